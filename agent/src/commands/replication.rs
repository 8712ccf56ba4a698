//! Commands for multicast groups and mirroring sessions.

use std::collections::BTreeSet;

use p4switch_runtime::{CloneSession, Replica};

use super::dump::{ITEM, SECTION};
use super::{Command, Output, Words, command};
use crate::Pipeline;
use crate::error::{Result, fail};
use crate::pipeline::Node;

pub(super) const COMMANDS: &[Command] = &[
    command("mc_mgrp_create", "GROUP", create_group),
    command("mc_mgrp_destroy", "GROUP", destroy_group),
    command("mc_node_create", "RID PORT... [| LAG...]", create_node),
    command("mc_node_update", "NODE PORT... [| LAG...]", update_node),
    command("mc_node_destroy", "NODE", |pipeline, words, _| {
        pipeline.destroy_node(pipeline.node_handle(words.last_integer(NODE)?))
    }),
    command("mc_node_associate", "GROUP NODE", |pipeline, words, _| {
        pipeline.associate(words.integer(GROUP)?, pipeline.node_handle(words.last_integer(NODE)?))
    }),
    command("mc_node_dissociate", "GROUP NODE", |pipeline, words, _| {
        pipeline.dissociate(words.integer(GROUP)?, pipeline.node_handle(words.last_integer(NODE)?))
    }),
    command("mc_set_lag_membership", "LAG PORT...", set_lag),
    command("mc_dump", "", dump),
    command("mirroring_add", "SESSION PORT", mirror_to_port),
    command("mirroring_add_mc", "SESSION GROUP", mirror_to_group),
    command("mirroring_delete", "SESSION", delete_mirror),
    command("mirroring_get", "SESSION", show_mirror),
];

const GROUP: &str = "a multicast group";
const NODE: &str = "a node's handle";
const SESSION: &str = "a session";

fn create_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let group = words.last_integer(GROUP)?;
    if pipeline.multicast_group(group).is_ok() {
        fail!(AlreadyExists, "multicast group {group} exists already");
    }
    pipeline.set_multicast_group(group, Some(Vec::new()))
}

fn destroy_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let group = words.last_integer(GROUP)?;
    pipeline.multicast_group(group).and_then(|_| pipeline.set_multicast_group(group, None))
}

fn create_node(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let instance = words.integer::<u16>("a replication id")?.into();
    let (ports, lags) = ports_and_lags(words)?;
    let handle = pipeline.create_node(Node { instance, ports, lags });
    writeln!(output, "node was created with handle {handle}");
    Ok(())
}

fn update_node(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (handle, (ports, lags)) = (pipeline.node_handle(words.integer(NODE)?), ports_and_lags(words)?);
    pipeline.update_node(handle, ports, lags)
}

fn set_lag(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (lag, ports) = (words.integer("a LAG")?, numbers(words, "a port")?);
    words.end().and_then(|()| pipeline.set_lag(lag, ports))
}

fn dump(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    words.end()?;
    let multicast = &pipeline.multicast;
    writeln!(output, "{SECTION}\nMC ENTRIES");
    for (group, replicas) in pipeline.state.multicast_groups() {
        writeln!(output, "{ITEM}\nmgrp({group})");
        let (replicas, handles) = multicast.groups.get(&group).cloned().unwrap_or((replicas, Vec::new()));
        for Replica { port, instance } in replicas {
            writeln!(output, "  -> (rid={instance}) -> (ports=[{port}], lags=[])");
        }
        for handle in handles {
            let Node { instance, ports, lags } = &multicast.nodes[&handle];
            let (ports, lags) = (Vec::from_iter(ports), Vec::from_iter(lags));
            writeln!(output, "  -> (L1h={handle}, rid={instance}) -> (ports={ports:?}, lags={lags:?})");
        }
    }
    writeln!(output, "{SECTION}\nLAGS");
    for (lag, ports) in &multicast.lags {
        writeln!(output, "lag({lag}) -> ports={:?}", Vec::from_iter(ports));
    }
    writeln!(output, "{SECTION}");
    Ok(())
}

fn mirror_to_port(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (id, port) = (words.integer(SESSION)?, words.last_integer("a port")?);
    let replicas = vec![Replica { port, instance: 0 }];
    pipeline.set_clone_session(id, Some(CloneSession { replicas, ..CloneSession::default() }))
}

fn mirror_to_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (id, group) = (words.integer(SESSION)?, Some(words.last_integer(GROUP)?));
    pipeline.set_clone_session(id, Some(CloneSession { group, ..CloneSession::default() }))
}

fn delete_mirror(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let id = words.last_integer(SESSION)?;
    pipeline.clone_session(id).and_then(|_| pipeline.set_clone_session(id, None))
}

fn show_mirror(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let session = pipeline.clone_session(words.last_integer(SESSION)?)?;
    let ports: Vec<_> = session.replicas.iter().map(|replica| replica.port.to_string()).collect();
    let ports = if ports.is_empty() { "None".into() } else { ports.join(" ") };
    let group = session.group.map_or("None".into(), |group| group.to_string());
    writeln!(output, "MirroringSessionConfig(port={ports}, mgid={group})");
    Ok(())
}

fn ports_and_lags(words: &mut Words<'_>) -> Result<(BTreeSet<u32>, BTreeSet<u32>)> {
    let ports = numbers(words, "a port")?;
    words.skip_word("|");
    let lags = numbers(words, "a LAG")?;
    words.end().map(|()| (ports, lags))
}

/// Reads up to a `|` or the end.
fn numbers(words: &mut Words<'_>, what: &str) -> Result<BTreeSet<u32>> {
    std::iter::from_fn(|| words.peek().filter(|&word| word != "|").map(|_| words.integer(what))).collect()
}
