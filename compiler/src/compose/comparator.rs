//! The differential operator as code of a merged v1model program.
//!
//! A picked packet is cloned for each test version, and once more as its judge. Each version's results are recirculated,
//! summed in a register, and dropped unless they are production's. The judge goes round until nothing more happens, and
//! leaves as a report if the sums differ. So copies are compared too, however a version makes them.

use super::detour::{COPY_SESSION, Detour, LOOP_PORT, REPORT_METER};
use super::picking::{at_least, scale, spread};
use super::shim::Step;
use super::writer::Writer;
use p4switch_ir::BinaryOp::{Add, Mul, Sub};
use p4switch_ir::arch::v1model::InstanceType;
use p4switch_ir::*;

/// The log of how many packets can be compared at once.
const SLOT_BITS: u32 = 10;
/// The judge waits until nothing has happened for this many laps, or for that many in all.
const QUIET_LAPS: u64 = 8;
const MOST_LAPS: u64 = 200;
/// Where reports go unless the control plane says otherwise.
const REPORT_PORT: u64 = 255;

/// Registers with a cell for each slot. Each version has its own, since a pipeline's register gives a packet one cell.
pub(super) struct Comparator {
    /// Each version's copies, the sum of their ports' hashes, and that of their CRCs.
    sums: Vec<[RegisterId; 3]>,
    /// Each version's chosen fields, joined; none if no field is chosen.
    chosen: Vec<RegisterId>,
    /// How often a version has finished a control.
    progress: RegisterId,
}

impl Comparator {
    pub fn new(detour: &mut Detour<'_>) -> Self {
        share_random_numbers(detour);
        let (versions, chosen) = (Version::all().take(detour.context.versions.len()), chosen_fields(detour).width);
        let mut register = |name: String, width| detour.code.register(&name, width, 1 << SLOT_BITS);
        let mut comparator = Self { sums: Vec::new(), chosen: Vec::new(), progress: register("progress".into(), 32) };
        for version in versions {
            comparator.sums.push(["copies", "ports", "bytes"].map(|name| register(format!("{name}_of_{version}"), 32)));
            comparator.chosen.extend((chosen > 0).then(|| register(format!("chosen_fields_of_{version}"), chosen)));
        }
        comparator
    }

    /// Gives a picked packet a slot.
    pub fn open(&self, detour: &mut Detour<'_>) {
        let (code, goes) = (&mut detour.code, &detour.goes);
        let counter = code.register("compared", 32, 1);
        let number = code.increase(counter, Expr::number(32, 0), Expr::number(32, 1));
        code.set(goes.number, number);
        code.set_number(goes.is_compared, 1);
        for &register in self.sums.as_flattened() {
            code.store(register, slot(code.get(goes.number)), Expr::number(32, 0));
        }
    }

    /// In egress: each copy is cloned for the next version, and the last for the judge.
    pub fn copy(&self, detour: &mut Detour<'_>) {
        let Detour { code, goes, v1, context, .. } = detour;
        let is_entering = |code: &Writer<'_>| code.get(goes.step).is(Step::Enter as u64);
        code.when(code.get(v1.standard.instance_type).is(InstanceType::EgressClone as u64), |code| {
            let version = code.get(goes.version);
            let next = version.clone().binary(Add, Expr::number(version.width, 1));
            let is_last = version.is(context.versions.len() as u64 - 1);
            code.either(is_last, |it| it.set_number(goes.step, Step::Judge as u64), |it| it.set(goes.version, next));
        });
        code.when(code.get(goes.is_compared).and(is_entering(code)), |code| {
            code.set_number(v1.requests.clone_session, COPY_SESSION);
            code.set_number(v1.requests.clone, 1);
            code.set_number(v1.requests.clone_list, 0);
        });
    }

    /// After a version's control. The chosen fields are noted only if `has_metadata`.
    pub fn note_progress(&self, detour: &mut Detour<'_>, has_metadata: Expr) {
        let (values, Detour { code, came, .. }) = (chosen_fields(detour), detour);
        code.when(code.get(came.is_compared), |code| {
            code.increase(self.progress, slot(code.get(came.number)), Expr::number(32, 1));
            for (version, &chosen) in (0..).zip(&self.chosen) {
                let is_due = has_metadata.clone().and(code.get(came.version).is(version));
                code.when(is_due, |it| it.store(chosen, slot(it.get(came.number)), values.clone()));
            }
        });
    }

    /// After the checksums are computed: a CRC of what the version will emit, and of the payload.
    pub fn sum_result(&self, detour: &mut Detour<'_>) {
        let Detour { code, came, goes, context, .. } = detour;
        let calculation =
            code.program.calculations.push(Calculation { name: "ttc_sum".into(), algorithm: Algorithm::Crc32 });
        let is_result =
            code.get(goes.valid).and(code.get(goes.is_compared)).and(code.get(goes.step).is(Step::Leave as u64));
        let port = if context.steering.ignores(Steering::PORT) { Expr::number(16, 0) } else { code.get(goes.port) };
        for (number, version) in context.versions.iter().enumerate() {
            let mut data = vec![Piece::whole(port.clone())];
            for header in version.emits.iter().map(|&header| &code.program.headers[header]) {
                data.extend(header.fields.iter().filter(|field| !version.ignored.contains(field)).map(|&field| {
                    Piece {
                        value: code.get(field),
                        when: code.get(header.valid),
                        length: header
                            .varbit
                            .filter(|varbit| varbit.field == field)
                            .map(|varbit| code.get(varbit.length)),
                    }
                }));
            }
            let hash =
                Op::Hash { into: goes.sum, calculation, data, payload: !context.steering.ignores(Steering::PAYLOAD) };
            code.when(is_result.clone().and(code.get(came.version).is(number as u64)), |code| code.body.push(hash));
        }
    }

    /// Adds a result to its version's sums.
    pub fn gather(&self, detour: &mut Detour<'_>) {
        detour.case(detour.code.get(detour.came.is_compared), None, |detour| {
            let Detour { code, came, .. } = &mut *detour;
            let port = code.get(came.port).resize(64, false).binary(Add, Expr::number(64, 1));
            // Squared, so that other ports do not give the same sum.
            let amounts = [Expr::number(32, 1), spread(port.clone().binary(Mul, port)), code.get(came.sum)];
            for (version, sums) in (0..).zip(&self.sums) {
                code.when(code.get(came.version).is(version), |code| {
                    for (&register, amount) in sums.iter().zip(&amounts) {
                        code.increase(register, slot(code.get(came.number)), amount.clone());
                    }
                });
            }
            let is_test = !code.get(came.version).is(0);
            detour.case(is_test, None, drop_packet);
        });
    }

    pub fn judge(&self, detour: &mut Detour<'_>) {
        detour.pass_shim_on(Step::Judge);
        let Detour { code, came, goes, v1, .. } = &mut *detour;
        let progress = code.load("progress", self.progress, slot(code.get(came.number)));
        // The high byte counts all laps, and the low one those since anything happened.
        let laps = code.hold("laps", code.get(came.laps).binary(Add, Expr::number(16, 0x0101)));
        let restarted = laps.clone().with_slice(0, Expr::number(8, 0));
        code.set(goes.laps, progress.clone().equals(code.get(came.sum)).mux(laps, restarted));
        code.set(goes.sum, progress);
        code.set_number(v1.standard.egress_spec, LOOP_PORT);
        let [all, quiet] = [8, 0].map(|low| code.get(goes.laps).slice(low, 8));
        detour
            .case(at_least(quiet, QUIET_LAPS).or(at_least(all, MOST_LAPS)), None, |detour| self.give_verdicts(detour));
    }

    /// The kinds count from 1 in the order of the switch's own: drop, copies, ports, bytes, fields.
    fn give_verdicts(&self, detour: &mut Detour<'_>) {
        let Detour { code, came, goes, context, v1, .. } = &mut *detour;
        let counter = Counter {
            label: Label::named("ttc_verdicts"),
            cells: Cells::Indexed(8 * context.versions.len() as u64),
            unit: CounterUnit::Packets,
        };
        let (counter, differs) = (code.program.counters.push(counter), code.field("differs", 1));
        let results = |code: &mut Writer<'_>, version: u64| {
            let (index, version) = (slot(code.get(came.number)), version as usize);
            let chosen = self.chosen.get(version).map_or(false.into(), |&it| code.load("chosen", it, index.clone()));
            (self.sums[version].map(|register| code.load("sum", register, index.clone())), chosen)
        };
        let ([copies, ports, bytes], chosen) = results(code, 0);
        for (version, &verdict) in (1..).zip(&goes.verdicts) {
            let ([its_copies, its_ports, its_bytes], its_chosen) = results(code, version);
            let kinds = [
                !copies.clone().is(0).equals(its_copies.clone().is(0)),
                !copies.clone().equals(its_copies),
                (!ports.clone().equals(its_ports)).and((!context.steering.ignores(Steering::PORT)).into()),
                !bytes.clone().equals(its_bytes),
                !chosen.clone().equals(its_chosen),
            ];
            let (kinds, none) = ((1..6).zip(kinds).rev(), code.get(verdict));
            let width = none.width;
            code.set(
                verdict,
                kinds.fold(none, |other, (kind, applies)| applies.mux(Expr::number(width, kind as u64), other)),
            );
            let index = code.get(verdict).resize(32, false).binary(Add, Expr::number(32, 8 * version));
            code.body.push(Op::Count { counter, index, bytes: code.get(v1.requests.frame_length) });
            code.set(differs, code.get(differs).or(!code.get(verdict).is(0)));
        }
        let meter = code.program.meters.push(Meter {
            label: Label::named(REPORT_METER),
            cells: Cells::Indexed(1),
            unit: MeterUnit::Packets,
        });
        let (color, port) = (code.field("color", 2), code.field("report_port", 9));
        code.set_number(goes.step, Step::Report as u64);
        code.when(code.get(differs), |code| {
            let bytes = code.get(v1.requests.frame_length);
            code.body.push(Op::Meter {
                into: color,
                meter,
                index: Expr::number(32, 0),
                bytes,
                color: Expr::number(2, 0),
            });
            code.look_up("reports", Vec::new(), &[port], vec![(Vec::new(), vec![REPORT_PORT])]);
            code.set(v1.standard.egress_spec, code.get(port));
        });
        let is_unwanted = (!code.get(differs)).or(!code.get(color).is(0));
        detour.case(is_unwanted, None, drop_packet);
    }
}

fn slot(number: Expr) -> Expr {
    number.slice(0, SLOT_BITS).resize(32, false)
}

fn drop_packet(detour: &mut Detour<'_>) {
    detour.code.set(detour.v1.standard.egress_spec, detour.code.get(detour.v1.requests.drop_port));
}

/// Those of the version that runs, joined.
fn chosen_fields(detour: &Detour<'_>) -> Expr {
    let (code, versions) = (&detour.code, &detour.context.versions);
    Expr::concat((0..detour.context.steering.compared.len()).map(|position| {
        let values = versions.iter().map(|version| code.get(version.compared[position]));
        let width = values.clone().map(|value| value.width).max().unwrap_or(0);
        let pick =
            |others, (number, own): (usize, Expr)| code.get(detour.came.version).is(number as u64).mux(own, others);
        let mut values = values.map(|value| value.resize(width, false)).enumerate();
        values.next().map_or(Bits::zero(0).into(), |(_, production)| values.fold(production, pick))
    }))
}

/// A packet that is compared draws its random numbers from its shim, so that every version gets the same.
fn share_random_numbers(Detour { code, came, .. }: &mut Detour<'_>) {
    let draws = code.field("draws", 32);
    let (is_compared, count) = (code.get(came.is_compared), code.get(draws));
    let mixed = spread(Expr::concat([count.clone(), code.get(came.number)]));
    let fraction = spread(mixed.clone().resize(64, false).binary(Mul, mixed.resize(64, false)));
    for node in code.program.bodies_mut().flat_map(|body| body.nodes.values_mut()) {
        for statement in std::mem::take(&mut node.statements) {
            let mut after = Vec::new();
            if let Op::Random { into, low, high } = &statement.op {
                let wide = |value: &Expr| value.clone().resize(low.width + 1, false);
                let span = wide(high).binary(Add, Expr::number(low.width + 1, 1)).binary(BinaryOp::SubSat, wide(low));
                let drawn = scale(fraction.clone(), span).resize(low.width, false).binary(Add, low.clone());
                after.push(Op::Assign(*into, is_compared.clone().mux(drawn, Expr::field(*into, low.width))));
                after.push(Op::Assign(draws, count.clone().binary(Sub, Expr::number(32, 1))));
            }
            let at = statement.at;
            node.statements.extend([statement].into_iter().chain(after.into_iter().map(|op| Statement { op, at })));
        }
    }
}
