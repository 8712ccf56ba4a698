//! Tables: their keys, actions and other properties.

use num_traits::{Signed, ToPrimitive};

use super::arguments::Callable;
use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::syntax::ast::{self, Ident, Path, PropertyValue};
use crate::typed::{
    ActionCall, Annotation, Annotations, Argument, Direction, Expr, FunctionId, Key, Property, Table, TableAction,
    TableId, Type,
};

impl Checker<'_> {
    pub(super) fn table(
        &mut self,
        annotations: Annotations,
        name: &Ident,
        written: &[ast::Property],
    ) -> Outcome<TableId> {
        self.require_distinct(written.iter().map(|property| &property.name))?;
        let position = |name: &str| written.iter().position(|property| &*property.name.name == name);
        let find = |name: &str| position(name).map(|position| &written[position]);
        let keys = match find("key").map(|property| &property.value) {
            Some(PropertyValue::Keys(keys)) => self.each(keys, |checker, key| checker.key(key, &annotations)),
            _ => Ok(Vec::new()),
        };
        let Some(PropertyValue::Actions(actions)) = find("actions").map(|property| &property.value) else {
            return self.fail(name.span, format!("the table `{}` needs `actions`", name.name));
        };
        if let Some(default) = position("default_action").filter(|default| Some(*default) < position("actions")) {
            return self.fail(written[default].name.span, "`default_action` must come after `actions`");
        }
        let actions = self.action_list(actions);
        let others = written.iter().filter(|property| &*property.name.name != "default_action");
        let properties = self.each(others, Self::property);
        let mut table = Table {
            name: name.name.clone(),
            span: name.span,
            annotations,
            keys: keys?,
            actions: actions?,
            default_action: None,
            default_is_const: false,
            entries: None,
            properties: properties?.into_iter().flatten().collect(),
        };

        let entries = find("entries").map(|entries| self.entries(entries, &table));
        table.default_action = Some(match find("default_action") {
            Some(ast::Property { is_const, value: PropertyValue::Expr(call), .. }) => {
                table.default_is_const = *is_const;
                self.action_call(call, &table.actions, "tableonly")?
            }
            _ => self.implied_default(&mut table)?,
        });
        table.entries = entries.transpose()?;
        Ok(table.add_to(&mut self.program))
    }

    fn key(&mut self, written: &ast::Key, table: &Annotations) -> Outcome<Key> {
        let expr = self.within(Place::TableKey, |checker| checker.expression(&written.expr));
        let path = Path { top_level: false, ident: written.match_kind.clone() };
        let match_kind = match self.lookup(&path, "match kind")? {
            Symbol::Constant(kind, _) if kind.ty == Type::MatchKind && kind.is_literal() => {
                self.program.match_kinds[kind.as_int().and_then(ToPrimitive::to_usize).unwrap_or_default()].clone()
            }
            other => return self.misused(&path, &other, "a match kind"),
        };
        let expr = expr?;
        if !self.is_scalar(&expr.ty) && !matches!(expr.ty, Type::Var(_) | Type::Varbit(_)) {
            return self.fail(expr.span, format!("a table cannot match a value of type {}", self.show(&expr.ty)));
        }
        let annotations = self.annotations(&written.annotations);
        let name =
            match annotations.control_plane_name().map(str::to_owned).or_else(|| self.key_name(&expr, &written.expr)) {
                Some(name) => name,
                None if table.has("hidden") => String::new(),
                None => {
                    let error = Diagnostic::error(expr.span, "this key has no name for the control plane");
                    return self.refuse(error.help("give it one after the match kind: `@name(\"...\")`"));
                }
            };
        Ok(Key { expr, name, match_kind, annotations })
    }

    fn action_list(&mut self, written: &[(Vec<ast::Annotation>, ast::Expr)]) -> Outcome<Vec<TableAction>> {
        let mut names = Vec::new();
        let actions = self.each(written, |checker, (annotations, call)| {
            let (path, args) = checker.action_reference(call)?;
            names.push(&path.ident);
            let action = checker.action(path)?;
            let mut callable = checker.callable(action);
            let data = callable.params.split_off(checker.bound_params(action));
            if let Some(extra) = args.get(callable.params.len()).filter(|_| !data.is_empty()) {
                return checker.fail(extra.value.span, "action data comes from each entry, and cannot be bound here");
            }
            let bound = checker.action_arguments(&callable, args, call.span)?;
            Ok(TableAction { action, span: call.span, annotations: checker.annotations(annotations), bound })
        });
        self.require_distinct(names).and(actions)
    }

    /// The name and the arguments in `a` or `a(...)`.
    fn action_reference<'e>(&mut self, written: &'e ast::Expr) -> Outcome<(&'e Path, &'e [ast::Argument])> {
        let (callee, args) = match &written.kind {
            ast::ExprKind::Call { callee, type_args, args } if type_args.is_empty() => (&**callee, &args[..]),
            _ => (written, &[][..]),
        };
        match &callee.kind {
            ast::ExprKind::Path(path) => Ok((path, args)),
            _ => self.fail(written.span, "expected an action, with or without arguments"),
        }
    }

    fn action(&mut self, path: &Path) -> Outcome<FunctionId> {
        match self.lookup(path, "action")? {
            Symbol::Functions(ids) if self.is_action(ids[0]) => Ok(ids[0]),
            other => self.misused(path, &other, "an action"),
        }
    }

    /// The position among a table's `actions` of the one that `path` names.
    pub(super) fn listed_action(&mut self, path: &Path, actions: &[FunctionId]) -> Outcome<usize> {
        let action = self.action(path)?;
        match actions.iter().position(|listed| *listed == action) {
            Some(position) => Ok(position),
            None => self.fail(path.ident.span, format!("`{}` is not among the table's actions", path.ident.name)),
        }
    }

    /// How many parameters have a direction.
    fn bound_params(&self, action: FunctionId) -> usize {
        let params = self.program[action].params.iter();
        params.take_while(|param| self.program[**param].direction != Some(Direction::Directionless)).count()
    }

    fn action_arguments(&mut self, action: &Callable, args: &[ast::Argument], span: Span) -> Outcome<Vec<Argument>> {
        Ok(self.pass_arguments(action, &[], args, span, None)?.args)
    }

    /// The action of an entry, or the default one. It must not be listed with the annotation `barred`.
    pub(super) fn action_call(
        &mut self,
        call: &ast::Expr,
        actions: &[TableAction],
        barred: &str,
    ) -> Outcome<ActionCall> {
        let (path, args) = self.action_reference(call)?;
        let position = self.listed_action(path, &actions.iter().map(|listed| listed.action).collect::<Vec<_>>())?;
        let listed = &actions[position];
        if let Some(annotation) = listed.annotations.get(barred) {
            let error = Diagnostic::error(call.span, format!("`{}` is `@{barred}` in this table", path.ident.name));
            return self.refuse(error.note(annotation.span, "it is listed here"));
        }
        let mut bound = self.action_arguments(&self.callable(listed.action), args, call.span)?;
        let data = bound.split_off(listed.bound.len());
        for (given, first) in bound.iter().zip(&listed.bound) {
            if let (Some(given), Some(first)) = (given.value(), first.value())
                && !given.is_same_as(first)
            {
                let error = Diagnostic::error(given.span, "this argument must be the same as in the table's actions");
                return self.refuse(error.note(first.span, "the argument there"));
            }
        }
        let data: Vec<Expr> = data.iter().filter_map(Argument::value).cloned().collect();
        self.each(&data, |checker, value| checker.require_known(value, "action data in a table"))?;
        Ok(ActionCall { action: position, data })
    }

    /// `NoAction`, which is added to the table's actions if need be.
    fn implied_default(&mut self, table: &mut Table) -> Outcome<ActionCall> {
        let span = table.span;
        let action = self.action(&Path { top_level: true, ident: Ident::new("NoAction".into(), span) })?;
        if !self.program[action].params.is_empty() {
            return self.fail(self.program[action].span, "`NoAction` cannot have parameters: tables use it by default");
        }
        let position = table.actions.iter().position(|listed| listed.action == action).unwrap_or_else(|| {
            let only = Annotation { name: "defaultonly".into(), span, tokens: vec![], structured: false, args: vec![] };
            table.actions.push(TableAction { action, span, annotations: Annotations(vec![only]), bound: Vec::new() });
            table.actions.len() - 1
        });
        Ok(ActionCall { action: position, data: Vec::new() })
    }

    /// `None` for keys, actions and entries.
    fn property(&mut self, written: &ast::Property) -> Outcome<Option<Property>> {
        let PropertyValue::Expr(value) = &written.value else { return Ok(None) };
        let Ident { name, span, .. } = written.name.clone();
        let value = match &*name {
            "size" => self.known_count(value, "a table's size")?,
            "largest_priority_wins" => {
                let value = self.value(value, &Type::Bool)?;
                self.require_known(&value, "`largest_priority_wins`")?;
                value
            }
            "priority_delta" => match self.known_count(value, "`priority_delta`")? {
                delta if delta.as_int().is_some_and(Signed::is_positive) => delta,
                _ => return self.fail(value.span, "`priority_delta` must be a constant above 0"),
            },
            _ => self.expression(value)?,
        };
        let annotations = self.annotations(&written.annotations);
        Ok(Some(Property { name, span, annotations, value }))
    }
}
