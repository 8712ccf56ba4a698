//! State on its way from one loaded program to another: in a reload, through a snapshot file, or between switches.

mod arrival;
mod framing;
mod needs;
mod records;
mod reload;
mod report;
mod wire;

pub(crate) use arrival::Arrival;
pub(crate) use framing::{Decoder, Encoder};
pub(crate) use needs::{Name, configuration, is_configured, needed};
pub(crate) use records::{Record, Sender};
pub(crate) use reload::{Copy, copy_aside};
pub use report::{Report, Terms};

use p4switch_runtime::transfer::Scope;

pub(crate) const EVERYTHING: Scope<'static> = Scope { settings: true, includes: &|_, _| true };

/// Rounds go on before the pause until one sends no more than this, or stops shrinking, up to a number of them.
const FEW_CHANGES: u64 = 2048;
const MOST_ROUNDS: usize = 8;

/// Whether another round would shorten the pause, given how much each round so far has sent.
pub(crate) fn should_go_round_again(sent: &[u64]) -> bool {
    match *sent {
        [] => true,
        [.., last] if last <= FEW_CHANGES => false,
        [_, .., before, last] if last > before / 4 * 3 => false,
        _ => sent.len() < MOST_ROUNDS,
    }
}
