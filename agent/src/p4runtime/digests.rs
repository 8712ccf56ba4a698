//! Gathers one digest's messages into lists, and holds back repeats until their list is acknowledged.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use p4runtime_proto::v1::digest_entry::Config;
use p4switch_ir::Bits;

/// The longest list, which keeps a response far below clients' limit of 4 MB.
const LONGEST_LIST: usize = 1024;
/// With more messages than this unacknowledged, the oldest are forgotten.
const MOST_REMEMBERED: usize = 1 << 16;

pub(super) type Message = Vec<Bits>;

pub(super) struct DigestQueue {
    pub config: Config,
    gathered: Vec<Message>,
    /// When `gathered` must go out.
    due: Option<Instant>,
    /// Lists that went out, by id and so by age.
    unacknowledged: BTreeMap<u64, (Instant, Vec<Message>)>,
    /// All that is in `gathered` or `unacknowledged`.
    known: HashSet<Message>,
    lists_sent: u64,
}

impl DigestQueue {
    pub fn new(config: Config) -> Self {
        let (unacknowledged, known) = Default::default();
        Self { config, gathered: Vec::new(), due: None, unacknowledged, known, lists_sent: 0 }
    }

    /// Takes a message from the data plane, unless it is a repeat.
    pub fn add(&mut self, message: Message, now: Instant) {
        self.forget_old(now);
        if self.known.insert(message.clone()) {
            self.gathered.push(message);
            self.due = self.due.or(now.checked_add(nanoseconds(self.config.max_timeout_ns)));
        }
    }

    /// When `take_list` will next have something.
    pub fn due(&self) -> Option<Instant> {
        self.due
    }

    /// A list and its id, if one is full or has waited long enough.
    pub fn take_list(&mut self, now: Instant) -> Option<(u64, Vec<Message>)> {
        let longest = match self.config.max_list_size as usize {
            0 => LONGEST_LIST,
            size => size.min(LONGEST_LIST),
        };
        if self.gathered.len() < longest && self.due.is_none_or(|due| due > now) {
            return None;
        }
        let list = std::mem::take(&mut self.gathered);
        self.due = None;
        self.lists_sent += 1;
        self.unacknowledged.insert(self.lists_sent, (now, list.clone()));
        Some((self.lists_sent, list))
    }

    pub fn acknowledge(&mut self, list_id: u64) {
        for message in self.unacknowledged.remove(&list_id).into_iter().flat_map(|(_, list)| list) {
            self.known.remove(&message);
        }
    }

    fn forget_old(&mut self, now: Instant) {
        while let Some((&oldest, (sent, _))) = self.unacknowledged.first_key_value()
            && (now - *sent >= nanoseconds(self.config.ack_timeout_ns) || self.known.len() > MOST_REMEMBERED)
        {
            self.acknowledge(oldest);
        }
    }
}

fn nanoseconds(count: i64) -> Duration {
    Duration::from_nanos(count.try_into().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(value: u8) -> Message {
        vec![Bits::new(8, value)]
    }

    #[test]
    fn lists_go_when_full_or_late_and_repeats_wait_for_an_ack_or_its_timeout() {
        let start = Instant::now();
        let at = |nanoseconds| start + Duration::from_nanos(nanoseconds);
        let mut queue = DigestQueue::new(Config { max_timeout_ns: 10, max_list_size: 2, ack_timeout_ns: 100 });
        let mut offer = |values: &[u8], now| {
            values.iter().for_each(|&value| queue.add(message(value), at(now)));
            queue.take_list(at(now))
        };
        assert_eq!(offer(&[1, 1], 0), None);
        assert_eq!(offer(&[2], 1), Some((1, vec![message(1), message(2)])));
        assert_eq!(offer(&[1, 3], 2), None);
        assert_eq!(offer(&[], 12), Some((2, vec![message(3)])));
        assert_eq!(offer(&[1, 2, 3], 101), Some((3, vec![message(1), message(2)])));
        queue.acknowledge(2);
        queue.add(message(3), at(102));
        assert_eq!(queue.due(), Some(at(112)));
    }
}
