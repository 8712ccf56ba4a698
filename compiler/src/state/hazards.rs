//! Warnings about the ways in which a program uses its registers.

use std::collections::BTreeMap;

use super::flow::{Flow, first_origin};
use super::items::{Effect, Item, Kind};
use p4switch_ir::{Position, Program};

pub(super) struct Warning {
    pub hazard: Hazard,
    pub item: usize,
    pub at: Position,
    /// The access before it that makes it one.
    pub earlier: Option<Position>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hazard {
    ReadTwice,
    WrittenTwice,
    /// By a second write.
    Overwritten,
    /// What the cell held is gone before the packet reads it.
    ReadAfterOverwrite,
    Unlocked,
    NeverWritten,
    NeverRead,
    NeverUsed,
}

/// What a packet has done to one register so far.
#[derive(Clone, Default, PartialEq)]
pub(super) struct History {
    /// On some path.
    read_at: Option<Position>,
    written_at: Option<Position>,
    /// On every path: the origin of the index of a cell that was written last, and not read since.
    unread: Option<u64>,
}

pub(super) struct Access {
    pub item: usize,
    pub effect: Effect,
    /// The origin of its index.
    pub index: u64,
    pub at: Position,
    pub is_locked: bool,
}

pub(super) struct Hazards {
    is_run_to_completion: bool,
    /// Indexes that no other thread of a pipeline has.
    own_indexes: Vec<u64>,
    /// By item and kind, so that each is told once.
    found: BTreeMap<(usize, Hazard), (Position, Position)>,
}

impl Hazard {
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadTwice | Self::WrittenTwice => "accessed-twice",
            Self::Overwritten | Self::ReadAfterOverwrite => "overwritten",
            Self::Unlocked => "unlocked",
            Self::NeverWritten => "never-written",
            Self::NeverRead => "never-read",
            Self::NeverUsed => "never-used",
        }
    }

    /// What follows the register's name, and what to call the earlier access.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::ReadTwice => ("is read twice on one path", "the first read"),
            Self::WrittenTwice => ("is written twice on one path", "the first write"),
            Self::Overwritten => ("is overwritten before it is read", "the write that is lost"),
            Self::ReadAfterOverwrite => {
                ("is overwritten before it is read, so this gets nothing from earlier packets", "the write")
            }
            Self::Unlocked => ("is updated without a lock, so a write by another thread can be lost", "the read"),
            Self::NeverWritten => ("is never written by the program, so only the control plane can set it", ""),
            Self::NeverRead => ("is never read by the program, so only the control plane can see it", ""),
            Self::NeverUsed => ("is never read and never written", ""),
        }
    }
}

impl History {
    /// One that covers both, if this does not.
    pub fn join(&self, other: &Self) -> Option<Self> {
        let joined = Self {
            read_at: self.read_at.or(other.read_at),
            written_at: self.written_at.or(other.written_at),
            unread: self.unread.filter(|_| self.unread == other.unread),
        };
        Some(joined).filter(|joined| joined != self)
    }
}

impl Hazards {
    pub fn new(program: &Program) -> Self {
        Self {
            is_run_to_completion: !program.background.is_empty() || program.intrinsics().next().is_some(),
            own_indexes: program.background.iter().map(|it| first_origin(it.signals.thread)).collect(),
            found: BTreeMap::new(),
        }
    }

    /// Only a plain register is limited to an access for each packet on some targets; a `Counter` is not.
    pub fn note(
        &mut self,
        Access { item, effect, index, at, is_locked }: Access,
        is_plain: bool,
        history: &mut History,
    ) {
        let History { read_at, written_at, unread } = history.clone();
        let mut warn = |hazard, earlier: Option<Position>| {
            earlier.into_iter().for_each(|earlier| _ = self.found.entry((item, hazard)).or_insert((at, earlier)));
        };
        let is_unread = unread == Some(index);
        match effect {
            Effect::Read if is_unread && read_at.is_none() => warn(Hazard::ReadAfterOverwrite, written_at),
            Effect::Read if is_plain => warn(Hazard::ReadTwice, read_at),
            Effect::Write if is_unread => warn(Hazard::Overwritten, written_at),
            Effect::Write if is_plain => warn(Hazard::WrittenTwice, written_at),
            _ => {}
        }
        if effect == Effect::Write && self.is_run_to_completion && !is_locked && !self.own_indexes.contains(&index) {
            warn(Hazard::Unlocked, read_at);
        }
        *history = match effect {
            Effect::Read => History { read_at: Some(at), written_at, unread: None },
            Effect::Write => History { read_at, written_at: Some(at), unread: Some(index) },
            Effect::Update => History { read_at, written_at, unread: None },
        };
    }
}

/// In the order of the registers.
pub(super) fn all(flow: Flow, items: &[Item]) -> Vec<Warning> {
    let found = flow.hazards.found.into_iter();
    let mut warnings = Vec::from_iter(found.map(|((item, hazard), (at, earlier))| Warning {
        hazard,
        item,
        at,
        earlier: Some(earlier),
    }));
    for (item, (Item { at, .. }, uses)) in
        items.iter().zip(&flow.uses).enumerate().filter(|(_, it)| it.0.kind == Kind::Register)
    {
        let hazard = match (uses.is_read, uses.is_written) {
            (true, true) => continue,
            (true, false) => Hazard::NeverWritten,
            (false, true) => Hazard::NeverRead,
            (false, false) => Hazard::NeverUsed,
        };
        warnings.push(Warning { hazard, item, at: *at, earlier: None });
    }
    warnings.sort_by_key(|warning| warning.item);
    warnings
}
