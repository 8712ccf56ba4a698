//! Identifiers for the program's storage and objects. The control plane's names go in annotations.

use crate::syntax::is_keyword;
use foldhash::{HashMap, HashSet};
use p4switch_ir::arch::v1model::{StandardMetadata, V1Model};
use p4switch_ir::*;

pub(super) struct Names {
    /// As code names each. A validity bit has its header's name.
    pub fields: Arena<FieldId, String>,
    pub headers: Arena<HeaderId, HeaderName>,
    pub header_of: HashMap<FieldId, HeaderId>,
    /// The fields that go in the metadata.
    pub metadata: Vec<FieldId>,
    /// Those of headers, and the variables that take copies of them. P4 cannot ask their lengths, so each length is a
    /// variable too.
    pub varbits: HashSet<FieldId>,
    pub errors: Vec<String>,
    /// By kind and control-plane name.
    objects: HashMap<(&'static str, String), String>,
    globals: Scope,
}

pub(super) struct HeaderName {
    pub instance: String,
    pub type_name: String,
    /// The type's members, as declared.
    pub members: Vec<String>,
}

#[derive(Clone, Default)]
pub(super) struct Scope(HashSet<String>);

/// What the includes and the printer itself declare, and the words that P4 treats specially in places.
const TAKEN: &str = "hdr meta standard packet headers_t metadata_t main start accept reject NoAction random digest hash clone \
    clone3 resubmit recirculate truncate counter meter register direct_counter direct_meter action_profile action_selector \
    mark_to_drop verify verify_checksum update_checksum assert assume log_msg exact lpm ternary range optional selector size \
    key actions entries priority state type apply list isValid setValid setInvalid next last";

impl Scope {
    /// An identifier that looks like `wanted`, and that this scope has not had.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let words = wanted.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut base = Vec::from_iter(words).join("_");
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) {
            base.insert(0, 'x');
        }
        if is_keyword(&base) || TAKEN.split(' ').any(|taken| taken == base) {
            base.push('_');
        }
        let candidates = [base.clone()].into_iter().chain((self.0.len()..).map(|number| format!("{base}_{number}")));
        let found = candidates.into_iter().find(|name| !self.0.contains(name)).unwrap_or_default();
        self.0.insert(found.clone());
        found
    }
}

impl Names {
    pub fn new(program: &Program, v1: &V1Model) -> Self {
        let (mut globals, mut instances, mut variables) = <(Scope, Scope, Scope)>::default();
        let (mut fields, mut header_of, mut types) =
            (program.fields.map(|_| String::new()), HashMap::default(), HashMap::default());
        let name_header = |(id, header): (HeaderId, &Header)| {
            let (instance, mut scope, mut members) =
                (instances.fresh(without_struct(&header.name)), Scope::default(), Vec::new());
            for &field in &header.fields {
                let Field { name, width } = &program.fields[field];
                let member = scope.fresh(name.strip_prefix(&header.name).or(name.rsplit('.').next()).unwrap_or(name));
                let kind = if header.varbit.is_some_and(|varbit| varbit.field == field) { "varbit" } else { "bit" };
                members.push(format!("{kind}<{width}> {member};"));
                fields[field] = format!("hdr.{instance}.{member}");
            }
            fields[header.valid] = format!("hdr.{instance}");
            header_of.extend(header.storage().map(|field| (field, id)));
            let type_name = types.entry((header.type_name.clone(), members.clone()));
            let type_name =
                type_name.or_insert_with(|| globals.fresh(&format!("{}_h", header.type_name.trim_end_matches("_t"))));
            HeaderName { instance, type_name: String::clone(type_name), members }
        };
        let headers = program.headers.iter().map(name_header).collect();
        let mut standard = v1.standard.all().into_iter();
        StandardMetadata::bind(|name, _| {
            let field = standard.next().unwrap_or(v1.standard.qid);
            // Only BMv2's JSON has a queue id. Its queue is that of the priority.
            fields[field] = format!("standard.{}", if field == v1.standard.qid { "priority" } else { name });
            field
        });
        fields[v1.requests.frame_length] = "standard.packet_length".into();
        let access = Access::of(program, program.blocks.ids());
        let params: HashSet<_> =
            program.actions.values().flat_map(|action| &action.params).map(|param| param.field).collect();
        let mut metadata = &access.reads | &access.writes;
        metadata.extend(v1.field_lists.concat());
        metadata.extend(program.headers.values().filter_map(|header| Some(header.varbit?.length)));
        metadata.retain(|field| fields[*field].is_empty() && !params.contains(field));
        for &field in &metadata {
            fields[field] = format!("meta.{}", variables.fresh(without_struct(&program.fields[field].name)));
        }
        let mut scope = Scope::default();
        let errors = program.errors.iter().map(|error| scope.fresh(error)).collect();
        Self {
            fields,
            headers,
            header_of,
            metadata: Vec::from_iter(metadata),
            varbits: varbits(program),
            errors,
            objects: HashMap::default(),
            globals,
        }
    }

    /// The identifier of a table, an action or an extern.
    pub fn object(&mut self, kind: &'static str, label: &Label) -> String {
        let short = label.name.rsplit('.').next().unwrap_or_default();
        self.objects.entry((kind, label.name.clone())).or_insert_with(|| self.globals.fresh(short)).clone()
    }

    pub fn fresh(&mut self, wanted: &str) -> String {
        self.globals.fresh(wanted)
    }
}

fn varbits(program: &Program) -> HashSet<FieldId> {
    let mut varbits: HashSet<_> = program.headers.values().filter_map(|header| Some(header.varbit?.field)).collect();
    let copy = |op: &Op| if let Op::Assign(to, from) = op { Some((*to, from.as_field()?)) } else { None };
    let mut copies = Vec::from_iter(program.ops().filter_map(copy));
    while let Some(position) = copies.iter().position(|(_, from)| varbits.contains(from)) {
        varbits.insert(copies.swap_remove(position).0);
    }
    varbits
}

fn without_struct(name: &str) -> &str {
    ["hdr.", "headers.", "meta.", "scalars."].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name)
}
