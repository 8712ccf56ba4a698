//! Names in scope.

use std::rc::Rc;

use foldhash::HashMap;

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::MAX_OVERLOADS;
use crate::source::Span;
use crate::syntax::USUAL_INCLUDES;
use crate::syntax::ast::{Ident, Path};
use crate::typed::{BlockId, Expr, FunctionId, FunctionKind, InstanceId, Name, TableId, Type, ValueSetId, VariableId};

/// Each name's declaration and meaning, which is an error if the declaration had one.
pub(super) type Scope = HashMap<Name, (Ident, Outcome<Symbol>)>;

#[derive(Clone)]
pub(super) enum Symbol {
    /// A generic type is here without arguments.
    Type(Type),
    /// With the base that it was written in, which shows in the names of keys.
    Constant(Rc<Expr>, u32),
    Variable(VariableId),
    Instance(InstanceId),
    /// An action, or the overloads of a function.
    Functions(Vec<FunctionId>),
    /// Parsers, controls or packages of one name, which their constructors' parameters tell apart.
    Blocks(Vec<BlockId>),
    Table(TableId),
    ValueSet(ValueSetId),
}

impl Checker<'_> {
    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(Scope::default());
        let outcome = check(self);
        self.scopes.pop();
        outcome
    }

    /// Declares `name` as what `check` gives; until then it is not in scope.
    pub(super) fn define<T: Clone>(
        &mut self,
        name: &Ident,
        symbol: impl FnOnce(T) -> Symbol,
        check: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        self.unfinished.push(name.name.clone());
        let outcome = check(self);
        self.unfinished.pop();
        self.declare(name, outcome.clone().map(symbol))?;
        outcome
    }

    pub(super) fn declare(&mut self, name: &Ident, symbol: Outcome<Symbol>) -> Outcome<()> {
        let innermost = self.scopes.len() - 1;
        self.note_declaration(name, &symbol);
        let merged = match (self.scopes[innermost].get(&name.name).cloned(), symbol) {
            (None, symbol) | (Some((_, symbol @ Err(_))), _) | (_, symbol @ Err(_)) => symbol,
            (Some((first, Ok(earlier))), Ok(new)) => match self.overloaded(earlier, new) {
                Some(both) => {
                    self.note(name.tag, |notes| notes.declarations.insert(name.tag, first.tag));
                    Ok(both)
                }
                None => return self.duplicate(name, first.span),
            },
        };
        self.scopes[innermost].insert(name.name.clone(), (name.clone(), merged));
        Ok(())
    }

    /// One symbol for both, if they are things that may share a name.
    fn overloaded(&mut self, earlier: Symbol, new: Symbol) -> Option<Symbol> {
        match (earlier, new) {
            (Symbol::Functions(mut overloads), Symbol::Functions(new)) => {
                let fits = !self.is_action(overloads[0]) && !self.is_action(new[0]);
                (fits && self.add_overload(&mut overloads, new[0]).is_ok()).then_some(Symbol::Functions(overloads))
            }
            (Symbol::Type(Type::Block(first, _)), new) => self.overloaded(Symbol::Blocks(vec![first]), new),
            (Symbol::Blocks(mut overloads), Symbol::Type(Type::Block(id, _))) => {
                let new = &self.program[id];
                let differs = |other: &BlockId| {
                    let other = &self.program[*other];
                    (other.kind, &other.name) == (new.kind, &new.name)
                        && !other.is_interface()
                        && !self.have_same_names(&other.constructor_params, &new.constructor_params)
                };
                let fits = !new.is_interface() && overloads.len() < MAX_OVERLOADS && overloads.iter().all(differs);
                overloads.push(id);
                fits.then_some(Symbol::Blocks(overloads))
            }
            _ => None,
        }
    }

    pub(super) fn duplicate<T>(&mut self, name: &Ident, earlier: Span) -> Outcome<T> {
        let error = Diagnostic::error(name.span, format!("`{}` is declared twice", name.name));
        self.refuse(error.note(earlier, "the first declaration"))
    }

    pub(super) fn require_distinct<'n>(&mut self, names: impl IntoIterator<Item = &'n Ident>) -> Outcome<()> {
        let mut seen = HashMap::default();
        let checked = self.each(names, |checker, name| match seen.insert(&name.name, name.span) {
            Some(earlier) => checker.duplicate(name, earlier),
            None => Ok(()),
        });
        checked.map(drop)
    }

    /// What `path` means, without complaint if it means nothing.
    pub(super) fn find(&self, path: &Path) -> Option<&Outcome<Symbol>> {
        let (declared, symbol) = self.visible(path).find_map(|scope| scope.get(&path.ident.name))?;
        self.note(path.ident.tag, |notes| notes.declarations.insert(path.ident.tag, declared.tag));
        Some(symbol)
    }

    /// `noun` says what was wanted.
    pub(super) fn lookup(&mut self, path: &Path, noun: &str) -> Outcome<Symbol> {
        if let Some(symbol) = self.find(path) {
            return symbol.clone();
        }
        let Ident { name, span, .. } = &path.ident;
        if self.unfinished.contains(name) {
            return self.fail(*span, format!("`{name}` cannot be used in its own declaration"));
        }
        let error = Diagnostic::error(*span, format!("cannot find the {noun} `{name}`"));
        self.diagnostics.has_room()?;
        let mut error = error.suggest(name, self.visible(path).flat_map(|scope| scope.keys()).map(|name| &**name));
        let include = || declaring_include(name).map(|file| format!("it is declared by `#include <{file}>`"));
        error.help = error.help.or_else(include);
        self.refuse(error)
    }

    fn visible(&self, path: &Path) -> impl Iterator<Item = &Scope> {
        self.scopes[..if path.top_level { 1 } else { self.scopes.len() }].iter().rev()
    }

    /// Reports that `path` names `symbol` where `wanted` is needed.
    pub(super) fn misused<T>(&mut self, path: &Path, symbol: &Symbol, wanted: &str) -> Outcome<T> {
        let found = match symbol {
            Symbol::Type(_) => "a type",
            Symbol::Constant(..) => "a constant",
            Symbol::Variable(_) => "a variable",
            Symbol::Instance(_) => "an instance",
            Symbol::Functions(ids) if self.is_action(ids[0]) => "an action",
            Symbol::Functions(_) => "a function",
            Symbol::Blocks(_) => "overloaded, and can only be instantiated",
            Symbol::Table(_) => "a table",
            Symbol::ValueSet(_) => "a value set",
        };
        self.fail(path.ident.span, format!("expected {wanted}, but `{}` is {found}", path.ident.name))
    }

    pub(super) fn is_action(&self, function: FunctionId) -> bool {
        matches!(self.program[function].kind, FunctionKind::Action(_))
    }
}

/// The built-in include that seems to declare `name`: one with that word before the parameters of a top-level line.
fn declaring_include(name: &str) -> Option<&'static str> {
    let declares = |line: &str| {
        let head = line.split(['(', '<']).next().unwrap_or_default();
        line.starts_with(char::is_alphabetic) && head.split([' ', ',']).any(|word| word == name)
    };
    let has_it = |file: &&str| p4switch_ir::builtin_include(file).is_some_and(|text| text.lines().any(declares));
    USUAL_INCLUDES.into_iter().find(has_it)
}
