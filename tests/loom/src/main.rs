//! Runs the runtime's own source for tables, readers and locks under loom, which tries every order of two threads'
//! steps, up to a number of preemptions, and every value that the memory model lets a load see.
#![allow(clippy::arc_with_non_send_sync, reason = "loom's threads share one real thread")]

#[allow(dead_code, reason = "the checks use a part of it")]
#[path = "../../../runtime/src/state/rtc/lock.rs"]
mod lock;
#[allow(dead_code)]
mod sync;
#[allow(dead_code, unused_imports)]
#[path = "../../../runtime/src/table/mod.rs"]
mod table;

// Loom needs every run to take the same steps, so this crate stands in for `foldhash`, with no random seeds.
extern crate self as foldhash;
type HashMap<K, V> = std::collections::HashMap<K, V, fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, fast::RandomState>;
mod fast {
    pub use real_foldhash::fast::FixedState as RandomState;
}

mod faults {
    #[derive(PartialEq, Debug)]
    pub enum Fault {
        IndexOutOfRange,
        LockLeftHeld,
        LockMisused,
        LockTimeout,
    }

    pub struct Faults;

    impl Faults {
        pub fn add(&self, _: Fault) {}
    }
}

use libtest_mimic::{Arguments, Trial};
use loom::cell::UnsafeCell;
use loom::thread::spawn;
use p4switch_ir::{self as ir, Bits, Expr, FieldId, Label, LockId, MatchKind, Pattern};
use std::sync::Arc;
use sync::atomic::AtomicBool;
use sync::atomic::Ordering::{Acquire, Release};
use sync::{Published, Readers, Zeroed};
use table::{Head, Outcome, Row, Table};

const PREEMPTIONS: usize = 3;

/// A table that gets one kind of index.
#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    matching: MatchKind,
    width: u32,
    is_written_by_packets: bool,
    annotation: &'static str,
}

const PLAIN: Kind =
    Kind { name: "", matching: MatchKind::Exact, width: 8, is_written_by_packets: false, annotation: "" };
const KINDS: [Kind; 7] = [
    Kind { name: "direct", ..PLAIN },
    Kind { name: "narrow", width: 32, ..PLAIN },
    Kind { name: "exact", width: 100, ..PLAIN },
    Kind { name: "tagged", width: 100, is_written_by_packets: true, ..PLAIN },
    Kind { name: "trie", matching: MatchKind::Lpm, width: 16, ..PLAIN },
    Kind { name: "classifier", matching: MatchKind::Ternary, ..PLAIN },
    Kind { name: "cache", width: 32, annotation: "@cache(2)", ..PLAIN },
];

fn main() -> std::process::ExitCode {
    let mut trials = vec![
        trial("a pause excludes readers".into(), a_pause_excludes_readers),
        trial("a replaced array outlives its readers".into(), a_replaced_array_outlives_its_readers),
        trial("a lock excludes other holders".into(), a_lock_excludes_other_holders),
    ];
    for kind in KINDS {
        let checks = [
            ("an entry that changes is whole, and never stale", an_entry_that_changes_is_whole as fn(Kind)),
            ("a key never gets its successor's action", a_key_never_gets_its_successors_action),
            ("an entry stays while the index grows", an_entry_stays_while_the_index_grows),
        ];
        trials.extend(checks.map(|(name, check)| trial(format!("{}: {name}", kind.name), move || check(kind))));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn trial(name: String, check: impl Fn() + Send + Sync + 'static) -> Trial {
    Trial::test(name, || {
        let mut model = loom::model::Builder::new();
        (model.preemption_bound, model.max_branches) = (Some(PREEMPTIONS), 100_000);
        model.check(check);
        Ok(())
    })
}

fn a_pause_excludes_readers() {
    let shared = Arc::new((Readers::new(1), UnsafeCell::new(())));
    let other = shared.clone();
    let worker = spawn(move || other.0.enter(0).into_iter().for_each(|_reading| other.1.with_mut(|_| ())));
    let paused = shared.0.pause();
    shared.1.with_mut(|_| ());
    drop(paused);
    worker.join().unwrap();
}

fn a_replaced_array_outlives_its_readers() {
    let (readers, array) = (Arc::new(Readers::new(1)), || Arc::new(Zeroed::<AtomicBool>::new(1).unwrap()));
    let published = Arc::new(Published::new(array(), 0, &readers));
    let other = published.clone();
    let worker = spawn(move || (0..2).for_each(|_| assert_eq!(other.read(&readers.enter_waiting(0)).0.len(), 1)));
    (0..2).for_each(|_| published.replace(array(), 0));
    worker.join().unwrap();
}

fn a_lock_excludes_other_holders() {
    let locks = [ir::Lock { label: Label::default(), size: 1 }].into_iter().collect();
    let shared =
        Arc::new((lock::Locks::new(&ir::Program { locks, ..Default::default() }).unwrap(), UnsafeCell::new(())));
    let visit = |waits: bool| {
        let (shared, mut holder) = (shared.clone(), lock::Holder::default());
        move || {
            if shared.0.acquire(LockId(0), 0, waits, &mut holder) == Ok(true) {
                shared.1.with_mut(|_| ());
                match waits {
                    true => shared.0.release(LockId(0), 0, &mut holder).unwrap(),
                    false => shared.0.release_all(&mut holder, &faults::Faults),
                }
            }
        }
    };
    let worker = spawn(visit(false));
    visit(true)();
    worker.join().unwrap();
}

/// The third outcome may take the first one's record.
fn an_entry_that_changes_is_whole(kind: Kind) {
    let (rig, is_done) = (Rig::new(kind), Arc::new(AtomicBool::new(false)));
    let row = rig.insert(1, 10);
    assert_eq!(rig.lookup(1), Some(10));
    let (other, was_done) = (rig.clone(), is_done.clone());
    let worker = spawn(move || {
        let least = if was_done.load(Acquire) { 12 } else { 10 };
        assert!(other.lookup(1).is_some_and(|number| (least..=12).contains(&number)));
    });
    [11, 12].into_iter().for_each(|number| rig.table.write().update(row, &outcome(number)));
    is_done.store(true, Release);
    worker.join().unwrap();
    assert_eq!(rig.lookup(1), Some(12));
}

/// The second key takes the first one's row, and may take its record and its slot.
fn a_key_never_gets_its_successors_action(kind: Kind) {
    let rig = Rig::new(kind);
    let (row, other) = (rig.insert(1, 10), rig.clone());
    let worker =
        spawn(move || assert!(matches!([1, 2].map(|key| other.lookup(key)), [None | Some(10), None | Some(20)])));
    rig.table.write().remove(row);
    rig.insert(2, 20);
    worker.join().unwrap();
    assert_eq!([1, 2].map(|key| rig.lookup(key)), [None, Some(20)]);
}

fn an_entry_stays_while_the_index_grows(kind: Kind) {
    let rig = Rig::new(kind);
    // The smallest indexes hold this many.
    let full = if kind.is_written_by_packets { 12 } else { 4 };
    (1..=full).for_each(|key| _ = rig.insert(key, key));
    let other = rig.clone();
    let worker = spawn(move || assert!(matches!([1, 99].map(|key| other.lookup(key)), [Some(1), None | Some(99)])));
    rig.insert(99, 99);
    worker.join().unwrap();
}

struct Rig {
    declared: ir::Table,
    table: Table,
    readers: Arc<Readers>,
}

impl Rig {
    fn new(kind: Kind) -> Arc<Self> {
        let key = ir::Key { label: Label::default(), kind: kind.matching, value: Expr::field(FieldId(0), kind.width) };
        let label = Label { annotations: vec![kind.annotation.into()], ..Label::default() };
        let declared = ir::Table { label, keys: vec![key], size: 16, ..Default::default() };
        let readers = Arc::new(Readers::new(1));
        let table = Table::new(&declared, 2, kind.is_written_by_packets, &readers).unwrap();
        Arc::new(Self { declared, table, readers })
    }

    fn insert(&self, key: u64, number: u64) -> Row {
        let declared = &self.declared.keys[0];
        let pattern = declared.normalize(Pattern::Exact(Bits::new(declared.value.width, key))).unwrap();
        self.table.write().insert(&[pattern], 0, &outcome(number)).unwrap()
    }

    /// The number of the outcome that a worker finds, which must be whole.
    fn lookup(&self, key: u64) -> Option<u64> {
        let key = self.table.layout.words_of(&Bits::new(self.table.layout.width, key));
        let record = self.table.lookup(&key, &self.readers.enter_waiting(0));
        Head::from_word(record[0]).hit.then(|| {
            assert_eq!(record[1], !record[2], "the record is torn");
            record[1]
        })
    }
}

fn outcome(number: u64) -> Outcome {
    Outcome { tag: 0, words: [number, !number].into_iter().collect() }
}
