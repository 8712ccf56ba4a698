//! Instantiations and constructor calls.

use super::resolve::with_arguments;
use super::scope::Symbol;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::source::Span;
use crate::syntax::ast::{self, Declaration, DeclarationKind, TypeKind};
use crate::typed::{
    Annotations, BlockId, BlockKind, Construction, Expr, ExprKind, FunctionId, FunctionKind, Instance, InstanceId,
    Local, Substitution, Type, VariableId,
};

impl Checker<'_> {
    pub(super) fn instance(&mut self, annotations: Annotations, written: &ast::Instance) -> Outcome<InstanceId> {
        let span = written.name.span;
        let id = self.define(&written.name, Symbol::Instance, |checker| {
            let generic = checker.instantiated_type(written)?;
            if let Type::Block(block, _) = generic {
                checker.allow_instance_of(checker.program[block].kind, written.ty.span)?;
            }
            let construction = checker.construction(&generic, &written.args, written.ty.span.to(span), None)?;
            let mut ty = construction.ty.clone();
            for size in &written.dimensions {
                ty = checker.array_of(ty, size)?;
                checker.require_well_formed(&ty, size.span)?;
            }
            let (name, methods, instances) = (written.name.name.clone(), Vec::new(), Vec::new());
            Ok(Instance { name, span, annotations, ty, construction, methods, instances }.add_to(&mut checker.program))
        })?;

        let ty = self.program[id].construction.ty.clone();
        let abstract_methods = self.abstract_methods(&ty);
        if let Some(initializer) = &written.initializer {
            if abstract_methods.is_empty() {
                return self
                    .fail(span, format!("{} has no abstract methods for an initializer to define", self.show(&ty)));
            }
            self.within(Place::Initializer, |checker| {
                checker.context.this = Some(ty.clone());
                checker.each(initializer, |checker, declaration| checker.initialize(id, declaration))
            })?;
        }
        let is_defined = |method: &FunctionId| self.program[id].methods.iter().any(|(defined, _)| defined == method);
        let mut undefined = abstract_methods.iter().filter(|method| !is_defined(method)).map(|id| &self.program[*id]);
        if let Some(method) = undefined.find(|method| !method.annotations.has("optional")) {
            let error =
                Diagnostic::error(span, format!("this instance must define the abstract method `{}`", method.name));
            return self.refuse(error.note(method.span, "it is declared here"));
        }
        Ok(id)
    }

    fn instantiated_type(&mut self, written: &ast::Instance) -> Outcome<Type> {
        if let TypeKind::Named(path, type_args) = &written.ty.kind
            && let Some(Ok(Symbol::Blocks(overloads))) = self.find(path).cloned()
        {
            let chosen = self.choose_block(&overloads, &written.args, written.ty.span)?;
            return type_args.as_ref().map_or(Ok(chosen.clone()), |args| self.specialized(&chosen, path, args));
        }
        self.resolve_or_generic(&written.ty)
    }

    pub(super) fn choose_block(&mut self, overloads: &[BlockId], args: &[ast::Argument], span: Span) -> Outcome<Type> {
        Ok(Type::Block(self.choose_overload(overloads, Self::block_constructor, args, span)?, [].into()))
    }

    fn allow_instance_of(&mut self, kind: BlockKind, span: Span) -> Outcome<()> {
        let (what, allowed) = match kind {
            BlockKind::Package => ("an instance of a package", self.context.block.is_none()),
            BlockKind::Parser => ("an instance of a parser", self.block_kind() == Some(kind)),
            BlockKind::Control => ("an instance of a control", self.block_kind() == Some(kind)),
        };
        self.allow(allowed, span, what)
    }

    fn abstract_methods(&self, ty: &Type) -> Vec<FunctionId> {
        let Type::Extern(id, _) = ty else { return Vec::new() };
        let methods = self.program[*id].methods.iter().copied();
        methods.filter(|method| self.program[*method].kind == FunctionKind::AbstractMethod).collect()
    }

    /// Adds one declaration of an initializer to the instance.
    fn initialize(&mut self, instance: InstanceId, declaration: &Declaration) -> Outcome<()> {
        let DeclarationKind::Function(signature, body) = &declaration.kind else {
            if let Some(Local::Instance(inner)) = self.declaration(declaration)? {
                self.program[instance].instances.push(inner);
            }
            return Ok(());
        };
        let annotations = self.annotations(&declaration.annotations);
        let definition = self.declare_function(annotations, FunctionKind::Function, signature, Some(body))?;
        let (program, ty) = (&self.program, &self.program[instance].construction.ty);
        let defined = &program[definition];
        let named = self.abstract_methods(ty).into_iter().filter(|method| program[*method].name == defined.name);
        let Some(method) = named.max_by_key(|method| program[*method].params.len() == defined.params.len()) else {
            return self.fail(defined.span, format!("{} has no abstract method `{}`", self.show(ty), defined.name));
        };

        let declared = &program[method];
        let mut types = Substitution::new(self.type_params(ty), ty.parts());
        types.0.extend(declared.type_params.iter().copied().zip(defined.type_params.iter().copied().map(Type::Var)));
        let same_param = |(declared, defined): (&VariableId, &VariableId)| {
            let (declared, defined) = (&program[*declared], &program[*defined]);
            declared.direction == defined.direction && types.apply(&declared.ty) == defined.ty
        };
        let agrees = declared.type_params.len() == defined.type_params.len()
            && declared
                .params
                .get(defined.params.len()..)
                .is_some_and(|rest| rest.iter().all(|param| program[*param].may_be_omitted()))
            && declared.params.iter().zip(&defined.params).all(same_param)
            && types.apply(&declared.result) == defined.result;
        if !agrees {
            let message =
                format!("`{}` differs from the abstract method in its parameters or its result", defined.name);
            return self.refuse(Diagnostic::error(defined.span, message).note(declared.span, "the abstract method"));
        }
        self.program[instance].methods.push((method, definition));
        Ok(())
    }

    /// `Type(args)` as an expression. `expected` may help to infer the type's arguments.
    pub(super) fn constructor_call(
        &mut self,
        generic: &Type,
        args: &[ast::Argument],
        span: Span,
        expected: Option<&Type>,
    ) -> Outcome<Expr> {
        let at_compile_time = matches!(self.context.place, Place::TopLevel | Place::Locals | Place::Initializer);
        self.allow(at_compile_time || matches!(generic, Type::Extern(..)), span, "a constructor call")?;
        if self.abstract_methods(generic).iter().any(|method| !self.program[*method].annotations.has("optional")) {
            let message = format!("{} has abstract methods, so each instance needs a declaration", self.show(generic));
            return self.fail(span, message);
        }
        let construction = self.construction(generic, args, span, expected)?;
        Ok(Expr { ty: construction.ty.clone(), kind: ExprKind::Construct(Box::new(construction)), span })
    }

    /// The instance that `Type.apply(...)` stands for.
    pub(super) fn implied_instance(&mut self, ty: &Type, span: Span) -> Outcome<Expr> {
        let construction = self.construction(ty, &[], span, None)?;
        let Type::Block(block, _) = *ty else { return self.fail(span, format!("{} has no `apply`", self.show(ty))) };
        let (name, annotations, ty) = (self.program[block].name.clone(), Annotations::default(), ty.clone());
        let instance =
            Instance { name, span, annotations, ty: ty.clone(), construction, methods: vec![], instances: vec![] };
        let instance = instance.add_to(&mut self.program);
        self.implied_instances.push(Local::Instance(instance));
        Ok(Expr { kind: ExprKind::Instance(instance), ty, span })
    }

    fn construction(
        &mut self,
        generic: &Type,
        args: &[ast::Argument],
        span: Span,
        expected: Option<&Type>,
    ) -> Outcome<Construction> {
        let mut callable = match *generic {
            Type::Extern(id, _) => {
                let methods = self.program[id].methods.iter().copied();
                let constructors: Vec<_> =
                    methods.filter(|id| self.program[*id].kind == FunctionKind::Constructor).collect();
                if constructors.is_empty() {
                    return self.fail(span, format!("{} has no constructor", self.show(generic)));
                }
                let chosen = self.choose_overload(&constructors, Self::callable, args, span)?;
                self.callable(chosen)
            }
            Type::Block(id, _) => {
                if self.program[id].is_interface() {
                    return self
                        .fail(span, format!("{} is only a type: it has no body to instantiate", self.show(generic)));
                }
                self.block_constructor(id)
            }
            _ => return self.fail(span, format!("{} cannot be instantiated", self.show(generic))),
        };
        callable.type_params = self.type_params(generic).to_vec();
        callable.result = with_arguments(generic, callable.type_params.iter().copied().map(Type::Var).collect());
        let passed = self.pass_arguments(&callable, generic.parts(), args, span, expected)?;
        Ok(Construction { ty: passed.result, args: passed.args })
    }

    pub(super) fn find_main(&mut self) {
        match self.scopes[0].get("main").cloned() {
            Some((_, Ok(Symbol::Instance(main)))) if self.is_block(&self.program[main].ty, BlockKind::Package) => {
                self.program.main = Some(main);
            }
            Some((name, Ok(Symbol::Type(_) | Symbol::Instance(_)))) => {
                _ = self.fail::<()>(name.span, "`main` must be an instance of a package")
            }
            _ => {}
        }
    }
}
