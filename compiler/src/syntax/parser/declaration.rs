//! Declarations. All are read anywhere; the checker says where each belongs, which makes for a clearer error.

use super::{Parser, Role};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::syntax::ast::{
    Declaration, DeclarationKind, Expr, Field, Ident, Instance, Method, Parameter, Path, Signature, TypeKind, TypeRef,
};
use crate::syntax::token::Kind;
use crate::typed::{BlockKind, Direction, RecordKind};

/// Keywords that a name follows, as one follows a type.
const LEADING_KEYWORDS: &[Kind] = &[
    Kind::Action,
    Kind::Const,
    Kind::Control,
    Kind::Enum,
    Kind::Extern,
    Kind::Header,
    Kind::HeaderUnion,
    Kind::Parser,
    Kind::Return,
    Kind::State,
    Kind::Struct,
    Kind::Table,
    Kind::Transition,
    Kind::Typedef,
];

impl Parser<'_> {
    pub(super) fn declaration_or_semicolon(&mut self) -> Outcome<Option<Declaration>> {
        if self.eat(Kind::Semicolon) { Ok(None) } else { self.declaration().map(Some) }
    }

    pub(super) fn declaration(&mut self) -> Outcome<Declaration> {
        let start = self.span();
        let annotations = self.annotations()?;
        let kind = self.nested(Self::declaration_kind)?;
        Ok(Declaration { annotations, kind, span: self.since(start) })
    }

    fn declaration_kind(&mut self) -> Outcome<DeclarationKind> {
        let has_members = self.peek(1) == Kind::OpenBrace;
        match self.peek(0) {
            Kind::Const => self.constant(),
            Kind::Error if has_members => Ok(DeclarationKind::Errors(self.members()?)),
            Kind::MatchKinds if has_members => Ok(DeclarationKind::MatchKinds(self.members()?)),
            Kind::Struct => self.record(RecordKind::Struct),
            Kind::Header => self.record(RecordKind::Header),
            Kind::HeaderUnion => self.record(RecordKind::Union),
            Kind::Enum => self.enumeration(),
            Kind::Typedef => self.typedef(),
            Kind::Type if self.role(0) != Some(Role::Type) => {
                self.bump();
                let (ty, name) = self.typed_name(Some(Role::Type))?;
                self.semicolon()?;
                Ok(DeclarationKind::NewType { ty, name })
            }
            Kind::Extern => self.extern_declaration(),
            Kind::Action => {
                self.bump();
                let name = self.declare(Role::Value)?;
                self.scoped(|parser| {
                    let signature = Signature { result: None, name, type_params: vec![], params: parser.parameters()? };
                    Ok(DeclarationKind::Action(signature, Box::new(parser.block()?)))
                })
            }
            Kind::Parser => self.block_declaration(BlockKind::Parser),
            Kind::Control => self.block_declaration(BlockKind::Control),
            Kind::Package => self.block_declaration(BlockKind::Package),
            Kind::Table => self.table(),
            Kind::ValueSet => self.value_set(),
            kind if self.type_starts(0) || kind.is_name() || matches!(kind, Kind::Void | Kind::Dot) => {
                self.declaration_that_starts_with_a_type()
            }
            _ => self.unexpected("a declaration"),
        }
    }

    /// Refuses `tabel t`, which would otherwise be read as a variable of a type that does not exist.
    fn refuse_misspelt_keyword(&mut self) -> Outcome<()> {
        let word = self.symbols.name(self.token(0).symbol);
        let next = self.peek(1);
        // In `T f<T>()`, the type is declared after its use.
        if !self.is_undeclared(0) || !(next.is_name() || next == Kind::Select) || self.peek(2) == Kind::Less {
            return Ok(());
        }
        let error = Diagnostic::error(self.span(), format!("`{word}` is neither a type nor a keyword"))
            .suggest(word, LEADING_KEYWORDS.iter().map(|kind| kind.spelling()));
        if error.help.is_some() { Err(self.diagnostics.report(error)) } else { Ok(()) }
    }

    fn declaration_that_starts_with_a_type(&mut self) -> Outcome<DeclarationKind> {
        self.refuse_misspelt_keyword()?;
        let ty = self.type_ref()?;
        if self.at(Kind::OpenParen) {
            return self.instance(ty);
        }
        if self.peek(0).is_name() && matches!(self.peek(1), Kind::OpenParen | Kind::Less) {
            let name = self.declare(Role::Value)?;
            return self.scoped(|parser| {
                let signature = parser.signature(Some(ty), name)?;
                Ok(DeclarationKind::Function(signature, parser.braced(Self::statement_or_declaration)?))
            });
        }
        let (ty, name) = self.declarator(ty, Some(Role::Value))?;
        let value = self.initializer()?;
        self.semicolon()?;
        Ok(DeclarationKind::Variable { ty, name, value })
    }

    fn instance(&mut self, ty: TypeRef) -> Outcome<DeclarationKind> {
        let args = self.arguments()?;
        let name = self.declare(Role::Value)?;
        let mut dimensions = Vec::new();
        while self.eat(Kind::OpenBracket) {
            dimensions.push(self.expression()?);
            self.expect(Kind::CloseBracket)?;
        }
        let initializer = if self.eat(Kind::Assign) { Some(self.braced(Self::declaration)?) } else { None };
        self.semicolon()?;
        Ok(DeclarationKind::Instance(Instance { ty, args, name, dimensions, initializer }))
    }

    fn constant(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        let (ty, name) = self.typed_name(Some(Role::Value))?;
        self.expect(Kind::Assign)?;
        let value = self.expression()?;
        self.semicolon()?;
        Ok(DeclarationKind::Constant { ty, name, value })
    }

    pub(super) fn initializer(&mut self) -> Outcome<Option<Expr>> {
        if self.eat(Kind::Assign) { self.expression().map(Some) } else { Ok(None) }
    }

    pub(super) fn parenthesized(&mut self) -> Outcome<Expr> {
        self.expect(Kind::OpenParen)?;
        let expr = self.expression()?;
        self.expect(Kind::CloseParen)?;
        Ok(expr)
    }

    /// The list after `error` or `match_kind`.
    fn members(&mut self) -> Outcome<Vec<Ident>> {
        self.bump();
        self.member_list(Self::name)
    }

    fn member_list<T>(&mut self, member: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        self.expect(Kind::OpenBrace)?;
        if self.at(Kind::CloseBrace) {
            return self.unexpected("at least one member");
        }
        self.list(Kind::CloseBrace, member)
    }

    fn record(&mut self, kind: RecordKind) -> Outcome<DeclarationKind> {
        self.bump();
        let name = self.declare(Role::Type)?;
        self.scoped(|parser| {
            let type_params = parser.type_parameters()?;
            let fields = parser.braced(|parser| {
                let annotations = parser.annotations()?;
                let (ty, name) = parser.typed_name(None)?;
                parser.semicolon()?;
                Ok(Field { annotations, ty, name })
            })?;
            Ok(DeclarationKind::Record { kind, name, type_params, fields })
        })
    }

    fn enumeration(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        let underlying = if self.peek(1) == Kind::OpenBrace { None } else { Some(self.type_ref()?) };
        let name = self.declare(Role::Type)?;
        let members = self.member_list(|parser| Ok((parser.name()?, parser.initializer()?)))?;
        Ok(DeclarationKind::Enum { underlying, name, members })
    }

    fn typedef(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        let defines =
            matches!(self.peek(self.past_annotations()), Kind::Struct | Kind::Header | Kind::HeaderUnion | Kind::Enum);
        let definition = if defines { Some(Box::new(self.declaration()?)) } else { None };
        let ty = match definition.as_ref().map(|definition| &definition.kind) {
            Some(DeclarationKind::Record { name, .. } | DeclarationKind::Enum { name, .. }) => {
                TypeRef::new(TypeKind::Named(Path { top_level: false, ident: name.clone() }, None), name.span)
            }
            _ => self.type_ref()?,
        };
        let (ty, name) = self.declarator(ty, Some(Role::Type))?;
        self.semicolon()?;
        Ok(DeclarationKind::Typedef { definition, ty, name })
    }

    fn extern_declaration(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        if !matches!(self.after_type(0), Kind::OpenBrace | Kind::Semicolon) {
            let result = self.type_ref()?;
            let name = if self.at_loop_call() { self.word() } else { self.declare(Role::Value)? };
            let signature = self.scoped(|parser| parser.signature(Some(result), name))?;
            self.semicolon()?;
            return Ok(DeclarationKind::ExternFunction(signature));
        }
        let name = self.declare(Role::Type)?;
        self.scoped(|parser| {
            let type_params = parser.type_parameters()?;
            Ok(DeclarationKind::Extern { name, type_params, methods: parser.braced(Self::method)? })
        })
    }

    fn method(&mut self) -> Outcome<Method> {
        let annotations = self.annotations()?;
        let is_abstract = self.eat(Kind::Abstract);
        let is_constructor = self.peek(0).is_name() && self.peek(1) == Kind::OpenParen;
        let result = if is_constructor { None } else { Some(self.type_ref()?) };
        let name = if matches!(self.peek(0), Kind::Break | Kind::Continue) { self.word() } else { self.name()? };
        let signature = self.scoped(|parser| parser.signature(result, name))?;
        self.semicolon()?;
        Ok(Method { annotations, is_abstract, signature })
    }

    /// The type parameters and parameters after `name`, which are declared in the current scope.
    pub(super) fn signature(&mut self, result: Option<TypeRef>, name: Ident) -> Outcome<Signature> {
        Ok(Signature { result, name, type_params: self.type_parameters()?, params: self.parameters()? })
    }

    pub(super) fn parameters(&mut self) -> Outcome<Vec<Parameter>> {
        self.expect(Kind::OpenParen)?;
        self.list(Kind::CloseParen, |parser| {
            let annotations = parser.annotations()?;
            let direction = match parser.peek(0) {
                Kind::In => Direction::In,
                Kind::Out => Direction::Out,
                Kind::InOut => Direction::InOut,
                _ => Direction::Directionless,
            };
            parser.position += usize::from(direction != Direction::Directionless);
            let (ty, name) = parser.typed_name(Some(Role::Value))?;
            Ok(Parameter { annotations, direction, ty, name, default: parser.initializer()? })
        })
    }

    fn value_set(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        self.expect(Kind::Less)?;
        let element = self.type_ref()?;
        self.expect(Kind::Greater)?;
        let size = self.parenthesized()?;
        let name = self.declare(Role::Value)?;
        self.semicolon()?;
        Ok(DeclarationKind::ValueSet { element, size, name })
    }
}
