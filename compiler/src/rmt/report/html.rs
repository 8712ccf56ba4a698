//! The report as one page, which draws the stages, their memory and the dependency graph.

use super::{Figure, Resident, describe_entry, figures, residents, slice_name, stage_start};
use crate::picture::{Color, Escaped, Graph, Shape, page};
use crate::rmt::misfit::shorten;
use crate::rmt::stages::essential_dependencies;
use crate::rmt::{Gress, Mapping, Misfit, Note, Resource, Target};
use p4switch_ir::dependencies::{DependencyKind, UnitKind};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};

const STYLE: &str = "
.stages { display: grid; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)); gap: .75rem }
.stage { border: 1px solid #dadce0; border-radius: 6px; padding: .5rem .75rem; font-size: 13px }
.stage h3 { margin: 0; font-size: 1rem }
.stage ul { list-style: none; margin: .5rem 0 0; padding: 0; overflow-wrap: anywhere }
.stage li { padding-left: 16px; text-indent: -16px }
.blocks { display: flex; flex-wrap: wrap; gap: 2px; margin-bottom: .25rem }
i { display: inline-block; box-sizing: border-box; width: 12px; height: 12px; background: #f1f3f4 }
i[style] { border: 1px solid #0006 }
li i { margin-right: 4px; vertical-align: -1px }
#actual:not(:checked) ~ figure svg { max-width: 100%; height: auto }
.resources th { text-align: right }
.faint { color: #5f6368 }
.full { font-weight: bold; background: #fdf0d5 }
";

/// More blocks than this in one memory are given as a number only.
const MOST_DRAWN_BLOCKS: u64 = 512;

/// Characters of a run of statements in the graph.
const LONGEST_CODE: usize = 32;

/// The colour of each kind of dependency, and whether it is dashed.
const KINDS: [(&str, Color, bool); 5] = [
    ("match", Color::RED, false),
    ("action", Color(0x1f6fb2), false),
    ("successor", Color::INK, true),
    ("reverse-match", Color(0xd9730d), true),
    ("stateful", Color(0x2e8b3d), false),
];

/// `name` is the program's.
pub fn html(name: &str, outcome: &Result<Mapping, Misfit>, target: &Target) -> String {
    let mut out = String::new();
    let verdict = if outcome.is_ok() { "fits" } else { "does not fit" };
    match outcome {
        Ok(mapping) => {
            summary(&mut out, mapping, target);
            let colors = colors(mapping);
            stages(&mut out, mapping, target, &colors);
            dependencies(&mut out, mapping, target, &colors);
            resources(&mut out, mapping, target);
            parsers(&mut out, mapping);
            containers(&mut out, mapping);
        }
        Err(misfit) => {
            _ = writeln!(out, "<p class=\"error\">The cause: {}.</p>", Escaped(&misfit.summary));
            notes(&mut out, &misfit.steps);
            _ = writeln!(out, "<p>What to change: {}.</p>", Escaped(&misfit.advice));
        }
    }
    page(&format!("{name} {verdict} {}", target.hardware.name), STYLE, &out)
}

fn summary(out: &mut String, mapping: &Mapping, target: &Target) {
    let rows = figures(mapping, target).map(|Figure { name, used, available, remark }| {
        [cell(name), number(used), number(available.map_or(String::new(), |it| it.to_string())), cell(remark)].concat()
    });
    table(out, &["", "Used", "Available", ""], rows);
    if !mapping.warnings.is_empty() {
        out.push_str("<h2 class=\"warning\">Warnings</h2>\n");
        notes(out, &mapping.warnings);
    }
}

fn notes(out: &mut String, notes: &[Note]) {
    out.push_str("<ul>\n");
    for note in notes {
        let line = note.source_line.as_ref().map(|line| format!("<br><code class=\"faint\">{}</code>", Escaped(line)));
        _ = writeln!(out, "<li>{}{}</li>", Escaped(note), line.unwrap_or_default());
    }
    out.push_str("</ul>\n");
}

/// By [`Resident::number`]. Those that have blocks in one stage differ, as long as the palette lasts.
fn colors(mapping: &Mapping) -> BTreeMap<usize, Color> {
    let mut colors = BTreeMap::new();
    for stage in 0..mapping.stages.usage.len() {
        let holders = residents(mapping, stage).into_iter().filter(|it| it.sram + it.tcam > 0).map(|it| it.number);
        let holders = Vec::from_iter(holders);
        for &number in &holders {
            let is_free = |color: &Color| holders.iter().all(|other| colors.get(other) != Some(color));
            let color = (number..).take(holders.len()).map(Color::fill).find(is_free).unwrap_or(Color::fill(number));
            colors.entry(number).or_insert(color);
        }
    }
    colors
}

fn stages(out: &mut String, mapping: &Mapping, target: &Target, colors: &BTreeMap<usize, Color>) {
    out.push_str("<h2>Stages</h2>\n<p>Each square is a block of memory.</p>\n<div class=\"stages\">\n");
    let square = |resident: &Resident| {
        let colored = |color| format!("<i style=\"background:{color}\" title=\"{}\"></i>", Escaped(&resident.name));
        colors.get(&resident.number).map_or("<i></i>".into(), colored)
    };
    for (stage, usage) in mapping.stages.usage.iter().enumerate() {
        let residents = residents(mapping, stage);
        _ = writeln!(out, "<div class=\"stage\"><h3>Stage {stage}</h3>");
        _ = writeln!(out, "<div class=\"faint\">{}</div>", stage_start(mapping, stage));
        for (memory, resource) in [("SRAM", Resource::Sram), ("TCAM", Resource::Tcam)] {
            let (used, limit) = (usage[resource], target.hardware.stage(stage).limits[resource]);
            _ = write!(out, "<div>{memory}: {used} of {limit}</div><div class=\"blocks\">");
            if limit <= MOST_DRAWN_BLOCKS {
                let blocks = |it: &Resident| (if resource == Resource::Sram { it.sram } else { it.tcam }) as usize;
                out.extend(residents.iter().map(|resident| square(resident).repeat(blocks(resident))));
                out.push_str(&"<i></i>".repeat(limit.saturating_sub(used) as usize));
            }
            out.push_str("</div>\n");
        }
        out.push_str("<ul>\n");
        for resident in &residents {
            let mark = square(resident);
            let gress = if resident.gress == Some(Gress::Egress) { "egress " } else { "" };
            let (name, contents) = (Escaped(&resident.name), &resident.contents);
            _ = writeln!(out, "<li>{mark}{name} <span class=\"faint\">{gress}{contents}</span></li>");
        }
        out.push_str("</ul></div>\n");
    }
    out.push_str("</div>\n");
}

fn dependencies(out: &mut String, mapping: &Mapping, target: &Target, colors: &BTreeMap<usize, Color>) {
    let legend = KINDS.map(|(name, color, dashed)| {
        format!("<span style=\"color:{color}\">{} {name}</span>", if dashed { "╌╌" } else { "━━" })
    });
    _ = writeln!(out, "<h2>Dependencies</h2>\n<p>{}. Those that others imply are left out.</p>", legend.join(", "));
    out.push_str("<input type=\"checkbox\" id=\"actual\"> <label for=\"actual\">Actual size</label>\n");
    for gress in Gress::BOTH.into_iter().filter(|&gress| !mapping.graphs[gress].units.is_empty()) {
        let figure =
            graph(mapping, target, gress, colors).svg().unwrap_or_else(|error| format!("<p>Not drawn: {error}.</p>"));
        _ = writeln!(out, "<figure><figcaption>{}</figcaption>\n{figure}</figure>", gress.name());
    }
}

fn graph(mapping: &Mapping, target: &Target, gress: Gress, colors: &BTreeMap<usize, Color>) -> Graph {
    let (source, mut graph, mut nodes) = (&mapping.graphs[gress], Graph::default(), BTreeMap::new());
    for (number, table) in mapping.stages.tables.iter().enumerate().filter(|(_, table)| table.gress == gress) {
        let name = if table.name.starts_with('{') { shorten(&table.name, LONGEST_CODE) } else { table.name.clone() };
        let label = match table.span().into_inner() {
            (first, last) if first == last => format!("{name}\nstage {first}"),
            (first, last) => format!("{name}\nstages {first} to {last}"),
        };
        let shape = if source.units[table.units[0]].kind == UnitKind::Condition { Shape::Rounded } else { Shape::Box };
        let node = graph.add_node(label, shape, colors.get(&number).copied().unwrap_or(Color::WHITE));
        nodes.extend(table.units.iter().map(|&unit| (unit, node)));
    }
    let stateful = source.dependencies.iter().filter(|it| matches!(it.kind, DependencyKind::Stateful(_))).copied();
    let drawn = essential_dependencies(source, &target.hardware).into_iter().chain(stateful);
    for (from, to, kind) in BTreeSet::from_iter(drawn.map(|it| (nodes[&it.from], nodes[&it.to], it.kind.name()))) {
        for &(_, color, dashed) in KINDS.iter().filter(|(name, ..)| *name == kind && from != to) {
            let edge = graph.add_edge(from, to);
            (edge.color, edge.dashed) = (color, dashed);
        }
    }
    graph
}

fn resources(out: &mut String, mapping: &Mapping, target: &Target) {
    out.push_str("<h2>Resources</h2>\n<div class=\"resources\">\n");
    let nouns = Resource::ALL.map(|resource| format!("{}s", resource.noun()));
    let rows = mapping.stages.usage.iter().enumerate().map(|(stage, usage)| {
        let limits = &target.hardware.stage(stage).limits;
        let cells = Resource::ALL.map(|it| {
            let class = if usage[it] == limits[it] && usage[it] > 0 { "number full" } else { "number" };
            format!("<td class=\"{class}\">{}<span class=\"faint\">/{}</span></td>", usage[it], limits[it])
        });
        number(stage) + &cells.concat()
    });
    table(out, &Vec::from_iter(["stage"].into_iter().chain(nouns.iter().map(String::as_str))), rows);
    out.push_str("</div>\n");
}

fn parsers(out: &mut String, mapping: &Mapping) {
    for parser in &mapping.parsers {
        _ = writeln!(out, "<h2>The TCAM of {}</h2>", Escaped(&mapping.program.blocks[parser.block].name));
        out.push_str("<p>A packet that matches no entry of its cluster is accepted.</p>\n");
        let entries = parser.states.iter().enumerate().flat_map(|(cluster, state)| {
            (0..state.entries.len()).map(move |position| (cluster, describe_entry(mapping, state, position)))
        });
        let rows = entries.enumerate().map(|(row, (cluster, (matches, extracts, next)))| {
            [number(row), number(cluster), cell(matches.join(", ")), cell(extracts.join(", ")), cell(next)].concat()
        });
        table(out, &["Entry", "Cluster", "Matches", "Extracts", "Next"], rows);
    }
}

fn containers(out: &mut String, mapping: &Mapping) {
    out.push_str("<h2>The packet header vector</h2>\n<details><summary>Containers</summary>\n");
    let rows = mapping.containers.iter().enumerate().map(|(index, container)| {
        let fields = Vec::from_iter(container.slices.iter().map(|slice| slice_name(mapping, slice)));
        [number(index), number(container.width), cell(container.gress.name()), cell(fields.join(", "))].concat()
    });
    table(out, &["Container", "Bits", "Gress", "Fields"], rows);
    out.push_str("</details>\n");
}

/// Each row is the HTML of its cells.
fn table(out: &mut String, headings: &[&str], rows: impl IntoIterator<Item = String>) {
    let headings: String = headings.iter().map(|heading| format!("<th>{heading}</th>")).collect();
    _ = writeln!(out, "<figure><table>\n<tr>{headings}</tr>");
    rows.into_iter().for_each(|cells| _ = writeln!(out, "<tr>{cells}</tr>"));
    out.push_str("</table></figure>\n");
}

fn cell(text: impl Display) -> String {
    format!("<td>{}</td>", Escaped(text))
}

fn number(value: impl Display) -> String {
    format!("<td class=\"number\">{value}</td>")
}
