//! The tutorials' `sN-runtime.json`: entries by name, with P4Runtime's priorities.

use std::collections::BTreeMap;
use std::path::Path;

use p4switch_ir::{Bits, Key, MatchKind, Pattern};
use p4switch_runtime::{CloneSession, Entry, Replica, Target};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::at_line;
use crate::error::{Result, error, fail};
use crate::{Pipeline, names, values};

/// Entries stay as text until their turn, which gives each its line and keeps numbers of any width exact.
#[derive(Deserialize)]
struct File<'a> {
    #[serde(default, borrow)]
    table_entries: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    multicast_group_entries: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    clone_session_entries: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct TableEntry<'a> {
    table: String,
    #[serde(default, borrow, rename = "match")]
    key: Option<BTreeMap<String, &'a RawValue>>,
    #[serde(default)]
    default_action: bool,
    action_name: String,
    #[serde(default, borrow)]
    action_params: BTreeMap<String, &'a RawValue>,
    priority: Option<u32>,
}

#[derive(Deserialize)]
struct Group {
    multicast_group_id: u32,
    replicas: Vec<JsonReplica>,
}

#[derive(Deserialize)]
struct Session {
    clone_session_id: u32,
    replicas: Vec<JsonReplica>,
    #[serde(default)]
    class_of_service: u32,
    #[serde(default)]
    packet_length_bytes: u32,
}

#[derive(Deserialize)]
struct JsonReplica {
    egress_port: u32,
    #[serde(default)]
    instance: u32,
}

type Load = fn(&mut Pipeline, &RawValue) -> Result<()>;

pub(super) fn load(pipeline: &mut Pipeline, path: &Path, text: &str) -> Result<()> {
    let at =
        |error, number: usize| at_line(error, path, number, text.lines().nth(number.max(1) - 1).unwrap_or_default());
    let file: File = serde_json::from_str(text).map_err(|cause| at(fault(&cause), cause.line()))?;
    check_sections(text).map_err(|error| error.at(path.display()))?;
    let sections: [(_, Load); 3] = [
        (file.table_entries, table_entry),
        (file.multicast_group_entries, group),
        (file.clone_session_entries, session),
    ];
    for (entries, load) in sections {
        let (mut counted, mut line) = (0, 1);
        for entry in entries {
            let offset = entry.get().as_ptr().addr() - text.as_ptr().addr();
            (counted, line) = (offset, line + text[counted..offset].matches('\n').count());
            let result = load(pipeline, entry).map_err(|error| at(error, line));
            pipeline.record(line, result)?;
        }
    }
    Ok(())
}

/// The tutorials pass over names that they do not know, so people keep notes under them. One that is nearly a
/// section's name, or a file with no known name at all, is a mistake.
fn check_sections(text: &str) -> Result<()> {
    const KNOWN: [&str; 6] =
        ["table_entries", "multicast_group_entries", "clone_session_entries", "target", "p4info", "bmv2_json"];
    let found: BTreeMap<String, IgnoredAny> = serde_json::from_str(text).map_err(|cause| fault(&cause))?;
    let is_foreign = !found.keys().any(|name| KNOWN.contains(&name.as_str()));
    let is_near = |name: &str| KNOWN[..3].iter().any(|known| (1..=3).contains(&strsim::osa_distance(name, known)));
    match found.keys().find(|name| is_foreign || is_near(name)) {
        Some(name) => {
            fail!(InvalidArgument, "there is no section `{name}`{}", names::suggestion(name, KNOWN.into_iter()))
        }
        None => Ok(()),
    }
}

fn table_entry(pipeline: &mut Pipeline, json: &RawValue) -> Result<()> {
    let entry: TableEntry = parse(json)?;
    let table = pipeline.table(&entry.table)?;
    let arguments = entry.action_params.iter().map(|(name, &value)| (name.as_str(), value));
    let target = Target::Action(pipeline.named_call(table, &entry.action_name, arguments, bits)?);
    let given = entry.key.unwrap_or_default();
    if entry.default_action {
        if !given.is_empty() {
            fail!(InvalidArgument, "a default action takes no `match`");
        }
        return Ok(pipeline.state.set_default_entry(table, &target)?);
    }
    let declared = &pipeline.program().tables[table];
    let mut key = vec![Pattern::Any; declared.keys.len()];
    for (name, value) in given {
        let at = pipeline.key_position(table, &name);
        let at = at.map_err(|error| error.at(pipeline.describe(table)))?;
        key[at] = pattern(value, &declared.keys[at]).map_err(|error| error.at(format_args!("key `{name}`")))?;
    }
    let priority = entry.priority.unwrap_or(0);
    if declared.needs_priorities() && !(1..=i32::MAX.cast_unsigned()).contains(&priority) {
        fail!(InvalidArgument, "{}: expected a `priority` from 1 to {}", pipeline.describe(table), i32::MAX);
    }
    pipeline.add_entry(table, Entry { key, priority, target })?;
    Ok(())
}

fn group(pipeline: &mut Pipeline, json: &RawValue) -> Result<()> {
    let Group { multicast_group_id: id, replicas } = parse(json)?;
    let replicas: Vec<Replica> = replicas.into_iter().map(Replica::from).collect();
    match pipeline.multicast_group(id) {
        Ok(known) if known == replicas && pipeline.speaker.may_repeat => pipeline.speaker.has_repeated = true,
        Ok(_) => fail!(AlreadyExists, "multicast group {id} exists already"),
        Err(_) => pipeline.set_multicast_group(id, Some(replicas))?,
    }
    Ok(())
}

fn session(pipeline: &mut Pipeline, json: &RawValue) -> Result<()> {
    let Session { clone_session_id: id, replicas, class_of_service, packet_length_bytes } = parse(json)?;
    let replicas = replicas.into_iter().map(Replica::from).collect();
    let truncate = Some(packet_length_bytes).filter(|&length| length > 0);
    pipeline.set_clone_session(id, Some(CloneSession { replicas, group: None, class_of_service, truncate }))
}

fn pattern(json: &RawValue, key: &Key) -> Result<Pattern> {
    let width = key.value.width;
    let pair = |form| parse::<[&RawValue; 2]>(json).map_err(|_| error!(InvalidArgument, "expected {form}, not {json}"));
    Ok(match key.kind {
        MatchKind::Exact | MatchKind::Optional => Pattern::Exact(bits(json, width)?),
        MatchKind::Lpm => {
            let [value, length] = pair("[VALUE, LENGTH]")?;
            values::prefix(bits(value, width)?, parse(length)?)?
        }
        MatchKind::Ternary => {
            let [value, mask] = pair("[VALUE, MASK]")?;
            Pattern::Masked { value: bits(value, width)?, mask: bits(mask, width)? }
        }
        MatchKind::Range => {
            let [low, high] = pair("[LOW, HIGH]")?;
            Pattern::Range { low: bits(low, width)?, high: bits(high, width)? }
        }
    })
}

/// A number, a string, or a list of just one of those.
fn bits(json: &RawValue, width: u32) -> Result<Bits> {
    let json = parse::<[&RawValue; 1]>(json).map_or(json, |[only]| only);
    match parse::<String>(json) {
        Ok(text) => values::bits(&text, width),
        Err(_) => values::bits(json.get(), width),
    }
}

fn parse<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Result<T> {
    serde_json::from_str(json.get()).map_err(|cause| fault(&cause))
}

/// Without the position, which is the caller's to give.
fn fault(cause: &serde_json::Error) -> crate::Error {
    let message = cause.to_string();
    error!(InvalidArgument, "{}", message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message))
}

impl From<JsonReplica> for Replica {
    fn from(replica: JsonReplica) -> Self {
        Self { port: replica.egress_port, instance: replica.instance }
    }
}
