//! The header that a packet of a merged v1model program has in front while it is recirculated.

use super::Context;
use super::writer::Writer;
use p4switch_ir::*;

/// "P4switch". A frame that starts so when it arrives gets a shim of its own in front, and so is not trusted.
pub(super) const MAGIC: u64 = 0x5034_7377_6974_6368;

/// What a packet with a shim is to do next.
#[derive(Clone, Copy)]
pub(super) enum Step {
    /// Be its version's once more, after that has recirculated it. One with no shim reads as this.
    Run,
    /// Be its version's, as if it had just arrived.
    Enter,
    /// It is a version's result.
    Leave,
    /// Wait until all versions are done, and compare them.
    Judge,
    Report,
}

/// The fields of a shim, in order.
pub(super) struct Shim {
    pub header: HeaderId,
    pub valid: FieldId,
    pub magic: FieldId,
    /// Where the packet arrived; in a result, where it goes.
    pub port: FieldId,
    pub step: FieldId,
    pub version: FieldId,
    /// What it was picked for.
    pub flag: FieldId,
    /// Whether it leaves for another switch with a flag.
    pub is_flagged: FieldId,
    pub is_compared: FieldId,
    pub time: FieldId,
    /// Where its results are gathered, and the seed of its random numbers.
    pub number: FieldId,
    /// In a result, a CRC of its bytes. While it waits, how much had happened when it last looked.
    pub sum: FieldId,
    pub laps: FieldId,
    /// In a report, for each test version 0 or a kind of difference.
    pub verdicts: Vec<FieldId>,
}

impl Shim {
    /// `version` is a field that the program has already.
    pub fn new(code: &mut Writer<'_>, name: &str, context: &Context<'_>, version: Option<FieldId>) -> Self {
        let version_bits = code.program.fields[context.version].width;
        let verdicts: Vec<_> =
            Version::tests().take(context.versions.len() - 1).map(|it| format!("verdict_on_{it}")).collect();
        let verdicts =
            verdicts.iter().filter(|_| context.steering.operator == Operator::Differential).map(|name| (&**name, 8));
        let first = [("magic", 64), ("port", 16), ("step", 6), ("is_flagged", 1), ("is_compared", 1), ("flag", 8)];
        let then = [
            ("spare", 16 - version_bits),
            ("version", version_bits),
            ("time", 48),
            ("number", 32),
            ("sum", 32),
            ("laps", 16),
        ];
        let header = header(code, name, &Vec::from_iter(first.into_iter().chain(then).chain(verdicts)));
        let Header { valid, fields, .. } = &mut code.program.headers[header];
        fields[7] = version.unwrap_or(fields[7]);
        let [magic, port, step, is_flagged, is_compared, flag, _, version, time, number, sum, laps] =
            std::array::from_fn(|at| fields[at]);
        let (valid, verdicts) = (*valid, fields[12..].into());
        Self {
            header,
            valid,
            magic,
            port,
            step,
            version,
            flag,
            is_flagged,
            is_compared,
            time,
            number,
            sum,
            laps,
            verdicts,
        }
    }
}

pub(super) fn header(code: &mut Writer<'_>, name: &str, fields: &[(&str, u32)]) -> HeaderId {
    let program = &mut *code.program;
    let fields = fields.iter().map(|&(field, width)| program.add_field(format!("{name}.{field}"), width)).collect();
    let (valid, type_name) =
        (program.add_field(format!("{name}.$valid$"), 1), name.trim_end_matches("_next").to_owned() + "_t");
    program.headers.push(Header { name: name.into(), type_name, valid, fields, varbit: None })
}
