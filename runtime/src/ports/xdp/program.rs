//! The XDP program, five instructions that hand each frame to the socket of the queue that it came in on.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use crate::ports::explained;

/// The program on an interface. The kernel takes it off when this is dropped, or the process dies.
pub(super) struct Redirection {
    /// The socket for each queue.
    sockets: OwnedFd,
    _link: OwnedFd,
}

// From linux/bpf.h and linux/if_link.h.
#[derive(Clone, Copy)]
enum Command {
    CreateMap = 0,
    UpdateMap = 2,
    LoadProgram = 5,
    CreateLink = 28,
}
const MAP_OF_SOCKETS: u32 = 17;
const XDP_PROGRAM: u32 = 6;
const XDP_ATTACHMENT: u32 = 37;
const TAKES_FRAGMENTS: u32 = 1 << 5;
const GENERIC_MODE: u32 = 1 << 1;
const DRIVER_MODE: u32 = 1 << 2;

#[repr(C)]
struct Instruction {
    code: u8,
    registers: u8,
    offset: i16,
    immediate: i32,
}

#[repr(C)]
struct LoadProgram {
    kind: u32,
    instruction_count: u32,
    instructions: u64,
    license: u64,
    log_and_version: [u32; 5],
    flags: u32,
    name: [u8; 16],
}

#[repr(C)]
struct UpdateMap {
    map: u32,
    padding: u32,
    key: u64,
    value: u64,
    flags: u64,
}

impl Redirection {
    /// In the driver if it can do that, and otherwise in the kernel's generic path.
    pub fn attach(interface: i32, queues: u32, is_jumbo: bool) -> io::Result<Self> {
        let sockets = create(Command::CreateMap, &[MAP_OF_SOCKETS, 4, 4, queues])
            .map_err(explained("cannot make a BPF map for AF_XDP"))?;
        let program = load(&sockets, is_jumbo).map_err(explained("the kernel refuses the XDP program"))?;
        let link = |mode| create(Command::CreateLink, &[fd(&program), interface.cast_unsigned(), XDP_ATTACHMENT, mode]);
        match link(DRIVER_MODE).or_else(|_| link(GENERIC_MODE)) {
            Ok(link) => Ok(Self { sockets, _link: link }),
            Err(error) if matches!(error.raw_os_error(), Some(libc::EBUSY | libc::EEXIST)) => {
                Err(explained("it already has an XDP program")(error))
            }
            Err(error) => Err(explained("attaching an XDP program needs Linux 5.9 or later")(error)),
        }
    }

    /// The kernel forgets the socket when it is closed.
    pub fn feed(&self, queue: u32, socket: BorrowedFd<'_>) -> io::Result<()> {
        let socket = fd(&socket);
        let (key, value) =
            ((&raw const queue).expose_provenance() as u64, (&raw const socket).expose_provenance() as u64);
        // SAFETY: the key and the value have the map's sizes, and outlive the call.
        unsafe { bpf(Command::UpdateMap, &UpdateMap { map: fd(&self.sockets), padding: 0, key, value, flags: 0 }) }
            .map(drop)
    }
}

fn load(sockets: &OwnedFd, is_jumbo: bool) -> io::Result<OwnedFd> {
    const QUEUE_IN_CONTEXT: i16 = 16;
    const IS_A_MAP: u8 = 1;
    const XDP_PASS: i32 = 2;
    const REDIRECT_MAP: i32 = 51;
    let instruction = |code, to: u8, from: u8, offset, immediate| {
        let registers = if cfg!(target_endian = "little") { from << 4 | to } else { to << 4 | from };
        Instruction { code, registers, offset, immediate }
    };
    let instructions = [
        instruction(0x61, 2, 1, QUEUE_IN_CONTEXT, 0),           // r2 = context.queue
        instruction(0x18, 1, IS_A_MAP, 0, sockets.as_raw_fd()), // r1 = sockets, which takes two slots
        instruction(0x00, 0, 0, 0, 0),
        instruction(0xb7, 3, 0, 0, XDP_PASS), // r3 = what to do if the queue has no socket yet
        instruction(0x85, 0, 0, 0, REDIRECT_MAP), // r0 = redirect_map(r1, r2, r3)
        instruction(0x95, 0, 0, 0, 0),        // return r0
    ];
    let request = LoadProgram {
        kind: XDP_PROGRAM,
        instruction_count: instructions.len() as u32,
        instructions: instructions.as_ptr().expose_provenance() as u64,
        // It calls nothing that asks for a licence.
        license: c"".as_ptr().expose_provenance() as u64,
        log_and_version: [0; 5],
        flags: if is_jumbo { TAKES_FRAGMENTS } else { 0 },
        name: *b"p4switch\0\0\0\0\0\0\0\0",
    };
    // SAFETY: what the request points to outlives the call, which returns a new descriptor.
    unsafe { Ok(OwnedFd::from_raw_fd(bpf(Command::LoadProgram, &request)?)) }
}

/// A command whose attributes are four numbers, and which returns a descriptor.
fn create(command: Command, attributes: &[u32; 4]) -> io::Result<OwnedFd> {
    // SAFETY: the attributes hold no pointers, and the descriptor is new.
    unsafe { Ok(OwnedFd::from_raw_fd(bpf(command, attributes)?)) }
}

/// # Safety
/// `attributes` is the start of the command's `bpf_attr`, and each address in it is valid.
unsafe fn bpf<T>(command: Command, attributes: &T) -> io::Result<libc::c_int> {
    // SAFETY: the kernel reads only the size that it is given, and takes the rest to be zero.
    match unsafe {
        libc::syscall(libc::SYS_bpf, command as libc::c_int, std::ptr::from_ref(attributes), size_of::<T>())
    } {
        ..0 => Err(io::Error::last_os_error()),
        result => Ok(result as libc::c_int),
    }
}

fn fd(descriptor: &impl AsRawFd) -> u32 {
    descriptor.as_raw_fd().cast_unsigned()
}
