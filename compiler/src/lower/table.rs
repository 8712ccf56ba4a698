//! Tables: their keys, actions and properties. A table is lowered where it is first applied.

use super::label::number;
use super::scope::{Binding, Naming};
use super::survey::is_direct;
use super::{Flow, Lowerer, Outcome, fail};
use crate::codegen::{Place, Tree, Value};
use crate::source::Span;
use crate::typed::{self, Argument, Expr};
use p4switch_ir::limits::{CELLS, EXPRESSION_DEPTH};
use p4switch_ir::{
    self as ir, Action, ActionScope, AfterApply, End, FieldId, Key, Label, Literal, MatchKind, Param, Table,
    TableAction, TableId,
};
use std::rc::Rc;

/// As in p4c.
const DEFAULT_SIZE: u64 = 1024;

/// What each `apply` of a table needs.
pub(super) struct LoweredTable {
    id: TableId,
    /// A field for each key, if some key takes code to compute.
    key_fields: Option<Vec<FieldId>>,
    /// What to set to 0 before the lookup.
    flags: Vec<FieldId>,
    /// See [`Flow::exit_flag`].
    exit_flag: Option<FieldId>,
}

impl<'p> Lowerer<'p> {
    /// Ends the present node with a lookup. `next` is told how many actions the table has.
    pub(super) fn apply(&mut self, id: typed::TableId, next: impl FnOnce(usize) -> AfterApply) -> Outcome {
        let (declared, at) = (&self.typed[id], self.code.body.at);
        let table = self.lowered_table(id)?;
        self.code.body.at = at;
        if let Some(fields) = &table.key_fields {
            for (key, &field) in declared.keys.iter().zip(fields) {
                let value = self.scalar(&*self.specialize(&key.expr)?)?;
                self.code.set(field, value);
            }
        }
        table.flags.iter().for_each(|&flag| self.code.set_number(flag, 0));
        let mut end = End::Apply { table: table.id, next: next(declared.actions.len()) };
        self.code.charge(declared.actions.len());
        let Some(flag) = table.exit_flag else {
            self.code.body.end(end);
            return Ok(());
        };
        let (exit, mut checks) = (self.code.body.node(), Vec::new());
        for next in end.successors_mut() {
            let check = self.code.body.node();
            checks.push((check, std::mem::replace(next, check)));
        }
        self.code.body.end(end);
        for (check, next) in checks {
            self.code.body.enter(check);
            self.code.branch(self.code.get(flag), exit, next);
        }
        self.code.body.enter(exit);
        self.exit();
        Ok(())
    }

    pub(super) fn lowered_table(&mut self, id: typed::TableId) -> Outcome<Rc<LoweredTable>> {
        if let Some(known) = self.current().tables.get(&id) {
            return Ok(known.clone());
        }
        let reserved = self.reserve_table(self.scope, id);
        let table = Rc::new(self.table(reserved, &self.typed[id])?);
        self.current().tables.insert(id, table.clone());
        Ok(table)
    }

    fn table(&mut self, id: TableId, declared: &'p typed::Table) -> Outcome<LoweredTable> {
        let label = self.unique_label(
            "table",
            Naming { name: &declared.name, annotations: &declared.annotations, span: declared.span },
        )?;
        self.code.program.tables[id] =
            Table { label, size: DEFAULT_SIZE, default_is_const: declared.default_is_const, ..Table::default() };
        let key_fields = self.keys(id, declared)?;
        if self.rtc.is_included {
            self.check_placement(id, &declared.annotations)?;
        }
        let mut flags = Vec::new();
        for property in &declared.properties {
            flags.extend(self.property(id, property)?);
        }
        let exit_flag = (!self.flow.copies_out.is_empty()).then(|| self.code.field("$exit", 1));
        let outer =
            std::mem::replace(&mut self.flow, Flow { table: Some(id), exit_flag, in_routine: true, ..Flow::default() });
        for listed in &declared.actions {
            let action = self.table_action(listed)?;
            self.code.program.tables[id].actions.push(action);
        }
        self.flow = outer;
        self.entries(id, declared)?;
        let program = &self.code.program;
        let mut ops = (0..declared.actions.len()).flat_map(|position| program.action_of(id, position).body.ops());
        let exit_flag = exit_flag.filter(|&flag| ops.any(|op| op.result() == Some(flag)));
        Ok(LoweredTable { id, key_fields, flags, exit_flag })
    }

    fn keys(&mut self, table: TableId, declared: &typed::Table) -> Outcome<Option<Vec<FieldId>>> {
        let exprs = declared.keys.iter().map(|key| self.specialize(&key.expr)).collect::<Outcome<Vec<_>>>()?;
        let mut values = Vec::new();
        if exprs.iter().all(|expr| is_direct(expr)) {
            values = exprs.iter().map(|expr| self.scalar(expr)).collect::<Outcome<_>>()?;
        }
        let mut fields = None;
        if values.len() < exprs.len() || values.iter().any(|value: &ir::Expr| value.depth() > EXPRESSION_DEPTH) {
            values.clear();
            for (key, expr) in declared.keys.iter().zip(&exprs) {
                let width = self.default_value(&expr.ty, expr.span)?.packed().width;
                let field = self.code.field(&key.name, width);
                values.push(self.code.get(field));
                fields.get_or_insert_with(Vec::new).push(field);
            }
        }
        let mut labels = Vec::new();
        for (key, expr) in declared.keys.iter().zip(&exprs) {
            let label = self.member_label(Naming { name: &key.name, annotations: &key.annotations, span: expr.span });
            labels.push(Label { data_type: self.data_type(&expr.ty), ..label });
        }
        number(&mut labels, declared.span)?;
        let (mut keys, mut selected) = (Vec::new(), Vec::new());
        for ((key, mut label), value) in declared.keys.iter().zip(labels).zip(values) {
            match &*key.match_kind {
                "selector" => selected.push(Value::from(value)),
                kind => keys.push(Key { kind: self.match_kind(kind, &mut label, key.expr.span), label, value }),
            }
        }
        let selector_input = self.hash_input(&Tree::Struct(selected.into()));
        let table = &mut self.code.program.tables[table];
        (table.keys, table.selector_input) = (keys, selector_input);
        Ok(fields)
    }

    /// Notes in `label` a kind that the program has declared itself.
    pub(super) fn match_kind(&mut self, name: &str, label: &mut Label, span: Span) -> MatchKind {
        use MatchKind::{Exact, Lpm, Optional, Range, Ternary};
        [Exact, Lpm, Ternary, Range, Optional].into_iter().find(|kind| kind.name() == name).unwrap_or_else(|| {
            self.unsupported(format!("the match kind `{name}`"), span);
            label.properties.insert("other_match_type".into(), Literal::Text(name.into()));
            Ternary
        })
    }

    /// Returns a flag that the property needs cleared before each lookup. Properties of other targets only advise
    /// their compilers, and are ignored.
    fn property(&mut self, table: TableId, property: &typed::Property) -> Outcome<Option<FieldId>> {
        let value = &property.value;
        match &*property.name {
            "size" => {
                self.code.program.tables[table].size =
                    Some(self.size(value)?).filter(|&size| size > 0).unwrap_or(DEFAULT_SIZE)
            }
            "support_timeout" | "psa_idle_timeout" => {
                self.code.program.tables[table].idle_timeout = !self.constant(value)?.is_zero()
            }
            "implementation" | "psa_implementation" | "counters" | "psa_direct_counter" | "meters"
            | "psa_direct_meter" => {
                // As in p4c, the `@name` of an object that is constructed here is its whole name.
                let fallback = format!("{}.{}", self.code.program.tables[table].label.name, property.name);
                let name = format!(
                    ".{}",
                    property.annotations.control_plane_name().unwrap_or(&fallback).trim_start_matches('.')
                );
                let naming =
                    Naming { name: &name, annotations: &property.annotations.without(&["name"]), span: property.span };
                let binding = self.constructor_argument(&Argument::Value(value.clone()), naming)?;
                return self.attach(table, &binding, property);
            }
            "psa_empty_group_action" => {
                self.unsupported("the table property `psa_empty_group_action`".into(), property.span)
            }
            _ => {}
        }
        Ok(None)
    }

    /// The size of a table or an extern.
    pub(super) fn size(&mut self, expr: &Expr) -> Outcome<u64> {
        let size = self.constant(expr)?;
        self.checked_size(&size, &expr.ty, expr.span)
    }

    pub(super) fn checked_size(&self, size: &ir::Bits, ty: &typed::Type, span: Span) -> Outcome<u64> {
        let is_negative = self.is_signed(ty) && size.signed() < 0.into();
        let size = size.to_u64().filter(|&size| size <= CELLS && !is_negative);
        size.map_or_else(|| fail(span, format!("a size must be from 0 to {CELLS}")), Ok)
    }

    fn table_action(&mut self, listed: &typed::TableAction) -> Outcome<TableAction> {
        let function = &self.typed[listed.action];
        let outer = self.code.start_body();
        self.locate(listed.span);
        let bound = listed.bound.iter().map(|argument| match argument {
            Argument::Value(value) => Ok(Argument::Value(self.specialize(value)?.into_owned())),
            other => Ok(other.clone()),
        });
        let bound = bound.collect::<Outcome<Vec<_>>>()?;
        let actuals = self.arguments(&function.params, &bound, &Vec::from_iter(0..bound.len()), listed.span)?;
        let mut params = Vec::new();
        for &param in &function.params[bound.len()..] {
            params.extend(self.action_data(param)?);
        }
        number(params.iter_mut().map(|param| &mut param.label), function.span)?;
        self.inline(function, actuals, None)?;
        let action = Action { label: self.action_label(function)?, params, body: self.code.finish_body(outer) };
        let scope = match (listed.annotations.has("tableonly"), listed.annotations.has("defaultonly")) {
            (true, true) => return fail(listed.span, "an action cannot be both `@tableonly` and `@defaultonly`"),
            (true, _) => ActionScope::TableOnly,
            (_, true) => ActionScope::DefaultOnly,
            _ => ActionScope::Anywhere,
        };
        Ok(TableAction {
            action: self.code.program.actions.push(action),
            scope,
            label: self.member_label(Naming { name: "", annotations: &listed.annotations, span: listed.span }),
        })
    }

    /// Binds a parameter that entries supply. One that is no scalar becomes a parameter for each of its own.
    fn action_data(&mut self, param: typed::VariableId) -> Outcome<Vec<Param>> {
        let (declared, ty) = (&self.typed[param], self.type_of(param));
        let storage = self.storage(&ty, &declared.name, declared.span)?;
        self.current().bindings.insert(param, Binding::Place(Place::Stored(storage.clone())));
        if let Tree::Scalar(field) = storage {
            let label = self.member_label(Naming {
                name: &declared.name,
                annotations: &declared.annotations,
                span: declared.span,
            });
            return Ok(vec![Param { label: Label { data_type: self.data_type(&ty), ..label }, field }]);
        }
        let part = |&field: &FieldId| Param { label: Label::named(&self.code.program.fields[field].name), field };
        Ok(storage.leaves().into_iter().map(part).collect())
    }
}
