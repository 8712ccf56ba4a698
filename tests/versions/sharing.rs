//! Which tables become one.

use super::*;
use p4switch_compiler::compose::Composite;

/// Each letter is a table with a key of its own, and `(ab|c)` a branch.
fn program(flow: &str, sizes: &[(char, u32)]) -> Program {
    let mut names = Vec::from_iter(flow.chars().filter(char::is_ascii_lowercase));
    names.sort();
    names.dedup();
    let table = |&name: &char| {
        let size = sizes.iter().find(|(other, _)| *other == name).map_or(10, |(_, size)| *size);
        let bit = name as u32 - 'a' as u32;
        format!("table {name} {{ key = {{ hdr.h.keys[{bit}:{bit}]: exact; }} actions = {{ set; }} size = {size}; }}")
    };
    let step = |sign| match sign {
        '(' => "if (hdr.h.way == 0) {".into(),
        '|' => "} else {".into(),
        ')' => "}".into(),
        name => format!("{name}.apply();"),
    };
    let source = format!(
        "#include \"v1model_head.p4\"
        header h_t {{ bit<32> keys; bit<8> way; }} struct headers {{ h_t h; }} struct metadata {{}}
        control In(CONTROL_PARAMS) {{ action set(bit<9> port) {{ std.egress_spec = port; }} {} apply {{ {} }} }}
        #include \"v1model_tail.p4\"",
        String::from_iter(names.iter().map(table)),
        String::from_iter(flow.chars().map(step))
    );
    load::from_bytes(Path::new("tests/language/made.p4"), source.as_bytes(), &Default::default()).unwrap().program
}

/// The shared tables' letters. The merged program must have no loop, and apply each table from one place.
fn shared(flows: &[&str], sizes: &[(char, u32)], settings: &Settings) -> String {
    let Composite { program, is_optimal, .. } =
        compose(flows.iter().map(|flow| program(flow, sizes)).collect(), settings).unwrap();
    assert!(is_optimal && program.bodies().all(|body| !body.walk().has_loop()));
    let shared = program.composition.as_ref().unwrap().shared_tables(&program);
    for table in &shared {
        let nodes = program.bodies().flat_map(|body| body.nodes.values());
        assert_eq!(
            nodes
                .filter(|node| matches!(node.end, p4switch_ir::End::Apply { table: it, .. } if it == table.merged))
                .count(),
            1
        );
    }
    let mut letters =
        Vec::from_iter(shared.iter().map(|it| program.tables[it.merged].label.name.chars().nth(3).unwrap()));
    letters.sort();
    String::from_iter(letters)
}

#[test]
fn the_heaviest_tables_whose_order_agrees_are_shared() {
    let usual = &Settings::default();
    assert_eq!(shared(&["abcd", "bcad"], &[], usual), "bcd");
    assert_eq!(shared(&["abcd", "bcad"], &[('a', 21)], usual), "ad");
    assert_eq!(shared(&["aba", "ab"], &[], usual), "b");
    assert_eq!(shared(&["ab", "bc", "ca"], &[('a', 5)], usual), "bc");
    let weights = |text: &str| Settings {
        weights: text.split(' ').map(|it| it.parse().unwrap()).collect(),
        ..Settings::default()
    };
    assert_eq!(shared(&["abcd", "bcad"], &[], &weights("a=3")), "ad");
    assert_eq!(shared(&["abcd", "bcad"], &[], &weights("exact=0 In.c=1")), "c");
    assert_eq!(shared(&["abcd", "abcd"], &[('b', 11)], &Settings { most_shared: Some(1), ..Settings::default() }), "b");
}

#[test]
fn a_cycle_that_no_pair_of_tables_shows_is_ruled_out() {
    // a leads to b in one, b to c in the other, c to d in the one, and d to a in the other.
    for lightest in ['a', 'b', 'c', 'd'] {
        assert_eq!(
            shared(&["(ab|cd)", "(bc|da)"], &[(lightest, 9)], &Settings::default()),
            "abcd".replace(lightest, "")
        );
    }
}

#[test]
fn any_flows_merge_without_a_loop() {
    let mut rng = fastrand::Rng::with_seed(11);
    let mut flow = || {
        let mut letters = Vec::from_iter("abcdefg".chars().map(String::from));
        rng.shuffle(&mut letters);
        while letters.len() > 1 {
            let at = rng.usize(1..letters.len());
            let second = letters.remove(at);
            letters[at - 1] =
                if rng.bool() { format!("({}|{second})", letters[at - 1]) } else { letters[at - 1].clone() + &second };
        }
        letters.concat()
    };
    for _ in 0..30 {
        assert!(!shared(&[&flow(), &flow(), &flow()], &[], &Settings::default()).is_empty());
    }
}

#[test]
fn production_keeps_its_size_and_a_test_version_gets_what_k_leaves() {
    let program = compose(vec![variant(""); 2], &Settings { k: 0.5, ..Settings::default() }).unwrap().program;
    let device = device(Engine::Interpreter, program, &[]);
    let room = |version| {
        (0..9)
            .filter(|key| {
                device.run_command(&format!("version_do {version} table_add routes forward {key} => 1")).is_ok()
            })
            .count()
    };
    assert_eq!([room("test"), room("prod")], [2, 4]);
    run(&device, "version_promote test\ntable_add routes forward 7 => 1");
    assert_eq!(run(&device, "table_num_entries routes").trim(), "3");
}
