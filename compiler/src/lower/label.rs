//! Control-plane names, annotations and source positions.

use super::scope::{GLOBAL, Naming};
use super::{Lowerer, Outcome, fail};
use crate::diagnostics::Diagnostic;
use crate::source::Span;
use crate::typed::{Annotation, Annotations, Expr, ExprKind, Function, FunctionKind, Name};
use foldhash::HashSet;
use p4switch_ir::{Label, Literal, Position, SourceFile, StructuredAnnotation};

/// The bits of an `@id` that count; P4Runtime fills the rest in by the kind.
const ID_MASK: u32 = 0xff_ffff;
/// Annotations whose one argument P4Info has a field for, of the same name.
const PROPERTIES: [&str; 5] =
    ["brief", "description", "max_group_size", "selector_size_semantics", "max_member_weight"];
/// Annotations whose keys P4Info has fields for.
const PROPERTY_LISTS: [&str; 2] = ["pkginfo", "platform_property"];
/// Other annotations that P4Info tells in its own way.
const ABSORBED: [&str; 4] = ["name", "id", "match", "p4runtime_translation"];

impl<'p> Lowerer<'p> {
    /// Gives what is written next the position of `span`.
    pub(super) fn locate(&mut self, span: Span) {
        self.code.body.at = self.position(span);
    }

    pub(super) fn position(&mut self, span: Span) -> Position {
        let (location, file) = (self.sources.location(span), self.sources.file(span.file));
        // Finding the column took a walk along the line.
        self.code.charge(location.column as usize >> 12);
        let sources = &mut self.code.program.sources;
        let index = *self.files.entry(location.file).or_insert_with(|| {
            // After `#line`, the lines of the text are not those that positions count.
            let text = if file.is_renumbered() { String::new() } else { file.text.to_string() };
            sources.push(SourceFile { name: location.file.into(), text });
            sources.len() as u32 - 1
        });
        Position { file: index, line: location.line, column: location.column }
    }

    /// The name of something in the present scope. `@name` replaces its own part, or with a leading dot all of it.
    pub(super) fn qualified_name(&self, naming: Naming) -> String {
        let own = naming.annotations.control_plane_name().unwrap_or(naming.name);
        match (own.strip_prefix('.'), self.scopes[self.scope].prefix.as_str()) {
            (Some(absolute), _) => absolute.into(),
            (None, "") => own.into(),
            (None, prefix) => format!("{prefix}.{own}"),
        }
    }

    /// The label of something in the present scope, whose name and id no other thing of its `kind` may have.
    pub(super) fn unique_label(&mut self, kind: &'static str, naming: Naming) -> Outcome<Label> {
        let label = Label { name: self.qualified_name(naming), ..self.member_label(naming) };
        let name = (!label.hidden).then(|| format!("the name `{}`", label.name));
        let id = label.id.map(|id| format!("the id {:#x}", id & ID_MASK));
        for claim in name.into_iter().chain(id) {
            let Some(first) = self.claims.insert((kind, claim.clone()), naming.span) else { continue };
            let error = Diagnostic::error(naming.span, format!("another {kind} already has {claim}"));
            return Err(match first == naming.span {
                true => error.help("its block is instantiated twice; each instance needs names and ids of its own"),
                false => error.note(first, "the other is here"),
            });
        }
        Ok(label)
    }

    /// Every use of one action has the same label.
    pub(super) fn action_label(&mut self, action: &Function) -> Outcome<Label> {
        let naming = Naming { name: &action.name, annotations: &action.annotations, span: action.span };
        let scope = if action.kind == FunctionKind::Action(None) { GLOBAL } else { self.scope };
        self.within(scope, |this| {
            let label = Label { name: this.qualified_name(naming), ..this.member_label(naming) };
            // Programs that came from P4_14 declare an action once in each control that uses it, under one name.
            let signature: Vec<Name> = action.params.iter().map(|&param| this.typed[param].name.clone()).collect();
            match this.actions.get(&label.name) {
                Some(known) if *known == signature => Ok(label),
                _ => {
                    this.actions.insert(label.name, signature);
                    this.unique_label("action", naming)
                }
            }
        })
    }

    /// The label of a key, a parameter or anything else whose name has no prefix.
    pub(super) fn member_label(&mut self, Naming { name, annotations, span }: Naming) -> Label {
        let name = annotations.control_plane_name().unwrap_or(name);
        let tokens = annotations.0.iter().flat_map(|annotation| &annotation.tokens).map(|token| token.len());
        let prefix = self.current().prefix.len();
        self.code.charge_bytes(tokens.sum::<usize>() + prefix + name.len() + size_of::<Label>());
        let mut label = Label {
            id: annotations.argument("id").and_then(Expr::as_int).and_then(|id| u32::try_from(id).ok()),
            hidden: annotations.has("hidden"),
            annotations: annotation_texts(annotations),
            at: self.position(span),
            ..Label::named(name.strip_prefix('.').unwrap_or(name))
        };
        for annotation in &annotations.0 {
            let arguments = annotation
                .args
                .iter()
                .filter_map(|arg| Some((arg.key.as_deref().map(String::from), literal(&arg.value)?)));
            let name = annotation.name.to_string();
            if annotation.structured {
                label.structured_annotations.push(StructuredAnnotation { name, arguments: arguments.collect() });
            } else if PROPERTY_LISTS.contains(&name.as_str()) {
                label.properties.extend(arguments.filter_map(|(key, value)| Some((key?, value))));
            } else if PROPERTIES.contains(&name.as_str()) {
                let value = arguments.map(|(_, value)| value).next().or_else(|| token_literal(annotation));
                label.properties.extend(value.map(|value| (name, value)));
            }
        }
        label
    }
}

/// Gives ids to the keys, parameters or fields that ask for none, as p4c does: by position, skipping those taken.
pub(super) fn number<'a>(labels: impl IntoIterator<Item = &'a mut Label>, span: Span) -> Outcome {
    let labels: Vec<&mut Label> = labels.into_iter().collect();
    let mut taken = HashSet::from_iter([0]);
    if let Some(label) = labels.iter().find(|label| label.id.is_some_and(|id| !taken.insert(id))) {
        return fail(span, format!("the `@id` of `{}` must be above 0, and differ from its neighbours'", label.name));
    }
    let mut next = 1;
    for label in labels {
        if label.id.is_some() {
            next += 1;
            continue;
        }
        while !taken.insert(next) {
            next += 1;
        }
        label.id = Some(next);
    }
    Ok(())
}

/// The unstructured annotations that a P4Info repeats, spelt as p4c spells them.
fn annotation_texts(annotations: &Annotations) -> Vec<String> {
    let is_repeated = |annotation: &&Annotation| {
        !annotation.structured
            && ![&PROPERTIES[..], &PROPERTY_LISTS, &ABSORBED].iter().any(|names| names.contains(&&*annotation.name))
    };
    let text = |annotation: &Annotation| match annotation.tokens.join(" ") {
        body if body.is_empty() => format!("@{}", annotation.name),
        body => format!("@{}({body})", annotation.name),
    };
    annotations.0.iter().filter(is_repeated).map(text).collect()
}

fn literal(expr: &Expr) -> Option<Literal> {
    match &expr.kind {
        ExprKind::Bool(truth) => Some(Literal::Bool(*truth)),
        ExprKind::Int(number) => i64::try_from(number).ok().map(Literal::Integer),
        ExprKind::String(text) => Some(Literal::Text(text.to_string())),
        _ => None,
    }
}

/// The one token of an annotation that the checker does not evaluate.
fn token_literal(annotation: &Annotation) -> Option<Literal> {
    let [token] = &annotation.tokens[..] else { return None };
    Some(token.parse().map_or_else(|_| Literal::Text(token.trim_matches('"').into()), Literal::Integer))
}
