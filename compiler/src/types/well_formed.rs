//! Which types may hold which, and what each may be used for. A type variable passes until it is given a type.

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::{MAX_TYPE_DEPTH, MAX_TYPE_PARTS};
use crate::source::Span;
use crate::typed::{BlockKind, RecordId, RecordKind, Type};

/// How far a walk through a type goes.
#[derive(Clone, Copy)]
pub(super) struct TypeSize {
    depth: usize,
    parts: usize,
}

impl Checker<'_> {
    /// Every type of the typed tree has passed this, which also bounds each later walk through it.
    pub(super) fn require_well_formed(&mut self, ty: &Type, span: Span) -> Outcome<()> {
        self.inspect(ty, span).map(drop)
    }

    fn inspect(&mut self, ty: &Type, span: Span) -> Outcome<TypeSize> {
        let mut size = TypeSize { depth: 1, parts: 1 };
        if ty.parts().is_empty() && !matches!(ty, Type::Record(..)) {
            return Ok(size);
        }
        if let Some(known) = self.well_formed.get(ty) {
            return Ok(*known);
        }
        let fields = if matches!(ty, Type::Record(..)) { self.program.member_types(ty) } else { Vec::new() };
        for inner in ty.parts().iter().chain(&fields) {
            let inner = self.inspect(inner, span)?;
            size = TypeSize { depth: size.depth.max(inner.depth + 1), parts: size.parts + inner.parts };
            if size.depth > MAX_TYPE_DEPTH {
                return self.fail(span, format!("this type nests deeper than the limit of {MAX_TYPE_DEPTH} levels"));
            }
            if size.parts > MAX_TYPE_PARTS {
                return self.fail(span, format!("this type has more than the limit of {MAX_TYPE_PARTS} parts"));
            }
        }
        self.each(ty.parts(), |checker, part| checker.require_part_fits(ty, part, span))?;
        if let Type::Record(id, _) = ty {
            self.each(fields.iter().enumerate(), |checker, (position, field)| {
                checker.require_field_fits(*id, position, field, span)
            })?;
        }
        self.well_formed.insert(ty.clone(), size);
        Ok(size)
    }

    fn require_part_fits(&mut self, whole: &Type, part: &Type, span: Span) -> Outcome<()> {
        let is_value = self.is_data(part) || self.is_compile_time_data(part);
        let (container, fits) = match whole {
            Type::Tuple(_) => ("a tuple", is_value),
            Type::List(_) => ("a list", is_value),
            Type::Array(..) => ("an array", self.fits_array(part)),
            Type::Record(..) => ("a struct, header or union", !matches!(part, Type::Block(..) | Type::DontCare)),
            _ => return Ok(()),
        };
        if fits { Ok(()) } else { self.fail(span, format!("{container} cannot hold {}", self.show(part))) }
    }

    /// `ty` is the field's type in the record as it is written at `span`.
    fn require_field_fits(&mut self, record: RecordId, position: usize, ty: &Type, span: Span) -> Outcome<()> {
        let record = &self.program[record];
        let (container, fits) = match record.kind {
            RecordKind::Struct => ("a struct", self.is_data(ty)),
            RecordKind::Header => ("a header", self.fits_header(ty, true)),
            RecordKind::Union => ("a header union", self.is_header(ty)),
        };
        if fits {
            return Ok(());
        }
        let (message, field) = (format!("{container} cannot hold {}", self.show(ty)), record.fields[position].span);
        self.refuse(match span == record.span {
            true => Diagnostic::error(field, message),
            false => Diagnostic::error(span, message).note(field, "the type is for this field"),
        })
    }

    /// Whether a variable can have this type.
    pub(super) fn is_data(&self, ty: &Type) -> bool {
        match ty {
            Type::Bool | Type::Bit(_) | Type::Signed(_) | Type::Varbit(_) | Type::Error => true,
            Type::Enum(_) | Type::New(_) | Type::Record(..) | Type::Var(_) => true,
            Type::Tuple(_) | Type::Array(..) => ty.parts().iter().all(|part| self.is_data(part)),
            _ => false,
        }
    }

    /// Whether this is a type of values that exist only at compile time.
    pub(super) fn is_compile_time_data(&self, ty: &Type) -> bool {
        matches!(ty, Type::Integer | Type::String | Type::MatchKind | Type::List(_))
            || (matches!(ty, Type::Tuple(_)) && !self.is_data(ty))
    }

    /// Whether the values of this type are single numbers, which a table or `select` can match.
    pub(super) fn is_scalar(&self, ty: &Type) -> bool {
        matches!(ty, Type::Bool | Type::Bit(_) | Type::Signed(_) | Type::Error | Type::Enum(_) | Type::New(_))
    }

    pub(super) fn is_header(&self, ty: &Type) -> bool {
        self.program.record_kind(ty) == Some(RecordKind::Header) || matches!(ty, Type::Var(_))
    }

    pub(super) fn is_stack(&self, ty: &Type) -> bool {
        matches!(ty, Type::Array(element, _) if self.program.has_validity(element) || self.is_header(element))
    }

    pub(super) fn is_block(&self, ty: &Type, kind: BlockKind) -> bool {
        matches!(ty, Type::Block(id, _) if self.program[*id].kind == kind)
    }

    /// Whether this type, or that of a field at any depth, is `wanted`.
    pub(super) fn holds(&self, ty: &Type, wanted: &impl Fn(&Type) -> bool) -> bool {
        wanted(ty)
            || match ty {
                Type::Array(element, _) | Type::List(element) => self.holds(element, wanted),
                _ => self.program.member_types(ty).iter().any(|member| self.holds(member, wanted)),
            }
    }

    fn fits_header(&self, ty: &Type, directly: bool) -> bool {
        match self.program.representation(ty) {
            Type::Bool | Type::Bit(_) | Type::Signed(_) | Type::Var(_) => true,
            Type::Varbit(_) => directly,
            Type::Array(element, _) => self.fits_header(element, false),
            _ => {
                self.program.record_kind(ty) == Some(RecordKind::Struct)
                    && self.program.member_types(ty).iter().all(|member| self.fits_header(member, false))
            }
        }
    }

    fn fits_array(&self, element: &Type) -> bool {
        match element {
            Type::Array(inner, _) => !self.program.has_validity(inner),
            _ => self.is_data(element) || matches!(element, Type::Extern(..)),
        }
    }
}
