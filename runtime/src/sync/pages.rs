//! Which pages of a mapping have ever been touched. `mincore` would miss those that are swapped out.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// The bits of an entry of `pagemap` that say that its page is in memory, or in swap.
const PRESENT_OR_SWAPPED: u64 = 3 << 62;
const ENTRIES_AT_A_TIME: usize = 4096;

/// The addresses of the pages in use that overlap `addresses`, or `None` if the kernel does not tell. `written` is an
/// address that has been written to, by which a kernel that tells nothing but zeros is found out.
pub(super) fn in_use(addresses: Range<usize>, written: usize) -> Option<Vec<Range<usize>>> {
    let (map, page) = (File::open("/proc/self/pagemap").ok()?, super::memory::page_size());
    let mut entries = [[0; 8]; ENTRIES_AT_A_TIME];
    let is_used = |entry: &[u8; 8]| u64::from_ne_bytes(*entry) & PRESENT_OR_SWAPPED != 0;
    map.read_exact_at(&mut entries[0], (written / page * 8) as u64).ok().filter(|()| is_used(&entries[0]))?;
    let (mut ranges, end) = (Vec::<Range<usize>>::new(), addresses.end.div_ceil(page));
    for first in (addresses.start / page..end).step_by(ENTRIES_AT_A_TIME) {
        let entries = &mut entries[..ENTRIES_AT_A_TIME.min(end - first)];
        map.read_exact_at(entries.as_flattened_mut(), first as u64 * 8).ok()?;
        for (number, _) in (first..).zip(&*entries).filter(|(_, entry)| is_used(entry)) {
            match ranges.last_mut() {
                Some(last) if last.end == number * page => last.end += page,
                _ => ranges.push(number * page..(number + 1) * page),
            }
        }
    }
    Some(ranges)
}

#[cfg(test)]
mod tests {
    use crate::sync::Zeroed;
    use std::sync::atomic::AtomicU32;
    use std::sync::atomic::Ordering::Relaxed;

    #[test]
    fn every_written_cell_is_in_a_touched_range_once() {
        let (array, mut rng) = (Zeroed::<AtomicU32>::new(7 + 3 * 10_000_000).unwrap(), fastrand::Rng::with_seed(1));
        let written = Vec::from_iter((0..50).map(|_| rng.usize(..10_000_000)).chain([0, 9_999_999]));
        written.iter().for_each(|&run| array[7 + 3 * run + rng.usize(..3)].store(1, Relaxed));
        let ranges = array.touched(7, 10_000_000, 3);
        assert!(written.iter().all(|run| ranges.iter().filter(|range| range.contains(run)).count() == 1));
        assert!(ranges.windows(2).all(|pair| pair[0].end <= pair[1].start));
    }
}
