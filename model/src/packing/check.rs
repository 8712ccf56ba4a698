//! Holds a solution against the integer program's constraints. It shares no code with the search.

use super::{Problem, Solution};
use std::collections::{BTreeMap, BTreeSet};

/// Says which constraint is broken, if one is.
pub fn check(problem: &Problem, solution: &Solution) -> Result<(), String> {
    let mut placed = vec![0u128; problem.items.len()];
    let (mut banks, mut seen) = (BTreeMap::<_, (u128, u128)>::new(), BTreeSet::new());
    for fragment in &solution.fragments {
        let (number, bank, units) = (fragment.item, fragment.bank, u128::from(fragment.units));
        let item = problem.items.get(number).ok_or(format!("there is no item {number}"))?;
        if bank >= problem.pools[item.pool].banks {
            return Err(format!("item {number} is in bank {bank}, which is not there"));
        }
        if units == 0 || fragment.units > item.most_units_in_a_bank || !seen.insert((number, bank)) {
            return Err(format!("item {number} has a share of bank {bank} that it may not have"));
        }
        placed[number] += units;
        let (bytes, load) = banks.entry((item.pool, bank)).or_default();
        *bytes += units * u128::from(item.unit_bytes);
        *load += units * u128::from(item.unit_load);
    }
    if let Some(item) = (0..placed.len()).find(|&item| placed[item] != problem.items[item].units.into()) {
        return Err(format!("item {item} has {} of its {} units placed", placed[item], problem.items[item].units));
    }
    if let Some(((pool, bank), _)) =
        banks.iter().find(|((pool, _), (bytes, _))| *bytes > problem.pools[*pool].bytes.into())
    {
        return Err(format!("bank {bank} of pool {pool} overflows"));
    }
    if solution.fragments.len() as u64 > problem.most_fragments {
        return Err(format!("there are {} fragments, of {} allowed", solution.fragments.len(), problem.most_fragments));
    }
    let busiest = banks.values().map(|&(_, load)| load).max().unwrap_or(0);
    if busiest != solution.load.into() || solution.bound > solution.load {
        return Err(format!(
            "the load is {busiest}, and is given as {} with a bound of {}",
            solution.load, solution.bound
        ));
    }
    Ok(())
}
