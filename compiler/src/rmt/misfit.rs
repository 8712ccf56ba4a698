//! Why a program does not fit, in its own terms.

use super::Note;
use std::fmt::{self, Display};

/// That are printed.
const MOST_STEPS: usize = 100;

#[derive(Clone, Debug, thiserror::Error)]
pub struct Misfit {
    pub cause: Cause,
    pub summary: String,
    /// The places in the program that lead to it, in order.
    pub steps: Vec<Note>,
    pub advice: String,
    /// How many stages the program would take, if that is known.
    pub stages: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Cause {
    /// An extern, a loop or a use of state that no RMT pipeline has.
    Unsupported,
    /// A memory or a table that one packet would use twice.
    TouchedTwice,
    /// A chain that is longer than the pipeline, or that leads back to its own stage.
    Dependencies,
    /// What must lie in one stage is too much for it.
    Stage,
    /// All the stages together are too little.
    Pipeline,
    Phv,
    Parser,
    Internal,
}

impl Misfit {
    pub(super) fn new(cause: Cause, summary: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { cause, summary: summary.into(), steps: Vec::new(), advice: advice.into(), stages: None }
    }

    pub(super) fn with(mut self, steps: impl IntoIterator<Item = Note>) -> Self {
        self.steps.extend(steps);
        self
    }
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unsupported => "unsupported",
            Self::TouchedTwice => "touched_twice",
            Self::Dependencies => "dependencies",
            Self::Stage => "stage",
            Self::Pipeline => "pipeline",
            Self::Phv => "phv",
            Self::Parser => "parser",
            Self::Internal => "internal",
        }
    }
}

/// It reads on from `error: `.
impl Display for Misfit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "the program does not fit: {}", self.summary)?;
        for step in self.steps.iter().take(MOST_STEPS) {
            writeln!(out, "  {step}")?;
            step.source_line.iter().try_for_each(|line| writeln!(out, "      | {}", shorten(line, 110)))?;
        }
        if self.steps.len() > MOST_STEPS {
            writeln!(out, "  and {} more", self.steps.len() - MOST_STEPS)?;
        }
        write!(out, "help: {}", self.advice)
    }
}

/// Cuts text to at most `most` characters, and shows that it did.
pub(super) fn shorten(text: &str, most: usize) -> String {
    if text.chars().count() <= most { text.into() } else { text.chars().take(most - 3).chain("...".chars()).collect() }
}

/// As in "1 stage" and "2 stages".
pub(super) fn count(number: impl Display, noun: &str) -> String {
    match (number.to_string(), noun.strip_suffix('y')) {
        (one, _) if one == "1" => format!("1 {noun}"),
        (many, Some(stem)) => format!("{many} {stem}ies"),
        (many, None) => format!("{many} {noun}s"),
    }
}
