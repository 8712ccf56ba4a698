//! Cuts a large TCP or UDP frame into the frames that it stands for.

use super::checksum::{finish_checksum, fold};
use super::layers::{GRE, Ip, Layers, TCP, UDP};
use super::{CWR, FIN_AND_PSH, Malformed, PartialChecksum, read_u16, write_u16};

/// A position in one large frame. It does not hold the frame, so that it can outlive a batch.
#[derive(Debug)]
pub(crate) struct Segmenter {
    layers: Layers,
    /// The length of all headers, which each segment repeats.
    headers: usize,
    segment_size: usize,
    /// The sum of the transport's pseudo-header, less its length.
    pseudo_header: u16,
    /// The part of the frame that has not been given out yet.
    rest: std::ops::Range<usize>,
}

impl Segmenter {
    pub fn new(frame: &[u8], checksum: Option<PartialChecksum>, segment_size: usize) -> Result<Self, Malformed> {
        let layers = Layers::find(frame, checksum.map(|partial| partial.start))?;
        let transport = layers.inner.payload;
        let header_len = match layers.inner.protocol {
            TCP => usize::from(read_u16(frame, transport + 12)? >> 12).max(5) * 4,
            UDP => 8,
            _ => return Err(Malformed),
        };
        let headers = transport + header_len;
        if segment_size == 0 || headers >= frame.len() {
            return Err(Malformed);
        }
        let pseudo_header = match checksum {
            // The sender's own sum is right even when a routing header hides the final destination.
            Some(PartialChecksum { start, offset }) => {
                let length = fold((frame.len() - transport) as u64);
                fold(u64::from(read_u16(frame, start + offset)?) + u64::from(!length))
            }
            None => layers.inner.pseudo_header(frame),
        };
        Ok(Self { layers, headers, segment_size, pseudo_header, rest: headers..frame.len() })
    }

    /// How many segments are still to come.
    pub fn left(&self) -> usize {
        self.rest.len().div_ceil(self.segment_size)
    }

    /// The length of the next segment, or `None` after the last.
    pub fn next_len(&self) -> Option<usize> {
        (!self.rest.is_empty()).then(|| self.headers + self.rest.len().min(self.segment_size))
    }

    /// Writes the next segment of `frame` over `segment`, which is `next_len()` long.
    pub fn write_next(&mut self, frame: &[u8], segment: &mut [u8]) -> Result<(), Malformed> {
        let (headers, payload) = segment.split_at_mut(self.headers);
        headers.copy_from_slice(&frame[..self.headers]);
        payload.copy_from_slice(&frame[self.rest.start..][..payload.len()]);
        let sent = self.rest.start - self.headers;
        self.rest.start += payload.len();

        // Inside out, since each checksum covers the headers within.
        let index = (sent / self.segment_size) as u16;
        self.fix_transport(segment, sent)?;
        fix_ip(segment, self.layers.inner, index);
        if let Some(outer) = self.layers.outer {
            fix_tunnel(segment, outer)?;
            fix_ip(segment, outer, index);
        }
        Ok(())
    }

    fn fix_transport(&self, segment: &mut [u8], sent: usize) -> Result<(), Malformed> {
        let start = self.layers.inner.payload;
        if self.layers.inner.protocol == UDP {
            return fix_udp(segment, start, self.pseudo_header);
        }
        let tcp = &mut segment[start..];
        let sequence = u32::from_be_bytes([tcp[4], tcp[5], tcp[6], tcp[7]]).wrapping_add(sent as u32);
        tcp[4..8].copy_from_slice(&sequence.to_be_bytes());
        if sent > 0 {
            tcp[13] &= !CWR;
        }
        if !self.rest.is_empty() {
            tcp[13] &= !FIN_AND_PSH;
        }
        set_checksum(segment, PartialChecksum { start, offset: 16 }, self.pseudo_header)
    }
}

fn fix_ip(segment: &mut [u8], ip: Ip, index: u16) {
    ip.renumber(segment, segment.len(), ip.id(segment).wrapping_add(index));
}

fn fix_tunnel(segment: &mut [u8], outer: Ip) -> Result<(), Malformed> {
    const GRE_HAS_CHECKSUM: u16 = 0x8000;
    let start = outer.payload;
    match outer.protocol {
        UDP if read_u16(segment, start + 6)? == 0 => write_u16(segment, start + 4, (segment.len() - start) as u16),
        UDP => fix_udp(segment, start, outer.pseudo_header(segment))?,
        GRE if read_u16(segment, start)? & GRE_HAS_CHECKSUM != 0 => {
            write_u16(segment, start + 4, 0);
            finish_checksum(segment, PartialChecksum { start, offset: 4 })?;
        }
        _ => {}
    }
    Ok(())
}

fn fix_udp(segment: &mut [u8], start: usize, pseudo_header: u16) -> Result<(), Malformed> {
    write_u16(segment, start + 4, (segment.len() - start) as u16);
    set_checksum(segment, PartialChecksum { start, offset: 6 }, pseudo_header)
}

fn set_checksum(segment: &mut [u8], place: PartialChecksum, pseudo_header: u16) -> Result<(), Malformed> {
    let length = (segment.len() - place.start) as u64;
    write_u16(segment, place.start + place.offset, fold(u64::from(pseudo_header) + length));
    finish_checksum(segment, place)
}
