//! Conditions and `select` cases as sets of packets. What it cannot see into is a variable of its own.

use foldhash::HashMap;
use num_bigint::BigInt;

use super::bdd::{self, Bdd, Bdds, Word};
use super::build;
use super::world::{Extent, Shape, World};
use crate::syntax::ast::{Expr, ExprKind, Tag};
use crate::syntax::visit::Part;
use crate::typed::{BinaryOp, UnaryOp};

/// The source of the bits that `lookahead` reads.
const AHEAD: &str = "ahead";
/// Of an `error` or a plain enum.
const MEMBER_WIDTH: u32 = 32;

#[derive(Default)]
pub(super) struct Logic {
    pub bdds: Bdds,
    /// By the fingerprint of a header or another value, and a bit's offset in it.
    variables: HashMap<(String, u32), u32>,
    /// Takes every element of a stack for the same one, as suits a parser, which looks at the latest.
    ignores_indexes: bool,
}

impl Logic {
    /// For parsers whose `select`s have these keys.
    pub fn for_parsers(selects: &[&[Expr]], world: &World) -> Self {
        let compares_elements = |keys: &&[Expr]| {
            let parts = keys.iter().flat_map(|key| Part::Expr(key).expressions());
            let elements = parts.filter(|&it| !std::ptr::eq(build::without_index(it), it));
            let elements: Vec<_> =
                elements.map(|it| [build::without_index(it), it].map(|it| world.expression_print(it))).collect();
            elements.iter().any(|a| elements.iter().any(|b| a[0] == b[0] && a[1] != b[1]))
        };
        Self { ignores_indexes: !selects.iter().any(compares_elements), ..Self::default() }
    }

    /// Where all of `conditions` hold.
    pub fn all<'a>(&mut self, conditions: impl IntoIterator<Item = &'a Expr>, world: &World) -> Bdd {
        conditions.into_iter().fold(Bdd::ALL, |so_far, condition| {
            let holds = self.truth(condition, world);
            self.bdds.and(so_far, holds)
        })
    }

    pub fn truth(&mut self, condition: &Expr, world: &World) -> Bdd {
        match &condition.kind {
            ExprKind::Bool(truth) => Bdd::constant(*truth),
            ExprKind::Unary(Some(UnaryOp::Not), inner) => {
                let inner = self.truth(inner, world);
                self.bdds.not(inner)
            }
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let (left, right) = (self.truth(left, world), self.truth(right, world));
                if *op == BinaryOp::And { self.bdds.and(left, right) } else { self.bdds.or(left, right) }
            }
            ExprKind::Binary(op, left, right) => {
                self.comparison(*op, left, right, world).unwrap_or_else(|| self.atom(world.expression_print(condition)))
            }
            _ => match build::as_method_call(condition, "isValid") {
                Some((header, _)) => self.validity(header, world),
                None => self.word(condition, world).first().copied().unwrap_or(Bdd::ALL),
            },
        }
    }

    /// Where a header is valid. It is known by its members alone, so that it is the same in every block.
    pub fn validity(&mut self, header: &Expr, world: &World) -> Bdd {
        let print = world.expression_print(header);
        self.atom(format!("valid {}", print.split_once('.').map_or(&*print, |(_, members)| members)))
    }

    /// As [`Self::validity`], for a member of the headers' struct.
    pub fn validity_of(&mut self, member: Tag) -> Bdd {
        self.atom(format!("valid #{}", member.0))
    }

    /// Of an unsigned value with a constant.
    fn comparison(&mut self, op: BinaryOp, left: &Expr, right: &Expr, world: &World) -> Option<Bdd> {
        let (value, constant, is_flipped) = match world.value(right) {
            Some(constant) => (left, constant, false),
            None => (right, world.value(left)?, true),
        };
        if matches!(world.shape(value.tag).representation(), Shape::Signed(_)) {
            return None;
        }
        let word = self.word(value, world);
        let constant = bdd::constant_word(&constant, word.len());
        let (left, right) = if is_flipped { (&constant, &word) } else { (&word, &constant) };
        let holds = match op {
            BinaryOp::Eq | BinaryOp::Ne => self.bdds.equal_under(left, right, |_| true),
            BinaryOp::Le | BinaryOp::Gt => self.bdds.at_most(left, right),
            BinaryOp::Ge | BinaryOp::Lt => self.bdds.at_most(right, left),
            _ => return None,
        };
        Some(if matches!(op, BinaryOp::Ne | BinaryOp::Gt | BinaryOp::Lt) { self.bdds.not(holds) } else { holds })
    }

    /// Where `keys` match the label of a case.
    pub fn matches(&mut self, keys: &[Expr], label: &Expr, world: &World) -> Bdd {
        match (&label.kind, keys) {
            (ExprKind::Default | ExprKind::DontCare, _) => Bdd::ALL,
            (ExprKind::Tuple(labels), _) if labels.len() == keys.len() => {
                keys.iter().zip(labels).fold(Bdd::ALL, |so_far, (key, label)| {
                    let holds = self.matches(std::slice::from_ref(key), label, world);
                    self.bdds.and(so_far, holds)
                })
            }
            _ => self.matches_constant(keys, label, world).unwrap_or_else(|| {
                let prints: Vec<String> = keys.iter().chain([label]).map(|it| world.expression_print(it)).collect();
                self.atom(prints.join(" in "))
            }),
        }
    }

    fn matches_constant(&mut self, keys: &[Expr], label: &Expr, world: &World) -> Option<Bdd> {
        let [key] = keys else { return None };
        let mut word = self.word(key, world);
        let width = word.len();
        Some(match &label.kind {
            ExprKind::Mask(value, mask) => {
                let (value, mask) = (bdd::constant_word(&world.value(value)?, width), world.value(mask)?);
                self.bdds.equal_under(&word, &value, |bit| mask.bit(bit as u64))
            }
            ExprKind::Range(low, high) => {
                let mut bias = BigInt::ZERO;
                if let (Shape::Signed(_), Some(sign)) = (world.shape(key.tag).representation(), word.last_mut()) {
                    (*sign, bias) = (self.bdds.not(*sign), BigInt::from(1) << (width - 1));
                }
                self.bdds.between(&word, &(world.value(low)? + &bias), &(world.value(high)? + bias))
            }
            _ => self.bdds.equal_under(&word, &bdd::constant_word(&world.value(label)?, width), |_| true),
        })
    }

    pub fn word(&mut self, expr: &Expr, world: &World) -> Word {
        self.transparent_word(expr, world).unwrap_or_else(|| {
            let width = world.shape(expr.tag).width().unwrap_or(MEMBER_WIDTH);
            self.bits(&source(expr, world), Extent { offset: 0, width })
        })
    }

    fn transparent_word(&mut self, expr: &Expr, world: &World) -> Option<Word> {
        if let Some((value, width)) = world.value(expr).zip(world.shape(expr.tag).width()) {
            return Some(bdd::constant_word(&value, width as usize));
        }
        match &expr.kind {
            ExprKind::Member(header, field) => {
                let extent = *world.extents.get(&world.symbol(field))?;
                let header = if self.ignores_indexes { build::without_index(header) } else { header };
                Some(self.bits(&source(header, world), extent))
            }
            ExprKind::Slice { base, high, low } => {
                let [high, low] = [high, low].map(|end| usize::try_from(world.value(end)?).ok());
                Some(self.word(base, world).get(low?..=high?)?.to_vec())
            }
            ExprKind::Binary(BinaryOp::Concat, high, low) => {
                let high = self.word(high, world);
                Some([self.word(low, world), high].concat())
            }
            ExprKind::Cast(ty, value) if !matches!(world.shape(value.tag).representation(), Shape::Signed(_)) => {
                let (width, mut word) = (world.shape(ty.tag).width()?, self.word(value, world));
                word.resize(width as usize, Bdd::NONE);
                Some(word)
            }
            _ => None,
        }
    }

    fn bits(&mut self, source: &str, extent: Extent) -> Word {
        let mut word: Word = (extent.offset..extent.end()).map(|offset| self.bit(source.into(), offset)).collect();
        word.reverse();
        word
    }

    fn atom(&mut self, source: String) -> Bdd {
        self.bit(source, 0)
    }

    fn bit(&mut self, source: String, offset: u32) -> Bdd {
        let next = self.variables.len() as u32;
        self.bdds.variable(*self.variables.entry((source, offset)).or_insert(next))
    }

    /// The value of `key` for one of the packets in `set`, if the set says anything about it.
    pub fn example(&mut self, set: Bdd, key: &Expr, world: &World) -> Option<BigInt> {
        let (word, values) = (self.word(key, world), self.bdds.example(set));
        let bits: Vec<_> = word.iter().map(|&bit| values.get(&self.bdds.as_variable(bit)?)).collect();
        let number = bits.iter().rev().fold(BigInt::ZERO, |high, bit| high * 2 + u8::from(*bit == Some(&true)));
        bits.iter().any(Option::is_some).then_some(number)
    }
}

fn source(expr: &Expr, world: &World) -> String {
    if build::as_method_call(expr, "lookahead").is_some() { AHEAD.into() } else { world.expression_print(expr) }
}
