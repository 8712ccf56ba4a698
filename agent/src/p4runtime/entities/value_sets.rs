//! Parser value sets, which are written and read whole.

use std::collections::HashSet;

use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::{ValueSetEntry, ValueSetMember};
use p4switch_ir::Pattern;
use p4switch_runtime::{Entry, Target};

use super::Page;
use crate::error::{Result, error, fail};
use crate::p4runtime::face::Faced;
use crate::p4runtime::schema::Table;

impl Faced<'_> {
    pub(super) fn write_value_set(&mut self, given: &ValueSetEntry) -> Result<()> {
        let (schema, state) = (self.schema.clone(), self.pipeline.state.clone());
        let set = schema.value_sets.get(given.value_set_id)?;
        let keys = self.decode_members(set, &given.members).map_err(self.in_table(set))?;
        // No packet may see the set half written.
        let _paused = state.pause();
        self.pipeline.clear_table(set.table)?;
        for key in keys {
            state.insert_entry(set.table, Entry { key, priority: 0, target: Target::Nothing })?;
        }
        Ok(())
    }

    pub(super) fn read_value_sets(&self, filter: &ValueSetEntry, page: &mut Page) -> Result<()> {
        page.fill(self.schema.value_sets.select(filter.value_set_id)?, |(value_set_id, set), _| {
            let entries = self.pipeline.state.entries(set.table);
            let members = entries.map(|(_, entry)| ValueSetMember { r#match: set.encode_key(&entry.key) }).collect();
            Ok([(0, Entity::ValueSetEntry(ValueSetEntry { value_set_id, members }))].into_iter())
        })
    }

    /// Finds every fault, so that none is left for after the old members are gone.
    fn decode_members(&self, set: &Table, members: &[ValueSetMember]) -> Result<Vec<Vec<Pattern>>> {
        let declared = &self.pipeline.program().tables[set.table];
        if members.len() as u64 > declared.size {
            fail!(ResourceExhausted, "it holds {} members, not {}", declared.size, members.len());
        }
        let mut seen = HashSet::new();
        let decode = |member: &ValueSetMember| {
            let key = set.decode_key(&member.r#match)?.into_iter().zip(&declared.keys);
            let key = key.map(|(pattern, key)| key.normalize(pattern)).collect::<Result<Vec<_>, _>>();
            let key = key.map_err(|cause| error!(InvalidArgument, "{cause}"))?;
            seen.insert(key.clone()).then_some(key).ok_or_else(|| error!(AlreadyExists, "a member is given twice"))
        };
        members.iter().map(decode).collect()
    }
}
