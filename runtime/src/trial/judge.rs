//! The comparator. Most packets need only their ports and bytes compared. A course is retraced only for a report, to find
//! the fields that may differ, or for those that were chosen.

use super::{Comparison, Course, Difference, DifferenceKind, FieldDifference, Findings, Outcome, Test, Trial};
use crate::interpreter::Retraced;
use crate::sync::Reading;
use crate::{Pipeline, layout};
use p4switch_ir::{Bits, FieldId, Program, Steering};
use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ops::Range;

/// How many frames of each version, and how many fields, a report has.
const MOST_SHOWN: usize = 16;

pub(crate) struct Judge<'a> {
    pub trial: &'a Trial,
    pub findings: &'a Findings,
    pub production: (&'a Pipeline, &'a Reading<'a>),
    pub now: u64,
}

/// One version's part in a comparison.
struct Side<'a> {
    pipeline: &'a Pipeline,
    reading: &'a Reading<'a>,
    course: &'a Course,
    ignored: &'a BTreeSet<FieldId>,
    retraced: OnceCell<Retraced>,
}

/// A frame that a side sent, with the bits that each field has in it.
struct Dissected<'a> {
    side: &'a Side<'a>,
    frame: &'a [u8],
    fields: Vec<(FieldId, Range<usize>)>,
}

impl Judge<'_> {
    /// Compares the course of the test version at `position` with production's, and reports it if the rate allows.
    pub fn judge(&self, comparison: &mut Comparison, position: usize, reading: &Reading<'_>) -> Option<DifferenceKind> {
        let (steering, Test { version, pipeline, ignored }) = (&self.trial.steering, &self.trial.tests[position]);
        // Nobody can tell in which order different ports sent.
        for course in [&mut comparison.production, &mut comparison.tests[position]] {
            course.sent.sort_by_key(|&(port, _)| port);
        }
        let side = |(pipeline, reading), course, ignored| Side {
            pipeline,
            reading,
            course,
            ignored,
            retraced: OnceCell::new(),
        };
        let mut sides = [
            side(self.production, &comparison.production, &self.trial.ignored),
            side((pipeline, reading), &comparison.tests[position], ignored),
        ];
        let kind = kind_of_difference(&sides, steering)?;
        if self.findings.admits(steering.reports_a_second, self.now) {
            sides
                .iter_mut()
                .for_each(|side| side.retraced = side.course.replay(side.pipeline, side.reading, true).into());
            let mut fields = chosen_fields(&sides, steering);
            if sides[0].course.sent.len() == sides[1].course.sent.len() {
                fields.extend(unequal_frames(&sides).flat_map(|frames| sent_fields(&sides, frames, steering)));
            }
            let mut names = BTreeSet::new();
            fields.retain(|field| names.len() < MOST_SHOWN && names.insert(field.name.clone()));
            let (port, frame, parting) = (comparison.port, comparison.frame.clone(), parting(&sides));
            let outcomes = sides.map(Side::into_outcome);
            self.findings.add(Difference { version: *version, kind, port, frame, fields, parting, outcomes });
        }
        Some(kind)
    }
}

fn kind_of_difference(sides: &[Side<'_>; 2], steering: &Steering) -> Option<DifferenceKind> {
    let [a, b] = sides.each_ref().map(|side| &side.course.sent);
    let matters = |frames| steering.ignored.is_empty() || !sent_fields(sides, frames, steering).is_empty();
    Some(match () {
        () if a.is_empty() != b.is_empty() => DifferenceKind::Drop,
        () if a.len() != b.len() => DifferenceKind::Copies,
        () if a.iter().zip(b).any(|(a, b)| a.0 != b.0) && !steering.ignores(Steering::PORT) => DifferenceKind::Ports,
        () if unequal_frames(sides).any(matters) => DifferenceKind::Bytes,
        () if !chosen_fields(sides, steering).is_empty() => DifferenceKind::Fields,
        () => return None,
    })
}

fn unequal_frames<'a>(sides: &[Side<'a>; 2]) -> impl Iterator<Item = [&'a [u8]; 2]> {
    sides[0].course.frames().zip(sides[1].course.frames()).map(|(a, b)| [a.1, b.1]).filter(|[a, b]| a != b)
}

fn chosen_fields(sides: &[Side<'_>; 2], steering: &Steering) -> Vec<FieldDifference> {
    let differing = steering.compared.iter().filter_map(|name| {
        let last = sides.each_ref().map(|side| side.retraced().last_write(side.program().fields_named(name)));
        let values = last.map(|write| write.map_or(Bits::zero(1), |write| write.value.clone()));
        let places = [0, 1].map(|side| last[side].and_then(|write| sides[side].program().locate_briefly(write.at)));
        let values = (values[0].unsigned() != values[1].unsigned()).then(|| values.map(|value| value.to_string()))?;
        Some(FieldDifference { name: name.clone(), values, places })
    });
    differing.collect()
}

/// How two frames differ, but for what is ignored.
fn sent_fields(sides: &[Side<'_>; 2], frames: [&[u8]; 2], steering: &Steering) -> Vec<FieldDifference> {
    let both = [0, 1].map(|at| {
        let (side, frame) = (&sides[at], frames[at]);
        Dissected { side, frame, fields: layout::fields_of(side.program(), frame, &side.retraced().emitted) }
    });
    let has_payload = !steering.ignores(Steering::PAYLOAD);
    if both[0].kept_bits(has_payload).eq(both[1].kept_bits(has_payload)) {
        return Vec::new();
    }
    let [a, b] = &both;
    let is_aligned = a.fields.iter().map(|it| &it.1).eq(b.fields.iter().map(|it| &it.1));
    let namesake = |of: &Dissected<'_>, at: usize, among: &Dissected<'_>| match is_aligned {
        true => Some(at),
        false => (0..among.fields.len()).find(|&other| among.short_name(other) == of.short_name(at)),
    };
    let of_production = (0..a.fields.len()).map(|at| [Some(at), namesake(a, at, b)]);
    let only_of_test = (0..b.fields.len()).filter(|&at| namesake(b, at, a).is_none()).map(|at| [None, Some(at)]);
    let mut fields: Vec<_> = of_production.chain(only_of_test).filter_map(|pair| compare_field(&both, pair)).collect();
    let payloads = both.each_ref().map(Dissected::payload);
    if fields.is_empty() || (has_payload && payloads[0] != payloads[1]) {
        // With no field to blame, the versions cut the frame up differently.
        let (name, parts) = if payloads[0] == payloads[1] { ("frame", frames) } else { (Steering::PAYLOAD, payloads) };
        let same = parts[0].iter().zip(parts[1]).take_while(|(a, b)| a == b).count();
        let values = parts.map(|part| match part.get(same) {
            Some(byte) => format!("{} bytes, with {byte:#04x} at byte {same}", part.len()),
            None => format!("{} bytes", part.len()),
        });
        fields.push(FieldDifference { name: name.into(), values, places: [None, None] });
    }
    fields
}

/// `pair` has the field's position in each frame that has it.
fn compare_field(both: &[Dissected<'_>; 2], pair: [Option<usize>; 2]) -> Option<FieldDifference> {
    let found = [0, 1].map(|side| pair[side].map(|at| (&both[side], both[side].fields[at].clone())));
    let values = found.each_ref().map(|it| it.as_ref().map(|(sent, (_, bits))| sent.value(bits.clone())));
    if values[0] == values[1] || found.iter().flatten().any(|(sent, (field, _))| sent.side.ignored.contains(field)) {
        return None;
    }
    let (named, (field, _)) = found.iter().flatten().next()?;
    let place = |(sent, (field, _)): &(&Dissected<'_>, (FieldId, _))| {
        sent.side.program().locate_briefly(sent.side.retraced().last_write([*field])?.at)
    };
    Some(FieldDifference {
        name: named.side.program().fields[*field].name.clone(),
        values: values.map(|value| value.map_or("absent".into(), |value| value.to_string())),
        places: found.each_ref().map(|it| it.as_ref().and_then(place)),
    })
}

fn parting(sides: &[Side<'_>; 2]) -> Option<[Option<String>; 2]> {
    let [a, b] = sides.each_ref().map(|side| &side.retraced().lookups);
    let same = a.iter().zip(b).take_while(|(a, b)| a.0 == b.0).count();
    let tell = |side: &Side<'_>| {
        let (text, at) = side.retraced().lookups.get(same)?;
        Some(side.program().locate_briefly(*at).map_or(text.clone(), |place| format!("{text} ({place})")))
    };
    (same < a.len().max(b.len())).then(|| sides.each_ref().map(tell))
}

impl Side<'_> {
    fn program(&self) -> &Program {
        self.pipeline.program()
    }

    fn retraced(&self) -> &Retraced {
        self.retraced.get_or_init(|| self.course.replay(self.pipeline, self.reading, false))
    }

    fn into_outcome(self) -> Outcome {
        Outcome {
            sent: self.course.frames().take(MOST_SHOWN).map(|(port, frame)| (port, frame.to_vec())).collect(),
            copies: self.course.sent.len(),
            dropped: self.course.dropped,
            path: self.retraced.into_inner().unwrap_or_default().story,
        }
    }
}

impl Dissected<'_> {
    fn payload(&self) -> &[u8] {
        &self.frame[self.fields.last().map_or(0, |(_, bits)| bits.end / 8)..]
    }

    /// Without the ignored fields.
    fn kept_bits(&self, with_payload: bool) -> impl Iterator<Item = u8> {
        let kept = self.fields.iter().filter(|(field, _)| !self.side.ignored.contains(field));
        let end = 8 * self.frame.len();
        let payload = with_payload.then(|| end - 8 * self.payload().len()..end);
        kept.map(|(_, bits)| bits.clone()).chain(payload).flatten().map(|bit| self.frame[bit / 8] >> (7 - bit % 8) & 1)
    }

    fn value(&self, bits: Range<usize>) -> Bits {
        let bytes = Bits::from_be_bytes(&self.frame[bits.start / 8..bits.end.div_ceil(8)]);
        bytes.slice((bits.end.next_multiple_of(8) - bits.end) as u32, bits.len() as u32)
    }

    /// The header's name and the field's, without the struct that holds the header.
    fn short_name(&self, position: usize) -> &str {
        let name = &self.side.program().fields[self.fields[position].0].name;
        name.rmatch_indices('.').nth(1).map_or(name, |(dot, _)| &name[dot + 1..])
    }
}
