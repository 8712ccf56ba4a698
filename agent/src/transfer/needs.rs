//! What a switch's entries let packets reach, and so what a migration must move.

use p4switch_compiler::state::{Analysis, Configuration};
use p4switch_ir::{ActionCall, Architecture};
use p4switch_runtime::{State, Target};

/// A kind and a full name.
pub(crate) type Name = (String, String);

/// A register that only the control plane writes may be a switch that turns a function on, if it is no larger.
const LARGEST_REGISTER_READ: u64 = 4096;

pub(crate) fn needed(state: &State) -> Vec<Name> {
    let analysis = Analysis::new(state.program(), Some(&configuration(state)));
    analysis
        .items
        .iter()
        .filter(|item| item.is_needed)
        .map(|item| (item.kind.name().into(), item.name.clone()))
        .collect()
}

pub(crate) fn configuration(state: &State) -> Configuration {
    let program = state.program();
    let mut configuration = Configuration::unknown(program);
    for (id, table) in program.tables.iter().filter(|&(id, _)| !state.is_written_by_packets(id)) {
        let call = |target| match target {
            Target::Action(call) => Some(Some(call)),
            Target::Nothing => Some(None),
            Target::Member(_) | Target::Group(_) => None,
        };
        let Some(default) = call(state.default_entry(id)) else { continue };
        if table.profile.is_none() || state.entry_count(id) == 0 {
            configuration.set_table(id, state.entries(id).filter_map(|(_, entry)| call(entry.target)), default);
        }
    }
    for (id, register) in program.registers.iter().filter(|(_, register)| register.size <= LARGEST_REGISTER_READ) {
        if register.initial.width() <= 64 {
            configuration.set_register(id, (0..register.size).filter_map(|index| state.read_register(id, index).ok()));
        }
    }
    configuration
}

/// Whether the control plane has given it entries, members, groups or sessions.
pub(crate) fn is_configured(state: &State) -> bool {
    let program = state.program();
    let target = |call: &Option<ActionCall>| call.clone().map_or(Target::Nothing, Target::Action);
    let own_sessions = usize::from(matches!(program.architecture, Some(Architecture::Psa(_))));
    let mut tables = program.tables.iter().filter(|&(id, _)| !state.is_written_by_packets(id));
    tables.any(|(id, it)| {
        state.entry_count(id) != it.entries.len() || state.default_entry(id) != target(&it.default_action)
    }) || program.profiles.ids().any(|profile| state.member_count(profile) > 0)
        || !state.multicast_groups().is_empty()
        || state.clone_sessions().len() > own_sessions
}
