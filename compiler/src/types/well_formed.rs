//! Which types may hold which, and what each may be used for. A type variable passes until it is given a type.

use super::Checker;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::limits::{MAX_TYPE_DEPTH, MAX_TYPE_PARTS};
use crate::source::Span;
use crate::typed::{BlockKind, RecordKind, Type};

impl Checker<'_> {
    /// Every type of the typed tree has passed this, which also bounds each later walk through it.
    pub(super) fn require_well_formed(&mut self, ty: &Type, span: Span) -> Outcome<()> {
        let is_simple = ty.parts().is_empty() && !matches!(ty, Type::Record(..));
        if is_simple || self.well_formed.contains(ty) {
            return Ok(());
        }
        if let Err(error) = self.inspect(ty, span, 0, &mut 0) {
            return self.refuse(error);
        }
        self.well_formed.insert(ty.clone());
        Ok(())
    }

    fn inspect(&self, ty: &Type, span: Span, depth: usize, seen: &mut usize) -> Result<(), Diagnostic> {
        let error = |message: String| Err(Diagnostic::error(span, message));
        *seen += 1;
        if depth > MAX_TYPE_DEPTH {
            return error(format!("this type nests deeper than the limit of {MAX_TYPE_DEPTH} levels"));
        }
        if *seen > MAX_TYPE_PARTS {
            return error(format!("this type has more than the limit of {MAX_TYPE_PARTS} parts"));
        }
        for part in ty.parts() {
            self.inspect(part, span, depth + 1, seen)?;
            let (container, fits) = match ty {
                Type::Tuple(_) => ("a tuple", self.is_data(part) || self.is_compile_time_data(part)),
                Type::List(_) => ("a list", self.is_data(part) || self.is_compile_time_data(part)),
                Type::Array(..) => ("an array", self.fits_array(part)),
                Type::Record(..) => ("a type argument", !matches!(part, Type::Block(..) | Type::DontCare)),
                _ => continue,
            };
            if !fits {
                return error(format!("{container} cannot hold {}", self.show(part)));
            }
        }
        let Type::Record(id, args) = ty else { return Ok(()) };
        let record = &self.program[*id];

        for (field, field_type) in record.fields.iter().zip(self.program.member_types(ty)) {
            self.inspect(&field_type, span, depth + 1, seen)?;
            let blame = |message: String| match args.is_empty() || span == record.span {
                true => Diagnostic::error(field.span, message),
                false => Diagnostic::error(span, message).note(field.span, "the type is for this field"),
            };
            let (container, fits) = match record.kind {
                RecordKind::Struct => ("a struct", self.is_data(&field_type)),
                RecordKind::Header => ("a header", self.fits_header(&field_type, true)),
                RecordKind::Union => ("a header union", self.is_header(&field_type)),
            };
            if !fits {
                return Err(blame(format!("{container} cannot hold {}", self.show(&field_type))));
            }
        }
        Ok(())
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
