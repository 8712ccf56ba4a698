//! The driver of the Portable Switch Architecture, after sections 6.2 and 6.5 of its specification.

use super::{Driver, Job, Packet, Queueing, Work};
use crate::routine::{Exit, Plan, Routine, SavedLayout, Source, Step};
use crate::{DropReason, Options};
use p4switch_ir::arch::psa::{PacketPath, Psa};
use p4switch_ir::{BlockId, CoreError, Expr, FieldId, Program};

// The routines, after the whole way.
const INGRESS: usize = 1;
const EGRESS: usize = 2;

// The points at which they yield.
const AFTER_INGRESS: u8 = 0;
const AFTER_EGRESS: u8 = 1;

struct PsaDriver {
    psa: Psa,
    queues: u64,
}

pub(super) fn driver(program: &Program, psa: &Psa, options: &Options) -> (Box<dyn Driver>, Plan) {
    let layout = SavedLayout::new(program, [psa.signals(), psa.carried.all()].concat().into_iter().collect());
    let (input, output) = (&psa.ingress_input, &psa.ingress_output);
    let (egress_input, egress_output) = (&psa.egress_input, &psa.egress_output);
    let is_set = |field| !program.read(field).is(0);
    let set = |field: FieldId, value: Expr| Step::Set(field, value.resize(program.fields[field].width, false));
    let parse =
        |block: BlockId, error| [set(error, program.error(CoreError::NoError).into()), Step::Parse { block, error }];
    let yield_when = |condition, point| Step::When(condition, Exit::Yield { point, fields: layout.fields.clone() });
    let needs_original = is_set(output.clone).or(is_set(output.resubmit));

    let mut ingress = vec![
        Step::Input(input.frame_length, Source::Length),
        Step::Input(input.ingress_timestamp, Source::Nanoseconds),
        set(output.drop, true.into()),
    ];
    ingress.extend(parse(psa.ingress_parser, input.parser_error));
    ingress.extend([
        Step::Control(psa.ingress),
        Step::KeepOriginal(needs_original.clone()),
        Step::Deparse(psa.ingress_deparser),
    ]);

    let mut straight_through = vec![
        yield_when(needs_original.or(is_set(output.multicast_group)), AFTER_INGRESS),
        Step::When(is_set(output.drop), Exit::Drop(DropReason::Ingress)),
        set(egress_input.egress_port, program.read(output.egress_port)),
        set(egress_input.class_of_service, program.read(output.class_of_service)),
        set(egress_input.packet_path, Expr::number(32, PacketPath::NormalUnicast as u64)),
    ];
    straight_through.extend(psa.carried.normal.iter().map(|&(from, to)| Step::Set(to, program.read(from))));

    let recirculates = program.read(egress_input.egress_port).is(psa.recirculate_port);
    let mut egress = vec![
        Step::Input(egress_input.frame_length, Source::Length),
        Step::Input(egress_input.egress_timestamp, Source::Nanoseconds),
    ];
    egress.extend(parse(psa.egress_parser, egress_input.parser_error));
    egress.extend([
        Step::Control(psa.egress),
        Step::Deparse(psa.egress_deparser),
        yield_when(is_set(egress_output.clone).or(recirculates), AFTER_EGRESS),
        Step::When(is_set(egress_output.drop), Exit::Drop(DropReason::Egress)),
        Step::When(true.into(), Exit::Forward(program.read(egress_input.egress_port).resize(32, false))),
    ]);

    let arrival = [Step::Input(input.ingress_port, Source::Port)];
    let routines = vec![
        Routine { steps: [&arrival[..], &ingress, &straight_through, &egress].concat() },
        Routine { steps: [layout.restore(), ingress, vec![yield_when(true.into(), AFTER_INGRESS)]].concat() },
        Routine { steps: [layout.restore(), egress].concat() },
    ];
    (
        Box::new(PsaDriver { psa: psa.clone(), queues: options.priority_queues.into() }),
        Plan::new(program, routines, layout),
    )
}

impl Driver for PsaDriver {
    fn arrive(&self, port: u32, packet: Packet, work: &mut Work<'_>) {
        self.start_ingress(packet, port.into(), PacketPath::Normal, work);
    }

    fn resume(&self, point: u8, packet: Packet, work: &mut Work<'_>) {
        if point == AFTER_INGRESS { self.after_ingress(packet, work) } else { self.after_egress(packet, work) }
    }

    fn depart(&self, mut packet: Packet, queueing: Queueing, work: &mut Work<'_>) {
        work.set(&mut packet, self.psa.egress_input.egress_port, queueing.port.into());
        work.run(EGRESS, packet);
    }
}

impl PsaDriver {
    fn start_ingress(&self, mut packet: Packet, port: u64, path: PacketPath, work: &mut Work<'_>) {
        work.set(&mut packet, self.psa.ingress_input.ingress_port, port);
        work.set(&mut packet, self.psa.ingress_input.packet_path, path as u64);
        work.run(INGRESS, packet);
    }

    fn after_ingress(&self, packet: Packet, work: &mut Work<'_>) {
        let (output, carried) = (&self.psa.ingress_output, &self.psa.carried);
        let [class, group, port] =
            [output.class_of_service, output.multicast_group, output.egress_port].map(|it| work.get(&packet, it));
        if work.get(&packet, output.clone) != 0 {
            self.send_clones(
                &packet,
                work.original,
                output.clone_session_id,
                PacketPath::CloneI2E,
                &carried.clone_i2e,
                work,
            );
        }
        if work.get(&packet, output.drop) != 0 {
            return work.drop_packet(packet, DropReason::Ingress);
        }
        if work.get(&packet, output.resubmit) != 0 {
            let mut again = work.blank(&packet, work.original);
            work.carry(&packet, &mut again, carried.resubmit.iter().copied());
            self.start_ingress(
                again,
                work.get(&packet, self.psa.ingress_input.ingress_port),
                PacketPath::Resubmit,
                work,
            );
        } else if group != 0 {
            let next =
                self.for_egress(&packet, &packet.bytes, PacketPath::NormalMulticast, class, &carried.normal, work);
            work.multicast(next, group, self.queue_of(class), self.psa.egress_input.instance);
        } else {
            let packet =
                self.for_egress(&packet, &packet.bytes, PacketPath::NormalUnicast, class, &carried.normal, work);
            work.jobs.push_back(Job::Enqueue { port: port as u32, priority: self.queue_of(class), packet });
        }
        work.discard(packet);
    }

    fn after_egress(&self, packet: Packet, work: &mut Work<'_>) {
        let (output, carried) = (&self.psa.egress_output, &self.psa.carried);
        let port = work.get(&packet, self.psa.egress_input.egress_port);
        if work.get(&packet, output.clone) != 0 {
            self.send_clones(
                &packet,
                &packet.bytes,
                output.clone_session_id,
                PacketPath::CloneE2E,
                &carried.clone_e2e,
                work,
            );
        }
        if work.get(&packet, output.drop) != 0 {
            work.drop_packet(packet, DropReason::Egress);
        } else if port == self.psa.recirculate_port {
            let mut again = work.blank(&packet, &packet.bytes);
            work.carry(&packet, &mut again, carried.recirculate.iter().copied());
            work.discard(packet);
            self.start_ingress(again, port, PacketPath::Recirculate, work);
        } else {
            work.jobs.push_back(Job::Send { port: port as u32, packet });
        }
    }

    fn send_clones(
        &self,
        parent: &Packet,
        bytes: &[u8],
        session: FieldId,
        path: PacketPath,
        carried: &[(FieldId, FieldId)],
        work: &mut Work<'_>,
    ) {
        work.state.replicate_clone(work.get(parent, session), |session, replica| {
            let bytes = &bytes[..session.truncate.map_or(bytes.len(), |most| bytes.len().min(most as usize))];
            let class = session.class_of_service.into();
            let mut packet = self.for_egress(parent, bytes, path, class, carried, work);
            work.set(&mut packet, self.psa.egress_input.instance, replica.instance.into());
            work.jobs.push_back(Job::Enqueue { port: replica.port, priority: self.queue_of(class), packet });
        });
    }

    fn for_egress(
        &self,
        parent: &Packet,
        bytes: &[u8],
        path: PacketPath,
        class: u64,
        carried: &[(FieldId, FieldId)],
        work: &mut Work<'_>,
    ) -> Packet {
        let mut packet = work.blank(parent, bytes);
        work.carry(parent, &mut packet, carried.iter().copied());
        work.set(&mut packet, self.psa.egress_input.packet_path, path as u64);
        work.set(&mut packet, self.psa.egress_input.class_of_service, class);
        packet
    }

    /// A class with no queue of its own shares the first.
    fn queue_of(&self, class: u64) -> u32 {
        if class < self.queues { class as u32 } else { 0 }
    }
}
