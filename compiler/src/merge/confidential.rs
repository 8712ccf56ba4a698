//! What a customer may be given of a merge with a vendor's modules: none of their text, comments or paths.

use p4switch_ir::{CoreError, Program};
use serde_json::Value as Json;

use super::{Merged, Refusal};
use crate::diagnostics::Diagnostic;
use crate::frontend::with_deep_stack;
use crate::source::{FileId, Sources, Span};

/// Annotations that tell a controller how to work, and hold no text of an author's.
const NEEDED_ANNOTATIONS: [&str; 3] = ["@tableonly", "@defaultonly", "@controller_header"];
/// Properties likewise.
const NEEDED_PROPERTIES: [&str; 3] = ["max_group_size", "selector_size_semantics", "max_member_weight"];

/// For each module of a merge, whether it is the vendor's.
pub struct Confidential<'a>(pub &'a [bool]);

impl Confidential<'_> {
    /// The program with only those names that its P4Info has.
    pub fn program(&self, merged: &Merged) -> Result<Program, serde_json::Error> {
        with_deep_stack(|| {
            let mut views = merged.program.views.clone();
            for (view, _) in views.iter_mut().zip(self.0).filter(|(_, is_secret)| **is_secret) {
                view.module = stripped(&view.module)?;
                let is_hidden =
                    |name: &String| merged.program.tables.values().any(|it| it.label.hidden && it.label.name == *name);
                view.renamed.retain(|_, name| !is_hidden(name));
            }
            Ok(Program { views, ..stripped(&Program { views: Vec::new(), ..merged.program.clone() })? })
        })
    }

    /// The warnings that point at the customer's source, ready to print.
    pub fn warnings(&self, merged: &Merged) -> Vec<String> {
        let (sources, files) = (&merged.sources, &merged.first_files);
        let own = merged.warnings.iter().filter(|warning| !self.is_secret(warning.span, files));
        let findings = merged.findings.iter().filter_map(|finding| self.redacted(&finding.diagnostic, sources, files));
        own.cloned().chain(findings).map(|warning| warning.render(sources, false)).collect()
    }

    /// Ready to print.
    pub fn errors(&self, refusal: &Refusal) -> Vec<String> {
        let (sources, files) = (&refusal.sources, &refusal.first_files);
        let told = |error: &Diagnostic| match refusal.is_of_one_module {
            true => Some(error.clone()).filter(|_| self.0.get(files.len().saturating_sub(1)) == Some(&false)),
            false => self.redacted(error, sources, files),
        };
        let errors: Vec<String> = refusal.errors.iter().filter_map(told).map(|it| it.render(sources, false)).collect();
        if errors.is_empty() {
            vec!["error: the vendor's modules cannot be merged like this; ask the vendor why".into()]
        } else {
            errors
        }
    }

    fn is_secret(&self, span: Span, first_files: &[FileId]) -> bool {
        let module = first_files.partition_point(|first| *first <= span.file).saturating_sub(1);
        self.0.get(module).is_none_or(|is_secret| *is_secret)
    }

    /// With only the customer's places, if it has any. All that a message quotes from a module stands in backticks,
    /// and stays only if it is at one of those places.
    fn redacted(&self, diagnostic: &Diagnostic, sources: &Sources, files: &[FileId]) -> Option<Diagnostic> {
        let mut places = vec![(diagnostic.span, String::new())];
        places.extend(diagnostic.notes.iter().cloned());
        places.retain(|(span, _)| !self.is_secret(*span, files));
        let is_public = |quoted: &str| {
            quoted.starts_with("--") || places.iter().any(|(span, _)| sources.text(*span).contains(quoted))
        };
        let clean = |text: &str| {
            let parts = text
                .split('`')
                .enumerate()
                .map(|(nth, part)| if nth % 2 == 0 || is_public(part) { part } else { "..." });
            parts.collect::<Vec<_>>().join("`")
        };
        let ((span, _), notes) = places.split_first()?;
        let notes = notes.iter().map(|(span, text)| (*span, clean(text))).collect();
        let (message, help) = (clean(&diagnostic.message), diagnostic.help.as_deref().map(clean));
        Some(Diagnostic { severity: diagnostic.severity, span: *span, message, notes, help })
    }
}

fn stripped(program: &Program) -> Result<Program, serde_json::Error> {
    // Labels and positions are everywhere in a program, so they are found by name, whatever holds them.
    let mut json = serde_json::to_value(program)?;
    strip(&mut json);
    let mut program: Program = serde_json::from_value(json)?;
    program.sources.clear();
    program.schema.inlined_actions.clear();
    program.schema.unattached.clear();
    program.unsupported.iter_mut().for_each(|it| it.what = "something in the merged modules".into());
    program.blocks.values_mut().enumerate().for_each(|(nth, block)| block.name = format!("block{nth}"));
    program.fields.values_mut().enumerate().for_each(|(nth, field)| field.name = format!("field{nth}"));
    for (nth, header) in program.headers.values_mut().enumerate() {
        (header.name, header.type_name) = (format!("header{nth}"), format!("header{nth}_t"));
    }
    let declared = program.errors.iter_mut().enumerate().filter(|(_, name)| !CoreError::NAMES.contains(&name.as_str()));
    declared.for_each(|(nth, name)| *name = format!("Error{nth}"));
    for (nth, table) in program.tables.values_mut().enumerate().filter(|(_, table)| table.label.hidden) {
        table.label.name = format!("table{nth}");
        table.keys.iter_mut().enumerate().for_each(|(nth, key)| key.label.name = format!("key{nth}"));
    }
    Ok(program)
}

fn strip(json: &mut Json) {
    match json {
        Json::Array(items) => items.iter_mut().for_each(strip),
        Json::Object(members) => {
            members.retain(|name, _| name != "state" && name != "structured_annotations");
            for (name, value) in members {
                match (name.as_str(), value) {
                    ("at" | "end_at", position) => *position = serde_json::json!([0, 0, 0]),
                    ("annotations", Json::Array(all)) => all.retain(|it| {
                        it.as_str()
                            .is_some_and(|text| NEEDED_ANNOTATIONS.contains(&text.split('(').next().unwrap_or(text)))
                    }),
                    ("properties", Json::Object(all)) => {
                        all.retain(|name, _| NEEDED_PROPERTIES.contains(&name.as_str()))
                    }
                    ("text", Json::String(text)) => *text = "{} ".repeat(text.matches("{}").count()),
                    ("Fail", Json::String(text)) => *text = "an assertion failed".into(),
                    (_, value) => strip(value),
                }
            }
        }
        _ => {}
    }
}
