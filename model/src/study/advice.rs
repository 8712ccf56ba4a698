//! Changes that might lift the bottleneck. Each is simulated, and kept only if it gains.

use super::Setup;
use crate::chip::Memory;
use crate::place::{Deployment, Policy, Wish};
use crate::simulation::{Load, Outcome, PartKind, simulate};
use p4switch_ir::Table;
use p4switch_ir::profiling::ObjectKind;
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Advice {
    /// `redeploy`, `rebind`, `reprofile`, `cache`, `on_chip`, `linear`, `lock` or `chip`.
    pub kind: &'static str,
    pub change: String,
    /// The objects that it concerns.
    pub objects: Vec<String>,
    /// How many times the most packets a second that are reached now.
    pub gain: f64,
}

/// Less may be chance.
const LEAST_GAIN: f64 = 1.03;
/// Changes to single objects are tried on this many of the busiest.
const BUSIEST: usize = 3;

struct Trials<'a, 'b> {
    setup: &'b Setup<'a>,
    load: Load,
    throughput: f64,
    advice: Vec<Advice>,
}

pub(super) fn advise(setup: &Setup<'_>, deployment: &Deployment, saturated: &Outcome, load: Load) -> Vec<Advice> {
    let mut trials = Trials { setup, load, throughput: saturated.throughput, advice: Vec::new() };
    trials.placements();
    trials.annotations(deployment);
    trials.part(saturated.bottleneck().kind);
    trials.advice.sort_by(|a, b| (a.kind == "chip").cmp(&(b.kind == "chip")).then(b.gain.total_cmp(&a.gain)));
    trials.advice
}

impl<'a> Trials<'a, '_> {
    fn placements(&mut self) {
        let Policy { balances_banks, balances_engines } = self.setup.policy;
        if !balances_banks {
            let change = "Cut the tables into fragments, and spread those over the banks by load (--banks balanced)";
            self.attempt("redeploy", change, &[], |setup| setup.policy.balances_banks = true);
        }
        if !balances_engines {
            let change = "Bind the tables to the search engines by load (--engines balanced)";
            self.attempt("rebind", change, &[], |setup| setup.policy.balances_engines = true);
        }
        if self.setup.placed_for.is_some() {
            self.attempt("reprofile", "Place the tables anew, for this traffic", &[], |setup| setup.placed_for = None);
        }
    }

    fn annotations(&mut self, deployment: &Deployment) {
        let wishes = &self.setup.wishes.0;
        let mut used: Vec<_> =
            deployment.residents.iter().filter(|it| it.cache.is_none() && it.accesses > 0.0).collect();
        used.sort_by(|a, b| b.load().total_cmp(&a.load()));
        let used: Vec<usize> = used.into_iter().map(|resident| resident.object).collect();
        let off_chip = || used.iter().copied().filter(|&object| wishes[object].memory == Memory::OffChip);

        let can_cache =
            |&object: &usize| wishes[object].kind == ObjectKind::Table && wishes[object].cache_entries.is_none();
        let uncached: Vec<usize> = off_chip().filter(can_cache).collect();
        let singly = uncached.chunks(1).take(BUSIEST);
        for tables in singly.chain((uncached.len() > 1).then_some(&uncached[..])) {
            let entries = Some(Table::DEFAULT_CACHE_ENTRIES.into());
            self.rewish("cache", "Keep the hottest entries on the chip, with @cache, for", tables, |wish| {
                wish.cache_entries = entries
            });
        }
        for object in off_chip().take(BUSIEST) {
            self.rewish("on_chip", "Take @offchip from", &[object], |wish| {
                (wish.memory, wish.group) = (Memory::OnChip, 1)
            });
        }
        for (object, linear) in used.iter().filter_map(|&object| Some((object, wishes[object].linear()?))).take(BUSIEST)
        {
            self.rewish("linear", "Put @linear on", &[object], |wish| *wish = linear.clone());
        }
    }

    fn part(&mut self, kind: PartKind) {
        let key = match kind {
            PartKind::Lock(object) => return self.spread_lock(object),
            PartKind::Dispatcher if self.setup.chip.dispatcher.cycles == 1 => "megahertz",
            PartKind::Dispatcher => "dispatcher.cycles",
            PartKind::Cores => "cores.count",
            PartKind::Engines => "engines.count",
            PartKind::Banks(Memory::OnChip) => "on_chip.banks",
            PartKind::Banks(Memory::OffChip) => "off_chip.banks",
            PartKind::Reorder => "reorder.window",
            PartKind::TrafficManager => "traffic_manager.gigabits",
        };
        // More banks do nothing for one hot entry, and faster ones do.
        if !self.improve_chip(key) && key.ends_with(".banks") {
            self.improve_chip(&key.replace("banks", "cycles"));
        }
    }

    /// Doubles a number in the chip's description, or halves a time.
    fn improve_chip(&mut self, key: &str) -> bool {
        let mut description = serde_json::json!(self.setup.chip);
        let Some(value) = description.pointer_mut(&format!("/{}", key.replace('.', "/"))) else { return false };
        let old = value.as_u64().unwrap_or(0);
        let new = if key.ends_with("cycles") { old / 2 } else { 2 * old };
        *value = new.into();
        let Ok(chip) = crate::chip::Chip::from_json(&description.to_string()) else { return false };
        self.attempt("chip", &format!("Use a chip whose {key} is {new}, and not {old}"), &[], |setup| setup.chip = chip)
    }

    fn spread_lock(&mut self, object: usize) {
        let mut traffic = self.setup.traffic.clone();
        (traffic.objects[object].accesses, traffic.sequence) = (0, Vec::new());
        let mut setup = Setup { traffic: &traffic, ..self.setup.clone() };
        let wish = &mut setup.wishes.0[object];
        wish.entries = (2 * wish.entries).max(self.setup.chip.cores.count);
        let change = format!("Spread the packets evenly over {} locks of", wish.entries);
        self.judge("lock", &change, &[object], &setup);
    }

    fn rewish(&mut self, kind: &'static str, change: &str, objects: &[usize], edit: impl Fn(&mut Wish)) {
        self.attempt(kind, change, objects, |setup| {
            objects.iter().for_each(|&object| edit(&mut setup.wishes.0[object]))
        });
    }

    fn attempt(
        &mut self,
        kind: &'static str,
        change: &str,
        objects: &[usize],
        edit: impl FnOnce(&mut Setup<'a>),
    ) -> bool {
        let mut setup = self.setup.clone();
        edit(&mut setup);
        self.judge(kind, change, objects, &setup)
    }

    /// Whether the changed set-up fits, and gains.
    fn judge(&mut self, kind: &'static str, change: &str, objects: &[usize], setup: &Setup<'_>) -> bool {
        let Ok(deployment) = setup.deploy() else { return false };
        let gain = simulate(&setup.chip, &deployment, setup.traffic, self.load).throughput / self.throughput;
        let objects: Vec<String> = objects.iter().map(|&object| setup.wishes.0[object].name.clone()).collect();
        let change = format!("{change} {}", super::report::listed(objects.iter())).trim_end().into();
        self.advice.extend((gain >= LEAST_GAIN).then_some(Advice { kind, change, objects, gain }));
        gain >= LEAST_GAIN
    }
}
