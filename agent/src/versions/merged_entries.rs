//! The versions' entries as `simple_switch_CLI` commands for their merged program, which another target runs.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use p4switch_compiler::compose::{COPY_SESSION, LOOP_PORT, REPORT_METER};
use p4switch_compiler::export::Exported;
use p4switch_ir::*;
use p4switch_runtime::{CloneSession, CrcParameters, MeterConfig, Replica, State, Target, Write};

use crate::Device;
use crate::commands::flip_priority;
use crate::error::{Result, error, fail};
use crate::values::spell;

/// Commands give things handles in the order in which they are made.
struct Writer<'a> {
    merged: &'a Program,
    composition: &'a Composition,
    exported: Option<&'a Exported>,
    text: String,
    entries: Arena<TableId, u64>,
    /// By merged table, version and own row.
    handles: BTreeMap<(TableId, Version, u32), u64>,
    /// By merged profile and whether they are groups: the own ids, in order.
    members: BTreeMap<(ProfileId, bool), Vec<u64>>,
    nodes: u64,
    /// The multicast groups that are beyond their version's part of the numbers.
    large_groups: Vec<(Version, u32)>,
    /// The default that the first user of each table has.
    defaults: BTreeMap<TableId, Target>,
}

impl Device {
    /// For a device that runs `merged`, a composed program. `exported` is its source, if the commands are for that.
    pub fn commands_for_merged(&self, merged: &Program, exported: Option<&Exported>) -> Result<String> {
        let composition = merged.composition.as_deref().ok_or_else(|| error!(InvalidArgument, "it is not composed"))?;
        let entries = merged.tables.map(|table| table.entries.len() as u64);
        let (text, handles, members, nodes, large_groups, defaults) = Default::default();
        let mut writer =
            Writer { merged, composition, exported, text, entries, handles, members, nodes, large_groups, defaults };
        writer.comparator();
        for (version, loaded) in self.programs().running()?.versions() {
            _ = writeln!(writer.text, "# {version}");
            writer.version(version, &loaded.pipeline.state).map_err(|error| error.at(format_args!("`{version}`")))?;
        }
        Ok(writer.text)
    }
}

impl Writer<'_> {
    fn line(&mut self, line: String) {
        _ = writeln!(self.text, "{}", line.trim_end());
    }

    fn comparator(&mut self) {
        if self.merged.meters.values().any(|meter| meter.label.name == REPORT_METER) {
            self.line(format!("# The differential operator\nmirroring_add {COPY_SESSION} {LOOP_PORT}"));
            if let Some(rate) = self.composition.steering.reports_a_second {
                let bucket = format!("{}:{rate}", f64::from(rate) / 1e6);
                self.line(format!("meter_set_rates {REPORT_METER} 0 {bucket} {bucket}"));
            }
        }
    }

    fn version(&mut self, version: Version, state: &State) -> Result<()> {
        let (merged, ids) = (self.merged, &self.composition.versions[usize::from(version.0)].ids);
        for (own, &table) in ids.tables.iter() {
            if *self.defaults.entry(table).or_insert_with(|| state.default_entry(own)) != state.default_entry(own) {
                let name = &state.program().tables[own].label.name;
                fail!(
                    InvalidArgument,
                    "a shared table has one default, and `{name}` was given another; keep it apart with --weight {name}=0"
                );
            }
        }
        state.configuration().try_for_each(|write| self.write(version, ids, state, write))?;
        for (own, &register) in ids.registers.iter() {
            for (index, value) in state.changed_cells(own) {
                self.line(format!("register_write {} {index} {value}", merged.registers[register].label.name));
            }
        }
        Ok(())
    }

    fn write(&mut self, version: Version, ids: &MergedIds, state: &State, write: Write) -> Result<()> {
        let (merged, program) = (self.merged, state.program());
        match write {
            Write::Entry { table: own, key, priority, target: Some(target) } => {
                let (table, row) = (ids.tables[own], state.find_entry(own, key.clone(), priority)?.unwrap_or_default());
                if row as usize <= program.tables[own].entries.len() {
                    fail!(
                        Unimplemented,
                        "table `{}`: a change to a declared entry cannot be written",
                        program.tables[own].label.name
                    );
                }
                self.handles.insert((table, version, row), self.entries[table]);
                self.entries[table] += 1;
                self.entry(version, table, key, priority, &target);
            }
            Write::Default(own, Some(target)) => {
                let (table, name) = (ids.tables[own], &merged.tables[ids.tables[own]].label.name);
                let (command, action, arguments) = self.target(table, &target);
                self.line(format!("table_{} {name} {action}{arguments}", command.replace("add", "set_default")));
            }
            Write::Member(own, id, Some(member)) => {
                let users = program.tables.iter().filter(|(_, table)| table.profile == Some(own));
                let mut actions =
                    users.flat_map(|(table, it)| (0..it.actions.len()).map(move |position| (table, position)));
                let Some((table, position)) =
                    actions.find(|&(it, at)| program.action_of(it, at).label.name == member.action)
                else {
                    return Ok(());
                };
                let (profile, action) = (ids.profiles[own], &merged.action_of(ids.tables[table], position).label.name);
                self.members.entry((profile, false)).or_default().push(id);
                self.line(format!(
                    "act_prof_create_member {} {action} {}",
                    merged.profiles[profile].label.name,
                    words(&member.arguments)
                ));
            }
            Write::Group(own, id, Some(members)) => {
                let (profile, name) = (ids.profiles[own], &merged.profiles[ids.profiles[own]].label.name);
                self.members.entry((profile, true)).or_default().push(id);
                self.line(format!("act_prof_create_group {name}"));
                for listed in members {
                    let (member, group) =
                        (self.handle(Some(profile), false, listed.member), self.handle(Some(profile), true, id));
                    self.line(format!("act_prof_add_member_to_group {name} {member} {group}"));
                }
            }
            Write::Meter(own, index, Some(MeterConfig { committed_rate, committed_burst, peak_rate, peak_burst })) => {
                let Meter { label, cells, .. } = &merged.meters[ids.meters[own]];
                let index = if let Cells::Direct(table) = *cells {
                    self.handles.get(&(table, version, index as u32)).copied().unwrap_or(index.saturating_sub(1))
                } else {
                    index
                };
                let rates = format!("{}:{committed_burst} {}:{peak_burst}", committed_rate / 1e6, peak_rate / 1e6);
                self.line(format!("meter_set_rates {} {index} {rates}", label.name));
            }
            Write::MulticastGroup(id, Some(replicas)) => {
                let group = self.group(version, id);
                self.line(format!("mc_mgrp_create {group}"));
                for Replica { port, instance } in replicas {
                    self.line(format!("mc_node_create {instance} {port}\nmc_node_associate {group} {}", self.nodes));
                    self.nodes += 1;
                }
            }
            Write::CloneSession(id, Some(CloneSession { replicas, group, .. })) => {
                let count = self.composition.versions.len();
                let Some(session) = version.merged_number(count, id.into()) else {
                    let limit = Version::numbers_each(count);
                    fail!(OutOfRange, "clone session {id}: in the merged program, a version has those below {limit}");
                };
                match (group.map(|group| self.group(version, group)), &replicas[..]) {
                    (Some(group), []) => self.line(format!("mirroring_add_mc {session} {group}")),
                    (None, [Replica { port, instance: 0 }]) => self.line(format!("mirroring_add {session} {port}")),
                    _ => fail!(Unimplemented, "clone session {id}: commands can give one only a port or a group"),
                }
            }
            Write::Crc(own) => {
                let Some((width, CrcParameters { polynomial, initial, final_xor, reflect_input, reflect_output })) =
                    state.crc_parameters(own)
                else {
                    return Ok(());
                };
                let name = &*merged.calculations[ids.calculations[own]].name;
                for name in self.exported.map_or(vec![name], |exported| exported.calculations_for(name).collect()) {
                    self.line(format!("set_crc{width}_parameters {name} {polynomial:#x} {initial:#x} {final_xor:#x} {reflect_input} {reflect_output}"));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn entry(&mut self, version: Version, table: TableId, mut key: Vec<Pattern>, priority: u32, target: &Target) {
        let declared = &self.merged.tables[table];
        let name = &declared.label.name;
        if declared.kind == TableKind::ValueSet {
            let values = key
                .iter()
                .zip(&declared.keys)
                .filter_map(|(it, key)| Some(crate::values::masked(it, key.value.width)?.0));
            return self.line(format!("pvs_add {name} {}", crate::values::join(&Vec::from_iter(values))));
        }
        if key.len() < declared.keys.len() {
            key.insert(0, Pattern::Exact(Bits::new(8, version.0)));
        }
        let spelt = key.iter().zip(&declared.keys).map(|(pattern, key)| match (key.kind, pattern) {
            (MatchKind::Lpm, Pattern::Masked { value, mask }) => {
                format!("{value}/{}", mask.prefix_length().unwrap_or(0))
            }
            (MatchKind::Lpm, _) => "0/0".into(),
            (MatchKind::Range, Pattern::Any) => format!("0->{}", Bits::ones(key.value.width)),
            (MatchKind::Optional, Pattern::Exact(value)) => format!("{value}&&&{}", Bits::ones(key.value.width)),
            _ => spell(pattern),
        });
        let (key, (command, action, arguments)) = (Vec::from_iter(spelt).join(" "), self.target(table, target));
        let priority = if declared.needs_priorities() { flip_priority(priority).to_string() } else { String::new() };
        self.line(format!("table_{command} {name} {action}{key} => {arguments} {priority}"));
    }

    /// The command that adds an entry with it, its action with a space after, and its arguments.
    fn target(&self, table: TableId, target: &Target) -> (&'static str, String, String) {
        let handle = |is_group, id| self.handle(self.merged.tables[table].profile, is_group, id).to_string();
        match *target {
            Target::Action(ref call) => {
                ("add", format!("{} ", self.merged.action_of(table, call.action).label.name), words(&call.arguments))
            }
            Target::Member(id) => ("indirect_add", String::new(), handle(false, id)),
            Target::Group(id) => ("indirect_add_with_group", String::new(), handle(true, id)),
            Target::Nothing => ("add", "NoAction ".into(), String::new()),
        }
    }

    fn handle(&self, profile: Option<ProfileId>, is_group: bool, id: u64) -> usize {
        profile.and_then(|profile| self.members.get(&(profile, is_group))?.binary_search(&id).ok()).unwrap_or_default()
    }

    /// The merged number of a multicast group. A large one gets the next that is free, and an entry that says so.
    fn group(&mut self, version: Version, id: u32) -> u64 {
        if let Some(number) = version.merged_number(self.composition.versions.len(), id.into()) {
            return number;
        }
        let known = self.large_groups.iter().position(|&known| known == (version, id));
        let number = Version::NO_NUMBER + 1 + known.unwrap_or(self.large_groups.len()) as u64;
        if known.is_none() {
            self.large_groups.push((version, id));
            if self.merged.tables.values().any(|table| table.label.name == "ttc_groups") {
                self.line(format!("table_add ttc_groups ttc_set_groups {} {id} => {number}", version.0));
            }
        }
        number
    }
}

fn words(values: &[Bits]) -> String {
    Vec::from_iter(values.iter().map(Bits::to_string)).join(" ")
}
