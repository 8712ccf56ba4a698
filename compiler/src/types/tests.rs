//! What the checker works out for later stages, where no diagnostic shows it.

use std::path::Path;

use crate::frontend::{self, Options};
use crate::typed::Program;

fn checked(text: &str, options: &Options) -> Program {
    let checked = frontend::check(Path::new("test.p4"), text, options);
    checked.program.unwrap_or_else(|| panic!("{:?}", checked.diagnostics))
}

fn with_table(properties: &str) -> Program {
    let text = format!(
        "#include <core.p4>
        const bit<8> MASK = 0xF0;
        header H {{ bit<8> a; @name(\"renamed\") bit<8> b; @name(\".alone\") bit<8> c; }}
        control c(in H h, in H[2] stack) {{ table t {{ actions = {{ NoAction; }} {properties} }} apply {{ }} }}"
    );
    checked(&text, &Options::default())
}

#[test]
fn keys_have_the_names_that_controllers_know() {
    let names = [
        ("h.a", "h.a"),
        ("h.b", "h.renamed"),
        ("h.c", "alone"),
        ("stack[1].isValid()", "stack[1].$valid$"),
        ("h.a[2 +: 4]", "h.a[5:2]"),
        ("h.a & MASK", "h.a & 0xf0"),
        ("h.a & 15", "h.a & 15"),
    ];
    for (key, name) in names {
        assert_eq!(with_table(&format!("key = {{ {key} : exact; }}")).tables[0].keys[0].name, name);
    }
}

#[test]
fn priorities_follow_from_those_given() {
    let entries = "key = { h.a : ternary; } entries = { priority = 30: 1 : NoAction; 2 : NoAction; priority = 7: 3 : NoAction; 4 : NoAction; }";
    for (properties, expected) in
        [("", [30, 29, 7, 6]), ("largest_priority_wins = false; priority_delta = 10;", [30, 40, 7, 17])]
    {
        let program = with_table(&format!("{entries} {properties}"));
        let entries = &program.tables[0].entries.as_ref().unwrap().entries;
        assert_eq!(entries.iter().map(|entry| entry.priority.unwrap()).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn flags_define_macros_and_come_before_the_built_in_includes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("core.p4"), "#if ON\nerror { NAME }\n#endif").unwrap();
    let options = Options {
        include_dirs: vec![folder.path().to_owned()],
        defines: vec!["ON".into(), "NAME=Chosen".into()],
        ..Options::default()
    };
    assert_eq!(checked("#include <core.p4>", &options).errors, ["Chosen".into()]);
}

#[test]
fn a_diagnostic_names_the_place_that_line_directives_give() {
    let checked =
        frontend::check(Path::new("test.p4"), "#line 40 \"made.p4\"\n\n/* é */ const bit x = y;", &Options::default());
    let expected = "\
error: cannot find the name `y`
  --> made.p4:41:23
   |
41 | /* é */ const bit x = y;
   |                       ^";
    assert_eq!(checked.diagnostics[0].render(&checked.sources, false), expected);
}
