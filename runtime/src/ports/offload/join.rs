//! Puts the segments of an offloaded TCP frame together again on their way out, so that the kernel handles one frame.
//!
//! The program has run on each segment, so its tables, counters and registers have seen what a wire would bring.
//! Segments are joined only if cutting the result gives back exactly them; whatever else the program did to one,
//! such as breaking its checksum, leaves as it is.

use std::io::IoSlice;
use std::ops::Range;

use super::checksum::{fold, sum};
use super::layers::{Ip, TCP};
use super::{CWR, FIN_AND_PSH, VIRTIO_HEADER, read_u16, write_u16};
use crate::Frames;

/// Where things are in a TCP header.
const SEQUENCE: usize = 4;
const FLAGS: usize = 13;
const CHECKSUM: usize = 16;
const SYN_RST_AND_URG: u8 = 0x26;

#[derive(Default)]
pub(crate) struct Joiner {
    /// The virtio header and the headers of the frame that was joined last.
    head: Vec<u8>,
}

/// Where the headers of a segment are.
#[derive(Clone, Copy)]
struct Shape {
    ip: Ip,
    /// The length of them all.
    headers: usize,
    /// The payload in each segment but the last.
    size: usize,
}

impl Joiner {
    /// The first run of `frames` that can leave as one, and the pieces of that one, its virtio header first.
    pub fn next<'a>(&'a mut self, frames: Frames<'a>, mtu: usize) -> Option<(Range<usize>, Vec<IoSlice<'a>>)> {
        let mut from = 0;
        let (run, shape) = loop {
            let train = frames.next_train(from)?;
            match self.join(frames.part(train.clone()), mtu) {
                Some((count, shape)) => break (train.start..train.start + count, shape),
                None => from = train.start + 1,
            }
        };
        let payloads = frames.part(run.clone()).iter().map(|segment| &segment[shape.headers..]);
        Some((run, std::iter::once(&self.head[..]).chain(payloads).map(IoSlice::new).collect()))
    }

    /// Fills `head` for as many of the first segments as fit together, if that is more than one.
    fn join(&mut self, segments: Frames<'_>, mtu: usize) -> Option<(usize, Shape)> {
        let first = segments.iter().next()?;
        let shape = Shape::of(first, mtu)?;
        let Shape { ip, headers, size } = shape;
        self.head.clear();
        self.head.resize(VIRTIO_HEADER, 0);
        self.head.extend(&first[..headers]);
        let expected = &mut self.head[VIRTIO_HEADER..];

        let (mut count, mut length, mut flags) = (0, headers, 0);
        for segment in segments.iter() {
            let payload = segment.len().saturating_sub(headers);
            let fits = (1..=size).contains(&payload) && length + payload - ip.start <= usize::from(u16::MAX);
            if !fits || !shape.is_segment(segment, count, first, expected) {
                break;
            }
            (count, length, flags) = (count + 1, length + payload, segment[ip.payload + FLAGS]);
            if payload < size || flags & FIN_AND_PSH != 0 {
                break;
            }
        }
        expected.copy_from_slice(&first[..headers]);
        shape.describe(&mut self.head, length, flags);
        (count > 1).then_some((count, shape))
    }
}

impl Shape {
    /// `None` unless the frame is plain TCP that a kernel or a network card can cut.
    fn of(frame: &[u8], mtu: usize) -> Option<Self> {
        let ip = Ip::unwrapped(frame).filter(|ip| ip.protocol == TCP)?;
        let offset_and_flags = read_u16(frame, ip.payload + FLAGS - 1).ok()?;
        let tcp_header = usize::from(offset_and_flags >> 12) * 4;
        let is_plain = tcp_header >= 20 && offset_and_flags as u8 & (SYN_RST_AND_URG | CWR) == 0;
        let headers = ip.payload + tcp_header;
        let size = frame.len().checked_sub(headers)?;
        (is_plain && crate::ports::link::refusal(frame, mtu).is_none()).then_some(Self { ip, headers, size })
    }

    /// Whether `segment` is what cutting gives at `index`, in a frame that starts as `first` does.
    /// `expected` holds the headers of `first`, but for what differs between segments.
    fn is_segment(self, segment: &[u8], index: usize, first: &[u8], expected: &mut [u8]) -> bool {
        let Self { ip, headers, size } = self;
        let tcp = ip.payload;
        let start = u32::from_be_bytes(std::array::from_fn(|byte| first[tcp + SEQUENCE + byte]));
        expected[tcp + SEQUENCE..][..4].copy_from_slice(&start.wrapping_add((index * size) as u32).to_be_bytes());
        expected[tcp + FLAGS] = first[tcp + FLAGS] | segment[tcp + FLAGS] & FIN_AND_PSH;
        expected[tcp + CHECKSUM..][..2].copy_from_slice(&segment[tcp + CHECKSUM..][..2]);
        ip.renumber(expected, segment.len(), ip.id(first).wrapping_add(index as u16));
        let covered = || u64::from(self.pseudo_header(first, segment.len())) + u64::from(sum(&segment[tcp..]));
        *expected == segment[..headers] && fold(covered()) == 0xffff
    }

    /// Turns the first segment's headers, which follow room for a virtio header, into those of a frame of `length`.
    fn describe(self, head: &mut [u8], length: usize, flags: u8) {
        const NEEDS_CHECKSUM: u8 = 1;
        const TCP_OVER_IPV4: u8 = 1;
        const TCP_OVER_IPV6: u8 = 4;
        let Self { ip, headers, size } = self;
        let (virtio, frame) = head.split_at_mut(VIRTIO_HEADER);
        ip.renumber(frame, length, ip.id(frame));
        frame[ip.payload + FLAGS] = flags;
        write_u16(frame, ip.payload + CHECKSUM, self.pseudo_header(frame, length));
        virtio[..2].copy_from_slice(&[NEEDS_CHECKSUM, if ip.is_v6 { TCP_OVER_IPV6 } else { TCP_OVER_IPV4 }]);
        let words = [headers, size, ip.payload, CHECKSUM].map(|word| (word as u16).to_ne_bytes());
        virtio[2..].copy_from_slice(words.as_flattened());
    }

    fn pseudo_header(self, headers: &[u8], frame_length: usize) -> u16 {
        fold(u64::from(self.ip.pseudo_header(headers)) + (frame_length - self.ip.payload) as u64)
    }
}
