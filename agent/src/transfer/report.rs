//! What the operator allows a transfer to do, and what it did.

use std::fmt;

use p4switch_runtime::transfer::{Finding, Import, Renames};
use serde::Serialize;

#[derive(Clone, Default, Debug)]
pub struct Terms {
    /// Pairs of an old name and a new one.
    pub renames: Vec<(String, String)>,
    /// The things whose state may be lost, each by its name or the last parts of it.
    pub accepted: Vec<String>,
    pub accepts_all: bool,
    /// Only reports what would happen.
    pub is_dry_run: bool,
}

/// It prints as a line for each thing that held state, or has changed.
#[derive(Clone, Default, Debug, Serialize)]
pub struct Report {
    /// Whether the switch now runs on the new state.
    #[serde(rename = "done")]
    pub is_done: bool,
    #[serde(rename = "state")]
    pub findings: Vec<Finding>,
    /// The kinds and names of what only the new program has.
    pub new: Vec<(String, String)>,
}

impl Terms {
    pub(super) fn renames(&self) -> Renames {
        Renames(self.renames.clone())
    }

    fn accepts(&self, name: &str) -> bool {
        let names =
            |ending: &String| name.strip_suffix(ending).is_some_and(|start| start.is_empty() || start.ends_with('.'));
        self.accepts_all || self.accepted.iter().any(names)
    }
}

impl Report {
    pub(super) fn of(import: &Import) -> Self {
        let new = import.newcomers().into_iter().map(|(kind, name)| (kind.into(), name.into())).collect();
        Self { is_done: false, findings: import.findings(), new }
    }

    pub(super) fn under(mut self, terms: &Terms) -> Self {
        for finding in self.findings.iter_mut().filter(|finding| finding.cause.is_some()) {
            finding.is_accepted = [&finding.name].into_iter().chain(&finding.new_name).any(|name| terms.accepts(name));
        }
        self
    }

    /// The losses that stop the transfer.
    pub fn refusals(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.cause.is_some() && !finding.is_accepted)
    }

    /// Says in one line what stops the transfer, if anything does.
    pub fn refusal(&self) -> Option<String> {
        let causes =
            self.refusals().map(|it| format!("{} `{}`: {}", it.kind, it.name, it.cause.as_deref().unwrap_or("")));
        Some(Vec::from_iter(causes).join("; "))
            .filter(|causes| !causes.is_empty())
            .map(|it| format!("state would be lost: {it}"))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Finding { kind, name, new_name, resized, kept, lost, cause, is_accepted } in &self.findings {
            let count = |count: u64| {
                let [one, many] = match &**kind {
                    "table" => ["entry", "entries"],
                    "action profile" => ["member", "members"],
                    "queue" => ["value", "values"],
                    _ => ["cell", "cells"],
                };
                format!("{count} {}", if count == 1 { one } else { many })
            };
            let verdict = match (cause, resized) {
                (Some(_), _) if *kept > 0 => "cut",
                (Some(_), _) => "lost",
                (None, Some(_)) => "resized",
                (None, None) if *kept > 0 || new_name.is_some() => "kept",
                (None, None) => continue,
            };
            write!(out, "{verdict:8}{kind} {name}")?;
            new_name.iter().try_for_each(|name| write!(out, ", now {name}"))?;
            resized.iter().try_for_each(|(old, new)| write!(out, ", from size {old} to {new}"))?;
            match cause {
                None => writeln!(out, ": {}", count(*kept))?,
                Some(cause) => {
                    let amount =
                        if *lost > 0 { format!("{} of {}: ", *lost, count(kept + lost)) } else { String::new() };
                    writeln!(out, ": {amount}{cause}{}", if *is_accepted { " (accepted)" } else { "" })?;
                }
            }
        }
        self.new.iter().try_for_each(|(kind, name)| writeln!(out, "{:8}{kind} {name}", "new"))
    }
}
