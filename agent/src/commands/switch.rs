//! Commands for the switch itself: its ports, queues, trace and programs.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use p4switch_ir::{Pattern, Program};
use p4switch_runtime::{Queues, Trace, ports};

use super::{Command, Output, Words, device_command as command};
use crate::device::{Device, Programs};
use crate::error::{Result, error, fail};
use crate::{names, values};

pub(super) const COMMANDS: &[Command] = &[
    command("show_ports", "", show_ports),
    command("show_drops", "", show_drops),
    command("show_faults", "", show_faults),
    command("port_add", "INTERFACE PORT [PCAP_FOLDER]", add_port),
    command("port_remove", "PORT", remove_port),
    command("set_queue_depth", "PACKETS [PORT [PRIORITY]]", |device, _, words, _| {
        set_queues(device, words, Queues::set_depth)
    }),
    command("set_queue_rate", "PACKETS_A_SECOND [PORT [PRIORITY]]", |device, _, words, _| {
        set_queues(device, words, Queues::set_rate)
    }),
    command("trace_on", "[FIELD=VALUE]...", start_trace),
    command("trace_show", "", show_trace),
    command("trace_off", "", |device, _, words, _| words.end().map(|()| device.switch().set_trace(None))),
    command("switch_info", "", info),
    command("get_time_elapsed", "", elapsed),
    command("get_time_since_epoch", "", since_epoch),
    command("reset_state", "", reset),
    command("swap_configs", "", |device, programs, words, _| words.end().and_then(|()| device.commit(programs))),
    command("reload", "PROGRAM [--dry-run] [--watch] [--rename OLD=NEW]... [--accept NAME]...", only_in_ctl),
    command("snapshot", "FILE", only_in_ctl),
    command("restore", "FILE [--dry-run] [--rename OLD=NEW]... [--accept NAME]...", only_in_ctl),
    command("load_new_config_file", "PROGRAM", only_in_ctl),
    command("help", "[COMMAND]", help),
];

/// How many packets' stories wait for `trace_show`.
const STORIES: usize = 64;

fn show_ports(device: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let counts = ["packets in", "bytes in", "packets out", "bytes out"].map(|name| format!("{name:>14}")).concat();
    writeln!(output, "{:^10}{:^20}{:^10}{counts}\n{}", "port #", "iface name", "status", "=".repeat(96));
    for port in device.statistics().ports {
        let counts = [port.received.packets, port.received.bytes, port.sent.packets, port.sent.bytes];
        let (status, counts) =
            (if port.up { "UP" } else { "DOWN" }, counts.map(|count| format!("{count:>14}")).concat());
        writeln!(output, "{:^10}{:^20}{status:^10}{counts}", port.number, port.name);
    }
    Ok(())
}

fn show_drops(device: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let drops = device.statistics().drops;
    for (reason, count) in drops.iter().map(|(reason, count)| (reason.name(), count)).chain([("total", drops.total())])
    {
        writeln!(output, "{reason:16}{count:>14}");
    }
    Ok(())
}

fn show_faults(_: &Device, programs: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    for (fault, count) in programs.running()?.pipeline.state.faults() {
        writeln!(output, "{:20}{count:>14}", fault.name());
    }
    Ok(())
}

fn add_port(device: &Device, _: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (name, number, pcap) = (words.word("an interface")?, words.integer("a port")?, words.next().map(PathBuf::from));
    words.end()?;
    // A client must not choose where a switch that runs as root writes.
    if pcap.is_some_and(|folder| Some(&folder) != device.options.pcap.as_ref()) {
        fail!(PermissionDenied, "ports are recorded only in the folder that the switch was given with --pcap");
    }
    device.add_ports(&[(number, name)])
}

fn remove_port(device: &Device, _: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let channels = device.switch().remove_port(words.last_integer("a port")?);
    channels.map(ports::close_all).map_err(|cause| error!(NotFound, "{cause}"))
}

fn set_queues(device: &Device, words: &mut Words<'_>, set: fn(&Queues, Option<u32>, Option<u32>, u64)) -> Result<()> {
    let (packets, port) = (words.integer("a count of packets")?, words.optional_integer("a port")?);
    let (priority, queues) = (words.optional_integer("a priority")?, device.switch().options().priority_queues);
    words.end()?;
    if priority.is_some_and(|priority| priority >= queues) {
        fail!(OutOfRange, "priorities go from 0 to {}; see --priority-queues", queues - 1);
    }
    set(device.switch().queues(), port, priority, packets);
    Ok(())
}

fn start_trace(device: &Device, programs: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let program = programs.target()?.pipeline.program();
    let filter = words.map(|word| condition(program, word)).collect::<Result<_>>()?;
    let stories = device.stories.clone();
    let sink = move |story: &str| {
        tracing::info!(target: "trace", "{story}");
        let mut stories = stories.lock();
        stories.push_front(story.into());
        stories.truncate(STORIES);
    };
    device.switch().set_trace(Some(Trace { filter, sink: Arc::new(sink) }));
    Ok(())
}

/// `FIELD=VALUE`, where the value may be a prefix, a mask or a range, and the field `port`.
fn condition(program: &Program, word: &str) -> Result<(String, Pattern)> {
    let (name, value) =
        word.split_once('=').ok_or_else(|| error!(InvalidArgument, "expected FIELD=VALUE, not `{word}`"))?;
    let fields = program.fields.values().map(|field| ((&*field.name, field.width), &*field.name));
    let (name, width) = if name == "port" { (name, 32) } else { names::find("field", name, fields)? };
    let pattern = values::any_pattern(value, width).map_err(|error| error.at(format_args!("field `{name}`")))?;
    Ok((name.into(), pattern))
}

fn show_trace(device: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let stories = std::mem::take(&mut *device.stories.lock());
    stories.iter().rev().for_each(|story| writeln!(output, "{story}"));
    Ok(())
}

fn info(device: &Device, programs: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let (options, program) = (device.switch().options(), programs.running.as_ref().map(|it| it.pipeline.program()));
    let architecture = program.and_then(|program| program.architecture.as_ref()).map_or("no program", |it| it.name());
    let facts = [
        ("device_id", device.options.id.to_string()),
        ("version", env!("CARGO_PKG_VERSION").into()),
        ("architecture", architecture.into()),
        ("engine", format!("{:?}", options.engine).to_lowercase()),
        ("threads", options.workers.to_string()),
        ("cpu_port", device.switch().cpu_port().map_or("none".into(), |port| port.to_string())),
        ("drop_port", options.drop_port.to_string()),
        ("priority_queues", options.priority_queues.to_string()),
    ];
    facts.iter().for_each(|(name, value)| writeln!(output, "{name:25}: {value}"));
    Ok(())
}

fn elapsed(device: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end().map(|()| writeln!(output, "{}", device.switch().options().clock.now() / 1000))
}

fn since_epoch(_: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words
        .end()
        .map(|()| writeln!(output, "{}", SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros()))
}

fn reset(device: &Device, programs: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let old = programs.target()?;
    let fresh = old.renewed(device.switch().compile(old.pipeline.state.program().clone())?);
    match programs.saved.replace(fresh) {
        Some(_) => Ok(()),
        None => device.commit(programs),
    }
}

pub(super) fn only_in_ctl(_: &Device, _: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    fail!(InvalidArgument, "`{}` needs a file, and so works only in `p4switch ctl`", words.usage.0)
}

fn help(_: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let only = words.next().map(super::find).transpose()?;
    words.end()?;
    for command in super::all().filter(|command| only.is_none_or(|only| only.name == command.name)) {
        writeln!(output, "{}", format!("{} {}", command.name, command.usage).trim_end());
    }
    Ok(())
}
