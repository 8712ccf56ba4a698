//! Frames, and the keys that tables hold.

use fastrand::Rng;

pub struct Flow {
    pub mac: u64,
    pub source: u32,
    pub destination: u32,
    pub ports: [u16; 2],
}

impl Flow {
    pub fn random(rng: &mut Rng) -> Self {
        Self {
            mac: rng.u64(..1 << 48),
            source: rng.u32(..),
            destination: rng.u32(..),
            ports: [rng.u16(..), rng.u16(..)],
        }
    }

    /// UDP over IPv4, in 60 bytes.
    pub fn frame(&self) -> Vec<u8> {
        let addresses = [self.source, self.destination].map(u32::to_be_bytes).concat();
        let mut ip = [&[0x45, 0, 0, 46, 0, 1, 0, 0, 64, 17, 0, 0][..], &addresses].concat();
        let sum: u32 = ip.chunks(2).map(|word| u32::from(word[0]) << 8 | u32::from(word[1])).sum();
        let checksum = !(((sum - 1) % 0xffff + 1) as u16);
        ip[10..12].copy_from_slice(&checksum.to_be_bytes());
        [&self.ethernet(0x0800)[..], &ip, &self.udp(26), &[0; 18]].concat()
    }

    /// UDP over IPv6, in 62 bytes.
    pub fn frame_ipv6(&self, destination: u128) -> Vec<u8> {
        let addresses = [self.source.into(), destination].map(u128::to_be_bytes).concat();
        [&self.ethernet(0x86dd)[..], &[0x60, 0, 0, 0, 0, 8, 17, 64], &addresses, &self.udp(8)].concat()
    }

    fn ethernet(&self, ether_type: u16) -> Vec<u8> {
        [&self.mac.to_be_bytes()[2..], &[2, 0, 0, 0, 0, 1], &ether_type.to_be_bytes()].concat()
    }

    fn udp(&self, length: u16) -> Vec<u8> {
        [self.ports[0], self.ports[1], length, 0].map(u16::to_be_bytes).concat()
    }
}

/// A prefix of an address of `width` bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Prefix {
    pub network: u128,
    pub length: u32,
    width: u32,
}

impl Prefix {
    /// Lengths in about the shares of the Internet's routes.
    pub fn ipv4(rng: &mut Rng) -> Self {
        let length = pick(rng, &[(16, 2), (18, 2), (19, 3), (20, 5), (21, 5), (22, 12), (23, 10), (24, 60), (28, 1)]);
        Self::of(rng.u32(..).into(), length, 32)
    }

    pub fn ipv6(rng: &mut Rng) -> Self {
        let length = pick(rng, &[(29, 3), (32, 13), (36, 4), (40, 10), (44, 11), (46, 4), (48, 52), (64, 3)]);
        Self::of(1 << 125 | rng.u128(..1 << 124), length, 128)
    }

    pub fn of(address: u128, length: u32, width: u32) -> Self {
        let prefix = Self { network: address, length, width };
        Self { network: address & prefix.mask(), ..prefix }
    }

    pub fn mask(self) -> u128 {
        u128::MAX >> (128 - self.width) & !self.hosts()
    }

    pub fn address(self, rng: &mut Rng) -> u128 {
        self.network | rng.u128(..) & self.hosts()
    }

    fn hosts(self) -> u128 {
        (1 << (self.width - self.length)) - 1
    }
}

/// Each value comes with its weight.
pub fn pick(rng: &mut Rng, shares: &[(u32, u32)]) -> u32 {
    let values = shares.iter().flat_map(|&(value, share)| std::iter::repeat_n(value, share as usize));
    values.clone().nth(rng.usize(..values.count())).unwrap()
}
