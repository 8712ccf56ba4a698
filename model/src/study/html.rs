//! A study as a page.

use super::Study;
use super::report::NO_ADVICE;
use crate::charts::{self, Bar, STYLE};
use crate::text::percent;
use p4switch_compiler::picture::{Escaped, page};
use std::fmt::Write;

impl Study<'_> {
    pub fn html(&self, program: &str) -> String {
        let mut body: String = self.summary().iter().map(|line| format!("<p>{}</p>\n", Escaped(line))).collect();
        let advice = self.advice_grid().map_or(format!("<p>{NO_ADVICE}</p>\n"), |grid| grid.html());
        _ = write!(body, "<h2>What would help</h2>\n{advice}");

        let bottleneck = self.outcome.bottleneck().kind;
        let bars = self.outcome.parts.iter().map(|part| Bar {
            label: self.setup.part_name(part.kind),
            share: part.most(),
            note: percent(part.most()),
            stands_out: part.kind == bottleneck,
        });
        let bars = charts::bars("The busiest of each part", &bars.collect::<Vec<_>>());
        _ = write!(
            body,
            "<h2>Utilisation</h2>\n<div class=\"row\">{bars}{}</div>\n<div class=\"row\">",
            self.parts_grid().html()
        );
        for part in self.outcome.parts.iter().filter(|part| part.utilisations.len() > 1 && part.most() > 0.0) {
            let title = format!("Each of the {}", self.setup.part_name(part.kind));
            body += &charts::columns(&title, &part.utilisations, (part.kind == bottleneck).then(|| part.busiest()));
        }

        let line = |name, pick: fn(&crate::simulation::Latency) -> f64| {
            (name, self.curve.iter().map(|(share, at)| (share * self.capacity, pick(&at.latency))).collect())
        };
        let lines = [line("median", |it| it.p50), line("90%", |it| it.p90), line("99%", |it| it.p99)];
        let curve = charts::lines("Nanoseconds, by millions of packets a second offered", &lines);
        _ = write!(body, "</div>\n<h2>Latency</h2>\n<div class=\"row\">{curve}{}</div>\n", self.latency_grid().html());
        if !self.deployment.residents.is_empty() {
            let residents = crate::place::report::residents(&self.deployment).html();
            _ = write!(
                body,
                "<h2>Placement</h2>\n<p>Accesses, and loads in cycles, are for each packet.</p>\n{residents}"
            );
        }
        page(&format!("{program} on the {} chip", self.setup.chip.name), STYLE, &body)
    }
}
