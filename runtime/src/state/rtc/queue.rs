//! `Queue`: a ring under a mutex, which wakes the background threads that wait for it.

use crate::sync::{OutOfMemory, Zeroed};
use crate::table::Words;
use p4switch_ir::{self as ir, words_for};
use parking_lot::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::Thread;

pub(crate) struct Queue {
    words: Zeroed<AtomicU64>,
    stride: usize,
    depth: usize,
    ring: Mutex<Ring>,
}

#[derive(Default)]
struct Ring {
    first: usize,
    len: usize,
    waiting: Vec<Thread>,
}

impl Queue {
    pub(super) fn new(queue: &ir::Queue) -> Result<Self, OutOfMemory> {
        let (depth, stride) = (queue.depth as usize, words_for(queue.width).max(1));
        Ok(Self { words: Zeroed::new(depth * stride)?, stride, depth, ring: Mutex::default() })
    }

    pub fn push(&self, value: &[u64]) -> bool {
        let mut ring = self.ring.lock();
        if ring.len == self.depth {
            return false;
        }
        let cells = self.cells((ring.first + ring.len) % self.depth);
        cells.iter().zip(value).for_each(|(cell, &word)| cell.store(word, Relaxed));
        ring.len += 1;
        ring.waiting.drain(..).for_each(|thread| thread.unpark());
        true
    }

    pub(super) fn pop(&self) -> Option<Words> {
        let mut ring = self.ring.lock();
        ring.len = ring.len.checked_sub(1)?;
        let value = self.cells(ring.first).iter().map(|cell| cell.load(Relaxed)).collect();
        // A queue that keeps up stays on its first page, however deep it is declared.
        ring.first = if ring.len == 0 { 0 } else { (ring.first + 1) % self.depth };
        Some(value)
    }

    /// The words of each value, from the front.
    pub fn values(&self) -> Vec<u64> {
        let ring = self.ring.lock();
        let cells = (0..ring.len).flat_map(|place| self.cells((ring.first + place) % self.depth));
        cells.map(|cell| cell.load(Relaxed)).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.ring.lock().len == 0
    }

    /// Parks this thread while the queue is empty. It may return early, as when the thread is unparked.
    pub fn wait(&self) {
        let (mut ring, this) = (self.ring.lock(), std::thread::current());
        if ring.len == 0 {
            ring.waiting.retain(|other| other.id() != this.id());
            ring.waiting.push(this);
            drop(ring);
            std::thread::park();
        }
    }

    fn cells(&self, position: usize) -> &[AtomicU64] {
        &self.words[position * self.stride..][..self.stride]
    }
}
