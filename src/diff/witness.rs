//! A packet test that shows one difference: the first program passes it, and the second does not.

use std::fmt::Write;
use std::time::Duration;

use p4switch_agent::{DifferenceReport, hex, stf};

use super::Comparison;

/// The packet alone may not show the difference, if it rests on what earlier ones left in registers. This many times more
/// of those are then tried, until it shows.
const GROWTH: usize = 4;
/// How many lines of a test are printed in place of its file.
const SHOWN: usize = 8;

pub(super) fn write(comparison: &Comparison<'_>, last: usize, example: &DifferenceReport) -> anyhow::Result<String> {
    let mut length = 1;
    loop {
        let (mut test, mut now, mut shows) = (String::new(), Duration::ZERO, false);
        example.cause().lines().try_for_each(|line| writeln!(test, "# {line}"))?;
        if example.kind == "fields" {
            test += "# The fields are not sent, so both programs pass; run it with --trace to see them.\n";
        }
        comparison.run(last + 1 - length..last + 1, |position, result| {
            let frame = &comparison.frames[position];
            let wait = frame.time - std::mem::replace(&mut now, frame.time) - stf::PACKET_TIME;
            for (count, unit) in
                [(wait.as_secs(), "s"), (wait.subsec_micros().into(), "us")].into_iter().filter(|it| it.0 > 0)
            {
                _ = writeln!(test, "advance {count}{unit}");
            }
            _ = writeln!(test, "packet {} {}", frame.port, hex(&frame.bytes));
            result.sent.iter().for_each(|(port, frame)| _ = writeln!(test, "expect {port} {} $", hex(frame)));
            shows = result.difference.is_some_and(|difference| difference.cause() == example.cause());
        })?;
        if shows || length > last {
            return Ok(test);
        }
        length = (length * GROWTH).min(last + 1);
    }
}

/// Indented, and without its comments.
pub(super) fn abridged(test: &str) -> String {
    let lines = Vec::from_iter(test.lines().filter(|line| !line.starts_with('#')));
    let note =
        (lines.len() > SHOWN).then(|| format!("(the last {SHOWN} of {} lines; -o DIR writes them all)", lines.len()));
    let shown = lines[lines.len().saturating_sub(SHOWN)..].iter().copied();
    note.as_deref().into_iter().chain(shown).map(|line| format!("    {line}\n")).collect()
}
