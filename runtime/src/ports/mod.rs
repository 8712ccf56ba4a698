//! Ports on the kernel's network interfaces.

mod capture;
mod interface;
mod offload;
mod packet;
mod socket;

use std::io;

use crate::Channel;
pub use capture::capture;
use interface::{Interface, Kind};

/// How frames get to and from an interface.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum Io {
    /// AF_PACKET, with mapped rings.
    #[default]
    Packet,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    #[error("there is no interface `{name}`; there are {}", existing.join(", "))]
    NoSuchInterface { name: String, existing: Vec<String> },
    #[error("`{0}` does not carry Ethernet frames")]
    NotEthernet(String),
    #[error(
        "opening `{name}` needs the CAP_NET_RAW capability: run with sudo, or grant it once with \
         `sudo setcap cap_net_raw+ep {program}`"
    )]
    NotPermitted { name: String, program: String },
    #[error("cannot open `{name}`: {cause}")]
    Failed { name: String, cause: io::Error },
}

/// Opens one interface, with a channel for each worker.
pub fn open(name: &str, io: Io, workers: usize) -> Result<Vec<Box<dyn Channel>>, OpenError> {
    open_among(name, io, workers, 1)
}

/// Opens several interfaces. The kernel makes each ring wait some milliseconds, so all wait at once.
pub fn open_all(names: &[&str], io: Io, workers: usize) -> Result<Vec<Vec<Box<dyn Channel>>>, OpenError> {
    in_parallel(names, |name| open_among(name, io, workers, names.len())).into_iter().collect()
}

/// Closes channels, which makes each wait as opening it did.
pub fn close_all(channels: impl IntoIterator<Item = Box<dyn Channel>>) {
    in_parallel(channels, drop);
}

fn open_among(name: &str, io: Io, workers: usize, ports: usize) -> Result<Vec<Box<dyn Channel>>, OpenError> {
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::PermissionDenied => {
            let program = std::env::current_exe().map_or("p4switch".into(), |path| path.display().to_string());
            OpenError::NotPermitted { name: name.into(), program }
        }
        _ => OpenError::Failed { name: name.into(), cause },
    };
    match (Interface::find(name).map_err(failed)?, io) {
        (None, _) => Err(OpenError::NoSuchInterface { name: name.into(), existing: Interface::names() }),
        (Some(Interface { kind: Kind::NotEthernet, .. }), _) => Err(OpenError::NotEthernet(name.into())),
        (Some(interface), Io::Packet) => packet::open(name, interface, workers, ports).map_err(failed),
    }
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
