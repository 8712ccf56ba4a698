//! `TableOperation`.

use super::Bound;
use super::shape::{Shape, describe, widths};
use crate::lower::call::Actual;
use crate::lower::externs::Answer;
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use p4switch_ir::{Expr, Intrinsic};

/// A position that no action has.
const NO_ACTION: u64 = u32::MAX as u64;

impl Lowerer<'_> {
    pub(super) fn table_operation(&mut self, bound: &Bound, name: &str, actuals: &[Actual], span: Span) -> Answer {
        let (Some(table), [key, rest @ ..]) = (self.bound_table(bound)?, actuals) else { return Ok(None) };
        if name != "entryGet" && table.declared.entries.as_ref().is_some_and(|entries| entries.is_const) {
            return fail(span, format!("`{name}` cannot change `{}`, whose entries are constant", table.declared.name));
        }
        let mut arguments = self.key_of(&table, key)?;
        let row = match (name, rest) {
            ("entryAdd" | "entrySet", [action, data]) => {
                arguments.extend(self.call_of(&table, action, data)?);
                let put = if name == "entryAdd" { Intrinsic::AddEntry } else { Intrinsic::SetEntry };
                self.intrinsic(put(table.id), arguments, 32)
            }
            ("entryDel", []) => self.intrinsic(Intrinsic::DeleteEntry(table.id), arguments, 32),
            ("entryGet", [action, data]) => self.get_entry(&table, arguments, action, data)?,
            _ => return Ok(None),
        };
        self.set_last_row(row.clone());
        Ok(Some((!row.is(0)).into()))
    }

    fn key_of(&mut self, table: &Shape, key: &Actual) -> Outcome<Vec<Expr>> {
        let value = self.value_of(key)?;
        let Some(form) = table.key_form(&value) else {
            let (name, wanted, given) = (&table.declared.name, table.describe_key(), describe(&widths(&value)));
            return fail(key.span, format!("the key of `{name}` is {wanted}, and this is {given}"));
        };
        Ok(table.key_arguments(&form, &value))
    }

    /// An action that is chosen at run time must take this data, or none.
    fn call_of(&mut self, table: &Shape, action: &Actual, data: &Actual) -> Outcome<[Expr; 2]> {
        let (position, value) = (self.scalar_of(action)?.resize(32, false), self.value_of(data)?);
        let given = widths(&value);
        if let Some(known) = position.as_const().map(|known| known.saturating_u64() as usize) {
            let Some(listed) = table.declared.actions.get(known).filter(|it| !it.annotations.has("defaultonly")) else {
                return fail(action.span, format!("entries of `{}` have no action {known}", table.declared.name));
            };
            if table.actions[known] != given {
                let (name, wanted) = (&self.typed[listed.action].name, describe(&table.actions[known]));
                return fail(
                    data.span,
                    format!("the action `{name}` takes {wanted}, and this is {}", describe(&given)),
                );
            }
        }
        check_data(table, &given, data.span)?;
        let position = self.code.share(position);
        let fits = is_one_of(table, &position, |widths| widths.is_empty() || widths == given);
        let padding = Expr::number(table.data_width() - given.iter().sum::<u32>(), 0);
        Ok([fits.mux(position, Expr::number(32, NO_ACTION)), Expr::concat([value.packed(), padding])])
    }

    /// Returns the row.
    fn get_entry(&mut self, table: &Shape, key: Vec<Expr>, action: &Actual, data: &Actual) -> Outcome<Expr> {
        let given = widths(&self.default_value(&data.ty, data.span)?);
        check_data(table, &given, data.span)?;
        let (room, width) = (table.data_width(), given.iter().sum());
        let results = self.intrinsic(Intrinsic::GetEntry(table.id), key, 64 + room);
        let position = results.clone().slice(room, 32);
        let fits = is_one_of(table, &position, |widths| widths == given);
        self.copy_to(action, position.resize(8, false))?;
        self.copy_to(data, fits.mux(results.clone().slice(room - width, width), Expr::number(width, 0)))?;
        Ok(results.slice(room + 32, 32))
    }
}

fn check_data(table: &Shape, given: &[u32], span: Span) -> Outcome {
    if table.actions.iter().any(|widths| widths == given) {
        return Ok(());
    }
    fail(span, format!("no action of `{}` takes {}", table.declared.name, describe(given)))
}

/// Whether the action at `position` has parameters that `fit`.
fn is_one_of(table: &Shape, position: &Expr, fit: impl Fn(&[u32]) -> bool) -> Expr {
    let fitting = (0..).zip(&table.actions).filter(|(_, widths)| fit(widths));
    fitting.fold(false.into(), |any: Expr, (number, _)| any.or(position.clone().is(number)))
}
