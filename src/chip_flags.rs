//! The flags of the commands that put a program on a run-to-completion chip.

use crate::source_flags::SourceFlags;
use p4switch_ir::{Program, Table};
use p4switch_model::chip::Chip;
use p4switch_model::place::{Policy, Wishes};
use p4switch_model::profile::{self, Profile};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct ChipFlags {
    /// P4_16 source, BMv2 JSON or a compiled program
    pub program: PathBuf,
    /// The traffic, from `p4switch profile`; by default, branches share their load evenly
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,
    /// The chip's description, as JSON; what it leaves out is as in the built-in chip
    #[arg(long, value_name = "FILE")]
    pub chip: Option<PathBuf>,
    /// How tables are spread over the banks
    #[arg(long, value_enum, default_value_t = Order::Balanced)]
    banks: Order,
    /// How tables are bound to the search engines
    #[arg(long, value_enum, default_value_t = Order::Balanced)]
    engines: Order,
    /// As if this table, counter or register had @offchip
    #[arg(long, value_name = "NAME")]
    offchip: Vec<String>,
    /// As if this table had @cache or @cache(N)
    #[arg(long, value_name = "NAME[=N]", value_parser = parse_cache)]
    cache: Vec<(String, u32)>,
    #[command(flatten)]
    source: SourceFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Order {
    /// By load
    Balanced,
    /// In the program's order, with no regard to load
    InOrder,
}

fn parse_cache(text: &str) -> Result<(String, u32), String> {
    let Some((name, entries)) = text.split_once('=') else { return Ok((text.into(), Table::DEFAULT_CACHE_ENTRIES)) };
    let entries =
        Table::parse_cache_entries(entries).ok_or(format!("N must be from 1 to {}", Table::MOST_CACHE_ENTRIES))?;
    Ok((name.into(), entries))
}

impl ChipFlags {
    pub fn read(&self) -> anyhow::Result<(Program, Profile)> {
        let program = crate::compile::load(&self.program, &self.source)?;
        let profile =
            self.profile.as_ref().map_or_else(|| Ok(profile::even(&program)), |path| read_profile(path, &program))?;
        Ok((program, profile))
    }

    pub fn chip(&self) -> anyhow::Result<Chip> {
        Ok(self.chip.as_deref().map(Chip::from_path).transpose()?.unwrap_or_default())
    }

    pub fn wishes(&self, program: &Program) -> anyhow::Result<Wishes> {
        let mut wishes = Wishes::of(program)?;
        self.offchip.iter().try_for_each(|name| wishes.move_off_chip(name))?;
        self.cache.iter().try_for_each(|(name, entries)| wishes.cache(name, *entries))?;
        Ok(wishes)
    }

    pub fn policy(&self) -> Policy {
        Policy { balances_banks: self.banks == Order::Balanced, balances_engines: self.engines == Order::Balanced }
    }
}

pub fn read_profile(path: &Path, program: &Program) -> anyhow::Result<Profile> {
    let profile = profile::from_path(path, program)?;
    if profile.code != program.code_checksum() {
        crate::say(format_args!(
            "warning: {} was taken when the program's code was different, and describes that code",
            path.display()
        ));
    }
    Ok(profile)
}
