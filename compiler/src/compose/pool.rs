//! The merged program's storage. Fields and headers that versions have alike become one.

use foldhash::HashMap;
use p4switch_ir::*;

/// The merged program, with its storage by name.
pub(super) struct Pool {
    pub program: Program,
    /// Which version runs.
    pub version: FieldId,
    pub count: usize,
    /// By the action that alone uses it, its name, its width, and how many such come before it.
    fields: HashMap<(String, String, u32, usize), FieldId>,
}

type Storage = (Arena<FieldId, FieldId>, Arena<HeaderId, HeaderId>);

impl Pool {
    /// It has production's architecture, with empty blocks.
    pub fn new(production: &Program, count: usize) -> Self {
        let mut program = Program { errors: production.errors.clone(), ..Program::default() };
        program.blocks =
            production.blocks.map(|block| Block { name: block.name.clone(), kind: block.kind, body: Body::default() });
        program.schema = Schema { inlined_actions: Vec::new(), ..production.schema.clone() };
        let version = program.add_field("ttc.version", usize::BITS - (count - 1).leading_zeros());
        Self { program, version, count, fields: HashMap::default() }
    }

    /// Returns the merged id of each of the version's fields and headers.
    pub fn add_storage(
        &mut self,
        version: Version,
        program: &Program,
        architecture: &Architecture,
    ) -> Result<Storage, String> {
        let (mut known, mut headers) = (program.fields.map(|_| None), Arena::default());
        for header in program.headers.values() {
            let merged = self.header(program, header, &headers);
            header.storage().zip(self.program.headers[merged].storage()).for_each(|(own, it)| known[own] = Some(it));
            headers.push(merged);
        }
        let signals = self.program.architecture.as_ref().map(Architecture::signals).unwrap_or_default();
        for (own, merged) in architecture.signals().into_iter().zip(signals) {
            let (Field { name, width }, wanted) = (&program.fields[own], self.program.fields[merged].width);
            if *width != wanted {
                return Err(format!("`{name}` has {width} bits in `{version}` and {wanted} in `prod`"));
            }
            known[own] = Some(merged);
        }
        let (owners, mut counts) = (owners(program, architecture), HashMap::default());
        let field = |(id, Field { name, width }): (FieldId, &Field)| {
            known[id].unwrap_or_else(|| {
                let before: &mut usize = counts.entry((owners[id], name.clone(), *width)).or_default();
                let action = owners[id].map_or(String::new(), |action| program.actions[action].label.name.clone());
                *before += 1;
                let key = (action, name.clone(), *width, *before);
                *self.fields.entry(key).or_insert_with(|| self.program.add_field(name, *width))
            })
        };
        let fields = program.fields.iter().map(field).collect();
        Ok((fields, headers))
    }

    /// The first that is alike and not `taken`, or else a new one.
    fn header(&mut self, program: &Program, header: &Header, taken: &Arena<HeaderId, HeaderId>) -> HeaderId {
        fn shape<'a>(program: &'a Program, header: &'a Header) -> impl Iterator<Item = &'a Field> {
            header.storage().map(|field| &program.fields[field])
        }
        let merged = &mut self.program;
        let is_alike = |(id, it): &(HeaderId, &Header)| {
            shape(merged, it).eq(shape(program, header)) && taken.values().all(|it| it != id)
        };
        if let Some((id, _)) = merged.headers.iter().find(is_alike) {
            return id;
        }
        let fields: HashMap<_, _> =
            header.storage().map(|field| (field, merged.fields.push(program.fields[field].clone()))).collect();
        merged.headers.push(Header {
            valid: fields[&header.valid],
            fields: header.fields.iter().map(|field| fields[field]).collect(),
            varbit: header.varbit.map(|it| Varbit { field: fields[&it.field], length: fields[&it.length] }),
            ..header.clone()
        })
    }
}

/// For each field, the action that alone uses it. Such fields are matched within their action, so that equal actions stay
/// equal whatever else the versions declare.
fn owners(program: &Program, architecture: &Architecture) -> Arena<FieldId, Option<ActionId>> {
    let mut users = program.fields.map(|_| Vec::new());
    let mut note = |user: Option<ActionId>, access: Access| {
        access.reads.union(&access.writes).for_each(|&field| users[field].push(user));
    };
    for (id, action) in program.actions.iter() {
        let mut access = Access::of_code(&action.body);
        access.writes.extend(action.params.iter().map(|param| param.field));
        note(Some(id), access);
    }
    program.blocks.values().for_each(|block| note(None, Access::of_code(&block.body)));
    program.tables.values().for_each(|table| note(None, Access::of_lookup(table)));
    architecture.signals().into_iter().chain(architecture.carried()).for_each(|field| users[field].push(None));
    users.map(|users| if let [only] = users[..] { only } else { None })
}
