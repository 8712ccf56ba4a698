//! Where fields live. Within a node they are plain values. Of those that cross nodes, the busiest are left to the
//! register allocator and the rest are kept in the workspace, which keeps compile time linear in large programs.

use super::{Generator, Limbs};
use crate::jit::graph::{Argument, Graph, Inst};
use crate::jit::optimize::Liveness;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData};
use cranelift_frontend::{FunctionBuilder, Variable};
use fixedbitset::FixedBitSet;
use p4switch_ir::{Arena, FieldId, Id, NodeId, words_for};
use smallvec::smallvec;
use std::collections::BTreeMap;

pub(super) struct Storage {
    homes: Arena<FieldId, Home>,
    /// The values that the present node has set, which it writes to their homes as it ends.
    changed: BTreeMap<FieldId, Limbs>,
    pub workspace_bytes: usize,
}

#[derive(Clone, Copy)]
enum Home {
    /// It never crosses nodes.
    Nowhere,
    Argument(Argument),
    Variable(Variable),
    Workspace(usize),
}

const MOST_VARIABLES: usize = 24;

impl Storage {
    pub fn new(graph: &Graph, liveness: &Liveness, b: &mut FunctionBuilder<'_>) -> Self {
        let mut crossing = FixedBitSet::new();
        liveness.at_start.values().for_each(|live| crossing.union_with(live));
        let mut storage = Self {
            homes: graph.widths.map(|_| Home::Nowhere),
            changed: BTreeMap::new(),
            workspace_bytes: graph.workspace_bytes,
        };
        let mut uses = graph.widths.map(|_| 0usize);
        for node in graph.nodes.values() {
            let operands = node.insts.iter().flat_map(Inst::operands).chain(node.flow.operand());
            operands.for_each(|operand| operand.for_each_field(&mut |field| uses[field] += usize::from(!node.is_cold)));
            for inst in &node.insts {
                if let Inst::Argument(field, argument) = inst {
                    storage.homes[*field] = Home::Argument(*argument);
                    crossing.set(field.index(), false);
                }
            }
        }
        let mut crossing: Vec<FieldId> = crossing.ones().map(FieldId::new).collect();
        crossing.sort_by_key(|&field| (graph.widths[field] > 64, std::cmp::Reverse(uses[field])));
        for (rank, field) in crossing.into_iter().enumerate() {
            storage.homes[field] = if rank < MOST_VARIABLES && graph.widths[field] <= 64 {
                Home::Variable(b.declare_var(I64))
            } else {
                let offset = storage.workspace_bytes;
                storage.workspace_bytes += 8 * words_for(graph.widths[field]);
                Home::Workspace(offset)
            };
        }
        storage
    }
}

impl Generator<'_> {
    pub(super) fn field(&mut self, field: FieldId) -> Limbs {
        if let Some(limbs) = self.storage.changed.get(&field) {
            return limbs.clone();
        }
        match self.storage.homes[field] {
            Home::Argument(Argument::Workspace) => smallvec![self.workspace],
            Home::Argument(Argument::Slot) => smallvec![self.slot],
            Home::Argument(Argument::Buffer) => smallvec![self.buffer],
            Home::Variable(variable) => smallvec![self.b.use_var(variable)],
            Home::Workspace(offset) => (0..words_for(self.graph.widths[field]))
                .map(|limb| self.b.ins().load(I64, MemFlagsData::trusted(), self.workspace, (offset + 8 * limb) as i32))
                .collect(),
            // Only an instruction whose result is dead reads a field that is not live.
            Home::Nowhere => smallvec![self.constant(0); words_for(self.graph.widths[field])],
        }
    }

    pub(super) fn set_field(&mut self, field: FieldId, limbs: Limbs) {
        self.storage.changed.insert(field, limbs);
    }

    pub(super) fn zero_fields(&mut self, fields: &FixedBitSet) {
        let zero = self.constant(0);
        for field in fields.ones().map(FieldId::new) {
            self.write_home(field, &vec![zero; words_for(self.graph.widths[field])]);
        }
    }

    pub(super) fn write_back(&mut self, successors: &[NodeId], liveness: &Liveness) {
        for (field, limbs) in std::mem::take(&mut self.storage.changed) {
            if successors.iter().any(|&next| liveness.at_start[next].contains(field.index())) {
                self.write_home(field, &limbs);
            }
        }
    }

    fn write_home(&mut self, field: FieldId, limbs: &[cranelift_codegen::ir::Value]) {
        match self.storage.homes[field] {
            Home::Variable(variable) => self.b.def_var(variable, limbs[0]),
            Home::Workspace(offset) => self.store_limbs(self.workspace, offset, limbs),
            Home::Nowhere | Home::Argument(_) => {}
        }
    }
}
