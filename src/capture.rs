//! Captures in and out: pcap in either byte order and precision, and pcapng.

use anyhow::{Context, bail, ensure};
use p4switch_runtime::Batch;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapWriter};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::{Block, PcapNgReader};
use pcap_file::{DataLink, Endianness, PcapError, TsResolution};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct CaptureFlags {
    /// Frames that arrive on PORT, as pcap or pcapng; several are merged by their times
    #[arg(long = "pcap", value_name = "PORT@FILE", required = true, num_args = 1, value_parser = parse_source)]
    sources: Vec<(u32, PathBuf)>,
    /// The further captures of `--pcap A B`. Were they the flag's own, it would swallow a PROGRAM that follows it.
    #[arg(value_name = "PORT@FILE", hide = true, value_parser = parse_source)]
    further: Vec<(u32, PathBuf)>,
}

pub struct Frame {
    pub port: u32,
    /// Since 1970.
    pub time: Duration,
    pub bytes: Vec<u8>,
}

fn parse_source(text: &str) -> Result<(u32, PathBuf), String> {
    let source = text.split_once('@').and_then(|(port, path)| Some((port.parse().ok()?, path.into())));
    source.ok_or_else(|| format!("expected a port number first, as in 0@{text}"))
}

impl CaptureFlags {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.sources.iter().chain(&self.further).map(|(_, path)| path)
    }

    /// Each file's frames keep their order, even where its times go backwards.
    pub fn read(&self) -> anyhow::Result<Vec<Frame>> {
        let mut frames = Vec::new();
        for (port, path) in self.sources.iter().chain(&self.further) {
            let (first, mut latest) = (frames.len(), Duration::ZERO);
            read(path, &mut |time, bytes, length| {
                let number = frames.len() - first + 1;
                ensure!(
                    bytes.len() >= length as usize,
                    "the snap length cut packet {number} from {length} to {} bytes",
                    bytes.len()
                );
                ensure!(bytes.len() <= Batch::LONGEST_FRAME, "packet {number} has {length} bytes, more than any frame");
                latest = latest.max(time);
                frames.push(Frame { port: *port, time: latest, bytes: bytes.to_vec() });
                Ok(())
            })
            .with_context(|| format!("cannot read {}", path.display()))?;
        }
        frames.sort_by_key(|frame| frame.time);
        Ok(frames)
    }
}

/// Takes a packet's time, its captured bytes and its length on the wire.
type Take<'a> = &'a mut dyn FnMut(Duration, &[u8], u32) -> anyhow::Result<()>;

fn read(path: &Path, take: Take<'_>) -> anyhow::Result<()> {
    let mut file = BufReader::new(std::fs::File::open(path)?);
    match file.fill_buf()? {
        [0x0a, 0x0d, 0x0d, 0x0a, ..] => read_pcapng(file, take),
        [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..] => read_pcap(file, take),
        [0x1f, 0x8b, ..] => bail!("it is compressed: unpack it with gunzip first"),
        _ => bail!("it is neither a pcap nor a pcapng capture"),
    }
}

fn read_pcap(file: impl Read, take: Take<'_>) -> anyhow::Result<()> {
    let mut reader = PcapReader::new(file).map_err(damaged)?;
    let header = reader.header();
    require_ethernet(header.datalink)?;
    let tick = if header.ts_resolution == TsResolution::NanoSecond { 1 } else { 1000 };
    while let Some(packet) = reader.next_raw_packet().transpose().map_err(damaged)? {
        let time = Duration::from_secs(packet.ts_sec.into()) + Duration::from_nanos(u64::from(packet.ts_frac) * tick);
        take(time, &packet.data, packet.orig_len)?;
    }
    Ok(())
}

fn read_pcapng(file: impl Read, take: Take<'_>) -> anyhow::Result<()> {
    let mut reader = PcapNgReader::new(file).map_err(damaged)?;
    // Each interface's link type, and its clock's ticks a second.
    let mut interfaces: Vec<(DataLink, u128)> = Vec::new();
    while let Some(block) = reader.next_block().transpose().map_err(damaged)? {
        // The library hands a time over as if its ticks were nanoseconds.
        let (interface, ticks, bytes, length) = match &block {
            Block::EnhancedPacket(it) => (it.interface_id, it.timestamp.as_nanos(), &it.data[..], it.original_len),
            Block::Packet(it) => (it.interface_id.into(), it.timestamp.into(), &it.data[..], it.original_len),
            Block::SimplePacket(it) => (0, 0, &it.data[..it.data.len().min(it.original_len as usize)], it.original_len),
            Block::InterfaceDescription(it) => {
                let resolution = it.options.iter().find_map(|option| match *option {
                    InterfaceDescriptionOption::IfTsResol(power @ 0..128) => Some(10u128.saturating_pow(power.into())),
                    InterfaceDescriptionOption::IfTsResol(power) => Some(1 << (power - 128)),
                    _ => None,
                });
                interfaces.push((it.linktype, resolution.unwrap_or(1_000_000)));
                continue;
            }
            Block::SectionHeader(_) => {
                interfaces.clear();
                continue;
            }
            _ => continue,
        };
        let &(link, ticks_a_second) =
            interfaces.get(interface as usize).context("a packet names an interface that it lacks")?;
        require_ethernet(link)?;
        take(Duration::from_nanos((ticks * 1_000_000_000 / ticks_a_second) as u64), bytes, length)?;
    }
    Ok(())
}

fn require_ethernet(link: DataLink) -> anyhow::Result<()> {
    ensure!(link == DataLink::ETHERNET, "its link type is {link:?}, and only Ethernet can be replayed");
    Ok(())
}

fn damaged(error: PcapError) -> anyhow::Error {
    match error {
        PcapError::IoError(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => error.into(),
        PcapError::IoError(_) | PcapError::IncompleteBuffer => anyhow::anyhow!("it is cut short"),
        other => anyhow::anyhow!("it is damaged: {other}"),
    }
}

/// A pcap file, with times in microseconds.
pub fn encode(frames: &[Frame]) -> anyhow::Result<Vec<u8>> {
    let header = PcapHeader { snaplen: 1 << 18, endianness: Endianness::Little, ..PcapHeader::default() };
    let mut writer = PcapWriter::with_header(Vec::new(), header)?;
    for frame in frames {
        writer.write_packet(&PcapPacket::new(frame.time, frame.bytes.len() as u32, &frame.bytes))?;
    }
    Ok(writer.into_writer())
}
