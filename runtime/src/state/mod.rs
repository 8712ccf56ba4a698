//! Everything that a loaded program remembers between packets, and the typed operations through which every kind of
//! control plane reads and changes it. It lives outside compiled code.

mod action_memory;
mod baseline;
mod counter;
mod digest;
mod entries;
mod error;
mod follow;
mod hash;
mod meter;
mod profile;
mod register;
mod replication;
mod rtc;
pub mod transfer;

pub use baseline::Baseline;
pub use counter::CounterValue;
pub use digest::DigestMessage;
pub use entries::{Entry, Target};
pub use error::{ControlError, ControlErrorKind};
pub use follow::{Following, Write};
pub use hash::CrcParameters;
pub(crate) use hash::{BitWriter, Hasher, swapped_sum};
pub use meter::MeterConfig;
pub use profile::{GroupMember, Member};
pub use replication::{CloneSession, Replica};
pub use rtc::Fault;
pub(crate) use rtc::{Call, Holder};

use crate::Clock;
use crate::sync::{OutOfMemory, Paused, Readers, SharedMap, Zeroed};
use crate::table::Table;
use p4switch_ir::{Arena, CalculationId, Intrinsic, Label, MeterId, Op, ProfileId, Program, RegisterId, TableId};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// Ids passed to its methods must be those of its [`program`](Self::program).
pub struct State {
    pub(crate) program: Arc<Program>,
    pub(crate) clock: Clock,
    /// The workers, then the threads of background pipelines.
    pub(crate) workers: usize,
    pub(crate) readers: Arc<Readers>,
    pub(crate) tables: Arena<TableId, Table>,
    /// For each row of a table with idle timeouts, the time of its last hit.
    pub(crate) last_hits: Arena<TableId, Zeroed<AtomicU64>>,
    profiles: Arena<ProfileId, profile::Profile>,
    pub(crate) registers: Arena<RegisterId, register::Register>,
    pub(crate) counters: counter::Counters,
    pub(crate) meters: Arena<MeterId, meter::Meter>,
    pub(crate) hashers: Arena<CalculationId, Hasher>,
    pub(crate) rtc: rtc::Rtc,
    digests: digest::Digests,
    groups: SharedMap<Vec<Replica>>,
    sessions: SharedMap<CloneSession>,
    /// How many entries the control plane may put in each table.
    capacities: Arena<TableId, AtomicU64>,
    action_users: Arena<TableId, action_memory::ActionUsers>,
    /// While another state follows this one.
    writes: parking_lot::Mutex<Option<Vec<Write>>>,
}

impl State {
    /// The state that `program` starts with, for this many workers. It verifies the program, and refuses one that
    /// uses what p4switch cannot run.
    pub fn new(program: Arc<Program>, workers: usize, clock: Clock) -> Result<Self, ControlError> {
        program
            .verify()
            .map_err(|error| ControlError { kind: ControlErrorKind::Invalid, message: error.to_string() })?;
        crate::support::check(&program)?;
        let workers = workers + program.background.iter().map(|pipeline| pipeline.threads as usize).sum::<usize>();
        let written: foldhash::HashSet<TableId> = program.intrinsics().filter_map(Intrinsic::written_table).collect();
        let readers = Arc::new(Readers::new(workers));
        let tables = program.tables.iter().map(|(id, table)| {
            Table::new(table, entries::outcome_words(&program, id), written.contains(&id), &readers)
                .map_err(too_large("table", &table.label))
        });
        let last_hits = program.tables.values().map(|table| {
            Zeroed::new(if table.idle_timeout { table.size as usize + 1 } else { 0 })
                .map_err(too_large("table", &table.label))
        });
        let locked: foldhash::HashSet<RegisterId> = program.ops().filter_map(Op::register).collect();
        let registers = program.registers.iter().map(|(id, it)| {
            register::Register::new(it, workers > 1 && locked.contains(&id)).map_err(too_large("register", &it.label))
        });
        let meters = program.meters.values().map(|meter| {
            meter::Meter::new(program.cell_count(meter.cells), meter.unit).map_err(too_large("meter", &meter.label))
        });
        let state = Self {
            tables: tables.collect::<Result<_, _>>()?,
            last_hits: last_hits.collect::<Result<_, _>>()?,
            profiles: program.profiles.map(|_| Default::default()),
            registers: registers.collect::<Result<_, _>>()?,
            counters: counter::Counters::new(&program, workers).map_err(too_large("the", &Label::named("counters")))?,
            meters: meters.collect::<Result<_, _>>()?,
            hashers: program.calculations.map(|calculation| Hasher::new(calculation.algorithm)),
            rtc: rtc::Rtc::new(&program).map_err(too_large("the", &Label::named("queues and locks")))?,
            digests: digest::Digests::new(&program),
            groups: SharedMap::default(),
            sessions: SharedMap::default(),
            capacities: program.tables.map(|table| table.size.into()),
            action_users: program.tables.map(|_| Default::default()),
            writes: Default::default(),
            program,
            clock,
            workers,
            readers,
        };
        state.program.tables.ids().try_for_each(|table| state.fill_initial_entries(table))?;
        state.add_initial_sessions();
        Ok(state)
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Whether packets change the table, so that a row can pass to another entry unless there is a [pause](Self::pause).
    pub fn is_written_by_packets(&self, table: TableId) -> bool {
        self.tables[table].is_written_by_packets
    }

    /// Holds the workers between batches until the result is dropped, so that packets see several changes at once, or
    /// a reader sees one moment. Pauses may nest.
    pub fn pause(&self) -> Paused<'_> {
        self.readers.pause()
    }
}

fn too_large<'a>(kind: &'a str, label: &'a Label) -> impl Fn(OutOfMemory) -> ControlError + 'a {
    move |error| ControlErrorKind::Full.of(kind, &label.name, error)
}
