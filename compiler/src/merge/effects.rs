//! What code reads and writes, through the actions, tables and blocks that it calls.

use foldhash::HashMap;

use super::build;
use super::tree::Tree;
use super::world::World;
use crate::source::Span;
use crate::syntax::ast::{
    Declaration, DeclarationKind, Expr, ExprKind, Ident, Property, PropertyValue, Stmt, StmtKind, Tag,
};
use crate::syntax::print;
use crate::syntax::visit::Part;
use crate::typed::{Direction, Name};

/// The extern functions that decide a packet's fate, where the last call counts.
const REQUESTS: [&str; 4] = ["clone", "resubmit", "recirculate", "truncate"];

/// A variable and the members that lead into it. A table, an extern object and a request are places too.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub(super) struct Place(pub Vec<Tag>);

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(super) enum Access {
    Read,
    Write,
    /// A write that drops the packet.
    Drop,
}

#[derive(Clone)]
pub(super) struct Touch {
    pub place: Place,
    pub access: Access,
    pub span: Span,
    /// The place as its author wrote it.
    pub text: Name,
}

/// What may happen, on any path.
#[derive(Clone, Default)]
pub(super) struct Effects {
    pub touches: Vec<Touch>,
    /// An `exit`.
    pub exit: Option<Span>,
}

/// The effects of calling or applying each thing that can be.
#[derive(Default)]
pub(super) struct Summaries {
    calls: HashMap<Tag, Effects>,
    /// Of each table, when it runs the default action that it is declared with.
    misses: HashMap<Tag, Effects>,
}

impl Place {
    /// The last step to a header's validity.
    pub const VALID: Tag = Tag(u32::MAX);

    pub fn of(expr: &Expr, world: &World) -> Option<Self> {
        match &expr.kind {
            ExprKind::Path(path) => {
                let symbol = world.symbol(&path.ident);
                let table = world.table_results.iter().find(|results| results.has(symbol)).map(|it| it.table.tag);
                let ty = world.type_symbol(expr.tag).filter(|ty| world.pipeline_types.contains(ty));
                Some(Self(vec![world.canonical(table.or(ty).unwrap_or(symbol))]))
            }
            ExprKind::Member(base, name) if name.tag == Tag::default() => Self::of(base, world),
            ExprKind::Member(base, name) => Some(Self::of(base, world)?.then(world.symbol(name))),
            ExprKind::Index(base, _) | ExprKind::Slice { base, .. } | ExprKind::SliceFrom { base, .. } => {
                Self::of(base, world)
            }
            _ => None,
        }
    }

    pub fn then(mut self, member: Tag) -> Self {
        self.0.push(member);
        self
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(mine, theirs)| mine == theirs)
    }

    /// Whether it lies in the headers or the metadata.
    pub fn is_packet_data(&self, world: &World) -> bool {
        self.0.first().is_some_and(|root| world.pipeline_types.contains(root))
    }
}

impl Effects {
    pub fn reads(&self) -> impl Iterator<Item = &Touch> + Clone {
        self.touches.iter().filter(|touch| touch.access == Access::Read)
    }

    pub fn writes(&self) -> impl Iterator<Item = &Touch> + Clone {
        self.touches.iter().filter(|touch| touch.access != Access::Read)
    }

    pub fn does_anything(&self) -> bool {
        self.exit.is_some() || self.writes().next().is_some()
    }

    pub fn add(&mut self, other: &Effects) {
        other.touches.iter().for_each(|touch| self.push(touch.clone()));
        self.exit = self.exit.or(other.exit);
    }

    pub fn and(mut self, other: &Effects) -> Self {
        self.add(other);
        self
    }

    fn push(&mut self, touch: Touch) {
        let is_known =
            |known: &Touch| (known.span, known.access, &known.place) == (touch.span, touch.access, &touch.place);
        if !self.touches.iter().any(is_known) {
            self.touches.push(touch);
        }
    }

    /// Whether this writes anything that `other` reads.
    pub fn feeds(&self, other: &Effects) -> bool {
        any_overlap(self.writes(), other.reads())
    }

    pub fn overwrites(&self, other: &Effects) -> bool {
        any_overlap(self.writes(), other.writes())
    }

    /// Whether the order of the two can matter.
    pub fn conflicts_with(&self, other: &Effects) -> bool {
        let cuts_off = |first: &Effects, second: &Effects| first.exit.is_some() && second.writes().next().is_some();
        self.feeds(other)
            || other.feeds(self)
            || self.overwrites(other)
            || cuts_off(self, other)
            || cuts_off(other, self)
    }

    /// A header field that is both read and written, as a TTL is, so that to run the code twice differs from once.
    pub fn updated_field(&self, world: &World) -> Option<&Touch> {
        let is_field = |touch: &&Touch| touch.place.is_packet_data(world) && touch.place.0.len() > 2;
        self.writes().filter(is_field).find(|write| self.updates(write))
    }

    pub fn updates(&self, write: &Touch) -> bool {
        self.reads().any(|read| read.place == write.place)
    }
}

fn any_overlap<'a>(mut some: impl Iterator<Item = &'a Touch>, others: impl Iterator<Item = &'a Touch> + Clone) -> bool {
    some.any(|touch| others.clone().any(|other| touch.place.overlaps(&other.place)))
}

impl Summaries {
    /// Where two declarations have become one, the first counts.
    pub fn of(trees: &[&Tree], world: &World) -> Self {
        let mut summaries = Self::default();
        for tree in trees {
            let actions = tree.builtins.iter().filter(|it| matches!(it.kind, DeclarationKind::Action(..)));
            actions.chain(&tree.declarations).for_each(|declaration| summaries.learn(declaration, world));
        }
        summaries
    }

    fn learn(&mut self, declaration: &Declaration, world: &World) {
        let Some(name) = declaration.name() else { return };
        let mut effects = Effects::default();
        match &declaration.kind {
            DeclarationKind::Action(_, body) => self.statement_into(body, &mut effects, world),
            DeclarationKind::Function(_, body) => effects = self.statements(body, world),
            DeclarationKind::Block(block) => {
                block.locals.iter().for_each(|local| self.learn(local, world));
                Part::Declaration(declaration).for_each_child(&mut |part| match part {
                    Part::Stmt(stmt) => self.statement_into(stmt, &mut effects, world),
                    Part::State(state) => effects.add(&self.statements(&state.body, world)),
                    Part::Declaration(local) => effects.add(&self.statement(&build::declare(local.clone()), world)),
                    _ => {}
                });
            }
            DeclarationKind::Instance(instance) => {
                let block = build::type_name(&instance.ty).and_then(|ty| self.calls.get(&world.symbol(ty)));
                let Some(block) = block else { return };
                effects = block.clone();
            }
            DeclarationKind::Table { properties, .. } => {
                effects.push(touch_of_name(name, Access::Write, world));
                let mut miss = effects.clone();
                for Property { name, value, .. } in properties {
                    self.property(value, &mut effects, world);
                    match value {
                        PropertyValue::Keys(_) => self.property(value, &mut miss, world),
                        PropertyValue::Expr(action) if &*name.name == "default_action" => {
                            self.run_action(action, &mut miss, world)
                        }
                        _ => {}
                    }
                }
                self.misses.entry(world.symbol(name)).or_insert(miss);
            }
            _ => return,
        }
        self.calls.entry(world.symbol(name)).or_insert(effects);
    }

    fn property(&self, value: &PropertyValue, effects: &mut Effects, world: &World) {
        match value {
            PropertyValue::Keys(keys) => keys.iter().for_each(|key| self.evaluate(&key.expr, effects, world)),
            PropertyValue::Actions(actions) => actions.iter().for_each(|(_, it)| self.run_action(it, effects, world)),
            // A direct counter, a direct meter or an action profile.
            PropertyValue::Expr(value) if world.value(value).is_none() => {
                let object = build::as_name(value).filter(|name| !self.calls.contains_key(&world.symbol(name)));
                object.into_iter().for_each(|name| effects.push(touch_of_name(name, Access::Write, world)));
            }
            PropertyValue::Expr(_) | PropertyValue::Entries(_) => {}
        }
    }

    /// One that a table names, with or without arguments.
    fn run_action(&self, action: &Expr, effects: &mut Effects, world: &World) {
        let call = build::as_call(action).map_or_else(|| build::call(action.clone(), []), |_| action.clone());
        self.evaluate(&call, effects, world);
    }

    pub fn missed(&self, table: Tag) -> Effects {
        self.misses.get(&table).cloned().unwrap_or_default()
    }

    pub fn called(&self, symbol: Tag) -> Effects {
        self.calls.get(&symbol).cloned().unwrap_or_default()
    }

    pub fn statements<'a>(&self, list: impl IntoIterator<Item = &'a Stmt>, world: &World) -> Effects {
        let mut effects = Effects::default();
        list.into_iter().for_each(|stmt| self.statement_into(stmt, &mut effects, world));
        effects
    }

    pub fn statement(&self, stmt: &Stmt, world: &World) -> Effects {
        self.statements([stmt], world)
    }

    pub fn expressions<'a>(&self, list: impl IntoIterator<Item = &'a Expr>, world: &World) -> Effects {
        let mut effects = Effects::default();
        list.into_iter().for_each(|expr| self.evaluate(expr, &mut effects, world));
        effects
    }

    /// Of a statement without those inside it.
    pub fn head(&self, stmt: &Stmt, world: &World) -> Effects {
        let mut effects = Effects::default();
        self.head_into(stmt, &mut effects, world);
        effects
    }

    fn statement_into(&self, stmt: &Stmt, effects: &mut Effects, world: &World) {
        Part::Stmt(stmt).statements().into_iter().for_each(|stmt| self.head_into(stmt, effects, world));
    }

    fn head_into(&self, stmt: &Stmt, effects: &mut Effects, world: &World) {
        match &stmt.kind {
            StmtKind::Exit => effects.exit = effects.exit.or(Some(stmt.span)),
            StmtKind::Assign { target, op, value } => {
                self.evaluate(value, effects, world);
                if op.is_some() {
                    self.evaluate(target, effects, world);
                }
                let drops = world.value(value).is_some_and(|value| value == 1.into())
                    && build::as_member(target)
                        .is_some_and(|(_, it)| &*it.name == "drop" && world.fixed.contains(&world.symbol(it)));
                self.access(target, if drops { Access::Drop } else { Access::Write }, effects, world);
            }
            StmtKind::Declaration(declaration) => match &declaration.kind {
                DeclarationKind::Variable { name, value, .. } => {
                    value.iter().for_each(|value| self.evaluate(value, effects, world));
                    effects.push(touch_of_name(name, Access::Write, world));
                }
                DeclarationKind::Constant { name, .. } => effects.push(touch_of_name(name, Access::Write, world)),
                _ => {}
            },
            _ => Part::Stmt(stmt).for_each_child(&mut |part| {
                if let Part::Expr(expr) = part {
                    self.evaluate(expr, effects, world);
                }
            }),
        }
    }

    fn evaluate(&self, expr: &Expr, effects: &mut Effects, world: &World) {
        if Place::of(expr, world).is_some() {
            return self.access(expr, Access::Read, effects, world);
        }
        if build::as_call(expr).is_some() {
            return self.call(expr, effects, world);
        }
        if let Some(table) = build::as_member(expr).and_then(|(base, _)| build::applied(base)) {
            effects.push(touch_of_name(table, Access::Read, world));
        }
        Part::Expr(expr).for_each_child(&mut |part| {
            if let Part::Expr(operand) = part {
                self.evaluate(operand, effects, world);
            }
        });
    }

    fn access(&self, expr: &Expr, access: Access, effects: &mut Effects, world: &World) {
        let Some(place) = Place::of(expr, world) else { return };
        effects.push(Touch { place, access, span: expr.span, text: print::expression(expr).into() });
        for part in Part::Expr(expr).expressions() {
            if let ExprKind::Index(_, index) | ExprKind::SliceFrom { low: index, .. } = &part.kind {
                self.evaluate(index, effects, world);
            }
        }
    }

    fn call(&self, call: &Expr, effects: &mut Effects, world: &World) {
        let Some((callee, args)) = build::as_call(call) else { return };
        let builtin = world.builtin_callee(call);
        if builtin == Some("mark_to_drop") {
            let metadata = args.first().map_or("standard_metadata".into(), |arg| print::expression(&arg.value));
            for (field, access) in [("egress_spec", Access::Drop), ("mcast_grp", Access::Write)] {
                let steps = ["standard_metadata_t", field].map(|name| world.builtin("standard_metadata_t", name));
                let place = Place(steps.into_iter().flatten().collect());
                effects.push(Touch { place, access, span: call.span, text: format!("{metadata}.{field}").into() });
            }
            return;
        }
        let name = build::as_name(callee).or_else(|| build::applied(call));
        let summary = name.and_then(|name| self.calls.get(&world.symbol(name)));
        match (summary, build::as_member(callee)) {
            (Some(summary), _) if builtin.is_some() => {
                // What the architecture's actions do is blamed on their call, in its terms.
                let metadata = args.first().map(|arg| print::expression(&arg.value)).unwrap_or_default();
                for touch in &summary.touches {
                    let text = touch.text.split_once('.').map(|(_, field)| format!("{metadata}.{field}").into());
                    effects.push(Touch { span: call.span, text: text.unwrap_or(touch.text.clone()), ..touch.clone() });
                }
            }
            (Some(summary), _) => effects.add(summary),
            (None, Some((receiver, method))) => self.method(receiver, &method.name, effects, world),
            (None, None) => {
                let request =
                    REQUESTS.into_iter().find(|request| builtin.is_some_and(|name| name.starts_with(request)));
                if let Some((request, symbol)) = request.and_then(|name| Some((name, world.builtin(name, name)?))) {
                    let place = Place(vec![symbol]);
                    effects.push(Touch { place, access: Access::Write, span: call.span, text: request.into() });
                }
            }
        }
        for arg in args.iter().map(|arg| &arg.value) {
            let is_summarized = world.type_symbol(arg.tag).is_some_and(|ty| world.pipeline_types.contains(&ty));
            let direction = world.direction(arg);
            if is_summarized && summary.is_some() {
                continue;
            }
            // A checksum is passed `inout` only so that it can be left as it is.
            if direction != Direction::Out && !(direction == Direction::InOut && builtin.is_some()) {
                self.evaluate(arg, effects, world);
            }
            if matches!(direction, Direction::Out | Direction::InOut) {
                self.access(arg, Access::Write, effects, world);
            }
        }
    }

    fn method(&self, receiver: &Expr, method: &str, effects: &mut Effects, world: &World) {
        let Some(place) = Place::of(receiver, world) else { return self.evaluate(receiver, effects, world) };
        let mut touch = |place: &Place, access| {
            let text = print::expression(receiver).into();
            effects.push(Touch { place: place.clone(), access, span: receiver.span, text });
        };
        match method {
            "isValid" => touch(&place.then(Place::VALID), Access::Read),
            "setValid" | "setInvalid" => touch(&place.then(Place::VALID), Access::Write),
            "minSizeInBits" | "minSizeInBytes" | "maxSizeInBits" | "maxSizeInBytes" => {}
            "lookahead" | "length" | "get_hash" => touch(&place, Access::Read),
            _ => [Access::Read, Access::Write].into_iter().for_each(|access| touch(&place, access)),
        }
    }
}

fn touch_of_name(name: &Ident, access: Access, world: &World) -> Touch {
    Touch { place: Place(vec![world.symbol(name)]), access, span: name.span, text: name.name.clone() }
}
