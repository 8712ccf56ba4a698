//! `RtcSwitch`. Its foreground is v1model with fewer blocks. The ingress of a background pipeline becomes a coroutine:
//! wherever it would wait, it notes the place and ends, and it starts by going to the place that is noted.

use crate::codegen::Arm;
use crate::lower::architecture::{Part, parts_of};
use crate::lower::call::Actual;
use crate::lower::externs::{Answer, done};
use crate::lower::scope::Object;
use crate::lower::{Lowerer, Outcome, fail};
use crate::source::Span;
use p4switch_ir::arch::v1model::InstanceType;
use p4switch_ir::limits::BACKGROUND_THREADS;
use p4switch_ir::{
    Architecture, Background, BackgroundSignals, BinaryOp, Bits, BlockKind, End, Expr, Intrinsic, Pattern, QueueId,
};

pub(super) struct Suspensions {
    signals: BackgroundSignals,
    /// A case for each value of [`BackgroundSignals::resume`].
    places: Vec<Arm>,
}

impl Lowerer<'_> {
    pub(in crate::lower) fn rtc_switch(&mut self, main: Option<&Object>, span: Span) -> Outcome<Architecture> {
        let pipelines = if let Some(Object::Package(pipelines)) = main { &pipelines[..] } else { &[] };
        let Ok(foreground) = <[Part; 4]>::try_from(parts_of(pipelines.first())) else {
            return fail(span, "this `RtcSwitch` does not have the standard one's foreground");
        };
        let [parser, ingress, egress, deparser] = foreground.map(|part| self.name_after_type(part));
        let mut background = Vec::new();
        for pipeline in pipelines[1..].iter().filter(|pipeline| !matches!(pipeline, Object::Nothing)) {
            let (Object::Package(arguments), &[ingress, deparser]) = (pipeline, &parts_of(Some(pipeline))[..]) else {
                return fail(span, "a background pipeline has an ingress and a deparser");
            };
            let threads = if let Some(Object::Constant(count)) = arguments.last() { self.size(count)? } else { 1 };
            background.push(([ingress, deparser].map(|part| self.name_after_type(part)), threads));
        }
        let threads = background.iter().map(|&(_, threads)| threads);
        if threads.clone().any(|threads| threads == 0) || threads.sum::<u64>() > BACKGROUND_THREADS {
            return fail(
                span,
                format!("each background pipeline needs a thread, and all have at most {BACKGROUND_THREADS}"),
            );
        }
        self.rtc.wants_egress = Some(self.code.field("$wants_egress", 1));
        self.v1model([parser, ingress, egress, deparser], None, |this| {
            this.rtc.in_background = true;
            background.into_iter().try_for_each(|(parts, threads)| this.background_pipeline(parts, threads as u32))?;
            this.rtc.in_background = false;
            Ok(())
        })
    }

    /// Ends the egress that is being written at once, for a packet that does not go through it.
    pub(in crate::lower) fn bypass_egress(&mut self) {
        let (Some(flag), Some(context)) = (self.rtc.wants_egress, &self.v1model) else { return };
        let is = |kind: InstanceType| self.code.get(context.standard.instance_type).is(kind as u64);
        let is_wanted = self.code.get(flag).or(is(InstanceType::IngressClone)).or(is(InstanceType::EgressClone));
        self.code.when(!is_wanted, |code| code.body.end(End::Return));
    }

    fn background_pipeline(&mut self, [ingress, deparser]: [Part; 2], threads: u32) -> Outcome {
        let [headers, meta] = self.parameters(ingress, 0)?;
        let members = self.signals(ingress, 1, &meta)?;
        let signals = BackgroundSignals::bind(|name, width| self.signal(&members, "meta", name, width));
        self.rtc.suspensions = Some(Suspensions { signals: signals.clone(), places: Vec::new() });
        let ingress = self.block_with(ingress, BlockKind::Control, &[Some(&headers), Some(&meta)], 5, |this| {
            let [dispatch, start] = [(); 2].map(|()| this.code.body.node());
            this.code.body.goto(dispatch);
            this.code.body.enter(start);
            this.block_body(true)?;
            this.code.body.end(End::Return);
            this.code.body.enter(dispatch);
            let places = this.rtc.suspensions.take().map(|suspensions| suspensions.places).unwrap_or_default();
            this.code.select(&[this.code.get(signals.resume)], places, start);
            Ok(())
        })?;
        let deparser = self.block(deparser, BlockKind::Deparser, &[None, Some(&headers)], 5)?;
        self.code.program.background.push(Background { ingress, deparser, threads, signals });
        Ok(())
    }

    pub(super) fn sleep(&mut self, time: &Actual, unit_microseconds: u64, span: Span) -> Answer {
        let field = self.signals_for_waiting("Sleep", span)?.sleep_microseconds;
        let time = self.scalar_of(time)?.resize(64, false);
        self.code.set(field, time.binary(BinaryOp::Mul, Expr::number(64, unit_microseconds)));
        self.suspend();
        done()
    }

    pub(super) fn pop_waiting(&mut self, queue: QueueId, value: &Actual, span: Span) -> Outcome<Expr> {
        let awaited = self.signals_for_waiting("popWait", span)?.awaited_queue;
        let [again, empty, after] = [(); 3].map(|()| self.code.body.node());
        self.code.body.goto(again);
        self.code.body.enter(again);
        let has_value = self.pop(queue, value)?;
        self.code.branch(has_value, after, empty);
        self.code.body.enter(empty);
        self.code.set_number(awaited, u64::from(queue.0) + 1);
        self.suspend();
        self.code.body.goto(again);
        self.code.body.enter(after);
        Ok(true.into())
    }

    /// For the top of a loop, so that a background pipeline's loops can be of any length and hold up no reload.
    pub(in crate::lower) fn offer_to_suspend(&mut self) {
        if self.rtc.suspensions.is_some() && self.flow.table.is_none() {
            let [due, after] = [(); 2].map(|()| self.code.body.node());
            let is_due = self.intrinsic(Intrinsic::ShouldSuspend, Vec::new(), 1);
            self.code.branch(is_due, due, after);
            self.code.body.enter(due);
            self.suspend();
            self.code.body.goto(after);
            self.code.body.enter(after);
        }
    }

    fn signals_for_waiting(&self, what: &str, span: Span) -> Outcome<&BackgroundSignals> {
        match &self.rtc.suspensions {
            None => fail(span, format!("`{what}` waits, and so is only for the ingress of a background pipeline")),
            Some(_) if self.flow.table.is_some() => fail(span, format!("`{what}` cannot wait in a table's action")),
            Some(suspensions) => Ok(&suspensions.signals),
        }
    }

    fn suspend(&mut self) {
        let Some(Suspensions { signals, places }) = &mut self.rtc.suspensions else { return };
        let (place, number) = (self.code.body.node(), places.len() as u64 + 1);
        places.push(Arm::new(vec![Pattern::Exact(Bits::new(self.code.width(signals.resume), number))], place));
        self.code.set_number(signals.resume, number);
        self.code.body.end(End::Exit);
        self.code.body.enter(place);
        self.code.set_number(signals.resume, 0);
    }
}
