//! Finds the state that matters in a program, after P4State: what uses each register, which functions the stateful paths
//! make up, and which of them a switch's entries let packets reach. It lists no paths to do so, and so takes time in
//! proportion to the program.

mod configuration;
mod flow;
mod functions;
mod graph;
mod hazards;
mod items;
mod report;
mod shared;
mod values;

pub use configuration::Configuration;
pub use items::{Item, Kind};
pub use report::View;

use flow::Flow;
use functions::Function;
use graph::Graph;
use hazards::Warning;
use items::Items;
use p4switch_ir::Program;

pub struct Analysis<'p> {
    program: &'p Program,
    pub items: Vec<Item>,
    has_configuration: bool,
    whole: Graph,
    /// Its stateful steps, and the few others that keep its edges from multiplying.
    pruned: Graph,
    functions: Vec<Function>,
    warnings: Vec<Warning>,
}

impl<'p> Analysis<'p> {
    /// With no configuration, it allows for any that the program can be given.
    pub fn new(program: &'p Program, configuration: Option<&Configuration>) -> Self {
        let mut items = Items::of(program);
        let possible = Flow::of(program, &items, &Configuration::unknown(program));
        let configured = configuration.map(|configuration| Flow::of(program, &items, configuration));
        let reachable = configured.as_ref().unwrap_or(&possible);
        let whole = Graph::of(program, &items, &possible, reachable);
        let pruned = whole.pruned();
        for (position, item) in items.all.iter_mut().enumerate() {
            item.is_indexed_by_hash = possible.uses[position].is_indexed_by_hash;
            item.is_used = possible.uses[position].is_any();
            item.is_needed = reachable.uses[position].is_any();
        }
        Self {
            functions: functions::find(&pruned, &items.all),
            warnings: hazards::all(possible, &items.all),
            items: items.all,
            has_configuration: configuration.is_some(),
            program,
            whole,
            pruned,
        }
    }
}
