//! Indexed counters, meters and registers.

use std::ops::Range;

use p4runtime_proto::config::meter_spec::Type as MeterKind;
use p4runtime_proto::v1::entity::Entity;
use p4runtime_proto::v1::{self, CounterData, CounterEntry, Index, MeterEntry, RegisterEntry};
use p4switch_ir::{CounterId, Label, RegisterId};
use p4switch_runtime::{CounterValue, MeterConfig};

use super::Page;
use crate::error::{Error, Result, error, fail};
use crate::p4runtime::face::Faced;
use crate::p4runtime::schema::Meter;

/// An array as errors name it, with its size.
struct Array<'a>(&'static str, &'a Label, u64);

impl Faced<'_> {
    pub(super) fn write_counter(&self, given: &CounterEntry) -> Result<()> {
        let counter = *self.schema.counters.get(given.counter_id)?;
        let array = self.counter_array(counter);
        let mut cells = array.cells(given.index, 0)?;
        let Some(counts) = given.data.map(decode_counts).transpose().map_err(|error| array.name(error))? else {
            return Ok(());
        };
        Ok(cells.try_for_each(|index| self.pipeline.state.write_counter(counter, index, counts))?)
    }

    pub(super) fn write_meter(&self, given: &MeterEntry) -> Result<()> {
        let meter = *self.schema.meters.get(given.meter_id)?;
        let array = self.meter_array(meter);
        given.counter_data.map_or(Ok(()), |_| Err(no_color_counters()))?;
        let rates = given.config.map(|config| meter.decode(config)).transpose().map_err(|error| array.name(error))?;
        Ok(array
            .cells(given.index, 0)?
            .try_for_each(|index| self.pipeline.state.set_meter(meter.meter, index, rates))?)
    }

    pub(super) fn write_register(&self, given: &RegisterEntry) -> Result<()> {
        let (register, shape) = self.schema.registers.get(given.register_id)?;
        let array = self.register_array(*register);
        let data = given.data.as_ref().ok_or_else(|| error!(InvalidArgument, "the update has no data"));
        let value = data.and_then(|data| shape.as_ref().map_err(Error::clone)?.decode_cell(data));
        let (value, mut cells) = (value.map_err(|error| array.name(error))?, array.cells(given.index, 0)?);
        let _paused = self.pipeline.state.pause();
        Ok(cells.try_for_each(|index| self.pipeline.state.write_register(*register, index, &value))?)
    }

    pub(super) fn read_counters(&self, filter: &CounterEntry, page: &mut Page) -> Result<()> {
        page.fill(self.schema.counters.select(filter.counter_id)?, |(counter_id, &counter), from| {
            Ok(self.counter_array(counter).cells(filter.index, from)?.map(move |at| {
                (
                    at,
                    Entity::CounterEntry(CounterEntry {
                        counter_id,
                        index: index(at),
                        data: self.counter_data(counter, at),
                    }),
                )
            }))
        })
    }

    pub(super) fn read_meters(&self, filter: &MeterEntry, page: &mut Page) -> Result<()> {
        filter.counter_data.map_or(Ok(()), |_| Err(no_color_counters()))?;
        page.fill(self.schema.meters.select(filter.meter_id)?, |(meter_id, &meter), from| {
            Ok(self.meter_array(meter).cells(filter.index, from)?.map(move |at| {
                let config = self.meter_config(meter, at);
                (at, Entity::MeterEntry(MeterEntry { meter_id, index: index(at), config, counter_data: None }))
            }))
        })
    }

    pub(super) fn read_registers(&self, filter: &RegisterEntry, page: &mut Page) -> Result<()> {
        page.fill(self.schema.registers.select(filter.register_id)?, |(register_id, (register, shape)), from| {
            let array = self.register_array(*register);
            let shape = shape.as_ref().map_err(|error| array.name(error.clone()))?;
            Ok(array.cells(filter.index, from)?.map(move |at| {
                let data = self.pipeline.state.read_register(*register, at).ok().map(|cell| shape.encode_cell(&cell));
                (at, Entity::RegisterEntry(RegisterEntry { register_id, index: index(at), data }))
            }))
        })
    }

    pub(super) fn counter_data(&self, counter: CounterId, index: u64) -> Option<CounterData> {
        let CounterValue { packets, bytes } = self.pipeline.state.read_counter(counter, index).ok()?;
        Some(CounterData { byte_count: bytes.cast_signed(), packet_count: packets.cast_signed() })
    }

    /// `None` for a meter that passes everything.
    pub(super) fn meter_config(&self, meter: Meter, index: u64) -> Option<v1::MeterConfig> {
        let rates = self.pipeline.state.meter(meter.meter, index).ok()??;
        let (cburst, peak_burst) = (rates.committed_burst.cast_signed(), rates.peak_burst.cast_signed());
        let pburst = if meter.kind == MeterKind::SingleRateThreeColor { cburst } else { peak_burst };
        let (cir, pir) = (rates.committed_rate.round() as i64, rates.peak_rate.round() as i64);
        Some(v1::MeterConfig { cir, cburst, pir, pburst, eburst: peak_burst.wrapping_sub(pburst) })
    }

    fn counter_array(&self, counter: CounterId) -> Array<'_> {
        let program = self.pipeline.program();
        Array("counter", &program.counters[counter].label, program.cell_count(program.counters[counter].cells))
    }

    fn meter_array(&self, Meter { meter, .. }: Meter) -> Array<'_> {
        let program = self.pipeline.program();
        Array("meter", &program.meters[meter].label, program.cell_count(program.meters[meter].cells))
    }

    fn register_array(&self, register: RegisterId) -> Array<'_> {
        let declared = &self.pipeline.program().registers[register];
        Array("register", &declared.label, declared.size)
    }
}

impl Array<'_> {
    /// The one cell that is named, or else all from `from` on.
    fn cells(&self, index: Option<Index>, from: u64) -> Result<Range<u64>> {
        let size = self.2;
        match index.map(|it| u64::try_from(it.index)) {
            None => Ok(from..size),
            Some(Ok(index)) if index < size => Ok(index..index + 1),
            Some(Ok(index)) => Err(self.name(error!(OutOfRange, "index {index} is beyond its {size} cells"))),
            Some(Err(_)) => Err(self.name(error!(InvalidArgument, "the index is negative"))),
        }
    }

    fn name(&self, error: Error) -> Error {
        error.at(format_args!("{} `{}`", self.0, self.1.name))
    }
}

impl Meter {
    /// A single-rate meter runs as a two-rate one with equal rates, whose peak bucket holds both bursts.
    pub(super) fn decode(self, config: v1::MeterConfig) -> Result<MeterConfig> {
        let v1::MeterConfig { cir, cburst, pir, pburst, eburst } = config;
        match self.kind {
            _ if [cir, cburst, pir, pburst, eburst].iter().any(|&value| value < 0) => {
                fail!(InvalidArgument, "a rate or a burst is negative")
            }
            MeterKind::TwoRateThreeColor if cir > pir => fail!(InvalidArgument, "`cir` is above `pir`"),
            MeterKind::TwoRateThreeColor | MeterKind::SingleRateTwoColor if eburst != 0 => {
                fail!(InvalidArgument, "only a single-rate, three-colour meter takes `eburst`")
            }
            MeterKind::SingleRateThreeColor | MeterKind::SingleRateTwoColor if (cir, cburst) != (pir, pburst) => {
                fail!(InvalidArgument, "a single-rate meter's `pir` and `pburst` must equal its `cir` and `cburst`")
            }
            _ => Ok(MeterConfig {
                committed_rate: cir as f64,
                committed_burst: cburst.cast_unsigned(),
                peak_rate: pir as f64,
                peak_burst: pburst.cast_unsigned() + eburst.cast_unsigned(),
            }),
        }
    }
}

pub(super) fn decode_counts(data: CounterData) -> Result<CounterValue> {
    let count = |count: i64| count.try_into().map_err(|_| error!(InvalidArgument, "a count is negative"));
    Ok(CounterValue { packets: count(data.packet_count)?, bytes: count(data.byte_count)? })
}

pub(super) fn no_color_counters() -> Error {
    error!(Unimplemented, "meters keep no count for each colour")
}

fn index(at: u64) -> Option<Index> {
    Some(Index { index: at.cast_signed() })
}
