//! Bounds the memory that a program declares.

use super::{Verdict, Verifier, require};
use crate::limits::DECLARED_BYTES;

impl Verifier<'_> {
    /// Each size and width is within its own limit by now.
    pub(super) fn declared_memory(&self) -> Verdict {
        let program = self.program;
        let tables = program.tables.values().map(|table| {
            let key: u32 = table.keys.iter().map(|key| key.value.width).sum();
            let params = table.actions.iter().map(|listed| &program.actions[listed.action].params);
            let data = params.map(|params| params.iter().map(|it| program.fields[it.field].width).sum::<u32>()).max();
            (&table.label, table.size, key + data.unwrap_or(0))
        });
        let registers = program.registers.values().map(|it| (&it.label, it.size, it.initial.width()));
        let counters = program.counters.values().map(|it| (&it.label, program.cell_count(it.cells), 128));
        let meters = program.meters.values().map(|it| (&it.label, program.cell_count(it.cells), 512));
        let queues = program.queues.values().map(|it| (&it.label, it.depth, it.width));
        let locks = program.locks.values().map(|it| (&it.label, it.size, 32));
        let all = tables.chain(registers).chain(counters).chain(meters).chain(queues).chain(locks);
        let sizes: Vec<_> =
            all.map(|(label, count, bits)| (count * u64::from(bits.div_ceil(8).max(1)), label)).collect();
        let total = sizes.iter().map(|size| size.0).fold(0, u64::saturating_add);
        let Some((most, largest)) = sizes.into_iter().max_by_key(|size| size.0) else { return Ok(()) };
        let [total_gb, limit_gb, most_gb] = [total, DECLARED_BYTES, most].map(|bytes| bytes.div_ceil(1 << 30));
        require!(
            total <= DECLARED_BYTES,
            "it declares {total_gb} GB of state, over the limit of {limit_gb} GB; `{}` alone takes {most_gb} GB",
            largest.name
        );
        Ok(())
    }
}
