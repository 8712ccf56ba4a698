//! Declarations.

use super::Printer;
use super::expression::{annotation, annotations, argument, expression, keyset, list, operand, type_name};
use crate::source::Span;
use crate::syntax::ast::{
    Block, BlockBody, Declaration, DeclarationKind, Entry, Ident, Instance, Key, Parameter, Property, PropertyValue,
    Signature,
};
use crate::typed::{BlockKind, RecordKind};

impl Printer<'_> {
    pub fn declaration(&mut self, declaration: &Declaration) {
        use DeclarationKind::*;
        let has_body = matches!(
            declaration.kind,
            Record { .. } | Enum { .. } | Extern { .. } | Function(..) | Action(..) | Block(_) | Table { .. }
        );
        if has_body {
            self.blank_line();
        }
        self.anchored(declaration.span, |printer| {
            declaration.annotations.iter().for_each(|mark| printer.line(&annotation(mark)));
            printer.bare_declaration(&declaration.kind, declaration.span);
        });
        if has_body {
            self.blank_line();
        }
    }

    fn bare_declaration(&mut self, kind: &DeclarationKind, span: Span) {
        use DeclarationKind::*;
        match kind {
            Constant { ty, name, value } => {
                self.line(&self.wrapped(&format!("const {} {} = ", type_name(ty), name.name), value, ";"));
            }
            Variable { ty, name, value: Some(value) } => {
                self.line(&self.wrapped(&format!("{} {} = ", type_name(ty), name.name), value, ";"));
            }
            Variable { ty, name, value: None } => self.line(&format!("{} {};", type_name(ty), name.name)),
            Instance(instance) => self.instance(instance, span),
            Errors(members) => self.line(&self.filled("error { ", &names(members), ", ", " }")),
            MatchKinds(members) => self.line(&self.filled("match_kind { ", &names(members), ", ", " }")),
            Record { kind, name, type_params, fields } => {
                let keyword = match kind {
                    RecordKind::Struct => "struct",
                    RecordKind::Header => "header",
                    RecordKind::Union => "header_union",
                };
                let widest = fields.iter().map(|field| type_name(&field.ty).len()).max().unwrap_or_default();
                self.braces(span, &format!("{keyword} {}", generic(name, type_params)), "", |printer| {
                    for field in fields {
                        printer.anchored(field.name.span, |printer| {
                            field.annotations.iter().for_each(|mark| printer.line(&annotation(mark)));
                            printer.line(&format!("{:widest$} {};", type_name(&field.ty), field.name.name));
                        });
                    }
                });
            }
            Enum { underlying, name, members } => {
                let underlying = underlying.as_ref().map(|ty| type_name(ty) + " ").unwrap_or_default();
                self.braces(span, &format!("enum {underlying}{}", name.name), "", |printer| {
                    for (position, (member, value)) in members.iter().enumerate() {
                        let value = value.as_ref().map(|it| format!(" = {}", expression(it))).unwrap_or_default();
                        let comma = if position + 1 == members.len() { "" } else { "," };
                        printer
                            .anchored(member.span, |printer| printer.line(&format!("{}{value}{comma}", member.name)));
                    }
                });
            }
            Typedef { definition, ty, name } => {
                definition.iter().for_each(|definition| self.declaration(definition));
                self.line(&format!("typedef {} {};", type_name(ty), name.name));
            }
            NewType { ty, name } => self.line(&format!("type {} {};", type_name(ty), name.name)),
            Extern { name, type_params, methods } => {
                self.braces(span, &format!("extern {}", generic(name, type_params)), "", |printer| {
                    for method in methods {
                        let head = annotations(&method.annotations) + if method.is_abstract { "abstract " } else { "" };
                        let signature = printer.signature(&head, &method.signature);
                        printer.line(&format!("{signature};"));
                    }
                });
            }
            ExternFunction(signature) => {
                let signature = self.signature("extern ", signature);
                self.line(&format!("{signature};"));
            }
            Function(signature, body) => {
                let head = self.signature("", signature);
                self.braces(span, &head, "", |printer| body.iter().for_each(|stmt| printer.statement(stmt)));
            }
            Action(signature, body) => {
                let head = self.signature("action ", signature);
                self.block(&head, body);
            }
            Block(block) => self.block_declaration(block, span),
            Table { name, properties } => self.braces(span, &format!("table {}", name.name), "", |printer| {
                properties.iter().for_each(|property| printer.property(property));
            }),
            ValueSet { element, size, name } => {
                self.line(&format!("value_set<{}>({}) {};", type_name(element), expression(size), name.name));
            }
        }
    }

    fn instance(&mut self, Instance { ty, args, name, dimensions, initializer }: &Instance, span: Span) {
        let sizes: String = dimensions.iter().map(|size| format!("[{}]", expression(size))).collect();
        let tail = format!(" {}{sizes}{}", name.name, if initializer.is_some() { " =" } else { ";" });
        let mut head = format!("{}({}){tail}", type_name(ty), list(args, argument));
        if !self.fits(&head) {
            head = self.one_to_a_line(&type_name(ty), args, &tail);
        }
        match initializer {
            None => self.line(&head),
            Some(inner) => self.braces(span, &head, ";", |printer| inner.iter().for_each(|it| printer.declaration(it))),
        }
    }

    fn block_declaration(&mut self, block: &Block, span: Span) {
        let keyword = match block.kind {
            BlockKind::Parser => "parser ",
            BlockKind::Control => "control ",
            BlockKind::Package => "package ",
        };
        let mut head = self.signature(keyword, &block.signature);
        if !block.constructor_params.is_empty() {
            head = format!("{head}({})", list(&block.constructor_params, parameter));
        }
        if matches!(block.body, BlockBody::None) {
            return self.line(&format!("{head};"));
        }
        self.braces(span, &head, "", |printer| {
            block.locals.iter().for_each(|local| printer.declaration(local));
            match &block.body {
                BlockBody::Parser(states) => states.iter().for_each(|state| printer.state(state)),
                BlockBody::Control(body) => {
                    printer.blank_line();
                    printer.anchored(body.span, |printer| printer.block("apply", body));
                }
                BlockBody::None => {}
            }
        });
    }

    fn property(&mut self, Property { annotations: marks, is_const, name, value }: &Property) {
        let head = format!("{}{}{} =", annotations(marks), if *is_const { "const " } else { "" }, name.name);
        let lines: Vec<(Span, String)> = match value {
            PropertyValue::Expr(value) => {
                let line = self.wrapped(&format!("{head} "), value, ";");
                return self.anchored(name.span, |printer| printer.line(&line));
            }
            PropertyValue::Keys(keys) => {
                let line = |Key { expr, match_kind, annotations: marks }: &Key| {
                    (expr.span, format!("{}: {} {}", keyset(expr), match_kind.name, annotations(marks)))
                };
                keys.iter().map(line).collect()
            }
            PropertyValue::Actions(actions) => {
                actions.iter().map(|(marks, action)| (action.span, annotations(marks) + &expression(action))).collect()
            }
            PropertyValue::Entries(entries) => entries.iter().map(|it| (it.span, entry(it))).collect(),
        };
        self.anchored_braces(name.span, &head, |printer| {
            for (anchor, line) in lines {
                printer.anchored(anchor, |printer| printer.line(&format!("{};", line.trim_end())));
            }
        });
    }

    /// Parameters that do not fit on the line, or have comments, get a line each.
    fn signature(&mut self, before: &str, Signature { result, name, type_params, params }: &Signature) -> String {
        let result = result.as_ref().map(|ty| type_name(ty) + " ").unwrap_or_default();
        let open = format!("{before}{result}{}(", generic(name, type_params));
        let remarks: Vec<_> = params.iter().map(|param| self.comments.take(param.name.span)).collect();
        let whole = format!("{open}{})", list(params, parameter));
        if params.is_empty() || self.fits(&whole) && remarks.iter().all(|it| it.above.len() + it.beside.len() == 0) {
            return whole;
        }
        let mut lines = Vec::new();
        for (position, (param, remarks)) in params.iter().zip(remarks).enumerate() {
            let is_last = position + 1 == params.len();
            let mut beside = remarks.beside.into_iter().map(|comment| comment.text);
            // The brace that follows the last one must not land in a comment.
            let at_end = if is_last { None } else { beside.next().map(|text| format!("  {text}")) };
            lines.extend(remarks.above.into_iter().map(|comment| comment.text).chain(beside));
            lines.push(format!(
                "{}{}{}",
                parameter(param),
                if is_last { ")" } else { "," },
                at_end.unwrap_or_default()
            ));
        }
        format!("{open}{}", lines.join(&format!("\n{}", " ".repeat(open.len()))))
    }
}

fn entry(Entry { is_const, priority, keyset: label, action, annotations: marks, .. }: &Entry) -> String {
    let priority = priority.as_ref().map(|it| format!("priority = {}: ", operand(it))).unwrap_or_default();
    let keyword = if *is_const { "const " } else { "" };
    format!("{keyword}{priority}{}: {} {}", keyset(label), expression(action), annotations(marks))
}

fn parameter(Parameter { annotations: marks, direction, ty, name, default }: &Parameter) -> String {
    let default = default.as_ref().map(|value| format!(" = {}", expression(value))).unwrap_or_default();
    format!("{}{}{} {}{default}", annotations(marks), direction.prefix(), type_name(ty), name.name)
}

fn generic(name: &Ident, type_params: &[Ident]) -> String {
    match type_params {
        [] => name.name.to_string(),
        _ => format!("{}<{}>", name.name, names(type_params).join(", ")),
    }
}

fn names(idents: &[Ident]) -> Vec<String> {
    idents.iter().map(|ident| ident.name.to_string()).collect()
}
