//! Test versions beside production. Each is a loaded program like any other, with its own state, ids and P4Runtime
//! device, so nothing of one can reach another.

mod following;
mod merged_entries;
mod promotion;
mod report;

pub use report::{DifferenceReport, FieldReport, OutcomeReport, Status, VersionStatus};

use std::collections::BTreeMap;
use std::sync::Arc;

use p4runtime_proto::v1::ForwardingPipelineConfig;
use p4switch_ir::{Operator, Program, SharedTable, Steering, Version};
use p4switch_runtime as runtime;

use crate::device::{Device, Programs};
use crate::error::{Result, error, fail};
use crate::p4runtime::Loaded;
use crate::transfer::{self, Report, Terms};
use following::Follower;

/// What runs beside a production program. It passes to the next one, unless that brings its own.
#[derive(Default)]
pub(crate) struct Trial {
    pub tests: BTreeMap<Version, Test>,
    pub steering: Steering,
    /// Each with its users' own names for it.
    shared: Vec<(SharedTable, BTreeMap<Version, String>)>,
}

pub(crate) struct Test {
    /// One is always running.
    pub programs: Programs,
    follower: Option<Follower>,
    /// Its registers and counters, as far as they do not come from packets of its own.
    baseline: runtime::Baseline,
}

/// How a test version joins.
#[derive(Clone, Debug, Default)]
pub struct Joining {
    /// By default the first that is free.
    pub version: Option<Version>,
    /// Whether it takes production's writes too.
    pub follows: bool,
    /// By default the first that is free after the switch's own.
    pub device_id: Option<u64>,
}

type Codes = Vec<(Version, Arc<runtime::Pipeline>)>;

impl Trial {
    pub fn running(&self) -> impl Iterator<Item = (Version, &Loaded)> {
        self.tests.iter().filter_map(|(&version, test)| Some((version, test.programs.running.as_ref()?)))
    }

    pub fn test(&mut self, version: Version) -> Result<&mut Test> {
        self.tests.get_mut(&version).ok_or_else(|| match version.is_test() {
            true => error!(NotFound, "there is no version `{version}`"),
            false => error!(InvalidArgument, "expected a test version, not `{version}`"),
        })
    }

    /// Those that do not take production's writes.
    pub fn independent(&mut self) -> impl Iterator<Item = (Version, &mut Programs)> {
        self.tests
            .iter_mut()
            .filter(|(_, test)| test.follower.is_none())
            .map(|(&version, test)| (version, &mut test.programs))
    }

    fn codes(&self) -> Codes {
        self.running().map(|(version, loaded)| (version, loaded.pipeline.code.clone())).collect()
    }

    /// The others, and how they are steered without this one.
    fn without(&self, gone: Version) -> (Codes, Steering) {
        let (mut codes, mut steering) = (self.codes(), self.steering.clone());
        codes.retain(|(version, _)| *version != gone);
        steering.shares.remove(&gone);
        steering.rules.retain(|rule| rule.version != gone);
        if codes.is_empty() {
            // What named fields of these versions may not suit the next.
            let Steering { operator, sampling, inner_ports, reports_a_second, .. } = steering;
            steering = Steering { operator, sampling, inner_ports, reports_a_second, ..Steering::default() };
        }
        (codes, steering)
    }

    fn remove(&mut self, gone: Version) {
        self.steering = self.without(gone).1;
        self.tests.remove(&gone);
        self.shared.iter_mut().for_each(|(table, _)| table.users.retain(|user| user.version != gone));
        self.divide_shared_tables();
    }

    fn divide_shared_tables(&self) {
        for (shared, names) in &self.shared {
            for (user, entries) in shared.capacities(&self.steering) {
                let Some((_, loaded)) = self.running().find(|&(version, _)| version == user.version) else { continue };
                let table =
                    loaded.pipeline.program().tables.iter().find(|(_, it)| it.label.name == names[&user.version]);
                table.into_iter().for_each(|(table, _)| loaded.pipeline.state.set_capacity(table, entries));
            }
        }
    }
}

impl Loaded {
    /// Production's, then the test versions'.
    pub(crate) fn versions(&self) -> impl Iterator<Item = (Version, &Loaded)> {
        [(Version::PRODUCTION, self)].into_iter().chain(self.trial.iter().flat_map(Trial::running))
    }

    pub(crate) fn trial(&mut self) -> &mut Trial {
        self.trial.get_or_insert_default()
    }

    pub(crate) fn is_offset_taken(&self, offset: u64) -> bool {
        self.versions().any(|(_, loaded)| loaded.faces.iter().any(|face| face.offset == offset))
    }

    fn free_offset(&self) -> u64 {
        (1..).find(|&offset| !self.is_offset_taken(offset)).unwrap_or_default()
    }

    fn enlist(&mut self, version: Version, mut test: Loaded, offset: u64, follows: bool) {
        test.become_test(offset);
        let follower = follows.then(Follower::default);
        let programs = Programs { running: Some(test), saved: None, version };
        self.trial().tests.insert(version, Test { programs, follower, baseline: Default::default() });
    }

    /// A test version is one device, even if it was merged from modules.
    pub(crate) fn become_test(&mut self, offset: u64) {
        self.faces.truncate(1);
        self.faces[0].offset = offset;
    }
}

impl Programs {
    /// The production program whose trial commands change: a saved one only if it brings its own.
    pub fn tried(&mut self) -> Result<&mut Loaded> {
        match &self.saved {
            Some(saved) if saved.trial.is_some() || self.running.is_none() => self.target(),
            _ => self.running(),
        }
    }

    /// Those of one version, where these are production's.
    pub fn of(&mut self, version: Version) -> Result<&mut Self> {
        if version.is_test() { Ok(&mut self.tried()?.trial().test(version)?.programs) } else { Ok(self) }
    }
}

impl Device {
    /// Makes a program that has just arrived ready, with its test versions if it is composed.
    pub(crate) fn prepare(&self, program: Arc<Program>, config: Option<ForwardingPipelineConfig>) -> Result<Loaded> {
        let Some(composition) = &program.composition else { return Loaded::new(self.compile(program)?, config) };
        // Each version runs by a mapping of its own, but together they must fit too.
        self.fit(&program)?;
        let versions = composition.versions.iter().map(|it| (Arc::new(it.program.clone()), it.follows));
        let mut production = self.prepare_versions(versions.collect(), &composition.steering, config)?;
        let named = |shared: SharedTable| {
            let name = |version: Version, table| {
                composition.versions[usize::from(version.0)].program.tables[table].label.name.clone()
            };
            let names = shared.users.iter().map(|user| (user.version, name(user.version, user.table))).collect();
            (shared, names)
        };
        production.trial().shared = composition.shared_tables(&program).into_iter().map(named).collect();
        production.trial().divide_shared_tables();
        Ok(production)
    }

    /// Each comes with whether it follows production, which is the first.
    pub(crate) fn prepare_versions(
        &self,
        versions: Vec<(Arc<Program>, bool)>,
        steering: &Steering,
        mut config: Option<ForwardingPipelineConfig>,
    ) -> Result<Loaded> {
        let prepare = |(version, (program, follows))| {
            let loaded =
                self.prepare_one(program, config.take()).map_err(|error| error.at(format_args!("`{version}`")))?;
            Ok((version, loaded, follows))
        };
        let mut prepared = Version::all().zip(versions).map(prepare).collect::<Result<Vec<_>>>()?.into_iter();
        let (_, mut production, _) = prepared.next().ok_or_else(|| error!(InvalidArgument, "there is no version"))?;
        for (version, test, follows) in prepared {
            production.enlist(version, test, production.free_offset(), follows);
        }
        production.trial().steering = steering.clone();
        self.attach_trial(&mut production, None)?;
        production.lead();
        Ok(production)
    }

    /// Of a program that must not be composed.
    pub(crate) fn prepare_one(
        &self,
        program: Arc<Program>,
        config: Option<ForwardingPipelineConfig>,
    ) -> Result<Loaded> {
        if program.composition.is_some() {
            fail!(InvalidArgument, "it is composed already; give the programs that it was made from");
        }
        self.prepare(program, config)
    }

    /// Gives a program that is about to be installed its own trial, or else the one of the program that runs.
    pub(crate) fn attach_trial(&self, new: &mut Loaded, old: Option<&Loaded>) -> Result<()> {
        old.iter().for_each(|old| new.keep_promoted_devices(old));
        let Some(trial) = new.trial.as_ref().or(old.and_then(|old| old.trial.as_ref())) else { return Ok(()) };
        let prepared = self.prepare_trial(new, &trial.codes(), &trial.steering);
        new.pipeline
            .code
            .set_trial(prepared.map_err(|error| error.at("the versions' steering does not suit the program"))?);
        Ok(())
    }

    /// Gives the test versions that a program brings the state of those that have their names. Followers need none.
    pub(crate) fn carry_tests(new: &mut Loaded, old: &Loaded, terms: &Terms) -> Result<Report> {
        let mut report = Report::default();
        for (version, programs) in new.trial.iter_mut().flat_map(Trial::independent) {
            if let Some((_, before)) = old.versions().find(|&(other, _)| other == version) {
                let mut findings = transfer::copy_aside(before, programs.running()?, terms)?.findings;
                findings.iter_mut().for_each(|finding| finding.name = format!("{version}.{}", finding.name));
                report.findings.append(&mut findings);
            }
        }
        Ok(report)
    }

    /// Starts a test version with no traffic. Returns its name and its device id.
    pub fn add_version(&self, program: Arc<Program>, joining: &Joining) -> Result<(Version, u64)> {
        let test = self.prepare_one(program, None)?;
        let mut programs = self.programs();
        let production = programs.running()?;
        let tests = &production.trial().tests;
        let version = joining.version.or_else(|| Version::tests().find(|version| !tests.contains_key(version)));
        let version = version.ok_or_else(|| error!(ResourceExhausted, "there is no room for another version"))?;
        if !version.is_test() || tests.contains_key(&version) {
            fail!(AlreadyExists, "there is a version `{version}` already");
        }
        let offset = joining.device_id.map_or(production.free_offset(), |id| id.wrapping_sub(self.options.id));
        if production.is_offset_taken(offset) {
            fail!(AlreadyExists, "there is a device {} already", self.id_at(offset));
        }
        let (leader, state) = (production.pipeline.state.clone(), test.pipeline.state.clone());
        let mut codes = production.trial().codes();
        codes.push((version, test.pipeline.code.clone()));
        let steering = production.trial().steering.clone();
        let prepared = self.prepare_trial(production, &codes, &steering)?;
        production.enlist(version, test, offset, joining.follows);
        production.lead();
        let mut baseline = runtime::Baseline::default();
        self.publish(production, prepared, || {
            baseline = if joining.follows { state.copy_registers(&leader) } else { Default::default() }
        });
        production.trial().test(version)?.baseline = baseline;
        Ok((version, self.id_at(offset)))
    }

    /// Removes a test version, with its share and its rules.
    pub(crate) fn roll_back(&self, programs: &mut Programs, version: Version) -> Result<()> {
        let production = programs.tried()?;
        production.trial().test(version)?;
        let (codes, steering) = production.trial().without(version);
        let prepared = self.prepare_trial(production, &codes, &steering)?;
        production.trial().remove(version);
        production.lead();
        self.publish(production, prepared, || {});
        Ok(())
    }

    /// Changes the steering between two packets, or not at all.
    pub(crate) fn steer(&self, programs: &mut Programs, change: impl FnOnce(&mut Steering)) -> Result<()> {
        let production = programs.tried()?;
        let (codes, mut steering) = (production.trial().codes(), production.trial().steering.clone());
        change(&mut steering);
        let prepared = self.prepare_trial(production, &codes, &steering)?;
        // What a version counted of copies must not be added to production's counts when it is promoted.
        let stops_comparing =
            production.trial().steering.operator != steering.operator && steering.operator == Operator::Canary;
        let mut tests = std::mem::take(&mut production.trial().tests);
        let note_counts = |test: &mut Test| {
            test.programs.running.iter().for_each(|it| it.pipeline.state.note_counts(&mut test.baseline))
        };
        self.reinstall(production, prepared, || tests.values_mut().filter(|_| stops_comparing).for_each(note_counts));
        let trial = production.trial();
        (trial.tests, trial.steering) = (tests, steering);
        trial.divide_shared_tables();
        Ok(())
    }

    /// Lets another program take a test version's place, with the state of the one before if `keeps_state`.
    pub(crate) fn replace_test(
        &self,
        programs: &mut Programs,
        version: Version,
        mut new: Loaded,
        keeps_state: bool,
    ) -> Result<()> {
        let production = programs.running()?;
        let (mut codes, steering) = (production.trial().codes(), production.trial().steering.clone());
        codes.iter_mut().filter(|(other, _)| *other == version).for_each(|(_, code)| *code = new.pipeline.code.clone());
        let prepared = self.prepare_trial(production, &codes, &steering)?;
        let test = production.trial().test(version)?;
        let old = test.programs.running()?;
        if keeps_state && let Some(refusal) = transfer::copy_aside(old, &mut new, &Default::default())?.refusal() {
            fail!(InvalidArgument, "{refusal}");
        }
        (test.programs.running, test.programs.saved, test.baseline) = (Some(new), None, Default::default());
        production.trial().divide_shared_tables();
        production.lead();
        self.publish(production, prepared, || {});
        Ok(())
    }

    /// `None` if production can run as if it were alone.
    fn prepare_trial(&self, production: &Loaded, tests: &Codes, steering: &Steering) -> Result<Option<runtime::Trial>> {
        let trial = self.switch().prepare_trial(&production.pipeline.code, tests, steering)?;
        Ok((!tests.is_empty() || !steering.inner_ports.is_empty()).then_some(trial))
    }

    /// As [`reinstall`](Self::reinstall), where the devices have changed too.
    fn publish(&self, production: &Loaded, trial: Option<runtime::Trial>, between: impl FnOnce()) {
        if self.reinstall(production, trial, between) {
            self.announce(production);
        }
    }

    /// `between` is done while no packet is in any version. Returns whether production is the one that runs.
    fn reinstall(&self, production: &Loaded, trial: Option<runtime::Trial>, between: impl FnOnce()) -> bool {
        let code = &production.pipeline.code;
        code.set_trial(trial);
        let is_running = self.switch().pipeline().is_some_and(|running| Arc::ptr_eq(&running, code));
        let between = || {
            between();
            Ok::<_, std::convert::Infallible>(None)
        };
        let Ok(()) = if is_running { self.switch().install_after(code.clone(), between) } else { between().map(drop) };
        is_running
    }
}
