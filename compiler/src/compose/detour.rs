//! Traffic control for a merged v1model program.
//!
//! A packet is parsed as production's, and if it stays production's it goes straight on. One that is picked takes a detour:
//! it is resubmitted, given a shim that names its version, and recirculated. The version must be in the packet itself,
//! since the parser sees no metadata when it parses a clone. The shim comes off before the packet leaves.

use super::Context;
use super::comparator::Comparator;
use super::picking::at_least;
use super::shim::{MAGIC, Shim, Step, header};
use super::writer::Writer;
use p4switch_ir::arch::v1model::{InstanceType, V1Model};
use p4switch_ir::*;

/// The port through whose egress packets are recirculated. Nothing is sent to it.
pub const LOOP_PORT: u64 = 510;
/// The clone session, to [`LOOP_PORT`], that makes the differential operator's copies.
pub const COPY_SESSION: u64 = Version::MERGED_NUMBERS;
/// Limits the reports.
pub const REPORT_METER: &str = "ttc_report_rate";
pub(super) struct Detour<'a> {
    pub code: Writer<'a>,
    pub v1: V1Model,
    pub context: &'a Context<'a>,
    /// The shim that came, which is always valid, and the one that goes.
    pub came: Shim,
    pub goes: Shim,
    /// The MAC addresses and the flag after them, if there are inner ports.
    flag: Option<[HeaderId; 2]>,
    /// What the resubmitted packet keeps: that it is one, its version, its port, and whether to strip and to send a flag.
    kept: [FieldId; 5],
}

pub(super) fn add_traffic_control(program: &mut Program, mut v1: V1Model, context: &Context<'_>) {
    let (wants_truncate, truncate_length) = defer_truncation(program, &v1);
    let mut code = Writer::new(program);
    let (came, goes) =
        (Shim::new(&mut code, "ttc", context, Some(context.version)), Shim::new(&mut code, "ttc_next", context, None));
    let flag = (!context.steering.inner_ports.is_empty())
        .then(|| [header(&mut code, "ttc_addresses", &[("both", 96)]), header(&mut code, "ttc_flag", &[("tag", 32)])]);
    let kept = [("is_detoured", 1), ("picked", 8), ("port", 9), ("strips_flag", 1), ("sends_flag", 1)]
        .map(|it| code.field(it.0, it.1));
    v1.field_lists.push(kept.into());
    let mut detour = Detour { code, v1, context, came, goes, flag, kept };
    let comparator = (context.steering.operator == Operator::Differential).then(|| Comparator::new(&mut detour));
    let arrival = detour.parser();
    let own = detour.ingress(arrival, comparator.as_ref());
    detour.egress(own, wants_truncate, truncate_length, comparator.as_ref());
    detour.checksums_and_deparser(comparator.as_ref());
    let v1 = detour.v1;
    program.architecture = Some(Architecture::V1Model(v1.into()));
}

/// What the parser finds out about a packet.
struct Arrival {
    /// It comes from outside.
    is_new: Expr,
    /// The four bytes where a flag would be.
    tag: FieldId,
    flow: Option<(Expr, Expr)>,
}

impl Detour<'_> {
    pub fn is_at(&self, step: Step) -> Expr {
        self.code.get(self.came.step).is(step as u64)
    }

    pub fn shim_bytes(&self) -> u64 {
        u64::from(self.code.program.fixed_width(self.came.header) / 8)
    }

    /// Whether a version's own code is to run.
    fn is_running(&self) -> Expr {
        self.is_at(Step::Run).or(self.is_at(Step::Enter)).and(!self.code.get(self.kept[0]))
    }

    fn has_shim(&self) -> Expr {
        !self.code.get(self.came.magic).is(0)
    }

    fn parser(&mut self) -> Arrival {
        let (standard, shim_bytes) = (self.v1.standard.clone(), self.shim_bytes());
        let (is_running, is_entering, is_leaving) =
            (self.is_running(), self.is_at(Step::Enter), self.is_at(Step::Leave));
        let Self { code, came, flag, kept: [is_detoured, _, _, strips_flag, _], .. } = self;
        let (length, instance) = (code.get(standard.packet_length), code.get(standard.instance_type));
        let (is_new, tag) =
            (code.hold("is_new", instance.clone().is(InstanceType::Normal as u64)), code.field("tag", 32));
        let extract = |code: &mut Writer<'_>, header| code.body.push(Op::Extract { header, varbit_length: None });
        code.set_number(came.valid, 1);
        code.when(code.get(*is_detoured), |code| {
            if let Some(headers) = flag {
                code.when(code.get(*strips_flag), |code| headers.iter().for_each(|&header| extract(code, header)));
            }
            code.body.end(End::Return);
        });
        let [shimmed, own] = [(); 2].map(|()| code.body.node());
        code.when(at_least(length.clone(), shim_bytes), |code| {
            let start = code.peek("start", 0, 64);
            code.when(start.is(MAGIC), |code| code.body.goto(shimmed));
        });
        if flag.is_some() {
            code.when(at_least(length.clone(), 16), |code| code.body.push(Op::Lookahead { into: tag, offset: 96 }));
        }
        let flow = (self.context.steering.sampling == Sampling::Flows)
            .then(|| (code.peek_window(length.clone()), length.clone()));
        code.body.goto(own);

        code.body.enter(shimmed);
        extract(code, came.header);
        code.set(standard.packet_length, length.clone().binary(BinaryOp::Sub, Expr::number(length.width, shim_bytes)));
        code.when(!is_running, |code| {
            if let Some([addresses, _]) = flag {
                code.when(is_leaving.and(at_least(length.clone(), 12)), |code| extract(code, *addresses));
            }
            code.body.end(End::Return);
        });
        code.when(is_entering.and(instance.is(InstanceType::Recirculated as u64)), |code| {
            code.set_number(standard.instance_type, InstanceType::Normal as u64);
            code.set(standard.ingress_port, code.get(came.port));
            code.set(standard.ingress_global_timestamp, code.get(came.time));
        });
        code.body.goto(own);
        code.body.enter(own);
        code.run_block(self.v1.parser);
        code.finish_block(self.v1.parser);
        Arrival { is_new, tag, flow }
    }

    /// Returns the fields that change on the way to egress, with the values that the version left in them.
    fn ingress(&mut self, arrival: Arrival, comparator: Option<&Comparator>) -> [(FieldId, Expr); 2] {
        let (done, is_inner) = (self.code.body.node(), self.look_up_inner_port(&arrival.is_new));
        self.case(arrival.is_new.clone(), None, |this| {
            let detours = this.pick(arrival, is_inner.clone());
            this.case(detours, Some(done), Self::resubmit);
        });
        self.case(self.code.get(self.kept[0]), Some(done), |this| this.add_shim(comparator));
        self.case(self.is_at(Step::Leave), Some(done), |this| this.leave(is_inner, comparator));
        if let Some(comparator) = comparator {
            self.case(self.is_at(Step::Judge), Some(done), |this| comparator.judge(this));
        }
        self.code.run_block(self.v1.ingress);
        comparator.iter().for_each(|comparator| comparator.note_progress(self, true.into()));
        let standard = &self.v1.standard;
        let own = [("length", standard.packet_length), ("group", standard.mcast_grp)];
        let own = own.map(|(name, field)| (field, self.code.hold(name, self.code.get(field))));
        self.code.renumber_group(self.context, standard.mcast_grp);
        self.code.body.goto(done);
        self.code.body.enter(done);
        self.code.finish_block(self.v1.ingress);
        own
    }

    /// Does `work` if the condition holds, and then goes to `after` or simply on.
    pub fn case(&mut self, condition: Expr, after: Option<NodeId>, work: impl FnOnce(&mut Self)) {
        let [then, otherwise] = [(); 2].map(|()| self.code.body.node());
        self.code.body.branch(condition, then, otherwise);
        self.code.body.enter(then);
        work(self);
        self.code.body.goto(after.unwrap_or(otherwise));
        self.code.body.enter(otherwise);
    }

    /// Of a new packet's port, or of the one that a result goes to.
    fn look_up_inner_port(&mut self, is_new: &Expr) -> Expr {
        if self.flag.is_none() {
            return false.into();
        }
        let (arrived, code) = (self.v1.standard.ingress_port, &mut self.code);
        let value =
            code.hold("edge", is_new.clone().mux(code.get(arrived).resize(16, false), code.get(self.came.port)));
        let ports = self.context.steering.inner_ports.iter().filter_map(|&port| Bits::checked(16, port));
        let key = Key { label: Label::named("port"), kind: MatchKind::Exact, value };
        code.look_up(
            "inner_ports",
            vec![key],
            &[],
            ports.map(|port| (vec![Pattern::Exact(port)], Vec::new())).collect(),
        )
    }

    /// Returns the condition that the packet takes the detour.
    fn pick(&mut self, Arrival { tag, flow, .. }: Arrival, is_inner: Expr) -> Expr {
        let (is_forged, Self { code, context, kept: [_, picked, _, strips_flag, sends_flag], .. }) =
            (self.has_shim(), &mut *self);
        let named = code.get(tag).slice(Steering::FLAG_VERSION_SHIFT, 4);
        let unnamed = code.get(tag).with_slice(Steering::FLAG_VERSION_SHIFT, Expr::number(4, 0));
        let has_flag =
            if context.steering.inner_ports.is_empty() { false.into() } else { unnamed.is(Steering::FLAG.into()) };
        let by_flag = |code: &mut Writer<'_>| {
            code.when(has_flag.clone(), |code| {
                code.set(*picked, named);
                code.set_number(*strips_flag, 1);
            });
        };
        code.either(is_inner, by_flag, |code| code.pick(context, *picked, flow));
        let is_picked = !code.get(*picked).is(0);
        if !context.steering.inner_ports.is_empty() {
            code.set(*sends_flag, is_picked.clone().or(has_flag.clone()));
        }
        is_picked.or(has_flag).or(is_forged)
    }

    fn resubmit(&mut self) {
        let (code, [is_detoured, _, port, ..], requests) = (&mut self.code, self.kept, &self.v1.requests);
        code.set_number(is_detoured, 1);
        code.set(port, code.get(self.v1.standard.ingress_port));
        code.set_number(requests.resubmit, 1);
        code.set_number(requests.resubmit_list, self.v1.field_lists.len() as u64);
    }

    fn add_shim(&mut self, comparator: Option<&Comparator>) {
        let (code, goes, [_, picked, port, _, sends_flag]) = (&mut self.code, &self.goes, self.kept);
        code.set_number(goes.valid, 1);
        code.set_number(goes.magic, MAGIC);
        code.set_number(goes.step, Step::Enter as u64);
        for (field, source) in [(goes.flag, picked), (goes.port, port), (goes.is_flagged, sends_flag)] {
            code.set(field, code.get(source));
        }
        code.set(goes.time, code.get(self.v1.standard.ingress_global_timestamp));
        code.set_number(self.v1.standard.egress_spec, LOOP_PORT);
        if let Some([_, flag]) = self.flag {
            code.set_number(code.program.headers[flag].valid, 0);
        }
        let picked = code.get(picked);
        match comparator {
            Some(comparator) => self.case(!picked.is(0), None, |this| comparator.open(this)),
            // A flag may name a version that this switch lacks.
            None => code
                .when(!at_least(picked.clone(), self.context.versions.len() as u64), |it| it.set(goes.version, picked)),
        }
    }

    fn leave(&mut self, is_inner: Expr, comparator: Option<&Comparator>) {
        self.code.set(self.v1.standard.egress_spec, self.code.get(self.came.port));
        if let Some([addresses, flag]) =
            self.flag.map(|headers| headers.map(|it| self.code.program.headers[it].clone()))
        {
            let (code, came) = (&mut self.code, &self.came);
            code.when(is_inner.and(code.get(came.is_flagged)).and(code.get(addresses.valid)), |code| {
                let named = code.get(came.flag).resize(4, false);
                code.set_number(flag.valid, 1);
                code.set(
                    flag.fields[0],
                    Expr::number(32, Steering::FLAG.into()).with_slice(Steering::FLAG_VERSION_SHIFT, named),
                );
            });
        }
        comparator.iter().for_each(|comparator| comparator.gather(self));
    }

    fn egress(
        &mut self,
        own: [(FieldId, Expr); 2],
        wants_truncate: FieldId,
        truncate_length: FieldId,
        comparator: Option<&Comparator>,
    ) {
        let (done, standard, requests) = (self.code.body.node(), self.v1.standard.clone(), self.v1.requests.clone());
        let goes_to =
            |this: &Self, step: Step| this.code.get(this.goes.valid).and(this.code.get(this.goes.step).is(step as u64));
        self.case(goes_to(self, Step::Enter).or(goes_to(self, Step::Judge)), Some(done), |this| {
            comparator.iter().for_each(|comparator| comparator.copy(this));
            this.recirculate();
        });
        self.case(!self.is_running(), Some(done), |_| {});

        // A clone's length is that of the packet that it was made from, shim and all. Any other's has grown with the headers
        // that were made valid, which each version reckons for itself.
        let (shim_bytes, has_shim, code) = (self.shim_bytes(), self.has_shim(), &mut self.code);
        let is_instance = |code: &Writer<'_>, kind: InstanceType| code.get(standard.instance_type).is(kind as u64);
        let is_clone = is_instance(code, InstanceType::IngressClone).or(is_instance(code, InstanceType::EgressClone));
        let is_clone = code.hold("is_clone", is_clone);
        let shorter = code.get(standard.packet_length).binary(BinaryOp::Sub, Expr::number(32, shim_bytes));
        code.when(is_clone.clone().and(has_shim), |code| code.set(standard.packet_length, shorter));
        code.when(!is_clone.clone(), |code| own.into_iter().for_each(|(field, value)| code.set(field, value)));
        code.set_number(self.goes.valid, 0);
        let port = code.hold("egress_port", code.get(standard.egress_port));
        code.run_block(self.v1.egress);
        comparator.iter().for_each(|comparator| comparator.note_progress(self, !is_clone.clone()));

        // A shim is put even on production's, or bytes from outside could pass for one after it.
        let recirculates = self.code.hold("recirculates", self.code.get(requests.recirculate));
        self.case(recirculates.clone(), None, |this| this.pass_shim_on(Step::Run));
        let needs_lap = self.code.get(self.came.is_compared).or(self.code.get(self.came.is_flagged));
        self.case((!recirculates).and(needs_lap), None, |this| {
            this.pass_shim_on(Step::Leave);
            this.code.set(this.goes.port, port);
            this.recirculate();
        });
        let code = &mut self.code;
        code.when(code.get(wants_truncate), |code| {
            let more = code.get(self.goes.valid).mux(Expr::number(32, shim_bytes), Expr::number(32, 0));
            code.set(requests.truncate_length, code.get(truncate_length).binary(BinaryOp::AddSat, more));
            code.set_number(requests.truncate, 1);
        });
        code.body.goto(done);
        code.body.enter(done);
        code.finish_block(self.v1.egress);
    }

    pub fn pass_shim_on(&mut self, step: Step) {
        let Self { code, came, goes, .. } = self;
        let storage = |shim: &Shim| Vec::from_iter(code.program.headers[shim.header].storage());
        storage(came).into_iter().zip(storage(goes)).for_each(|(from, to)| code.set(to, code.get(from)));
        code.set_number(goes.magic, MAGIC);
        code.set_number(goes.step, step as u64);
    }

    fn recirculate(&mut self) {
        self.code.set_number(self.v1.requests.recirculate, 1);
        self.code.set_number(self.v1.requests.recirculate_list, 0);
    }

    fn checksums_and_deparser(&mut self, comparator: Option<&Comparator>) {
        for block in [self.v1.verify_checksum, self.v1.compute_checksum] {
            let is_copy = self.code.get(self.goes.valid).and(self.code.get(self.goes.step).is(Step::Enter as u64));
            self.case(self.is_running().and(!is_copy), None, |this| this.code.run_block(block));
            if let Some(comparator) = comparator.filter(|_| block == self.v1.compute_checksum) {
                comparator.sum_result(self);
            }
            self.code.finish_block(block);
        }
        [self.goes.header]
            .into_iter()
            .chain(self.flag.into_iter().flatten())
            .for_each(|it| self.code.body.push(Op::Emit(it)));
        self.code.run_block(self.v1.deparser);
        self.code.finish_block(self.v1.deparser);
    }
}

/// Makes the versions ask for truncation in two fields of their own, so that room can be added for a shim.
fn defer_truncation(program: &mut Program, v1: &V1Model) -> (FieldId, FieldId) {
    let moves = [(v1.requests.truncate, "ttc.truncates"), (v1.requests.truncate_length, "ttc.truncated_length")]
        .map(|(old, name)| (old, program.add_field(name, program.fields[old].width), program.fields[old].width));
    let moved = |field| moves.iter().find(|it| it.0 == field).map(|&(_, new, width)| (new, width));
    for statement in program.bodies_mut().flat_map(|body| body.nodes.values_mut()).flat_map(|node| &mut node.statements)
    {
        for operand in statement.op.operands_mut() {
            *operand = operand.take().substitute(&|field| moved(field).map(|(new, width)| Expr::field(new, width)));
        }
        statement.op.result_mut().into_iter().for_each(|field| *field = moved(*field).map_or(*field, |it| it.0));
    }
    (moves[0].1, moves[1].1)
}
