//! Makes the base's one application of a shared table serve the extension too.
//!
//! It is applied to every packet that either module applies it to. If the extension prepares for it, by rewriting its
//! key for instance, those statements move up with it.

use super::Weaver;
use crate::diagnostics::Diagnostic;
use crate::merge::bdd::Bdd;
use crate::merge::build;
use crate::merge::controls::results;
use crate::merge::controls::sharing::SharedTable;
use crate::merge::controls::sites::{self, Site};
use crate::merge::controls::split::{Split, Splitter};
use crate::merge::effects::Effects;
use crate::merge::pair::{Choice, Stop};
use crate::merge::report::Analyser;
use crate::source::Span;
use crate::syntax::ast::{Expr, Stmt, StmtKind};
use crate::syntax::comments::Comment;
use crate::syntax::print;
use crate::syntax::visit::Part;
use crate::typed::BinaryOp;

const BASE: usize = 0;
const EXTENSION: usize = 1;

impl Weaver<'_> {
    /// The statements of one side that apply a table.
    pub(super) fn applications(&self, side: usize, table: &SharedTable) -> Vec<Site> {
        let applies =
            |stmt| sites::applied_by(stmt).into_iter().filter(|it| self.world.symbol(it) == table.kept.tag).count();
        let all = sites::all([&self.base, &self.extension][side]).into_iter();
        all.flat_map(|(site, stmt)| vec![site; applies(stmt)]).collect()
    }

    fn stmt(&mut self, side: usize, site: &Site) -> &mut Stmt {
        let (list, position) = site.list_mut(if side == BASE { &mut self.base } else { &mut self.extension });
        &mut list[position]
    }

    pub(super) fn share_table(&mut self, site: Site, table: &SharedTable) -> Result<(), Stop> {
        let span = self.stmt(EXTENSION, &site).span;
        let site = self.locate(EXTENSION, table, true)?;
        let is_result_used =
            self.world.table_results.iter().any(|results| self.world.symbol(&results.table) == table.kept.tag);
        let mut place = self.locate(BASE, table, is_result_used)?;
        let heir = self.stmt(BASE, &place).span;
        if self.used.contains(&heir) {
            return Err(self.keep_apart(table, span, "a module applies it in more than one place"));
        }

        let effects = self.summaries.called(table.kept.tag);
        let mut guards = site.guards(&self.extension);
        let earlier = self.earlier_effects(&site);
        // Where the base applies the table anyway, the extension's other conditions need not be known in time.
        let is_known = |guard: &&Expr| !earlier.feeds(&self.summaries.expressions([*guard], self.world));
        let known: Vec<Expr> = guards.iter().filter(is_known).cloned().collect();
        let [theirs, ours] = [&known, &place.guards(&self.base)].map(|guards| self.logic.all(guards, self.world));
        if self.logic.bdds.implies(theirs, ours) {
            guards = known;
        }
        let tested = self.summaries.expressions(&guards, self.world);
        let must_prepare =
            earlier.conflicts_with(&effects) || earlier.feeds(&tested) || self.changes_own_conditions(&site, &effects);
        let moving = if must_prepare { earlier.and(&effects) } else { effects.clone() };
        let late = self.moved_after(&site, &place);
        if late.conflicts_with(&moving) || late.feeds(&tested) {
            return Err(self.keep_apart(
                table,
                span,
                "the modules apply it and other code that they share in opposite orders",
            ));
        }
        let marker = self.marker(moving, heir);
        let gone = std::mem::replace(self.stmt(EXTENSION, &site), marker);
        self.world.bequeath(gone.span, heir);
        self.world.serves_too(heir, span);
        self.used.insert(heir);

        let mut preparation = Vec::new();
        if must_prepare {
            let later = self.summaries.statements(&self.base, self.world);
            let extension = std::mem::take(&mut self.extension);
            let split = self.split(extension, &site.0, &Effects::default(), &later);
            (preparation, guards) = (self.pruned(split.before), split.guards);
            self.extension = [vec![split.site], split.after].concat();
            self.introduce(&mut preparation, table, heir);
            if self.commutes_with_way_to(&place, &preparation) {
                let (first, count) = (place.0[0], preparation.len());
                self.base.splice(first..first, preparation.drain(..));
                place.0[0] += count;
            }
        }
        self.widen(table, place, guards, preparation, span)
    }

    /// Whether the table at `site` writes what a condition around it reads, on which other code depends too.
    fn changes_own_conditions(&self, site: &Site, table: &Effects) -> bool {
        site.levels(&self.extension).iter().any(|level| {
            let inner = Part::Stmt(level.stmt).statements().into_iter().skip(1);
            let mut work = inner.filter(|stmt| self.summaries.head(stmt, self.world).does_anything());
            table.feeds(&self.summaries.expressions(&level.guard(), self.world)) && work.nth(1).is_some()
        })
    }

    /// The one place where a side applies the table, with only `if`s around it; if `alone`, as a statement of its own.
    fn locate(&mut self, side: usize, table: &SharedTable, alone: bool) -> Result<Site, Stop> {
        loop {
            let found = self.applications(side, table);
            let Some(site) = found.first().cloned() else {
                return Err(self.keep_apart(table, table.gone.span, "it is not applied"));
            };
            let span = self.stmt(side, &site).span;
            if found.len() > 1 {
                return Err(self.keep_apart(table, span, "a module applies it in more than one place"));
            }
            let body = if side == BASE { &mut self.base } else { &mut self.extension };
            let obstacle = site.levels(body).iter().position(|level| !level.is_plain()).map(|depth| site.outer(depth));
            let (list, position) = obstacle.as_ref().unwrap_or(&site).list_mut(body);
            let is_alone = build::as_method_statement(&list[position], "apply").is_some();
            if obstacle.is_none() && (is_alone || !alone && results::is_unconditional(&list[position])) {
                return Ok(site);
            }
            let stmt = list[position].clone();
            let Some(plain) = results::isolate(stmt, &mut self.locals, self.summaries, self.world) else {
                return Err(self.keep_apart(
                    table,
                    span,
                    "it is applied in a loop, in an annotated block, or for a result that cannot be kept",
                ));
            };
            list.splice(position..=position, plain);
        }
    }

    /// Two tables work as well as one, unless a packet must not pass both.
    fn keep_apart(&mut self, table: &SharedTable, place: Span, reason: &str) -> Stop {
        let message = format!("the table `{}` cannot be shared: {reason}", table.gone.name);
        let others =
            self.applications(BASE, table).into_iter().map(|site| self.stmt(BASE, &site).span).collect::<Vec<_>>();
        let explained = |diagnostic: Diagnostic| {
            let notes = others.iter().filter(|&&other| other != place);
            let diagnostic = notes
                .fold(diagnostic, |it, &other| it.note(other, format!("{} applies it here", self.world.author(other))));
            if diagnostic.notes.is_empty() {
                diagnostic.note(table.gone.span, "the table with which it is alike")
            } else {
                diagnostic
            }
        };
        match self.summaries.called(table.kept.tag).updated_field(self.world) {
            Some(field) => {
                let help = format!(
                    "as two tables they would change `{}` twice; `--separate-lpm` accepts that for LPM tables",
                    field.text
                );
                Stop::Refuse(explained(Diagnostic::error(place, message)).help(help))
            }
            None => {
                let warning = explained(Diagnostic::warning(place, message)).help("each module keeps its own");
                Stop::Retry(vec![Choice::Apart(table.gone.span, Some(warning))])
            }
        }
    }

    fn split(&mut self, list: Vec<Stmt>, site: &[usize], early: &Effects, late: &Effects) -> Split {
        Splitter { world: self.world, summaries: self.summaries, locals: &mut self.locals, early, late }
            .split(list, site)
    }

    fn introduce(&mut self, preparation: &mut Vec<Stmt>, table: &SharedTable, heir: Span) {
        let effects = self.summaries.statements(&*preparation, self.world);
        let Some(first) = preparation.first().map(|stmt| stmt.span) else { return };
        let (name, other, table) =
            (self.world.modules[self.world.extension].0.clone(), self.world.author(heir), &table.kept.name);
        if let Some(write) = effects.writes().find(|write| write.place.is_packet_data(self.world)) {
            let message = format!(
                "this part of {name} runs before {other} is done, since it comes before the shared table `{table}`"
            );
            self.world.warn(
                Analyser::ApplyPaths,
                Diagnostic::warning(write.span, message).note(heir, "the table is applied here"),
            );
        }
        preparation.insert(0, self.world.remark(&format!("{name}, up to its use of {table}"), first));
    }

    /// Whether `statements` can as well run before the outermost statement around `place` as right before it.
    fn commutes_with_way_to(&self, place: &Site, statements: &[Stmt]) -> bool {
        let mut passed = self.summaries.statements(place.before(&self.base).into_iter().skip(place.0[0]), self.world);
        place.levels(&self.base).iter().for_each(|level| passed.add(&self.summaries.head(level.stmt, self.world)));
        !passed.conflicts_with(&self.summaries.statements(statements, self.world))
    }

    /// Has the base apply the table where `wanted` holds too, right after `preparation`.
    fn widen(
        &mut self,
        table: &SharedTable,
        place: Site,
        wanted: Vec<Expr>,
        preparation: Vec<Stmt>,
        span: Span,
    ) -> Result<(), Stop> {
        let theirs = self.logic.all(&wanted, self.world);
        let (mut depth, mut outer) = (0, Bdd::ALL);
        let levels: Vec<Option<Expr>> = place.levels(&self.base).iter().map(sites::Level::guard).collect();
        for guard in levels.iter().take_while(|_| preparation.is_empty()) {
            let holds = self.logic.all(guard, self.world);
            if !self.logic.bdds.implies(theirs, holds) {
                break;
            }
            (depth, outer) = (depth + 1, self.logic.bdds.and(outer, holds));
        }
        if depth == levels.len() && preparation.is_empty() {
            return Ok(());
        }

        // Setting the application apart adds statements, but none around it that the extension's conditions imply.
        let place = self.locate(BASE, table, true)?;
        let (list, _) = place.outer(depth).list_mut(&mut self.base);
        let (list, early) = (std::mem::take(list), self.summaries.statements(&preparation, self.world));
        let split = self.split(list, &place.0[2 * depth..], &early, &self.summaries.called(table.kept.tag));
        let heir = split.site.span;
        let mut wanted = wanted;
        wanted.retain(|guard| {
            let holds = self.logic.truth(guard, self.world);
            !self.logic.bdds.implies(outer, holds)
        });
        let condition = self.either(split.guards, wanted, table, [heir, span]);
        let application = match condition {
            Some(condition) => {
                Vec::from_iter(build::conditional(condition, vec![split.site], Vec::new(), self.world.new_anchor(heir)))
            }
            None => vec![split.site],
        };
        self.world.serves_too(application[0].span, span);
        let mut gap = Vec::new();
        if preparation.iter().any(|stmt| !matches!(stmt.kind, StmtKind::Empty)) {
            gap.push(self.world.remark(&self.world.names_of(self.world.owners(heir)), heir));
        }
        *place.outer(depth).list_mut(&mut self.base).0 =
            [split.before, preparation, gap, application, split.after].concat();
        Ok(())
    }

    /// The simplest condition that holds where all of `ours` or all of `theirs` do.
    fn either(
        &mut self,
        ours: Vec<Expr>,
        theirs: Vec<Expr>,
        table: &SharedTable,
        [heir, span]: [Span; 2],
    ) -> Option<Expr> {
        let [our_set, their_set] = [&ours, &theirs].map(|guards| self.logic.all(guards, self.world));
        let [ours, theirs] = [ours, theirs].map(|guards| build::chain(BinaryOp::And, guards));
        if self.logic.bdds.implies(their_set, our_set) {
            return ours;
        }
        let (name, other) = (self.world.author(span).to_owned(), self.world.author(heir));
        let own = ours.as_ref().map(print::expression).unwrap_or_default();
        let message =
            format!("{name} applies the shared table `{}` to packets that {other} keeps from it", table.kept.name);
        let warning = Diagnostic::warning(span, message).note(heir, format!("{other} applies it only where `{own}`"));
        self.world.warn(
            Analyser::ApplyPaths,
            warning.help("it is applied once, to each packet that either module applies it to"),
        );
        self.world
            .comments
            .of(heir)
            .above
            .push(Comment::line(&format!("Merged: also applied to the packets that {name} applies it to.")));
        match self.logic.bdds.or(our_set, their_set) {
            Bdd::ALL => None,
            both if both == their_set => theirs,
            _ => Some(build::binary(BinaryOp::Or, ours?, theirs?)),
        }
    }
}
