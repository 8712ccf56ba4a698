//! A mapping, or the reason for none, as text, as JSON and as a page.

mod html;
mod json;
mod text;

pub use html::html;
pub use json::json;
pub use text::text;

use super::misfit::count;
use super::{Gress, Mapping, ParserEntry, ParserNext, ParserState, ParserStep, Resource, Share, Slice, Target};
use p4switch_ir::{Op, Statement};

/// A line of the summary.
struct Figure {
    name: &'static str,
    used: u64,
    available: Option<u64>,
    remark: String,
}

fn figures(mapping: &Mapping, target: &Target) -> [Figure; 6] {
    let (hardware, stages, score) = (&target.hardware, &mapping.stages, mapping.score());
    let figure = |name, used, available, remark| Figure { name, used, available, remark };
    let against = |bound: u64, first: u64| format!("lower bound {bound}, first fit {first}");
    let [found, bound, first] = [score, stages.lower_bound, stages.first_fit].map(|it| it.stages as u64);
    let [ingress, egress] = Gress::BOTH.map(|gress| stages.timing[gress].latency);
    let cycles = against(stages.lower_bound.cycles, stages.first_fit.cycles);
    let memory = |name, resource| figure(name, total(mapping, resource), Some(hardware.total(resource)), String::new());
    let clusters = count(mapping.parsers.iter().map(|parser| parser.states.len()).sum::<usize>(), "cluster");
    let parser_rows = hardware.parser.rows * mapping.parsers.len() as u64;
    let phv = format!("in {}, {:.2}% wasted", count(mapping.containers.len(), "container"), phv_waste(mapping));
    [
        figure("Stages", found, Some(hardware.stages.len() as u64), against(bound, first)),
        figure("Cycles", score.cycles, None, format!("{cycles}; ingress {ingress}, egress {egress}")),
        memory("TCAM blocks", Resource::Tcam),
        memory("SRAM blocks", Resource::Sram),
        figure("Parser entries", mapping.parser_entries(), Some(parser_rows), format!("in {clusters}")),
        figure("PHV bits", mapping.phv_bits().1, Some(hardware.phv_bits()), phv),
    ]
}

fn total(mapping: &Mapping, resource: Resource) -> u64 {
    mapping.stages.usage.iter().map(|usage| usage[resource]).sum()
}

/// The part of the containers in use that holds no field, in percent.
fn phv_waste(mapping: &Mapping) -> f64 {
    let (fields, containers) = mapping.phv_bits();
    100.0 * (containers - fields) as f64 / containers.max(1) as f64
}

/// A logical table or a memory, as one stage holds it.
struct Resident {
    /// Among all tables and then all memories.
    number: usize,
    name: String,
    /// `None` for a memory.
    gress: Option<Gress>,
    contents: String,
    sram: u64,
    tcam: u64,
}

fn residents(mapping: &Mapping, stage: usize) -> Vec<Resident> {
    let (stages, mut residents) = (&mapping.stages, Vec::new());
    for (number, table) in stages.tables.iter().enumerate() {
        residents.extend(table.shares.iter().filter(|share| share.stage == stage).map(|share| {
            let held: u64 = table.shares.iter().map(Share::entries).sum();
            let contents = match share.entries() {
                0 if table.at.line > 0 => format!("line {}", table.at.line),
                0 => String::new(),
                entries if entries == held => count(entries, "entry"),
                entries => format!("{entries} of {held} entries"),
            };
            let (name, gress) = (table.name.clone(), Some(table.gress));
            Resident { number, name, gress, contents, sram: share.sram_blocks(), tcam: share.tcam.blocks }
        }));
    }
    for (number, placed) in (stages.tables.len()..).zip(&stages.memories).filter(|(_, it)| it.stage == stage) {
        let name = format!("{} {}", placed.memory.kind(), placed.memory.label(&mapping.program).name);
        let contents = count(placed.cells.entries, "cell");
        residents.push(Resident { number, name, gress: None, contents, sram: placed.cells.blocks, tcam: 0 });
    }
    residents
}

/// As in "ingress from cycle 12, egress from cycle 1".
fn stage_start(mapping: &Mapping, stage: usize) -> String {
    let starts = Gress::BOTH.into_iter().filter_map(|gress| {
        Some(format!("{} from cycle {}", gress.name(), mapping.stages.timing[gress].stage_starts.get(stage)?))
    });
    Vec::from_iter(starts).join(", ")
}

fn slice_name(mapping: &Mapping, &Slice { field, low, width, .. }: &Slice) -> String {
    mapping.program.show(&mapping.program.read(field).slice(low, width)).to_string()
}

/// What a parser entry matches, what it extracts, and where it goes.
fn describe_entry(mapping: &Mapping, state: &ParserState, position: usize) -> (Vec<String>, Vec<String>, String) {
    let (program, ParserEntry { key, steps, next, .. }) = (&mapping.program, &state.entries[position]);
    let tests = state.lookups.iter().zip(key).filter(|(_, (_, mask))| *mask != 0).map(|(lookup, (value, mask))| {
        let mask = if mask.count_ones() == lookup.width() { String::new() } else { format!(" &&& {mask:#x}") };
        format!("{} = {value:#x}{mask}", lookup.name(program))
    });
    let set = state.value_set.filter(|_| position == 0).map(|set| format!("in {}", program.tables[set].label.name));
    let extracts = steps.iter().filter_map(|step| match step {
        ParserStep::Run(Statement { op: Op::Extract { header, .. }, .. }) => {
            Some(program.headers[*header].name.clone())
        }
        _ => None,
    });
    let next = match next {
        ParserNext::State(next) => format!("cluster {next}"),
        ParserNext::Accept => "accept".into(),
        ParserNext::Reject(_) | ParserNext::Fail(_) => "reject".into(),
    };
    (tests.chain(set).collect(), extracts.collect(), next)
}
