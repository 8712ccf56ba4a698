//! Imports the JSON that p4c writes for BMv2's simple_switch and psa_switch.

mod architecture;
mod expression;
mod externs;
mod json;
mod number;
mod parser;
mod pipeline;
mod primitive;
mod storage;
mod table;

pub(crate) use json::parse;

use crate::codegen::{Codegen, TOO_LARGE};
use architecture::Signals;
use foldhash::HashMap;
use json::{Named, Outcome, Part};
use p4switch_ir::{ActionId, CoreError, FieldId, Label, Position, Program, SourceFile};
use serde_json::Value as Json;

const MAJOR_VERSION: u64 = 2;
const MAX_ERROR_CODE: u64 = u16::MAX as u64;

/// The program that `document` describes, not yet verified.
pub(crate) fn import(document: &Json) -> Result<Program, String> {
    Importer::import(document).map_err(|fault| fault.describe(document))
}

struct Importer<'j> {
    document: &'j Json,
    code: Codegen,
    data: storage::Data<'j>,
    signals: Signals,
    objects: externs::Objects<'j>,
    /// The definition of each action, by its id.
    definitions: HashMap<u64, &'j Json>,
    /// The actions that tables of the present pipeline have listed, by their ids.
    actions: HashMap<u64, ActionId>,
    /// What `runtime_data` and `local` operands index.
    locals: Vec<FieldId>,
    /// What counters and meters charge in the present pipeline.
    frame_length: FieldId,
    in_parser: bool,
    files: HashMap<&'j str, u32>,
}

impl<'j> Importer<'j> {
    fn import(document: &'j Json) -> Outcome<'j, Program> {
        check_version(document)?;
        let mut code = Codegen::default();
        code.program.errors = errors(document)?;
        let data = storage::Data::declare(document, &mut code)?;
        let signals = Signals::bind(document, &data, &mut code)?;
        let mut definitions = HashMap::default();
        for action in document.list("actions")? {
            if definitions.insert(action.member("id")?.at_most(u64::MAX)?, action).is_some() {
                return Err(action.fault("another action has the same id"));
            }
        }
        let mut importer = Self {
            document,
            code,
            data,
            frame_length: signals.frame_length(false),
            signals,
            objects: externs::Objects::new(),
            definitions,
            actions: HashMap::default(),
            locals: Vec::new(),
            in_parser: false,
            files: HashMap::default(),
        };
        importer.declare_objects()?;
        importer.code.program.architecture = Some(importer.architecture()?);
        Ok(importer.code.finish())
    }

    /// Counts the work of importing `part`, and fails once there has been too much.
    fn charge(&mut self, part: &'j Json) -> Outcome<'j> {
        if self.code.charge(1) { Ok(()) } else { Err(part.fault(TOO_LARGE)) }
    }

    /// Where in the P4 source p4c says that `part` came from.
    fn position(&mut self, part: &'j Json) -> Position {
        let info = &part["source_info"];
        let number = |key: &str| info[key].as_u64().and_then(|number| u32::try_from(number).ok());
        let (Some(name), Some(line)) = (info["filename"].as_str(), number("line")) else { return Position::default() };
        let sources = &mut self.code.program.sources;
        let file = *self.files.entry(name).or_insert_with(|| {
            sources.push(SourceFile { name: name.into(), text: String::new() });
            sources.len() as u32 - 1
        });
        Position { file, line, column: number("column").unwrap_or(0).saturating_add(1) }
    }

    /// Gives what is written next the position of `part`.
    fn locate(&mut self, part: &'j Json) {
        self.code.body.at = self.position(part);
    }

    fn label(&mut self, definition: &'j Json) -> Outcome<'j, Label> {
        Ok(Label { at: self.position(definition), ..Label::named(definition.text_of("name")?) })
    }

    fn unsupported(&mut self, what: String, part: &'j Json) {
        let at = self.position(part);
        self.code.unsupported(what, at);
    }
}

/// Files from before version 2.0 have no number, and differ in nothing that matters here.
fn check_version(document: &Json) -> Outcome<'_> {
    let Some(version) = document["__meta__"].optional("version") else { return Ok(()) };
    let [major, minor] = version.tuple()?;
    if major.at_most(u64::MAX)? != MAJOR_VERSION {
        return Err(
            version.fault(format!("the format version is {major}.{minor}, and p4switch reads {MAJOR_VERSION}.x"))
        );
    }
    Ok(())
}

/// The errors in the order of their codes. Core errors that the file leaves out take the codes that are free.
fn errors(document: &Json) -> Outcome<'_, Vec<String>> {
    let mut names: Vec<Option<&str>> = Vec::new();
    for error in document.list("errors")? {
        let [name, code] = error.tuple()?;
        let code = code.at_most(MAX_ERROR_CODE)? as usize;
        names.resize(names.len().max(code + 1), None);
        if names[code].replace(name.text()?).is_some() {
            return Err(error.fault("another error has the same code"));
        }
    }
    let missing: Vec<&str> = CoreError::NAMES.into_iter().filter(|core| !names.contains(&Some(core))).collect();
    let mut missing = missing.into_iter();
    let named = names.iter().enumerate().map(|(code, name)| match name.or_else(|| missing.next()) {
        Some(name) => name.to_owned(),
        None => format!("Error{code}"),
    });
    Ok(named.collect::<Vec<_>>().into_iter().chain(missing.map(str::to_owned)).collect())
}

/// Each definition in a list, by name.
fn by_name<'j>(kind: &'static str, definitions: &'j [Json]) -> Outcome<'j, Named<'j, &'j Json>> {
    let mut named = Named::new(kind);
    definitions.iter().try_for_each(|definition| named.define(definition, definition))?;
    Ok(named)
}
