//! Parser states, `select` and value sets.

use super::scope::Naming;
use super::survey::has_effects;
use super::{Lowerer, Outcome, fail};
use crate::codegen::Arm;
use crate::source::Span;
use crate::typed::{Annotations, Expr, Keyset, SelectCase, State, Target, Transition, Type, ValueSetId};
use p4switch_ir::{
    self as ir, BinaryOp, Bits, CoreError, End, Key, Label, MatchKind, NodeId, Pattern, Table, TableId, TableKind,
};

/// One parser's nodes. A state gets its node, and its turn to be written, when something first goes there.
struct States<'a> {
    states: &'a [State],
    /// What tells a sub-parser's states from others.
    prefix: String,
    nodes: Vec<Option<NodeId>>,
    pending: Vec<(usize, NodeId)>,
    accept: NodeId,
}

impl Lowerer<'_> {
    /// Writes a parser, and goes on where it accepts.
    pub(super) fn states(&mut self, states: &[State], start: usize, is_outermost: bool) -> Outcome {
        let instance = self.current().prefix.split_once('.').map(|(_, instance)| format!("{instance}."));
        let prefix = instance.filter(|_| !is_outermost).unwrap_or_default();
        let accept = self.code.body.node();
        let mut states = States { states, prefix, nodes: vec![None; states.len()], pending: Vec::new(), accept };
        self.go(Target::State(start), &mut states);
        while let Some((position, node)) = states.pending.pop() {
            let state = &states.states[position];
            self.code.body.enter(node);
            self.statements(&state.body)?;
            match &state.transition {
                Transition::Goto(target) => {
                    self.locate(state.span);
                    self.go(*target, &mut states);
                }
                Transition::Select { keys, cases, span } => self.select(keys, cases, *span, &mut states)?,
            }
        }
        self.code.body.enter(accept);
        Ok(())
    }

    fn go(&mut self, target: Target, states: &mut States) {
        self.code.charge(1);
        match target {
            Target::Accept => self.code.body.goto(states.accept),
            Target::Reject => self.reject(CoreError::NoError),
            Target::State(position) => {
                let node = *states.nodes[position].get_or_insert_with(|| {
                    let name = format!("{}{}", states.prefix, states.states[position].name);
                    self.code.charge_bytes(name.len());
                    let node = self.code.body.state(name);
                    states.pending.push((position, node));
                    node
                });
                self.code.body.goto(node);
            }
        }
    }

    fn reject(&mut self, error: CoreError) {
        self.code.body.end(End::Reject(self.code.program.error(error).into()));
    }

    fn select(&mut self, keys: &[Expr], cases: &[SelectCase], span: Span, states: &mut States) -> Outcome {
        self.locate(span);
        let keys = keys.iter().map(|key| self.specialize(key)).collect::<Outcome<Vec<_>>>()?;
        let values = self.values(&keys.iter().map(|key| &**key).collect::<Vec<_>>())?;
        let mut values: Vec<ir::Expr> = values.into_iter().map(|value| value.packed()).collect();
        if cases.iter().flat_map(|case| &case.keysets).flat_map(operands).any(has_effects) {
            values = values.into_iter().map(|value| self.code.snapshot(value)).collect();
        }
        let reachable = cases.iter().position(SelectCase::matches_all).map_or(cases, |last| &cases[..=last]);
        let mut arms = reachable.iter().map(|case| self.arm(case, &values)).collect::<Outcome<Vec<_>>>()?;
        for (position, key) in keys.iter().enumerate() {
            if self.is_signed(&key.ty) && arms.iter().any(|arm| matches!(arm.patterns[position], Pattern::Range { .. }))
            {
                order_as_unsigned(&mut values[position], arms.iter_mut().map(|arm| &mut arm.patterns[position]));
            }
        }
        let nodes: Vec<NodeId> = arms.iter().map(|arm| arm.next).collect();
        let no_match = self.code.body.node();
        self.code.select(&values, arms, no_match);
        self.code.body.enter(no_match);
        self.reject(CoreError::NoMatch);
        for (case, node) in reachable.iter().zip(nodes) {
            self.code.body.enter(node);
            self.go(case.target, states);
        }
        Ok(())
    }

    fn arm(&mut self, case: &SelectCase, keys: &[ir::Expr]) -> Outcome<Arm> {
        let mut arm = Arm::new(Vec::new(), self.code.body.node());
        for keyset in &case.keysets {
            let rest = &keys[arm.patterns.len().min(keys.len())..];
            if let Keyset::ValueSet(id) = keyset {
                let set = self.value_set(*id)?;
                let covered = rest.iter().take(self.code.program.tables[set].keys.len());
                arm.patterns.extend(covered.clone().map(|_| Pattern::Any));
                arm.sets.push((set, ir::Expr::concat(covered.cloned())));
            } else if let Some(key) = rest.first() {
                let (pattern, condition) = self.test(keyset, key)?;
                arm.patterns.push(pattern);
                arm.condition = arm.condition.and(condition);
            }
        }
        arm.patterns.resize(keys.len(), Pattern::Any);
        Ok(arm)
    }

    /// A key is in a keyset if it matches the pattern and the condition holds.
    fn test(&mut self, keyset: &Keyset, key: &ir::Expr) -> Outcome<(Pattern, ir::Expr)> {
        let exprs = operands(keyset).into_iter().map(|expr| self.specialize(expr)).collect::<Outcome<Vec<_>>>()?;
        if matches!(keyset, Keyset::Range { .. }) || exprs.iter().all(|expr| expr.is_literal()) {
            return Ok((self.pattern(keyset, key.width)?, true.into()));
        }
        let values = self.values(&exprs.iter().map(|expr| &**expr).collect::<Vec<_>>())?;
        let operand = |position: usize| values[position].clone().packed().resize(key.width, true);
        let condition = match keyset {
            Keyset::Mask { .. } => key.clone().binary(BinaryOp::Xor, operand(0)).and(operand(1)).is(0),
            _ => key.clone().equals(operand(0)),
        };
        Ok((Pattern::Any, self.code.snapshot(condition)))
    }

    pub(super) fn pattern(&mut self, keyset: &Keyset, width: u32) -> Outcome<Pattern> {
        let mut constant = |expr| Ok(self.constant(expr)?.resize(width, true));
        Ok(match keyset {
            Keyset::Any => Pattern::Any,
            Keyset::Value(value) => Pattern::Exact(constant(value)?),
            Keyset::Mask { value, mask } => Pattern::Masked { value: constant(value)?, mask: constant(mask)? },
            Keyset::Range { low, high } => Pattern::Range { low: constant(low)?, high: constant(high)? },
            Keyset::ValueSet(id) => return fail(self.typed[*id].span, "only `select` can match on a value set"),
        })
    }

    fn value_set(&mut self, id: ValueSetId) -> Outcome<TableId> {
        if let Some(&known) = self.current().value_sets.get(&id) {
            return Ok(known);
        }
        let declared = &self.typed[id];
        let naming = Naming { name: &declared.name, annotations: &declared.annotations, span: declared.span };
        let label = self.unique_label("value set", naming)?;
        let (element, mut keys) = (self.current().types.apply(&declared.element), Vec::new());
        self.set_keys(&element, Naming { name: "", annotations: &Annotations::default(), ..naming }, &mut keys)?;
        super::label::number(keys.iter_mut().map(|key| &mut key.label), declared.span)?;
        let size = self.size(&declared.size)?;
        let set =
            self.code.program.tables.push(Table { label, kind: TableKind::ValueSet, keys, size, ..Table::default() });
        self.current().value_sets.insert(id, set);
        Ok(set)
    }

    /// Adds a key for each scalar of a value set's element.
    fn set_keys(&mut self, ty: &Type, naming: Naming, keys: &mut Vec<Key>) -> Outcome {
        if let Type::Record(..) | Type::Tuple(_) = ty {
            let none = Annotations::default();
            for (position, (name, member)) in self.members_of(ty).iter().enumerate() {
                let annotations =
                    if let Type::Record(id, _) = ty { &self.typed[*id].fields[position].annotations } else { &none };
                let name = if naming.name.is_empty() { name.clone() } else { format!("{}.{name}", naming.name) };
                self.descend(naming.span, |this| {
                    this.set_keys(member, Naming { name: &name, annotations, ..naming }, keys)
                })?;
            }
            return Ok(());
        }
        let mut label: Label = self.member_label(naming);
        let kind = match naming.annotations.get("match").and_then(|annotation| annotation.tokens.first()) {
            Some(kind) => self.match_kind(kind, &mut label, naming.span),
            None => MatchKind::Exact,
        };
        let field = self.code.field("member", self.width_of(ty, naming.span)?);
        keys.push(Key { label, kind, value: self.code.get(field) });
        Ok(())
    }
}

fn operands(keyset: &Keyset) -> Vec<&Expr> {
    match keyset {
        Keyset::Any | Keyset::ValueSet(_) => vec![],
        Keyset::Value(value) => vec![value],
        Keyset::Mask { value: a, mask: b } | Keyset::Range { low: a, high: b } => vec![a, b],
    }
}

/// Flips the sign bit of a signed key and its patterns, since ranges compare as unsigned numbers.
fn order_as_unsigned<'a>(key: &mut ir::Expr, patterns: impl Iterator<Item = &'a mut Pattern>) {
    let sign = Bits::prefix_mask(key.width, 1);
    let flip = |value: &mut Bits| *value = value.binary(BinaryOp::Xor, &sign);
    for pattern in patterns {
        match pattern {
            Pattern::Any => {}
            Pattern::Exact(value) | Pattern::Masked { value, .. } => flip(value),
            Pattern::Range { low, high } => [low, high].into_iter().for_each(flip),
        }
    }
    *key = key.take().binary(BinaryOp::Xor, sign.into());
}
