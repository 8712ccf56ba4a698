//! The report for scripts.

use super::{describe_entry, phv_waste, slice_name, total};
use crate::rmt::{Gress, LogicalTable, Mapping, Misfit, Note, ParserTable, Resource, Score, Target};
use p4switch_ir::dependencies::{Dependency, DependencyKind, UnitKind};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;

pub fn json(outcome: &Result<Mapping, Misfit>, target: &Target) -> Value {
    let hardware = &target.hardware.name;
    let mapping = match outcome {
        Ok(mapping) => mapping,
        Err(Misfit { cause, summary, steps, advice, stages }) => {
            return json!({
                "fits": false, "hardware": hardware, "stages": stages, "cause": cause.name(), "summary": summary,
                "steps": notes(steps), "advice": advice,
            });
        }
    };
    let (stages, program) = (&mapping.stages, &mapping.program);
    let score = |score: Score| json!({ "stages": score.stages, "cycles": score.cycles });
    let memories = stages.memories.iter().map(|placed| {
        let (name, kind) = (&placed.memory.label(program).name, placed.memory.kind());
        json!({ "name": name, "kind": kind, "stage": placed.stage, "sram_blocks": placed.cells.blocks })
    });
    let usage = stages.usage.iter().enumerate().map(|(stage, usage)| {
        let key = |resource: Resource| resource.noun().to_lowercase().replace(' ', "_") + "s";
        let mut used: Map<_, _> = Resource::ALL.into_iter().map(|it| (key(it), usage[it].into())).collect();
        let start = |gress: Gress| json!(stages.timing[gress].stage_starts.get(stage));
        used.extend(Gress::BOTH.map(|gress| (format!("{}_cycle", gress.name()), start(gress))));
        used
    });
    let containers = mapping.containers.iter().map(|container| {
        let fields = Vec::from_iter(container.slices.iter().map(|slice| slice_name(mapping, slice)));
        json!({ "gress": container.gress.name(), "width": container.width, "fields": fields })
    });
    let (field_bits, container_bits) = mapping.phv_bits();
    json!({
        "fits": true,
        "hardware": hardware,
        "stages": mapping.score().stages,
        "cycles": mapping.score().cycles,
        "lower_bound": score(stages.lower_bound),
        "first_fit": score(stages.first_fit),
        "tcam_blocks": total(mapping, Resource::Tcam),
        "sram_blocks": total(mapping, Resource::Sram),
        "parser_entries": mapping.parser_entries(),
        "phv_field_bits": field_bits,
        "phv_container_bits": container_bits,
        "phv_waste_percent": (phv_waste(mapping) * 100.0).round() / 100.0,
        "tables": Vec::from_iter(stages.tables.iter().map(|it| table(mapping, it))),
        "memories": Vec::from_iter(memories),
        "dependencies": Gress::BOTH.map(|gress| dependencies(mapping, gress)).concat(),
        "stage_usage": Vec::from_iter(usage),
        "parsers": Vec::from_iter(mapping.parsers.iter().map(|it| parser(mapping, it))),
        "containers": Vec::from_iter(containers),
        "warnings": notes(&mapping.warnings),
    })
}

fn notes(notes: &[Note]) -> Value {
    notes.iter().map(|note| json!({ "at": note.place, "text": note.text })).collect()
}

fn table(mapping: &Mapping, table: &LogicalTable) -> Value {
    let kind = match mapping.graphs[table.gress].units[table.units[0]].kind {
        UnitKind::Table(_) => "table",
        UnitKind::Condition => "condition",
        UnitKind::Code => "code",
    };
    let shares = table.shares.iter().map(|share| {
        json!({
            "stage": share.stage, "sram_entries": share.sram.entries, "tcam_entries": share.tcam.entries,
            "action_entries": share.actions.entries,
            "sram_blocks": share.sram_blocks(), "tcam_blocks": share.tcam.blocks,
        })
    });
    json!({
        "name": table.name, "kind": kind, "gress": table.gress.name(), "at": mapping.program.locate(table.at),
        "stages": Vec::from_iter(shares),
    })
}

/// Between positions in `tables`.
fn dependencies(mapping: &Mapping, gress: Gress) -> Vec<Value> {
    let tables = mapping.stages.tables.iter().enumerate().filter(|(_, table)| table.gress == gress);
    let units = tables.flat_map(|(position, table)| table.units.iter().map(move |&unit| (unit, position)));
    let positions: BTreeMap<_, _> = units.collect();
    let dependency = |Dependency { from, to, kind }| {
        use DependencyKind::*;
        let cause = match kind {
            Match(field) | Action(field) | ReverseMatch(field) => Some(&mapping.program.fields[field].name),
            Stateful(memory) => Some(&memory.label(&mapping.program).name),
            Successor => None,
        };
        json!({ "from": positions[&from], "to": positions[&to], "kind": kind.name(), "through": cause })
    };
    mapping.graphs[gress].dependencies.iter().copied().map(dependency).collect()
}

fn parser(mapping: &Mapping, parser: &ParserTable) -> Value {
    let entries = parser.states.iter().enumerate().flat_map(|(cluster, state)| {
        state.entries.iter().enumerate().map(move |(position, entry)| {
            let ((matches, extracts, next), cycles) = (describe_entry(mapping, state, position), entry.cycles);
            json!({ "cluster": cluster, "matches": matches, "extracts": extracts, "next": next, "cycles": cycles })
        })
    });
    json!({ "name": mapping.program.blocks[parser.block].name, "entries": Vec::from_iter(entries) })
}
