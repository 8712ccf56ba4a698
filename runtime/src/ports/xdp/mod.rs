//! AF_XDP ports: a socket for each of the interface's queues, and a small XDP program that feeds them.

mod program;
mod queue;
mod ring;

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::epoll;

use super::interface::{Interface, Kind};
use super::link::{Backend, End};
use super::packet::{self, Sender};
use super::socket::Socket;
use super::{Share, explained};
use crate::{Batch, DropReason, Drops, Frames};
use program::Redirection;
use queue::Queue;

/// The kernel lets go of a queue some time after its last socket was closed, as when a switch is restarted.
const QUEUE_RELEASE_TIME: Duration = Duration::from_secs(2);

/// What the channels of one port share.
pub(super) struct Port {
    share: Share,
    /// With the interface that it is attached to.
    redirection: Mutex<(Weak<Redirection>, Option<Shape>)>,
}

/// What the program and the sockets are made for. When they no longer serve, they are made again.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    index: i32,
    queues: u32,
    /// A frame may take several chunks of memory.
    is_jumbo: bool,
}

/// One worker's queues of an interface.
pub(super) struct Queues {
    shape: Shape,
    queues: Vec<Queue>,
    /// The queue that gets the first chance to fill the next batch.
    next: usize,
    /// Watches all the queues, if there are several.
    watcher: Option<OwnedFd>,
    /// Keeps the interface promiscuous, which AF_XDP cannot do.
    anchor: Socket,
    /// A worker that has no queue of this interface sends through AF_PACKET, and so needs no lock.
    sender: Option<Sender>,
    _redirection: Arc<Redirection>,
}

impl Shape {
    fn of(interface: Interface) -> Self {
        Self { index: interface.index, queues: interface.queues, is_jumbo: interface.mtu > queue::LARGEST_PLAIN_MTU }
    }

    fn serves(self, interface: Interface) -> bool {
        let needed = Self::of(interface);
        self == Self { is_jumbo: self.is_jumbo || needed.is_jumbo, ..needed }
    }
}

impl Port {
    pub fn new(share: Share) -> Self {
        Self { share, redirection: Mutex::default() }
    }

    fn redirection(&self, name: &str, shape: Shape, kind: Kind) -> io::Result<Arc<Redirection>> {
        let mut attached = self.redirection.lock();
        if let Some(redirection) = attached.0.upgrade().filter(|_| attached.1 == Some(shape)) {
            return Ok(redirection);
        }
        let redirection = Arc::new(Redirection::attach(shape.index, shape.queues, shape.is_jumbo)?);
        if kind == Kind::Veth && attached.1.is_none() {
            tracing::info!(
                "{name}: for TCP and UDP to pass AF_XDP, run `ethtool -K PEER tx off txvlan off` on its peer"
            );
        }
        *attached = (Arc::downgrade(&redirection), Some(shape));
        Ok(redirection)
    }
}

impl Backend for Port {
    type End = Queues;

    fn connect(&self, name: &str, interface: Interface, worker: usize) -> io::Result<Queues> {
        if interface.kind == Kind::Loopback {
            return Err(io::Error::other("AF_XDP would take in again what it sends on a loopback; use `--io packet`"));
        }
        let shape = Shape::of(interface);
        let anchor = packet::promiscuous_socket(interface)?;
        let redirection = self.redirection(name, shape, interface.kind)?;
        // Each port starts with another worker, so that ports with one queue do not all fall to the first.
        let is_mine = |queue: &u32| (*queue as usize + self.share.position) % self.share.workers == worker;
        let chunks = 4 * self.share.slots(shape.queues as usize);
        let open = |number| {
            let queue = when_released(|| Queue::open(shape.index, number, chunks, shape.is_jumbo))?;
            redirection.feed(number, queue.socket().as_fd()).map(|()| queue)
        };
        let queues: Vec<Queue> = (0..shape.queues).filter(is_mine).map(open).collect::<io::Result<_>>()?;
        let watcher = (queues.len() > 1).then(|| watch(&queues)).transpose()?;
        let sender = queues.is_empty().then(|| packet::open_sender(interface, Batch::FRAMES)).transpose()?;
        Ok(Queues { shape, queues, next: 0, watcher, anchor, sender, _redirection: redirection })
    }
}

fn when_released(open: impl Fn() -> io::Result<Queue>) -> io::Result<Queue> {
    let deadline = Instant::now() + QUEUE_RELEASE_TIME;
    loop {
        match open() {
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy && Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(10));
            }
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                return Err(explained("another AF_XDP socket holds its queue")(error));
            }
            outcome => return outcome,
        }
    }
}

fn watch(queues: &[Queue]) -> io::Result<OwnedFd> {
    let watcher = epoll::create(epoll::CreateFlags::CLOEXEC)?;
    for queue in queues {
        epoll::add(&watcher, queue.socket(), epoll::EventData::new_u64(0), epoll::EventFlags::IN)?;
    }
    Ok(watcher)
}

impl End for Queues {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        for _ in 0..self.queues.len() {
            self.next = if self.next + 1 < self.queues.len() { self.next + 1 } else { 0 };
            self.queues[self.next].receive(port, batch, drops);
            if batch.room() == 0 {
                return;
            }
        }
    }

    fn send(&mut self, frames: Frames<'_>, mtu: usize, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        match &mut self.sender {
            Some(sender) => sender.send(frames, mtu, &self.anchor, lost),
            None => self.queues[0].send(frames, mtu, lost),
        }
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        self.watcher.as_ref().map(AsFd::as_fd).or_else(|| Some(self.queues.first()?.socket().as_fd()))
    }

    fn tend(&mut self, drops: &mut Drops) {
        self.queues.iter_mut().for_each(|queue| queue.tend(drops));
        self.anchor.clear_error();
    }

    fn interface(&self, name: &str) -> io::Result<Option<Interface>> {
        Ok(packet::bound_interface(&self.anchor, name)?.filter(|interface| self.shape.serves(*interface)))
    }
}
