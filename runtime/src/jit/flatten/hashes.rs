//! Hashes. Where the input has a fixed layout, checksums and CRCs are worked out in line.

use super::Flattener;
use super::headers::Run;
use crate::jit::graph::{Address, Inst, Order, add, element, sub, word};
use crate::jit::helpers::Helper;
use crate::state::Hasher;
use p4switch_ir::{Algorithm, BinaryOp, Bits, CalculationId, Expr, FieldId, Id, Piece};
use std::sync::OnceLock;

/// For each distance from the end of the input, what each byte there contributes.
type CrcTables = [[u32; 256]; Algorithm::LONGEST_CRC_IN_LINE];

impl Flattener<'_> {
    pub(super) fn hash(&mut self, into: FieldId, calculation: CalculationId, data: &[Piece], payload: bool) {
        let general = |this: &mut Self| this.hash_pieces(into, calculation, data, payload);
        let is_summed = self.program.calculations[calculation].algorithm == Algorithm::Csum16;
        if payload && !is_summed || data.iter().all(|piece| piece.length.is_some()) && !data.is_empty() {
            return general(self);
        }
        // The usual layout has every header valid and every `varbit` empty, as when IPv4 has no options.
        let mut guards: Vec<Expr> = Vec::new();
        for guard in data.iter().map(|piece| piece.length.clone().map_or_else(|| piece.when.clone(), |it| it.is(0))) {
            if !guards.contains(&guard) {
                guards.push(guard);
            }
        }
        let is_whole = self.graph.widths.push(1);
        self.assign(is_whole, true.into());
        for guard in &guards {
            let guard = self.value(guard);
            self.assign(is_whole, self.read(is_whole).and(guard));
        }
        let parts: Vec<Expr> =
            data.iter().filter(|piece| piece.length.is_none()).map(|piece| piece.value.clone()).collect();
        self.either(self.read(is_whole), |this| this.hash_fixed(into, calculation, &parts, payload), general);
    }

    fn hash_pieces(&mut self, into: FieldId, calculation: CalculationId, data: &[Piece], payload: bool) {
        let pieces = data.iter().map(|piece| {
            let length = piece.length.as_ref().map_or(word(usize::MAX), |length| self.value(length).resize(64, false));
            (self.value(&piece.value), self.value(&piece.when).mux(length, word(0)))
        });
        let pieces = pieces.collect();
        let (list, cursor) = (self.list(pieces), self.read(self.own.cursor));
        let rest = if payload { sub(self.read(self.own.length), cursor.clone()) } else { word(0) };
        self.call_with_environment(
            Helper::HashPieces,
            vec![word(calculation.index()), list, self.packet(cursor).value(), rest],
            Some(into),
        );
    }

    /// Only a checksum can take the `payload`.
    fn hash_fixed(&mut self, into: FieldId, calculation: CalculationId, parts: &[Expr], payload: bool) {
        let algorithm = self.program.calculations[calculation].algorithm;
        let result = if algorithm == Algorithm::Csum16 {
            self.checksum(parts, payload)
        } else {
            let width: u32 = parts.iter().map(|part| part.width).sum();
            let data = self
                .computed(&Expr::concat(parts.iter().cloned().chain([Bits::zero(width.wrapping_neg() % 8).into()])));
            let bytes = data.width as usize / 8;
            match crc_tables(algorithm) {
                Some(tables) if algorithm.is_in_line(bytes) => self.crc(algorithm, tables, &data),
                _ if algorithm == Algorithm::Identity => {
                    data.clone().slice(data.width.saturating_sub(64), data.width.min(64))
                }
                _ => {
                    let scratch = self.scratch(bytes);
                    self.push(Inst::Store { to: scratch.clone(), value: data, order: Order::Wire(0) });
                    return self.call_with_environment(
                        Helper::HashBytes,
                        vec![word(calculation.index()), scratch.value(), word(bytes)],
                        Some(into),
                    );
                }
            }
        };
        self.assign(into, result.resize(self.graph.widths[into], false));
    }

    /// The sum is taken of byte-swapped words, which is how loads deliver them, and swapped back once.
    fn checksum(&mut self, parts: &[Expr], payload: bool) -> Expr {
        let sum = self.graph.widths.push(64);
        self.assign(sum, word(0));
        let accumulate = |this: &mut Self, term: Expr, shift: u32| {
            this.assign(sum, add(this.read(sum), term.resize(64, false).binary(BinaryOp::Shl, word(shift as usize))));
        };
        let mut position = 0;
        for mut run in self.runs(parts) {
            while let Run::InPacket { header, bit, width: width @ 8.. } = &mut run
                && (*bit | position) % 8 == 0
            {
                let chunk = 1 << (*width).min(32).ilog2();
                let term = self.load(chunk, self.origin(*header).plus(*bit as usize / 8), Order::Native);
                accumulate(self, term, position % 16);
                (*bit, *width, position) = (*bit + chunk, *width - chunk, position + chunk);
            }
            let value = self.run_value(run);
            let value = self.hold(value);
            position += value.width;
            for low in (0..value.width).step_by(32) {
                accumulate(
                    self,
                    value.clone().slice(low, (value.width - low).min(32)),
                    8u32.wrapping_sub(position) % 16,
                );
            }
        }
        if payload {
            let (cursor, share) = (self.read(self.own.cursor), self.graph.widths.push(16));
            let arguments = vec![self.packet(cursor.clone()).value(), sub(self.read(self.own.length), cursor)];
            self.push(Inst::Call { helper: Helper::SumBytes, arguments, into: Some(share) });
            accumulate(self, self.read(share), position.next_multiple_of(8) % 16);
        }
        let into = self.graph.widths.push(16);
        self.push(Inst::Checksum { into, sum: self.read(sum) });
        self.read(into)
    }

    /// A CRC is affine, so each byte's share is looked up on its own and no lookup waits for another.
    fn crc(&mut self, algorithm: Algorithm, tables: &'static CrcTables, data: &Expr) -> Expr {
        let bytes = data.width as usize / 8;
        let crc = self.graph.widths.push(32);
        self.assign(crc, Expr::number(32, hash_of(&Hasher::new(algorithm), &vec![0; bytes]).into()));
        for distance in 0..bytes {
            let cell =
                element(word(tables.as_ptr().expose_provenance()), data.clone().slice(8 * distance as u32, 8), 4);
            let share = self.load(32, Address::new(cell, distance * size_of_val(&tables[0])), Order::Native);
            self.assign(crc, self.read(crc).binary(BinaryOp::Xor, share));
        }
        self.read(crc)
    }
}

/// `None` unless the algorithm is a CRC whose parameters cannot change.
fn crc_tables(algorithm: Algorithm) -> Option<&'static CrcTables> {
    static TABLES: [OnceLock<Box<CrcTables>>; 3] = [const { OnceLock::new() }; 3];
    let position = [Algorithm::Crc16, Algorithm::CrcCcitt, Algorithm::Crc32].iter().position(|&it| it == algorithm)?;
    Some(TABLES[position].get_or_init(|| {
        let hasher = Hasher::new(algorithm);
        Box::new(std::array::from_fn(|distance| {
            let hash = |first: u8| hash_of(&hasher, &[&[first], &vec![0; distance][..]].concat());
            let of_bit: [u32; 8] = std::array::from_fn(|bit| hash(1 << bit) ^ hash(0));
            std::array::from_fn(|byte| (0..8).filter(|bit| byte >> bit & 1 == 1).fold(0, |all, bit| all ^ of_bit[bit]))
        }))
    }))
}

fn hash_of(hasher: &Hasher, bytes: &[u8]) -> u32 {
    hasher.hash(bytes, &mut fastrand::Rng::with_seed(0)) as u32
}
