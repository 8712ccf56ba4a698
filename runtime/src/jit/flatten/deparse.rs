//! Deparsing in place. While headers are emitted where they were parsed, only their changed fields are stored. From
//! the first that is not, they are gathered in the workspace, and put in front of the payload at the end. The payload
//! never moves.

use super::headers::byte_groups;
use super::parse::bytes_of;
use super::{Flattener, least};
use crate::DropReason;
use crate::jit::graph::{Address, Inst, Order, add, sub, word};
use crate::jit::helpers::Helper;
use crate::jit::{TooLarge, workspace};
use p4switch_ir::{Body, CompareOp, Expr, HeaderId};

impl Flattener<'_> {
    pub(super) fn deparse(&mut self, body: &Body) -> Result<(), TooLarge> {
        let own = self.own;
        self.assign(own.kept, word(0));
        self.assign(own.gathered, word(0));
        self.block(body, None)?;
        let [start, cursor, kept, gathered] =
            [own.start, own.cursor, own.kept, own.gathered].map(|field| self.read(field));
        let is_unmoved = gathered.clone().is(0).and(kept.clone().equals(cursor.clone()));
        self.when(!is_unmoved, |this| {
            let emitted = add(kept.clone(), gathered.clone());
            let growth = this.hold(sub(emitted.clone(), cursor));
            this.assign(own.start, sub(start.clone(), growth.clone()));
            this.push(Inst::Copy { to: this.packet(word(0)), from: this.packet(growth.clone()), bytes: kept.clone() });
            this.push(Inst::Copy { to: this.packet(kept), from: this.workspace(workspace::GATHERED), bytes: gathered });
            this.assign(own.length, add(this.read(own.length), growth));
            this.assign(own.cursor, emitted);
            this.assign(own.has_moved, true.into());
        });
        self.forget_origins();
        Ok(())
    }

    pub(super) fn emit(&mut self, id: HeaderId) {
        let (header, own) = (&self.program.headers[id], self.own);
        self.when(self.read(header.valid), |this| {
            let variable = header.varbit.map_or(word(0), |varbit| {
                let bits =
                    least(this.read(varbit.length).resize(64, false), word(this.graph.widths[varbit.field] as usize));
                this.hold(bytes_of(add(bits, word(7))))
            });
            let bytes = add(variable, word(this.program.fixed_width(id) as usize / 8));
            let (kept, gathered) = (this.read(own.kept), this.read(own.gathered));
            if this.plan.may_emit_too_much {
                let total = add(add(kept.clone(), gathered.clone()), bytes.clone());
                this.drop_unless(total.compare(CompareOp::Le, word(this.plan.emit_limit)), DropReason::TooLong);
            }
            let gather = |this: &mut Self| {
                let to = Address::new(add(this.read(own.workspace), gathered.clone()), workspace::GATHERED);
                if header.fields.iter().any(|&field| this.headers.stays(field)) {
                    this.push(Inst::Copy { to: to.clone(), from: this.origin(id), bytes: bytes.clone() });
                }
                this.store_held_fields(id, &to);
                this.assign(own.gathered, add(gathered.clone(), bytes.clone()));
            };
            // A `varbit` that is held may have changed its length.
            let origin = this.headers.origins[id]
                .filter(|_| header.varbit.is_none_or(|varbit| this.headers.stays(varbit.field)));
            let Some(origin) = origin else { return gather(this) };
            let keep = |this: &mut Self| {
                this.store_held_fields(id, &this.packet(kept.clone()));
                this.assign(own.kept, add(kept.clone(), bytes.clone()));
            };
            this.either(gathered.clone().is(0).and(this.read(origin).equals(kept.clone())), keep, gather);
        });
    }

    fn store_held_fields(&mut self, id: HeaderId, to: &Address) {
        let header = &self.program.headers[id];
        if let Some(varbit) = header.varbit.filter(|varbit| !self.headers.stays(varbit.field)) {
            let piece = |&field| {
                (self.read(field), if field == varbit.field { self.read(varbit.length) } else { word(usize::MAX) })
            };
            let list = self.list(header.fields.iter().map(piece).collect());
            return self.call_with_environment(Helper::WritePieces, vec![to.value(), list], None);
        }
        let fields = byte_groups(self.program, header).concat();
        let stays: Vec<_> = fields.iter().map(|&(field, bit)| (field, bit, self.headers.stays(field))).collect();
        for run in stays.split(|&(.., stays)| stays).filter(|run| !run.is_empty()) {
            let value = Expr::concat(run.iter().map(|&(field, ..)| self.read(field)));
            self.push(Inst::Store { to: to.plus(run[0].1 as usize / 8), value, order: Order::Wire(0) });
        }
    }
}
