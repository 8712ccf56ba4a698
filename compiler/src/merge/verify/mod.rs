//! Checks the merged program against each module. Both are compiled from their text, so this shares no step with the
//! merging itself but the list of what was renamed.

mod machine;
mod parser;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use p4switch_ir::{
    Access, AfterApply, Architecture, BlockId, BlockKind, Body, End, FieldId, HeaderId, NodeId, Op, Program, TableId,
    View, Walk,
};

use super::bdd::Word;

/// What was checked, over all modules.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Verified {
    pub parser_paths: usize,
    pub headers: usize,
    pub tables: usize,
    pub actions: usize,
    /// False if a parser had too many paths to follow them all, or if some action could not be compared.
    #[serde(rename = "exhaustive")]
    pub is_exhaustive: bool,
}

/// The error says what the merged program does wrong.
type Outcome = Result<(), String>;

struct Check<'a> {
    module: &'a Program,
    merged: &'a Program,
    view: &'a View,
    /// The merged program's header for each that the module extracts.
    headers: BTreeMap<HeaderId, HeaderId>,
    /// The module's headers that it extracts one right after the other.
    neighbours: HashSet<(HeaderId, HeaderId)>,
    report: &'a mut Verified,
}

impl Default for Verified {
    fn default() -> Self {
        Self { parser_paths: 0, headers: 0, tables: 0, actions: 0, is_exhaustive: true }
    }
}

pub(super) fn verify(view: &View, merged: &Program, report: &mut Verified) -> Outcome {
    let module = &view.module;
    let (Some(own), Some(theirs)) = (&module.architecture, &merged.architecture) else { return Ok(()) };
    let blocks: Vec<_> =
        own.blocks().into_iter().zip(theirs.blocks()).map(|((own, kind), (merged, _))| (kind, [own, merged])).collect();
    let mut check = Check { module, merged, view, headers: BTreeMap::new(), neighbours: HashSet::default(), report };
    blocks.iter().filter(|(kind, _)| *kind == BlockKind::Parser).try_for_each(|(_, pair)| check.parser(*pair))?;
    check.layouts()?;
    for (kind, pair) in blocks.into_iter().filter(|(kind, _)| *kind != BlockKind::Parser) {
        check.control(pair)?;
        if kind == BlockKind::Deparser {
            check.deparser(pair)?;
        }
    }
    check.registers()
}

impl Check<'_> {
    /// The merged header is cut wherever the module's is.
    fn layouts(&mut self) -> Outcome {
        for (&own, &merged) in &self.headers {
            let cuts = |program: &Program, header: HeaderId| -> BTreeSet<u32> {
                let widths = program.headers[header].fields.iter().map(|&field| program.fields[field].width);
                let ends = widths.scan(0, |end, width| {
                    *end += width;
                    Some(*end)
                });
                ends.collect()
            };
            if !cuts(self.module, own).is_subset(&cuts(self.merged, merged)) {
                return Err(format!("`{}` has lost a field", self.module.headers[own].name));
            }
            self.report.headers += 1;
        }
        Ok(())
    }

    /// Each header is emitted if the module emits it, and in the module's order.
    fn deparser(&self, [own, merged]: [BlockId; 2]) -> Outcome {
        let [own, merged] = [(self.module, own), (self.merged, merged)].map(|(program, block)| {
            let body = &program.blocks[block].body;
            let ops = body.walk().order.into_iter().flat_map(|node| &body.nodes[node].statements);
            Vec::from_iter(ops.filter_map(|it| if let Op::Emit(header) = it.op { Some(header) } else { None }))
        });
        let places = |header: &HeaderId| {
            (own.iter().position(|it| it == header), merged.iter().position(|it| Some(it) == self.headers.get(header)))
        };
        let name = |header: &HeaderId| &self.module.headers[*header].name;
        if let Some(lost) = own.iter().find(|header| self.headers.contains_key(header) && places(header).1.is_none()) {
            return Err(format!("`{}` is not emitted", name(lost)));
        }
        if merged.len() < own.len() {
            return Err("fewer headers are emitted".into());
        }
        for (a, b) in &self.neighbours {
            if let ((Some(own_a), Some(merged_a)), (Some(own_b), Some(merged_b))) = (places(a), places(b))
                && (own_a < own_b) != (merged_a < merged_b)
            {
                return Err(format!("`{}` and `{}` are emitted in the other order", name(a), name(b)));
            }
        }
        Ok(())
    }

    /// Each table is applied, from no more places, and after those that it depends on; each field is still written.
    fn control(&mut self, [own, merged]: [BlockId; 2]) -> Outcome {
        let [own_body, merged_body] = [&self.module.blocks[own].body, &self.merged.blocks[merged].body];
        let [own_sites, merged_sites] = [own_body, merged_body].map(applications);
        let mut twins = BTreeMap::new();
        for (&id, sites) in &own_sites {
            let table = &self.module.tables[id];
            let name = self.view.merged_name(&table.label.name);
            let candidates = merged_sites.iter().filter(|(twin, _)| self.merged.tables[**twin].label.name == name);
            match candidates.collect::<Vec<_>>()[..] {
                [] => return Err(format!("the table `{}` is never applied", table.label.name)),
                [(_, places)] if places.len() > sites.len() => {
                    return Err(format!("the table `{name}` is applied from several places"));
                }
                [(&twin, places)] => {
                    self.table(id, &self.merged.tables[twin])?;
                    twins.insert(id, places[0]);
                }
                // Hidden tables may have one name.
                _ => self.report.is_exhaustive = false,
            }
        }
        let shared = self.headers.keys().flat_map(|&header| self.module.headers[header].storage());
        let shared: BTreeSet<FieldId> = shared.chain(tables::verdicts(self.module)).collect();
        let feeds = |a: &Access, b: &Access| {
            a.writes.iter().any(|it| shared.contains(it) && (b.reads.contains(it) || b.writes.contains(it)))
        };
        for (&late, &place) in twins.iter().filter(|(late, _)| own_sites[late].len() == 1) {
            let (after, second) = (reachable(merged_body, place), access_of(self.module, late));
            for (&early, _) in twins.iter().filter(|(early, it)| **early != late && after.contains(it)) {
                let Some(first) = access_on_way(self.module, own_body, own_sites[&early][0], own_sites[&late][0])
                else {
                    continue;
                };
                if feeds(&first, &second) || feeds(&second, &first) {
                    let [early, late] = [early, late].map(|table| &self.module.tables[table].label.name);
                    return Err(format!("the table `{late}` is applied before `{early}`"));
                }
            }
        }
        self.writes(Access::of(self.module, [own]), Access::of(self.merged, [merged]))
    }

    fn writes(&self, own: Access, merged: Access) -> Outcome {
        let headers = self
            .headers
            .iter()
            .map(|(&a, &b)| (self.module.headers[a].fields.clone(), self.merged.headers[b].fields.clone()));
        let verdicts = tables::verdicts(self.module)
            .into_iter()
            .zip(tables::verdicts(self.merged))
            .map(|(a, b)| (vec![a], vec![b]));
        for (own_fields, merged_fields) in headers.chain(verdicts) {
            let written_bits = merged_fields
                .iter()
                .flat_map(|it| vec![merged.writes.contains(it); self.merged.fields[*it].width as usize]);
            let mut written_bits = written_bits.collect::<Vec<_>>().into_iter();
            for field in own_fields {
                let count =
                    written_bits.by_ref().take(self.module.fields[field].width as usize).filter(|&it| it).count();
                if own.writes.contains(&field) && count == 0 && self.module.fields[field].width > 0 {
                    return Err(format!("`{}` is never written", self.module.fields[field].name));
                }
            }
        }
        Ok(())
    }

    fn registers(&self) -> Outcome {
        for own in self.module.registers.values() {
            let name = self.view.merged_name(&own.label.name);
            if !self
                .merged
                .registers
                .values()
                .any(|it| it.label.name == name && (it.size, &it.initial) == (own.size, &own.initial))
            {
                return Err(format!("the register `{}` is gone", own.label.name));
            }
        }
        Ok(())
    }
}

fn applications(body: &Body) -> BTreeMap<TableId, Vec<NodeId>> {
    let mut found: BTreeMap<TableId, Vec<NodeId>> = BTreeMap::new();
    for node in body.walk().order {
        if let End::Apply { table, .. } = body.nodes[node].end {
            found.entry(table).or_default().push(node);
        }
    }
    found
}

fn access_of(program: &Program, table: TableId) -> Access {
    let mut access = Access::default();
    access.add_table(program, table);
    access
}

/// What the table that is applied at `from` can have done for a packet that goes on to `to`, if any does.
fn access_on_way(program: &Program, body: &Body, from: NodeId, to: NodeId) -> Option<Access> {
    let End::Apply { table, next } = &body.nodes[from].end else { return None };
    let is_after_miss = matches!(next, AfterApply::OnHit { hit, .. } if !reachable(body, *hit).contains(&to));
    let mut access = if is_after_miss { Access::default() } else { access_of(program, *table) };
    program.tables[*table].keys.iter().for_each(|key| access.add_expr(&key.value));
    for op in
        program.tables[*table].default_action.iter().flat_map(|it| program.action_of(*table, it.action).body.ops())
    {
        op.operands().into_iter().for_each(|operand| access.add_expr(operand));
        access.writes.extend(op.result());
    }
    reachable(body, from).contains(&to).then_some(access)
}

fn reachable(body: &Body, from: NodeId) -> HashSet<NodeId> {
    Walk::new(body.nodes.len(), from, |node| body.nodes[node].end.successors()).order.into_iter().collect()
}

/// The fields that the architecture knows, in an order that is the same for every program.
fn signals(program: &Program) -> Vec<FieldId> {
    match &program.architecture {
        Some(Architecture::V1Model(v1)) => [v1.standard.all(), v1.requests.all()].concat(),
        Some(Architecture::Psa(psa)) => psa.signals(),
        None => Vec::new(),
    }
}

/// What an operation works on, given the values of its operands. A hash sees its pieces as one string of bits.
fn inputs(op: &Op, operands: Vec<Word>) -> Word {
    let Op::Hash { data, .. } = op else { return operands.concat() };
    let mut operands = operands.into_iter();
    let values = data.iter().filter_map(|piece| {
        let value = operands.next();
        operands.nth(usize::from(piece.length.is_some()));
        value
    });
    values.flat_map(|value| value.into_iter().rev()).collect()
}
