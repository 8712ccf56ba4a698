//! Controls, actions and functions, and the statements in them.

use crate::expression::{Generator, Variable};
use crate::program::{Header, Layout, STACK_SIZE};
use crate::table;
use crate::value::{Type, pick};

const HASHES: &[&str] = &["crc32", "crc32_custom", "crc16", "crc16_custom", "identity", "csum16", "xor16"];

#[derive(Clone)]
pub struct Action {
    pub name: String,
    pub data: Vec<Type>,
}

pub struct Controls<'a> {
    generator: &'a mut Generator,
    layout: &'a Layout,
    /// What the current control has declared so far.
    actions: Vec<Action>,
    tables: Vec<String>,
    registers: Vec<Variable>,
    /// The type of a control that the `apply` block may apply, or nothing.
    inner: &'static str,
    in_action: bool,
    in_loop: bool,
    /// Whether no table or register may be used twice, as on an RMT pipeline.
    pub uses_once: bool,
}

/// Appends a function of one of `types` to `text`.
pub fn function(generator: &mut Generator, types: &[Type], text: &mut String) -> Variable {
    let (name, ty) = (generator.fresh_name("function"), pick(&mut generator.random, types));
    generator.variables = ["x", "y"].map(|name| Variable { name: name.into(), ty }).into();
    let [condition, early, changed, result] = [Type::Bool, ty, ty, ty].map(|ty| generator.expression(ty, 2));
    *text += &format!(
        "{ty} {name}(inout {ty} x, in {ty} y) {{\n    if ({condition}) {{ return {early}; }}\n    x = {changed};\n    return {result};\n}}\n"
    );
    Variable { name, ty }
}

impl<'a> Controls<'a> {
    pub fn new(generator: &'a mut Generator, layout: &'a Layout) -> Self {
        let (actions, tables, registers) = Default::default();
        Self {
            generator,
            layout,
            actions,
            tables,
            registers,
            inner: "",
            in_action: false,
            in_loop: false,
            uses_once: false,
        }
    }

    /// A control whose `apply` block starts with `first`.
    pub fn control(&mut self, name: &str, inner: &'static str, first: &str) -> String {
        (self.actions, self.tables, self.registers, self.inner) = (Vec::new(), Vec::new(), Vec::new(), inner);
        let mut text = format!("control {name}(inout Headers h, inout Meta m, inout standard_metadata_t std) {{\n");
        for _ in 0..2 {
            let register = Variable { name: self.generator.fresh_name("register"), ty: self.generator.number_type() };
            text += &format!("    register<{}>(3) {};\n", register.ty, register.name);
            self.registers.push(register);
        }
        for _ in 0..self.generator.random.usize(1..4) {
            text += &self.action();
        }
        for _ in 0..self.generator.random.usize(1..3) {
            let name = self.generator.fresh_name("table");
            text += &table::generate(self.generator, &name, &self.actions);
            self.tables.push(name);
        }
        text + &format!("    apply {{\n        {first}\n        {}\n    }}\n}}\n", self.block(8, 2))
    }

    fn action(&mut self) -> String {
        let name = self.generator.fresh_name("action");
        let data: Vec<Type> = (0..self.generator.random.usize(..3)).map(|_| self.generator.variable().ty).collect();
        let params: Vec<String> = data.iter().enumerate().map(|(index, ty)| format!("{ty} data{index}")).collect();
        let mut uses = String::new();
        for (index, ty) in data.iter().enumerate() {
            let target = self.generator.variable();
            uses += &format!(" {} = {};", target.name, ty.cast(&format!("data{index}"), target.ty));
        }
        self.in_action = true;
        let text = format!("    action {name}({}) {{{uses} {} }}\n", params.join(", "), self.block(3, 1));
        self.in_action = false;
        self.actions.push(Action { name, data });
        text
    }

    fn block(&mut self, most: usize, depth: u8) -> String {
        let outer = self.generator.variables.len();
        let statements: Vec<String> =
            (0..self.generator.random.usize(1..=most)).map(|_| self.statement(depth)).collect();
        self.generator.variables.truncate(outer);
        format!("{{ {} }}", statements.join("\n        "))
    }

    fn statement(&mut self, depth: u8) -> String {
        match self.generator.random.u8(..20) {
            0..4 if depth > 0 => self.branch(depth - 1),
            4 if depth > 0 => self.repetition(depth - 1),
            5..8 => self.header_statement(),
            8..10 => self.extern_call(),
            10..13 if !(self.in_action || self.tables.is_empty() || self.uses_once && self.in_loop) => {
                self.application(depth.saturating_sub(1))
            }
            13 => {
                let leaves = if self.in_loop { ["break", "continue"] } else { ["exit", "return"] };
                let leave = pick(&mut self.generator.random, &[leaves[0], leaves[1], "exit", "return"]);
                format!("if ({} == 1) {{ {leave}; }}", self.generator.read(Type::Bit(2)))
            }
            14 => {
                let variable = Variable { name: self.generator.fresh_name("local"), ty: self.generator.variable().ty };
                let text =
                    format!("{} {} = {};", variable.ty, variable.name, self.generator.expression(variable.ty, 2));
                self.generator.variables.extend(vec![variable; 8]);
                text
            }
            _ => self.assignment(),
        }
    }

    fn assignment(&mut self) -> String {
        let generator = &mut *self.generator;
        let Variable { mut name, mut ty } = generator.variable();
        if ty.width() > 1 && generator.one_in(4) {
            let width = generator.random.usize(1..ty.width());
            name += &generator.bounds(width, ty.width() - width);
            ty = Type::Bit(width);
        }
        if ty != Type::Bool && generator.one_in(4) {
            let (operator, right) = generator.operation(ty, 2);
            return format!("{name} {operator}= {right};");
        }
        format!("{name} = {};", generator.expression(ty, 3))
    }

    fn branch(&mut self, depth: u8) -> String {
        if !self.generator.one_in(4) {
            let (condition, then) = (self.generator.expression(Type::Bool, 2), self.block(3, depth));
            let otherwise = if self.generator.random.bool() { self.block(3, depth) } else { "{ }".to_owned() };
            return format!("if ({condition}) {then} else {otherwise}");
        }
        let ty = self.generator.number_type();
        let value = self.generator.expression(ty.resized(ty.width().max(3)), 1);
        let [first, second, default] = [(); 3].map(|()| self.block(2, depth));
        format!("switch ({value}) {{ 0: 1: {first} -1: {second} default: {default} }}")
    }

    fn repetition(&mut self, depth: u8) -> String {
        let (counter, end) = (self.generator.fresh_name("i"), self.generator.read(Type::Bit(2)));
        let (header, used) = match self.generator.random.u8(..4) {
            0 => (format!("bit<8> {counter} = 0; {counter} < (bit<8>){end}; {counter} += 1"), counter),
            1 => (format!("bit<2> {counter} in 1 .. {end}"), format!("(bit<8>){counter}")),
            2 => (format!("bit<8> {counter} in {{ 7, (bit<8>){end} }}"), counter),
            _ => (format!("H2 {counter} in h.stack"), format!("{counter}.f0")),
        };
        let outer = std::mem::replace(&mut self.in_loop, true);
        let body = self.block(3, depth);
        self.in_loop = outer;
        format!("for ({header}) {{ m.f0 = m.f0 * 3 + {used}; {body} }}")
    }

    /// Sometimes an element of the stack whose index is not constant, and may be out of range.
    fn header(&mut self) -> Header {
        if self.generator.one_in(5) {
            return Header { name: format!("h.stack[{}]", self.generator.read(Type::Bit(2))), kind: 2 };
        }
        pick(&mut self.generator.random, &self.layout.headers)
    }

    fn header_statement(&mut self) -> String {
        let header = self.header();
        let (name, fields) = (&header.name, self.layout.fields(&header));
        match self.generator.random.u8(..10) {
            0 | 1 => format!("{name}.setValid();"),
            2 => format!("{name}.setInvalid();"),
            3 | 4 => {
                let source =
                    std::iter::repeat_with(|| self.header()).find(|source| source.kind == header.kind).unwrap();
                format!("{name} = {};", source.name)
            }
            5 => {
                let own = |_| pick(&mut self.generator.random, &fields);
                let sources: Vec<Variable> = (0..fields.len()).map(own).collect();
                let values =
                    sources.iter().zip(&fields).map(|(source, field)| source.ty.cast(&source.name, field.ty) + ", ");
                format!("{name} = {{ {}0 }};", values.collect::<String>())
            }
            6 => {
                let (field, other) = (pick(&mut self.generator.random, &fields), self.generator.variable());
                let value = self.generator.expression(field.ty, 1);
                format!("{} = {}; {} = {value};", other.name, field.ty.cast(&field.name, other.ty), field.name)
            }
            7 => pick(
                &mut self.generator.random,
                &["h.spare = h.options;", "h.choices[1] = h.choice;", "h.options = {#};"],
            )
            .into(),
            _ => {
                let stack = pick(&mut self.generator.random, &["stack", "stack", "choices"]);
                let shift = pick(&mut self.generator.random, &["push_front", "pop_front"]);
                format!("h.{stack}.{shift}({});", self.generator.random.usize(1..=STACK_SIZE + 1))
            }
        }
    }

    fn extern_call(&mut self) -> String {
        let may_use_register = !self.uses_once || !(self.in_loop || self.in_action || self.registers.is_empty());
        let generator = &mut *self.generator;
        let (target, held) = (generator.variable(), generator.fresh_name("held"));
        let (ty, call) = if generator.random.bool() && may_use_register {
            let Variable { name, ty } = pick(&mut generator.random, &self.registers);
            self.registers.retain(|other| !self.uses_once || other.name != name);
            let index = format!("(bit<32>){}", generator.read(Type::Bit(2)));
            (
                ty,
                format!(
                    "{name}.read({held}, {index}); {name}.write({index}, {held} + {});",
                    generator.expression(ty, 1)
                ),
            )
        } else {
            let ty = Type::Bit(generator.random.usize(1..=64));
            let data: Vec<String> = (0..generator.random.usize(1..5)).map(|_| generator.variable().name).collect();
            let (algorithm, base) = (pick(&mut generator.random, HASHES), generator.expression(ty, 0));
            let size = generator.expression(Type::Bit(32), 0);
            (ty, format!("hash({held}, HashAlgorithm.{algorithm}, {base}, {{ {} }}, {size});", data.join(", ")))
        };
        format!("{{ {ty} {held} = 1; {call} {} = {}; }}", target.name, ty.cast(&held, target.ty))
    }

    /// Applies a table, an action or the inner control.
    fn application(&mut self, depth: u8) -> String {
        let (table, action) =
            (pick(&mut self.generator.random, &self.tables), pick(&mut self.generator.random, &self.actions));
        self.tables.retain(|other| !self.uses_once || *other != table);
        match self.generator.random.u8(..6) {
            0 if depth > 0 => {
                format!("if ({table}.apply().hit) {} else {}", self.block(2, depth - 1), self.block(2, depth - 1))
            }
            1 => format!("switch ({table}.apply().action_run) {{ {}: {{ {} }} }}", action.name, self.assignment()),
            2 => {
                let args: Vec<String> = action.data.iter().map(|ty| self.generator.expression(*ty, 1)).collect();
                format!("{}({});", action.name, args.join(", "))
            }
            3 if !self.inner.is_empty() => format!("{}.apply(h, m, std);", std::mem::take(&mut self.inner)),
            _ => format!("{table}.apply();"),
        }
    }
}
