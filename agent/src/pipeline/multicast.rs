//! Clone sessions, and multicast groups both as lists of replicas and in BMv2's terms of nodes and link aggregation groups.

use std::collections::{BTreeMap, BTreeSet};

use p4switch_runtime::{CloneSession, Replica};
use serde::{Deserialize, Serialize};

use super::{Noted, Pipeline};
use crate::error::{Result, error, fail};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Multicast {
    pub nodes: BTreeMap<u32, Node>,
    pub lags: BTreeMap<u32, BTreeSet<u32>>,
    /// For each group that has had nodes: the replicas that it had before, and its nodes in order.
    pub groups: BTreeMap<u32, (Vec<Replica>, Vec<u32>)>,
    /// The group of each node that is in one.
    #[serde(skip)]
    owners: BTreeMap<u32, u32>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Node {
    pub instance: u32,
    pub ports: BTreeSet<u32>,
    pub lags: BTreeSet<u32>,
}

impl Multicast {
    /// For one that was stored. `None` unless every node that a group names is there, and in no other group.
    pub(crate) fn relinked(mut self) -> Option<Self> {
        self.owners.clear();
        let mut members =
            self.groups.iter().flat_map(|(&group, (_, handles))| handles.iter().map(move |&it| (it, group)));
        let is_whole = members
            .all(|(handle, group)| self.nodes.contains_key(&handle) && self.owners.insert(handle, group).is_none());
        is_whole.then_some(self)
    }
}

impl Pipeline {
    /// Replaces a group or, given `None`, removes it. Its nodes are let go.
    pub(crate) fn set_multicast_group(&mut self, group: u32, replicas: Option<Vec<Replica>>) -> Result<()> {
        self.state.set_multicast_group(group, replicas)?;
        let handles = self.multicast.groups.remove(&group).into_iter().flat_map(|(_, handles)| handles);
        handles.for_each(|handle| _ = self.multicast.owners.remove(&handle));
        self.notes.remove(&Noted::MulticastGroup(group));
        Ok(())
    }

    pub(crate) fn multicast_group(&self, group: u32) -> Result<Vec<Replica>> {
        self.state.multicast_group(group).ok_or_else(|| error!(NotFound, "there is no multicast group {group}"))
    }

    /// Replaces a session or, given `None`, removes it.
    pub(crate) fn set_clone_session(&mut self, id: u32, session: Option<CloneSession>) -> Result<()> {
        self.state.set_clone_session(id, session)?;
        self.notes.remove(&Noted::CloneSession(id));
        Ok(())
    }

    pub(crate) fn clone_session(&self, id: u32) -> Result<CloneSession> {
        self.state.clone_session(id).ok_or_else(|| error!(NotFound, "there is no clone session {id}"))
    }

    /// Returns its handle: the lowest that is free.
    pub(crate) fn create_node(&mut self, node: Node) -> u32 {
        let nodes = &mut self.multicast.nodes;
        let count = nodes.len() as u32;
        let is_dense = nodes.last_key_value().is_none_or(|(&last, _)| last < count);
        let handle =
            if is_dense { count } else { (0..count).find(|handle| !nodes.contains_key(handle)).unwrap_or(count) };
        nodes.insert(handle, node);
        handle
    }

    pub(crate) fn update_node(&mut self, handle: u32, ports: BTreeSet<u32>, lags: BTreeSet<u32>) -> Result<()> {
        let (node, group) = (Node { instance: self.node(handle)?.instance, ports, lags }, self.group_of(handle));
        group.into_iter().try_for_each(|group| self.check_room(group, handle, &node))?;
        self.multicast.nodes.insert(handle, node);
        group.into_iter().try_for_each(|group| self.publish(group))
    }

    pub(crate) fn destroy_node(&mut self, handle: u32) -> Result<()> {
        self.node(handle)?;
        self.group_of(handle).into_iter().try_for_each(|group| self.dissociate(group, handle))?;
        self.multicast.nodes.remove(&handle);
        Ok(())
    }

    pub(crate) fn associate(&mut self, group: u32, handle: u32) -> Result<()> {
        let replicas = self.multicast_group(group)?;
        self.check_room(group, handle, self.node(handle)?)?;
        if let Some(other) = self.group_of(handle) {
            fail!(AlreadyExists, "node {handle} is in multicast group {other} already");
        }
        self.multicast.groups.entry(group).or_insert((replicas, Vec::new())).1.push(handle);
        self.multicast.owners.insert(handle, group);
        self.publish(group)
    }

    pub(crate) fn dissociate(&mut self, group: u32, handle: u32) -> Result<()> {
        match self.multicast.groups.get_mut(&group).filter(|(_, nodes)| nodes.contains(&handle)) {
            Some((_, nodes)) => nodes.retain(|&node| node != handle),
            None => fail!(NotFound, "node {handle} is not in multicast group {group}"),
        }
        self.multicast.owners.remove(&handle);
        self.publish(group)
    }

    pub(crate) fn set_lag(&mut self, lag: u32, ports: BTreeSet<u32>) -> Result<()> {
        self.multicast.lags.insert(lag, ports);
        self.multicast.groups.keys().try_for_each(|&group| self.publish(group))
    }

    fn node(&self, handle: u32) -> Result<&Node> {
        self.multicast.nodes.get(&handle).ok_or_else(|| error!(NotFound, "there is no multicast node {handle}"))
    }

    fn group_of(&self, handle: u32) -> Option<u32> {
        self.multicast.owners.get(&handle).copied()
    }

    /// Whether a group can have `node` under this handle. An empty LAG counts too, since it may get a port.
    fn check_room(&self, group: u32, handle: u32, node: &Node) -> Result<()> {
        let (plain, handles) = match self.multicast.groups.get(&group) {
            Some((replicas, handles)) => (replicas.len(), &handles[..]),
            None => (self.multicast_group(group)?.len(), &[][..]),
        };
        let others = handles.iter().filter(|&&other| other != handle).map(|other| &self.multicast.nodes[other]);
        let count: usize = others.chain([node]).map(|node| node.ports.len() + node.lags.len()).sum();
        Ok(Replica::check_count(plain + count, "multicast group", group)?)
    }

    fn publish(&self, group: u32) -> Result<()> {
        let Multicast { nodes, lags, groups, .. } = &self.multicast;
        // BMv2 picks a link aggregation group's port with this constant in place of a hash.
        let pick = |lag| lags.get(lag).and_then(|ports| ports.iter().nth(0xff % ports.len().max(1)));
        let (replicas, handles) = &groups[&group];
        let more = handles.iter().map(|handle| &nodes[handle]).flat_map(|node| {
            let ports = node.ports.iter().chain(node.lags.iter().filter_map(pick));
            ports.map(|&port| Replica { port, instance: node.instance })
        });
        Ok(self.state.set_multicast_group(group, Some(replicas.iter().copied().chain(more).collect()))?)
    }
}
