//! Passes production's writes on to the test versions that follow it.

use std::sync::{Arc, Weak};

use p4switch_ir::Version;
use p4switch_runtime::{Following, State};

use super::Test;
use crate::error::Result;
use crate::p4runtime::Loaded;

#[derive(Default)]
pub(super) struct Follower {
    /// Production's state and the version's own, as of the last write, and how the one maps onto the other.
    bond: Option<([Weak<State>; 2], Following)>,
    /// How many writes it could not take, and why not the last.
    pub refused: u64,
    pub last_refusal: Option<String>,
}

impl Follower {
    /// Production's tables that it lacks, or has with other keys.
    pub fn tables_left_out(&self, leader: &State) -> Vec<String> {
        let tables = self.bond.iter().flat_map(|(_, following)| following.tables_left_out());
        tables.filter_map(|table| Some(leader.program().tables.get(table)?.label.name.clone())).collect()
    }
}

impl Test {
    /// How it maps onto production, if it follows that.
    pub fn following(&self) -> Option<&Following> {
        Some(&self.follower.as_ref()?.bond.as_ref()?.1)
    }
}

impl Loaded {
    /// Brings this program's followers up to date. Whatever writes to a production program calls this afterwards.
    pub(crate) fn lead(&mut self) {
        let Some(trial) = &mut self.trial else { return };
        let leader = &self.pipeline.state;
        let writes = leader.take_writes(trial.tests.values().any(|test| test.follower.is_some()));
        for test in trial.tests.values_mut() {
            let (Some(follower), Some(running)) = (&mut test.follower, &test.programs.running) else { continue };
            let (state, pair) = (&running.pipeline.state, [leader, &running.pipeline.state].map(Arc::downgrade));
            let refusals = match &follower.bond {
                Some((known, following)) if known.iter().zip(&pair).all(|(a, b)| a.ptr_eq(b)) => {
                    writes.iter().filter_map(|write| state.follow(leader, following, write.clone()).err()).collect()
                }
                _ => state.catch_up(
                    leader,
                    &follower.bond.insert((pair, Following::new(leader.program(), state.program()))).1,
                ),
            };
            follower.refused += refusals.len() as u64;
            follower.last_refusal =
                refusals.into_iter().next_back().map(|it| it.message).or(follower.last_refusal.take());
        }
    }

    /// One that starts to follow gets production's entries in place of its own, in the tables that both have.
    pub(crate) fn set_following(&mut self, version: Version, follows: bool) -> Result<()> {
        let test = self.trial().test(version)?;
        test.follower = follows.then(|| test.follower.take().unwrap_or_default());
        self.lead();
        Ok(())
    }
}
