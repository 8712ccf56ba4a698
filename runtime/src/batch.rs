//! The frames that a worker handles together, in one buffer that is reused.

use std::ops::Range;

/// Where a frame is in its batch. Compiled code reads and rewrites slots in place.
#[derive(Clone, Copy, Default, Debug)]
#[repr(C)]
pub(crate) struct Slot {
    pub start: u32,
    pub length: u32,
    /// The port that the frame came from, and then the one that it goes to.
    pub port: u32,
    /// Set by the engine: what became of the frame.
    pub fate: u32,
}

/// Positions in a batch, a bit for each.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selection(u64);

impl Selection {
    pub const FIRST: Self = Self::only(0);

    pub const fn only(position: usize) -> Self {
        Self(1 << position)
    }

    pub fn range(positions: Range<usize>) -> Self {
        Self(!u64::MAX.unbounded_shl(positions.end as u32)).from(positions.start)
    }

    pub fn from(self, position: usize) -> Self {
        Self(self.0 & u64::MAX.unbounded_shl(position as u32))
    }

    pub fn before(self, position: usize) -> Self {
        Self(self.0 ^ self.from(position).0)
    }

    pub fn remove(&mut self, position: usize) {
        self.0 &= !(1 << position);
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Takes out the first positions that are in a row.
    #[inline]
    pub fn next_stretch(&mut self) -> Option<Range<usize>> {
        let start = (!self.is_empty()).then(|| self.0.trailing_zeros())?;
        let carried = self.0.wrapping_add(1 << start);
        self.0 &= carried;
        Some(start as usize..carried.trailing_zeros() as usize)
    }

    pub fn positions(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || self.next_stretch()).flatten()
    }
}

/// Each frame has `headroom` free bytes before it, so that its headers can grow, and the buffer goes on for at least
/// [`Batch::SLACK`] bytes after it, so that a word can be loaded from its last byte.
pub struct Batch {
    slots: Box<[Slot; Self::FRAMES]>,
    count: usize,
    buffer: Vec<u8>,
    total_length: u64,
    used: usize,
    headroom: usize,
    /// The parts of the buffer that each hold segments of one offloaded frame.
    trains: Vec<Range<u32>>,
}

impl Batch {
    pub const FRAMES: usize = 64;
    /// The longest frame: an offloaded TCP frame with its headers.
    pub const LONGEST_FRAME: usize = (1 << 16) + 256;
    pub(crate) const SLACK: usize = 64;
    pub(crate) const CACHE_LINE: usize = 64;

    pub fn new(headroom: usize) -> Self {
        let headroom = headroom.next_multiple_of(Self::CACHE_LINE);
        Self {
            slots: Box::new([Slot::default(); Self::FRAMES]),
            count: 0,
            buffer: Vec::new(),
            total_length: 0,
            used: 0,
            headroom,
            trains: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// How many more frames fit.
    pub fn room(&self) -> usize {
        Self::FRAMES - self.count
    }

    /// Adds a copy of a frame that arrived on `port`. There must be [`room`](Self::room).
    #[inline]
    pub fn push(&mut self, port: u32, frame: &[u8]) {
        self.push_blank(port, frame.len()).copy_from_slice(frame);
    }

    /// Adds frames of these lengths, each of which starts on a new line of `lines`, and returns how many lines they
    /// took. Whole lines are quicker to copy than exact lengths. There must be [`room`](Self::room).
    pub(crate) fn extend(&mut self, port: u32, lengths: &[u32], lines: &[[u8; Self::CACHE_LINE]]) -> usize {
        let total: u32 = lengths.iter().sum();
        let (first, headroom) = (self.used, self.headroom / Self::CACHE_LINE);
        self.reserve(first + total as usize + lengths.len() * (self.headroom + Self::CACHE_LINE));
        let room = self.buffer[first..].as_chunks_mut().0;
        let (mut from, mut to) = (0, 0);
        for (slot, &length) in self.slots[self.count..][..lengths.len()].iter_mut().zip(lengths) {
            to += headroom;
            *slot = Slot { start: (first + to * Self::CACHE_LINE) as u32, length, port, fate: 0 };
            if length.wrapping_sub(1) < Self::CACHE_LINE as u32 {
                room[to] = lines[from];
                (from, to) = (from + 1, to + 1);
            } else {
                let count = (length as usize).div_ceil(Self::CACHE_LINE);
                room[to..to + count].copy_from_slice(&lines[from..from + count]);
                (from, to) = (from + count, to + count);
            }
        }
        self.used = first + to * Self::CACHE_LINE;
        self.count += lengths.len();
        self.total_length += u64::from(total);
        from
    }

    /// Adds a frame for the caller to fill. There must be [`room`](Self::room).
    #[inline]
    pub fn push_blank(&mut self, port: u32, length: usize) -> &mut [u8] {
        let start = self.allocate(length);
        self.slots[self.count] = Slot { start: start as u32, length: length as u32, port, fate: 0 };
        self.count += 1;
        self.total_length += length as u64;
        &mut self.buffer[start..start + length]
    }

    /// Takes back the frame that was added last.
    pub fn pop(&mut self) {
        if let Some(&last) = self.slots().last() {
            self.count -= 1;
            self.total_length -= u64::from(last.length);
        }
    }

    /// Notes that the frames from position `first` on were cut from one, so that a port may join them again.
    pub(crate) fn note_train(&mut self, first: usize) {
        if let [first, .., last] = self.slots()[first..] {
            self.trains.push(first.start..last.start + last.length);
        }
    }

    pub fn frames(&self) -> Frames<'_> {
        Frames { buffer: &self.buffer, slots: &self.slots[..self.count], trains: &self.trains }
    }

    pub fn clear(&mut self) {
        self.count = 0;
        self.total_length = 0;
        self.trains.clear();
        self.used = self.buffer.as_ptr().align_offset(Self::CACHE_LINE);
    }

    /// Of the frames as they were added.
    pub(crate) fn total_length(&self) -> u64 {
        self.total_length
    }

    pub(crate) fn headroom(&self) -> usize {
        self.headroom
    }

    pub(crate) fn slots(&self) -> &[Slot] {
        &self.slots[..self.count]
    }

    /// For the engines, which keep each slot within its frame and that frame's headroom.
    pub(crate) fn parts_mut(&mut self) -> (&mut [Slot], &mut [u8]) {
        (&mut self.slots[..self.count], &mut self.buffer)
    }

    pub(crate) fn bytes(&self, slot: Slot) -> &[u8] {
        &self.buffer[slot.start as usize..][..slot.length as usize]
    }

    /// Some of the batch's frames.
    pub(crate) fn select<'a>(&'a self, slots: &'a [Slot]) -> Frames<'a> {
        Frames { buffer: &self.buffer, slots, trains: &self.trains }
    }

    /// Keeps a copy of a frame until the batch is cleared, without making it one of the batch's own.
    pub(crate) fn lodge(&mut self, port: u32, frame: &[u8]) -> Slot {
        let start = self.used;
        self.reserve(start + frame.len());
        self.buffer[start..][..frame.len()].copy_from_slice(frame);
        Slot { start: start as u32, length: frame.len() as u32, port, fate: 0 }
    }

    /// How much of the buffer is in use. Frames lodged since can be forgotten by [`rewind`](Self::rewind).
    pub(crate) fn mark(&self) -> usize {
        self.used
    }

    pub(crate) fn rewind(&mut self, mark: usize) {
        self.used = mark;
    }

    #[inline]
    fn allocate(&mut self, length: usize) -> usize {
        let start = self.used + self.headroom;
        self.reserve(start + length);
        start
    }

    #[inline]
    fn reserve(&mut self, end: usize) {
        self.used += (end - self.used + Self::CACHE_LINE - 1) & !(Self::CACHE_LINE - 1);
        if self.used + Self::SLACK > self.buffer.len() {
            grow(&mut self.buffer, self.used);
        }
    }
}

#[cold]
fn grow(buffer: &mut Vec<u8>, used: usize) {
    assert!(used < u32::MAX as usize / 2, "the limits on frames and copies keep a batch far smaller");
    buffer.resize((used + Batch::SLACK).next_power_of_two(), 0);
}

/// Frames of one batch, in order.
#[derive(Clone, Copy)]
pub struct Frames<'a> {
    buffer: &'a [u8],
    slots: &'a [Slot],
    trains: &'a [Range<u32>],
}

impl<'a> Frames<'a> {
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub(crate) fn part(&self, positions: Range<usize>) -> Self {
        Self { slots: &self.slots[positions], ..*self }
    }

    /// The positions of the first frames in a row, at `from` or later, that were cut from one.
    #[inline]
    pub(crate) fn next_train(&self, from: usize) -> Option<Range<usize>> {
        if self.trains.is_empty() {
            return None;
        }
        // A program moves the start of a frame, but its last byte stays in place.
        let train = |position: &usize| {
            let slot = self.slots[*position];
            self.trains.iter().position(|train| train.contains(&(slot.start + slot.length).wrapping_sub(1)))
        };
        let first = (from..self.len()).find(|position| train(position).is_some())?;
        let length = (first..self.len()).take_while(|position| train(position) == train(&first)).count();
        Some(first..first + length)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + use<'a> {
        let buffer = self.buffer;
        self.slots.iter().map(move |slot| &buffer[slot.start as usize..][..slot.length as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selection_comes_apart_into_its_stretches() {
        let mut selection = Selection::range(0..Batch::FRAMES);
        [3, 4, 62].into_iter().for_each(|position| selection.remove(position));
        assert_eq!(Vec::from_iter(selection.from(2).before(7).positions()), [2, 5, 6]);
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| selection.next_stretch())), [0..3, 5..62, 63..64]);
        assert_eq!(Selection::range(0..Batch::FRAMES).next_stretch(), Some(0..64));
        assert!(Selection::range(64..64).is_empty());
    }
}
