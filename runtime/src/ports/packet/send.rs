//! Sends batches of frames, and tells a link that pushes back from one that refuses.

use std::io;

use super::ring::SendRing;
use crate::ports::link::refusal;
use crate::ports::offload::VIRTIO_HEADER;
use crate::ports::socket::Socket;
use crate::{DropReason, Frames};

pub(in crate::ports) struct Sender {
    ring: SendRing,
    /// A frame too large for a slot, after an empty virtio header.
    large: Vec<u8>,
}

impl Sender {
    pub(super) fn new(ring: SendRing) -> Self {
        Self { ring, large: vec![0; VIRTIO_HEADER] }
    }

    /// As [`Channel::send`](crate::Channel::send). Frames too large for a slot go through `plain`.
    pub fn send(
        &mut self,
        frames: Frames<'_>,
        mtu: usize,
        plain: &Socket,
        lost: &mut dyn FnMut(usize, DropReason),
    ) -> usize {
        let mut done = 0;
        while let Some(first) = frames.iter().nth(done) {
            let refused = match refusal(first, mtu) {
                Some(reason) => reason,
                None => {
                    let (sent, outcome) = match first.len() {
                        ..=SendRing::MAX_FRAME => self.send_run(frames.iter().skip(done), mtu),
                        _ => self.send_large(first, plain),
                    };
                    done += sent;
                    match outcome.map_err(|error| error.raw_os_error()) {
                        Ok(()) => continue,
                        Err(None | Some(libc::EAGAIN | libc::EINTR)) => break,
                        Err(Some(libc::ENETDOWN | libc::ENXIO | libc::ENODEV)) => DropReason::LinkDown,
                        Err(Some(libc::EMSGSIZE)) => DropReason::TooLong,
                        // ENOBUFS: a qdisc or the peer dropped it, and might for ever.
                        Err(_) => DropReason::SendFailed,
                    }
                }
            };
            lost(done, refused);
            done += 1;
        }
        done
    }

    /// Sends frames through the ring up to the first that it cannot take.
    fn send_run<'a>(&mut self, frames: impl Iterator<Item = &'a [u8]>, mtu: usize) -> (usize, io::Result<()>) {
        let fits = |frame: &&[u8]| frame.len() <= SendRing::MAX_FRAME && refusal(frame, mtu).is_none();
        match frames.take_while(fits).take_while(|frame| self.ring.stage(frame)).count() {
            0 => (0, Err(io::ErrorKind::WouldBlock.into())),
            _ => self.ring.flush(),
        }
    }

    fn send_large(&mut self, frame: &[u8], plain: &Socket) -> (usize, io::Result<()>) {
        self.large.truncate(VIRTIO_HEADER);
        self.large.extend_from_slice(frame);
        let outcome = plain.send(&self.large);
        (outcome.is_ok().into(), outcome)
    }
}
