//! What programs write to the log.

use p4switch_ir::Bits;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// `log_msg`: each `{}` takes the next value, which may be signed.
pub(crate) fn message(text: &str, values: impl Iterator<Item = (Bits, bool)>) {
    tracing::info!(target: "p4", "{}", fill(text, values));
}

/// The first failures are logged, and then ever fewer, so that traffic cannot flood the log.
pub(crate) fn failed_assertion(message: &str) {
    static FAILURES: AtomicU64 = AtomicU64::new(0);
    let count = FAILURES.fetch_add(1, Relaxed) + 1;
    if count <= 16 || count.is_power_of_two() {
        tracing::warn!(target: "p4", "{message}; the packet is dropped ({count} so far)");
    }
}

fn fill(text: &str, values: impl Iterator<Item = (Bits, bool)>) -> String {
    let mut values =
        values.map(|(value, signed)| if signed { value.signed().to_string() } else { value.unsigned().to_string() });
    let mut parts = text.split("{}");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |line, part| line + values.next().as_deref().unwrap_or("{}") + part)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fill_the_braces_in_decimal() {
        let values = [(Bits::ones(8), false), (Bits::ones(8), true)];
        assert_eq!(fill("{} and {}, {}", values.into_iter()), "255 and -1, {}");
    }
}
