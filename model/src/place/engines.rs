//! Binds residents to search engines.

use super::Resident;

/// A resident is shared out until each of its engines gets at most this much of an engine's fair load from it.
const LARGEST_SHARE: f64 = 0.25;

/// Balanced, the busiest go first, each to the idlest engines. Otherwise the engines take one each, in turn.
pub(super) fn bind(residents: &[Resident], engines: usize, is_balanced: bool) -> Vec<Vec<usize>> {
    let mut bound: Vec<Vec<usize>> = (0..residents.len()).map(|resident| vec![resident % engines]).collect();
    let fair = residents.iter().map(|resident| resident.accesses).sum::<f64>() / engines as f64;
    if !is_balanced || fair == 0.0 {
        return bound;
    }
    let (mut order, mut loads) = (Vec::from_iter(0..residents.len()), vec![0.0f64; engines]);
    order.sort_by(|&a, &b| residents[b].accesses.total_cmp(&residents[a].accesses));
    for resident in order {
        let accesses = residents[resident].accesses;
        let mut idlest = Vec::from_iter(0..engines);
        idlest.sort_by(|&a, &b| loads[a].total_cmp(&loads[b]));
        idlest.truncate(((accesses / fair / LARGEST_SHARE).ceil() as usize).max(1));
        idlest.iter().for_each(|&engine| loads[engine] += accesses / idlest.len() as f64);
        idlest.sort_unstable();
        bound[resident] = idlest;
    }
    bound
}
