//! Bar, column and line charts, as SVG figures.

use crate::text::percent;
use p4switch_compiler::picture::{Color, Escaped};
use std::fmt::Write;

pub(crate) const STYLE: &str = "svg { font: 12px system-ui, sans-serif; max-width: 100%; height: auto }\n\
    figcaption { font-weight: 600 }\n.row { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: flex-start }\n";

pub(crate) struct Bar {
    pub label: String,
    /// Of the full length.
    pub share: f64,
    pub note: String,
    pub stands_out: bool,
}

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 220.0;
const LEFT: f64 = 56.0;
const RIGHT: f64 = WIDTH - 56.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = HEIGHT - 24.0;
const LONGEST_LABEL: usize = 28;

pub(crate) fn bars(title: &str, bars: &[Bar]) -> String {
    let (start, length, pitch, mut svg) = (190.0, 300.0, 26.0, String::new());
    for (row, Bar { label, share, note, stands_out }) in bars.iter().enumerate() {
        let (y, width, fill) = (4.0 + row as f64 * pitch, share * length, paint(*stands_out));
        let cut = label.chars().count().saturating_sub(LONGEST_LABEL);
        let label = if cut > 0 { "…" } else { "" }.to_owned() + &label.chars().skip(cut).collect::<String>();
        _ = writeln!(svg, r#"<rect x="{start}" y="{y}" width="{width:.1}" height="18" fill="{fill}"/>"#);
        svg += &(text(start - 8.0, y + 13.0, "end", &label) + &text(start + width + 6.0, y + 13.0, "start", note));
    }
    figure(title, 4.0 + bars.len() as f64 * pitch, &svg)
}

/// Shares from 0 to 1, numbered from 0.
pub(crate) fn columns(title: &str, shares: &[f64], stands_out: Option<usize>) -> String {
    let (mut svg, pitch) = (grid(4, |line| format!("{}%", 25 * line)), (RIGHT - LEFT) / shares.len() as f64);
    for (number, share) in shares.iter().enumerate() {
        let (x, height, fill) =
            (LEFT + number as f64 * pitch, share * (BOTTOM - TOP), paint(stands_out == Some(number)));
        let place = format!(
            r#"x="{:.2}" y="{:.1}" width="{:.2}" height="{height:.1}""#,
            x + 0.1 * pitch,
            BOTTOM - height,
            0.8 * pitch
        );
        _ = writeln!(svg, r#"<rect {place} fill="{fill}"><title>{number}: {}</title></rect>"#, percent(*share));
        if number % shares.len().div_ceil(16) == 0 {
            svg += &text(x + pitch / 2.0, BOTTOM + 16.0, "middle", &number.to_string());
        }
    }
    figure(title, HEIGHT, &svg)
}

/// Each line has a name and points. Both axes start at 0.
pub(crate) fn lines(title: &str, lines: &[(&str, Vec<(f64, f64)>)]) -> String {
    let points = || lines.iter().flat_map(|line| &line.1);
    let (x_step, x_ticks) = ticks(points().map(|point| point.0).fold(0.0, f64::max));
    let (y_step, y_ticks) = ticks(points().map(|point| point.1).fold(0.0, f64::max));
    let x = |value: f64| LEFT + value / (x_step * x_ticks as f64) * (RIGHT - LEFT);
    let y = |value: f64| BOTTOM - value / (y_step * y_ticks as f64) * (BOTTOM - TOP);
    let label =
        |step: f64, tick: usize| format!("{:.*}", (-step.log10().floor()).max(0.0) as usize, step * tick as f64);
    let mut svg = grid(y_ticks, |tick| label(y_step, tick));
    svg.extend((0..=x_ticks).map(|tick| text(x(x_step * tick as f64), BOTTOM + 16.0, "middle", &label(x_step, tick))));
    for (number, (name, points)) in lines.iter().enumerate() {
        let path: String = points.iter().map(|point| format!("{:.1},{:.1} ", x(point.0), y(point.1))).collect();
        let (color, key) = (Color::stroke(number), TOP + 10.0 + 16.0 * (lines.len() - 1 - number) as f64);
        _ = writeln!(svg, r#"<polyline points="{path}" fill="none" stroke="{color}" stroke-width="2"/>"#);
        _ = writeln!(svg, r#"<text x="{}" y="{key}" fill="{color}">{}</text>"#, RIGHT + 6.0, Escaped(name));
    }
    figure(title, HEIGHT, &svg)
}

/// A round step, and how many of those reach `most`.
fn ticks(most: f64) -> (f64, usize) {
    let most = most.max(1e-9);
    let power = 10f64.powf((most / 5.0).log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|step| step * power * 5.0 >= most).unwrap_or(10.0) * power;
    (step, (most / step).ceil() as usize)
}

fn grid(lines: usize, label: impl Fn(usize) -> String) -> String {
    let line = |line: usize| {
        let y = BOTTOM - (BOTTOM - TOP) * line as f64 / lines as f64;
        format!(r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#dadce0"/>"##)
            + &text(LEFT - 6.0, y + 4.0, "end", &label(line))
    };
    (0..=lines).map(line).collect()
}

fn paint(stands_out: bool) -> Color {
    if stands_out { Color::RED } else { Color::stroke(0) }
}

fn text(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", Escaped(text))
}

fn figure(title: &str, height: f64, svg: &str) -> String {
    let (title, size) =
        (Escaped(title), format!(r#"width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}""#));
    format!(
        "<figure><figcaption>{title}</figcaption>\n<svg role=\"img\" aria-label=\"{title}\" {size}>\n{svg}</svg></figure>\n"
    )
}
