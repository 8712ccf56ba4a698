//! The storage and the default value of each type.

use super::{Lowerer, Outcome, fail};
use crate::codegen::{Storage, Tree, Value};
use crate::source::Span;
use crate::typed::{RecordKind, Type};
use p4switch_ir::{Expr, Program};

/// As in BMv2.
const ENUM_WIDTH: u32 = 32;

impl Lowerer<'_> {
    /// `None` for what is not one number at run time.
    pub(super) fn scalar_width(&self, ty: &Type) -> Option<u32> {
        match self.typed.representation(ty) {
            Type::Bool => Some(1),
            Type::Bit(width) | Type::Signed(width) => Some(*width),
            Type::Error => Some(Program::ERROR_WIDTH),
            Type::Enum(_) | Type::MatchKind => Some(ENUM_WIDTH),
            _ => None,
        }
    }

    pub(super) fn width_of(&self, ty: &Type, span: Span) -> Outcome<u32> {
        self.scalar_width(ty).map_or_else(
            || fail(span, format!("expected a value of fixed width, not `{}`", self.typed.type_name(ty))),
            Ok,
        )
    }

    pub(super) fn is_signed(&self, ty: &Type) -> bool {
        matches!(self.typed.representation(ty), Type::Signed(_) | Type::Integer)
    }

    /// Whether values of the type exist only while the program is compiled.
    pub(super) fn is_compile_time_only(&self, ty: &Type) -> bool {
        ty.mentions(&|part| matches!(part, Type::Integer | Type::String | Type::List(_)))
    }

    /// The name and type of each member of a record or a tuple.
    pub(super) fn members_of(&self, ty: &Type) -> Vec<(String, Type)> {
        let name = |position: usize| match ty {
            Type::Record(id, _) => self.typed[*id].fields[position].name.to_string(),
            _ => format!("f{position}"),
        };
        self.typed.member_types(ty).into_iter().enumerate().map(|(position, ty)| (name(position), ty)).collect()
    }

    /// New fields for a value of the type, named from `name` on.
    pub(super) fn storage(&mut self, ty: &Type, name: &str, span: Span) -> Outcome<Storage> {
        self.descend(span, |this| {
            if let Some(width) = this.scalar_width(ty) {
                return Ok(Tree::Scalar(this.code.field(name, width)));
            }
            let ty = this.typed.representation(ty);
            let parts = match ty {
                Type::Varbit(width) => return Ok(this.code.varbit(name, *width)),
                Type::Array(element, size) => {
                    (0..*size).map(|index| (format!("{name}[{index}]"), (**element).clone())).collect()
                }
                _ => this
                    .parts_of(ty, span)?
                    .into_iter()
                    .map(|(member, ty)| (format!("{name}.{member}"), ty))
                    .collect::<Vec<_>>(),
            };
            let members = parts.iter().map(|(name, ty)| this.storage(ty, name, span)).collect::<Outcome<Vec<_>>>()?;
            Ok(match this.typed.record_kind(ty) {
                Some(RecordKind::Header) => this.code.header(name, &this.typed.type_name(ty), members),
                Some(RecordKind::Union) => this.code.union(members),
                _ if this.is_stack(ty) => this.code.stack(name, members),
                _ => Tree::Struct(members.into()),
            })
        })
    }

    pub(super) fn default_value(&mut self, ty: &Type, span: Span) -> Outcome<Value> {
        self.descend(span, |this| {
            if let Some(width) = this.scalar_width(ty) {
                return Ok(Expr::number(width, 0).into());
            }
            let ty = this.typed.representation(ty);
            let types = match ty {
                Type::Varbit(width) => {
                    return Ok(Tree::Varbit { bits: Expr::number(*width, 0), length: Expr::number(32, 0) });
                }
                Type::Array(element, size) => vec![(**element).clone(); *size as usize],
                _ => this.parts_of(ty, span)?.into_iter().map(|(_, ty)| ty).collect(),
            };
            let members = types.iter().map(|ty| this.default_value(ty, span)).collect::<Outcome<_>>()?;
            Ok(this.aggregate(ty, members, false))
        })
    }

    /// A value of the type from its members. If they `are_given`, a header is valid and a stack is full.
    pub(super) fn aggregate(&self, ty: &Type, members: Vec<Value>, are_given: bool) -> Value {
        let next = Expr::number(32, if are_given { members.len() as u64 } else { 0 });
        let (ty, members) = (self.typed.representation(ty), members.into());
        match self.typed.record_kind(ty) {
            Some(RecordKind::Header) => Tree::Header { valid: are_given.into(), members },
            Some(RecordKind::Union) => Tree::Union(members),
            _ if self.is_stack(ty) => Tree::Stack { next, members },
            _ => Tree::Struct(members),
        }
    }

    pub(super) fn is_stack(&self, ty: &Type) -> bool {
        matches!(ty, Type::Array(element, _) if self.typed.has_validity(element))
    }

    fn parts_of(&self, ty: &Type, span: Span) -> Outcome<Vec<(String, Type)>> {
        match ty {
            Type::Record(..) | Type::Tuple(_) | Type::Void | Type::DontCare => Ok(self.members_of(ty)),
            _ => fail(
                span,
                format!("a value of type `{}` must be known when the program is compiled", self.typed.type_name(ty)),
            ),
        }
    }
}
