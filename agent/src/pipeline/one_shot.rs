//! One-shot groups: a selector's group and members that belong to one table entry, and go when it does.

use p4switch_ir::{ProfileId, TableId};
use p4switch_runtime::{GroupMember, Member, Row, Target};

use super::{Noted, Pipeline};
use crate::error::Result;

/// Beyond every id that a client can choose.
const FIRST_ID: u64 = 1 << 32;

pub(crate) fn is_one_shot(id: u64) -> bool {
    id >= FIRST_ID
}

pub(crate) struct WeightedAction {
    pub member: Member,
    pub weight: u32,
    pub watch_port: Option<u32>,
}

impl Pipeline {
    /// Returns the group's id. If no entry takes the group, [`release`](Self::release) it.
    pub(crate) fn add_one_shot(&mut self, profile: ProfileId, actions: Vec<WeightedAction>) -> Result<u64> {
        let group = FIRST_ID + self.one_shot_ids;
        self.one_shot_ids += 1 + actions.len() as u64;
        let mut members = Vec::new();
        let added = actions.into_iter().zip(group + 1..).try_for_each(|(action, id)| {
            self.state.set_member(profile, id, action.member)?;
            members.push(GroupMember { member: id, weight: action.weight, watch_port: action.watch_port });
            Ok(())
        });
        let added = added.and_then(|()| self.state.set_group(profile, group, members.clone()));
        added.inspect_err(|_| self.delete_members(profile, &members))?;
        Ok(group)
    }

    /// A member for one entry alone, as a packet test's `add` needs.
    pub(crate) fn add_own_member(&mut self, profile: ProfileId, member: Member) -> Result<Target> {
        let id = FIRST_ID + self.one_shot_ids;
        self.one_shot_ids += 1;
        self.state.set_member(profile, id, member)?;
        Ok(Target::Member(id))
    }

    pub(crate) fn one_shot_actions(&self, profile: ProfileId, group: u64) -> Vec<WeightedAction> {
        let action = |GroupMember { member, weight, watch_port }| {
            Some(WeightedAction { member: self.state.member(profile, member)?, weight, watch_port })
        };
        self.state.group(profile, group).into_iter().flatten().filter_map(action).collect()
    }

    /// Deletes what `target` names if it was made for one entry, and no entry has it.
    pub(crate) fn release(&mut self, table: TableId, target: &Target) {
        let Some(profile) = self.program().tables[table].profile else { return };
        match *target {
            Target::Member(id) if is_one_shot(id) => drop(self.state.delete_member(profile, id)),
            Target::Group(id) if is_one_shot(id) => {
                let members = self.state.group(profile, id).unwrap_or_default();
                if self.state.delete_group(profile, id).is_ok() {
                    self.delete_members(profile, &members);
                    self.notes.remove(&Noted::Group(profile, id));
                }
            }
            _ => {}
        }
    }

    /// The entry's target, if it could be a one-shot group.
    pub(super) fn one_shot_of(&self, table: TableId, row: Row) -> Option<Target> {
        self.program().tables[table].profile?;
        Some(self.state.entry(table, row)?.target)
    }

    fn delete_members(&self, profile: ProfileId, members: &[GroupMember]) {
        for listed in members {
            let deleted = self.state.delete_member(profile, listed.member);
            debug_assert!(deleted.is_ok(), "nothing else can name a one-shot member");
        }
    }
}
