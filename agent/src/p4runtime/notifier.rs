//! What the switch tells its primaries unasked: packets, digests and idle timeouts.

use std::sync::Weak;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crossbeam_channel::{Receiver, Select};
use p4runtime_proto::v1::stream_message_response::Update;
use p4runtime_proto::v1::{DigestList, IdleTimeoutNotification, TableEntry};
use p4switch_ir::Operator;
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
    while let Some(shared) = shared.upgrade() {
        let (device, now) = (&shared.device, Instant::now());
        // It ends the streams of devices that are gone.
        drop(shared.arbiter());
        let tell = |offset, update| shared.arbiter().tell_primaries(device.id_at(offset), &update);
        let (mut sources, mut deadline) = (Vec::new(), now + LONGEST_WAIT);
        if let Ok(production) = device.programs().running() {
            let punted = device.switch().punted();
            let unclaimed = production.pass_messages_on(&punted, tell);
            device.unclaimed.fetch_add(unclaimed, Relaxed);
            let has_timeouts = |it: &Loaded| it.pipeline.program().tables.values().any(|table| table.idle_timeout);
            if production.versions().any(|(_, version)| has_timeouts(version)) {
                if now >= next_scan {
                    production.tell_of_idle_entries(&tell);
                    next_scan = now + IDLE_SCAN.max(20 * now.elapsed());
                }
                deadline = next_scan;
            }
            for (version, Loaded { pipeline, faces, .. }) in production.versions() {
                let frames = if version.is_test() { pipeline.code.punted_as_test() } else { punted.clone() };
                sources.push((frames, pipeline.state.digests()));
                let queues = faces.iter().flat_map(|face| face.digests.values());
                deadline = queues.filter_map(|queue| queue.due()).fold(deadline, Instant::min);
            }
        }
        let mut select = Select::new();
        sources.iter().for_each(|(frames, digests)| _ = (select.recv(frames), select.recv(digests)));
        let swapped = select.recv(&device.swapped.1);
        if select.ready_deadline(deadline) == Ok(swapped) {
            _ = device.swapped.1.try_recv();
        }
    }
}

/// `tell` sends to the primaries of the face with that offset, and returns whether any took it.
impl Loaded {
    /// Passes on a frame and a digest of each version, and returns how many frames nobody took. A canary that follows
    /// production has production's controller, which must go on learning from the packets that the canary takes.
    fn pass_messages_on(&mut self, punted: &Receiver<Vec<u8>>, tell: impl Fn(u64, Update) -> bool + Copy) -> u64 {
        let (now, mut unclaimed) = (Instant::now(), 0);
        let (mut frames, mut digests) =
            (Vec::from_iter(punted.try_recv()), Vec::from_iter(self.pipeline.state.digests().try_recv()));
        let is_canary = self.trial.as_ref().is_some_and(|trial| trial.steering.operator == Operator::Canary);
        for test in self.trial.iter_mut().flat_map(|trial| trial.tests.values_mut()) {
            let Some(running) = &mut test.programs.running else { continue };
            let message = running.pipeline.state.digests().try_recv().ok();
            running.tell_of_digests(message.as_slice(), now, tell);
            let frame = running.pipeline.code.punted_as_test().try_recv().ok();
            let frame = frame.filter(|frame| !running.tell_of_packet(frame.clone(), tell) && is_canary);
            match test.following().filter(|_| is_canary) {
                Some(following) => {
                    frames.extend(frame);
                    digests.extend(
                        message
                            .and_then(|it| Some(DigestMessage { digest: following.leaders_digest(it.digest)?, ..it })),
                    );
                }
                None => unclaimed += u64::from(frame.is_some()),
            }
        }
        self.tell_of_digests(&digests, now, tell);
        frames.into_iter().fold(unclaimed, |unclaimed, frame| unclaimed + u64::from(!self.tell_of_packet(frame, tell)))
    }

    fn tell_of_packet(&self, frame: Vec<u8>, tell: impl Fn(u64, Update) -> bool) -> bool {
        let copies = self.faces.iter().zip(std::iter::repeat_n(frame, self.faces.len()));
        let packets = copies.filter_map(|(face, frame)| Some((face.offset, face.schema.packet_in(frame)?)));
        packets.fold(false, |is_taken, (offset, packet)| tell(offset, Update::Packet(packet)) | is_taken)
    }

    /// Takes in messages, and sends the lists that are ready.
    fn tell_of_digests(&mut self, messages: &[DigestMessage], now: Instant, tell: impl Fn(u64, Update) -> bool) {
        for Face { offset, schema, digests, .. } in &mut self.faces {
            for (&digest_id, queue) in digests {
                let Ok((digest, Ok(shape))) = schema.digests.get(digest_id) else { continue };
                messages.iter().filter(|it| it.digest == *digest).for_each(|it| queue.add(it.values.clone(), now));
                if let Some((list_id, messages)) = queue.take_list(now) {
                    let data = messages.into_iter().map(|values| shape.encode_list(values.into_iter())).collect();
                    tell(*offset, Update::Digest(DigestList { digest_id, list_id, data, timestamp: timestamp() }));
                }
            }
        }
    }

    /// Tells of the entries whose timeout has run out. It then starts again. A hit in a follower counts for production too.
    fn tell_of_idle_entries(&mut self, tell: &impl Fn(u64, Update) -> bool) {
        let tests = self.trial.iter_mut().flat_map(|trial| trial.tests.values_mut());
        tests.filter_map(|test| test.programs.running.as_mut()).for_each(|test| test.tell_of_idle_entries(tell));
        let tests = self.trial.iter().flat_map(|trial| trial.tests.values());
        let followers = Vec::from_iter(tests.filter_map(|test| test.following().zip(test.programs.running.as_ref())));
        let (state, mut idle) = (&self.pipeline.state, vec![Vec::new(); self.faces.len()]);
        let now = state.clock().now();
        for table in state.program().tables.ids() {
            for (&row, note) in self.pipeline.entry_notes[table].iter_mut().filter(|(_, note)| note.timeout_ns > 0) {
                let since = state.last_hit(table, row).unwrap_or(now).max(note.reported_at);
                if now.saturating_sub(since) < note.timeout_ns {
                    continue;
                }
                let hits =
                    followers.iter().filter_map(|(it, own)| own.pipeline.state.last_hit_of_copy(state, it, table, row));
                if let Some(hit) = hits.max().filter(|&hit| now.saturating_sub(hit) < note.timeout_ns) {
                    note.reported_at = hit;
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
