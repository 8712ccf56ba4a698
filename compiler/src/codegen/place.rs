//! Places: what an assignment can write, such as a field, a slice of it, or the element that an index picks.

use super::{Codegen, Storage, Tree, Value};
use foldhash::HashSet;
use p4switch_ir::{BinaryOp, Bits, Case, CompareOp, End, Expr, FieldId, Pattern};

/// The expressions in a place must keep their values for as long as the place is used.
#[derive(Clone, Debug)]
pub(crate) enum Place {
    Stored(Storage),
    /// A value that is not stored anywhere. Writing to it does nothing.
    Computed(Value),
    Slice {
        base: Box<Place>,
        low: Expr,
        width: u32,
    },
    /// One of at least one option. With an index beyond them it reads as the default value, and ignores writes.
    Choice {
        index: Expr,
        options: Vec<Place>,
    },
}

impl From<FieldId> for Place {
    fn from(field: FieldId) -> Self {
        Self::Stored(Tree::Scalar(field))
    }
}

impl Place {
    /// The member or element at a position.
    pub fn member(&self, position: usize) -> Option<Self> {
        match self {
            Self::Stored(storage) => storage.members().get(position).cloned().map(Self::Stored),
            Self::Computed(value) => value.members().get(position).cloned().map(Self::Computed),
            Self::Slice { .. } => None,
            Self::Choice { .. } => self.map_options(|option| option.member(position)),
        }
    }

    /// The element that `index` picks. `None` if there are no elements.
    pub fn element(&self, index: Expr) -> Option<Self> {
        let known = index.as_const().and_then(|index| self.member(usize::try_from(index.saturating_u64()).ok()?));
        known.or_else(|| {
            let options: Vec<Self> = (0..).map_while(|position| self.member(position)).collect();
            (!options.is_empty()).then_some(Self::Choice { index, options })
        })
    }

    /// A stack's count of the elements that were extracted.
    pub fn next_index(&self) -> Option<Self> {
        match self {
            Self::Stored(Tree::Stack { next, .. }) => Some((*next).into()),
            Self::Computed(Tree::Stack { next, .. }) => Some(Self::Computed(next.clone().into())),
            _ => self.map_options(Self::next_index),
        }
    }

    fn map_options(&self, change: impl Fn(&Self) -> Option<Self>) -> Option<Self> {
        let Self::Choice { index, options } = self else { return None };
        Some(Self::Choice { index: index.clone(), options: options.iter().map(change).collect::<Option<_>>()? })
    }

    /// Whether the place is storage whichever way its indexes go.
    pub fn is_stored(&self) -> bool {
        match self {
            Self::Choice { options, .. } => options.iter().all(Self::is_stored),
            _ => matches!(self, Self::Stored(_)),
        }
    }

    /// Every field that writing the place can change.
    pub fn fields(&self) -> Vec<FieldId> {
        match self {
            Self::Stored(storage) => storage.leaves().into_iter().copied().collect(),
            Self::Computed(_) => Vec::new(),
            Self::Slice { base, .. } => base.fields(),
            Self::Choice { options, .. } => options.iter().flat_map(Self::fields).collect(),
        }
    }
}

impl Codegen {
    /// What the place holds, in terms of its fields.
    pub fn read(&mut self, place: &Place) -> Value {
        self.work += 1;
        match place {
            Place::Stored(storage) => self.load(storage),
            Place::Computed(value) => value.clone(),
            Place::Slice { base, low, width } => {
                let whole = self.read(base).packed();
                match known_offset(low, *width, whole.width) {
                    Some(low) => whole.slice(low, *width).into(),
                    None => whole.binary(BinaryOp::Shr, low.clone()).resize(*width, false).into(),
                }
            }
            Place::Choice { index, options } => {
                let mut values: Vec<Value> = options.iter().map(|option| self.read(option)).collect();
                values.push(values[0].zeroed());
                // Each scalar of each option gets a comparison and a choice.
                self.work += 8 * values.len() * values[0].leaves().len();
                choose(index, 0, &values)
            }
        }
    }

    /// `isValid()` of a header or a union.
    pub fn validity(&mut self, place: &Place) -> Expr {
        match place {
            Place::Stored(Tree::Header { valid, .. }) => self.get(*valid),
            _ => self.read(place).is_valid(),
        }
    }

    /// The same place, whatever later happens to the fields that its indexes read.
    pub fn pin(&mut self, place: Place) -> Place {
        match place {
            Place::Stored(_) => place,
            Place::Computed(value) => Place::Computed(self.snapshot_all(&value)),
            Place::Slice { base, low, width } => {
                Place::Slice { base: Box::new(self.pin(*base)), low: self.snapshot(low), width }
            }
            Place::Choice { index, options } => Place::Choice {
                index: self.snapshot(index),
                options: options.into_iter().map(|option| self.pin(option)).collect(),
            },
        }
    }

    pub fn load(&mut self, storage: &Storage) -> Value {
        storage.map(&mut |field| {
            self.work += 1;
            self.get(*field)
        })
    }

    /// Writes a value of the place's shape, as if all of it were read before any is written.
    pub fn assign(&mut self, place: &Place, value: Value) {
        let Place::Slice { base, low, width } = place else {
            let is_repeated = matches!(place, Place::Choice { .. });
            let value = if is_repeated { value.map(&mut |scalar| self.share(scalar.clone())) } else { value };
            return self.for_storage(place, &mut |code, storage| code.store(storage, &value));
        };
        let (whole, part) = (self.read(base).packed(), value.packed());
        let changed = match known_offset(low, *width, whole.width) {
            Some(low) => whole.with_slice(low, part),
            None => {
                let placed = |bits: Expr| bits.resize(whole.width, false).binary(BinaryOp::Shl, low.clone());
                let (mask, part) = (placed(Bits::ones(*width).into()), placed(part));
                self.snapshot(whole.and(!mask).or(part))
            }
        };
        self.assign(base, changed.into());
    }

    /// Runs what `build` adds on the storage that the place stands for when the packet comes.
    pub fn for_storage(&mut self, place: &Place, build: &mut dyn FnMut(&mut Self, &Storage)) {
        match place {
            Place::Stored(storage) => build(self, storage),
            Place::Computed(_) | Place::Slice { .. } => {}
            Place::Choice { index, options } => {
                let values = (0..options.len()).map_while(|position| Bits::checked(index.width, position));
                let cases = values.map(|value| Case { patterns: vec![Pattern::Exact(value)], next: self.body.node() });
                let cases: Vec<Case> = cases.collect();
                let after = self.body.node();
                self.body.end(End::Select { keys: vec![index.clone()], cases: cases.clone(), default: after });
                for (case, option) in cases.iter().zip(options) {
                    self.body.enter(case.next);
                    self.for_storage(option, build);
                    self.body.goto(after);
                }
                self.body.enter(after);
            }
        }
    }

    /// Lets an operation write its result, `width` bits wide, to a scalar place. It may also leave the place alone.
    pub fn write_with(&mut self, place: &Place, width: u32, write: impl FnOnce(&mut Self, FieldId)) {
        if let Place::Stored(Tree::Scalar(field)) = *place
            && self.width(field) == width
        {
            return write(self, field);
        }
        let (before, result) = (self.read(place), self.field("result", width));
        let packed = before.clone().packed();
        let place_width = packed.width;
        self.set(result, packed);
        write(self, result);
        self.assign(place, before.unpack(&self.get(result).resize(place_width, false)));
    }

    fn store(&mut self, storage: &Storage, value: &Value) {
        if let (Tree::Scalar(field), Tree::Scalar(value)) = (storage, value) {
            return self.set(*field, value.clone());
        }
        let written: HashSet<FieldId> = storage.leaves().into_iter().copied().collect();
        let value = value.zip(storage, |part, &own| {
            let mut reads_others = false;
            part.for_each_field(&mut |field| reads_others |= field != own && written.contains(&field));
            if reads_others { self.snapshot(part.clone()) } else { part.clone() }
        });
        self.copy(storage, &value);
    }

    /// As in BMv2, a header that is assigned an invalid one keeps its fields.
    pub(super) fn copy(&mut self, storage: &Storage, value: &Value) {
        let copy_members = |code: &mut Self| {
            storage.members().iter().zip(value.members()).for_each(|(storage, value)| code.copy(storage, value));
        };
        match (storage, value) {
            (Tree::Header { valid, .. }, _) => self.if_else(
                value.is_valid(),
                |code| {
                    // p4c turns the assignment of a list into `setValid()`, and that of a header not.
                    if value.is_valid().as_const().is_some() {
                        code.header_id(storage)
                            .into_iter()
                            .for_each(|header| code.change_length(header, BinaryOp::Add));
                    }
                    copy_members(code);
                    code.mark_valid(*valid);
                },
                |code| code.set_number(*valid, 0),
            ),
            (Tree::Stack { next, .. }, Tree::Stack { next: count, .. }) => {
                self.set(*next, count.clone());
                copy_members(self);
            }
            (Tree::Scalar(_) | Tree::Varbit { .. }, _) => {
                for (field, part) in storage.leaves().into_iter().zip(value.leaves()) {
                    self.set(*field, part.clone());
                }
            }
            _ => copy_members(self),
        }
    }
}

/// The start of a slice, if it is a constant that keeps the slice within the whole.
fn known_offset(low: &Expr, width: u32, whole: u32) -> Option<u32> {
    u32::try_from(low.as_const()?.saturating_u64()).ok().filter(|&low| low.saturating_add(width) <= whole)
}

/// `values[index - first]` by binary search; the last of them for any larger index.
fn choose(index: &Expr, first: usize, values: &[Value]) -> Value {
    if let [only] = values {
        return only.clone();
    }
    let (lower, upper) = values.split_at(values.len() / 2);
    let middle = first + lower.len();
    let Some(bound) = Bits::checked(index.width, middle) else { return choose(index, first, lower) };
    let is_lower = index.clone().compare(CompareOp::Lt, bound.into());
    choose(index, first, lower).or_else(&is_lower, &choose(index, middle, upper))
}
