//! Annotations, as written and, where the language or P4Runtime gives them a meaning, evaluated.

use super::{Expr, Name};
use crate::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Annotations(pub Vec<Annotation>);

#[derive(Clone, Debug)]
pub struct Annotation {
    pub name: Name,
    pub span: Span,
    /// The spelling of each token of an unstructured body, after macro expansion. Strings keep their quotes.
    pub tokens: Vec<Name>,
    /// Written with brackets: `@name[...]`.
    pub structured: bool,
    /// The folded arguments of a structured annotation, or of `name`, `id`, `brief`, `description`, `deprecated`,
    /// `noWarn`, `priority`, `field_list`, `match`, `controller_header`, `max_group_size`, `pkginfo`,
    /// `platform_property` or `p4runtime_translation` (whose `bit<W>` is given as `W`, and `string` as "string").
    pub args: Vec<AnnotationArg>,
}

#[derive(Clone, Debug)]
pub struct AnnotationArg {
    pub key: Option<Name>,
    pub value: Expr,
}

impl Annotations {
    pub fn get(&self, name: &str) -> Option<&Annotation> {
        self.0.iter().find(|annotation| &*annotation.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn without(&self, names: &[&str]) -> Self {
        Self(self.0.iter().filter(|annotation| !names.contains(&&*annotation.name)).cloned().collect())
    }

    /// The first argument of the annotation `name`.
    pub fn argument(&self, name: &str) -> Option<&Expr> {
        Some(&self.get(name)?.args.first()?.value)
    }

    /// What `@name` says.
    pub fn control_plane_name(&self) -> Option<&str> {
        self.argument("name")?.as_str()
    }
}
