//! Instances, and what their variables stand for.

use super::externs::ExternId;
use super::table::LoweredTable;
use super::{Lowerer, Outcome, fail};
use crate::codegen::{Place, Storage};
use crate::source::Span;
use crate::typed::{
    self, Annotations, Argument, BlockId, BlockKind, Construction, Expr, ExprKind, Local, Substitution, Type,
};
use foldhash::HashMap;
use p4switch_ir::TableId;
use std::borrow::Cow;
use std::rc::Rc;

pub(super) const GLOBAL: usize = 0;

/// The top level, or one instance of a parser or a control.
#[derive(Default)]
pub(super) struct Scope {
    pub block: Option<BlockId>,
    /// What the control-plane names of the things inside start with.
    pub prefix: String,
    pub types: Substitution,
    /// The variables and parameters of the functions that it calls too.
    pub bindings: HashMap<typed::VariableId, Binding>,
    /// The storage of its variables, which every `apply` shares, since its tables name the fields.
    pub storage: HashMap<typed::VariableId, Storage>,
    /// `None` until it is first applied.
    pub instances: Option<HashMap<typed::InstanceId, Object>>,
    pub tables: HashMap<typed::TableId, Rc<LoweredTable>>,
    pub value_sets: HashMap<typed::ValueSetId, TableId>,
    /// For each parameter, whether it must have a copy of its own. Empty until it is first applied.
    pub copied: Vec<bool>,
    /// Its parameters and variables are bound.
    pub is_applied: bool,
}

#[derive(Clone)]
pub(super) enum Binding {
    Place(Place),
    /// A literal, which expressions are folded with.
    Constant(Expr),
    Object(Object),
}

#[derive(Clone)]
pub(super) enum Object {
    /// A position in [`Lowerer::scopes`].
    Block(usize),
    Package(Rc<[Object]>),
    Extern(ExternId),
    Array(Rc<[Object]>),
    /// `packet_in` or `packet_out`.
    Packet,
    /// A literal that a package was given.
    Constant(Rc<Expr>),
    /// What needs no representation, such as an optional argument that was left out.
    Nothing,
}

/// How the control plane is to know an instance.
#[derive(Clone, Copy)]
pub(super) struct Naming<'a> {
    pub name: &'a str,
    pub annotations: &'a Annotations,
    pub span: Span,
}

impl<'p> Lowerer<'p> {
    pub(super) fn current(&mut self) -> &mut Scope {
        &mut self.scopes[self.scope]
    }

    /// Runs `step` in another scope.
    pub(super) fn within<T>(&mut self, scope: usize, step: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, scope);
        let outcome = step(self);
        self.scope = outer;
        outcome
    }

    pub(super) fn binding_of(&self, variable: typed::VariableId) -> Option<&Binding> {
        self.scopes[self.scope].bindings.get(&variable)
    }

    pub(super) fn type_of(&self, variable: typed::VariableId) -> Type {
        self.scopes[self.scope].types.apply(&self.typed[variable].ty)
    }

    /// `expr` with the present type arguments and constants put in. Each whole expression goes through here first.
    pub(super) fn specialize<'e>(&self, expr: &'e Expr) -> Outcome<Cow<'e, Expr>> {
        let types = &self.scopes[self.scope].types;
        let constant = |variable| match self.binding_of(variable) {
            Some(Binding::Constant(value)) => Some(value),
            _ => None,
        };
        let reads_constant = &mut |part: &Expr| matches!(part.kind, ExprKind::Variable(id) if constant(id).is_some());
        if types.0.is_empty() && !expr.any(reads_constant) {
            return Ok(Cow::Borrowed(expr));
        }
        self.typed.specialize(expr, types, &|variable| constant(variable).cloned()).map(Cow::Owned)
    }

    /// Gives a variable storage of its own, and returns it.
    pub(super) fn allocate(&mut self, variable: typed::VariableId) -> Outcome<Place> {
        let declared = &self.typed[variable];
        let storage = match self.scopes[self.scope].storage.get(&variable) {
            Some(known) if !self.flow.in_routine => known.clone(),
            _ => self.storage(&self.type_of(variable), &declared.name, declared.span)?,
        };
        self.current().storage.insert(variable, storage.clone());
        self.current().bindings.insert(variable, Binding::Place(Place::Stored(storage.clone())));
        Ok(Place::Stored(storage))
    }

    /// Constructs the instances that the present scope declares, unless that is done.
    pub(super) fn elaborate(&mut self) -> Outcome {
        if self.current().instances.is_some() {
            return Ok(());
        }
        self.current().instances = Some(HashMap::default());
        let typed = self.typed;
        let instance_of = |local: &Local| if let Local::Instance(id) = local { Some(*id) } else { None };
        let declared = match self.current().block {
            Some(block) => typed[block].locals.iter().filter_map(instance_of).collect(),
            None => typed.globals.clone(),
        };
        declared.into_iter().try_for_each(|id| self.declare_instance(id))
    }

    fn declare_instance(&mut self, id: typed::InstanceId) -> Outcome {
        let instance = &self.typed[id];
        let naming = Naming { name: &instance.name, annotations: &instance.annotations, span: instance.span };
        let object = self.construct_all(&instance.ty, &instance.construction, naming)?;
        self.current().instances.get_or_insert_default().insert(id, object);
        Ok(())
    }

    /// One object, or an array of objects that are constructed alike.
    fn construct_all(&mut self, ty: &Type, construction: &Construction, naming: Naming) -> Outcome<Object> {
        let Type::Array(element, size) = ty else { return self.construct(construction, naming) };
        let base = naming.annotations.control_plane_name().unwrap_or(naming.name);
        let annotations = naming.annotations.without(&["name", "id"]);
        let elements = (0..*size).map(|index| {
            let naming = Naming { name: &format!("{base}[{index}]"), annotations: &annotations, ..naming };
            self.construct_all(element, construction, naming)
        });
        Ok(Object::Array(elements.collect::<Outcome<_>>()?))
    }

    pub(super) fn construct(&mut self, construction: &Construction, naming: Naming) -> Outcome<Object> {
        self.descend(naming.span, |this| match this.scopes[this.scope].types.apply(&construction.ty) {
            Type::Block(block, types) => this.construct_block(block, &types, construction, naming),
            ty => Ok(Object::Extern(this.construct_extern(&ty, construction, naming)?)),
        })
    }

    fn construct_block(
        &mut self,
        id: BlockId,
        types: &[Type],
        construction: &Construction,
        naming: Naming,
    ) -> Outcome<Object> {
        let block = &self.typed[id];
        let prefix = self.qualified_name(naming);
        let mut bindings = Vec::new();
        for (&param, argument) in block.constructor_params.iter().zip(&construction.args) {
            let name = format!(".{prefix}.{}", self.typed[param].name);
            let naming = Naming { name: &name, annotations: &Annotations::default(), span: naming.span };
            bindings.push(self.constructor_argument(argument, naming)?);
        }
        if block.kind == BlockKind::Package {
            let parts = bindings.into_iter().map(|part| match part {
                Binding::Object(part) => part,
                Binding::Constant(literal) => Object::Constant(Rc::new(literal)),
                Binding::Place(_) => Object::Nothing,
            });
            return Ok(Object::Package(parts.collect()));
        }
        self.code.charge_bytes(size_of::<Scope>() + prefix.len());
        self.scopes.push(Scope {
            block: Some(id),
            prefix,
            types: Substitution::new(&block.type_params, types),
            bindings: block.constructor_params.iter().copied().zip(bindings).collect(),
            ..Scope::default()
        });

        Ok(Object::Block(self.scopes.len() - 1))
    }

    /// `naming` is for an argument that constructs an object on the spot.
    pub(super) fn constructor_argument(&mut self, argument: &Argument, naming: Naming) -> Outcome<Binding> {
        let Some(value) = argument.value() else { return Ok(Binding::Object(Object::Nothing)) };
        let value = self.specialize(value)?;
        Ok(match &value.kind {
            ExprKind::Construct(construction) => Binding::Object(self.construct(construction, naming)?),
            _ if is_object(&value.ty) => Binding::Object(self.object(&value)?),
            _ if value.is_literal() => Binding::Constant(value.into_owned()),
            _ => return fail(value.span, "a constructor's argument must be known when the program is compiled"),
        })
    }

    pub(super) fn object(&mut self, expr: &Expr) -> Outcome<Object> {
        let found = match &expr.kind {
            ExprKind::Variable(variable) => match self.binding_of(*variable) {
                Some(Binding::Object(object)) => Some(object.clone()),
                _ => None,
            },
            ExprKind::Instance(id) => {
                let in_scope = |scope: usize| self.scopes[scope].instances.as_ref()?.get(id).cloned();
                in_scope(self.scope).or_else(|| in_scope(GLOBAL))
            }
            ExprKind::Construct(construction) => {
                let name = self.typed.type_name(&construction.ty);
                let naming = Naming { name: &name, annotations: &Annotations::default(), span: expr.span };
                Some(self.construct(construction, naming)?)
            }
            ExprKind::Index(array, index) => match (self.object(array)?, index.as_int()) {
                (Object::Array(objects), Some(index)) => {
                    usize::try_from(index).ok().and_then(|index| objects.get(index).cloned())
                }
                _ => None,
            },
            ExprKind::Aggregate(items) => {
                Some(Object::Array(items.iter().map(|item| self.object(item)).collect::<Outcome<_>>()?))
            }
            ExprKind::Table(_) => Some(Object::Nothing),
            _ => None,
        };
        found.map_or_else(|| fail(expr.span, "which object this is must be known when the program is compiled"), Ok)
    }
}

pub(super) fn is_object(ty: &Type) -> bool {
    match ty {
        Type::Array(element, _) | Type::List(element) => is_object(element),
        _ => matches!(ty, Type::Extern(..) | Type::Block(..) | Type::Table(_)),
    }
}
