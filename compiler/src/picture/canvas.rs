//! Turns a graph that is laid out into SVG.

use std::collections::BTreeMap;
use std::fmt::Write;

use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;

use super::Escaped;

pub(super) const FONT_SIZE: usize = 13;
const CHARACTER_WIDTH: f64 = 7.9;
const LINE_HEIGHT: f64 = 16.0;

pub(super) fn text_size(text: &str) -> Point {
    let longest = text.lines().map(|line| line.chars().count()).max().unwrap_or(0);
    Point::new(longest as f64 * CHARACTER_WIDTH, text.lines().count().max(1) as f64 * LINE_HEIGHT)
}

/// The layout's own SVG uses ids that clash when a page holds two graphs, and a font whose widths are not known.
#[derive(Default)]
pub(super) struct Canvas {
    shapes: String,
    /// Drawn last, so that no line crosses them.
    texts: String,
    /// The least and the greatest corner of what is drawn.
    bounds: Option<(Point, Point)>,
    /// Colours of arrowheads, by their names in ids.
    heads: BTreeMap<String, String>,
}

impl Canvas {
    fn cover(&mut self, centre: Point, size: Point) {
        let (from, to) = (centre.sub(size.scale(0.5)), centre.add(size.scale(0.5)));
        let (low, high) = self.bounds.unwrap_or((from, to));
        self.bounds =
            Some((Point::new(low.x.min(from.x), low.y.min(from.y)), Point::new(high.x.max(to.x), high.y.max(to.y))));
    }

    pub(super) fn finish(self) -> String {
        let (low, high) = self.bounds.unwrap_or((Point::zero(), Point::zero()));
        let (Point { x, y }, size) = (low.sub(Point::splat(8.0)), high.sub(low).add(Point::splat(16.0)));
        let (width, height) = (size.x.ceil(), size.y.ceil());
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"{x:.1} {y:.1} {width} {height}\" font-family=\"monospace\" font-size=\"{FONT_SIZE}\" \
             text-anchor=\"middle\" style=\"background:#fff\">\n"
        );
        for (name, color) in &self.heads {
            _ = writeln!(
                svg,
                "<marker id=\"head{name}\" markerWidth=\"9\" markerHeight=\"7\" refX=\"9\" refY=\"3.5\" \
                 orient=\"auto-start-reverse\"><path d=\"M0 0L9 3.5L0 7z\" fill=\"{color}\"/></marker>"
            );
        }
        svg + &self.shapes + &self.texts + "</svg>\n"
    }
}

fn paint(look: &StyleAttr) -> String {
    let fill = look.fill_color.map_or("none".into(), |fill| fill.to_web_color());
    format!("fill=\"{fill}\" stroke=\"{}\"", look.line_color.to_web_color())
}

impl RenderBackend for Canvas {
    fn draw_rect(&mut self, at: Point, size: Point, look: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {
        self.cover(at.add(size.scale(0.5)), size);
        let (Point { x, y }, Point { x: width, y: height }, rounded) = (at, size, look.rounded);
        let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"{rounded}\"");
        _ = writeln!(self.shapes, "<rect {place} {}/>", paint(look));
    }

    fn draw_circle(&mut self, at: Point, size: Point, look: &StyleAttr, _: Option<String>) {
        self.cover(at, size);
        let (Point { x, y }, Point { x: rx, y: ry }) = (at, size.scale(0.5));
        let place = format!("cx=\"{x:.1}\" cy=\"{y:.1}\" rx=\"{rx:.1}\" ry=\"{ry:.1}\"");
        _ = writeln!(self.shapes, "<ellipse {place} {}/>", paint(look));
    }

    fn draw_text(&mut self, at: Point, text: &str, _: &StyleAttr) {
        let size = text_size(text);
        self.cover(at, size);
        for (row, line) in text.lines().enumerate() {
            let y = at.y - size.y / 2.0 + (row as f64 + 0.75) * LINE_HEIGHT;
            _ = writeln!(self.texts, "<text x=\"{:.1}\" y=\"{y:.1}\">{}</text>", at.x, Escaped(line));
        }
    }

    /// `path` has a point and the control point after it, then each further point with its control point before it.
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        dashed: bool,
        (at_start, at_end): (bool, bool),
        look: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        let mut curve = String::new();
        for (index, &(first, second)) in path.iter().enumerate() {
            let (before, between) = [("M", "C"), ("", ""), ("S", "")][index.min(2)];
            _ = write!(curve, "{before}{:.1} {:.1} {between}{:.1} {:.1} ", first.x, first.y, second.x, second.y);
            [first, second].into_iter().for_each(|point| self.cover(point, Point::zero()));
        }
        let color = look.line_color.to_web_color();
        let name = color.trim_start_matches('#').to_owned();
        let mut style = String::from(if dashed { " stroke-dasharray=\"5 4\"" } else { "" });
        for (_, end) in [(at_start, "start"), (at_end, "end")].into_iter().filter(|(has_head, _)| *has_head) {
            _ = write!(style, " marker-{end}=\"url(#head{name})\"");
        }
        _ = writeln!(self.shapes, "<path d=\"{}\" fill=\"none\" stroke=\"{color}\"{style}/>", curve.trim_end());
        self.heads.insert(name, color);
    }

    /// Only records have lines and clips, and no node here is one.
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
