//! `main`: the blocks of v1model and of PSA, and the storage that the architecture passes them.

use super::scope::{Binding, Naming, Object};
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Storage, Tree};
use crate::diagnostics::Diagnostic;
use crate::source::Span;
use crate::typed::{self, Type};
use foldhash::HashMap;
use p4switch_ir::arch::psa::{Carried, EgressInput, EgressOutput, IngressInput, IngressOutput, Psa};
use p4switch_ir::arch::v1model::{Requests, StandardMetadata, V1Model};
use p4switch_ir::{Architecture, Block, BlockId, BlockKind, Body, CoreError, FieldId};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    V1Model,
    Psa,
}

/// What v1model's extern functions work on.
pub(super) struct V1Context {
    pub standard: StandardMetadata,
    pub requests: Requests,
    /// The fields that `@field_list` puts in each list.
    pub annotated: BTreeMap<u64, Vec<FieldId>>,
    pub field_lists: Vec<Vec<FieldId>>,
}

/// One of the package's blocks: a position in [`Lowerer::scopes`].
#[derive(Clone, Copy)]
pub(super) struct Part(usize);

/// What the architecture passes for a parameter; `None` for the packet.
type Passed<'a> = Option<&'a Storage>;

/// The storage of a struct of metadata, by member.
type Signals = HashMap<String, FieldId>;

impl<'p> Lowerer<'p> {
    pub(super) fn architecture(&mut self) -> Outcome<Architecture> {
        let typed = self.typed;
        let Some(main) = typed.main else {
            let error = Diagnostic::error(self.sources.end_of_first_file(), "the program has no `main`");
            return Err(error.help("end it with an instance such as `V1Switch(...) main;`"));
        };
        let declared = &typed[main];
        let package = if let Type::Block(package, _) = declared.ty { &*typed[package].name } else { "" };
        match package {
            "V1Switch" | "RtcSwitch" => self.target = Target::V1Model,
            "PSA_Switch" => self.target = Target::Psa,
            _ => {
                let error = Diagnostic::error(declared.span, format!("the architecture `{package}` is not supported"));
                return Err(error.help(
                    "p4switch runs `V1Switch` (<v1model.p4>), `PSA_Switch` (<psa.p4>) and `RtcSwitch` (<rtc_model.p4>)",
                ));
            }
        }
        if let Some(missing) = CoreError::NAMES.iter().find(|&&name| typed.errors.iter().all(|error| &**error != name))
        {
            return fail(declared.span, format!("`error.{missing}` is not declared; include <core.p4>"));
        }
        self.code.program.schema.package =
            self.member_label(Naming { name: "main", annotations: &declared.annotations, span: declared.span });
        self.elaborate()?;
        let main = self.current().instances.as_ref().and_then(|instances| instances.get(&main)).cloned();
        if package == "RtcSwitch" {
            return self.rtc_switch(main.as_ref(), declared.span);
        }
        let Ok(parts) = <[Part; 6]>::try_from(parts_of(main.as_ref())) else {
            return fail(declared.span, format!("this `{package}` does not have the standard one's six blocks"));
        };
        let parts = parts.map(|part| self.name_after_type(part));
        if self.target == Target::Psa {
            return self.psa(parts);
        }
        let [parser, verify, ingress, egress, compute, deparser] = parts;
        self.v1model([parser, ingress, egress, deparser], Some([verify, compute]), |_| Ok(()))
    }

    /// The control plane knows what is in one of the package's blocks by the block's type, not by its instance.
    pub(super) fn name_after_type(&mut self, Part(scope): Part) -> Part {
        self.scopes[scope].prefix = self.block_of(Part(scope)).name.to_string();
        Part(scope)
    }

    /// `further_blocks` writes any that are not v1model's own, but can use its externs.
    pub(super) fn v1model(
        &mut self,
        [parser, ingress, egress, deparser]: [Part; 4],
        checksums: Option<[Part; 2]>,
        further_blocks: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome<Architecture> {
        let [headers, meta, standard_metadata] = self.parameters(parser, 1)?;
        let signals = self.signals(parser, 3, &standard_metadata)?;
        let standard = StandardMetadata::bind(|name, width| self.signal(&signals, "standard_metadata", name, width));
        let mut annotated = BTreeMap::new();
        self.annotated_fields(&self.parameter_type(parser, 2)?.1, &meta, &mut annotated);
        let requests = Requests::bind(|name, width| self.code.field(format!("${name}"), width));
        self.frame_length = Some(requests.frame_length);
        self.v1model = Some(V1Context {
            standard: standard.clone(),
            requests: requests.clone(),
            annotated,
            field_lists: Vec::new(),
        });
        self.code.track_length();
        let (headers, meta, standard_metadata) = (Some(&headers), Some(&meta), Some(&standard_metadata));
        let checksum = |this: &mut Self, position: usize, turn| match checksums {
            Some(parts) => this.block(parts[position], BlockKind::Control, &[headers, meta], turn),
            None => Ok(this.code.program.blocks.push(Block {
                name: String::new(),
                kind: BlockKind::Control,
                body: Body::default(),
            })),
        };
        let mut v1model = V1Model {
            parser: self.block(parser, BlockKind::Parser, &[None, headers, meta, standard_metadata], 0)?,
            verify_checksum: checksum(self, 0, 3)?,
            ingress: self.block(ingress, BlockKind::Control, &[headers, meta, standard_metadata], 1)?,
            egress: self.block_with(egress, BlockKind::Control, &[headers, meta, standard_metadata], 1, |this| {
                this.bypass_egress();
                this.block_body(true)
            })?,
            compute_checksum: checksum(self, 1, 2)?,
            deparser: self.block(deparser, BlockKind::Deparser, &[None, headers], 4)?,
            standard,
            requests,
            field_lists: Vec::new(),
        };
        further_blocks(self)?;
        self.lower_reserved_tables()?;
        v1model.field_lists = self.v1model.take().map(|context| context.field_lists).unwrap_or_default();
        Ok(Architecture::V1Model(Box::new(v1model)))
    }

    /// Adds the fields of `storage` to the lists that its type's annotations name.
    fn annotated_fields(&self, ty: &Type, storage: &Storage, lists: &mut BTreeMap<u64, Vec<FieldId>>) {
        let Type::Record(id, _) = ty else { return };
        for ((field, ty), storage) in
            self.typed[*id].fields.iter().zip(self.typed.member_types(ty)).zip(storage.members())
        {
            let indexes =
                field.annotations.0.iter().filter(|found| &*found.name == "field_list").flat_map(|found| &found.args);
            for index in indexes.filter_map(|index| u64::try_from(index.value.as_int()?).ok()) {
                lists.entry(index).or_default().extend(storage.leaves());
            }
            self.annotated_fields(&ty, storage, lists);
        }
    }

    fn psa(
        &mut self,
        [in_parser, ingress, in_deparser, out_parser, egress, out_deparser]: [Part; 6],
    ) -> Outcome<Architecture> {
        use BlockKind::{Control, Deparser, Parser};
        let [headers, meta, input, output] = self.parameters(ingress, 0)?;
        let [resubmitted, recirculated] = self.parameters(in_parser, 4)?;
        let [to_clone_i2e, to_resubmit, to_normal] = self.parameters(in_deparser, 1)?;
        let (inputs, outputs) = (self.signals(ingress, 2, &input)?, self.signals(ingress, 3, &output)?);
        let ingress_input = IngressInput::bind(|name, width| self.signal(&inputs, "istd", name, width));
        let ingress_output = IngressOutput::bind(|name, width| self.signal(&outputs, "ostd", name, width));
        let view = self.view(in_parser, 3, &inputs)?;
        let (h, m) = (Some(&headers), Some(&meta));
        self.frame_length = Some(ingress_input.frame_length);
        let ingress_parser =
            self.block(in_parser, Parser, &[None, h, m, Some(&view), Some(&resubmitted), Some(&recirculated)], 0)?;
        let ingress = self.block(ingress, Control, &[h, m, Some(&input), Some(&output)], 0)?;
        let passed = [None, Some(&to_clone_i2e), Some(&to_resubmit), Some(&to_normal), h, m, Some(&output)];
        let ingress_deparser = self.block(in_deparser, Deparser, &passed, 0)?;

        let [headers, meta, input, output] = self.parameters(egress, 0)?;
        let [normal, cloned_i2e, cloned_e2e] = self.parameters(out_parser, 4)?;
        let [to_clone_e2e, to_recirculate] = self.parameters(out_deparser, 1)?;
        let (inputs, outputs) = (self.signals(egress, 2, &input)?, self.signals(egress, 3, &output)?);
        let egress_input = EgressInput::bind(|name, width| self.signal(&inputs, "istd", name, width));
        let egress_output = EgressOutput::bind(|name, width| self.signal(&outputs, "ostd", name, width));
        let (view, last_view) = (self.view(out_parser, 3, &inputs)?, self.view(out_deparser, 6, &inputs)?);
        let (h, m) = (Some(&headers), Some(&meta));
        self.frame_length = Some(egress_input.frame_length);
        let passed = [None, h, m, Some(&view), Some(&normal), Some(&cloned_i2e), Some(&cloned_e2e)];
        let egress_parser = self.block(out_parser, Parser, &passed, 0)?;
        let egress = self.block(egress, Control, &[h, m, Some(&input), Some(&output)], 0)?;
        let passed = [None, Some(&to_clone_e2e), Some(&to_recirculate), h, m, Some(&output), Some(&last_view)];
        let egress_deparser = self.block(out_deparser, Deparser, &passed, 0)?;

        let pairs = |from: &Storage, to: &Storage| {
            from.leaves().into_iter().copied().zip(to.leaves().into_iter().copied()).collect()
        };
        let carried = Carried {
            normal: pairs(&to_normal, &normal),
            clone_i2e: pairs(&to_clone_i2e, &cloned_i2e),
            clone_e2e: pairs(&to_clone_e2e, &cloned_e2e),
            resubmit: pairs(&to_resubmit, &resubmitted),
            recirculate: pairs(&to_recirculate, &recirculated),
        };
        Ok(Architecture::Psa(Box::new(Psa {
            ingress_parser,
            ingress,
            ingress_deparser,
            egress_parser,
            egress,
            egress_deparser,
            ingress_input,
            ingress_output,
            egress_input,
            egress_output,
            carried,
            recirculate_port: Psa::RECIRCULATE_PORT,
            cpu_port: Psa::CPU_PORT,
            cpu_clone_session: Psa::CPU_CLONE_SESSION,
        })))
    }

    /// Writes one of the package's blocks. p4c numbers its calculations by `turn`, from the lowest.
    pub(super) fn block(&mut self, part: Part, kind: BlockKind, passed: &[Passed], turn: u8) -> Outcome<BlockId> {
        self.block_with(part, kind, passed, turn, |this| this.block_body(true))
    }

    /// As [`Self::block`], with `write` to put code around the block's own.
    pub(super) fn block_with(
        &mut self,
        part: Part,
        kind: BlockKind,
        passed: &[Passed],
        turn: u8,
        write: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome<BlockId> {
        let block = self.block_of(part);
        if block.params.len() != passed.len() {
            return fail(block.span, format!("the architecture passes `{}` {} arguments", block.name, passed.len()));
        }
        for (position, (&param, passed)) in block.params.iter().zip(passed).enumerate() {
            let binding = match passed {
                Some(storage) => {
                    let (declared, ty) = self.parameter_type(part, position)?;
                    if !self.default_value(&ty, declared.span)?.has_shape_of(&self.code.load(storage)) {
                        return fail(declared.span, "the architecture passes a value of another type here");
                    }
                    Binding::Place(Place::Stored((*storage).clone()))
                }
                None => Binding::Object(Object::Packet),
            };
            self.scopes[part.0].bindings.insert(param, binding);
        }
        self.calculations.enter(turn, block.span);
        let outer = self.code.start_body();
        self.within(part.0, write)?;
        let body = self.code.finish_body(outer);
        Ok(self.code.program.blocks.push(Block { name: self.scopes[part.0].prefix.clone(), kind, body }))
    }

    fn block_of(&self, Part(scope): Part) -> &'p typed::Block {
        &self.typed[self.scopes[scope].block.expect("only the top level has no block")]
    }

    fn parameter_type(&self, part: Part, position: usize) -> Outcome<(&'p typed::Variable, Type)> {
        let block = self.block_of(part);
        let Some(&param) = block.params.get(position) else {
            return fail(block.span, format!("`{}` has fewer parameters than the architecture passes", block.name));
        };
        Ok((&self.typed[param], self.scopes[part.0].types.apply(&self.typed[param].ty)))
    }

    /// New storage for the parameters from `first` on.
    pub(super) fn parameters<const N: usize>(&mut self, part: Part, first: usize) -> Outcome<[Storage; N]> {
        let mut all = std::array::from_fn(|_| Tree::Struct([].into()));
        for (storage, position) in all.iter_mut().zip(first..) {
            let (declared, ty) = self.parameter_type(part, position)?;
            *storage = self.storage(&ty, &declared.name, declared.span)?;
        }
        Ok(all)
    }

    pub(super) fn signals(&self, part: Part, position: usize, storage: &Storage) -> Outcome<Signals> {
        let members = self.members_of(&self.parameter_type(part, position)?.1).into_iter().zip(storage.members());
        Ok(members
            .filter_map(
                |((name, _), member)| if let Tree::Scalar(field) = member { Some((name, *field)) } else { None },
            )
            .collect())
    }

    /// The member `name`, or a field that the program cannot see if its struct has none.
    pub(super) fn signal(&mut self, signals: &Signals, owner: &str, name: &str, width: u32) -> FieldId {
        signals.get(name).copied().unwrap_or_else(|| self.code.field(format!("{owner}.{name}"), width))
    }

    /// Storage for a parameter whose members are some of `signals`.
    fn view(&mut self, part: Part, position: usize, signals: &Signals) -> Outcome<Storage> {
        let (declared, ty) = self.parameter_type(part, position)?;
        let members = self.members_of(&ty).into_iter().map(|(name, ty)| self.shown(signals, &name, &ty, declared.span));
        Ok(Tree::Struct(members.collect::<Outcome<_>>()?))
    }

    fn shown(&mut self, signals: &Signals, name: &str, ty: &Type, span: Span) -> Outcome<Storage> {
        signals.get(name).map_or_else(|| self.storage(ty, name, span), |&field| Ok(Tree::Scalar(field)))
    }
}

/// The parsers and controls of a package and of the packages directly in it, in order.
pub(super) fn parts_of(package: Option<&Object>) -> Vec<Part> {
    fn inside(object: &Object) -> &[Object] {
        if let Object::Package(inner) = object { inner } else { std::slice::from_ref(object) }
    }
    let objects = package.into_iter().flat_map(inside).flat_map(inside);
    objects.filter_map(|object| if let Object::Block(scope) = object { Some(Part(*scope)) } else { None }).collect()
}
