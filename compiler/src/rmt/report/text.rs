//! The report for a terminal.

use super::{Figure, Resident, figures, residents, stage_start};
use crate::rmt::{Gress, Mapping, Resource, Target};
use std::fmt::Write;

/// Without the warnings, which are diagnostics.
pub fn text(mapping: &Mapping, target: &Target) -> String {
    let mut out = format!("The program fits {}.\n\n", target.hardware.name);
    for Figure { name, used, available, remark } in figures(mapping, target) {
        let available = available.map_or(String::new(), |available| format!("of {available}"));
        _ = writeln!(out, "{}", format!("{name:<15}{used:>5} {available:<8} {remark}").trim_end());
    }
    let stages: Vec<_> = (0..mapping.stages.usage.len()).map(|stage| residents(mapping, stage)).collect();
    let named = stages.iter().flatten();
    let width = named.map(|it| it.name.chars().count()).max().unwrap_or(0).min(60);
    for (stage, (residents, usage)) in stages.into_iter().zip(&mapping.stages.usage).enumerate() {
        let limits = &target.hardware.stage(stage).limits;
        let [sram, tcam] = [Resource::Sram, Resource::Tcam].map(|it| format!("{}/{}", usage[it], limits[it]));
        _ = writeln!(out, "\nStage {stage}: SRAM {sram}, TCAM {tcam}; {}", stage_start(mapping, stage));
        for Resident { name, gress, contents, sram, tcam, .. } in residents {
            let blocks = [(sram, "SRAM"), (tcam, "TCAM")].into_iter().filter(|(blocks, _)| *blocks > 0);
            let blocks = blocks.map(|(blocks, memory)| format!("{blocks} {memory}"));
            let details = Vec::from_iter(Some(contents).filter(|it| !it.is_empty()).into_iter().chain(blocks));
            let line = format!("  {:<8}{name:<width$}  {}", gress.map_or("", Gress::name), details.join(", "));
            _ = writeln!(out, "{}", line.trim_end());
        }
    }
    out
}
