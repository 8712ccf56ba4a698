//! Gives back their names to the numbers that came from a `#define`. Other macros stay expanded.

use foldhash::HashMap;

use super::build;
use super::world::World;
use crate::source::{Sources, Span};
use crate::syntax::ast::{Declaration, DeclarationKind, Expr, ExprKind, Ident, TypeKind, TypeRef};
use crate::syntax::print;
use crate::syntax::visit::{Part, PartMut};

/// Each such macro becomes a constant that is listed in [`World::macros`].
pub(super) fn restore(declarations: &mut Vec<Declaration>, world: &mut World, sources: &Sources) {
    let mut definitions: HashMap<Span, Span> = HashMap::default();
    for (used, defined) in &sources.expansions {
        // A macro within a macro has the span of the outer one, which comes first.
        definitions.entry(*used).or_insert(*defined);
    }
    let mut known: HashMap<(Span, String), Ident> = HashMap::default();
    let mut constants = Vec::new();
    let mut named = |expr: &Expr| {
        let defined = *definitions.get(&expr.span)?;
        let body = whole_body(defined, expr, sources)?;
        world.value(expr).filter(|_| Part::Expr(expr).uses().is_empty())?;
        let name = known.entry((defined, print::expression(expr))).or_insert_with(|| {
            let name = world.new_name(sources.text(defined), defined);
            world.macros.insert(name.tag);
            let ty = TypeRef::new(TypeKind::Integer, defined);
            let kind = DeclarationKind::Constant { ty, name: name.clone(), value: expr.clone() };
            constants.push(build::declaration(kind, defined.to(body)));
            name
        });
        Some(Expr { kind: build::name(name).kind, ..*expr })
    };
    declarations.iter_mut().for_each(|declaration| PartMut::Declaration(declaration).replace_expressions(&mut named));
    constants.sort_by_key(|constant| constant.span);
    for constant in constants {
        let follows = |it: &Declaration| it.span.file == constant.span.file && it.span.start > constant.span.start;
        declarations.insert(declarations.iter().position(follows).unwrap_or(0), constant);
    }
}

/// The macro's body, if `expr` can only be all of it: the body is one word, or is in parentheses.
fn whole_body(defined: Span, expr: &Expr, sources: &Sources) -> Option<Span> {
    let rest = Span { start: defined.end, ..sources.lines(defined) };
    let line = sources.text(rest);
    let line = line[..[line.find("//"), line.find("/*")].into_iter().flatten().min().unwrap_or(line.len())].trim_end();
    let body = line.trim_start();
    let is_word = body.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_whole = match expr.kind {
        ExprKind::Number(_) | ExprKind::Bool(_) => is_word || body == format!("({})", print::expression(expr)),
        _ => body.starts_with('(') && body.ends_with(')') && !body.contains(','),
    };
    let is_plain_use = sources.text(expr.span) == sources.text(defined);
    (is_whole && is_plain_use).then_some(Span { end: rest.start + line.len() as u32, ..rest })
}
