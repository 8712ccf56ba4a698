//! The runtime's parts, together with what only the control plane knows about them.

use p4switch_runtime::Row;
use p4switch_runtime::transfer::{Export, Import, Manifest, Part, Renames, Scope};
use serde::{Deserialize, Serialize};

use crate::error::{Result, error, fail};
use crate::p4runtime::{DigestSetting, Loaded};
use crate::pipeline::{EntryNote, Multicast, Note, Noted};

const NOTES_IN_A_RECORD: usize = 1024;

/// Snapshot files hold these under their field names.
#[derive(Serialize, Deserialize)]
pub(crate) enum Record {
    Manifest(Manifest),
    Part(Part),
    EntryNotes { item: usize, notes: Vec<(Row, EntryNote)> },
    GroupNotes { item: usize, notes: Vec<(u64, Note)>, one_shot_ids: u64 },
    Settings(Settings),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Settings {
    multicast: Multicast,
    group_notes: Vec<(u32, Note)>,
    session_notes: Vec<(u32, Note)>,
    digests: Vec<DigestSetting>,
}

type Send<'a> = &'a mut dyn FnMut(Record) -> Result<()>;

/// The control plane must not write to the program while this lives.
pub(crate) struct Sender<'a> {
    from: &'a Loaded,
    export: Export,
    /// How many things each round has sent.
    pub rounds: Vec<u64>,
}

/// Fills a program that is not yet running.
pub(crate) struct Receiver {
    pub import: Import,
}

impl<'a> Sender<'a> {
    pub fn new(from: &'a Loaded, scope: Scope<'_>) -> Result<Self> {
        Ok(Self { from, export: Export::new(from.pipeline.state.clone(), scope)?, rounds: Vec::new() })
    }

    /// It goes before the first round.
    pub fn manifest(&self) -> Manifest {
        self.export.manifest().clone()
    }

    pub fn left_behind(&self) -> Vec<(&'static str, &str)> {
        self.export.left_behind()
    }

    pub fn round(&mut self, send: Send<'_>) -> Result<()> {
        let mut count = 0;
        self.export.round(&mut |part| {
            count += part.count() as u64;
            send(Record::Part(part))
        })?;
        if self.rounds.is_empty() {
            self.send_notes(send)?;
        }
        self.rounds.push(count);
        Ok(())
    }

    /// After at least one round, and with no packet in the program.
    pub fn finish(self, send: Send<'_>) -> Result<()> {
        self.export.finish(&mut |part| send(Record::Part(part)))
    }

    fn send_notes(&self, send: Send<'_>) -> Result<()> {
        let pipeline = &self.from.pipeline;
        for (table, notes) in pipeline.entry_notes.iter().filter(|(_, notes)| !notes.is_empty()) {
            let Some(item) = self.export.item_of_table(table) else { continue };
            for notes in Vec::from_iter(notes).chunks(NOTES_IN_A_RECORD) {
                let notes = notes.iter().map(|&(&row, note)| (row, note.clone())).collect();
                send(Record::EntryNotes { item, notes })?;
            }
        }
        let notes = |id_of: &dyn Fn(Noted) -> Option<u64>| {
            Vec::from_iter(pipeline.notes.iter().filter_map(|(&noted, note)| Some((id_of(noted)?, note.clone()))))
        };
        for profile in pipeline.program().profiles.ids() {
            let Some(item) = self.export.item_of_profile(profile) else { continue };
            let notes =
                notes(&|noted| if let Noted::Group(of, id) = noted { (of == profile).then_some(id) } else { None });
            send(Record::GroupNotes { item, notes, one_shot_ids: pipeline.one_shot_ids })?;
        }
        if !self.export.manifest().has_settings {
            return Ok(());
        }
        let (mut group_notes, mut session_notes) = (Vec::new(), Vec::new());
        for (noted, note) in &pipeline.notes {
            match *noted {
                Noted::MulticastGroup(id) => group_notes.push((id, note.clone())),
                Noted::CloneSession(id) => session_notes.push((id, note.clone())),
                Noted::Group(..) => {}
            }
        }
        let (multicast, digests) = (pipeline.multicast.clone(), self.from.digest_settings());
        send(Record::Settings(Settings { multicast, group_notes, session_notes, digests }))
    }
}

impl Receiver {
    pub fn new(into: &Loaded, manifest: Manifest, renames: &Renames, delay: i64) -> Result<Self> {
        if let Some(unused) = renames.first_unused(&manifest) {
            fail!(NotFound, "there is no `{unused}` to rename");
        }
        Ok(Self { import: Import::new(into.pipeline.state.clone(), manifest, renames.clone(), delay) })
    }

    pub fn take(&mut self, into: &mut Loaded, record: Record) -> Result<()> {
        let pipeline = &mut into.pipeline;
        match record {
            Record::Part(part) => self.import.apply(part)?,
            Record::EntryNotes { item, notes } => {
                for ((table, row), note) in
                    notes.into_iter().filter_map(|(row, it)| Some((self.import.entry(item, row)?, it)))
                {
                    pipeline.set_entry_note(table, row, note);
                }
            }
            Record::GroupNotes { item, notes, one_shot_ids } => {
                let Some(profile) = self.import.profile(item) else { return Ok(()) };
                pipeline.notes.extend(notes.into_iter().map(|(id, note)| (Noted::Group(profile, id), note)));
                pipeline.one_shot_ids = pipeline.one_shot_ids.max(one_shot_ids.min(1 << 62));
            }
            Record::Settings(Settings { multicast, group_notes, session_notes, digests }) => {
                pipeline.multicast = multicast.relinked().ok_or_else(|| {
                    error!(InvalidArgument, "a multicast group names a node that is not there, or is another's")
                })?;
                pipeline.notes.extend(group_notes.into_iter().map(|(id, note)| (Noted::MulticastGroup(id), note)));
                pipeline.notes.extend(session_notes.into_iter().map(|(id, note)| (Noted::CloneSession(id), note)));
                into.apply_digest_settings(&digests);
            }
            Record::Manifest(_) => fail!(InvalidArgument, "it has two manifests"),
        }
        Ok(())
    }
}
