//! Multicast groups and clone sessions.

use std::collections::HashSet;

use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::packet_replication_engine_entry::Type;
use p4runtime_proto::v1::replica::PortKind;
use p4runtime_proto::v1::{self, CloneSessionEntry, MulticastGroupEntry, PacketReplicationEngineEntry};
use p4switch_runtime::{CloneSession, Replica};

use super::{Change, Page};
use crate::error::{Result, error, fail};
use crate::p4runtime::bytes;
use crate::p4runtime::face::Faced;
use crate::pipeline::{Note, Noted};

impl Faced<'_> {
    pub(super) fn write_replication(&mut self, change: Change, given: &PacketReplicationEngineEntry) -> Result<()> {
        match &given.r#type {
            Some(Type::MulticastGroupEntry(group)) => self.write_multicast_group(change, group),
            Some(Type::CloneSessionEntry(session)) => self.write_clone_session(change, session),
            None => fail!(InvalidArgument, "expected a multicast group or a clone session"),
        }
    }

    /// A filter of neither type selects all of both.
    pub(super) fn read_replication(&self, filter: &PacketReplicationEngineEntry, page: &mut Page) -> Result<()> {
        let (pipeline, state) = (&self.pipeline, &self.pipeline.state);
        let (groups, sessions) = match &filter.r#type {
            None => (state.multicast_groups(), state.clone_sessions()),
            Some(Type::MulticastGroupEntry(it)) => match it.multicast_group_id {
                0 => (state.multicast_groups(), [].into()),
                id => ([(id, pipeline.multicast_group(id)?)].into(), [].into()),
            },
            Some(Type::CloneSessionEntry(it)) => match it.session_id {
                0 => ([].into(), state.clone_sessions()),
                id => ([].into(), [(id, pipeline.clone_session(id)?)].into()),
            },
        };
        /// Sessions follow groups in the order of keys.
        const SESSIONS: u64 = 1 << 32;
        page.fill([()], |(), from| {
            let groups = groups.iter().filter(move |&(&id, _)| u64::from(id) >= from);
            let groups = groups.map(|(&id, replicas)| (u64::from(id), self.encode_group(id, replicas)));
            // P4Runtime cannot name session 0, which PSA starts with.
            let sessions = sessions.range(1..).filter(move |&(&id, _)| SESSIONS + u64::from(id) >= from);
            let all = groups
                .chain(sessions.map(|(&id, session)| (SESSIONS + u64::from(id), self.encode_session(id, session))));
            Ok(all.map(|(key, it)| {
                (key, Entity::PacketReplicationEngineEntry(PacketReplicationEngineEntry { r#type: Some(it) }))
            }))
        })
    }

    fn write_multicast_group(&mut self, change: Change, given: &MulticastGroupEntry) -> Result<()> {
        let id @ 1.. = given.multicast_group_id else { fail!(InvalidArgument, "a multicast group's id cannot be 0") };
        let place = format_args!("multicast group {id}");
        change.check(self.pipeline.multicast_group(id).is_ok(), place)?;
        if change == Change::Delete {
            return self.pipeline.set_multicast_group(id, None);
        }
        let (replicas, note) = decode_replicas(&given.replicas).map_err(|error| error.at(place))?;
        self.pipeline.set_multicast_group(id, Some(replicas))?;
        self.pipeline.notes.insert(Noted::MulticastGroup(id), Note { metadata: given.metadata.clone(), ..note });
        Ok(())
    }

    fn write_clone_session(&mut self, change: Change, given: &CloneSessionEntry) -> Result<()> {
        let id @ 1.. = given.session_id else { fail!(InvalidArgument, "a clone session's id cannot be 0") };
        let place = format_args!("clone session {id}");
        change.check(self.pipeline.clone_session(id).is_ok(), place)?;
        if change == Change::Delete {
            return self.pipeline.set_clone_session(id, None);
        }
        let (replicas, note) = decode_replicas(&given.replicas).map_err(|error| error.at(place))?;
        let length = u32::try_from(given.packet_length_bytes);
        let length = length.map_err(|_| error!(InvalidArgument, "{place}: the packet length is negative"))?;
        let (class_of_service, truncate) = (given.class_of_service, Some(length).filter(|&length| length > 0));
        self.pipeline
            .set_clone_session(id, Some(CloneSession { replicas, group: None, class_of_service, truncate }))?;
        self.pipeline.notes.insert(Noted::CloneSession(id), note);
        Ok(())
    }

    fn encode_group(&self, id: u32, replicas: &[Replica]) -> Type {
        let note = self.pipeline.notes.get(&Noted::MulticastGroup(id));
        let metadata = note.map(|note| note.metadata.clone()).unwrap_or_default();
        Type::MulticastGroupEntry(MulticastGroupEntry {
            multicast_group_id: id,
            replicas: encode_replicas(replicas, note),
            metadata,
        })
    }

    fn encode_session(&self, id: u32, session: &CloneSession) -> Type {
        let of_group = session.group.and_then(|group| self.pipeline.state.multicast_group(group)).unwrap_or_default();
        Type::CloneSessionEntry(CloneSessionEntry {
            session_id: id,
            replicas: encode_replicas(
                &[&of_group[..], &session.replicas].concat(),
                self.pipeline.notes.get(&Noted::CloneSession(id)),
            ),
            class_of_service: session.class_of_service,
            packet_length_bytes: session.truncate.unwrap_or(0).cast_signed(),
        })
    }
}

fn decode_replicas(given: &[v1::Replica]) -> Result<(Vec<Replica>, Note)> {
    let mut seen = HashSet::new();
    let decode = |given: &v1::Replica| {
        let (port, instance) = match &given.port_kind {
            Some(PortKind::Port(port)) => (bytes::decode_port(port)?, given.instance),
            Some(PortKind::EgressPort(port)) => (*port, given.instance),
            // To older clients the port is a plain field, which they leave out when it is 0.
            None => (0, given.instance),
        };
        match (Replica { port, instance }) {
            _ if !given.backup_replicas.is_empty() => fail!(Unimplemented, "backup replicas are not supported"),
            _ if instance > u16::MAX.into() => {
                fail!(InvalidArgument, "the instance {instance} does not fit in 16 bits")
            }
            replica if seen.insert(replica) => Ok(replica),
            _ => fail!(InvalidArgument, "port {port} is given twice with instance {instance}"),
        }
    };
    let integer_ports = !given.iter().any(|replica| matches!(replica.port_kind, Some(PortKind::Port(_))));
    Ok((given.iter().map(decode).collect::<Result<_>>()?, Note { integer_ports, ..Note::default() }))
}

/// What no P4Runtime client wrote is given with integers, which every client can read.
fn encode_replicas(replicas: &[Replica], note: Option<&Note>) -> Vec<v1::Replica> {
    let integers = note.is_none_or(|note| note.integer_ports);
    let encode = |&Replica { port, instance }| {
        let port = if integers { PortKind::EgressPort(port) } else { PortKind::Port(bytes::encode_port(port)) };
        v1::Replica { port_kind: Some(port), instance, backup_replicas: Vec::new() }
    };
    replicas.iter().map(encode).collect()
}
