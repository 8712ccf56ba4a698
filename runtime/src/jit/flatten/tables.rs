//! Table applications: a lookup, then each action inlined. A few constant entries become plain branches.

use super::{Ends, Flattener, Purpose};
use crate::jit::TooLarge;
use crate::jit::graph::{Address, Flow, Inst, Order, Sought, element, word};
use crate::jit::helpers::Helper;
use crate::jit::workspace;
use crate::table::{Head, KeyLayout, is_folded};
use p4switch_ir::{
    Access, ActionCall, AfterApply, Arena, Case, Expr, FieldId, Id, InitialEntry, NodeId, Pattern, Table, TableId,
    words_for,
};

/// One application of a table.
struct Site {
    table: TableId,
    hit: FieldId,
    /// Where each action's body starts, once its parameters are set.
    actions: Vec<NodeId>,
    no_action: NodeId,
    ends: Ends,
}

impl Flattener<'_> {
    pub(super) fn apply(
        &mut self,
        id: TableId,
        next: &AfterApply,
        places: &Arena<NodeId, NodeId>,
        ends: Ends,
    ) -> Result<(), TooLarge> {
        let table = &self.program.tables[id];
        if self.purpose == Purpose::Hint {
            self.hint(id);
            self.end(Flow::Goto(places[next.next(false, None)]));
            return Ok(());
        }
        let actions = table.actions.iter().map(|_| self.node()).collect();
        let site = Site { table: id, hit: self.graph.widths.push(1), actions, no_action: self.node(), ends };
        if is_folded(table) {
            self.match_constant_entries(&site);
        } else {
            let into = self.graph.widths.push(64);
            let key = self.value(&KeyLayout::expr(table));
            self.push(Inst::Lookup { into, table: id, key });
            self.dispatch(&site, into);
        }
        for action in (0..table.actions.len()).map(Some).chain([None]) {
            let returned = self.node();
            self.current = action.map_or(site.no_action, |action| site.actions[action]);
            match action {
                Some(action) => self.body(&self.program.action_of(id, action).body, Ends { returned, ..ends })?,
                None => self.end(Flow::Goto(returned)),
            }
            self.current = returned;
            self.branch(self.read(site.hit), places[next.next(true, action)], places[next.next(false, action)]);
        }
        Ok(())
    }

    fn hint(&mut self, id: TableId) {
        let key = KeyLayout::expr(&self.program.tables[id]);
        if self.state.tables[id].may_outgrow_cache() && self.is_known(&key) {
            let key = self.value(&key);
            self.push(Inst::Hint { sought: Sought::Entry(id), key });
        }
        let mut access = Access::default();
        access.add_table(self.program, id);
        self.unknown.extend(access.writes);
    }

    fn match_constant_entries(&mut self, site: &Site) {
        let table = &self.program.tables[site.table];
        let rank = |entry: &InitialEntry| {
            let length = |pattern: &Pattern| match pattern {
                Pattern::Exact(value) => value.width(),
                Pattern::Masked { mask, .. } => mask.unsigned().count_ones() as u32,
                _ => 0,
            };
            if table.needs_priorities() { entry.priority } else { entry.key.iter().map(length).sum() }
        };
        let mut entries: Vec<_> = (1..).zip(&table.entries).map(|(row, entry)| (row, entry, self.node())).collect();
        entries.sort_by_key(|&(_, entry, _)| std::cmp::Reverse(rank(entry)));
        let keys: Vec<Expr> = table.keys.iter().map(|key| key.value.clone()).collect();
        let cases: Vec<Case> =
            entries.iter().map(|&(_, entry, next)| Case { patterns: entry.key.clone(), next }).collect();
        let miss = self.node();
        self.select(&keys, &cases, miss);
        for (row, entry, node) in entries {
            self.current = node;
            self.run_constant_call(site, row, entry.call.as_ref());
        }
        self.current = miss;
        if table.default_is_const {
            return self.run_constant_call(site, Table::DEFAULT_ROW, table.default_action.as_ref());
        }
        let into = self.graph.widths.push(64);
        let key = self.value(&KeyLayout::expr(table));
        self.push(Inst::Lookup { into, table: site.table, key });
        self.dispatch(site, into);
    }

    fn run_constant_call(&mut self, site: &Site, row: u32, call: Option<&ActionCall>) {
        self.note_match(site, (row != Table::DEFAULT_ROW).into(), Expr::number(32, row.into()));
        let Some(call) = call else { return self.end(Flow::Goto(site.no_action)) };
        for (param, argument) in self.program.action_of(site.table, call.action).params.iter().zip(&call.arguments) {
            self.assign(param.field, argument.clone().into());
        }
        self.end(Flow::Goto(site.actions[call.action]));
    }

    /// Goes to the action of the record whose address is in the field `record`, with its arguments loaded.
    fn dispatch(&mut self, site: &Site, record: FieldId) {
        let at = |this: &Self, offset: usize| Address::new(this.read(record), offset);
        if self.program.tables[site.table].profile.is_some() {
            self.resolve(site.table, record);
        }
        let hit = self.load(1, at(self, Head::HIT_BIT as usize / 8), Order::Native);
        let row = self.load(32, at(self, Head::ROW_BIT as usize / 8), Order::Native);
        // A resolved record is in the scratch memory, which what runs on a hit may use. That then waits until the
        // arguments are loaded, at the price of a copy for each action.
        let is_in_scratch = self.program.tables[site.table].profile.is_some();
        if !is_in_scratch {
            self.note_match(site, hit.clone(), row.clone());
        }
        let tag = self.load(16, at(self, 0), Order::Native);
        let cases: Vec<_> = (0..site.actions.len() as u64).map(|tag| (tag, self.node())).collect();
        let default = self.node();
        self.end(Flow::Switch { value: tag, cases: cases.clone(), default });
        for (action, node) in cases.into_iter().map(|(tag, node)| (Some(tag as usize), node)).chain([(None, default)]) {
            self.current = node;
            let (mut offset, mut arguments) = (8, Vec::new());
            for param in action.iter().flat_map(|&action| &self.program.action_of(site.table, action).params) {
                let width = self.graph.widths[param.field];
                arguments.push((param.field, self.load(width, at(self, offset), Order::Native)));
                offset += 8 * words_for(width);
            }
            if is_in_scratch {
                self.note_match(site, hit.clone(), row.clone());
            }
            arguments.into_iter().for_each(|(field, value)| self.assign(field, value));
            self.end(Flow::Goto(action.map_or(site.no_action, |action| site.actions[action])));
        }
    }

    /// Points `record` at the action behind it, if it names a member or a group.
    fn resolve(&mut self, id: TableId, record: FieldId) {
        let table = &self.program.tables[id];
        let tag = self.load(16, Address::new(self.read(record), 0), Order::Native);
        let is_group = tag.clone().is(Head::GROUP.into());
        self.when(is_group.clone().or(tag.is(Head::MEMBER.into())), |this| {
            let selector = table.profile.and_then(|profile| this.program.profiles[profile].selector.as_ref());
            let hash = selector.map_or(word(0), |selector| {
                let hash = this.graph.widths.push(selector.width);
                this.when(is_group, |this| this.hash(hash, selector.calculation, &table.selector_input, false));
                this.read(hash)
            });
            let resolved = this.scratch(8 * this.state.tables[id].records.stride).value();
            this.call_with_environment(
                Helper::Resolve,
                vec![word(id.index()), this.read(record), hash, resolved.clone()],
                None,
            );
            this.assign(record, resolved);
        });
    }

    fn note_match(&mut self, site: &Site, hit: Expr, row: Expr) {
        let table = &self.program.tables[site.table];
        self.assign(site.hit, hit.clone());
        table.row.into_iter().for_each(|field| self.assign(field, row.clone()));
        self.when(hit, |this| {
            if table.idle_timeout {
                let now = this.load_number(64, this.workspace(workspace::NANOSECONDS));
                this.store(Address::new(element(word(this.state.last_hits[site.table].address()), row, 8), 0), now);
            }
            table.on_hit.iter().for_each(|op| this.op(op, site.ends));
        });
    }
}
