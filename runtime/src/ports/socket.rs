//! The socket calls that ports make, behind a safe type.
#![allow(unsafe_code)]

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use libc::c_int;

/// A C type for which every bit pattern is a value.
///
/// # Safety
/// The type holds only integers and raw pointers.
pub(super) unsafe trait Plain: Sized {
    fn zeroed() -> Self {
        // SAFETY: every bit pattern is a value.
        unsafe { std::mem::zeroed() }
    }
}

macro_rules! plain {
    ($($type:ty),*) => {$(
        // SAFETY: libc defines it with integers and raw pointers only.
        unsafe impl Plain for $type {}
    )*};
}
plain!(c_int, u32, u64, libc::ifreq, libc::msghdr, libc::sockaddr_ll, libc::tpacket_stats);
plain!(libc::sockaddr_xdp, libc::xdp_desc, libc::xdp_mmap_offsets, libc::xdp_statistics, libc::xdp_umem_reg);

#[derive(Debug)]
pub(super) struct Socket(OwnedFd);

impl Socket {
    pub fn new(domain: c_int, kind: c_int, protocol: c_int) -> io::Result<Self> {
        // SAFETY: no pointers are passed.
        let fd = checked(unsafe { libc::socket(domain, kind | libc::SOCK_CLOEXEC, protocol) })?;
        // SAFETY: the descriptor is new, so nothing else owns it.
        Ok(Self(unsafe { OwnedFd::from_raw_fd(fd) }))
    }

    pub fn set<T>(&self, level: c_int, option: c_int, value: T) -> io::Result<()> {
        let (value, len) = ((&raw const value).cast(), size_of::<T>() as libc::socklen_t);
        // SAFETY: the kernel only reads `len` bytes of `value`.
        checked(unsafe { libc::setsockopt(self.0.as_raw_fd(), level, option, value, len) }).map(drop)
    }

    pub fn get<T: Plain>(&self, level: c_int, option: c_int) -> io::Result<T> {
        let (mut value, mut len) = (T::zeroed(), size_of::<T>() as libc::socklen_t);
        // SAFETY: the kernel writes at most `len` bytes, and any bytes are a `T`.
        checked(unsafe { libc::getsockopt(self.0.as_raw_fd(), level, option, (&raw mut value).cast(), &mut len) })?;
        Ok(value)
    }

    pub fn bind<T>(&self, address: T) -> io::Result<()> {
        let (address, len) = ((&raw const address).cast(), size_of::<T>() as libc::socklen_t);
        // SAFETY: the kernel only reads `len` bytes of `address`.
        checked(unsafe { libc::bind(self.0.as_raw_fd(), address, len) }).map(drop)
    }

    /// The link that a packet socket is bound to.
    pub fn address(&self) -> io::Result<libc::sockaddr_ll> {
        let (mut address, mut len) = (libc::sockaddr_ll::zeroed(), size_of::<libc::sockaddr_ll>() as libc::socklen_t);
        // SAFETY: the kernel writes at most `len` bytes.
        checked(unsafe { libc::getsockname(self.0.as_raw_fd(), (&raw mut address).cast(), &mut len) })?;
        Ok(address)
    }

    /// Attaches a classic BPF program, which says how much of each frame to take in.
    pub fn set_filter(&self, program: &[libc::sock_filter]) -> io::Result<()> {
        let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_ptr().cast_mut() };
        self.set(libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, program)
    }

    /// Never blocks.
    pub fn send(&self, bytes: &[u8]) -> io::Result<()> {
        // SAFETY: the kernel only reads the slice.
        let sent = unsafe { libc::send(self.0.as_raw_fd(), bytes.as_ptr().cast(), bytes.len(), libc::MSG_DONTWAIT) };
        checked(sent).map(drop)
    }

    /// Sends one message. Never blocks.
    pub fn send_pieces(&self, pieces: &[IoSlice<'_>]) -> io::Result<()> {
        let mut message = libc::msghdr::zeroed();
        (message.msg_iov, message.msg_iovlen) = (pieces.as_ptr().cast_mut().cast(), pieces.len() as _);
        // SAFETY: an `IoSlice` is an `iovec`, and the kernel only reads them and what they point to.
        checked(unsafe { libc::sendmsg(self.0.as_raw_fd(), &message, libc::MSG_DONTWAIT) }).map(drop)
    }

    /// Never blocks. Returns the message's whole length, which may be more than `buffer` took.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let flags = libc::MSG_DONTWAIT | libc::MSG_TRUNC;
        // SAFETY: the kernel writes only within the slice.
        let len = unsafe { libc::recv(self.0.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len(), flags) };
        checked(len).map(isize::cast_unsigned)
    }

    /// A link that goes down leaves an error on the socket, which wakes `poll` until it is read.
    pub fn clear_error(&self) {
        let _ = self.get::<c_int>(libc::SOL_SOCKET, libc::SO_ERROR);
    }

    /// Asks one of the `SIOCGIF` questions about an interface, and returns the bytes of the answer.
    pub fn ask(&self, question: Question, interface: &str) -> io::Result<[u8; 16]> {
        let mut request = naming(interface)?;
        // SAFETY: each of these requests writes only within `request`.
        checked(unsafe { libc::ioctl(self.0.as_raw_fd(), question as _, &raw mut request) })?;
        // SAFETY: the union is at least 16 bytes long, and all of them are initialised.
        Ok(unsafe { (&raw const request.ifr_ifru).cast::<[u8; 16]>().read() })
    }

    /// Asks the interface's driver, and returns the words of the answer that follow the command.
    pub fn ask_driver(&self, question: DriverQuestion, interface: &str) -> io::Result<[u32; 8]> {
        let mut request = naming(interface)?;
        // As large as `ethtool_drvinfo`, the longer of the answers.
        let mut answer = [0u32; 49];
        answer[0] = question as u32;
        request.ifr_ifru.ifru_data = answer.as_mut_ptr().cast();
        // SAFETY: each of these requests writes only within `request` and `answer`.
        checked(unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) })?;
        Ok(std::array::from_fn(|word| answer[1 + word]))
    }
}

/// A request about `interface` that is otherwise blank.
pub(super) fn naming(interface: &str) -> io::Result<libc::ifreq> {
    let mut request = libc::ifreq::zeroed();
    if interface.len() >= request.ifr_name.len() || interface.contains('\0') {
        return Err(io::Error::from_raw_os_error(libc::ENODEV));
    }
    request.ifr_name.iter_mut().zip(interface.bytes()).for_each(|(to, from)| *to = from as libc::c_char);
    Ok(request)
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Question {
    Index = libc::SIOCGIFINDEX as isize,
    Flags = libc::SIOCGIFFLAGS as isize,
    Mtu = libc::SIOCGIFMTU as isize,
    HardwareAddress = libc::SIOCGIFHWADDR as isize,
}

/// The commands of ethtool that we use.
#[derive(Clone, Copy)]
pub(super) enum DriverQuestion {
    /// `ethtool_drvinfo`, which starts with the driver's name.
    Name = 0x03,
    /// `ethtool_channels`: the most of each kind, then how many there are that receive, send, do other things, and do both.
    Channels = 0x3c,
}

/// Lifts the process's soft limit on descriptors to its hard one. The usual 1,024 is too few for 511 ports.
pub(super) fn allow_more_descriptors() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls touch only `limit`. If one fails, opening a port will say that descriptors ran out.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            libc::setrlimit(libc::RLIMIT_NOFILE, &libc::rlimit { rlim_cur: limit.rlim_max, ..limit });
        }
    }
}

pub(super) fn checked<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}
