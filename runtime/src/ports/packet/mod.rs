//! AF_PACKET ports, with mapped rings.

mod receive;
mod ring;
mod send;
mod setup;

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, BorrowedFd};

use super::interface::Interface;
use super::link::End;
use crate::{Batch, DropReason, Drops, Frames};
use receive::Receiver;
pub(super) use send::Sender;
pub(super) use setup::{Port, bound_interface, open_sender, promiscuous_socket};

/// One worker's sockets. Sending has its own, since a socket with a send ring cannot send what a slot cannot hold.
pub(super) struct Sockets {
    receiver: Receiver,
    sender: Sender,
}

impl End for Sockets {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        self.receiver.receive(port, batch, drops);
    }

    fn send(&mut self, frames: Frames<'_>, mtu: usize, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        self.sender.send(frames, mtu, self.receiver.socket(), lost)
    }

    fn send_joined(&mut self, pieces: &[IoSlice<'_>]) -> bool {
        self.receiver.socket().send_pieces(pieces).is_ok()
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        Some(self.receiver.socket().as_fd())
    }

    fn tend(&mut self, drops: &mut Drops) {
        drops.add(DropReason::ReceiveOverrun, self.receiver.take_overruns());
        self.receiver.socket().clear_error();
    }

    fn interface(&self, name: &str) -> io::Result<Option<Interface>> {
        bound_interface(self.receiver.socket(), name)
    }
}
