//! Constant propagation that does not forget at joins: paths that arrive knowing different things get their own copies
//! of what follows, as far as a budget allows. In a small program, each way through the parser then has its headers at
//! fixed places and no test of their validity, and its deparser comes down to a few stores.

use super::facts::Facts;
use super::liveness::{Liveness, insert_fields};
use crate::jit::graph::{Flow, Graph, Inst, Node};
use fixedbitset::FixedBitSet;
use p4switch_ir::{Arena, Bits, Id, NodeId, Walk};

/// About how many instructions copying may bring a graph to.
const BUDGET: usize = 2000;
const MOST_COPIES: usize = 8;
/// After this many attempts, nothing is assumed at the head of a loop.
const MOST_ATTEMPTS: usize = 6;

pub(super) fn specialize(graph: &Graph, liveness: &Liveness, may_duplicate: bool) -> Graph {
    let walk = graph.walk();
    let copies = if may_duplicate { (BUDGET / graph.size()).clamp(1, MOST_COPIES) } else { 1 };
    let deciding = if copies > 1 { deciding_fields(graph) } else { FixedBitSet::new() };
    let heads = walk.order.iter().filter(|&&id| walk.is_loop_head[id]);
    let mut loops: foldhash::HashMap<NodeId, Loop> =
        heads.map(|&id| (id, Loop { steady: liveness.at_start[id].clone(), copy: None, is_forced: false })).collect();
    for attempt in 1.. {
        for head in loops.values_mut() {
            head.copy = None;
            if attempt > MOST_ATTEMPTS {
                head.steady.clear();
                head.is_forced = true;
            }
        }
        let mut pass = Pass {
            graph,
            liveness,
            deciding: &deciding,
            copies,
            loops: &mut loops,
            nodes: Arena::default(),
            arrivals: graph.nodes.map(|_| Vec::new()),
            is_sound: true,
        };
        pass.run(&walk);
        if pass.is_sound {
            return Graph { widths: graph.widths.clone(), nodes: pass.nodes, workspace_bytes: graph.workspace_bytes };
        }
    }
    unreachable!("a pass that assumes nothing of loops is sound")
}

/// The head of a loop has one copy, which assumes what its first arrivals know. If the loop turns out to change any of
/// that, the pass is made again without it.
struct Loop {
    /// The fields that may be assumed.
    steady: FixedBitSet,
    copy: Option<(NodeId, Facts)>,
    /// It needs a copy even if only a later node leads to it.
    is_forced: bool,
}

struct Pass<'a> {
    graph: &'a Graph,
    liveness: &'a Liveness,
    deciding: &'a FixedBitSet,
    copies: usize,
    loops: &'a mut foldhash::HashMap<NodeId, Loop>,
    nodes: Arena<NodeId, Node>,
    arrivals: Arena<NodeId, Vec<Arrival>>,
    is_sound: bool,
}

/// Edges that will share a copy of a node.
struct Arrival {
    /// Each is a new node and a position among its successors.
    edges: Vec<(NodeId, usize)>,
    facts: Facts,
    is_cold: bool,
}

impl Pass<'_> {
    fn run(&mut self, walk: &Walk<NodeId>) {
        let entry = || Arrival { edges: Vec::new(), facts: Facts::at_entry(self.graph), is_cold: false };
        self.arrivals[Graph::ENTRY].push(entry());
        let mut is_done = self.graph.nodes.map(|_| false);
        for &id in &walk.order {
            is_done[id] = true;
            let mut arrivals = std::mem::take(&mut self.arrivals[id]);
            if arrivals.is_empty() && self.loops.get(&id).is_some_and(|head| head.is_forced) {
                arrivals.push(entry());
            }
            for arrival in arrivals {
                self.copy(id, arrival, &is_done);
            }
        }
    }

    fn copy(&mut self, id: NodeId, Arrival { edges, mut facts, is_cold }: Arrival, is_done: &Arena<NodeId, bool>) {
        let mut node = self.graph.nodes[id].clone();
        node.is_cold |= is_cold;
        let copy = NodeId::new(self.nodes.len());
        edges.into_iter().for_each(|(from, position)| *self.nodes[from].flow.successor_mut(position) = copy);
        if let Some(head) = self.loops.get_mut(&id) {
            facts.restrict_to(&head.steady);
            head.copy = Some((copy, facts.clone()));
        }
        node.insts.retain_mut(|inst| {
            inst.operands_mut().into_iter().for_each(|operand| facts.fold(operand, self.graph));
            facts.follow(inst);
            !matches!(inst, Inst::Copy { bytes, .. } if bytes.as_const().is_some_and(Bits::is_zero))
        });
        self.fold_flow(&mut node.flow, &facts);
        let (flow, is_cold) = (node.flow.clone(), node.is_cold);
        self.nodes.push(node);
        for (position, next) in flow.successors().into_iter().enumerate() {
            let mut facts = facts.clone();
            match &flow {
                Flow::Branch { condition, .. } => facts.assume(condition, &Bits::from_bool(position == 0)),
                Flow::Switch { value, cases, .. } if position < cases.len() => {
                    facts.assume(value, &Bits::new(value.width, cases[position].0))
                }
                _ => {}
            }
            facts.restrict_to(&self.liveness.at_start[next]);
            if is_done[next] {
                self.close_loop(next, (copy, position), &facts);
            } else {
                self.arrive(next, Arrival { edges: vec![(copy, position)], facts, is_cold });
            }
        }
    }

    fn fold_flow(&self, flow: &mut Flow, facts: &Facts) {
        let decided = match flow {
            Flow::Branch { condition, then, otherwise } => {
                facts.fold(condition, self.graph);
                condition.as_const().map(|known| if known.is_zero() { *otherwise } else { *then })
            }
            Flow::Switch { value, cases, default } => {
                facts.fold(value, self.graph);
                value.as_const().map(|known| {
                    cases.iter().find(|case| known.to_u64() == Some(case.0)).map_or(*default, |case| case.1)
                })
            }
            _ => None,
        };
        decided.into_iter().for_each(|next| *flow = Flow::Goto(next));
    }

    /// Joins an earlier arrival that knows the same of the fields that decide branches, or any once the copies are
    /// used up. Cold ones keep together, and apart from the rest.
    fn arrive(&mut self, id: NodeId, arrival: Arrival) {
        let copies = if self.loops.contains_key(&id) { 1 } else { self.copies };
        let arrivals = &mut self.arrivals[id];
        let differ = |a: &Facts, b: &Facts| {
            a.not_implied_by(b).chain(b.not_implied_by(a)).any(|field| self.deciding.contains(field))
        };
        let is_alike = |other: &Arrival| {
            other.is_cold == arrival.is_cold && (other.is_cold || !differ(&other.facts, &arrival.facts))
        };
        let warm = arrivals.iter().filter(|other| !other.is_cold).count();
        let partner = match copies {
            1 => (!arrivals.is_empty()).then_some(0),
            _ if !arrival.is_cold && warm + 1 >= copies => {
                arrivals.iter().position(is_alike).or(arrivals.iter().rposition(|other| !other.is_cold))
            }
            _ => arrivals.iter().position(is_alike),
        };
        let Some(partner) = partner.map(|position| &mut arrivals[position]) else { return arrivals.push(arrival) };
        partner.facts.meet(&arrival.facts);
        partner.edges.extend(arrival.edges);
        partner.is_cold &= arrival.is_cold;
    }

    fn close_loop(&mut self, id: NodeId, (from, position): (NodeId, usize), facts: &Facts) {
        let head = self.loops.get_mut(&id).expect("only an edge to a loop's head goes backwards");
        let Some((copy, assumed)) = &head.copy else {
            head.steady.clear();
            (head.is_forced, self.is_sound) = (true, false);
            return;
        };
        *self.nodes[from].flow.successor_mut(position) = *copy;
        for field in assumed.not_implied_by(facts) {
            head.steady.remove(field);
            self.is_sound = false;
        }
    }
}

/// The fields that branches test, and those that they are worked out from.
fn deciding_fields(graph: &Graph) -> FixedBitSet {
    let mut fields = FixedBitSet::with_capacity(graph.widths.len());
    graph.nodes.values().filter_map(|node| node.flow.operand()).for_each(|operand| insert_fields(operand, &mut fields));
    loop {
        let before = fields.count_ones(..);
        for inst in graph.nodes.values().flat_map(|node| &node.insts).rev() {
            if let Inst::Assign(field, value) = inst
                && fields.contains(field.index())
            {
                insert_fields(value, &mut fields);
            }
        }
        if fields.count_ones(..) == before {
            return fields;
        }
    }
}
