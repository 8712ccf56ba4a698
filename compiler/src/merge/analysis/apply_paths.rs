//! Paths through a control on which one module keeps another from running, or on which two modules' tables both act.

use foldhash::HashSet;

use super::Timeline;
use crate::diagnostics::Diagnostic;
use crate::merge::controls::sites;
use crate::merge::report::Analyser;
use crate::merge::world::World;

pub(super) fn analyse(timeline: &mut Timeline, stage: &str, world: &mut World) {
    let (mut skipped, mut met) = (HashSet::default(), HashSet::default());
    let count = timeline.events.len();
    for (early, late) in (0..count).flat_map(|early| (early + 1..count).map(move |late| (early, late))) {
        let (first, second) = (&timeline.events[early], &timeline.events[late]);
        let (owners, others) = (first.owners, second.owners.without(first.owners));
        let places = [first.stmt.span, second.stmt.span];
        if others.is_empty() || !places.iter().all(|&place| world.is_written_by_an_author(place)) {
            continue;
        }
        let exit = first.effects.exit.filter(|&exit| !skipped.contains(&(exit, others)));
        let tables = [first, second].map(|event| sites::applied_by(event.stmt).first().map(|table| table.name.clone()));
        let are_rivals =
            tables.iter().all(Option::is_some) && second.owners == others && !met.contains(&(owners, others));
        if exit.is_none() && !are_rivals || !timeline.can_meet(early, late) {
            continue;
        }
        let (name, other) = (world.names_of(owners), world.names_of(others));
        let warning = match (exit, tables) {
            (Some(exit), _) => {
                skipped.insert((exit, others));
                Diagnostic::warning(exit, format!("this `exit` of {name} ends the {stage} before the turn of {other}"))
                    .note(places[1], "this is skipped")
                    .help(format!(
                        "it can happen to {}; one in `apply` itself would end only {name}",
                        timeline.describe_packets([early, late])
                    ))
            }
            (None, [first, second]) => {
                met.insert((owners, others));
                let (first, second) = (first.unwrap_or_default(), second.unwrap_or_default());
                Diagnostic::warning(
                    places[1],
                    format!("`{second}` of {other} is applied to packets that have been through `{first}` of {name}"),
                )
                .note(places[0], "it comes first")
                .help(format!("both act on {}", timeline.describe_packets([early, late])))
            }
        };
        world.warn(Analyser::ApplyPaths, warning);
    }
}
