//! Checks the programs that a program was made from.

use super::{Verdict, Verifier, require, within};
use crate::*;

impl Verifier<'_> {
    pub(super) fn parts(&self) -> Verdict {
        self.program.views.iter().try_for_each(|view| within("module", &view.name, self.view(view)))
    }

    fn view(&self, view: &View) -> Verdict {
        require!(view.module.views.is_empty(), "it has modules of its own");
        Verifier { program: &view.module }.program()?;
        for (name, keys) in &view.keys {
            let (own, merged) = (table_named(&view.module, name)?, table_named(self.program, view.merged_name(name))?);
            within("table", name, split_keys(own, merged, keys))?;
        }
        Ok(())
    }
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
