//! Turns a graph into a Cranelift function that loops over a batch:
//! `fn(workspace, first slot, end of the slots, buffer) -> the slot after the last one done`.

mod classify;
mod expr;
mod lookup;
mod memory;
mod storage;

use super::TooLarge;
use super::graph::{Argument, Flow, Graph, Inst};
use super::helpers::Helper;
use super::optimize::Liveness;
use crate::State;
use crate::batch::Slot;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{
    AbiParam, AtomicRmwOp, Block, BlockArg, Function, InstBuilder, MemFlagsData, SigRef, Signature, Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch};
use p4switch_ir::{Arena, NodeId};
use smallvec::{SmallVec, smallvec};
use storage::Storage;

/// A value as 64-bit words, least significant first, with the bits above its width clear.
type Limbs = SmallVec<[Value; 2]>;

/// Beyond this many Cranelift instructions, a routine is refused.
const MOST_INSTRUCTIONS: usize = 1 << 20;
/// Up to this many cases are tried in order, which suits branch prediction better than a jump table.
const MOST_CHAINED_CASES: usize = 5;

/// Returns the function, and the bytes of workspace that it needs.
pub(super) fn generate(graph: &Graph, state: &State, isa: &dyn TargetIsa) -> Result<(Function, usize), TooLarge> {
    let mut function = Function::with_name_signature(Default::default(), signature(isa.default_call_conv(), 4));
    let mut builder_context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut function, &mut builder_context);
    let (entry, each_packet, next_packet, done) =
        (b.create_block(), b.create_block(), b.create_block(), b.create_block());
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let &[workspace, first, end, buffer] = b.block_params(entry) else { unreachable!("the signature has four") };
    let slot = b.append_block_param(each_packet, I64);
    b.ins().jump(each_packet, &[BlockArg::Value(first)]);

    let liveness = Liveness::of(graph);
    let storage = Storage::new(graph, &liveness, &mut b);
    let blocks = graph.nodes.map(|_| b.create_block());
    let mut generator = Generator {
        b,
        graph,
        state,
        storage,
        blocks,
        next_packet,
        done,
        workspace,
        slot,
        buffer,
        signatures: Default::default(),
        is_cold: false,
    };
    generator.b.switch_to_block(each_packet);
    generator.zero_fields(&liveness.at_start[Graph::ENTRY]);
    generator.b.ins().jump(generator.blocks[Graph::ENTRY], &[]);
    for id in graph.nodes.ids() {
        generator.node(id, &liveness)?;
    }

    let Generator { mut b, storage, .. } = generator;
    b.switch_to_block(next_packet);
    let next = b.ins().iadd_imm_u(slot, size_of::<Slot>() as i64);
    let has_more = b.ins().icmp(IntCC::NotEqual, next, end);
    b.ins().brif(has_more, each_packet, &[BlockArg::Value(next)], done, &[]);
    b.switch_to_block(done);
    let next = b.ins().iadd_imm_u(slot, size_of::<Slot>() as i64);
    b.ins().return_(&[next]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
    Ok((function, storage.workspace_bytes))
}

/// Every argument and the result are words.
pub(super) fn signature(convention: CallConv, arguments: usize) -> Signature {
    Signature { params: vec![AbiParam::new(I64); arguments], returns: vec![AbiParam::new(I64)], call_conv: convention }
}

struct Generator<'a> {
    b: FunctionBuilder<'a>,
    graph: &'a Graph,
    state: &'a State,
    storage: Storage,
    blocks: Arena<NodeId, Block>,
    next_packet: Block,
    done: Block,
    workspace: Value,
    slot: Value,
    buffer: Value,
    /// By the number of arguments.
    signatures: [Option<SigRef>; 7],
    is_cold: bool,
}

impl Generator<'_> {
    fn node(&mut self, id: NodeId, liveness: &Liveness) -> Result<(), TooLarge> {
        let node = &self.graph.nodes[id];
        self.is_cold = node.is_cold;
        self.enter(self.blocks[id]);
        for inst in &node.insts {
            self.inst(inst);
            if self.is_too_large() {
                return Err(TooLarge);
            }
        }
        let operand = node.flow.operand().map(|operand| self.word(operand));
        self.write_back(&node.flow.successors(), liveness);
        match (&node.flow, operand) {
            (Flow::Branch { then, otherwise, .. }, Some(condition)) => {
                self.b.ins().brif(condition, self.blocks[*then], &[], self.blocks[*otherwise], &[]);
            }
            (Flow::Switch { cases, default, .. }, Some(value)) if cases.len() <= MOST_CHAINED_CASES => {
                // Cases that lead to one place share a branch, which cannot be mispredicted on which of them it is.
                for alike in cases.chunk_by(|a, b| a.1 == b.1) {
                    let differs: Vec<Value> = alike
                        .iter()
                        .map(|case| self.b.ins().icmp_imm_u(IntCC::NotEqual, value, case.0 as i64))
                        .collect();
                    let is_other = differs[1..].iter().fold(differs[0], |all, &next| self.b.ins().band(all, next));
                    self.go_on_if(is_other, self.blocks[alike[0].1], &[]);
                }
                self.b.ins().jump(self.blocks[*default], &[]);
            }
            (Flow::Switch { cases, default, .. }, Some(value)) => {
                let mut switch = Switch::new();
                cases.iter().for_each(|&(case, next)| switch.set_entry(case.into(), self.blocks[next]));
                switch.emit(&mut self.b, value, self.blocks[*default]);
            }
            (Flow::Goto(next), _) => _ = self.b.ins().jump(self.blocks[*next], &[]),
            (Flow::Stop, _) => _ = self.b.ins().jump(self.done, &[]),
            _ => _ = self.b.ins().jump(self.next_packet, &[]),
        }
        if self.is_too_large() { Err(TooLarge) } else { Ok(()) }
    }

    fn inst(&mut self, inst: &Inst) {
        let result: Limbs = match inst {
            Inst::Assign(_, value) => self.limbs(value),
            Inst::Argument(_, Argument::Workspace) => smallvec![self.workspace],
            Inst::Argument(_, Argument::Slot) => smallvec![self.slot],
            Inst::Argument(_, Argument::Buffer) => smallvec![self.buffer],
            Inst::Load { into, from, order } => self.load(self.graph.widths[*into], from, *order),
            Inst::Store { to, value, order } => return self.store(to, value, *order),
            Inst::Copy { to, from, bytes } => return self.copy(to, from, bytes),
            Inst::Call { helper, arguments, into } => {
                let arguments: Vec<Value> = arguments.iter().map(|argument| self.word(argument)).collect();
                let result = self.call(*helper, &arguments);
                smallvec![self.mask(result, into.map_or(64, |into| self.graph.widths[into]))]
            }
            Inst::Lookup { table, key, .. } => smallvec![self.lookup(*table, key)],
            Inst::Hint { sought, key } => return self.hint(*sought, key),
            Inst::Checksum { sum, .. } => {
                let sum = self.word(sum);
                smallvec![self.fold_checksum(sum)]
            }
            Inst::Atomic { address, add, .. } => {
                let (address, flags) = (self.word(address), MemFlagsData::trusted());
                smallvec![match add.as_ref().map(|amount| self.word(amount)) {
                    Some(amount) => self.b.ins().atomic_rmw(I64, flags, AtomicRmwOp::Add, address, amount),
                    None => self.b.ins().atomic_load(I64, flags, address),
                }]
            }
            Inst::Lock(address) => {
                let address = self.word(address);
                return self.lock(address);
            }
            Inst::Unlock(address) => {
                let (address, zero) = (self.word(address), self.b.ins().iconst(I32, 0));
                // Every x86 store is a release, and Cranelift's atomic store would add a fence.
                match cfg!(target_arch = "x86_64") {
                    true => self.b.ins().store(MemFlagsData::trusted(), zero, address, 0),
                    false => self.b.ins().atomic_store(MemFlagsData::trusted(), zero, address),
                };
                return;
            }
            Inst::Mark(_) => return,
        };
        inst.result().into_iter().for_each(|field| self.set_field(field, result.clone()));
    }

    /// Adding a number to its own rotation leaves the one's complement sum of its halves in the upper half.
    fn fold_checksum(&mut self, mut sum: Value) -> Value {
        for half in [I32, I16] {
            let rotated = self.b.ins().rotl_imm_u(sum, i64::from(half.bits()));
            let added = self.b.ins().iadd(sum, rotated);
            let upper = self.b.ins().ushr_imm_u(added, i64::from(half.bits()));
            sum = self.b.ins().ireduce(half, upper);
        }
        let complement = self.b.ins().bnot(sum);
        let swapped = self.b.ins().bswap(complement);
        self.b.ins().uextend(I64, swapped)
    }

    fn lock(&mut self, address: Value) {
        let (contended, taken) = (self.b.create_block(), self.b.create_block());
        let one = self.b.ins().iconst(I32, 1);
        let was_held = self.b.ins().atomic_rmw(I32, MemFlagsData::trusted(), AtomicRmwOp::Xchg, address, one);
        self.b.ins().brif(was_held, contended, &[], taken, &[]);
        self.b.set_cold_block(contended);
        self.enter(contended);
        self.call(Helper::WaitForLock, &[address]);
        self.b.ins().jump(taken, &[]);
        self.enter(taken);
    }

    fn call(&mut self, helper: Helper, arguments: &[Value]) -> Value {
        let convention = self.b.func.signature.call_conv;
        let signature = *self.signatures[arguments.len()]
            .get_or_insert_with(|| self.b.import_signature(signature(convention, arguments.len())));
        let address = self.constant(helper.address() as u64);
        let call = self.b.ins().call_indirect(signature, address, arguments);
        self.b.inst_results(call)[0]
    }

    fn go_on_if(&mut self, condition: Value, otherwise: Block, arguments: &[BlockArg]) {
        let next = self.b.create_block();
        self.b.ins().brif(condition, next, &[], otherwise, arguments);
        self.enter(next);
    }

    fn enter(&mut self, block: Block) {
        if self.is_cold {
            self.b.set_cold_block(block);
        }
        self.b.switch_to_block(block);
    }

    fn constant(&mut self, value: u64) -> Value {
        self.b.ins().iconst(I64, value as i64)
    }

    fn is_too_large(&self) -> bool {
        self.b.func.dfg.num_insts() > MOST_INSTRUCTIONS
    }
}
