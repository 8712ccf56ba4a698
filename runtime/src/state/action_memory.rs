//! Holds a table's entries to the action memory that hardware has for them.

use super::{ControlError, ControlErrorKind, State};
use crate::table::{Head, Outcome};
use p4switch_ir::TableId;

/// How many entries use each action with its arguments, in a table that limits those.
pub(super) type ActionUsers = parking_lot::Mutex<foldhash::HashMap<Outcome, u64>>;

impl State {
    /// Runs `change`, which takes an entry from the outcome `old` to `new`, if there is room for that.
    pub(super) fn change_entry<T>(
        &self,
        table: TableId,
        old: &Outcome,
        new: &Outcome,
        change: impl FnOnce() -> Result<T, ControlError>,
    ) -> Result<T, ControlError> {
        let Some(capacity) = self.program.tables[table].action_capacity else {
            return self.retarget(table, old, new, change);
        };
        let has_data = |outcome: &Outcome| {
            outcome.tag < Head::GROUP && !self.program.action_of(table, outcome.tag.into()).params.is_empty()
        };
        // Outcomes that are read back are padded to the table's widest action.
        let [old_data, new_data] = [old, new].map(|outcome| {
            let length = outcome.words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
            has_data(outcome).then(|| Outcome { tag: outcome.tag, words: outcome.words[..length].into() })
        });
        let mut users = self.action_users[table].lock();
        let is_freed = old_data.as_ref().is_some_and(|data| users.get(data) == Some(&1));
        if new_data.as_ref().is_some_and(|data| !users.contains_key(data))
            && !is_freed
            && users.len() as u64 >= capacity
        {
            let cause = format!("its action memory is full, with {capacity} different sets of arguments");
            return Err(self.refuse(table, ControlErrorKind::Full, cause));
        }
        let result = self.retarget(table, old, new, change)?;
        match old_data {
            Some(data) if is_freed => _ = users.remove(&data),
            Some(data) => _ = users.entry(data).and_modify(|count| *count -= 1),
            None => {}
        }
        new_data.into_iter().for_each(|data| *users.entry(data).or_default() += 1);
        Ok(result)
    }
}
