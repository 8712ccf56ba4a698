//! The two ends of a snapshot, a restore or a migration. The control plane waits while one lasts.

use std::time::{Duration, Instant};

use p4runtime_proto::p4switch as wire;
use p4switch_runtime::transfer::Scope;
use parking_lot::MutexGuard;

use super::conversation::{Conversation, PATIENCE};
use crate::Device;
use crate::device::Programs;
use crate::error::{Result, error};
use crate::transfer::{self, Arrival, Encoder, Name, Record, Sender};

/// The most bytes in one response, well within what clients take.
const CHUNK: usize = 1 << 20;
/// The longest that a client can hold packets up.
const LONGEST_HOLD: Duration = Duration::from_secs(10);
/// How long a transfer waits for another to end.
const WAIT_FOR_TURN: Duration = Duration::from_secs(5);

type ExportCall = Conversation<wire::ExportRequest, wire::ExportResponse>;

struct Outlet<'a> {
    call: &'a ExportCall,
    encoder: Encoder,
    /// What the next response says besides its bytes.
    news: wire::ExportResponse,
    /// While packets are held up, when they must go on.
    deadline: Option<Instant>,
}

pub(super) fn export(device: &Device, first: wire::ExportRequest, call: &ExportCall) -> Result<wire::ExportResponse> {
    let mut programs = turn(device)?;
    let running = &*programs.running()?;
    let state = &running.pipeline.state;
    let mut needed: foldhash::HashSet<Name> = first.also.into_iter().map(Name::from).collect();
    needed.extend(if first.only_needed { transfer::needed(state) } else { Vec::new() });
    let includes = |kind: &str, name: &str| match kind {
        "table" | "action profile" | "meter" if !first.without_configuration => true,
        "action profile" | "meter" => false,
        "table"
            if !state
                .program()
                .tables
                .iter()
                .any(|(id, it)| it.label.name == name && state.is_written_by_packets(id)) =>
        {
            false
        }
        _ => !first.only_needed || needed.contains(&(kind.into(), name.into())),
    };
    let mut sender = Sender::new(running, Scope { settings: !first.without_configuration, includes: &includes })?;
    let left_behind =
        sender.left_behind().into_iter().filter(|(kind, _)| matches!(*kind, "register" | "counter" | "queue"));
    let left_behind = left_behind.map(|(kind, name)| wire::Name { kind: kind.into(), name: name.into() }).collect();
    let news = wire::ExportResponse { left_behind, ..Default::default() };
    let mut outlet = Outlet { call, encoder: Encoder::new(), news, deadline: None };
    outlet.send(Record::Manifest(sender.manifest()))?;
    let hold = loop {
        sender.round(&mut |record| outlet.send(record))?;
        outlet.news.round = sender.rounds.last().copied();
        if let Some(milliseconds) = outlet.flush()?.finish_holding_ms {
            break Duration::from_millis(milliseconds.into()).min(LONGEST_HOLD);
        }
    };

    let (start, mut last_round) = (Instant::now(), Vec::new());
    let paused = state.pause();
    sender.finish(&mut |record| {
        last_round.push(record);
        Ok(())
    })?;
    let (paused, collected) = (Some(paused).filter(|_| !hold.is_zero()), start.elapsed());
    outlet.deadline = paused.as_ref().map(|_| Instant::now() + hold);
    let count = last_round.iter().map(|record| if let Record::Part(part) = record { part.count() as u64 } else { 0 });
    let round = Some(count.sum());
    last_round.into_iter().try_for_each(|record| outlet.send(record))?;
    (outlet.news.round, outlet.news.is_whole) = (round, true);
    outlet.flush()?;
    let pause = paused.map_or(collected, |_paused| start.elapsed());
    Ok(wire::ExportResponse { pause_us: pause.as_micros() as u64, ..Default::default() })
}

impl Outlet<'_> {
    fn send(&mut self, record: Record) -> Result<()> {
        self.encoder.push(&record)?;
        while self.encoder.bytes.len() > CHUNK {
            let data = self.encoder.bytes.drain(..CHUNK).collect();
            self.reply(data)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<wire::ExportRequest> {
        let data = std::mem::take(&mut self.encoder.bytes);
        self.reply(data)
    }

    fn reply(&mut self, data: Vec<u8>) -> Result<wire::ExportRequest> {
        let patience = self.deadline.map_or(PATIENCE, |deadline| deadline.saturating_duration_since(Instant::now()));
        self.call.reply(wire::ExportResponse { data, ..std::mem::take(&mut self.news) }, patience)
    }
}

pub(super) fn import(
    device: &Device,
    first: wire::ImportRequest,
    call: &Conversation<wire::ImportRequest, wire::ImportResponse>,
) -> Result<wire::ImportResponse> {
    let mut programs = turn(device)?;
    let running = &*programs.running()?;
    let is_configured = transfer::is_configured(&running.pipeline.state);
    let needed = if is_configured && first.asks_needs { transfer::needed(&running.pipeline.state) } else { Vec::new() };
    let needed = needed.into_iter().map(wire::Name::from).collect();
    let mut arrival = Arrival::new(device, running, first.terms.unwrap_or_default().into())?;
    let mut request = call.reply(wire::ImportResponse { is_configured, needed, report: None }, PATIENCE)?;
    arrival.take(&request.data)?;
    while !request.is_last {
        request = call.reply(Default::default(), PATIENCE)?;
        arrival.take(&request.data)?;
    }
    let (report, staged) = arrival.finish()?;
    let response = wire::ImportResponse { report: Some(report.clone().into()), ..Default::default() };
    // The sender's packets wait for this answer, and not for the old state to be freed.
    let _old = report.is_done.then(|| device.take_over(&mut programs, staged));
    drop(programs);
    _ = call.reply(response, Duration::ZERO);
    Ok(Default::default())
}

fn turn(device: &Device) -> Result<MutexGuard<'_, Programs>> {
    device.programs_within(WAIT_FOR_TURN).ok_or_else(|| error!(Unavailable, "the switch is busy with another transfer"))
}
