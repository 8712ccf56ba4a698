//! Which fields matter where. A read counts only if what it feeds matters.

use crate::jit::graph::{Graph, Inst};
use fixedbitset::FixedBitSet;
use p4switch_ir::{Arena, Expr, Id, NodeId};

pub(in crate::jit) struct Liveness {
    /// The fields that are live as each node starts.
    pub at_start: Arena<NodeId, FixedBitSet>,
}

impl Liveness {
    pub fn of(graph: &Graph) -> Self {
        let walk = graph.walk();
        let mut liveness = Self { at_start: graph.nodes.map(|_| FixedBitSet::new()) };
        loop {
            let mut has_loop_changed = false;
            for &id in walk.order.iter().rev() {
                let mut live = liveness.at_end(graph, id);
                graph.nodes[id].insts.iter().rev().for_each(|inst| _ = step_back(inst, &mut live));
                has_loop_changed |= walk.is_loop_head[id] && !live.is_subset(&liveness.at_start[id]);
                liveness.at_start[id] = live;
            }
            if !has_loop_changed {
                return liveness;
            }
        }
    }

    /// Before the node's flow, whose operand is included.
    pub fn at_end(&self, graph: &Graph, id: NodeId) -> FixedBitSet {
        let (flow, mut live) = (&graph.nodes[id].flow, FixedBitSet::with_capacity(graph.widths.len()));
        flow.successors().into_iter().for_each(|next| live.union_with(&self.at_start[next]));
        flow.operand().into_iter().for_each(|operand| insert_fields(operand, &mut live));
        live
    }
}

pub(super) fn remove_dead(graph: &mut Graph) -> Liveness {
    let liveness = Liveness::of(graph);
    for id in graph.nodes.ids() {
        let mut live = liveness.at_end(graph, id);
        let insts = &mut graph.nodes[id].insts;
        insts.reverse();
        insts.retain(|inst| step_back(inst, &mut live));
        insts.reverse();
    }
    liveness
}

pub(super) fn insert_fields(expr: &Expr, set: &mut FixedBitSet) {
    expr.for_each_field(&mut |field| set.insert(field.index()));
}

/// Takes `live` from after an instruction to before it, and returns whether the instruction is needed.
fn step_back(inst: &Inst, live: &mut FixedBitSet) -> bool {
    if let Some(result) = inst.result() {
        if inst.is_pure() && !live.contains(result.index()) {
            return false;
        }
        live.remove(result.index());
    }
    inst.operands().into_iter().for_each(|operand| insert_fields(operand, live));
    true
}
