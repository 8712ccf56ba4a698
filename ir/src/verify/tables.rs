//! Checks tables, actions and action profiles.

use super::code::Context;
use super::{Verdict, Verifier, constant, existing, require, size_within_limit, width_within_limit, within};
use crate::*;

impl Verifier<'_> {
    pub(super) fn action(&self, action: &Action) -> Verdict {
        let mut total = 0;
        for param in &action.params {
            total += u64::from(self.width(param.field)?);
        }
        width_within_limit(total)?;
        self.body(&action.body, Context::Action)
    }

    pub(super) fn profile(&self, profile: &Profile) -> Verdict {
        if let Some(selector) = &profile.selector {
            existing(&self.program.calculations, selector.calculation)?;
            require!((1..=64).contains(&selector.width), "a selector uses from 1 to 64 bits of its hash");
        }
        size_within_limit(profile.size)
    }

    pub(super) fn table(&self, id: TableId, table: &Table) -> Verdict {
        let program = self.program;
        size_within_limit(table.size)?;
        table.action_capacity.into_iter().try_for_each(size_within_limit)?;
        table.keys.iter().try_for_each(|key| self.expr(&key.value))?;
        width_within_limit(table.keys.iter().map(|key| u64::from(key.value.width)).sum())?;
        table.actions.iter().try_for_each(|listed| existing(&program.actions, listed.action).map(drop))?;
        require!(table.actions.len() < 1 << 15, "it has too many actions");
        require!(table.kind == TableKind::Table || table.actions.is_empty(), "a value set has no actions");
        table.profile.iter().try_for_each(|&profile| existing(&program.profiles, profile).map(drop))?;
        table.row.iter().try_for_each(|&row| self.field_of_width(row, 32))?;
        table.on_hit.iter().try_for_each(|op| self.op(op, Context::Action))?;
        self.pieces(&table.selector_input)?;
        table.default_action.iter().try_for_each(|call| self.call(id, call))?;
        require!(table.entries.len() as u64 <= table.size, "it starts with more entries than its size");
        table.entries.iter().try_for_each(|entry| self.entry(id, entry))
    }

    fn entry(&self, id: TableId, entry: &InitialEntry) -> Verdict {
        let table = &self.program.tables[id];
        require!(entry.key.len() == table.keys.len(), "an entry needs a pattern for each key");
        for (key, pattern) in table.keys.iter().zip(&entry.key) {
            within("key", &key.label.name, key.normalize(pattern.clone()))?;
        }
        require!(entry.call.is_some() == (table.kind == TableKind::Table), "only a value set's entries have no action");
        entry.call.iter().try_for_each(|call| self.call(id, call))
    }

    fn call(&self, table: TableId, call: &ActionCall) -> Verdict {
        require!(call.action < self.program.tables[table].actions.len(), "it has no action {}", call.action);
        let params = &self.program.action_of(table, call.action).params;
        require!(params.len() == call.arguments.len(), "an action needs an argument for each parameter");
        params.iter().zip(&call.arguments).try_for_each(|(param, value)| constant(value, self.width(param.field)?))
    }
}
