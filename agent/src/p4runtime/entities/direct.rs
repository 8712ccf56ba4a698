//! The counters and meters that belong to table entries.

use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::{DirectCounterEntry, DirectMeterEntry, TableEntry};
use p4switch_runtime::{CounterValue, MeterConfig, Row};

use super::Page;
use super::arrays::{decode_counts, no_color_counters};
use crate::error::{Error, Result, error};
use crate::p4runtime::face::Faced;
use crate::p4runtime::schema::Table;

/// What a table entry says of its counter and meter, checked before the entry is written.
pub(super) struct Resources {
    counts: Option<CounterValue>,
    rates: Option<MeterConfig>,
}

impl Faced<'_> {
    pub(super) fn decode_resources(&self, table: &Table, given: &TableEntry) -> Result<Resources> {
        if given.meter_counter_data.is_some() {
            return Err(no_color_counters());
        }
        let counts =
            given.counter_data.map(|data| table.counter.ok_or(lacks("counter")).and_then(|_| decode_counts(data)));
        let rates = given.meter_config.map(|config| table.meter.ok_or(lacks("meter"))?.decode(config));
        Ok(Resources { counts: counts.transpose()?, rates: rates.transpose()? })
    }

    /// A counter that is left out stays as it is, and a meter is reset.
    pub(super) fn write_resources(&self, table: &Table, row: Row, resources: Resources) -> Result<()> {
        if let (Some(counter), Some(counts)) = (table.counter, resources.counts) {
            self.pipeline.state.write_counter(counter, row.into(), counts)?;
        }
        Ok(table
            .meter
            .iter()
            .try_for_each(|it| self.pipeline.state.set_meter(it.meter, row.into(), resources.rates))?)
    }

    pub(super) fn write_direct_counter(&self, given: &DirectCounterEntry) -> Result<()> {
        let (table, row) = self.owner(given.table_entry.as_ref())?;
        let counter = table.counter.ok_or_else(|| self.in_table(table)(lacks("counter")))?;
        let counts = given.data.map(decode_counts).transpose().map_err(self.in_table(table))?;
        Ok(counts.into_iter().try_for_each(|counts| self.pipeline.state.write_counter(counter, row.into(), counts))?)
    }

    pub(super) fn write_direct_meter(&self, given: &DirectMeterEntry) -> Result<()> {
        let (table, row) = self.owner(given.table_entry.as_ref())?;
        let as_entry =
            TableEntry { meter_config: given.config, meter_counter_data: given.counter_data, ..Default::default() };
        let resources = table.meter.ok_or(lacks("meter")).and_then(|_| self.decode_resources(table, &as_entry));
        self.write_resources(table, row, resources.map_err(self.in_table(table))?)
    }

    pub(super) fn read_direct_counters(&self, filter: &DirectCounterEntry, page: &mut Page) -> Result<()> {
        self.read_direct(
            &filter.table_entry,
            "counter",
            |table| table.counter,
            page,
            |counter, row, table_entry| {
                Entity::DirectCounterEntry(DirectCounterEntry { table_entry, data: self.counter_data(counter, row) })
            },
        )
    }

    pub(super) fn read_direct_meters(&self, filter: &DirectMeterEntry, page: &mut Page) -> Result<()> {
        if filter.counter_data.is_some() {
            return Err(no_color_counters());
        }
        self.read_direct(
            &filter.table_entry,
            "meter",
            |table| table.meter,
            page,
            |meter, row, table_entry| {
                let config = self.meter_config(meter, row);
                Entity::DirectMeterEntry(DirectMeterEntry { table_entry, config, counter_data: None })
            },
        )
    }

    fn read_direct<T: Copy>(
        &self,
        filter: &Option<TableEntry>,
        kind: &str,
        resource: fn(&Table) -> Option<T>,
        page: &mut Page,
        encode: impl Fn(T, u64, Option<TableEntry>) -> Entity + Copy,
    ) -> Result<()> {
        let (filter, is_exact) = (&filter.clone().unwrap_or_default(), page.is_for_undo);
        let tables = self.schema.tables.select(filter.table_id)?;
        page.fill(tables.filter(|(_, table)| filter.table_id != 0 || resource(table).is_some()), |(id, table), from| {
            let resource = resource(table).ok_or_else(|| self.in_table(table)(lacks(kind)))?;
            if !filter.r#match.is_empty() {
                self.existing_row(table, filter)?;
            }
            Ok(self.rows(table, filter, from, is_exact)?.map(move |(row, entry)| {
                (row.into(), encode(resource, row.into(), Some(Self::encode_entry_key(id, table, row, &entry))))
            }))
        })
    }

    fn owner(&self, entry: Option<&TableEntry>) -> Result<(&Table, Row)> {
        let entry =
            entry.ok_or_else(|| error!(InvalidArgument, "`table_entry` must say whose counter or meter it is"))?;
        let table = self.schema.tables.get(entry.table_id)?;
        Ok((table, self.existing_row(table, entry)?))
    }
}

fn lacks(kind: &str) -> Error {
    error!(InvalidArgument, "it has no direct {kind}")
}
