//! Records as bytes, in a snapshot file and between switches alike.
//!
//! The magic number and the format version come first. Then each record has its length, the CRC-32 of all the records'
//! contents so far, and its contents as CBOR. Numbers are four bytes, little-endian.

use super::Record;
use crate::error::{Error, Result, error, fail};

const MAGIC: &[u8; 8] = b"\x89P4ST\r\n\x1a";
const VERSION: u32 = 1;
/// A record of 1,024 entries with the widest keys is smaller.
const LARGEST_RECORD: usize = 128 << 20;
/// A clock that has run for a century is damage, and sums of times would overflow.
const LATEST_TIME: u64 = 1 << 62;

pub(crate) struct Encoder {
    /// For the caller to take as it likes.
    pub bytes: Vec<u8>,
    checksum: crc32fast::Hasher,
}

#[derive(Default)]
pub(crate) struct Decoder {
    bytes: Vec<u8>,
    /// How many of them are decoded.
    done: usize,
    has_begun: bool,
    checksum: crc32fast::Hasher,
}

impl Encoder {
    pub fn new() -> Self {
        Self { bytes: [&MAGIC[..], &VERSION.to_le_bytes()].concat(), checksum: crc32fast::Hasher::new() }
    }

    pub fn push(&mut self, record: &Record) -> Result<()> {
        let start = self.bytes.len() + 8;
        self.bytes.resize(start, 0);
        ciborium::into_writer(record, &mut self.bytes).map_err(|cause| error!(Internal, "{cause}"))?;
        let length = self.bytes.len() - start;
        if length > LARGEST_RECORD {
            fail!(ResourceExhausted, "one piece of the state is over the limit of {} MB", LARGEST_RECORD >> 20);
        }
        self.checksum.update(&self.bytes[start..]);
        let prefix = [length as u32, self.checksum.clone().finalize()].map(u32::to_le_bytes);
        self.bytes[start - 8..start].copy_from_slice(prefix.as_flattened());
        Ok(())
    }
}

impl Decoder {
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.done));
        self.bytes.extend_from_slice(bytes);
    }

    /// The next record, if all of it has come.
    pub fn next(&mut self) -> Result<Option<Record>> {
        if !self.has_begun && !self.begin()? {
            return Ok(None);
        }
        let Some((length, rest)) = self.bytes[self.done..].split_first_chunk() else { return Ok(None) };
        let length = Some(u32::from_le_bytes(*length) as usize).filter(|&length| length <= LARGEST_RECORD);
        let length = length.ok_or_else(|| damaged("a record's length is beyond the limit"))?;
        let whole = rest.split_first_chunk().and_then(|(checksum, rest)| Some((checksum, rest.get(..length)?)));
        let Some((checksum, contents)) = whole else { return Ok(None) };
        self.checksum.update(contents);
        if self.checksum.clone().finalize() != u32::from_le_bytes(*checksum) {
            return Err(damaged("its checksum does not match"));
        }
        self.done += 8 + length;
        match ciborium::from_reader(contents).map_err(damaged)? {
            Record::Part(p4switch_runtime::transfer::Part::Seal { time: LATEST_TIME.., .. }) => {
                Err(damaged("its clock is beyond belief"))
            }
            record => Ok(Some(record)),
        }
    }

    /// The stream has ended, which it must have done between records.
    pub fn finish(&self) -> Result<()> {
        match &self.bytes[self.done..] {
            [] if self.has_begun => Ok(()),
            [] => fail!(InvalidArgument, "the snapshot is empty"),
            _ => fail!(InvalidArgument, "the snapshot is cut short, or has something after its end"),
        }
    }

    fn begin(&mut self) -> Result<bool> {
        if !self.bytes.iter().zip(MAGIC).all(|(byte, expected)| byte == expected) {
            fail!(InvalidArgument, "this is not a p4switch snapshot");
        }
        let Some(version) = self.bytes.get(MAGIC.len()..).and_then(<[u8]>::first_chunk) else { return Ok(false) };
        match u32::from_le_bytes(*version) {
            VERSION => (self.has_begun, self.done) = (true, MAGIC.len() + 4),
            other => {
                fail!(
                    InvalidArgument,
                    "the snapshot is in format version {other}, and this p4switch reads version {VERSION}"
                )
            }
        }
        Ok(true)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    error!(InvalidArgument, "the snapshot is damaged: {cause}")
}
