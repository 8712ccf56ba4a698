//! Tables of each match kind, with constant entries that the packets often hit.

use std::collections::HashSet;

use crate::control::Action;
use crate::expression::Generator;
use crate::value::{self, Bits, Type, pick};

pub fn generate(generator: &mut Generator, name: &str, actions: &[Action]) -> String {
    let family: &[&str] =
        pick(&mut generator.random, &[&["exact"][..], &["lpm"], &["exact", "ternary", "range", "optional", "lpm"]]);
    let mut keys: Vec<(usize, &str)> = Vec::new();
    for _ in 0..generator.random.usize(1..4) {
        let width =
            if generator.one_in(3) { generator.number_type().width().min(300) } else { generator.random.usize(1..4) };
        let kind = pick(&mut generator.random, family);
        keys.push((width, if kind == "lpm" && keys.iter().any(|key| key.1 == "lpm") { "exact" } else { kind }));
    }

    let mut text = format!("    table {name} {{\n        key = {{");
    for (index, (width, kind)) in keys.iter().enumerate() {
        text += &format!(" {} : {kind} @name(\"k{index}\");", generator.read(Type::Bit(*width)));
    }
    let listed: String = actions.iter().map(|action| format!(" {};", action.name)).collect();
    text += &format!(" }}\n        actions = {{{listed} }}\n        const entries = {{\n");
    let mut seen = HashSet::new();
    for _ in 0..pick(&mut generator.random, &[0, 2, 6, 6, 40]) {
        let keysets: Vec<String> = keys.iter().map(|(width, kind)| keyset(generator, *width, kind)).collect();
        if seen.insert(keysets.clone()) {
            text += &format!("            ({}) : {};\n", keysets.join(", "), constant_call(generator, actions));
        }
    }
    text + &format!("        }}\n        default_action = {};\n    }}\n", constant_call(generator, actions))
}

fn constant_call(generator: &mut Generator, actions: &[Action]) -> String {
    let action = pick(&mut generator.random, actions);
    let data: Vec<String> = action.data.iter().map(|ty| generator.literal(*ty)).collect();
    format!("{}({})", action.name, data.join(", "))
}

/// Equal sets are spelt alike, so that duplicates can be left out.
fn keyset(generator: &mut Generator, width: usize, kind: &str) -> String {
    let literal = |bits: &Bits| Type::Bit(width).literal(bits);
    let [value, other] = [(); 2].map(|()| value::bits(&mut generator.random, width));
    let masked = |mask: Bits| {
        let value = value.iter().zip(&mask).map(|(value, mask)| *value && *mask).collect();
        format!("{} &&& {}", literal(&value), literal(&mask))
    };
    match kind {
        "ternary" => masked(other),
        "lpm" => {
            let length = generator.random.usize(..=width);
            masked((0..width).map(|bit| bit < length).collect())
        }
        "range" => format!("{} .. {}", literal((&value).min(&other)), literal((&value).max(&other))),
        "optional" if generator.random.bool() => "_".to_owned(),
        _ => literal(&value),
    }
}
