//! Expressions of any width, on 64-bit words.

use super::{Generator, Limbs};
use crate::jit::helpers::{Helper, WIDE_OPERATORS};
use crate::jit::workspace::{ARITHMETIC, WIDEST};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use p4switch_ir::{BinaryOp, Bits, CompareOp, Expr, ExprKind, words_for};
use smallvec::smallvec;

impl Generator<'_> {
    /// The low word.
    pub(super) fn word(&mut self, expr: &Expr) -> Value {
        self.limbs(expr)[0]
    }

    pub(super) fn limbs(&mut self, expr: &Expr) -> Limbs {
        let width = expr.width;
        if width == 0 || self.is_too_large() {
            return self.zeros(width);
        }
        match &expr.kind {
            ExprKind::Const(value) => self.constants(value),
            ExprKind::Field(field) => self.field(*field),
            ExprKind::Not(value) => {
                let (value, ones) = (self.limbs(value), self.constants(&Bits::ones(width)));
                self.each(&value, &ones, |this, a, b| this.b.ins().bxor(a, b))
            }
            ExprKind::Binary(op, a, b) => self.binary(*op, a, b),
            ExprKind::Compare(op, a, b) => {
                let (x, y) = (self.limbs(a), self.limbs(b));
                let holds = self.compare(*op, x, y, a.width);
                smallvec![self.b.ins().uextend(I64, holds)]
            }
            ExprKind::Extend { value, signed } => {
                let mut limbs = self.limbs(value);
                let fill = if *signed && value.width > 0 {
                    self.extend_sign(&mut limbs, value.width)
                } else {
                    self.constant(0)
                };
                limbs.resize(words_for(width), fill);
                self.masked(limbs, width)
            }
            ExprKind::Slice { value, low } => {
                let limbs = self.limbs(value);
                self.slice(&limbs, value.width, *low, width)
            }
            ExprKind::Concat(parts) => {
                let (mut joined, mut low) = (self.zeros(width), width);
                for part in parts.iter().filter(|part| part.width > 0) {
                    low -= part.width;
                    let limbs = self.limbs(part);
                    self.deposit(&mut joined, &limbs, part.width, low);
                }
                joined
            }
            ExprKind::Mux { condition, then, otherwise } => {
                let (condition, then, otherwise) = (self.word(condition), self.limbs(then), self.limbs(otherwise));
                self.choose(condition, &then, &otherwise)
            }
        }
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Limbs {
        use BinaryOp::*;
        let width = left.width;
        if let (Shl | Shr | ShrSigned, Some(distance)) = (op, right.as_const()) {
            let distance = distance.saturating_u64().min(width.into()) as u32;
            return self.limbs(&match op {
                Shl => Expr::concat([left.clone().slice(0, width - distance), Bits::zero(distance).into()]),
                Shr => left.clone().slice(distance, width - distance).resize(width, false),
                _ => left.clone().slice(distance.min(width - 1), (width - distance).max(1)).resize(width, true),
            });
        }
        let (a, b) = (self.limbs(left), self.limbs(right));
        let result = match op {
            And => return self.each(&a, &b, |this, a, b| this.b.ins().band(a, b)),
            Or => return self.each(&a, &b, |this, a, b| this.b.ins().bor(a, b)),
            Xor => return self.each(&a, &b, |this, a, b| this.b.ins().bxor(a, b)),
            Add | Sub => self.sum(&a, &b, op == Sub),
            AddSat | SubSat | AddSatSigned | SubSatSigned => return self.saturating(op, &a, &b, width),
            _ if a.len() == 1 && b.len() == 1 => smallvec![self.narrow(op, a, b[0], width)],
            _ => return self.wide(op, &a, &b, width, right.width),
        };
        self.masked(result, width)
    }

    /// Multiplication, division and shifts of one word.
    fn narrow(&mut self, op: BinaryOp, mut a: Limbs, b: Value, width: u32) -> Value {
        let zero = self.constant(0);
        match op {
            BinaryOp::Mul => self.b.ins().imul(a[0], b),
            BinaryOp::Div | BinaryOp::Rem => {
                let one = self.constant(1);
                let divisor = self.b.ins().umax(b, one);
                let result = if op == BinaryOp::Div {
                    self.b.ins().udiv(a[0], divisor)
                } else {
                    self.b.ins().urem(a[0], divisor)
                };
                self.b.ins().select(b, result, zero)
            }
            BinaryOp::ShrSigned => {
                self.extend_sign(&mut a, width);
                let most = self.constant(63);
                let distance = self.b.ins().umin(b, most);
                self.b.ins().sshr(a[0], distance)
            }
            _ => {
                let shifted = if op == BinaryOp::Shl { self.b.ins().ishl(a[0], b) } else { self.b.ins().ushr(a[0], b) };
                let is_near = self.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, b, 64);
                self.b.ins().select(is_near, shifted, zero)
            }
        }
    }

    fn wide(&mut self, op: BinaryOp, a: &[Value], b: &[Value], width: u32, other_width: u32) -> Limbs {
        self.store_limbs(self.workspace, ARITHMETIC, a);
        self.store_limbs(self.workspace, ARITHMETIC + WIDEST, b);
        let operator = WIDE_OPERATORS.iter().position(|&known| known == op).expect("the others are done in line");
        let operands = self.b.ins().iadd_imm_u(self.workspace, ARITHMETIC as i64);
        let [operator, width, other_width] =
            [operator as u64, width.into(), other_width.into()].map(|it| self.constant(it));
        self.call(Helper::Arithmetic, &[operands, operator, width, other_width]);
        (0..a.len()).map(|limb| self.b.ins().load(I64, MemFlagsData::trusted(), operands, 8 * limb as i32)).collect()
    }

    /// The sum or the difference, not masked.
    fn sum(&mut self, a: &[Value], b: &[Value], subtracts: bool) -> Limbs {
        let mut carry = None;
        let mut step = |this: &mut Self, a, b| {
            let mut apply = |a, b| match subtracts {
                true => (this.b.ins().isub(a, b), this.b.ins().icmp(IntCC::UnsignedLessThan, a, b)),
                false => {
                    let sum = this.b.ins().iadd(a, b);
                    (sum, this.b.ins().icmp(IntCC::UnsignedLessThan, sum, a))
                }
            };
            let (partial, first) = apply(a, b);
            let (result, second) = carry.map_or((partial, first), |carry| apply(partial, carry));
            let either = this.b.ins().bor(first, second);
            carry = Some(this.b.ins().uextend(I64, either));
            result
        };
        self.each(a, b, &mut step)
    }

    fn saturating(&mut self, op: BinaryOp, a: &Limbs, b: &Limbs, width: u32) -> Limbs {
        let subtracts = matches!(op, BinaryOp::SubSat | BinaryOp::SubSatSigned);
        let wrapped = self.sum(a, b, subtracts);
        let wrapped = self.masked(wrapped, width);
        let (overflows, limit) = match op {
            BinaryOp::AddSat => {
                (self.compare(CompareOp::Lt, wrapped.clone(), a.clone(), width), self.constants(&Bits::ones(width)))
            }
            BinaryOp::SubSat => (self.compare(CompareOp::Lt, a.clone(), b.clone(), width), self.zeros(width)),
            _ => {
                let [sign_a, sign_b, sign] = [a, b, &wrapped].map(|limbs| self.slice(limbs, width, width - 1, 1)[0]);
                let same_way =
                    self.b.ins().icmp(if subtracts { IntCC::NotEqual } else { IntCC::Equal }, sign_a, sign_b);
                let flipped = self.b.ins().icmp(IntCC::NotEqual, sign_a, sign);
                let least = Bits::prefix_mask(width, 1);
                let (greatest, least) = (self.constants(&least.not()), self.constants(&least));
                (self.b.ins().band(same_way, flipped), self.choose(sign_a, &least, &greatest))
            }
        };
        self.choose(overflows, &limit, &wrapped)
    }

    /// A one-byte truth value.
    fn compare(&mut self, op: CompareOp, mut a: Limbs, mut b: Limbs, width: u32) -> Value {
        let (on_top, on_lowest) = match op {
            CompareOp::Eq | CompareOp::Ne => {
                let condition = if op == CompareOp::Eq { IntCC::Equal } else { IntCC::NotEqual };
                if a.len() == 1 {
                    return self.b.ins().icmp(condition, a[0], b[0]);
                }
                let differences = self.each(&a, &b, |this, a, b| this.b.ins().bxor(a, b));
                let any = differences[1..].iter().fold(differences[0], |any, &next| self.b.ins().bor(any, next));
                return self.b.ins().icmp_imm_u(condition, any, 0);
            }
            _ if width == 0 => {
                return self.b.ins().iconst(I8, i64::from(matches!(op, CompareOp::Le | CompareOp::LeSigned)));
            }
            CompareOp::Lt => (IntCC::UnsignedLessThan, IntCC::UnsignedLessThan),
            CompareOp::Le => (IntCC::UnsignedLessThanOrEqual, IntCC::UnsignedLessThanOrEqual),
            CompareOp::LtSigned => (IntCC::SignedLessThan, IntCC::UnsignedLessThan),
            CompareOp::LeSigned => (IntCC::SignedLessThanOrEqual, IntCC::UnsignedLessThanOrEqual),
        };
        if on_top != on_lowest {
            self.extend_sign(&mut a, width);
            self.extend_sign(&mut b, width);
        }
        let condition = |limb: usize| if limb + 1 == a.len() { on_top } else { on_lowest };
        (1..a.len()).fold(self.b.ins().icmp(condition(0), a[0], b[0]), |below, limb| {
            let (is_tied, here) = (
                self.b.ins().icmp(IntCC::Equal, a[limb], b[limb]),
                self.b.ins().icmp(condition(limb), a[limb], b[limb]),
            );
            self.b.ins().select(is_tied, below, here)
        })
    }

    /// Fills the top word with the sign, and returns a word of it.
    fn extend_sign(&mut self, limbs: &mut Limbs, width: u32) -> Value {
        let (top, spare) = (limbs.len() - 1, i64::from(width.wrapping_neg() % 64));
        let raised = self.b.ins().ishl_imm_u(limbs[top], spare);
        limbs[top] = self.b.ins().sshr_imm_u(raised, spare);
        self.b.ins().sshr_imm_u(raised, 63)
    }

    /// `width` bits from bit `low` of a value of `total` bits.
    pub(super) fn slice(&mut self, limbs: &[Value], total: u32, low: u32, width: u32) -> Limbs {
        let (first, shift) = (low as usize / 64, low % 64);
        let limb = |at: usize| {
            let lower = if shift == 0 {
                limbs[first + at]
            } else {
                self.b.ins().ushr_imm_u(limbs[first + at], i64::from(shift))
            };
            if shift == 0 || 64 * (first + at + 1) as u32 >= low + width {
                return lower;
            }
            let upper = self.b.ins().ishl_imm_u(limbs[first + at + 1], i64::from(64 - shift));
            self.b.ins().bor(lower, upper)
        };
        let sliced = (0..words_for(width)).map(limb).collect();
        if low + width == total { sliced } else { self.masked(sliced, width) }
    }

    /// Ors a value of `width` bits into `joined`, from bit `low` up.
    pub(super) fn deposit(&mut self, joined: &mut Limbs, limbs: &[Value], width: u32, low: u32) {
        let shift = low % 64;
        for (at, &limb) in (low as usize / 64..).zip(limbs) {
            let lower = self.b.ins().ishl_imm_u(limb, i64::from(shift));
            joined[at] = self.b.ins().bor(joined[at], lower);
            if shift > 0 && 64 * (at as u32 + 1) < low + width {
                let upper = self.b.ins().ushr_imm_u(limb, i64::from(64 - shift));
                joined[at + 1] = self.b.ins().bor(joined[at + 1], upper);
            }
        }
    }

    pub(super) fn mask(&mut self, word: Value, width: u32) -> Value {
        if width >= 64 { word } else { self.b.ins().band_imm_u(word, ((1u64 << width) - 1) as i64) }
    }

    fn masked(&mut self, mut limbs: Limbs, width: u32) -> Limbs {
        let top = limbs.len() - 1;
        limbs[top] = self.mask(limbs[top], width - 64 * top as u32);
        limbs
    }

    fn choose(&mut self, condition: Value, then: &[Value], otherwise: &[Value]) -> Limbs {
        self.each(then, otherwise, |this, a, b| this.b.ins().select(condition, a, b))
    }

    fn each(&mut self, a: &[Value], b: &[Value], mut combine: impl FnMut(&mut Self, Value, Value) -> Value) -> Limbs {
        a.iter().zip(b).map(|(&a, &b)| combine(self, a, b)).collect()
    }

    fn constants(&mut self, value: &Bits) -> Limbs {
        value.words().map(|word| self.constant(word)).collect()
    }

    pub(super) fn zeros(&mut self, width: u32) -> Limbs {
        smallvec![self.constant(0); words_for(width)]
    }
}
