//! Compares what a port sent with what was expected, and explains each difference.

use std::fmt::Write;
use std::ops::Range;

use p4switch_ir::{Bits, HeaderId, Program};
use p4switch_runtime::layout;

use super::syntax::Expectation;
use crate::values::hex;

/// Bytes in a row of the comparison.
const ROW: usize = 16;
/// The most rows, and the most fields, that one failure shows.
const SHOWN: usize = 8;

/// Each packet comes with the line that expected or caused it.
#[derive(Default)]
pub(super) struct Port {
    pub expected: Vec<(usize, Expectation)>,
    pub sent: Vec<(usize, Sent)>,
    pub accepts_all: bool,
}

pub(super) struct Sent {
    bytes: Vec<u8>,
    /// The headers of all packets that its input caused.
    emitted: Vec<(HeaderId, Bits)>,
}

impl Sent {
    pub fn new(bytes: Vec<u8>, emitted: &[(HeaderId, Bits)]) -> Self {
        Self { bytes, emitted: emitted.into() }
    }
}

impl Port {
    pub fn failures(&self, port: u32, program: &Program) -> Vec<(usize, String)> {
        let mut failures = Vec::new();
        for position in 0..self.expected.len().max(self.sent.len()) {
            let which = format!("packet {} on port {port}", position + 1);
            failures.extend(match (self.expected.get(position), self.sent.get(position)) {
                (Some((line, expected)), Some((cause, sent))) => differences(expected, sent, program)
                    .map(|differences| (*line, format!("{which}, from line {cause}, differs{differences}"))),
                (Some((line, _)), None) => Some((*line, format!("{which} never came"))),
                (None, Some((cause, sent))) if !self.accepts_all => {
                    Some((*cause, format!("{which} was not expected: {}", hex(&sent.bytes))))
                }
                (None, _) => None,
            });
        }
        failures
    }
}

fn differences(expected: &Expectation, sent: &Sent, program: &Program) -> Option<String> {
    let comparison = Comparison { expected: &expected.digits, got: &sent.bytes };
    let (wanted, length) = (expected.digits.len().div_ceil(2), sent.bytes.len());
    let mut text = String::new();
    if length < wanted || (expected.whole && length != wanted) {
        let at_least = if expected.whole { "" } else { "at least " };
        let _ = write!(text, "\n  length: expected {at_least}{wanted} bytes, got {length}");
    }
    let fields = layout::fields_of(program, &sent.bytes, &sent.emitted);
    let start = fields.last().map_or(0, |(_, bits)| bits.end);
    for (field, bits) in fields.into_iter().filter(|(_, bits)| comparison.differs(bits.clone())).take(SHOWN) {
        let name = &program.fields[field].name;
        let [expected, got] = comparison.values(bits);
        let _ = write!(text, "\n  {name}: expected 0x{expected}, got 0x{got}");
    }
    if let Some(byte) = (start / 8..length).find(|byte| start > 0 && comparison.differs(byte * 8..byte * 8 + 8)) {
        let _ = write!(text, "\n  payload: from its byte {}", byte - start / 8);
    }
    let rows = (0..wanted.min(length)).step_by(ROW).filter(|row| comparison.differs(row * 8..(row + ROW) * 8));
    for row in rows.take(SHOWN) {
        text += &comparison.row(row);
    }
    Some(text).filter(|text| !text.is_empty())
}

struct Comparison<'a> {
    expected: &'a [Option<u8>],
    got: &'a [u8],
}

impl Comparison<'_> {
    /// The expected and the sent bit, where there is one.
    fn bits(&self, at: usize) -> [Option<u8>; 2] {
        let expected = self.expected.get(at / 4).copied().flatten().map(|digit| digit >> (3 - at % 4) & 1);
        [expected, self.got.get(at / 8).map(|byte| byte >> (7 - at % 8) & 1)]
    }

    fn differs(&self, mut bits: Range<usize>) -> bool {
        bits.any(|at| matches!(self.bits(at), [Some(expected), Some(got)] if expected != got))
    }

    /// Both sides in hex, with `*` for a digit that has an unknown bit.
    fn values(&self, bits: Range<usize>) -> [String; 2] {
        [0, 1].map(|side| {
            let bits: Vec<_> = bits.clone().map(|at| self.bits(at)[side]).collect();
            let digit =
                |bits: &[Option<u8>]| bits.iter().try_fold(0, |digit, bit| Some(digit << 1 | u32::from((*bit)?)));
            bits.rchunks(4)
                .rev()
                .map(|bits| digit(bits).and_then(|digit| char::from_digit(digit, 16)).unwrap_or('*'))
                .collect()
        })
    }

    fn row(&self, first: usize) -> String {
        let [mut expected, mut got, mut marks] = [const { String::new() }; 3];
        for byte in first..(first + ROW).min(self.got.len()) {
            let bits = byte * 8..byte * 8 + 8;
            let [wanted, sent] = self.values(bits.clone());
            let _ = (write!(expected, " {wanted}"), write!(got, " {sent}"));
            marks += if self.differs(bits) { " ^^" } else { "   " };
        }
        format!("\n  byte {first:<5} expected{expected}\n{:18}got{got}\n{:21}{}", "", "", marks.trim_end())
    }
}
