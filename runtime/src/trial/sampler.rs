//! Picks versions by their shares. Exported source does the same arithmetic, and so picks the same.

use p4switch_ir::{Share, Steering, Version};

const WHOLE: u64 = Share::WHOLE.parts();

/// The test versions' shares, laid end to end.
pub(crate) struct Bounds {
    /// Where each one's ends.
    ends: Vec<(u64, Version)>,
    total: u64,
}

/// One worker's count of packets.
#[derive(Default)]
pub(crate) struct Sampler {
    /// Each packet adds the total share, and the one that makes a whole is picked.
    credit: u64,
    /// Deals the picked packets out among the versions.
    turn: u32,
}

impl Bounds {
    pub fn new(steering: &Steering) -> Self {
        let mut total = 0;
        let end = |(&version, share): (&Version, &Share)| {
            total += share.parts();
            (total, version)
        };
        Self { ends: steering.shares.iter().map(end).collect(), total }
    }

    /// A larger share for the first version keeps the flows that it had.
    pub fn pick_flow(&self, frame: &[u8]) -> Version {
        self.at(((flow_sum(frame).wrapping_mul(Steering::SPREAD) >> 32) * WHOLE) >> 32)
    }

    fn at(&self, point: u64) -> Version {
        self.ends.iter().find(|&&(end, _)| point < end).map_or(Version::PRODUCTION, |&(_, version)| version)
    }
}

impl Sampler {
    /// Counts up to `packets`, and stops after one that is picked. Returns how many came before it, and its version.
    #[inline]
    pub fn pick_among(&mut self, packets: usize, bounds: &Bounds) -> Option<(usize, Version)> {
        let all = self.credit + packets as u64 * bounds.total;
        if all < WHOLE {
            self.credit = all;
            return None;
        }
        let before = (WHOLE - 1 - self.credit) / bounds.total;
        self.credit = self.credit + (before + 1) * bounds.total - WHOLE;
        self.turn = self.turn.wrapping_add((Steering::SPREAD >> 32) as u32);
        Some((before as usize, bounds.at((u64::from(self.turn) * bounds.total) >> 32)))
    }
}

/// The sum of the IP addresses and of the TCP or UDP ports, past one VLAN tag; or else of the MAC addresses. Fragments,
/// and packets with IP options or extension headers, go by their addresses alone.
fn flow_sum(frame: &[u8]) -> u64 {
    fn number<const N: usize>(bytes: &[u8], at: usize) -> u64 {
        let mut word = [0; 8];
        word[8 - N..].copy_from_slice(&bytes[at..at + N]);
        u64::from_be_bytes(word)
    }
    let ports = |ip: &[u8], at| (number::<2>(ip, at) + number::<2>(ip, at + 2)) << 32;
    let Some(after_addresses) = frame.get(12..).filter(|rest| rest.len() >= 2) else { return 0 };
    let typed = after_addresses.strip_prefix(&[0x81, 0]).and_then(|tag| tag.get(2..)).unwrap_or(after_addresses);
    match typed {
        [0x08, 0x00, ip @ ..] if ip.len() >= 24 => {
            let has_ports = ip[0] == 0x45 && number::<2>(ip, 6) & 0x3fff == 0 && matches!(ip[9], 6 | 17);
            number::<4>(ip, 12) + number::<4>(ip, 16) + if has_ports { ports(ip, 20) } else { 0 }
        }
        [0x86, 0xdd, ip @ ..] if ip.len() >= 44 => {
            let ports = if matches!(ip[6], 6 | 17) { ports(ip, 40) } else { 0 };
            [8, 16, 24, 32].into_iter().fold(ports, |sum, at| sum.wrapping_add(number::<8>(ip, at)))
        }
        _ => number::<6>(frame, 0) + number::<6>(frame, 6),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bounds(shares: &[&str]) -> Bounds {
        let shares = Version::tests().zip(shares.iter().map(|share| share.parse().unwrap())).collect();
        Bounds::new(&Steering { shares, ..Steering::default() })
    }

    fn picks(bounds: &Bounds, packets: usize, batch: usize) -> Vec<(usize, Version)> {
        let (mut sampler, mut picks) = (Sampler::default(), Vec::new());
        for start in (0..packets).step_by(batch) {
            let mut next = start;
            while let Some((before, version)) = sampler.pick_among(start + batch - next, bounds) {
                picks.push((next + before, version));
                next += before + 1;
            }
        }
        picks
    }

    #[test]
    fn packets_are_picked_by_their_shares_whatever_the_batches() {
        let bounds = bounds(&["3%", "0.7%"]);
        let picked = picks(&bounds, 100_000, 1);
        assert_eq!(picked, picks(&bounds, 100_000, 50));
        assert_eq!(picked.len(), 3700);
        assert!(picked.iter().filter(|(_, version)| *version == Version(2)).count().abs_diff(700) <= 3);
    }

    #[test]
    fn both_directions_of_a_flow_get_one_version() {
        let (few, more) = (bounds(&["10%"]), bounds(&["30%"]));
        let frame = |hosts: [u8; 2], ports: [u16; 2]| {
            let ip = [0x45, 0, 0, 0, 0, 0, 0, 0, 64, 6, 0, 0, 10, 0, 0, hosts[0], 10, 0, 0, hosts[1]];
            [&[hosts[0]; 12][..], &[8, 0], &ip, ports.map(u16::to_be_bytes).as_flattened()].concat()
        };
        let mut picked = 0;
        for port in 30_000..40_000 {
            let version = few.pick_flow(&frame([1, 2], [port, 80]));
            assert_eq!(version, few.pick_flow(&frame([2, 1], [80, port])));
            assert!(version <= more.pick_flow(&frame([1, 2], [port, 80])));
            picked += i32::from(version.0);
        }
        assert!((950..1050).contains(&picked), "{picked}");
        (0..40).for_each(|length| _ = few.pick_flow(&[&frame([1, 2], [1, 2])[..], &[0; 2]].concat()[..length]));
    }
}
