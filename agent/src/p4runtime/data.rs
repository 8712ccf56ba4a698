//! `P4Data`, to and from the scalars that a register's cell joins and a digest lists.

use p4runtime_proto::v1::p4_data::Data;
use p4runtime_proto::v1::{P4Data, P4Header, P4HeaderStack, P4HeaderUnion, P4HeaderUnionStack, P4StructLike, P4Varbit};
use p4switch_ir::Bits;

use super::bytes;
use crate::error::{Result, error, fail};
use crate::values;

/// The width of a position in an enum, of a `varbit`'s length and of a stack's next index.
const WORD: u32 = 32;

/// A type from a P4Info, with its names resolved. Its scalars are in the order of [`p4switch_ir::DataType`].
#[derive(Clone)]
pub(super) enum Shape {
    Bit(u32),
    Int(u32),
    Varbit(u32),
    Bool,
    SerializableEnum(u32),
    Enum(Vec<String>),
    Error(Vec<String>),
    Struct(Vec<Shape>),
    Tuple(Vec<Shape>),
    Header(Vec<Shape>),
    Union(Vec<(String, Shape)>),
    Stack(Vec<Shape>),
}

impl Shape {
    pub fn encode_cell(&self, cell: &Bits) -> P4Data {
        self.encode_list(values::split(cell, self.widths().into_iter()))
    }

    pub fn encode_list(&self, mut scalars: impl Iterator<Item = Bits>) -> P4Data {
        P4Data { data: Some(self.encode(&mut || scalars.next().unwrap_or_default())) }
    }

    pub fn decode_cell(&self, data: &P4Data) -> Result<Bits> {
        let mut scalars = Vec::new();
        self.decode(data.data.as_ref(), &mut scalars)?;
        Ok(values::join(&scalars))
    }

    pub fn widths(&self) -> Vec<u32> {
        let all = |first: &[u32], shapes: &[Self]| {
            first.iter().copied().chain(shapes.iter().flat_map(Self::widths)).collect()
        };
        match self {
            Self::Bit(width) | Self::Int(width) | Self::SerializableEnum(width) => vec![*width],
            Self::Varbit(width) => vec![*width, WORD],
            Self::Bool => vec![1],
            Self::Enum(_) | Self::Error(_) => vec![WORD],
            Self::Struct(members) | Self::Tuple(members) => all(&[], members),
            Self::Header(fields) => all(&[1], fields),
            Self::Union(members) => members.iter().flat_map(|(_, member)| member.widths()).collect(),
            Self::Stack(elements) => all(&[WORD], elements),
        }
    }

    fn encode(&self, next: &mut dyn FnMut() -> Bits) -> Data {
        let name = |names: &[String], at: Bits| names.get(at.saturating_u64() as usize).cloned().unwrap_or_default();
        let members = |shapes: &[Self], next: &mut dyn FnMut() -> Bits| P4StructLike {
            members: shapes.iter().map(|shape| P4Data { data: Some(shape.encode(next)) }).collect(),
        };
        match self {
            Self::Bit(_) => Data::Bitstring(bytes::encode(&next())),
            Self::Int(_) => Data::Bitstring(bytes::encode_signed(&next())),
            Self::Varbit(_) => {
                let (value, length) = (next(), next());
                let length = length.saturating_u64().min(value.width().into()) as u32;
                let bitstring = bytes::encode(&value.slice(value.width() - length, length));
                Data::Varbit(P4Varbit { bitstring, bitwidth: length.cast_signed() })
            }
            Self::Bool => Data::Bool(!next().is_zero()),
            Self::SerializableEnum(_) => Data::EnumValue(bytes::encode(&next())),
            Self::Enum(names) => Data::Enum(name(names, next())),
            Self::Error(names) => Data::Error(name(names, next())),
            Self::Struct(shapes) => Data::Struct(members(shapes, next)),
            Self::Tuple(shapes) => Data::Tuple(members(shapes, next)),
            Self::Header(_) => Data::Header(self.encode_header(next)),
            Self::Union(_) => Data::HeaderUnion(self.encode_union(next)),
            Self::Stack(elements) => {
                next();
                if let [Self::Union(_), ..] = elements[..] {
                    let entries = elements.iter().map(|element| element.encode_union(next)).collect();
                    return Data::HeaderUnionStack(P4HeaderUnionStack { entries });
                }
                Data::HeaderStack(P4HeaderStack { entries: elements.iter().map(|it| it.encode_header(next)).collect() })
            }
        }
    }

    fn encode_header(&self, next: &mut dyn FnMut() -> Bits) -> P4Header {
        let (Self::Header(fields), is_valid) = (self, !next().is_zero()) else { return P4Header::default() };
        let bitstrings = fields.iter().map(|field| match field.encode(next) {
            Data::Bitstring(bitstring) | Data::Varbit(P4Varbit { bitstring, .. }) => bitstring,
            _ => Vec::new(),
        });
        P4Header { is_valid, bitstrings: bitstrings.filter(|_| is_valid).collect() }
    }

    fn encode_union(&self, next: &mut dyn FnMut() -> Bits) -> P4HeaderUnion {
        let Self::Union(members) = self else { return P4HeaderUnion::default() };
        let headers: Vec<_> = members.iter().map(|(name, member)| (name, member.encode_header(next))).collect();
        let valid = headers.into_iter().find(|(_, header)| header.is_valid);
        valid
            .map(|(name, it)| P4HeaderUnion { valid_header_name: name.clone(), valid_header: Some(it) })
            .unwrap_or_default()
    }

    fn decode(&self, data: Option<&Data>, scalars: &mut Vec<Bits>) -> Result<()> {
        match (self, data) {
            (Self::Bit(width), Some(Data::Bitstring(value)))
            | (Self::SerializableEnum(width), Some(Data::EnumValue(value))) => {
                scalars.push(bytes::decode(value, *width)?);
            }
            (Self::Int(width), Some(Data::Bitstring(value))) => scalars.push(bytes::decode_signed(value, *width)?),
            (Self::Varbit(width), Some(Data::Varbit(varbit))) => {
                let length = u32::try_from(varbit.bitwidth).ok().filter(|length| length <= width);
                let length = length.ok_or_else(|| error!(InvalidArgument, "the varbit holds at most {width} bits"))?;
                let value = bytes::decode(&varbit.bitstring, length)?.concat(&Bits::zero(width - length));
                scalars.extend([value, Bits::new(WORD, length)]);
            }
            (Self::Bool, Some(Data::Bool(value))) => scalars.push(Bits::from_bool(*value)),
            (Self::Enum(names), Some(Data::Enum(name))) | (Self::Error(names), Some(Data::Error(name))) => {
                let at = names.iter().position(|known| known == name);
                scalars
                    .push(Bits::new(WORD, at.ok_or_else(|| error!(InvalidArgument, "there is no member `{name}`"))?));
            }
            (Self::Struct(shapes), Some(Data::Struct(given))) | (Self::Tuple(shapes), Some(Data::Tuple(given))) => {
                decode_each(shapes, given.members.iter().map(|member| member.data.clone()), scalars)?;
            }
            (Self::Header(_), Some(Data::Header(P4Header { is_valid: false, .. }))) => {
                scalars.extend(self.widths().into_iter().map(Bits::zero));
            }
            (Self::Header(fields), Some(Data::Header(header))) => {
                scalars.push(Bits::from_bool(true));
                let given = header.bitstrings.iter().cloned().enumerate().map(|(at, bitstring)| match fields.get(at) {
                    Some(Self::Varbit(_)) => {
                        Some(Data::Varbit(P4Varbit { bitwidth: bitstring.len() as i32 * 8, bitstring }))
                    }
                    _ => Some(Data::Bitstring(bitstring)),
                });
                decode_each(fields, given, scalars)?;
            }
            (
                Self::Union(members),
                Some(Data::HeaderUnion(P4HeaderUnion { valid_header_name: valid, valid_header })),
            ) => {
                if !valid.is_empty() && members.iter().all(|(name, _)| name != valid) {
                    fail!(InvalidArgument, "the union has no member `{valid}`");
                }
                for (name, member) in members {
                    let header = valid_header.clone().filter(|_| name == valid).unwrap_or_default();
                    member.decode(Some(&Data::Header(header)), scalars)?;
                }
            }
            (Self::Stack(elements), Some(Data::HeaderStack(stack))) => {
                scalars.push(Bits::zero(WORD));
                decode_each(elements, stack.entries.iter().cloned().map(Data::Header).map(Some), scalars)?;
            }
            (Self::Stack(elements), Some(Data::HeaderUnionStack(stack))) => {
                scalars.push(Bits::zero(WORD));
                decode_each(elements, stack.entries.iter().cloned().map(Data::HeaderUnion).map(Some), scalars)?;
            }
            _ => fail!(InvalidArgument, "the data is not of the type that the P4Info gives"),
        }
        Ok(())
    }
}

fn decode_each(
    shapes: &[Shape],
    given: impl ExactSizeIterator<Item = Option<Data>>,
    scalars: &mut Vec<Bits>,
) -> Result<()> {
    if shapes.len() != given.len() {
        fail!(InvalidArgument, "expected {} members, not {}", shapes.len(), given.len());
    }
    shapes.iter().zip(given).try_for_each(|(shape, data)| shape.decode(data.as_ref(), scalars))
}
