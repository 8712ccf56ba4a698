//! Completes a command line from the command's usage and the program's names.

use p4switch_ir::{Arena, Id, Label, MatchKind, TableId, TableKind};

use crate::Pipeline;

/// The words that could replace the last one of `line`. Where a value is due, the one word is a hint in angle brackets.
pub(crate) fn complete(pipeline: Option<&Pipeline>, line: &str) -> Vec<String> {
    let (before, begun) = line.rsplit_once(|c: char| c.is_ascii_whitespace()).unwrap_or(("", line));
    let before: Vec<_> = before.split_ascii_whitespace().collect();
    let mut words = match (before.split_first(), pipeline) {
        (None | Some((&"help", [])), _) => super::names().map(str::to_owned).collect(),
        (Some((name, given)), Some(pipeline)) => {
            let usage = super::all().find(|command| command.name == *name).map_or("", |command| command.usage);
            next_words(pipeline, usage, given).unwrap_or_default()
        }
        _ => Vec::new(),
    };
    // A name may be begun at any of its parts, since any of them may start it.
    let mut tails: Vec<_> =
        words.iter().filter(|word| !word.starts_with(begun)).filter_map(|word| tail(word, begun)).collect();
    words.retain(|word| word.starts_with(begun));
    words.append(&mut tails);
    words.sort();
    words.dedup();
    words
}

fn tail(name: &str, begun: &str) -> Option<String> {
    name.match_indices('.').map(|(dot, _)| &name[dot + 1..]).find(|tail| tail.starts_with(begun)).map(str::to_owned)
}

/// What may follow the arguments that are `given`.
fn next_words(pipeline: &Pipeline, usage: &str, mut given: &[&str]) -> Option<Vec<String>> {
    let program = pipeline.program();
    let (mut table, mut action) = (None::<TableId>, None);
    for slot in usage.split(' ') {
        let hints: Option<Vec<String>> = match slot {
            "KEY..." => Some(
                program.tables[table?]
                    .keys
                    .iter()
                    .map(|key| hint(&key.label.name, key.value.width, key.kind))
                    .collect(),
            ),
            "ARGUMENT..." => {
                let params = program.action_of(table?, action?).params.iter();
                Some(params.map(|it| hint(&it.label.name, program.fields[it.field].width, MatchKind::Exact)).collect())
            }
            "[PRIORITY]" if !program.tables[table?].needs_priorities() => Some(Vec::new()),
            _ => None,
        };
        if let Some(hints) = hints {
            match hints.get(given.len()) {
                Some(hint) => return Some(vec![hint.clone()]),
                None => given = &given[hints.len()..],
            }
            continue;
        }
        let Some(word) = given.split_off_first() else { return names_for(pipeline, slot, table) };
        match slot {
            "TABLE" => table = pipeline.table(word).ok(),
            "PROFILE" => table = pipeline.profile(word).and_then(|profile| pipeline.table_of(profile)).ok(),
            "ACTION" => action = pipeline.action(table?, word).ok(),
            _ => {}
        }
    }
    None
}

fn names_for(pipeline: &Pipeline, slot: &str, table: Option<TableId>) -> Option<Vec<String>> {
    fn labels<I: Id, T>(arena: &Arena<I, T>, label: fn(&T) -> &Label) -> Vec<String> {
        arena.values().map(|item| label(item).name.clone()).collect()
    }
    let program = pipeline.program();
    let tables = |kind| pipeline.tables(kind).map(|(_, name)| name.to_owned()).collect();
    Some(match slot {
        "TABLE" => tables(TableKind::Table),
        "VALUE_SET" => tables(TableKind::ValueSet),
        "ACTION" => pipeline.actions(table?).map(|(_, name)| name.to_owned()).collect(),
        "PROFILE" => labels(&program.profiles, |it| &it.label),
        "COUNTER" => labels(&program.counters, |it| &it.label),
        "METER" => labels(&program.meters, |it| &it.label),
        "REGISTER" => labels(&program.registers, |it| &it.label),
        "CALCULATION" => program.calculations.values().map(|it| it.name.clone()).collect(),
        "=>" => vec![slot.into()],
        "" => Vec::new(),
        _ => vec![format!("<{}>", slot.trim_matches(['[', ']']).to_lowercase())],
    })
}

fn hint(name: &str, width: u32, kind: MatchKind) -> String {
    let form = match kind {
        MatchKind::Exact => "",
        MatchKind::Lpm => ", VALUE/LENGTH",
        MatchKind::Ternary | MatchKind::Optional => ", VALUE&&&MASK",
        MatchKind::Range => ", LOW->HIGH",
    };
    format!("<{name}: {width} bits{form}>")
}
