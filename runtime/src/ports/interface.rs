//! What the kernel says about network interfaces.

use std::io;

use super::socket::{Question, Socket};

/// An interface as it is at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interface {
    /// Differs once the interface has been deleted and made again.
    pub index: i32,
    pub mtu: usize,
    /// It is up, and has a carrier.
    pub up: bool,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Veth,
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
            let is_veth = socket.ask(Question::Driver, name).is_ok_and(|driver| driver.starts_with(b"veth\0"));
            let kind = match short(Question::HardwareAddress)? {
                libc::ARPHRD_ETHER if is_veth => Kind::Veth,
                libc::ARPHRD_ETHER => Kind::Ethernet,
                libc::ARPHRD_LOOPBACK => Kind::Loopback,
                _ => Kind::NotEthernet,
            };
            let up = i32::from(short(Question::Flags)?) & libc::IFF_RUNNING != 0;
            io::Result::Ok(Self { index: int(Question::Index)?, mtu: int(Question::Mtu)? as usize, up, kind })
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
