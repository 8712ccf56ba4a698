//! What a profile's mean packet does that takes time on this switch, and who is to blame for it.

use foldhash::HashMap;
use p4switch_ir::profiling::{How, Method, ObjectKind, Profile, Search, Usage, Work};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
pub(super) enum Cost {
    Packet,
    /// Of a frame, and then those that are not in the cache.
    Line,
    ColdLine,
    /// The capture starts again.
    Rewind,
    Drop,
    Copy,
    Detour,
    /// A packet that goes to the driver at all.
    Diversion,
    Operation,
    Branch,
    Misprediction,
    LongOperation,
    SlowOperation,
    Extract,
    Varbit,
    Store,
    Move,
    MovedByte,
    SummedByte,
    CrcByte,
    /// Up to `PayloadByte`, these are of hashes that are not worked out in line.
    HashCall,
    CalledByte,
    JoinedWord,
    Payload,
    PayloadByte,
    Call,
    ArrayLookup,
    HashLookup,
    /// A lookup in a capture so long that the processor cannot learn which keys collide.
    Collision,
    TrieLevel,
    Mask,
    RangeMask,
    FurtherRule,
    ChainedLookup,
    /// Out of the core's own caches: in an index, in a chain of rules, and in an array.
    ColdProbe,
    ColdRule,
    ColdCell,
    Cell,
    Meter,
    EntryChange,
    LockOrQueue,
}

pub(super) type Amounts = [f64; Cost::LockOrQueue as usize + 1];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(super) enum Payer {
    /// Receiving, copying and sending.
    Switch,
    /// A position in the profile's blocks, and perhaps one in its objects.
    Block(u32, Option<u32>),
}

const LINE_BYTES: f64 = 64.0;
/// About what a core's own caches hold, beside the frames and the code.
const CACHE_BYTES: f64 = (1 << 19) as f64;
/// Frames are read in order, and so the processor fetches them in time until there are about this many bytes.
const STREAMED_BYTES: f64 = 8.0 * CACHE_BYTES;
/// About how many random decisions a processor learns when a capture comes round and round.
const LEARNT_DECISIONS: f64 = 8000.0;

/// With fewer keys than about this, all lookups tend to take the same branches.
const FEW_KEYS: f64 = 8.0;

pub(super) fn total(profile: &Profile) -> Amounts {
    let payers = by_payer(profile);
    std::array::from_fn(|cost| payers.values().map(|amounts| amounts[cost]).sum())
}

pub(super) fn by_payer(profile: &Profile) -> BTreeMap<Payer, Amounts> {
    let mut payers = BTreeMap::<Payer, Amounts>::new();
    let mut charge = |payer: Payer, rate: f64, costs: &[(Cost, f64)]| {
        let amounts = payers.entry(payer).or_insert([0.0; _]);
        costs.iter().for_each(|&(cost, amount)| amounts[cost as usize] += rate * amount);
    };
    let lines = |bytes: f64| (bytes / LINE_BYTES).ceil();
    let capture_lines: f64 =
        profile.codepaths.iter().map(|it| it.probability * lines(it.bytes) * profile.packets as f64).sum();
    let mut payload_bytes = vec![0.0; profile.steps.len()];
    for path in &profile.codepaths {
        let costs = [
            (Cost::Packet, 1.0),
            (Cost::Line, lines(path.bytes) * f64::from(1 + path.detours.min(u32::MAX - 1))),
            (Cost::ColdLine, lines(path.bytes) * beyond(capture_lines * LINE_BYTES, STREAMED_BYTES)),
            (Cost::Rewind, 1.0 / profile.packets as f64),
            (Cost::Drop, (path.sent == 0).into()),
            (Cost::Copy, if path.sent > 1 { path.sent.into() } else { 0.0 }),
            (Cost::Detour, path.detours.into()),
            (Cost::Diversion, path.detours.min(1).into()),
        ];
        charge(Payer::Switch, path.probability, &costs);
        path.steps.iter().for_each(|&step| payload_bytes[step as usize] += path.probability * path.bytes);
    }
    let surprises = mispredictions(profile);
    for (number, (step, rate)) in profile.steps.iter().zip(profile.step_rates()).enumerate() {
        let block = Payer::Block(step.block, None);
        let owner = Payer::Block(step.block, step.touch.map(|touch| touch.object));
        charge(block, rate, &computation(&step.work));
        charge(block, payload_bytes[number], &[(Cost::PayloadByte, step.work.payloads.into())]);
        charge(owner, surprises[number], &[(Cost::Misprediction, 1.0)]);
        charge(owner, rate, &[(Cost::ChainedLookup, step.work.chained_lookups.into())]);
        if let Some(touch) = step.touch {
            charge(owner, rate, &access(&profile.objects[touch.object as usize], touch.how, profile.packets));
        }
    }
    payers
}

fn computation(work: &Work) -> [(Cost, f64); 16] {
    let crc_bytes = work.crc_bytes.saturating_sub(work.called_bytes);
    let summed_bytes = work.summed_bytes.saturating_sub(work.called_bytes.saturating_sub(work.crc_bytes));
    [
        (Cost::Operation, work.operations),
        (Cost::Branch, work.branches),
        (Cost::LongOperation, work.long_operations),
        (Cost::SlowOperation, work.slow_operations),
        (Cost::Extract, work.extracts),
        (Cost::Varbit, work.varbits),
        (Cost::Store, work.stores),
        (Cost::Move, work.moved_bytes.min(1)),
        (Cost::MovedByte, work.moved_bytes),
        (Cost::SummedByte, summed_bytes),
        (Cost::CrcByte, crc_bytes),
        (Cost::HashCall, work.hash_calls),
        (Cost::CalledByte, work.called_bytes),
        (Cost::JoinedWord, work.joined_words),
        (Cost::Payload, work.payloads),
        (Cost::Call, work.calls),
    ]
    .map(|(cost, amount)| (cost, amount.into()))
}

fn access(usage: &Usage, how: How, packets: u64) -> Vec<(Cost, f64)> {
    let cold = distance(usage.items.len() as f64 * LINE_BYTES);
    match (usage.kind, usage.search) {
        (ObjectKind::Table, Some(search)) if how == How::Read => lookup(&search, usage.items.len(), packets),
        (ObjectKind::Table, _) => vec![(Cost::EntryChange, 1.0)],
        // A register's read and its write share their miss.
        (ObjectKind::Register, _) => vec![(Cost::Cell, 1.0), (Cost::ColdCell, cold / 2.0)],
        (ObjectKind::Counter, _) => vec![(Cost::Cell, 2.0), (Cost::ColdCell, cold)],
        (ObjectKind::Meter, _) => vec![(Cost::Meter, 1.0), (Cost::ColdCell, cold)],
        (ObjectKind::Lock | ObjectKind::Queue, _) => vec![(Cost::LockOrQueue, 1.0)],
    }
}

fn lookup(
    &Search { method, bytes, distinct_keys, probes, further_rules, entries }: &Search,
    rows_used: usize,
    packets: u64,
) -> Vec<(Cost, f64)> {
    let (visits, keys) = (probes + further_rules, distinct_keys as f64);
    // Keys that find the same prefix or rule mostly touch the same lines.
    let places = if matches!(method, Method::Array | Method::Hash) { keys } else { rows_used as f64 };
    let cold = visits * distance((places * visits * LINE_BYTES).min(bytes as f64));
    let unlearnt = beyond(packets as f64, LEARNT_DECISIONS) * beyond(keys, FEW_KEYS);
    let (search, surprise) = match method {
        Method::Branches => return vec![(Cost::Branch, 1.0)],
        Method::Array => ((Cost::ArrayLookup, 1.0), (Cost::Misprediction, 0.0)),
        Method::Hash => ((Cost::HashLookup, 1.0), (Cost::Collision, unlearnt)),
        // Where the depth varies, so does the branch that ends the descent.
        Method::Trie => ((Cost::TrieLevel, probes), (Cost::Misprediction, unlearnt * (probes - probes.round()).abs())),
        Method::Masks => ((Cost::Mask, probes), (Cost::Misprediction, unlearnt * further_rules.min(probes))),
        Method::Ranges => {
            ((Cost::RangeMask, probes.max(1.0)), (Cost::Misprediction, unlearnt * further_rules.min(probes)))
        }
    };
    let record = if matches!(method, Method::Array | Method::Hash) || entries == 0 { 0.0 } else { 1.0 };
    let miss = if matches!(method, Method::Masks | Method::Ranges) { Cost::ColdRule } else { Cost::ColdProbe };
    vec![search, surprise, (Cost::ArrayLookup, record), (Cost::FurtherRule, further_rules), (miss, cold)]
}

/// How far from the core data lies, if so many bytes are used at random. Each doubling past its own caches adds about
/// the same time, as one level after another fills.
fn distance(bytes: f64) -> f64 {
    (bytes / CACHE_BYTES).powi(2).ln_1p()
}

/// The share of `amount` that a cache of about `room` does not hold. It rises smoothly, as measured miss rates do.
fn beyond(amount: f64, room: f64) -> f64 {
    amount.powi(2) / (amount.powi(2) + room.powi(2))
}

/// For each step, how often a packet comes to it against a guess of the likeliest way after the same beginning.
fn mispredictions(profile: &Profile) -> Vec<f64> {
    let mut surprises = vec![0.0; profile.steps.len()];
    let mut groups = vec![(0, Vec::from_iter(&profile.codepaths))];
    while let Some((depth, paths)) = groups.pop() {
        let mut ways = BTreeMap::<u32, Vec<_>>::new();
        paths.into_iter().for_each(|path| {
            path.steps.get(depth).into_iter().for_each(|&step| ways.entry(step).or_default().push(path))
        });
        let mut ways: Vec<_> = ways
            .into_iter()
            .map(|(step, paths)| (paths.iter().map(|it| it.probability).sum::<f64>(), step, paths))
            .collect();
        ways.sort_by(|a, b| b.0.total_cmp(&a.0));
        ways.iter().skip(1).for_each(|&(probability, step, _)| surprises[step as usize] += probability);
        groups.extend(ways.into_iter().filter(|way| way.2.len() > 1).map(|(_, _, paths)| (depth + 1, paths)));
    }
    let disorder = disorder(profile);
    let unlearnt = beyond(surprises.iter().sum::<f64>() * disorder * profile.packets as f64, LEARNT_DECISIONS / 2.0);
    surprises.into_iter().map(|surprise| surprise * disorder * unlearnt).collect()
}

/// From 0, where the last few packets' codepaths tell the next one's, to 1, where they come at random.
fn disorder(profile: &Profile) -> f64 {
    let paths: Vec<u32> = profile.sequence.iter().map(|packet| packet.codepath).collect();
    let mut successors = HashMap::default();
    let wrong = paths.windows(4).filter(|run| successors.insert(&run[..3], run[3]) != Some(run[3])).count();
    let by_chance = 1.0 - profile.codepaths.iter().map(|path| path.probability.powi(2)).sum::<f64>();
    if paths.len() < 4 { 1.0 } else { (wrong as f64 / paths.len() as f64 / by_chance.max(1e-9)).min(1.0) }
}
