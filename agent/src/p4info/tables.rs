//! Tables, value sets and actions.

use super::notes::{annotated, documentation};
use super::symbols::{counter_kind, meter_kind};
use super::{Writer, member_id};
use p4runtime_proto::config::action::Param;
use p4runtime_proto::config::match_field::{Match, MatchType};
use p4runtime_proto::config::p4_ids::Prefix;
use p4runtime_proto::config::table::IdleTimeoutBehavior;
use p4runtime_proto::config::{
    Action, ActionRef, MatchField, P4Info, P4NamedType, Table, TableActionCall, ValueSet, action_ref, table_action_call,
};
use p4switch_ir::{self as ir, ActionCall, ActionScope, Cells, DataType, Key, MatchKind, TableId, TableKind};
use std::collections::{HashMap, HashSet};

impl Writer<'_> {
    pub(super) fn tables(&mut self, info: &mut P4Info) {
        let program = self.program;
        let counters =
            program.counters.values().map(|counter| (counter.cells, counter_kind(counter.cells), &counter.label));
        let meters = program.meters.values().map(|meter| (meter.cells, meter_kind(meter.cells), &meter.label));
        let mut resources: HashMap<TableId, Vec<u32>> = HashMap::new();
        for (cells, kind, label) in counters.chain(meters).filter(|(.., label)| !label.hidden) {
            if let Cells::Direct(table) = cells {
                resources.entry(table).or_default().push(self.symbols.id(kind, label));
            }
        }
        for (id, table) in program.tables.iter().filter(|(_, table)| !table.label.hidden) {
            let fields = table.keys.iter().enumerate().map(|(position, key)| self.match_field(key, position)).collect();
            match table.kind {
                TableKind::Table => info.tables.push(self.table(id, fields, resources.remove(&id).unwrap_or_default())),
                TableKind::ValueSet => info.value_sets.push(ValueSet {
                    preamble: self.preamble(Prefix::ValueSet, &table.label),
                    r#match: fields,
                    size: table.size.try_into().unwrap_or(i32::MAX),
                }),
            }
        }
    }

    fn table(&self, id: TableId, match_fields: Vec<MatchField>, direct_resource_ids: Vec<u32>) -> Table {
        let (program, table) = (self.program, &self.program.tables[id]);
        let default = table.default_action.as_ref().map(|call| self.call(id, call));
        let timeout =
            if table.idle_timeout { IdleTimeoutBehavior::NotifyControl } else { IdleTimeoutBehavior::NoTimeout };
        Table {
            preamble: self.preamble(Prefix::Table, &table.label),
            match_fields,
            action_refs: table.actions.iter().map(|listed| self.action_ref(listed)).collect(),
            const_default_action_id: default
                .as_ref()
                .filter(|_| table.default_is_const)
                .map_or(0, |call| call.action_id),
            initial_default_action: default,
            implementation_id: table
                .profile
                .map_or(0, |profile| self.symbols.id(Prefix::ActionProfile, &program.profiles[profile].label)),
            direct_resource_ids,
            size: table.size as i64,
            idle_timeout_behavior: timeout.into(),
            is_const_table: table.entries_are_const,
            has_initial_entries: !table.entries.is_empty(),
            other_properties: None,
        }
    }

    fn match_field(&mut self, Key { label, kind, value }: &Key, position: usize) -> MatchField {
        let known = match kind {
            MatchKind::Exact => MatchType::Exact,
            MatchKind::Lpm => MatchType::Lpm,
            MatchKind::Ternary => MatchType::Ternary,
            MatchKind::Range => MatchType::Range,
            MatchKind::Optional => MatchType::Optional,
        };
        let other = label.text_property("other_match_type").map(|name| Match::OtherMatchType(name.into()));
        let (bitwidth, type_name) = self.scalar(label, value.width);
        annotated!(
            label,
            MatchField {
                id: member_id(label, position),
                name: label.name.clone(),
                bitwidth,
                r#match: other.or(Some(Match::MatchType(known.into()))),
                doc: documentation(label),
                type_name
            }
        )
    }

    fn action_ref(&self, listed: &ir::TableAction) -> ActionRef {
        let scope = match listed.scope {
            ActionScope::Anywhere => action_ref::Scope::TableAndDefault,
            ActionScope::TableOnly => action_ref::Scope::TableOnly,
            ActionScope::DefaultOnly => action_ref::Scope::DefaultOnly,
        };
        let id = self.symbols.id(Prefix::Action, &self.program.actions[listed.action].label);
        annotated!(&listed.label, ActionRef { id, scope: scope.into() })
    }

    fn call(&self, table: TableId, call: &ActionCall) -> TableActionCall {
        let action = self.program.action_of(table, call.action);
        let arguments = action.params.iter().zip(&call.arguments).enumerate().map(|(position, (param, value))| {
            table_action_call::Argument { param_id: member_id(&param.label, position), value: value.to_be_bytes() }
        });
        TableActionCall { action_id: self.symbols.id(Prefix::Action, &action.label), arguments: arguments.collect() }
    }

    /// Each action once. One that only controls call has no parameters that the control plane could give.
    pub(super) fn actions(&mut self, info: &mut P4Info) {
        let program = self.program;
        let listed = program.actions.values().map(|action| (&action.label, &action.params[..]));
        let inlined = program.schema.inlined_actions.iter().map(|label| (label, &[][..]));
        let mut seen = HashSet::new();
        for (label, params) in listed.chain(inlined).filter(|(label, _)| !label.hidden && seen.insert(&label.name)) {
            let params = params.iter().enumerate().map(|(position, param)| self.param(param, position)).collect();
            info.actions.push(Action { preamble: self.preamble(Prefix::Action, label), params });
        }
    }

    fn param(&mut self, ir::Param { label, field }: &ir::Param, position: usize) -> Param {
        let (mut bitwidth, mut type_name) = self.scalar(label, self.program.fields[*field].width);
        if let Some(DataType::Enum { name, .. }) = &label.data_type {
            (bitwidth, type_name) = (0, Some(P4NamedType { name: name.clone() }));
        }
        annotated!(
            label,
            Param {
                id: member_id(label, position),
                name: label.name.clone(),
                bitwidth,
                doc: documentation(label),
                type_name
            }
        )
    }
}
