//! Types, the declarations that name them, and substitution for type variables.

use std::sync::Arc;

use num_bigint::BigInt;

use super::{
    Annotations, BlockId, EnumId, ExternId, Name, NewTypeId, Program, RecordId, TableId, TypeVarId, VariableId,
};
use crate::source::Span;

/// A `typedef` is only another spelling, so it leaves no trace here: equal types compare equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Bool,
    /// `bit<W>`; the width may be 0.
    Bit(u32),
    /// `int<W>`.
    Signed(u32),
    Varbit(u32),
    /// `int`: of any size, and known at compile time.
    Integer,
    String,
    Error,
    MatchKind,
    Enum(EnumId),
    /// Declared with `type`.
    New(NewTypeId),
    /// A struct, header or header union, with its type arguments.
    Record(RecordId, Types),
    Tuple(Types),
    /// A header stack, or an array of anything else.
    Array(Arc<Type>, u32),
    List(Arc<Type>),
    Extern(ExternId, Types),
    /// A parser, control or package.
    Block(BlockId, Types),
    Table(TableId),
    /// What `table.apply()` returns.
    ApplyResult(TableId),
    Var(TypeVarId),
    /// `_` as a type argument, or a type parameter that only omitted arguments mention.
    DontCare,
}

pub type Types = Arc<[Type]>;

#[derive(Debug)]
pub struct Record {
    /// Empty for the type of a `{a = 1}` that no context gave a name.
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub kind: RecordKind,
    pub type_params: Vec<TypeVarId>,
    /// In terms of `type_params`; see [`Program::member_types`].
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    Struct,
    Header,
    Union,
}

#[derive(Debug)]
pub struct Field {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub ty: Type,
}

#[derive(Debug)]
pub struct Enum {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    /// `Bit` or `Signed` for a serializable enum.
    pub underlying: Option<Type>,
    /// Without an underlying type, a member's value is its position.
    pub members: Vec<(Name, BigInt)>,
}

#[derive(Debug)]
pub struct NewType {
    pub name: Name,
    pub span: Span,
    pub annotations: Annotations,
    pub underlying: Type,
}

#[derive(Debug)]
pub struct TypeVar {
    pub name: Name,
    pub span: Span,
}

/// Types for type variables. Each variable has an id of its own, so those of nested scopes can share one list.
#[derive(Clone, Debug, Default)]
pub struct Substitution(pub Vec<(TypeVarId, Type)>);

impl Substitution {
    pub fn new(params: &[TypeVarId], args: &[Type]) -> Self {
        Self(params.iter().copied().zip(args.iter().cloned()).collect())
    }

    /// `ty` with each bound variable replaced, once. The last binding of a variable wins.
    pub fn apply(&self, ty: &Type) -> Type {
        if self.0.is_empty() {
            return ty.clone();
        }
        match ty {
            Type::Var(var) => self.0.iter().rev().find(|(bound, _)| bound == var).map_or(ty, |(_, ty)| ty).clone(),
            _ => ty.map_parts(|part| self.apply(part)),
        }
    }
}

impl Type {
    /// The types that this one is written with: arguments, members of a tuple, or the element.
    pub fn parts(&self) -> &[Type] {
        match self {
            Type::Record(_, parts) | Type::Tuple(parts) | Type::Extern(_, parts) | Type::Block(_, parts) => parts,
            Type::Array(element, _) | Type::List(element) => std::slice::from_ref(element),
            _ => &[],
        }
    }

    /// Whether this type, or one that it is written with, is `wanted`.
    pub fn mentions(&self, wanted: &impl Fn(&Type) -> bool) -> bool {
        wanted(self) || self.parts().iter().any(|part| part.mentions(wanted))
    }

    pub fn is_generic(&self) -> bool {
        self.mentions(&|part| matches!(part, Type::Var(_)))
    }

    /// The width of `bit<W>` or `int<W>`.
    pub fn fixed_width(&self) -> Option<u32> {
        match self {
            Type::Bit(width) | Type::Signed(width) => Some(*width),
            _ => None,
        }
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Type::Bit(_) | Type::Signed(_) | Type::Integer)
    }

    pub fn map_parts(&self, mut change: impl FnMut(&Type) -> Type) -> Type {
        match self {
            _ if self.parts().is_empty() => self.clone(),
            Type::Record(id, args) => Type::Record(*id, args.iter().map(change).collect()),
            Type::Tuple(members) => Type::Tuple(members.iter().map(change).collect()),
            Type::Extern(id, args) => Type::Extern(*id, args.iter().map(change).collect()),
            Type::Block(id, args) => Type::Block(*id, args.iter().map(change).collect()),
            Type::Array(element, size) => Type::Array(Arc::new(change(element)), *size),
            Type::List(element) => Type::List(Arc::new(change(element))),
            _ => self.clone(),
        }
    }
}

impl Program {
    /// The types of a record's fields or a tuple's members, with type arguments put in. Empty for other types.
    pub fn member_types(&self, ty: &Type) -> Vec<Type> {
        match ty {
            Type::Record(id, args) => {
                let record = &self[*id];
                let substitution = Substitution::new(&record.type_params, args);
                record.fields.iter().map(|field| substitution.apply(&field.ty)).collect()
            }
            Type::Tuple(members) => members.to_vec(),
            _ => Vec::new(),
        }
    }

    pub fn record_kind(&self, ty: &Type) -> Option<RecordKind> {
        match ty {
            Type::Record(id, _) => Some(self[*id].kind),
            _ => None,
        }
    }

    /// The parameters of a parser's or control's `apply`. Empty for other types.
    pub fn apply_params(&self, ty: &Type) -> &[VariableId] {
        if let Type::Block(id, _) = ty { &self[*id].params } else { &[] }
    }

    /// Whether this is a header or a header union.
    pub fn has_validity(&self, ty: &Type) -> bool {
        matches!(self.record_kind(ty), Some(RecordKind::Header | RecordKind::Union))
    }

    /// The type that holds the values of a `type` or a serializable enum; any other type is its own.
    pub fn representation<'a>(&'a self, mut ty: &'a Type) -> &'a Type {
        loop {
            ty = match ty {
                Type::New(id) => &self[*id].underlying,
                Type::Enum(id) => return self[*id].underlying.as_ref().unwrap_or(ty),
                _ => return ty,
            }
        }
    }

    /// The type as a program would spell it.
    pub fn type_name(&self, ty: &Type) -> String {
        let parts = || ty.parts().iter().map(|part| self.type_name(part)).collect::<Vec<_>>().join(", ");
        let applied = |name: &str| if ty.parts().is_empty() { name.to_owned() } else { format!("{name}<{}>", parts()) };
        match ty {
            Type::Void => "void".into(),
            Type::Bool => "bool".into(),
            Type::Bit(width) => format!("bit<{width}>"),
            Type::Signed(width) => format!("int<{width}>"),
            Type::Varbit(width) => format!("varbit<{width}>"),
            Type::Integer => "int".into(),
            Type::String => "string".into(),
            Type::Error => "error".into(),
            Type::MatchKind => "match_kind".into(),
            Type::Enum(id) => self[*id].name.to_string(),
            Type::New(id) => self[*id].name.to_string(),
            Type::Record(id, _) if self[*id].name.is_empty() => {
                let names: Vec<&str> = self[*id].fields.iter().map(|field| &*field.name).collect();
                format!("struct {{ {} }}", names.join(", "))
            }
            Type::Record(id, _) => applied(&self[*id].name),
            Type::Tuple(_) => format!("tuple<{}>", parts()),
            Type::Array(_, size) => format!("{}[{size}]", parts()),
            Type::List(_) => applied("list"),
            Type::Extern(id, _) => applied(&self[*id].name),
            Type::Block(id, _) => applied(&self[*id].name),
            Type::Table(id) => format!("table {}", self[*id].name),
            Type::ApplyResult(id) => format!("apply_result({})", self[*id].name),
            Type::Var(id) => self[*id].name.to_string(),
            Type::DontCare => "_".into(),
        }
    }
}
