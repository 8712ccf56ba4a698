//! The `add` statement, whose keys are named loosely and whose masks are written as `*` digits.

use p4switch_ir::{Bits, Key, MatchKind, Pattern};
use p4switch_runtime::{Entry, Row, Target};

use super::syntax::{Call, Named};
use crate::error::{Result, fail};
use crate::{Pipeline, names, values};

pub(super) fn add(
    pipeline: &mut Pipeline,
    table: &str,
    priority: Option<u32>,
    given: &[Named<'_>],
    call: Call<'_>,
) -> Result<Row> {
    let table = pipeline.table(table)?;
    let declared = &pipeline.program().tables[table];
    let absent = |key: &Key| {
        if key.kind == MatchKind::Exact { Pattern::Exact(Bits::zero(key.value.width)) } else { Pattern::Any }
    };
    let mut key: Vec<_> = declared.keys.iter().map(absent).collect();
    for &(name, value) in given {
        let at = find_key(&declared.keys, name).map_err(|error| error.at(pipeline.describe(table)))?;
        key[at] = pattern(value, &declared.keys[at]).map_err(|error| error.at(format_args!("key `{name}`")))?;
    }
    let priority = if declared.needs_priorities() { priority.unwrap_or(0) } else { 0 };
    let call = pipeline.named_call(table, call.action, call.arguments, values::bits)?;
    let target = match declared.profile {
        None => Target::Action(call),
        Some(profile) => pipeline.add_own_member(profile, pipeline.member(table, call))?,
    };
    Ok(pipeline.state.insert_entry(table, Entry { key, priority, target })?)
}

/// `stack$1.f` stands for `stack[1].f`, and `h`, `h.valid` and `h.$valid` for `h.$valid$`.
fn find_key(keys: &[Key], name: &str) -> Result<usize> {
    let part = |part: &str| match part.rsplit_once('$') {
        Some((stack, index)) if index.parse::<u32>().is_ok() => format!("{stack}[{index}]"),
        _ => part.to_owned(),
    };
    let name = name.split('.').map(part).collect::<Vec<_>>().join(".");
    let header = name.strip_suffix("valid").unwrap_or(&name).trim_end_matches(['$', '.']);
    let find = |name: &str| names::find("key", name, keys.iter().map(|key| &*key.label.name).enumerate());
    let validity = if header.is_empty() { "$valid$".into() } else { format!("{header}.$valid$") };
    find(&name).or_else(|error| find(&validity).map_err(|_| error))
}

fn pattern(text: &str, key: &Key) -> Result<Pattern> {
    let width = key.value.width;
    if text.contains("&&&") || text.contains("->") {
        return values::pattern(text, key);
    }
    if let Some((value, length)) = text.split_once('/') {
        return values::prefix(values::bits(&value.replace('*', "0"), width)?, values::integer(length)?);
    }
    let (digits, radix) = values::digits(text);
    let value = values::bits(&text.replace('*', "0"), width)?;
    let is_masked = matches!(key.kind, MatchKind::Lpm | MatchKind::Ternary) || text.contains('*');
    match radix {
        _ if !is_masked => Ok(Pattern::Exact(value)),
        10 if text.contains('*') => fail!(InvalidArgument, "`*` needs a binary, octal or hex value"),
        10 => Ok(Pattern::Exact(value)),
        _ => {
            // Digits that are left out match anything, as in p4c's runner.
            let step = radix.ilog2();
            let digit = |digit| if digit == '*' { Bits::zero(step) } else { Bits::ones(step) };
            let mask = values::join(&digits.chars().map(digit).collect::<Vec<_>>());
            match mask.prefix_length() {
                Some(length) if key.kind == MatchKind::Lpm && mask.width() < width => values::prefix(value, length),
                _ => Ok(Pattern::Masked { value, mask: mask.resize(width, false) }),
            }
        }
    }
}
