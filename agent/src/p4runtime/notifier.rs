//! What the switch tells its primaries unasked: packets, digests and idle timeouts.

use std::sync::Weak;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crossbeam_channel::{never, select};
use p4runtime_proto::v1::stream_message_response::Update;
use p4runtime_proto::v1::{DigestList, IdleTimeoutNotification, TableEntry};
use p4switch_runtime::DigestMessage;

use super::Loaded;
use super::face::{Face, Faced};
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
        // A message from before a swap is in the old program's terms.
        let is_current = pipeline.is_some_and(|pipeline| std::sync::Arc::ptr_eq(&pipeline, &running.pipeline.code));
        let now = Instant::now();
        let tell = |offset, update| shared.arbiter().tell_primaries(device.id_at(offset), &update);
        if frame.is_some_and(|frame| !running.tell_of_packet(frame, tell)) {
            device.unclaimed.fetch_add(1, Relaxed);
        }
        running.tell_of_digests(digest.filter(|_| is_current), now, tell);
        let has_timeouts = running.pipeline.program().tables.values().any(|table| table.idle_timeout);
        if has_timeouts && now >= next_scan {
            running.tell_of_idle_entries(tell);
            next_scan = now + IDLE_SCAN.max(20 * now.elapsed());
        }
        let queues = running.faces.iter().flat_map(|face| face.digests.values());
        let deadlines = queues.filter_map(|queue| queue.due()).chain(has_timeouts.then_some(next_scan));
        wait = deadlines.map(|deadline| deadline.saturating_duration_since(now)).fold(LONGEST_WAIT, Duration::min);
    }
}

/// `tell` sends to the primaries of the face with that offset, and returns whether any took it.
impl Loaded {
    fn tell_of_packet(&self, frame: Vec<u8>, tell: impl Fn(u64, Update) -> bool) -> bool {
        let copies = self.faces.iter().zip(std::iter::repeat_n(frame, self.faces.len()));
        let packets = copies.filter_map(|(face, frame)| Some((face.offset, face.schema.packet_in(frame)?)));
        packets.fold(false, |is_taken, (offset, packet)| tell(offset, Update::Packet(packet)) | is_taken)
    }

    /// Takes in a message, and sends the lists that are ready.
    fn tell_of_digests(&mut self, message: Option<DigestMessage>, now: Instant, tell: impl Fn(u64, Update) -> bool) {
        for Face { offset, schema, digests, .. } in &mut self.faces {
            for (&digest_id, queue) in digests {
                let Ok((digest, Ok(shape))) = schema.digests.get(digest_id) else { continue };
                message.iter().filter(|it| it.digest == *digest).for_each(|it| queue.add(it.values.clone(), now));
                if let Some((list_id, messages)) = queue.take_list(now) {
                    let data = messages.into_iter().map(|values| shape.encode_list(values.into_iter())).collect();
                    tell(*offset, Update::Digest(DigestList { digest_id, list_id, data, timestamp: timestamp() }));
                }
            }
        }
    }

    /// Tells of the entries whose timeout has run out. It then starts again.
    fn tell_of_idle_entries(&mut self, tell: impl Fn(u64, Update) -> bool) {
        let (state, mut idle) = (&self.pipeline.state, vec![Vec::new(); self.faces.len()]);
        let now = state.clock().now();
        for table in state.program().tables.ids() {
            for (&row, note) in self.pipeline.entry_notes[table].iter_mut().filter(|(_, note)| note.timeout_ns > 0) {
                let since = state.last_hit(table, row).unwrap_or(now).max(note.reported_at);
                if now.saturating_sub(since) < note.timeout_ns {
                    continue;
                }
                let Some(entry) = state.entry(table, row) else { continue };
                note.reported_at = now;
                for (face, idle) in self.faces.iter().zip(&mut idle) {
                    let known = face.schema.tables.iter().filter(|(_, known)| known.table == table);
                    idle.extend(known.map(|(id, known)| TableEntry {
                        controller_metadata: note.cookie,
                        metadata: note.metadata.clone(),
                        idle_timeout_ns: note.timeout_ns.cast_signed(),
                        ..Faced::encode_entry_key(id, known, row, &entry)
                    }));
                }
            }
        }
        for (face, idle) in self.faces.iter().zip(idle) {
            for entries in idle.chunks(ENTRIES_IN_A_NOTIFICATION) {
                let notification = IdleTimeoutNotification { table_entry: entries.to_vec(), timestamp: timestamp() };
                tell(face.offset, Update::IdleTimeoutNotification(notification));
            }
        }
    }
}

fn timestamp() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as i64)
}
