//! Control-plane names, annotations and source positions.

use super::scope::{GLOBAL, Naming};
use super::{Lowerer, Outcome};
use crate::diagnostics::Diagnostic;
use crate::source::Span;
use crate::typed::{Annotation, Annotations, Expr, ExprKind, Function, FunctionKind};
use foldhash::HashSet;
use p4switch_ir::{Label, Literal, Position, SourceFile, StructuredAnnotation};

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

    /// The label of something in the present scope, whose name no other thing of its `kind` may have.
    pub(super) fn unique_label(&mut self, kind: &'static str, naming: Naming) -> Outcome<Label> {
        let label = Label { name: self.qualified_name(naming), ..self.member_label(naming) };
        match self.names.insert((kind, label.name.clone()), naming.span) {
            Some(first) if !label.hidden => {
                let error = Diagnostic::error(
                    naming.span,
                    format!("the control plane already has a {kind} named `{}`", label.name),
                );
                Err(match first == naming.span {
                    true => error.help("its block is instantiated twice; give each instance a name of its own"),
                    false => error.note(first, "the other is here"),
                })
            }
            _ => Ok(label),
        }
    }

    pub(super) fn action_label(&mut self, action: &Function) -> Label {
        let naming = Naming { name: &action.name, annotations: &action.annotations, span: action.span };
        let scope = if action.kind == FunctionKind::Action(None) { GLOBAL } else { self.scope };
        Label { name: self.within(scope, |this| this.qualified_name(naming)), ..self.member_label(naming) }
    }

    /// The label of a key, a parameter or anything else whose name has no prefix.
    pub(super) fn member_label(&mut self, Naming { name, annotations, span }: Naming) -> Label {
        let name = annotations.control_plane_name().unwrap_or(name);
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
pub(super) fn number<'a>(labels: impl IntoIterator<Item = &'a mut Label>) {
    let labels: Vec<&mut Label> = labels.into_iter().collect();
    let mut taken: HashSet<u32> = labels.iter().filter_map(|label| label.id).collect();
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
}

/// The unstructured annotations that a P4Info repeats, spelt as p4c spells them.
pub(super) fn annotation_texts(annotations: &Annotations) -> Vec<String> {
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
