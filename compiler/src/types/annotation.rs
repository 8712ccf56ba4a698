//! Evaluating the arguments of annotations.

use foldhash::HashSet;

use super::Checker;
use crate::diagnostics::Outcome;
use crate::syntax::ast;
use crate::typed::{Annotation, AnnotationArg, Annotations, Name, Type};

const WITH_A_STRING: &[&str] = &["name", "brief", "description", "deprecated", "noWarn", "controller_header"];
const WITH_A_NUMBER: &[&str] = &["id", "priority", "max_group_size"];
const WITH_NOTHING: &[&str] =
    &["atomic", "defaultonly", "hidden", "likely", "noSideEffects", "optional", "pure", "tableonly", "unlikely"];

impl Checker<'_> {
    /// Those with errors are reported and left out.
    pub(super) fn annotations(&mut self, written: &[ast::Annotation]) -> Annotations {
        // A structured annotation shares its name with no other.
        let structured: HashSet<&Name> = written.iter().filter(|a| a.structured).map(|a| &a.name.name).collect();
        _ = self.require_distinct(written.iter().map(|a| &a.name).filter(|name| structured.contains(&name.name)));
        Annotations(written.iter().filter_map(|annotation| self.annotation(annotation).ok()).collect())
    }

    fn annotation(&mut self, written: &ast::Annotation) -> Outcome<Annotation> {
        let name = &*written.name.name;
        self.require_all_named_or_none(&written.args)?;
        let args = self.each(&written.args, |checker, arg| {
            let value = checker.expression(&arg.value)?;
            checker.require_known(&value, "an annotation's argument")?;
            if written.structured && !(value.ty.is_numeric() || matches!(value.ty, Type::String | Type::Bool)) {
                return checker.fail(value.span, "a structured annotation holds numbers, strings and booleans");
            }
            Ok(AnnotationArg { key: arg.name.as_ref().map(|key| key.name.clone()), value })
        })?;

        let is_one = |wanted: &dyn Fn(&Type) -> bool| matches!(&args[..], [only] if wanted(&only.value.ty));
        let wanted = match name {
            _ if written.structured => None,
            _ if WITH_A_STRING.contains(&name) && !is_one(&|ty| *ty == Type::String) => Some("one string"),
            _ if WITH_A_NUMBER.contains(&name) && !is_one(&|ty| self.program.representation(ty).is_numeric()) => {
                Some("one number")
            }
            _ if WITH_NOTHING.contains(&name) && !written.tokens.is_empty() => Some("no arguments"),
            "pkginfo" | "platform_property" if args.is_empty() => Some("arguments of the form `key = value`"),
            "match" if !is_one(&|ty| *ty == Type::MatchKind) => Some("one match kind"),
            _ => None,
        };
        if let Some(wanted) = wanted {
            return self.fail(written.span, format!("`@{name}` takes {wanted}"));
        }
        let (name, tokens) = (written.name.name.clone(), written.tokens.clone());
        Ok(Annotation { name, span: written.span, tokens, structured: written.structured, args })
    }
}
