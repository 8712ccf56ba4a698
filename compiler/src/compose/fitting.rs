//! Shares tables only as far as the result still fits an RMT switch.
//!
//! A shared table waits for what it depends on in every version, and holds up what depends on it in any. So sharing can
//! lengthen a chain, and a version key can widen a table by a block.

use super::{ComposeError, Composite, Settings, Weight, compose};
use crate::rmt::{self, Target};
use p4switch_ir::{Program, Version};
use std::collections::BTreeSet;

/// Each table that has joined one of an earlier version.
type SharedTables = BTreeSet<(Version, String)>;

#[derive(Debug)]
pub struct Fitted {
    pub composite: Composite,
    pub stages: usize,
    /// The tables that would be shared on other hardware.
    pub kept_apart: Vec<String>,
}

/// Shares all that [`compose`] does if that fits. If not, it shares one more table at a time, the heaviest first, and
/// passes over each that spoils the fit.
pub fn compose_within(programs: &[Program], settings: &Settings, target: &Target) -> Result<Fitted, ComposeError> {
    let attempt = |settings: &Settings| {
        let composite = compose(programs.to_vec(), settings)?;
        let stages = rmt::fit(&composite.program, target).map(|mapping| mapping.score().stages);
        Ok::<_, ComposeError>((shared_tables(&composite), composite, stages))
    };
    let (wanted, composite, stages) = attempt(settings)?;
    let misfit = match stages {
        Ok(stages) => return Ok(Fitted { composite, stages, kept_apart: Vec::new() }),
        Err(misfit) => misfit,
    };

    let (mut settings, mut most) = (settings.clone(), 0);
    let mut best: Option<(SharedTables, Composite, usize)> = None;
    for _ in 0..=2 * wanted.len() {
        settings.most_shared = Some(most);
        let (shared, composite, stages) = attempt(&settings)?;
        match (stages, &best) {
            _ if shared.len() < most => break,
            (Ok(stages), _) => (best, most) = (Some((shared, composite, stages)), most + 1),
            (Err(_), Some((before, ..))) => {
                let spoilers = shared.difference(before).map(|(_, name)| Weight { tables: name.clone(), factor: 0.0 });
                settings.weights.extend(spoilers);
            }
            // Memory may be too short until more is shared.
            (Err(_), None) => most += 1,
        }
    }
    let (shared, composite, stages) = best.ok_or_else(|| ComposeError(misfit.to_string()))?;
    let kept_apart = BTreeSet::from_iter(wanted.difference(&shared).map(|(_, name)| name.clone()));
    Ok(Fitted {
        composite: Composite { is_optimal: false, ..composite },
        stages,
        kept_apart: Vec::from_iter(kept_apart),
    })
}

fn shared_tables(composite: &Composite) -> SharedTables {
    let Some(composition) = &composite.program.composition else { return BTreeSet::new() };
    let joiners = composition.shared_tables(&composite.program).into_iter().flat_map(|it| it.users.into_iter().skip(1));
    let program = |version: Version| &composition.versions[usize::from(version.0)].program;
    joiners.map(|user| (user.version, program(user.version).tables[user.table].label.name.clone())).collect()
}
