//! The merged parser, the merged controls and the shared data, drawn with a colour for each module.

use std::fmt::Write;

use foldhash::HashMap;

use super::shared_data::{Clash, Conflict};
use crate::merge::report::Finding;
use crate::merge::world::{Modules, World};
use crate::merge::{parser, tree};
use crate::picture::{self, Color, Edge, Escaped, Graph, Shape, TooLarge};
use crate::source::Sources;
use crate::syntax::ast::{State, Stmt, StmtKind, Transition};
use crate::syntax::print;

/// Longer labels are broken into lines, and cut short after a few.
const LABEL_COLUMNS: usize = 44;
const LABEL_LINES: usize = 4;
const STYLE: &str = ".module { padding: .2em .6em; margin-right: .4em; border: 1px solid #999; border-radius: 4px } \
                     figure { margin: 0; overflow-x: auto } pre { white-space: pre-wrap }";

/// What several modules share is white.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// Each with its title.
    graphs: Vec<(String, Graph)>,
}

/// The nodes whose way on is still to be drawn, each with the label that its edge gets.
type LooseEnds = Vec<(usize, String)>;

impl Picture {
    pub(super) fn add_parser(&mut self, title: &str, states: &[State], world: &World) {
        let (mut graph, mut nodes) = (Graph::default(), HashMap::default());
        for state in states {
            let owners =
                state.body.iter().fold(Modules::default(), |owners, stmt| owners.with(world.owners(stmt.span)));
            let headers =
                state.body.iter().filter_map(parser::extracted).map(|it| format!("\n{}", print::expression(it)));
            let label = format!("{}{}", state.name.name, headers.collect::<String>());
            nodes.insert(state.name.name.clone(), add_node(&mut graph, &label, Shape::Rounded, owners, world));
        }
        for state in states {
            let labels: Vec<String> = match &state.transition {
                Some(Transition::Select { cases, .. }) => {
                    cases.iter().map(|(label, _)| print::expression(label)).collect()
                }
                _ => vec![String::new()],
            };
            for (target, label) in parser::targets(state).into_iter().zip(labels) {
                let to = *nodes
                    .entry(target.name.clone())
                    .or_insert_with(|| graph.add_node(&*target.name, Shape::Ellipse, Color::WHITE));
                graph.add_edge(nodes[&state.name.name], to).label = label;
            }
        }
        self.graphs.push((format!("Parser paths: {title}"), graph));
    }

    pub(super) fn add_control(&mut self, title: &str, body: &[Stmt], world: &World) {
        let mut graph = Graph::default();
        let start = graph.add_node(title, Shape::Ellipse, Color::WHITE);
        let ends = draw(body, vec![(start, String::new())], &mut graph, world);
        if graph.nodes.len() > 1 {
            let end = graph.add_node("end", Shape::Ellipse, Color::WHITE);
            connect(ends, end, &mut graph);
            self.graphs.push((format!("Apply paths: {title}"), graph));
        }
    }

    pub(super) fn add_shared_data(&mut self, title: &str, conflicts: &[Conflict], world: &World) {
        let (mut graph, mut nodes) = (Graph::default(), HashMap::default());
        for Conflict { clash, fields, modules } in conflicts {
            let (first, second) = match clash {
                Clash::OverrulesDrop => ("drops", "overrules the drop"),
                Clash::UpdatesAgain => ("changes", "changes it again"),
                Clash::Overwrites => ("writes", "overwrites"),
                Clash::Drops => ("writes", "drops"),
                Clash::Reads => ("writes", "reads"),
            };
            let mut node = |key: String, label: String, shape, fill| {
                *nodes.entry(key).or_insert_with(|| graph.add_node(label, shape, fill))
            };
            let [earlier, later] = [("first", modules[0]), ("then", modules[1])].map(|(when, modules)| {
                let label = format!("{when} {}", world.names_of(modules));
                node(label.clone(), label, Shape::Rounded, fill(modules))
            });
            let data = node(format!("{earlier} {fields:?}"), fields.join("\n"), Shape::Box, Color::WHITE);
            for (from, to, label) in [(earlier, data, first), (data, later, second)] {
                let color = if *clash == Clash::OverrulesDrop { Color::RED } else { Color::INK };
                if !graph.edges.iter().any(|it| (it.from, it.to, &*it.label) == (from, to, label)) {
                    graph.edges.push(Edge { from, to, label: label.into(), color, dashed: label == "reads" });
                }
            }
        }
        if !conflicts.is_empty() {
            self.graphs.push((format!("Shared data: {title}"), graph));
        }
    }

    /// All the graphs side by side, as one.
    fn whole(&self) -> Graph {
        let mut whole = Graph::default();
        for (_, graph) in &self.graphs {
            let offset = whole.nodes.len();
            whole.nodes.extend(graph.nodes.iter().cloned());
            whole.edges.extend(graph.edges.iter().map(|edge| Edge {
                from: edge.from + offset,
                to: edge.to + offset,
                ..edge.clone()
            }));
        }
        whole
    }

    pub fn dot(&self) -> String {
        self.whole().dot()
    }

    pub fn svg(&self) -> Result<String, TooLarge> {
        self.whole().svg()
    }

    /// One page with the graphs and the warnings.
    pub(in crate::merge) fn html(&self, modules: &[&str], findings: &[Finding], sources: &Sources) -> String {
        let mut body = String::from("<p>");
        for (module, name) in modules.iter().enumerate() {
            _ = write!(
                body,
                "<span class=module style=\"background:{}\">{}</span>",
                Color::fill(module),
                Escaped(name)
            );
        }
        body += "<span class=module>shared</span></p>";
        for (title, graph) in &self.graphs {
            let drawing = graph.svg().unwrap_or_else(|error| format!("<p>{}</p>", Escaped(error)));
            _ = write!(body, "<h2>{}</h2><figure>{drawing}</figure>", Escaped(title));
        }
        for group in findings.chunk_by(|a, b| a.analyser == b.analyser) {
            _ = write!(body, "<h2>Warnings: {}</h2>", group[0].analyser.name());
            group
                .iter()
                .for_each(|it| _ = write!(body, "<pre>{}</pre>", Escaped(it.diagnostic.render(sources, false))));
        }
        picture::page(&format!("Merged: {}", modules.join(", ")), STYLE, &body)
    }
}

fn draw(list: &[Stmt], mut ends: LooseEnds, graph: &mut Graph, world: &World) -> LooseEnds {
    for stmt in list {
        let branches = tree::branches(stmt);
        let (label, mut ways): (String, Vec<String>) = match &stmt.kind {
            StmtKind::Empty => continue,
            StmtKind::Block(_, inner) => {
                ends = draw(inner, ends, graph, world);
                continue;
            }
            StmtKind::If { condition, .. } => (print::expression(condition), vec!["yes".into(), "no".into()]),
            StmtKind::Switch { value, cases } => {
                let labels = cases.iter().filter(|(_, body)| body.is_some()).map(|(label, _)| print::expression(label));
                let mut labels: Vec<String> = labels.collect();
                labels.extend((!labels.iter().any(|label| label == "default")).then(|| "default".into()));
                (print::expression(value), labels)
            }
            StmtKind::For { .. } => ("for".into(), vec!["each".into(), "none".into()]),
            _ => (print::statement(stmt), vec![String::new()]),
        };
        let shape = if branches.is_empty() { Shape::Box } else { Shape::Rounded };
        let node = add_node(graph, &wrapped(&label), shape, world.owners(stmt.span), world);
        connect(std::mem::take(&mut ends), node, graph);
        ways.retain(|_| !matches!(stmt.kind, StmtKind::Exit | StmtKind::Return(_)));
        for (position, way) in ways.into_iter().enumerate() {
            ends.extend(draw(branches.get(position).copied().unwrap_or_default(), vec![(node, way)], graph, world));
        }
    }
    ends
}

fn connect(ends: LooseEnds, to: usize, graph: &mut Graph) {
    ends.into_iter().for_each(|(from, label)| graph.add_edge(from, to).label = label);
}

fn add_node(graph: &mut Graph, label: &str, shape: Shape, owners: Modules, world: &World) -> usize {
    let names = if owners.iter().count() > 1 { format!("\n({})", world.names_of(owners)) } else { String::new() };
    graph.add_node(format!("{label}{names}"), shape, fill(owners))
}

fn fill(owners: Modules) -> Color {
    if let [only] = owners.iter().collect::<Vec<_>>()[..] { Color::fill(only) } else { Color::WHITE }
}

fn wrapped(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < LABEL_COLUMNS) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    if lines.len() > LABEL_LINES {
        lines.splice(LABEL_LINES - 1.., ["...".into()]);
    }
    lines.join("\n")
}
