//! `TableOperation` and the steps of a `Foreach`. They run inside a batch, and so never wait for readers.

use super::faults::Fault;
use super::fields::{Reader, Writer};
use crate::State;
use crate::table::{Outcome, Row, TableWriter, Words};
use p4switch_ir::{ActionScope, Bits, Key, MatchKind, Pattern, Program, TableId, words_for};

/// What each operation would otherwise work out from the program.
pub(super) struct Shape {
    /// For each action, the widths of its parameters.
    parameters: Vec<Vec<u32>>,
    data_width: u32,
    needs_priorities: bool,
}

impl Shape {
    pub fn of(program: &Program, table: TableId) -> Self {
        let widths = |action| program.action_of(table, action).params.iter().map(|it| program.fields[it.field].width);
        Self {
            parameters: (0..program.tables[table].actions.len()).map(|action| widths(action).collect()).collect(),
            data_width: program.data_width(table),
            needs_priorities: program.tables[table].needs_priorities(),
        }
    }
}

/// Where these return a row, it is 0 for none.
impl State {
    pub(super) fn put_entry(&self, table: TableId, arguments: &mut Reader<'_>, replaces: bool) -> Row {
        let mut put = || {
            let (key, priority) = self.read_key(table, arguments)?;
            let outcome = self.read_call(table, arguments)?;
            let mut writer = self.tables[table].write_in_batch();
            match writer.find_packed(&key, priority) {
                Some(_) if !replaces => Ok(0),
                None if writer.len() as u64 >= self.program.tables[table].size => Ok(0),
                Some(row) if self.is_const_entry(table, row) => Err(Fault::BadEntry),
                _ if !writer.has_spare_record() => Err(Fault::OutOfMemory),
                Some(row) => {
                    writer.update(row, &outcome);
                    Ok(row)
                }
                None => {
                    self.reset_row(table, writer.next_row()).map_err(|_| Fault::BadEntry)?;
                    writer.insert_packed(&key, priority, &outcome).map_err(|_| Fault::OutOfMemory)
                }
            }
        };
        self.rtc.faults.note(put()).unwrap_or(0)
    }

    pub(super) fn remove_entry(&self, table: TableId, arguments: &mut Reader<'_>) -> Row {
        match self.locate_entry(table, arguments) {
            Some((_, row)) if self.is_const_entry(table, row) => self.rtc.faults.add(Fault::BadEntry),
            Some((mut writer, row)) => {
                writer.remove(row);
                return row;
            }
            None => {}
        }
        0
    }

    pub(super) fn get_entry(&self, table: TableId, arguments: &mut Reader<'_>, results: &mut Writer<'_>) {
        if let Some((writer, row)) = self.locate_entry(table, arguments) {
            self.write_row_and_call(table, &writer, row, results);
        }
    }

    pub(super) fn next_entry(&self, table: TableId, arguments: &mut Reader<'_>, results: &mut Writer<'_>) {
        let (after, last) = (arguments.take(32) as Row, arguments.take(32) as Row);
        let writer = self.tables[table].write_in_batch();
        let Some(row) = writer.rows_after(after).next().filter(|&row| row <= last) else { return };
        self.write_row_and_call(table, &writer, row, results);
        let layout = &self.tables[table].layout;
        if layout.is_exact() {
            return results.words(layout.width, &writer.packed_key(row).unwrap_or_default().0);
        }
        let Some((patterns, priority)) = writer.key(row) else { return };
        for (key, pattern) in self.program.tables[table].keys.iter().zip(patterns) {
            for part in value_and_extent(key, pattern) {
                results.words(part.width(), &part.words().collect::<Words>());
            }
        }
        if self.rtc.shapes[table].needs_priorities {
            results.put(32, priority.into());
        }
    }

    fn locate_entry(&self, table: TableId, arguments: &mut Reader<'_>) -> Option<(TableWriter<'_>, Row)> {
        let (key, priority) = self.rtc.faults.note(self.read_key(table, arguments))?;
        let writer = self.tables[table].write_in_batch();
        writer.find_packed(&key, priority).map(|row| (writer, row))
    }

    /// The packed patterns and the priority.
    fn read_key(&self, table: TableId, arguments: &mut Reader<'_>) -> Result<(Words, u32), Fault> {
        let (keys, layout) = (&self.program.tables[table].keys, &self.tables[table].layout);
        if layout.is_exact() {
            // These are the keys' values joined, as a lookup has them.
            let mut packed = arguments.words(layout.width);
            packed.resize(layout.words, 0);
            return Ok((packed, 0));
        }
        let patterns = keys.iter().map(|key| {
            let widths = [key.value.width, key.kind.extent_width(key.value.width)];
            pattern(key, widths.map(|width| Bits::from_words(width, &arguments.words(width))))
        });
        let packed = layout.pack(&patterns.collect::<Option<Vec<_>>>().ok_or(Fault::BadEntry)?);
        if !self.rtc.shapes[table].needs_priorities {
            return Ok((packed, 0));
        }
        // P4Runtime could name no entry with another priority.
        let priority = i32::try_from(arguments.take(32)).ok().filter(|&priority| priority > 0);
        Ok((packed, priority.ok_or(Fault::BadEntry)?.cast_unsigned()))
    }

    fn read_call(&self, table: TableId, arguments: &mut Reader<'_>) -> Result<Outcome, Fault> {
        let action = arguments.take(32) as usize;
        let listed = self.program.tables[table].actions.get(action);
        listed.filter(|listed| listed.scope != ActionScope::DefaultOnly).ok_or(Fault::BadEntry)?;
        let words = self.rtc.shapes[table].parameters[action].iter().flat_map(|&width| arguments.words(width));
        Ok(Outcome { tag: action as u16, words: words.collect() })
    }

    fn write_row_and_call(&self, table: TableId, writer: &TableWriter<'_>, row: Row, results: &mut Writer<'_>) {
        let (Some(outcome), shape) = (writer.outcome(row), &self.rtc.shapes[table]) else { return };
        results.put(32, row.into());
        results.put(32, outcome.tag.into());
        let (mut words, mut padding) = (&outcome.words[..], shape.data_width);
        for &width in shape.parameters.get(usize::from(outcome.tag)).into_iter().flatten() {
            results.words(width, words.split_off(..words_for(width)).unwrap_or_default());
            padding -= width;
        }
        results.words(padding, &[]);
    }
}

/// Normalized; `None` for a prefix that is too long, or an empty range.
fn pattern(key: &Key, [value, extent]: [Bits; 2]) -> Option<Pattern> {
    let width = key.value.width;
    let pattern = match key.kind {
        MatchKind::Optional if extent.is_zero() => Pattern::Any,
        MatchKind::Exact | MatchKind::Optional => Pattern::Exact(value),
        MatchKind::Lpm => {
            let length = Some(extent.saturating_u64() as u32).filter(|&length| length <= width)?;
            Pattern::Masked { value, mask: Bits::prefix_mask(width, length) }
        }
        MatchKind::Ternary => Pattern::Masked { value, mask: extent },
        MatchKind::Range => Pattern::Range { low: value, high: extent },
    };
    key.normalize(pattern).ok()
}

/// The inverse of [`pattern`].
fn value_and_extent(key: &Key, pattern: Pattern) -> [Bits; 2] {
    let (width, extent) = (key.value.width, key.kind.extent_width(key.value.width));
    match pattern {
        Pattern::Any if key.kind == MatchKind::Range => [Bits::zero(width), Bits::ones(extent)],
        Pattern::Any => [Bits::zero(width), Bits::zero(extent)],
        Pattern::Exact(value) => [value, Bits::ones(extent)],
        Pattern::Masked { value, mask } if key.kind == MatchKind::Lpm => {
            [value, Bits::new(extent, mask.unsigned().count_ones())]
        }
        Pattern::Masked { value, mask: extent } | Pattern::Range { low: value, high: extent } => [value, extent],
    }
}
