//! Making small pieces of syntax, and recognising them.

use num_bigint::BigInt;

use crate::source::Span;
use crate::syntax::ast::{
    Annotation, Argument, Declaration, DeclarationKind, Expr, ExprKind, Ident, Number, Path, Stmt, StmtKind, Tag,
    TypeKind, TypeRef,
};
use crate::typed::{BinaryOp, UnaryOp};

pub fn name(ident: &Ident) -> Expr {
    Expr::new(ExprKind::Path(Path { top_level: false, ident: ident.clone() }), ident.span)
}

pub fn member(base: Expr, name: &Ident) -> Expr {
    let span = base.span;
    Expr::new(ExprKind::Member(Box::new(base), name.clone()), span)
}

/// A member that the language has built in, such as `hit`.
pub fn builtin_member(base: Expr, name: &str) -> Expr {
    let name = Ident::new(name.into(), base.span);
    member(base, &name)
}

pub fn number(value: impl Into<BigInt>) -> Expr {
    Expr::new(ExprKind::Number(Number { value: value.into(), width: None, radix: 10, digits: 0 }), Span::default())
}

pub fn truth(value: bool) -> Expr {
    Expr::new(ExprKind::Bool(value), Span::default())
}

pub fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    let span = left.span;
    Expr::new(ExprKind::Binary(op, Box::new(left), Box::new(right)), span)
}

/// `None` if there are no operands.
pub fn chain(op: BinaryOp, operands: impl IntoIterator<Item = Expr>) -> Option<Expr> {
    operands.into_iter().reduce(|left, right| binary(op, left, right))
}

pub fn not(expr: Expr) -> Expr {
    let span = expr.span;
    match expr.kind {
        ExprKind::Unary(Some(UnaryOp::Not), inner) => *inner,
        ExprKind::Binary(BinaryOp::Eq, left, right) => binary(BinaryOp::Ne, *left, *right),
        ExprKind::Binary(BinaryOp::Ne, left, right) => binary(BinaryOp::Eq, *left, *right),
        _ => Expr::new(ExprKind::Unary(Some(UnaryOp::Not), Box::new(expr)), span),
    }
}

/// `width` bits from bit `low` up.
pub fn slice(base: Expr, low: u32, width: u32) -> Expr {
    let (span, high) = (base.span, Box::new(number(low + width - 1)));
    Expr::new(ExprKind::Slice { base: Box::new(base), high, low: Box::new(number(low)) }, span)
}

pub fn cast(ty: TypeRef, value: Expr) -> Expr {
    let span = value.span;
    Expr::new(ExprKind::Cast(Box::new(ty), Box::new(value)), span)
}

pub fn call(callee: Expr, args: impl IntoIterator<Item = Expr>) -> Expr {
    let (span, args) = (callee.span, args.into_iter().map(|value| Argument { name: None, value }).collect());
    Expr::new(ExprKind::Call { callee: Box::new(callee), type_args: Vec::new(), args }, span)
}

pub fn bits_type(width: u32) -> TypeRef {
    TypeRef::new(TypeKind::Bit(Some(Box::new(number(width)))), Span::default())
}

pub fn signed_type(width: u32) -> TypeRef {
    TypeRef::new(TypeKind::Signed(Box::new(number(width))), Span::default())
}

pub fn bool_type() -> TypeRef {
    TypeRef::new(TypeKind::Bool, Span::default())
}

pub fn named_type(ident: &Ident) -> TypeRef {
    TypeRef::new(TypeKind::Named(Path { top_level: false, ident: ident.clone() }, None), ident.span)
}

pub fn assign(target: Expr, value: Expr, span: Span) -> Stmt {
    Stmt { kind: StmtKind::Assign { target, op: None, value }, span }
}

/// It has no span, which tells it from the blocks that authors wrote.
pub fn block(body: Vec<Stmt>) -> Stmt {
    Stmt { kind: StmtKind::Block(Vec::new(), body), span: Span::default() }
}

/// `None` if both branches are empty.
pub fn conditional(condition: Expr, then: Vec<Stmt>, otherwise: Vec<Stmt>, span: Span) -> Option<Stmt> {
    if then.is_empty() {
        return if otherwise.is_empty() { None } else { conditional(not(condition), otherwise, then, span) };
    }
    let otherwise = (!otherwise.is_empty()).then(|| Box::new(block(otherwise)));
    Some(Stmt { kind: StmtKind::If { condition, then: Box::new(block(then)), otherwise }, span })
}

pub fn declaration(kind: DeclarationKind, span: Span) -> Declaration {
    Declaration { annotations: Vec::new(), kind, span }
}

pub fn variable(ty: TypeRef, name: &Ident, value: Option<Expr>, span: Span) -> Declaration {
    declaration(DeclarationKind::Variable { ty, name: name.clone(), value }, span)
}

pub fn declare(declaration: Declaration) -> Stmt {
    Stmt { span: declaration.span, kind: StmtKind::Declaration(Box::new(declaration)) }
}

/// Takes a variable's initial value out of its declaration, as an assignment.
pub fn take_initializer(declaration: &mut Declaration) -> Option<Stmt> {
    let DeclarationKind::Variable { name: variable, value, .. } = &mut declaration.kind else { return None };
    Some(assign(name(variable), value.take()?, declaration.span))
}

pub fn annotation(name: &str) -> Annotation {
    let span = Span::default();
    Annotation { name: Ident::new(name.into(), span), span, tokens: Vec::new(), structured: false, args: Vec::new() }
}

/// `@name("...")`.
pub fn name_annotation(text: &str) -> Annotation {
    let value = Expr::new(ExprKind::String(text.into()), Span::default());
    Annotation { args: vec![Argument { name: None, value }], ..annotation("name") }
}

/// The string that the annotation `wanted` is given.
pub fn annotation_text<'a>(annotations: &'a [Annotation], wanted: &str) -> Option<&'a str> {
    let annotation = annotations.iter().find(|annotation| &*annotation.name.name == wanted)?;
    if let ExprKind::String(text) = &annotation.args.first()?.value.kind { Some(text) } else { None }
}

/// A plain name, or the name of a type with arguments.
pub fn as_name(expr: &Expr) -> Option<&Ident> {
    match &expr.kind {
        ExprKind::Path(path) => Some(&path.ident),
        ExprKind::Type(ty) => type_name(ty),
        _ => None,
    }
}

pub fn type_name(ty: &TypeRef) -> Option<&Ident> {
    if let TypeKind::Named(path, _) = &ty.kind { Some(&path.ident) } else { None }
}

pub fn as_member(expr: &Expr) -> Option<(&Expr, &Ident)> {
    if let ExprKind::Member(base, name) = &expr.kind { Some((base, name)) } else { None }
}

pub fn as_call(expr: &Expr) -> Option<(&Expr, &[Argument])> {
    if let ExprKind::Call { callee, args, .. } = &expr.kind { Some((callee, args)) } else { None }
}

/// The receiver and the arguments of a call of `method`.
pub fn as_method_call<'a>(expr: &'a Expr, method: &str) -> Option<(&'a Expr, &'a [Argument])> {
    let (callee, args) = as_call(expr)?;
    let (receiver, name) = as_member(callee)?;
    (&*name.name == method).then_some((receiver, args))
}

/// As [`as_method_call`], for a statement that is nothing else.
pub fn as_method_statement<'a>(stmt: &'a Stmt, method: &str) -> Option<(&'a Expr, &'a [Argument])> {
    if let StmtKind::Call(call) = &stmt.kind { as_method_call(call, method) } else { None }
}

/// The table, the instance or the block that `expr` applies.
pub fn applied(expr: &Expr) -> Option<&Ident> {
    as_name(as_method_call(expr, "apply")?.0)
}

/// The stack that `expr` is an element of; anything else is left as it is.
pub fn without_index(expr: &Expr) -> &Expr {
    match &expr.kind {
        ExprKind::Index(stack, _) => stack,
        ExprKind::Member(stack, name) if name.tag == Tag::default() && matches!(&*name.name, "next" | "last") => stack,
        _ => expr,
    }
}
