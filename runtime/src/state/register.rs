//! Registers.

use super::error::check_index;
use super::{ControlError, ControlErrorKind, State};
use crate::sync::{Cell, OutOfMemory, Zeroed};
use crate::table::Words;
use p4switch_ir::{self as ir, Bits, RegisterId, words_for};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

/// Each cell is stored exclusive-ored with the initial value, so that cells never written take no memory.
/// Who may touch a cell when is up to the engines.
pub(crate) struct Register {
    cells: Cells,
    initial: Bits,
    size: usize,
    /// How many units of the array a value takes, and a whole cell. If workers lock cells, one of more than a byte
    /// ends in a lock, which so comes in the same cache line.
    units: usize,
    stride: usize,
}

enum Cells {
    Bytes(Zeroed<AtomicU8>),
    Halves(Zeroed<AtomicU32>),
    Words(Zeroed<AtomicU64>),
}

/// Where compiled code finds a register's cells. Sizes are in bytes.
pub(crate) struct Layout {
    pub address: usize,
    pub cells: usize,
    pub value_bytes: usize,
    pub cell_bytes: usize,
}

/// Registers are indexed at random, so up to this size they get huge pages. A larger one may be meant to stay sparse.
const LARGEST_DENSE: usize = 32 << 20;

impl Register {
    pub(super) fn new(register: &ir::Register, is_locked: bool) -> Result<Self, OutOfMemory> {
        fn array<T: Cell>(len: usize) -> Result<Zeroed<T>, OutOfMemory> {
            Zeroed::new(len)
                .inspect(|array| array.expect_dense(if size_of_val(&**array) <= LARGEST_DENSE { len } else { 0 }))
        }
        let (size, width) = (register.size as usize, register.initial.width());
        let units = words_for(width);
        let stride = units + usize::from(is_locked && width > 8);
        let cells = match width {
            0..=8 => Cells::Bytes(array(size)?),
            9..=32 => Cells::Halves(array(size * stride)?),
            _ => Cells::Words(array(size * stride)?),
        };
        Ok(Self { cells, initial: register.initial.clone(), size, units, stride })
    }

    pub fn layout(&self) -> Layout {
        let (address, unit) = match &self.cells {
            Cells::Bytes(cells) => (cells.address(), 1),
            Cells::Halves(cells) => (cells.address(), 4),
            Cells::Words(cells) => (cells.address(), 8),
        };
        Layout { address, cells: self.size, value_bytes: unit * self.units, cell_bytes: unit * self.stride }
    }

    pub fn get(&self, index: usize) -> Bits {
        let words = self.initial.words().enumerate().map(|(word, initial)| self.load(index, word) ^ initial);
        Bits::from_words(self.initial.width(), &words.collect::<Words>())
    }

    pub fn set(&self, index: usize, value: &Bits) {
        for (word, (value, initial)) in value.words().zip(self.initial.words()).enumerate() {
            self.store(index, word, value ^ initial);
        }
    }

    /// Sets a cell as it is stored, unless the words do not fit its width.
    pub(super) fn put(&self, index: usize, stored: &[u64]) -> bool {
        let spare_bits = 64 * stored.len() as u32 - self.initial.width();
        let fits = stored.last().is_some_and(|last| last.leading_zeros() >= spare_bits);
        stored.iter().enumerate().filter(|_| fits).for_each(|(word, &stored)| self.store(index, word, stored));
        fits
    }

    /// Visits the cells that may have been written, as they are stored.
    #[inline]
    pub(super) fn scan<E>(&self, mut visit: impl FnMut(usize, &[u64]) -> Result<(), E>) -> Result<(), E> {
        let (mut indexes, stride) = (self.touched().into_iter().flatten(), self.stride);
        match &self.cells {
            Cells::Bytes(cells) => indexes.try_for_each(|at| visit(at, &[cells[at].load(Relaxed).into()])),
            Cells::Halves(cells) => indexes.try_for_each(|at| visit(at, &[cells[at * stride].load(Relaxed).into()])),
            Cells::Words(cells) if self.units == 1 => {
                indexes.try_for_each(|at| visit(at, &[cells[at * stride].load(Relaxed)]))
            }
            Cells::Words(_) => {
                indexes.try_for_each(|at| visit(at, &Words::from_iter((0..self.units).map(|word| self.load(at, word)))))
            }
        }
    }

    fn touched(&self) -> Vec<Range<usize>> {
        match &self.cells {
            Cells::Bytes(cells) => cells.touched(0, self.size, 1),
            Cells::Halves(cells) => cells.touched(0, self.size, self.stride),
            Cells::Words(cells) => cells.touched(0, self.size, self.stride),
        }
    }

    /// Leaves a page untouched if it can.
    fn store(&self, index: usize, word: usize, stored: u64) {
        match &self.cells {
            _ if stored == 0 && self.load(index, word) == 0 => {}
            Cells::Bytes(cells) => cells[index].store(stored as u8, Relaxed),
            Cells::Halves(cells) => cells[index * self.stride].store(stored as u32, Relaxed),
            Cells::Words(cells) => cells[index * self.stride + word].store(stored, Relaxed),
        }
    }

    /// A cell of a register of 64 bits that starts as 0, for atomic operations.
    pub(super) fn word(&self, index: usize) -> Option<&AtomicU64> {
        if let Cells::Words(cells) = &self.cells { cells.get(index.checked_mul(self.stride)?) } else { None }
    }

    pub(super) fn is_initial(&self, index: usize) -> bool {
        (0..self.units).all(|word| self.load(index, word) == 0)
    }

    fn load(&self, index: usize, word: usize) -> u64 {
        match &self.cells {
            Cells::Bytes(cells) => cells[index].load(Relaxed).into(),
            Cells::Halves(cells) => cells[index * self.stride].load(Relaxed).into(),
            Cells::Words(cells) => cells[index * self.stride + word].load(Relaxed),
        }
    }
}

/// These act between batches, so that they never fall inside a packet's read, change and write. Hold a
/// [pause](State::pause) around a run of them.
impl State {
    pub fn read_register(&self, register: RegisterId, index: u64) -> Result<Bits, ControlError> {
        let declared = &self.program.registers[register];
        let index = check_index("register", &declared.label.name, index, declared.size)?;
        let _paused = (declared.initial.width() > 64).then(|| self.pause());
        Ok(self.registers[register].get(index))
    }

    pub fn write_register(&self, register: RegisterId, index: u64, value: &Bits) -> Result<(), ControlError> {
        let ir::Register { label, size, initial } = &self.program.registers[register];
        let index = check_index("register", &label.name, index, *size)?;
        if value.width() != initial.width() {
            let cause = format!("the value must be {} bits wide", initial.width());
            return Err(ControlErrorKind::Invalid.of("register", &label.name, cause));
        }
        let _paused = self.pause();
        self.registers[register].set(index, value);
        self.note(|| super::Write::Register(register, Some((index as u64, value.clone()))));
        Ok(())
    }

    /// Gives every cell its initial value.
    pub fn reset_register(&self, register: RegisterId) {
        let (cells, declared) = (&self.registers[register], &self.program.registers[register]);
        self.note(|| super::Write::Register(register, None));
        let _paused = self.pause();
        (cells.touched().into_iter().flatten())
            .filter(|&index| !cells.is_initial(index))
            .for_each(|index| cells.set(index, &declared.initial));
    }
}
