//! A TAP device, held by its descriptors, so that it stays ours when it is moved to another network namespace.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd};
use std::os::unix::fs::MetadataExt;

use crate::ports::explained;
use crate::ports::interface::{Interface, Kind};
use crate::ports::socket::{checked, naming};

/// The kernel's limit, less the one for writing.
const MOST_QUEUES: usize = 255;

pub(super) struct Tap {
    /// One for each worker, or a single one if the device was not made with `multi_queue`.
    readers: Vec<File>,
    /// A queue that receives nothing. The kernel steers a flow to the queue that last wrote its other direction, so
    /// writing through the readers could move flows between workers.
    writer: Option<File>,
}

impl Tap {
    /// Makes the device if there is none.
    pub fn open(name: &str, workers: usize) -> io::Result<Self> {
        let mut tap = Self { readers: Vec::new(), writer: None };
        match attach(name, libc::IFF_MULTI_QUEUE) {
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => tap.readers.push(attach(name, 0)?),
            first => {
                tap.readers.push(first?);
                for _ in 1..workers.min(MOST_QUEUES) {
                    tap.readers.push(attach(name, libc::IFF_MULTI_QUEUE)?);
                }
                let writer = tap.writer.insert(attach(name, libc::IFF_MULTI_QUEUE)?);
                request(writer, libc::TUNSETQUEUE, "", libc::IFF_DETACH_QUEUE)?;
            }
        }
        let offloads = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
        let (device, header) = (tap.readers[0].as_raw_fd(), crate::ports::offload::VIRTIO_HEADER as libc::c_int);
        // SAFETY: the first takes a number, and the second reads one `int`.
        unsafe {
            checked(libc::ioctl(device, libc::TUNSETOFFLOAD, libc::c_ulong::from(offloads)))?;
            checked(libc::ioctl(device, libc::TUNSETVNETHDRSZ, &raw const header))?;
        }
        Ok(tap)
    }

    pub fn reader(&self, worker: usize) -> Option<BorrowedFd<'_>> {
        self.readers.get(worker).map(File::as_fd)
    }

    pub fn writer(&self) -> BorrowedFd<'_> {
        self.writer.as_ref().unwrap_or(&self.readers[0]).as_fd()
    }

    pub fn exists(&self) -> bool {
        self.name().is_ok()
    }

    /// `None` once it has been deleted.
    pub fn interface(&self) -> io::Result<Option<Interface>> {
        let Ok(name) = self.name() else { return Ok(None) };
        match self.in_its_namespace(|| Interface::find(&name)) {
            Ok(Ok(Some(interface))) => Ok(Some(interface)),
            // It is out of our sight, so the kernel is left to refuse what it cannot take.
            _ => Ok(Some(Interface { index: 0, mtu: u16::MAX.into(), up: true, kind: Kind::Tap, queues: 1 })),
        }
    }

    /// Its present name.
    fn name(&self) -> io::Result<String> {
        let name = request(&self.readers[0], libc::TUNGETIFF, "", 0)?.ifr_name;
        Ok(String::from_utf8_lossy(&name.map(|byte| byte as u8)).trim_end_matches('\0').to_owned())
    }

    /// Entering another namespace takes CAP_SYS_ADMIN. Without CAP_NET_ADMIN, this one is assumed.
    fn in_its_namespace<T>(&self, work: impl FnOnce() -> T) -> io::Result<T> {
        // SAFETY: this takes no argument.
        let Ok(its) = checked(unsafe { libc::ioctl(self.readers[0].as_raw_fd(), libc::TUNGETDEVNETNS) }) else {
            return Ok(work());
        };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let (its, ours) = (unsafe { File::from_raw_fd(its) }, File::open("/proc/thread-self/ns/net")?);
        if its.metadata()?.ino() == ours.metadata()?.ino() {
            return Ok(work());
        }
        // SAFETY: no pointers are passed, and only this thread is moved.
        let enter = |namespace: &File| checked(unsafe { libc::setns(namespace.as_raw_fd(), libc::CLONE_NEWNET) });
        // Trying the way back first makes sure that there is one.
        enter(&ours)?;
        enter(&its)?;
        let outcome = work();
        enter(&ours).map(|_| outcome)
    }
}

fn attach(name: &str, flags: libc::c_int) -> io::Result<File> {
    let file =
        File::options().read(true).write(true).open("/dev/net/tun").map_err(explained("cannot open /dev/net/tun"))?;
    match request(&file, libc::TUNSETIFF, name, libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_VNET_HDR | flags) {
        Err(error) if error.raw_os_error() == Some(libc::EBUSY) => Err(explained("another process has it open")(error)),
        outcome => outcome.map(|_| file),
    }
}

/// One of the requests that read or write an `ifreq`.
fn request(file: &File, code: libc::Ioctl, name: &str, flags: libc::c_int) -> io::Result<libc::ifreq> {
    let mut request = naming(name)?;
    request.ifr_ifru.ifru_flags = flags as libc::c_short;
    // SAFETY: the kernel stays within the `ifreq`, which holds no pointer.
    checked(unsafe { libc::ioctl(file.as_raw_fd(), code, &raw mut request) })?;
    Ok(request)
}
