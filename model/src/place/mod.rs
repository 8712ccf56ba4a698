//! Deploys a program's tables, counters and registers on a chip's banks, and binds them to its search engines.

mod engines;
pub mod report;
mod residents;
mod wishes;

pub(crate) use residents::{Cache, Resident};
pub use wishes::Wishes;
pub(crate) use wishes::{Shape, Wish};

use crate::chip::{Chip, Memory};
use crate::packing::{self, Item, Misfit, Pool, Problem};
use crate::profile::Profile;
use crate::text::{bytes, counted};
use crate::{Error, Result, ensure};

/// Whether each step goes by the loads. One that does not is the paper's baseline.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub balances_banks: bool,
    pub balances_engines: bool,
}

/// Loads are in cycles for each packet.
#[derive(Clone, Debug)]
pub struct Deployment {
    pub(crate) residents: Vec<Resident>,
    /// For each resident: banks of its memory, each with a count of entries.
    pub(crate) fragments: Vec<Vec<(usize, u64)>>,
    /// For each resident. They share its requests evenly.
    pub(crate) engines: Vec<Vec<usize>>,
    /// Of the busiest bank.
    pub load: f64,
    /// No deployment has a lower one.
    pub bound: f64,
    pub is_optimal: bool,
}

/// The loads are scaled to whole numbers that add up to about this.
const TOTAL_LOAD: f64 = (1u64 << 56) as f64;

pub fn deploy(wishes: &Wishes, profile: &Profile, chip: &Chip, policy: Policy) -> Result<Deployment> {
    let residents = residents::residents(wishes, profile, chip);
    for Resident { name, group, memory, .. } in &residents {
        let banks = chip.banks(*memory).banks;
        ensure!(
            *group <= banks.max(1),
            "`{name}` asks for a group of {group} banks, and the {} memory has {banks}",
            memory.name()
        );
    }
    let scale = TOTAL_LOAD / residents.iter().map(Resident::load).sum::<f64>().max(1e-9);
    let item = |it: &Resident| Item {
        pool: it.memory as usize,
        units: it.entries,
        unit_bytes: it.entry_bytes,
        unit_load: (it.load() * scale / it.entries as f64).round() as u64,
        most_units_in_a_bank: it.entries.div_ceil(it.group),
    };
    let problem = Problem {
        pools: Memory::ALL.map(|it| Pool { banks: chip.banks(it).banks as usize, bytes: chip.banks(it).bytes }).into(),
        items: residents.iter().map(item).collect(),
        most_fragments: chip.engines.mapping_entries,
    };
    let solution = if policy.balances_banks { problem.solve() } else { problem.first_fit() };
    let solution = solution.map_err(|misfit| Error(explain(misfit, &residents, chip)))?;
    packing::check(&problem, &solution)
        .map_err(|fault| Error(format!("a bug in p4switch gave a faulty placement: {fault}")))?;

    let mut fragments = vec![Vec::new(); residents.len()];
    solution.fragments.iter().for_each(|it| fragments[it.item].push((it.bank, it.units)));
    Ok(Deployment {
        engines: engines::bind(&residents, chip.engines.count as usize, policy.balances_engines),
        residents,
        fragments,
        load: solution.load as f64 / scale,
        bound: solution.bound as f64 / scale,
        is_optimal: solution.load == solution.bound,
    })
}

impl Deployment {
    /// Each bank's bytes and load.
    pub(crate) fn banks(&self, chip: &Chip, memory: Memory) -> Vec<(u64, f64)> {
        let mut banks = vec![(0, 0.0); chip.banks(memory).banks as usize];
        for (resident, fragments) in self.residents.iter().zip(&self.fragments).filter(|it| it.0.memory == memory) {
            for &(bank, entries) in fragments {
                banks[bank].0 += entries * resident.entry_bytes;
                banks[bank].1 += resident.load() * entries as f64 / resident.entries as f64;
            }
        }
        banks
    }

    pub(crate) fn engine_loads(&self, chip: &Chip) -> Vec<f64> {
        let mut loads = vec![0.0; chip.engines.count as usize];
        for (resident, engines) in self.residents.iter().zip(&self.engines) {
            let share = resident.accesses * chip.engines.cycles as f64 / engines.len() as f64;
            engines.iter().for_each(|&engine| loads[engine] += share);
        }
        loads
    }
}

fn explain(misfit: Misfit, residents: &[Resident], chip: &Chip) -> String {
    let mapping_entries = chip.engines.mapping_entries;
    match misfit {
        Misfit::Bytes { pool, needed } => {
            let (memory, banks) = (Memory::ALL[pool], chip.banks(Memory::ALL[pool]));
            let has = u128::from(banks.banks * banks.bytes);
            let largest = residents.iter().filter(|it| it.memory == memory).max_by_key(|it| it.bytes());
            let largest =
                largest.map_or(String::new(), |it| format!("; the largest is `{}`, of {}", it.name, bytes(it.bytes())));
            let hint = if memory == Memory::OnChip { ", which `@offchip` or --offchip would move" } else { "" };
            let (name, short) = (memory.name(), needed - has);
            format!(
                "the {name} memory is {} short ({short} bytes): {} are needed, and it has {}{largest}{hint}",
                bytes(short),
                bytes(needed),
                bytes(has)
            )
        }
        Misfit::Item(item) => {
            let (it, banks) = (&residents[item], chip.banks(residents[item].memory));
            let short = it.entries.div_ceil(banks.banks) * it.entry_bytes - banks.bytes;
            let (memory, entries) = (it.memory.name(), format!("{} bytes", it.entry_bytes));
            format!(
                "each {memory} bank is {} short: `{}` has entries of {entries}, which cannot be cut",
                counted(short, "byte"),
                it.name
            )
        }
        Misfit::Fragments { needed } => format!(
            "the search engines' mapping entries are {} short: at least {needed} fragments are needed, and they have {mapping_entries}",
            needed - mapping_entries
        ),
        Misfit::Packing { pool, extra, is_proved } => format!(
            "the {} banks are up to {} short each: {} in {mapping_entries} fragments",
            Memory::ALL[pool].name(),
            counted(extra, "byte"),
            if is_proved { "there is no way to pack the entries" } else { "no way was found to pack the entries" },
        ),
    }
}
