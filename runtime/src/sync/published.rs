//! An array that a writer replaces while workers read it.
#![allow(unsafe_code)]

use super::atomic::AtomicUsize;
use super::atomic::Ordering::{Acquire, Relaxed, Release};
use super::memory::{Cell, LINE};
use super::{Limbo, Mutex, Readers, Reading, Zeroed};
use std::sync::Arc;

/// One word holds the array's address and, in its low six bits, a shift that goes with it, so that compiled code gets
/// both with one load.
pub(crate) struct Published<T: Cell> {
    word: Box<AtomicUsize>,
    owned: Mutex<Owned<T>>,
    readers: Arc<Readers>,
    bytes: AtomicUsize,
}

struct Owned<T: Cell> {
    current: Arc<Zeroed<T>>,
    replaced: Limbo<Arc<Zeroed<T>>>,
}

impl<T: Cell> Published<T> {
    pub fn new(array: Arc<Zeroed<T>>, shift: u32, readers: &Arc<Readers>) -> Self {
        Self {
            bytes: AtomicUsize::new(0),
            word: Box::new(AtomicUsize::new(Self::word_of(&array, shift))),
            owned: Mutex::new(Owned { current: array, replaced: Limbo::default() }),
            readers: readers.clone(),
        }
    }

    #[inline]
    pub fn read<'a>(&'a self, reading: &'a Reading<'_>) -> (&'a [T], u32) {
        assert!(reading.is_of(&self.readers));
        let word = self.word.load(Acquire);
        // SAFETY: a replaced array stays in limbo until every reading that could have seen it has ended.
        (unsafe { Zeroed::at(word & !(LINE - 1)) }, (word % LINE) as u32)
    }

    pub fn replace(&self, array: Arc<Zeroed<T>>, shift: u32) {
        let mut owned = self.owned.lock();
        self.word.store(Self::word_of(&array, shift), Release);
        self.bytes.store(size_of_val(&**array), Relaxed);
        let old = std::mem::replace(&mut owned.current, array);
        owned.replaced.retire(old, &self.readers);
        drop(owned);
        self.collect();
    }

    /// Frees the replaced arrays that no worker can see any more.
    pub fn collect(&self) {
        let mut owned = self.owned.lock();
        while owned.replaced.take(&self.readers).is_some() {}
    }

    /// The size of the array, once it has been replaced.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Where compiled code finds the word.
    pub fn address(&self) -> usize {
        std::ptr::from_ref(&*self.word).expose_provenance()
    }

    fn word_of(array: &Zeroed<T>, shift: u32) -> usize {
        assert!((shift as usize) < LINE);
        array.address() | shift as usize
    }
}
