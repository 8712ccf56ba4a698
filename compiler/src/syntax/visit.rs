//! Visiting the parts of a syntax tree, by shared or by mutable reference.

use super::ast::*;

/// Declares one of the two kinds of reference to a part, with its walk.
macro_rules! parts {
    ($(#[$derived:meta])? $Part:ident $(, $mut:tt)?) => {
        $(#[$derived])?
        pub enum $Part<'a> {
            Declaration(&'a $($mut)? Declaration),
            State(&'a $($mut)? State),
            /// Those of a block, a state or a function.
            Statements(&'a $($mut)? Vec<Stmt>),
            Stmt(&'a $($mut)? Stmt),
            Expr(&'a $($mut)? Expr),
            Type(&'a $($mut)? TypeRef),
            Annotations(&'a $($mut)? Vec<Annotation>),
            /// A name where it is declared.
            Binding(&'a $($mut)? Ident),
            /// A name that is looked up in the scopes around it.
            Use(&'a $($mut)? Ident),
            /// A name that is looked up in something else: a field, a method or a named argument.
            Member(&'a $($mut)? Ident),
        }

        impl<'a> $Part<'a> {
            /// Visits this part and all inside it, outer ones first. `visit` says whether to go into a part.
            pub fn walk(mut self, visit: &mut dyn FnMut(&mut $Part<'a>) -> bool) {
                if visit(&mut self) {
                    self.for_each_child(&mut |child| child.walk(visit));
                }
            }

            /// In the order in which names come into scope.
            pub fn for_each_child(self, visit: &mut dyn FnMut($Part<'a>)) {
                match self {
                    Self::Declaration(declaration) => {
                        visit(Self::Annotations(&$($mut)? declaration.annotations));
                        Self::in_declaration(&$($mut)? declaration.kind, visit);
                    }
                    Self::State(State { annotations, name, body, transition }) => {
                        visit(Self::Annotations(annotations));
                        visit(Self::Binding(name));
                        visit(Self::Statements(body));
                        match transition {
                            None => {}
                            Some(Transition::Goto(target)) => visit(Self::Use(target)),
                            Some(Transition::Select { keys, cases, .. }) => {
                                keys.into_iter().for_each(|key| visit(Self::Expr(key)));
                                for (keyset, target) in cases {
                                    visit(Self::Expr(keyset));
                                    visit(Self::Use(target));
                                }
                            }
                        }
                    }
                    Self::Statements(list) => list.into_iter().for_each(|stmt| visit(Self::Stmt(stmt))),
                    Self::Stmt(stmt) => Self::in_statement(&$($mut)? stmt.kind, visit),
                    Self::Expr(expr) => Self::in_expression(&$($mut)? expr.kind, visit),
                    Self::Type(ty) => Self::in_type(&$($mut)? ty.kind, visit),
                    Self::Annotations(list) => {
                        list.into_iter().for_each(|annotation| Self::arguments(&$($mut)? annotation.args, visit));
                    }
                    Self::Binding(_) | Self::Use(_) | Self::Member(_) => {}
                }
            }

            fn in_declaration(kind: &'a $($mut)? DeclarationKind, visit: &mut dyn FnMut(Self)) {
                match kind {
                    DeclarationKind::Constant { ty, name, value } => {
                        [Self::Type(ty), Self::Expr(value), Self::Binding(name)].into_iter().for_each(visit);
                    }
                    DeclarationKind::Variable { ty, name, value } => {
                        visit(Self::Type(ty));
                        value.into_iter().for_each(|value| visit(Self::Expr(value)));
                        visit(Self::Binding(name));
                    }
                    DeclarationKind::Instance(Instance { ty, args, name, dimensions, initializer }) => {
                        visit(Self::Type(ty));
                        Self::arguments(args, visit);
                        dimensions.into_iter().for_each(|size| visit(Self::Expr(size)));
                        visit(Self::Binding(name));
                        initializer.into_iter().flatten().for_each(|inner| visit(Self::Declaration(inner)));
                    }
                    DeclarationKind::Errors(members) | DeclarationKind::MatchKinds(members) => {
                        members.into_iter().for_each(|member| visit(Self::Binding(member)));
                    }
                    DeclarationKind::Record { name, type_params, fields, .. } => {
                        [name].into_iter().chain(type_params).for_each(|name| visit(Self::Binding(name)));
                        fields.into_iter().for_each(|field| Self::field(field, visit));
                    }
                    DeclarationKind::Enum { underlying, name, members } => {
                        underlying.into_iter().for_each(|ty| visit(Self::Type(ty)));
                        visit(Self::Binding(name));
                        for (member, value) in members {
                            value.into_iter().for_each(|value| visit(Self::Expr(value)));
                            visit(Self::Binding(member));
                        }
                    }
                    DeclarationKind::Typedef { definition, ty, name } => {
                        definition.into_iter().for_each(|inner| visit(Self::Declaration(inner)));
                        [Self::Type(ty), Self::Binding(name)].into_iter().for_each(visit);
                    }
                    DeclarationKind::NewType { ty, name } => {
                        [Self::Type(ty), Self::Binding(name)].into_iter().for_each(visit);
                    }
                    DeclarationKind::Extern { name, type_params, methods } => {
                        [name].into_iter().chain(type_params).for_each(|name| visit(Self::Binding(name)));
                        for Method { annotations, signature, .. } in methods {
                            visit(Self::Annotations(annotations));
                            Self::signature(signature, Self::Member, visit);
                        }
                    }
                    DeclarationKind::ExternFunction(signature) => Self::signature(signature, Self::Binding, visit),
                    DeclarationKind::Function(signature, body) => {
                        Self::signature(signature, Self::Binding, visit);
                        visit(Self::Statements(body));
                    }
                    DeclarationKind::Action(signature, body) => {
                        Self::signature(signature, Self::Binding, visit);
                        visit(Self::Stmt(body));
                    }
                    DeclarationKind::Block(Block { signature, constructor_params, locals, body, .. }) => {
                        Self::signature(signature, Self::Binding, visit);
                        Self::parameters(constructor_params, visit);
                        locals.into_iter().for_each(|local| visit(Self::Declaration(local)));
                        match body {
                            BlockBody::None => {}
                            BlockBody::Parser(states) => states.into_iter().for_each(|state| visit(Self::State(state))),
                            BlockBody::Control(body) => visit(Self::Stmt(body)),
                        }
                    }
                    DeclarationKind::Table { name, properties } => {
                        visit(Self::Binding(name));
                        properties.into_iter().for_each(|property| Self::property(property, visit));
                    }
                    DeclarationKind::ValueSet { element, size, name } => {
                        [Self::Type(element), Self::Expr(size), Self::Binding(name)].into_iter().for_each(visit);
                    }
                }
            }

            fn property(Property { annotations, value, .. }: &'a $($mut)? Property, visit: &mut dyn FnMut(Self)) {
                visit(Self::Annotations(annotations));
                match value {
                    PropertyValue::Keys(keys) => {
                        for Key { expr, match_kind, annotations } in keys {
                            visit(Self::Expr(expr));
                            visit(Self::Use(match_kind));
                            visit(Self::Annotations(annotations));
                        }
                    }
                    PropertyValue::Actions(actions) => {
                        for (annotations, action) in actions {
                            visit(Self::Annotations(annotations));
                            visit(Self::Expr(action));
                        }
                    }
                    PropertyValue::Entries(entries) => {
                        for Entry { priority, keyset, action, annotations, .. } in entries {
                            priority.into_iter().chain([keyset, action]).for_each(|expr| visit(Self::Expr(expr)));
                            visit(Self::Annotations(annotations));
                        }
                    }
                    PropertyValue::Expr(value) => visit(Self::Expr(value)),
                }
            }

            fn in_statement(kind: &'a $($mut)? StmtKind, visit: &mut dyn FnMut(Self)) {
                match kind {
                    StmtKind::Declaration(declaration) => visit(Self::Declaration(declaration)),
                    StmtKind::Assign { target, value, .. } => [target, value].into_iter().map(Self::Expr).for_each(visit),
                    StmtKind::Call(expr) | StmtKind::Return(Some(expr)) => visit(Self::Expr(expr)),
                    StmtKind::Block(annotations, body) => {
                        [Self::Annotations(annotations), Self::Statements(body)].into_iter().for_each(visit);
                    }
                    StmtKind::If { condition, then, otherwise } => {
                        visit(Self::Expr(condition));
                        [then].into_iter().chain(otherwise).for_each(|branch| visit(Self::Stmt(branch)));
                    }
                    StmtKind::Switch { value, cases } => {
                        visit(Self::Expr(value));
                        for (label, body) in cases {
                            visit(Self::Expr(label));
                            body.into_iter().for_each(|body| visit(Self::Stmt(body)));
                        }
                    }
                    StmtKind::For { annotations, header, body } => {
                        visit(Self::Annotations(annotations));
                        match &$($mut)? **header {
                            LoopHeader::Clauses { init, condition, update } => {
                                init.into_iter().for_each(|stmt| visit(Self::Stmt(stmt)));
                                visit(Self::Expr(condition));
                                update.into_iter().for_each(|stmt| visit(Self::Stmt(stmt)));
                            }
                            LoopHeader::In { variable, values } => {
                                visit(Self::Expr(values));
                                Self::field(variable, visit);
                            }
                        }
                        visit(Self::Stmt(body));
                    }
                    StmtKind::Empty | StmtKind::Break | StmtKind::Continue | StmtKind::Return(None) | StmtKind::Exit => {}
                }
            }

            fn in_expression(kind: &'a $($mut)? ExprKind, visit: &mut dyn FnMut(Self)) {
                use ExprKind::*;
                match kind {
                    Number(_) | Bool(_) | String(_) | This | Dots | Invalid | DontCare | Default => {}
                    Path(path) => visit(Self::Use(&$($mut)? path.ident)),
                    Type(ty) => visit(Self::Type(ty)),
                    Tuple(items) => items.into_iter().for_each(|item| visit(Self::Expr(item))),
                    Struct(fields, _) => {
                        for (name, value) in fields {
                            visit(Self::Member(name));
                            visit(Self::Expr(value));
                        }
                    }
                    Member(base, name) => [Self::Expr(base), Self::Member(name)].into_iter().for_each(visit),
                    Unary(_, operand) => visit(Self::Expr(operand)),
                    Index(a, b) | Binary(_, a, b) | Mask(a, b) | Range(a, b) => {
                        [a, b].into_iter().for_each(|operand| visit(Self::Expr(operand)));
                    }
                    Slice { base: a, high: b, low: c } | SliceFrom { base: a, low: b, width: c } | Conditional(a, b, c) => {
                        [a, b, c].into_iter().for_each(|operand| visit(Self::Expr(operand)));
                    }
                    Cast(ty, operand) => [Self::Type(ty), Self::Expr(operand)].into_iter().for_each(visit),
                    Call { callee, type_args, args } => {
                        visit(Self::Expr(callee));
                        type_args.into_iter().for_each(|ty| visit(Self::Type(ty)));
                        Self::arguments(args, visit);
                    }
                }
            }

            fn in_type(kind: &'a $($mut)? TypeKind, visit: &mut dyn FnMut(Self)) {
                use TypeKind::*;
                match kind {
                    Void | Bool | Error | MatchKind | String | Integer | DontCare | Bit(None) => {}
                    Bit(Some(width)) | Signed(width) | Varbit(width) => visit(Self::Expr(width)),
                    Named(path, args) => {
                        visit(Self::Use(&$($mut)? path.ident));
                        args.into_iter().flatten().for_each(|ty| visit(Self::Type(ty)));
                    }
                    Tuple(members) => members.into_iter().for_each(|ty| visit(Self::Type(ty))),
                    List(element) => visit(Self::Type(element)),
                    Array(element, size) => [Self::Type(element), Self::Expr(size)].into_iter().for_each(visit),
                }
            }

            fn signature(
                Signature { result, name, type_params, params }: &'a $($mut)? Signature,
                role: fn(&'a $($mut)? Ident) -> Self,
                visit: &mut dyn FnMut(Self),
            ) {
                visit(role(name));
                type_params.into_iter().for_each(|name| visit(Self::Binding(name)));
                result.into_iter().for_each(|ty| visit(Self::Type(ty)));
                Self::parameters(params, visit);
            }

            fn parameters(params: &'a $($mut)? Vec<Parameter>, visit: &mut dyn FnMut(Self)) {
                for Parameter { annotations, ty, name, default, .. } in params {
                    visit(Self::Annotations(annotations));
                    visit(Self::Type(ty));
                    default.into_iter().for_each(|value| visit(Self::Expr(value)));
                    visit(Self::Binding(name));
                }
            }

            fn field(Field { annotations, ty, name }: &'a $($mut)? Field, visit: &mut dyn FnMut(Self)) {
                [Self::Annotations(annotations), Self::Type(ty), Self::Binding(name)].into_iter().for_each(visit);
            }

            fn arguments(args: &'a $($mut)? Vec<Argument>, visit: &mut dyn FnMut(Self)) {
                for Argument { name, value } in args {
                    name.into_iter().for_each(|name| visit(Self::Member(name)));
                    visit(Self::Expr(value));
                }
            }
        }
    };
}

parts!(
    #[derive(Clone, Copy)]
    Part
);
parts!(PartMut, mut);

impl<'a> Part<'a> {
    /// Every expression at any depth, outer ones first.
    pub fn expressions(self) -> Vec<&'a Expr> {
        self.collect(|part| if let Part::Expr(expr) = *part { Some(expr) } else { None })
    }

    /// Every statement at any depth, outer ones first.
    pub fn statements(self) -> Vec<&'a Stmt> {
        self.collect(|part| if let Part::Stmt(stmt) = *part { Some(stmt) } else { None })
    }

    pub fn bindings(self) -> Vec<&'a Ident> {
        self.collect(|part| if let Part::Binding(name) = *part { Some(name) } else { None })
    }

    /// The names that are used, members too.
    pub fn uses(self) -> Vec<&'a Ident> {
        self.collect(|part| if let Part::Use(name) | Part::Member(name) = *part { Some(name) } else { None })
    }

    fn collect<T>(self, pick: impl Fn(&Part<'a>) -> Option<T>) -> Vec<T> {
        let mut found = Vec::new();
        self.walk(&mut |part| {
            found.extend(pick(part));
            true
        });
        found
    }
}

impl PartMut<'_> {
    pub fn for_each_name(self, mut visit: impl FnMut(&mut Ident)) {
        self.walk(&mut |part| {
            if let PartMut::Binding(name) | PartMut::Use(name) | PartMut::Member(name) = part {
                visit(name);
            }
            true
        });
    }

    /// Replaces each outermost expression for which `replacement` has one.
    pub fn replace_expressions(self, replacement: &mut dyn FnMut(&Expr) -> Option<Expr>) {
        self.walk(&mut |part| {
            let PartMut::Expr(expr) = part else { return true };
            replacement(expr).map(|new| **expr = new).is_none()
        });
    }
}
