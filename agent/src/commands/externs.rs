//! Commands for counters, meters, registers and custom CRCs.

use p4switch_ir::Cells;
use p4switch_runtime::{CounterValue, CrcParameters, MeterConfig};

use super::{Command, Output, Words, command, tables};
use crate::error::{Result, error, fail};
use crate::{Pipeline, values};

pub(super) const COMMANDS: &[Command] = &[
    command("counter_read", "COUNTER INDEX", read_counter),
    command("counter_write", "COUNTER INDEX PACKETS BYTES", write_counter),
    command("counter_reset", "COUNTER", reset_counter),
    command("meter_get_rates", "METER INDEX", get_rates),
    command("meter_set_rates", "METER INDEX RATE:BURST RATE:BURST", set_rates),
    command("meter_array_set_rates", "METER RATE:BURST RATE:BURST", set_all_rates),
    command("register_read", "REGISTER [INDEX]", read_register),
    command("register_write", "REGISTER INDEX VALUE", write_register),
    command("register_reset", "REGISTER", reset_register),
    command("set_crc16_parameters", CRC_USAGE, set_crc::<16>),
    command("set_crc32_parameters", CRC_USAGE, set_crc::<32>),
];

const CRC_USAGE: &str = "CALCULATION POLYNOMIAL INITIAL FINAL_XOR REFLECT_INPUT REFLECT_OUTPUT";
/// These commands give rates for a microsecond.
const MICROSECONDS: f64 = 1e6;

fn read_counter(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let name = words.word("a counter")?;
    let (counter, written) = (pipeline.counter(name)?, words.peek().unwrap_or_default());
    let index = cell(pipeline, pipeline.program().counters[counter].cells, words)?;
    words.end()?;
    let CounterValue { packets, bytes } = pipeline.state.read_counter(counter, index)?;
    writeln!(output, "{name}[{written}]= ({bytes} bytes, {packets} packets)");
    Ok(())
}

fn write_counter(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let counter = pipeline.counter(words.word("a counter")?)?;
    let index = cell(pipeline, pipeline.program().counters[counter].cells, words)?;
    let value =
        CounterValue { packets: words.integer("a count of packets")?, bytes: words.last_integer("a count of bytes")? };
    Ok(pipeline.state.write_counter(counter, index, value)?)
}

fn reset_counter(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let counter = pipeline.counter(words.last_word("a counter")?)?;
    let mut cells = 0..pipeline.program().cell_count(pipeline.program().counters[counter].cells);
    Ok(cells.try_for_each(|index| pipeline.state.write_counter(counter, index, CounterValue::default()))?)
}

fn get_rates(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let meter = pipeline.meter(words.word("a meter")?)?;
    let index = cell(pipeline, pipeline.program().meters[meter].cells, words)?;
    words.end()?;
    match pipeline.state.meter(meter, index)? {
        None => writeln!(output, "no rates are set"),
        Some(it) => {
            for (number, rate, burst) in [(0, it.committed_rate, it.committed_burst), (1, it.peak_rate, it.peak_burst)]
            {
                writeln!(output, "{number}: info rate = {:?}, burst size = {burst}", rate / MICROSECONDS);
            }
        }
    }
    Ok(())
}

fn set_rates(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let meter = pipeline.meter(words.word("a meter")?)?;
    let index = cell(pipeline, pipeline.program().meters[meter].cells, words)?;
    Ok(pipeline.state.set_meter(meter, index, Some(rates(words)?))?)
}

fn set_all_rates(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (meter, config) = (pipeline.meter(words.word("a meter")?)?, Some(rates(words)?));
    let set = |index| pipeline.state.set_meter(meter, index, config);
    Ok(match pipeline.program().meters[meter].cells {
        Cells::Indexed(size) => (0..size).try_for_each(set),
        Cells::Direct(table) => pipeline.state.entries(table).try_for_each(|(row, _)| set(row.into())),
    }?)
}

fn read_register(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let name = words.word("a register")?;
    let (register, index) = (pipeline.register(name)?, words.optional_integer("an index")?);
    words.end()?;
    match index {
        Some(index) => write!(output, "{name}[{index}]= {}", pipeline.state.read_register(register, index)?.unsigned()),
        None => {
            write!(output, "{name}=");
            for index in 0..pipeline.program().registers[register].size {
                let separator = if index == 0 { " " } else { ", " };
                write!(output, "{separator}{}", pipeline.state.read_register(register, index)?.unsigned());
            }
        }
    }
    writeln!(output);
    Ok(())
}

fn write_register(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (register, index) = (pipeline.register(words.word("a register")?)?, words.integer("an index")?);
    let value = values::bits(words.last_word("a value")?, pipeline.program().registers[register].initial.width())?;
    Ok(pipeline.state.write_register(register, index, &value)?)
}

fn reset_register(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    pipeline.state.reset_register(pipeline.register(words.last_word("a register")?)?);
    Ok(())
}

fn set_crc<const WIDTH: u32>(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let calculation = pipeline.calculation(words.word("a calculation")?)?;
    let parameters = CrcParameters {
        polynomial: words.integer("a polynomial")?,
        initial: words.integer("an initial remainder")?,
        final_xor: words.integer("a final value to exclusive-or with")?,
        reflect_input: flag(words.word("true or false")?)?,
        reflect_output: flag(words.last_word("true or false")?)?,
    };
    Ok(pipeline.state.set_crc_parameters(calculation, WIDTH, parameters)?)
}

/// Reads an index or, for a direct counter or meter, an entry's handle.
fn cell(pipeline: &Pipeline, cells: Cells, words: &mut Words<'_>) -> Result<u64> {
    match cells {
        Cells::Indexed(_) => words.integer("an index"),
        Cells::Direct(table) => tables::row(pipeline, table, words).map(u64::from),
    }
}

/// Reads the committed and the peak rate, which end the line.
fn rates(words: &mut Words<'_>) -> Result<MeterConfig> {
    let rate = |word: &str| {
        let parsed = word
            .split_once(':')
            .and_then(|(rate, burst)| Some((rate.parse::<f64>().ok()?, values::integer(burst).ok()?)));
        parsed.ok_or_else(|| error!(InvalidArgument, "expected RATE:BURST, not `{word}`"))
    };
    let (committed, committed_burst) = rate(words.word("the committed RATE:BURST")?)?;
    let (peak, peak_burst) = rate(words.last_word("the peak RATE:BURST")?)?;
    Ok(MeterConfig {
        committed_rate: committed * MICROSECONDS,
        committed_burst,
        peak_rate: peak * MICROSECONDS,
        peak_burst,
    })
}

fn flag(word: &str) -> Result<bool> {
    match word.to_ascii_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => fail!(InvalidArgument, "expected true or false, not `{word}`"),
    }
}
