//! The Rust functions that compiled code calls. Every argument is a word. They trust their addresses, which compiled
//! code takes from the workspace, the batch and the program's own state.
#![allow(unsafe_code)]

use super::code::prefetch;
use super::workspace::WIDEST;
use crate::routine::Environment;
use crate::state::{BitWriter, Call, swapped_sum};
use crate::table::{CACHE_BYTES, Classifier, Head, Table};
use p4switch_ir::{BinaryOp, Bits, CalculationId, DigestId, MeterId, TableId, words_for};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

/// Each names the function below that has its name.
#[derive(Clone, Copy)]
pub(super) enum Helper {
    HashBytes,
    HashPieces,
    SumBytes,
    Random,
    Meter,
    Digest,
    Log,
    Tape,
    FailAssertion,
    /// For keys of this many words.
    Classify(usize),
    FetchBuckets(usize),
    Search,
    Resolve,
    ReadBits,
    WritePieces,
    Move,
    KeepOriginal,
    Arithmetic,
    WaitForLock,
    Intrinsic,
    ReleaseLocks,
}

impl Helper {
    pub fn address(self) -> usize {
        let function = match self {
            Self::HashBytes => hash_bytes as *const (),
            Self::HashPieces => hash_pieces as _,
            Self::SumBytes => sum_bytes as _,
            Self::Random => random as _,
            Self::Meter => meter as _,
            Self::Digest => digest as _,
            Self::Log => log as _,
            Self::Tape => tape as _,
            Self::FailAssertion => fail_assertion as _,
            Self::Classify(1) => classify::<1> as _,
            Self::Classify(2) => classify::<2> as _,
            Self::Classify(_) => classify::<0> as _,
            Self::FetchBuckets(2) => fetch_buckets::<2> as _,
            Self::FetchBuckets(_) => fetch_buckets::<0> as _,
            Self::Search => search as _,
            Self::Resolve => resolve as _,
            Self::ReadBits => read_bits as _,
            Self::WritePieces => write_pieces as _,
            Self::Move => libc::memmove as _,
            Self::KeepOriginal => keep_original as _,
            Self::Arithmetic => arithmetic as _,
            Self::Intrinsic => intrinsic as _,
            Self::ReleaseLocks => release_locks as _,
            Self::WaitForLock => wait_for_lock as _,
        };
        function.expose_provenance()
    }

    /// Whether its result is all that matters.
    pub fn is_pure(self) -> bool {
        matches!(self, Self::HashBytes | Self::HashPieces | Self::SumBytes | Self::Random)
    }
}

/// The operators that [`Helper::Arithmetic`] knows, by position.
pub(super) const WIDE_OPERATORS: [BinaryOp; 6] =
    [BinaryOp::Mul, BinaryOp::Div, BinaryOp::Rem, BinaryOp::Shl, BinaryOp::Shr, BinaryOp::ShrSigned];

/// A list of values: their count, then for each its width, a word that goes with it, and its own words.
///
/// # Safety
/// `list` must be such a list, and stay so for `'a`.
unsafe fn values<'a>(list: *const u64) -> impl Iterator<Item = (u32, u64, &'a [u64])> {
    // SAFETY: the caller vouches for the list.
    unsafe {
        (0..*list).scan(list.add(1), |next, _| {
            let (width, extra) = (**next as u32, *next.add(1));
            let words = from_raw_parts(next.add(2), words_for(width));
            *next = next.add(2 + words.len());
            Some((width, extra, words))
        })
    }
}

/// Each value comes with how many of its leading bits count.
///
/// # Safety
/// As for [`values`].
unsafe fn join<'a>(writer: &'a mut BitWriter, list: *const u64, tail: &[u8]) -> &'a [u8] {
    writer.clear();
    // SAFETY: the caller vouches for the list.
    unsafe { values(list) }.for_each(|(width, length, words)| writer.push(words, width, length));
    writer.finish(tail)
}

/// # Safety
/// They must be the parts of a string of the running program.
unsafe fn text<'a>(start: *const u8, length: usize) -> &'a str {
    // SAFETY: the caller vouches for the string.
    unsafe { std::str::from_utf8_unchecked(from_raw_parts(start, length)) }
}

unsafe extern "C" fn hash_bytes(env: &mut Environment<'_>, calculation: u64, start: *const u8, length: usize) -> u64 {
    // SAFETY: see the module's contract.
    let bytes = unsafe { from_raw_parts(start, length) };
    env.state.hashers[CalculationId(calculation as u32)].hash(bytes, &mut env.context.rng)
}

unsafe extern "C" fn hash_pieces(
    env: &mut Environment<'_>,
    calculation: u64,
    list: *const u64,
    payload: *const u8,
    length: usize,
) -> u64 {
    let context = &mut *env.context;
    // SAFETY: see the module's contract.
    let bytes = unsafe { join(&mut context.bits, list, from_raw_parts(payload, length)) };
    env.state.hashers[CalculationId(calculation as u32)].hash(bytes, &mut context.rng)
}

unsafe extern "C" fn sum_bytes(start: *const u8, length: usize) -> u64 {
    // SAFETY: see the module's contract.
    swapped_sum(unsafe { from_raw_parts(start, length) }).into()
}

extern "C" fn random(env: &mut Environment<'_>, low: u64, high: u64) -> u64 {
    env.context.rng.u64(low..=high.max(low))
}

extern "C" fn meter(env: &mut Environment<'_>, meter: u64, index: usize, bytes: u64, color: u64) -> u64 {
    env.state.meters[MeterId(meter as u32)].execute(index, bytes, color, env.context.now)
}

unsafe extern "C" fn tape(env: &mut Environment<'_>, list: *const u64) {
    // SAFETY: see the module's contract.
    unsafe { values(list) }.for_each(|(.., words)| env.context.tape.record(words.iter().copied()));
}

unsafe extern "C" fn digest(env: &mut Environment<'_>, digest: u64, list: *const u64) {
    // SAFETY: see the module's contract.
    let values = unsafe { values(list) };
    env.state.send_digest(DigestId(digest as u32), || {
        values.map(|(width, _, words)| Bits::from_words(width, words)).collect()
    });
}

/// Each value comes with whether it is signed.
unsafe extern "C" fn log(start: *const u8, length: usize, list: *const u64) {
    // SAFETY: see the module's contract.
    let (text, values) = unsafe { (text(start, length), values(list)) };
    crate::log::message(text, values.map(|(width, signed, words)| (Bits::from_words(width, words), signed != 0)));
}

unsafe extern "C" fn fail_assertion(start: *const u8, length: usize) {
    // SAFETY: see the module's contract.
    crate::log::failed_assertion(unsafe { text(start, length) });
}

/// `WORDS` is the length of the key, or 0 if only `words` tells.
unsafe extern "C" fn classify<const WORDS: usize>(
    env: &mut Environment<'_>,
    classifier: &Classifier,
    key: *const u64,
    words: usize,
) -> u64 {
    // SAFETY: see the module's contract.
    classifier.lookup(unsafe { from_raw_parts(key, if WORDS == 0 { words } else { WORDS }) }, env.reading).into()
}

/// Starts fetching the buckets that [`classify`] will read, and notes them, so that their rules can be fetched next.
unsafe extern "C" fn fetch_buckets<const WORDS: usize>(
    env: &mut Environment<'_>,
    classifier: &Classifier,
    key: *const u64,
    words: usize,
) {
    // SAFETY: see the module's contract.
    let key = unsafe { from_raw_parts(key, if WORDS == 0 { words } else { WORDS }) };
    if classifier.published.bytes() > CACHE_BYTES {
        classifier.buckets(key, env.reading, |array, bucket| {
            let bucket = array[bucket].as_ptr().expose_provenance();
            prefetch(bucket);
            env.context.buckets.push((array.as_ptr().addr(), bucket));
        });
    }
}

unsafe extern "C" fn search(env: &mut Environment<'_>, table: &Table, key: *const u64, words: usize) -> u64 {
    // SAFETY: see the module's contract.
    table.search(unsafe { from_raw_parts(key, words) }, env.reading).into()
}

/// Writes to `out` the record that `record`, which names a member or a group, comes down to.
unsafe extern "C" fn resolve(env: &mut Environment<'_>, table: u64, record: &[u64; 2], hash: u64, out: *mut u64) {
    let head = Head::from_word(record[0]);
    let outcome = env.state.resolve(TableId(table as u32), head.tag, record[1], hash);
    // SAFETY: see the module's contract; `out` has room for any record of the table.
    let out = unsafe { from_raw_parts_mut(out, 1 + outcome.words.len()) };
    out[0] = Head { tag: outcome.tag, ..head }.word();
    out[1..].copy_from_slice(&outcome.words);
}

/// Fills the leading bits of a value of `width` bits with `length` bits of the wire, from bit `first` on.
unsafe extern "C" fn read_bits(out: *mut u64, width: usize, start: *const u8, first: usize, length: usize) {
    // SAFETY: see the module's contract.
    let (out, bytes) = unsafe {
        (from_raw_parts_mut(out, words_for(width as u32)), from_raw_parts(start, (first + length).div_ceil(8)))
    };
    out.fill(0);
    let mut done = 0;
    while done < length {
        let (from, top) = (first + done, width - done);
        let (word, room) = match bytes[from / 8..].first_chunk() {
            Some(&word) => (u64::from_be_bytes(word), 64),
            None => (u64::from(bytes[from / 8]) << 56, 8),
        };
        let count = (room - from % 8).min(length - done).min((top - 1) % 64 + 1);
        let bits = word << (from % 8) >> (64 - count);
        out[(top - count) / 64] |= bits << ((top - count) % 64);
        done += count;
    }
}

unsafe extern "C" fn write_pieces(env: &mut Environment<'_>, out: *mut u8, list: *const u64) {
    // SAFETY: see the module's contract; `out` has room for the header that the pieces make.
    unsafe {
        let bytes = join(&mut env.context.bits, list, &[]);
        out.copy_from(bytes.as_ptr(), bytes.len());
    }
}

unsafe extern "C" fn keep_original(env: &mut Environment<'_>, start: *const u8, length: usize) {
    // SAFETY: see the module's contract.
    unsafe { from_raw_parts(start, length) }.clone_into(&mut env.context.original);
}

extern "C" fn arithmetic(operands: &mut [[u64; WIDEST / 8]; 2], operator: usize, width: u64, other_width: u64) {
    let (op, widths) = (WIDE_OPERATORS[operator], [(0, width as u32), (1, other_width as u32)]);
    if width.max(other_width) <= 128 {
        let mask = |width: u32| u128::MAX.unbounded_shr(128 - width);
        let [a, b] =
            widths.map(|(at, it)| (u128::from(operands[at][1]) << 64 | u128::from(operands[at][0])) & mask(it));
        let result = two_word_arithmetic(op, a, b, width as u32) & mask(width as u32);
        return operands[0][..2].copy_from_slice(&[result as u64, (result >> 64) as u64]);
    }
    let [a, b] = widths.map(|(at, width)| Bits::from_words(width, &operands[at][..words_for(width)]));
    operands[0].iter_mut().zip(a.binary(op, &b).words()).for_each(|(out, word)| *out = word);
}

/// As [`Bits::binary`] for IPv6 addresses and the like, without allocating. The result is not cut to `width`.
fn two_word_arithmetic(op: BinaryOp, a: u128, b: u128, width: u32) -> u128 {
    let distance = b.min(128) as u32;
    match op {
        BinaryOp::Mul => a.wrapping_mul(b),
        BinaryOp::Div => a.checked_div(b).unwrap_or(0),
        BinaryOp::Rem => a.checked_rem(b).unwrap_or(0),
        BinaryOp::Shl => a.unbounded_shl(distance),
        BinaryOp::Shr => a.unbounded_shr(distance),
        _ => a.unbounded_shl(128 - width).cast_signed().unbounded_shr(128 - width + distance).cast_unsigned(),
    }
}

/// The results follow the arguments.
unsafe extern "C" fn intrinsic(env: &mut Environment<'_>, call: &Call, words: *mut u64) {
    let (arguments, results) = (words_for(call.widths.0), words_for(call.widths.1));
    // SAFETY: see the module's contract.
    let (arguments, results) = unsafe { from_raw_parts_mut(words, arguments + results) }.split_at_mut(arguments);
    env.intrinsic(*call, arguments, results);
}

extern "C" fn release_locks(env: &mut Environment<'_>) {
    env.state.rtc.release_all(&mut env.context.locks);
}

/// Returns with the lock taken. Its holder is usually a few instructions from giving it up, but may not be running.
extern "C" fn wait_for_lock(lock: &AtomicU32) {
    for attempt in 1u32.. {
        if lock.load(Relaxed) == 0 && lock.swap(1, Acquire) == 0 {
            return;
        }
        if attempt < 200 { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_word_arithmetic_agrees_with_the_reference() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..20_000 {
            let (operator, width) = (round % WIDE_OPERATORS.len(), rng.u32(1..=128));
            let widths = [width, if WIDE_OPERATORS[operator].is_shift() { rng.u32(1..=128) } else { width }];
            let mut operands = [[u64::MAX; WIDEST / 8]; 2];
            let [a, b] = [0, 1].map(|at| {
                let value = rng.u128(..).unbounded_shr(if rng.bool() { rng.u32(118..=128) } else { rng.u32(..64) });
                let bits = Bits::from_words(128, &[value as u64, (value >> 64) as u64]).resize(widths[at], false);
                operands[at].iter_mut().zip(bits.words()).for_each(|(out, word)| *out = word);
                bits
            });
            arithmetic(&mut operands, operator, width.into(), widths[1].into());
            let expected = Vec::from_iter(a.binary(WIDE_OPERATORS[operator], &b).words());
            assert_eq!(operands[0][..words_for(width)], expected, "{a:?} {:?} {b:?}", WIDE_OPERATORS[operator]);
        }
    }
}
