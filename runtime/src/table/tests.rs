//! Holds every index equal to its slow twin, a linear scan.

use super::*;
use fastrand::Rng;
use p4switch_ir::{BinaryOp, Bits, Expr, FieldId, Key, Label, MatchKind, MatchKind::*};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

fn declare(keys: &[(MatchKind, u32)]) -> ir::Table {
    let key = |(i, &(kind, width))| Key { label: Label::default(), kind, value: Expr::field(FieldId(i as u32), width) };
    ir::Table { keys: keys.iter().enumerate().map(key).collect(), size: 100_000, ..Default::default() }
}

fn outcome(number: u64) -> Outcome {
    Outcome { tag: 0, words: Words::from_slice(&[number, !number]) }
}

fn random_bits(rng: &mut Rng, width: u32) -> Bits {
    Bits::from_words(width, &[rng.u64(..), rng.u64(..), rng.u64(..)])
}

/// Half of the values differ from 0 only in a few top and bottom bits, so that entries overlap.
fn random_value(rng: &mut Rng, width: u32) -> Bits {
    let clustered = Bits::prefix_mask(width, 2).binary(BinaryOp::Or, &Bits::new(width, 7u8));
    random_bits(rng, width).binary(BinaryOp::And, &if rng.bool() { clustered } else { Bits::ones(width) })
}

fn random_pattern(rng: &mut Rng, key: &Key) -> Pattern {
    let width = key.value.width;
    let (value, other) = (random_value(rng, width), random_value(rng, width));
    let pattern = match key.kind {
        Optional if rng.bool() => Pattern::Any,
        Exact | Optional => Pattern::Exact(value),
        Ternary if rng.bool() => Pattern::Masked { value, mask: random_bits(rng, width) },
        Lpm | Ternary => Pattern::Masked { value, mask: Bits::prefix_mask(width, rng.u32(..=width)) },
        Range => Pattern::Range { low: value.clone().min(other.clone()), high: value.max(other) },
    };
    key.normalize(pattern).unwrap()
}

fn value_near(rng: &mut Rng, pattern: &Pattern, width: u32) -> Bits {
    let noise = random_value(rng, width);
    match pattern {
        _ if rng.u8(..8) == 0 => noise,
        Pattern::Any => noise,
        Pattern::Exact(value) => value.clone(),
        Pattern::Masked { value, mask } => noise.binary(BinaryOp::And, &mask.not()).binary(BinaryOp::Or, value),
        Pattern::Range { low, .. } if rng.bool() => low.binary(BinaryOp::Sub, &Bits::new(width, rng.u8(..2))),
        Pattern::Range { high, .. } => high.binary(BinaryOp::Add, &Bits::new(width, rng.u8(..2))),
    }
}

fn check(keys: &[(MatchKind, u32)], steps: u64, lookup_every: u64) {
    check_declared(&declare(keys), false, steps, lookup_every);
}

fn check_declared(declared: &ir::Table, is_written_by_packets: bool, steps: u64, lookup_every: u64) {
    let (mut rng, readers) = (Rng::with_seed(steps), Arc::new(Readers::new(1)));
    let keys = Vec::from_iter(declared.keys.iter().map(|key| (key.kind, key.value.width)));
    let table = Table::new(declared, 2, is_written_by_packets, &readers).unwrap();
    let mut twin: BTreeMap<Row, (Vec<Pattern>, u32, u64)> = BTreeMap::new();
    let mut hits = 0;
    for step in 0..steps {
        let mut writer = table.write();
        let key: Vec<_> = declared.keys.iter().map(|key| random_pattern(&mut rng, key)).collect();
        let priority = if declared.needs_priorities() { rng.u32(..20) } else { 0 };
        let some_row = twin.range(rng.u32(..=twin.len() as u32)..).next().map(|(&row, _)| row);
        match (writer.find(&key, priority), some_row) {
            (Some(row), _) => {
                assert_eq!(writer.key(row), Some((key.clone(), priority)));
                writer.update(row, &outcome(step % 50));
                twin.get_mut(&row).unwrap().2 = step % 50;
            }
            (None, Some(row)) if rng.u8(..4) == 0 => {
                writer.remove(row);
                twin.remove(&row);
            }
            (None, _) => {
                let row = writer.insert(&key, priority, &outcome(step % 50)).unwrap();
                assert!(twin.insert(row, (key.clone(), priority, step % 50)).is_none());
            }
        }
        assert_eq!(writer.len(), twin.len());
        if step % lookup_every != 0 {
            continue;
        }
        for near in [&key, some_row.and_then(|row| twin.get(&row)).map_or(&key, |entry| &entry.0)] {
            let values: Vec<_> =
                near.iter().zip(&keys).map(|(pattern, key)| value_near(&mut rng, pattern, key.1)).collect();
            let length = |key: &[Pattern]| {
                let lengths =
                    key.iter().map(|p| if let Pattern::Masked { mask, .. } = p { mask.prefix_length() } else { None });
                lengths.flatten().max().filter(|_| !declared.needs_priorities())
            };
            let matching =
                twin.iter().filter(|(_, entry)| entry.0.iter().zip(&values).all(|(p, value)| p.matches(value)));
            let expected =
                matching.max_by_key(|(row, entry)| (entry.1, length(&entry.0), !**row)).map(|(_, entry)| entry.2);
            let packed = KeyLayout::expr(declared).evaluate(&|field| values[field.0 as usize].clone());
            let record = table.lookup(&table.layout.words_of(&packed), &readers.enter_waiting(0));
            assert_eq!(Head::from_word(record[0]).hit.then_some(record[1]), expected, "{keys:?} at step {step}");
            hits += u64::from(expected.is_some());
        }
    }
    assert!(hits > steps / lookup_every / 4, "{keys:?} hardly ever hit");
}

#[test]
fn exact_indexes_equal_a_scan() {
    for widths in [&[9][..], &[48], &[63], &[64], &[32, 32, 8, 16, 16], &[128, 128]] {
        check(&widths.iter().map(|&width| (Exact, width)).collect::<Vec<_>>(), 800, 1);
    }
}

#[test]
fn keys_kept_in_records_equal_a_scan() {
    for widths in [&[49][..], &[64], &[32, 32, 8, 16, 16]] {
        check_declared(&declare(&Vec::from_iter(widths.iter().map(|&width| (Exact, width)))), true, 2000, 1);
    }
}

#[test]
fn churn_keeps_a_tagged_index_small() {
    let readers = Arc::new(Readers::new(1));
    let table = Table::new(&declare(&[(Exact, 63)]), 2, true, &readers).unwrap();
    let mut rng = Rng::with_seed(1);
    let mut present = std::collections::VecDeque::new();
    for step in 0..50_000 {
        let (mut writer, key) = (table.write(), [rng.u64(..) >> 1]);
        present.push_back((key, writer.insert_packed(&key, 0, &outcome(step)).unwrap()));
        if let Some((key, row)) = present.pop_front_if(|_| step >= 100) {
            assert_eq!(writer.find_packed(&key, 0), Some(row));
            writer.remove(row);
            assert_eq!(writer.find_packed(&key, 0), None);
        }
    }
    assert!(matches!(&table.index, Index::Tagged(index) if index.bytes() <= 8 * 256));
}

#[test]
fn a_cache_equals_a_scan() {
    for keys in [&[(Exact, 4)][..], &[(Lpm, 5)], &[(Ternary, 3), (Range, 2)], &[(Lpm, 128)]] {
        let mut declared = declare(keys);
        declared.label.annotations.push("@cache(24)".into());
        check_declared(&declared, false, 2000, 1);
    }
}

#[test]
fn prefix_indexes_equal_a_scan() {
    for keys in [&[(Lpm, 5)][..], &[(Lpm, 32)], &[(Lpm, 21), (Exact, 3)], &[(Exact, 12), (Lpm, 32)], &[(Lpm, 128)]] {
        check(keys, 800, 1);
    }
}

#[test]
fn a_trie_equals_a_scan_as_its_root_widens() {
    check(&[(Exact, 20), (Lpm, 12)], 50_000, 500);
}

#[test]
fn the_classifier_equals_a_scan() {
    check(&[(Ternary, 8)], 800, 1);
    check(&[(Ternary, 64), (Optional, 9), (Lpm, 32)], 800, 1);
    check(&[(Range, 16), (Range, 70), (Exact, 2)], 800, 1);
    check(&[(Lpm, 32), (Lpm, 32), (Range, 4)], 800, 1);
}

#[test]
fn a_reader_sees_no_torn_or_missing_entry_during_writes() {
    for kind in [Exact, Lpm, Ternary] {
        let (declared, readers) = (declare(&[(kind, 32)]), Arc::new(Readers::new(1)));
        let table = Table::new(&declared, 2, false, &readers).unwrap();
        let key = |value: u64| [declared.keys[0].normalize(Pattern::Exact(Bits::new(32, value))).unwrap()];
        let steady = table.write().insert(&key(7), 0, &outcome(0)).unwrap();
        let done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Acquire) {
                    let record = table.lookup(&[7], &readers.enter_waiting(0));
                    assert!(Head::from_word(record[0]).hit && record[1] == !record[2], "{kind:?}: {record:?}");
                }
            });
            for step in 1..3000 {
                let mut writer = table.write();
                writer.update(steady, &outcome(step));
                let row = writer.insert(&key(step << 8), 0, &outcome(step)).unwrap();
                if step % 3 == 0 {
                    writer.remove(row);
                }
            }
            done.store(true, Release);
        });
    }
}
