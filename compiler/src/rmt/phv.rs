//! Packs the fields of each gress into containers.

use super::misfit::count;
use super::{
    Cause, Container, Gress, Hardware, LogicalTable, Misfit, Note, PerGress, Slice, architecture, is_constant,
};
use p4switch_ir::dependencies::{DependencyGraph, Effects};
use p4switch_ir::{Access, FieldId, Program, UnitId};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// A field fills whole containers while it can. What is left of it shares containers with other such ends.
pub(super) fn map(
    program: &Program,
    graphs: &PerGress<DependencyGraph>,
    tables: &[LogicalTable],
    hardware: &Hardware,
) -> Result<Vec<Container>, Misfit> {
    let of_gress = |gress| fields_of(program, &graphs[gress], gress).into_iter().map(move |field| (gress, field));
    let mut fields: Vec<(Gress, FieldId)> = Gress::BOTH.into_iter().flat_map(of_gress).collect();
    fields.sort_by_key(|&(_, field)| Reverse(program.fields[field].width));
    let mut packer = Packer { spare: hardware.containers.clone(), containers: Vec::new(), open: Vec::new() };
    let mut ends = Vec::new();
    for &(gress, field) in &fields {
        let mut left = program.fields[field].width;
        while let Some(width) = packer.take(|widths| widths.filter(|&width| width <= left).last()) {
            left -= width;
            let slices = vec![Slice { field, low: left, width, offset: 0 }];
            packer.containers.push(Container { gress, width, slices });
        }
        ends.push((gress, field, left));
    }
    ends.sort_by_key(|&(.., left)| Reverse(left));
    let writers = Writers::new(graphs, tables);
    let unplaced: u64 = ends.into_iter().map(|(gress, field, left)| packer.share(gress, field, left, &writers)).sum();
    if unplaced > 0 {
        return Err(shortage(program, &fields, unplaced, hardware));
    }
    packer.containers.sort_by_key(|container| (container.width, container.gress, container.slices[0].field));
    Ok(packer.containers)
}

/// What the stages use, and what the parser leaves for later blocks. A header that v1model's egress does not use passes
/// it by in the packet buffer.
fn fields_of(program: &Program, graph: &DependencyGraph, gress: Gress) -> BTreeSet<FieldId> {
    let effects = graph.units.values().map(|unit| &unit.effects);
    let mut fields: BTreeSet<FieldId> =
        effects.flat_map(|it| [&it.matches, &it.reads, &it.writes]).flatten().copied().collect();
    if let Some(parser) = gress.parser(program) {
        let parsed = Access::of(program, [parser]);
        let others = program.blocks.iter().filter(|&(id, _)| id != parser);
        let effects = others.map(|(_, block)| Effects::of(program, &block.body));
        let mut wanted: BTreeSet<FieldId> = effects.flat_map(|it| [it.matches, it.reads]).flatten().collect();
        wanted.extend(architecture(program).driver_fields());
        fields.extend(parsed.writes.intersection(&wanted));
        fields.extend(parsed.extracts.iter().flat_map(|&header| program.headers[header].storage()));
    }
    fields.retain(|&field| !is_constant(program, field));
    fields
}

struct Packer {
    /// How many containers of each width are unused, narrowest first.
    spare: Vec<(u32, u32)>,
    containers: Vec<Container>,
    /// The containers that have room, and how many of their bits are taken.
    open: Vec<(usize, u32)>,
}

impl Packer {
    /// Takes a container of the width that `choose` picks from those that are left.
    fn take(&mut self, choose: impl Fn(&mut dyn Iterator<Item = u32>) -> Option<u32>) -> Option<u32> {
        let width = choose(&mut self.spare.iter().filter(|(_, count)| *count > 0).map(|(width, _)| *width))?;
        self.spare.iter_mut().filter(|(other, _)| *other == width).for_each(|(_, count)| *count -= 1);
        Some(width)
    }

    /// Places the low `left` bits of a field: whole if a container has room, else in pieces. Returns what found none.
    fn share(&mut self, gress: Gress, field: FieldId, mut left: u32, writers: &Writers<'_>) -> u64 {
        while left > 0 {
            let admits = |&(index, _): &(usize, u32)| {
                let container = &self.containers[index];
                container.gress == gress && container.slices.iter().all(|it| !writers.clash(gress, it.field, field))
            };
            let room = |&(index, taken): &(usize, u32)| self.containers[index].width - taken;
            let candidates = self.open.iter().enumerate().filter(|(_, open)| admits(open));
            let Some((position, _)) = candidates.min_by_key(|(_, open)| (room(open) < left, room(open))) else {
                let Some(width) = self.take(|widths| widths.next()) else { break };
                self.open.push((self.containers.len(), 0));
                self.containers.push(Container { gress, width, slices: Vec::new() });
                continue;
            };
            let (index, taken) = &mut self.open[position];
            let container = &mut self.containers[*index];
            let width = left.min(container.width - *taken);
            left -= width;
            container.slices.push(Slice { field, low: left, width, offset: *taken });
            *taken += width;
            if *taken == container.width {
                self.open.remove(position);
            }
        }
        left.into()
    }
}

/// A container has one ALU, so in each stage only one logical table can write it.
struct Writers<'a> {
    graphs: &'a PerGress<DependencyGraph>,
    /// Who writes each field, and in which stage.
    of_field: BTreeMap<(Gress, FieldId), Vec<(usize, UnitId)>>,
}

impl<'a> Writers<'a> {
    fn new(graphs: &'a PerGress<DependencyGraph>, tables: &[LogicalTable]) -> Self {
        let mut of_field: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (table, &unit) in tables.iter().flat_map(|table| table.units.iter().map(move |unit| (table, unit))) {
            for &field in &graphs[table.gress].units[unit].effects.writes {
                of_field
                    .entry((table.gress, field))
                    .or_default()
                    .extend(table.shares.iter().map(|it| (it.stage, unit)));
            }
        }
        Self { graphs, of_field }
    }

    fn clash(&self, gress: Gress, a: FieldId, b: FieldId) -> bool {
        let writers = |field| self.of_field.get(&(gress, field)).into_iter().flatten();
        let can_both_run = |a, b| self.graphs[gress].leads_to(a, b) || self.graphs[gress].leads_to(b, a);
        writers(a).any(|&(stage, unit)| writers(b).any(|&(other, peer)| stage == other && can_both_run(unit, peer)))
    }
}

fn shortage(program: &Program, fields: &[(Gress, FieldId)], unplaced: u64, hardware: &Hardware) -> Misfit {
    let headers = program.headers.values().flat_map(|header| header.storage().map(|field| (field, &header.name)));
    let owners: BTreeMap<FieldId, &String> = headers.collect();
    let mut sizes: BTreeMap<(Gress, &str), u64> = BTreeMap::new();
    for &(gress, field) in fields {
        let name = owners.get(&field).copied().unwrap_or(&program.fields[field].name);
        let stack = name.split_once('[').map_or(name.as_str(), |(stack, _)| stack);
        *sizes.entry((gress, stack)).or_default() += u64::from(program.fields[field].width);
    }
    let (needed, available) = (sizes.values().sum::<u64>(), hardware.phv_bits());
    let summary = match needed.checked_sub(available).filter(|&over| over > 0) {
        Some(over) => format!("its fields take {needed} bits, and the PHV has {available}: {over} too many"),
        None => format!(
            "its fields take {needed} of the PHV's {available} bits, and {} find no container that their gress and \
             their stages leave free",
            count(unplaced, "bit")
        ),
    };
    let mut largest = Vec::from_iter(sizes);
    largest.sort_by_key(|&(_, bits)| Reverse(bits));
    let users = largest
        .into_iter()
        .take(5)
        .map(|((gress, name), bits)| Note::plain(format!("`{name}` takes {} in {}", count(bits, "bit"), gress.name())));
    let advice = "extract fewer headers, shorten stacks and varbit fields, or narrow metadata";
    Misfit::new(Cause::Phv, summary, advice).with(users)
}
