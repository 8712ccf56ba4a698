//! Removes nodes and branches that do nothing.

use crate::jit::graph::{Flow, Graph, Inst, Node};
use p4switch_ir::{Arena, Id, NodeId};

/// Skips empty nodes, drops branches whose arms agree, joins straight runs, and leaves the nodes in reverse postorder.
pub(super) fn tidy(graph: &mut Graph) {
    for id in graph.walk().order.into_iter().rev() {
        let mut flow = std::mem::take(&mut graph.nodes[id].flow);
        for (position, next) in flow.successors().into_iter().enumerate() {
            // Its own successors are done already, but for a loop's, so one step is enough.
            if let Node { insts, flow: Flow::Goto(beyond), is_cold } = &graph.nodes[next]
                && insts.is_empty()
                && (!is_cold || graph.nodes[id].is_cold || graph.nodes[*beyond].is_cold)
            {
                *flow.successor_mut(position) = *beyond;
            }
        }
        let successors = flow.successors();
        let is_moot = successors.first().filter(|&first| successors.iter().all(|next| next == first));
        graph.nodes[id].flow = is_moot.map_or(flow, |&next| Flow::Goto(next));
    }

    let order = graph.walk().order;
    let mut predecessors = graph.nodes.map(|_| 0);
    predecessors[Graph::ENTRY] = 1;
    order.iter().flat_map(|&id| graph.nodes[id].flow.successors()).for_each(|next| predecessors[next] += 1);
    let mut new_ids = graph.nodes.map(|_| Graph::ENTRY);
    let mut nodes: Arena<NodeId, Node> = Arena::default();
    for id in order {
        if predecessors[id] == 0 {
            continue;
        }
        let mut node = std::mem::take(&mut graph.nodes[id]);
        while let Flow::Goto(next) = node.flow
            && predecessors[next] == 1
            && next != Graph::ENTRY
        {
            predecessors[next] = 0;
            let next = std::mem::take(&mut graph.nodes[next]);
            node.insts.extend(next.insts);
            (node.flow, node.is_cold) = (next.flow, node.is_cold || next.is_cold);
        }
        new_ids[id] = nodes.push(node);
    }
    for node in nodes.values_mut() {
        for (position, next) in node.flow.successors().into_iter().enumerate() {
            *node.flow.successor_mut(position) = new_ids[next];
        }
    }
    graph.nodes = nodes;
}

/// Ends each path once no hint lies ahead. Returns whether there is any.
pub(in crate::jit) fn prune_past_hints(graph: &mut Graph) -> bool {
    let walk = graph.walk();
    let mut leads_to_hint = vec![false; graph.nodes.len()];
    for &id in walk.order.iter().rev() {
        let node = &graph.nodes[id];
        let goes_on = |next: &NodeId| leads_to_hint[next.index()] || walk.is_loop_head[*next];
        leads_to_hint[id.index()] = node.flow.successors().iter().any(goes_on)
            || node.insts.iter().any(|inst| matches!(inst, Inst::Hint { .. }));
    }
    graph.nodes.ids().filter(|id| !leads_to_hint[id.index()]).for_each(|id| graph.nodes[id] = Node::default());
    graph.nodes.values().flat_map(|node| &node.insts).any(|inst| matches!(inst, Inst::Hint { .. }))
}
