//! Counts packets' trails, in bounded memory, and makes a profile of them.

use super::{Codepath, Object, Packet, Profile, Step, Trail, Usage};
use crate::{Architecture, Bits, Id, Position, Program, TableId};
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

/// Once the codepaths have this many steps in all, the packets until then stand for the rest.
const MOST_LISTED_STEPS: usize = 1 << 22;
/// For all objects together. Accesses with further keys are counted, and name no item.
const MOST_KEYS: usize = 1 << 21;
/// The sequence ends at the first of these limits.
const LONGEST_SEQUENCE: usize = 1 << 16;
const MOST_SEQUENCE_ITEMS: usize = 1 << 20;

#[derive(Default)]
pub struct Tally {
    packets: u64,
    steps: HashMap<(Step, Position), u32>,
    codepaths: HashMap<Way, Count>,
    listed_steps: usize,
    accesses: BTreeMap<u32, u64>,
    /// By object and key: the key's number, and its count.
    keys: HashMap<(u32, Bits), (u64, u64)>,
    /// With the numbers of codepaths and keys for now.
    sequence: Vec<Packet>,
    sequence_items: usize,
}

#[derive(PartialEq, Eq, Hash)]
struct Way {
    steps: Vec<u32>,
    sent: u32,
    detours: u32,
}

struct Count {
    number: u32,
    weight: f64,
    bytes: f64,
}

impl Tally {
    /// Takes a packet's trail, and leaves that ready for the next.
    pub fn add(&mut self, program: &Program, trail: &mut Trail, weight: f64, bytes: u32, flow: u32) {
        trail.close_block(program);
        self.packets += 1;
        let touched = trail.steps.iter().filter_map(|(step, _)| step.touch);
        let items: Vec<_> = touched.zip(trail.keys.drain(..)).map(|(it, key)| self.count(it.object, key)).collect();
        if self.listed_steps < MOST_LISTED_STEPS {
            let codepath = self.list(program, trail, weight, bytes);
            if self.sequence.len() < LONGEST_SEQUENCE && self.sequence_items < MOST_SEQUENCE_ITEMS {
                self.sequence_items += items.len();
                self.sequence.push(Packet { codepath, flow, bytes, items });
            }
        }
        trail.clear();
    }

    pub fn packets(&self) -> u64 {
        self.packets
    }

    fn count(&mut self, object: u32, key: Option<Bits>) -> Option<u64> {
        *self.accesses.entry(object).or_default() += 1;
        let (key, known) = ((object, key?), self.keys.len());
        let (number, count) = if known < MOST_KEYS {
            self.keys.entry(key).or_insert((known as u64, 0))
        } else {
            self.keys.get_mut(&key)?
        };
        *count += 1;
        Some(*number)
    }

    fn list(&mut self, program: &Program, trail: &mut Trail, weight: f64, bytes: u32) -> u32 {
        let detours = detours(program, trail);
        let steps = trail.steps.drain(..).map(|step| {
            let next = self.steps.len() as u32;
            *self.steps.entry(step).or_insert(next)
        });
        let (way, number) = (Way { steps: steps.collect(), sent: trail.sent, detours }, self.codepaths.len() as u32);
        let length = way.steps.len();
        let count = self.codepaths.entry(way).or_insert_with(|| {
            self.listed_steps += length + 1;
            Count { number, weight: 0.0, bytes: 0.0 }
        });
        count.weight += weight;
        count.bytes += weight * f64::from(bytes);
        count.number
    }

    /// `row` is shown each key that a table was searched for, with how often, and gives the row that matches it.
    pub fn finish(self, program: &Program, mut row: impl FnMut(TableId, &Bits, u64) -> Option<u64>) -> Profile {
        let objects: Vec<Object> = Object::all(program).collect();
        let (mut item_of_key, mut counts) = (vec![None; self.keys.len()], vec![HashMap::new(); objects.len()]);
        for ((object, key), (number, count)) in self.keys {
            let item = match objects[object as usize] {
                Object::Table(table) => row(table, &key, count),
                _ => key.to_u64(),
            };
            item_of_key[number as usize] = item;
            item.into_iter().for_each(|item| *counts[object as usize].entry(item).or_insert(0) += count);
        }
        let usages = (0..).zip(&objects).zip(counts).map(|((position, object), counts)| {
            let mut items: Vec<(u64, u64)> = counts.into_iter().collect();
            items.sort_unstable_by_key(|&(item, count)| (Reverse(count), item));
            let (name, accesses) =
                (object.label(program).name.clone(), self.accesses.get(&position).map_or(0, |it| *it));
            Usage { kind: object.kind(), name, accesses, items, keys: Vec::new(), search: None }
        });

        let (codepaths, rank_of) = ranked(self.codepaths);
        let mut sequence = self.sequence;
        for packet in &mut sequence {
            packet.codepath = rank_of[packet.codepath as usize];
            packet.items.iter_mut().for_each(|item| *item = item.and_then(|key| item_of_key[key as usize]));
        }
        Profile {
            outline: program.outline(),
            code: program.code_checksum(),
            packets: self.packets,
            blocks: program.blocks.values().map(|block| block.name.clone()).collect(),
            objects: usages.collect(),
            steps: located(program, self.steps),
            codepaths,
            sequence,
        }
    }
}

/// The codepaths, the likeliest first, and the place among them of each by its number.
fn ranked(codepaths: HashMap<Way, Count>) -> (Vec<Codepath>, Vec<u32>) {
    let mut codepaths: Vec<_> = codepaths.into_iter().collect();
    codepaths.sort_by(|(_, a), (_, b)| b.weight.total_cmp(&a.weight).then(a.number.cmp(&b.number)));
    let (total, mut rank_of) = (codepaths.iter().map(|(_, it)| it.weight).sum::<f64>(), vec![0; codepaths.len()]);
    let codepaths = (0..).zip(codepaths).map(|(rank, (Way { steps, sent, detours }, count))| {
        rank_of[count.number as usize] = rank;
        Codepath { probability: count.weight / total, bytes: count.bytes / count.weight, sent, detours, steps }
    });
    (codepaths.collect(), rank_of)
}

fn located(program: &Program, steps: HashMap<(Step, Position), u32>) -> Vec<Step> {
    let lines: Vec<Vec<&str>> = program.sources.iter().map(|file| file.text.lines().collect()).collect();
    let line = |at: Position| Some(lines.get(at.file as usize)?.get((at.line as usize).checked_sub(1)?)?.trim());
    let mut located = vec![Step::default(); steps.len()];
    for ((step, at), number) in steps {
        let (at, source) = (program.locate_briefly(at).unwrap_or_default(), line(at).unwrap_or_default());
        located[number as usize] = Step { at, source: source.chars().take(160).collect(), ..step };
    }
    located
}

fn detours(program: &Program, trail: &Trail) -> u32 {
    let [ingress, egress] = match &program.architecture {
        Some(Architecture::V1Model(v1)) => [v1.ingress, v1.egress],
        Some(Architecture::Psa(psa)) => [psa.ingress, psa.egress],
        None => return 0,
    }
    .map(|block| trail.runs[block.index()]);
    if ingress > 1 || trail.sent + trail.dropped > 1 { (ingress + egress).saturating_sub(1) } else { 0 }
}
