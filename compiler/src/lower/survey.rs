//! Questions about the typed tree that decide when a value must be copied.

use crate::typed::{
    Argument, Block, BlockBody, Call, Callee, Direction, Expr, ExprKind, InstanceId, Local, Program, StackMember, Stmt,
    StmtKind, Type, VariableId,
};

/// Whether evaluating `expr` can do more than give a value: write, look a table up, or reject the packet.
pub(super) fn has_effects(expr: &Expr) -> bool {
    use ExprKind::{Apply, Call, Hit, Stack};
    expr.any(&mut |part| {
        matches!(part.kind, Call(_) | Apply(_) | Hit(_) | Stack(_, StackMember::Next | StackMember::Last))
    })
}

/// Whether lowering `expr` writes no code, and gives the same fields every time.
pub(super) fn is_direct(expr: &Expr) -> bool {
    let has_computed_offset = &mut |part: &Expr| match &part.kind {
        ExprKind::Index(_, offset) | ExprKind::Slice { low: offset, .. } => !offset.is_literal(),
        ExprKind::Conditional(..) => true,
        _ => false,
    };
    !has_effects(expr) && !expr.any(has_computed_offset)
}

/// Visits every expression in `body`, at any depth.
pub(super) fn for_each_expr<'a>(body: &'a [Stmt], visit: &mut dyn FnMut(&'a Expr)) {
    for statement in body {
        let (exprs, bodies): (Vec<&Expr>, Vec<&Vec<Stmt>>) = match &statement.kind {
            StmtKind::Declare(_, value) | StmtKind::Return(value) => (value.iter().collect(), vec![]),
            StmtKind::Assign { target: a, value: b, .. } | StmtKind::PushFront(a, b) | StmtKind::PopFront(a, b) => {
                (vec![a, b], vec![])
            }
            StmtKind::Evaluate(expr) | StmtKind::SetValid(expr, _) => (vec![expr], vec![]),
            StmtKind::If { condition, then, otherwise } => (vec![condition], vec![then, otherwise]),
            StmtKind::Switch { value, cases, default } => {
                (vec![value], cases.iter().map(|case| &case.body).chain([default]).collect())
            }
            StmtKind::SwitchAction { cases, default, .. } => {
                (vec![], cases.iter().map(|case| &case.body).chain([default]).collect())
            }
            StmtKind::For { init, condition, update, body } => (vec![condition], vec![init, update, body]),
            StmtKind::ForRange { low, high, body, .. } => (vec![low, high], vec![body]),
            StmtKind::ForEach { collection, body, .. } => (vec![collection], vec![body]),
            StmtKind::Annotated(_, body) => (vec![], vec![body]),
            StmtKind::Break | StmtKind::Continue | StmtKind::Exit => (vec![], vec![]),
        };
        exprs.into_iter().for_each(|expr| for_each_part(expr, visit));
        bodies.into_iter().for_each(|body| for_each_expr(body, visit));
    }
}

fn for_each_part<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Expr)) {
    visit(expr);
    expr.for_each_operand(&mut |operand| for_each_part(operand, visit));
}

/// For each parameter of `callee`, which `caller` applies as `receiver`: whether it needs storage of its own.
///
/// A table names fields once and for all, so a control with tables can work on its caller's fields only if every
/// `apply` passes the same ones.
pub(super) fn copied_params(typed: &Program, caller: Option<&Block>, receiver: &Expr, callee: &Block) -> Vec<bool> {
    if !may_have_tables(typed, callee) {
        return vec![false; callee.params.len()];
    }
    let all = vec![true; callee.params.len()];
    let (Some(caller), &ExprKind::Instance(instance)) = (caller, &receiver.kind) else { return all };
    let Some(calls) = applications(typed, caller, instance) else { return all };
    let Some((first, later)) = calls.split_first() else { return all };
    let is_same =
        |a: &Argument, b: &Argument| a.value().zip(b.value()).is_some_and(|(a, b)| a.is_same_as(b) && is_direct(a));
    let varies = |position: usize| later.iter().any(|call| !is_same(&call.args[position], &first.args[position]));
    let copied: Vec<bool> = (0..callee.params.len()).map(varies).collect();
    // An argument that is written, or has effects, decides whether the others are copied, which must not vary either.
    let mut values = calls.iter().flat_map(|call| &call.args).filter_map(Argument::value);
    if !later.is_empty() && values.any(has_effects) {
        return all;
    }
    let is_written = |&param: &VariableId| matches!(typed[param].direction, Some(Direction::Out | Direction::InOut));
    if callee.params.iter().zip(&copied).any(|(param, &copied)| copied && is_written(param)) { all } else { copied }
}

fn may_have_tables(typed: &Program, block: &Block) -> bool {
    let is_block = |ty: &Type| ty.mentions(&|part| matches!(part, Type::Block(..)));
    matches!(block.body, BlockBody::Control(_))
        && (block.constructor_params.iter().any(|&param| is_block(&typed[param].ty))
            || block.locals.iter().any(|local| match local {
                Local::Instance(id) => is_block(&typed[*id].ty),
                other => matches!(other, Local::Table(_)),
            }))
}

/// Each `instance.apply(...)` in `block`; `None` if other blocks can apply the instance too.
fn applications<'a>(typed: &Program, block: &'a Block, instance: InstanceId) -> Option<Vec<&'a Call>> {
    let is_instance = |expr: &Expr| matches!(expr.kind, ExprKind::Instance(id) if id == instance);
    let mut is_own = false;
    for local in &block.locals {
        let Local::Instance(id) = *local else { continue };
        is_own |= id == instance;
        if typed[id]
            .construction
            .args
            .iter()
            .filter_map(Argument::value)
            .any(|value| value.any(&mut |part| is_instance(part)))
        {
            return None;
        }
    }
    let BlockBody::Control(body) = &block.body else { return None };
    let mut calls = Vec::new();
    for_each_expr(body, &mut |expr| match &expr.kind {
        ExprKind::Call(call) if matches!(&call.callee, Callee::Apply(receiver) if is_instance(receiver)) => {
            calls.push(&**call)
        }
        _ => {}
    });
    is_own.then_some(calls)
}
