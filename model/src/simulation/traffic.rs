//! The traffic generator: packets by their codepaths' probabilities or in their true order, and where their accesses go.

use super::Load;
use crate::chip::Chip;
use crate::place::{Cache, Deployment};
use fastrand::Rng;
use p4switch_ir::profiling::{Codepath, How, Profile, Touch, Work};

pub(super) struct Traffic<'a> {
    profile: &'a Profile,
    replays: bool,
    flow_queues: usize,
    routes: Vec<Route>,
    /// Running sums of the codepaths' probabilities.
    odds: Vec<f64>,
    targets: Vec<Target<'a>>,
    generated: usize,
    rng: Rng,
}

pub(super) struct Packet {
    route: usize,
    /// Its place in the profile's sequence.
    replayed: Option<usize>,
    pub flow: usize,
    pub bytes: f64,
    pub copies: u32,
    /// The one that was drawn last.
    access: Option<Access>,
}

#[derive(Clone, Copy)]
pub(super) struct Access {
    pub object: u32,
    pub how: How,
    /// None for a miss, which may go to any bank.
    pub item: Option<u64>,
}

#[derive(Clone, Copy)]
pub(super) struct Request {
    pub resident: u32,
    pub engine: u32,
    pub bank: u32,
}

/// A codepath as a core sees it: cycles, a touch, cycles and so on.
struct Route {
    cycles: Vec<u64>,
    touches: Vec<Touch>,
}

#[derive(Default)]
struct Target<'a> {
    /// Running sums of the counts of the profile's items.
    counts: Vec<u64>,
    home: Option<Map<'a>>,
    cache: Option<(Map<'a>, &'a Cache)>,
}

/// From a resident's items to banks and engines.
struct Map<'a> {
    resident: u32,
    entries: u64,
    /// It has no factor in common with `entries`, and so scatters neighbours over the fragments, one to an entry.
    stride: u64,
    /// Each fragment's end, and its bank.
    ends: Vec<(u64, u32)>,
    engines: &'a [usize],
}

impl<'a> Traffic<'a> {
    pub fn new(chip: &Chip, deployment: &'a Deployment, profile: &'a Profile, load: Load) -> Self {
        let target = |counts| Target { counts, ..Target::default() };
        let mut targets: Vec<Target<'a>> =
            profile.objects.iter().map(|usage| target(running_sums(usage.items.iter().map(|item| item.1)))).collect();
        for (position, resident) in deployment.residents.iter().enumerate() {
            match &resident.cache {
                Some(cache) => targets[resident.object].cache = Some((Map::new(deployment, position), cache)),
                None => targets[resident.object].home = Some(Map::new(deployment, position)),
            }
        }
        Self {
            profile,
            replays: load.replays && !profile.sequence.is_empty(),
            flow_queues: chip.reorder.flow_queues as usize,
            routes: profile.codepaths.iter().map(|codepath| Route::new(chip, profile, codepath)).collect(),
            odds: running_sums(profile.codepaths.iter().map(|codepath| codepath.probability)),
            targets,
            generated: 0,
            rng: Rng::with_seed(load.seed),
        }
    }

    /// With a mean of 1.
    pub fn exponential(&mut self) -> f64 {
        -(1.0 - self.rng.f64()).ln()
    }

    pub fn next_packet(&mut self) -> Packet {
        let replayed = self.replays.then(|| self.generated % self.profile.sequence.len());
        self.generated += 1;
        let (route, flow, bytes) = match replayed.map(|position| &self.profile.sequence[position]) {
            Some(packet) => (packet.codepath as usize, packet.flow, packet.bytes.into()),
            None => {
                let draw = self.rng.f64() * self.odds[self.odds.len() - 1];
                let route = self.odds.partition_point(|&sum| sum <= draw).min(self.odds.len() - 1);
                (route, self.rng.u32(..), self.profile.codepaths[route].bytes)
            }
        };
        let (flow, copies) = (flow as usize % self.flow_queues, self.profile.codepaths[route].sent);
        Packet { route, replayed, flow, bytes, copies, access: None }
    }

    /// What a packet computes before the access with this number, or after its last.
    pub fn cycles_before(&self, packet: &Packet, leg: usize) -> u64 {
        self.routes[packet.route].cycles[leg]
    }

    pub fn draw_access(&mut self, packet: &mut Packet, leg: usize) -> Option<Access> {
        let Touch { object, how } = *self.routes[packet.route].touches.get(leg)?;
        let (usage, target) = (&self.profile.objects[object as usize], &self.targets[object as usize]);
        let item = match packet.replayed {
            Some(position) => self.profile.sequence[position].items[leg],
            None if usage.accesses == 0 => target.home.as_ref().map(|map| self.rng.u64(..map.entries)),
            None => {
                let draw = self.rng.u64(..usage.accesses);
                usage.items.get(target.counts.partition_point(|&sum| sum <= draw)).map(|item| item.0)
            }
        };
        packet.access = Some(Access { object, how, item });
        packet.access
    }

    /// For the access that was drawn last, in order: a cache comes first, and its table only if that misses.
    pub fn requests(&mut self, packet: &Packet) -> [Option<Request>; 2] {
        let Some(Access { object, how, item }) = packet.access else { return [None; 2] };
        let Target { home, cache, .. } = &self.targets[object as usize];
        let mut request = |map: &Map<'_>| map.request(item.unwrap_or_else(|| self.rng.u64(..)), &mut self.rng);
        match cache.as_ref().filter(|_| how == How::Read) {
            Some((map, cache)) if item.is_some_and(|item| cache.holds(item)) => [Some(request(map)), None],
            Some((map, _)) => [Some(request(map)), home.as_ref().map(request)],
            None => [home.as_ref().map(request), None],
        }
    }
}

impl Route {
    fn new(chip: &Chip, profile: &Profile, codepath: &Codepath) -> Self {
        let (mut route, mut pending) = (Self { cycles: Vec::new(), touches: Vec::new() }, 0u64);
        let cycles =
            |instructions: u64| instructions.saturating_mul(chip.cores.instruction_cycles).min(u32::MAX.into());
        for step in profile.steps_of(codepath) {
            pending = pending.saturating_add(instructions(&step.work, codepath.bytes as u64));
            if let Some(touch) = step.touch {
                route.cycles.push(cycles(std::mem::take(&mut pending).saturating_add(1)));
                route.touches.push(touch);
            }
        }
        route.cycles.push(cycles(pending));
        route
    }
}

/// A core works on eight bytes at a time.
fn instructions(work: &Work, frame_bytes: u64) -> u64 {
    let sum = |counts: &[u32]| counts.iter().copied().map(u64::from).sum::<u64>();
    let bytes = sum(&[work.moved_bytes, work.summed_bytes, work.crc_bytes]) + u64::from(work.payloads) * frame_bytes;
    sum(&[work.operations, work.branches, work.stores])
        + 4 * sum(&[work.extracts, work.long_operations, work.slow_operations, work.calls])
        + bytes.div_ceil(8)
}

impl<'a> Map<'a> {
    fn new(deployment: &'a Deployment, resident: usize) -> Self {
        let (entries, fragments) = (deployment.residents[resident].entries, &deployment.fragments[resident]);
        let stride = ((entries as f64 * 0.618_034) as u64..).find(|&stride| gcd(stride, entries) == 1).unwrap_or(1);
        let ends =
            running_sums(fragments.iter().map(|it| it.1)).into_iter().zip(fragments.iter().map(|it| it.0 as u32));
        Self {
            resident: resident as u32,
            entries,
            stride,
            ends: ends.collect(),
            engines: &deployment.engines[resident],
        }
    }

    fn request(&self, item: u64, rng: &mut Rng) -> Request {
        let entry = (u128::from(item) * u128::from(self.stride) % u128::from(self.entries)) as u64;
        let bank = self.ends[self.ends.partition_point(|&(end, _)| end <= entry)].1;
        Request { resident: self.resident, engine: self.engines[rng.usize(..self.engines.len())] as u32, bank }
    }
}

fn running_sums<T: Copy + Default + std::ops::AddAssign>(amounts: impl Iterator<Item = T>) -> Vec<T> {
    let mut sum = T::default();
    let add = |amount| {
        sum += amount;
        sum
    };
    amounts.map(add).collect()
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
