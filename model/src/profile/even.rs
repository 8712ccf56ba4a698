//! The profile of a program that has seen no traffic: each branch shares its load evenly.

use fastrand::Rng;
use p4switch_ir::profiling::{Profile, Tally, Trail};
use p4switch_ir::{AfterApply, Body, End, NodeId, Op, Position, Program};

/// The codepaths have about this many nodes in all, at the most.
const MOST_NODES: usize = 1 << 20;
const MOST_CODEPATHS: usize = 1 << 12;
const FEWEST_CODEPATHS: usize = 64;
/// A body is left after this many times its count of nodes, which ends its loops.
const ROUNDS: usize = 8;
const FRAME_BYTES: u32 = 60;

/// The shares are exact while the program has few enough ways; past that, a seeded choice stands for its siblings.
/// Every packet goes through each block once, and is sent. No object has counts, so its items count as equally busy.
pub fn even(program: &Program) -> Profile {
    let nodes: usize = program.bodies().map(|body| body.nodes.len()).sum();
    let codepaths = (MOST_NODES / nodes.max(1)).clamp(FEWEST_CODEPATHS, MOST_CODEPATHS);
    let mut walker = Walker { program, trail: Trail::new(program), chooser: Chooser::new(codepaths) };
    let mut tally = Tally::default();
    loop {
        for (block, _) in program.architecture.iter().flat_map(|architecture| architecture.blocks()) {
            walker.trail.enter(program, block);
            walker.body(&program.blocks[block].body);
        }
        walker.trail.leave(program, true);
        tally.add(program, &mut walker.trail, walker.chooser.weight, FRAME_BYTES, 0);
        if !walker.chooser.next_way() {
            break;
        }
    }
    let mut profile = tally.finish(program, |_, _, _| None);
    profile.objects.iter_mut().for_each(|usage| usage.accesses = 0);
    Profile { sequence: Vec::new(), ..profile }
}

struct Walker<'a> {
    program: &'a Program,
    trail: Trail,
    chooser: Chooser,
}

impl Walker<'_> {
    /// Whether the block goes on after it.
    fn body(&mut self, body: &Body) -> bool {
        let (program, mut id) = (self.program, Body::ENTRY);
        for _ in 0..ROUNDS * body.nodes.len() {
            let node = &body.nodes[id];
            node.statements.iter().for_each(|statement| self.op(&statement.op, statement.at));
            id = match &node.end {
                End::Goto(next) => *next,
                End::Branch { condition, then, otherwise } => {
                    let holds = self.chooser.choose(2) == 0;
                    self.trail.condition(program, condition, holds, node.end_at);
                    if holds { *then } else { *otherwise }
                }
                End::Select { keys, .. } => {
                    self.trail.select(keys);
                    self.successor(body, &node.end)
                }
                End::Apply { table: id, next } => {
                    let table = &program.tables[*id];
                    let tells_hits = matches!(next, AfterApply::OnHit { .. });
                    let is_empty = table.keys.is_empty() && table.entries.is_empty();
                    let hit = !is_empty && (!tells_hits || self.chooser.choose(2) == 0);
                    let action = match table.actions.len() {
                        count @ 1.. if hit => Some(self.chooser.choose(count)),
                        _ => table.default_action.as_ref().map(|call| call.action),
                    };
                    self.trail.lookup(program, *id, (hit, action), node.end_at, None);
                    table.on_hit.iter().filter(|_| hit).for_each(|op| self.op(op, node.end_at));
                    if action.is_some_and(|action| !self.body(&program.action_of(*id, action).body)) {
                        return false;
                    }
                    next.next(hit, action)
                }
                End::Return => break,
                End::Exit | End::Reject(_) | End::Fail(_) => return false,
            };
        }
        true
    }

    /// Cases that lead to one place are one branch, and an error that the program does not spell out is none.
    fn successor(&mut self, body: &Body, select: &End) -> NodeId {
        let mut ways = select.successors();
        ways.sort_unstable();
        ways.dedup();
        let is_error =
            |&way: &NodeId| body.nodes[way].statements.is_empty() && matches!(body.nodes[way].end, End::Reject(_));
        if !ways.iter().all(is_error) {
            ways.retain(|way| !is_error(way));
        }
        ways[self.chooser.choose(ways.len())]
    }

    fn op(&mut self, op: &Op, at: Position) {
        if !matches!(op, Op::Emit(header) if !self.trail.has_extracted(*header)) {
            self.trail.op(self.program, op, at, |_| None);
        }
    }
}

/// Makes one walk after another take each way in turn, for as long as a budget of walks lasts.
struct Chooser {
    /// Of this walk: the way taken and the count of ways, wherever all are tried.
    choices: Vec<(usize, usize)>,
    made: usize,
    budget: usize,
    /// What is left of the budget for the ways that begin as this one has.
    share: usize,
    weight: f64,
    rng: Rng,
}

impl Chooser {
    fn new(budget: usize) -> Self {
        Self { choices: Vec::new(), made: 0, budget, share: budget, weight: 1.0, rng: Rng::with_seed(1) }
    }

    fn choose(&mut self, ways: usize) -> usize {
        if self.share <= 1 || ways == 1 {
            return self.rng.usize(..ways);
        }
        // Where the budget does not reach to every way, each of its walks takes one at random.
        let walks = ways.min(self.share);
        (self.share, self.weight) = (self.share / walks, self.weight / walks as f64);
        if self.made == self.choices.len() {
            self.choices.push((0, walks));
        }
        self.made += 1;
        if walks < ways { self.rng.usize(..ways) } else { self.choices[self.made - 1].0 }
    }

    /// Whether there is another.
    fn next_way(&mut self) -> bool {
        (self.made, self.share, self.weight) = (0, self.budget, 1.0);
        while let Some((taken, ways)) = self.choices.pop() {
            if taken + 1 < ways {
                self.choices.push((taken + 1, ways));
                return true;
            }
        }
        false
    }
}
