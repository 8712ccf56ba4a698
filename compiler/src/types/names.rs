//! Control-plane names that clash however the program is instantiated: those that start at the top level.

use foldhash::HashMap;

use super::Checker;
use crate::diagnostics::Diagnostic;
use crate::source::Span;
use crate::typed::{Annotations, Function, FunctionKind, Name};

impl Checker<'_> {
    pub(super) fn check_absolute_names(&mut self) {
        // Copies of `NoAction`, as p4c's own output has them, are one and the same to a controller.
        let is_copy_of_no_action = |function: &&Function| {
            function.body.is_empty() && function.annotations.control_plane_name() == Some(".NoAction")
        };
        let actions =
            self.program.functions.iter().filter(|function| !is_copy_of_no_action(function)).filter_map(|function| {
                let FunctionKind::Action(control) = function.kind else { return None };
                absolute_name(&function.name, &function.annotations, control.is_none()).zip(Some(function.span))
            });
        let tables = self.program.tables.iter();
        let tables =
            tables.filter_map(|table| absolute_name(&table.name, &table.annotations, false).zip(Some(table.span)));
        for error in [clashes("actions", actions), clashes("tables", tables)].concat() {
            self.diagnostics.report(error);
        }
    }
}

fn absolute_name<'a>(declared: &'a Name, annotations: &'a Annotations, at_top_level: bool) -> Option<&'a str> {
    let name = annotations.control_plane_name().unwrap_or(declared);
    name.strip_prefix('.').or(at_top_level.then_some(name)).filter(|_| !annotations.has("hidden"))
}

fn clashes<'a>(things: &str, names: impl Iterator<Item = (&'a str, Span)>) -> Vec<Diagnostic> {
    let mut seen = HashMap::default();
    let clash = |(name, span)| {
        let earlier = seen.insert(name, span)?;
        let error = Diagnostic::error(span, format!("two {things} have the control-plane name `{name}`"));
        Some(error.note(earlier, "the other one"))
    };
    names.filter_map(clash).collect()
}
