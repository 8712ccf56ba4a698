//! Finds the headers whose lengths and checksums change when a frame is cut into segments.

use super::{Malformed, checksum, read_u16, write_u16};

pub(super) const TCP: u8 = 6;
pub(super) const UDP: u8 = 17;
pub(super) const GRE: u8 = 47;

/// An IPv4 or IPv6 header, with its options or extension headers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ip {
    pub start: usize,
    pub is_v6: bool,
    /// What follows, and where.
    pub protocol: u8,
    pub payload: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Layers {
    /// The header that carries a tunnel, if the frame is in one.
    pub outer: Option<Ip>,
    /// The header that carries the TCP or UDP to be cut.
    pub inner: Ip,
}

impl Layers {
    /// `transport` is where the sender said that its TCP or UDP header starts, if it said.
    pub fn find(frame: &[u8], transport: Option<usize>) -> Result<Self, Malformed> {
        let first = Ip::at(frame, network_start(frame)?)?;
        let Some(transport) = transport.filter(|&transport| transport != first.payload) else {
            return Ok(Self { outer: None, inner: first });
        };
        // Tunnel headers are many and say little about themselves, so the inner header is known by what it
        // must be: one that ends at the transport header and whose length reaches the end of the frame.
        let mut candidates = (first.payload..transport).filter_map(|start| Ip::at(frame, start).ok());
        let inner = candidates.find(|ip| ip.payload == transport && ip.spans(frame)).ok_or(Malformed)?;
        Ok(Self { outer: Some(first), inner })
    }
}

/// Skips the Ethernet header, VLAN tags and MPLS labels.
fn network_start(frame: &[u8]) -> Result<usize, Malformed> {
    let mut at = 12;
    while matches!(read_u16(frame, at)?, 0x8100 | 0x88a8 | 0x9100) {
        at += 4;
    }
    let mut labelled = matches!(read_u16(frame, at)?, 0x8847 | 0x8848);
    at += 2;
    while labelled {
        labelled = read_u16(frame, at + 2)? & 0x100 == 0;
        at += 4;
    }
    Ok(at)
}

impl Ip {
    fn at(frame: &[u8], start: usize) -> Result<Self, Malformed> {
        const HOP_BY_HOP: u8 = 0;
        const ROUTING: u8 = 43;
        const DESTINATION_OPTIONS: u8 = 60;
        let byte = |at: usize| frame.get(at).copied().ok_or(Malformed);
        let ip = match byte(start)? {
            first @ 0x45..=0x4f => {
                Self { start, is_v6: false, protocol: byte(start + 9)?, payload: start + usize::from(first & 15) * 4 }
            }
            0x60..=0x6f => {
                let (mut protocol, mut payload) = (byte(start + 6)?, start + 40);
                while matches!(protocol, HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS) {
                    (protocol, payload) = (byte(payload)?, payload + 8 + usize::from(byte(payload + 1)?) * 8);
                }
                Self { start, is_v6: true, protocol, payload }
            }
            _ => return Err(Malformed),
        };
        if ip.payload <= frame.len() { Ok(ip) } else { Err(Malformed) }
    }

    /// The header that follows Ethernet and at most one VLAN tag, unless it is a fragment's or has extension headers.
    pub fn unwrapped(frame: &[u8]) -> Option<Self> {
        const MORE_AND_OFFSET: u16 = 0x3fff;
        let start = if read_u16(frame, 12) == Ok(0x8100) { 18 } else { 14 };
        let ip = Self::at(frame, start).ok()?;
        let is_plain = match read_u16(frame, start - 2).ok()? {
            0x0800 => !ip.is_v6 && read_u16(frame, start + 6).ok()? & MORE_AND_OFFSET == 0,
            0x86dd => ip.is_v6 && ip.payload == start + 40,
            _ => false,
        };
        is_plain.then_some(ip)
    }

    /// Means nothing in IPv6.
    pub fn id(self, headers: &[u8]) -> u16 {
        u16::from_be_bytes([headers[self.start + 4], headers[self.start + 5]])
    }

    /// Sets the length for a frame of `frame_len` bytes, and in IPv4 the id and the checksum too.
    pub fn renumber(self, headers: &mut [u8], frame_len: usize, id: u16) {
        let (at, length) = self.length_field(frame_len);
        write_u16(headers, at, length as u16);
        if !self.is_v6 {
            let header = &mut headers[self.start..self.payload];
            write_u16(header, 4, id);
            write_u16(header, 10, 0);
            write_u16(header, 10, !checksum::sum(header));
        }
    }

    /// Where the length field is, and what it holds in a frame of `frame_len` bytes.
    fn length_field(self, frame_len: usize) -> (usize, usize) {
        if self.is_v6 {
            (self.start + 4, frame_len - self.start - 40)
        } else {
            (self.start + 2, frame_len - self.start)
        }
    }

    fn spans(self, frame: &[u8]) -> bool {
        let (at, length) = self.length_field(frame.len());
        read_u16(frame, at).map(usize::from) == Ok(length)
    }

    /// The sum of the pseudo-header, less its length.
    pub fn pseudo_header(self, frame: &[u8]) -> u16 {
        let addresses = if self.is_v6 { 8..40 } else { 12..20 };
        checksum::fold(u64::from(checksum::sum(&frame[self.start..][addresses])) + u64::from(self.protocol))
    }
}
