//! Expressions, types and annotations, each on one line.

use crate::syntax::ast::{Annotation, Argument, Expr, ExprKind, Number, Path, TypeKind, TypeRef};
use crate::typed::{BinaryOp, UnaryOp};

const PREFIX: u8 = 11;
const PRIMARY: u8 = 12;

pub fn expression(expr: &Expr) -> String {
    use ExprKind::*;
    match &expr.kind {
        Number(literal) => number(literal),
        Bool(truth) => truth.to_string(),
        String(text) => format!("\"{text}\""),
        This => "this".into(),
        Path(name) => path(name),
        Type(ty) => type_name(ty),
        Dots => "...".into(),
        Invalid => "{#}".into(),
        DontCare => "_".into(),
        Default => "default".into(),
        Tuple(items) if items.is_empty() => "{ }".into(),
        Tuple(items) => format!("{{ {} }}", list(items, expression)),
        Struct(fields, open) => {
            let fields = list(fields, |(name, value)| format!("{} = {}", name.name, expression(value)));
            format!("{{ {fields}{} }}", if *open { ", ..." } else { "" })
        }
        Member(base, name) => format!("{}.{}", base_of(base), name.name),
        Index(base, index) => format!("{}[{}]", base_of(base), expression(index)),
        Slice { base, high, low } => format!("{}[{}:{}]", base_of(base), at_least(1, high), expression(low)),
        SliceFrom { base, low, width } => format!("{}[{} +: {}]", base_of(base), operand(low), expression(width)),
        Unary(op, inner) => {
            let sign = match op {
                Some(UnaryOp::Not) => "!",
                Some(UnaryOp::Complement) => "~",
                Some(UnaryOp::Negate) => "-",
                None => "+",
            };
            format!("{sign}{}", at_least(if matches!(inner.kind, Unary(..)) { PRIMARY } else { PREFIX }, inner))
        }
        Binary(op, left, right) => {
            format!("{} {} {}", side(*op, left, true), op.spelling(), side(*op, right, false))
        }
        Mask(value, mask) => format!("{} &&& {}", operand(value), operand(mask)),
        Range(low, high) => format!("{} .. {}", operand(low), operand(high)),
        Conditional(condition, then, otherwise) => {
            format!("{} ? {} : {}", operand(condition), at_least(1, then), expression(otherwise))
        }
        Cast(ty, inner) => format!("({}) {}", type_name(ty), at_least(PREFIX, inner)),
        Call { args, .. } => format!("{}({})", callee(expr), list(args, argument)),
    }
}

/// In parentheses, unless it can stand anywhere without them.
pub fn operand(expr: &Expr) -> String {
    at_least(PREFIX, expr)
}

/// One side of a binary operator. Parentheses stand wherever a reader would have to think of precedence.
pub(super) fn side(outer: BinaryOp, expr: &Expr, is_left: bool) -> String {
    use BinaryOp::*;
    let ExprKind::Binary(inner, ..) = expr.kind else { return operand(expr) };
    let is_clear = match (outer, inner) {
        (Add | Sub, Add | Sub) => is_left,
        (Add | Sub, Mul | Div | Mod) => true,
        (Eq | Ne | Lt | Le | Gt | Ge, _) => matches!(inner, Add | Sub | Mul | Div | Mod),
        _ if outer == inner => is_left,
        (And | Or, _) => matches!(inner, Eq | Ne | Lt | Le | Gt | Ge),
        _ => false,
    };
    if is_clear { expression(expr) } else { operand(expr) }
}

/// What stands before a call's arguments.
pub(super) fn callee(call: &Expr) -> String {
    let ExprKind::Call { callee, type_args, .. } = &call.kind else { return expression(call) };
    let type_args = if type_args.is_empty() { String::new() } else { format!("<{}>", list(type_args, type_name)) };
    base_of(callee) + &type_args
}

pub(super) fn argument(Argument { name, value }: &Argument) -> String {
    name.as_ref().map_or_else(|| expression(value), |name| format!("{} = {}", name.name, expression(value)))
}

/// The label of a `select` case or of an entry.
pub(super) fn keyset(expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Tuple(items) if !items.is_empty() => format!("({})", list(items, expression)),
        _ => at_least(1, expr),
    }
}

pub fn type_name(ty: &TypeRef) -> String {
    use TypeKind::*;
    // p4c takes only a plain number without parentheses.
    let sized = |keyword: &str, width: &Expr| match &width.kind {
        ExprKind::Number(_) => format!("{keyword}<{}>", expression(width)),
        _ => format!("{keyword}<({})>", expression(width)),
    };
    match &ty.kind {
        Void => "void".into(),
        Bool => "bool".into(),
        Error => "error".into(),
        MatchKind => "match_kind".into(),
        String => "string".into(),
        Integer => "int".into(),
        DontCare => "_".into(),
        Bit(None) => "bit".into(),
        Bit(Some(width)) => sized("bit", width),
        Signed(width) => sized("int", width),
        Varbit(width) => sized("varbit", width),
        Named(name, None) => path(name),
        Named(name, Some(args)) => format!("{}<{}>", path(name), list(args, type_name)),
        Tuple(members) => format!("tuple<{}>", list(members, type_name)),
        List(element) => format!("list<{}>", type_name(element)),
        Array(element, size) => format!("{}[{}]", type_name(element), expression(size)),
    }
}

/// Each is followed by a space.
pub(super) fn annotations(all: &[Annotation]) -> String {
    all.iter().map(|it| annotation(it) + " ").collect()
}

pub(super) fn annotation(Annotation { name, tokens, structured, args, .. }: &Annotation) -> String {
    let name = &name.name;
    if *structured {
        format!("@{name}[{}]", list(args, argument))
    } else if !args.is_empty() && &**name != "p4runtime_translation" {
        format!("@{name}({})", list(args, argument))
    } else if tokens.is_empty() {
        format!("@{name}")
    } else {
        let spaced = tokens.iter().map(|token| if &**token == "," { ",".into() } else { format!(" {token}") });
        format!("@{name}({})", spaced.collect::<String>().trim_start())
    }
}

pub(super) fn list<T>(items: &[T], print: impl Fn(&T) -> String) -> String {
    items.iter().map(print).collect::<Vec<_>>().join(", ")
}

fn base_of(expr: &Expr) -> String {
    at_least(PRIMARY, expr)
}

fn at_least(wanted: u8, expr: &Expr) -> String {
    let strength = match expr.kind {
        ExprKind::Conditional(..) => 0,
        ExprKind::Binary(..) | ExprKind::Mask(..) | ExprKind::Range(..) => 1,
        ExprKind::Unary(..) | ExprKind::Cast(..) => PREFIX,
        _ => PRIMARY,
    };
    if strength < wanted { format!("({})", expression(expr)) } else { expression(expr) }
}

fn path(Path { top_level, ident }: &Path) -> String {
    format!("{}{}", if *top_level { "." } else { "" }, ident.name)
}

fn number(Number { value, width, radix, digits }: &Number) -> String {
    let width = width.map(|width| format!("{}{}", width.bits, if width.signed { 's' } else { 'w' }));
    let prefix = match radix {
        16 => "0x",
        8 => "0o",
        2 => "0b",
        _ => "",
    };
    let text = value.to_str_radix(*radix);
    format!("{}{prefix}{}{text}", width.unwrap_or_default(), "0".repeat(digits.saturating_sub(text.len())))
}
