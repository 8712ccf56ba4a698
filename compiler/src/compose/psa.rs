//! Traffic control for a merged PSA program. A packet is parsed as production's, and resubmitted if it is picked for a
//! test version. It carries its version on every path.

use super::Context;
use super::picking::merged_number;
use super::writer::Writer;
use p4switch_ir::arch::psa::{PacketPath, Psa};
use p4switch_ir::{Architecture, Program, Sampling};

pub(super) fn add_traffic_control(program: &mut Program, mut psa: Psa, context: &Context<'_>) {
    let (input, output, count) = (&psa.ingress_input, &psa.ingress_output, context.versions.len());
    let mut code = Writer::new(program);
    let (is_entering, version) = (code.field("is_entering", 1), code.get(context.version));

    let is_new = code.hold("is_new", code.get(input.packet_path).is(PacketPath::Normal as u64));
    code.when(code.get(is_entering), |code| {
        code.set_number(input.packet_path, PacketPath::Normal as u64);
        code.set_number(is_entering, 0);
    });
    let length = code.get(input.frame_length);
    let flow = (context.steering.sampling == Sampling::Flows).then(|| (code.peek_window(length.clone()), length));
    code.run_block(psa.ingress_parser);
    code.finish_block(psa.ingress_parser);

    code.when(is_new, |code| {
        code.pick(context, context.version, flow);
        code.set(is_entering, !version.clone().is(0));
    });
    let resubmit = |code: &mut Writer<'_>| {
        [(output.drop, 0), (output.resubmit, 1)].into_iter().for_each(|it| code.set_number(it.0, it.1))
    };
    code.either(code.get(is_entering), resubmit, |code| code.run_block(psa.ingress));
    code.renumber_group(context, output.multicast_group);
    code.finish_block(psa.ingress);

    code.when(!code.get(is_entering), |code| code.run_block(psa.ingress_deparser));
    let renumber =
        |code: &mut Writer<'_>, session| code.set(session, merged_number(version.clone(), count, code.get(session)));
    renumber(&mut code, output.clone_session_id);
    code.finish_block(psa.ingress_deparser);
    code.run_block(psa.egress_deparser);
    renumber(&mut code, psa.egress_output.clone_session_id);
    code.finish_block(psa.egress_deparser);

    psa.carried.paths_mut().into_iter().for_each(|pairs| pairs.push((context.version, context.version)));
    psa.carried.resubmit.push((is_entering, is_entering));
    program.architecture = Some(Architecture::Psa(psa.into()));
}
