//! Matching keys against constant patterns.

use super::Flattener;
use crate::jit::graph::Flow;
use foldhash::HashSet;
use p4switch_ir::{Case, Expr, NodeId, Pattern};

impl Flattener<'_> {
    /// Goes to the first case that matches.
    pub(super) fn select(&mut self, keys: &[Expr], cases: &[Case], default: NodeId) {
        let keys: Vec<Expr> = keys.iter().map(|key| self.computed(key)).collect();
        let joined = Expr::concat(keys.iter().cloned());
        let number = |case: &Case| {
            let values = case
                .patterns
                .iter()
                .map(|it| if let Pattern::Exact(value) = it { Some(value.clone().into()) } else { None });
            Expr::concat(values.collect::<Option<Vec<Expr>>>()?).as_const()?.to_u64()
        };
        let exact: Vec<_> =
            cases.iter().map_while(|case| Some((number(case).filter(|_| joined.width <= 64)?, case.next))).collect();
        let (rest, mut seen) = (&cases[exact.len()..], HashSet::default());
        let others = self.node();
        self.end(Flow::Switch {
            value: joined,
            cases: exact.into_iter().filter(|case| seen.insert(case.0)).collect(),
            default: others,
        });
        self.current = others;
        for case in rest {
            let next = self.node();
            for (key, pattern) in keys.iter().zip(&case.patterns) {
                self.go_on_if(pattern.test(key.clone()), next);
            }
            self.end(Flow::Goto(case.next));
            self.current = next;
        }
        self.end(Flow::Goto(default));
    }
}
