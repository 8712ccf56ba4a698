//! Tables, their actions and their entries.

use crate::{ActionId, Bits, Body, CalculationId, Expr, FieldId, Label, Op, Pattern, Piece, ProfileId};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Table {
    pub label: Label,
    pub kind: TableKind,
    pub keys: Vec<Key>,
    pub actions: Vec<TableAction>,
    /// With none, a miss runs nothing.
    pub default_action: Option<ActionCall>,
    pub default_is_const: bool,
    /// The most entries that it holds.
    pub size: u64,
    /// The most different sets of arguments that its entries can have, where hardware limits that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action_capacity: Option<u64>,
    /// The entries that it starts with. Where priorities tie, the earlier one wins.
    pub entries: Vec<InitialEntry>,
    /// The control plane can neither add, change nor remove entries.
    pub entries_are_const: bool,
    /// The control plane's entries name a member or a group of this profile, and not an action.
    pub profile: Option<ProfileId>,
    /// What the profile's selector hashes to pick a member of a group.
    pub selector_input: Vec<Piece>,
    /// A 32-bit field that each lookup sets to the row that matched, or to [`Table::DEFAULT_ROW`]. A row keeps its
    /// number while its entry lives. Direct counters and meters are indexed by it.
    pub row: Option<FieldId>,
    /// Runs after each hit, before the action: the direct counters and meters that work without being called.
    pub on_hit: Vec<Op>,
    /// Entries remember their last hit, so that they can time out.
    pub idle_timeout: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
pub enum TableKind {
    #[default]
    Table,
    /// A parser's value set: no actions, and a hit means that the key is a member.
    ValueSet,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Key {
    pub label: Label,
    pub kind: MatchKind,
    pub value: Expr,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum MatchKind {
    Exact,
    Lpm,
    Ternary,
    Range,
    Optional,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct TableAction {
    pub action: ActionId,
    pub scope: ActionScope,
    /// With the annotations on the table's mention of the action.
    pub label: Label,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
pub enum ActionScope {
    #[default]
    Anywhere,
    TableOnly,
    DefaultOnly,
}

/// An action as a table runs it. One declaration may yield several, with the same label, when tables bind its
/// directional parameters differently. Actions that are called directly are inlined.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Action {
    pub label: Label,
    /// The parameters that entries supply.
    pub params: Vec<Param>,
    pub body: Body,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Param {
    pub label: Label,
    /// Takes the argument before the body runs.
    pub field: FieldId,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct ActionCall {
    /// A position in [`Table::actions`].
    pub action: usize,
    pub arguments: Vec<Bits>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct InitialEntry {
    pub key: Vec<Pattern>,
    /// The larger wins. It is 0 unless the table [needs priorities](Table::needs_priorities).
    pub priority: u32,
    /// Only a value set's entries have none.
    pub call: Option<ActionCall>,
    pub is_const: bool,
}

/// An action profile, or with a selector an action selector. The tables that share one have the same actions, by name.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Profile {
    pub label: Label,
    pub size: u64,
    pub selector: Option<Selector>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Selector {
    pub calculation: CalculationId,
    /// How many low bits of the hash are used, from 1 to 64.
    pub width: u32,
}

impl Table {
    /// The row of the default entry. Other entries have rows from 1 to [`Table::size`].
    pub const DEFAULT_ROW: u32 = 0;

    /// Whether priorities, and not the key alone, decide among entries that match.
    pub fn needs_priorities(&self) -> bool {
        MatchKind::need_priorities(self.keys.iter().map(|key| key.kind))
    }
}

impl MatchKind {
    /// See [`Table::needs_priorities`].
    pub fn need_priorities(kinds: impl Iterator<Item = Self>) -> bool {
        let mut inexact = kinds.filter(|&kind| kind != Self::Exact);
        !matches!((inexact.next(), inexact.next()), (None | Some(Self::Lpm), None))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Lpm => "lpm",
            Self::Ternary => "ternary",
            Self::Range => "range",
            Self::Optional => "optional",
        }
    }
}

impl Key {
    /// The one spelling of `pattern` that entries of this key are stored and compared in, or why the key cannot take
    /// it. A pattern that matches everything becomes `Any`; otherwise LPM and ternary keys get `Masked`, range keys
    /// `Range`, and exact and optional keys `Exact`.
    pub fn normalize(&self, pattern: Pattern) -> Result<Pattern, String> {
        use MatchKind::*;
        let width = self.value.width;
        let fits = |value: &Bits| value.width() == width && value.is_well_formed();
        let well_formed = match &pattern {
            Pattern::Any => true,
            Pattern::Exact(value) => fits(value),
            Pattern::Masked { value: a, mask: b } | Pattern::Range { low: a, high: b } => fits(a) && fits(b),
        };
        if !well_formed {
            return Err(format!("the value must be {width} bits wide"));
        }
        match (self.kind, pattern) {
            (Exact | Optional, Pattern::Exact(value)) => Ok(Pattern::Exact(value)),
            (Exact, Pattern::Any) => Err("an exact key needs a value".into()),
            (_, Pattern::Any) => Ok(Pattern::Any),
            (Lpm | Ternary, Pattern::Exact(value)) => {
                self.normalize(Pattern::Masked { value, mask: Bits::ones(width) })
            }
            (Range, Pattern::Exact(value)) => self.normalize(Pattern::Range { low: value.clone(), high: value }),
            (Lpm | Ternary | Optional | Range, Pattern::Masked { mask, .. }) if mask.is_zero() => Ok(Pattern::Any),
            (Lpm, Pattern::Masked { mask, .. }) if mask.prefix_length().is_none() => {
                Err(format!("the mask {mask} is not a prefix"))
            }
            (Lpm | Ternary, Pattern::Masked { value, mask }) => {
                Ok(Pattern::Masked { value: value.binary(crate::BinaryOp::And, &mask), mask })
            }
            (_, Pattern::Masked { value, mask }) if mask.is_ones() => self.normalize(Pattern::Exact(value)),
            (Range, Pattern::Range { low, high }) if low > high => Err(format!("the range {low} to {high} is empty")),
            (Range, Pattern::Range { low, high }) if low.is_zero() && high.is_ones() => Ok(Pattern::Any),
            (Range, range @ Pattern::Range { .. }) => Ok(range),
            (kind, Pattern::Masked { .. }) => Err(format!("{} keys take no mask", kind.name())),
            (kind, Pattern::Range { .. }) => Err(format!("{} keys take no range", kind.name())),
        }
    }
}
