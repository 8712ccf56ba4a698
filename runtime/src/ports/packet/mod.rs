//! AF_PACKET ports, which follow their interface by name as it goes down, comes back or is made again.

mod receive;
mod ring;
mod send;
mod setup;

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::thread::JoinHandle;

use super::in_parallel;
use super::interface::Interface;
use crate::{Batch, Channel, DropReason, Drops, Frames};
use setup::{Port, Sockets};

/// `ports` is how many share the memory for rings.
pub(super) fn open(
    name: &str,
    interface: Interface,
    workers: usize,
    ports: usize,
) -> io::Result<Vec<Box<dyn Channel>>> {
    let port = Arc::new(Port::new(name, workers, ports));
    if !interface.up {
        tracing::warn!("{name} is down");
    }
    let channel = |_| {
        let sockets = Some(port.connect(interface)?);
        Ok(Box::new(PacketChannel { port: port.clone(), interface, sockets, connecting: None }) as Box<dyn Channel>)
    };
    in_parallel(0..workers, channel).into_iter().collect()
}

struct PacketChannel {
    port: Arc<Port>,
    /// As it was when last seen.
    interface: Interface,
    /// `None` while the interface is gone.
    sockets: Option<Sockets>,
    /// Opening and closing sockets takes long enough to stall the other ports, so another thread does it.
    connecting: Option<JoinHandle<io::Result<Sockets>>>,
}

impl Channel for PacketChannel {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        if let Some(sockets) = &mut self.sockets {
            sockets.receiver.receive(port, batch, drops);
        }
    }

    fn send(&mut self, frames: Frames<'_>, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        if !self.is_up() {
            self.follow_interface();
        }
        let Some(sockets) = self.sockets.as_mut().filter(|_| self.interface.up) else {
            (0..frames.len()).for_each(|position| lost(position, DropReason::LinkDown));
            return frames.len();
        };
        let (port, mtu) = (&self.port, self.interface.mtu);
        sockets.sender.send(frames, mtu, sockets.receiver.socket(), &mut |position, reason| {
            if reason == DropReason::TooLong {
                port.warn_of_long_frame(frames.iter().nth(position).map_or(0, <[u8]>::len), mtu);
            }
            lost(position, reason);
        })
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        self.sockets.as_ref().map(|sockets| sockets.receiver.socket().as_fd())
    }

    fn tend(&mut self, drops: &mut Drops) {
        if let Some(sockets) = &self.sockets {
            drops.add(DropReason::ReceiveOverrun, sockets.receiver.take_overruns());
            sockets.clear_errors();
        }
        self.follow_interface();
    }

    fn is_up(&self) -> bool {
        self.interface.up && self.sockets.is_some()
    }
}

impl PacketChannel {
    fn follow_interface(&mut self) {
        if let Some(thread) = self.connecting.take_if(|thread| thread.is_finished()) {
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Ok(sockets) => self.sockets = Some(sockets),
                Err(error) => tracing::debug!("cannot open {} again: {error}", self.port.name),
            }
        }
        let Ok(found) = Interface::find(&self.port.name) else { return };
        self.interface = found.unwrap_or(Interface { up: false, ..self.interface });
        if let Some(stale) = self.sockets.take_if(|sockets| found.is_none_or(|found| !sockets.are_on(found))) {
            tracing::warn!("{} was deleted; its port is down until it is made again", self.port.name);
            // Without a thread, the sockets are closed here.
            let _ = std::thread::Builder::new().spawn(move || drop(stale));
        }
        if let Some(interface) = found.filter(|_| self.sockets.is_none() && self.connecting.is_none()) {
            let port = self.port.clone();
            self.connecting = std::thread::Builder::new().spawn(move || port.connect(interface)).ok();
        }
    }
}
