//! Test versions beside production. Each is a pipeline of its own, with its own state and code, so it behaves as it does
//! alone. A trial only decides which packets each one gets, and compares what they make of them.

mod course;
mod findings;
pub(crate) mod flag;
mod judge;
mod ledger;
mod replay;
mod sampler;
mod tape;

pub(crate) use course::{Comparison, Course};
pub use findings::{Difference, DifferenceKind, FieldDifference, Findings, Outcome};
pub(crate) use judge::Judge;
pub use ledger::Totals;
pub(crate) use ledger::{Count, Ledger};
pub(crate) use sampler::{Bounds, Sampler};
pub(crate) use tape::Tape;

use crate::routine::{Exit, Plan, Routine, Step};
use crate::{ControlError, ControlErrorKind, Options, Pipeline};
use p4switch_ir::{Expr, FieldId, Operator, Steering, Version};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Made by [`Switch::prepare_trial`](crate::Switch::prepare_trial). It never changes: another takes its place.
pub struct Trial {
    pub(crate) steering: Steering,
    pub(crate) bounds: Bounds,
    /// What runs in production's place, if it needs other code.
    pub(crate) stand_in: Option<Arc<Pipeline>>,
    pub(crate) tests: Vec<Test>,
    /// The fields of production that may differ.
    pub(crate) ignored: BTreeSet<FieldId>,
    /// Production's parser and the rules. It forwards a packet to the number of its rule's version, or else drops it.
    pub(crate) rules: Option<Pipeline>,
    /// Whether packets are picked by count alone, without a look at any.
    pub(crate) only_counts: bool,
}

pub(crate) struct Test {
    pub version: Version,
    pub pipeline: Arc<Pipeline>,
    pub ignored: BTreeSet<FieldId>,
}

impl Trial {
    pub(crate) fn new(
        production: &Pipeline,
        tests: &[(Version, Arc<Pipeline>)],
        steering: &Steering,
        options: &Options,
    ) -> Result<Self, ControlError> {
        let programs = tests.iter().map(|(version, pipeline)| (*version, &**pipeline.program()));
        let programs: Vec<_> = [(Version::PRODUCTION, &**production.program())].into_iter().chain(programs).collect();
        steering.check(&programs).map_err(invalid)?;
        let compares = steering.operator == Operator::Differential && !tests.is_empty();
        let taped = |pipeline: &Pipeline| if compares { pipeline.taped(options) } else { Ok(None) };
        let test = |(version, pipeline): &(Version, Arc<Pipeline>)| {
            let (version, ignored) = (*version, steering.ignored_fields(pipeline.program()));
            Ok(Test { version, ignored, pipeline: taped(pipeline)?.unwrap_or_else(|| pipeline.clone()) })
        };
        let has_rules = !steering.rules.is_empty();
        Ok(Self {
            bounds: Bounds::new(steering),
            stand_in: taped(production)?,
            tests: tests.iter().map(test).collect::<Result<_, ControlError>>()?,
            ignored: steering.ignored_fields(production.program()),
            rules: has_rules.then(|| compile_rules(production, steering, options)).transpose()?,
            only_counts: !has_rules && steering.inner_ports.is_empty() && steering.sampling == Default::default(),
            steering: steering.clone(),
        })
    }

    pub(crate) fn position_of(&self, version: Version) -> Option<usize> {
        self.tests.iter().position(|test| test.version == version)
    }

    #[inline]
    pub(crate) fn is_inner(&self, port: u32) -> bool {
        !self.steering.inner_ports.is_empty() && self.steering.inner_ports.contains(&port)
    }
}

fn compile_rules(production: &Pipeline, steering: &Steering, options: &Options) -> Result<Pipeline, ControlError> {
    let (program, whole) = (production.program(), &production.plan.routines[Plan::WHOLE].steps);
    let parsed = whole.iter().position(|step| matches!(step, Step::Parse { .. })).map_or(0, |parse| parse + 1);
    let mut steps = whole[..parsed].to_vec();
    for rule in &steering.rules {
        let conditions = rule.fields(program).map_err(invalid)?.into_iter();
        let holds = conditions.map(|(field, pattern)| pattern.test(program.read(field))).fold(true.into(), Expr::and);
        steps.push(Step::When(holds, Exit::Forward(Expr::number(32, rule.version.0.into()))));
    }
    steps.push(Step::When(true.into(), Exit::Drop(crate::DropReason::Ingress)));
    production.variant(options, |plan| plan.routines = vec![Routine { steps }])
}

fn invalid(message: String) -> ControlError {
    ControlError { kind: ControlErrorKind::Invalid, message }
}
