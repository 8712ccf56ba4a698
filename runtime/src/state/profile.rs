//! The members and groups of action profiles and selectors.

use super::ControlErrorKind::{self, *};
use super::entries::{check_arguments, encode_call, nothing};
use super::{ControlError, State, Write};
use crate::sync::SharedMap;
use crate::table::{Head, Outcome};
use p4switch_ir::{ActionCall, ActionScope, Bits, ProfileId, TableId};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Member {
    /// The action's full name, since the tables that share a profile may list their actions in different orders.
    pub action: String,
    pub arguments: Vec<Bits>,
}

#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct GroupMember {
    pub member: u64,
    pub weight: u32,
    /// The member is passed over while this port is down.
    pub watch_port: Option<u32>,
}

#[derive(Default)]
pub(super) struct Profile {
    book: Mutex<Book>,
    /// What workers read: for each member, its outcome in each table that shares the profile.
    outcomes: SharedMap<Vec<(TableId, Outcome)>>,
    /// What workers read: for each group, its live members with the running sum of their weights.
    picks: SharedMap<Vec<(u64, u64)>>,
}

#[derive(Default)]
struct Book {
    members: BTreeMap<u64, Member>,
    groups: BTreeMap<u64, Vec<GroupMember>>,
    /// How many entries and groups refer to each member and group, by [`Head::tag`] and id.
    users: BTreeMap<(u16, u64), usize>,
    ports_down: BTreeSet<u32>,
}

impl State {
    /// Adds a member under an id of the caller's choice, or changes the one that has it.
    pub fn set_member(&self, profile: ProfileId, id: u64, member: Member) -> Result<(), ControlError> {
        let mut outcomes = Vec::new();
        for (table, declared) in self.program.tables.iter().filter(|(_, table)| table.profile == Some(profile)) {
            let named = |&position: &usize| self.program.action_of(table, position).label.name == member.action;
            let Some(action) = (0..declared.actions.len()).find(named) else { continue };
            if declared.actions[action].scope == ActionScope::DefaultOnly {
                return Err(self.refuse_in(
                    profile,
                    Forbidden,
                    format!("`{}` is only for default entries", member.action),
                ));
            }
            let call = ActionCall { action, arguments: member.arguments.clone() };
            check_arguments(&self.program, table, &call).map_err(|cause| self.refuse_in(profile, Invalid, cause))?;
            outcomes.push((table, encode_call(&call)));
        }
        if outcomes.is_empty() {
            return Err(self.refuse_in(
                profile,
                Invalid,
                format!("none of its tables has the action `{}`", member.action),
            ));
        }
        let mut book = self.profiles[profile].book.lock();
        let size = self.program.profiles[profile].size;
        if !book.members.contains_key(&id) && book.members.len() as u64 >= size {
            return Err(self.refuse_in(profile, Full, format!("it is full, with {size} members")));
        }
        self.note(|| Write::Member(profile, id, Some(member.clone())));
        book.members.insert(id, member);
        self.profiles[profile].outcomes.set(id, Some(outcomes));
        Ok(())
    }

    pub fn delete_member(&self, profile: ProfileId, id: u64) -> Result<(), ControlError> {
        let mut book = self.profiles[profile].book.lock();
        self.check_unused(profile, &book, Head::MEMBER, id)?;
        self.note(|| Write::Member(profile, id, None));
        book.members.remove(&id);
        self.outlast_packets();
        self.profiles[profile].outcomes.set(id, None);
        Ok(())
    }

    /// Adds a group under an id of the caller's choice, or changes the one that has it. An empty group runs nothing.
    pub fn set_group(&self, profile: ProfileId, id: u64, members: Vec<GroupMember>) -> Result<(), ControlError> {
        if self.program.profiles[profile].selector.is_none() {
            return Err(self.refuse_in(profile, Invalid, "it has no selector, and so no groups"));
        }
        let mut book = self.profiles[profile].book.lock();
        members.iter().try_for_each(|listed| self.check_exists(profile, &book, Head::MEMBER, listed.member))?;
        members.iter().for_each(|listed| book.hold(Head::MEMBER, listed.member));
        self.profiles[profile].picks.set(id, Some(book.picks(&members)));
        self.note(|| Write::Group(profile, id, Some(members.clone())));
        let old = book.groups.insert(id, members);
        old.iter().flatten().for_each(|listed| book.let_go(Head::MEMBER, listed.member));
        Ok(())
    }

    pub fn delete_group(&self, profile: ProfileId, id: u64) -> Result<(), ControlError> {
        let mut book = self.profiles[profile].book.lock();
        self.check_unused(profile, &book, Head::GROUP, id)?;
        self.note(|| Write::Group(profile, id, None));
        let old = book.groups.remove(&id);
        old.iter().flatten().for_each(|listed| book.let_go(Head::MEMBER, listed.member));
        self.outlast_packets();
        self.profiles[profile].picks.set(id, None);
        Ok(())
    }

    pub fn member(&self, profile: ProfileId, id: u64) -> Option<Member> {
        self.profiles[profile].book.lock().members.get(&id).cloned()
    }

    pub fn members(&self, profile: ProfileId) -> BTreeMap<u64, Member> {
        self.profiles[profile].book.lock().members.clone()
    }

    pub fn member_count(&self, profile: ProfileId) -> usize {
        self.profiles[profile].book.lock().members.len()
    }

    pub fn group(&self, profile: ProfileId, id: u64) -> Option<Vec<GroupMember>> {
        self.profiles[profile].book.lock().groups.get(&id).cloned()
    }

    pub fn groups(&self, profile: ProfileId) -> BTreeMap<u64, Vec<GroupMember>> {
        self.profiles[profile].book.lock().groups.clone()
    }

    /// Tells the groups that watch `port` whether it is up.
    pub(crate) fn set_port_up(&self, port: u32, up: bool) {
        for profile in self.profiles.values() {
            let mut book = profile.book.lock();
            if if up { book.ports_down.remove(&port) } else { book.ports_down.insert(port) } {
                let watching =
                    book.groups.iter().filter(|(_, members)| members.iter().any(|it| it.watch_port == Some(port)));
                watching.for_each(|(&id, members)| profile.picks.set(id, Some(book.picks(members))));
            }
        }
    }

    /// The action behind a record of `table` that names a member or a group.
    pub(crate) fn resolve(&self, table: TableId, tag: u16, id: u64, hash: u64) -> Outcome {
        let resolve = || {
            let profile = &self.profiles[self.program.tables[table].profile?];
            let pick = |picks: &Vec<(u64, u64)>| {
                let point = hash % picks.last()?.1;
                Some(picks[picks.partition_point(|&(_, sum)| sum <= point)].0)
            };
            let member = if tag == Head::GROUP { profile.picks.with(id, pick)?? } else { id };
            profile.outcomes.with(member, |outcomes| Some(outcomes.iter().find(|(own, _)| *own == table)?.1.clone()))?
        };
        resolve().unwrap_or_else(nothing)
    }

    /// Runs `change`, which takes an entry of `table` from one outcome to another, and keeps count of what is in use.
    pub(super) fn retarget<T>(
        &self,
        table: TableId,
        old: &Outcome,
        new: &Outcome,
        change: impl FnOnce() -> Result<T, ControlError>,
    ) -> Result<T, ControlError> {
        let Some(profile) = self.program.tables[table].profile else { return change() };
        let reference = |outcome: &Outcome| {
            matches!(outcome.tag, Head::MEMBER | Head::GROUP).then(|| (outcome.tag, outcome.words[0]))
        };
        let mut book = self.profiles[profile].book.lock();
        reference(new).into_iter().try_for_each(|(tag, id)| self.check_exists(profile, &book, tag, id))?;
        let result = change()?;
        reference(new).into_iter().for_each(|(tag, id)| book.hold(tag, id));
        reference(old).into_iter().for_each(|(tag, id)| book.let_go(tag, id));
        Ok(result)
    }

    /// A packet that matched an entry before it changed must still find the member or group that it named.
    fn outlast_packets(&self) {
        self.readers.wait_for(self.readers.ticket());
    }

    fn check_exists(&self, profile: ProfileId, book: &Book, tag: u16, id: u64) -> Result<(), ControlError> {
        let exists = if tag == Head::GROUP { book.groups.contains_key(&id) } else { book.members.contains_key(&id) };
        if exists { Ok(()) } else { Err(self.refuse_in(profile, NotFound, format!("it has no {} {id}", noun(tag)))) }
    }

    fn check_unused(&self, profile: ProfileId, book: &Book, tag: u16, id: u64) -> Result<(), ControlError> {
        if book.users.contains_key(&(tag, id)) {
            return Err(self.refuse_in(profile, InUse, format!("{} {id} is still in use", noun(tag))));
        }
        self.check_exists(profile, book, tag, id)
    }

    fn refuse_in(&self, profile: ProfileId, kind: ControlErrorKind, cause: impl std::fmt::Display) -> ControlError {
        kind.of("action profile", &self.program.profiles[profile].label.name, cause)
    }
}

impl Book {
    fn hold(&mut self, tag: u16, id: u64) {
        *self.users.entry((tag, id)).or_default() += 1;
    }

    fn let_go(&mut self, tag: u16, id: u64) {
        if let Some(users @ 2..) = self.users.remove(&(tag, id)) {
            self.users.insert((tag, id), users - 1);
        }
    }

    fn picks(&self, members: &[GroupMember]) -> Vec<(u64, u64)> {
        let is_live =
            |it: &&GroupMember| it.weight > 0 && it.watch_port.is_none_or(|port| !self.ports_down.contains(&port));
        let running_sum = |sum: &mut u64, it: &GroupMember| {
            *sum += u64::from(it.weight);
            Some((it.member, *sum))
        };
        members.iter().filter(is_live).scan(0, running_sum).collect()
    }
}

fn noun(tag: u16) -> &'static str {
    if tag == Head::GROUP { "group" } else { "member" }
}
