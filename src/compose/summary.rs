//! What composing shared, what that saves, and where each version's things went.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use p4switch_agent::p4info;
use p4switch_compiler::compose::Composite;
use p4switch_compiler::export::Exported;
use p4switch_ir::{Composed, Program, TableId, Version};
use serde::Serialize;

#[derive(Serialize)]
pub struct Summary {
    operator: String,
    versions: Vec<VersionSummary>,
    shared_tables: Vec<Shared>,
    /// Of the shared tables, and whether no other choice has more.
    weight: u64,
    optimal: bool,
    tables: Saving,
    table_entries: Saving,
    table_bits: Saving,
    parser_states: Saving,
    statements: Saving,
    #[serde(skip_serializing_if = "Option::is_none")]
    fit: Option<Fit>,
}

/// How the result lies on the hardware that was named.
#[derive(Serialize)]
pub struct Fit {
    pub hardware: String,
    pub stages: usize,
    pub kept_apart: Vec<String>,
}

#[derive(Serialize)]
struct VersionSummary {
    name: String,
    /// Its value of a shared table's first key.
    key: u8,
    program: String,
    share: f64,
    /// What is added to its multicast groups and clone sessions.
    number_offset: u64,
    ids: Vec<Mapped>,
}

/// The ids are those of P4Info; a hidden thing has none.
#[derive(Serialize)]
struct Mapped {
    kind: &'static str,
    name: String,
    id: Option<u32>,
    /// For an action, the table that lists it.
    #[serde(skip_serializing_if = "Option::is_none")]
    table: Option<String>,
    merged_name: String,
    merged_id: Option<u32>,
}

#[derive(Serialize)]
struct Shared {
    name: String,
    size: u64,
    users: Vec<User>,
}

#[derive(Serialize)]
struct User {
    version: String,
    table: String,
    size: u64,
    capacity: u64,
}

/// The merged figure leaves out traffic control.
#[derive(Serialize)]
struct Saving {
    apart: u64,
    merged: u64,
}

impl Summary {
    pub fn of(composite: &Composite, paths: &[&Path], exported: Option<&Exported>, fit: Option<Fit>) -> Self {
        let merged = &composite.program;
        let composition = merged.composition.as_deref().expect("a composite has its composition");
        let (versions, steering) = (&composition.versions, &composition.steering);
        let merged_ids = ids_by_name(exported.map_or(merged, |exported| &exported.program));
        let version = |((version, composed), path): ((Version, &Composed), &&Path)| VersionSummary {
            name: version.to_string(),
            key: version.0,
            program: path.display().to_string(),
            share: steering.share_of(version).fraction(),
            number_offset: version.merged_number(versions.len(), 0).unwrap_or_default(),
            ids: map(composed, merged, &merged_ids),
        };
        let shared = composition.shared_tables(merged).into_iter().map(|shared| {
            let users = shared.capacities(steering).into_iter().map(|(user, capacity)| {
                let table = versions[usize::from(user.version.0)].program.tables[user.table].label.name.clone();
                User { version: user.version.to_string(), table, size: user.size, capacity }
            });
            Shared { name: merged.tables[shared.merged].label.name.clone(), size: shared.size, users: users.collect() }
        });
        let used =
            std::collections::BTreeSet::from_iter(versions.iter().flat_map(|it| it.ids.tables.values().copied()));
        let saving = |measure: fn(&Program, TableId) -> u64| Saving {
            apart: versions
                .iter()
                .flat_map(|it| it.program.tables.ids().map(|table| measure(&it.program, table)))
                .sum(),
            merged: used.iter().map(|&table| measure(merged, table)).sum(),
        };
        let pair = |[apart, merged]: [usize; 2]| Saving { apart: apart as u64, merged: merged as u64 };
        Self {
            operator: steering.operator.to_string(),
            versions: Version::all().zip(versions).zip(paths).map(version).collect(),
            shared_tables: shared.collect(),
            weight: composite.weight,
            optimal: composite.is_optimal,
            tables: saving(|_, _| 1),
            table_entries: saving(|program, table| program.tables[table].size),
            table_bits: saving(|program, table| program.tables[table].size * program.entry_bits(table)),
            parser_states: pair(composite.parser_states),
            statements: pair(composite.statements),
            fit,
        }
    }
}

type Ids = HashMap<(&'static str, String), u32>;

fn ids_by_name(program: &Program) -> Ids {
    let (info, mut ids) = (p4info::generate(program), Ids::new());
    macro_rules! add {
        ($($kind:literal: $($list:ident)+;)*) => {$($(
            ids.extend(info.$list.iter().flat_map(|it| &it.preamble).map(|it| (($kind, it.name.clone()), it.id)));
        )+)*};
    }
    add! {
        "table": tables value_sets; "action": actions; "action profile": action_profiles; "register": registers;
        "counter": counters direct_counters; "meter": meters direct_meters; "digest": digests;
    }
    ids
}

fn map(Composed { program, ids, .. }: &Composed, merged: &Program, merged_ids: &Ids) -> Vec<Mapped> {
    let (own_ids, mut all) = (ids_by_name(program), Vec::new());
    let mapped = |kind, name: &String, merged_name: &String| Mapped {
        kind,
        id: own_ids.get(&(kind, name.clone())).copied(),
        merged_id: merged_ids.get(&(kind, merged_name.clone())).copied(),
        name: name.clone(),
        merged_name: merged_name.clone(),
        table: None,
    };
    macro_rules! add {
        ($($kind:literal: $list:ident),*) => {$(
            all.extend(program.$list.iter().map(|(id, it)| mapped($kind, &it.label.name, &merged.$list[ids.$list[id]].label.name)));
        )*};
    }
    add!("table": tables, "action profile": profiles, "register": registers, "counter": counters, "meter": meters, "digest": digests);
    for (id, table) in program.tables.iter() {
        all.extend((0..table.actions.len()).map(|position| {
            let names =
                [program.action_of(id, position), merged.action_of(ids.tables[id], position)].map(|it| &it.label.name);
            Mapped { table: Some(table.label.name.clone()), ..mapped("action", names[0], names[1]) }
        }));
    }
    all
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.versions.iter().try_for_each(|version| writeln!(out, "{:8}{}", version.name, version.program))?;
        if let Some(Fit { hardware, stages, kept_apart }) = &self.fit {
            writeln!(out, "\nThe result fits {hardware}; stages used: {stages}")?;
            kept_apart.iter().try_for_each(|table| writeln!(out, "  {table} is not shared, so that it does"))?;
        }
        let proof = if self.optimal { "the most possible" } else { "the most that was found" };
        let count = self.shared_tables.len();
        writeln!(
            out,
            "\n{count} shared table{}, of weight {} ({proof})",
            if count == 1 { "" } else { "s" },
            self.weight
        )?;
        for Shared { name, size, users } in &self.shared_tables {
            let part = |User { version, table, size, capacity }: &User| {
                let name = if table == name { String::new() } else { format!(" ({table})") };
                format!(
                    "{version}{name} {capacity}{}",
                    if capacity < size { format!(" of its {size}") } else { String::new() }
                )
            };
            writeln!(out, "  {name}: {size} entries: {}", Vec::from_iter(users.iter().map(part)).join(", "))?;
        }
        writeln!(out, "\n{:16}{:>14}{:>14}{:>8}", "", "apart", "merged", "saved")?;
        let rows = [
            ("tables", &self.tables),
            ("table entries", &self.table_entries),
            ("table bits", &self.table_bits),
            ("parser states", &self.parser_states),
            ("statements", &self.statements),
        ];
        rows.into_iter().try_for_each(|(name, Saving { apart, merged })| {
            let saved = (100.0 * (*apart as f64 - *merged as f64) / (*apart as f64).max(1.0)).round() as i64;
            writeln!(out, "{name:16}{apart:>14}{merged:>14}{saved:>7}%")
        })
    }
}
