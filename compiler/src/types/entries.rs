//! The entries that a table is declared with, and their priorities.

use foldhash::HashMap;
use num_bigint::BigInt;
use num_traits::{One, ToPrimitive, Zero};

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::syntax::ast::{self, PropertyValue};
use crate::typed::{Entries, Entry, Expr, Key, Keyset, Table, Type};

/// P4Runtime's priorities are signed and have 32 bits.
const MAX_PRIORITY: u32 = i32::MAX as u32;

impl Checker<'_> {
    pub(super) fn entries(&mut self, property: &ast::Property, table: &Table) -> Outcome<Entries> {
        let span = property.name.span;
        let PropertyValue::Entries(written) = &property.value else { return self.fail(span, "expected entries") };
        if table.keys.is_empty() && !written.is_empty() {
            let error = Diagnostic::error(span, "a table without a key cannot have entries");
            return self.refuse(error.note(table.span, "this table has no key"));
        }
        let key_type = Type::Tuple(table.keys.iter().map(|key| key.expr.ty.clone()).collect());
        let mut entries = self.each(written, |checker, entry| {
            let keysets = checker.keysets(&entry.keyset, &key_type);
            let action = checker.action_call(&entry.action, &table.actions, "defaultonly");
            let keysets = keysets?;
            for (keyset, key) in keysets.iter().zip(&table.keys) {
                checker.check_match(keyset, key, entry.keyset.span)?;
            }
            let priority = entry.priority.as_ref().map(|given| checker.bounded(given, "a priority", 0, MAX_PRIORITY));
            let (is_const, annotations) =
                (entry.is_const || property.is_const, checker.annotations(&entry.annotations));
            Ok(Entry {
                keysets,
                action: action?,
                priority: priority.transpose()?,
                is_const,
                annotations,
                span: entry.span,
            })
        })?;
        if table.keys.iter().all(|key| &*key.match_kind == "exact") {
            self.require_distinct_keys(&entries)?;
        }
        if let Some(prioritized) = entries.iter().find(|entry| entry.priority.is_some()) {
            if property.is_const {
                return self.fail(prioritized.span, "`const entries` take their priorities from their order");
            }
            if table.keys.iter().all(|key| matches!(&*key.match_kind, "exact" | "lpm")) {
                let error =
                    Diagnostic::error(prioritized.span, "entries with only `exact` and `lpm` keys have no priorities");
                return self.refuse(error.note(table.keys[0].expr.span, "the table's key"));
            }
            self.complete_priorities(&mut entries, table)?;
        }
        // Nothing reads these, but they can be wrong.
        self.annotations(&property.annotations);
        Ok(Entries { is_const: property.is_const, entries })
    }

    /// The rules that the language has for an entry's key. A target may have more.
    fn check_match(&mut self, keyset: &Keyset, key: &Key, span: Span) -> Outcome<()> {
        let parts: &[&Expr] = match keyset {
            Keyset::Any => &[],
            Keyset::Value(value) => &[value],
            Keyset::Mask { value: first, mask: second } | Keyset::Range { low: first, high: second } => {
                &[first, second]
            }
            Keyset::ValueSet(_) => return self.fail(span, "a value set is only for `select`"),
        };
        self.each(parts, |checker, part| checker.require_known(part, "an entry's key"))?;
        let width = self.program.representation(&key.expr.ty).fixed_width().unwrap_or_default();
        let ignored = |mask: &Expr| Some(self.program.truncate(!mask.as_int()?.clone(), &Type::Bit(width)));
        let is_prefix = match keyset {
            Keyset::Mask { mask, .. } => ignored(mask).is_none_or(|bits| is_suffix(&bits)),
            other => !matches!(other, Keyset::Range { .. }),
        };
        if &*key.match_kind == "lpm" && !is_prefix {
            let error =
                Diagnostic::error(parts[0].span.to(parts[1].span), "an `lpm` key matches a prefix: ones, then zeros");
            return self.refuse(error.note(key.expr.span, "the key"));
        }
        Ok(())
    }

    /// Nothing could decide between two entries with the same exact keys.
    fn require_distinct_keys(&mut self, entries: &[Entry]) -> Outcome<()> {
        let mut seen = HashMap::default();
        let exact = |keyset: &Keyset| match keyset {
            Keyset::Value(value) => value.as_int().cloned().or(value.as_bool().map(BigInt::from)),
            _ => None,
        };
        let checked = self.each(entries, |checker, entry| {
            let key: Option<Vec<BigInt>> = entry.keysets.iter().map(exact).collect();
            let Some(earlier) = key.and_then(|key| seen.insert(key, entry.span)) else { return Ok(()) };
            checker.refuse(Diagnostic::error(entry.span, "two entries have this key").note(earlier, "the other one"))
        });
        checked.map(drop)
    }

    /// Gives each entry without a priority the one after its predecessor's.
    fn complete_priorities(&mut self, entries: &mut [Entry], table: &Table) -> Outcome<()> {
        let property = |name: &str| table.properties.iter().find(|property| &*property.name == name);
        let largest_wins = property("largest_priority_wins").and_then(|wins| wins.value.as_bool()).unwrap_or(true);
        let delta = property("priority_delta").and_then(|delta| delta.value.as_int().cloned()).unwrap_or(BigInt::one());
        let step = if largest_wins { -delta } else { delta };
        let mut previous: Option<u32> = None;
        for entry in entries {
            if entry.priority.is_none() {
                let Some(previous) = previous else {
                    return self.fail(entry.span, "the first entry needs a priority, since a later one has one");
                };
                let next = &step + previous;
                entry.priority = next.to_u32().filter(|next| *next <= MAX_PRIORITY);
                if entry.priority.is_none() {
                    let error =
                        Diagnostic::error(entry.span, format!("this entry's priority would be {next}, out of range"));
                    return self.refuse(error.note(table.span, "in this table"));
                }
            }
            previous = entry.priority;
        }
        Ok(())
    }
}

/// Whether the ones of `bits` are all at its low end.
fn is_suffix(bits: &BigInt) -> bool {
    (bits & (bits + 1u8)).is_zero()
}
