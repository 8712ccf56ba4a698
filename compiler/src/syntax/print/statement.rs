//! Statements and parser states.

use super::expression::{annotations, argument, callee, expression, keyset, list, side, type_name};
use super::{INDENT, Printer};
use crate::syntax::ast::{Argument, Expr, ExprKind, LoopHeader, State, Stmt, StmtKind, Transition};
use crate::typed::BinaryOp;

impl Printer<'_> {
    pub(super) fn statement(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Declaration(declaration) => self.declaration(declaration),
            _ => self.anchored(stmt.span, |printer| printer.bare_statement(stmt)),
        }
    }

    fn bare_statement(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Empty | StmtKind::Declaration(_) => {}
            StmtKind::Assign { target, op, value } => {
                let head = format!("{} {}= ", expression(target), op.map_or("", BinaryOp::spelling));
                self.line(&self.wrapped(&head, value, ";"));
            }
            StmtKind::Call(call) => self.line(&self.wrapped("", call, ";")),
            StmtKind::Block(..) => self.block("", stmt),
            StmtKind::If { .. } => self.conditional("", stmt),
            StmtKind::Switch { value, cases } => {
                self.braces(stmt.span, &format!("switch ({})", expression(value)), "", |printer| {
                    for (label, body) in cases {
                        let head = format!("{}:", keyset(label));
                        printer.anchored(label.span, |printer| match body {
                            Some(body) => printer.block(&head, body),
                            None => printer.line(&head),
                        });
                    }
                });
            }
            StmtKind::For { annotations: marks, header, body } => {
                let clause = |stmt: &Stmt| super::statement(stmt).trim_end().trim_end_matches(';').to_owned();
                let header = match &**header {
                    LoopHeader::Clauses { init, condition, update } => {
                        format!("{}; {}; {}", list(init, clause), expression(condition), list(update, clause))
                    }
                    LoopHeader::In { variable, values } => {
                        let (ty, name) = (type_name(&variable.ty), &variable.name.name);
                        format!("{}{ty} {name} in {}", annotations(&variable.annotations), expression(values))
                    }
                };
                self.block(&format!("{}for ({header})", annotations(marks)), body);
            }
            StmtKind::Break => self.line("break;"),
            StmtKind::Continue => self.line("continue;"),
            StmtKind::Return(None) => self.line("return;"),
            StmtKind::Return(Some(value)) => self.line(&self.wrapped("return ", value, ";")),
            StmtKind::Exit => self.line("exit;"),
        }
    }

    /// `head` and the body, which is given braces if it has none. Comments before the brace go inside it.
    pub(super) fn block(&mut self, head: &str, body: &Stmt) {
        let StmtKind::Block(marks, statements) = &body.kind else {
            return self.braces(Default::default(), head, "", |printer| printer.statement(body));
        };
        let remarks = self.comments.of(body.span);
        let (above, beside) = (std::mem::take(&mut remarks.above), std::mem::take(&mut remarks.beside));
        self.braces(body.span, format!("{head} {}", annotations(marks)).trim_end(), "", |printer| {
            above.iter().for_each(|comment| printer.comment(comment));
            statements.iter().for_each(|stmt| printer.statement(stmt));
        });
        self.beside(&beside);
    }

    fn conditional(&mut self, before: &str, stmt: &Stmt) {
        let StmtKind::If { condition, then, otherwise } = &stmt.kind else { return self.block(before, stmt) };
        self.block(&self.wrapped(format!("{before} if (").trim_start(), condition, ")"), then);
        let Some(otherwise) = otherwise else { return };
        let is_chained = matches!(otherwise.kind, StmtKind::If { .. });
        let remarks = self.comments.of(otherwise.span);
        let above = if is_chained { std::mem::take(&mut remarks.above) } else { Vec::new() };
        above.iter().for_each(|comment| self.line(&comment.text));
        let closing = format!("\n{}}}\n", INDENT.repeat(self.depth));
        if self.text.ends_with(&closing) {
            self.text.truncate(self.text.len() - closing.len() + 1);
            self.conditional("} else", otherwise);
        } else {
            self.conditional("else", otherwise);
        }
    }

    pub(super) fn state(&mut self, State { annotations: marks, name, body, transition }: &State) {
        self.blank_line();
        self.anchored_braces(name.span, &format!("{}state {}", annotations(marks), name.name), |printer| {
            body.iter().for_each(|stmt| printer.statement(stmt));
            match transition {
                None => {}
                Some(Transition::Goto(target)) => {
                    printer.anchored(target.span, |printer| printer.line(&format!("transition {};", target.name)));
                }
                Some(Transition::Select { keys, cases, span }) => {
                    let keys: Vec<String> = keys.iter().map(expression).collect();
                    let head = printer.filled("transition select(", &keys, ", ", ")");
                    printer.anchored_braces(*span, &head, |printer| {
                        for (label, target) in cases {
                            let line = format!("{}: {};", keyset(label), target.name);
                            printer.anchored(label.span, |printer| printer.line(&line));
                        }
                    });
                }
            }
        });
    }

    /// `value` between `head` and `tail`, on several lines if it is long and is a call, a list or a chain.
    pub(super) fn wrapped(&self, head: &str, value: &Expr, tail: &str) -> String {
        let whole = format!("{head}{}{tail}", expression(value));
        if self.fits(&whole) {
            return whole;
        }
        match &value.kind {
            ExprKind::Call { args, .. } => self.one_to_a_line(&format!("{head}{}", callee(value)), args, tail),
            ExprKind::Tuple(items) => {
                let items: Vec<String> = items.iter().map(expression).collect();
                self.filled(&format!("{head}{{ "), &items, ", ", &format!(" }}{tail}"))
            }
            ExprKind::Binary(op, ..) => {
                let (mut first, mut others) = (value, Vec::new());
                while let ExprKind::Binary(inner, left, right) = &first.kind
                    && inner == op
                {
                    others.push(side(*op, right, false));
                    first = left;
                }
                let operands: Vec<String> =
                    [side(*op, first, true)].into_iter().chain(others.into_iter().rev()).collect();
                self.filled(head, &operands, &format!(" {} ", op.spelling()), tail)
            }
            _ => whole,
        }
    }

    pub(super) fn one_to_a_line(&self, head: &str, args: &[Argument], tail: &str) -> String {
        let lines = args.iter().enumerate().map(|(position, arg)| {
            let end = if position + 1 == args.len() { "" } else { "," };
            match arg.name {
                None => format!("\n{}", self.wrapped(INDENT, &arg.value, end)),
                Some(_) => format!("\n{INDENT}{}{end}", argument(arg)),
            }
        });
        format!("{head}({}){tail}", lines.collect::<String>())
    }
}
