//! Test traffic control as code of the merged program. It does the arithmetic of the switch's own sampler, and so picks
//! the same versions.

use super::Context;
use super::writer::Writer;
use p4switch_ir::BinaryOp::{Add, Mul, Sub};
use p4switch_ir::*;

/// The lengths of a frame's start that tell its flow: IPv6 and IPv4, each with a VLAN tag and without, and Ethernet.
const WINDOWS: [u32; 5] = [62, 58, 42, 38, 14];
const WINDOW_BITS: u32 = 8 * WINDOWS[0];

impl Writer<'_> {
    /// Gives the multicast group that a version chose its merged number. A table has those of the groups that are beyond
    /// the version's part, unless no version can choose such a one.
    pub fn renumber_group(&mut self, context: &Context<'_>, group: FieldId) {
        let (count, version) = (context.versions.len(), self.get(context.version));
        self.when(!self.get(group).is(0), |this| {
            let own = this.hold("own_group", this.get(group));
            this.set(group, merged_number(version.clone(), count, own.clone()));
            if context.has_large_groups {
                let key = |(name, value)| Key { label: Label::named(name), kind: MatchKind::Exact, value };
                this.look_up("groups", [("version", version), ("group", own)].map(key).into(), &[group], Vec::new());
            }
        });
    }

    /// In a parser: reads as much of the frame's start as tells its flow, followed by zeros.
    pub fn peek_window(&mut self, length: Expr) -> Expr {
        let (window, after) = (self.field("window", WINDOW_BITS), self.body.node());
        for bytes in WINDOWS {
            self.when(at_least(length.clone(), bytes.into()), |this| {
                let start = this.peek(&format!("first_{bytes}"), 0, 8 * bytes);
                this.set(window, Expr::concat([start, Bits::zero(WINDOW_BITS - 8 * bytes).into()]));
                this.body.goto(after);
            });
        }
        self.body.goto(after);
        self.body.enter(after);
        self.get(window)
    }

    /// Sets `picked` by the rules, or else by the shares. `flow` has the frame's window and length, to sample flows.
    pub fn pick(&mut self, context: &Context<'_>, picked: FieldId, flow: Option<(Expr, Expr)>) {
        let is_ruled = if context.steering.rules.is_empty() { false.into() } else { self.match_rules(context, picked) };
        self.when(!is_ruled, |this| {
            let tests = Version::tests().take(context.versions.len() - 1);
            let ends: Vec<_> = tests.clone().map(|version| this.field(&format!("end_of_{version}"), 32)).collect();
            let sums = tests.scan(0, |sum, version| {
                *sum += context.steering.share_of(version).parts();
                Some(*sum)
            });
            this.look_up("shares", Vec::new(), &ends, vec![(Vec::new(), sums.collect())]);
            let point = match flow {
                Some((window, length)) => this.point_of_flow(window, length),
                None => this.point_by_count(this.get(ends[ends.len() - 1])),
            };
            for (number, &end) in ends.iter().enumerate().rev() {
                this.when(point.clone().compare(CompareOp::Lt, this.get(end)), |it| {
                    it.set_number(picked, number as u64 + 1)
                });
            }
        });
    }

    fn match_rules(&mut self, context: &Context<'_>, picked: FieldId) -> Expr {
        let rules = &context.versions[0].rules;
        let column = |(field, pattern): &(FieldId, Pattern)| (*field, matches!(pattern, Pattern::Range { .. }));
        let columns: std::collections::BTreeSet<_> = rules.iter().flatten().map(column).collect();
        let key = |&(field, is_range): &(FieldId, bool)| Key {
            label: Label::named(format!("{}{}", self.program.fields[field].name, if is_range { "_range" } else { "" })),
            kind: if is_range { MatchKind::Range } else { MatchKind::Ternary },
            value: self.get(field),
        };
        let entry = |(conditions, rule): (&Vec<(FieldId, Pattern)>, &Rule)| {
            let pattern =
                |wanted| conditions.iter().find(|it| column(it) == wanted).map_or(Pattern::Any, |it| it.1.clone());
            (columns.iter().copied().map(pattern).collect(), vec![rule.version.0.into()])
        };
        let (keys, mut entries) = (columns.iter().map(key).collect(), Vec::<(Vec<Pattern>, _)>::new());
        entries.extend(rules.iter().zip(&context.steering.rules).map(entry));
        self.look_up("rules", keys, &[picked], entries)
    }

    /// A point below `total` for a packet that is picked, and beyond every share for any other.
    fn point_by_count(&mut self, total: Expr) -> Expr {
        let (credit, turn, only) = (self.register("credit", 32, 1), self.register("turn", 32, 1), Expr::number(32, 0));
        let (point, whole) = (self.field("point", 32), Expr::number(32, Share::WHOLE.parts()));
        self.set(point, whole.clone());
        let earned = self.load("credit", credit, only.clone()).binary(Add, total.clone());
        let earned = self.hold("earned", earned);
        let is_due = at_least(earned.clone(), Share::WHOLE.parts());
        self.store(credit, only.clone(), is_due.clone().mux(earned.clone().binary(Sub, whole), earned));
        self.when(is_due, |this| {
            let turn = this.increase(turn, only, Expr::number(32, Steering::SPREAD >> 32));
            this.set(point, scale(turn, total));
        });
        self.get(point)
    }

    fn point_of_flow(&mut self, window: Expr, length: Expr) -> Expr {
        let bytes = |of: &Expr, at: u32, count: u32| of.clone().slice(of.width - 8 * (at + count), 8 * count);
        let word = |of: &Expr, at, count| bytes(of, at, count).resize(64, false);
        let is_tagged = self.hold("has_vlan", bytes(&window, 12, 2).is(0x8100));
        let typed = self.hold("typed", is_tagged.clone().mux(bytes(&window, 16, 46), bytes(&window, 12, 46)));
        let ip = typed.clone().slice(0, 8 * 44);
        let is = |kind, least: u64| {
            let is_long =
                is_tagged.clone().mux(at_least(length.clone(), least + 18), at_least(length.clone(), least + 14));
            bytes(&typed, 0, 2).is(kind).and(is_long)
        };
        let ports = |has_them: Expr, protocol, at| {
            let sum = word(&ip, at, 2).binary(Add, word(&ip, at + 2, 2)).binary(BinaryOp::Shl, Expr::number(8, 32));
            has_them.and(bytes(&ip, protocol, 1).is(6).or(bytes(&ip, protocol, 1).is(17))).mux(sum, Expr::number(64, 0))
        };
        let is_plain = bytes(&ip, 0, 1).is(0x45).and(bytes(&ip, 6, 2).slice(0, 14).is(0));
        let of_ipv4 = word(&ip, 12, 4).binary(Add, word(&ip, 16, 4)).binary(Add, ports(is_plain, 9, 20));
        let of_ipv6 =
            [8, 16, 24, 32].into_iter().fold(ports(true.into(), 6, 40), |sum, at| sum.binary(Add, word(&ip, at, 8)));
        let sum = self.field("flow", 64);
        self.set(sum, word(&window, 0, 6).binary(Add, word(&window, 6, 6)));
        self.when(is(0x0800, 24), |this| this.set(sum, of_ipv4));
        self.when(is(0x86dd, 44), |this| this.set(sum, of_ipv6));
        self.hold("point", scale(spread(self.get(sum)), Expr::number(32, Share::WHOLE.parts())))
    }
}

pub(super) fn at_least(value: Expr, least: u64) -> Expr {
    Expr::number(value.width, least).compare(CompareOp::Le, value)
}

/// 32 bits that look random, from 64.
pub(super) fn spread(value: Expr) -> Expr {
    value.binary(Mul, Expr::number(64, Steering::SPREAD)).slice(32, 32)
}

/// `whole` times a fraction of 32 bits.
pub(super) fn scale(fraction: Expr, whole: Expr) -> Expr {
    let width = whole.width;
    fraction.resize(width + 32, false).binary(Mul, whole.resize(width + 32, false)).slice(32, width)
}

/// As [`Version::merged_number`]. A number beyond the version's part becomes one that nothing has.
pub(super) fn merged_number(version: Expr, count: usize, number: Expr) -> Expr {
    let (each, width) = (Version::numbers_each(count), number.width);
    let own = Expr::concat([version, number.clone().resize(each.ilog2(), false)]).resize(width, false);
    at_least(number.resize(width.max(32), false), each).mux(Expr::number(width, Version::NO_NUMBER), own)
}
