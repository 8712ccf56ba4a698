//! Pipelines: graphs of tables, conditionals and action calls.

use super::Importer;
use super::json::{Named, Outcome, Part};
use p4switch_ir::{AfterApply, End, NodeId};
use serde_json::Value as Json;

struct Nodes<'j> {
    named: Named<'j, NodeId>,
    end: NodeId,
}

impl<'j> Nodes<'j> {
    /// The node that a member of `part` names; null is the end of the pipeline.
    fn at(&self, part: &'j Json, key: &str) -> Outcome<'j, NodeId> {
        part.optional(key).map_or(Ok(self.end), |name| self.named.get(name).copied())
    }
}

impl<'j> Importer<'j> {
    pub(super) fn pipeline(&mut self, pipeline: &'j Json) -> Outcome<'j> {
        self.actions.clear();
        let (tables, conditionals) = (pipeline.list("tables")?, pipeline.list("conditionals")?);
        let calls = pipeline.list("action_calls")?;
        let mut nodes = Nodes { named: Named::new("table or conditional"), end: self.code.body.node() };
        for node in tables.iter().chain(conditionals).chain(calls) {
            nodes.named.define(node, self.code.body.node())?;
        }
        self.code.body.goto(nodes.at(pipeline, "init_table")?);
        let mut profiles = self.profiles(pipeline)?;
        for table in tables {
            self.code.body.enter(nodes.at(table, "name")?);
            let actions = self.listed_actions(table)?;
            let next = successors(table, &actions, &nodes)?;
            if is_wrapper(table, &actions) {
                self.primitives(actions[0].list("primitives")?)?;
                self.code.body.goto(next.next(false, Some(0)));
            } else {
                let id = self.table(table, &actions, &mut profiles)?;
                self.locate(table);
                self.code.body.end(End::Apply { table: id, next });
            }
        }
        for conditional in conditionals {
            self.code.body.enter(nodes.at(conditional, "name")?);
            self.locate(conditional);
            let condition = self.condition(conditional.member("expression")?)?;
            self.code.branch(condition, nodes.at(conditional, "true_next")?, nodes.at(conditional, "false_next")?);
        }
        for call in calls {
            self.code.body.enter(nodes.at(call, "name")?);
            self.primitives(self.definition(call.member("action_id")?)?.list("primitives")?)?;
            self.code.body.goto(nodes.at(call, "next_node")?);
        }
        Ok(())
    }
}

/// Whether p4c made the table only to run one action. The control plane does not know it, so the action is inlined.
fn is_wrapper(table: &Json, actions: &[&Json]) -> bool {
    let is_empty = |part: &Json, key| part.list(key).is_ok_and(<[Json]>::is_empty);
    table["name"].as_str().is_some_and(|name| name.starts_with("tbl_"))
        && matches!(actions, [only] if is_empty(only, "runtime_data") && only["id"] == table["default_entry"]["action_id"])
        && table["default_entry"]["action_const"] == true
        && table["with_counters"] != true
        && table["direct_meters"].is_null()
        && is_empty(table, "key")
}

fn successors<'j>(table: &'j Json, actions: &[&'j Json], nodes: &Nodes<'j>) -> Outcome<'j, AfterApply> {
    let next = table.member("next_tables")?;
    if next.get("__HIT__").is_some() || next.get("__MISS__").is_some() {
        return Ok(AfterApply::OnHit { hit: nodes.at(next, "__HIT__")?, miss: nodes.at(next, "__MISS__")? });
    }
    let mut after = Vec::new();
    for action in actions {
        let name = action.text_of("name")?;
        next.get(name).ok_or_else(|| next.fault(format!("expected what follows the action `{name}`")))?;
        after.push(nodes.at(next, name)?);
    }
    let none = nodes.at(table, "base_default_next")?;
    Ok(match after.iter().all(|&node| node == none) {
        true => AfterApply::Always(none),
        false => AfterApply::OnAction { actions: after, none },
    })
}
