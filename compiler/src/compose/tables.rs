//! Builds the merged program's tables, each from the tables that it stands for.

use super::weave::{Woven, are_equal};
use foldhash::HashMap;
use p4switch_ir::*;

/// One version's table, with the merged program's fields.
pub(super) struct User {
    pub version: Version,
    /// As the version has it.
    pub name: String,
    /// Its actions are positions in `actions`.
    pub table: Table,
    pub actions: Vec<Action>,
    pub entry_bits: u64,
}

impl User {
    /// They match on the same things, and take the same entries. What an action does may differ: the merged one then
    /// asks for the version. The default is one for all, so it must be the same.
    pub fn is_equivalent(&self, other: &Self) -> bool {
        fn signature(user: &User) -> impl Iterator<Item = (&str, ActionScope, Vec<FieldId>)> {
            let params = |action: &Action| action.params.iter().map(|param| param.field).collect();
            user.actions
                .iter()
                .zip(&user.table.actions)
                .map(move |(it, listed)| (&*it.label.name, listed.scope, params(it)))
        }
        let (a, b) = (&self.table, &other.table);
        let traits = |it: &Table| (it.default_is_const, it.entries_are_const, it.idle_timeout, it.label.hidden);
        a.keys.iter().map(|key| (key.kind, &key.value)).eq(b.keys.iter().map(|key| (key.kind, &key.value)))
            && (a.row, a.profile, traits(a), &a.default_action) == (b.row, b.profile, traits(b), &b.default_action)
            && signature(self).eq(signature(other))
    }
}

/// `key` tells which version runs.
pub(super) fn add_merged(program: &mut Program, users: &[User], key: &Expr, k: f64) {
    let first = &users[0];
    let mut table = first.table.clone();
    for (position, listed) in table.actions.iter_mut().enumerate() {
        let mut woven = Woven::default();
        users.iter().for_each(|user| woven.add(user.version, &user.actions[position].body, false));
        let action = &first.actions[position];
        let label = super::import::relabel(&action.label, first.version);
        listed.action = program.actions.push(Action { label, params: action.params.clone(), body: woven.body(key) });
    }
    if users.len() > 1 {
        let label = Label { data_type: Some(DataType::Bit(key.width)), ..Label::named("version") };
        table.keys.insert(0, Key { label, kind: MatchKind::Exact, value: key.clone() });
        let keyed = |user: &User| {
            let mut entries = user.table.entries.clone();
            entries.iter_mut().for_each(|it| it.key.insert(0, Pattern::Exact(Bits::new(key.width, user.version.0))));
            entries
        };
        table.entries = users.iter().flat_map(keyed).collect();
        let sizes = || users.iter().map(|user| user.table.size);
        let largest = sizes().max().unwrap_or(0);
        let needed =
            users.iter().map(|it| if it.version.is_test() { it.table.entries.len() as u64 } else { it.table.size });
        let size = largest + (k * (sizes().sum::<u64>() - largest) as f64).round() as u64;
        table.size = size.max(needed.sum()).min(limits::CELLS);
    }
    program.tables.push(table);
}

/// Gives another name to an action that has the name of an earlier one, and does something else.
pub(super) fn name_actions_apart(program: &mut Program) {
    // In source, a table's direct meter is read by its actions, which no other table can then list.
    let metered = program.tables.iter().filter(|(_, it)| it.on_hit.iter().any(|op| matches!(op, Op::Meter { .. })));
    let readers: HashMap<_, _> =
        metered.flat_map(|(id, table)| table.actions.iter().map(move |it| (it.action, id))).collect();
    let mut variants: HashMap<String, Vec<(Action, Option<TableId>)>> = HashMap::default();
    for id in program.actions.ids() {
        let action = &mut program.actions[id];
        let reads = readers.get(&id).copied().filter(|_| action.label.name != "NoAction");
        let is_same = |(other, other_reads): &(Action, Option<TableId>)| {
            *other_reads == reads
                && other.params.iter().map(|it| it.field).eq(action.params.iter().map(|it| it.field))
                && other.body.nodes.len() == action.body.nodes.len()
                && other.body.nodes.values().zip(action.body.nodes.values()).all(|(a, b)| are_equal(a, b))
        };
        let known = variants.entry(action.label.name.clone()).or_default();
        let variant = known.iter().position(is_same).unwrap_or_else(|| {
            known.push((action.clone(), reads));
            known.len() - 1
        });
        if variant > 0 {
            (action.label.name, action.label.id) = (format!("{}_{variant}", action.label.name), None);
        }
    }
}
