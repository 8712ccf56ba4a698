//! Tables, with their keys, actions, entries, profiles and direct resources.

use super::Importer;
use super::json::{Named, Outcome, Part};
use crate::codegen::{Place, Tree, settle_entries};
use p4switch_ir::limits::CELLS;
use p4switch_ir::{
    Action, ActionCall, ActionId, ActionScope, Bits, Cells, Expr, InitialEntry, Key, Label, MatchKind, Op, Param,
    Pattern, Piece, Profile, ProfileId, Selector, Table, TableAction, TableId,
};
use serde_json::Value as Json;

/// A pipeline's action profiles, each with its selector's input.
pub(super) type Profiles<'j> = Named<'j, (ProfileId, Vec<Piece>)>;

impl<'j> Importer<'j> {
    pub(super) fn table(
        &mut self,
        json: &'j Json,
        actions: &[&'j Json],
        profiles: &mut Profiles<'j>,
    ) -> Outcome<'j, TableId> {
        let mut table = Table {
            label: self.label(json)?,
            size: json.member("max_size")?.at_most(CELLS)?,
            idle_timeout: json.flag("support_timeout", false)?,
            keys: json.list("key")?.iter().map(|key| self.key(key)).collect::<Outcome<_>>()?,
            ..Table::default()
        };
        // p4c turns a `switch` on a value into a table of this name.
        table.label.hidden = table.label.name.starts_with("switch_") && table.label.name.ends_with("_table");
        table.label.hidden &= json.optional("entries").is_some();
        for definition in actions {
            let action = self.action(definition)?;
            table.actions.push(TableAction { action, scope: ActionScope::Anywhere, label: Label::default() });
        }
        if let Some(default) = json.optional("default_entry") {
            table.default_is_const =
                default.flag("action_const", false)? || default.flag("action_entry_const", false)?;
            let needs_data = !self.definition(default.member("action_id")?)?.list("runtime_data")?.is_empty();
            if default.optional("action_data").is_some() || !needs_data {
                table.default_action = Some(self.call(default, actions)?);
            } else {
                table.default_is_const = false;
            }
        }
        if json.optional("type").is_some_and(|kind| kind != "simple") {
            let (profile, input) = self.profile_of(json, profiles)?;
            (table.profile, table.selector_input) = (Some(profile), input);
        }
        if let Some(entries) = json.optional("entries") {
            self.entries(&mut table, entries.items()?, actions)?;
        }
        let id = self.code.program.tables.push(table);
        self.direct_resources(id, json)?;
        Ok(id)
    }

    pub(super) fn definition(&self, id: &'j Json) -> Outcome<'j, &'j Json> {
        self.definitions.get(&id.at_most(u64::MAX)?).copied().ok_or_else(|| id.fault("no action has this id"))
    }

    /// The definitions of a table's actions. Older files name them, and newer ones give their ids.
    pub(super) fn listed_actions(&self, table: &'j Json) -> Outcome<'j, Vec<&'j Json>> {
        if let Some(ids) = table.optional("action_ids") {
            return ids.items()?.iter().map(|id| self.definition(id)).collect();
        }
        let all = self.document.list("actions")?;
        let named = |name: &'j Json| {
            all.iter().find(|action| action["name"] == *name).ok_or_else(|| name.fault("no action has this name"))
        };
        table.list("actions")?.iter().map(named).collect()
    }

    fn action(&mut self, definition: &'j Json) -> Outcome<'j, ActionId> {
        let id = definition.member("id")?.at_most(u64::MAX)?;
        if let Some(&known) = self.actions.get(&id) {
            return Ok(known);
        }
        let mut params = Vec::new();
        for param in definition.list("runtime_data")? {
            let name = param.text_of("name")?;
            params.push(Param {
                label: Label::named(name),
                field: self.code.field(name, param.member("bitwidth")?.width()?),
            });
        }
        self.locals = params.iter().map(|param| param.field).collect();
        let outer = self.code.start_body();
        self.primitives(definition.list("primitives")?)?;
        self.locals.clear();
        let action = Action { label: self.label(definition)?, params, body: self.code.finish_body(outer) };
        let action = self.code.program.actions.push(action);
        self.actions.insert(id, action);
        Ok(action)
    }

    fn key(&mut self, key: &'j Json) -> Outcome<'j, Key> {
        let (kind, target) = (key.member("match_type")?, key.member("target")?);
        let (mut value, name) = if let Some(header) = target.as_str() {
            let storage = self.data.headers.get(target)?.storage.clone();
            (self.code.load(&storage).is_valid(), format!("{header}.$valid$"))
        } else {
            let [header, field] = target.tuple()?;
            let Tree::Scalar(value) = self.code.read(&self.data.field(target)?) else {
                return Err(target.fault("a key cannot vary in length"));
            };
            (value, format!("{}.{}", header.text()?, field.text()?))
        };
        if let Some(mask) = key.optional("mask") {
            value = value.clone().and(Bits::wrapping(value.width, &mask.integer()?).into());
        }
        let kind = match kind.text()? {
            "exact" | "valid" => MatchKind::Exact,
            "lpm" => MatchKind::Lpm,
            "ternary" => MatchKind::Ternary,
            "range" => MatchKind::Range,
            "optional" => MatchKind::Optional,
            other => return Err(kind.fault(format!("there is no match type `{other}`"))),
        };
        Ok(Key { label: Label::named(key["name"].as_str().unwrap_or(&name)), kind, value })
    }

    fn call(&self, call: &'j Json, actions: &[&'j Json]) -> Outcome<'j, ActionCall> {
        let id = call.member("action_id")?;
        let action = actions.iter().position(|action| action["id"] == *id);
        let action = action.ok_or_else(|| id.fault("the table has no action with this id"))?;
        let (params, data) = (actions[action].list("runtime_data")?, call.list("action_data")?);
        if params.len() != data.len() {
            return Err(call.fault(format!("expected {} values in `action_data`", params.len())));
        }
        let arguments =
            params.iter().zip(data).map(|(param, value)| fitting(value, param.member("bitwidth")?.width()?));
        Ok(ActionCall { action, arguments: arguments.collect::<Outcome<_>>()? })
    }

    fn entries(&mut self, table: &mut Table, entries: &'j [Json], actions: &[&'j Json]) -> Outcome<'j> {
        for entry in entries {
            let matches = entry.list("match_key")?;
            if matches.len() != table.keys.len() {
                return Err(entry.fault(format!("expected {} items in `match_key`", table.keys.len())));
            }
            let key = table.keys.iter().zip(matches).map(|(key, json)| pattern(key, json)).collect::<Outcome<_>>()?;
            let priority = match table.needs_priorities() {
                true => entry.member("priority")?.at_most(i32::MAX as u64)? as u32,
                false => 0,
            };
            let call = Some(self.call(entry.member("action_entry")?, actions)?);
            table.entries.push(InitialEntry { key, priority, call, is_const: true });
        }
        // In BMv2 the smaller priority wins.
        if table.needs_priorities() {
            let weakest = table.entries.iter().map(|entry| entry.priority).max().unwrap_or(0);
            table.entries.iter_mut().for_each(|entry| entry.priority = weakest - entry.priority + 1);
        }
        table.entries_are_const = true;
        settle_entries(table);
        Ok(())
    }

    pub(super) fn profiles(&mut self, pipeline: &'j Json) -> Outcome<'j, Profiles<'j>> {
        let mut profiles = Named::new("action profile");
        for profile in pipeline.list("action_profiles")? {
            profiles.define(profile, self.profile(profile)?)?;
        }
        Ok(profiles)
    }

    fn profile(&mut self, json: &'j Json) -> Outcome<'j, (ProfileId, Vec<Piece>)> {
        let mut profile =
            Profile { label: self.label(json)?, size: json.member("max_size")?.at_most(CELLS)?, selector: None };
        let mut input = Vec::new();
        if let Some(selector) = json.optional("selector") {
            profile.selector =
                Some(Selector { calculation: self.hash_function(json, selector.member("algo")?)?, width: 64 });
            let data = self.data_list(selector.list("input")?)?;
            input = self.code.pieces(&data, true);
        }
        Ok((self.code.program.profiles.push(profile), input))
    }

    /// In the oldest files, a table describes its profile itself.
    fn profile_of(&mut self, table: &'j Json, profiles: &mut Profiles<'j>) -> Outcome<'j, (ProfileId, Vec<Piece>)> {
        let Some(name) = table.optional("act_prof_name") else {
            return profiles.get(table.member("action_profile")?).cloned();
        };
        if profiles.find(name.text()?).is_none() {
            let profile = self.profile(table)?;
            self.code.program.profiles[profile.0].label.name = name.text()?.into();
            profiles.insert(name.text()?, profile);
        }
        profiles.get(name).cloned()
    }

    fn direct_resources(&mut self, table: TableId, json: &'j Json) -> Outcome<'j> {
        let bytes = self.code.get(self.frame_length);
        let named = self.objects.direct_counters.get(json.text_of("name")?).copied();
        if named.is_some() || json.flag("with_counters", false)? {
            let counter = self.counter(named.unwrap_or(json), Cells::Direct(table))?;
            self.code.program.counters[counter].label.hidden = named.is_none();
            let count = Op::Count { counter, index: self.code.row_of(table), bytes: bytes.clone() };
            self.code.program.tables[table].on_hit.push(count);
        }
        if let Some(name) = json.optional("direct_meters") {
            let definition = *self.objects.direct_meters.get(name)?;
            let meter = self.meter(definition, definition.member("type")?, Cells::Direct(table))?;
            let into = match definition.optional("result_target").map(|target| self.data.field(target)).transpose()? {
                Some(Place::Stored(Tree::Scalar(field))) => field,
                _ => self.code.field("color", 2),
            };
            let mark = Op::Meter { into, meter, index: self.code.row_of(table), bytes, color: Expr::number(2, 0) };
            self.code.program.tables[table].on_hit.push(mark);
        }
        Ok(())
    }
}

fn pattern<'j>(key: &Key, json: &'j Json) -> Outcome<'j, Pattern> {
    let width = key.value.width;
    let value = |name| fitting(json.member(name)?, width);
    let mask = |mask: &'j Json| Ok(Bits::wrapping(width, &mask.integer()?));
    let pattern = match json.text_of("match_type")? {
        "lpm" => {
            let length = json.member("prefix_length")?.at_most(width.into())? as u32;
            Pattern::Masked { value: value("key")?, mask: Bits::prefix_mask(width, length) }
        }
        "range" => Pattern::Range { low: value("start")?, high: value("end")? },
        _ if let Some(given) = json.optional("mask") => Pattern::Masked { value: value("key")?, mask: mask(given)? },
        _ => Pattern::Exact(value("key")?),
    };
    key.normalize(pattern).map_err(|cause| json.fault(cause))
}

/// A constant of `width` bits. p4c writes negative ones with a sign, or in two's complement over whole bytes.
fn fitting(json: &Json, width: u32) -> Outcome<'_, Bits> {
    let value = json.integer()?;
    let bits = Bits::wrapping(width, &value);
    let padded = bits.resize(width.next_multiple_of(8), true);
    let fits = value.bits() <= width.into() || value == padded.unsigned().clone().into();
    fits.then_some(bits).ok_or_else(|| json.fault(format!("the value does not fit in {width} bits")))
}
