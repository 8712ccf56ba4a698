//! Turns a mapping into a program that runs by it, on either engine.
//!
//! Tables, actions and externs keep their ids and names, so the control plane sees no change. Only the parsers and the
//! two controls are written anew. No data dependency is consulted here: a wrong mapping gives wrong packets.

mod parser;
mod phv;
mod stages;

use super::{Gress, Mapping};
use p4switch_ir::dependencies::UnitKind;
use p4switch_ir::{BodyBuilder, Position, Program};
use stages::Stops;

pub fn emulate(mapping: &Mapping) -> Program {
    let mut program = mapping.program.clone();
    limit_tables(&mut program, mapping);
    let stops = Stops::defer(&mut program);
    for gress in Gress::BOTH {
        let (control, parser) = (gress.control(&program), gress.parser(&program));
        program.blocks[control].body = stages::control(&mut program, mapping, gress, stops.clone());
        for table in mapping.parsers.iter().filter(|table| parser == Some(table.block)) {
            program.blocks[table.block].body = parser::body(&mut program, table, gress);
        }
    }
    program
}

/// A table holds the entries, and the different sets of action data, that its stages have room for.
fn limit_tables(program: &mut Program, mapping: &Mapping) {
    for placed in &mapping.stages.tables {
        let kind = placed.units.first().map(|&unit| mapping.graphs[placed.gress].units[unit].kind);
        let Some(UnitKind::Table(table)) = kind else { continue };
        let table = &mut program.tables[table];
        if table.keys.iter().all(|key| key.value.width == 0) || table.entries_are_const {
            continue;
        }
        table.size = table.size.min(placed.shares.iter().map(|share| share.entries()).sum());
        let records = placed.shares.iter().map(|share| share.actions.entries).sum();
        table.action_capacity = (table.profile.is_none() && records < table.size).then_some(records);
    }
}

/// A builder whose code no trace tells of, until it is given another position.
fn plumber() -> BodyBuilder {
    let mut code = BodyBuilder::default();
    code.at = Position::PLUMBING;
    code
}

/// Goes on in a node that a trace announces with these words.
fn announce(code: &mut BodyBuilder, words: String) {
    let node = code.state(words);
    code.goto(node);
    code.enter(node);
}
