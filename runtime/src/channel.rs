//! What a worker needs of a port.

use crate::{Batch, DropReason, Drops, Frames};
use std::os::fd::BorrowedFd;

/// One worker's end of a port. A port has a channel for each worker, and gives all frames of a flow to the same one.
/// No method blocks.
pub trait Channel: Send {
    /// Adds the frames that are waiting, as they would be on a wire and as far as there is room, under `port`.
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops);

    /// Sends frames in order, and returns how many it is done with. `lost` is told the position of each of those that
    /// was not sent, and why. The link is pushing back on the rest, which the worker offers again later.
    fn send(&mut self, frames: Frames<'_>, lost: &mut dyn FnMut(usize, DropReason)) -> usize;

    /// What an idle worker waits on, to be readable, before it calls [`receive`](Self::receive) again. With none the
    /// channel has nothing to receive for now.
    fn waitable(&self) -> Option<BorrowedFd<'_>>;

    /// Called a few times a second, before counts are read, and when the waitable reports an error: the time to
    /// follow the link's state and to collect the kernel's drops.
    fn tend(&mut self, _drops: &mut Drops) {}

    /// Whether it never receives, and so need not be asked.
    fn only_sends(&self) -> bool {
        false
    }

    fn is_up(&self) -> bool {
        true
    }
}
