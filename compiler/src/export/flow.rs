//! Turns a control's graph into nested statements, each written once, so that a table is applied from one place.
//!
//! A node with one way in is written where that is. One with several follows the code of its dominator, and is guarded
//! by a flag unless every path from there reaches it.

use super::{Outcome, Printer};
use p4switch_ir::*;
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::Reversed;

/// Less than the compiler's own limit.
const DEEPEST: usize = 100;
/// Beyond this many guarded nodes, a checksum block's conditions could grow too large to write out.
const MOST_GUARDED_CHECKSUMS: usize = 8;

struct Structure<'a> {
    body: &'a Body,
    order: Vec<NodeId>,
    /// For each node, those with several ways in that it dominates, in order.
    joins: Arena<NodeId, Vec<NodeId>>,
    is_join: Arena<NodeId, bool>,
    is_guarded: Arena<NodeId, bool>,
}

type Flags = Arena<NodeId, Option<String>>;

impl<'a> Structure<'a> {
    /// `Err` has a node that a loop passes.
    fn of(body: &'a Body) -> Result<Self, NodeId> {
        let Walk { order, is_loop_head } = body.walk();
        if let Some((head, _)) = is_loop_head.iter().find(|(_, is_head)| **is_head) {
            return Err(head);
        }
        let (end, mut ways_in, mut edges) = (body.nodes.len() as u32, body.nodes.map(|_| 0), Vec::new());
        for &node in &order {
            let mut successors = body.nodes[node].end.successors();
            if let End::Apply { .. } = body.nodes[node].end {
                successors.sort();
                successors.dedup();
            }
            successors.iter().for_each(|&next| ways_in[next] += 1);
            edges.extend(
                successors
                    .iter()
                    .map(|next| next.0)
                    .chain(successors.is_empty().then_some(end))
                    .map(|next| (node.0, next)),
            );
        }
        let (graph, index) = (DiGraph::<(), ()>::from_edges(edges), |node: NodeId| NodeIndex::new(node.index()));
        let (before, after) = (simple_fast(&graph, index(Body::ENTRY)), simple_fast(Reversed(&graph), end.into()));
        let (mut joins, mut is_guarded) = (body.nodes.map(|_| Vec::new()), body.nodes.map(|_| false));
        for &join in order.iter().filter(|&&node| ways_in[node] > 1) {
            let Some(dominator) = before.immediate_dominator(index(join)) else { continue };
            joins[NodeId::new(dominator.index())].push(join);
            is_guarded[join] = !after.dominators(dominator).is_some_and(|mut later| later.any(|it| it == index(join)));
        }
        Ok(Self { body, order, joins, is_join: ways_in.map(|&ways| ways > 1), is_guarded })
    }
}

impl Printer<'_> {
    pub(super) fn structured(&mut self, body: &Body) -> Outcome {
        let structure = Structure::of(body)
            .or_else(|head| self.refuse(body.nodes[head].end_at, "v1model's controls have no loops"))?;
        let flags: Flags = structure.is_guarded.map(|&is_guarded| is_guarded.then(|| self.names.fresh("reached")));
        flags.values().flatten().for_each(|flag| self.line(format!("bool {flag} = false;")));
        self.from(Body::ENTRY, &structure, &flags)
    }

    /// Writes a checksum block as calls with conditions, since targets allow nothing else there. Returns false, with nothing
    /// written, for any other code.
    pub(super) fn checksums(&mut self, body: &Body) -> Outcome<bool> {
        let is_checksums = [self.v1.verify_checksum, self.v1.compute_checksum].contains(&self.block);
        let is_simple = |it: &Structure<'_>| {
            is_checksums && it.is_guarded.values().filter(|it| **it).count() <= MOST_GUARDED_CHECKSUMS
        };
        let Some(structure) = Structure::of(body).ok().filter(is_simple) else { return Ok(false) };
        let (mut conditions, mut lines) = (body.nodes.map(|_| Expr::from(false)), Vec::new());
        let mut is_known = body.nodes.map(|_| false);
        conditions[Body::ENTRY] = true.into();
        for &id in &structure.order {
            let (node, condition) = (&body.nodes[id], conditions[id].clone());
            let mut rest = &node.statements[..];
            while !rest.is_empty() {
                match self.hash(rest, &condition)? {
                    Some((line, count)) if !line.starts_with("hash") => (lines.push(line), rest = &rest[count..]),
                    _ => return Ok(false),
                };
            }
            for &join in structure.joins[id].iter().filter(|&&join| !structure.is_guarded[join]) {
                (conditions[join], is_known[join]) = (condition.clone(), true);
            }
            if matches!(node.end, End::Apply { .. } | End::Fail(_)) || condition.depth() > limits::EXPRESSION_DEPTH {
                return Ok(false);
            }
            let mut left = condition;
            for (test, next) in arms(&node.end) {
                if !is_known[next] {
                    conditions[next] = conditions[next].take().or(left.clone().and(test.clone()));
                }
                left = left.and(!test);
            }
        }
        lines.into_iter().for_each(|line| self.line(line));
        Ok(true)
    }

    /// Writes a node, and all that it dominates.
    fn from(&mut self, first: NodeId, structure: &Structure<'_>, flags: &Flags) -> Outcome {
        let mut pending = vec![first];
        while let Some(id) = pending.pop() {
            if let Some(flag) = flags[id].as_ref().filter(|_| id != first) {
                self.braced(format!("if ({flag})"), |this| this.from(id, structure, flags))?;
                continue;
            }
            let Node { statements, end, end_at, .. } = &structure.body.nodes[id];
            if self.depth > DEEPEST {
                return self.refuse(*end_at, format!("its conditions would nest more than {DEEPEST} deep"));
            }
            self.statements(statements)?;
            pending.extend(structure.joins[id].iter().rev());
            let successors = end.successors();
            let only = successors.first().filter(|first| successors.iter().all(|next| next == *first));
            match (end, only) {
                (End::Apply { table, next }, _) => {
                    self.apply(*table, only.is_none().then_some(next), structure, flags)?
                }
                (End::Exit, _) => self.line("exit;"),
                (End::Fail(_), _) => self.line("assert(false);"),
                (_, Some(_)) => {}
                (_, None) => {
                    let arms =
                        arms(end).into_iter().map(|(test, next)| (self.condition(&test), self.condition(&!test), next));
                    self.choose(arms.collect(), structure, flags)?
                }
            }
            match only {
                Some(&next) if structure.is_join[next] => self.go(next, structure, flags)?,
                Some(&next) => pending.push(next),
                None => {}
            }
        }
        Ok(())
    }

    fn go(&mut self, next: NodeId, structure: &Structure<'_>, flags: &Flags) -> Outcome {
        flags[next].iter().for_each(|flag| self.line(format!("{flag} = true;")));
        if structure.is_join[next] { Ok(()) } else { self.from(next, structure, flags) }
    }

    /// Each arm has its condition and the opposite. The last one's always holds.
    fn choose(&mut self, mut arms: Vec<(String, String, NodeId)>, structure: &Structure<'_>, flags: &Flags) -> Outcome {
        let is_empty = |next: NodeId| {
            let node = &structure.body.nodes[next];
            if structure.is_join[next] {
                flags[next].is_none()
            } else {
                node.statements.is_empty() && node.end == End::Return
            }
        };
        if let [(_, opposite, then), (.., otherwise)] = &arms[..]
            && is_empty(*then)
        {
            arms = vec![(opposite.clone(), String::new(), *otherwise), (String::new(), String::new(), *then)];
        }
        for (position, (condition, _, next)) in arms.iter().enumerate() {
            let opening = match position {
                0 => format!("if ({condition})"),
                _ if position + 1 < arms.len() => format!("else if ({condition})"),
                _ if is_empty(*next) => break,
                _ => "else".into(),
            };
            self.braced(opening, |this| this.go(*next, structure, flags))?;
        }
        Ok(())
    }

    /// `next` is given if the result matters.
    fn apply(
        &mut self,
        table: TableId,
        next: Option<&AfterApply>,
        structure: &Structure<'_>,
        flags: &Flags,
    ) -> Outcome {
        self.clear_direct_color(table);
        let call = format!("{}.apply()", self.names.object("table", &self.program.tables[table].label));
        match next {
            Some(AfterApply::OnHit { hit, miss }) => {
                let arms =
                    vec![(format!("{call}.hit"), format!("{call}.miss"), *hit), (String::new(), String::new(), *miss)];
                self.choose(arms, structure, flags)
            }
            Some(AfterApply::OnAction { actions, none }) => {
                self.braced(format!("switch ({call}.action_run)"), |this| {
                    for target in
                        std::collections::BTreeSet::from_iter(actions).into_iter().filter(|target| *target != none)
                    {
                        let positions = (0..actions.len()).filter(|&position| actions[position] == *target);
                        let labels = Vec::from_iter(
                            positions.map(|it| format!("{}:", this.action_name(this.program.action_of(table, it)))),
                        );
                        this.braced(labels.join(" "), |this| this.go(*target, structure, flags))?;
                    }
                    this.braced("default:", |this| this.go(*none, structure, flags))
                })
            }
            _ => {
                self.line(format!("{call};"));
                Ok(())
            }
        }
    }
}

/// Where an end leads, each on its condition. The first that holds counts, and the last always does.
fn arms(end: &End) -> Vec<(Expr, NodeId)> {
    match end {
        End::Branch { condition, then, otherwise } => vec![(condition.clone(), *then), (true.into(), *otherwise)],
        End::Select { keys, cases, default } => {
            let test = |case: &Case| {
                case.patterns.iter().zip(keys).map(|(it, key)| it.test(key.clone())).fold(true.into(), Expr::and)
            };
            cases.iter().map(|case| (test(case), case.next)).chain([(true.into(), *default)]).collect()
        }
        _ => end.successors().into_iter().map(|next| (true.into(), next)).collect(),
    }
}
