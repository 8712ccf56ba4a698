//! Action profiles, counters, meters, registers and digests.

use super::Writer;
use super::notes::small_number;
use super::symbols::{counter_kind, meter_kind};
use p4runtime_proto::config::action_profile::{SelectorSizeSemantics, SumOfMembers, SumOfWeights};
use p4runtime_proto::config::p4_ids::Prefix;
use p4runtime_proto::config::{
    ActionProfile, Counter, CounterSpec, Digest, DirectCounter, DirectMeter, Meter, MeterSpec, P4Info, Register,
    counter_spec, meter_spec,
};
use p4switch_ir::{self as ir, Cells, CounterUnit, DataType, MeterUnit, ProfileId, TableId};

impl Writer<'_> {
    pub(super) fn externs(&mut self, info: &mut P4Info) {
        let program = self.program;
        let profiles = program.profiles.iter().filter(|(_, profile)| !profile.label.hidden);
        info.action_profiles = profiles.map(|(id, profile)| self.profile(id, profile)).collect();
        program
            .counters
            .values()
            .filter(|counter| !counter.label.hidden)
            .for_each(|counter| self.counter(counter, info));
        program.meters.values().filter(|meter| !meter.label.hidden).for_each(|meter| self.meter(meter, info));
        for ir::Register { label, size, initial } in
            program.registers.values().filter(|register| !register.label.hidden)
        {
            info.registers.push(Register {
                preamble: self.preamble(Prefix::Register, label),
                type_spec: Some(self.type_spec(label.data_type.as_ref().unwrap_or(&DataType::Bit(initial.width())))),
                size: (*size).try_into().unwrap_or(i32::MAX),
                index_type_name: self.type_name(label.index_type.as_ref()),
            });
        }
        for ir::Digest { label, widths } in program.digests.values().filter(|digest| !digest.label.hidden) {
            let scalars = DataType::Tuple(widths.iter().copied().map(DataType::Bit).collect());
            let type_spec = Some(self.type_spec(label.data_type.as_ref().unwrap_or(&scalars)));
            info.digests.push(Digest { preamble: self.preamble(Prefix::Digest, label), type_spec });
        }
    }

    fn table_id(&self, table: TableId) -> u32 {
        self.symbols.id(Prefix::Table, &self.program.tables[table].label)
    }

    fn profile(&self, id: ProfileId, ir::Profile { label, size, selector }: &ir::Profile) -> ActionProfile {
        let users = self.program.tables.iter().filter(|(_, table)| table.profile == Some(id));
        let semantics = match label.text_property("selector_size_semantics").map(str::to_ascii_lowercase).as_deref() {
            Some("sum_of_weights") => Some(SelectorSizeSemantics::SumOfWeights(SumOfWeights {})),
            Some("sum_of_members") => {
                let max_member_weight = small_number(label, "max_member_weight");
                Some(SelectorSizeSemantics::SumOfMembers(SumOfMembers { max_member_weight }))
            }
            _ => None,
        };
        ActionProfile {
            preamble: self.preamble(Prefix::ActionProfile, label),
            table_ids: users.map(|(table, _)| self.table_id(table)).collect(),
            with_selector: selector.is_some(),
            size: *size as i64,
            max_group_size: if selector.is_some() { small_number(label, "max_group_size") } else { 0 },
            selector_size_semantics: semantics.filter(|_| selector.is_some()),
            weights_disallowed: false,
        }
    }

    fn counter(&mut self, ir::Counter { label, cells, unit }: &ir::Counter, info: &mut P4Info) {
        let unit = match unit {
            CounterUnit::Packets => counter_spec::Unit::Packets,
            CounterUnit::Bytes => counter_spec::Unit::Bytes,
            CounterUnit::Both => counter_spec::Unit::Both,
        };
        let (preamble, spec) = (self.preamble(counter_kind(*cells), label), Some(CounterSpec { unit: unit.into() }));
        match *cells {
            Cells::Direct(table) => {
                info.direct_counters.push(DirectCounter { preamble, spec, direct_table_id: self.table_id(table) })
            }
            Cells::Indexed(size) => {
                let index_type_name = self.type_name(label.index_type.as_ref());
                info.counters.push(Counter { preamble, spec, size: size as i64, index_type_name });
            }
        }
    }

    fn meter(&mut self, ir::Meter { label, cells, unit }: &ir::Meter, info: &mut P4Info) {
        let unit = match unit {
            MeterUnit::Packets => meter_spec::Unit::Packets,
            MeterUnit::Bytes => meter_spec::Unit::Bytes,
        };
        let spec = Some(MeterSpec { unit: unit.into(), r#type: meter_spec::Type::TwoRateThreeColor.into() });
        let preamble = self.preamble(meter_kind(*cells), label);
        match *cells {
            Cells::Direct(table) => {
                info.direct_meters.push(DirectMeter { preamble, spec, direct_table_id: self.table_id(table) })
            }
            Cells::Indexed(size) => {
                let index_type_name = self.type_name(label.index_type.as_ref());
                info.meters.push(Meter { preamble, spec, size: size as i64, index_type_name });
            }
        }
    }
}
