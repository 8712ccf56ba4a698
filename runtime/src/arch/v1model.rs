//! The v1model driver, which follows BMv2's `simple_switch`.

use super::{Driver, Job, Packet, Queueing, Work};
use crate::routine::{Exit, Plan, Routine, SavedLayout, Source, Step};
use crate::{DropReason, Options};
use p4switch_ir::arch::v1model::{InstanceType, V1Model};
use p4switch_ir::{Access, CompareOp, CoreError, Expr, FieldId, Program};
use std::collections::BTreeSet;

// The routines, after the whole way.
const INGRESS: usize = 1;
const EGRESS: usize = 2;
/// An ingress clone is parsed again, since it is a copy of the packet as it arrived.
const PARSE_CLONE: usize = 3;
/// The rest of the way for a packet that was cloned in egress.
const FINISH: usize = 4;

// The points at which they yield.
const AFTER_INGRESS: u8 = 0;
const AFTER_EGRESS: u8 = 1;
const AFTER_DEPARSER: u8 = 2;
const CLONE_PARSED: u8 = 3;

struct V1Driver {
    v1: V1Model,
    drop_port: u64,
    /// The saved fields that belong to headers.
    header_fields: Vec<FieldId>,
}

pub(super) fn driver(program: &Program, v1: &V1Model, options: &Options) -> (Box<dyn Driver>, Plan) {
    let before = Access::of(program, [v1.parser, v1.verify_checksum, v1.ingress]);
    let after = Access::of(program, [v1.egress, v1.compute_checksum, v1.deparser]);
    let in_headers: BTreeSet<FieldId> = program.headers.values().flat_map(|header| header.storage()).collect();
    let mut written = before.all_writes(program);
    if after.writes.contains(&v1.requests.clone) {
        written.extend(Access::of(program, [v1.egress]).writes);
    }
    let mut saved = &after.all_reads(program) & &written;
    saved.extend([v1.standard.all(), v1.requests.all(), v1.field_lists.concat()].concat());
    let header_fields: Vec<_> = saved.intersection(&in_headers).copied().collect();
    let layout = SavedLayout::new(program, saved);
    let routines =
        Routines { program, v1, options, layout: &layout, header_fields: &header_fields, before, after }.build();
    let driver = V1Driver { v1: v1.clone(), drop_port: options.drop_port.into(), header_fields };
    (Box::new(driver), Plan::new(program, routines, layout))
}

struct Routines<'a> {
    program: &'a Program,
    v1: &'a V1Model,
    options: &'a Options,
    layout: &'a SavedLayout,
    header_fields: &'a [FieldId],
    /// What the blocks before the queues touch, and those after.
    before: Access,
    after: Access,
}

impl Routines<'_> {
    fn build(&self) -> Vec<Routine> {
        let (standard, requests) = (&self.v1.standard, &self.v1.requests);
        let arrival = |port| {
            vec![
                Step::Input(standard.ingress_port, port),
                Step::Input(standard.packet_length, Source::Length),
                Step::Input(requests.frame_length, Source::Length),
                Step::Input(standard.ingress_global_timestamp, Source::Microseconds),
            ]
        };
        let routine = |is_needed: bool, parts: &[Vec<Step>]| {
            let never = vec![Step::When(true.into(), Exit::Drop(DropReason::Ingress))];
            Routine { steps: if is_needed { parts.concat() } else { never } }
        };
        let clones = |side: &Access| side.writes.contains(&requests.clone);
        let mut restore = self.layout.restore();
        restore.push(self.drop_port());
        let ingress =
            [self.parse(), vec![Step::Control(self.v1.verify_checksum), Step::Control(self.v1.ingress)]].concat();
        let parsed = Exit::Yield { point: CLONE_PARSED, fields: self.header_fields.to_vec() };
        let preserved = self.v1.field_lists.concat().into_iter().chain([standard.instance_type]);
        let preserved = preserved.map(|field| Step::Input(field, Source::Saved)).collect();
        vec![
            routine(
                true,
                &[arrival(Source::Port), ingress.clone(), self.straight_through(), self.egress(), self.finish()],
            ),
            routine(
                true,
                &[preserved, arrival(Source::Saved), ingress, vec![self.yield_all(true.into(), AFTER_INGRESS)]],
            ),
            routine(true, &[restore.clone(), self.egress(), self.finish()]),
            routine(
                clones(&self.before),
                &[arrival(Source::Saved), self.parse(), vec![Step::When(true.into(), parsed)]],
            ),
            routine(clones(&self.after), &[restore, self.finish()]),
        ]
    }

    fn parse(&self) -> Vec<Step> {
        let error = self.v1.standard.parser_error;
        let no_error = self.set(error, self.program.error(CoreError::NoError).into());
        vec![self.drop_port(), no_error, Step::Parse { block: self.v1.parser, error }]
    }

    /// Between ingress and egress, for a unicast packet that does not wait. Any other goes to the driver.
    fn straight_through(&self) -> Vec<Step> {
        let (standard, requests) = (&self.v1.standard, &self.v1.requests);
        let queues = Expr::number(64, self.options.priority_queues.into());
        let needs_driver =
            self.is_set(requests.clone).or(self.is_set(requests.resubmit)).or(self.is_set(standard.mcast_grp));
        let mut steps = vec![
            self.yield_all(needs_driver, AFTER_INGRESS),
            Step::When(self.is_dropped(), Exit::Drop(DropReason::Ingress)),
            Step::When(
                queues.compare(CompareOp::Le, self.number(standard.priority, 64)),
                Exit::Drop(DropReason::NoSuchQueue),
            ),
            self.set(standard.egress_port, self.program.read(standard.egress_spec)),
            self.set(standard.qid, self.program.read(standard.priority)),
            Step::Input(standard.enq_timestamp, Source::Microseconds),
            Step::Input(standard.egress_global_timestamp, Source::Microseconds),
        ];
        let zeroed = [standard.instance_type, standard.enq_qdepth, standard.deq_qdepth, standard.deq_timedelta];
        steps.extend(zeroed.map(|field| self.set(field, false.into())));
        steps
    }

    fn egress(&self) -> Vec<Step> {
        let (standard, requests) = (&self.v1.standard, &self.v1.requests);
        vec![
            self.set(standard.egress_spec, Expr::number(64, u64::from(self.options.drop_port) + 1)),
            self.set(requests.port, self.program.read(standard.egress_port)),
            Step::Control(self.v1.egress),
            self.yield_all(self.is_set(requests.clone), AFTER_EGRESS),
        ]
    }

    fn finish(&self) -> Vec<Step> {
        let requests = &self.v1.requests;
        let longest =
            self.is_set(requests.truncate).mux(self.number(requests.truncate_length, 64), Expr::number(64, u64::MAX));
        let mut preserved = self.v1.field_lists.concat();
        preserved.push(requests.recirculate_list);
        vec![
            Step::When(self.is_dropped(), Exit::Drop(DropReason::Egress)),
            Step::Control(self.v1.compute_checksum),
            Step::Deparse(self.v1.deparser),
            Step::Truncate(longest),
            Step::When(self.is_set(requests.recirculate), Exit::Yield { point: AFTER_DEPARSER, fields: preserved }),
            Step::When(true.into(), Exit::Forward(self.number(requests.port, 32))),
        ]
    }

    fn drop_port(&self) -> Step {
        self.set(self.v1.requests.drop_port, Expr::number(32, self.options.drop_port.into()))
    }

    fn is_dropped(&self) -> Expr {
        self.program.read(self.v1.standard.egress_spec).is(self.options.drop_port.into())
    }

    fn yield_all(&self, condition: Expr, point: u8) -> Step {
        Step::When(condition, Exit::Yield { point, fields: self.layout.fields.clone() })
    }

    fn is_set(&self, field: FieldId) -> Expr {
        !self.program.read(field).is(0)
    }

    fn number(&self, field: FieldId, width: u32) -> Expr {
        self.program.read(field).resize(width, false)
    }

    fn set(&self, field: FieldId, value: Expr) -> Step {
        Step::Set(field, value.resize(self.program.fields[field].width, false))
    }
}

impl Driver for V1Driver {
    fn arrive(&self, port: u32, mut packet: Packet, work: &mut Work<'_>) {
        work.set(&mut packet, self.v1.standard.ingress_port, port.into());
        work.run(INGRESS, packet);
    }

    fn resume(&self, point: u8, mut packet: Packet, work: &mut Work<'_>) {
        let requests = &self.v1.requests;
        match point {
            AFTER_INGRESS if work.get(&packet, requests.clone) != 0 => {
                let clone = work.copy(&packet);
                work.run(PARSE_CLONE, clone);
                work.set(&mut packet, requests.clone, 0);
                work.jobs.push_back(Job::Resume { point, packet });
            }
            AFTER_INGRESS => self.steer(packet, work),
            CLONE_PARSED => {
                self.send_clones(&packet, InstanceType::IngressClone, work);
                work.discard(packet);
            }
            AFTER_EGRESS => {
                let finishing = work.copy(&packet);
                work.run(FINISH, finishing);
                self.send_clones(&packet, InstanceType::EgressClone, work);
                work.discard(packet);
            }
            _ => self.send_round(packet, requests.recirculate_list, InstanceType::Recirculated, work),
        }
    }

    fn depart(&self, mut packet: Packet, queueing: Queueing, work: &mut Work<'_>) {
        let standard = &self.v1.standard;
        let (enqueued, now) = (queueing.enqueued_at / 1000, work.now / 1000);
        let values = [
            (standard.egress_port, queueing.port.into()),
            (standard.qid, queueing.priority.into()),
            (standard.enq_timestamp, enqueued),
            (standard.enq_qdepth, queueing.depth_at_enqueue),
            (standard.deq_qdepth, queueing.depth_at_dequeue),
            (standard.deq_timedelta, now.saturating_sub(enqueued)),
            (standard.egress_global_timestamp, now),
        ];
        values.into_iter().for_each(|(field, value)| work.set(&mut packet, field, value));
        work.run(EGRESS, packet);
    }
}

impl V1Driver {
    /// What becomes of the packet itself at the end of ingress.
    fn steer(&self, mut packet: Packet, work: &mut Work<'_>) {
        let (standard, requests) = (&self.v1.standard, &self.v1.requests);
        let [group, port, priority] =
            [standard.mcast_grp, standard.egress_spec, standard.priority].map(|it| work.get(&packet, it));
        if work.get(&packet, requests.resubmit) != 0 {
            self.send_round(packet, requests.resubmit_list, InstanceType::Resubmitted, work);
        } else if group != 0 {
            work.set(&mut packet, standard.instance_type, InstanceType::Replicated as u64);
            work.multicast(packet, group, priority as u32, standard.egress_rid);
        } else if port == self.drop_port {
            work.drop_packet(packet, DropReason::Ingress);
        } else {
            work.set(&mut packet, standard.instance_type, InstanceType::Normal as u64);
            work.jobs.push_back(Job::Enqueue { port: port as u32, priority: priority as u32, packet });
        }
    }

    fn send_round(&self, packet: Packet, list: FieldId, instance_type: InstanceType, work: &mut Work<'_>) {
        let again = self.descendant(&packet, list, instance_type, work);
        work.discard(packet);
        work.run(INGRESS, again);
    }

    /// Queues the clones that `parent` asks for, with its headers.
    fn send_clones(&self, parent: &Packet, instance_type: InstanceType, work: &mut Work<'_>) {
        let (standard, requests) = (&self.v1.standard, &self.v1.requests);
        work.state.replicate_clone(work.get(parent, requests.clone_session), |session, replica| {
            let mut packet = self.descendant(parent, requests.clone_list, instance_type, work);
            packet.cursor = parent.cursor;
            let kept = self.header_fields.iter().chain([&requests.frame_length]);
            work.carry(parent, &mut packet, kept.map(|&field| (field, field)));
            work.set(&mut packet, standard.egress_rid, replica.instance.into());
            work.set(&mut packet, standard.packet_length, work.get(parent, requests.frame_length));
            work.set(&mut packet, requests.truncate, session.truncate.is_some().into());
            work.set(&mut packet, requests.truncate_length, session.truncate.unwrap_or(0).into());
            let priority = work.get(&packet, standard.priority) as u32;
            work.jobs.push_back(Job::Enqueue { port: replica.port, priority, packet });
        });
    }

    /// A copy of the packet's bytes, with only the fields of the list whose number it has in the field `list`.
    fn descendant(&self, parent: &Packet, list: FieldId, instance_type: InstanceType, work: &mut Work<'_>) -> Packet {
        let mut packet = work.blank(parent, &parent.bytes);
        let preserved = self.v1.field_lists.get((work.get(parent, list) as usize).wrapping_sub(1));
        work.carry(parent, &mut packet, preserved.into_iter().flatten().map(|&field| (field, field)));
        work.set(&mut packet, self.v1.standard.instance_type, instance_type as u64);
        packet
    }
}
