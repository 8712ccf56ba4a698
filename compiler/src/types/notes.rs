//! What the checker finds out about the nodes of a syntax tree, for a pass that rewrites the tree itself.

use foldhash::HashMap;
use num_bigint::BigInt;

use super::Checker;
use super::scope::Symbol;
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Argument, Ident, Tag};
use crate::typed::{Direction, Expr, Type, VariableId};

#[derive(Default)]
pub struct Notes {
    /// From a use of a name to its declaration, and from an overload to the one before it.
    pub declarations: HashMap<Tag, Tag>,
    /// From the name of a field or of an enum's member to the type that has it.
    pub owners: HashMap<Tag, Type>,
    /// Of written types, and of expressions that have a type by themselves.
    pub types: HashMap<Tag, Type>,
    /// Of expressions that are constant numbers or truths.
    pub values: HashMap<Tag, BigInt>,
    /// Of arguments.
    pub directions: HashMap<Tag, Direction>,
    /// The first name of each type, without its arguments.
    pub type_names: HashMap<Type, Tag>,
    variables: HashMap<VariableId, Tag>,
}

impl Checker<'_> {
    /// Costs nothing for a tree without tags.
    pub(super) fn note<T>(&self, tag: Tag, write: impl FnOnce(&mut Notes) -> T) {
        if tag != Tag::default() {
            write(&mut self.notes.borrow_mut());
        }
    }

    pub(super) fn note_declaration(&self, name: &Ident, symbol: &Outcome<Symbol>) {
        self.note(name.tag, |notes| match symbol {
            Ok(Symbol::Type(ty)) => _ = notes.type_names.entry(ty.clone()).or_insert(name.tag),
            Ok(Symbol::Variable(variable)) => _ = notes.variables.insert(*variable, name.tag),
            _ => {}
        });
    }

    pub(super) fn note_value(&self, tag: Tag, value: &Expr) {
        self.note(tag, |notes| {
            notes.types.insert(tag, value.ty.clone());
            let number = value.as_int().cloned().or(value.as_bool().map(BigInt::from));
            notes.values.extend(number.map(|number| (tag, number)));
        });
    }

    pub(super) fn note_argument(&self, Argument { name, value }: &Argument, param: VariableId) {
        self.note(value.tag, |notes| {
            notes.directions.extend(self.program[param].direction.map(|direction| (value.tag, direction)));
            if let Some((name, declared)) = name.as_ref().zip(notes.variables.get(&param)) {
                notes.declarations.insert(name.tag, *declared);
            }
        });
    }
}
