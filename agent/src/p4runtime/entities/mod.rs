//! Reads and writes of each kind of entity.

mod arrays;
mod direct;
mod page;
mod profiles;
mod replication;
mod tables;
mod value_sets;

use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::update::Type;
use p4runtime_proto::v1::write_request::Atomicity;
use p4runtime_proto::v1::{self, DigestEntry, Update};

use super::digests::DigestQueue;
use super::face::Faced;
use crate::error::{Result, error, fail};
pub(super) use page::Page;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Insert,
    Modify,
    Delete,
}

impl Faced<'_> {
    /// Returns the outcome of each update.
    pub(super) fn write_all(&mut self, updates: &[Update], atomicity: Atomicity) -> Vec<Result<()>> {
        let state = self.pipeline.state.clone();
        // Packets that write a table could give an entry's row to another between its lookup and its change.
        let has_rivals = state.program().tables.ids().any(|table| state.is_written_by_packets(table));
        let _paused = (atomicity == Atomicity::DataplaneAtomic || has_rivals).then(|| state.pause());
        if atomicity == Atomicity::ContinueOnError {
            return updates.iter().map(|update| self.write(update)).collect();
        }
        let mut undo = Vec::new();
        for (at, update) in updates.iter().enumerate() {
            let inverse = self.inverse(update);
            if let Err(error) = self.write(update) {
                for failure in undo.iter().rev().filter_map(|update| self.write(update).err()) {
                    tracing::error!("a write could not be rolled back: {failure}");
                }
                let mut outcomes = vec![Err(error!(Aborted, "update {at} failed")); updates.len()];
                outcomes[at] = Err(error);
                return outcomes;
            }
            undo.extend(inverse);
        }
        vec![Ok(()); updates.len()]
    }

    /// Adds to the page what `request` selects, from where the page last stopped.
    pub(super) fn read(&self, request: &v1::Entity, page: &mut Page) -> Result<()> {
        match request.entity.as_ref().ok_or(error!(InvalidArgument, "the entity is empty"))? {
            Entity::TableEntry(filter) => self.read_entries(filter, page),
            Entity::ActionProfileMember(filter) => self.read_members(filter, page),
            Entity::ActionProfileGroup(filter) => self.read_groups(filter, page),
            Entity::CounterEntry(filter) => self.read_counters(filter, page),
            Entity::DirectCounterEntry(filter) => self.read_direct_counters(filter, page),
            Entity::MeterEntry(filter) => self.read_meters(filter, page),
            Entity::DirectMeterEntry(filter) => self.read_direct_meters(filter, page),
            Entity::RegisterEntry(filter) => self.read_registers(filter, page),
            Entity::PacketReplicationEngineEntry(filter) => self.read_replication(filter, page),
            Entity::ValueSetEntry(filter) => self.read_value_sets(filter, page),
            Entity::DigestEntry(filter) => self.read_digests(filter, page),
            // Ours have none, so a read of all of them is complete.
            Entity::ExternEntry(filter) if filter.extern_id == 0 => Ok(()),
            Entity::ExternEntry(_) => fail!(Unimplemented, "v1model and PSA have no extern entries"),
        }
    }

    fn write(&mut self, update: &Update) -> Result<()> {
        let change = match update.r#type() {
            Type::Insert => Change::Insert,
            Type::Modify => Change::Modify,
            Type::Delete => Change::Delete,
            Type::Unspecified => fail!(InvalidArgument, "the update's type must be INSERT, MODIFY or DELETE"),
        };
        let entity = update.entity.as_ref().and_then(|entity| entity.entity.as_ref());
        match entity.ok_or_else(|| error!(InvalidArgument, "the update has no entity"))? {
            Entity::TableEntry(entry) => self.write_entry(change, entry),
            Entity::ActionProfileMember(member) => self.write_member(change, member),
            Entity::ActionProfileGroup(group) => self.write_group(change, group),
            Entity::PacketReplicationEngineEntry(entry) => self.write_replication(change, entry),
            Entity::DigestEntry(entry) => self.write_digest(change, entry),
            Entity::ExternEntry(_) => fail!(Unimplemented, "v1model and PSA have no extern entries"),
            _ if change != Change::Modify => {
                fail!(InvalidArgument, "counters, meters, registers and value sets always exist, and take only MODIFY")
            }
            Entity::CounterEntry(entry) => self.write_counter(entry),
            Entity::DirectCounterEntry(entry) => self.write_direct_counter(entry),
            Entity::MeterEntry(entry) => self.write_meter(entry),
            Entity::DirectMeterEntry(entry) => self.write_direct_meter(entry),
            Entity::RegisterEntry(entry) => self.write_register(entry),
            Entity::ValueSetEntry(entry) => self.write_value_set(entry),
        }
    }

    /// The updates that take `update` back, if it succeeds: they write what a read gives now.
    fn inverse(&self, update: &Update) -> Vec<Update> {
        let with = |kind: Type, entity| Update { r#type: kind.into(), entity: Some(entity) };
        let Some(entity) = &update.entity else { return Vec::new() };
        let kind = match update.r#type() {
            Type::Insert => return vec![with(Type::Delete, entity.clone())],
            Type::Delete => Type::Insert,
            _ => Type::Modify,
        };
        let mut page = Page::for_undo();
        match &entity.entity {
            Some(Entity::TableEntry(entry)) => page.add_all(self.entry_for_undo(entry, kind == Type::Insert)),
            _ => drop(self.read(entity, &mut page)),
        }
        page.take().into_iter().map(|entity| with(kind, entity)).collect()
    }

    fn write_digest(&mut self, change: Change, entry: &DigestEntry) -> Result<()> {
        let (digest, shape) = self.schema.digests.get(entry.digest_id)?;
        let name = &self.pipeline.program().digests[*digest].label.name;
        let place = format_args!("digest `{name}`");
        change.check(self.digests.contains_key(&entry.digest_id), format_args!("the configuration of {place}"))?;
        if change == Change::Delete {
            self.digests.remove(&entry.digest_id);
        } else {
            shape.as_ref().map_err(|error| error.clone().at(place))?;
            let config =
                entry.config.filter(|it| it.max_timeout_ns >= 0 && it.max_list_size >= 0 && it.ack_timeout_ns >= 0);
            let config =
                config.ok_or_else(|| error!(InvalidArgument, "{place}: expected a config with no negative value"))?;
            self.digests.entry(entry.digest_id).or_insert_with(|| DigestQueue::new(config)).config = config;
        }
        self.pipeline.state.enable_digest(*digest, change != Change::Delete || self.wanted_by_others.contains(digest));
        Ok(())
    }

    fn read_digests(&self, filter: &DigestEntry, page: &mut Page) -> Result<()> {
        if filter.digest_id != 0 && !self.digests.contains_key(&filter.digest_id) {
            self.schema.digests.get(filter.digest_id)?;
            fail!(NotFound, "digest {} has no configuration", filter.digest_id);
        }
        let entry =
            |(digest_id, _)| Some(DigestEntry { digest_id, config: Some(self.digests.get(&digest_id)?.config) });
        page.add_all(self.schema.digests.select(filter.digest_id)?.filter_map(entry).map(Entity::DigestEntry));
        Ok(())
    }
}

impl Change {
    /// Only an insert may, and must, find nothing there.
    fn check(self, exists: bool, what: std::fmt::Arguments<'_>) -> Result<()> {
        match (self, exists) {
            (Self::Insert, true) => fail!(AlreadyExists, "{what} exists already"),
            (Self::Modify | Self::Delete, false) => fail!(NotFound, "{what} does not exist"),
            _ => Ok(()),
        }
    }
}
