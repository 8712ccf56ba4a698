//! Gives each symbol a spelling: its author's, unless that clashes. Then the later module's gets that module's name
//! in front.

use foldhash::{HashMap, HashSet};

use super::tree::Tree;
use super::world::World;
use crate::syntax::ast::{BlockBody, DeclarationKind, Ident, StmtKind, Tag};
use crate::syntax::visit::{Part, PartMut};
use crate::typed::Name;

pub(super) struct Spellings(HashMap<Tag, Spelling>);

struct Spelling {
    name: Name,
    /// The module that declared it.
    module: usize,
    is_original: bool,
}

impl Spellings {
    pub fn choose(tree: &Tree, world: &World) -> Self {
        let mut spellings = Self(HashMap::default());
        let everything = || tree.builtins.iter().map(Part::Declaration).chain(tree.parts());
        for name in everything().flat_map(Part::bindings) {
            let spelling = Spelling { name: name.name.clone(), module: world.module_of(name.span), is_original: true };
            spellings.0.entry(world.symbol(name)).or_insert(spelling);
        }
        let mut taken: HashSet<Name> =
            everything().flat_map(|it| [it.bindings(), it.uses()].concat()).map(|it| it.name.clone()).collect();
        let mut finder = ClashFinder {
            spellings: &spellings,
            world,
            scopes: vec![HashMap::default()],
            losers: Vec::new(),
            twins: HashSet::default(),
        };
        everything().for_each(|part| finder.visit(part));
        let (mut losers, twins) = (finder.losers, finder.twins);
        // A macro's name is not bound by scopes.
        for name in tree.parts().flat_map(Part::bindings).filter(|name| world.macros.contains(&name.tag)) {
            let mut others = everything().flat_map(|it| [it.bindings(), it.uses()].concat());
            let is_rival = |it: &Ident| {
                let symbol = world.symbol(it);
                spellings.of(it, world) == &name.name && !world.macros.contains(&symbol) && !losers.contains(&symbol)
            };
            let has_rival = others.any(is_rival);
            losers.extend(has_rival.then_some(name.tag));
        }
        for loser in losers {
            let Some(spelling) = spellings.0.get_mut(&loser).filter(|spelling| spelling.is_original) else { continue };
            let module = &world.modules[spelling.module].0;
            let stem = match spelling.name.chars().any(char::is_lowercase) {
                _ if twins.contains(&loser) || spelling.name.starts_with(module.as_str()) => spelling.name.to_string(),
                true => format!("{module}_{}", spelling.name),
                false => format!("{}_{}", module.to_uppercase(), spelling.name),
            };
            let numbered = (2..).map(|number| format!("{stem}_{number}"));
            let fresh =
                std::iter::once(stem.clone()).chain(numbered).map(Name::from).find(|name| taken.insert(name.clone()));
            (spelling.name, spelling.is_original) = (fresh.unwrap_or_default(), false);
        }
        spellings
    }

    pub fn of<'a>(&'a self, name: &'a Ident, world: &World) -> &'a Name {
        self.0.get(&world.symbol(name)).map_or(&name.name, |spelling| &spelling.name)
    }

    pub fn is_original(&self, symbol: Tag) -> bool {
        self.0.get(&symbol).is_none_or(|spelling| spelling.is_original)
    }

    pub fn apply(&self, part: PartMut, world: &World) {
        part.for_each_name(|name| name.name = self.of(name, world).clone());
    }
}

struct ClashFinder<'a> {
    spellings: &'a Spellings,
    world: &'a World,
    /// The symbols of each name, the top level first.
    scopes: Vec<HashMap<Name, Vec<Tag>>>,
    /// The symbols that must be spelt otherwise.
    losers: Vec<Tag>,
    /// Those of them that clash within their own module, where only a number tells them apart.
    twins: HashSet<Tag>,
}

impl ClashFinder<'_> {
    fn visit(&mut self, part: Part) {
        match part {
            Part::Binding(name) => self.declare(name),
            Part::Use(name) => self.look_up(name),
            Part::Declaration(declaration) => match &declaration.kind {
                DeclarationKind::Errors(_) => {}
                DeclarationKind::Constant { .. }
                | DeclarationKind::Variable { .. }
                | DeclarationKind::MatchKinds(_) => {
                    part.for_each_child(&mut |child| self.visit(child));
                }
                kind => {
                    declaration.name().into_iter().for_each(|name| self.declare(name));
                    self.scopes.push(HashMap::default());
                    if let DeclarationKind::Block(block) = kind
                        && let BlockBody::Parser(states) = &block.body
                    {
                        states.iter().for_each(|state| self.declare(&state.name));
                    }
                    // A field hides no type, so it is declared after all types are looked up.
                    let mut fields = Vec::new();
                    part.for_each_child(&mut |child| match child {
                        Part::Binding(name) if declaration.name().is_some_and(|own| own.tag == name.tag) => {}
                        Part::Binding(name) if matches!(kind, DeclarationKind::Record { .. }) => fields.push(name),
                        child => self.visit(child),
                    });
                    fields.into_iter().for_each(|field| self.declare(field));
                    self.scopes.pop();
                }
            },
            Part::Statements(_) => self.in_new_scope(part),
            Part::Stmt(stmt) if matches!(stmt.kind, StmtKind::For { .. }) => self.in_new_scope(part),
            _ => part.for_each_child(&mut |child| self.visit(child)),
        }
    }

    fn in_new_scope(&mut self, part: Part) {
        self.scopes.push(HashMap::default());
        part.for_each_child(&mut |child| self.visit(child));
        self.scopes.pop();
    }

    fn declare(&mut self, name: &Ident) {
        let (symbol, spelling) = (self.world.symbol(name), self.spellings.of(name, self.world));
        let Some(known) = self.scopes.last_mut().map(|scope| scope.entry(spelling.clone()).or_default()) else {
            return;
        };
        if !known.contains(&symbol) {
            let rivals = known.clone();
            known.push(symbol);
            rivals.into_iter().for_each(|earlier| self.settle(earlier, symbol));
        }
    }

    /// Whatever of the same name stands between a use and its declaration clashes with that.
    fn look_up(&mut self, name: &Ident) {
        let (symbol, spelling) = (self.world.symbol(name), self.spellings.of(name, self.world));
        if symbol == Tag::default() {
            return;
        }
        let namesakes = self.scopes.iter().rev().filter_map(|scope| scope.get(spelling));
        let nearer: Vec<Tag> = namesakes.take_while(|symbols| !symbols.contains(&symbol)).flatten().copied().collect();
        nearer.into_iter().for_each(|hider| self.settle(symbol, hider));
    }

    /// The one of the later module gives way; within one module, `second` does.
    fn settle(&mut self, first: Tag, second: Tag) {
        let rank = |symbol| {
            let module = self.spellings.0.get(&symbol).map_or(0, |spelling| spelling.module + 1);
            if self.world.fixed.contains(&symbol) { 0 } else { module }
        };
        let loser = if rank(first) > rank(second) { first } else { second };
        if rank(loser) > 0 && !self.losers.contains(&first) && !self.losers.contains(&second) {
            self.twins.extend((rank(first) == rank(second)).then_some(loser));
            self.losers.push(loser);
        }
    }
}
