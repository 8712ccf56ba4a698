//! How other threads reach a worker, whether it is busy or asleep.

use super::Worker;
use crossbeam_channel::{Receiver, Sender};
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

/// Run by the worker between batches.
pub(crate) type Request = Box<dyn FnOnce(&mut Worker) + Send>;

pub(crate) struct Address {
    requests: Sender<Request>,
    bell: UnixStream,
    is_rung: Arc<AtomicBool>,
}

pub(crate) struct Mailbox {
    requests: Receiver<Request>,
    bell: UnixStream,
    is_rung: Arc<AtomicBool>,
}

pub(crate) fn mailbox() -> io::Result<(Address, Mailbox)> {
    let ((sender, receiver), (outside, inside)) = (crossbeam_channel::unbounded(), UnixStream::pair()?);
    outside.set_nonblocking(true)?;
    inside.set_nonblocking(true)?;
    let is_rung = Arc::new(AtomicBool::new(false));
    Ok((
        Address { requests: sender, bell: outside, is_rung: is_rung.clone() },
        Mailbox { requests: receiver, bell: inside, is_rung },
    ))
}

impl Address {
    pub fn post(&self, request: Request) {
        _ = self.requests.send(request);
        self.ring();
    }

    /// Wakes the worker, or keeps it from falling asleep.
    pub fn ring(&self) {
        if !self.is_rung.swap(true, SeqCst) {
            _ = (&self.bell).write(&[0]);
        }
    }
}

impl Mailbox {
    pub fn next(&self) -> Option<Request> {
        if self.requests.is_empty() { None } else { self.requests.try_recv().ok() }
    }

    /// Makes the bell ready to ring again. Look for work after this, and only then sleep.
    pub fn rearm(&self) {
        _ = (&self.bell).read(&mut [0; 64]);
        self.is_rung.store(false, SeqCst);
    }

    pub fn waitable(&self) -> BorrowedFd<'_> {
        self.bell.as_fd()
    }
}
