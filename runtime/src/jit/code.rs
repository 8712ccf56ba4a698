//! Compiled code behind a safe type: the boundary between Rust and what Cranelift made.
#![allow(unsafe_code)]

use super::graph::Sought;
use super::workspace::{
    COUNTERS, CURSOR, ENVIRONMENT, HINT_COUNT, HINTS, MICROSECONDS, MOST_HINTS, NANOSECONDS, SAVED,
};
use super::{Compiled, codegen, failure};
use crate::batch::{Selection, Slot};
use crate::routine::{Environment, Fate, Plan};
use crate::sync::Zeroed;
use crate::{Batch, ControlError, State};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::Module;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

type Entry = unsafe extern "C" fn(workspace: *mut u64, first: *mut Slot, end: *mut Slot, buffer: *mut u8) -> *mut Slot;

/// The routines of one program. It keeps alive all that they point into, and frees their memory when dropped.
pub(crate) struct Code {
    module: ManuallyDrop<JITModule>,
    routines: Vec<Entry>,
    /// Notes the addresses of what is `hinted` for a batch.
    hints: Option<Entry>,
    hinted: Vec<Sought>,
    workspace_bytes: usize,
    headroom: usize,
    saved_words: usize,
    state: Arc<State>,
    _locks: Vec<Zeroed<AtomicU32>>,
}

// SAFETY: once the code is finished, the module is touched only to be freed.
unsafe impl Send for Code {}
// SAFETY: as above.
unsafe impl Sync for Code {}

/// One worker's memory for one [`Code`].
pub(crate) struct Workspace {
    words: Zeroed<AtomicU64>,
}

impl Code {
    /// `compiled` has the plan's routines, and then the hints if there are any.
    pub(super) fn new(
        isa: OwnedTargetIsa,
        compiled: &[Compiled],
        state: Arc<State>,
        plan: &Plan,
        hinted: Vec<Sought>,
        locks: Vec<Zeroed<AtomicU32>>,
    ) -> Result<Self, ControlError> {
        let signature = codegen::signature(isa.default_call_conv(), 4);
        let mut code = Self {
            module: ManuallyDrop::new(JITModule::new(JITBuilder::with_isa(
                isa,
                cranelift_module::default_libcall_names(),
            ))),
            routines: Vec::new(),
            hints: None,
            hinted,
            workspace_bytes: compiled.iter().map(|routine| routine.workspace_bytes).max().unwrap_or(0),
            headroom: plan.headroom(),
            saved_words: plan.saved.words,
            state,
            _locks: locks,
        };
        let mut ids = Vec::new();
        for routine in compiled {
            let id = code.module.declare_anonymous_function(&signature).map_err(failure)?;
            code.module.define_function_bytes(id, routine.alignment, &routine.bytes, &[]).map_err(failure)?;
            ids.push(id);
        }
        code.module.finalize_definitions().map_err(failure)?;
        // SAFETY: each was generated with this signature.
        let entry =
            |&id: &_| unsafe { std::mem::transmute::<*const u8, Entry>(code.module.get_finalized_function(id)) };
        (code.routines, code.hints) =
            (ids[..plan.routines.len()].iter().map(entry).collect(), ids.get(plan.routines.len()).map(entry));
        Ok(code)
    }

    pub fn workspace(&self) -> Workspace {
        Workspace { words: Zeroed::new(self.workspace_bytes.div_ceil(8)).expect("no memory is left for a worker") }
    }

    /// Runs a routine on some frames, none of which has been run, and stops after one that yields. Returns the
    /// position after that one.
    #[inline(always)]
    pub fn run(
        &self,
        routine: usize,
        batch: &mut Batch,
        frames: Selection,
        workspace: &mut Workspace,
        environment: Environment<'_>,
    ) -> Option<usize> {
        self.enter(self.routines[routine], batch, frames, workspace, environment)
    }

    /// Starts fetching what the batch's lookups will need, if the tables are too large for the cache, so that the
    /// misses overlap.
    pub fn prefetch(&self, batch: &mut Batch, workspace: &mut Workspace, environment: Environment<'_>) {
        let is_large = |sought: &Sought| match *sought {
            Sought::Entry(table) => self.state.tables[table].has_outgrown_cache(),
            Sought::Cell => true,
        };
        let is_worthwhile = batch.len() > 2 && self.hinted.iter().any(is_large);
        let Some(hints) = self.hints.filter(|_| is_worthwhile) else { return };
        workspace.set(HINT_COUNT, 0);
        let Environment { state, reading, context } = environment;
        context.buckets.clear();
        self.enter(hints, batch, Selection::range(0..batch.len()), workspace, Environment { state, reading, context });
        let count = MOST_HINTS.min(workspace.get(HINT_COUNT));
        workspace.words[HINTS / 8..][..count].iter().for_each(|address| prefetch(address.load(Relaxed) as usize));
        for &(array, bucket) in &context.buckets {
            // SAFETY: the bucket was seen during this same reading, which keeps its array from being freed.
            let rule =
                array + 8 * unsafe { &*std::ptr::with_exposed_provenance::<AtomicU64>(bucket) }.load(Relaxed) as usize;
            // A rule may straddle two cache lines.
            [rule, rule + 48].into_iter().for_each(prefetch);
        }
    }

    #[inline(always)]
    fn enter(
        &self,
        entry: Entry,
        batch: &mut Batch,
        mut frames: Selection,
        workspace: &mut Workspace,
        mut environment: Environment<'_>,
    ) -> Option<usize> {
        assert!(std::ptr::eq(environment.state, &*self.state) && environment.reading.is_of(&self.state.readers));
        assert!(batch.headroom() >= self.headroom && workspace.words.len() * 8 >= self.workspace_bytes);
        assert!(environment.context.saved.len() == self.saved_words);
        let context = &mut *environment.context;
        let (saved, counters) =
            (context.saved.as_mut_ptr(), self.state.counters.bank_address(environment.reading.worker()));
        let head: &[AtomicU64; HINTS / 8] = workspace.words.first_chunk().expect("every workspace has its head");
        let set = |offset: usize, value: usize| head[offset / 8].store(value as u64, Relaxed);
        set(NANOSECONDS, context.now as usize);
        set(MICROSECONDS, context.now as usize / 1000);
        set(CURSOR, context.cursor);
        set(SAVED, saved.expose_provenance());
        set(COUNTERS, counters);
        set(ENVIRONMENT, (&raw mut environment).expose_provenance());
        let (slots, buffer) = batch.parts_mut();
        let (words, mut stop) = (workspace.words.as_ptr().cast_mut().cast(), None);
        while let Some(stretch) = frames.next_stretch() {
            let stretch = slots[stretch].as_mut_ptr_range();
            // SAFETY: the code was made from a verified program for this state, which the reading keeps from being
            // freed. It stays within each frame, its headroom and the batch's slack, and within the sizes that were
            // just checked. It returns the slot after one of the stretch, which is not empty.
            unsafe {
                let done = entry(words, stretch.start, stretch.end, buffer.as_mut_ptr());
                if (*done.sub(1)).fate >= Fate::Yielded(0).code() {
                    stop = Some(done.offset_from_unsigned(slots.as_ptr()));
                    break;
                }
            }
        }
        environment.context.cursor = head[CURSOR / 8].load(Relaxed) as usize;
        stop
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the code runs only while `self` is borrowed, and the module is not used again.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}

impl Workspace {
    fn set(&mut self, offset: usize, value: usize) {
        self.words[offset / 8].store(value as u64, Relaxed);
    }

    fn get(&self, offset: usize) -> usize {
        self.words[offset / 8].load(Relaxed) as usize
    }
}

pub(super) fn prefetch(address: usize) {
    // SAFETY: a prefetch cannot fault, and changes nothing.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::without_provenance(address));
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags, readonly));
    }
}
