//! Reading one module: it must compile alone, and then each of its names is tied to its declaration.

use foldhash::HashMap;
use p4switch_ir::Program;

use super::output::Margins;
use super::tree::{self, Architecture, Tree};
use super::world::{Extent, Fact, Shape, World};
use super::{Module, build, legend, macros, package};
use crate::diagnostics::{Diagnostic, Diagnostics};
use crate::source::{Sources, Span};
use crate::syntax::ast::{self, Declaration, DeclarationKind, PropertyValue, StmtKind, Tag};
use crate::syntax::comments::Comment;
use crate::syntax::visit::{Part, PartMut};
use crate::syntax::{self, print};
use crate::typed::{self, RecordKind, Type};
use crate::types::{self, Notes};
use crate::{lint, lower};

pub(super) struct Read {
    pub tree: Tree,
    /// The module alone.
    pub program: Program,
    pub margins: Margins,
    pub warnings: Vec<Diagnostic>,
}

pub(super) fn read(module: &Module, world: &mut World, sources: &mut Sources) -> Result<Read, Vec<Diagnostic>> {
    let first_file = sources.next_file();
    world.modules.push((module.name.clone(), first_file));
    let mut diagnostics = Diagnostics::default();
    let mut syntax = syntax::parse(&module.path, &module.text, &module.options, sources, &mut diagnostics);
    syntax.declarations = std::mem::take(&mut syntax.declarations).into_iter().flat_map(split_typedef).collect();
    syntax.declarations.iter_mut().for_each(|declaration| number(PartMut::Declaration(declaration), world));
    let checked = (!diagnostics.has_errors()).then(|| types::check_with_notes(&syntax, &mut diagnostics));
    let Some((typed, notes)) = checked.filter(|_| !diagnostics.has_errors()) else {
        return Err(diagnostics.into_list().into_iter().filter(Diagnostic::is_error).collect());
    };
    if typed.main.is_none() {
        let error = Diagnostic::error(Span { file: first_file, start: 0, end: 0 }, "this module has no `main`");
        return Err(vec![error.help("each module is a whole program")]);
    }
    lint::check(&typed, &mut diagnostics);
    let program = lower::lower(&typed, sources).map_err(|error| vec![error])?;

    let ast::Program { mut declarations, comments } = syntax;
    learn_facts(&typed, &notes, world);
    resolve_names(&mut declarations, &notes, world);
    let is_builtin = |span: Span| is_architecture_file(&sources.file(span.file).name);
    let (builtins, mut declarations): (Vec<_>, Vec<_>) = declarations.into_iter().partition(|it| is_builtin(it.span));
    learn_builtins(&builtins, &declarations, world);
    let architecture = architecture(&typed, &builtins, sources, world)?;

    let first_line = module.text.match_indices('#').map(|(offset, _)| offset as u32).find(|&offset| {
        !comments.iter().any(|comment| comment.file == first_file && (comment.start..comment.end).contains(&offset))
    });
    let opens_file = |comment: &Span| comment.file == first_file && Some(comment.start) < first_line;
    let (preamble, comments): (Vec<_>, Vec<_>) =
        comments.into_iter().filter(|it| !is_builtin(*it)).partition(opens_file);
    macros::restore(&mut declarations, world, sources);
    let mut postscript = world.comments.attach(&declarations, &comments, sources);
    postscript.retain(|comment| !comment.text.starts_with(legend::OPENING));
    let preamble = preamble.into_iter().map(|span| Comment::read(span, sources)).collect();

    for declaration in &mut declarations {
        regularize(declaration, &typed);
        measure_fields(declaration, world);
    }
    let mut tree = Tree { architecture, declarations, builtins: builtins.into(), blocks: vec![], scaffolding: vec![] };
    package::find_blocks(&mut tree, world).map_err(|error| vec![error])?;
    Ok(Read { tree, program, margins: Margins { preamble, postscript }, warnings: diagnostics.into_list() })
}

/// A copy of the architecture's files under `-I` counts as the built-in one.
fn is_architecture_file(name: &str) -> bool {
    ["core.p4", "v1model.p4", "psa.p4"].contains(&name.rsplit('/').next().unwrap_or(name))
}

/// `typedef struct S { ... } T;` as two declarations.
fn split_typedef(mut declaration: Declaration) -> Vec<Declaration> {
    let DeclarationKind::Typedef { definition, name, .. } = &mut declaration.kind else { return vec![declaration] };
    let Some(definition) = definition.take() else { return vec![declaration] };
    declaration.span = name.span;
    vec![*definition, declaration]
}

fn number(part: PartMut, world: &mut World) {
    part.walk(&mut |part| {
        match part {
            PartMut::Binding(name) | PartMut::Use(name) | PartMut::Member(name) => name.tag = world.new_tag(),
            PartMut::Expr(expr) => expr.tag = world.new_tag(),
            PartMut::Type(ty) => ty.tag = world.new_tag(),
            _ => {}
        }
        true
    });
}

fn learn_facts(typed: &typed::Program, notes: &Notes, world: &mut World) {
    for (tag, ty) in &notes.types {
        let (value, direction) = (notes.values.get(tag).cloned(), notes.directions.get(tag).copied());
        world.facts.insert(*tag, Fact { shape: shape(ty, typed, notes), value, direction });
    }
}

fn shape(ty: &Type, typed: &typed::Program, notes: &Notes) -> Shape {
    match (ty, notes.type_names.get(ty)) {
        (Type::Bool, _) => Shape::Bool,
        (Type::Bit(width), _) => Shape::Bits(*width),
        (Type::Signed(width), _) => Shape::Signed(*width),
        (Type::Varbit(width), _) => Shape::Varbit(*width),
        (Type::Array(element, size), _) => Shape::Stack(Box::new(shape(element, typed, notes)), *size),
        (_, Some(name)) if typed.representation(ty) != ty => {
            Shape::Wrapped(*name, Box::new(shape(typed.representation(ty), typed, notes)))
        }
        (Type::Record(..) | Type::Enum(_), Some(name)) if ty.parts().is_empty() => Shape::Named(*name),
        _ => Shape::Other,
    }
}

/// Gives each use the tag of its declaration, or none if the language itself gives it its meaning.
fn resolve_names(declarations: &mut [Declaration], notes: &Notes, world: &mut World) {
    let mut members = HashMap::default();
    for declaration in declarations.iter() {
        let Some(owner) = declaration.name() else { continue };
        if matches!(declaration.kind, DeclarationKind::Record { .. } | DeclarationKind::Enum { .. }) {
            let inner = Part::Declaration(declaration).bindings().into_iter().skip(1);
            members.extend(inner.map(|member| ((owner.tag, member.name.clone()), member.tag)));
        }
    }
    let member = |name: &ast::Ident| {
        let owner = match notes.owners.get(&name.tag)? {
            Type::Record(id, _) => Type::Record(*id, [].into()),
            other => other.clone(),
        };
        members.get(&(*notes.type_names.get(&owner)?, name.name.clone())).copied()
    };
    for declaration in declarations {
        PartMut::Declaration(declaration).walk(&mut |part| {
            match part {
                PartMut::Use(name) | PartMut::Member(name) => {
                    name.tag = notes.declarations.get(&name.tag).copied().or_else(|| member(name)).unwrap_or_default();
                }
                PartMut::Binding(name) => notes.declarations.get(&name.tag).into_iter().for_each(|&overloaded| {
                    world.alias(name.tag, overloaded);
                }),
                _ => {}
            }
            true
        });
        resolve_states(declaration);
    }
}

fn resolve_states(declaration: &mut Declaration) {
    let DeclarationKind::Block(ast::Block { body: ast::BlockBody::Parser(states), .. }) = &mut declaration.kind else {
        return;
    };
    let tags: HashMap<_, Tag> = states.iter().map(|state| (state.name.name.clone(), state.name.tag)).collect();
    for target in states.iter_mut().flat_map(super::parser::targets_mut) {
        target.tag = tags.get(&target.name).copied().unwrap_or_default();
    }
}

/// What the architecture declares is the same in every module, and so are externs and match kinds of one name.
fn learn_builtins(builtins: &[Declaration], own: &[Declaration], world: &mut World) {
    use DeclarationKind::{Extern, ExternFunction, MatchKinds};
    let is_global = |it: &&Declaration| matches!(it.kind, MatchKinds(_) | Extern { .. } | ExternFunction(_));
    for declaration in builtins.iter().chain(own.iter().filter(is_global)) {
        let owner = declaration.name().map(|name| name.name.clone()).unwrap_or_default();
        for name in Part::Declaration(declaration).bindings() {
            let first = *world.builtins.entry((owner.clone(), name.name.clone())).or_insert(name.tag);
            world.alias(name.tag, first);
            world.fixed.insert(world.canonical(first));
        }
    }
}

fn architecture(
    typed: &typed::Program,
    builtins: &[Declaration],
    sources: &Sources,
    world: &World,
) -> Result<Architecture, Vec<Diagnostic>> {
    let main = typed.main.map(|main| &typed[main]);
    let declares = |wanted: &str| builtins.iter().find(|it| it.name().is_some_and(|name| &*name.name == wanted));
    match main.map(|main| if let Type::Block(package, _) = main.ty { &*typed[package].name } else { "" }) {
        Some("V1Switch") if declares("V1Switch").is_some() => {
            let version = declares("__v1model_version").and_then(|declaration| match &declaration.kind {
                DeclarationKind::Constant { value, .. } => u64::try_from(world.value(value)?).ok(),
                _ => None,
            });
            Ok(Architecture::V1Model(version.unwrap_or_default()))
        }
        Some("PSA_Switch") if declares("PSA_Switch").is_some() => {
            let first = world.modules.last().map(|(_, first)| *first).unwrap_or_default();
            Ok(Architecture::Psa(sources.names_from(first).any(|name| name.ends_with("bmv2/psa.p4"))))
        }
        _ => {
            let span = main.map(|main| main.span).unwrap_or_default();
            let error = Diagnostic::error(span, "merging does not support this module's architecture");
            Err(vec![error.help("modules include <v1model.p4> and use `V1Switch`, or <psa.p4> and `PSA_Switch`")])
        }
    }
}

/// Makes each branch a block, drops empty statements, and writes down the control-plane name of each key.
fn regularize(declaration: &mut Declaration, typed: &typed::Program) {
    PartMut::Declaration(declaration).walk(&mut |part| {
        match part {
            PartMut::Statements(list) => list.retain(|stmt| !matches!(stmt.kind, StmtKind::Empty)),
            PartMut::Stmt(stmt) => _ = tree::branches_mut(stmt),
            PartMut::Declaration(Declaration { kind: DeclarationKind::Table { name, properties }, .. }) => {
                let table = typed.tables.iter().find(|table| table.span == name.span && table.name == name.name);
                for property in properties {
                    let PropertyValue::Keys(keys) = &mut property.value else { continue };
                    for (key, checked) in keys.iter_mut().zip(table.iter().flat_map(|table| &table.keys)) {
                        if checked.annotations.control_plane_name().is_none() {
                            // The token tells later whether the key is still written as it was.
                            let tokens = vec![print::expression(&key.expr).into()];
                            key.annotations.push(ast::Annotation { tokens, ..build::name_annotation(&checked.name) });
                        }
                    }
                }
            }
            _ => {}
        }
        true
    });
}

/// Notes where each field of a header lies, up to the first whose width is not fixed.
pub(super) fn measure_fields(declaration: &Declaration, world: &mut World) {
    let DeclarationKind::Record { kind: RecordKind::Header, fields, .. } = &declaration.kind else { return };
    let mut offset = 0;
    for field in fields {
        let Some(width) = world.shape(field.ty.tag).width() else { return };
        world.extents.insert(field.name.tag, Extent { offset, width });
        offset += width;
    }
}
