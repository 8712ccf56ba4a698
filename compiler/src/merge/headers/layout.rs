//! Whether two header types describe the same bits, and the fields of the one type that serves for both.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::rewrite::{Piece, View};
use crate::diagnostics::Diagnostic;
use crate::merge::report::Analyser;
use crate::merge::tree::{self, Tree};
use crate::merge::world::{Extent, World};
use crate::syntax::ast::{DeclarationKind, Field, Tag};
use crate::typed::RecordKind;

pub(super) struct Plan {
    pub fields: Vec<Field>,
    /// For each field that is gone, what stands for it.
    pub views: HashMap<Tag, View>,
    /// Fields of the second type that are fields of the first.
    pub twins: Vec<(Tag, Tag)>,
}

/// Why the two types are different headers, if they are.
///
/// One may split what the other keeps whole. Fields that straddle each other are the mark of different protocols,
/// unless three quarters of the header agree exactly, as with the many ways to name TCP's flags.
pub(in crate::merge) fn mismatch(types: [Tag; 2], tree: &Tree, world: &World) -> Option<String> {
    if types[0] == types[1] {
        return None;
    }
    let declarations = types.map(|ty| {
        tree.find(ty).filter(|it| matches!(it.kind, DeclarationKind::Record { kind: RecordKind::Header, .. }))
    });
    let [Some(ours), Some(theirs)] = declarations.map(|it| it.map(tree::fields)) else {
        return Some("header unions are merged only if they are declared alike".into());
    };
    let [our_extents, their_extents] = [ours, theirs].map(|fields| extents(fields, world));
    let [our_width, their_width] = [&our_extents, &their_extents].map(|it| it.last().map_or(0, |last| last.end()));
    let tail = |fields: &[Field], fixed: usize| Vec::from_iter(fields[fixed..].iter().map(|it| world.shape(it.ty.tag)));
    if our_width != their_width {
        return Some(format!("one has {our_width} bits, and the other {their_width}"));
    }
    if tail(ours, our_extents.len()) != tail(theirs, their_extents.len()) {
        return Some("they differ in or after a field whose width is not a plain number".into());
    }
    let agreed: u32 = our_extents.iter().filter(|it| their_extents.contains(it)).map(|it| it.width).sum();
    let (mine, other) = straddling(&our_extents, &their_extents).filter(|_| agreed * 4 < our_width * 3)?;
    Some(format!("their fields `{}` and `{}` overlap only in part", ours[mine].name.name, theirs[other].name.name))
}

/// Of the leading fields, as long as their widths are plain numbers.
fn extents(fields: &[Field], world: &World) -> Vec<Extent> {
    fields.iter().map_while(|field| world.extents.get(&field.name.tag).copied()).collect()
}

fn straddling(ours: &[Extent], theirs: &[Extent]) -> Option<(usize, usize)> {
    let straddles = |a: &Extent, b: &Extent| a.offset < b.offset && b.offset < a.end() && a.end() < b.end();
    ours.iter()
        .enumerate()
        .find_map(|(mine, a)| Some((mine, theirs.iter().position(|b| straddles(a, b) || straddles(b, a))?)))
}

/// Cuts wherever either type does. A piece keeps the name of the field that it is, the first type's if both have it.
pub(super) fn refine(ours: &[Field], theirs: &[Field], world: &mut World) -> Plan {
    let [our_extents, their_extents] = [ours, theirs].map(|fields| extents(fields, world));
    let measured = || ours.iter().zip(&our_extents).chain(theirs.iter().zip(&their_extents));
    let cuts: Vec<u32> =
        BTreeSet::from_iter(measured().flat_map(|(_, it)| [it.offset, it.end()])).into_iter().collect();
    let mut pieces: Vec<(Extent, Field)> = Vec::new();
    for extent in cuts.windows(2).map(|ends| Extent { offset: ends[0], width: ends[1] - ends[0] }) {
        let whole = measured().find(|(_, it)| **it == extent).map(|(field, _)| field.clone());
        let part = measured()
            .find(|(_, it)| it.offset <= extent.offset && extent.end() <= it.end())
            .filter(|_| whole.is_none());
        let part = part.map(|(field, outer)| {
            let (low, name) = (outer.end() - extent.end(), &field.name);
            let name = world.new_name(&format!("{}_{}_{low}", name.name, low + extent.width - 1), name.span);
            Field { annotations: Vec::new(), ty: world.bits_type(extent.width), name }
        });
        pieces.extend(whole.or(part).map(|field| (extent, field)));
    }
    if let Some((mine, other)) = straddling(&our_extents, &their_extents) {
        let (mine, other) = (&ours[mine].name, &theirs[other].name);
        let message =
            format!("the fields `{}` and `{}` overlap only in part, so both are split", other.name, mine.name);
        world.warn(Analyser::ParserPaths, Diagnostic::warning(other.span, message).note(mine.span, "the other field"));
    }

    let mut plan = Plan { fields: Vec::new(), views: HashMap::default(), twins: Vec::new() };
    for (field, extent) in measured() {
        let inside = pieces.iter().filter(|(it, _)| extent.offset <= it.offset && it.end() <= extent.end());
        let inside: Vec<Piece> = inside
            .map(|(it, piece)| Piece { field: piece.clone(), low: extent.end() - it.end(), width: it.width })
            .collect();
        let Some(first) = inside.first() else { continue };
        world.comments.pass_on(field.name.span, first.field.name.span);
        if inside.len() == 1 && world.shape(first.field.ty.tag) == world.shape(field.ty.tag) {
            plan.twins.push((field.name.tag, first.field.name.tag));
        } else {
            plan.views.insert(field.name.tag, View { field: field.clone(), width: extent.width, pieces: inside });
        }
    }
    let (our_tail, their_tail) = (&ours[our_extents.len()..], &theirs[their_extents.len()..]);
    plan.twins.extend(their_tail.iter().zip(our_tail).map(|(gone, kept)| (gone.name.tag, kept.name.tag)));
    plan.fields = pieces.into_iter().map(|(_, field)| field).chain(our_tail.iter().cloned()).collect();
    plan
}
