//! Parsers, controls and packages.

use foldhash::HashMap;

use super::function::Owner;
use super::{Checker, Place};
use crate::diagnostics::{Diagnostic, Outcome};
use crate::syntax::ast::{self, Ident, TypeRef};
use crate::typed::{
    Annotations, Block, BlockBody, BlockId, BlockKind, Name, SelectCase, State, Target, Transition, Type, ValueSet,
    ValueSetId,
};

type Targets = HashMap<Name, Target>;

impl Checker<'_> {
    pub(super) fn block(&mut self, annotations: Annotations, written: &ast::Block) -> Outcome<Type> {
        let ast::Block { kind, signature, .. } = written;
        let type_params = self.declare_type_params(&signature.type_params)?;
        let (params, constructor_params) = match kind {
            BlockKind::Package => (&[][..], &signature.params),
            _ => (&signature.params[..], &written.constructor_params),
        };

        let params = self.parameters(params, Owner::Apply);
        let constructor_params = self.parameters(constructor_params, Owner::Constructor(*kind));
        let block = Block {
            name: signature.name.name.clone(),
            span: signature.name.span,
            annotations,
            kind: *kind,
            type_params,
            params: params.clone().unwrap_or_default(),
            constructor_params: constructor_params.clone().unwrap_or_default(),
            locals: Vec::new(),
            body: BlockBody::None,
        };
        let id = block.add_to(&mut self.program);

        self.within(Place::Locals, |checker| {
            checker.context.block = Some(id);
            checker.block_body(id, written);
        });
        params.and(constructor_params).map(|_| Type::Block(id, [].into()))
    }

    /// An error in the body leaves an empty one, so that the block's uses are still checked.
    fn block_body(&mut self, id: BlockId, written: &ast::Block) {
        let mut locals: Vec<_> = written.locals.iter().filter_map(|local| self.declaration(local).ok()?).collect();
        self.program[id].body = match &written.body {
            ast::BlockBody::None => BlockBody::None,
            ast::BlockBody::Control(body) => {
                let body = self.within(Place::Apply, |checker| checker.body(body));
                BlockBody::Control(body.unwrap_or_default())
            }
            ast::BlockBody::Parser(states) => {
                let body = self.states(&written.signature.name, states);
                body.unwrap_or(BlockBody::Parser { states: Vec::new(), start: 0 })
            }
        };
        locals.append(&mut self.implied_instances);
        self.program[id].locals = locals;
    }

    fn states(&mut self, parser: &Ident, written: &[ast::State]) -> Outcome<BlockBody> {
        let distinct = self.require_distinct(written.iter().map(|state| &state.name));
        let declared = written.iter().enumerate().map(|(index, state)| (state.name.name.clone(), Target::State(index)));
        let built_in = [("accept".into(), Target::Accept), ("reject".into(), Target::Reject)];
        let targets: Targets = declared.chain(built_in).collect();
        let states =
            self.each(written, |checker, state| checker.within(Place::State, |checker| checker.state(state, &targets)));
        let Some(&Target::State(start)) = targets.get("start") else {
            return self.fail(parser.span, format!("the parser `{}` has no state `start`", parser.name));
        };
        let states = distinct.and(states)?;
        if !can_finish(&states, start) {
            return self.fail(parser.span, format!("the parser `{}` never reaches `accept` or `reject`", parser.name));
        }
        Ok(BlockBody::Parser { states, start })
    }

    fn state(&mut self, written: &ast::State, targets: &Targets) -> Outcome<State> {
        let Ident { name, span, .. } = written.name.clone();
        if matches!(&*name, "accept" | "reject") {
            return self.fail(span, format!("the state `{name}` is built in, and cannot be declared"));
        }
        if let Some((earlier, _)) = self.scopes[self.scopes.len() - 2].get(&name) {
            return self.duplicate(&written.name, earlier.span);
        }
        let annotations = self.annotations(&written.annotations);
        let (body, mut last_statements) = (self.statements(&written.body), Vec::new());
        let transition = match &written.transition {
            None => {
                self.diagnostics.warn(span, format!("the state `{name}` has no transition, so it rejects"));
                Transition::Goto(Target::Reject)
            }
            Some(ast::Transition::Goto(target)) => Transition::Goto(self.target(target, targets)?),
            Some(ast::Transition::Select { keys, cases, span }) => {
                let (ty, keys) = self.select_keys(keys, &mut last_statements)?;
                let cases = self.each(cases, |checker, (keyset, target)| {
                    let keysets = checker.keysets(keyset, &ty);
                    Ok(SelectCase { target: checker.target(target, targets)?, keysets: keysets? })
                })?;
                Transition::Select { keys, cases, span: *span }
            }
        };
        let body = body?.into_iter().chain(last_statements).collect();
        Ok(State { name, span, annotations, body, transition })
    }

    fn target(&mut self, Ident { name, span, .. }: &Ident, targets: &Targets) -> Outcome<Target> {
        targets.get(name).copied().ok_or_else(|| {
            let error = Diagnostic::error(*span, format!("cannot find the state `{name}`"));
            self.diagnostics.report(error.suggest(name, targets.keys().map(|name| &**name)))
        })
    }

    pub(super) fn value_set(
        &mut self,
        annotations: Annotations,
        written: &TypeRef,
        size: &ast::Expr,
        name: &Ident,
    ) -> Outcome<ValueSetId> {
        let element = self.resolve(written)?;
        if !self.scalars(&element).iter().all(|scalar| self.is_scalar(scalar)) {
            return self.fail(written.span, format!("a value set cannot hold {}", self.show(&element)));
        }
        let size = self.known_count(size, "a value set's size")?;
        Ok(ValueSet { name: name.name.clone(), span: name.span, annotations, element, size }.add_to(&mut self.program))
    }
}

/// Whether some path from `start` ends. A `select` that may match nothing ends in `reject`.
fn can_finish(states: &[State], start: usize) -> bool {
    let mut seen = vec![false; states.len()];
    let mut pending = vec![Target::State(start)];
    while let Some(target) = pending.pop() {
        let Target::State(index) = target else { return true };
        if std::mem::replace(&mut seen[index], true) {
            continue;
        }
        match &states[index].transition {
            Transition::Goto(target) => pending.push(*target),
            Transition::Select { cases, .. } if !cases.iter().any(SelectCase::matches_all) => return true,
            Transition::Select { cases, .. } => pending.extend(cases.iter().map(|case| case.target)),
        }
    }
    false
}
