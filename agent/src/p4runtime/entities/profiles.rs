//! The members and groups of action profiles, and one-shot groups.

use std::collections::HashSet;

use p4runtime_proto::config::action_profile::SelectorSizeSemantics;
use p4runtime_proto::v1::action_profile_action::WatchKind as ActionWatch;
use p4runtime_proto::v1::action_profile_action_set::{ActionSelectionMode, SizeSemantics};
use p4runtime_proto::v1::action_profile_group::{self, member::WatchKind};
use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::{ActionProfileAction, ActionProfileActionSet, ActionProfileGroup, ActionProfileMember};
use p4switch_runtime::GroupMember;

use super::{Change, Page};
use crate::error::{Error, Result, error, fail};
use crate::p4runtime::bytes;
use crate::p4runtime::face::Faced;
use crate::p4runtime::schema::{Profile, Table};
use crate::pipeline::{Note, Noted, WeightedAction};

impl Faced<'_> {
    pub(super) fn write_member(&mut self, change: Change, given: &ActionProfileMember) -> Result<()> {
        let (profile, state) = (self.schema.profiles.get(given.action_profile_id)?, &self.pipeline.state);
        let id = u64::from(given.member_id);
        check_id(change, "member", id, state.member(profile.profile, id).is_some())
            .map_err(|error| profile.name(error))?;
        if change == Change::Delete {
            self.pipeline.free_handles[profile.profile] = [0; 2];
            return Ok(state.delete_member(profile.profile, id)?);
        }
        let member = self.user(given.action_profile_id).and_then(|table| table.decode_member(given.action.as_ref()));
        Ok(state.set_member(profile.profile, id, member.map_err(|error| profile.name(error))?)?)
    }

    pub(super) fn write_group(&mut self, change: Change, given: &ActionProfileGroup) -> Result<()> {
        let (profile, state) = (self.schema.profiles.get(given.action_profile_id)?, &self.pipeline.state);
        let id = u64::from(given.group_id);
        check_id(change, "group", id, state.group(profile.profile, id).is_some())
            .map_err(|error| profile.name(error))?;
        let noted = Noted::Group(profile.profile, id);
        if change == Change::Delete {
            state.delete_group(profile.profile, id)?;
            self.pipeline.free_handles[profile.profile] = [0; 2];
            self.pipeline.notes.remove(&noted);
            return Ok(());
        }
        let members =
            profile.decode_group(given, self.pipeline.notes.get(&noted)).map_err(|error| profile.name(error))?;
        state.set_group(profile.profile, id, members)?;
        let integer_ports = given.members.iter().any(|it| matches!(it.watch_kind, Some(WatchKind::Watch(_))));
        self.pipeline.notes.insert(noted, Note { max_size: given.max_size, integer_ports, ..Note::default() });
        Ok(())
    }

    pub(super) fn read_members(&self, filter: &ActionProfileMember, page: &mut Page) -> Result<()> {
        page.fill(self.schema.profiles.select(filter.action_profile_id)?, |(action_profile_id, it), from| {
            let mut members = match filter.member_id.into() {
                0 => self.pipeline.state.members(it.profile),
                id => [(id, self.pipeline.existing_member(it.profile, id)?)].into(),
            };
            let table = self.user(action_profile_id).ok();
            Ok(members.split_off(&from).into_iter().map_while(move |(id, member)| {
                let (member_id, action) = (id.try_into().ok()?, table?.encode_member(&member));
                Some((id, Entity::ActionProfileMember(ActionProfileMember { action_profile_id, member_id, action })))
            }))
        })
    }

    pub(super) fn read_groups(&self, filter: &ActionProfileGroup, page: &mut Page) -> Result<()> {
        page.fill(self.schema.profiles.select(filter.action_profile_id)?, |(action_profile_id, it), from| {
            let mut groups = match filter.group_id.into() {
                0 => self.pipeline.state.groups(it.profile),
                id => [(id, self.pipeline.existing_group(it.profile, id)?)].into(),
            };
            Ok(groups.split_off(&from).into_iter().map_while(move |(id, members)| {
                let note = self.pipeline.notes.get(&Noted::Group(it.profile, id)).cloned().unwrap_or_default();
                let members = members.iter().map(|listed| action_profile_group::Member {
                    member_id: listed.member as u32,
                    weight: it.encode_weight(listed.weight),
                    watch_kind: encode_watch(listed.watch_port, &note, WatchKind::Watch, WatchKind::WatchPort),
                });
                let (group_id, members, max_size) = (id.try_into().ok()?, members.collect(), note.max_size);
                Some((
                    id,
                    Entity::ActionProfileGroup(ActionProfileGroup { action_profile_id, group_id, members, max_size }),
                ))
            }))
        })
    }

    /// Returns the id of the group.
    pub(super) fn add_one_shot(&mut self, table: &Table, set: &ActionProfileActionSet) -> Result<u64> {
        let profile = table.profile.and_then(|id| self.schema.profiles.get(id).ok()).filter(|it| it.info.with_selector);
        let profile = profile.ok_or_else(|| error!(InvalidArgument, "it has no action selector"))?;
        if set.group_action.is_some() || set.action_selection_mode() == ActionSelectionMode::Random {
            fail!(Unimplemented, "a group can neither have an action of its own nor pick at random");
        }
        let decode = |it: &ActionProfileAction| {
            let watch = it.watch_kind.clone().map(|watch| match watch {
                ActionWatch::Watch(port) => WatchKind::Watch(port),
                ActionWatch::WatchPort(port) => WatchKind::WatchPort(port),
            });
            let (weight, watch_port) = (profile.decode_weight(it.weight)?, decode_watch(watch.as_ref())?);
            Ok(WeightedAction { member: table.decode_member(it.action.as_ref())?, weight, watch_port })
        };
        let actions = set.action_profile_actions.iter().map(decode).collect::<Result<Vec<_>>>()?;
        let size = profile.size(actions.iter().map(|action| action.weight), set.size_semantics());
        if let limit @ 1.. = profile.info.max_group_size
            && size > limit.into()
        {
            fail!(InvalidArgument, "the group's size is {size}, and the most is {limit}");
        }
        let group = self.pipeline.add_one_shot(profile.profile, actions)?;
        let integer_ports =
            set.action_profile_actions.iter().any(|it| matches!(it.watch_kind, Some(ActionWatch::Watch(_))));
        let note = Note { integer_ports, modes: (set.action_selection_mode, set.size_semantics), ..Note::default() };
        self.pipeline.notes.insert(Noted::Group(profile.profile, group), note);
        Ok(group)
    }

    pub(super) fn encode_one_shot(&self, table: &Table, group: u64) -> Option<ActionProfileActionSet> {
        let profile = self.schema.profiles.get(table.profile?).ok()?;
        let note = self.pipeline.notes.get(&Noted::Group(profile.profile, group))?;
        let actions =
            self.pipeline.one_shot_actions(profile.profile, group).into_iter().map(|it| ActionProfileAction {
                action: table.encode_member(&it.member),
                weight: profile.encode_weight(it.weight),
                watch_kind: encode_watch(it.watch_port, note, ActionWatch::Watch, ActionWatch::WatchPort),
            });
        let (action_selection_mode, size_semantics) = note.modes;
        let action_profile_actions = actions.collect();
        Some(ActionProfileActionSet {
            action_profile_actions,
            action_selection_mode,
            size_semantics,
            group_action: None,
        })
    }

    /// A table of the profile, through which its actions are known.
    fn user(&self, profile_id: u32) -> Result<&Table> {
        let mut tables = self.schema.tables.iter().map(|(_, table)| table);
        tables
            .find(|table| table.profile == Some(profile_id))
            .ok_or_else(|| error!(InvalidArgument, "no table uses it"))
    }
}

impl Profile {
    fn decode_group(&self, given: &ActionProfileGroup, old: Option<&Note>) -> Result<Vec<GroupMember>> {
        let (most, max_size) = (self.info.max_group_size, given.max_size);
        if max_size < 0 || (most > 0 && max_size > most) {
            fail!(
                InvalidArgument,
                "`max_size` is {max_size}, which is negative or above the `max_group_size` of {most}"
            );
        }
        if let Some(old) = old.filter(|old| old.max_size != max_size) {
            fail!(InvalidArgument, "`max_size` cannot change from {}", old.max_size);
        }
        let mut seen = HashSet::new();
        let decode = |it: &action_profile_group::Member| {
            if !seen.insert(it.member_id) {
                fail!(InvalidArgument, "member {} is given twice; give it a weight instead", it.member_id);
            }
            let (weight, watch_port) = (self.decode_weight(it.weight)?, decode_watch(it.watch_kind.as_ref())?);
            Ok(GroupMember { member: it.member_id.into(), weight, watch_port })
        };
        let members = given.members.iter().map(decode).collect::<Result<Vec<_>>>()?;
        let size = self.size(members.iter().map(|member| member.weight), SizeSemantics::default());
        match if max_size > 0 { max_size } else { most } {
            limit @ 1.. if size > limit.into() => {
                fail!(ResourceExhausted, "the group's size is {size}, and the most is {limit}")
            }
            _ => Ok(members),
        }
    }

    fn decode_weight(&self, weight: i32) -> Result<u32> {
        let most = match self.info.selector_size_semantics {
            Some(SelectorSizeSemantics::SumOfMembers(it)) if it.max_member_weight > 0 => it.max_member_weight,
            _ => i32::MAX,
        };
        match (self.info.weights_disallowed, weight) {
            (true, 0) => Ok(1),
            (true, _) => fail!(InvalidArgument, "its members take no weights"),
            (false, 1..) if weight <= most => Ok(weight.cast_unsigned()),
            (false, _) => fail!(InvalidArgument, "the weight {weight} is not from 1 to {most}"),
        }
    }

    fn encode_weight(&self, weight: u32) -> i32 {
        if self.info.weights_disallowed { 0 } else { weight.cast_signed() }
    }

    fn size(&self, weights: impl Iterator<Item = u32>, asked: SizeSemantics) -> i64 {
        let counts_members = match asked {
            SizeSemantics::DefaultSizeDeterminedByActionSelector => {
                matches!(self.info.selector_size_semantics, Some(SelectorSizeSemantics::SumOfMembers(_)))
            }
            asked => asked == SizeSemantics::SumOfMembers,
        };
        weights.map(|weight| if counts_members { 1 } else { i64::from(weight) }).sum()
    }

    fn name(&self, error: Error) -> Error {
        error.at(format_args!("action profile `{}`", self.info.preamble.as_ref().map_or("", |it| &it.name)))
    }
}

fn check_id(change: Change, kind: &str, id: u64, exists: bool) -> Result<()> {
    if id == 0 && change == Change::Insert {
        fail!(InvalidArgument, "a {kind}'s id cannot be 0");
    }
    change.check(exists, format_args!("{kind} {id}"))
}

fn decode_watch(watch: Option<&WatchKind>) -> Result<Option<u32>> {
    match watch {
        Some(WatchKind::WatchPort(port)) if !port.is_empty() => bytes::decode_port(port).map(Some),
        Some(WatchKind::Watch(port @ 1..)) => Ok(Some(port.cast_unsigned())),
        _ => Ok(None),
    }
}

fn encode_watch<T>(port: Option<u32>, note: &Note, integer: fn(i32) -> T, bytes: fn(Vec<u8>) -> T) -> Option<T> {
    port.map(|port| if note.integer_ports { integer(port.cast_signed()) } else { bytes(bytes::encode_port(port)) })
}
