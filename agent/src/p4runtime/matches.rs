//! Match fields and actions, to and from the program's patterns and calls.

use p4runtime_proto::v1::field_match::{self, FieldMatchType};
use p4runtime_proto::v1::{self, FieldMatch};
use p4switch_ir::{ActionCall, BinaryOp, Bits, MatchKind, Pattern};
use p4switch_runtime::Member;

use super::bytes::{self, Scalar};
use super::schema::{Action, Keys, Table};
use crate::error::{Result, error, fail};
use crate::values;

impl Table {
    pub fn decode_key(&self, given: &[FieldMatch]) -> Result<Vec<Pattern>> {
        if let Some(unknown) = given.iter().find(|it| self.fields.iter().all(|(field, _)| field.id != it.field_id)) {
            fail!(InvalidArgument, "there is no match field with id {}", unknown.field_id);
        }
        let patterns = self.fields.iter().map(|(field, kind)| {
            let mut matches = given.iter().filter(|it| it.field_id == field.id);
            let pattern = match (matches.next(), matches.next()) {
                (Some(only), None) => decode_match(only, field, *kind),
                (None, _) if *kind != MatchKind::Exact => Ok(Pattern::Any),
                (None, _) => Err(error!(InvalidArgument, "it is exact, and so cannot be left out")),
                _ => Err(error!(InvalidArgument, "it is given twice")),
            };
            pattern.map_err(|error| error.at(format_args!("match field `{}`", field.name)))
        });
        let patterns = patterns.collect::<Result<Vec<_>>>()?;
        match &self.keys {
            Keys::Same => Ok(patterns),
            Keys::Joined => {
                let joined = join(patterns.iter().zip(self.widths()));
                Ok(vec![joined.ok_or(error!(Unimplemented, "BMv2 JSON allows no range here"))?])
            }
            Keys::Split { parts, widths } => {
                let mut key = vec![Pattern::Any; widths.len()];
                for (pattern, parts) in patterns.iter().zip(parts) {
                    let cut = cut(pattern, parts.iter().map(|&part| widths[part]).collect());
                    let cut =
                        cut.ok_or(error!(Unimplemented, "a range cannot match a field that the merge has split"))?;
                    parts.iter().zip(cut).for_each(|(&part, pattern)| key[part] = pattern);
                }
                Ok(key)
            }
        }
    }

    pub fn encode_key(&self, key: &[Pattern]) -> Vec<FieldMatch> {
        let regrouped = match &self.keys {
            Keys::Same => None,
            Keys::Joined => key.first().and_then(|whole| cut(whole, self.widths().collect())),
            Keys::Split { parts, widths } => {
                let field = |parts: &Vec<usize>| join(parts.iter().map(|&part| (&key[part], widths[part])));
                Some(parts.iter().map(|parts| field(parts).unwrap_or(Pattern::Any)).collect())
            }
        };
        let key = regrouped.as_deref().unwrap_or(key);
        key.iter()
            .zip(&self.fields)
            .filter_map(|(pattern, (field, kind))| encode_match(pattern, field, *kind))
            .collect()
    }

    pub fn decode_call(&self, given: &v1::Action) -> Result<ActionCall> {
        let (action, arguments) = self.decode_action(given)?;
        Ok(ActionCall { action: action.position, arguments })
    }

    pub fn decode_member(&self, given: Option<&v1::Action>) -> Result<Member> {
        let (action, arguments) =
            self.decode_action(given.ok_or(error!(InvalidArgument, "a member needs an action"))?)?;
        Ok(Member { action: action.name.clone(), arguments })
    }

    /// `None` for an action that the P4Info leaves out.
    pub fn encode_call(&self, call: &ActionCall) -> Option<v1::Action> {
        Some(self.actions.iter().find(|action| action.position == call.action)?.encode(&call.arguments))
    }

    pub fn encode_member(&self, member: &Member) -> Option<v1::Action> {
        Some(self.actions.iter().find(|action| action.name == member.action)?.encode(&member.arguments))
    }

    fn widths(&self) -> impl ExactSizeIterator<Item = u32> {
        self.fields.iter().map(|(field, _)| field.width)
    }

    fn decode_action(&self, given: &v1::Action) -> Result<(&Action, Vec<Bits>)> {
        let Some(action) = self.actions.iter().find(|action| action.id == given.action_id) else {
            fail!(InvalidArgument, "it has no action with id {}", given.action_id);
        };
        let arguments = given.params.iter().map(|param| (param.param_id, &param.value[..]));
        let arguments = bytes::decode_all("parameter", &action.params, arguments);
        Ok((action, arguments.map_err(|error| error.at(format_args!("action `{}`", action.name)))?))
    }
}

impl Action {
    fn encode(&self, arguments: &[Bits]) -> v1::Action {
        let param = |(param, value): (&Scalar, _)| v1::action::Param { param_id: param.id, value: param.encode(value) };
        v1::Action { action_id: self.id, params: self.params.iter().zip(arguments).map(param).collect() }
    }
}

/// One pattern for several, each with its width. `None` if a range is one of several.
fn join<'a>(mut parts: impl ExactSizeIterator<Item = (&'a Pattern, u32)>) -> Option<Pattern> {
    if parts.len() == 1 {
        return parts.next().map(|(only, _)| only.clone());
    }
    let parts = parts.map(|(pattern, width)| values::masked(pattern, width)).collect::<Option<Vec<_>>>()?;
    let (value, mask) = (values::join(parts.iter().map(|it| &it.0)), values::join(parts.iter().map(|it| &it.1)));
    Some(Pattern::Masked { value, mask })
}

/// The reverse of [`join`].
fn cut(pattern: &Pattern, widths: Vec<u32>) -> Option<Vec<Pattern>> {
    if widths.len() == 1 {
        return Some(vec![pattern.clone()]);
    }
    let (value, mask) = values::masked(pattern, widths.iter().sum())?;
    let halves = values::split(&value, widths.iter().copied()).zip(values::split(&mask, widths.iter().copied()));
    Some(halves.map(|(value, mask)| Pattern::Masked { value, mask }).collect())
}

fn decode_match(given: &FieldMatch, field: &Scalar, kind: MatchKind) -> Result<Pattern> {
    let pattern = match (kind, &given.field_match_type) {
        (MatchKind::Exact, Some(FieldMatchType::Exact(it))) => Pattern::Exact(field.decode(&it.value)?),
        (MatchKind::Optional, Some(FieldMatchType::Optional(it))) => Pattern::Exact(field.decode(&it.value)?),
        (MatchKind::Lpm, Some(FieldMatchType::Lpm(it))) => {
            let length =
                it.prefix_len.try_into().map_err(|_| error!(InvalidArgument, "the prefix length is negative"))?;
            values::prefix(field.decode(&it.value)?, length)?
        }
        (MatchKind::Ternary, Some(FieldMatchType::Ternary(it))) => Pattern::Masked {
            value: field.decode(&it.value)?,
            mask: field.decode(&it.mask).map_err(|error| error.at("mask"))?,
        },
        (MatchKind::Range, Some(FieldMatchType::Range(it))) => {
            Pattern::Range { low: field.decode(&it.low)?, high: field.decode(&it.high)? }
        }
        _ => fail!(InvalidArgument, "expected a match of kind {}", kind.name()),
    };
    const LEAVE_OUT: &str = "a field that matches everything must be left out";
    match &pattern {
        Pattern::Masked { mask, .. } if mask.is_zero() => fail!(InvalidArgument, "{LEAVE_OUT}"),
        Pattern::Range { low, high } if low.is_zero() && high.is_ones() => fail!(InvalidArgument, "{LEAVE_OUT}"),
        Pattern::Masked { value, mask } if value.binary(BinaryOp::And, mask) != *value => {
            fail!(
                InvalidArgument,
                "the value {:#x} has bits set outside its mask {:#x}",
                value.unsigned(),
                mask.unsigned()
            )
        }
        _ => Ok(pattern),
    }
}

/// `None` for a pattern that matches everything.
fn encode_match(pattern: &Pattern, field: &Scalar, kind: MatchKind) -> Option<FieldMatch> {
    let (value, mask) = match pattern {
        Pattern::Any => return None,
        Pattern::Masked { mask, .. } if mask.is_zero() => return None,
        Pattern::Exact(value) | Pattern::Range { low: value, .. } => (field.encode(value), None),
        Pattern::Masked { value, mask } => (field.encode(value), Some(mask)),
    };
    let encoded = match (kind, pattern) {
        (_, Pattern::Range { high, .. }) => {
            FieldMatchType::Range(field_match::Range { low: value, high: field.encode(high) })
        }
        (MatchKind::Range, _) => FieldMatchType::Range(field_match::Range { low: value.clone(), high: value }),
        (MatchKind::Exact, _) => FieldMatchType::Exact(field_match::Exact { value }),
        (MatchKind::Optional, _) => FieldMatchType::Optional(field_match::Optional { value }),
        (MatchKind::Lpm, _) => {
            let length = mask.map_or(field.width.into(), |mask| mask.unsigned().count_ones());
            FieldMatchType::Lpm(field_match::Lpm { value, prefix_len: length as i32 })
        }
        (MatchKind::Ternary, _) => {
            let mask = mask.map_or_else(|| field.encode(&Bits::ones(field.width)), |mask| field.encode(mask));
            FieldMatchType::Ternary(field_match::Ternary { value, mask })
        }
    };
    Some(FieldMatch { field_id: field.id, field_match_type: Some(encoded) })
}
