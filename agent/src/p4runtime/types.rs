//! Resolves the types in a P4Info to shapes.

use p4runtime_proto::config::p4_bitstring_like_type_spec::TypeSpec as Bitstring;
use p4runtime_proto::config::p4_data_type_spec::TypeSpec;
use p4runtime_proto::config::p4_new_type_spec::Representation;
use p4runtime_proto::config::p4_new_type_translation::SdnType;
use p4runtime_proto::config::{P4BitstringLikeTypeSpec, P4DataTypeSpec, P4Info, P4NamedType, P4TypeInfo};

use super::data::Shape;
use crate::error::{Result, error, fail};

impl Shape {
    /// The type of a register whose cells are `width` wide.
    pub fn of_cell(info: &P4Info, spec: &Option<P4DataTypeSpec>, width: u32) -> Result<Self> {
        match Resolver::resolve(info, spec)? {
            // A translated type's own width is not in the P4Info.
            Self::Bit(_) => Ok(Self::Bit(width)),
            shape if shape.widths().into_iter().map(u64::from).sum::<u64>() == u64::from(width) => Ok(shape),
            _ => fail!(InvalidArgument, "its type in the P4Info is not {width} bits wide, as it is in the program"),
        }
    }

    /// The type of a digest of `count` scalars.
    pub fn of_list(info: &P4Info, spec: &Option<P4DataTypeSpec>, count: usize) -> Result<Self> {
        let shape = Some(Resolver::resolve(info, spec)?).filter(|shape| shape.widths().len() == count);
        shape.ok_or_else(|| error!(InvalidArgument, "its type in the P4Info lacks the {count} fields of the program's"))
    }
}

/// A client's types may refer to themselves, or double at every level.
struct Resolver<'a> {
    types: &'a P4TypeInfo,
    parts_left: usize,
    depth_left: usize,
}

impl Resolver<'_> {
    fn resolve(info: &P4Info, spec: &Option<P4DataTypeSpec>) -> Result<Shape> {
        let none = P4TypeInfo::default();
        let mut resolver =
            Resolver { types: info.type_info.as_ref().unwrap_or(&none), parts_left: 4096, depth_left: 32 };
        resolver
            .data(spec.as_ref())
            .ok_or_else(|| error!(InvalidArgument, "its type in the P4Info is incomplete or too large"))
    }

    fn data(&mut self, spec: Option<&P4DataTypeSpec>) -> Option<Shape> {
        self.depth_left = self.depth_left.checked_sub(1)?;
        self.parts_left = self.parts_left.checked_sub(1)?;
        let types = self.types;
        let shape = match spec?.type_spec.as_ref()? {
            TypeSpec::Bitstring(spec) => self.bitstring(spec)?,
            TypeSpec::Bool(_) => Shape::Bool,
            TypeSpec::Tuple(tuple) => {
                Shape::Tuple(tuple.members.iter().map(|it| self.data(Some(it))).collect::<Option<_>>()?)
            }
            TypeSpec::Struct(named) => {
                let members = types.structs.get(&named.name)?.members.iter();
                Shape::Struct(members.map(|member| self.data(member.type_spec.as_ref())).collect::<Option<_>>()?)
            }
            TypeSpec::Header(named) => self.header(named)?,
            TypeSpec::HeaderUnion(named) => self.union(named)?,
            TypeSpec::HeaderStack(it) => {
                Shape::Stack((0..it.size).map(|_| self.header(it.header.as_ref()?)).collect::<Option<_>>()?)
            }
            TypeSpec::HeaderUnionStack(it) => {
                Shape::Stack((0..it.size).map(|_| self.union(it.header_union.as_ref()?)).collect::<Option<_>>()?)
            }
            TypeSpec::Enum(named) => {
                Shape::Enum(types.enums.get(&named.name)?.members.iter().map(|it| it.name.clone()).collect())
            }
            TypeSpec::Error(_) => Shape::Error(types.error.as_ref()?.members.clone()),
            TypeSpec::SerializableEnum(named) => Shape::SerializableEnum(
                types.serializable_enums.get(&named.name)?.underlying_type?.bitwidth.try_into().ok()?,
            ),
            TypeSpec::NewType(named) => match types.new_types.get(&named.name)?.representation.as_ref()? {
                Representation::OriginalType(original) => self.data(Some(original))?,
                Representation::TranslatedType(translated) => match translated.sdn_type? {
                    SdnType::SdnBitwidth(width) => Shape::Bit(width.try_into().ok()?),
                    SdnType::SdnString(_) => return None,
                },
            },
        };
        self.depth_left += 1;
        Some(shape)
    }

    fn bitstring(&mut self, spec: &P4BitstringLikeTypeSpec) -> Option<Shape> {
        self.parts_left = self.parts_left.checked_sub(1)?;
        Some(match spec.type_spec? {
            Bitstring::Bit(it) => Shape::Bit(it.bitwidth.try_into().ok()?),
            Bitstring::Int(it) => Shape::Int(it.bitwidth.try_into().ok()?),
            Bitstring::Varbit(it) => Shape::Varbit(it.max_bitwidth.try_into().ok()?),
        })
    }

    fn header(&mut self, named: &P4NamedType) -> Option<Shape> {
        self.parts_left = self.parts_left.checked_sub(1)?;
        let fields = self.types.headers.get(&named.name)?.members.iter();
        fields.map(|field| self.bitstring(field.type_spec.as_ref()?)).collect::<Option<_>>().map(Shape::Header)
    }

    fn union(&mut self, named: &P4NamedType) -> Option<Shape> {
        self.parts_left = self.parts_left.checked_sub(1)?;
        let members = self.types.header_unions.get(&named.name)?.members.iter();
        members
            .map(|it| Some((it.name.clone(), self.header(it.header.as_ref()?)?)))
            .collect::<Option<_>>()
            .map(Shape::Union)
    }
}
