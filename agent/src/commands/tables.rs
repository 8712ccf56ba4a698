//! Commands that change tables and value sets.

use p4switch_ir::{ActionCall, Bits, Pattern, Table, TableId};
use p4switch_runtime::{Entry, Row, Target};

use super::{Command, Output, Words, command};
use crate::error::{Result, error, fail};
use crate::pipeline::EntryNote;
use crate::{Pipeline, values};

pub(super) const COMMANDS: &[Command] = &[
    command("table_add", "TABLE ACTION KEY... => ARGUMENT... [PRIORITY]", add),
    command("table_modify", "TABLE ACTION HANDLE ARGUMENT...", modify),
    command("table_delete", "TABLE HANDLE", delete),
    command("table_clear", "TABLE", clear),
    command("table_set_default", "TABLE ACTION ARGUMENT...", set_default),
    command("table_reset_default", "TABLE", reset_default),
    command("table_set_timeout", "TABLE HANDLE MILLISECONDS", set_timeout),
    command("table_indirect_add", "TABLE KEY... => MEMBER [PRIORITY]", add_indirect::<false>),
    command("table_indirect_add_with_group", "TABLE KEY... => GROUP [PRIORITY]", add_indirect::<true>),
    command("table_indirect_modify", "TABLE HANDLE MEMBER", modify_indirect),
    command("table_indirect_delete", "TABLE HANDLE", delete),
    command("table_indirect_set_default", "TABLE MEMBER", set_default_indirect::<false>),
    command("table_indirect_set_default_with_group", "TABLE GROUP", set_default_indirect::<true>),
    command("table_indirect_reset_default", "TABLE", reset_default),
    command("pvs_add", "VALUE_SET VALUE", add_value),
    command("pvs_remove", "VALUE_SET VALUE", remove_value),
    command("pvs_clear", "VALUE_SET", clear_values),
];

/// In these commands the smaller priority wins, and everywhere else the larger. This turns either into the other.
pub(crate) fn flip_priority(priority: u32) -> u32 {
    i32::MAX.cast_unsigned().saturating_sub(priority)
}

fn add(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let (table, action) = pipeline.table_and_action(words.word("a table")?, words.word("an action")?)?;
    let key = key(pipeline, table, words)?;
    let target = Target::Action(call(pipeline, table, action, words)?);
    let priority = priority(pipeline, table, words)?;
    insert(pipeline, table, Entry { key, target, priority }, output)
}

fn add_indirect<const GROUP: bool>(
    pipeline: &mut Pipeline,
    words: &mut Words<'_>,
    output: &mut Output<'_>,
) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let key = key(pipeline, table, words)?;
    let target = reference::<GROUP>(words)?;
    let priority = priority(pipeline, table, words)?;
    insert(pipeline, table, Entry { key, target, priority }, output)
}

fn insert(pipeline: &mut Pipeline, table: TableId, entry: Entry, output: &mut Output<'_>) -> Result<()> {
    let row = pipeline.add_entry(table, entry)?;
    writeln!(output, "Entry has been added with handle {}", row - 1);
    Ok(())
}

fn modify(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (table, action) = pipeline.table_and_action(words.word("a table")?, words.word("an action")?)?;
    let row = row(pipeline, table, words)?;
    let target = Target::Action(call(pipeline, table, action, words)?);
    words.end()?;
    pipeline.modify_entry(table, row, &target)
}

fn modify_indirect(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let (row, target) = (row(pipeline, table, words)?, reference::<false>(words)?);
    words.end()?;
    pipeline.modify_entry(table, row, &target)
}

fn delete(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let row = row(pipeline, table, words)?;
    words.end()?;
    pipeline.delete_entry(table, row)
}

fn clear(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.last_word("a table")?)?;
    if pipeline.program().tables[table].entries_are_const {
        fail!(PermissionDenied, "{}: its entries are constant", pipeline.describe(table));
    }
    pipeline.clear_table(table)
}

fn set_default(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (table, action) = pipeline.table_and_action(words.word("a table")?, words.word("an action")?)?;
    let target = Target::Action(call(pipeline, table, action, words)?);
    words.end()?;
    // Files often restate a default that the program has made constant.
    if pipeline.state.default_entry(table) != target {
        pipeline.state.set_default_entry(table, &target)?;
    }
    Ok(())
}

fn set_default_indirect<const GROUP: bool>(
    pipeline: &mut Pipeline,
    words: &mut Words<'_>,
    _: &mut Output<'_>,
) -> Result<()> {
    let (table, target) = (pipeline.table(words.word("a table")?)?, reference::<GROUP>(words)?);
    words.end()?;
    Ok(pipeline.state.set_default_entry(table, &target)?)
}

fn reset_default(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    Ok(pipeline.state.reset_default_entry(pipeline.table(words.last_word("a table")?)?)?)
}

fn set_timeout(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let row = row(pipeline, table, words)?;
    let timeout_ns = u64::from(words.last_integer::<u32>("a timeout")?) * 1_000_000;
    if !pipeline.program().tables[table].idle_timeout {
        fail!(InvalidArgument, "{}: it does not support timeouts", pipeline.describe(table));
    }
    let note = pipeline.entry_notes[table].get(&row).cloned().unwrap_or_default();
    pipeline.set_entry_note(table, row, EntryNote { timeout_ns, ..note });
    Ok(())
}

/// As in BMv2, a value that is there already is no error, and neither is removing one that is not.
fn add_value(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    if let (set, key, None) = value_set_member(pipeline, words)? {
        pipeline.state.insert_entry(set, Entry { key, priority: 0, target: Target::Nothing })?;
    }
    Ok(())
}

fn remove_value(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (set, _, row) = value_set_member(pipeline, words)?;
    row.map_or(Ok(()), |row| pipeline.delete_entry(set, row))
}

fn clear_values(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    pipeline.clear_table(pipeline.value_set(words.last_word("a value set")?)?)
}

/// The value is all of the set's fields, joined.
fn value_set_member(pipeline: &Pipeline, words: &mut Words<'_>) -> Result<(TableId, Vec<Pattern>, Option<Row>)> {
    let set = pipeline.value_set(words.word("a value set")?)?;
    let widths = pipeline.program().tables[set].keys.iter().map(|key| key.value.width);
    let value = values::bits(words.last_word("a value")?, widths.clone().sum())?;
    let key: Vec<_> = values::split(&value, widths).map(Pattern::Exact).collect();
    Ok((set, key.clone(), pipeline.state.find_entry(set, key, 0)?))
}

/// Reads a pattern for each of the table's keys.
pub(super) fn key(pipeline: &Pipeline, table: TableId, words: &mut Words<'_>) -> Result<Vec<Pattern>> {
    let keys = &pipeline.program().tables[table].keys;
    let mut patterns = Vec::with_capacity(keys.len());
    for key in keys {
        let name = &key.label.name;
        let Some(word) = words.next().filter(|&word| word != "=>") else {
            fail!(InvalidArgument, "{}: expected a value for the key `{name}`", pipeline.describe(table));
        };
        patterns.push(values::pattern(word, key).map_err(|error| error.at(format_args!("key `{name}`")))?);
    }
    if !words.skip_word("=>") && words.clone().any(|word| word == "=>") {
        fail!(InvalidArgument, "{}: expected `=>` after its last key", pipeline.describe(table));
    }
    Ok(patterns)
}

/// Reads an argument for each of the action's parameters.
pub(super) fn call(pipeline: &Pipeline, table: TableId, action: usize, words: &mut Words<'_>) -> Result<ActionCall> {
    let program = pipeline.program();
    let declared = program.action_of(table, action);
    words.skip_word("=>");
    let arguments = declared.params.iter().map(|param| -> Result<Bits> {
        let (action, name) = (&declared.label.name, &param.label.name);
        let missing = || error!(InvalidArgument, "action `{action}`: expected a value for `{name}`");
        let value = values::bits(words.next().ok_or_else(missing)?, program.fields[param.field].width);
        value.map_err(|error| error.at(format_args!("parameter `{name}`")))
    });
    Ok(ActionCall { action, arguments: arguments.collect::<Result<_>>()? })
}

/// Reads what ends an entry: a priority if the table needs one, and else nothing.
pub(super) fn priority(pipeline: &Pipeline, table: TableId, words: &mut Words<'_>) -> Result<u32> {
    if !pipeline.program().tables[table].needs_priorities() {
        return words.end().map(|()| 0);
    }
    let priority: i32 = words.last_integer("a priority, since the table is not all exact or LPM")?;
    Ok(flip_priority(priority.cast_unsigned()))
}

/// Reads the handle of an entry that exists.
pub(super) fn row(pipeline: &Pipeline, table: TableId, words: &mut Words<'_>) -> Result<Row> {
    /// BMv2 counts how often a handle was reused in the bits above these, and people's files hold such handles.
    const INDEX_BITS: u32 = 24;
    let handle: u32 = words.integer("an entry's handle")?;
    let Table { size, .. } = pipeline.program().tables[table];
    let row = if size >> INDEX_BITS == 0 { handle % (1 << INDEX_BITS) } else { handle }.saturating_add(1);
    match pipeline.state.entry(table, row) {
        Some(_) => Ok(row),
        None => fail!(NotFound, "{}: it has no entry with handle {handle}", pipeline.describe(table)),
    }
}

fn reference<const GROUP: bool>(words: &mut Words<'_>) -> Result<Target> {
    Ok(match GROUP {
        true => Target::Group(words.integer::<u32>("a group's handle")?.into()),
        false => Target::Member(words.integer::<u32>("a member's handle")?.into()),
    })
}
