//! A table's default action and the entries that it starts with.

use super::{Lowerer, Outcome, fail};
use crate::codegen::settle_entries;
use crate::typed::{self, Entry};
use p4switch_ir::{ActionCall, InitialEntry, TableId};

impl Lowerer<'_> {
    pub(super) fn entries(&mut self, id: TableId, declared: &typed::Table) -> Outcome {
        let default = declared.default_action.as_ref().map(|call| self.action_call(call)).transpose()?;
        self.code.program.tables[id].default_action = default;
        let Some(list) = &declared.entries else { return Ok(()) };
        let priorities = match self.code.program.tables[id].needs_priorities() {
            true => self.priorities(declared, &list.entries)?,
            false => vec![0; list.entries.len()],
        };
        let mut entries = Vec::new();
        for (entry, priority) in list.entries.iter().zip(priorities) {
            let keysets = declared.keys.iter().zip(&entry.keysets).filter(|(key, _)| &*key.match_kind != "selector");
            let mut key = Vec::new();
            for (position, (_, keyset)) in keysets.enumerate() {
                let pattern = self.pattern(keyset, self.code.program.tables[id].keys[position].value.width)?;
                let field = &self.code.program.tables[id].keys[position];
                key.push(
                    field
                        .normalize(pattern)
                        .or_else(|cause| fail(entry.span, format!("for `{}`, {cause}", field.label.name)))?,
                );
            }
            let call = Some(self.action_call(&entry.action)?);
            entries.push(InitialEntry { key, priority, call, is_const: list.is_const || entry.is_const });
        }
        let table = &mut self.code.program.tables[id];
        (table.entries, table.entries_are_const) = (entries, list.is_const);
        settle_entries(table);
        Ok(())
    }

    fn action_call(&mut self, call: &typed::ActionCall) -> Outcome<ActionCall> {
        let mut arguments = Vec::new();
        for argument in &call.data {
            for part in self.value(&*self.specialize(argument)?)?.leaves() {
                let Some(known) = part.as_const() else {
                    return fail(
                        argument.span,
                        "an action's data in a table must be known when the program is compiled",
                    );
                };
                arguments.push(known.clone());
            }
        }
        Ok(ActionCall { action: call.action, arguments })
    }

    /// A priority for each entry, of which the larger wins.
    fn priorities(&mut self, table: &typed::Table, entries: &[Entry]) -> Outcome<Vec<u32>> {
        let mut property = |name: &str, default: u64| match table.properties.iter().find(|found| &*found.name == name) {
            Some(found) => self.constant(&found.value).map(|value| value.saturating_u64()),
            None => Ok(default),
        };
        let (largest_wins, step) = (property("largest_priority_wins", 1)? != 0, property("priority_delta", 1)?);
        let stated: Option<Vec<u32>> = entries.iter().map(|entry| entry.priority).collect();
        let smaller_wins = match stated {
            Some(stated) if largest_wins => return Ok(stated),
            Some(stated) => stated,
            None => {
                // BMv2 counts entries from 1, and takes `@priority` in place of the count.
                let numbered = entries.iter().zip(0u64..).map(|(entry, position)| {
                    let annotated = entry.annotations.argument("priority").and_then(|priority| priority.as_int());
                    let priority = annotated
                        .map_or(i32::try_from(position.saturating_mul(step).saturating_add(1)).ok(), |given| {
                            i32::try_from(given).ok()
                        });
                    priority
                        .and_then(|priority| u32::try_from(priority).ok())
                        .map_or_else(|| fail(entry.span, format!("a priority must be from 0 to {}", i32::MAX)), Ok)
                });
                numbered.collect::<Outcome<_>>()?
            }
        };
        let weakest = smaller_wins.iter().copied().max().unwrap_or(0);
        Ok(smaller_wins.into_iter().map(|priority| (weakest - priority).saturating_add(1)).collect())
    }
}
