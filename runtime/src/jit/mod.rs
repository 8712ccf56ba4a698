//! The JIT. Each routine is flattened into one graph, optimised, and compiled by Cranelift into a function that loops
//! over a batch.

mod code;
mod codegen;
mod flatten;
mod graph;
mod helpers;
mod optimize;
mod workspace;

pub(crate) use code::{Code, Workspace};

use crate::routine::Plan;
use crate::{ControlError, ControlErrorKind, State};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use flatten::{Purpose, flatten};
use graph::{Graph, Inst};
use std::sync::Arc;

/// A routine is beyond the limits on code size.
struct TooLarge;

/// The analyses keep a bit for each node and field.
const MOST_NODES_TIMES_FIELDS: usize = 1 << 32;

/// For a routine's spills. Cranelift has no such limit, and a thread's stack has twice as much.
const MOST_STACK_BYTES: u32 = 1 << 20;

/// One routine as machine code that refers to nothing by relocation.
struct Compiled {
    bytes: Vec<u8>,
    alignment: u64,
    workspace_bytes: usize,
}

/// `threads` is how many will run the code.
pub(crate) fn compile(state: &Arc<State>, plan: &Plan, threads: usize) -> Result<Code, ControlError> {
    let isa = host()?;
    let mut routines = plan
        .routines
        .iter()
        .map(|routine| flatten(state, plan, routine, Purpose::Run))
        .collect::<Result<Vec<_>, _>>()?;
    let locks = optimize::locks::place(state, threads, &mut routines).map_err(failure)?;
    let mut graphs: Vec<Graph> = routines.into_iter().map(|routine| routine.graph).collect();

    let mut hints = flatten(state, plan, &plan.routines[Plan::WHOLE], Purpose::Hint)?.graph;
    let insts = hints.nodes.values().flat_map(|node| &node.insts);
    let hinted =
        insts.filter_map(|inst| if let Inst::Hint { sought, .. } = inst { Some(*sought) } else { None }).collect();
    if optimize::prune_past_hints(&mut hints) {
        graphs.push(hints);
    }

    // The whole way is about as much work as all the others together.
    let others = graphs.split_off(Plan::WHOLE + 1);
    let is_batched = |position: usize| position == Plan::WHOLE || position == plan.routines.len();
    let compile_all = |first: usize, graphs: Vec<Graph>| -> Result<Vec<Compiled>, ControlError> {
        (first..).zip(graphs).map(|(position, graph)| compile_graph(graph, is_batched(position), state, &isa)).collect()
    };
    let (whole, others) = std::thread::scope(|scope| {
        let others = scope.spawn(|| compile_all(Plan::WHOLE + 1, others));
        (compile_all(Plan::WHOLE, graphs), others.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let compiled: Vec<Compiled> = whole?.into_iter().chain(others?).collect();
    Code::new(isa, &compiled, state.clone(), plan, hinted, locks)
}

fn compile_graph(
    graph: Graph,
    is_batched: bool,
    state: &State,
    isa: &OwnedTargetIsa,
) -> Result<Compiled, ControlError> {
    if graph.nodes.len() * graph.widths.len() > MOST_NODES_TIMES_FIELDS {
        return Err(TooLarge.into());
    }
    let (function, workspace_bytes) = codegen::generate(&optimize::optimize(graph, is_batched), state, &**isa)?;
    let mut context = cranelift_codegen::Context::for_function(function);
    let code =
        context.compile(&**isa, &mut Default::default()).map_err(|error| failure(format!("{:?}", error.inner)))?;
    if code.buffer.frame_layout().is_none_or(|frame| frame.frame_to_fp_offset > MOST_STACK_BYTES) {
        return Err(TooLarge.into());
    }
    if !code.buffer.relocs().is_empty() {
        return Err(failure("the code needs a library call"));
    }
    Ok(Compiled {
        bytes: code.code_buffer().to_vec(),
        alignment: code.buffer.alignment.max(64).into(),
        workspace_bytes,
    })
}

fn host() -> Result<OwnedTargetIsa, ControlError> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    let wanted = [("opt_level", "speed"), ("enable_verifier", verifies), ("unwind_info", "false"), ("is_pic", "false")];
    // A frame that spills more than a page must not step over the stack's guard.
    let probes = [("enable_probestack", "true"), ("probestack_strategy", "inline")];
    wanted.into_iter().chain(probes).try_for_each(|(name, value)| flags.set(name, value)).map_err(failure)?;
    let native = cranelift_native::builder()
        .and_then(|native| if cfg!(target_endian = "little") { Ok(native) } else { Err("it is big-endian") });
    let unsupported = |cause| ControlError {
        kind: ControlErrorKind::Unsupported,
        message: format!("the JIT does not support this processor ({cause}); use `--engine interp`"),
    };
    native.map_err(unsupported)?.finish(settings::Flags::new(flags)).map_err(failure)
}

fn failure(cause: impl std::fmt::Display) -> ControlError {
    ControlError {
        kind: ControlErrorKind::Unsupported,
        message: format!("cannot compile the program to native code: {cause}"),
    }
}

impl From<TooLarge> for ControlError {
    fn from(TooLarge: TooLarge) -> Self {
        failure("it is too large, with its actions inlined; `--engine interp` can run it")
    }
}
