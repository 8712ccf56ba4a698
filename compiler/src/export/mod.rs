//! Writes the merged form of composed v1model versions as plain v1model source, for other targets.

mod declarations;
mod expressions;
mod flow;
mod names;
mod parser;
mod statements;

use crate::{frontend, load};
use names::Names;
use p4switch_ir::arch::v1model::V1Model;
use p4switch_ir::*;
use std::collections::BTreeSet;

/// The source, and the program that it compiles to.
#[derive(Debug)]
pub struct Exported {
    pub source: String,
    pub program: Program,
}

#[derive(Debug, thiserror::Error)]
#[error("it cannot be written as v1model source: {0}")]
pub struct ExportError(String);

type Outcome<T = ()> = Result<T, String>;

/// Ends the line of each hash whose CRC the control plane can set, before that calculation's name in the merged program.
const CALCULATION_MARK: &str = " // calculation ";

/// `introduction` becomes a comment at the top.
pub fn export(program: &Program, introduction: &str) -> Result<Exported, ExportError> {
    let Some(Architecture::V1Model(v1)) = &program.architecture else {
        return Err(ExportError("its versions are for PSA".into()));
    };
    if !program.background.is_empty() || program.intrinsics().next().is_some() {
        return Err(ExportError("it uses run-to-completion externs".into()));
    }
    let mut printer = Printer {
        program,
        v1,
        names: Names::new(program, v1),
        block: v1.parser,
        params: Vec::new(),
        common_actions: BTreeSet::new(),
        text: String::new(),
        depth: 0,
    };
    introduction.lines().for_each(|line| printer.line(format!("// {line}").trim_end()));
    printer.program().map_err(ExportError)?;
    let options = frontend::Options { builtin_includes_only: true, ..Default::default() };
    let compiled = load::from_bytes("the exported source".as_ref(), printer.text.as_bytes(), &options);
    Ok(Exported { program: compiled.map_err(|error| ExportError(error.to_string()))?.program, source: printer.text })
}

impl Exported {
    /// What the source's calculations are called that stand for one of the merged program.
    pub fn calculations_for<'a>(&'a self, merged: &'a str) -> impl Iterator<Item = &'a str> {
        let statements = self.program.bodies().flat_map(|body| body.nodes.values()).flat_map(|node| &node.statements);
        statements.filter_map(move |statement| {
            let Op::Hash { calculation, .. } = statement.op else { return None };
            let (_, marked) =
                self.source.lines().nth(statement.at.line.checked_sub(1)? as usize)?.split_once(CALCULATION_MARK)?;
            (marked == quoted(merged)).then_some(&*self.program.calculations[calculation].name)
        })
    }
}

struct Printer<'a> {
    program: &'a Program,
    v1: &'a V1Model,
    names: Names,
    /// What is being written: the block, and in an action its parameters.
    block: BlockId,
    params: Vec<(FieldId, String)>,
    /// Those that ingress and egress both list.
    common_actions: BTreeSet<&'a str>,
    text: String,
    depth: usize,
}

const WITH_STANDARD: &str = "inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard";
const WITHOUT_STANDARD: &str = "inout headers_t hdr, inout metadata_t meta";

impl Printer<'_> {
    fn program(&mut self) -> Outcome {
        let v1 = self.v1;
        self.line("\n#include <core.p4>\n#include <v1model.p4>");
        self.types();
        self.shared_externs();
        self.parser()?;
        self.common_actions()?;
        let controls = [
            (v1.verify_checksum, "ComposedVerify", WITHOUT_STANDARD),
            (v1.ingress, "ComposedIngress", WITH_STANDARD),
            (v1.egress, "ComposedEgress", WITH_STANDARD),
            (v1.compute_checksum, "ComposedCompute", WITHOUT_STANDARD),
            (v1.deparser, "ComposedDeparser", "packet_out packet, in headers_t hdr"),
        ];
        for (block, name, params) in controls {
            self.block = block;
            self.line("");
            self.braced(format!("control {name}({params})"), Self::control)?;
        }
        self.line(format!(
            "\nV1Switch(ComposedParser(), {}) main;",
            list(controls.map(|(_, name, _)| format!("{name}()")))
        ));
        Ok(())
    }

    fn control(&mut self) -> Outcome {
        let (program, body) = (self.program, &self.program.blocks[self.block].body);
        let access = Access::of(program, [self.block]);
        self.tables(&access.tables)?;
        self.braced("apply", |this| {
            if this.block == this.v1.deparser {
                this.declare_deparser_variables(&access)?;
            }
            if this.checksums(body)? { Ok(()) } else { this.structured(body) }
        })
    }

    /// A deparser gets no metadata, and cannot write to headers.
    fn declare_deparser_variables(&mut self, access: &Access) -> Outcome {
        if let Some(&field) = access.writes.iter().find(|field| self.names.header_of.contains_key(field)) {
            return Err(format!("its deparser changes `{}`, and can only emit", self.program.fields[field].name));
        }
        for &field in access.reads.union(&access.writes) {
            let Some(name) = self.names.fields[field].strip_prefix("meta.").map(str::to_owned) else { continue };
            if !access.writes.contains(&field) {
                return Err(format!(
                    "its deparser reads `{}`, which is not in a header",
                    self.program.fields[field].name
                ));
            }
            self.line(format!("bit<{}> {name} = 0;", self.program.fields[field].width));
            self.params.push((field, name));
        }
        Ok(())
    }

    fn line(&mut self, line: impl AsRef<str>) {
        let indent = if line.as_ref().is_empty() { 0 } else { self.depth };
        self.text.extend(std::iter::repeat_n("    ", indent).chain([line.as_ref(), "\n"]));
    }

    fn braced<T>(&mut self, opening: impl AsRef<str>, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.line(format!("{} {{", opening.as_ref()));
        self.depth += 1;
        let result = inside(self);
        self.depth -= 1;
        self.line("}");
        result
    }

    fn refuse<T>(&self, at: Position, what: impl std::fmt::Display) -> Outcome<T> {
        Err(self.program.locate(at).map_or(what.to_string(), |place| format!("{place}: {what}")))
    }
}

fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
