//! Compares what a port sent with what was expected, and explains each difference.

use std::fmt::Write;
use std::ops::Range;

use p4switch_ir::{Bits, FieldId, HeaderId, Program};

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
    /// The headers that it starts with, each with its length in bits.
    headers: Vec<(HeaderId, u32)>,
}

impl Sent {
    /// `emitted` has the headers of all packets that one input caused. This one's are the longest run that it starts with.
    pub fn new(bytes: Vec<u8>, emitted: &[(HeaderId, Bits)]) -> Self {
        let packet = Bits::from_be_bytes(&bytes);
        let run = |first: usize| {
            let mut left = packet.width();
            let is_next = move |(header, bits): &(HeaderId, Bits)| {
                left = left.checked_sub(bits.width())?;
                Some((*header, bits.width(), left))
            };
            let placed = emitted[first..].iter().map_while(is_next).zip(&emitted[first..]);
            let matching = placed.take_while(|((_, width, low), (_, bits))| packet.slice(*low, *width) == *bits);
            matching.map(|((header, width, _), _)| (header, width)).collect::<Vec<_>>()
        };
        Self { headers: (0..emitted.len()).map(run).max_by_key(Vec::len).unwrap_or_default(), bytes }
    }

    /// Each with its length in bits.
    fn fields(&self, program: &Program) -> impl Iterator<Item = (FieldId, u32)> {
        self.headers.iter().flat_map(move |&(header, length)| {
            let (declared, variable) = (&program.headers[header], length.saturating_sub(program.fixed_width(header)));
            let is_varbit = |field| declared.varbit.is_some_and(|varbit| varbit.field == field);
            declared
                .fields
                .iter()
                .map(move |&field| (field, if is_varbit(field) { variable } else { program.fields[field].width }))
        })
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
    let mut start = 0;
    let fields = sent.fields(program).map(|(field, width)| {
        start += width as usize;
        (&program.fields[field].name, start - width as usize..start)
    });
    for (name, bits) in
        fields.collect::<Vec<_>>().into_iter().filter(|(_, bits)| comparison.differs(bits.clone())).take(SHOWN)
    {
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
