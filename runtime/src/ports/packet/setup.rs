//! Makes the sockets of a port.

use std::io;

use libc::{SOL_PACKET, SOL_SOCKET, c_int};
use parking_lot::Mutex;

use super::Sockets;
use super::receive::Receiver;
use super::ring::{ReceiveRing, SendRing};
use super::send::Sender;
use crate::Batch;
use crate::ports::interface::{Interface, Kind};
use crate::ports::link::Backend;
use crate::ports::socket::{Plain, Socket};
use crate::ports::{Share, explained};

/// The limit on large frames that wait outside the ring. It takes memory only while they do.
const LARGE_FRAME_BYTES: c_int = 4 << 20;
/// A veth takes a frame at once unless it is shaped. Then the frames in its qdisc count against this small buffer,
/// so that the link pushes back after a few and the queue builds in the switch, where the program can see it.
const VETH_SEND_BYTES: c_int = 4096;

/// What the channels of one port share.
pub(in crate::ports) struct Port {
    share: Share,
    /// The interface's index, and the id of the group that spreads its flows over the workers.
    fanout: Mutex<Option<(i32, u32)>>,
}

impl Backend for Port {
    type End = Sockets;

    fn connect(&self, _name: &str, interface: Interface, _worker: usize) -> io::Result<Sockets> {
        let (receiving, slots) = (promiscuous_socket(interface)?, self.share.slots(self.share.workers));
        let (ring, sender) = std::thread::scope(|scope| {
            let sender = scope.spawn(|| open_sender(interface, (slots / 4).max(Batch::FRAMES)));
            (ReceiveRing::new(receiving, slots), sender.join())
        });
        let (ring, sender) = (ring?, sender.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        self.listen(ring.socket(), interface)?;
        Ok(Sockets { receiver: Receiver::new(ring), sender })
    }
}

impl Port {
    pub fn new(share: Share) -> Self {
        Self { share, fanout: Mutex::new(None) }
    }

    fn listen(&self, socket: &Socket, interface: Interface) -> io::Result<()> {
        socket.set(SOL_PACKET, libc::PACKET_COPY_THRESH, 1)?;
        // Going beyond the system's limit takes CAP_NET_ADMIN.
        let buffer = |option| socket.set(SOL_SOCKET, option, LARGE_FRAME_BYTES);
        buffer(libc::SO_RCVBUFFORCE).or_else(|_| buffer(libc::SO_RCVBUF))?;
        // Only saves work: the receiver skips outgoing frames on kernels that lack this.
        let _ = socket.set(SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, 1);
        // Between binding and joining, a socket would get its own copy of frames that the group gets too.
        socket.set_filter(&[instruction(libc::BPF_RET, 0, 0)])?;
        socket.bind(address(interface, libc::ETH_P_ALL))?;
        if self.share.workers > 1 {
            self.join_fanout(socket, interface)?;
        }
        match interface.kind {
            Kind::Loopback => socket.set_filter(&all_but_marked()),
            _ => socket.set(SOL_SOCKET, libc::SO_DETACH_FILTER, 0),
        }
    }

    fn join_fanout(&self, socket: &Socket, interface: Interface) -> io::Result<()> {
        const IGNORE_OUTGOING: u32 = 0x4000;
        let join = |id: u32, flags: u32| {
            socket.set(SOL_PACKET, libc::PACKET_FANOUT, id | (libc::PACKET_FANOUT_HASH | IGNORE_OUTGOING | flags) << 16)
        };
        let mut fanout = self.fanout.lock();
        match *fanout {
            Some((index, id)) if index == interface.index => join(id, 0),
            _ => {
                join(0, libc::PACKET_FANOUT_FLAG_UNIQUEID)?;
                *fanout = Some((interface.index, socket.get::<u32>(SOL_PACKET, libc::PACKET_FANOUT)? & 0xffff));
                Ok(())
            }
        }
    }
}

pub(in crate::ports) fn open_sender(interface: Interface, slots: usize) -> io::Result<Sender> {
    SendRing::new(bound_socket(interface)?, slots).map(Sender::new)
}

/// A socket that can send, and that makes the interface take in frames for any address.
pub(in crate::ports) fn promiscuous_socket(interface: Interface) -> io::Result<Socket> {
    let socket = bound_socket(interface)?;
    let mr_type = libc::PACKET_MR_PROMISC as u16;
    let promiscuous = libc::packet_mreq { mr_ifindex: interface.index, mr_type, mr_alen: 0, mr_address: [0; 8] };
    socket.set(SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, promiscuous)?;
    Ok(socket)
}

/// It takes in nothing until it is bound to a protocol.
fn bound_socket(interface: Interface) -> io::Result<Socket> {
    let socket = Socket::new(libc::AF_PACKET, libc::SOCK_RAW, 0)?;
    match interface.kind {
        Kind::Veth => socket.set(SOL_SOCKET, libc::SO_SNDBUF, VETH_SEND_BYTES)?,
        Kind::Loopback => socket
            .set(SOL_SOCKET, libc::SO_MARK, std::process::id())
            .map_err(explained("on older kernels, a loopback needs CAP_NET_ADMIN too"))?,
        _ => {}
    }
    socket.set(SOL_PACKET, libc::PACKET_VNET_HDR, 1)?;
    socket.bind(address(interface, 0))?;
    Ok(socket)
}

/// The interface called `name`, if `socket` is on it. One that leaves the namespace may come back with its old index,
/// but its sockets stay unbound.
pub(in crate::ports) fn bound_interface(socket: &Socket, name: &str) -> io::Result<Option<Interface>> {
    let bound = socket.address()?.sll_ifindex;
    Ok(Interface::find(name)?.filter(|interface| interface.index == bound))
}

fn address(interface: Interface, protocol: c_int) -> libc::sockaddr_ll {
    let (sll_family, sll_protocol) = (libc::AF_PACKET as u16, (protocol as u16).to_be());
    libc::sockaddr_ll { sll_family, sll_protocol, sll_ifindex: interface.index, ..Plain::zeroed() }
}

/// A loopback hands back what is sent on it, so ours are marked, and the mark is filtered out.
fn all_but_marked() -> [libc::sock_filter; 4] {
    [
        instruction(libc::BPF_LD | libc::BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_MARK).cast_unsigned(), 0),
        instruction(libc::BPF_JMP | libc::BPF_JEQ, std::process::id(), 1),
        instruction(libc::BPF_RET, u32::MAX, 0),
        instruction(libc::BPF_RET, 0, 0),
    ]
}

fn instruction(code: u32, k: u32, skip_if_true: u8) -> libc::sock_filter {
    libc::sock_filter { code: code as u16, jt: skip_if_true, jf: 0, k }
}
