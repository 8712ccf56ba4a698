//! Profiles: the interpreter runs the packets that are sampled, and tells a recorder what they do.

use crate::in_memory::flow_hash;
use crate::interpreter::Event;
use crate::table::KeyLayout;
use crate::{State, Switch};
use crossbeam_channel::{Receiver, Sender};
use p4switch_ir::profiling::{Profile, Search, Tally, Trail, Usage};
use p4switch_ir::{Arena, Bits, Expr, FieldId, Op, Program, TableId};
use parking_lot::Mutex;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A live switch is sampled until its workers have spent this long on packets, and then left alone for some times as long.
const BURST: Duration = Duration::from_millis(1);
const RESTS_FOR_EACH_BURST: u32 = 9;
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// How many of a table's busiest entries have their keys written out.
const NAMED_ENTRIES: usize = 32;

/// A profile in the making, of the program that a switch had when it began.
pub struct Profiler<'a> {
    switch: &'a Switch,
    state: Arc<State>,
    shared: Arc<Shared>,
    bursts: Receiver<()>,
}

pub(crate) struct Shared {
    program: Arc<Program>,
    /// With the time that workers have spent on packets in this burst.
    tally: Mutex<(Tally, Duration)>,
    burst_is_over: Sender<()>,
}

impl<'a> Profiler<'a> {
    /// `None` if the switch has no program.
    pub fn new(switch: &'a Switch) -> Option<Self> {
        let (state, (burst_is_over, bursts)) = (switch.pipeline()?.state.clone(), crossbeam_channel::bounded(1));
        let shared = Arc::new(Shared { program: state.program.clone(), tally: Mutex::default(), burst_is_over });
        Some(Self { switch, state, shared, bursts })
    }

    /// Records every packet while `work` runs.
    pub fn during<R>(&self, work: impl FnOnce() -> R) -> R {
        self.switch.set_recording(Some(self.shared.clone()));
        let result = work();
        self.switch.set_recording(None);
        result
    }

    /// Records bursts of a running switch's packets, for as long as `goes_on` says, given how many there have been.
    /// They take about a tenth of a busy worker's time. Light traffic is recorded whole.
    pub fn sample(&self, goes_on: impl Fn(u64) -> bool) {
        let goes_on = || goes_on(self.shared.tally.lock().0.packets()) && self.is_current();
        while goes_on() {
            self.during(|| while self.bursts.recv_timeout(LOOK_EVERY).is_err() && goes_on() {});
            _ = self.bursts.try_recv();
            let spent = std::mem::take(&mut self.shared.tally.lock().1);
            let rested = Instant::now() + spent * RESTS_FOR_EACH_BURST;
            while Instant::now() < rested && goes_on() {
                std::thread::sleep(LOOK_EVERY.min(rested.saturating_duration_since(Instant::now())));
            }
        }
    }

    /// Whether the switch still runs the same program.
    pub fn is_current(&self) -> bool {
        self.switch.pipeline().is_some_and(|pipeline| Arc::ptr_eq(&pipeline.state, &self.state))
    }

    /// Keys are credited to the entries that match them now.
    pub fn finish(self) -> Profile {
        let (tally, program) = (std::mem::take(&mut self.shared.tally.lock().0), &self.state.program);
        let mut efforts = program.tables.map(|_| Effort::default());
        let mut profile = tally.finish(program, |id, key, count| {
            let (table, effort) = (&self.state.tables[id], &mut efforts[id]);
            let surveyed = table.survey(&table.layout.words_of(key));
            effort.keys += 1;
            effort.lookups += count;
            effort.probes += count * u64::from(surveyed.probes);
            effort.further_rules += count * u64::from(surveyed.further_rules);
            surveyed.row.map(u64::from)
        });
        efforts.iter().zip(&mut profile.objects).for_each(|((id, effort), usage)| self.describe(id, effort, usage));
        profile
    }

    fn describe(&self, id: TableId, effort: &Effort, usage: &mut Usage) {
        let table = &self.state.tables[id];
        let (writer, (method, index_bytes)) = (table.write(), table.method(&self.state.program.tables[id]));
        let mean = |total: u64| total as f64 / effort.lookups.max(1) as f64;
        usage.search = Some(Search {
            method,
            entries: writer.len() as u64,
            bytes: (index_bytes + 8 * table.records.stride * writer.len()) as u64,
            distinct_keys: effort.keys,
            probes: mean(effort.probes),
            further_rules: mean(effort.further_rules),
        });
        let keys = usage.items.iter().take(NAMED_ENTRIES).map(|&(row, _)| writer.key(row as u32).unwrap_or_default().0);
        usage.keys = keys.map(|key| key.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")).collect();
    }
}

/// Sums over one table's lookups.
#[derive(Default)]
struct Effort {
    keys: u64,
    lookups: u64,
    probes: u64,
    further_rules: u64,
}

/// One worker's part in a profile.
pub(crate) struct Recorder {
    shared: Arc<Shared>,
    trail: Trail,
    packet: Option<Arrival>,
}

struct Arrival {
    at: Instant,
    bytes: u32,
    flow: u32,
}

impl Recorder {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { trail: Trail::new(&shared.program), shared, packet: None }
    }

    pub fn begin(&mut self, frame: &[u8]) {
        self.packet = Some(Arrival { at: Instant::now(), bytes: frame.len() as u32, flow: flow_hash(frame) as u32 });
    }

    pub fn record(&mut self, event: &Event<'_>, program: &Program, fields: &Arena<FieldId, Bits>) {
        if self.packet.is_none() || !std::ptr::eq(program, &*self.shared.program) {
            return;
        }
        let value = |expr: &Expr| expr.evaluate(&|field| fields[field].clone());
        match *event {
            Event::Block(block) => self.trail.enter(program, block),
            Event::State(name, at) => self.trail.state(name, at),
            Event::Starting(Op::Emit(header), _) if fields[program.headers[*header].valid].is_zero() => {}
            Event::Starting(op, at) => self.trail.op(program, op, at, |expr| Some(value(expr))),
            Event::Condition(test, at) => self.trail.condition(program, test, !value(test).is_zero(), at),
            Event::Select(keys, _) => self.trail.select(keys),
            Event::Lookup { table, hit, call, at } => {
                let key = value(&KeyLayout::expr(&program.tables[table]));
                self.trail.lookup(program, table, (hit, call.map(|call| call.action)), at, Some(key));
            }
            Event::Done(..) | Event::Exit(_) | Event::Accepted | Event::Rejected(_) => {}
        }
    }

    pub fn leave(&mut self, is_sent: bool) {
        if self.packet.is_some() {
            self.trail.leave(&self.shared.program, is_sent);
        }
    }

    pub fn finish(&mut self) {
        let Some(Arrival { at, bytes, flow }) = self.packet.take() else { return };
        let (tally, spent) = &mut *self.shared.tally.lock();
        tally.add(&self.shared.program, &mut self.trail, 1.0, bytes, flow);
        *spent += at.elapsed();
        if *spent >= BURST {
            _ = self.shared.burst_is_over.try_send(());
        }
    }
}
