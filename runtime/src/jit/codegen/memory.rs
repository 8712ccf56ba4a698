//! Loads, stores and copies.

use super::{Generator, Limbs};
use crate::jit::graph::{Address, Order};
use crate::jit::helpers::Helper;
use cranelift_codegen::ir::types::{I8, I8X16, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};
use p4switch_ir::{Expr, words_for};
use smallvec::smallvec;

/// A longer copy, or one of a length not known, is a call.
const LONGEST_INLINE_COPY: u64 = 128;

const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

impl Generator<'_> {
    pub(super) fn load(&mut self, width: u32, from: &Address, order: Order) -> Limbs {
        let base = self.word(&from.base);
        match order {
            _ if width == 0 => self.zeros(0),
            Order::Native if width <= 64 => {
                let value = self.b.ins().load(type_for(width), UNALIGNED, base, from.offset as i32);
                smallvec![self.widen(value)]
            }
            Order::Native => (0..words_for(width))
                .map(|limb| self.b.ins().load(I64, UNALIGNED, base, (from.offset + 8 * limb) as i32))
                .collect(),
            Order::Wire(first) => {
                let limb = |low: u32| {
                    let bits = (width - low).min(64);
                    self.load_wire(base, from.offset, first + width - low - bits, bits)
                };
                (0..width).step_by(64).map(limb).collect()
            }
        }
    }

    /// Up to 64 bits.
    fn load_wire(&mut self, base: Value, offset: usize, first: u32, width: u32) -> Value {
        let skipped = first % 8;
        if skipped + width > 64 {
            let (upper, lower) =
                (self.load_wire(base, offset, first, width - 8), self.load_wire(base, offset, first + width - 8, 8));
            let upper = self.b.ins().ishl_imm_u(upper, 8);
            return self.b.ins().bor(upper, lower);
        }
        let kind = type_for(skipped + width);
        let loaded = self.b.ins().load(kind, UNALIGNED, base, (offset + first as usize / 8) as i32);
        let swapped = self.swap(loaded);
        let word = self.widen(swapped);
        self.slice(&[word], kind.bits(), kind.bits() - skipped - width, width)[0]
    }

    pub(super) fn store(&mut self, to: &Address, value: &Expr, order: Order) {
        let base = self.word(&to.base);
        if matches!(order, Order::Native) {
            let limbs = self.limbs(value);
            if value.width > 32 {
                return self.store_limbs(base, to.offset, &limbs);
            }
            let narrow = self.b.ins().ireduce(type_for(value.width), limbs[0]);
            self.b.ins().store(UNALIGNED, narrow, base, to.offset as i32);
            return;
        }
        let limbs = self.limbs(value);
        let mut left = value.width;
        while left > 0 {
            let kind = type_for(1 << left.min(64).ilog2());
            let offset = to.offset + (value.width - left) as usize / 8;
            left -= kind.bits();
            let word = self.slice(&limbs, left + kind.bits(), left, kind.bits())[0];
            let narrow = if kind == I64 { word } else { self.b.ins().ireduce(kind, word) };
            let swapped = self.swap(narrow);
            self.b.ins().store(UNALIGNED, swapped, base, offset as i32);
        }
    }

    pub(super) fn store_limbs(&mut self, base: Value, offset: usize, limbs: &[Value]) {
        for (position, &limb) in limbs.iter().enumerate() {
            self.b.ins().store(UNALIGNED, limb, base, (offset + 8 * position) as i32);
        }
    }

    pub(super) fn copy(&mut self, to: &Address, from: &Address, bytes: &Expr) {
        let Some(length @ 1..=LONGEST_INLINE_COPY) = bytes.as_const().and_then(|bytes| bytes.to_u64()) else {
            let arguments = [&to.value(), &from.value(), bytes].map(|argument| self.word(argument));
            self.call(Helper::Move, &arguments);
            return;
        };
        // The last chunk overlaps the one before it. All are loaded before any is stored.
        let (length, chunk) = (length as usize, 1 << length.min(16).ilog2());
        let kind = if chunk == 16 { I8X16 } else { type_for(8 * chunk as u32) };
        let (source, destination) = (self.word(&from.base), self.word(&to.base));
        let offsets = (0..length).step_by(chunk).map(|offset| offset.min(length - chunk));
        let chunks: Vec<_> = offsets
            .map(|offset| (offset, self.b.ins().load(kind, UNALIGNED, source, (from.offset + offset) as i32)))
            .collect();
        for (offset, value) in chunks {
            self.b.ins().store(UNALIGNED, value, destination, (to.offset + offset) as i32);
        }
    }

    fn swap(&mut self, value: Value) -> Value {
        if self.b.func.dfg.value_type(value) == I8 { value } else { self.b.ins().bswap(value) }
    }

    fn widen(&mut self, value: Value) -> Value {
        if self.b.func.dfg.value_type(value) == I64 { value } else { self.b.ins().uextend(I64, value) }
    }
}

/// The narrowest integer that holds up to 64 bits.
fn type_for(bits: u32) -> Type {
    match bits {
        0..=8 => I8,
        9..=16 => I16,
        17..=32 => I32,
        _ => I64,
    }
}
