//! Ports on the kernel's network interfaces.

mod capture;
mod interface;
mod link;
mod mapping;
mod offload;
mod packet;
mod socket;
mod uring;
mod xdp;

use std::io;

use crate::{Batch, Channel};
pub use capture::capture;
use interface::{Interface, Kind};

/// How frames get to and from an interface.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum Io {
    /// AF_PACKET, with mapped rings.
    #[default]
    Packet,
    /// AF_XDP. It sees no offloads, so the sender must leave none.
    Xdp,
    /// TAP devices, through io_uring. A device that does not exist is made.
    Uring,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    #[error("there is no interface `{name}`; there are {}", existing.join(", "))]
    NoSuchInterface { name: String, existing: Vec<String> },
    #[error("`{0}` does not carry Ethernet frames")]
    NotEthernet(String),
    #[error(
        "opening `{name}` needs {}: run with sudo, or grant that once with `sudo setcap {capabilities}+ep {program}`",
        capabilities.to_uppercase().replace(',', ", ")
    )]
    NotPermitted { name: String, capabilities: &'static str, program: String },
    #[error("cannot open `{name}`: {cause}")]
    Failed { name: String, cause: io::Error },
}

/// Opens one interface, with a channel for each worker.
pub fn open(name: &str, io: Io, workers: usize) -> Result<Vec<Box<dyn Channel>>, OpenError> {
    open_among(name, io, Share { workers, ports: 1, position: 0 })
}

/// Opens several interfaces. The kernel makes each ring wait some milliseconds, so all wait at once.
pub fn open_all(names: &[&str], io: Io, workers: usize) -> Result<Vec<Vec<Box<dyn Channel>>>, OpenError> {
    socket::allow_more_descriptors();
    let open = |(position, name): (usize, &&str)| open_among(name, io, Share { workers, ports: names.len(), position });
    in_parallel(names.iter().enumerate(), open).into_iter().collect()
}

/// Closes channels, which makes each wait as opening it did.
pub fn close_all(channels: impl IntoIterator<Item = Box<dyn Channel>>) {
    in_parallel(channels, drop);
}

fn open_among(name: &str, io: Io, share: Share) -> Result<Vec<Box<dyn Channel>>, OpenError> {
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::PermissionDenied => {
            let program = std::env::current_exe().map_or("p4switch".into(), |path| path.display().to_string());
            let capabilities = match io {
                Io::Packet => "cap_net_raw",
                Io::Xdp => "cap_net_raw,cap_net_admin,cap_bpf,cap_ipc_lock",
                Io::Uring => "cap_net_admin",
            };
            OpenError::NotPermitted { name: name.into(), capabilities, program }
        }
        _ => OpenError::Failed { name: name.into(), cause },
    };
    let find = || Interface::find(name).map_err(failed);
    let taps = uring::Port::new(share.workers);
    // A device that is made here lasts only while something holds it.
    let _made = if io == Io::Uring && find()?.is_none() { Some(taps.create(name).map_err(failed)?) } else { None };
    let interface = match find()? {
        None => return Err(OpenError::NoSuchInterface { name: name.into(), existing: Interface::names() }),
        Some(Interface { kind: Kind::NotEthernet, .. }) => return Err(OpenError::NotEthernet(name.into())),
        Some(interface) => interface,
    };
    let opened = match io {
        Io::Packet => link::open(packet::Port::new(share), name, interface, share.workers),
        Io::Xdp => link::open(xdp::Port::new(share), name, interface, share.workers),
        Io::Uring => link::open(taps, name, interface, share.workers),
    };
    opened.map_err(failed)
}

/// A port's place among those that are opened together.
#[derive(Clone, Copy)]
struct Share {
    workers: usize,
    ports: usize,
    position: usize,
}

impl Share {
    /// How many frames each of a port's `rings` should hold: a power of two.
    fn slots(self, rings: usize) -> usize {
        /// For all ports together, unless that leaves a ring with less than a batch.
        const ALL_SLOTS: usize = 8192;
        const MOST_SLOTS: usize = 512;
        1 << (ALL_SLOTS / (rings * self.ports).max(1)).clamp(Batch::FRAMES, MOST_SLOTS).ilog2()
    }
}

/// Puts what an error most likely means before the system's words for it.
fn explained(meaning: impl std::fmt::Display) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{meaning}: {error}"))
}

fn in_parallel<T: Send, U: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
    std::thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(move || work(item))).collect();
        let join = |thread: std::thread::ScopedJoinHandle<U>| thread.join();
        threads
            .into_iter()
            .map(|thread| join(thread).unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_interface_lists_those_that_exist() {
        for name in ["no-such-link", "a-name-longer-than-any-interface-has"] {
            let message = open(name, Io::Packet, 1).err().unwrap().to_string();
            assert!(message.contains(name) && message.split([' ', ',']).any(|word| word == "lo"), "{message}");
        }
    }
}
