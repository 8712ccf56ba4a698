//! Removes the scaffolding that writing a body leaves: empty nodes, needless jumps and code that nothing reaches.

use p4switch_ir::{Arena, Body, End, Node, NodeId};

pub(crate) fn tidy(body: &mut Body) {
    skip_empty_nodes(body);
    keep_reachable(body);
    join_chains(body);
    keep_reachable(body);
}

fn skip_empty_nodes(body: &mut Body) {
    let jump_of = |node: &Node| match node.end {
        End::Goto(next) if node.statements.is_empty() && node.state.is_none() => Some(next),
        _ => None,
    };
    let mut goals: Arena<NodeId, Option<NodeId>> = body.nodes.map(|_| None);
    for start in body.nodes.ids() {
        let (mut path, mut at) = (Vec::new(), start);
        // Marking a node as its own goal on the way ends the walk in a loop of empty nodes.
        while goals[at].is_none() {
            goals[at] = Some(at);
            path.push(at);
            at = jump_of(&body.nodes[at]).unwrap_or(at);
        }
        let goal = goals[at];
        path.into_iter().for_each(|passed| goals[passed] = goal);
    }
    for node in body.nodes.values_mut() {
        retarget(&mut node.end, |next| goals[next].unwrap_or(next));
        if let End::Branch { then, otherwise, .. } = node.end
            && then == otherwise
        {
            node.end = End::Goto(then);
        }
    }
}

/// Appends to each node the one that it alone jumps to.
fn join_chains(body: &mut Body) {
    let mut ways_in = body.nodes.map(|_| 0usize);
    ways_in[Body::ENTRY] = 1;
    body.nodes.values().flat_map(|node| node.end.successors()).for_each(|next| ways_in[next] += 1);
    for id in body.nodes.ids() {
        while let End::Goto(next) = body.nodes[id].end {
            let is_blank = body.nodes[id].state.is_none() && body.nodes[id].statements.is_empty();
            if next == id || ways_in[next] > 1 || (body.nodes[next].state.is_some() && !is_blank) {
                break;
            }
            let Node { state, statements, end, end_at } = std::mem::take(&mut body.nodes[next]);
            let node = &mut body.nodes[id];
            node.statements.extend(statements);
            (node.state, node.end, node.end_at) = (node.state.take().or(state), end, end_at);
        }
    }
}

/// Renumbers the nodes in reverse postorder, so that but for loops each follows all that lead to it.
fn keep_reachable(body: &mut Body) {
    let mut seen = body.nodes.map(|_| false);
    seen[Body::ENTRY] = true;
    let mut path = vec![(Body::ENTRY, body.nodes[Body::ENTRY].end.successors())];
    let mut order = Vec::new();
    while let Some((node, pending)) = path.last_mut() {
        match pending.pop() {
            Some(next) if std::mem::replace(&mut seen[next], true) => {}
            Some(next) => path.push((next, body.nodes[next].end.successors())),
            None => {
                order.push(*node);
                path.pop();
            }
        }
    }
    order.reverse();
    let mut numbers = body.nodes.map(|_| Body::ENTRY);
    order.iter().zip(0..).for_each(|(&old, new)| numbers[old] = NodeId(new));
    body.nodes = order.into_iter().map(|old| std::mem::take(&mut body.nodes[old])).collect();
    body.nodes.values_mut().for_each(|node| retarget(&mut node.end, |next| numbers[next]));
}

fn retarget(end: &mut End, new: impl Fn(NodeId) -> NodeId) {
    end.successors_mut().into_iter().for_each(|next| *next = new(*next));
}
