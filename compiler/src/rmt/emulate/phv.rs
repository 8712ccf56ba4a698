//! Moves values between containers and the program's own fields, which serve only as the ALUs' operands.

use crate::rmt::{Container, Gress, Mapping, Slice};
use p4switch_ir::{Bits, BodyBuilder, Expr, FieldId, Program};
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Phv<'a> {
    words: Vec<Word<'a>>,
    /// For each field, its width and the words that hold its slices.
    homes: BTreeMap<FieldId, (u32, Vec<(usize, Slice)>)>,
}

struct Word<'a> {
    container: &'a Container,
    /// As it entered the present stage, and as it will leave it.
    entered: FieldId,
    leaving: FieldId,
}

impl<'a> Phv<'a> {
    pub fn new(program: &mut Program, mapping: &'a Mapping, gress: Gress) -> Self {
        let mut phv = Self { words: Vec::new(), homes: BTreeMap::new() };
        for (number, container) in mapping.containers.iter().enumerate().filter(|(_, it)| it.gress == gress) {
            for &slice in &container.slices {
                let home = phv.homes.entry(slice.field).or_insert((program.fields[slice.field].width, Vec::new()));
                home.1.push((phv.words.len(), slice));
            }
            let [entered, leaving] =
                ["", ".next"].map(|it| program.add_field(format!("$phv{number}{it}"), container.width));
            phv.words.push(Word { container, entered, leaving });
        }
        phv
    }

    /// Fills every container from what the parser left.
    pub fn pack(&self, code: &mut BodyBuilder) {
        for word in &self.words {
            code.assign(word.entered, self.filled(word, Bits::zero(word.container.width).into(), |_| true));
        }
    }

    /// Hands every field on to the deparser and the traffic manager.
    pub fn unpack(&self, code: &mut BodyBuilder) {
        self.load(code, self.homes.keys().copied());
    }

    /// Gives fields the values with which they entered the stage.
    pub fn load(&self, code: &mut BodyBuilder, fields: impl Iterator<Item = FieldId>) {
        for (field, (width, slices)) in fields.filter_map(|field| Some((field, self.homes.get(&field)?))) {
            let value = slices.iter().fold(Expr::from(Bits::zero(*width)), |value, (word, slice)| {
                value.with_slice(slice.low, self.words[*word].read().slice(slice.offset, slice.width))
            });
            code.assign(field, value);
        }
    }

    /// Writes the whole of each container that holds one of these fields, as its ALU does.
    pub fn store(&self, code: &mut BodyBuilder, fields: &BTreeSet<FieldId>) {
        for word in self.words_of(fields) {
            code.assign(word.leaving, self.filled(word, word.read(), |field| fields.contains(&field)));
        }
    }

    /// Starts a stage that may write these fields.
    pub fn enter_stage(&self, code: &mut BodyBuilder, written: &BTreeSet<FieldId>) {
        self.words_of(written).for_each(|word| code.assign(word.leaving, word.read()));
    }

    pub fn leave_stage(&self, code: &mut BodyBuilder, written: &BTreeSet<FieldId>) {
        self.words_of(written).for_each(|it| code.assign(it.entered, Expr::field(it.leaving, it.container.width)));
    }

    fn words_of(&self, fields: &BTreeSet<FieldId>) -> impl Iterator<Item = &Word<'a>> {
        let slices = fields.iter().filter_map(|field| self.homes.get(field)).flat_map(|(_, slices)| slices);
        BTreeSet::from_iter(slices.map(|(word, _)| *word)).into_iter().map(|word| &self.words[word])
    }

    /// `base`, with the slices of the chosen fields put in.
    fn filled(&self, word: &Word<'_>, base: Expr, is_chosen: impl Fn(FieldId) -> bool) -> Expr {
        word.container.slices.iter().filter(|slice| is_chosen(slice.field)).fold(base, |value, slice| {
            let field = Expr::field(slice.field, self.homes[&slice.field].0);
            value.with_slice(slice.offset, field.slice(slice.low, slice.width))
        })
    }
}

impl Word<'_> {
    fn read(&self) -> Expr {
        Expr::field(self.entered, self.container.width)
    }
}
