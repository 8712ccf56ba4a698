//! Checks the programs that a program was made from.

use super::{Verdict, Verifier, existing, require, within};
use crate::*;

impl Verifier<'_> {
    pub(super) fn parts(&self) -> Verdict {
        self.program.views.iter().try_for_each(|view| within("module", &view.name, self.view(view)))?;
        self.program.composition.iter().try_for_each(|composition| self.composition(composition))
    }

    fn composition(&self, composition: &Composition) -> Verdict {
        require!(composition.versions.len() <= Version::all().count(), "it has too many versions");
        for (version, composed) in Version::all().zip(&composition.versions) {
            within("version", &version.to_string(), self.version(composed))?;
        }
        composition.steering.check(&composition.programs())
    }

    fn version(&self, Composed { program: own, ids, .. }: &Composed) -> Verdict {
        require!(own.composition.is_none(), "it is composed itself");
        Verifier { program: own }.program()?;
        let merged = self.program;
        maps(&ids.tables, &own.tables, &merged.tables)?;
        maps(&ids.profiles, &own.profiles, &merged.profiles)?;
        maps(&ids.registers, &own.registers, &merged.registers)?;
        maps(&ids.counters, &own.counters, &merged.counters)?;
        maps(&ids.meters, &own.meters, &merged.meters)?;
        maps(&ids.digests, &own.digests, &merged.digests)?;
        maps(&ids.calculations, &own.calculations, &merged.calculations)
    }

    fn view(&self, view: &View) -> Verdict {
        require!(view.module.views.is_empty() && view.module.composition.is_none(), "it has parts of its own");
        Verifier { program: &view.module }.program()?;
        for (name, keys) in &view.keys {
            let (own, merged) = (table_named(&view.module, name)?, table_named(self.program, view.merged_name(name))?);
            within("table", name, split_keys(own, merged, keys))?;
        }
        Ok(())
    }
}

fn maps<I: Id + std::fmt::Display, T>(ids: &Arena<I, I>, own: &Arena<I, T>, merged: &Arena<I, T>) -> Verdict {
    require!(ids.len() == own.len(), "its map of ids is not whole");
    ids.values().try_for_each(|&id| existing(merged, id).map(drop))
}

fn table_named<'a>(program: &'a Program, name: &str) -> Verdict<&'a Table> {
    program.tables.values().find(|table| table.label.name == name).ok_or_else(|| format!("there is no table `{name}`"))
}

fn split_keys(own: &Table, merged: &Table, keys: &[Vec<usize>]) -> Verdict {
    require!(keys.len() == own.keys.len(), "each of its keys needs a place");
    let mut unused: Vec<_> = merged.keys.iter().map(Some).collect();
    for (key, parts) in own.keys.iter().zip(keys) {
        let widths = parts.iter().map(|&part| Some(u64::from(unused.get_mut(part)?.take()?.value.width)));
        let name = &key.label.name;
        require!(widths.sum::<Option<u64>>() == Some(key.value.width.into()), "the parts of `{name}` do not make it");
    }
    Ok(())
}
