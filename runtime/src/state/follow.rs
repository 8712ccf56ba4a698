//! Lets one state take the writes that the control plane makes to another, wherever both programs have the thing.

use super::{
    CloneSession, ControlError, ControlErrorKind, Entry, GroupMember, Member, MeterConfig, Replica, State, Target,
};
use p4switch_ir::{
    ActionCall, Arena, Bits, CalculationId, Cells, DigestId, Id, Label, MeterId, Pattern, ProfileId, Program,
    RegisterId, TableId,
};

/// One write that succeeded. `None` removes the thing, or resets it.
#[derive(Clone, Debug)]
pub enum Write {
    Entry {
        table: TableId,
        key: Vec<Pattern>,
        priority: u32,
        target: Option<Target>,
    },
    Default(TableId, Option<Target>),
    Member(ProfileId, u64, Option<Member>),
    Group(ProfileId, u64, Option<Vec<GroupMember>>),
    MulticastGroup(u32, Option<Vec<Replica>>),
    CloneSession(u32, Option<CloneSession>),
    Meter(MeterId, u64, Option<MeterConfig>),
    /// Of one cell, or of all.
    Register(RegisterId, Option<(u64, Bits)>),
    Crc(CalculationId),
    /// Whether it is enabled.
    Digest(DigestId, bool),
}

/// For each thing of the leader's program, the follower's that has its name and its shape.
pub struct Following {
    tables: Arena<TableId, Option<TableId>>,
    profiles: Arena<ProfileId, Option<ProfileId>>,
    meters: Arena<MeterId, Option<MeterId>>,
    registers: Arena<RegisterId, Option<RegisterId>>,
    digests: Arena<DigestId, Option<DigestId>>,
}

impl Following {
    pub fn new(leader: &Program, follower: &Program) -> Self {
        let shape = |table: &p4switch_ir::Table| {
            (table.kind, Vec::from_iter(table.keys.iter().map(|key| (key.kind, key.value.width))))
        };
        Self {
            tables: alike(&leader.tables, &follower.tables, |it| &it.label, shape),
            profiles: alike(&leader.profiles, &follower.profiles, |it| &it.label, |_| ()),
            meters: alike(&leader.meters, &follower.meters, |it| &it.label, |it| it.unit),
            registers: alike(&leader.registers, &follower.registers, |it| &it.label, |it| it.initial.width()),
            digests: alike(&leader.digests, &follower.digests, |it| &it.label, |it| it.widths.clone()),
        }
    }

    /// The leader's tables that the follower lacks, or has with other keys.
    pub fn tables_left_out(&self) -> impl Iterator<Item = TableId> {
        self.tables.iter().filter(|(_, followed)| followed.is_none()).map(|(table, _)| table)
    }

    /// The leader's digest for one of the follower's.
    pub fn leaders_digest(&self, own: DigestId) -> Option<DigestId> {
        self.digests.iter().find(|(_, followed)| **followed == Some(own)).map(|(digest, _)| digest)
    }

    pub(super) fn registers(&self) -> impl Iterator<Item = (RegisterId, RegisterId)> {
        self.registers.iter().filter_map(|(from, to)| Some((from, (*to)?)))
    }
}

fn target_of(call: &Option<ActionCall>) -> Target {
    call.clone().map_or(Target::Nothing, Target::Action)
}

fn alike<I: Id, T, S: PartialEq>(
    leader: &Arena<I, T>,
    follower: &Arena<I, T>,
    label: fn(&T) -> &Label,
    shape: impl Fn(&T) -> S,
) -> Arena<I, Option<I>> {
    let by_name: foldhash::HashMap<&str, I> = follower.iter().map(|(id, item)| (&*label(item).name, id)).collect();
    leader.map(|item| by_name.get(&*label(item).name).copied().filter(|&id| shape(&follower[id]) == shape(item)))
}

impl State {
    /// Returns the writes since the last call, and goes on noting them if `keep_noting`.
    pub fn take_writes(&self, keep_noting: bool) -> Vec<Write> {
        std::mem::replace(&mut *self.writes.lock(), keep_noting.then(Vec::new)).unwrap_or_default()
    }

    /// The writes that make a fresh state's configuration this one's. Registers are left out: packets write those.
    pub fn configuration(&self) -> impl Iterator<Item = Write> {
        let program = &*self.program;
        let profiles = program.profiles.ids().flat_map(|profile| {
            let members = self.members(profile).into_iter().map(move |(id, it)| Write::Member(profile, id, Some(it)));
            members.chain(self.groups(profile).into_iter().map(move |(id, it)| Write::Group(profile, id, Some(it))))
        });
        let meters = program.meters.iter().flat_map(move |(meter, declared)| {
            let set = move |index| Some(Write::Meter(meter, index, Some(self.meter(meter, index).ok()??)));
            (0..program.cell_count(declared.cells)).filter_map(set)
        });
        profiles
            .chain(program.tables.ids().flat_map(|table| self.table_configuration(table)))
            .chain(meters)
            .chain(self.multicast_groups().into_iter().map(|(id, it)| Write::MulticastGroup(id, Some(it))))
            .chain(self.clone_sessions().into_iter().map(|(id, it)| Write::CloneSession(id, Some(it))))
            .chain(program.calculations.ids().map(Write::Crc))
            .chain(program.digests.ids().filter(|&it| self.is_digest_enabled(it)).map(|it| Write::Digest(it, true)))
    }

    /// Makes a write that was made to `leader`. One to something that this program lacks is passed over.
    pub fn follow(&self, leader: &State, following: &Following, write: Write) -> Result<(), ControlError> {
        let Following { tables, profiles, meters, registers, .. } = following;
        match write {
            Write::Entry { table: from, key, priority, target } if let Some(table) = tables[from] => {
                let target = target.map(|target| self.own_target(table, leader, from, target)).transpose()?;
                match (self.find_entry(table, key.clone(), priority)?, target) {
                    (None, Some(target)) => self.insert_entry(table, Entry { key, priority, target }).map(drop),
                    (Some(row), Some(target)) => self.modify_entry(table, row, &target),
                    (row, None) => row.into_iter().try_for_each(|row| self.delete_entry(table, row)),
                }
            }
            Write::Default(from, target) if let Some(table) = tables[from] => match target {
                Some(target) => self.set_default_entry(table, &self.own_target(table, leader, from, target)?),
                None => self.reset_default_entry(table),
            },
            Write::Member(from, id, member) if let Some(profile) = profiles[from] => {
                member.map_or_else(|| self.delete_member(profile, id), |it| self.set_member(profile, id, it))
            }
            Write::Group(from, id, group) if let Some(profile) = profiles[from] => {
                group.map_or_else(|| self.delete_group(profile, id), |it| self.set_group(profile, id, it))
            }
            Write::Meter(from, index, config) if let Some(meter) = meters[from] => {
                let index = match (leader.program.meters[from].cells, self.program.meters[meter].cells) {
                    (Cells::Indexed(_), Cells::Indexed(_)) => Some(index),
                    (Cells::Direct(from), Cells::Direct(table)) if tables[from] == Some(table) => {
                        if index == 0 {
                            Some(0)
                        } else {
                            self.row_like(table, leader, from, index as u32).map(u64::from)
                        }
                    }
                    _ => None,
                };
                index.into_iter().try_for_each(|index| self.set_meter(meter, index, config))
            }
            Write::Register(from, Some((index, value))) if let Some(register) = registers[from] => {
                self.write_register(register, index, &value)
            }
            other => {
                self.follow_infallibly(leader, following, other);
                Ok(())
            }
        }
    }

    /// Makes the configuration the leader's, wherever both have the thing. What stays the same is never missing meanwhile.
    /// Returns why the writes that were refused were.
    pub fn catch_up(&self, leader: &State, following: &Following) -> Vec<ControlError> {
        let mut surplus = Vec::new();
        for (from, table) in following.tables.iter().filter_map(|(from, table)| Some((from, (*table)?))) {
            surplus.extend(self.table_configuration(table).filter_map(|write| match write {
                Write::Entry { key, priority, .. } if leader.find_entry(from, key.clone(), priority) == Ok(None) => {
                    Some(Write::Entry { table: from, key, priority, target: None })
                }
                Write::Default(..) if !leader.has_other_default(from) => Some(Write::Default(from, None)),
                _ => None,
            }));
        }
        let groups = self.multicast_groups().into_keys().filter(|&id| leader.multicast_group(id).is_none());
        let sessions = self.clone_sessions().into_keys().filter(|&id| leader.clone_session(id).is_none());
        surplus.extend(
            groups.map(|id| Write::MulticastGroup(id, None)).chain(sessions.map(|id| Write::CloneSession(id, None))),
        );
        surplus
            .into_iter()
            .chain(leader.configuration())
            .filter_map(|write| self.follow(leader, following, write).err())
            .collect()
    }

    /// When this state's copy of one of the leader's entries last matched.
    pub fn last_hit_of_copy(&self, leader: &State, following: &Following, table: TableId, row: u32) -> Option<u64> {
        let own = (*following.tables.get(table)?)?;
        self.last_hit(own, self.row_like(own, leader, table, row)?)
    }

    /// The row of the entry that has the same key as one of `other`'s.
    pub(super) fn row_like(&self, table: TableId, other: &State, its_table: TableId, its_row: u32) -> Option<u32> {
        let Entry { key, priority, .. } = other.entry(its_table, its_row)?;
        self.find_entry(table, key, priority).ok()?
    }

    fn has_other_default(&self, table: TableId) -> bool {
        self.default_entry(table) != target_of(&self.program.tables[table].default_action)
    }

    pub(super) fn note(&self, write: impl FnOnce() -> Write) {
        if let Some(writes) = &mut *self.writes.lock() {
            writes.push(write());
        }
    }

    fn follow_infallibly(&self, leader: &State, following: &Following, write: Write) {
        match write {
            Write::MulticastGroup(id, replicas) => _ = self.set_multicast_group(id, replicas),
            Write::CloneSession(id, session) => _ = self.set_clone_session(id, session),
            Write::Register(from, None) if let Some(register) = following.registers[from] => {
                self.reset_register(register)
            }
            Write::Digest(from, is_on) if let Some(digest) = following.digests[from] => {
                self.enable_digest(digest, is_on)
            }
            Write::Crc(from) if let Some((width, parameters)) = leader.crc_parameters(from) => {
                let same = self.program.calculations.iter().filter(|(_, it)| **it == leader.program.calculations[from]);
                same.for_each(|(calculation, _)| _ = self.set_crc_parameters(calculation, width, parameters));
            }
            _ => {}
        }
    }

    /// What the program itself declares is left out, since a follower has its own.
    fn table_configuration(&self, table: TableId) -> impl Iterator<Item = Write> {
        let declared = &self.program.tables[table];
        let is_initial = move |row: u32, entry: &Entry| {
            declared.entries.get(row as usize - 1).is_some_and(|initial| {
                let found = self.find_entry(table, initial.key.clone(), initial.priority);
                target_of(&initial.call) == entry.target && found == Ok(Some(row))
            })
        };
        let entries = self.entries(table).filter(move |(row, entry)| !is_initial(*row, entry));
        let default = self.has_other_default(table).then(|| self.default_entry(table));
        entries
            .map(move |(_, Entry { key, priority, target })| Write::Entry {
                table,
                key,
                priority,
                target: Some(target),
            })
            .chain(default.map(|default| Write::Default(table, Some(default))))
    }

    fn own_target(
        &self,
        table: TableId,
        leader: &State,
        from: TableId,
        target: Target,
    ) -> Result<Target, ControlError> {
        let Target::Action(ActionCall { action, arguments }) = target else { return Ok(target) };
        let (wanted, declared) = (&leader.program.action_of(from, action).label.name, &self.program.tables[table]);
        let action = (0..declared.actions.len()).find(|&at| self.program.action_of(table, at).label.name == *wanted);
        let missing =
            || ControlErrorKind::Invalid.of("table", &declared.label.name, format!("it has no action `{wanted}`"));
        Ok(Target::Action(ActionCall { action: action.ok_or_else(missing)?, arguments }))
    }
}
