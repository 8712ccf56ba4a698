//! A test version becomes production, between two packets.

use p4switch_ir::{Cells, Operator, Program, Share, Steering, Version};
use p4switch_runtime::transfer::Scope;

use crate::device::{Device, Programs};
use crate::error::{Result, error};
use crate::transfer::{Copy, Report, Terms};

/// Which state the new production takes from the old one. It takes the rest from the version.
struct Inheritance<'a> {
    production: &'a Program,
    version: &'a Program,
    /// If the version follows production: the tables that it cannot follow.
    left_out: Option<Vec<String>>,
}

impl Device {
    /// The new production has the entries that the version ran with. Its registers and counters are production's, with
    /// what the version's own packets did to them. Nothing changes unless the report says that it is done.
    pub(crate) fn promote(&self, programs: &mut Programs, version: Version, terms: &Terms) -> Result<Report> {
        programs.running()?.trial().test(version)?;
        let old = &*programs.running()?;
        let parts = old.trial.as_ref().and_then(|trial| {
            let test = trial.tests.get(&version)?;
            Some((trial, test, test.programs.running.as_ref()?))
        });
        let (trial, test, promoted) = parts.ok_or_else(|| error!(NotFound, "there is no version `{version}`"))?;
        let mut new = promoted.renewed(self.switch().compile(promoted.pipeline.state.program().clone())?);
        let follows = test.follower.is_some();
        new.succeed(old, !follows);
        let (codes, steering) = trial.without(version);
        new.pipeline.code.set_trial(self.prepare_trial(&new, &codes, &steering)?);

        let inheritance = Inheritance {
            production: old.pipeline.program(),
            version: promoted.pipeline.program(),
            left_out: test.follower.as_ref().map(|follower| follower.tables_left_out(&old.pipeline.state)),
        };
        let inherited = Scope { settings: follows, includes: &|kind, name| inheritance.includes(kind, name) };
        let own = Scope { settings: !follows, includes: &|kind, name| !inheritance.includes(kind, name) };
        let own = Copy::start(promoted, &mut new, own, &Default::default(), 0)?;
        let inherited = Copy::start(old, &mut new, inherited, &Default::default(), 0)?;
        let report = self.install_if(&mut new, Some(old), terms, |new| {
            let findings = [own.finish(new)?.import.findings(), inherited.finish(new)?.import.findings()].concat();
            let (state, tested) = (&new.pipeline.state, &promoted.pipeline.state);
            if trial.steering.operator == Operator::Canary {
                state.add_counts(tested, &test.baseline, |name| inheritance.includes("counter", name));
            }
            state.merge_registers(tested, &test.baseline, has_more_traffic(&trial.steering, version));
            Ok((Report { findings, ..Report::default() }, None))
        })?;
        if report.is_done {
            programs.running()?.trial().remove(version);
            self.take_over(programs, new);
        }
        Ok(report)
    }
}

impl Inheritance<'_> {
    /// What a follower took from production comes from there afresh, with what only the controller's writes carry, such as
    /// idle timeouts.
    fn includes(&self, kind: &str, name: &str) -> bool {
        let Self { production, version, left_out } = self;
        let has_table = |program: &Program, name| program.tables.values().any(|table| table.label.name == name);
        match (kind, table_of(production, kind, name).or(table_of(version, kind, name)), left_out) {
            (_, Some(table), Some(left_out)) if left_out.iter().any(|it| it == table) => !has_table(version, table),
            (_, Some(table), Some(_)) => has_table(production, table),
            ("register" | "counter" | "queue", None, _) => true,
            ("meter", None, Some(_)) => production.meters.values().any(|meter| meter.label.name == name),
            ("action profile", None, Some(_)) => production.profiles.values().any(|it| it.label.name == name),
            _ => false,
        }
    }
}

/// The table that a thing is, or whose entries it goes with.
fn table_of<'a>(program: &'a Program, kind: &str, name: &'a str) -> Option<&'a str> {
    let cells = match kind {
        "table" => return Some(name),
        "counter" => program.counters.values().find(|counter| counter.label.name == name)?.cells,
        "meter" => program.meters.values().find(|meter| meter.label.name == name)?.cells,
        _ => return None,
    };
    if let Cells::Direct(table) = cells { Some(&program.tables[table].label.name) } else { None }
}

/// Than production.
fn has_more_traffic(steering: &Steering, version: Version) -> bool {
    let productions = Share::WHOLE.parts() - steering.shares.values().map(|share| share.parts()).sum::<u64>();
    steering.operator == Operator::Canary && steering.share_of(version).parts() > productions
}
