//! Holds the fix-ups equal to frames built whole, layer by layer, with a plain checksum.

use super::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layer {
    Ethernet,
    Vlan,
    V4,
    V6,
    V6Options,
    Vxlan { checksum: bool },
    Gre,
    Tcp,
    Udp,
}
use Layer::*;

const STACKS: &[&[Layer]] = &[
    &[Ethernet, V4, Tcp],
    &[Ethernet, V6, Tcp],
    &[Ethernet, V4, Udp],
    &[Ethernet, V6Options, Udp],
    &[Ethernet, Vlan, Vlan, V4, Tcp],
    &[Ethernet, V4, Vxlan { checksum: false }, Ethernet, V4, Tcp],
    &[Ethernet, V6, Vxlan { checksum: true }, Ethernet, Vlan, V6Options, Tcp],
    &[Ethernet, V4, Gre, V4, Udp],
    &[Ethernet, V6, V4, Tcp],
];

struct Fields {
    id: u16,
    sequence: u32,
    flags: u8,
    /// Leave the transport's checksum as a sender with offloads does.
    partial: bool,
}

fn plain_sum(bytes: &[u8]) -> u16 {
    let words = bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], *pair.get(1).unwrap_or(&0)]));
    words.fold(0, |total: u16, word| {
        let (total, carry) = total.overflowing_add(word);
        total + u16::from(carry)
    })
}

fn number(layer: Layer) -> u16 {
    match layer {
        Vlan => 0x8100,
        V4 => 0x0800,
        V6 | V6Options => 0x86dd,
        Tcp => 6,
        Udp | Vxlan { .. } => 17,
        Gre => 47,
        Ethernet => 0x6558,
    }
}

fn addresses(ip: Layer) -> Vec<u8> {
    (1..=if ip == V4 { 8 } else { 32 }).collect()
}

fn build(stack: &[Layer], payload: &[u8], fields: &Fields) -> Vec<u8> {
    let mut frame = payload.to_vec();
    for (depth, &layer) in stack.iter().enumerate().rev() {
        let next = stack.get(depth + 1).map_or(0, |&next| number(next));
        let protocol = if next == 0x0800 { 4 } else { next as u8 };
        let length = |extra: usize| ((frame.len() + extra) as u16).to_be_bytes();
        let header = match layer {
            Ethernet => [&[2; 12][..], &next.to_be_bytes()].concat(),
            Vlan => [[0, 7], next.to_be_bytes()].concat(),
            V4 => [&[0x45, 0][..], &length(20), &fields.id.to_be_bytes(), &[0, 0, 64, protocol, 0, 0]].concat(),
            V6 => [&[0x60, 0, 0, 0][..], &length(0), &[protocol, 64]].concat(),
            V6Options => [&[0x60, 0, 0, 0][..], &length(8), &[60, 64]].concat(),
            Vxlan { .. } => [&[1, 2, 0x12, 0xb5][..], &length(16), &[0, 0, 8, 0, 0, 0, 0, 0, 9, 0]].concat(),
            Gre => [[0x80, 0], next.to_be_bytes(), [0, 0], [0, 0]].concat(),
            Udp => [[1, 2], [3, 4], length(8), [0, 0]].concat(),
            Tcp => [[1; 4], fields.sequence.to_be_bytes(), [2; 4], [0x60, fields.flags, 9, 9], [0; 4], [1; 4]].concat(),
        };
        let addresses_here = if matches!(layer, V4 | V6 | V6Options) { addresses(layer) } else { vec![] };
        let options = if layer == V6Options { vec![protocol, 0, 1, 4, 0, 0, 0, 0] } else { vec![] };
        frame = [header, addresses_here, options, frame].concat();

        let pseudo = || {
            [&addresses(stack[depth - 1])[..], &number(layer).to_be_bytes(), &(frame.len() as u16).to_be_bytes()]
                .concat()
        };
        let at = if layer == Tcp { 16 } else { 6 };
        let (at, checksum) = match layer {
            V4 => (10, !plain_sum(&frame[..20])),
            Gre => (4, !plain_sum(&frame)),
            Tcp | Udp if fields.partial => (at, plain_sum(&pseudo())),
            Tcp | Udp | Vxlan { checksum: true } => (at, !plain_sum(&[pseudo(), frame.clone()].concat())),
            _ => continue,
        };
        write_u16(&mut frame, at, checksum);
    }
    frame
}

fn partial(stack: &[Layer], frame: &[u8], payload: &[u8]) -> PartialChecksum {
    let (header, offset) = if stack.last() == Some(&Tcp) { (24, 16) } else { (8, 6) };
    PartialChecksum { start: frame.len() - payload.len() - header, offset }
}

fn segments(frame: &[u8], checksum: Option<PartialChecksum>, size: usize) -> Result<Vec<Vec<u8>>, Malformed> {
    let mut segmenter = Segmenter::new(frame, checksum, size)?;
    let mut segments = Vec::new();
    while let Some(len) = segmenter.next_len() {
        let mut segment = vec![0; len];
        segmenter.write_next(frame, &mut segment)?;
        segments.push(segment);
    }
    Ok(segments)
}

#[test]
fn a_partial_checksum_is_finished() {
    for stack in STACKS.iter().filter(|stack| stack.len() == 3) {
        for payload in [&b""[..], b"odd", b"an even length"] {
            let fields = |partial| Fields { id: 1, sequence: 2, flags: 0x10, partial };
            let mut frame = build(stack, payload, &fields(true));
            let place = partial(stack, &frame, payload);
            finish_checksum(&mut frame, place).unwrap();
            assert_eq!(frame, build(stack, payload, &fields(false)), "{stack:?}");
        }
    }
}

#[test]
fn sctp_gets_its_crc() {
    // RFC 3720 gives this CRC for 32 zero bytes.
    let mut packet = [0; 32];
    finish_checksum(&mut packet, PartialChecksum { start: 0, offset: 8 }).unwrap();
    assert_eq!(packet[8..12], [0xaa, 0x36, 0x91, 0x8a]);
}

#[test]
fn segments_are_the_frames_that_a_sender_without_offloads_makes() {
    let payload: Vec<u8> = (0..2501).map(|byte| (byte * 7) as u8).collect();
    for stack in STACKS {
        let whole =
            build(stack, &payload, &Fields { id: 0xffff, sequence: u32::MAX - 1500, flags: 0x99, partial: true });
        let expected = payload.chunks(1000).zip([0x90, 0x10, 0x19]).zip(0..).map(|((part, flags), index)| {
            let sequence = (u32::MAX - 1500).wrapping_add(1000 * u32::from(index));
            build(stack, part, &Fields { id: 0xffff_u16.wrapping_add(index), sequence, flags, partial: false })
        });
        let expected: Vec<_> = expected.collect();
        assert_eq!(segments(&whole, Some(partial(stack, &whole, &payload)), 1000).unwrap(), expected, "{stack:?}");
        if stack.len() == 3 {
            assert_eq!(segments(&whole, None, 1000).unwrap(), expected, "{stack:?}, as a card merges it");
        }
    }
}

#[test]
fn damaged_frames_are_refused_or_cut_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for round in 0..20_000 {
        let stack = STACKS[round % STACKS.len()];
        let mut frame = build(stack, &[5; 40], &Fields { id: 0, sequence: 0, flags: 0, partial: true });
        let mut place = partial(stack, &frame, &[5; 40]);
        let at = random.usize(..frame.len());
        match random.u8(..3) {
            0 => frame[at] = random.u8(..),
            1 => frame.truncate(at),
            _ => place = PartialChecksum { start: at, offset: random.usize(..300) },
        }
        refused += usize::from(segments(&frame, random.bool().then_some(place), random.usize(..50)).is_err());
        let _ = finish_checksum(&mut frame, place);
    }
    assert!(refused > 1000, "{refused}");
}

#[test]
fn a_vlan_tag_goes_back_after_the_addresses() {
    let fields = Fields { id: 0, sequence: 0, flags: 0, partial: false };
    let mut buffer = [vec![0; VlanTag::LEN], build(&[Ethernet, V4, Udp], b"x", &fields)].concat();
    VlanTag { protocol: 0x8100, control: 7 }.restore(&mut buffer).unwrap();
    assert_eq!(buffer, build(&[Ethernet, Vlan, V4, Udp], b"x", &fields));
}

/// What a kernel that cuts the joined frames puts on the wire, and how many frames it was handed.
fn sent_on_the_wire(frames: &[Vec<u8>], is_train: bool) -> (Vec<Vec<u8>>, usize) {
    let mut batch = crate::Batch::new(0);
    frames.iter().for_each(|frame| batch.push(0, frame));
    if is_train {
        batch.note_train(0);
    }
    let (mut joiner, mut wire, mut handed) = (Joiner::default(), Vec::new(), frames.len());
    while let Some((run, pieces)) = joiner.next(batch.frames().part(wire.len()..frames.len()), 1500) {
        wire.extend_from_slice(&frames[wire.len()..][..run.start]);
        let joined: Vec<u8> = pieces.iter().flat_map(|piece| piece.to_vec()).collect();
        let (header, frame) = joined.split_first_chunk().unwrap();
        let offload = Offload::from_virtio(header);
        wire.extend(segments(frame, offload.checksum, offload.segment_size.unwrap()).unwrap());
        handed -= run.len() - 1;
    }
    wire.extend_from_slice(&frames[wire.len()..]);
    (wire, handed)
}

fn train(stack: &[Layer], random: &mut fastrand::Rng) -> Vec<Vec<u8>> {
    let payload: Vec<u8> = (0..random.usize(900..2000)).map(|_| random.u8(..)).collect();
    let fields = Fields { id: 0xfffe, sequence: u32::MAX - 500, flags: 0x19, partial: false };
    segments(&build(stack, &payload, &fields), None, random.usize(100..400)).unwrap()
}

const JOINABLE: &[&[Layer]] = &[&[Ethernet, V4, Tcp], &[Ethernet, V6, Tcp], &[Ethernet, Vlan, V4, Tcp]];

#[test]
fn segments_of_one_frame_leave_as_one_and_others_never_do() {
    for stack in JOINABLE {
        let frames = train(stack, &mut fastrand::Rng::with_seed(1));
        assert_eq!(sent_on_the_wire(&frames, true), (frames.clone(), 1), "{stack:?}");
        assert_eq!(sent_on_the_wire(&frames, false).1, frames.len(), "{stack:?}");
    }
}

#[test]
fn whatever_a_program_does_to_segments_reaches_the_wire() {
    for seed in 0..3000 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let others: &[&[Layer]] = &[&[Ethernet, V4, Udp], &[Ethernet, V6Options, Tcp]];
        let mut frames = train(random.choice([JOINABLE, others].concat()).unwrap(), random);
        let (one, other, byte, bit) =
            (random.usize(..frames.len()), random.usize(..frames.len()), random.usize(..110), 1 << random.u8(..8));
        let flip = |frame: &mut Vec<u8>| frame.get_mut(byte).into_iter().for_each(|byte| *byte ^= bit);
        match random.u8(..6) {
            0 | 1 => flip(&mut frames[one]),
            2 => frames.iter_mut().for_each(flip),
            3 => frames.swap(one, other),
            4 => frames[one].truncate(byte),
            _ => drop(frames.remove(one)),
        }
        assert!(sent_on_the_wire(&frames, true).0 == frames, "seed {seed}");
    }
}
