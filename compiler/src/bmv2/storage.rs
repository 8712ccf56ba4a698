//! Headers, metadata, stacks and unions.

use super::by_name;
use super::json::{Named, Outcome, Part};
use crate::codegen::{Codegen, Place, Storage, TOO_LARGE, Tree};
use foldhash::{HashMap, HashSet};
use p4switch_ir::{FieldId, limits};
use serde_json::Value as Json;
use std::ops::Range;

/// Something stored, with the definition of its type (of its elements' type, for a stack).
#[derive(Clone)]
pub(super) struct Instance<'j> {
    pub storage: Storage,
    pub definition: &'j Json,
}

pub(super) struct Data<'j> {
    pub header_types: Named<'j, &'j Json>,
    pub headers: Named<'j, Instance<'j>>,
    pub stacks: Named<'j, Instance<'j>>,
    pub unions: Named<'j, Instance<'j>>,
    pub union_stacks: Named<'j, Instance<'j>>,
    /// The numbers of all their fields.
    pub fields: Range<u32>,
    pub signed: HashSet<FieldId>,
    pub saturating: HashSet<FieldId>,
}

impl<'j> Data<'j> {
    pub fn declare(document: &'j Json, code: &mut Codegen) -> Outcome<'j, Self> {
        let mut data = Self {
            header_types: by_name("header type", document.list("header_types")?)?,
            headers: Named::new("header"),
            stacks: Named::new("header stack"),
            unions: Named::new("header union"),
            union_stacks: Named::new("stack of header unions"),
            fields: 0..0,
            signed: HashSet::default(),
            saturating: HashSet::default(),
        };
        let (mut headers, mut unions) = (HashMap::default(), HashMap::default());
        let mut views = HashMap::default();
        for header in document.list("headers")? {
            let definition = *data.header_types.get(header.member("header_type")?)?;
            let storage = data.header(header, definition, &mut views, code)?;
            headers.insert(header.member("id")?.at_most(u64::MAX)?, storage.clone());
            data.headers.define(header, Instance { storage, definition })?;
        }
        for stack in document.list("header_stacks")? {
            let definition = *data.header_types.get(stack.member("header_type")?)?;
            let storage = stack_of(stack, parts(stack.member("header_ids")?, &headers)?, code)?;
            data.stacks.define(stack, Instance { storage, definition })?;
        }
        let union_types = by_name("union type", document.list("header_union_types")?)?;
        for union in document.list("header_unions")? {
            let definition = *union_types.get(union.member("union_type")?)?;
            let storage = code.union(parts(union.member("header_ids")?, &headers)?);
            unions.insert(union.member("id")?.at_most(u64::MAX)?, storage.clone());
            data.unions.define(union, Instance { storage, definition })?;
        }
        for stack in document.list("header_union_stacks")? {
            let definition = *union_types.get(stack.member("union_type")?)?;
            let storage = stack_of(stack, parts(stack.member("header_union_ids")?, &unions)?, code)?;
            data.union_stacks.define(stack, Instance { storage, definition })?;
        }
        data.fields.end = code.program.fields.len() as u32;
        Ok(data)
    }

    /// `views` holds the metadata fields so far, since PSA's structs show some of the same fields.
    fn header(
        &mut self,
        header: &'j Json,
        definition: &'j Json,
        views: &mut HashMap<(String, u32), FieldId>,
        code: &mut Codegen,
    ) -> Outcome<'j, Storage> {
        let (name, fields) = (header.text_of("name")?, definition.list("fields")?);
        if !code.charge(fields.len()) {
            return Err(header.fault(TOO_LARGE));
        }
        let is_view = name.starts_with("psa_") && header.flag("metadata", false)?;
        let owner = if is_view { name.replace("_parser_", "_").replace("_deparser_", "_") } else { name.into() };
        let mut members = Vec::new();
        for field in fields {
            let [field_name, width, traits @ ..] = field.items()? else {
                return Err(field.fault("expected a field's name and width"));
            };
            let path = format!("{owner}.{}", field_name.text()?);
            if width == "*" {
                members.push(code.varbit(&path, varbit_width(definition)?));
                continue;
            }
            let width = width.width()?;
            let id = match is_view {
                true => *views.entry((path.clone(), width)).or_insert_with(|| code.field(path, width)),
                false => code.field(path, width),
            };
            for (flag, set) in traits.iter().zip([&mut self.signed, &mut self.saturating]) {
                set.extend((flag.at_most(1)? == 1).then_some(id));
            }
            members.push(Tree::Scalar(id));
        }
        Ok(match header.flag("metadata", false)? {
            true => Tree::Struct(members.into()),
            false => code.header(name, definition.text_of("name")?, members),
        })
    }

    /// The field that a pair of names, the header's and its own, stands for.
    pub fn field(&self, reference: &'j Json) -> Outcome<'j, Place> {
        let [header, name] = reference.tuple()?;
        let Instance { storage, definition } = self.headers.get(header)?;
        match (name.text()?, storage) {
            ("$valid$", Tree::Header { valid, .. }) => Ok((*valid).into()),
            ("$valid$", _) => Ok(Place::Computed(p4switch_ir::Expr::from(true).into())),
            _ => member(&Place::Stored(storage.clone()), definition, "fields", name),
        }
    }

    /// The scalar field `header.name`, if there is one.
    pub fn find_field(&self, header: &str, name: &str) -> Option<FieldId> {
        let Instance { storage, definition } = self.headers.find(header)?;
        let position = definition.list("fields").ok()?.iter().position(|field| field[0] == name)?;
        if let Tree::Scalar(field) = storage.members()[position] { Some(field) } else { None }
    }
}

/// The member of `place` that the list `key` of its type's definition calls `name`.
pub(super) fn member<'j>(place: &Place, definition: &'j Json, key: &str, name: &'j Json) -> Outcome<'j, Place> {
    let position = definition.list(key)?.iter().position(|member| member[0] == *name);
    let missing = || name.fault(format!("{} has no member {name}", definition["name"]));
    position.and_then(|position| place.member(position)).ok_or_else(missing)
}

/// What the type's longest header leaves for its one field of varying length.
fn varbit_width(definition: &Json) -> Outcome<'_, u32> {
    let (varying, fixed): (Vec<&Json>, _) = definition.list("fields")?.iter().partition(|field| field[1] == "*");
    if let Some(second) = varying.get(1) {
        return Err(second.fault("only one field of a header can vary in length"));
    }
    // BMv2 takes a missing or zero `max_length` as no limit; no header of an Ethernet frame is longer than this.
    const DEFAULT_BYTES: u64 = 1500;
    let limit =
        definition.optional("max_length").map(|bytes| bytes.at_most(u64::from(limits::WIDTH) / 8)).transpose()?;
    let longest = 8 * limit.filter(|&bytes| bytes > 0).unwrap_or(DEFAULT_BYTES) as u32;
    let taken: u64 = fixed.iter().filter_map(|field| field[1].as_u64()).fold(0, u64::saturating_add);
    let left = u64::from(longest).checked_sub(taken);
    Ok(left.ok_or_else(|| definition.fault("the fields are longer than `max_length`"))? as u32)
}

fn parts<'j>(ids: &'j Json, known: &HashMap<u64, Storage>) -> Outcome<'j, Vec<Storage>> {
    let part = |id: &'j Json| known.get(&id.at_most(u64::MAX)?).cloned().ok_or_else(|| id.fault("nothing has this id"));
    ids.items()?.iter().map(part).collect()
}

fn stack_of<'j>(stack: &'j Json, elements: Vec<Storage>, code: &mut Codegen) -> Outcome<'j, Storage> {
    for pair in elements.windows(2) {
        if !code.load(&pair[0]).has_shape_of(&code.load(&pair[1])) {
            return Err(stack.fault("its elements differ in type"));
        }
        if !code.charge(0) {
            return Err(stack.fault(TOO_LARGE));
        }
    }
    Ok(code.stack(stack.text_of("name")?, elements))
}
