//! Takes out of the extension's `apply` what the base's does for it, so that no shared table is applied twice.
//!
//! A statement that is taken out leaves a *marker*, since what follows it may depend on its having run.

mod tables;

use foldhash::{HashMap, HashSet};

use super::Context;
use super::sharing::SharedTable;
use super::sites::{self, Site};
use crate::merge::build;
use crate::merge::effects::{Effects, Summaries};
use crate::merge::logic::Logic;
use crate::merge::pair::Stop;
use crate::merge::tree::branches_mut;
use crate::merge::world::World;
use crate::source::Span;
use crate::syntax::ast::{Declaration, Stmt, StmtKind};
use crate::syntax::visit::Part;

pub(super) struct Woven {
    pub base: Vec<Stmt>,
    /// What is left of it, to run after the base.
    pub extension: Vec<Stmt>,
    /// The variables that both now need.
    pub locals: Vec<Declaration>,
}

struct Weaver<'a> {
    world: &'a mut World,
    summaries: &'a Summaries,
    context: &'a Context<'a>,
    logic: Logic,
    base: Vec<Stmt>,
    extension: Vec<Stmt>,
    locals: Vec<Declaration>,
    /// By the span of its marker.
    moved: HashMap<Span, Moved>,
    /// The base's statements that already stand for one of the extension's.
    used: HashSet<Span>,
}

/// Work of the extension that is done within the base.
struct Moved {
    effects: Effects,
    /// The base's statement that does it.
    heir: Span,
}

pub(super) fn weave(
    [base, extension]: [Vec<Stmt>; 2],
    shared: &[SharedTable],
    summaries: &Summaries,
    context: &Context,
    world: &mut World,
) -> Result<Woven, Stop> {
    let (logic, locals, moved, used) = Default::default();
    let mut weaver = Weaver { world, summaries, context, logic, base, extension, locals, moved, used };
    weaver.drop_common_start();
    while let Some((site, table)) = weaver.drop_twins_until(shared) {
        weaver.share_table(site, table)?;
    }
    let [base, extension] =
        [std::mem::take(&mut weaver.base), std::mem::take(&mut weaver.extension)].map(|it| weaver.pruned(it));
    Ok(Woven { base, extension, locals: weaver.locals })
}

impl Weaver<'_> {
    fn drop_common_start(&mut self) {
        let is_code = |(_, stmt): &(usize, &Stmt)| !matches!(stmt.kind, StmtKind::Empty);
        let [ours, theirs] = [&self.base, &self.extension].map(|list| list.iter().enumerate().filter(is_code));
        let is_same = |((_, a), (_, b)): &((usize, &Stmt), (usize, &Stmt))| {
            !matches!(a.kind, StmtKind::Declaration(_))
                && self.world.statement_print(a) == self.world.statement_print(b)
        };
        let pairs: Vec<_> =
            ours.zip(theirs).take_while(is_same).map(|((_, twin), (site, _))| (twin.clone(), site)).collect();
        pairs.into_iter().for_each(|(twin, position)| self.replace_with_twin(&Site(vec![position]), &twin));
    }

    /// Goes through the extension, and stops at the first application of a shared table that has no twin.
    fn drop_twins_until<'t>(&mut self, shared: &'t [SharedTable]) -> Option<(Site, &'t SharedTable)> {
        let base = self.base.clone();
        let mut twins: HashMap<String, Vec<(Site, &Stmt)>> = HashMap::default();
        for (site, stmt) in sites::all(&base) {
            twins.entry(self.world.statement_print(stmt)).or_default().push((site, stmt));
        }
        let original = self.extension.clone();
        let mut last_dropped: Option<Site> = None;
        for (site, stmt) in sites::all(&original) {
            let is_gone = last_dropped.as_ref().is_some_and(|outer| site.0.starts_with(&outer.0));
            if is_gone || matches!(stmt.kind, StmtKind::Empty) {
                continue;
            }
            let mut candidates = twins.get(&self.world.statement_print(stmt)).into_iter().flatten();
            if let Some((_, twin)) = candidates.find(|(place, twin)| self.can_stand_for(place, twin, &site, stmt)) {
                self.replace_with_twin(&site, twin);
                last_dropped = Some(site);
                continue;
            }
            let applied = sites::applied_by(stmt);
            let applies = |table: &&SharedTable| applied.iter().any(|it| self.world.symbol(it) == table.kept.tag);
            if let Some(table) = shared.iter().filter(applies).find(|table| !self.applications(0, table).is_empty()) {
                return Some((site, table));
            }
        }
        None
    }

    /// Whether `twin`, at `place` in the base, does for every packet what the extension's `stmt` would at `site`.
    fn can_stand_for(&mut self, place: &Site, twin: &Stmt, site: &Site, stmt: &Stmt) -> bool {
        let is_used = Part::Stmt(twin).statements().iter().any(|inner| self.used.contains(&inner.span));
        if is_used
            || matches!(stmt.kind, StmtKind::Declaration(_))
            || !place.is_plain(&self.base)
            || !site.is_plain(&self.extension)
        {
            return false;
        }
        let guards = site.guards(&self.extension);
        let [theirs, ours] = [&guards, &place.guards(&self.base)].map(|guards| self.logic.all(guards, self.world));
        let (effects, tested) =
            (self.summaries.statement(stmt, self.world), self.summaries.expressions(&guards, self.world));
        let earlier = self.earlier_effects(site).and(&self.moved_after(site, place));
        self.logic.bdds.implies(theirs, ours)
            && !earlier.conflicts_with(&effects)
            && !earlier.feeds(&tested)
            && !effects.feeds(&tested)
            && !self.is_undone(place, stmt, &effects)
    }

    /// Whether the base goes on to overwrite what a statement set, which the extension can safely set again.
    fn is_undone(&self, place: &Site, stmt: &Stmt, effects: &Effects) -> bool {
        let applies = Part::Stmt(stmt).expressions().into_iter().any(|expr| build::applied(expr).is_some());
        let writes_common =
            effects.writes().any(|write| self.context.common.iter().any(|it| it.overlaps(&write.place)));
        let is_later =
            |(site, _): &(Site, &Stmt)| site > place && !site.0.starts_with(&place.0) && !site.excludes(place);
        !applies
            && !writes_common
            && effects.updated_field(self.world).is_none()
            && sites::all(&self.base)
                .iter()
                .filter(|it| is_later(it))
                .any(|(_, it)| self.summaries.head(it, self.world).overwrites(effects))
    }

    /// Of what the extension still does on its way to `site`, but for the reads of its conditions.
    fn earlier_effects(&self, site: &Site) -> Effects {
        let mut effects = self.summaries.statements(site.before(&self.extension), self.world);
        for level in site.levels(&self.extension) {
            let missed = level.guard().map(|guard| sites::missed_tables(&guard, self.world)).unwrap_or_default();
            let head = match sites::applied_by(level.stmt)[..] {
                [only] if missed == [self.world.symbol(only)] => self.summaries.missed(missed[0]),
                _ => self.summaries.head(level.stmt, self.world),
            };
            if head.writes().next().is_some() {
                effects.add(&head);
            }
        }
        effects
    }

    /// Of what came before `site` in the extension, and is now done by the base, but not before `place`.
    fn moved_after(&self, site: &Site, place: &Site) -> Effects {
        let before = place.before(&self.base).into_iter().flat_map(|stmt| Part::Stmt(stmt).statements());
        let done: HashSet<Span> =
            before.chain(place.levels(&self.base).iter().map(|level| level.stmt)).map(|it| it.span).collect();
        let markers = site.before(&self.extension).into_iter().flat_map(|stmt| Part::Stmt(stmt).statements());
        let late =
            markers.filter_map(|marker| self.moved.get(&marker.span)).filter(|moved| !done.contains(&moved.heir));
        late.fold(Effects::default(), |effects, moved| effects.and(&moved.effects))
    }

    fn replace_with_twin(&mut self, site: &Site, twin: &Stmt) {
        let (list, position) = site.list_mut(&mut self.extension);
        let stmt = list[position].clone();
        self.world.unite(Part::Stmt(&stmt), Part::Stmt(twin));
        for inner in Part::Stmt(twin).statements() {
            self.used.insert(inner.span);
            self.world.serves_too(inner.span, stmt.span);
        }
        let marker = self.marker(self.summaries.statement(&stmt, self.world), twin.span);
        site.list_mut(&mut self.extension).0[position] = marker;
    }

    fn marker(&mut self, effects: Effects, heir: Span) -> Stmt {
        let span = self.world.new_anchor(heir);
        self.moved.insert(span, Moved { effects, heir });
        Stmt { kind: StmtKind::Empty, span }
    }

    /// Without markers, and without the statements that held nothing else.
    fn pruned(&mut self, list: Vec<Stmt>) -> Vec<Stmt> {
        let mut kept = Vec::new();
        for mut stmt in list {
            let heir = Part::Stmt(&stmt).statements().iter().find_map(|it| self.moved.get(&it.span)).map(|it| it.heir);
            let Some(heir) = heir else {
                kept.push(stmt);
                continue;
            };
            let anchors: Vec<Span> = Part::Stmt(&stmt).statements().iter().map(|inner| inner.span).collect();
            let mut branches: Vec<Vec<Stmt>> = Vec::new();
            for branch in branches_mut(&mut stmt) {
                *branch = self.pruned(std::mem::take(branch));
                branches.push(branch.iter().filter(|it| !matches!(it.kind, StmtKind::Empty)).cloned().collect());
            }
            let has_effects = self.summaries.head(&stmt, self.world).writes().next().is_some();
            match &mut stmt.kind {
                _ if branches.iter().all(Vec::is_empty) && !has_effects => {
                    anchors.into_iter().for_each(|anchor| self.world.bequeath(anchor, heir));
                    continue;
                }
                StmtKind::If { otherwise, .. } if branches.get(1).is_none_or(Vec::is_empty) => *otherwise = None,
                StmtKind::If { condition, then, otherwise } if branches[0].is_empty() => {
                    *condition = build::not(condition.clone());
                    *then = otherwise.take().unwrap_or_else(|| then.clone());
                }
                _ => {}
            }
            kept.push(stmt);
        }
        kept
    }
}
