//! Records what a port takes in and sends, as BMv2's `--pcap` does.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;
use pcap_file::pcap::{PcapHeader, PcapPacket};
use pcap_file::{Endianness, PcapError};

use crate::{Batch, Channel, DropReason, Drops, Frames};

/// Makes a port's channels write `NAME_in.pcap` and `NAME_out.pcap` in `folder`.
pub fn capture(channels: Vec<Box<dyn Channel>>, folder: &Path, name: &str) -> io::Result<Vec<Box<dyn Channel>>> {
    let create = |direction| Recording::create(folder.join(format!("{name}_{direction}.pcap")));
    let files = Arc::new([create("in")?, create("out")?]);
    let wrap = |inner| Box::new(Captured { inner, files: files.clone() }) as Box<dyn Channel>;
    Ok(channels.into_iter().map(wrap).collect())
}

struct Captured {
    inner: Box<dyn Channel>,
    files: Arc<[Recording; 2]>,
}

impl Channel for Captured {
    fn receive(&mut self, port: u32, batch: &mut Batch, drops: &mut Drops) {
        let before = batch.len();
        self.inner.receive(port, batch, drops);
        if batch.len() > before {
            self.files[0].append(batch.frames().iter().skip(before));
        }
    }

    fn send(&mut self, frames: Frames<'_>, lost: &mut dyn FnMut(usize, DropReason)) -> usize {
        let mut unsent = Vec::new();
        let done = self.inner.send(frames, &mut |position, reason| {
            unsent.push(position);
            lost(position, reason);
        });
        let sent = frames.iter().take(done).enumerate().filter(|(position, _)| !unsent.contains(position));
        self.files[1].append(sent.map(|(_, frame)| frame));
        done
    }

    fn waitable(&self) -> Option<BorrowedFd<'_>> {
        self.inner.waitable()
    }

    fn tend(&mut self, drops: &mut Drops) {
        self.inner.tend(drops);
    }

    fn is_up(&self) -> bool {
        self.inner.is_up()
    }
}

struct Recording {
    path: PathBuf,
    /// `None` once a write has failed: a full disk ends the recording, and not the forwarding.
    file: Mutex<Option<BufWriter<File>>>,
}

impl Recording {
    const SNAP_LENGTH: u32 = Batch::LONGEST_FRAME as u32;

    fn create(path: PathBuf) -> io::Result<Self> {
        let start = || {
            let mut file = BufWriter::new(File::create(&path)?);
            let header =
                PcapHeader { snaplen: Self::SNAP_LENGTH, endianness: Endianness::Little, ..Default::default() };
            header.write_to(&mut file).map_err(cause)?;
            file.flush().map(|()| file)
        };
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()));
        Ok(Self { file: Mutex::new(Some(start().map_err(named)?)), path })
    }

    /// Flushes, so that the file can be read while the switch runs, and after it is killed.
    fn append<'a>(&self, mut frames: impl Iterator<Item = &'a [u8]>) {
        let mut file = self.file.lock();
        let Some(writer) = file.as_mut() else { return };
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let written = frames.try_for_each(|frame| {
            let packet = PcapPacket::new(now, frame.len() as u32, frame);
            let resolution = pcap_file::TsResolution::MicroSecond;
            packet.write_to::<_, byteorder::LittleEndian>(writer, resolution, Self::SNAP_LENGTH).map(drop)
        });
        if let Err(error) = written.map_err(cause).and_then(|()| writer.flush()) {
            tracing::warn!("stopped recording {}: {error}", self.path.display());
            *file = None;
        }
    }
}

fn cause(error: PcapError) -> io::Error {
    match error {
        PcapError::IoError(error) => error,
        other => io::Error::other(other),
    }
}
