//! What became of the packets of a run in memory.

use p4switch_runtime::{Drops, Statistics};
use std::collections::BTreeMap;
use std::time::Duration;

pub struct Tally {
    pub packets: u64,
    pub seconds: Option<f64>,
    /// By port.
    pub sent: BTreeMap<u32, u64>,
    pub drops: Drops,
}

impl Tally {
    pub fn timed(statistics: Statistics, elapsed: Duration) -> Self {
        let sending = statistics.ports.iter().filter(|port| port.sent.packets > 0);
        Self {
            packets: statistics.ports.iter().map(|port| port.received.packets).sum(),
            seconds: Some(elapsed.as_secs_f64()),
            sent: sending.map(|port| (port.number, port.sent.packets)).collect(),
            drops: statistics.drops,
        }
    }

    pub fn print(&self, as_json: bool) -> std::io::Result<()> {
        let Self { packets, seconds, sent, drops } = self;
        if as_json {
            let dropped: BTreeMap<_, _> = drops.iter().map(|(reason, count)| (reason.name(), count)).collect();
            let mut json = serde_json::json!({ "packets": packets, "sent": sent, "dropped": dropped });
            seconds.iter().for_each(|&seconds| json["seconds"] = seconds.into());
            return crate::print(format_args!("{json}\n"));
        }
        let rate = seconds.map(|seconds| {
            format!(" in {seconds:.3} s: {:.1} million packets a second", *packets as f64 / seconds / 1e6)
        });
        let sent = sent.iter().map(|(port, count)| format!("{count:>12} sent to port {port}\n"));
        let dropped = drops.iter().map(|(reason, count)| format!("{count:>12} dropped: {}\n", reason.name()));
        crate::print(format_args!(
            "{packets} packets{}\n{}",
            rate.unwrap_or_default(),
            sent.chain(dropped).collect::<String>()
        ))
    }
}
