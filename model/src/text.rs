//! Numbers and tables for people.

use p4switch_compiler::picture::Escaped;
use std::fmt::{self, Display, Write};

/// Rows under headings. A heading that starts with `>` is of a column of numbers.
pub(crate) struct Grid {
    pub headings: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
}

impl Grid {
    pub fn new(headings: &'static [&'static str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self { headings, rows: rows.into_iter().collect() }
    }

    fn titles(&self) -> Vec<String> {
        self.headings.iter().map(|heading| heading.trim_start_matches('>').into()).collect()
    }

    pub fn html(&self) -> String {
        let row = |tag: &str, cells: &[String]| {
            let cells = cells.iter().zip(self.headings).map(|(cell, heading)| {
                let class = if heading.starts_with('>') { " class=\"number\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", Escaped(cell))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let body: String = self.rows.iter().map(|cells| row("td", cells)).collect();
        format!("<figure><table>\n{}{body}</table></figure>\n", row("th", &self.titles()))
    }
}

impl Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let titles = self.titles();
        let rows = || std::iter::once(&titles).chain(&self.rows);
        let width = |column: usize| rows().map(|row| row[column].chars().count()).max().unwrap_or(0).min(100);
        let widths: Vec<usize> = (0..titles.len()).map(width).collect();
        rows().try_for_each(|row| {
            let mut line = String::new();
            for ((cell, heading), &width) in row.iter().zip(self.headings).zip(&widths) {
                if heading.starts_with('>') {
                    write!(line, "  {cell:>width$}")
                } else {
                    write!(line, "  {cell:width$}")
                }?;
            }
            writeln!(out, "{}", line.trim_end())
        })
    }
}

pub(crate) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// With three digits that matter, or as many as there are before the point.
pub(crate) fn figure(number: f64) -> String {
    let decimals = if number > 0.0 { (2.0 - number.log10().floor()).clamp(0.0, 6.0) } else { 0.0 };
    format!("{number:.*}", decimals as usize)
}

pub(crate) fn bytes(count: u128) -> String {
    match (count.max(1).ilog2() / 10).min(4) {
        0 => format!("{count} B"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
            format!("{} {unit}", figure(count as f64 / (1u64 << (10 * power)) as f64))
        }
    }
}

/// As in "1 packet" and "2 packets".
pub(crate) fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
