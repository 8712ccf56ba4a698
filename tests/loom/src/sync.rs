//! The runtime's `sync` module, over loom's primitives.

#[path = "../../../runtime/src/sync/published.rs"]
mod published;
#[path = "../../../runtime/src/sync/readers.rs"]
mod readers;

pub(crate) use loom::sync::{MutexGuard, atomic};
pub(crate) use loom::thread::yield_now;
pub(crate) use memory::{OutOfMemory, Zeroed};
pub(crate) use published::Published;
pub(crate) use readers::{Limbo, Readers, Reading};

/// Loom tries every moment at which another thread could act, so one look is as good as many.
pub(crate) fn spin(_: usize, mut is_done: impl FnMut() -> bool) -> bool {
    is_done()
}

pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(loom::sync::Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap()
    }
}

/// Every wait times out, as a real one may.
pub(crate) struct Condvar;

impl Condvar {
    pub fn new() -> Self {
        Self
    }

    pub fn wait_while_for<T>(&self, _: &mut MutexGuard<'_, T>, _: impl FnMut(&mut T) -> bool, _: std::time::Duration) {
        yield_now();
    }

    pub fn notify_all(&self) {}
}

mod memory {
    use loom::cell::UnsafeCell;

    pub(super) const LINE: usize = 64;
    /// Room that is declared and never touched would only slow loom down.
    const LONGEST: usize = 640;

    pub(crate) trait Cell: Default + 'static {}
    impl<T: Default + 'static> Cell for T {}

    #[derive(Debug)]
    pub struct OutOfMemory;

    /// Its memory is never given back. Dropping it counts as a write, and finding it by its address as a read, so that
    /// loom reports an array that is freed while a reader may have it.
    pub(crate) struct Zeroed<T: Cell>(&'static Array<T>);

    #[repr(align(64))]
    struct Array<T> {
        cells: Vec<T>,
        life: UnsafeCell<()>,
    }

    impl<T: Cell> Zeroed<T> {
        pub fn new(len: usize) -> Result<Self, OutOfMemory> {
            let cells = (0..len.min(LONGEST)).map(|_| T::default()).collect();
            Ok(Self(Box::leak(Box::new(Array { cells, life: UnsafeCell::new(()) }))))
        }

        pub fn expect_dense(&self, _: usize) {}

        pub fn address(&self) -> usize {
            std::ptr::from_ref(self.0).expose_provenance()
        }

        /// # Safety
        /// `address` must come from [`Zeroed::address`].
        pub(super) unsafe fn at<'a>(address: usize) -> &'a [T] {
            // SAFETY: arrays are leaked.
            let array = unsafe { &*std::ptr::with_exposed_provenance::<Array<T>>(address) };
            array.life.with(|_| &array.cells)
        }
    }

    impl<T: Cell> std::ops::Deref for Zeroed<T> {
        type Target = [T];
        fn deref(&self) -> &[T] {
            &self.0.cells
        }
    }

    impl<T: Cell> Drop for Zeroed<T> {
        fn drop(&mut self) {
            if !std::thread::panicking() {
                self.0.life.with_mut(|_| ());
            }
        }
    }
}
