//! A directed graph, as DOT and as SVG.

use std::fmt::Write;

use layout::core::base::Orientation;
use layout::core::geometry::Point;
use layout::core::style::{LineStyleKind, StyleAttr};
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use p4switch_ir::{NodeId, Walk};

use super::Color;
use super::canvas::{Canvas, FONT_SIZE, text_size};
use super::html::printable;

/// Laying out takes time that grows with the square of this: the nodes, and the rows that edges cross.
const MOST_PLACES: usize = 1500;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub direction: Direction,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Direction {
    #[default]
    Down,
    Right,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// May have several lines.
    pub label: String,
    pub shape: Shape,
    pub fill: Color,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shape {
    Box,
    Rounded,
    Ellipse,
}

/// Between two positions in [`Graph::nodes`].
#[derive(Clone, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub color: Color,
    pub dashed: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("a graph of {nodes} nodes and {edges} edges is too large to draw")]
pub struct TooLarge {
    nodes: usize,
    edges: usize,
}

impl Graph {
    pub fn add_node(&mut self, label: impl Into<String>, shape: Shape, fill: Color) -> usize {
        self.nodes.push(Node { label: label.into(), shape, fill });
        self.nodes.len() - 1
    }

    /// A plain edge, to be changed further if need be.
    pub fn add_edge(&mut self, from: usize, to: usize) -> &mut Edge {
        self.edges.push_mut(Edge { from, to, label: String::new(), color: Color::INK, dashed: false })
    }

    pub fn dot(&self) -> String {
        let direction = match self.direction {
            Direction::Down => "TB",
            Direction::Right => "LR",
        };
        let mut dot = format!("digraph {{\n  rankdir={direction};\n  node [fontname=monospace];\n");
        for (index, Node { label, shape, fill }) in self.nodes.iter().enumerate() {
            let shape = match shape {
                Shape::Box => "shape=box, style=filled",
                Shape::Rounded => "shape=box, style=\"filled,rounded\"",
                Shape::Ellipse => "shape=ellipse, style=filled",
            };
            _ = writeln!(dot, "  n{index} [label={}, {shape}, fillcolor=\"{fill}\"];", quoted(label));
        }
        for Edge { from, to, label, color, dashed } in &self.edges {
            let style = if *dashed { ", style=dashed" } else { "" };
            _ = writeln!(dot, "  n{from} -> n{to} [label={}, color=\"{color}\"{style}];", quoted(label));
        }
        dot + "}\n"
    }

    /// An `<svg>` element, which serves as a file and inside a page.
    pub fn svg(&self) -> Result<String, TooLarge> {
        if self.places() > MOST_PLACES {
            return Err(TooLarge { nodes: self.nodes.len(), edges: self.edges.len() });
        }
        let mut canvas = Canvas::default();
        if !self.nodes.is_empty() {
            self.to_layout().do_it(false, false, false, &mut canvas);
        }
        Ok(canvas.finish())
    }

    /// How many things the layout has to place, at most.
    fn places(&self) -> usize {
        let root = self.nodes.len();
        let mut successors = vec![Vec::new(); root];
        self.edges.iter().for_each(|edge| successors[edge.from].push(edge));
        let id = |index: usize| NodeId(index as u32);
        let walk = Walk::new(root + 1, id(root), |node| match successors.get(node.0 as usize) {
            Some(edges) => edges.iter().map(|edge| id(edge.to)).collect(),
            None => (0..root).map(id).collect(),
        });
        let (mut rows, mut is_placed) = (vec![0; root], vec![false; root]);
        for node in walk.order[1..].iter().map(|node| node.0 as usize) {
            is_placed[node] = true;
            for edge in successors[node].iter().filter(|edge| !is_placed[edge.to]) {
                rows[edge.to] = rows[edge.to].max(rows[node] + 1 + usize::from(!edge.label.is_empty()));
            }
        }
        root + self.edges.iter().map(|edge| rows[edge.from].abs_diff(rows[edge.to]).max(1)).sum::<usize>()
    }

    fn to_layout(&self) -> VisualGraph {
        let orientation = match self.direction {
            Direction::Down => Orientation::TopToBottom,
            Direction::Right => Orientation::LeftToRight,
        };
        let look = |line: Color, fill: Option<Color>, rounded| {
            let opaque = |color: Color| layout::core::color::Color::new(color.0 << 8 | 0xff);
            StyleAttr::new(opaque(line), 1, fill.map(opaque), rounded, FONT_SIZE)
        };
        let mut visual = VisualGraph::new(orientation);
        let mut handles = Vec::new();
        for Node { label, shape, fill } in &self.nodes {
            let size = text_size(label).add(Point::new(20.0, 14.0));
            let (kind, size, rounded) = match shape {
                Shape::Box => (ShapeKind::new_box(label), size, 0),
                Shape::Rounded => (ShapeKind::new_box(label), size, 12),
                Shape::Ellipse => (ShapeKind::new_circle(label), size.scale(1.2), 0),
            };
            // The layout wants each element turned against the graph.
            let element = Element::create(kind, look(Color::INK, Some(*fill), rounded), orientation.flip(), size);
            handles.push(visual.add_node(element));
        }
        for edge in &self.edges {
            let line_style = if edge.dashed { LineStyleKind::Dashed } else { LineStyleKind::Normal };
            let arrow = Arrow { line_style, look: look(edge.color, None, 0), ..Arrow::simple(&edge.label) };
            visual.add_edge(arrow, handles[edge.from], handles[edge.to]);
        }
        visual
    }
}

fn quoted(text: &str) -> String {
    let text: String = text.chars().map(printable).collect();
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        let mut graph = Graph::default();
        let node = graph.add_node("<script>\"\\N&lt;\u{1}", Shape::Box, Color::WHITE);
        graph.add_edge(node, node).label = "</text>".into();
        let svg = graph.svg().unwrap();
        assert!(svg.contains("&lt;script&gt;&quot;\\N&amp;lt;\u{fffd}") && svg.contains("&lt;/text&gt;"), "{svg}");
        assert!(graph.dot().contains("\"<script>\\\"\\\\N&amp;lt;\u{fffd}\""), "{}", graph.dot());
    }

    #[test]
    fn any_small_graph_is_drawn_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let direction = if random.bool() { Direction::Down } else { Direction::Right };
            let (mut graph, size) = (Graph { direction, ..Graph::default() }, random.usize(0..8));
            (0..size).for_each(|_| _ = graph.add_node("node", Shape::Rounded, Color::fill(0)));
            for _ in 0..random.usize(0..=2 * size) {
                graph.add_edge(random.usize(..size), random.usize(..size)).label = "x".repeat(random.usize(0..2));
            }
            let svg = graph.svg().unwrap();
            assert_eq!(svg.matches("<rect").count(), size);
            assert_eq!(svg.matches("fill=\"none\"").count(), graph.edges.len());
            assert!(!svg.contains("NaN"), "{graph:?}");
        }
    }

    #[test]
    fn a_tangle_is_refused() {
        let mut graph = Graph::default();
        (0..100).for_each(|_| _ = graph.add_node("node", Shape::Box, Color::WHITE));
        (1..100).for_each(|node| [node - 1, 0].into_iter().for_each(|from| _ = graph.add_edge(from, node)));
        assert!(graph.svg().is_err());
    }
}
