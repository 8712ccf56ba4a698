//! Type specifications. Mentioning a named type also defines it in the P4Info's `type_info`.

use super::Writer;
use super::notes::annotated;
use p4runtime_proto::config::p4_bitstring_like_type_spec::TypeSpec as Bitstring;
use p4runtime_proto::config::p4_data_type_spec::TypeSpec;
use p4runtime_proto::config::p4_new_type_spec::Representation;
use p4runtime_proto::config::p4_new_type_translation::{SdnString, SdnType};
use p4runtime_proto::config::*;
use p4switch_ir::{DataType, Label, Translation};

impl Writer<'_> {
    /// The width that the controller sees of a key, a parameter or a field, and the name of its type.
    pub(super) fn scalar(&mut self, label: &Label, width: u32) -> (i32, Option<P4NamedType>) {
        let width = match &label.data_type {
            Some(DataType::New { translation: Some(translation), .. }) => translation.width.unwrap_or(0),
            _ => width,
        };
        (width as i32, self.type_name(label.data_type.as_ref()))
    }

    /// The name of a type that was declared with `type`.
    pub(super) fn type_name(&mut self, ty: Option<&DataType>) -> Option<P4NamedType> {
        if let TypeSpec::NewType(name) = self.spec(ty?) { Some(name) } else { None }
    }

    pub(super) fn type_spec(&mut self, ty: &DataType) -> P4DataTypeSpec {
        P4DataTypeSpec { type_spec: Some(self.spec(ty)) }
    }

    fn spec(&mut self, ty: &DataType) -> TypeSpec {
        match ty {
            DataType::Bool => TypeSpec::Bool(P4BoolType {}),
            DataType::Bit(_) | DataType::Int(_) | DataType::Varbit(_) => TypeSpec::Bitstring(bitstring(ty)),
            DataType::Error => {
                self.types.error = Some(P4ErrorTypeSpec { members: self.program.errors.clone() });
                TypeSpec::Error(P4ErrorType {})
            }
            DataType::Enum { name, members } => {
                let members =
                    members.iter().map(|name| p4_enum_type_spec::Member { name: name.clone(), ..Default::default() });
                self.types
                    .enums
                    .insert(name.clone(), P4EnumTypeSpec { members: members.collect(), ..Default::default() });
                TypeSpec::Enum(named(name))
            }
            DataType::SerializableEnum { name, width, members } => {
                let members = members.iter().map(|(name, value)| p4_serializable_enum_type_spec::Member {
                    name: name.clone(),
                    value: value.to_be_bytes(),
                    ..Default::default()
                });
                let underlying_type = Some(P4BitTypeSpec { bitwidth: *width as i32 });
                let spec =
                    P4SerializableEnumTypeSpec { underlying_type, members: members.collect(), ..Default::default() };
                self.types.serializable_enums.insert(name.clone(), spec);
                TypeSpec::SerializableEnum(named(name))
            }
            DataType::New { label, original, translation } => {
                let original = Representation::OriginalType(self.type_spec(original));
                let representation = Some(translation.as_ref().map_or(original, translated));
                self.types.new_types.insert(label.name.clone(), annotated!(label, P4NewTypeSpec { representation }));
                TypeSpec::NewType(named(&label.name))
            }
            DataType::Tuple(members) => TypeSpec::Tuple(P4TupleTypeSpec {
                members: members.iter().map(|member| self.type_spec(member)).collect(),
            }),
            DataType::Struct { name, members } => {
                let members = members.iter().map(|(name, ty)| p4_struct_type_spec::Member {
                    name: name.clone(),
                    type_spec: Some(self.type_spec(ty)),
                });
                let spec = P4StructTypeSpec { members: members.collect(), ..Default::default() };
                self.types.structs.insert(name.clone(), spec);
                TypeSpec::Struct(named(name))
            }
            DataType::Header { name, members } => {
                let members = members.iter().map(|(name, ty)| p4_header_type_spec::Member {
                    name: name.clone(),
                    type_spec: Some(bitstring(ty)),
                });
                self.types
                    .headers
                    .insert(name.clone(), P4HeaderTypeSpec { members: members.collect(), ..Default::default() });
                TypeSpec::Header(named(name))
            }
            DataType::Union { name, members } => {
                let members = members.iter().map(|(name, ty)| p4_header_union_type_spec::Member {
                    name: name.clone(),
                    header: if let TypeSpec::Header(header) = self.spec(ty) { Some(header) } else { None },
                });
                let spec = P4HeaderUnionTypeSpec { members: members.collect(), ..Default::default() };
                self.types.header_unions.insert(name.clone(), spec);
                TypeSpec::HeaderUnion(named(name))
            }
            DataType::Stack { element, size } => match (self.spec(element), *size as i32) {
                (TypeSpec::HeaderUnion(name), size) => {
                    TypeSpec::HeaderUnionStack(P4HeaderUnionStackTypeSpec { header_union: Some(name), size })
                }
                (TypeSpec::Header(name), size) => {
                    TypeSpec::HeaderStack(P4HeaderStackTypeSpec { header: Some(name), size })
                }
                (_, size) => TypeSpec::HeaderStack(P4HeaderStackTypeSpec { header: None, size }),
            },
        }
    }
}

fn named(name: &str) -> P4NamedType {
    P4NamedType { name: name.into() }
}

fn translated(Translation { uri, width }: &Translation) -> Representation {
    let sdn_type = Some(width.map_or(SdnType::SdnString(SdnString {}), |width| SdnType::SdnBitwidth(width as i32)));
    Representation::TranslatedType(P4NewTypeTranslation { uri: uri.clone(), sdn_type })
}

/// A type as it is on the wire, which is all that P4Runtime can say of a header's field.
fn bitstring(ty: &DataType) -> P4BitstringLikeTypeSpec {
    let spec = match ty {
        DataType::New { original, .. } => return bitstring(original),
        DataType::Bit(width) | DataType::SerializableEnum { width, .. } => {
            Some(Bitstring::Bit(P4BitTypeSpec { bitwidth: *width as i32 }))
        }
        DataType::Bool => Some(Bitstring::Bit(P4BitTypeSpec { bitwidth: 1 })),
        DataType::Int(width) => Some(Bitstring::Int(P4IntTypeSpec { bitwidth: *width as i32 })),
        DataType::Varbit(width) => Some(Bitstring::Varbit(P4VarbitTypeSpec { max_bitwidth: *width as i32 })),
        _ => None,
    };
    P4BitstringLikeTypeSpec { type_spec: spec, ..Default::default() }
}
