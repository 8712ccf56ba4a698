//! Runs two parsers side by side over all packets. Each pair of places that they reach together becomes a state.
//!
//! Where both extract, it must be the same header. Where one has accepted, the other goes on alone, and the first
//! joins in again at a header that it knows: that is how a firewall comes to see IPv4 inside a tunnel.

mod endings;
mod extraction;

use foldhash::HashMap;

use super::walker::{Cursor, Select, Step, Walker, is_wildcard};
use crate::diagnostics::Diagnostic;
use crate::merge::bdd::Bdd;
use crate::merge::effects::{Effects, Summaries};
use crate::merge::logic::Logic;
use crate::merge::tree::Tree;
use crate::merge::world::World;
use crate::merge::{build, structs};
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind, Ident, State, Stmt, StmtKind, Tag, Transition};

const MAX_STATES: usize = 2000;

type Outcome<T> = Result<T, Diagnostic>;

pub(super) struct Product<'a> {
    world: &'a mut World,
    /// It holds both modules' types.
    tree: &'a Tree,
    /// The symbol of the headers' struct.
    headers: Tag,
    /// The base's, then the extension's.
    sides: [Walker<'a>; 2],
    logic: Logic,
    summaries: Summaries,
    /// Of all keys of both parsers.
    keys: Effects,
    /// The headers that turned out to be the same, while that is still to be found out.
    pairs: Option<Vec<[Tag; 2]>>,
    names: HashMap<([Cursor; 2], Bdd), Ident>,
    /// Each with the places that it starts from, by which they are put in the authors' order.
    states: Vec<([usize; 2], State)>,
    no_match: Option<Ident>,
}

#[derive(Clone, Copy)]
struct Position<'a> {
    cursors: [Cursor; 2],
    /// What the cases taken since the last extraction say about the packet.
    known: Bdd,
    /// The same, but never forgotten, for an example in a message.
    witness: Bdd,
    /// The member of the headers' struct that was extracted last.
    latest: Option<Tag>,
    /// The latest `select` of each parser since then, and the label taken.
    reasons: [Option<(Select<'a>, Span)>; 2],
}

/// A way out of a `select`. No case matches for the one without a label.
struct Arm<'a> {
    label: Option<&'a Expr>,
    next: Position<'a>,
}

impl<'a> Product<'a> {
    /// The members of the headers' struct, the base's and the extension's, that are taken from the same bytes.
    pub fn pair_headers(
        base: &'a Tree,
        extension: &'a Tree,
        stage: usize,
        world: &'a mut World,
    ) -> Outcome<Vec<[Tag; 2]>> {
        let mut product = Self { pairs: Some(Vec::new()), ..Self::new(base, extension, stage, world) };
        product.run()?;
        Ok(product.pairs.unwrap_or_default())
    }

    pub fn merge(base: &'a Tree, extension: &'a Tree, stage: usize, world: &'a mut World) -> Outcome<Vec<State>> {
        let mut product = Self::new(base, extension, stage, world);
        product.run()?;
        product.states.sort_by_key(|(order, _)| *order);
        Ok(product.states.into_iter().map(|(_, state)| state).collect())
    }

    fn new(base: &'a Tree, extension: &'a Tree, stage: usize, world: &'a mut World) -> Self {
        let sides = [base, extension].map(|tree| Walker::new(tree.states(stage)));
        let summaries = Summaries::of(&[base, extension], world);
        let transitions = sides.iter().flat_map(|side| side.states).filter_map(|state| state.transition.as_ref());
        let selects: Vec<&[Expr]> =
            transitions.map(|it| if let Transition::Select { keys, .. } = it { &keys[..] } else { &[] }).collect();
        Self {
            headers: structs::headers_of(base, stage, world),
            keys: summaries.expressions(selects.iter().copied().flatten(), world),
            logic: Logic::for_parsers(&selects, world),
            world,
            tree: base,
            sides,
            summaries,
            pairs: None,
            names: HashMap::default(),
            states: Vec::new(),
            no_match: None,
        }
    }

    fn run(&mut self) -> Outcome<()> {
        let cursors = [0, 1].map(|side| self.sides[side].start());
        self.state(Position { cursors, known: Bdd::ALL, witness: Bdd::ALL, reasons: [None; 2], latest: None }).map(drop)
    }

    fn steps(&self, at: &Position) -> [Step<'a>; 2] {
        [0, 1].map(|side| self.sides[side].step(at.cursors[side]))
    }

    /// What a transition to `at` names. `from` is where that transition is written.
    fn target(&mut self, mut at: Position<'a>, from: Span) -> Outcome<Ident> {
        self.skip_idle_steps(&mut at);
        self.give_way(&mut at);
        self.rejoin(&mut at, from);
        if at.cursors.iter().all(|cursor| cursor.has_ended()) {
            return Ok(Ident { span: from, ..self.ending(&at) });
        }
        // Knowing less lets more ways lead to the same state.
        let ahead = [0, 1].map(|side| self.sides[side].next_decisive(at.cursors[side]));
        let is_alone_at_start = |side: usize| {
            at.cursors[1 - side].has_ended() && matches!(at.cursors[side], Cursor::At { statement: 0, .. })
        };
        if !ahead.iter().any(|step| matches!(step, Step::Select(_))) || is_alone_at_start(0) || is_alone_at_start(1) {
            at.known = Bdd::ALL;
        }
        Ok(Ident { span: from, ..self.state(at)? })
    }

    /// Takes the extension past plain transitions, and either parser past a `select` whose outcome is known.
    fn skip_idle_steps(&mut self, at: &mut Position<'a>) {
        for side in [1, 0] {
            for _ in 0..=self.sides[side].states.len() {
                match self.sides[side].step(at.cursors[side]) {
                    Step::Goto(next, _) if side == 1 => self.follow(at, next),
                    Step::Select(select) if at.known != Bdd::ALL || side == 1 && !select.looks_ahead() => {
                        match &self.arms(at, side, select)[..] {
                            [only] => *at = only.next,
                            _ => break,
                        }
                    }
                    _ => break,
                }
            }
        }
    }

    /// Moves the extension on from a state that leaves no trace but its comments.
    fn follow(&mut self, at: &mut Position<'a>, next: Cursor) {
        if let Some((gone, heir)) = self.sides[1].state(at.cursors[1]).zip(self.sides[1].state(next))
            && gone.body.is_empty()
        {
            self.world.comments.pass_on(gone.name.span, heir.name.span);
        }
        at.cursors[1] = next;
    }

    /// The ways out of a `select` that some packet at `at` takes.
    fn arms(&mut self, at: &Position<'a>, side: usize, select: Select<'a>) -> Vec<Arm<'a>> {
        let (mut arms, mut rest) = (Vec::new(), at.known);
        let mut add = |label: Option<&'a Expr>, cursor, known| {
            let mut next = Position { known, ..*at };
            next.cursors[side] = cursor;
            next.reasons[side] = Some((select, label.map_or(select.span, |label| label.span)));
            arms.extend((known != Bdd::NONE).then_some(Arm { label, next }));
        };
        for (label, target) in select.cases {
            let matching = self.logic.matches(select.keys, label, self.world);
            add(Some(label), self.sides[side].enter(target), self.logic.bdds.and(rest, matching));
            rest = self.logic.bdds.without(rest, matching);
        }
        add(None, Cursor::Unmatched(select.span), rest);
        arms.iter_mut().for_each(|arm| arm.next.witness = self.narrowed(at.witness, arm.next.known));
        arms
    }

    fn state(&mut self, at: Position<'a>) -> Outcome<Ident> {
        if let Some(name) = self.names.get(&(at.cursors, at.known)) {
            return Ok(name.clone());
        }
        let originals = [0, 1].map(|side| self.sides[side].state(at.cursors[side]));
        // It is named after the base's state, unless all that it does is to choose for the extension.
        let only_chooses = !self.names.is_empty() && matches!(self.steps(&at), [_, Step::Select(_)]);
        let is_back_at_start = !self.names.is_empty() && originals[0].is_some_and(|it| &*it.name.name == "start");
        let Some(original) = originals[usize::from(only_chooses || is_back_at_start)].or(originals[0]).or(originals[1])
        else {
            return Ok(self.ending(&at));
        };
        if self.names.len() == MAX_STATES || self.logic.bdds.is_exhausted() {
            let message =
                format!("the merged parser would have more than {MAX_STATES} states, or too intricate a `select`");
            return Err(Diagnostic::error(original.name.span, message));
        }
        let is_second_start = &*original.name.name == "start" && !self.names.is_empty();
        let text = if is_second_start {
            format!("{}_start", self.world.author(original.name.span))
        } else {
            original.name.name.to_string()
        };
        let name = self.world.new_name(&text, original.name.span);
        self.names.insert((at.cursors, at.known), name.clone());
        if let (Some(twin), Cursor::At { statement: 0, .. }) = (originals[1], at.cursors[1]) {
            self.world.comments.pass_on(twin.name.span, name.span);
        }
        let mut body = Vec::new();
        let transition = Some(self.fill(at, only_chooses, &mut body)?);
        let is_used = self.states.iter().flat_map(|(_, state)| super::targets(state)).any(|it| it.tag == name.tag);
        if let (true, false, Some(Transition::Goto(next))) = (only_chooses, is_used, &transition)
            && next.tag != name.tag
        {
            // There was nothing to choose.
            self.names.insert((at.cursors, at.known), next.clone());
            return Ok(next.clone());
        }
        let order = at.cursors.map(|cursor| if let Cursor::At { state, .. } = cursor { state } else { usize::MAX - 1 });
        let order = if &*name.name == "start" { [0; 2] } else { order.map(|it| it + 1) };
        self.states
            .push((order, State { annotations: original.annotations.clone(), name: name.clone(), body, transition }));
        Ok(name)
    }

    /// Adds to `body` what the parsers do from `at` on, until a transition.
    fn fill(&mut self, mut at: Position<'a>, only_chooses: bool, body: &mut Vec<Stmt>) -> Outcome<Transition> {
        // The base's statements since the last extraction, which the extension need not repeat.
        let mut recent: Vec<&Stmt> = Vec::new();
        let mut hops = 0;
        loop {
            match self.steps(&at) {
                [_, Step::Select(select)] if only_chooses => return self.select(at, 1, select),
                [Step::Statement(stmt), _] => {
                    recent.push(stmt);
                    self.statement(&mut at, 0, stmt, body);
                }
                [_, Step::Statement(stmt)] => {
                    let print = self.world.statement_print(stmt);
                    match recent.iter().position(|twin| self.world.statement_print(twin) == print) {
                        Some(twin) => {
                            self.share(stmt, recent.remove(twin));
                            at.cursors[1] = at.cursors[1].next();
                        }
                        None => self.statement(&mut at, 1, stmt, body),
                    }
                }
                [Step::Goto(next, from), _] => {
                    at.cursors[0] = next;
                    // Where the base ends, the extension's own transition takes the place of the base's.
                    if !next.has_ended() || !matches!(self.sides[1].step(at.cursors[1]), Step::Select(_)) {
                        return Ok(Transition::Goto(self.target(at, from)?));
                    }
                }
                [base, Step::Goto(next, from)] => {
                    self.follow(&mut at, next);
                    hops += 1;
                    if matches!(base, Step::Ended) || hops > self.sides[1].states.len() {
                        return Ok(Transition::Goto(self.target(at, from)?));
                    }
                }
                [Step::Select(select), _] => return self.select(at, 0, select),
                [_, Step::Select(select)] => return self.select(at, 1, select),
                [Step::Ended, Step::Ended] => return Ok(Transition::Goto(self.ending(&at))),
                _ => {
                    recent.clear();
                    self.consume(&mut at, body)?;
                }
            }
        }
    }

    fn statement(&mut self, at: &mut Position<'a>, side: usize, stmt: &Stmt, body: &mut Vec<Stmt>) {
        if self.summaries.statement(stmt, self.world).feeds(&self.keys) {
            at.known = Bdd::ALL;
        }
        if let StmtKind::Call(call) = &stmt.kind
            && let (Some("verify"), Some((_, [condition, _]))) = (self.world.builtin_callee(call), build::as_call(call))
        {
            let passes = self.logic.truth(&condition.value, self.world);
            at.witness = self.narrowed(passes, at.witness);
        }
        body.push(stmt.clone());
        at.cursors[side] = at.cursors[side].next();
    }

    fn select(&mut self, at: Position<'a>, side: usize, select: Select<'a>) -> Outcome<Transition> {
        let mut arms = self.arms(&at, side, select);
        if let (0, Step::Select(other)) = (side, self.sides[1].step(at.cursors[1])) {
            self.world.comments.pass_on(other.span, select.span);
            // The extension's cases take the place of the base's default, if they are about the same keys.
            if self.have_same_keys(select, other)
                && let Some(default) = arms.pop_if(|arm| arm.label.is_none_or(is_wildcard))
            {
                let theirs = self.arms(&default.next, 1, other).into_iter();
                arms.extend(theirs.map(|arm| Arm {
                    label: arm.label.filter(|it| !is_wildcard(it)).or(default.label).or(arm.label),
                    ..arm
                }));
            }
            for (ours, theirs) in
                select.cases.iter().flat_map(|ours| other.cases.iter().map(move |theirs| (&ours.0, &theirs.0)))
            {
                if self.logic.matches(select.keys, ours, self.world)
                    == self.logic.matches(other.keys, theirs, self.world)
                {
                    self.world.comments.pass_on(theirs.span, ours.span);
                }
            }
        }
        let (mut cases, is_nested) = (Vec::new(), side == 1 && !at.cursors[0].has_ended());
        for Arm { label, mut next } in arms {
            let label = label.cloned().unwrap_or_else(|| Expr::new(ExprKind::Default, Span::default()));
            self.skip_idle_steps(&mut next);
            let is_unmatched = next
                .cursors
                .iter()
                .find(|it| it.rejection().is_some())
                .is_some_and(|it| matches!(it, Cursor::Unmatched(_)));
            if is_wildcard(&label) && is_unmatched && next.cursors.iter().all(|cursor| cursor.has_ended()) {
                self.warn_of_rejection(&next);
                continue;
            }
            let from = if label.span == Span::default() { select.span } else { label.span };
            cases.push((label, self.target(next, from)?));
        }
        Ok(match &cases[..] {
            [others @ .., (label, last)]
                if is_wildcard(label)
                    && !select.looks_ahead()
                    && others.iter().all(|(_, it)| is_nested && (it.tag, &it.name) == (last.tag, &last.name)) =>
            {
                Transition::Goto(Ident { span: select.span, ..last.clone() })
            }
            [] => Transition::Goto(self.no_match(select.span)),
            _ => Transition::Select { keys: select.keys.to_vec(), cases, span: select.span },
        })
    }

    /// The packets in both sets, or if there are none, those of the second.
    fn narrowed(&mut self, wish: Bdd, set: Bdd) -> Bdd {
        Some(self.logic.bdds.and(wish, set)).filter(|&both| both != Bdd::NONE).unwrap_or(set)
    }

    fn have_same_keys(&mut self, ours: Select, theirs: Select) -> bool {
        let is_same = |(a, b): (&Expr, &Expr)| {
            self.world.shape(a.tag) == self.world.shape(b.tag)
                && self.logic.word(a, self.world) == self.logic.word(b, self.world)
        };
        ours.keys.len() == theirs.keys.len() && ours.keys.iter().zip(theirs.keys).all(is_same)
    }
}
