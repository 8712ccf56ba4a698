//! Tells a packet's story in the program's own words, with source lines.

use crate::DropReason;
use crate::profiler::Recorder;
use p4switch_ir::{
    ActionCall, Arena, Bits, BlockId, BlockKind, Expr, FieldId, HeaderId, Op, Pattern, Position, Program, TableId,
};
use std::fmt::{Display, Write};
use std::sync::Arc;

/// While a trace is on, the interpreter runs every packet.
#[derive(Clone)]
pub struct Trace {
    /// Only packets that match all of these once they are parsed are told. Each names a field, in full or by its last
    /// parts, or is `port`. A pattern may have any width.
    pub filter: Vec<(String, Pattern)>,
    /// Takes each packet's story, whole.
    pub sink: Arc<dyn Fn(&str) + Send + Sync>,
}

pub(crate) enum Event<'a> {
    Block(BlockId),
    State(&'a str, Position),
    Starting(&'a Op, Position),
    Done(&'a Op, Position),
    Condition(&'a Expr, Position),
    Select(&'a [Expr], Position),
    Lookup { table: TableId, hit: bool, call: Option<&'a ActionCall>, at: Position },
    Exit(Position),
    Accepted,
    Rejected(&'a Bits),
}

/// One worker's story in progress.
pub(crate) struct Tracer {
    trace: Trace,
    story: String,
    /// The name of the block that has begun, until there is something to say about it.
    heading: Option<String>,
    is_parsing: bool,
    port: u32,
    /// Not known until the packet is parsed.
    is_wanted: Option<bool>,
    /// The headers that were emitted, if they are asked for in place of a story.
    pub emitted: Option<Vec<(HeaderId, Bits)>>,
    /// While a packet is retraced.
    retraced: Option<Retraced>,
    recorder: Option<Recorder>,
    /// It is there only for the recorder.
    is_mute: bool,
}

/// What a replay found out.
#[derive(Default)]
pub(crate) struct Retraced {
    pub story: String,
    pub emitted: Vec<(HeaderId, Bits)>,
    /// Each table's result, without keys or arguments. Only with a story.
    pub lookups: Vec<(String, Position)>,
    writes: Vec<FieldWrite>,
}

pub(crate) struct FieldWrite {
    field: FieldId,
    pub value: Bits,
    pub at: Position,
}

impl Retraced {
    pub fn last_write(&self, fields: impl IntoIterator<Item = FieldId>) -> Option<&FieldWrite> {
        let fields = Vec::from_iter(fields);
        self.writes.iter().rfind(|write| fields.contains(&write.field))
    }

    fn record(&mut self, event: &Event<'_>, program: &Program, fields: &Arena<FieldId, Bits>, tells: bool) {
        let write = |at| move |field| FieldWrite { field, value: fields[field].clone(), at };
        match *event {
            Event::Done(_, Position::PLUMBING) => {}
            Event::Done(Op::Extract { header, .. }, at) => {
                self.writes.extend(program.headers[*header].storage().map(write(at)))
            }
            Event::Done(op, at) => self.writes.extend(op.result().map(write(at))),
            Event::Lookup { table, hit, call, at } if tells && !program.tables[table].label.hidden => {
                let action = call.map_or("no action", |call| &program.action_of(table, call.action).label.name);
                let (table, result) = (&program.tables[table].label.name, if hit { "hit" } else { "miss" });
                self.lookups.push((format!("table {table}: {result}, {action}"), at));
            }
            _ => {}
        }
    }
}

/// A packet that loops has its story cut here.
const LONGEST_STORY: usize = 1 << 18;

impl Tracer {
    pub fn new(trace: Trace) -> Self {
        Self {
            trace,
            story: String::new(),
            heading: None,
            is_parsing: false,
            port: 0,
            is_wanted: None,
            emitted: None,
            retraced: None,
            recorder: None,
            is_mute: false,
        }
    }

    fn unheard() -> Self {
        Self::new(Trace { filter: Vec::new(), sink: Arc::new(|_| {}) })
    }

    pub fn of_headers() -> Self {
        Self { emitted: Some(Vec::new()), ..Self::unheard() }
    }

    /// What takes the place of `old` when the trace changes. A profile goes on.
    pub fn with_trace(old: Option<Self>, trace: Option<Trace>) -> Option<Self> {
        Self::with_recorder(trace.map(Self::new), old.and_then(|old| old.recorder))
    }

    /// What takes the place of `old` when the recorder changes. A trace goes on.
    pub fn with_recorder(old: Option<Self>, recorder: Option<Recorder>) -> Option<Self> {
        match old.filter(|old| !old.is_mute) {
            Some(old) => Some(Self { recorder, ..old }),
            None => {
                recorder.is_some().then(|| Self { recorder, is_mute: true, is_wanted: Some(false), ..Self::unheard() })
            }
        }
    }

    pub fn for_replay(tells: bool) -> Self {
        Self { is_wanted: Some(tells), retraced: Some(Retraced::default()), ..Self::of_headers() }
    }

    pub fn into_retraced(self) -> Retraced {
        Retraced { story: self.story, emitted: self.emitted.unwrap_or_default(), ..self.retraced.unwrap_or_default() }
    }

    /// Starts the story of a packet that arrives.
    pub fn arrive(&mut self, port: u32, frame: &[u8]) {
        (self.port, self.is_wanted) = (port, self.is_mute.then_some(false));
        self.recorder.iter_mut().for_each(|recorder| recorder.begin(frame));
        self.say(format_args!("packet of {} bytes from port {port}", frame.len()));
    }

    /// Goes on with a packet that waited in a queue, if the start of its story was told.
    pub fn dequeue(&mut self, port: u32, frame: &[u8], was_wanted: bool) {
        self.recorder.iter_mut().for_each(|recorder| recorder.begin(frame));
        self.is_wanted = Some(was_wanted);
        self.say(format_args!("packet leaves the queue of port {port}"));
    }

    pub fn sent(&mut self, port: u32, length: usize) {
        self.recorder.iter_mut().for_each(|recorder| recorder.leave(true));
        self.say(format_args!("  sent to port {port}, {length} bytes"));
    }

    pub fn dropped(&mut self, reason: DropReason) {
        self.recorder.iter_mut().for_each(|recorder| recorder.leave(false));
        self.say(format_args!("  dropped: {}", reason.name()));
    }

    pub fn is_wanted(&self) -> bool {
        self.is_wanted.unwrap_or(self.trace.filter.is_empty())
    }

    pub fn say(&mut self, line: impl Display) {
        self.heading = None;
        if self.is_wanted != Some(false) && self.story.len() < LONGEST_STORY {
            _ = writeln!(self.story, "{line}");
            if self.story.len() >= LONGEST_STORY {
                self.story.push_str("  (the rest is left out)\n");
            }
        }
    }

    pub fn finish(&mut self) {
        self.recorder.iter_mut().for_each(Recorder::finish);
        if self.is_wanted() {
            (self.trace.sink)(&self.story);
        }
        self.story.clear();
    }

    pub(super) fn record(&mut self, event: Event<'_>, program: &Program, fields: &Arena<FieldId, Bits>) {
        self.recorder.iter_mut().for_each(|recorder| recorder.record(&event, program, fields));
        if matches!(event, Event::Accepted | Event::Rejected(_)) && self.is_wanted.is_none() {
            self.is_wanted = Some(self.passes_filter(program, fields));
        }
        if let Some(retraced) = &mut self.retraced {
            retraced.record(&event, program, fields, self.is_wanted == Some(true));
        }
        if self.is_wanted == Some(false) || self.story.len() >= LONGEST_STORY {
            return;
        }
        let value = |expr: &Expr| expr.evaluate(&|field| fields[field].clone());
        let named = |field: FieldId| format!("{} = {}", program.fields[field].name, fields[field]);
        let (text, at) = match event {
            Event::Block(block) => {
                let block = &program.blocks[block];
                self.is_parsing = block.kind == BlockKind::Parser;
                return self.heading = Some(block.name.clone());
            }
            Event::State(name, at) if self.is_parsing => (format!("state {name}"), at),
            Event::State(stage, _) => (stage.into(), Position::default()),
            Event::Starting(..)
            | Event::Done(_, Position::PLUMBING)
            | Event::Condition(_, Position::PLUMBING)
            | Event::Select(_, Position::PLUMBING) => return,
            Event::Done(op @ Op::Extract { header, .. }, at) => {
                let header = &program.headers[*header];
                let values =
                    header.fields.iter().map(|&field| named(field).replacen(&format!("{}.", header.name), "", 1));
                (format!("  {}: {}", program.show(op), join(values)), at)
            }
            Event::Done(Op::Emit(header), _) if fields[program.headers[*header].valid].is_zero() => return,
            Event::Done(Op::Assign(field, _), at) => (format!("  {}", named(*field)), at),
            Event::Done(Op::Hash { into, calculation, .. }, at) => {
                (format!("  {} by {:?}", named(*into), program.calculations[*calculation].algorithm), at)
            }
            Event::Done(op, at) => {
                let result = op.result().map_or(String::new(), |field| format!(": {}", fields[field]));
                (format!("  {}{result}", program.show(op)), at)
            }
            Event::Condition(condition, at) => {
                (format!("if {}: {}", program.show(condition), !value(condition).is_zero()), at)
            }
            Event::Select(keys, at) => (
                format!("  select {}", join(keys.iter().map(|key| format!("{} = {}", program.show(key), value(key))))),
                at,
            ),
            Event::Lookup { table, hit, call, at } => {
                let declared = &program.tables[table];
                let keys = join(declared.keys.iter().map(|key| format!("{} = {}", key.label.name, value(&key.value))));
                let call = call.map_or(String::new(), |call| format!(", {}", program.show_call(table, call)));
                (format!("table {} [{keys}]: {}{call}", declared.label.name, if hit { "hit" } else { "miss" }), at)
            }
            Event::Exit(at) => ("exit".into(), at),
            Event::Accepted => ("accept".into(), Position::default()),
            Event::Rejected(code) => {
                let name = program.errors.get(code.saturating_u64() as usize).map_or("?", String::as_str);
                (format!("reject with error.{name}"), Position::default())
            }
        };
        if let Some(heading) = self.heading.take() {
            self.say(format_args!("  {heading}"));
        }
        self.say(format_args!("    {:<18} {text}", program.locate_briefly(at).unwrap_or_default()));
    }

    fn passes_filter(&self, program: &Program, fields: &Arena<FieldId, Bits>) -> bool {
        self.trace.filter.iter().all(|(name, pattern)| {
            let is_named =
                |full: &str| full.strip_suffix(name).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
            let named =
                program.fields.iter().filter(|(_, field)| is_named(&field.name)).map(|(id, _)| fields[id].clone());
            named.chain((name == "port").then(|| Bits::new(32, self.port))).any(|value| match pattern {
                Pattern::Exact(wanted) => wanted.unsigned() == value.unsigned(),
                Pattern::Range { low, high } => (low.unsigned()..=high.unsigned()).contains(&value.unsigned()),
                _ => pattern.matches(&value),
            })
        })
    }
}

fn join(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
