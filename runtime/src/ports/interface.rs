//! What the kernel says about network interfaces.

use std::io;

use super::socket::{DriverQuestion, Question, Socket};

/// An interface as it is at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interface {
    /// Differs once the interface has been deleted and made again.
    pub index: i32,
    pub mtu: usize,
    /// It is up, and has a carrier.
    pub up: bool,
    pub kind: Kind,
    /// How many it receives on.
    pub queues: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Veth,
    Tap,
    Loopback,
    Ethernet,
    NotEthernet,
}

impl Interface {
    /// `None` if there is no such interface.
    pub fn find(name: &str) -> io::Result<Option<Self>> {
        let socket = Socket::new(libc::AF_UNIX, libc::SOCK_DGRAM, 0)?;
        let int = |question| socket.ask(question, name).map(|[a, b, c, d, ..]| i32::from_ne_bytes([a, b, c, d]));
        let short = |question| socket.ask(question, name).map(|[a, b, ..]| u16::from_ne_bytes([a, b]));
        let describe = || {
            let driver = socket.ask_driver(DriverQuestion::Name, name).unwrap_or_default().map(u32::to_ne_bytes);
            let driver = driver.as_flattened();
            let [.., receiving, _, _, combined] = socket.ask_driver(DriverQuestion::Channels, name).unwrap_or_default();
            let kind = match short(Question::HardwareAddress)? {
                libc::ARPHRD_ETHER if driver.starts_with(b"veth\0") => Kind::Veth,
                libc::ARPHRD_ETHER if driver.starts_with(b"tun\0") => Kind::Tap,
                libc::ARPHRD_ETHER => Kind::Ethernet,
                libc::ARPHRD_LOOPBACK => Kind::Loopback,
                _ => Kind::NotEthernet,
            };
            let up = i32::from(short(Question::Flags)?) & libc::IFF_RUNNING != 0;
            let queues = (receiving + combined).max(1);
            io::Result::Ok(Self { index: int(Question::Index)?, mtu: int(Question::Mtu)? as usize, up, kind, queues })
        };
        match describe() {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            found => found.map(Some),
        }
    }

    /// The names of the interfaces in this thread's network namespace.
    pub fn names() -> Vec<String> {
        let table = std::fs::read_to_string("/proc/thread-self/net/dev").unwrap_or_default();
        let mut names: Vec<_> =
            table.lines().filter_map(|line| Some(line.split_once(':')?.0.trim().to_owned())).collect();
        names.sort();
        names
    }
}
