//! Well-typed expressions over the variables in scope.

use fastrand::Rng;

use crate::value::{self, Type, pick};

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
}

pub struct Generator {
    pub random: Rng,
    /// At least one.
    pub variables: Vec<Variable>,
    /// Boolean expressions beyond those of the variables, such as `isValid()`.
    pub tests: Vec<String>,
    /// Each function takes an `inout` and an `in` of the type that it returns.
    pub functions: Vec<Variable>,
    /// Whether a slice may start beyond its operand, which is an error if that is a constant.
    pub stray_slices: bool,
    names: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let (variables, tests, functions) = Default::default();
        Self { random: Rng::with_seed(seed), variables, tests, functions, stray_slices: false, names: 0 }
    }

    pub fn fresh_name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    pub fn one_in(&mut self, chances: u8) -> bool {
        self.random.u8(..chances) == 0
    }

    pub fn variable(&mut self) -> Variable {
        pick(&mut self.random, &self.variables)
    }

    /// Some variable, cast to `ty`.
    pub fn read(&mut self, ty: Type) -> String {
        let same: Vec<Variable> = self.variables.iter().filter(|variable| variable.ty == ty).cloned().collect();
        let variable = if same.is_empty() || self.one_in(3) { self.variable() } else { pick(&mut self.random, &same) };
        variable.ty.cast(&variable.name, ty)
    }

    pub fn literal(&mut self, ty: Type) -> String {
        ty.literal(&value::bits(&mut self.random, ty.width()))
    }

    /// Mostly the type of some variable, so that operators meet whole values and not just casts.
    pub fn number_type(&mut self) -> Type {
        match self.variable().ty {
            ty if ty != Type::Bool && !self.one_in(4) => ty,
            _ => Type::number(&mut self.random),
        }
    }

    pub fn expression(&mut self, ty: Type, depth: u8) -> String {
        if depth == 0 || self.one_in(8) {
            return if self.one_in(4) { self.literal(ty) } else { self.read(ty) };
        }
        let depth = depth - 1;
        match self.random.u8(..12) {
            0 => {
                let [condition, then, otherwise] = [Type::Bool, ty, ty].map(|ty| self.expression(ty, depth));
                format!("({condition} ? {then} : {otherwise})")
            }
            1 if !self.functions.is_empty() => self.call(ty, depth),
            _ if ty == Type::Bool => self.condition(depth),
            2 | 3 => {
                let from = self.number_type();
                from.cast(&self.expression(from, depth), ty)
            }
            4 => self.slice(ty, depth),
            5 if ty.width() > 1 => {
                let low = self.random.usize(1..ty.width());
                let low = if self.random.bool() { Type::Bit(low) } else { Type::Signed(low) };
                format!(
                    "({} ++ {})",
                    self.expression(ty.resized(ty.width() - low.width()), depth),
                    self.expression(low, depth)
                )
            }
            6 => format!("({}{})", pick(&mut self.random, &["-", "~"]), self.expression(ty, depth)),
            _ => {
                let left = self.expression(ty, depth);
                let (operator, right) = self.operation(ty, depth);
                format!("({left} {operator} {right})")
            }
        }
    }

    /// An operator that keeps the type `ty`, and its right operand.
    pub fn operation(&mut self, ty: Type, depth: u8) -> (&'static str, String) {
        match pick(&mut self.random, &["+", "-", "*", "|+|", "|-|", "&", "|", "^", "<<", ">>", "/", "%"]) {
            shift @ ("<<" | ">>") => (shift, self.shift_amount(ty.width(), depth)),
            "/" | "%" if matches!(ty, Type::Signed(_)) => ("*", self.expression(ty, depth)),
            division @ ("/" | "%") => (division, format!("({} | 1)", self.expression(ty, depth))),
            operator => (operator, self.expression(ty, depth)),
        }
    }

    fn shift_amount(&mut self, width: usize, depth: u8) -> String {
        let amount_width = match self.random.u8(..6) {
            0 | 1 => return self.random.usize(..=width + 1).to_string(),
            2 => value::width(&mut self.random),
            _ => width.ilog2() as usize + 1,
        };
        self.expression(Type::Bit(amount_width), depth)
    }

    fn condition(&mut self, depth: u8) -> String {
        match self.random.u8(..8) {
            0 => format!("(!{})", self.expression(Type::Bool, depth)),
            1 | 2 => {
                let operator = pick(&mut self.random, &["&&", "||", "==", "!="]);
                format!("({} {operator} {})", self.expression(Type::Bool, depth), self.expression(Type::Bool, depth))
            }
            3 if !self.tests.is_empty() => pick(&mut self.random, &self.tests),
            _ => {
                let (ty, operator) = (self.number_type(), pick(&mut self.random, &["==", "!=", "<", "<=", ">", ">="]));
                format!("({} {operator} {})", self.expression(ty, depth), self.expression(ty, depth))
            }
        }
    }

    fn slice(&mut self, ty: Type, depth: u8) -> String {
        let width = ty.width();
        let spare = value::width(&mut self.random);
        let whole = self.number_type().resized(width + spare);
        let (whole, bounds) = (self.expression(whole, depth), self.bounds(width, spare));
        Type::Bit(width).cast(&format!("({whole}){bounds}"), ty)
    }

    /// The brackets that take `width` bits of an operand that has `spare` bits more.
    pub fn bounds(&mut self, width: usize, spare: usize) -> String {
        let low = self.random.usize(..=spare);
        match self.random.u8(..6) {
            0 => format!("[{} % {} +: {width}]", self.read(Type::Bit(16)), spare + 1),
            1 if self.stray_slices => {
                format!("[{} +: {width}]", self.read(Type::Bit((width + spare).ilog2() as usize + 1)))
            }
            _ => format!("[{}:{low}]", low + width - 1),
        }
    }

    /// Changes a variable in the middle of an expression, which tests the order of evaluation.
    fn call(&mut self, ty: Type, depth: u8) -> String {
        let function = pick(&mut self.random, &self.functions);
        let fitting: Vec<Variable> =
            self.variables.iter().filter(|variable| variable.ty == function.ty).cloned().collect();
        if fitting.is_empty() {
            return self.read(ty);
        }
        let changed = pick(&mut self.random, &fitting).name;
        function.ty.cast(&format!("{}({changed}, {})", function.name, self.expression(function.ty, depth)), ty)
    }
}
