//! Finds a program's tables, actions and externs by the names that people use.

use p4switch_ir::{
    ActionCall, Arena, Bits, CalculationId, CounterId, Id, Label, MeterId, ProfileId, RegisterId, TableId, TableKind,
};
use p4switch_runtime::{GroupMember, Member};

use super::Pipeline;
use crate::error::{Result, error, fail};
use crate::names;

impl Pipeline {
    pub(crate) fn table(&self, name: &str) -> Result<TableId> {
        self.find_named("table", name, self.tables(TableKind::Table), |it| labels(&it.tables, |it| &it.label))
    }

    pub(crate) fn value_set(&self, name: &str) -> Result<TableId> {
        self.find_named("value set", name, self.tables(TableKind::ValueSet), |it| labels(&it.tables, |it| &it.label))
    }

    pub(crate) fn tables(&self, kind: TableKind) -> impl Iterator<Item = (TableId, &str)> + Clone {
        let tables = &self.program().tables;
        labelled(tables, |table| &table.label).filter(move |&(id, _)| tables[id].kind == kind)
    }

    pub(crate) fn profile(&self, name: &str) -> Result<ProfileId> {
        let all = labelled(&self.program().profiles, |it| &it.label);
        self.find_named("action profile", name, all, |it| labels(&it.profiles, |it| &it.label))
    }

    pub(crate) fn counter(&self, name: &str) -> Result<CounterId> {
        let all = labelled(&self.program().counters, |it| &it.label);
        self.find_named("counter", name, all, |it| labels(&it.counters, |it| &it.label))
    }

    pub(crate) fn meter(&self, name: &str) -> Result<MeterId> {
        let all = labelled(&self.program().meters, |it| &it.label);
        self.find_named("meter", name, all, |it| labels(&it.meters, |it| &it.label))
    }

    pub(crate) fn register(&self, name: &str) -> Result<RegisterId> {
        let all = labelled(&self.program().registers, |it| &it.label);
        self.find_named("register", name, all, |it| labels(&it.registers, |it| &it.label))
    }

    pub(crate) fn calculation(&self, name: &str) -> Result<CalculationId> {
        let calculations = self.program().calculations.values().enumerate();
        names::find("calculation", name, calculations.map(|(index, it)| (Id::new(index), &*it.name)))
    }

    /// The action's position in the table's list.
    pub(crate) fn action(&self, table: TableId, name: &str) -> Result<usize> {
        let found = self.find_named("action", name, self.actions(table), |it| labels(&it.actions, |it| &it.label));
        found.map_err(|error| error.at(self.describe(table)))
    }

    /// Remembers its answers, since a large file asks the same again and again.
    pub(crate) fn table_and_action(&mut self, table: &str, action: &str) -> Result<(TableId, usize)> {
        if let Some(&found) = self.spellings.get(table).and_then(|actions| actions.get(action)) {
            return Ok(found);
        }
        let found = self.table(table).and_then(|table| Ok((table, self.action(table, action)?)))?;
        self.spellings.entry(table.into()).or_default().insert(action.into(), found);
        Ok(found)
    }

    pub(crate) fn actions(&self, table: TableId) -> impl Iterator<Item = (usize, &str)> + Clone {
        let program = self.program();
        (0..program.tables[table].actions.len()).map(move |at| (at, &*program.action_of(table, at).label.name))
    }

    /// One of the tables that use the profile, which all have the same actions.
    pub(crate) fn table_of(&self, profile: ProfileId) -> Result<TableId> {
        let user = self.program().tables.iter().find(|(_, table)| table.profile == Some(profile));
        let name = &self.program().profiles[profile].label.name;
        user.map(|(table, _)| table).ok_or_else(|| error!(InvalidArgument, "no table uses the action profile `{name}`"))
    }

    /// One of `table`'s calls, as a member of its profile.
    pub(crate) fn member(&self, table: TableId, call: ActionCall) -> Member {
        Member { action: self.program().action_of(table, call.action).label.name.clone(), arguments: call.arguments }
    }

    pub(crate) fn existing_member(&self, profile: ProfileId, id: u64) -> Result<Member> {
        let name = &self.program().profiles[profile].label.name;
        self.state.member(profile, id).ok_or_else(|| error!(NotFound, "action profile `{name}`: it has no member {id}"))
    }

    pub(crate) fn existing_group(&self, profile: ProfileId, id: u64) -> Result<Vec<GroupMember>> {
        let name = &self.program().profiles[profile].label.name;
        self.state.group(profile, id).ok_or_else(|| error!(NotFound, "action profile `{name}`: it has no group {id}"))
    }

    /// A call whose arguments are given by name, in any order. `read` turns one into a value of the width given.
    pub(crate) fn named_call<'a, T>(
        &self,
        table: TableId,
        action: &str,
        arguments: impl IntoIterator<Item = (&'a str, T)>,
        read: impl Fn(T, u32) -> Result<Bits>,
    ) -> Result<ActionCall> {
        let (program, position) = (self.program(), self.action(table, action)?);
        let params = &program.action_of(table, position).params;
        let mut values = vec![None; params.len()];
        for (name, value) in arguments {
            let at = self.parameter_position(table, position, name);
            let at = at.map_err(|error| error.at(format_args!("action `{action}`")))?;
            let value = read(value, program.fields[params[at].field].width);
            if values[at].replace(value.map_err(|error| error.at(format_args!("parameter `{name}`")))?).is_some() {
                fail!(InvalidArgument, "the parameter `{name}` is given twice");
            }
        }
        let arguments = values.into_iter().zip(params).map(|(value, param)| {
            value.ok_or_else(|| {
                error!(InvalidArgument, "action `{action}`: expected a value for `{}`", param.label.name)
            })
        });
        Ok(ActionCall { action: position, arguments: arguments.collect::<Result<_>>()? })
    }

    /// As errors name it.
    pub(crate) fn describe(&self, table: TableId) -> String {
        let table = &self.program().tables[table];
        format!("{} `{}`", if table.kind == TableKind::Table { "table" } else { "value set" }, table.label.name)
    }
}

fn labelled<I: Id, T>(arena: &Arena<I, T>, label: fn(&T) -> &Label) -> impl Iterator<Item = (I, &str)> + Clone {
    arena.values().enumerate().map(move |(index, item)| (I::new(index), &*label(item).name))
}

fn labels<I: Id, T>(arena: &Arena<I, T>, label: fn(&T) -> &Label) -> Vec<&Label> {
    arena.values().map(label).collect()
}
