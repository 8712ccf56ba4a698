//! Which controllers are connected, and which of them is the primary of each role of each device.

use std::collections::BTreeMap;

use p4runtime_proto::google::rpc;
use p4runtime_proto::v1::stream_message_response::Update;
use p4runtime_proto::v1::{self, MasterArbitrationUpdate, StreamMessageResponse, Uint128};
use tokio::sync::mpsc;
use tonic::Status;

use crate::error::{Code, Result, error, fail};

/// The messages that may wait for one client. Beyond that, it loses them.
const BACKLOG: usize = 1024;
/// The part of the backlog that only arbitration may fill.
const RESERVED: usize = 64;

pub(super) type Inbox = mpsc::Receiver<Result<StreamMessageResponse, Status>>;

/// The switch's end of one client's stream. Sending never waits.
#[derive(Clone)]
pub(super) struct Client(mpsc::Sender<Result<StreamMessageResponse, Status>>);

impl Client {
    pub fn new() -> (Self, Inbox) {
        let (sender, receiver) = mpsc::channel(BACKLOG);
        (Self(sender), receiver)
    }

    /// Returns false if the client is too far behind.
    pub fn offer(&self, update: Update) -> bool {
        let has_room = matches!(update, Update::Arbitration(_)) || self.0.capacity() > RESERVED;
        has_room && self.0.try_send(Ok(StreamMessageResponse { update: Some(update) })).is_ok()
    }

    /// Ends the stream with an error.
    pub fn dismiss(&self, status: Status) {
        let _ = self.0.try_send(Err(status));
    }

    fn is(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }
}

pub(super) struct Arbiter {
    devices: Vec<u64>,
    /// A role is forgotten with its last client, its highest election id too. The specification would keep that, but
    /// BMv2 does not, and people run one controller after another with unrelated ids.
    roles: BTreeMap<(u64, String), Role>,
}

#[derive(Default)]
struct Role {
    /// As its primary last described it.
    description: Option<v1::Role>,
    highest: Option<u128>,
    members: Vec<Member>,
}

struct Member {
    client: Client,
    election_id: Option<u128>,
}

impl Arbiter {
    pub fn new(device_id: u64) -> Self {
        Self { devices: vec![device_id], roles: BTreeMap::new() }
    }

    /// Ends the streams of the devices that are no longer among these.
    pub fn set_devices(&mut self, devices: &[u64]) {
        if self.devices != devices {
            for ((device, _), role) in self.roles.extract_if(.., |(device, _), _| !devices.contains(device)) {
                let gone = Status::not_found(format!("device {device} is gone"));
                role.members.iter().for_each(|member| member.client.dismiss(gone.clone()));
            }
            self.devices = devices.into();
        }
    }

    /// Admits a client or changes its election id, and tells those whom it concerns. An error ends the stream.
    pub fn arbitrate(&mut self, client: &Client, request: MasterArbitrationUpdate) -> Result<()> {
        let name = role_in(&request);
        match self.role_of(client) {
            None => self.check_device(request.device_id)?,
            Some(((device, _), _)) if request.device_id != *device => {
                fail!(FailedPrecondition, "a stream cannot change its device")
            }
            Some(((_, known), _)) if *known != name => fail!(FailedPrecondition, "a stream cannot change its role"),
            Some(_) => {}
        }
        if self.is_taken(client, &request) {
            // Clients look for these very words.
            fail!(InvalidArgument, "Election id already exists");
        }
        let (election_id, role) =
            (request.election_id.map(number), self.roles.entry((request.device_id, name)).or_default());
        let was_primary = role.primary().is_some_and(|primary| primary.is(client));
        role.members.retain(|member| !member.client.is(client));
        role.members.push(Member { client: client.clone(), election_id });
        let is_primary = election_id.is_some() && election_id >= role.highest;
        if is_primary {
            (role.highest, role.description) = (election_id, request.role);
        } else if role.description.is_none() {
            role.description = request.role.map(|role| v1::Role { config: None, ..role });
        }
        role.notify(request.device_id, |member| is_primary || was_primary || member.is(client));
        Ok(())
    }

    /// Whether another client of the same role has the election id.
    pub fn is_taken(&self, client: &Client, request: &MasterArbitrationUpdate) -> bool {
        let Some((role, id)) = self.roles.get(&(request.device_id, role_in(request))).zip(request.election_id) else {
            return false;
        };
        role.members.iter().any(|other| other.election_id == Some(number(id)) && !other.client.is(client))
    }

    pub fn leave(&mut self, client: &Client) {
        self.roles.retain(|&(device, _), role| {
            let was_primary = role.primary().is_some_and(|primary| primary.is(client));
            role.members.retain(|member| !member.client.is(client));
            role.notify(device, |_| was_primary);
            !role.members.is_empty()
        });
    }

    pub fn check_device(&self, device_id: u64) -> Result<()> {
        if !self.devices.contains(&device_id) {
            let known = Vec::from_iter(self.devices.iter().map(u64::to_string)).join(" and ");
            fail!(NotFound, "there is no device {device_id}; this switch is device {known}");
        }
        Ok(())
    }

    /// Lets through a request that only the primary of `role` may make.
    pub fn authorize(&self, device_id: u64, role: &str, election_id: Option<Uint128>) -> Result<()> {
        self.check_device(device_id)?;
        match self.roles.get(&(device_id, role.into())) {
            None if !role.is_empty() => fail!(NotFound, "no stream is open for the role `{role}`"),
            Some(role) if role.primary().is_some() && role.highest == election_id.map(number) => Ok(()),
            Some(role) if role.primary().is_some() => fail!(PermissionDenied, "Not primary: another election id is"),
            _ => fail!(PermissionDenied, "Not primary: no controller is; open a stream and send an election id first"),
        }
    }

    /// Lets through a stream message that only a primary may send, and returns its device.
    pub fn authorize_client(&self, client: &Client) -> Result<u64> {
        let role = self.role_of(client).filter(|(_, role)| role.primary().is_some_and(|primary| primary.is(client)));
        role.map(|((device, _), _)| *device)
            .ok_or_else(|| error!(PermissionDenied, "Not primary: only a primary may send this"))
    }

    /// Sends to the primary of every role of a device. Returns false if none took it.
    pub fn tell_primaries(&self, device_id: u64, update: &Update) -> bool {
        let roles = self.roles.iter().filter(|((device, _), _)| *device == device_id);
        roles.filter_map(|(_, role)| role.primary()).filter(|primary| primary.offer(update.clone())).count() > 0
    }

    fn role_of(&self, client: &Client) -> Option<(&(u64, String), &Role)> {
        self.roles.iter().find(|(_, role)| role.members.iter().any(|member| member.client.is(client)))
    }
}

impl Role {
    fn primary(&self) -> Option<&Client> {
        let primary = self.members.iter().find(|member| self.highest.is_some() && member.election_id == self.highest);
        primary.map(|member| &member.client)
    }

    fn notify(&self, device_id: u64, concerned: impl Fn(&Client) -> bool) {
        for Member { client, .. } in self.members.iter().filter(|member| concerned(&member.client)) {
            let (code, message) = match self.primary() {
                Some(primary) if primary.is(client) => (Code::Ok, "Is primary"),
                Some(_) => (Code::AlreadyExists, "Is backup"),
                None => (Code::NotFound, "There is no primary"),
            };
            client.offer(Update::Arbitration(MasterArbitrationUpdate {
                device_id,
                role: self.description.clone(),
                election_id: self.highest.map(|id| Uint128 { high: (id >> 64) as u64, low: id as u64 }),
                status: Some(rpc::Status { code: code as i32, message: message.into(), details: Vec::new() }),
            }));
        }
    }
}

/// Older clients number their roles.
pub(super) fn role_name(name: &str, id: u64) -> String {
    if name.is_empty() && id != 0 { id.to_string() } else { name.into() }
}

fn role_in(request: &MasterArbitrationUpdate) -> String {
    request.role.as_ref().map_or_else(String::new, |role| role_name(&role.name, role.id))
}

fn number(id: Uint128) -> u128 {
    u128::from(id.high) << 64 | u128::from(id.low)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(low: u64) -> Option<Uint128> {
        Some(Uint128 { high: 0, low })
    }

    fn bid(arbiter: &mut Arbiter, client: &Client, role: &str, election_id: Option<Uint128>) -> Result<(), Code> {
        let role = Some(v1::Role { name: role.into(), ..Default::default() });
        let request = MasterArbitrationUpdate { device_id: 1, role, election_id, status: None };
        arbiter.arbitrate(client, request).map_err(|error| error.code)
    }

    fn heard(inbox: &mut Inbox) -> Vec<Code> {
        let code = |message: StreamMessageResponse| match message.update {
            Some(Update::Arbitration(update)) => Code::from(update.status.unwrap().code),
            other => panic!("{other:?}"),
        };
        std::iter::from_fn(|| inbox.try_recv().ok()).map(|message| code(message.unwrap())).collect()
    }

    #[test]
    fn the_highest_id_is_primary_and_a_backup_must_outbid_it_to_follow() {
        let mut arbiter = Arbiter::new(1);
        let ((a, mut to_a), (b, mut to_b)) = (Client::new(), Client::new());
        bid(&mut arbiter, &a, "", id(5)).unwrap();
        assert_eq!(bid(&mut arbiter, &b, "", id(5)), Err(Code::InvalidArgument));
        bid(&mut arbiter, &b, "", id(3)).unwrap();
        assert_eq!((heard(&mut to_a), heard(&mut to_b)), (vec![Code::Ok], vec![Code::AlreadyExists]));
        assert!(arbiter.authorize(1, "", id(5)).is_ok());
        assert_eq!(arbiter.authorize(1, "", id(3)).unwrap_err().code, Code::PermissionDenied);

        arbiter.leave(&a);
        assert_eq!(heard(&mut to_b), [Code::NotFound]);
        assert!(arbiter.authorize(1, "", id(5)).is_err());
        bid(&mut arbiter, &b, "", id(5)).unwrap();
        assert_eq!(heard(&mut to_b), [Code::Ok]);
    }

    #[test]
    fn each_role_has_its_own_primary_and_no_id_is_never_one() {
        let mut arbiter = Arbiter::new(1);
        let ((a, _to_a), (b, _to_b), (c, mut to_c)) = (Client::new(), Client::new(), Client::new());
        bid(&mut arbiter, &c, "", None).unwrap();
        bid(&mut arbiter, &a, "", id(1)).unwrap();
        bid(&mut arbiter, &b, "acl", id(1)).unwrap();
        assert_eq!(heard(&mut to_c), [Code::NotFound, Code::AlreadyExists]);
        assert!(arbiter.authorize(1, "acl", id(1)).is_ok() && arbiter.authorize_client(&c).is_err());
        assert_eq!(arbiter.authorize(1, "other", id(1)).unwrap_err().code, Code::NotFound);
        assert_eq!(arbiter.authorize(2, "", id(1)).unwrap_err().code, Code::NotFound);
        assert_eq!(bid(&mut arbiter, &b, "", id(9)), Err(Code::FailedPrecondition));
    }

    #[test]
    fn a_stalled_client_loses_packets_and_still_hears_of_elections() {
        let mut arbiter = Arbiter::new(1);
        let ((stalled, mut inbox), (next, _to_next)) = (Client::new(), Client::new());
        bid(&mut arbiter, &stalled, "", id(1)).unwrap();
        let taken = (0..5000).filter(|_| arbiter.tell_primaries(1, &Update::Packet(Default::default()))).count();
        assert_eq!(taken, BACKLOG - RESERVED - 1);
        bid(&mut arbiter, &next, "", id(2)).unwrap();
        let last = std::iter::from_fn(|| inbox.try_recv().ok()).last().unwrap().unwrap();
        assert!(matches!(last.update, Some(Update::Arbitration(_))));
    }
}
