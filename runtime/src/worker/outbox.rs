//! Sorts a batch's frames by the lane that they leave on.

use crate::Batch;
use crate::batch::Slot;
use crate::routine::Fate;

/// Ports below this number are found by index.
const INDEXED: usize = 512;
/// The bin of frames that have no lane, or are not forwarded. Each lane's bin is its position plus 1.
const REST: usize = 0;
/// A bin is emptied when a single frame makes it half full, so it always has room for the rest of a batch.
const CAPACITY: usize = 2 * Batch::FRAMES;

pub(super) struct Outbox {
    bins: Vec<Bin>,
    /// The last is for all higher ports.
    bin_of_port: Box<[u16; INDEXED + 1]>,
    /// The bins that are not empty.
    filled: Vec<u16>,
}

#[derive(Clone)]
struct Bin {
    count: usize,
    bytes: u64,
    slots: [Slot; CAPACITY],
}

impl Outbox {
    /// For lanes with these ports.
    pub fn new(ports: impl ExactSizeIterator<Item = u32>) -> Self {
        let bins = vec![Bin { count: 0, bytes: 0, slots: [Slot::default(); CAPACITY] }; ports.len() + 1];
        let mut bin_of_port = Box::new([REST as u16; INDEXED + 1]);
        (1..)
            .zip(ports)
            .filter(|&(_, port)| (port as usize) < INDEXED)
            .for_each(|(bin, port)| bin_of_port[port as usize] = bin);
        Self { bins, bin_of_port, filled: Vec::new() }
    }

    /// The lane of a port, if its number is low enough to be indexed and it has one.
    pub fn lane_of(&self, port: u32) -> Option<usize> {
        usize::from(self.bin_of_port[INDEXED.min(port as usize)]).checked_sub(1)
    }

    /// Files the frames that are forwarded to an indexed lane, and puts the others in `rest`. Where a frame goes is
    /// as good as random, so nothing here branches on it.
    pub fn sort(&mut self, slots: &[Slot], rest: &mut Vec<Slot>) {
        let mut chosen = [REST as u16; Batch::FRAMES];
        for (bin, slot) in chosen.iter_mut().zip(slots) {
            let of_port = self.bin_of_port[INDEXED.min(slot.port as usize)];
            *bin = std::hint::select_unpredictable(slot.fate == Fate::Forwarded.code(), of_port, REST as u16);
        }
        let mut left = u64::MAX.unbounded_shr((Batch::FRAMES - slots.len()) as u32);
        while left != 0 {
            let position = chosen[left.trailing_zeros() as usize];
            let mut members = positions_of(&chosen, position) & left;
            left ^= members;
            let bin = &mut self.bins[usize::from(position)];
            if bin.count == 0 && usize::from(position) != REST {
                self.filled.push(position);
            }
            let (mut count, mut bytes) = (bin.count, bin.bytes);
            while members != 0 {
                let slot = slots[members.trailing_zeros() as usize];
                bin.slots[count % CAPACITY] = slot;
                (count, bytes, members) = (count + 1, bytes + u64::from(slot.length), members & (members - 1));
            }
            (bin.count, bin.bytes) = (count, bytes);
        }
        rest.extend_from_slice(self.bins[REST].take().0);
    }

    /// Files one frame. Returns whether the outbox must be emptied before it takes any more.
    #[must_use]
    pub fn post(&mut self, lane: usize, slot: Slot) -> bool {
        let bin = &mut self.bins[lane + 1];
        if bin.count == 0 {
            self.filled.push(lane as u16 + 1);
        }
        bin.slots[bin.count] = slot;
        (bin.count, bin.bytes) = (bin.count + 1, bin.bytes + u64::from(slot.length));
        bin.count >= Batch::FRAMES
    }

    /// Hands `send` each lane that has frames, with those and their total length, and forgets them.
    pub fn empty(&mut self, mut send: impl FnMut(usize, &[Slot], u64)) {
        for position in self.filled.drain(..).map(usize::from) {
            let (slots, bytes) = self.bins[position].take();
            send(position - 1, slots, bytes);
        }
    }
}

impl Bin {
    fn take(&mut self) -> (&[Slot], u64) {
        (&self.slots[..std::mem::take(&mut self.count)], std::mem::take(&mut self.bytes))
    }
}

/// A bit for each item that is `wanted`. The comparisons become vector instructions, and each multiplication gathers
/// eight of their results.
fn positions_of(items: &[u16; Batch::FRAMES], wanted: u16) -> u64 {
    let equal: [u8; Batch::FRAMES] = std::array::from_fn(|at| u8::from(items[at] == wanted));
    let gather = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    equal.as_chunks().0.iter().rev().fold(0, |bits, bytes| bits << 8 | gather(bytes))
}
