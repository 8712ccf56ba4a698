//! Runs compiled code on all packets at once: each bit of each field is the set of packets for which it is 1.

use foldhash::HashMap;
use p4switch_ir::{BinaryOp, Bits, CompareOp, End, Expr, ExprKind, FieldId, NodeId, Pattern};

use crate::merge::bdd::{Bdd, Bdds, Word};

/// Two values that are both unknown are compared or added exactly only up to this width.
const EXACT_WIDTH: usize = 8;

#[derive(Default)]
pub(super) struct Machine {
    pub bdds: Bdds,
    /// By what they are, what they depend on, and their position.
    variables: HashMap<(String, Word), HashMap<u32, u32>>,
    count: u32,
}

pub(super) fn constant(bits: &Bits) -> Word {
    (0..bits.width()).map(|bit| Bdd::constant(bits.unsigned().bit(bit.into()))).collect()
}

pub(super) fn as_number(word: &[Bdd]) -> Option<u32> {
    word.iter().rev().try_fold(0u32, |high, &bit| match bit {
        Bdd::ALL | Bdd::NONE => high.checked_mul(2).map(|it| it + u32::from(bit == Bdd::ALL)),
        _ => None,
    })
}

impl Machine {
    /// `width` bits, from `offset` on, of something of which nothing is known but that it depends only on `inputs`.
    pub fn unknown(&mut self, what: &str, inputs: &[Bdd], offset: u32, width: u32) -> Word {
        let known = self.variables.entry((what.into(), inputs.into())).or_default();
        let mut word = Word::new();
        for position in offset..offset.saturating_add(width) {
            let variable = *known.entry(position).or_insert_with(|| {
                self.count += 1;
                self.count
            });
            word.push(self.bdds.variable(variable));
        }
        word.reverse();
        word
    }

    pub fn evaluate(&mut self, expr: &Expr, read: &mut dyn FnMut(&mut Self, FieldId) -> Word) -> Word {
        let operands: Vec<Word> = expr.operands().into_iter().map(|operand| self.evaluate(operand, read)).collect();
        let width = expr.width as usize;
        let exact = match (&expr.kind, &operands[..]) {
            (ExprKind::Const(bits), _) => Some(constant(bits)),
            (ExprKind::Field(field), _) => Some(read(self, *field)),
            (ExprKind::Not(_), [value]) => Some(value.iter().map(|&bit| self.bdds.not(bit)).collect()),
            (ExprKind::Binary(op, ..), [a, b]) => self.binary(*op, a, b),
            (ExprKind::Compare(op, ..), [a, b]) => self.compare(*op, a, b).map(|holds| vec![holds]),
            (ExprKind::Extend { signed, .. }, [value]) => {
                let fill = value.last().copied().filter(|_| *signed).unwrap_or(Bdd::NONE);
                Some(value.iter().copied().chain(std::iter::repeat(fill)).take(width).collect())
            }
            (ExprKind::Slice { low, .. }, [value]) => {
                Some(value.iter().copied().skip(*low as usize).take(width).collect())
            }
            (ExprKind::Concat(_), parts) => Some(parts.iter().rev().flatten().copied().collect()),
            (ExprKind::Mux { .. }, [condition, then, otherwise]) => Some(self.choose(condition[0], then, otherwise)),
            _ => None,
        };
        exact.unwrap_or_else(|| {
            let what = match &expr.kind {
                ExprKind::Binary(op, ..) => format!("{op:?}"),
                ExprKind::Compare(op, ..) => format!("{op:?}"),
                _ => String::new(),
            };
            self.unknown(&what, &operands.concat(), 0, expr.width)
        })
    }

    pub fn choose(&mut self, condition: Bdd, then: &[Bdd], otherwise: &[Bdd]) -> Word {
        then.iter().zip(otherwise).map(|(&then, &otherwise)| self.bdds.choose(condition, then, otherwise)).collect()
    }

    /// Whether arithmetic on the two stays small.
    fn is_cheap(&self, a: &[Bdd], b: &[Bdd]) -> bool {
        let unknowns = |word: &[Bdd]| word.iter().filter(|&&bit| bit != Bdd::ALL && bit != Bdd::NONE).count();
        let is_raw =
            |word: &[Bdd]| word.iter().all(|&bit| as_number(&[bit]).is_some() || self.bdds.as_variable(bit).is_some());
        let (fewer, more) = (unknowns(a).min(unknowns(b)), unknowns(a).max(unknowns(b)));
        more <= EXACT_WIDTH || fewer == 0 && (more <= 2 * EXACT_WIDTH || more <= 128 && is_raw(a) && is_raw(b))
    }

    fn binary(&mut self, op: BinaryOp, a: &[Bdd], b: &[Bdd]) -> Option<Word> {
        let bitwise = |this: &mut Self, op: fn(&mut Bdds, Bdd, Bdd) -> Bdd| {
            a.iter().zip(b).map(|(&a, &b)| op(&mut this.bdds, a, b)).collect()
        };
        let zeros = std::iter::repeat(Bdd::NONE);
        Some(match op {
            BinaryOp::And => bitwise(self, Bdds::and),
            BinaryOp::Or => bitwise(self, Bdds::or),
            BinaryOp::Xor => bitwise(self, Bdds::xor),
            BinaryOp::Shl => zeros.take(as_number(b)? as usize).chain(a.iter().copied()).take(a.len()).collect(),
            BinaryOp::Shr => a.iter().copied().skip(as_number(b)? as usize).chain(zeros).take(a.len()).collect(),
            BinaryOp::Add | BinaryOp::Sub if self.is_cheap(a, b) => {
                let mut carry = Bdd::constant(op == BinaryOp::Sub);
                let digit = |(&a, &b): (&Bdd, &Bdd)| {
                    let b = if op == BinaryOp::Sub { self.bdds.not(b) } else { b };
                    let differ = self.bdds.xor(a, b);
                    let sum = self.bdds.xor(differ, carry);
                    carry = self.bdds.choose(differ, carry, a);
                    sum
                };
                a.iter().zip(b).map(digit).collect()
            }
            _ => return None,
        })
    }

    fn compare(&mut self, op: CompareOp, a: &[Bdd], b: &[Bdd]) -> Option<Bdd> {
        let holds = match op {
            _ if !self.is_cheap(a, b) => return None,
            CompareOp::Eq | CompareOp::Ne => self.bdds.equal_under(a, b, |_| true),
            CompareOp::Le => self.bdds.at_most(a, b),
            CompareOp::Lt => self.bdds.at_most(b, a),
            CompareOp::LtSigned | CompareOp::LeSigned => return None,
        };
        Some(if matches!(op, CompareOp::Ne | CompareOp::Lt) { self.bdds.not(holds) } else { holds })
    }

    /// Where the packets of `reached` go from a node that ends in a jump, a branch or a `select` on `operands`.
    pub fn successors(&mut self, end: &End, operands: &[Word], mut reached: Bdd) -> Vec<(NodeId, Bdd)> {
        let (cases, default) = match end {
            End::Goto(next) => (Vec::new(), *next),
            End::Branch { then, otherwise, .. } => (vec![(*then, operands[0][0])], *otherwise),
            End::Select { cases, default, .. } => {
                (cases.iter().map(|case| (case.next, self.matches(operands, &case.patterns))).collect(), *default)
            }
            _ => return Vec::new(),
        };
        let mut ways = Vec::new();
        for (next, matching) in cases.into_iter().chain([(default, Bdd::ALL)]) {
            let taken = self.bdds.and(reached, matching);
            reached = self.bdds.without(reached, matching);
            match ways.iter_mut().find(|(known, _)| *known == next) {
                Some((_, others)) => *others = self.bdds.or(*others, taken),
                None if taken != Bdd::NONE => ways.push((next, taken)),
                None => {}
            }
        }
        ways
    }

    fn matches(&mut self, keys: &[Word], patterns: &[Pattern]) -> Bdd {
        keys.iter().zip(patterns).fold(Bdd::ALL, |so_far, (key, pattern)| {
            let holds = match pattern {
                Pattern::Any => Bdd::ALL,
                Pattern::Exact(value) => self.bdds.equal_under(key, &constant(value), |_| true),
                Pattern::Masked { value, mask } => {
                    self.bdds.equal_under(key, &constant(value), |bit| mask.unsigned().bit(bit as u64))
                }
                Pattern::Range { low, high } => {
                    self.bdds.between(key, &low.unsigned().clone().into(), &high.unsigned().clone().into())
                }
            };
            self.bdds.and(so_far, holds)
        })
    }
}
