//! Parsers, value sets and deparsers.

use super::Importer;
use super::json::{Named, Outcome, Part};
use super::primitive::arguments;
use super::storage::member;
use crate::codegen::{Arm, Place, Tree};
use p4switch_ir::limits::CELLS;
use p4switch_ir::{
    BinaryOp, Bits, Expr, Key, Label, MatchKind, NodeId, Op, Pattern, Program, Table, TableId, TableKind,
};
use serde_json::Value as Json;

/// For files that do not give a value set's size.
const DEFAULT_SET_SIZE: u64 = 1024;

impl<'j> Importer<'j> {
    pub(super) fn parser(&mut self, parser: &'j Json) -> Outcome<'j> {
        let states = parser.list("parse_states")?;
        let mut nodes = Named::new("parser state");
        for state in states {
            nodes.define(state, self.code.body.state(state.text_of("name")?))?;
        }
        let accept = self.code.body.node();
        let node_of = |part: &'j Json, key| part.optional(key).map_or(Ok(accept), |name| nodes.get(name).copied());
        self.code.body.goto(node_of(parser, "init_state")?);
        self.in_parser = true;
        for state in states {
            self.code.body.enter(node_of(state, "name")?);
            for op in state.list("parser_ops")? {
                self.locate(if op.optional("source_info").is_some() { op } else { state });
                self.parser_op(op)?;
            }
            self.locate(state);
            self.transition(state, accept, |case| node_of(case, "next_state"))?;
        }
        self.in_parser = false;
        Ok(())
    }

    fn parser_op(&mut self, op: &'j Json) -> Outcome<'j> {
        match op.text_of("op")? {
            "extract" => self.extract(&arguments::<1>(op)?[0], None)?,
            "extract_VL" => {
                let [target, length] = arguments(op)?;
                let length = self.length(length)?;
                self.extract(target, Some(length))?;
            }
            "verify" => {
                let [condition, error] = arguments(op)?;
                let condition = self.condition(condition)?;
                let error = match error.is_number() {
                    true => Bits::wrapping(Program::ERROR_WIDTH, &error.integer()?).into(),
                    false => self.number(error)?.fit(Program::ERROR_WIDTH),
                };
                self.code.verify(condition, error);
            }
            "advance" => {
                let bits = self.length(&arguments::<1>(op)?[0])?;
                self.code.body.push(Op::Advance(bits));
            }
            "shift" => {
                let [bytes] = arguments(op)?;
                let bytes = bytes.optional("value").unwrap_or(bytes).at_most(u64::from(u32::MAX) / 8)?;
                self.code.body.push(Op::Advance(Expr::number(32, 8 * bytes)));
            }
            "primitive" => self.primitive(&arguments::<1>(op)?[0])?,
            "set" => self.primitive(op)?,
            other => return Err(op.fault(format!("there is no parser operation `{other}`"))),
        }
        Ok(())
    }

    fn extract(&mut self, target: &'j Json, length: Option<Expr>) -> Outcome<'j> {
        self.charge(target)?;
        let value = target.member("value")?;
        let (instance, union_member) = match target.text_of("type")? {
            "regular" => (self.data.headers.get(value)?.clone(), None),
            "stack" => (self.data.stacks.get(value)?.clone(), None),
            "union_stack" => {
                let [stack, header] = value.tuple()?;
                (self.data.union_stacks.get(stack)?.clone(), Some(header))
            }
            _ => return Err(target.fault("expected the type `regular`, `stack` or `union_stack`")),
        };
        let (whole, mut definition) = (Place::Stored(instance.storage), instance.definition);
        let mut header = whole.clone();
        if whole.next_index().is_some() {
            let index = self.code.next_index(&whole);
            header =
                self.code.checked_element(&whole, index).ok_or_else(|| value.fault("the stack has no elements"))?;
        }
        if let Some(name) = union_member {
            (header, definition) = (member(&header, definition, "headers", name)?, self.member_type(definition, name)?);
        }
        if !matches!(self.code.read(&header), Tree::Header { .. }) {
            return Err(value.fault("metadata cannot be extracted"));
        }
        let length = match (length, definition.optional("length_exp")) {
            (None, Some(formula)) => Some(self.length_from_fields(definition, formula)?),
            (length, _) => length,
        };
        self.code.extract(&header, length);
        self.code.advance_stack(&whole);
        Ok(())
    }

    /// In P4_14, the fields before the one that varies give its length.
    fn length_from_fields(&mut self, definition: &'j Json, formula: &'j Json) -> Outcome<'j, Expr> {
        let mut offset = 0u32;
        for field in definition.list("fields")?.iter().take_while(|field| field[1] != "*") {
            let into = self.code.field("lookahead", field[1].width()?);
            self.code.body.push(Op::Lookahead { into, offset });
            self.locals.push(into);
            offset = offset.saturating_add(self.code.width(into));
        }
        let length = self.length(formula);
        self.locals.clear();
        length
    }

    fn transition(
        &mut self,
        state: &'j Json,
        mut default: NodeId,
        target_of: impl Fn(&'j Json) -> Outcome<'j, NodeId>,
    ) -> Outcome<'j> {
        let keys = state.list("transition_key")?.iter().map(|key| Ok(self.number(key)?.bits));
        let keys: Vec<Expr> = keys.collect::<Outcome<_>>()?;
        let mut arms = Vec::new();
        for case in state.list("transitions")? {
            self.charge(case)?;
            let next = target_of(case)?;
            if case["type"] == "default" || (case["value"] == "default" && case["type"] != "parse_vset") {
                default = next;
                continue;
            }
            let masks = match case.optional("mask") {
                Some(mask) => split(mask, &keys)?,
                None => keys.iter().map(|key| Bits::ones(key.width)).collect(),
            };
            if case["type"] == "parse_vset" {
                let set = self.value_set(case.member("value")?, &keys)?;
                let values = keys.iter().zip(masks).map(|(key, mask)| key.clone().binary(BinaryOp::And, mask.into()));
                arms.push(Arm {
                    sets: vec![(set, Expr::concat(values))],
                    ..Arm::new(vec![Pattern::Any; keys.len()], next)
                });
                continue;
            }
            let patterns =
                split(case.member("value")?, &keys)?.into_iter().zip(masks).map(|(value, mask)| match mask {
                    _ if mask.is_zero() => Pattern::Any,
                    _ if mask.is_ones() => Pattern::Exact(value),
                    _ => Pattern::Masked { value, mask },
                });
            arms.push(Arm::new(patterns.collect(), next));
        }
        self.code.select(&keys, arms, default);
        Ok(())
    }

    /// Until it is used, a value set has one key as wide as all its fields.
    pub(super) fn declare_value_set(&mut self, definition: &'j Json) -> Outcome<'j> {
        let size = definition.optional("max_size").map_or(Ok(DEFAULT_SET_SIZE), |size| size.at_most(CELLS))?;
        let keys = vec![self.set_key(definition.member("compressed_bitwidth")?.width()?)];
        let set = Table { label: self.label(definition)?, kind: TableKind::ValueSet, keys, size, ..Table::default() };
        self.objects.value_sets.define(definition, self.code.program.tables.push(set))
    }

    /// The value set `name`, which its first use gives a key for each of `keys`, as in p4c's P4Info.
    fn value_set(&mut self, name: &'j Json, keys: &[Expr]) -> Outcome<'j, TableId> {
        let set = *self.objects.value_sets.get(name)?;
        let total = |widths: &mut dyn Iterator<Item = u32>| widths.map(u64::from).sum::<u64>();
        let expected = total(&mut self.code.program.tables[set].keys.iter().map(|key| key.value.width));
        if total(&mut keys.iter().map(|key| key.width)) != expected {
            return Err(name.fault(format!("the value set has {expected} bits, and the state's key has not")));
        }
        if self.objects.used_value_sets.insert(set) {
            self.code.program.tables[set].keys = keys.iter().map(|key| self.set_key(key.width)).collect();
        }
        Ok(set)
    }

    fn set_key(&mut self, width: u32) -> Key {
        let field = self.code.field("member", width);
        Key { label: Label::default(), kind: MatchKind::Exact, value: self.code.get(field) }
    }

    pub(super) fn deparser(&mut self, deparser: &'j Json) -> Outcome<'j> {
        self.primitives(deparser.list("primitives")?)?;
        self.locate(deparser);
        for name in deparser.list("order")? {
            let header = Place::Stored(self.data.headers.get(name)?.storage.clone());
            self.code.emit(&header);
        }
        Ok(())
    }
}

/// A transition's value or mask, in which each key takes whole bytes, as a value for each key.
fn split<'j>(joined: &'j Json, keys: &[Expr]) -> Outcome<'j, Vec<Bits>> {
    let mut rest = joined.integer()?;
    let parts = keys.iter().rev().map(|key| {
        let part = Bits::wrapping(key.width, &rest);
        rest >>= key.width.next_multiple_of(8);
        part
    });
    Ok(parts.collect::<Vec<_>>().into_iter().rev().collect())
}
