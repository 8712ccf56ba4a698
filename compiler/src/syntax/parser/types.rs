//! Types as they are written, and telling them from expressions.

use super::{Parser, Role};
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Expr, Ident, Path, TypeKind, TypeRef};
use crate::syntax::token::Kind;

impl Parser<'_> {
    pub(super) fn type_ref(&mut self) -> Outcome<TypeRef> {
        self.nested(|parser| {
            let element = parser.simple_type()?;
            parser.dimensions(element)
        })
    }

    /// A type and the name that it is declared for. Sizes may follow either, as in `bit<8> bytes[4]`.
    pub(super) fn typed_name(&mut self, role: Option<Role>) -> Outcome<(TypeRef, Ident)> {
        let ty = self.type_ref()?;
        self.declarator(ty, role)
    }

    pub(super) fn declarator(&mut self, ty: TypeRef, role: Option<Role>) -> Outcome<(TypeRef, Ident)> {
        let name = match role {
            Some(role) => self.declare(role)?,
            None => self.name()?,
        };
        Ok((self.nested(|parser| parser.dimensions(ty))?, name))
    }

    fn dimensions(&mut self, mut ty: TypeRef) -> Outcome<TypeRef> {
        while self.eat(Kind::OpenBracket) {
            self.grow()?;
            let size = self.expression()?;
            self.expect(Kind::CloseBracket)?;
            let span = self.since(ty.span);
            ty = TypeRef::new(TypeKind::Array(Box::new(ty), Box::new(size)), span);
        }
        Ok(ty)
    }

    fn simple_type(&mut self) -> Outcome<TypeRef> {
        let start = self.span();
        let has_arguments = self.peek(1) == Kind::Less;
        let kind = match self.peek(0) {
            Kind::List if has_arguments => {
                self.position += 2;
                let element = self.type_argument()?;
                self.expect(Kind::Greater)?;
                TypeKind::List(Box::new(element))
            }
            kind if kind.is_name() || kind == Kind::Dot => {
                let path = self.path()?;
                TypeKind::Named(path, if self.at(Kind::Less) { Some(self.type_arguments()?) } else { None })
            }
            kind if is_type_keyword(kind) || kind == Kind::Void => match self.bump().kind {
                Kind::Bool => TypeKind::Bool,
                Kind::Error => TypeKind::Error,
                Kind::MatchKinds => TypeKind::MatchKind,
                Kind::String => TypeKind::String,
                Kind::Bit => TypeKind::Bit(if has_arguments { Some(self.width()?) } else { None }),
                Kind::Int if has_arguments => TypeKind::Signed(self.width()?),
                Kind::Int => TypeKind::Integer,
                Kind::Varbit => TypeKind::Varbit(self.width()?),
                Kind::Tuple => TypeKind::Tuple(self.type_arguments()?),
                _ => TypeKind::Void,
            },
            _ => return self.unexpected("a type"),
        };
        Ok(TypeRef::new(kind, self.since(start)))
    }

    /// An expression in angle brackets.
    pub(super) fn width(&mut self) -> Outcome<Box<Expr>> {
        self.expect(Kind::Less)?;
        let width = self.conditional_expression(true)?;
        self.expect(Kind::Greater)?;
        Ok(Box::new(width))
    }

    pub(super) fn path(&mut self) -> Outcome<Path> {
        Ok(Path { top_level: self.eat(Kind::Dot), ident: self.name()? })
    }

    pub(super) fn type_arguments(&mut self) -> Outcome<Vec<TypeRef>> {
        self.expect(Kind::Less)?;
        self.list(Kind::Greater, Self::type_argument)
    }

    fn type_argument(&mut self) -> Outcome<TypeRef> {
        if self.at(Kind::Underscore) {
            return Ok(TypeRef::new(TypeKind::DontCare, self.bump().span));
        }
        self.type_ref()
    }

    /// Declares the names in `<A, B>`, if that comes next.
    pub(super) fn type_parameters(&mut self) -> Outcome<Vec<Ident>> {
        if !self.eat(Kind::Less) {
            return Ok(Vec::new());
        }
        if self.at(Kind::Greater) {
            return self.unexpected("the name of a type parameter");
        }
        self.list(Kind::Greater, |parser| parser.declare(Role::Type))
    }

    /// Whether a type starts `ahead`, other than one that only leads to a member, as in `error.NoMatch`.
    pub(super) fn type_starts(&self, mut ahead: usize) -> bool {
        ahead += usize::from(self.peek(ahead) == Kind::Dot);
        let (kind, next) = (self.peek(ahead), self.peek(ahead + 1));
        let is_list = kind == Kind::List && next == Kind::Less && self.role(ahead).is_none();
        (is_type_keyword(kind) || is_list || self.role(ahead) == Some(Role::Type)) && next != Kind::Dot
    }

    /// Whether the token `ahead` is a name that nothing declares: a misspelt type, if it stands where one could.
    pub(super) fn is_undeclared(&self, ahead: usize) -> bool {
        self.peek(ahead) == Kind::Name && self.role(ahead).is_none()
    }

    /// The kind of the token after the type that starts `ahead`.
    pub(super) fn after_type(&self, mut ahead: usize) -> Kind {
        ahead += 1 + usize::from(self.peek(ahead) == Kind::Dot);
        let (mut angles, mut brackets) = (0, 0);
        loop {
            match self.peek(ahead) {
                kind @ (Kind::End | Kind::Semicolon) => return kind,
                Kind::OpenParen if angles + brackets > 0 => brackets += 1,
                Kind::OpenBracket => brackets += 1,
                Kind::CloseParen | Kind::CloseBracket if brackets > 0 => brackets -= 1,
                Kind::Less if brackets == 0 => angles += 1,
                Kind::Greater if brackets == 0 && angles > 0 => angles -= 1,
                kind if angles + brackets == 0 => return kind,
                _ => {}
            }
            ahead += 1;
        }
    }
}

fn is_type_keyword(kind: Kind) -> bool {
    use Kind::*;
    matches!(kind, Bool | Error | MatchKinds | String | Bit | Int | Varbit | Tuple)
}
