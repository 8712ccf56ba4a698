//! Ties a P4Info's ids to a program, by name. The P4Info may be ours or p4c's, and may list only part of the program.
//! That of a module reaches the merged program through the module's view.

use std::collections::BTreeMap;

use p4runtime_proto::config::match_field::{Match, MatchType};
use p4runtime_proto::config::{self, P4Info, P4NamedType, Preamble, meter_spec};
use p4switch_ir::{
    Arena, Cells, CounterId, DigestId, Id, Label, MatchKind, MeterId, ProfileId, Program, RegisterId, TableId, View,
};

use super::bytes::Scalar;
use super::data::Shape;
use crate::error::{Result, error, fail};

pub(super) struct Schema {
    pub tables: ById<Table>,
    pub value_sets: ById<Table>,
    pub profiles: ById<Profile>,
    pub counters: ById<CounterId>,
    pub meters: ById<Meter>,
    /// A type that cannot be used spoils only its own register or digest.
    pub registers: ById<(RegisterId, Result<Shape>)>,
    pub digests: ById<(DigestId, Result<Shape>)>,
    pub packet_in: Vec<Scalar>,
    pub packet_out: Vec<Scalar>,
}

pub(super) struct Table {
    pub table: TableId,
    pub fields: Vec<(Scalar, MatchKind)>,
    pub keys: Keys,
    pub actions: Vec<Action>,
    pub counter: Option<CounterId>,
    pub meter: Option<Meter>,
    /// The id of its action profile.
    pub profile: Option<u32>,
}

/// How a table's match fields make the program's keys.
pub(super) enum Keys {
    /// A key for each, in order.
    Same,
    /// One key for all together, as BMv2 JSON has for a value set.
    Joined,
    /// For each, the positions of the keys that it is cut into; and the width of every key.
    Split { parts: Vec<Vec<usize>>, widths: Vec<u32> },
}

pub(super) struct Action {
    pub id: u32,
    pub name: String,
    /// In the table's list.
    pub position: usize,
    pub params: Vec<Scalar>,
}

pub(super) struct Profile {
    pub profile: ProfileId,
    pub info: config::ActionProfile,
}

#[derive(Clone, Copy)]
pub(super) struct Meter {
    pub meter: MeterId,
    pub kind: meter_spec::Type,
}

/// One kind of thing, by id.
pub(super) struct ById<T> {
    kind: &'static str,
    items: BTreeMap<u32, T>,
}

impl<T> ById<T> {
    pub fn get(&self, id: u32) -> Result<&T> {
        // The first is what BMv2 answers when the id's top byte is another kind's, as that of 0 always is.
        let same_kind = self.items.keys().next().is_none_or(|known| known >> 24 == id >> 24) && id != 0;
        self.items.get(&id).ok_or_else(|| match same_kind {
            false => error!(InvalidArgument, "{id} is not the id of a {}", self.kind),
            true => error!(NotFound, "the P4Info has no {} with id {id}", self.kind),
        })
    }

    /// The one with this id, or for 0 all of them.
    pub fn select(&self, id: u32) -> Result<impl Iterator<Item = (u32, &T)>> {
        let range = if id == 0 { 0..=u32::MAX } else { self.get(id).map(|_| id..=id)? };
        Ok(self.items.range(range).map(|(&id, item)| (id, item)))
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        self.items.iter().map(|(&id, item)| (id, item))
    }

    fn bind<'a, S>(
        kind: &'static str,
        listed: &'a [S],
        preamble: fn(&S) -> &Option<Preamble>,
        mut bind: impl FnMut(&'a S, &str) -> Result<T>,
    ) -> Result<Self> {
        let mut items = BTreeMap::new();
        for thing in listed {
            let Some(Preamble { id: id @ 1.., name, .. }) = preamble(thing) else {
                fail!(InvalidArgument, "a {kind} has no id");
            };
            let item = bind(thing, name).map_err(|error| error.at(format_args!("{kind} `{name}`")))?;
            if items.insert(*id, item).is_some() {
                fail!(InvalidArgument, "{kind} `{name}`: another has its id {id}");
            }
        }
        Ok(Self { kind, items })
    }
}

impl Schema {
    pub fn bind(info: &P4Info, program: &Program, view: Option<&View>) -> Result<Self> {
        let actions = ById::bind("action", &info.actions, |it| &it.preamble, |it, _| Ok(it))?;
        let binder = Binder { info, program, view, actions };
        let (tables, profiles) =
            (by_name(view, &program.tables, |it| &it.label), by_name(view, &program.profiles, |it| &it.label));
        let (counters, meters) =
            (by_name(view, &program.counters, |it| &it.label), by_name(view, &program.meters, |it| &it.label));
        let (registers, digests) =
            (by_name(view, &program.registers, |it| &it.label), by_name(view, &program.digests, |it| &it.label));
        Ok(Self {
            tables: ById::bind(
                "table",
                &info.tables,
                |it| &it.preamble,
                |it, name| binder.table(it, name, tables(name)?),
            )?,
            value_sets: ById::bind(
                "value set",
                &info.value_sets,
                |it| &it.preamble,
                |it, name| binder.keyed(&it.r#match, name, tables(name)?),
            )?,
            profiles: ById::bind(
                "action profile",
                &info.action_profiles,
                |it| &it.preamble,
                |it, name| Ok(Profile { profile: profiles(name)?, info: it.clone() }),
            )?,
            counters: ById::bind("counter", &info.counters, |it| &it.preamble, |_, name| counters(name))?,
            meters: ById::bind(
                "meter",
                &info.meters,
                |it| &it.preamble,
                |it, name| Ok(Meter { meter: meters(name)?, kind: it.spec.unwrap_or_default().r#type() }),
            )?,
            registers: ById::bind(
                "register",
                &info.registers,
                |it| &it.preamble,
                |it, name| {
                    let register = registers(name)?;
                    Ok((register, Shape::of_cell(info, &it.type_spec, program.registers[register].initial.width())))
                },
            )?,
            digests: ById::bind(
                "digest",
                &info.digests,
                |it| &it.preamble,
                |it, name| {
                    // p4c names a digest that has no struct type differently in its two files.
                    let position = info.digests.iter().position(|other| std::ptr::eq(other, it));
                    let same_place = position
                        .filter(|_| view.is_none() && info.digests.len() == program.digests.len())
                        .map(DigestId::new);
                    let digest = digests(name).or_else(|error| same_place.ok_or(error))?;
                    Ok((digest, Shape::of_list(info, &it.type_spec, program.digests[digest].widths.len())))
                },
            )?,
            packet_in: binder.packet_metadata("packet_in")?,
            packet_out: binder.packet_metadata("packet_out")?,
        })
    }
}

struct Binder<'a> {
    info: &'a P4Info,
    program: &'a Program,
    view: Option<&'a View>,
    actions: ById<&'a config::Action>,
}

impl Binder<'_> {
    fn table(&self, listed: &config::Table, name: &str, table: TableId) -> Result<Table> {
        let program = self.program;
        let meter = program.meters.iter().find(|(_, meter)| meter.cells == Cells::Direct(table));
        let is_listed =
            |it: &&config::DirectMeter| listed.preamble.as_ref().is_some_and(|own| own.id == it.direct_table_id);
        let spec = self.info.direct_meters.iter().find(is_listed).and_then(|meter| meter.spec);
        Ok(Table {
            actions: listed.action_refs.iter().map(|it| self.action(table, it.id)).collect::<Result<_>>()?,
            counter: program
                .counters
                .iter()
                .find(|(_, it)| it.cells == Cells::Direct(table))
                .map(|(counter, _)| counter),
            meter: meter.map(|(meter, _)| Meter { meter, kind: spec.unwrap_or_default().r#type() }),
            profile: program.tables[table].profile.map(|_| listed.implementation_id),
            ..self.keyed(&listed.match_fields, name, table)?
        })
    }

    fn keyed(&self, listed: &[config::MatchField], name: &str, table: TableId) -> Result<Table> {
        let merged = &self.program.tables[table];
        let split = self.view.and_then(|view| {
            let own = view.module.tables.values().find(|own| plain(&own.label.name) == plain(name))?;
            let parts = view.keys.get(&own.label.name)?.clone();
            Some((&own.keys, Keys::Split { parts, widths: merged.keys.iter().map(|key| key.value.width).collect() }))
        });
        let (keys, layout) = split.unwrap_or((&merged.keys, Keys::Same));
        let widths = listed.iter().map(|field| i64::from(field.bitwidth.max(0)));
        let is_joined = matches!(layout, Keys::Same)
            && listed.len() > 1
            && matches!(&keys[..], [key] if i64::from(key.value.width) == widths.sum::<i64>());
        if !is_joined && listed.len() != keys.len() {
            fail!(InvalidArgument, "it has {} match fields, and {} in the program", listed.len(), keys.len());
        }
        let fields = (0..listed.len()).map(|at| {
            // Older BMv2 JSON has no names for keys, and p4c lists them in the same order in both files.
            let by_name = || keys.iter().map(|key| listed.iter().find(|field| field.name == key.label.name));
            let named = by_name().nth(at).flatten().filter(|_| !is_joined && listed[at].name != keys[at].label.name);
            let field =
                named.filter(|_| self.view.is_none() && by_name().all(|field| field.is_some())).unwrap_or(&listed[at]);
            let width = if is_joined { field.bitwidth.max(0).cast_unsigned() } else { keys[at].value.width };
            Ok((self.scalar(field.id, &field.name, field.bitwidth, &field.type_name, width)?, match_kind(field)?))
        });
        let fields = fields.collect::<Result<_>>()?;
        let keys = if is_joined { Keys::Joined } else { layout };
        Ok(Table { table, fields, keys, actions: Vec::new(), counter: None, meter: None, profile: None })
    }

    fn action(&self, table: TableId, id: u32) -> Result<Action> {
        let listed = self.actions.get(id)?;
        let name = listed.preamble.as_ref().map_or("", |preamble| &preamble.name);
        let wanted = merged_name(self.view, name);
        let mut positions = 0..self.program.tables[table].actions.len();
        let Some(position) = positions.find(|&at| plain(&self.program.action_of(table, at).label.name) == wanted)
        else {
            fail!(InvalidArgument, "in the program it has no action `{name}`");
        };
        let declared = self.program.action_of(table, position);
        if listed.params.len() != declared.params.len() {
            let counts = (listed.params.len(), declared.params.len());
            fail!(InvalidArgument, "action `{name}` has {} parameters, and {} in the program", counts.0, counts.1);
        }
        let params = declared.params.iter().zip(&listed.params).map(|(param, in_place)| {
            // A module's action may have been made one with an action whose parameters have the same names in another order.
            let by_name = listed.params.iter().find(|it| it.name == param.label.name && self.view.is_none());
            let it = by_name.unwrap_or(in_place);
            self.scalar(it.id, &it.name, it.bitwidth, &it.type_name, self.program.fields[param.field].width)
        });
        Ok(Action { id, name: declared.label.name.clone(), position, params: params.collect::<Result<_>>()? })
    }

    /// A program's own account of the header has the true widths of translated types. BMv2 JSON has none.
    fn packet_metadata(&self, role: &str) -> Result<Vec<Scalar>> {
        let mut headers = self.info.controller_packet_metadata.iter();
        let listed = headers.find(|header| header.preamble.as_ref().is_some_and(|preamble| preamble.name == role));
        let own = self.view.map_or(self.program, |view| &view.module);
        let declared = own.schema.controller_headers.iter().find(|header| header.role == role);
        let fields = listed.into_iter().flat_map(|header| &header.metadata).enumerate().map(|(at, it)| {
            let own = declared.and_then(|header| header.fields.get(at)).map(|&(_, width)| width);
            match own.or(it.bitwidth.try_into().ok()).filter(|&width| width <= MOST_METADATA_BITS) {
                Some(width) => self.scalar(it.id, &it.name, it.bitwidth, &it.type_name, width),
                None => fail!(InvalidArgument, "`{}` cannot have {} bits", it.name, it.bitwidth),
            }
        });
        fields.collect::<Result<_>>().map_err(|error| error.at(role))
    }

    fn scalar(&self, id: u32, name: &str, listed: i32, named: &Option<P4NamedType>, width: u32) -> Result<Scalar> {
        if named.is_none() && i64::from(listed) != i64::from(width) {
            fail!(InvalidArgument, "`{name}` has {listed} bits, and {width} in the program");
        }
        Ok(Scalar { id, name: name.into(), width, is_text: named.is_some() && listed == 0 })
    }
}

const MOST_METADATA_BITS: u32 = 1 << 16;

fn match_kind(field: &config::MatchField) -> Result<MatchKind> {
    Ok(match field.r#match {
        Some(Match::MatchType(kind)) if kind == MatchType::Exact as i32 => MatchKind::Exact,
        Some(Match::MatchType(kind)) if kind == MatchType::Lpm as i32 => MatchKind::Lpm,
        Some(Match::MatchType(kind)) if kind == MatchType::Ternary as i32 => MatchKind::Ternary,
        Some(Match::MatchType(kind)) if kind == MatchType::Range as i32 => MatchKind::Range,
        Some(Match::MatchType(kind)) if kind == MatchType::Optional as i32 => MatchKind::Optional,
        _ => fail!(InvalidArgument, "the match kind of `{}` is not supported", field.name),
    })
}

fn by_name<I: Id, T>(view: Option<&View>, arena: &Arena<I, T>, label: fn(&T) -> &Label) -> impl Fn(&str) -> Result<I> {
    let ids: BTreeMap<_, _> = arena.iter().rev().map(|(id, item)| (plain(&label(item).name), id)).collect();
    move |name| {
        ids.get(merged_name(view, name))
            .copied()
            .ok_or_else(|| error!(InvalidArgument, "the program has none of that name"))
    }
}

fn merged_name<'a>(view: Option<&'a View>, name: &'a str) -> &'a str {
    plain(view.map_or(name, |view| view.merged_name(plain(name))))
}

/// Without the dot that marks a name as absolute.
fn plain(name: &str) -> &str {
    name.trim_start_matches('.')
}
