//! A new program takes over from the running one, with its state.

use p4switch_runtime::transfer::{Renames, Scope};

use super::records::{Receiver, Sender};
use super::{EVERYTHING, Report, Terms, should_go_round_again};
use crate::Device;
use crate::device::Programs;
use crate::error::Result;
use crate::p4runtime::Loaded;

/// From one program to another in this process.
pub(crate) struct Copy<'a> {
    sender: Sender<'a>,
    receiver: Receiver,
}

impl<'a> Copy<'a> {
    /// Copies all but the latest changes, while packets flow.
    pub fn start(from: &'a Loaded, into: &mut Loaded, scope: Scope<'_>, renames: &Renames, delay: i64) -> Result<Self> {
        let sender = Sender::new(from, scope)?;
        let mut copy = Self { receiver: Receiver::new(into, sender.manifest(), renames, delay)?, sender };
        while should_go_round_again(&copy.sender.rounds) {
            copy.sender.round(&mut |record| copy.receiver.take(into, record))?;
        }
        Ok(copy)
    }

    /// No packet may be in either program.
    pub fn finish(mut self, into: &mut Loaded) -> Result<Receiver> {
        self.sender.finish(&mut |record| self.receiver.take(into, record))?;
        Ok(self.receiver)
    }
}

/// Copies a test version's state. Its packets go on until the new one is installed, and what they change meanwhile is lost.
pub(crate) fn copy_aside(from: &Loaded, into: &mut Loaded, terms: &Terms) -> Result<Report> {
    let copy = Copy::start(from, into, EVERYTHING, &Renames::default(), 0)?;
    let _paused = from.pipeline.state.pause();
    Ok(Report::of(&copy.finish(into)?.import).under(terms))
}

impl Device {
    /// Lets `new` take over between two packets, unless the report says that it did not.
    pub(crate) fn reload(&self, programs: &mut Programs, mut new: Loaded, terms: &Terms) -> Result<Report> {
        self.attach_trial(&mut new, programs.running.as_ref())?;
        let report = match &programs.running {
            None => self.install_if(&mut new, None, terms, |_| Ok((Report::default(), None)))?,
            Some(old) => {
                let copy = Copy::start(old, &mut new, EVERYTHING, &terms.renames(), 0)?;
                let of_tests = Self::carry_tests(&mut new, old, terms)?;
                self.install_if(&mut new, Some(old), terms, |new| {
                    let mut report = Report::of(&copy.finish(new)?.import);
                    report.findings.extend(of_tests.findings);
                    Ok((report, None))
                })?
            }
        };
        if report.is_done {
            self.take_over(programs, new);
        }
        Ok(report)
    }

    /// Has the workers run `new` if the terms allow what `finish` reports. That runs with no packet in the switch, and
    /// may give a time for the clock to go on from.
    pub(crate) fn install_if(
        &self,
        new: &mut Loaded,
        old: Option<&Loaded>,
        terms: &Terms,
        finish: impl FnOnce(&mut Loaded) -> Result<(Report, Option<u64>)>,
    ) -> Result<Report> {
        if terms.is_dry_run {
            let _paused = old.map(|old| old.pipeline.state.pause());
            return Ok(finish(new)?.0.under(terms));
        }
        let mut outcome = Ok(Report::default());
        let is_done = self.switch().install_after(new.pipeline.code.clone(), || {
            let finished = finish(new).map(|(report, time)| (report.under(terms), time));
            let time = finished.as_ref().ok().filter(|(report, _)| report.refusals().next().is_none()).map(|it| it.1);
            outcome = finished.map(|(report, _)| report);
            time.ok_or(())
        });
        outcome.map(|report| Report { is_done: is_done.is_ok(), ..report })
    }
}
