//! How each module's control plane sees the merged program.

use p4switch_ir::{Cells, Label, Program, View};

use super::control_names::Renamings;

pub(super) fn view(name: &str, position: usize, mut module: Program, merged: &Program, renamings: &Renamings) -> View {
    module.sources.iter_mut().for_each(|source| source.text.clear());
    let mut view = View { name: name.into(), ..View::default() };
    for label in labels(&module) {
        view.renamed.insert(label.name.clone(), renamings.merged_name(position, &label.name));
    }
    // What is made within a table's properties is named after the table in ways of its own.
    for (id, table) in module.tables.iter() {
        let name = view.merged_name(&table.label.name);
        let Some((twin_id, twin)) = merged.tables.iter().find(|(_, twin)| twin.label.name == name) else { continue };
        let [own, theirs] = [(&module, id), (merged, twin_id)].map(|(program, id)| {
            let counters =
                program.counters.values().filter(move |it| it.cells == Cells::Direct(id)).map(|it| &it.label);
            counters.chain(program.meters.values().filter(move |it| it.cells == Cells::Direct(id)).map(|it| &it.label))
        });
        let profiles =
            table.profile.zip(twin.profile).map(|(a, b)| (&module.profiles[a].label, &merged.profiles[b].label));
        view.renamed
            .extend(own.zip(theirs).chain(profiles).map(|(own, theirs)| (own.name.clone(), theirs.name.clone())));
    }
    view.renamed.retain(|own, merged| own != merged);
    View { module, ..view }
}

fn labels(program: &Program) -> impl Iterator<Item = &Label> {
    let tables = program.tables.values().map(|it| &it.label);
    tables
        .chain(program.actions.values().map(|it| &it.label))
        .chain(program.profiles.values().map(|it| &it.label))
        .chain(program.registers.values().map(|it| &it.label))
        .chain(program.counters.values().map(|it| &it.label))
        .chain(program.meters.values().map(|it| &it.label))
        .chain(program.digests.values().map(|it| &it.label))
}
