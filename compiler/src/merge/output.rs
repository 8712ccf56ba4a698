//! The merged program as text.

use super::tree::{self, Architecture, Tree};
use super::world::World;
use crate::source::Span;
use crate::syntax::ast::{DeclarationKind, Stmt, StmtKind};
use crate::syntax::comments::Comment;
use crate::syntax::print::{self, Printer};
use crate::syntax::visit::PartMut;

/// `V1MODEL_VERSION` when nothing defines it.
const DEFAULT_VERSION: u64 = 20180101;

/// The comments at the start and at the end of a module's files.
pub(super) struct Margins {
    pub preamble: Vec<Comment>,
    pub postscript: Vec<Comment>,
}

/// It takes the world's comments.
pub(super) fn print(mut tree: Tree, margins: &[&Margins], world: &mut World) -> String {
    tree.parts_mut().for_each(chain_else_ifs);
    let mut comments = std::mem::take(&mut world.comments);
    comments.drop_repeated_banners();
    let names: Vec<&str> = world.modules.iter().map(|(name, _)| name.as_str()).collect();
    let mut text = Printer::new(&mut comments).finish_after(|printer| {
        printer.line(&format!("// Merged from these modules, which run in this order: {}.", names.join(", ")));
        for (name, margins) in names.iter().zip(margins).filter(|(_, it)| !it.preamble.is_empty()) {
            printer.blank_line();
            printer.line(&format!("// {name}:"));
            margins.preamble.iter().for_each(|comment| printer.line(&comment.text));
        }
        printer.blank_line();
        printer.line(&includes(tree.architecture));
        printer.blank_line();
        for declaration in &tree.declarations {
            match &declaration.kind {
                DeclarationKind::Constant { name, value, .. } if world.macros.contains(&name.tag) => {
                    printer.anchored(declaration.span, |it| {
                        it.line(&format!("#define {} {}", name.name, print::operand(value)))
                    });
                }
                _ => printer.declaration(declaration),
            }
        }
    });
    // Whatever else happens to a comment, it is not lost.
    let mut heading = Some("\n// Comments on code that merging replaced:\n");
    let postscripts = margins.iter().flat_map(|it| it.postscript.iter().cloned()).map(|comment| (comment, false));
    for (comment, is_stray) in postscripts.chain(comments.into_rest().map(|comment| (comment, true))) {
        if !comment.text.lines().all(|line| text.contains(line.trim())) {
            text =
                format!("{}\n{}{}\n", text.trim_end(), heading.take_if(|_| is_stray).unwrap_or_default(), comment.text);
        }
    }
    format!("{}\n", text.trim_end())
}

fn includes(architecture: Architecture) -> String {
    let (version, file) = match architecture {
        Architecture::V1Model(version) if version > DEFAULT_VERSION => {
            (format!("#define V1MODEL_VERSION {version}\n"), "v1model.p4")
        }
        Architecture::V1Model(_) => (String::new(), "v1model.p4"),
        Architecture::Psa(false) => (String::new(), "psa.p4"),
        Architecture::Psa(true) => (String::new(), "bmv2/psa.p4"),
    };
    format!("#include <core.p4>\n{version}#include <{file}>")
}

/// Takes away the braces that were put around the `if` of an `else if`.
fn chain_else_ifs(part: PartMut) {
    part.walk(&mut |part| {
        if let PartMut::Stmt(Stmt { kind: StmtKind::If { otherwise: Some(otherwise), .. }, .. }) = part
            && otherwise.span == Span::default()
            && let [only @ Stmt { kind: StmtKind::If { .. }, .. }] = tree::statements(otherwise)
        {
            **otherwise = only.clone();
        }
        true
    });
}
