//! The type checker: from the syntax tree to the typed tree. It knows the core library, and no architecture.
//!
//! P4 declares before it uses, so one pass does it. A failed expression ends its statement or declaration, and a
//! name whose declaration failed stays quiet from then on, so each mistake is reported once.

mod annotation;
mod arguments;
mod block;
mod call;
mod conversion;
mod core_library;
mod declaration;
mod entries;
mod expression;
mod function;
mod inference;
mod instance;
mod key_name;
mod keyset;
mod member;
mod names;
mod notes;
mod operator;
mod resolve;
mod scope;
mod statement;
mod switch;
mod table;
#[cfg(test)]
mod tests;
mod well_formed;

use std::cell::RefCell;

use foldhash::HashMap;

use crate::diagnostics::{Diagnostic, Diagnostics, Outcome};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{BlockId, BlockKind, Local, Name, Program, Type};
pub use notes::Notes;
use scope::Scope;
use well_formed::TypeSize;

struct Checker<'a> {
    program: Program,
    diagnostics: &'a mut Diagnostics,
    /// The top level is first.
    scopes: Vec<Scope>,
    context: Context,
    /// The names whose declarations are being checked, and which are therefore not yet in scope.
    unfinished: Vec<Name>,
    /// The instances that direct applications have made in the current block.
    implied_instances: Vec<Local>,
    well_formed: HashMap<Type, TypeSize>,
    copied_values: usize,
    notes: RefCell<Notes>,
}

/// Where the checker is, as far as that decides what is allowed.
#[derive(Clone, Default)]
struct Context {
    block: Option<BlockId>,
    place: Place,
    in_loop: bool,
    /// In an expression of which only the type matters.
    unevaluated: bool,
    /// Inside an instance's initializer: that instance's type.
    this: Option<Type>,
}

#[derive(Clone, Default, PartialEq)]
enum Place {
    #[default]
    TopLevel,
    /// Among the declarations of a parser or control.
    Locals,
    Initializer,
    TableKey,
    State,
    Apply,
    Action,
    /// With the type that it returns.
    Function(Type),
}

/// The typed tree is whole only if no error was added to `diagnostics`.
pub fn check(syntax: &ast::Program, diagnostics: &mut Diagnostics) -> Program {
    check_with_notes(syntax, diagnostics).0
}

/// As [`check`], with what was found out about each node that has a [tag](ast::Tag).
pub fn check_with_notes(syntax: &ast::Program, diagnostics: &mut Diagnostics) -> (Program, Notes) {
    let mut checker = Checker {
        program: Program::default(),
        diagnostics,
        scopes: vec![Scope::default()],
        context: Context::default(),
        unfinished: Vec::new(),
        implied_instances: Vec::new(),
        well_formed: HashMap::default(),
        copied_values: 0,
        notes: RefCell::default(),
    };
    for declaration in &syntax.declarations {
        if let Ok(Some(Local::Instance(instance))) = checker.declaration(declaration) {
            checker.program.globals.push(instance);
        }
    }
    checker.find_main();
    checker.check_absolute_names();
    (checker.program, checker.notes.into_inner())
}

impl Checker<'_> {
    fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Outcome<T> {
        self.diagnostics.fail(span, message)
    }

    fn refuse<T>(&mut self, error: Diagnostic) -> Outcome<T> {
        Err(self.diagnostics.report(error))
    }

    /// The type's name in backticks.
    fn show(&self, ty: &Type) -> String {
        format!("`{}`", self.program.type_name(ty))
    }

    /// Checks something in another place and a new scope.
    fn within<T>(&mut self, place: Place, check: impl FnOnce(&mut Self) -> T) -> T {
        let inner = Context { place, ..self.context.clone() };
        let outer = std::mem::replace(&mut self.context, inner);
        let outcome = self.scoped(check);
        self.context = outer;
        outcome
    }

    fn block_kind(&self) -> Option<BlockKind> {
        self.context.block.map(|block| self.program[block].kind)
    }

    fn in_parser(&self) -> bool {
        self.block_kind() == Some(BlockKind::Parser)
    }

    /// The current place, as it would follow "not allowed".
    fn place_name(&self) -> &'static str {
        match self.context.place {
            Place::TopLevel => "at the top level",
            Place::Locals if self.in_parser() => "among a parser's declarations",
            Place::Locals => "among a control's declarations",
            Place::Initializer => "in an instance's initializer",
            Place::TableKey => "in a table's key",
            Place::State => "in a parser state",
            Place::Apply => "in an `apply` block",
            Place::Action => "in an action",
            Place::Function(_) => "in a function",
        }
    }

    /// Refuses `what` here unless it is `allowed`.
    fn allow(&mut self, allowed: bool, span: Span, what: &str) -> Outcome<()> {
        if allowed { Ok(()) } else { self.fail(span, format!("{what} is not allowed {}", self.place_name())) }
    }

    /// Checks every item, even after one has failed.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut check: impl FnMut(&mut Self, I) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let outcomes: Vec<Outcome<T>> =
            items.into_iter().map(|item| self.diagnostics.has_room().and_then(|()| check(self, item))).collect();
        outcomes.into_iter().collect()
    }
}
