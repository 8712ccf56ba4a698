//! Which of BMv2's targets a file is for, and the blocks and metadata of that target.

use super::Importer;
use super::json::{Outcome, Part};
use super::storage::Data;
use crate::codegen::{Checksum, Codegen, Place, Tree};
use foldhash::HashMap;
use p4switch_ir::arch::psa::{Carried, EgressInput, EgressOutput, IngressInput, IngressOutput, Psa};
use p4switch_ir::arch::v1model::{Requests, StandardMetadata, V1Model};
use p4switch_ir::{Algorithm, Architecture, Block, BlockId, BlockKind, FieldId};
use serde_json::Value as Json;

/// The fields through which the program talks to its target.
#[derive(Clone)]
pub(super) enum Signals {
    V1Model { standard: StandardMetadata, requests: Requests },
    Psa(IngressInput, IngressOutput, EgressInput, EgressOutput),
}

impl Signals {
    /// Those that the file does not declare get fields that it cannot see.
    pub fn bind<'j>(document: &'j Json, data: &Data<'j>, code: &mut Codegen) -> Outcome<'j, Self> {
        let mut aliases = HashMap::default();
        for alias in document.list("field_aliases")? {
            let [name, target] = alias.tuple()?;
            if let Place::Stored(Tree::Scalar(field)) = data.field(target)? {
                aliases.insert(name.text()?, field);
            }
        }
        let mut find = |headers: &[&str], name: &str, width: u32| {
            let declared =
                |header: &&str| aliases.get(&*format!("{header}.{name}")).copied().or(data.find_field(header, name));
            headers.iter().find_map(declared).unwrap_or_else(|| code.field(format!("{}.{name}", headers[0]), width))
        };
        if document.list("parsers")?.iter().any(|parser| parser["name"] == "ingress_parser") {
            let ingress = ["psa_ingress_input_metadata", "psa_ingress_parser_input_metadata"];
            let egress =
                ["psa_egress_input_metadata", "psa_egress_parser_input_metadata", "psa_egress_deparser_input_metadata"];
            return Ok(Self::Psa(
                IngressInput::bind(|name, width| find(&ingress, name, width)),
                IngressOutput::bind(|name, width| find(&["psa_ingress_output_metadata"], name, width)),
                EgressInput::bind(|name, width| find(&egress, name, width)),
                EgressOutput::bind(|name, width| find(&["psa_egress_output_metadata"], name, width)),
            ));
        }
        let standard = StandardMetadata::bind(|name, width| match name {
            "ingress_port" | "egress_spec" | "egress_port" | "instance_type" | "packet_length" | "checksum_error"
            | "parser_error" => find(&["standard_metadata"], name, width),
            _ => find(&["intrinsic_metadata", "queueing_metadata", "standard_metadata"], name, width),
        });
        code.track_length();
        Ok(Self::V1Model { standard, requests: Requests::bind(|name, width| code.field(format!("${name}"), width)) })
    }

    pub fn frame_length(&self, in_egress: bool) -> FieldId {
        match self {
            Self::V1Model { requests, .. } => requests.frame_length,
            Self::Psa(_, _, input, _) if in_egress => input.frame_length,
            Self::Psa(input, ..) => input.frame_length,
        }
    }
}

impl<'j> Importer<'j> {
    pub(super) fn architecture(&mut self) -> Outcome<'j, Architecture> {
        use BlockKind::{Control, Deparser, Parser};
        Ok(match self.signals.clone() {
            Signals::V1Model { standard, requests } => Architecture::V1Model(Box::new(V1Model {
                parser: self.named_block(Parser, "parser")?,
                verify_checksum: self
                    .block(Control, "verify_checksum", |this| this.checksums(Some(standard.checksum_error)))?,
                ingress: self.named_block(Control, "ingress")?,
                egress: self.named_block(Control, "egress")?,
                compute_checksum: self.block(Control, "compute_checksum", |this| this.checksums(None))?,
                deparser: self.named_block(Deparser, "deparser")?,
                standard,
                requests,
                field_lists: self.objects.field_lists.iter().map(|(_, fields)| fields.clone()).collect(),
            })),
            Signals::Psa(ingress_input, ingress_output, egress_input, egress_output) => {
                Architecture::Psa(Box::new(Psa {
                    ingress_parser: self.named_block(Parser, "ingress_parser")?,
                    ingress: self.named_block(Control, "ingress")?,
                    ingress_deparser: self.named_block(Deparser, "ingress_deparser")?,
                    egress_parser: self.named_block(Parser, "egress_parser")?,
                    egress: self.named_block(Control, "egress")?,
                    egress_deparser: self.named_block(Deparser, "egress_deparser")?,
                    ingress_input,
                    ingress_output,
                    egress_input,
                    egress_output,
                    carried: Carried::default(),
                    recirculate_port: Psa::RECIRCULATE_PORT,
                    cpu_port: Psa::CPU_PORT,
                    cpu_clone_session: Psa::CPU_CLONE_SESSION,
                }))
            }
        })
    }

    fn block(
        &mut self,
        kind: BlockKind,
        name: &str,
        build: impl FnOnce(&mut Self) -> Outcome<'j>,
    ) -> Outcome<'j, BlockId> {
        self.frame_length = self.signals.frame_length(name.starts_with("egress"));
        let outer = self.code.start_body();
        build(self)?;
        let body = self.code.finish_body(outer);
        Ok(self.code.program.blocks.push(Block { name: name.into(), kind, body }))
    }

    /// The block that the target knows by `name`.
    fn named_block(&mut self, kind: BlockKind, name: &str) -> Outcome<'j, BlockId> {
        let (list, build): (_, fn(&mut Self, &'j Json) -> Outcome<'j>) = match kind {
            BlockKind::Parser => ("parsers", Self::parser),
            BlockKind::Control => ("pipelines", Self::pipeline),
            BlockKind::Deparser => ("deparsers", Self::deparser),
        };
        let document = self.document;
        let definition = document.list(list)?.iter().find(|block| block["name"] == name).ok_or_else(|| {
            document.fault(format!(
                "`{list}` has none named `{name}`: p4switch runs the files of simple_switch and psa_switch"
            ))
        })?;
        self.block(kind, name, |this| {
            if name == "egress_parser" {
                this.forget_ingress();
            }
            build(this, definition)
        })
    }

    /// PSA's egress starts afresh, though the file gives it the same headers and metadata as ingress.
    fn forget_ingress(&mut self) {
        let Signals::Psa(_, _, input, _) = &self.signals else { return };
        let given = input.all();
        for field in self.data.fields.clone().map(FieldId).filter(|field| !given.contains(field)) {
            self.code.set_number(field, 0);
        }
    }

    /// Verifies the checksums if there is a field for the `error`, and else updates them.
    fn checksums(&mut self, error: Option<FieldId>) -> Outcome<'j> {
        for checksum in self.document.list("checksums")? {
            if !checksum.flag(if error.is_some() { "verify" } else { "update" }, true)? {
                continue;
            }
            self.locate(checksum);
            let target = self.data.field(checksum.member("target")?)?;
            let mut condition = checksum.optional("if_cond").map_or(Ok(true.into()), |test| self.condition(test))?;
            let sum = if checksum["type"] == "ipv4" {
                let header = self.data.headers.get(&checksum["target"][0])?.storage.clone();
                let header = self.code.load(&header);
                condition = header.is_valid().and(condition);
                let mut data = self.code.pieces(&header, true);
                data.retain(|piece| piece.value.as_field() != target.fields().first().copied());
                Checksum {
                    calculation: self.code.calculation(checksum.text_of("name")?, Algorithm::Csum16),
                    data,
                    payload: false,
                }
            } else {
                self.calculation(checksum.member("calculation")?)?
            };
            self.code.charge(sum.data.len());
            self.charge(checksum)?;
            let expected = self.code.read(&target).packed();
            match error {
                Some(error) => self.code.verify_checksum(condition, sum, expected, error),
                None => self.code.update_checksum(condition, sum, &target),
            }
        }
        Ok(())
    }
}
