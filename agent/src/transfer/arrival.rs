//! State from a snapshot or another switch. It fills a second copy of the running program, which takes over only once
//! all has come and is verified, so packets never see a part of it.

use p4switch_runtime::transfer::{Renames, Scope};

use super::records::{Receiver, Record};
use super::reload::Copy;
use super::{Decoder, Report, Terms};
use crate::Device;
use crate::error::{Result, error, fail};
use crate::p4runtime::Loaded;

/// The control plane must not write to the running program while this lives.
pub(crate) struct Arrival<'a> {
    device: &'a Device,
    running: &'a Loaded,
    terms: Terms,
    decoder: Decoder,
    staged: Loaded,
    /// Once the manifest has come: the rest of it, and the running program's own state in all that it does not replace.
    flows: Option<(Receiver, Copy<'a>)>,
}

impl<'a> Arrival<'a> {
    pub fn new(device: &'a Device, running: &'a Loaded, terms: Terms) -> Result<Self> {
        let mut staged = running.renewed(device.switch().compile(running.pipeline.state.program().clone())?);
        device.attach_trial(&mut staged, Some(running))?;
        Ok(Self { device, running, terms, decoder: Decoder::default(), staged, flows: None })
    }

    /// Takes the next bytes of the stream.
    pub fn take(&mut self, bytes: &[u8]) -> Result<()> {
        self.decoder.push(bytes);
        while let Some(record) = self.decoder.next()? {
            match (&mut self.flows, record) {
                (Some((receiver, _)), record) => {
                    receiver.take(&mut self.staged, record).map_err(|cause| cause.at("the snapshot is damaged"))?;
                }
                (None, Record::Manifest(manifest)) => {
                    // The clock will go on from the sender's, so the times that stay must move with it.
                    let now = self.running.pipeline.state.clock().now();
                    let (delay, settings) = (manifest.time.wrapping_sub(now).cast_signed(), !manifest.has_settings);
                    let receiver = Receiver::new(&self.staged, manifest, &self.terms.renames(), 0)?;
                    let replaced = receiver.import.destinations();
                    let scope = Scope { settings, includes: &|kind, name| !replaced.contains(&(kind, name)) };
                    let own = Copy::start(self.running, &mut self.staged, scope, &Renames::default(), delay)?;
                    drop(replaced);
                    self.flows = Some((receiver, own));
                }
                (None, _) => fail!(InvalidArgument, "the snapshot is damaged: it starts with no manifest"),
            }
        }
        Ok(())
    }

    /// Has the workers run on the new state, if the terms allow. The caller must then make it the running program.
    pub fn finish(mut self) -> Result<(Report, Loaded)> {
        self.decoder.finish()?;
        let sealed = self.flows.and_then(|(receiver, own)| Some((receiver.import.sealed_at()?, receiver, own)));
        let (time, receiver, own) = sealed.ok_or_else(|| error!(InvalidArgument, "the snapshot is cut short"))?;
        let mut report = Report::of(&receiver.import);
        report.new.clear();
        let report = self.device.install_if(&mut self.staged, Some(self.running), &self.terms, |staged| {
            let own = Report::of(&own.finish(staged)?.import);
            report.findings.extend(own.findings.into_iter().filter(|finding| finding.cause.is_some()));
            Ok((report, Some(time)))
        })?;
        Ok((report, self.staged))
    }
}
