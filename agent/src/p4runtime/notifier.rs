//! What the switch tells its primaries unasked: packets, digests and idle timeouts.

use std::sync::Weak;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crossbeam_channel::{never, select};
use p4runtime_proto::v1::stream_message_response::Update;
use p4runtime_proto::v1::{DigestList, IdleTimeoutNotification, TableEntry};
use p4switch_runtime::DigestMessage;

use super::Loaded;
use super::service::Shared;

/// The time between two looks for idle entries, unless looking takes so long that it would use over 5% of a core.
const IDLE_SCAN: Duration = Duration::from_millis(50);
const ENTRIES_IN_A_NOTIFICATION: usize = 1000;
/// How long it takes to notice that the server is gone.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// Runs for as long as the server does.
pub(super) fn run(shared: &Weak<Shared>) {
    let mut next_scan = Instant::now();
    let mut wait = Duration::ZERO;
    while let Some(shared) = shared.upgrade() {
        let device = &shared.device;
        let (punted, pipeline) = (device.switch().punted(), device.switch().pipeline());
        let digests = pipeline.as_ref().map_or_else(never, |pipeline| pipeline.state().digests());
        let (mut frame, mut digest) = (None, None);
        select! {
            recv(punted) -> received => frame = received.ok(),
            recv(digests) -> received => digest = received.ok(),
            recv(device.swapped.1) -> _ => {}
            default(wait) => {}
        }

        let mut programs = device.programs();
        let Ok(running) = programs.running() else {
            wait = LONGEST_WAIT;
            continue;
        };
        let tell = |update| shared.arbiter.lock().tell_primaries(&update);
        if frame.is_some_and(|frame| !running.schema.packet_in(frame).map(Update::Packet).is_some_and(tell)) {
            device.unclaimed.fetch_add(1, Relaxed);
        }
        let now = Instant::now();
        // A message from before a swap is in the old program's terms.
        let is_current = pipeline.is_some_and(|pipeline| std::sync::Arc::ptr_eq(&pipeline, &running.pipeline.code));
        running
            .gather_digests(digest.filter(|_| is_current), now)
            .into_iter()
            .for_each(|list| _ = tell(Update::Digest(list)));
        let has_timeouts = running.pipeline.program().tables.values().any(|table| table.idle_timeout);
        if has_timeouts && now >= next_scan {
            for entries in running.take_idle_entries().chunks(ENTRIES_IN_A_NOTIFICATION) {
                tell(Update::IdleTimeoutNotification(IdleTimeoutNotification {
                    table_entry: entries.to_vec(),
                    timestamp: timestamp(),
                }));
            }
            next_scan = now + IDLE_SCAN.max(20 * now.elapsed());
        }
        let deadlines =
            running.digests.values().filter_map(|queue| queue.due()).chain(has_timeouts.then_some(next_scan));
        wait = deadlines.map(|deadline| deadline.saturating_duration_since(now)).fold(LONGEST_WAIT, Duration::min);
    }
}

impl Loaded {
    /// Takes in a message, and returns the lists that are ready.
    fn gather_digests(&mut self, mut message: Option<DigestMessage>, now: Instant) -> Vec<DigestList> {
        let lists = self.digests.iter_mut().filter_map(|(&digest_id, queue)| {
            let (digest, Ok(shape)) = self.schema.digests.get(digest_id).ok()? else { return None };
            message.take_if(|message| message.digest == *digest).into_iter().for_each(|it| queue.add(it.values, now));
            let (list_id, messages) = queue.take_list(now)?;
            let data = messages.into_iter().map(|values| shape.encode_list(values.into_iter())).collect();
            Some(DigestList { digest_id, list_id, data, timestamp: timestamp() })
        });
        lists.collect()
    }

    /// The entries whose timeout has run out. It then starts again.
    fn take_idle_entries(&mut self) -> Vec<TableEntry> {
        let (state, mut idle) = (&self.pipeline.state, Vec::new());
        let now = state.clock().now();
        for (id, table) in self.schema.tables.iter() {
            for (&row, note) in
                self.pipeline.entry_notes[table.table].iter_mut().filter(|(_, note)| note.timeout_ns > 0)
            {
                let since = state.last_hit(table.table, row).unwrap_or(now).max(note.reported_at);
                if now.saturating_sub(since) >= note.timeout_ns
                    && let Some(entry) = state.entry(table.table, row)
                {
                    note.reported_at = now;
                    idle.push(TableEntry {
                        controller_metadata: note.cookie,
                        metadata: note.metadata.clone(),
                        idle_timeout_ns: note.timeout_ns.cast_signed(),
                        ..Self::encode_entry_key(id, table, row, &entry)
                    });
                }
            }
        }
        idle
    }
}

fn timestamp() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as i64)
}
