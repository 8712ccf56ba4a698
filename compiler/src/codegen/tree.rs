//! Structured data as a tree of scalars: of fields where it is stored, and of expressions where it is computed.

use p4switch_ir::{Bits, Expr, FieldId};
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tree<T> {
    Scalar(T),
    Varbit {
        bits: T,
        length: T,
    },
    Header {
        valid: T,
        members: Rc<[Self]>,
    },
    /// A struct, a tuple, a list, or an array of anything but headers.
    Struct(Rc<[Self]>),
    Union(Rc<[Self]>),
    Stack {
        next: T,
        members: Rc<[Self]>,
    },
}

pub(crate) type Storage = Tree<FieldId>;
pub(crate) type Value = Tree<Expr>;

impl<T> Tree<T> {
    pub fn members(&self) -> &[Self] {
        match self {
            Self::Scalar(_) | Self::Varbit { .. } => &[],
            Self::Header { members, .. } | Self::Stack { members, .. } => members,
            Self::Struct(members) | Self::Union(members) => members,
        }
    }

    /// Every scalar, in the order that [`Self::map`] visits them.
    pub fn leaves(&self) -> Vec<&T> {
        let mut leaves = Vec::new();
        self.walk(&mut |node| match node {
            Self::Scalar(own) | Self::Header { valid: own, .. } | Self::Stack { next: own, .. } => leaves.push(own),
            Self::Varbit { bits, length } => leaves.extend([bits, length]),
            Self::Struct(_) | Self::Union(_) => {}
        });
        leaves
    }

    /// Visits each node before its members.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.members().iter().for_each(|member| member.walk(visit));
    }

    pub fn map<U>(&self, convert: &mut impl FnMut(&T) -> U) -> Tree<U> {
        fn all<T, U>(members: &[Tree<T>], convert: &mut impl FnMut(&T) -> U) -> Rc<[Tree<U>]> {
            members.iter().map(|member| member.map(convert)).collect()
        }
        match self {
            Self::Scalar(scalar) => Tree::Scalar(convert(scalar)),
            Self::Varbit { bits, length } => Tree::Varbit { bits: convert(bits), length: convert(length) },
            Self::Header { valid, members } => Tree::Header { valid: convert(valid), members: all(members, convert) },
            Self::Struct(members) => Tree::Struct(all(members, convert)),
            Self::Union(members) => Tree::Union(all(members, convert)),
            Self::Stack { next, members } => Tree::Stack { next: convert(next), members: all(members, convert) },
        }
    }

    /// Combines the scalars of two trees of one shape.
    pub fn zip<U>(&self, other: &Tree<U>, mut combine: impl FnMut(&T, &U) -> T) -> Self
    where
        T: Clone,
    {
        let mut others = other.leaves().into_iter();
        self.map(&mut |leaf| others.next().map_or_else(|| leaf.clone(), |other| combine(leaf, other)))
    }
}

impl From<Expr> for Value {
    fn from(scalar: Expr) -> Self {
        Self::Scalar(scalar)
    }
}

impl Value {
    /// What a call without a result gives.
    pub fn void() -> Self {
        Self::Struct(Rc::new([]))
    }

    /// Every scalar joined, the first most significant: a scalar's own value, and how a register holds the rest.
    pub fn packed(self) -> Expr {
        match self {
            Self::Scalar(scalar) => scalar,
            _ => Expr::concat(self.leaves().into_iter().cloned()),
        }
    }

    /// The value of this shape that [`Self::packed`] would turn into `bits`.
    pub fn unpack(&self, bits: &Expr) -> Self {
        let mut top = bits.width;
        self.map(&mut |leaf| {
            top -= leaf.width;
            bits.clone().slice(top, leaf.width)
        })
    }

    /// The default value of this shape: zeros, and headers that are invalid.
    pub fn zeroed(&self) -> Self {
        self.map(&mut |leaf| Bits::zero(leaf.width).into())
    }

    pub fn is_constant(&self) -> bool {
        self.leaves().iter().all(|scalar| scalar.as_const().is_some())
    }

    pub fn is_valid(&self) -> Expr {
        match self {
            Self::Header { valid, .. } => valid.clone(),
            Self::Union(members) => !all(members.iter().map(|member| !member.is_valid()).collect()),
            _ => true.into(),
        }
    }

    /// P4's `==`, for two values of one shape.
    pub fn equals(&self, other: &Self) -> Expr {
        let members = || all(self.members().iter().zip(other.members()).map(|(a, b)| a.equals(b)).collect());
        match self {
            Self::Scalar(_) | Self::Varbit { .. } => {
                all(self.leaves().into_iter().zip(other.leaves()).map(|(a, b)| a.clone().equals(b.clone())).collect())
            }
            Self::Header { valid, .. } => valid.clone().equals(other.is_valid()).and((!valid.clone()).or(members())),
            Self::Struct(_) | Self::Union(_) | Self::Stack { .. } => members(),
        }
    }

    /// `condition ? self : otherwise`.
    pub fn or_else(&self, condition: &Expr, otherwise: &Self) -> Self {
        self.zip(otherwise, |then, otherwise| condition.clone().mux(then.clone(), otherwise.clone()))
    }

    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.map(&mut |leaf| leaf.width) == other.map(&mut |leaf| leaf.width)
    }
}

/// Whether all the conditions hold, as a balanced tree.
fn all(mut conditions: Vec<Expr>) -> Expr {
    if conditions.len() < 2 {
        return conditions.pop().unwrap_or_else(|| true.into());
    }
    let later = conditions.split_off(conditions.len() / 2);
    all(conditions).and(all(later))
}
