//! A program with every name of its own changed.

use std::collections::HashSet;

/// What the language knows, beyond the words in the architectures' files.
const WORDS: &str = "abstract action actions apply bit bool break const continue control default else entries enum error exit \
    extern false for header header_union if in inout int key list match_kind out package parser priority return select state string struct \
    switch table this transition true tuple type typedef value_set varbit void main start accept reject isValid setValid \
    setInvalid next last lastIndex nextIndex size push_front pop_front hit miss action_run default_action implementation \
    counters meters support_timeout minSizeInBits minSizeInBytes maxSizeInBits maxSizeInBytes largest_priority_wins \
    priority_delta psa_implementation psa_direct_counter psa_direct_meter psa_empty_group_action psa_idle_timeout \
    define undef ifdef ifndef elif endif defined _";

pub fn renamed(program: &str) -> String {
    let builtin = ["core.p4", "v1model.p4", "psa.p4"].map(|name| p4switch_ir::builtin_include(name).unwrap());
    let code = builtin.iter().flat_map(|text| text.lines()).map(|line| line.split("//").next().unwrap());
    let kept: HashSet<&str> = code.chain([WORDS]).flat_map(pieces).collect();
    let line = |line: &str| {
        let (mut previous, mut in_string) = ("", false);
        let piece = |piece| {
            in_string ^= piece == "\"";
            let is_name = str::starts_with(piece, |first: char| first.is_alphabetic() || first == '_');
            let is_kept =
                !is_name || in_string || kept.contains(piece) || previous == "@" || line.starts_with("#include");
            previous = piece;
            if is_kept { piece.to_owned() } else { format!("other_{piece}") }
        };
        pieces(line).map(piece).collect::<String>() + "\n"
    };
    program.lines().map(line).collect()
}

/// Words, and each other character on its own.
fn pieces(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let word = text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len());
        let (piece, rest) = text.split_at(word.max(text.chars().next()?.len_utf8()));
        text = rest;
        Some(piece)
    })
}
