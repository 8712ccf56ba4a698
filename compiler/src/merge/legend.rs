//! The comment that ends a merged program and lists each module's control-plane names.
//!
//! It tells a reader whose each table is, and lets the modules' entry files and controllers work on the source alone:
//!
//! ```text
//! module tunnel
//!   table TunnelIngress.fib = Forward.routes (p.ip.to)
//!   register TunnelIngress.seen
//! ```

use std::collections::BTreeMap;

use p4switch_ir::{Label, Program, View};

use super::world::Modules;

pub(super) const OPENING: &str = "/* The modules' own control-plane names";

/// Something that a control plane can name.
struct Thing<'a> {
    kind: &'static str,
    label: &'a mut Label,
    /// Its keys or its parameters.
    members: Vec<&'a mut Label>,
}

pub(super) fn write(merged: &Program) -> String {
    let mut plain = Program { views: Vec::new(), ..merged.clone() };
    let members = |thing: &Thing| Vec::from_iter(thing.members.iter().map(|label| label.name.clone())).join(", ");
    let known: BTreeMap<_, _> =
        things(&mut plain).iter().map(|it| ((it.kind, it.label.name.clone()), members(it))).collect();
    let mut lines = vec![format!("{OPENING}, by which their entry files and controllers still work.\n")];
    for view in &merged.views {
        let (mut module, first) = (view.module.clone(), lines.len());
        lines.push(format!("   module {}", view.name));
        for thing in things(&mut module).iter().filter(|thing| !thing.label.hidden) {
            let (own, name) = (&thing.label.name, view.merged_name(&thing.label.name));
            let Some(merged_members) = known.get(&(thing.kind, name.into())) else { continue };
            let renaming = if own == name { String::new() } else { format!(" = {name}") };
            let members = Some(members(thing)).filter(|own| own != merged_members).map(|own| format!(" ({own})"));
            let line = format!("     {} {own}{renaming}{}", thing.kind, members.unwrap_or_default());
            if !lines[first..].contains(&line) && !line.contains("*/") {
                lines.push(line);
            }
        }
    }
    format!("\n{}\n*/\n", lines.join("\n"))
}

/// None, unless `source` has a legend. Each is the whole program, with what is not the module's hidden.
/// Lines about things that have since been edited away are passed over.
pub(crate) fn views_from_legend(source: &str, merged: &Program) -> Vec<View> {
    let Some((legend, _)) = source.rsplit_once(&format!("\n{OPENING}")).and_then(|(_, rest)| rest.split_once("*/"))
    else {
        return Vec::new();
    };
    let lines: Vec<(&str, &str)> = legend.lines().filter_map(|line| line.trim().split_once(' ')).collect();
    let sections = lines.chunk_by(|_, next| next.0 != "module").filter(|section| section[0].0 == "module");
    sections.take(Modules::MAX).map(|section| view(section[0].1, &section[1..], merged)).collect()
}

fn view(name: &str, lines: &[(&str, &str)], merged: &Program) -> View {
    let mut listed = BTreeMap::new();
    for &(kind, line) in lines {
        let (names, members) = line.strip_suffix(')').and_then(|line| line.split_once(" (")).unwrap_or((line, ""));
        let (own, name) = names.split_once(" = ").unwrap_or((names, names));
        listed.insert((kind, name), (own, Vec::from_iter(members.split(", ").filter(|member| !member.is_empty()))));
    }
    let mut view = View { name: name.into(), module: merged.clone(), ..View::default() };
    view.module.sources.iter_mut().for_each(|source| source.text.clear());
    for Thing { kind, label, members } in things(&mut view.module) {
        let name = label.name.clone();
        match listed.get(&(kind, &name)) {
            Some((own, names)) => {
                label.name = own.to_string();
                members.into_iter().zip(names).for_each(|(member, name)| member.name = name.to_string());
            }
            // No module's name ends like this, so none is taken for it.
            None => (label.name, label.hidden) = (format!("{name}$"), label.hidden || kind != "action"),
        }
        view.renamed.extend((label.name != name).then(|| (label.name.clone(), name)));
    }
    view
}

fn things(program: &mut Program) -> Vec<Thing<'_>> {
    let plain = |kind| move |label| Thing { kind, label, members: Vec::new() };
    let tables = program.tables.values_mut().map(|it| Thing {
        kind: "table",
        label: &mut it.label,
        members: it.keys.iter_mut().map(|key| &mut key.label).collect(),
    });
    let actions = program.actions.values_mut().map(|it| Thing {
        kind: "action",
        label: &mut it.label,
        members: it.params.iter_mut().map(|param| &mut param.label).collect(),
    });
    tables
        .chain(actions)
        .chain(program.profiles.values_mut().map(|it| &mut it.label).map(plain("profile")))
        .chain(program.registers.values_mut().map(|it| &mut it.label).map(plain("register")))
        .chain(program.counters.values_mut().map(|it| &mut it.label).map(plain("counter")))
        .chain(program.meters.values_mut().map(|it| &mut it.label).map(plain("meter")))
        .chain(program.digests.values_mut().map(|it| &mut it.label).map(plain("digest")))
        .collect()
}

/// The full name of each.
pub(super) fn names(program: &mut Program) -> Vec<String> {
    things(program).into_iter().map(|thing| thing.label.name.clone()).collect()
}
