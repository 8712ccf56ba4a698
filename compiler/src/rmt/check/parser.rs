//! Checks a parser's TCAM against the parser's limits.

use super::{Checker, require};
use crate::rmt::{Lookup, ParserEntry, ParserNext, ParserStep, ParserTable};
use p4switch_ir::Op;

impl Checker<'_> {
    pub(super) fn parser(&mut self, parser: &ParserTable) {
        let (program, limits) = (&self.mapping.program, &self.target.hardware.parser);
        let (name, mut rows) = (&program.blocks[parser.block].name, 0);
        require!(self, !parser.states.is_empty(), "`{name}` has no state");
        for (number, state) in parser.states.iter().enumerate() {
            let what = format!("cluster {number} of `{name}`");
            let mut widths: Vec<u32> = state.lookups.iter().map(Lookup::width).collect();
            require!(self, widths.iter().all(|&width| width <= limits.lookup_bits), "a lookup of {what} is too wide");
            if let Some(set) = state.value_set.map(|set| &program.tables[set]) {
                require!(self, state.entries.len() == 2, "{what} needs an entry for members and one for others");
                widths.extend(set.keys.iter().map(|key| key.value.width));
                rows += set.size.max(1) - 1;
            }
            let fields: usize = widths.iter().map(|width| width.div_ceil(limits.lookup_bits) as usize).sum();
            require!(self, fields <= limits.lookups, "{what} looks up {fields} fields, over {}", limits.lookups);
            for lookup in &state.lookups {
                let reach = if let Lookup::Ahead { offset, width } = lookup { offset + width } else { 0 };
                require!(self, u64::from(reach) <= limits.window_bits, "{what} looks past the parser's buffer");
            }
            for entry in &state.entries {
                let exists = !matches!(entry.next, ParserNext::State(next) if next >= parser.states.len());
                require!(self, exists && entry.key.len() == state.lookups.len(), "an entry of {what} is malformed");
                self.parser_entry(entry, &what);
                rows += entry.cycles;
            }
        }
        require!(self, rows <= limits.rows, "`{name}` has {rows} TCAM entries, and there are {}", limits.rows);
    }

    fn parser_entry(&mut self, entry: &ParserEntry, what: &str) {
        let (program, limits) = (&self.mapping.program, &self.target.hardware.parser);
        let (mut headers, mut extracted, mut skipped) = (0, 0, 0);
        for step in &entry.steps {
            let ParserStep::Run(statement) = step else { continue };
            match &statement.op {
                Op::Extract { header, .. } => {
                    let longest = program.headers[*header].varbit.map_or(0, |it| program.fields[it.field].width);
                    (headers, extracted) = (headers + 1, extracted + u64::from(program.fixed_width(*header) + longest));
                }
                Op::Advance(bits) => skipped += bits.as_const().map_or(0, |bits| bits.saturating_u64()),
                Op::Lookahead { into, offset } => {
                    let reach = u64::from(offset + program.fields[*into].width);
                    require!(self, reach <= limits.window_bits, "{what} looks past the parser's buffer");
                }
                _ => {}
            }
        }
        require!(self, entry.cycles > 0, "an entry of {what} takes no cycle");
        require!(self, headers <= entry.cycles * limits.headers, "{what} identifies too many headers in a cycle");
        require!(self, extracted <= entry.cycles * limits.extracted_bits, "{what} extracts too much in a cycle");
        require!(self, skipped <= entry.cycles * limits.skipped_bits, "{what} moves too far in a cycle");
    }
}
