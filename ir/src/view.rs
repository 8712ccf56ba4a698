//! How the controller of one module sees a program that the module was merged into.

use crate::{Program, TableId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The agent serves each view as a P4Runtime device of its own, with the module's own P4Info.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct View {
    pub name: String,
    /// The module alone. It is never run: only its P4Info is made from it.
    pub module: Program,
    /// The merged program's full name for each table, action, profile, extern and digest of the module that has
    /// another there.
    pub renamed: BTreeMap<String, String>,
    /// For each of the module's tables whose keys are not the same in the merged one, by its name in the module: the
    /// positions of the keys that each of its own keys became, most significant first. A key that none became is
    /// matched by anything.
    pub keys: BTreeMap<String, Vec<Vec<usize>>>,
}

impl View {
    /// What the merged program calls something of the module's.
    pub fn merged_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.renamed.get(name).map_or(name, String::as_str)
    }
}

impl Program {
    /// The views of the modules that have a table of a merged program.
    pub fn modules_of(&self, table: TableId) -> impl Iterator<Item = &View> {
        let name = &self.tables[table].label.name;
        self.views
            .iter()
            .filter(move |view| view.module.tables.values().any(|own| view.merged_name(&own.label.name) == name))
    }
}
