//! A test version becomes production, between two packets.

use p4switch_ir::{Cells, Operator, Share, Version};
use p4switch_runtime::transfer::Scope;

use super::Trial;
use crate::device::{Device, Programs};
use crate::error::Result;
use crate::transfer::{Copy, Report, Terms};

impl Device {
    /// The new production has the entries that the version ran with. Its registers and counters are production's, with
    /// what the version's own packets did to them. Nothing changes unless the report says that it is done.
    pub(crate) fn promote(&self, programs: &mut Programs, version: Version, terms: &Terms) -> Result<Report> {
        programs.running()?.trial().test(version)?;
        let old = &*programs.running()?;
        let Some((trial, test)) = old.trial.as_ref().and_then(|trial| Some((trial, trial.tests.get(&version)?))) else {
            return Ok(Report::default());
        };
        let Some(promoted) = &test.programs.running else { return Ok(Report::default()) };
        let mut new = promoted.renewed(self.switch().compile(promoted.pipeline.state.program().clone())?);
        new.succeed(old, test.follower.is_none());
        let (codes, steering) = trial.without(version);
        new.pipeline.code.set_trial(self.prepare_trial(&new, &codes, &steering)?);
        let (before, own) = (old.pipeline.program(), promoted.pipeline.program());
        let left_out = test.follower.as_ref().map(|follower| follower.tables_left_out(&old.pipeline.state));
        let is_productions = |kind: &str, name: &str| {
            let cells = [before, own].map(|program| {
                let counters =
                    program.counters.values().filter(|_| kind == "counter").map(|it| (&it.label.name, it.cells));
                let meters = program.meters.values().filter(|_| kind == "meter").map(|it| (&it.label.name, it.cells));
                let (_, cells) = counters.chain(meters).find(|(other, _)| *other == name)?;
                if let Cells::Direct(table) = cells { Some(&*program.tables[table].label.name) } else { None }
            });
            // Entries go with their direct counters and meters.
            let table = if kind == "table" { Some(name) } else { cells[0].or(cells[1]) };
            let is_in =
                |program: &p4switch_ir::Program, table| program.tables.values().any(|it| it.label.name == table);
            match (&left_out, table) {
                (Some(left_out), Some(table)) => {
                    is_in(before, table) && !(is_in(own, table) && left_out.iter().any(|it| it == table))
                }
                (None, Some(_)) => false,
                (Some(_), None) if kind == "meter" => before.meters.values().any(|it| it.label.name == name),
                (Some(_), None) if kind == "action profile" => before.profiles.values().any(|it| it.label.name == name),
                (_, None) => ["register", "counter", "queue"].contains(&kind),
            }
        };
        let is_versions = |kind: &str, name: &str| !is_productions(kind, name);
        let scopes = [
            (promoted, Scope { settings: left_out.is_none(), includes: &is_versions }),
            (old, Scope { settings: left_out.is_some(), includes: &is_productions }),
        ];
        let copies = scopes.into_iter().map(|(from, scope)| Copy::start(from, &mut new, scope, &Default::default(), 0));
        let copies = copies.collect::<Result<Vec<_>>>()?;
        let report = self.install_if(&mut new, Some(old), terms, |new| {
            let mut report = Report::default();
            for copy in copies {
                report.findings.extend(copy.finish(new)?.import.findings());
            }
            if trial.steering.operator == Operator::Canary {
                new.pipeline
                    .state
                    .add_counts(&promoted.pipeline.state, &test.baseline, |name| is_productions("counter", name));
            }
            new.pipeline.state.merge_registers(
                &promoted.pipeline.state,
                &test.baseline,
                trial.has_most_traffic(version),
            );
            Ok((report, None))
        })?;
        if report.is_done {
            programs.running()?.trial().remove(version);
            self.take_over(programs, new);
        }
        Ok(report)
    }
}

impl Trial {
    fn has_most_traffic(&self, version: Version) -> bool {
        let productions = Share::WHOLE.parts() - self.steering.shares.values().map(|share| share.parts()).sum::<u64>();
        self.steering.operator == Operator::Canary && self.steering.share_of(version).parts() > productions
    }
}
