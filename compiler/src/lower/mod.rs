//! Turns a checked program into the program form: it instantiates `main`, inlines every call and flattens all data.
//!
//! Code is written as it is reached, so a table or an action that nothing applies leaves no trace.

mod architecture;
mod call;
mod entries;
mod expression;
mod externs;
mod label;
mod packet;
mod parser;
mod rtc;
mod schema;
mod scope;
mod statement;
mod survey;
mod table;
mod types;

use crate::codegen::{Codegen, Place, TOO_LARGE};
use crate::diagnostics::Diagnostic;
use crate::source::{Sources, Span};
use crate::typed;
use foldhash::{HashMap, HashSet};
use p4switch_ir::{FieldId, NodeId, Program, TableId};

/// Statements and expressions inside one another, through calls too. The stack has room for this many.
const MAX_DEPTH: usize = 4_000;

type Outcome<T = ()> = Result<T, Diagnostic>;

/// The program, not yet verified. This needs a [deep stack](crate::frontend::with_deep_stack).
pub(crate) fn lower(typed: &typed::Program, sources: &Sources) -> Outcome<Program> {
    let mut lowerer = Lowerer {
        typed,
        sources,
        code: Codegen::default(),
        scopes: vec![scope::Scope::default()],
        scope: scope::GLOBAL,
        externs: Vec::new(),
        target: architecture::Target::V1Model,
        v1model: None,
        rtc: rtc::RtcContext::new(typed),
        flow: Flow::default(),
        frame_length: None,
        calculations: externs::Calculations::default(),
        claims: HashMap::default(),
        actions: HashMap::default(),
        inlined: HashSet::default(),
        files: HashMap::default(),
        depth: 0,
    };
    lowerer.code.program.errors = typed.errors.iter().map(|name| name.to_string()).collect();
    lowerer.code.program.architecture = Some(lowerer.architecture()?);
    lowerer.track_rows();
    lowerer.finish_externs();
    lowerer.describe_controller_headers()?;
    Ok(lowerer.code.finish())
}

struct Lowerer<'p> {
    typed: &'p typed::Program,
    sources: &'p Sources,
    code: Codegen,
    /// The top level, then each instance of a parser or a control.
    scopes: Vec<scope::Scope>,
    /// The one whose code is being written.
    scope: usize,
    externs: Vec<externs::Extern>,
    target: architecture::Target,
    v1model: Option<architecture::V1Context>,
    rtc: rtc::RtcContext,
    flow: Flow,
    /// What counters and meters charge in the present block.
    frame_length: Option<FieldId>,
    calculations: externs::Calculations,
    /// Where each kind of thing took each of its control-plane names and ids.
    claims: HashMap<(&'static str, String), Span>,
    /// The parameters' names of each action, by its control-plane name.
    actions: HashMap<String, Vec<typed::Name>>,
    /// The names of the actions that controls have called directly.
    inlined: HashSet<String>,
    /// Positions in [`Program::sources`].
    files: HashMap<&'p str, u32>,
    depth: usize,
}

/// What surrounds the code being written.
#[derive(Default)]
struct Flow {
    /// Where `return` goes, and where it leaves its value.
    returns: Option<(NodeId, Option<Place>)>,
    /// Where `break` and `continue` go.
    repeats: Option<(NodeId, NodeId)>,
    /// The `Foreach` whose body this is in.
    scan: Option<rtc::Scan>,
    /// The arguments that the calls in progress will copy out, as `exit` must too: each its place and its copy.
    copies_out: Vec<(Place, Place)>,
    /// In a table's action: the flag that `exit` sets to have the table's control finish the job.
    exit_flag: Option<FieldId>,
    /// The table whose action this is.
    table: Option<TableId>,
    /// The outermost action that this is in.
    action: Option<Span>,
    /// In a function or an action, whose variables are new for each call.
    in_routine: bool,
}

impl Lowerer<'_> {
    /// Runs one step of the recursion over the tree, within the limits on work and depth.
    fn descend<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if !self.code.charge(1) {
            return fail(span, TOO_LARGE);
        }
        if self.depth == MAX_DEPTH {
            return fail(span, format!("with its calls inlined, this is nested more than {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        let outcome = step(self);
        self.depth -= 1;
        outcome
    }

    /// Notes something that keeps the program from loading, though it still compiles.
    fn unsupported(&mut self, what: String, span: Span) {
        let at = self.position(span);
        self.code.unsupported(what, at);
    }
}

fn fail<T>(span: Span, message: impl Into<String>) -> Outcome<T> {
    Err(Diagnostic::error(span, message))
}
