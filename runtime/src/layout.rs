//! Finds a program's fields in a frame that it sent.

use p4switch_ir::{Bits, FieldId, HeaderId, Program};
use std::ops::Range;

/// The fields that `frame` starts with, each with its bits. `emitted` has the headers of all packets that one input
/// caused; this one's are the longest run of them that it starts with.
pub fn fields_of(program: &Program, frame: &[u8], emitted: &[(HeaderId, Bits)]) -> Vec<(FieldId, Range<usize>)> {
    let headers: Vec<_> = emitted.iter().map(|(header, bits)| (*header, bits.to_be_bytes())).collect();
    let run = |first: usize| {
        let mut rest = frame;
        let is_next =
            |(_, bytes): &&(HeaderId, Vec<u8>)| rest.strip_prefix(&bytes[..]).map(|after| rest = after).is_some();
        &headers[first..first + headers[first..].iter().take_while(is_next).count()]
    };
    let (mut fields, mut start) = (Vec::new(), 0);
    for (id, bytes) in (0..headers.len()).map(run).max_by_key(|run| run.len()).unwrap_or_default() {
        let (header, variable) =
            (&program.headers[*id], (8 * bytes.len()).saturating_sub(program.fixed_width(*id) as usize));
        for &field in &header.fields {
            let is_varbit = header.varbit.is_some_and(|varbit| varbit.field == field);
            let width = if is_varbit { variable } else { program.fields[field].width as usize };
            fields.push((field, start..start + width));
            start += width;
        }
    }
    fields
}
