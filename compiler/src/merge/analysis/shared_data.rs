//! Fields that one module writes and a later one writes or reads: who wins, and for which packets.

use foldhash::HashSet;

use super::{Event, Timeline};
use crate::diagnostics::Diagnostic;
use crate::merge::controls::sites;
use crate::merge::effects::{Access, Place, Touch};
use crate::merge::report::Analyser;
use crate::merge::world::{Modules, World};
use crate::source::Span;

/// Warnings for one control. More would not be read.
const MAX_WARNINGS: usize = 50;

/// What the later of two statements does to what the earlier one wrote.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Clash {
    OverrulesDrop,
    UpdatesAgain,
    Overwrites,
    Drops,
    Reads,
}

pub(super) struct Conflict {
    pub clash: Clash,
    pub fields: Vec<String>,
    /// Those of the earlier statement, then of the later.
    pub modules: [Modules; 2],
}

pub(super) fn analyse(timeline: &mut Timeline, world: &mut World) -> Vec<Conflict> {
    let (mut conflicts, mut seen) = (Vec::new(), HashSet::<(Clash, [Modules; 2], Place, Option<Span>)>::default());
    let count = timeline.events.len();
    for (early, late) in (0..count).flat_map(|early| (early + 1..count).map(move |late| (early, late))) {
        let (first, second) = (&timeline.events[early], &timeline.events[late]);
        if first.owners == second.owners
            || conflicts.len() == MAX_WARNINGS
            || !world.is_written_by_an_author(second.stmt.span)
        {
            continue;
        }
        let only = |a: Modules, b: Modules| if a.without(b).is_empty() { a } else { a.without(b) };
        let modules = [only(first.owners, second.owners), only(second.owners, first.owners)];
        let is_drop_final =
            timeline.events[early..late].iter().any(|it| world.final_drops.checks.contains(&it.stmt.span));
        let mut found = clashes(first, second, is_drop_final, world);
        // Each drop that can be overruled is worth a warning of its own.
        let key = |clash, write: &Touch| {
            (clash, modules, write.place.clone(), (clash == Clash::OverrulesDrop).then_some(first.stmt.span))
        };
        let is_told = |clash, write: &Touch| seen.contains(&key(clash, write));
        let worst: Vec<(Place, Clash)> = found.iter().map(|(clash, write, _)| (write.place.clone(), *clash)).collect();
        found.retain(|(clash, write, _)| {
            !is_told(*clash, write) && !worst.iter().any(|(it, worse)| *it == write.place && worse < clash)
        });
        let keys: Vec<_> = found.iter().map(|(clash, write, _)| key(*clash, write)).collect();
        let found: Vec<(Clash, Touch, Touch)> =
            found.into_iter().map(|(clash, a, b)| (clash, a.clone(), b.clone())).collect();
        if found.is_empty() || !timeline.can_meet(early, late) {
            continue;
        }
        seen.extend(keys);
        for group in found.chunk_by(|a, b| a.0 == b.0) {
            let mut fields: Vec<String> = group.iter().map(|(_, write, _)| write.text.to_string()).collect();
            fields.dedup();
            let conflict = Conflict { clash: group[0].0, fields, modules };
            let warning = describe(&conflict, [&group[0].1, &group[0].2], [early, late], timeline, world);
            world.warn(Analyser::SharedData, warning);
            conflicts.push(conflict);
        }
    }
    conflicts
}

/// The worst first, each with the two accesses.
fn clashes<'a>(
    first: &'a Event,
    second: &'a Event,
    is_drop_final: bool,
    world: &World,
) -> Vec<(Clash, &'a Touch, &'a Touch)> {
    // `mark_to_drop` clears the multicast group too.
    let drops = |event: &Event, write: &Touch| {
        event.effects.writes().any(|it| it.access == Access::Drop && it.span == write.span)
    };
    let updates = |event: &Event, write: &Touch| event.effects.updates(write);
    let is_shared =
        |write: &&Touch| write.place.is_packet_data(world) || write.place.0.iter().all(|it| world.fixed.contains(it));
    let mut found = Vec::new();
    for write in first.effects.writes().filter(is_shared) {
        for later in second.effects.touches.iter().filter(|later| later.place.overlaps(&write.place)) {
            let clash = match (drops(first, write), later.access) {
                (true, Access::Read) => continue,
                (true, _) if is_drop_final || drops(second, later) => continue,
                (true, _) => Clash::OverrulesDrop,
                // A module knows what its own statements write.
                (false, Access::Read) if second.owners.without(first.owners).is_empty() => continue,
                (false, Access::Read) => Clash::Reads,
                (false, _) if drops(second, later) => Clash::Drops,
                (false, _) if updates(first, write) && updates(second, later) => Clash::UpdatesAgain,
                (false, _) => Clash::Overwrites,
            };
            found.push((clash, write, later));
        }
    }
    found.sort_by_key(|(clash, write, _)| (*clash, write.place.0.clone()));
    found
}

fn describe(
    conflict: &Conflict,
    [write, later]: [&Touch; 2],
    events: [usize; 2],
    timeline: &Timeline,
    world: &World,
) -> Diagnostic {
    let [loser, winner] = conflict.modules.map(|modules| world.names_of(modules));
    let fields = format!("`{}`", conflict.fields.join("`, `"));
    let (message, verb) = match conflict.clash {
        Clash::OverrulesDrop => (
            format!("{winner} can overrule a drop by {loser}: both write {fields}, and the write of {winner} wins"),
            "dropped",
        ),
        Clash::UpdatesAgain => (format!("{loser} and then {winner} change {fields}, so both changes apply"), "changed"),
        Clash::Overwrites => {
            (format!("{winner} can overwrite {fields} after {loser}, and the write of {winner} wins"), "written")
        }
        Clash::Drops => (
            format!(
                "{winner} can drop packets forwarded by {loser}: both write {fields}, and the write of {winner} wins"
            ),
            "forwarded",
        ),
        Clash::Reads => (format!("{winner} can read {fields} as changed by {loser}"), "written"),
    };
    let [first, second] = events.map(|event| &timeline.events[event]);
    let mut warning = Diagnostic::warning(second.stmt.span, message);
    if !second.stmt.span.contains(later.span) {
        warning = warning.note(later.span, format!("done by {winner} here"));
    }
    let by_table = sites::applied_by(first.stmt).first().map(|table| format!(", if `{}` says so", table.name));
    let place = if world.is_written_by_an_author(first.stmt.span) { first.stmt.span } else { write.span };
    warning = warning.note(place, format!("{verb} by {loser} here{}", by_table.unwrap_or_default()));
    let remedy = if conflict.clash == Clash::OverrulesDrop { "; `--final-drop` makes the drop stand" } else { "" };
    warning.help(format!("it can happen to {}{remedy}", timeline.describe_packets(events)))
}
