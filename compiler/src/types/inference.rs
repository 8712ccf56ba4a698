//! Inferring type arguments, and matching parsers and controls against the types that ask for them.
//!
//! Inference only guesses: each variable takes the first type seen for it. The conversion of each argument to its
//! parameter's type then reports whatever does not agree.

use super::Checker;
use super::arguments::Callable;
use super::expression::Operand;
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::typed::{Substitution, Type, TypeVarId, Variable};

pub(super) struct Inference(Vec<Unknown>);

struct Unknown {
    var: TypeVarId,
    /// `DontCare` until it is known.
    ty: Type,
    /// It may stay unknown, as when the program says `_` for it.
    waived: bool,
}

impl Inference {
    pub fn new(params: &[TypeVarId], written: &[Type]) -> Self {
        let unknown = |(position, var): (usize, &TypeVarId)| {
            let written = written.get(position);
            Unknown { var: *var, ty: written.cloned().unwrap_or(Type::DontCare), waived: written.is_some() }
        };
        Self(params.iter().enumerate().map(unknown).collect())
    }

    /// `ty` with what is known by now, and `_` for the rest.
    pub fn so_far(&self, ty: &Type) -> Type {
        Substitution(self.0.iter().map(|unknown| (unknown.var, unknown.ty.clone())).collect()).apply(ty)
    }

    fn is_open(&self, ty: &Type) -> bool {
        self.0.iter().any(|unknown| unknown.ty == Type::DontCare && *ty == Type::Var(unknown.var))
    }
}

impl Checker<'_> {
    /// Learns from `actual` standing where `declared` is wanted.
    pub(super) fn infer(&self, inference: &mut Inference, declared: &Type, actual: &Type) {
        if !declared.mentions(&|part| inference.is_open(part)) {
            return;
        }
        match (declared, actual) {
            // An `int` takes its type from elsewhere.
            (Type::Var(_), Type::Integer) => {}
            (Type::Var(var), _) => {
                inference
                    .0
                    .iter_mut()
                    .filter(|unknown| unknown.var == *var)
                    .for_each(|found| found.ty = actual.clone());
            }
            (Type::Block(wanted, _), Type::Block(given, _)) if wanted != given => {
                for ((_, wanted), (_, given)) in self.apply_params(declared).iter().zip(self.apply_params(actual)) {
                    self.infer(inference, wanted, &given);
                }
            }
            _ if std::mem::discriminant(declared) == std::mem::discriminant(actual) => {
                for (declared, actual) in declared.parts().iter().zip(actual.parts()) {
                    self.infer(inference, declared, actual);
                }
            }
            _ => {}
        }
    }

    pub(super) fn infer_from_operand(&self, inference: &mut Inference, declared: &Type, operand: &Operand) {
        match operand {
            Operand::Typed(value) => self.infer(inference, declared, &value.ty),
            _ => {
                for (declared, part) in self.parts_of(declared, operand) {
                    self.infer_from_operand(inference, &declared, part);
                }
            }
        }
    }

    /// The last resort for a variable that stands for a whole `{...}`: the type that it has by itself.
    pub(super) fn infer_from_settled(
        &mut self,
        inference: &mut Inference,
        declared: &Type,
        operand: &Operand,
    ) -> Outcome<()> {
        if !inference.is_open(declared) {
            for (declared, part) in self.parts_of(declared, operand) {
                self.infer_from_settled(inference, &declared, part)?;
            }
            return Ok(());
        }
        let value = self.settle(operand.clone())?;
        if value.ty.mentions(&|part| *part == Type::Integer) {
            let error = Diagnostic::error(value.span, "cannot infer a width for this number");
            return self.refuse(error.help("write one, as in `32w5`, or give the type arguments"));
        }
        if value.ty.mentions(&|part| matches!(part, Type::Record(id, _) if self.program[*id].name.is_empty())) {
            let error = Diagnostic::error(value.span, "cannot infer which struct this is");
            return self.refuse(error.help("put a cast before it, or give the type arguments"));
        }
        self.infer(inference, declared, &value.ty);
        Ok(())
    }

    /// Each part of a `{...}` or `?:`, and the type that `declared` wants of it.
    fn parts_of<'o>(&self, declared: &Type, operand: &'o Operand) -> Vec<(Type, &'o Operand)> {
        match (operand, declared) {
            (Operand::Choice { then, otherwise, .. }, _) => {
                vec![(declared.clone(), then), (declared.clone(), otherwise)]
            }
            (Operand::Tuple { items, .. }, Type::Array(element, _) | Type::List(element)) => {
                items.iter().map(|item| (Type::clone(element), item)).collect()
            }
            (Operand::Tuple { items, .. }, _) => self.program.member_types(declared).into_iter().zip(items).collect(),
            (Operand::Struct { fields, .. }, Type::Record(id, _)) => {
                let declared = self.program[*id].fields.iter().zip(self.program.member_types(declared));
                let given = |name| Some(&fields.iter().find(|(given, _)| given.name == name)?.1);
                declared.filter_map(|(field, ty)| Some((ty, given(field.name.clone())?))).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Learns from a parameter's default value. The types of an `@optional` one that is left out may stay unknown.
    pub(super) fn infer_from_omitted(&self, inference: &mut Inference, declared: &Type, param: &Variable) {
        match &param.default {
            Some(default) if default.ty.is_generic() => {}
            Some(default) => self.infer(inference, declared, &default.ty),
            None => {
                for unknown in &mut inference.0 {
                    unknown.waived |= declared.mentions(&|part| *part == Type::Var(unknown.var));
                }
            }
        }
    }

    /// The type arguments.
    pub(super) fn conclude(&mut self, inference: Inference, callable: &Callable, span: Span) -> Outcome<Vec<Type>> {
        self.each(inference.0, |checker, Unknown { var, ty, waived }| {
            if ty == Type::DontCare && !waived {
                let var = &checker.program[var];
                let error =
                    Diagnostic::error(span, format!("cannot infer the type `{}` of `{}`", var.name, callable.name));
                let error = error.note(var.span, "the type parameter").help("give the type arguments in `<...>`");
                return checker.refuse(error);
            }
            Ok(ty)
        })
    }

    /// Whether a value of type `given` serves as it is where `wanted` is asked for.
    pub(super) fn matches(&self, wanted: &Type, given: &Type) -> bool {
        match (wanted, given) {
            (Type::DontCare, _) | (_, Type::DontCare) => true,
            (Type::Block(a, _), Type::Block(b, _)) if a != b => self.block_difference(wanted, given).is_none(),
            _ if wanted.parts().is_empty() => wanted == given,
            _ => {
                let blank = |ty: &Type| ty.map_parts(|_| Type::Void);
                blank(wanted) == blank(given)
                    && wanted.parts().iter().zip(given.parts()).all(|(a, b)| self.matches(a, b))
            }
        }
    }

    /// Why the parser or control `given` is not of the type `wanted`, and where that shows.
    pub(super) fn block_difference(&self, wanted: &Type, given: &Type) -> Option<(Span, String)> {
        let (Type::Block(wanted_id, _), Type::Block(given_id, _)) = (wanted, given) else { return None };
        let (wanted_block, block) = (&self.program[*wanted_id], &self.program[*given_id]);
        if block.kind != wanted_block.kind || !wanted_block.is_interface() {
            return Some((block.span, "it is declared here".into()));
        }
        let (wanted, given) = (self.apply_params(wanted), self.apply_params(given));
        let spell = |(param, ty): &(&Variable, Type)| {
            format!("`{}{}`", param.direction.map_or("", |direction| direction.prefix()), self.program.type_name(ty))
        };
        for position in 0..wanted.len().max(given.len()) {
            match (wanted.get(position), given.get(position)) {
                (Some(a), Some(b)) if a.0.direction != b.0.direction || !self.matches(&a.1, &b.1) => {
                    return Some((b.0.span, format!("this parameter is {}, where {} is expected", spell(b), spell(a))));
                }
                (Some(missing), None) if !missing.0.may_be_omitted() => {
                    return Some((
                        block.span,
                        format!("it lacks the parameter `{}`, {}", missing.0.name, spell(missing)),
                    ));
                }
                (None, Some((extra, _))) if !extra.may_be_omitted() => {
                    return Some((extra.span, "this parameter is not expected".into()));
                }
                _ => {}
            }
        }
        None
    }

    /// The parameters of a block's `apply`, each with the type that it has in `ty`.
    fn apply_params(&self, ty: &Type) -> Vec<(&Variable, Type)> {
        let Type::Block(id, args) = ty else { return Vec::new() };
        let types = Substitution::new(&self.program[*id].type_params, args);
        let params = self.program[*id].params.iter().map(|param| &self.program[*param]);
        params.map(|param| (param, types.apply(&param.ty))).collect()
    }
}
