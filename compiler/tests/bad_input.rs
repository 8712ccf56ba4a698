//! No input makes the front end panic, hang or overflow its stack, and each limit is refused by name.

use std::path::Path;

use p4switch_compiler::frontend::{self, Options};

/// Everything that `check` would print.
fn printed(text: &str, options: &Options) -> String {
    let checked =
        frontend::check(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language/input.p4"), text, options);
    assert_eq!(!checked.is_ok(), checked.diagnostics.iter().any(|diagnostic| diagnostic.is_error()));
    checked.diagnostics.iter().map(|diagnostic| diagnostic.render(&checked.sources, false) + "\n").collect()
}

#[test]
fn each_limit_is_refused_by_name() {
    let deep = |open: &str, middle: &str, close: &str| open.repeat(5000) + middle + &close.repeat(5000);
    let doubling =
        |first: &str, next: &dyn Fn(usize) -> String| first.to_owned() + &(1..80).map(next).collect::<String>();
    let programs = [
        (format!("const int x = {};", deep("(", "1", ")")), "nests deeper"),
        (format!("const int x = {};", deep("-", "1", "")), "nests deeper"),
        (format!("const int x = {};", deep("", "1", " + 1")), "nests deeper"),
        (format!("const int x = {};", deep("", "a", ".b")), "nests deeper"),
        (
            format!("const int x = {}1{};", "(".repeat(100), format!("{})", " + 1".repeat(100)).repeat(100)),
            "nests deeper",
        ),
        (format!("void f() {}", deep("{", "", "}")), "nests deeper"),
        (format!("void f() {{ {} }}", deep("if (true) { } else ", ";", "")), "nests deeper"),
        (format!("typedef {} T;", deep("tuple<", "bit", ">")), "nests deeper"),
        (format!("typedef {} T;", deep("", "bit", "[1]")), "nests deeper"),
        (format!("#if {}\n#endif", deep("(", "1", ")")), "nests deeper"),
        (format!("#define F(x) x\n{}1{}", "F(".repeat(300), ")".repeat(300)), "macros nest deeper"),
        (doubling("#define M0\n", &|n| format!("#define M{n} M{0} M{0}\n", n - 1)) + "M79", "macros expand"),
        (format!("#define P(x) Q(x)\n#define Q(x) x ## x\n{}a{}", "P(".repeat(60), ")".repeat(60)), "macros expand"),
        ("#include \"include/itself.p4\"".to_owned(), "includes nest deeper"),
        ("#include \"include/nested.p4\"\n".repeat(10_001), "10000 includes"),
        (doubling("struct S0 { bit a; }", &|n| format!("struct S{n} {{ S{} a; }}", n - 1)), "type nests deeper"),
        (doubling("struct S0 { bit a; }", &|n| format!("struct S{n} {{ S{0} a; S{0} b; }}", n - 1)), "65536 parts"),
        (doubling("const int c0 = 3;", &|n| format!("const int c{n} = c{0} * c{0};", n - 1)), "131072 bits"),
        (doubling("const string s0 = \"a\";", &|n| format!("const string s{n} = s{0} ++ s{0};", n - 1)), "65536 bytes"),
        (
            format!("const bit<65536> wide = -1; const list<bit<65536>> l = {{ {} }};", "wide,\n".repeat(40_000)),
            "constants expand",
        ),
        (format!("const int x = {};", "9".repeat(100_000)), "131072 bits"),
        ("const bit<65537> x = 0;".to_owned(), "to 65536"),
        ("const int x = 99999999999w0;".to_owned(), "65536 bits"),
    ];
    for (program, expected) in programs {
        let said = printed(&program, &Options::default());
        assert!(said.contains(expected), "{:.80} gave {said:.300}", program);
    }
}

#[test]
fn what_is_just_within_the_limits_checks() {
    let chain = format!("bit f(in bit x) {{ return x{}; }}", " + x".repeat(950));
    let branches = format!("void g(inout bit x) {{ {} x = 0; }}", "if (x == 0) x = 1; else ".repeat(950));
    let parentheses = format!("const int c = {}1{};", "(".repeat(950), ")".repeat(950));
    assert_eq!(printed(&[chain, branches, parentheses].concat(), &Options::default()), "");
}

#[test]
fn errors_stop_at_a_hundred() {
    assert_eq!(printed(&"const bit x = y;\n".repeat(500), &Options::default()).matches("error: ").count(), 100);
}

#[test]
fn foreign_source_reads_no_file() {
    let options = Options {
        builtin_includes_only: true,
        include_dirs: vec![env!("CARGO_MANIFEST_DIR").into()],
        ..Options::default()
    };
    assert_eq!(printed("#include <v1model.p4>\n#include \"core.p4\"", &options), "");
    for file in ["include/nested.p4", "Cargo.toml", concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")] {
        assert!(printed(&format!("#include \"{file}\""), &options).contains("only the built-in files"), "{file}");
    }
}

/// Set `P4SWITCH_MUTATIONS` for a longer run.
#[test]
fn mutated_programs_get_diagnostics() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language");
    let mut files: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    files.sort();
    let texts: Vec<String> = files.iter().map(|path| p4switch_ir::text::read(path).unwrap()).collect();
    let programs: Vec<Vec<&str>> = texts.iter().flat_map(|text| text.split("// ----")).map(pieces).collect();
    let all = programs.concat();
    let rounds = std::env::var("P4SWITCH_MUTATIONS").map_or(400, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        // The longer of two, since most of the programs are one-line errors.
        let mut program =
            std::cmp::max_by_key(random.choice(&programs), random.choice(&programs), |p| p.unwrap().len())
                .unwrap()
                .clone();
        for _ in 0..random.usize(1..4) {
            mutate(&mut program, &all, &mut random);
        }
        let text = program.concat();
        let outcome = std::panic::catch_unwind(|| printed(&text, &Options::default()));
        assert!(outcome.is_ok(), "seed {seed}:\n{text}");
    }
}

/// Words, and single characters between them.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let length = if is_word(first) { rest.find(|c| !is_word(c)).unwrap_or(rest.len()) } else { first.len_utf8() };
        pieces.push(&rest[..length]);
        rest = &rest[length..];
    }
    pieces
}

fn mutate<'a>(program: &mut Vec<&'a str>, all: &[&'a str], random: &mut fastrand::Rng) {
    let at = random.usize(..=program.len());
    let words: Vec<usize> = (0..program.len()).filter(|at| program[*at].starts_with(char::is_alphanumeric)).collect();
    match random.u8(..8) {
        0 => program.truncate(at),
        1 => drop(program.drain(at..program.len().min(at + random.usize(1..8)))),
        2 => program.insert(at, all[random.usize(..all.len())]),
        // Swapping words mostly keeps the syntax, and so reaches the checker.
        _ if !words.is_empty() => {
            for _ in 0..8 {
                let (to, from) = (words[random.usize(..words.len())], words[random.usize(..words.len())]);
                if program[to].len() <= 2
                    || program[to].starts_with(char::is_uppercase) == program[from].starts_with(char::is_uppercase)
                        && random.u8(..8) == 0
                {
                    program[to] = program[from];
                }
            }
        }
        _ => {}
    }
}
