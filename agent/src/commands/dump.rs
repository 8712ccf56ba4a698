//! Commands that show a program's tables and what is in them.

use p4switch_ir::{Action, Bits, Key, MatchKind, Pattern, Program, TableId, TableKind};
use p4switch_runtime::{Entry, Row, Target};

use super::tables::{flip_priority, key, priority, row};
use super::{Command, Output, Words, command};
use crate::error::{Result, error};
use crate::{Pipeline, values};

pub(super) const COMMANDS: &[Command] = &[
    command("show_tables", "", show_tables),
    command("show_actions", "", show_actions),
    command("show_pvs", "", show_value_sets),
    command("table_info", "TABLE", info),
    command("table_show_actions", "TABLE", show_table_actions),
    command("table_num_entries", "TABLE", count),
    command("table_dump", "TABLE", dump),
    command("table_dump_entry", "TABLE HANDLE", dump_by_handle),
    command("table_dump_entry_from_key", "TABLE KEY... [PRIORITY]", dump_by_key),
    command("pvs_get", "VALUE_SET", dump_values),
];

pub(super) const SECTION: &str = "==========";
pub(super) const ITEM: &str = "**********";

fn show_tables(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let mut tables: Vec<_> = pipeline.tables(TableKind::Table).collect();
    tables.sort_by_key(|&(_, name)| name);
    tables.into_iter().for_each(|(table, _)| print_table(pipeline.program(), table, output));
    Ok(())
}

fn show_actions(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    print_actions(pipeline.program(), pipeline.program().actions.values(), output);
    Ok(())
}

fn show_value_sets(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    for (set, name) in pipeline.tables(TableKind::ValueSet) {
        let width: u32 = pipeline.program().tables[set].keys.iter().map(|key| key.value.width).sum();
        writeln!(output, "{name:30} [compressed bitwidth:{width}]");
    }
    Ok(())
}

fn info(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    print_table(pipeline.program(), pipeline.table(words.clone().last_word("a table")?)?, output);
    writeln!(output, "{}", ITEM.repeat(8));
    show_table_actions(pipeline, words, output)
}

fn show_table_actions(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let (program, table) = (pipeline.program(), pipeline.table(words.last_word("a table")?)?);
    print_actions(program, program.tables[table].actions.iter().map(|it| &program.actions[it.action]), output);
    Ok(())
}

fn count(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    writeln!(output, "{}", pipeline.state.entry_count(pipeline.table(words.last_word("a table")?)?));
    Ok(())
}

fn dump(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.last_word("a table")?)?;
    writeln!(output, "{SECTION}\nTABLE ENTRIES");
    for (row, entry) in pipeline.state.entries(table) {
        writeln!(output, "{ITEM}");
        print_entry(pipeline, table, row, &entry, output);
    }
    if let Some(profile) = pipeline.program().tables[table].profile {
        super::profiles::print_profile(pipeline, profile, output);
    }
    writeln!(output, "{SECTION}\nDumping default entry");
    print_target(pipeline.program(), table, &pipeline.state.default_entry(table), output);
    writeln!(output, "{SECTION}");
    Ok(())
}

fn dump_by_handle(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let row = row(pipeline, table, words)?;
    words.end()?;
    dump_row(pipeline, table, Some(row), output)
}

fn dump_by_key(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let table = pipeline.table(words.word("a table")?)?;
    let row = pipeline.state.find_entry(table, key(pipeline, table, words)?, priority(pipeline, table, words)?)?;
    dump_row(pipeline, table, row, output)
}

fn dump_row(pipeline: &Pipeline, table: TableId, row: Option<Row>, output: &mut Output<'_>) -> Result<()> {
    let found = row.and_then(|row| Some((row, pipeline.state.entry(table, row)?)));
    let (row, entry) = found.ok_or_else(|| error!(NotFound, "{}: it has no such entry", pipeline.describe(table)))?;
    print_entry(pipeline, table, row, &entry, output);
    Ok(())
}

fn dump_values(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let set = pipeline.value_set(words.last_word("a value set")?)?;
    for (_, entry) in pipeline.state.entries(set) {
        let parts = entry.key.iter().zip(&pipeline.program().tables[set].keys);
        let exact =
            parts.clone().map(|(pattern, key)| values::masked(pattern, key.value.width).filter(|it| it.1.is_ones()));
        match exact.collect::<Option<Vec<_>>>() {
            Some(exact) => writeln!(output, "{}", hex(&values::join(exact.iter().map(|(value, _)| value)))),
            None => {
                writeln!(output, "{}", parts.map(|(pattern, key)| show(pattern, key)).collect::<Vec<_>>().join(", "))
            }
        }
    }
    Ok(())
}

fn print_table(program: &Program, table: TableId, output: &mut Output<'_>) {
    let table = &program.tables[table];
    let keys = table.keys.iter().map(|key| format!("{}({}, {})", key.label.name, key.kind.name(), key.value.width));
    let profile = table.profile.map_or("None", |profile| &program.profiles[profile].label.name);
    writeln!(output, "{:30} [implementation={profile}, mk={}]", table.label.name, keys.collect::<Vec<_>>().join("\t"));
}

fn print_actions<'a>(program: &Program, actions: impl Iterator<Item = &'a Action>, output: &mut Output<'_>) {
    let mut actions: Vec<_> = actions.collect();
    actions.sort_by_key(|action| &action.label.name);
    actions.dedup_by_key(|action| &action.label.name);
    for action in actions {
        let params =
            action.params.iter().map(|param| format!("{}({})", param.label.name, program.fields[param.field].width));
        writeln!(output, "{:30} [{}]", action.label.name, params.collect::<Vec<_>>().join(",\t"));
    }
}

fn print_entry(pipeline: &Pipeline, table: TableId, row: Row, entry: &Entry, output: &mut Output<'_>) {
    let declared = &pipeline.program().tables[table];
    writeln!(output, "Dumping entry {:#x}\nMatch key:", row - 1);
    let width = declared.keys.iter().map(|key| key.label.name.len()).fold(20, usize::max);
    for (pattern, key) in entry.key.iter().zip(&declared.keys) {
        writeln!(output, "* {:width$}: {:10}{}", key.label.name, key.kind.name().to_uppercase(), show(pattern, key));
    }
    if declared.needs_priorities() {
        writeln!(output, "Priority: {}", flip_priority(entry.priority));
    }
    print_target(pipeline.program(), table, &entry.target, output);
    if let Some(last_hit) = pipeline.state.last_hit(table, row) {
        let idle = pipeline.state.clock().now().saturating_sub(last_hit) / 1_000_000;
        let timeout = pipeline.entry_notes[table].get(&row).map_or(0, |note| note.timeout_ns) / 1_000_000;
        writeln!(output, "Life: {idle}ms since hit, timeout is {timeout}ms");
    }
}

fn print_target(program: &Program, table: TableId, target: &Target, output: &mut Output<'_>) {
    match target {
        Target::Nothing => writeln!(output, "EMPTY"),
        Target::Action(call) => print_call(&program.action_of(table, call.action).label.name, &call.arguments, output),
        Target::Member(member) => writeln!(output, "Index: member({member})"),
        Target::Group(group) => writeln!(output, "Index: group({group})"),
    }
}

pub(super) fn print_call(action: &str, arguments: &[Bits], output: &mut Output<'_>) {
    writeln!(output, "Action entry: {action} - {}", arguments.iter().map(hex).collect::<Vec<_>>().join(", "));
}

fn show(pattern: &Pattern, key: &Key) -> String {
    let width = key.value.width;
    match (key.kind, pattern, values::masked(pattern, width)) {
        (_, Pattern::Range { low, high }, _) => format!("{} -> {}", hex(low), hex(high)),
        (MatchKind::Exact, _, Some((value, _))) => hex(&value),
        (MatchKind::Lpm, _, Some((value, mask))) => {
            format!("{}/{}", hex(&value), mask.prefix_length().unwrap_or(width))
        }
        (MatchKind::Ternary | MatchKind::Optional, _, Some((value, mask))) => {
            format!("{} &&& {}", hex(&value), hex(&mask))
        }
        _ => format!("{} -> {}", hex(&Bits::zero(width)), hex(&Bits::ones(width))),
    }
}

fn hex(value: &Bits) -> String {
    values::hex(&value.to_be_bytes())
}
