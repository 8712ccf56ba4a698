//! Operands and expressions.

use super::Importer;
use super::json::{Outcome, Part};
use super::number::Number;
use super::storage::{Instance, member};
use crate::codegen::{Place, Tree, Value};
use num_bigint::BigInt;
use p4switch_ir::{BinaryOp, Expr, Op, RegisterId, limits};
use serde_json::Value as Json;

/// No sum or product of two numbers this wide overflows the count of its bits, or takes long to fold.
const MAX_INTERMEDIATE_WIDTH: u32 = 4 * limits::WIDTH;

/// What an operand stands for. A boolean is a number of one bit.
enum Term {
    Number(Number),
    Place(Place),
}

impl From<Expr> for Term {
    fn from(bits: Expr) -> Self {
        Self::Number(bits.into())
    }
}

impl<'j> Importer<'j> {
    pub(super) fn number(&mut self, operand: &'j Json) -> Outcome<'j, Number> {
        let term = self.term(operand)?;
        let number = self.as_number(term, operand)?;
        self.code.charge_bytes(number.bits.width as usize / 8);
        Ok(number)
    }

    pub(super) fn condition(&mut self, operand: &'j Json) -> Outcome<'j, Expr> {
        Ok(self.number(operand)?.nonzero())
    }

    /// A length or a count, as 32 bits.
    pub(super) fn length(&mut self, operand: &'j Json) -> Outcome<'j, Expr> {
        let length = self.number(operand)?.index();
        Ok(self.saturate(length.into(), 32, false).fit(32))
    }

    pub(super) fn constant(&mut self, operand: &'j Json) -> Outcome<'j, u64> {
        let number = self.number(operand)?.index();
        number.as_const().map(|known| known.saturating_u64()).ok_or_else(|| operand.fault("expected a constant"))
    }

    pub(super) fn place(&mut self, operand: &'j Json) -> Outcome<'j, Place> {
        match self.term(operand)? {
            Term::Place(place) => Ok(place),
            Term::Number(_) => Err(operand.fault("expected a field, a header, a union or a stack")),
        }
    }

    /// A part of a hash's input or of a digest. A constant says how wide it is.
    pub(super) fn data_item(&mut self, operand: &'j Json) -> Outcome<'j, Value> {
        Ok(match (self.term(operand)?, operand.optional("bitwidth")) {
            (Term::Place(place), _) => self.code.read(&place),
            (Term::Number(number), Some(width)) => number.fit(width.width()?).into(),
            (Term::Number(number), None) => number.bits.into(),
        })
    }

    /// Writes `value` to a field or a register's cell.
    pub(super) fn store(&mut self, target: &'j Json, mut value: Number) -> Outcome<'j> {
        if target["type"] == "register" {
            let (register, index) = self.cell(target.member("value")?)?;
            self.write_register(register, index, value);
            return Ok(());
        }
        let place = self.place(target)?;
        let Number { bits, signed } = self.as_number(Term::Place(place.clone()), target)?;
        if place.fields().first().is_some_and(|field| self.data.saturating.contains(field)) {
            value = self.saturate(value, bits.width, signed);
        }
        self.code.assign(&place, value.fit(bits.width).into());
        Ok(())
    }

    pub(super) fn write_register(&mut self, register: RegisterId, index: Expr, value: Number) {
        let value = value.fit(self.code.program.registers[register].initial.width());
        self.code.body.push(Op::RegisterWrite { register, index, value });
    }

    fn cell(&mut self, reference: &'j Json) -> Outcome<'j, (RegisterId, Expr)> {
        let [name, index] = reference.tuple()?;
        Ok((*self.objects.registers.get(name)?, self.number(index)?.index()))
    }

    fn saturate(&mut self, number: Number, width: u32, signed: bool) -> Number {
        let is_simple = number.bits.depth() <= 3;
        let bits = if is_simple { number.bits } else { self.code.share(number.bits) };
        Number { bits, ..number }.saturate(width, signed)
    }

    fn as_number(&mut self, term: Term, operand: &'j Json) -> Outcome<'j, Number> {
        let place = match term {
            Term::Number(number) => return Ok(number),
            Term::Place(place) => place,
        };
        let signed = place.fields().first().is_some_and(|field| self.data.signed.contains(field));
        match self.code.read(&place) {
            Tree::Scalar(bits) => Ok(Number { bits, signed }),
            _ => Err(operand.fault("expected a number, or a field of fixed length")),
        }
    }

    fn term(&mut self, operand: &'j Json) -> Outcome<'j, Term> {
        self.charge(operand)?;
        let (kind, value) = (operand.member("type")?, operand.member("value")?);
        let stored = |instance: &Instance| Term::Place(Place::Stored(instance.storage.clone()));
        Ok(match kind.text()? {
            "expression" if value.get("op").is_some() => self.operation(value)?,
            "expression" => self.term(value)?,
            "hexstr" | "bool" => Term::Number((&value.integer()?).into()),
            "field" => Term::Place(self.data.field(value)?),
            "header" | "regular" => stored(self.data.headers.get(value)?),
            "header_stack" => stored(self.data.stacks.get(value)?),
            "header_union" => stored(self.data.unions.get(value)?),
            "header_union_stack" => stored(self.data.union_stacks.get(value)?),
            "runtime_data" | "local" => {
                let local = self.locals.get(value.at_most(u32::MAX.into())? as usize);
                self.code.get(*local.ok_or_else(|| value.fault("there is no such parameter"))?).into()
            }
            "stack_field" => {
                let [stack, field] = value.tuple()?;
                let stack = self.data.stacks.get(stack)?.clone();
                Term::Place(member(&self.last(&stack, value)?, stack.definition, "fields", field)?)
            }
            "union_stack_field" => {
                let [stack, header, field] = value.tuple()?;
                let stack = self.data.union_stacks.get(stack)?.clone();
                let place = member(&self.last(&stack, value)?, stack.definition, "headers", header)?;
                Term::Place(member(&place, self.member_type(stack.definition, header)?, "fields", field)?)
            }
            "register" => {
                let (register, index) = self.cell(value)?;
                let width = self.code.program.registers[register].initial.width();
                self.code.compute("cell", width, |into| Op::RegisterRead { into, register, index }).into()
            }
            "lookahead" => {
                let [offset, width] = value.tuple()?;
                let offset = offset.width()?;
                self.code.compute("lookahead", width.width()?, |into| Op::Lookahead { into, offset }).into()
            }
            other => return Err(kind.fault(format!("an operand cannot be of type `{other}` here"))),
        })
    }

    /// The definition of the header type of a union's member.
    pub(super) fn member_type(&self, union_type: &'j Json, name: &'j Json) -> Outcome<'j, &'j Json> {
        let member = union_type.list("headers")?.iter().find(|member| member[0] == *name);
        let [_, header_type] = member.ok_or_else(|| name.fault("the union has no such member"))?.tuple()?;
        self.data.header_types.get(header_type).copied()
    }

    fn last(&mut self, stack: &Instance<'j>, at: &'j Json) -> Outcome<'j, Place> {
        let stack = Place::Stored(stack.storage.clone());
        let index = self.code.last_index(&stack);
        let last = if self.in_parser { self.code.checked_element(&stack, index) } else { stack.element(index) };
        last.ok_or_else(|| at.fault("the stack has no elements"))
    }

    fn operation(&mut self, operation: &'j Json) -> Outcome<'j, Term> {
        let (op, right) = (operation.text_of("op")?, operation.member("right")?);
        let Some(left) = operation.optional("left") else { return self.unary(operation, right) };
        Ok(match op {
            "dereference_stack" | "dereference_header_stack" | "dereference_union_stack" => {
                let (stack, index) = (self.place(left)?, self.number(right)?.index());
                let stack = Some(stack).filter(|stack| stack.next_index().is_some());
                let element = stack.and_then(|stack| stack.element(self.code.share(index)));
                Term::Place(element.ok_or_else(|| left.fault("expected a stack with elements"))?)
            }
            "access_field" | "access_union_header" => {
                let (whole, position) = (self.place(left)?, right.at_most(u32::MAX.into())? as usize);
                match whole.member(position) {
                    Some(member) => Term::Place(member),
                    // BMv2 keeps a header's validity after its last field.
                    None if position > 0 && whole.member(position - 1).is_some() => {
                        self.code.read(&whole).is_valid().into()
                    }
                    None => return Err(right.fault("there is no member at this position")),
                }
            }
            "==" => self.equality(operation, left, right)?.into(),
            "!=" => (!self.equality(operation, left, right)?).into(),
            "and" => self.condition(left)?.and(self.condition(right)?).into(),
            "or" => self.condition(left)?.or(self.condition(right)?).into(),
            "?" => {
                let condition = self.condition(operation.member("cond")?)?;
                Term::Number(self.number(left)?.or_else(condition, self.number(right)?))
            }
            "two_comp_mod" | "sat_cast" | "usat_cast" => {
                let (value, width) = (self.number(left)?, self.constant(right)?);
                let width = u32::try_from(width).ok().filter(|width| (1..=limits::WIDTH).contains(width));
                let width =
                    width.ok_or_else(|| right.fault(format!("expected a width from 1 to {}", limits::WIDTH)))?;
                Term::Number(match op {
                    "two_comp_mod" => Number { bits: value.fit(width), signed: true },
                    _ => self.saturate(value, width, op == "sat_cast"),
                })
            }
            _ => {
                let (left, right) = (self.number(left)?, self.number(right)?);
                let result = arithmetic(op, left, right)
                    .ok_or_else(|| operation.fault(format!("there is no operator `{op}`")))?;
                if result.bits.width > MAX_INTERMEDIATE_WIDTH {
                    return Err(operation.fault(format!("the result can be over {MAX_INTERMEDIATE_WIDTH} bits wide")));
                }
                Term::Number(result)
            }
        })
    }

    fn unary(&mut self, operation: &'j Json, operand: &'j Json) -> Outcome<'j, Term> {
        Ok(match operation.text_of("op")? {
            "not" => (!self.condition(operand)?).into(),
            "d2b" | "b2d" => self.condition(operand)?.into(),
            "~" => Term::Number(self.number(operand)?.complement()),
            "+" => Term::Number(self.number(operand)?),
            "-" => Term::Number(Number::from(&BigInt::ZERO).binary(BinaryOp::Sub, self.number(operand)?)),
            op @ ("valid" | "valid_union" | "last_stack_index" | "size_stack") => {
                let place = self.place(operand)?;
                match op {
                    "last_stack_index" => self.code.last_index(&place).into(),
                    "size_stack" => self.code.next_index(&place).into(),
                    _ => self.code.read(&place).is_valid().into(),
                }
            }
            op => return Err(operation.fault(format!("there is no operator `{op}` with one operand"))),
        })
    }

    fn equality(&mut self, operation: &'j Json, left: &'j Json, right: &'j Json) -> Outcome<'j, Expr> {
        let terms = (self.term(left)?, self.term(right)?);
        if let (Term::Place(a), Term::Place(b)) = &terms {
            let (a, b) = (self.code.read(a), self.code.read(b));
            if !matches!(a, Tree::Scalar(_)) {
                return a.has_shape_of(&b).then(|| a.equals(&b)).ok_or_else(|| operation.fault("the types differ"));
            }
        }
        Ok(self.as_number(terms.0, left)?.equals(self.as_number(terms.1, right)?))
    }
}

pub(super) fn arithmetic(op: &str, left: Number, right: Number) -> Option<Number> {
    Some(match op {
        "+" => left.binary(BinaryOp::Add, right),
        "-" => left.binary(BinaryOp::Sub, right),
        "*" => left.binary(BinaryOp::Mul, right),
        "/" => left.binary(BinaryOp::Div, right),
        "%" => left.binary(BinaryOp::Rem, right),
        "&" => left.binary(BinaryOp::And, right),
        "|" => left.binary(BinaryOp::Or, right),
        "^" => left.binary(BinaryOp::Xor, right),
        "<<" => left.shift_left(right),
        ">>" => left.shift_right(right),
        "<" | "<=" => left.below(right, op == "<=").into(),
        ">" | ">=" => right.below(left, op == ">=").into(),
        _ => return None,
    })
}
