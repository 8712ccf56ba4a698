//! Reads the paper's hardware specification language, which is JSON.

use super::{Blocks, Delays, Hardware, ParserLimits, Resource, Resources, Stage};
use p4switch_ir::{MatchKind, text};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

/// It names the file and the key.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HardwareError(String);

type Outcome<T> = Result<T, String>;

const MOST_STAGES: u64 = 1024;
const ANY: RangeInclusive<u64> = 0..=1 << 24;
const SOME: RangeInclusive<u64> = 1..=1 << 24;

/// The keys that the authors' file misspells. Either spelling will do.
const SPELLINGS: [(&str, &str); 4] = [
    ("MaxIdentifiableHeader", "MaxIdentifieableHeader"),
    ("ActionMemoryBlockBitWidth", "ActionMemoryBlockBitwdith"),
    ("MemoryBlockRowCount", "MemoroyBlockRowCount"),
    ("DependencyDelayInCycleLength", "DependencyDelayInCycleLegth"),
];

impl Hardware {
    pub fn from_path(path: &Path) -> Result<Self, HardwareError> {
        let text = text::read(path).map_err(|error| HardwareError(error.to_string()))?;
        Self::from_json(&text).map_err(|HardwareError(cause)| HardwareError(format!("{}: {cause}", path.display())))
    }

    pub fn from_json(text: &str) -> Result<Self, HardwareError> {
        text::check_json_size(text).map_err(HardwareError)?;
        let document = serde_json::from_str(text).map_err(|error| HardwareError(format!("not JSON: {error}")))?;
        Object::read(&document, String::new(), hardware).map_err(HardwareError)
    }
}

fn hardware(top: &mut Object<'_>) -> Outcome<Hardware> {
    let mut containers = BTreeMap::new();
    top.each("HeaderVectorSpecs", |kind| {
        kind.find("ALU")?;
        let (width, count) = (kind.number("BitWidth", 1..=1024)?, kind.number("Count", 0..=1 << 16)?);
        match containers.insert(width as u32, count as u32) {
            Some(_) => Err(kind.fault("BitWidth", &format!("is {width}, as an earlier one is"))),
            None => Ok(()),
        }
    })?;
    let gigahertz = top.optional("ClockRate", Object::rate)?.unwrap_or(1.0);
    let parser = top.object("ParserSpecs", |parser| {
        Ok(ParserLimits {
            line_bits: parser.rate("ParsingRate")? / gigahertz,
            window_bits: 8 * parser.number("HeaderIdentificationBufferSize", SOME)?,
            headers: parser.number("MaxIdentifiableHeader", SOME)?,
            skipped_bits: parser.number("MaxMoveAheadBit", SOME)?,
            extracted_bits: 8 * parser.number("MaxExtractableData", SOME)?,
            lookups: parser.number("TCAMLookupFieldCount", 1..=64)? as usize,
            lookup_bits: 8 * parser.number("TCAMLookupFieldWidth", 1..=8)? as u32,
            rows: parser.number("TCAMLength", 0..=4096)?,
        })
    })?;
    let delays = top.object("DependencyDelayInCycleLength", |delays| {
        Ok(Delays {
            matching: delays.number("match_dependency", ANY)?,
            action: delays.number("action_dependency", ANY)?,
            successor: delays.number("successor_dependency", ANY)?,
            reverse_match: delays.number("reverse_match_dependency", ANY)?,
            stage: delays.number("default", ANY)?,
        })
    })?;
    Ok(Hardware {
        name: top.value("Name", "a name", |it| it.as_str().map(str::trim).filter(|it| !it.is_empty()))?.into(),
        containers: containers.into_iter().collect(),
        parser,
        stages: stages(top)?,
        stage_cycles: top.number("SingleStageCycleLength", SOME)?,
        delays,
    })
}

/// Descriptions may reach past `TotalStages`, so that changing that number alone makes a shorter pipeline.
fn stages(top: &mut Object<'_>) -> Outcome<Vec<Stage>> {
    let mut stages = vec![None; top.number("TotalStages", 1..=MOST_STAGES)? as usize];
    top.each("StageDescription", |description| {
        let indexes = description.value("Index", "a stage or a range of them, as in \"0-31\"", index_range)?;
        let stage = stage(description)?;
        for (index, slot) in stages.iter_mut().enumerate().filter(|(index, _)| indexes.contains(&(*index as u64))) {
            if slot.replace(stage.clone()).is_some() {
                return Err(description.fault("Index", &format!("describes stage {index} a second time")));
            }
        }
        Ok(())
    })?;
    let missing = |index| top.fault("StageDescription", &format!("has no `Index` with stage {index} of `TotalStages`"));
    stages.into_iter().enumerate().map(|(index, stage)| stage.ok_or_else(|| missing(index))).collect()
}

fn index_range(value: &Value) -> Option<RangeInclusive<u64>> {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let (first, last) = text.split_once('-').unwrap_or((&text, &text));
    Some(first.trim().parse().ok()?..=last.trim().parse().ok()?).filter(|range| !range.is_empty())
}

fn stage(stage: &mut Object<'_>) -> Outcome<Stage> {
    let mut limits = Resources::default();
    limits[Resource::Instructions] = stage.number("PerMATInstructionMemoryCapacity", ANY)?;
    limits[Resource::ActionCrossbar] = stage.number("ActionCrossbarBitWidth", ANY)?;
    let (width, rows, stateful_port_bits) = stage.object("SRAMResources", |sram| {
        limits[Resource::Sram] = sram.number("MemoryBlockCount", ANY)?;
        limits[Resource::StatefulPorts] = sram.number("MemoryPortCount", ANY)?;
        let port_bits = sram.number("MemoryPortWidth", SOME)?;
        Ok((sram.number("MemoryBlockBitWidth", 1..=1 << 12)?, sram.number("MemoryBlockRowCount", SOME)?, port_bits))
    })?;
    // The paper's appendix leaves these two out.
    let action_ports = stage.optional("ActionMemoryBlockWidth", |stage, key| stage.number(key, ANY))?;
    let action_port_bits = stage.optional("ActionMemoryBlockBitWidth", |stage, key| stage.number(key, SOME))?;
    limits[Resource::ActionPorts] = action_ports.unwrap_or(limits[Resource::StatefulPorts]);
    let tcam = stage.object("TCAMMatResources", |tcam| {
        limits[Resource::TernaryCrossbar] = tcam.number("MatchCrossbarBitWidth", ANY)?;
        limits[Resource::Tcam] = tcam.number("BlockCount", 0..=1 << 12)?;
        let match_kinds = tcam.object("SupportedMatchTypes", match_kinds)?;
        tcam.object("PerTCAMMatBlockSpec", |block| {
            let (width, rows) = (block.number("TCAMBitWidth", 1..=1 << 12)?, block.number("TCAMRowCount", SOME)?);
            Ok(Blocks { width, rows, match_kinds })
        })
    })?;
    let (match_kinds, match_unit_bits) = stage.object("SRAMMatResources", |exact| {
        limits[Resource::ExactCrossbar] = exact.number("MatchCrossbarBitWidth", ANY)?;
        limits[Resource::MatchUnits] = exact.number("BlockCount", ANY)?;
        let unit_bits = exact.object("PerSRAMMatBlockSpec", |unit| {
            unit.number("HashingWay", SOME)?;
            unit.number("SRAMBitWidth", SOME)
        })?;
        Ok((exact.object("SupportedMatchTypes", match_kinds)?, unit_bits))
    })?;
    stage.object("ExternResources", |externs| {
        let mut has = |key| {
            let units = externs.optional(key, |externs, key| externs.value(key, "a list", Value::as_array));
            units.map(|units| units.is_some_and(|units| !units.is_empty()))
        };
        Ok(Stage {
            limits,
            sram: Blocks { width, rows, match_kinds },
            tcam,
            match_unit_bits,
            action_port_bits: action_port_bits.unwrap_or(stateful_port_bits),
            stateful_port_bits,
            has_registers: has("RegisterExtern")?,
            has_counters: has("CounterExtern")?,
            has_meters: has("MeterExtern")?,
        })
    })
}

fn match_kinds(supported: &mut Object<'_>) -> Outcome<Vec<MatchKind>> {
    use MatchKind::*;
    let mut kinds = Vec::new();
    for kind in [Exact, Lpm, Range, Ternary] {
        kinds.extend(supported.value(kind.name(), "true or false", Value::as_bool)?.then_some(kind));
    }
    kinds.extend(kinds.contains(&Ternary).then_some(Optional));
    Ok(kinds)
}

/// A JSON object that knows where it is, and which of its keys have been asked for.
struct Object<'a> {
    members: &'a Map<String, Value>,
    /// Empty, or ends with a dot.
    path: String,
    known: Vec<&'static str>,
}

impl<'a> Object<'a> {
    /// A key that `read` does not ask for is a fault, since a limit would be ignored in silence.
    fn read<T>(value: &'a Value, name: String, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let what = if name.is_empty() { "the file".into() } else { format!("`{name}`") };
        let members = value.as_object().ok_or_else(|| format!("{what} must be an object"))?;
        let mut object = Self { members, path: if name.is_empty() { name } else { name + "." }, known: Vec::new() };
        let result = read(&mut object)?;
        match members.keys().find(|key| !object.known.contains(&key.as_str())) {
            Some(key) => Err(object.fault(key, "is not a key of a hardware description")),
            None => Ok(result),
        }
    }

    /// The key as the file spells it, and its value.
    fn find(&mut self, key: &'static str) -> Outcome<Option<(&'static str, &'a Value)>> {
        let spellings = [key].into_iter().chain(SPELLINGS.iter().filter(|it| it.0 == key).map(|it| it.1));
        self.known.extend(spellings.clone());
        let mut found = spellings.filter_map(|key| Some((key, self.members.get(key)?)));
        match (found.next(), found.next()) {
            (_, Some((other, _))) => Err(self.fault(key, &format!("is given again as `{other}`"))),
            (only, None) => Ok(only),
        }
    }

    fn required(&mut self, key: &'static str) -> Outcome<(&'static str, &'a Value)> {
        self.find(key)?.ok_or_else(|| {
            let is_alike = |other: &&String| strsim::levenshtein(&other.to_lowercase(), &key.to_lowercase()) <= 3;
            let alike = self.members.keys().filter(|other| !self.known.contains(&other.as_str())).find(is_alike);
            self.fault(key, &alike.map_or("is missing".into(), |alike| format!("is missing; there is `{alike}`")))
        })
    }

    fn optional<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        self.find(key)?.map(|_| read(self, key)).transpose()
    }

    fn value<T>(&mut self, key: &'static str, expected: &str, convert: impl Fn(&'a Value) -> Option<T>) -> Outcome<T> {
        let (key, value) = self.required(key)?;
        convert(value).ok_or_else(|| self.fault(key, &format!("must be {expected}, and is {:.40}", value.to_string())))
    }

    fn number(&mut self, key: &'static str, range: RangeInclusive<u64>) -> Outcome<u64> {
        let expected = format!("a whole number from {} to {}", range.start(), range.end());
        let whole = |value: &Value| value.as_f64().filter(|it| it.fract() == 0.0 && *it >= 0.0).map(|it| it as u64);
        self.value(key, &expected, |value| whole(value).filter(|number| range.contains(number)))
    }

    fn rate(&mut self, key: &'static str) -> Outcome<f64> {
        self.value(key, "a number above 0", |value| value.as_f64().filter(|&rate| rate > 0.0))
    }

    fn object<T>(&mut self, key: &'static str, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let (key, value) = self.required(key)?;
        Self::read(value, format!("{}{key}", self.path), read)
    }

    fn each(&mut self, key: &'static str, mut read: impl FnMut(&mut Self) -> Outcome<()>) -> Outcome<()> {
        let mut items = self.value(key, "a list", Value::as_array)?.iter().enumerate();
        items.try_for_each(|(index, item)| Self::read(item, format!("{}{key}[{index}]", self.path), &mut read))
    }

    fn fault(&self, key: &str, problem: &str) -> String {
        format!("`{}{key}` {problem}", self.path)
    }
}
