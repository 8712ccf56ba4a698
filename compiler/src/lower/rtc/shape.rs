//! A table's keys and actions as its declaration has them, and the ways in which a value can stand for a key.

use crate::codegen::{Tree, Value};
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use crate::typed;
use p4switch_ir::{Bits, Expr, Label, MatchKind, TableId};

/// The priority of an entry whose key gives none: the highest that P4Runtime has.
const TOP_PRIORITY: u64 = i32::MAX as u64;

pub(super) struct Shape<'p> {
    pub id: TableId,
    pub declared: &'p typed::Table,
    keys: Vec<(MatchKind, u32)>,
    /// For each action, the widths of the scalars that entries supply.
    pub actions: Vec<Vec<u32>>,
}

/// For each scalar of a value that stands for a key, which of the key's [parts](Shape::parts) it is.
pub(super) struct KeyForm(Vec<usize>);

impl<'p> Lowerer<'p> {
    /// The present scope must be the table's.
    pub(super) fn shape(&mut self, id: TableId, declared: &'p typed::Table, span: Span) -> Outcome<Shape<'p>> {
        let name = &declared.name;
        if declared.keys.is_empty() {
            return fail(span, format!("the table `{name}` has no key, and so no entries"));
        }
        if declared.properties.iter().any(|property| property.name.ends_with("implementation")) {
            return fail(span, format!("`@tbl` does not support `{name}`, since it has an action profile"));
        }
        let mut shape = Shape { id, declared, keys: Vec::new(), actions: Vec::new() };
        for key in &declared.keys {
            let ty = self.current().types.apply(&key.expr.ty);
            let kind = self.match_kind(&key.match_kind, &mut Label::default(), key.expr.span);
            shape.keys.push((kind, self.default_value(&ty, key.expr.span)?.packed().width));
        }
        for listed in &declared.actions {
            let data = self.blank_parameters(&self.typed[listed.action].params[listed.bound.len()..])?;
            shape.actions.push(data.iter().flat_map(widths).collect());
        }
        Ok(shape)
    }

    pub(super) fn blank_parameters(&mut self, params: &[typed::VariableId]) -> Outcome<Vec<Value>> {
        params.iter().map(|&param| self.default_value(&self.type_of(param), self.typed[param].span)).collect()
    }
}

impl Shape<'_> {
    pub fn data_width(&self) -> u32 {
        self.actions.iter().map(|widths| widths.iter().sum()).max().unwrap_or(0)
    }

    pub fn key_width(&self) -> u32 {
        self.parts().sum()
    }

    /// `None` if a value of this shape is no key of the table.
    pub fn key_form(&self, key: &Value) -> Option<KeyForm> {
        let count = self.keys.len();
        if widths(key).into_iter().eq(self.keys.iter().map(|&(_, width)| width)) {
            return Some(KeyForm((0..count).map(|position| 2 * position).collect()));
        }
        let Tree::Struct(members) = key else { return None };
        // The two scalars of a table's only key are a pair, and not a value and a priority.
        let is_one_pair = count == 1 && matches!(members[..], [Tree::Scalar(_), Tree::Scalar(_)]);
        let members = if is_one_pair { std::slice::from_ref(key) } else { members };
        let (members, rest) = members.split_at_checked(count)?;
        let mut parts = Vec::new();
        for (position, (member, &(kind, width))) in members.iter().zip(&self.keys).enumerate() {
            let fits = |extent: u32| match kind {
                MatchKind::Exact => false,
                MatchKind::Lpm => extent <= 32 && u64::from(width) >> extent == 0,
                _ => extent == kind.extent_width(width),
            };
            match widths(member)[..] {
                [value] if value == width => parts.push(2 * position),
                [value, extent] if value == width && fits(extent) => parts.extend([2 * position, 2 * position + 1]),
                _ => return None,
            }
        }
        match rest {
            [] => {}
            [Tree::Scalar(priority)] if priority.width <= 32 && self.needs_priorities() => parts.push(2 * count),
            _ => return None,
        }
        Some(KeyForm(parts))
    }

    /// The parts of a key. Where it gives only a value, it matches only that.
    pub fn key_arguments(&self, form: &KeyForm, key: &Value) -> Vec<Expr> {
        let given = |part: usize| Some(key.leaves()[form.0.iter().position(|&other| other == part)?].clone());
        let implied = |part: usize, width: u32| match self.keys.get(part / 2) {
            None => Expr::number(32, TOP_PRIORITY),
            Some(&(MatchKind::Lpm, length)) => Expr::number(32, length.into()),
            Some((MatchKind::Range, _)) if let Some(value) = given(part - 1) => value,
            Some(_) => Bits::ones(width).into(),
        };
        let argument = |(part, width)| given(part).unwrap_or_else(|| implied(part, width)).resize(width, false);
        self.parts().enumerate().filter(|&(_, width)| width > 0).map(argument).collect()
    }

    /// The scalars of a key of this form, joined, from all the parts.
    pub fn key_from(&self, form: &KeyForm, blank: &Value, joined: &Expr) -> Expr {
        let parts = Tree::Struct(self.parts().map(|width| Expr::number(width, 0).into()).collect()).unpack(joined);
        let scalar = |(&part, width): (&usize, u32)| parts.members()[part].clone().packed().resize(width, false);
        Expr::concat(form.0.iter().zip(widths(blank)).map(scalar))
    }

    pub fn describe_key(&self) -> String {
        let keys = self.keys.iter().map(|(kind, width)| format!("bit<{width}> ({})", kind.name()));
        format!("{{ {} }}", Vec::from_iter(keys).join(", "))
    }

    /// The widths of each key's value and extent, then of the priority.
    fn parts(&self) -> impl Iterator<Item = u32> {
        let keys = self.keys.iter().flat_map(|&(kind, width)| [width, kind.extent_width(width)]);
        keys.chain(self.needs_priorities().then_some(32))
    }

    fn needs_priorities(&self) -> bool {
        MatchKind::need_priorities(self.keys.iter().map(|&(kind, _)| kind))
    }
}

pub(super) fn widths(value: &Value) -> Vec<u32> {
    value.leaves().iter().map(|scalar| scalar.width).collect()
}

pub(super) fn describe(widths: &[u32]) -> String {
    match Vec::from_iter(widths.iter().map(|width| format!("bit<{width}>"))).join(", ") {
        scalars if scalars.is_empty() => "{}".into(),
        scalars => format!("{{ {scalars} }}"),
    }
}
