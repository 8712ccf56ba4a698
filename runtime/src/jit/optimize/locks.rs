//! Makes each packet's use of a register atomic when there are several workers.
//!
//! A register is open from a packet's first access to its last, and throughout an `@atomic` block that uses it.
//! Registers that can be open together form a group with one lock, so a packet holds at most one and cannot deadlock.
//! If a packet only ever uses one index while a group is open, as with a register for each flow, the group has a lock
//! for each index instead.

use crate::State;
use crate::jit::flatten::Flattened;
use crate::jit::graph::{Flow, Graph, Inst, Mark, Node, element, word};
use crate::sync::{OutOfMemory, Zeroed};
use fixedbitset::FixedBitSet;
use p4switch_ir::{Arena, CompareOp, Expr, Id, NodeId, Op, RegisterId};
use std::sync::atomic::AtomicU32;

/// Where the cells have no locks of their own, indexes this far apart share one.
const STRIPE_BITS: u32 = 14;
const LINE: usize = 64;

/// Replaces the marks with locks, and returns the memory of those.
pub(in crate::jit) fn place(
    state: &State,
    workers: usize,
    routines: &mut [Flattened],
) -> Result<Vec<Zeroed<AtomicU32>>, OutOfMemory> {
    let program = &*state.program;
    let mut written = FixedBitSet::with_capacity(program.registers.len());
    written.extend(
        program
            .ops()
            .filter_map(|op| if let Op::RegisterWrite { register, .. } = op { Some(register.index()) } else { None }),
    );
    let needs_lock = |mark: &Mark| {
        workers > 1 && register_of(mark).map_or(!written.is_clear(), |register| written.contains(register))
    };
    for node in routines.iter_mut().flat_map(|routine| routine.graph.nodes.values_mut()) {
        node.insts.retain(|inst| !matches!(inst, Inst::Mark(mark) if !needs_lock(mark)));
    }
    if workers == 1 || written.is_clear() {
        return Ok(Vec::new());
    }

    let spans: Vec<Spans> = routines.iter().map(|routine| Spans::of(&routine.graph, program.registers.len())).collect();
    let mut groups: Vec<usize> = (0..program.registers.len()).collect();
    for open in spans.iter().flat_map(|spans| spans.open.values().flatten()) {
        let joined: Vec<usize> = open.ones().map(|register| groups[register]).collect();
        groups.iter_mut().filter(|group| joined.contains(group)).for_each(|group| *group = joined[0]);
    }
    let mut is_striped = vec![true; groups.len()];
    for (routine, spans) in routines.iter().zip(&spans) {
        registers_with_two_indexes(routine, spans).ones().for_each(|register| is_striped[groups[register]] = false);
    }
    let locks =
        is_striped.iter().map(|&is_striped| Zeroed::new(if is_striped { LINE << STRIPE_BITS } else { LINE } / 4));
    let locks: Vec<Zeroed<AtomicU32>> = locks.collect::<Result<_, _>>()?;
    let lock_of = |register: usize, index: Expr| {
        let group = groups[register];
        let layout = state.registers[RegisterId::new(group)].layout();
        if is_striped[group] && layout.cell_bytes > layout.value_bytes && layout.cells > 0 {
            let index = index.resize(64, false);
            let cell = index.clone().compare(CompareOp::Lt, word(layout.cells)).mux(index, word(0));
            return element(word(layout.address + layout.value_bytes), cell, layout.cell_bytes);
        }
        let stripe = if is_striped[group] { index.resize(STRIPE_BITS, false) } else { word(0) };
        element(word(locks[group].address()), stripe, LINE)
    };
    routines.iter_mut().zip(&spans).for_each(|(routine, spans)| insert(&mut routine.graph, spans, lock_of));
    Ok(locks)
}

fn register_of(mark: &Mark) -> Option<usize> {
    match mark {
        Mark::Access(register, _) | Mark::Accessed(register) => Some(register.index()),
        Mark::AtomicBegin | Mark::AtomicEnd => None,
    }
}

struct Spans {
    /// For each node, the registers that are open at its start and after each of its instructions.
    open: Arena<NodeId, Vec<FixedBitSet>>,
}

/// What lies behind a point, on some path.
#[derive(Clone, PartialEq)]
struct Behind {
    registers: FixedBitSet,
    /// How deep in `@atomic` blocks it is, and the registers used since they began.
    depth: u8,
    in_atomic: FixedBitSet,
}

impl Spans {
    fn of(graph: &Graph, registers: usize) -> Self {
        let none = FixedBitSet::with_capacity(registers);
        let order = graph.walk().order;
        let marks = |id: NodeId| {
            graph.nodes[id].insts.iter().map(|inst| if let Inst::Mark(mark) = inst { Some(mark) } else { None })
        };
        let mut ahead = graph.nodes.map(|_| none.clone());
        let mut behind = graph.nodes.map(|_| Behind { registers: none.clone(), depth: 0, in_atomic: none.clone() });
        let ahead_of_end = |ahead: &Arena<NodeId, FixedBitSet>, id: NodeId| {
            graph.nodes[id].flow.successors().into_iter().fold(none.clone(), |all, next| &all | &ahead[next])
        };
        loop {
            let before = (ahead.clone(), behind.clone());
            for &id in order.iter().rev() {
                ahead[id] = ahead_of_end(&ahead, id);
                ahead[id].extend(marks(id).flatten().filter_map(register_of));
            }
            for &id in &order {
                let end = marks(id).flatten().fold(behind[id].clone(), Behind::after);
                graph.nodes[id].flow.successors().into_iter().for_each(|next| behind[next].join(&end));
            }
            if before.0 == ahead && before.1 == behind {
                break;
            }
        }
        let open_in = |id: NodeId| {
            let mut aheads = vec![ahead_of_end(&ahead, id)];
            for mark in marks(id).rev() {
                let mut earlier = aheads[aheads.len() - 1].clone();
                earlier.extend(mark.and_then(register_of));
                aheads.push(earlier);
            }
            let later = marks(id).scan(behind[id].clone(), |now, mark| {
                *now = mark.into_iter().fold(now.clone(), Behind::after);
                Some(now.clone())
            });
            let behinds = [behind[id].clone()].into_iter().chain(later);
            // With no register ahead there is nothing left to keep atomic, and so no path ends with a lock.
            let open = |(behind, ahead): (Behind, FixedBitSet)| {
                if ahead.is_clear() { ahead } else { &(&behind.registers & &ahead) | &behind.in_atomic }
            };
            behinds.zip(aheads.into_iter().rev()).map(open).collect()
        };
        Self { open: graph.nodes.ids().map(open_in).collect() }
    }
}

impl Behind {
    fn after(mut self, mark: &Mark) -> Self {
        match mark {
            Mark::AtomicBegin => self.depth = (self.depth + 1).min(8),
            Mark::AtomicEnd => self.depth = self.depth.saturating_sub(1),
            Mark::Access(register, _) | Mark::Accessed(register) => {
                self.registers.insert(register.index());
                self.in_atomic.insert(register.index());
            }
        }
        if self.depth == 0 {
            self.in_atomic.clear();
        }
        self
    }

    fn join(&mut self, other: &Self) {
        self.registers.union_with(&other.registers);
        self.in_atomic.union_with(&other.in_atomic);
        self.depth = self.depth.max(other.depth);
    }
}

/// The index under which the lock that a packet holds was taken.
#[derive(Clone, PartialEq)]
enum Taken {
    Nothing,
    Index(Expr),
    Unknown,
}

/// The registers that a packet may access under a lock that it took for another index.
fn registers_with_two_indexes(Flattened { graph, mirrors }: &Flattened, spans: &Spans) -> FixedBitSet {
    let (order, mut mixed) = (graph.walk().order, FixedBitSet::new());
    let mut at_start = graph.nodes.map(|_| Taken::Nothing);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &id in &order {
            let mut taken = at_start[id].clone();
            for (inst, open) in graph.nodes[id].insts.iter().zip(&spans.open[id]) {
                match (inst, if open.is_clear() { &Taken::Nothing } else { &taken }) {
                    (Inst::Mark(Mark::Access(_, index)), Taken::Nothing) => taken = Taken::Index(index.clone()),
                    (Inst::Mark(Mark::Access(_, index)), Taken::Index(first)) if index == first => {}
                    (Inst::Mark(Mark::Access(register, _)), _) => mixed.grow_and_insert(register.index()),
                    (_, Taken::Index(first)) if may_change(inst, first, mirrors) => taken = Taken::Unknown,
                    (_, Taken::Nothing) => taken = Taken::Nothing,
                    _ => {}
                }
            }
            for next in graph.nodes[id].flow.successors() {
                let joined = match (&at_start[next], &taken) {
                    _ if spans.open[id].last().is_some_and(FixedBitSet::is_clear) => continue,
                    (Taken::Nothing, other) | (other, Taken::Nothing) => other.clone(),
                    (a, b) => {
                        if a == b {
                            a.clone()
                        } else {
                            Taken::Unknown
                        }
                    }
                };
                has_changed |= std::mem::replace(&mut at_start[next], joined.clone()) != joined;
            }
        }
    }
    mixed
}

/// A field that mirrors the packet changes only when its header is extracted again, which sets the header's origin.
fn may_change(
    inst: &Inst,
    index: &Expr,
    mirrors: &foldhash::HashMap<p4switch_ir::FieldId, p4switch_ir::FieldId>,
) -> bool {
    let mut may_change = false;
    index.for_each_field(&mut |field| may_change |= inst.result() == Some(*mirrors.get(&field).unwrap_or(&field)));
    may_change
}

fn insert(graph: &mut Graph, spans: &Spans, lock_of: impl Fn(usize, Expr) -> Expr) {
    let (is_held, lock) = (graph.widths.push(1), graph.widths.push(64));
    let (held, address) = (graph.read(is_held), graph.read(lock));
    // A node that does `insts` unless the lock is already as wanted, and then goes to `next`.
    let detour = |graph: &mut Graph, wanted: bool, mut insts: Vec<Inst>, next: NodeId| {
        insts.push(Inst::Assign(is_held, wanted.into()));
        let then = graph.nodes.push(Node { insts, flow: Flow::Goto(next), is_cold: false });
        Flow::Branch { condition: held.clone().equals((!wanted).into()), then, otherwise: next }
    };
    let release = || vec![Inst::Unlock(address.clone())];
    for id in spans.open.ids() {
        let (Node { insts, mut flow, is_cold }, open) = (std::mem::take(&mut graph.nodes[id]), &spans.open[id]);
        graph.nodes[id].is_cold = is_cold;
        let mut current = id;
        for (position, inst) in insts.into_iter().enumerate() {
            let (wanted, change) = match inst {
                Inst::Mark(Mark::Access(register, index)) => {
                    (true, vec![Inst::Assign(lock, lock_of(register.index(), index)), Inst::Lock(address.clone())])
                }
                Inst::Mark(_) if open[position + 1].is_clear() => (false, release()),
                Inst::Mark(_) => continue,
                inst => {
                    graph.nodes[current].insts.push(inst);
                    continue;
                }
            };
            let next = graph.nodes.push(Node::default());
            graph.nodes[current].flow = detour(graph, wanted, change, next);
            current = next;
        }
        // A lock is kept along an edge only for a register that is open at both of its ends.
        let open_at_end = &open[open.len() - 1];
        for (position, next) in flow.successors().into_iter().enumerate() {
            if !open_at_end.is_clear() && open_at_end.is_disjoint(&spans.open[next][0]) {
                let flow_on_edge = detour(graph, false, release(), next);
                *flow.successor_mut(position) = graph.nodes.push(Node { flow: flow_on_edge, ..Node::default() });
            }
        }
        graph.nodes[current].flow = flow;
    }
}
