//! The types and controller headers that the control plane is told of.

use super::label::number;
use super::scope::Naming;
use super::{Lowerer, Outcome};
use crate::typed::{Annotations, Expr, RecordId, RecordKind, Type};
use p4switch_ir::{Bits, ControllerHeader, DataType, Label, Translation};

/// A scalar of a header, with the name that leads to it through any structs.
struct FlatField<'p> {
    name: String,
    ty: Type,
    annotations: &'p Annotations,
}

impl<'p> Lowerer<'p> {
    /// `None` for a type that P4Runtime cannot describe.
    pub(super) fn data_type(&mut self, ty: &Type) -> Option<DataType> {
        let typed = self.typed;
        self.code.charge(1).then_some(())?;
        Some(match ty {
            Type::Bool => DataType::Bool,
            Type::Bit(width) => DataType::Bit(*width),
            Type::Signed(width) => DataType::Int(*width),
            Type::Varbit(width) => DataType::Varbit(*width),
            Type::Error => DataType::Error,
            Type::Enum(id) => {
                let declared = &typed[*id];
                let name = public_name(&declared.name, &declared.annotations);
                let members = declared.members.iter().map(|(name, value)| (name.to_string(), value));
                self.code.charge(members.len());
                match declared.underlying.as_ref().and_then(|underlying| self.scalar_width(underlying)) {
                    Some(width) => {
                        let members = members.map(|(name, value)| (name, Bits::wrapping(width, value))).collect();
                        DataType::SerializableEnum { name, width, members }
                    }
                    None => DataType::Enum { name, members: members.map(|(name, _)| name).collect() },
                }
            }
            Type::New(id) => {
                let declared = &typed[*id];
                let mut original = &declared.underlying;
                while let Type::New(inner) = original {
                    original = &typed[*inner].underlying;
                }
                let label = self.member_label(Naming {
                    name: &declared.name,
                    annotations: &declared.annotations,
                    span: declared.span,
                });
                let original = Box::new(self.data_type(original)?);
                DataType::New { label: Box::new(label), original, translation: translation(&declared.annotations) }
            }
            Type::Record(id, _) => self.record_type(*id, ty)?,
            Type::Tuple(members) => {
                DataType::Tuple(members.iter().map(|member| self.data_type(member)).collect::<Option<_>>()?)
            }
            Type::Array(element, size) if self.is_stack(ty) => {
                DataType::Stack { element: Box::new(self.data_type(element)?), size: *size }
            }
            Type::Array(element, size) => {
                DataType::Tuple((0..*size).map(|_| self.data_type(element)).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    fn record_type(&mut self, id: RecordId, ty: &Type) -> Option<DataType> {
        let record = &self.typed[id];
        let fields = self.fields_of(ty, record.kind == RecordKind::Header);
        let members = fields.into_iter().map(|field| Some((field.name, self.data_type(&field.ty)?)));
        let members: Vec<(String, DataType)> = members.collect::<Option<_>>()?;
        // p4c names `pair<bit<8>, bool>` as `pair_bit8_bool`.
        let arguments =
            ty.parts().iter().map(|part| self.typed.type_name(part).replace(['<', '>', ' '], "").replace(',', "_"));
        let generated = arguments.fold(record.name.to_string(), |name, part| format!("{name}_{part}"));
        let name = public_name(&generated, &record.annotations);
        Some(match record.kind {
            RecordKind::Struct if record.name.is_empty() => {
                DataType::Tuple(members.into_iter().map(|(_, ty)| ty).collect())
            }
            RecordKind::Struct => DataType::Struct { name, members },
            RecordKind::Header => DataType::Header { name, members },
            RecordKind::Union => DataType::Union { name, members },
        })
    }

    /// The fields of a record; if `flatten`, those of the structs among them in their stead.
    fn fields_of(&self, ty: &Type, flatten: bool) -> Vec<FlatField<'p>> {
        let Type::Record(id, _) = ty else { return Vec::new() };
        let mut flat = Vec::new();
        for (field, ty) in self.typed[*id].fields.iter().zip(self.typed.member_types(ty)) {
            let name = public_name(&field.name, &field.annotations);
            if flatten && matches!(ty, Type::Record(..)) {
                let inner = self.fields_of(&ty, true).into_iter();
                flat.extend(inner.map(|inner| FlatField { name: format!("{name}.{}", inner.name), ..inner }));
            } else {
                flat.push(FlatField { name, ty, annotations: &field.annotations });
            }
        }
        flat
    }

    pub(super) fn describe_controller_headers(&mut self) -> Outcome {
        for (record, id) in self.typed.records.iter().zip((0..).map(RecordId)) {
            let role = record.annotations.argument("controller_header").and_then(Expr::as_str);
            let Some(role) = role.filter(|_| record.kind == RecordKind::Header) else { continue };
            let naming = Naming { name: &record.name, annotations: &record.annotations, span: record.span };
            let mut fields = Vec::new();
            for FlatField { name, ty, annotations } in self.fields_of(&Type::Record(id, [].into()), true) {
                let label = self.member_label(Naming { name: &name, annotations, ..naming });
                fields
                    .push((Label { name, data_type: self.data_type(&ty), ..label }, self.width_of(&ty, record.span)?));
            }
            number(fields.iter_mut().map(|(label, _)| label), record.span)?;
            let header = ControllerHeader { label: self.member_label(naming), role: role.into(), fields };
            self.code.program.schema.controller_headers.push(header);
        }
        Ok(())
    }
}

fn public_name(name: &str, annotations: &Annotations) -> String {
    annotations.control_plane_name().map_or(name, |given| given.trim_start_matches('.')).into()
}

fn translation(annotations: &Annotations) -> Option<Translation> {
    let [uri, seen_as] = &annotations.get("p4runtime_translation")?.args[..] else { return None };
    Some(Translation {
        uri: uri.value.as_str()?.into(),
        width: seen_as.value.as_int().and_then(|width| u32::try_from(width).ok()),
    })
}
