//! Checks each program in `language/` and compares its diagnostics with those that its comments ask for.
//!
//! `//~ error: TEXT` or `//~ warning: TEXT` asks for one on its line, with TEXT somewhere in what is printed; each `^`
//! after the `~` means a line higher. Nothing else may be reported. A line `// ----` starts a separate program.

use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Failed, Trial};
use p4switch_compiler::frontend::{self, Options};

fn main() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language");
    let mut files: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| path.is_file());
    files.sort();
    assert!(!files.is_empty());
    let trial =
        |path: PathBuf| Trial::test(path.file_name().unwrap().to_str().unwrap().to_owned(), move || file(&path));
    libtest_mimic::run(&Arguments::from_args(), files.into_iter().map(trial).collect()).exit();
}

fn file(path: &Path) -> Result<(), Failed> {
    let text = p4switch_ir::text::read(path)?;
    let (mut problems, mut first_line) = (Vec::new(), 0);
    for program in text.split("// ----") {
        problems.extend(check(path, &("\n".repeat(first_line) + program)));
        first_line += program.matches('\n').count();
    }
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n").into()) }
}

fn check(path: &Path, program: &str) -> Vec<String> {
    let mut wanted = Vec::new();
    for (index, line) in program.lines().enumerate() {
        for marker in line.split("//~").skip(1) {
            let (severity, text) =
                marker.trim_start_matches('^').trim().split_once(": ").expect("a severity and a text");
            wanted.push((index + 1 - marker.bytes().take_while(|byte| *byte == b'^').count(), severity, text));
        }
    }
    // The markers would otherwise show in the source lines that are printed, and match themselves.
    let bare: Vec<&str> = program.lines().map(|line| line.split("//~").next().unwrap()).collect();
    let checked = frontend::check(path, &bare.join("\n"), &Options::default());

    let mut problems = Vec::new();
    for diagnostic in &checked.diagnostics {
        let shown = diagnostic.render(&checked.sources, false);
        let line = checked.sources.location(diagnostic.span).line as usize;
        match wanted
            .iter()
            .position(|(at, severity, text)| *at == line && shown.starts_with(severity) && shown.contains(text))
        {
            Some(position) => drop(wanted.remove(position)),
            None => problems.push(format!("not expected: {shown}")),
        }
    }
    problems.extend(wanted.iter().map(|(line, severity, text)| format!("missing on line {line}: {severity}: {text}")));
    problems
}
