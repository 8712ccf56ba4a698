//! Names v1model's calculations as p4c does (`calc`, `calc_0`, `calc_1`...), since entry files set CRCs by them.

use crate::codegen::algorithm_named;
use crate::lower::call::Actual;
use crate::lower::{Lowerer, Outcome};
use crate::source::Span;
use p4switch_ir::{Algorithm, CalculationId};

/// p4c goes through the parser, then the controls in the order of the text (each one's actions before its own
/// statements), then the checksums to compute, and last those to verify.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    turn: u8,
    block: Span,
    is_outside_actions: bool,
    action: Option<Span>,
}

#[derive(Default)]
pub(in crate::lower) struct Calculations {
    present: Rank,
    unnamed: Vec<(Rank, CalculationId)>,
}

impl Calculations {
    /// Starts one of the package's blocks.
    pub fn enter(&mut self, turn: u8, block: Span) {
        self.present = Rank { turn, block, ..Rank::default() };
    }
}

impl Lowerer<'_> {
    pub(super) fn algorithm(&mut self, actual: &Actual) -> Outcome<Algorithm> {
        let name = self.member_of(actual)?;
        Ok(algorithm_named(&name).unwrap_or_else(|| {
            self.unsupported(format!("the hash algorithm `{name}`"), actual.span);
            Algorithm::Identity
        }))
    }

    /// A calculation for one call, which gets its name when the program is complete.
    pub(super) fn numbered_calculation(&mut self, algorithm: Algorithm) -> CalculationId {
        let (id, action) = (self.code.calculation("", algorithm), self.flow.action);
        let rank = Rank { is_outside_actions: action.is_none(), action, ..self.calculations.present };
        self.calculations.unnamed.push((rank, id));
        id
    }

    pub(super) fn name_calculations(&mut self) {
        self.calculations.unnamed.sort();
        for (position, &(_, id)) in self.calculations.unnamed.iter().enumerate() {
            self.code.program.calculations[id].name =
                position.checked_sub(1).map_or("calc".into(), |number| format!("calc_{number}"));
        }
    }
}
