//! Tables and their properties.

use super::{Parser, Role};
use crate::diagnostics::Outcome;
use crate::syntax::ast::{Annotation, DeclarationKind, Entry, Expr, Key, Property, PropertyValue};
use crate::syntax::token::Kind;

impl Parser<'_> {
    pub(super) fn table(&mut self) -> Outcome<DeclarationKind> {
        self.bump();
        let name = self.declare(Role::Value)?;
        Ok(DeclarationKind::Table { name, properties: self.braced(Self::property)? })
    }

    fn property(&mut self) -> Outcome<Property> {
        let annotations = self.annotations()?;
        let is_const = self.eat(Kind::Const);
        let kind = self.peek(0);
        let name = self.name()?;
        self.expect(Kind::Assign)?;
        let value = match kind {
            Kind::Key => PropertyValue::Keys(self.braced(Self::key)?),
            Kind::Actions => PropertyValue::Actions(self.braced(Self::listed_action)?),
            Kind::Entries => PropertyValue::Entries(self.braced(Self::entry)?),
            _ => {
                let value = self.expression()?;
                self.semicolon()?;
                PropertyValue::Expr(value)
            }
        };
        Ok(Property { annotations, is_const, name, value })
    }

    fn key(&mut self) -> Outcome<Key> {
        let expr = self.expression()?;
        self.expect(Kind::Colon)?;
        let key = Key { expr, match_kind: self.name()?, annotations: self.annotations()? };
        self.semicolon()?;
        Ok(key)
    }

    fn listed_action(&mut self) -> Outcome<(Vec<Annotation>, Expr)> {
        let listed = (self.annotations()?, self.expression()?);
        self.semicolon()?;
        Ok(listed)
    }

    fn entry(&mut self) -> Outcome<Entry> {
        let start = self.span();
        let is_const = self.eat(Kind::Const);
        let mut priority = None;
        if self.at(Kind::Priority) && self.peek(1) == Kind::Assign {
            self.position += 2;
            priority = Some(self.expression()?);
            self.expect(Kind::Colon)?;
        }
        let keyset = self.keyset()?;
        self.expect(Kind::Colon)?;
        let (action, annotations) = (self.expression()?, self.annotations()?);
        let span = self.since(start);
        self.semicolon()?;
        Ok(Entry { is_const, priority, keyset, action, annotations, span })
    }
}
