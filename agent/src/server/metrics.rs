//! Port, drop, queue and table figures in Prometheus's text format.

use std::fmt::{Display, Write};
use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use p4switch_ir::TableKind;
use p4switch_runtime::{DropReason, PortStatistics};

use crate::Device;
use crate::p4runtime::blocking;

pub(super) fn router(device: Arc<Device>) -> Router {
    let page = move || {
        let device = device.clone();
        async move { ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], blocking(move || page(&device)).await) }
    };
    Router::new().route("/metrics", get(page))
}

/// It does not wait for the control plane, so a long transfer leaves no gap in the figures.
fn page(device: &Device) -> String {
    let (mut page, statistics) = (Page::default(), device.statistics());
    let mut for_ports = |name, help, value: fn(&PortStatistics) -> u64| {
        let labels = |port: &PortStatistics| labels([("port", &port.number), ("interface", &port.name)]);
        page.family(name, help, statistics.ports.iter().map(|port| (labels(port), value(port))));
    };
    for_ports("port_up", "Whether the link is up.", |port| port.up.into());
    for_ports("port_received_packets_total", "Packets received.", |port| port.received.packets);
    for_ports("port_received_bytes_total", "Bytes received.", |port| port.received.bytes);
    for_ports("port_sent_packets_total", "Packets sent.", |port| port.sent.packets);
    for_ports("port_sent_bytes_total", "Bytes sent.", |port| port.sent.bytes);
    let drops = DropReason::ALL.map(|reason| (labels([("reason", &reason.name())]), statistics.drops.get(reason)));
    page.family("dropped_packets_total", "Packets dropped.", drops);

    let mut queues = device.switch().queues().loads();
    queues.retain(|queue| statistics.ports.iter().any(|port| port.number == queue.port));
    let place = |port: &u32, priority: &u32| labels([("port", port), ("priority", priority)]);
    page.family(
        "queue_packets",
        "Packets that wait.",
        queues.iter().map(|it| (place(&it.port, &it.priority), it.waiting)),
    );
    let capacities = queues.iter().map(|it| (place(&it.port, &it.priority), it.capacity));
    page.family("queue_capacity_packets", "Packets that may wait.", capacities);

    if let Some(pipeline) = device.switch().pipeline() {
        let (state, program) = (pipeline.state(), pipeline.program());
        let tables = program.tables.iter().filter(|(_, it)| it.kind == TableKind::Table && !it.label.hidden);
        let tables = Vec::from_iter(tables.map(|(id, it)| (labels([("table", &it.label.name)]), id, it.size)));
        let entries = tables.iter().map(|(labels, id, _)| (labels, state.entry_count(*id) as u64));
        page.family("table_entries", "Entries in the table.", entries);
        let sizes = tables.iter().map(|(labels, _, size)| (labels, *size));
        page.family("table_capacity_entries", "Entries that the table can hold.", sizes);
        let faults = state.faults().into_iter().map(|(fault, count)| (labels([("fault", &fault.name())]), count));
        page.family("program_faults_total", "Misuses of the run-to-completion externs.", faults);
        page.family(
            "lost_digests_total",
            "Digests that came faster than they were read.",
            [("", state.digests_lost())],
        );
    }
    page.0
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (impl Display, u64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        _ = writeln!(self.0, "# HELP p4switch_{name} {help}\n# TYPE p4switch_{name} {kind}");
        samples.into_iter().for_each(|(labels, value)| _ = writeln!(self.0, "p4switch_{name}{{{labels}}} {value}"));
    }
}

fn labels<const N: usize>(pairs: [(&str, &dyn Display); N]) -> String {
    let escaped =
        |value: &dyn Display| value.to_string().replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    pairs.map(|(name, value)| format!("{name}=\"{}\"", escaped(value))).join(",")
}
