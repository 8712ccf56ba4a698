//! The modules of a merge: the files that are named, and the whole programs that those bring in with `#include`.

use std::path::{Path, PathBuf};

use super::Module;
use crate::diagnostics::Diagnostics;
use crate::frontend::{Options, with_deep_stack};
use crate::limits::MAX_INCLUDE_DEPTH;
use crate::source::{FileId, Include, Sources};
use crate::syntax::ast::Declaration;
use crate::{syntax, types};

impl Module {
    /// It is named after the file, or after its folder if it is `main.p4` or `program.p4`.
    pub fn new(path: &Path, text: String, options: &Options) -> Self {
        let stem = path.file_stem().filter(|stem| *stem != "main" && *stem != "program");
        let folder = std::path::absolute(path).ok().and_then(|path| Some(path.parent()?.file_name()?.to_owned()));
        Self::named(&stem.or(folder.as_deref()).unwrap_or_default().to_string_lossy(), path, text, options)
    }

    /// `name` is made a P4 name, if it is none.
    pub fn named(name: &str, path: &Path, text: String, options: &Options) -> Self {
        let name: String = name.chars().map(|it| if it.is_ascii_alphanumeric() { it } else { '_' }).collect();
        let name =
            if name.starts_with(|first: char| first.is_ascii_alphabetic()) { name } else { format!("module{name}") };
        Self { name, path: path.into(), text, options: options.clone() }
    }

    /// This module, then each whole program that it includes, and theirs in turn. A file that does nothing but include
    /// programs is no module itself. One that is included twice counts once.
    pub fn with_included_programs(self) -> Vec<Module> {
        with_deep_stack(|| {
            let mut seen = Vec::from_iter(self.path.canonicalize().ok());
            let mut modules = Vec::new();
            self.collect(0, &mut seen, &mut modules);
            modules
        })
    }

    fn collect(mut self, depth: usize, seen: &mut Vec<PathBuf>, modules: &mut Vec<Module>) {
        let mut included = Vec::new();
        self.options.skipped_includes = seen.clone();
        let has_own_main = declares_main(&self.text);
        for path in self.direct_includes().into_iter().filter(|_| depth < MAX_INCLUDE_DEPTH) {
            let (Ok(canonical), Ok(text)) = (path.canonicalize(), p4switch_ir::text::read(&path)) else { continue };
            let candidate = Module::new(&path, text, &self.options);
            // A program's `main` may stand in a file of its own, which needs the rest.
            let is_module = has_own_main && declares_main(&candidate.text) || candidate.is_whole_program();
            if is_module && !seen.contains(&canonical) {
                seen.push(canonical);
                candidate.collect(depth + 1, seen, &mut included);
            }
        }
        self.options.skipped_includes = seen.clone();
        if included.is_empty() || has_own_main || self.is_whole_program() {
            modules.push(self);
        }
        modules.append(&mut included);
    }

    fn direct_includes(&self) -> Vec<PathBuf> {
        let direct = self.sources().includes.into_iter().filter(|it| it.directive.file == FileId::default());
        direct.filter(|it| it.file.is_some()).map(|it| it.path).collect()
    }

    fn sources(&self) -> Sources {
        let mut sources = Sources::default();
        syntax::parse(&self.path, &self.text, &self.options, &mut sources, &mut Diagnostics::default());
        sources
    }

    /// The text with its macros from the command line and with the files that it includes from disk, for a machine
    /// that has neither. Lines keep their numbers.
    pub fn self_contained_text(&self) -> String {
        fn with_includes(file: FileId, sources: &Sources) -> String {
            let (own, mut text, mut copied) = (sources.file(file), String::new(), 0);
            text += &format!("#line 1 \"{}\"\n", own.name);
            for Include { directive, file: included, .. } in
                sources.includes.iter().filter(|it| it.directive.file == file)
            {
                text += &own.text[copied..directive.start as usize];
                text.extend(included.filter(|&it| it < sources.next_file()).map(|it| with_includes(it, sources)));
                let (name, line) = sources.file_and_line(*directive);
                text += &format!("\n#line {line} \"{name}\"\n");
                copied = directive.end as usize;
            }
            text + &own.text[copied..]
        }
        let defines = self.options.defines.iter().map(|it| it.split_once('=').unwrap_or((it, "1")));
        let defines: String = defines.map(|(name, value)| format!("#define {name} {value}\n")).collect();
        defines + &with_includes(FileId::default(), &with_deep_stack(|| self.sources()))
    }

    /// Whether it has a `main`, as files that are only there to be included do not.
    pub fn is_program(&self) -> bool {
        declares_main(&self.text) || with_deep_stack(|| self.is_whole_program())
    }

    fn is_whole_program(&self) -> bool {
        let mut diagnostics = Diagnostics::default();
        let tree = syntax::parse(&self.path, &self.text, &self.options, &mut Sources::default(), &mut diagnostics);
        let mains = tree.declarations.iter().filter_map(Declaration::name).filter(|name| &*name.name == "main").count();
        // With several, it includes programs itself.
        mains > 1 || mains == 1 && types::check(&tree, &mut diagnostics).main.is_some() && !diagnostics.has_errors()
    }
}

fn declares_main(text: &str) -> bool {
    syntax::has_tokens(text, &[")", "main", ";"])
}
