//! Many reads or writes in one system call. None waits, so all are over when the call returns, and the
//! kernel never holds a buffer beyond it.
#![allow(unsafe_code)]

use std::io::{self, IoSlice};
use std::os::fd::{AsRawFd, BorrowedFd};

use io_uring::{IoUring, opcode, squeue, types};

use crate::ports::explained;

const TOO_OLD: &str = "io_uring on a TAP device needs Linux 6.4 or later";

/// `None` after the kernel failed to take a batch: what is left in the ring points to buffers that are gone.
pub(super) struct Ring(Option<IoUring>);

impl Ring {
    pub const ENTRIES: usize = 64;

    /// `device` is one that the ring will be used on.
    pub fn new(device: BorrowedFd<'_>) -> io::Result<Self> {
        let ring = IoUring::builder().setup_submit_all().build(Self::ENTRIES as u32).map_err(|error| {
            // Here, a lack of permission is not one of capabilities.
            let why = match error.raw_os_error() {
                Some(libc::EINVAL | libc::ENOSYS) => TOO_OLD,
                _ => "the kernel refuses io_uring; see `sysctl kernel.io_uring_disabled` and any seccomp filter",
            };
            io::Error::other(explained(why)(error))
        })?;
        let (mut ring, mut results) = (Self(Some(ring)), Vec::new());
        ring.read(device, std::iter::once(&mut [][..]), &mut results);
        match results.pop() {
            Some(Err(error)) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Err(explained(TOO_OLD)(error)),
            _ => Ok(ring),
        }
    }

    pub fn is_broken(&self) -> bool {
        self.0.is_none()
    }

    /// Tries one read into each of up to [`Self::ENTRIES`] buffers.
    pub fn read<'a>(
        &mut self,
        from: BorrowedFd<'_>,
        buffers: impl Iterator<Item = &'a mut [u8]>,
        results: &mut Vec<io::Result<usize>>,
    ) {
        let from = types::Fd(from.as_raw_fd());
        let read = |buffer: &mut [u8]| {
            opcode::Read::new(from, buffer.as_mut_ptr(), buffer.len() as u32).rw_flags(libc::RWF_NOWAIT).build()
        };
        // SAFETY: the buffers and the descriptor are borrowed for longer than this call.
        unsafe { self.run(buffers.map(read), results) }
    }

    /// Writes each of up to [`Self::ENTRIES`] frames, after `header`.
    pub fn write<'a>(
        &mut self,
        to: BorrowedFd<'_>,
        header: &'a [u8],
        frames: impl Iterator<Item = &'a [u8]>,
        results: &mut Vec<io::Result<usize>>,
    ) {
        let to = types::Fd(to.as_raw_fd());
        let mut vectors = [[IoSlice::new(header); 2]; Self::ENTRIES];
        let write = |(vector, frame): (&mut [IoSlice<'a>; 2], &'a [u8])| {
            vector[1] = IoSlice::new(frame);
            opcode::Writev::new(to, vector.as_ptr().cast(), 2).rw_flags(libc::RWF_NOWAIT).build()
        };
        // SAFETY: an `IoSlice` is an `iovec`. The vectors, the frames and the descriptor outlive this call.
        unsafe { self.run(vectors.iter_mut().zip(frames).map(write), results) }
    }

    /// The results are in the order of the operations, whichever order they complete in.
    ///
    /// # Safety
    /// What the operations refer to stays valid until this returns, and none of them can wait.
    unsafe fn run(&mut self, operations: impl Iterator<Item = squeue::Entry>, results: &mut Vec<io::Result<usize>>) {
        results.clear();
        let Some(ring) = &mut self.0 else { return };
        let mut submissions = ring.submission();
        let numbered = operations.zip(0..).map(|(operation, position)| operation.user_data(position));
        // SAFETY: the caller's promise, and nothing is left in the ring when this returns.
        let mut left = numbered.map_while(|operation| unsafe { submissions.push(&operation) }.ok()).count();
        drop(submissions);
        results.resize_with(left, || Err(io::ErrorKind::WouldBlock.into()));
        while left > 0 {
            if ring.submit_and_wait(left).is_err_and(|error| error.kind() != io::ErrorKind::Interrupted) {
                self.0 = None;
                return;
            }
            for completion in ring.completion() {
                let (result, code) = (&mut results[completion.user_data() as usize], completion.result());
                *result = usize::try_from(code).map_err(|_| io::Error::from_raw_os_error(-code));
                left -= 1;
            }
        }
    }
}
