//! Checks that logical tables lie in an order, and start at cycles, that their dependencies allow.

use super::flow::{Fields, Flow, Step};
use super::{Checker, require};
use p4switch_ir::FieldId;

/// What a later step needs of an earlier one.
struct Need {
    verb: &'static str,
    /// With how the earlier step uses it.
    field: Option<(FieldId, &'static str)>,
    needs_later_stage: bool,
    cycles: u64,
}

impl Checker<'_> {
    pub(super) fn order(&mut self, flow: &Flow<'_>, passed_on: &Fields) {
        let (program, timing) = (&self.mapping.program, &self.mapping.stages.timing[flow.gress]);
        for (to, second) in flow.steps.iter().enumerate() {
            let (name, start) = (&second.placed.name, *second.placed.span().start());
            let deciders = flow.deciders_of(to);
            for (from, first) in flow.steps.iter().enumerate().filter(|&(from, _)| flow.paths[from][to]) {
                let (other, end) = (&first.placed.name, *first.placed.span().end());
                require!(self, from < to, "`{name}` is in a loop");
                let repeats = first.table.is_some() && first.table == second.table;
                require!(self, !repeats, "`{name}` is applied twice on one path");
                let shares_memory = !first.memories.is_disjoint(&second.memories);
                require!(self, !shares_memory, "`{other}` and `{name}` touch one memory on one path");
                let Some(need) = self.need(first, second, deciders.contains(&from), passed_on) else { continue };
                let Need { verb, field, needs_later_stage, cycles } = need;
                if start < end + usize::from(needs_later_stage) {
                    let field =
                        field.map(|(field, how)| format!("`{}`, which is {how} by ", program.fields[field].name));
                    let field = field.unwrap_or_default();
                    self.faults.push(format!("`{name}` in stage {start} {verb} {field}`{other}` in stage {end}"));
                    continue;
                }
                let begins =
                    if start == end { Some(&timing.unit_starts[to][0]) } else { timing.stage_starts.get(start) };
                let has_waited = begins.is_some_and(|&begins| begins >= timing.unit_starts[from][1] + cycles);
                require!(self, has_waited, "`{name}` starts less than {cycles} cycles after `{other}`");
            }
            self.cycles(flow, to);
            self.memories_at_hand(second);
        }
        let step = self.target.hardware.delays.stage;
        let is_paced = timing.stage_starts.is_sorted_by(|&earlier, &later| earlier + step <= later);
        require!(self, is_paced, "a stage of {} starts too soon after the one before", flow.gress.name());
    }

    fn need(&self, first: &Step<'_>, second: &Step<'_>, decides: bool, passed_on: &Fields) -> Option<Need> {
        let delays = &self.target.hardware.delays;
        let is_result = |field: &FieldId| self.mapping.match_results.contains_key(field);
        let mut outputs = first.written.iter().copied().filter(|field| passed_on.contains(field) && !is_result(field));
        let after_write =
            |verb, field, cycles| Need { verb, field: Some((field, "written")), needs_later_stage: true, cycles };
        if let Some(field) = outputs.clone().find(|field| second.matched.contains(field)) {
            return Some(after_write("matches on", field, delays.matching));
        }
        if let Some(field) =
            outputs.find(|field| second.inputs.iter().chain([&second.written]).any(|it| it.contains(field)))
        {
            return Some(after_write("acts on", field, delays.action));
        }
        if decides || second.needs().any(|field| is_result(&field) && first.written.contains(&field)) {
            return Some(Need {
                verb: "is decided by",
                field: None,
                needs_later_stage: false,
                cycles: delays.successor,
            });
        }
        let field = first.needs().find(|field| !is_result(field) && second.written.contains(field))?;
        Some(Need {
            verb: "writes",
            field: Some((field, "read")),
            needs_later_stage: false,
            cycles: delays.reverse_match,
        })
    }

    fn cycles(&mut self, flow: &Flow<'_>, step: usize) {
        let (timing, placed) = (&self.mapping.stages.timing[flow.gress], flow.steps[step].placed);
        let (starts, name) = (timing.unit_starts[step], &placed.name);
        for (start, stage) in starts.into_iter().zip(<[usize; 2]>::from(placed.span().into_inner())) {
            let is_in_time = timing.stage_starts.get(stage).is_some_and(|&opens| opens <= start);
            require!(self, is_in_time, "`{name}` starts before stage {stage} does");
        }
        let ends = starts[0].max(starts[1]) + self.target.hardware.stage_cycles;
        require!(self, ends <= timing.latency, "`{name}` ends at cycle {ends}, after {} does", flow.gress.name());
    }

    fn memories_at_hand(&mut self, step: &Step<'_>) {
        for &memory in &step.memories {
            let homes = self.mapping.stages.memories.iter().filter(|placed| placed.memory == memory);
            let is_here = homes.map(|placed| placed.stage..=placed.stage).eq([step.placed.span()]);
            let (name, user) = (&memory.label(&self.mapping.program).name, &step.placed.name);
            require!(self, is_here, "`{name}` does not lie in the one stage of `{user}`, which uses it");
        }
    }
}
