//! Snapshots, restores and migrations, from outside the switch.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use p4runtime_proto::p4switch::{ExportRequest, ExportResponse, ImportRequest, ImportResponse};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status, Streaming};

use super::Client;
use crate::error::{Result, error};
use crate::transfer::should_go_round_again;
use crate::{Report, Terms};

/// The most bytes of a file in one request.
const CHUNK: u64 = 1 << 20;
/// How long the source holds its packets for the target to take over, before it goes on regardless.
const HOLD: Duration = Duration::from_secs(2);
const HOLD_FOR_CUTOVER: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Migration<'a> {
    pub terms: Terms,
    /// Moves every register, counter and queue, whatever the analysis says.
    pub moves_all: bool,
    /// Whether entries, groups, sessions and meters move too. By default they do if the target has none of its own.
    pub moves_configuration: Option<bool>,
    /// Runs once the target has taken over, while the source still holds its packets.
    pub cut_over: Option<Box<dyn FnOnce() + 'a>>,
}

#[derive(Debug)]
pub struct Migrated {
    pub report: Report,
    pub has_moved_configuration: bool,
    /// The kinds and names of what the analysis did not call for.
    pub left_behind: Vec<(String, String)>,
    /// How many cells and entries each round sent. The last was during the pause.
    pub rounds: Vec<u64>,
    /// How long the source held its packets. `None` if it was lost, or gave up waiting, after it had sent everything.
    pub pause: Option<Duration>,
    pub time: Duration,
}

/// A call in which each request gets one response. Dropping it ends the switch's side too.
struct Exchange<'a, In, Out> {
    client: &'a Client,
    requests: mpsc::Sender<In>,
    responses: Streaming<Out>,
}

impl Client {
    /// Writes all the switch's state, as of one moment. `progress` gets the count of bytes so far.
    pub fn snapshot(&self, file: &mut dyn Write, progress: &dyn Fn(u64)) -> Result<()> {
        let mut export = self.export()?;
        let mut write = |response: &ExportResponse| Ok(file.write_all(&response.data)?);
        export.drain(ExportRequest::default(), Duration::ZERO, progress, &mut write)?;
        export.ask(ExportRequest::default()).map(drop)
    }

    pub fn restore(&self, file: &mut dyn Read, terms: Terms, progress: &dyn Fn(u64)) -> Result<Report> {
        let (mut import, mut sent) = (self.import()?, 0);
        import.ask(ImportRequest { terms: Some(terms.into()), ..Default::default() })?;
        loop {
            let mut data = Vec::new();
            sent += file.take(CHUNK).read_to_end(&mut data)? as u64;
            let request = ImportRequest { is_last: data.is_empty(), data, ..Default::default() };
            if let Some(report) = import.ask(request)?.report {
                return Ok(report.into());
            }
            progress(sent);
        }
    }

    /// Moves this switch's state to another. Whatever happens, this one goes on with all that it had.
    pub fn migrate(&self, target: &Self, migration: Migration<'_>, progress: &dyn Fn(u64)) -> Result<Migrated> {
        let (start, mut import) = (Instant::now(), target.import()?);
        let request = ImportRequest { terms: Some(migration.terms.into()), asks_needs: true, ..Default::default() };
        let ImportResponse { is_configured, needed, .. } = import.ask(request).map_err(|it| it.at("the target"))?;
        let has_moved_configuration = migration.moves_configuration.unwrap_or(!is_configured);
        let request = ExportRequest {
            only_needed: !migration.moves_all,
            without_configuration: !has_moved_configuration,
            also: if has_moved_configuration { Vec::new() } else { needed },
            finish_holding_ms: None,
        };
        let (mut export, mut left_behind, mut report) = (self.export()?, Vec::new(), None);
        let hold = if migration.cut_over.is_some() { HOLD_FOR_CUTOVER } else { HOLD };
        let rounds = export.drain(request, hold, progress, &mut |response| {
            left_behind.extend(response.left_behind.iter().cloned().map(Into::into));
            let request =
                ImportRequest { data: response.data.clone(), is_last: response.is_whole, ..Default::default() };
            report = import.ask(request).map_err(|it| it.at("the target"))?.report;
            Ok(())
        })?;
        let report: Report = report.ok_or_else(|| error!(Internal, "the target gave no report"))?.into();
        migration.cut_over.filter(|_| report.is_done).into_iter().for_each(|cut_over| cut_over());
        let pause = export.ask(ExportRequest::default()).ok().map(|last| Duration::from_micros(last.pause_us));
        Ok(Migrated { report, has_moved_configuration, left_behind, rounds, pause, time: start.elapsed() })
    }

    fn export(&self) -> Result<Exchange<'_, ExportRequest, ExportResponse>> {
        Exchange::open(self, async |requests| self.control.clone().export(requests).await)
    }

    fn import(&self) -> Result<Exchange<'_, ImportRequest, ImportResponse>> {
        Exchange::open(self, async |requests| self.control.clone().import(requests).await)
    }
}

impl<'a, In, Out> Exchange<'a, In, Out> {
    fn open(
        client: &'a Client,
        start: impl AsyncFnOnce(ReceiverStream<In>) -> Result<Response<Streaming<Out>>, Status>,
    ) -> Result<Self> {
        let (requests, outgoing) = mpsc::channel(1);
        Ok(Self { client, requests, responses: client.call(start(outgoing.into()))?.into_inner() })
    }

    fn ask(&mut self, request: In) -> Result<Out> {
        // If the call has ended, the response tells why.
        _ = self.requests.try_send(request);
        let response = self.client.call(self.responses.message())?;
        response.ok_or_else(|| error!(Unavailable, "the switch at {} ended the transfer", self.client.address))
    }
}

impl Exchange<'_, ExportRequest, ExportResponse> {
    /// Gives `take` each response up to the one that makes the state whole. Returns the size of each round.
    fn drain(
        &mut self,
        mut request: ExportRequest,
        hold: Duration,
        progress: &dyn Fn(u64),
        take: &mut dyn FnMut(&ExportResponse) -> Result<()>,
    ) -> Result<Vec<u64>> {
        let (mut rounds, mut bytes) = (Vec::new(), 0);
        loop {
            let response = self.ask(request)?;
            take(&response)?;
            rounds.extend(response.round);
            if response.is_whole {
                return Ok(rounds);
            }
            bytes += response.data.len() as u64;
            progress(bytes);
            let is_time = response.round.is_some() && !should_go_round_again(&rounds);
            request =
                ExportRequest { finish_holding_ms: is_time.then_some(hold.as_millis() as u32), ..Default::default() };
        }
    }
}
