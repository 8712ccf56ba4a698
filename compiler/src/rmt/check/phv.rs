//! Checks that fields have containers, and that containers are neither overfull nor written twice at once.

use super::flow::{Fields, Flow};
use super::{Checker, require};
use crate::rmt::is_constant;
use p4switch_ir::{FieldId, Op};
use std::collections::{BTreeMap, BTreeSet};

impl Checker<'_> {
    pub(super) fn containers(&mut self) {
        let mut used: BTreeMap<u32, u32> = BTreeMap::new();
        for (index, container) in self.mapping.containers.iter().enumerate() {
            *used.entry(container.width).or_default() += 1;
            let mut bits = BTreeSet::new();
            let mut taken = container.slices.iter().flat_map(|slice| slice.offset..slice.offset + slice.width);
            let is_sound = taken.all(|bit| bit < container.width && bits.insert(bit));
            require!(self, is_sound, "the fields in container {index} overlap, or run past its end");
        }
        for (width, used) in used {
            let there = self.target.hardware.containers.iter().find(|it| it.0 == width).map_or(0, |it| it.1);
            require!(self, used <= there, "{used} containers of {width} bits are used, and there are {there}");
        }
    }

    pub(super) fn phv(&mut self, flow: &Flow<'_>, passed_on: &Fields) {
        let (program, gress) = (&self.mapping.program, flow.gress);
        let mut homes: BTreeMap<FieldId, Vec<(usize, u32, u32)>> = BTreeMap::new();
        for (index, container) in self.mapping.containers.iter().enumerate().filter(|(_, it)| it.gress == gress) {
            container.slices.iter().for_each(|it| homes.entry(it.field).or_default().push((index, it.low, it.width)));
        }
        let mut needed: Fields = homes.keys().copied().collect();
        for step in &flow.steps {
            needed.extend(step.needs().chain(step.written.intersection(passed_on).copied()));
        }
        for op in gress.parser(program).into_iter().flat_map(|block| program.blocks[block].body.ops()) {
            if let Op::Extract { header, .. } = op {
                needed.extend(program.headers[*header].storage());
            }
        }
        for field in needed.into_iter().filter(|&field| !is_constant(program, field)) {
            let mut bits = Vec::from_iter(homes.get(&field).into_iter().flatten().flat_map(|it| it.1..it.1 + it.2));
            bits.sort_unstable();
            let (name, is_whole) = (&program.fields[field].name, bits.into_iter().eq(0..program.fields[field].width));
            require!(self, is_whole, "not every bit of `{name}` has one place in the PHV of {}", gress.name());
        }

        let mut writers: BTreeMap<(usize, usize), BTreeSet<usize>> = BTreeMap::new();
        for (position, step) in flow.steps.iter().enumerate() {
            for &(container, ..) in step.written.intersection(passed_on).filter_map(|it| homes.get(it)).flatten() {
                for share in &step.placed.shares {
                    writers.entry((share.stage, container)).or_default().insert(position);
                }
            }
        }
        for ((stage, container), steps) in writers {
            for (a, b) in steps.iter().flat_map(|&a| steps.iter().map(move |&b| (a, b))) {
                let ([first, second], both_run) = ([a, b].map(|step| &flow.steps[step].placed.name), flow.paths[a][b]);
                require!(self, !both_run, "`{first}` and `{second}` write container {container} in stage {stage}");
            }
        }
    }
}
