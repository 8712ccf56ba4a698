//! Multicast groups and clone sessions.

use super::{ControlError, ControlErrorKind, State, Write};
use p4switch_ir::Architecture;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Serialize, Deserialize)]
pub struct Replica {
    pub port: u32,
    /// v1model's `egress_rid`, and PSA's `instance`.
    pub instance: u32,
}

#[derive(Clone, PartialEq, Default, Debug, Serialize, Deserialize)]
pub struct CloneSession {
    pub replicas: Vec<Replica>,
    /// A multicast group whose members get copies too.
    pub group: Option<u32>,
    pub class_of_service: u32,
    /// The most bytes that a copy keeps.
    pub truncate: Option<u32>,
}

impl Replica {
    /// Refuses a group or a session with so many that the copies of one long frame could fill memory.
    pub fn check_count(count: usize, kind: &str, id: u32) -> Result<(), ControlError> {
        const MOST: usize = 4096;
        if count <= MOST {
            return Ok(());
        }
        let message = format!("{kind} {id}: {count} replicas are over the limit of {MOST}");
        Err(ControlError { kind: ControlErrorKind::Full, message })
    }
}

impl State {
    /// Adds, replaces or, given `None`, removes a group. Copies are made in the order given.
    pub fn set_multicast_group(&self, id: u32, replicas: Option<Vec<Replica>>) -> Result<(), ControlError> {
        Replica::check_count(replicas.as_ref().map_or(0, Vec::len), "multicast group", id)?;
        self.note(|| Write::MulticastGroup(id, replicas.clone()));
        self.groups.set(id.into(), replicas);
        Ok(())
    }

    pub fn multicast_group(&self, id: u32) -> Option<Vec<Replica>> {
        self.groups.with(id.into(), Vec::clone)
    }

    pub fn multicast_groups(&self) -> BTreeMap<u32, Vec<Replica>> {
        owned(self.groups.entries())
    }

    /// Adds, replaces or, given `None`, removes a session.
    pub fn set_clone_session(&self, id: u32, session: Option<CloneSession>) -> Result<(), ControlError> {
        Replica::check_count(session.as_ref().map_or(0, |it| it.replicas.len()), "clone session", id)?;
        self.note(|| Write::CloneSession(id, session.clone()));
        self.sessions.set(id.into(), session);
        Ok(())
    }

    pub fn clone_session(&self, id: u32) -> Option<CloneSession> {
        self.sessions.with(id.into(), CloneSession::clone)
    }

    pub fn clone_sessions(&self) -> BTreeMap<u32, CloneSession> {
        owned(self.sessions.entries())
    }

    /// Shows `visit` each member of a group, and returns how many there are.
    pub(crate) fn replicate(&self, group: u64, visit: impl FnMut(&Replica)) -> usize {
        self.groups.with(group, |replicas| replicas.iter().map(visit).count()).unwrap_or(0)
    }

    /// Shows `visit` each copy that a session makes.
    pub(crate) fn replicate_clone(&self, session: u64, mut visit: impl FnMut(&CloneSession, &Replica)) {
        self.sessions.with(session, |session| {
            if let Some(group) = session.group {
                self.replicate(group.into(), |replica| visit(session, replica));
            }
            session.replicas.iter().for_each(|replica| visit(session, replica));
        });
    }

    /// PSA starts with one session, to the CPU port.
    pub(super) fn add_initial_sessions(&self) {
        if let Some(Architecture::Psa(psa)) = &self.program.architecture {
            let replicas = vec![Replica { port: psa.cpu_port as u32, instance: 0 }];
            self.sessions.set(psa.cpu_clone_session, Some(CloneSession { replicas, ..CloneSession::default() }));
        }
    }
}

fn owned<V: Clone>(entries: BTreeMap<u64, Arc<V>>) -> BTreeMap<u32, V> {
    entries.into_iter().map(|(id, value)| (id as u32, Arc::unwrap_or_clone(value))).collect()
}
