//! What is known about a field at one place, on all paths to it.

use std::hash::{BuildHasher, Hash};
use std::rc::Rc;

use super::shared::Shared;
use fixedbitset::FixedBitSet;
use p4switch_ir::{Bits, Expr, ExprKind, Id};

/// With more possible values than this, any is taken to be possible.
const MOST_CONSTANTS: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Value {
    pub constants: Constants,
    pub sources: Sources,
    pub is_hashed: bool,
    /// Two values with the same origin are equal.
    pub origin: u64,
}

/// The few values that something can have, or `None` for any.
#[derive(Clone, Default)]
pub(super) struct Constants(pub Option<Rc<[Bits]>>);

/// The items from which a value may have been computed.
#[derive(Clone, Default)]
pub(super) struct Sources(Option<Rc<FixedBitSet>>);

pub(super) fn origin_of(thing: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(thing)
}

impl Value {
    pub fn of(expr: &Expr, fields: &Shared<Self>) -> Self {
        let operands = match &expr.kind {
            ExprKind::Field(field) => return fields.get(field.index()).clone(),
            ExprKind::Const(bits) => {
                return Self {
                    constants: Constants::one(bits.clone()),
                    origin: origin_of(bits.unsigned()),
                    ..Self::default()
                };
            }
            _ => Vec::from_iter(expr.operands().into_iter().map(|operand| Self::of(operand, fields))),
        };
        let mut value = Self::from_all(&operands);
        value.constants = fold(expr, &operands);
        value.origin = match &expr.kind {
            ExprKind::Extend { signed: false, .. } => operands[0].origin,
            ExprKind::Binary(op, ..) => origin_of((op, expr.width, value.origin)),
            ExprKind::Compare(op, ..) => origin_of((op, value.origin)),
            ExprKind::Slice { low, .. } => origin_of((low, expr.width, value.origin)),
            other => origin_of((std::mem::discriminant(other), expr.width, value.origin)),
        };
        value
    }

    /// Some function of these.
    pub fn from_all(operands: &[Self]) -> Self {
        operands.iter().fold(Self::default(), |mut value, operand| {
            value.sources.add(&operand.sources);
            Self {
                is_hashed: value.is_hashed | operand.is_hashed,
                origin: origin_of((value.origin, operand.origin)),
                ..value
            }
        })
    }

    /// A value that covers both, if this one does not. `merged` is the origin that it gets if theirs differ.
    pub fn join(&self, other: &Self, merged: u64) -> Option<Self> {
        let origin = if self.origin == other.origin { self.origin } else { merged };
        let is_covered = origin == self.origin
            && self.is_hashed >= other.is_hashed
            && self.constants.covers(&other.constants)
            && self.sources.covers(&other.sources);
        (!is_covered).then(|| {
            let (mut sources, constants) = (self.sources.clone(), self.constants.union(&other.constants));
            sources.add(&other.sources);
            Self { constants, sources, is_hashed: self.is_hashed | other.is_hashed, origin }
        })
    }
}

/// Tries every choice of the operands' known values. An unknown operand may not matter, as in `false && x`.
fn fold(expr: &Expr, operands: &[Value]) -> Constants {
    let known = || operands.iter().filter_map(|operand| operand.constants.0.as_deref());
    let choices = known().try_fold(1, |choices: usize, values| Some(choices * values.len()).filter(|&it| it <= 64));
    let Some(choices) = choices.filter(|_| known().next().is_some()) else { return Constants::ANY };
    let result = |mut choice: usize| {
        let mut operands = operands.iter();
        let folded =
            expr.clone().map_operands(|original| match operands.next().and_then(|it| it.constants.0.as_deref()) {
                Some(values) => {
                    let value = values[choice % values.len()].clone();
                    choice /= values.len();
                    value.into()
                }
                None => original,
            });
        folded.as_const().cloned()
    };
    (0..choices).map(result).collect::<Option<_>>().unwrap_or(Constants::ANY)
}

impl Constants {
    pub const ANY: Self = Self(None);

    pub fn one(value: Bits) -> Self {
        Self(Some([value].into()))
    }

    pub fn add(&mut self, value: &Bits) {
        if let Some(values) = self.0.as_ref().filter(|values| !values.contains(value)) {
            *self = values.iter().chain([value]).cloned().collect();
        }
    }

    pub fn union(&self, other: &Self) -> Self {
        match (&self.0, &other.0) {
            (Some(ours), Some(theirs)) => ours.iter().chain(&**theirs).cloned().collect(),
            _ => Self::ANY,
        }
    }

    /// Whether a value for which `test` holds cannot be ruled out.
    pub fn may(&self, test: impl Fn(&Bits) -> bool) -> bool {
        self.0.as_ref().is_none_or(|values| values.iter().any(test))
    }

    fn covers(&self, other: &Self) -> bool {
        self.0.as_ref().is_none_or(|ours| !other.may(|value| !ours.contains(value)))
    }
}

/// No values at all is taken as any, so that a set is never empty.
impl FromIterator<Bits> for Constants {
    fn from_iter<I: IntoIterator<Item = Bits>>(values: I) -> Self {
        let mut distinct = Vec::new();
        for value in values {
            if !distinct.contains(&value) {
                distinct.push(value);
            }
            if distinct.len() > MOST_CONSTANTS {
                return Self::ANY;
            }
        }
        Self((!distinct.is_empty()).then(|| distinct.into()))
    }
}

impl Sources {
    pub fn one(item: usize) -> Self {
        Self(Some(Rc::new([item].into_iter().collect())))
    }

    pub fn add(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (Some(ours), Some(theirs)) if !Rc::ptr_eq(ours, theirs) => Rc::make_mut(ours).union_with(theirs),
            (None, theirs) => self.0.clone_from(theirs),
            _ => {}
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|items| items.ones())
    }

    fn covers(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Some(ours), Some(theirs)) => Rc::ptr_eq(ours, theirs) || theirs.is_subset(ours),
            (_, theirs) => theirs.is_none(),
        }
    }
}
