//! The parts of variables that the warnings follow, and sets of them.

use crate::typed::{Expr, ExprKind, Program, RecordKind, StackMember, Type, VariableId};

const WORDS: usize = 8;
/// Parts beyond this many in one body are not followed, which keeps the work linear.
const MAX_PLACES: usize = WORDS * 64;

/// A set of positions in [`Places`].
#[derive(Clone, Copy, Default, PartialEq)]
pub struct PlaceSet([u64; WORDS]);

/// The places that hold no value (or an invalid header) at some point; `None` where no path leads.
#[derive(Clone, Copy, PartialEq)]
pub struct Unset(Option<PlaceSet>);

/// Each is a variable and a path of fields to a number, a header, a union or an array.
#[derive(Default)]
pub struct Places(Vec<(VariableId, Vec<usize>)>);

/// An expression that names a variable or a part of it.
pub struct Access<'a> {
    pub variable: VariableId,
    /// The fields before the first array.
    pub path: Vec<usize>,
    /// The path leads to the expression itself, and not just to something that holds it.
    pub is_exact: bool,
    pub in_header: bool,
    /// What is computed on the way.
    pub indexes: Vec<&'a Expr>,
}

impl<'a> Access<'a> {
    pub fn of(program: &Program, expr: &'a Expr) -> Option<Self> {
        let (base, index) = match &expr.kind {
            ExprKind::Variable(variable) => {
                let (path, indexes) = Default::default();
                return Some(Self { variable: *variable, path, is_exact: true, in_header: false, indexes });
            }
            ExprKind::Field(base, position) => {
                let mut access = Self::of(program, base)?;
                access.in_header |= program.record_kind(&base.ty) == Some(RecordKind::Header);
                access.path.extend(access.is_exact.then_some(*position));
                return Some(access);
            }
            ExprKind::Index(base, index) | ExprKind::Slice { base, low: index } => (base, Some(&**index)),
            ExprKind::Stack(base, StackMember::Next | StackMember::Last) => (base, None),
            _ => return None,
        };
        let mut access = Self::of(program, base)?;
        access.indexes.extend(index);
        Some(Self { is_exact: false, ..access })
    }
}

impl Places {
    pub fn add(&mut self, variable: VariableId, path: Vec<usize>) -> PlaceSet {
        let place = (variable, path);
        if !self.0.contains(&place) && self.0.len() < MAX_PLACES {
            self.0.push(place.clone());
        }
        self.select(|other| *other == place)
    }

    /// All the places of a variable.
    pub fn add_parts(&mut self, program: &Program, variable: VariableId) -> PlaceSet {
        let mut pending = vec![(program[variable].ty.clone(), Vec::new())];
        while let Some((ty, path)) = pending.pop().filter(|_| self.0.len() < MAX_PLACES) {
            if matches!(ty, Type::Tuple(_)) || program.record_kind(&ty) == Some(RecordKind::Struct) {
                let members = program.member_types(&ty).into_iter().enumerate();
                pending.extend(members.map(|(position, member)| (member, [&path[..], &[position]].concat())));
            } else if !matches!(ty, Type::Var(_) | Type::Bit(0)) {
                self.add(variable, path);
            }
        }
        self.of_variables(|other| other == variable)
    }

    pub fn of_variables(&self, wanted: impl Fn(VariableId) -> bool) -> PlaceSet {
        self.select(|(variable, _)| wanted(*variable))
    }

    /// Those that hold what is accessed, or are held by it.
    pub fn overlapping(&self, access: &Access) -> PlaceSet {
        self.select(|(variable, path)| {
            *variable == access.variable && path.iter().zip(&access.path).all(|(a, b)| a == b)
        })
    }

    fn select(&self, wanted: impl Fn(&(VariableId, Vec<usize>)) -> bool) -> PlaceSet {
        let mut set = PlaceSet::default();
        for (position, _) in self.0.iter().enumerate().filter(|(_, place)| wanted(place)) {
            set.0[position / 64] |= 1 << (position % 64);
        }
        set
    }
}

impl PlaceSet {
    fn combine(self, other: Self, operator: fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| operator(self.0[word], other.0[word])))
    }
}

impl Unset {
    pub const NOTHING: Self = Self(Some(PlaceSet([0; WORDS])));
    pub const UNREACHABLE: Self = Self(None);

    /// Where two paths meet.
    pub fn join(self, other: Self) -> Self {
        Self(self.0.zip(other.0).map(|(a, b)| a.combine(b, |a, b| a & b)).or(self.0).or(other.0))
    }

    pub fn insert(&mut self, places: PlaceSet) {
        self.0 = self.0.map(|set| set.combine(places, |a, b| a | b));
    }

    pub fn remove(&mut self, places: PlaceSet) {
        self.0 = self.0.map(|set| set.combine(places, |a, b| a & !b));
    }

    pub fn has_any(self, places: PlaceSet) -> bool {
        self.0.is_some_and(|set| set.combine(places, |a, b| a & b) != PlaceSet::default())
    }
}
