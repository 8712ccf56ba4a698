//! What a program's objects are, and where it wants them.

use crate::chip::Memory;
use crate::{Error, Result, ensure};
use p4switch_ir::profiling::{Object, ObjectKind};
use p4switch_ir::{CounterUnit, Label, MatchKind, Program, Table, TableId};

/// One for each object of a profile.
#[derive(Clone, Debug)]
pub struct Wishes(pub(crate) Vec<Wish>);

#[derive(Clone, Debug)]
pub(crate) struct Wish {
    pub name: String,
    pub kind: ObjectKind,
    pub shape: Shape,
    /// With none, it takes no memory.
    pub entries: u64,
    /// What an entry stores to be found by, and what it yields.
    pub key_bits: u64,
    pub data_bits: u64,
    pub memory: Memory,
    /// It is spread over at least this many banks.
    pub group: u64,
    pub cache_entries: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Shape {
    Linear,
    Exact,
    Prefix,
    Ternary,
}

const ACTION_BITS: u64 = 8;
const PRIORITY_BITS: u64 = 32;
/// Two buckets and a time.
const METER_BITS: u64 = 192;

impl Wishes {
    pub fn of(program: &Program) -> Result<Self> {
        Object::all(program).map(|object| wish(program, object)).collect::<Result<_>>().map(Self)
    }

    /// As if the object had `@offchip`.
    pub fn move_off_chip(&mut self, name: &str) -> Result<()> {
        self.find(name).map(|wish| wish.memory = Memory::OffChip)
    }

    /// As if the table had `@cache(entries)`.
    pub fn cache(&mut self, name: &str, entries: u32) -> Result<()> {
        let wish = self.find(name)?;
        ensure!(
            wish.kind == ObjectKind::Table,
            "`{}` is a {}, and only a table has a cache",
            wish.name,
            wish.kind.name()
        );
        wish.cache_entries = Some(entries.into());
        Ok(())
    }

    /// By its name, or the last parts of that.
    fn find(&mut self, name: &str) -> Result<&mut Wish> {
        let (suffix, is_whole) = (format!(".{name}"), self.0.iter().any(|wish| wish.name == name));
        let mut found =
            self.0.iter_mut().filter(|it| if is_whole { it.name == name } else { it.name.ends_with(&suffix) });
        match (found.next(), found.next()) {
            (Some(wish), None) => Ok(wish),
            (Some(one), Some(other)) => Err(Error(format!("`{name}` could be `{}` or `{}`", one.name, other.name))),
            _ => Err(Error(format!("the program has no table, counter or register `{name}`"))),
        }
    }
}

impl Wish {
    /// The same table, as an array that its key indexes.
    pub fn linear(&self) -> Option<Self> {
        let fits = self.shape == Shape::Exact && (1..=Table::WIDEST_LINEAR_KEY.into()).contains(&self.key_bits);
        fits.then(|| Self { shape: Shape::Linear, entries: 1 << self.key_bits, key_bits: 0, ..self.clone() })
    }
}

fn wish(program: &Program, object: Object) -> Result<Wish> {
    let label = object.label(program);
    let group = off_chip_group(label)?;
    let array = |entries: u64, data_bits: u64| Wish {
        name: label.name.clone(),
        kind: object.kind(),
        shape: Shape::Linear,
        entries,
        key_bits: 0,
        data_bits,
        memory: if group.is_some() { Memory::OffChip } else { Memory::OnChip },
        group: group.unwrap_or(1),
        cache_entries: None,
    };
    // A direct counter or meter lies where its table does, unless it says otherwise.
    let beside = |cells, wish: Wish| match cells {
        p4switch_ir::Cells::Direct(table) if group.is_none() => {
            let is_off_chip = off_chip_group(&program.tables[table].label)?.is_some();
            Ok(Wish { memory: if is_off_chip { Memory::OffChip } else { Memory::OnChip }, ..wish })
        }
        _ => Ok(wish),
    };
    match object {
        Object::Table(id) => {
            Ok(table(program, id, array(program.tables[id].size, ACTION_BITS + u64::from(program.data_width(id)))))
        }
        Object::Counter(id) => {
            let (cells, unit) = (program.counters[id].cells, program.counters[id].unit);
            beside(cells, array(program.cell_count(cells), if unit == CounterUnit::Both { 128 } else { 64 }))
        }
        Object::Meter(id) => {
            beside(program.meters[id].cells, array(program.cell_count(program.meters[id].cells), METER_BITS))
        }
        Object::Register(id) => Ok(array(program.registers[id].size, program.registers[id].initial.width().into())),
        Object::Lock(id) => Ok(array(program.locks[id].size, 1)),
        Object::Queue(id) => Ok(array(program.queues[id].depth, program.queues[id].width.into())),
    }
}

fn table(program: &Program, id: TableId, array: Wish) -> Wish {
    let table = &program.tables[id];
    let width: u64 = table.keys.iter().map(|key| u64::from(key.value.width)).sum();
    let (shape, key_bits) = match table.keys.iter().any(|key| key.kind == MatchKind::Lpm) {
        _ if table.needs_priorities() => (Shape::Ternary, 2 * width + PRIORITY_BITS),
        true => (Shape::Prefix, width + 8),
        false => (Shape::Exact, width),
    };
    let entries = if table.keys.is_empty() { 0 } else { table.size };
    let wish = Wish { shape, key_bits, entries, cache_entries: table.cache_entries().map(u64::from), ..array };
    wish.linear().filter(|_| table.is_linear()).unwrap_or(wish)
}

/// The N of `@offchip(xN)`, or 1 for `@offchip`.
fn off_chip_group(label: &Label) -> Result<Option<u64>> {
    let arguments = label.annotations.iter().filter_map(|annotation| annotation.strip_prefix("@offchip"));
    let Some(argument) = arguments.into_iter().find(|it| it.is_empty() || it.starts_with('(')) else { return Ok(None) };
    let group = match argument.trim_matches(['(', ')', ' ']) {
        "" => Some(1),
        group => group.strip_prefix('x').and_then(|size| size.parse().ok()).filter(|&size| size > 0),
    };
    ensure!(group.is_some(), "`@offchip` on `{}` takes nothing, or a bank group's size such as `x4`", label.name);
    Ok(group)
}
