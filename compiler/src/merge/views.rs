//! How each module's control plane sees the merged program.

use p4switch_ir::{Cells, Program, View};

use super::control_names::Renamings;
use super::legend;

pub(super) fn view(name: &str, position: usize, mut module: Program, merged: &Program, renamings: &Renamings) -> View {
    module.sources.iter_mut().for_each(|source| source.text.clear());
    let mut view = View { name: name.into(), ..View::default() };
    for own in legend::names(&mut module) {
        view.renamed.insert(own.clone(), renamings.merged_name(position, &own));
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

/// A copy compiles to the same things as its original, in the same order.
pub(super) fn view_of_copy(name: &str, mut module: Program, original: &View) -> View {
    module.sources.iter_mut().for_each(|source| source.text.clear());
    let pairs = legend::names(&mut module).into_iter().zip(legend::names(&mut original.module.clone()));
    let renamed = pairs.map(|(own, other)| (own, original.merged_name(&other).to_owned()));
    View {
        name: name.into(),
        renamed: renamed.filter(|(own, merged)| own != merged).collect(),
        module,
        ..View::default()
    }
}
