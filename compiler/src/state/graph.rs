//! The control-flow graph in the paper's terms, whole and pruned: tables, conditions and runs of statements.

use super::flow::{Flow, Site};
use super::items::Items;
use p4switch_ir::{Architecture, BlockId, BlockKind, Body, End, Id, NodeId, Position, Program, Walk};

/// A step that is left out passes its edges on to those before it. With more edges than this it stays instead, or a
/// row of optional tables would need an edge from each to every later one.
const MOST_PASSED_ON: usize = 8;

/// Each step comes before its successors, but for edges back to the start of a loop.
#[derive(Default)]
pub(super) struct Graph {
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub(super) struct Step {
    pub what: What,
    pub site: Site,
    /// Whether it reads or writes state that ties paths together, or is a condition on such state.
    pub is_stateful: bool,
    /// Whether it reads or writes any state on this switch.
    pub is_active: bool,
    pub next: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum What {
    Start,
    Exit,
    Statements(BlockId, NodeId),
    Table(BlockId, NodeId),
    Condition(BlockId, NodeId),
    /// A place where paths only meet.
    Junction,
}

impl Graph {
    pub const START: usize = 0;

    /// Of ingress, egress, and any other block that uses state.
    pub fn of(program: &Program, items: &Items, possible: &Flow, reachable: &Flow) -> Self {
        const EXIT: usize = 1;
        let mut graph = Self { steps: vec![Step::new(What::Start), Step::new(What::Exit)] };
        let shapes_graph = |item: usize| items.all[item].kind.shapes_graph();
        for blocks in pipelines(program, possible) {
            let mut after = EXIT;
            for block in blocks.into_iter().rev() {
                let (body, first) = (&program.blocks[block].body, graph.steps.len());
                for (id, node) in body.nodes.iter() {
                    let (end, mut next) = match node.end {
                        End::Apply { .. } => (What::Table(block, id), Vec::new()),
                        End::Branch { .. } | End::Select { .. } => (What::Condition(block, id), Vec::new()),
                        End::Goto(_) => (What::Junction, Vec::new()),
                        End::Fail(_) => (What::Junction, vec![EXIT]),
                        End::Return | End::Exit | End::Reject(_) => (What::Junction, vec![after]),
                    };
                    next.extend(node.end.successors().into_iter().map(|node| first + 2 * node.index()));
                    next.extend(may_exit(program, &node.end).then_some(after));
                    let statements =
                        if node.statements.is_empty() { What::Junction } else { What::Statements(block, id) };
                    for (part, (what, next)) in
                        [(statements, vec![graph.steps.len() + 1]), (end, next)].into_iter().enumerate()
                    {
                        let site = possible.sites[block][id][part].clone();
                        let is_stateful = site.direct.iter().copied().any(shapes_graph)
                            || matches!(what, What::Condition(..)) && site.through.iter().any(shapes_graph);
                        let is_active = reachable.sites[block][id][part].direct.iter().copied().any(shapes_graph);
                        graph.steps.push(Step { what, site, is_stateful, is_active, next });
                    }
                }
                after = first + 2 * Body::ENTRY.index();
            }
            graph.steps[Self::START].next.push(after);
        }
        graph.keeping(|step| step.what != What::Junction)
    }

    /// The stateful steps. Of two in a row that access the same state, with no way in or out between them, the first
    /// stands for both.
    pub fn pruned(&self) -> Self {
        let mut graph = self.keeping(|step| step.is_stateful);
        let mut ways_in = vec![0; graph.steps.len()];
        graph.steps.iter().flat_map(|step| &step.next).for_each(|&next| ways_in[next] += 1);
        let is_access = |step: &Step| step.is_stateful && !matches!(step.what, What::Condition(..));
        for first in (0..graph.steps.len()).rev() {
            if let [second] = graph.steps[first].next[..]
                && let Ok([step, follower]) = graph.steps.get_disjoint_mut([first, second])
                && ways_in[second] == 1
                && is_access(step)
                && is_access(follower)
                && step.site.direct == follower.site.direct
            {
                step.is_active |= follower.is_active;
                step.next = std::mem::take(&mut follower.next);
            }
        }
        graph.keeping(|_| true)
    }

    /// Leaves out the steps that cannot be reached, and passes over those that are not wanted.
    fn keeping(&self, is_wanted: impl Fn(&Step) -> bool) -> Self {
        let successors = |step: NodeId| self.steps[step.index()].next.iter().copied().map(NodeId::new).collect();
        let walk = Walk::new(self.steps.len(), NodeId::new(Self::START), successors);
        let is_end = |step: &Step| matches!(step.what, What::Start | What::Exit);
        let steps = self.steps.iter().zip(walk.is_loop_head.values());
        let mut is_kept =
            Vec::from_iter(steps.map(|(step, &is_loop_head)| is_loop_head || is_end(step) || is_wanted(step)));
        let mut targets = vec![Vec::new(); self.steps.len()];
        for step in walk.order.iter().rev().map(|step| step.index()) {
            let passed_on = |next: &usize| if is_kept[*next] { vec![*next] } else { Vec::clone(&targets[*next]) };
            let mut all = Vec::from_iter(self.steps[step].next.iter().flat_map(passed_on));
            all.sort_unstable();
            all.dedup();
            is_kept[step] |= all.len() > MOST_PASSED_ON;
            targets[step] = all;
        }
        let kept = Vec::from_iter(walk.order.iter().map(|step| step.index()).filter(|&step| is_kept[step]));
        let mut positions = vec![0; self.steps.len()];
        kept.iter().enumerate().for_each(|(position, &step)| positions[step] = position);
        let renumbered = |&step: &usize| {
            let mut next = Vec::from_iter(targets[step].iter().map(|&next| positions[next]));
            next.sort_unstable();
            Step { next, ..self.steps[step].clone() }
        };
        Self { steps: kept.iter().map(renumbered).collect() }
    }
}

impl Step {
    fn new(what: What) -> Self {
        Self { what, site: Site::default(), is_stateful: false, is_active: false, next: Vec::new() }
    }

    /// The items that it accesses, then those that it only depends on.
    pub fn items(&self) -> impl Iterator<Item = usize> {
        self.site.direct.iter().copied().chain(self.site.through.iter().filter(|item| !self.site.direct.contains(item)))
    }
}

impl What {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::Exit => "exit",
            Self::Statements(..) => "statements",
            Self::Table(..) => "table",
            Self::Condition(..) => "condition",
            Self::Junction => "junction",
        }
    }

    /// What to call it, and where it is. Statements go by those among them that access state, or else by the first.
    pub fn describe(self, program: &Program) -> (String, Position) {
        const LONGEST: usize = 64;
        let (Self::Statements(block, node) | Self::Table(block, node) | Self::Condition(block, node)) = self else {
            return (self.noun().to_uppercase(), Position::default());
        };
        let node = &program.blocks[block].body.nodes[node];
        let (text, at) = match (self, &node.end) {
            (Self::Table(..), End::Apply { table, .. }) => {
                return (program.tables[*table].label.name.clone(), node.end_at);
            }
            (Self::Condition(..), end) => {
                let operands = Vec::from_iter(end.operands().iter().map(|operand| program.show(operand).to_string()));
                let keyword = if matches!(end, End::Branch { .. }) { "if" } else { "select" };
                (format!("{keyword} {}", operands.join(", ")), node.end_at)
            }
            _ => {
                let accesses = node.statements.iter().filter_map(|it| Some((program.show_access(&it.op)?, it.at)));
                let without_control = |name: String| {
                    name.rmatch_indices('.').nth(1).map_or(name.clone(), |(dot, _)| name[dot + 1..].into())
                };
                let accesses = accesses.map(|(name, at)| (without_control(name), at));
                let (mut names, places): (Vec<_>, Vec<_>) = accesses.unzip();
                names.dedup();
                let first = &node.statements[0];
                places
                    .first()
                    .map_or_else(|| (program.show(&first.op).to_string(), first.at), |&at| (names.join(", "), at))
            }
        };
        (text.char_indices().nth(LONGEST).map_or(text.clone(), |(end, _)| format!("{}...", &text[..end])), at)
    }
}

/// The blocks that are shown, for the foreground and each background pipeline.
fn pipelines(program: &Program, flow: &Flow) -> Vec<Vec<BlockId>> {
    let uses_state = |block: BlockId| flow.sites[block].values().flatten().any(|site| !site.direct.is_empty());
    let foreground = program.architecture.iter().map(|architecture| {
        let is_main = |block, kind| match architecture {
            Architecture::V1Model(v1) => block == v1.ingress || block == v1.egress,
            Architecture::Psa(_) => kind == BlockKind::Control,
        };
        let shown =
            architecture.blocks().into_iter().filter(|&(block, kind)| is_main(block, kind) || uses_state(block));
        shown.map(|(block, _)| block).collect()
    });
    let background = program
        .background
        .iter()
        .map(|it| [it.ingress].into_iter().chain(Some(it.deparser).filter(|&it| uses_state(it))).collect());
    foreground.chain(background).collect()
}

fn may_exit(program: &Program, end: &End) -> bool {
    let End::Apply { table, .. } = end else { return false };
    let bodies = program.tables[*table].actions.iter().map(|listed| &program.actions[listed.action].body);
    bodies.flat_map(|body| body.nodes.values()).any(|node| node.end == End::Exit)
}
