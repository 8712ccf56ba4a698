//! Joins parser states into clusters, which take one cycle by matching on headers that are not yet extracted.

use super::rules::both;
use super::{Work, ops};
use crate::rmt::hardware::ParserLimits;
use crate::rmt::{Lookup, ParserEntry, ParserNext, ParserState};
use p4switch_ir::{Access, HeaderId, Op, Program};
use std::collections::BTreeMap;

/// The shortest frame, and the gap and preamble between frames.
const SHORTEST_FRAME_BITS: u64 = 64 * 8;
const BETWEEN_FRAMES_BITS: u64 = 20 * 8;

/// Folds each state that only one entry leads to into that entry, if the limits allow. That never adds an entry.
pub(super) fn cluster(program: &Program, mut states: Vec<ParserState>, limits: &ParserLimits) -> Vec<ParserState> {
    let mut ways_in = vec![0; states.len()];
    ways_in[0] = 1;
    states.iter().flat_map(|state| &state.entries).filter_map(next_state).for_each(|next| ways_in[next] += 1);
    for parent in 0..states.len() {
        let mut position = 0;
        while let Some(entry) = states[parent].entries.get(position) {
            let child = next_state(entry).filter(|&child| ways_in[child] == 1 && child != parent);
            match child
                .and_then(|child| Some((child, fold(program, &states[parent], position, &states[child], limits)?)))
            {
                Some((child, folded)) => (states[parent], states[child]) = (folded, ParserState::default()),
                None => position += 1,
            }
        }
    }
    keep_reachable(states)
}

fn next_state(entry: &ParserEntry) -> Option<usize> {
    if let ParserNext::State(next) = entry.next { Some(next) } else { None }
}

/// The parent, with one of its entries replaced by one for each of the child's.
fn fold(
    program: &Program,
    parent: &ParserState,
    position: usize,
    child: &ParserState,
    limits: &ParserLimits,
) -> Option<ParserState> {
    (parent.value_set.is_none() && child.value_set.is_none()).then_some(())?;
    let (entry, mut lookups) = (&parent.entries[position], parent.lookups.clone());
    let mut places = Vec::new();
    for lookup in &child.lookups {
        let lookup = seen_earlier(program, lookup, entry)?;
        if let Lookup::Ahead { offset, width } = lookup {
            (u64::from(offset + width) <= limits.window_bits).then_some(())?;
        }
        let known = lookups.iter().position(|other| *other == lookup);
        places.push(known.unwrap_or(lookups.len()));
        lookups.extend(known.is_none().then_some(lookup));
    }
    (lookups.len() <= limits.lookups).then_some(())?;

    let miss = ParserEntry { key: Vec::new(), steps: Vec::new(), cycles: 1, next: ParserNext::Accept };
    let can_miss = child.entries.iter().all(|entry| entry.key.iter().any(|&(_, mask)| mask != 0));
    let mut joined = Vec::new();
    for second in child.entries.iter().chain(can_miss.then_some(&miss)) {
        (Work::of(program, entry.steps.iter().chain(&second.steps)).cycles(limits) == 1).then_some(())?;
        let mut key = entry.key.clone();
        key.resize(lookups.len(), (0, 0));
        if places
            .iter()
            .zip(&second.key)
            .all(|(&place, &own)| both(key[place], own).map(|it| key[place] = it).is_some())
        {
            let steps = [&entry.steps[..], &second.steps].concat();
            joined.push(ParserEntry { key, steps, cycles: 1, next: second.next.clone() });
        }
    }
    let mut entries = parent.entries.clone();
    entries.splice(position..=position, joined);
    entries.iter_mut().for_each(|entry| entry.key.resize(lookups.len(), (0, 0)));
    Some(ParserState {
        at: if parent.lookups.is_empty() { child.at } else { parent.at },
        lookups,
        value_set: None,
        entries,
    })
}

/// What gives, before an entry's steps, the value that a lookup has after them.
fn seen_earlier(program: &Program, lookup: &Lookup, entry: &ParserEntry) -> Option<Lookup> {
    let (mut moved, mut written) = (Some(0u32), Access::default());
    let mut starts: BTreeMap<HeaderId, Option<u32>> = BTreeMap::new();
    for op in ops(&entry.steps) {
        written.writes.extend(op.result());
        let bits = match op {
            Op::Extract { header, varbit_length } => {
                starts.insert(*header, moved);
                written.extracts.insert(*header);
                varbit_length.is_none().then(|| program.fixed_width(*header))
            }
            Op::Advance(bits) => bits.as_const().and_then(|bits| bits.to_u64()?.try_into().ok()),
            _ => Some(0),
        };
        moved = moved.zip(bits.filter(|bits| bits % 8 == 0)).and_then(|(moved, bits)| moved.checked_add(bits));
    }
    let ahead = |start: Option<u32>, offset, width| Some(Lookup::Ahead { offset: start?.checked_add(offset)?, width });
    match *lookup {
        Lookup::Ahead { offset, width } => ahead(moved, offset, width),
        Lookup::Header { header, offset, width } => {
            program.headers[header].fields.iter().all(|field| !written.writes.contains(field)).then_some(())?;
            starts.get(&header).map_or(Some(lookup.clone()), |&start| ahead(start, offset, width))
        }
        Lookup::Value(ref value) => {
            written.add_expr(value);
            written.reads.is_disjoint(&written.all_writes(program)).then(|| lookup.clone())
        }
    }
}

/// Numbers the states in the order in which packets reach them.
fn keep_reachable(mut states: Vec<ParserState>) -> Vec<ParserState> {
    let (mut numbers, mut kept) = (BTreeMap::from([(0, 0)]), vec![std::mem::take(&mut states[0])]);
    let mut done = 0;
    while done < kept.len() {
        for position in 0..kept[done].entries.len() {
            let Some(next) = next_state(&kept[done].entries[position]) else { continue };
            let number = *numbers.entry(next).or_insert_with(|| {
                kept.push(std::mem::take(&mut states[next]));
                kept.len() - 1
            });
            kept[done].entries[position].next = ParserNext::State(number);
        }
        done += 1;
    }
    kept
}

/// A path that takes longer to parse than its packet takes to arrive: its bytes so far, and the cycles allowed.
pub(super) fn slowest_packet(program: &Program, states: &[ParserState], limits: &ParserLimits) -> Option<(u64, u64)> {
    // For each state that is reached in so many steps, the fewest bits on the way there.
    let mut reached = BTreeMap::from([(0, 0)]);
    for cycles in 1..=states.len() as u64 {
        let bits = *reached.values().min()?;
        let allowed = ((bits.max(SHORTEST_FRAME_BITS) + BETWEEN_FRAMES_BITS) as f64 / limits.line_bits) as u64;
        if cycles > allowed {
            return Some((bits / 8, allowed));
        }
        for (state, bits) in std::mem::take(&mut reached) {
            for (entry, next) in states[state].entries.iter().filter_map(|entry| Some((entry, next_state(entry)?))) {
                let bits = bits + Work::of(program, &entry.steps).bits();
                reached.entry(next).and_modify(|fewest| *fewest = bits.min(*fewest)).or_insert(bits);
            }
        }
    }
    None
}
