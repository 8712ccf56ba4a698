//! What every kind of port does alike: following its interface as it goes down, comes back or is made again, and
//! refusing the frames that the link cannot carry.

use std::io::{self, IoSlice};
use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use super::in_parallel;
use super::interface::Interface;
use super::offload::{Joiner, VlanTag};
use crate::{Batch, Channel, DropReason, Drops, Frames};

pub(super) const ETHERNET_HEADER: usize = 14;

/// One way to reach an interface, and what the workers of one port share of it.
pub(super) trait Backend: Send + Sync + 'static {
    type End: End;

    /// The interface to connect to, if there is one now.
    fn find(&self, name: &str) -> io::Result<Option<Interface>> {
        Interface::find(name)
    }

    /// May take tens of milliseconds.
    fn connect(&self, name: &str, interface: Interface, worker: usize) -> io::Result<Self::End>;
}

/// One worker's hold on an interface. Its methods are those of [`Channel`].
pub(super) trait End: Send + 'static {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops);

    fn send(&mut self, frames: Frames<'_>, mtu: usize, lost: &mut dyn FnMut(usize, DropReason)) -> usize;

    /// Sends a virtio header and an offloaded frame. If it does not, it is offered the segments.
    fn send_joined(&mut self, _pieces: &[IoSlice<'_>]) -> bool {
        false
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>>;

    fn tend(&mut self, _drops: &mut Drops) {}

    /// The interface as it is now, or `None` if this end no longer fits it and a new one is needed.
    fn interface(&self, name: &str) -> io::Result<Option<Interface>>;
}

pub(super) fn open<B: Backend>(
    backend: B,
    name: &str,
    interface: Interface,
    workers: usize,
) -> io::Result<Vec<Box<dyn Channel>>> {
    let port = Arc::new(Port { name: name.into(), backend, warned: AtomicBool::new(false) });
    let channel = |worker| {
        let end = match port.backend.connect(name, interface, worker) {
            // Older kernels let no socket join a fanout group while its interface is down. It is tried again later.
            Err(error) if !interface.up && error.raw_os_error() == Some(libc::EINVAL) => None,
            end => Some(end?),
        };
        Ok(Box::new(Link { port: port.clone(), worker, interface, end, connecting: None, joiner: Joiner::default() })
            as Box<dyn Channel>)
    };
    let channels = in_parallel(0..workers, channel).into_iter().collect::<io::Result<_>>()?;
    if !interface.up {
        tracing::warn!("{name} is down");
    }
    Ok(channels)
}

/// Why a link with this MTU cannot carry `frame`. The kernel leaves that check to us on every path that we use.
#[inline]
pub(super) fn refusal(frame: &[u8], mtu: usize) -> Option<DropReason> {
    let tagged = || matches!(frame[12..14], [0x81, 0x00] | [0x88, 0xa8]);
    match frame.len().checked_sub(ETHERNET_HEADER) {
        None => Some(DropReason::TooShort),
        Some(length) if length <= mtu || (length <= mtu + VlanTag::LEN && tagged()) => None,
        Some(_) => Some(DropReason::TooLong),
    }
}

struct Port<B> {
    name: String,
    backend: B,
    /// Of a frame that was too long.
    warned: AtomicBool,
}

impl<B> Port<B> {
    fn warn_of_long_frame(&self, length: usize, mtu: usize) {
        if !self.warned.swap(true, Ordering::Relaxed) {
            let name = &self.name;
            tracing::warn!(
                "dropped a frame of {length} bytes: the MTU of {name} is {mtu}; further ones are only counted"
            );
        }
    }
}

struct Link<B: Backend> {
    port: Arc<Port<B>>,
    worker: usize,
    /// As it was when last seen.
    interface: Interface,
    /// `None` while the interface is gone.
    end: Option<B::End>,
    /// Opening and closing an end takes long enough to stall the other ports, so another thread does it.
    connecting: Option<JoinHandle<io::Result<B::End>>>,
    joiner: Joiner,
}

impl<B: Backend> Channel for Link<B> {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        if let Some(end) = &mut self.end {
            end.receive(port, batch, drops);
        }
    }

    fn send(&mut self, frames: Frames<'_>, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        if !self.is_up() {
            self.follow_interface();
        }
        let Some(end) = self.end.as_mut().filter(|_| self.interface.up) else {
            (0..frames.len()).for_each(|position| lost(position, DropReason::LinkDown));
            return frames.len();
        };
        let (port, mtu) = (&*self.port, self.interface.mtu);
        let mut send_up_to = |end: &mut B::End, from: usize, to: usize| {
            let part = frames.part(from..to);
            from + end.send(part, mtu, &mut |position, reason| {
                if reason == DropReason::TooLong {
                    port.warn_of_long_frame(part.iter().nth(position).map_or(0, <[u8]>::len), mtu);
                }
                lost(from + position, reason);
            })
        };
        let mut done = 0;
        while let Some((run, pieces)) = self.joiner.next(frames.part(done..frames.len()), mtu) {
            let (first, last) = (done + run.start, done + run.end);
            done = send_up_to(end, done, first);
            if done == first {
                done = if end.send_joined(&pieces) { last } else { send_up_to(end, first, last) };
            }
            if done < last {
                return done;
            }
        }
        send_up_to(end, done, frames.len())
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        self.end.as_ref()?.waitable()
    }

    fn tend(&mut self, drops: &mut Drops) {
        if let Some(end) = &mut self.end {
            end.tend(drops);
        }
        self.follow_interface();
    }

    fn is_up(&self) -> bool {
        self.interface.up && self.end.is_some()
    }
}

impl<B: Backend> Link<B> {
    fn follow_interface(&mut self) {
        let name = &self.port.name;
        if let Some(thread) = self.connecting.take_if(|thread| thread.is_finished()) {
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Ok(end) => self.end = Some(end),
                Err(error) => tracing::debug!("cannot open {name} again: {error}"),
            }
        }
        match self.end.as_ref().map(|end| end.interface(name)) {
            Some(Ok(Some(interface))) => return self.interface = interface,
            Some(Err(_)) => return,
            Some(Ok(None)) => {
                tracing::warn!("{name} was deleted or changed; its port is down until it can be opened again");
                let stale = self.end.take();
                // Without a thread, it is closed here.
                let _ = std::thread::Builder::new().spawn(move || drop(stale));
            }
            None => {}
        }
        if self.connecting.is_none()
            && let Ok(Some(interface)) = self.port.backend.find(name)
        {
            let (port, worker) = (self.port.clone(), self.worker);
            let connect = move || port.backend.connect(&port.name, interface, worker);
            self.connecting = std::thread::Builder::new().spawn(connect).ok();
        }
    }
}
