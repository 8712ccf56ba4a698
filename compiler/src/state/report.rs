//! The analysis as text, JSON and pictures.

use std::fmt::{self, Write};

use super::graph::{Graph, Step, What};
use super::hazards::Warning;
use super::{Analysis, Item, Kind};
use crate::picture::{self, Color, Shape};
use serde_json::{Value, json};

/// How many users of an item, and how many steps of a path, the text shows.
const MOST_SHOWN: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    Whole,
    Pruned,
}

impl Analysis<'_> {
    pub fn json(&self) -> Value {
        let users = self.users();
        let of_kind = |kind| {
            let items = self.items.iter().zip(&users).filter(|(item, _)| item.kind == kind);
            Vec::from_iter(items.map(|(item, users)| self.item_json(item, users)))
        };
        let functions = self.functions.iter().map(|function| {
            json!({
                "state": self.names(function.items.iter().copied()),
                "reachable": function.is_reachable,
                "nodes": function.steps,
                "paths": function.paths,
                "more_paths": function.has_more_paths,
            })
        });
        let warnings = self.warnings.iter().map(|warning| {
            json!({
                "kind": warning.hazard.name(),
                "register": self.items[warning.item].name,
                "at": self.program.locate(warning.at),
                "message": self.message(warning),
            })
        });
        json!({
            "registers": of_kind(Kind::Register),
            "counters": of_kind(Kind::Counter),
            "meters": of_kind(Kind::Meter),
            "tables": of_kind(Kind::Table),
            "queues": of_kind(Kind::Queue),
            "graph": self.graph_json(&self.whole),
            "pruned": self.graph_json(&self.pruned),
            "functions": Vec::from_iter(functions),
            "warnings": Vec::from_iter(warnings),
        })
    }

    /// Each ready to print, from `warning:` on.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.warnings.iter().map(|warning| {
            let place = self.program.locate(warning.at).map_or(String::new(), |place| place + ": ");
            format!("warning: {place}{}", self.message(warning))
        })
    }

    /// A stateful step has the colour of its first item. Edges to and from state that this switch never reaches are
    /// dashed.
    pub fn picture(&self, view: View) -> picture::Graph {
        let graph = if view == View::Whole { &self.whole } else { &self.pruned };
        let mut picture = picture::Graph::default();
        for step in &graph.steps {
            let (mut label, _) = step.what.describe(self.program);
            if matches!(step.what, What::Table(..) | What::Condition(..)) && step.is_stateful {
                label += &format!("\n[{}]", shortened(self.names(step.items().take(4)), 3, ", "));
            }
            let shape = match step.what {
                What::Condition(..) => Shape::Box,
                What::Statements(..) => Shape::Rounded,
                _ => Shape::Ellipse,
            };
            picture.add_node(
                label,
                shape,
                step.items().next().filter(|_| step.is_stateful).map_or(Color::WHITE, Color::fill),
            );
        }
        let is_idle =
            |step: &Step| step.is_stateful && !step.is_active && step.items().all(|it| !self.items[it].is_needed);
        for (from, step) in graph.steps.iter().enumerate() {
            step.next
                .iter()
                .for_each(|&to| picture.add_edge(from, to).dashed = is_idle(step) || is_idle(&graph.steps[to]));
        }
        picture
    }

    /// For each item, the steps of the whole graph that use it.
    fn users(&self) -> Vec<Vec<usize>> {
        let mut users = vec![Vec::new(); self.items.len()];
        self.whole.steps.iter().enumerate().for_each(|(at, step)| step.items().for_each(|item| users[item].push(at)));
        users
    }

    fn item_json(&self, item: &Item, users: &[usize]) -> Value {
        let mut json = json!({ "name": item.name, "entries": item.size, "migrate": item.is_needed, "used_by": users });
        item.width.into_iter().for_each(|width| json["width"] = width.into());
        if item.kind == Kind::Register {
            let (class, reason) = item.class();
            (json["class"], json["reason"]) = (class.into(), reason.into());
        }
        json
    }

    fn graph_json(&self, graph: &Graph) -> Value {
        let nodes = graph.steps.iter().map(|step| {
            let (name, at) = step.what.describe(self.program);
            json!({
                "kind": step.what.noun(),
                "name": name,
                "at": self.program.locate(at),
                "accesses": self.names(step.site.direct.iter().copied()),
                "depends_on": self.names(step.site.through.iter()),
            })
        });
        let edges = graph.steps.iter().enumerate().flat_map(|(from, step)| step.next.iter().map(move |&to| [from, to]));
        json!({ "nodes": Vec::from_iter(nodes), "edges": Vec::from_iter(edges) })
    }

    fn names(&self, items: impl Iterator<Item = usize>) -> Vec<&str> {
        items.map(|item| &*self.items[item].name).collect()
    }

    fn message(&self, Warning { hazard, item, earlier, .. }: &Warning) -> String {
        let ((what, noun), name) = (hazard.words(), &self.items[*item].name);
        let earlier = earlier.and_then(|at| self.program.locate(at)).map(|place| format!("; {noun} is at {place}"));
        format!("register `{name}` {what}{}", earlier.unwrap_or_default())
    }

    fn write_item(&self, out: &mut impl Write, position: usize, users: &[usize]) -> fmt::Result {
        let item = &self.items[position];
        let unit = match item.kind {
            Kind::Table => ["entry", "entries"],
            Kind::Queue => ["value", "values"],
            _ => ["cell", "cells"],
        }[usize::from(item.size != 1)];
        let width = item.width.map_or(String::new(), |width| format!(" of {width} bits"));
        writeln!(out, "{} {}: {} {unit}{width}", item.kind.name(), item.name, item.size)?;
        if item.kind == Kind::Register {
            let (class, reason) = item.class();
            writeln!(out, "  {class}: {reason}")?;
        }
        let verdict = match (item.is_needed, item.is_used) {
            (true, _) => "must migrate",
            (false, true) => "need not migrate: no packet reaches it with these entries",
            (false, false) => "need not migrate: no packet reaches it",
        };
        writeln!(out, "  {verdict}")?;
        for step in users.iter().take(MOST_SHOWN).map(|&step| &self.whole.steps[step]) {
            let (name, at) = step.what.describe(self.program);
            let how = if step.site.direct.contains(&position) { "accessed by" } else { "through a variable, decides" };
            let noun = if matches!(step.what, What::Table(..)) { "table " } else { "" };
            let place = self.program.locate(at).map_or(String::new(), |place| format!("  ({place})"));
            writeln!(out, "  {how} {noun}{name}{place}")?;
        }
        users
            .get(MOST_SHOWN..)
            .filter(|more| !more.is_empty())
            .into_iter()
            .try_for_each(|more| writeln!(out, "  and {} more", more.len()))
    }
}

impl fmt::Display for Analysis<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.items.is_empty() {
            return writeln!(out, "The program keeps no state between packets.");
        }
        for (position, users) in self.users().iter().enumerate() {
            self.write_item(out, position, users)?;
            writeln!(out)?;
        }
        for (number, function) in (1..).zip(&self.functions) {
            let reach = match (self.has_configuration, function.is_reachable) {
                (false, _) => "",
                (true, true) => ", reachable with these entries",
                (true, false) => ", not reachable with these entries",
            };
            let state = shortened(self.names(function.items.iter().copied()), MOST_SHOWN, ", ");
            writeln!(out, "function {number}{reach}: {state}")?;
            for path in &function.paths {
                let steps =
                    path.iter().take(MOST_SHOWN + 1).map(|&step| self.pruned.steps[step].what.describe(self.program).0);
                writeln!(out, "  {}", shortened(steps.collect(), MOST_SHOWN, " -> "))?;
            }
            writeln!(out, "{}", if function.has_more_paths { "  and more paths\n" } else { "" })?;
        }
        writeln!(out, "The graph has {} nodes, and {} when pruned.", self.whole.steps.len(), self.pruned.steps.len())?;
        let registers = || self.items.iter().filter(|item| item.kind == Kind::Register);
        let [(count, cells), (needed, needed_cells)] = [false, true].map(|only_needed| {
            let chosen = registers().filter(|item| item.is_needed >= only_needed);
            chosen.fold((0, 0), |(count, cells), item| (count + 1, cells + item.size))
        });
        writeln!(out, "{needed} of {count} registers must migrate, with {needed_cells} of {cells} cells.")
    }
}

fn shortened<S: std::borrow::Borrow<str>>(parts: Vec<S>, most: usize, separator: &str) -> String {
    let shown = parts[..parts.len().min(most)].join(separator);
    if parts.len() > most { format!("{shown}{separator}...") } else { shown }
}
