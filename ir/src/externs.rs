//! The stateful objects and hash functions that the architectures' externs come down to.

use crate::{Bits, Label, TableId};
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Register {
    pub label: Label,
    pub size: u64,
    /// What each cell starts as; its width is the cells' width. A struct's fields are concatenated in order.
    pub initial: Bits,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Counter {
    pub label: Label,
    pub cells: Cells,
    pub unit: CounterUnit,
}

/// A two-rate, three-colour marker (RFC 2698) for each cell.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Meter {
    pub label: Label,
    pub cells: Cells,
    pub unit: MeterUnit,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Cells {
    Indexed(u64),
    /// One for each row of a table.
    Direct(TableId),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum CounterUnit {
    Packets,
    Bytes,
    Both,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum MeterUnit {
    Packets,
    Bytes,
}

/// A kind of message to the control plane.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Digest {
    pub label: Label,
    /// The width of each scalar in the message, in order.
    pub widths: Vec<u32>,
}

/// One use of a hash function. It has a name, since the control plane can set a custom CRC's parameters.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Calculation {
    pub name: String,
    pub algorithm: Algorithm,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Algorithm {
    /// CRC-16/ARC.
    Crc16,
    /// Starts as [`Algorithm::Crc16`].
    Crc16Custom,
    /// CRC-16/CCITT-FALSE.
    CrcCcitt,
    /// The CRC-32 of Ethernet.
    Crc32,
    /// Starts as [`Algorithm::Crc32`].
    Crc32Custom,
    /// The Internet checksum: the complement of the one's complement sum of 16-bit words.
    Csum16,
    Xor16,
    /// The first eight bytes, or as many as there are.
    Identity,
    /// Ignores its input.
    Random,
}

impl Algorithm {
    pub const LONGEST_CRC_IN_LINE: usize = 64;

    /// Whether compiled code works it out by itself, over this many bytes in a fixed layout.
    pub fn is_in_line(self, bytes: usize) -> bool {
        match self {
            Self::Csum16 | Self::Identity => true,
            Self::Crc16 | Self::CrcCcitt | Self::Crc32 => bytes <= Self::LONGEST_CRC_IN_LINE,
            _ => false,
        }
    }
}
