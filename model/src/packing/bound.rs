//! A load that the busiest bank of every placement reaches.

use super::{Item, Problem, least};

/// Items are counted that are too large for a bank to hold two of them, or three, up to this many.
const MOST_SHARERS: u64 = 5;

pub(super) fn least_load(problem: &Problem) -> u64 {
    let members = |pool: usize| problem.items.iter().filter(move |item| item.pool == pool);
    let pools = problem.pools.iter().enumerate();
    let mean =
        pools.map(|(pool, it)| members(pool).map(Item::load).sum::<u64>().div_ceil(it.banks.max(1) as u64)).max();
    let total = problem.items.iter().map(Item::load).sum();
    least(mean.unwrap_or(0), total, |limit| {
        fewest_fragments(problem, limit).is_some_and(|it| it <= problem.most_fragments)
    })
}

/// With no bank's load over `limit`.
fn fewest_fragments(problem: &Problem, limit: u64) -> Option<u64> {
    let alone: Vec<u64> =
        (0..problem.items.len()).map(|item| problem.fewest_fragments(item, limit)).collect::<Option<_>>()?;
    let crowded = problem.pools.iter().enumerate().map(|(pool, it)| {
        // Of the items that could stay whole, those beyond what the banks hold of their size must be cut.
        let cuts = (2..=MOST_SHARERS).map(|sharers| {
            let whole =
                problem.items.iter().zip(&alone).filter(|&(item, &fragments)| item.pool == pool && fragments == 1);
            let large = whole.filter(|(item, _)| item.load() > limit / sharers).count() as u64;
            large.saturating_sub((sharers - 1) * it.banks as u64)
        });
        cuts.max().unwrap_or(0)
    });
    Some(alone.iter().sum::<u64>() + crowded.sum::<u64>())
}
