//! A program's P4Info, with the ids, names and aliases that p4c gives it.

mod externs;
mod notes;
mod symbols;
mod tables;
mod types;

use notes::annotated;
use p4runtime_proto::config::p4_ids::Prefix;
use p4runtime_proto::config::{
    ControllerPacketMetadata, P4Info, P4TypeInfo, PkgInfo, PlatformProperties, Preamble, controller_packet_metadata,
};
use p4switch_ir::{Architecture, ControllerHeader, Label, Program};
use symbols::Symbols;

pub fn generate(program: &Program) -> P4Info {
    let mut writer = Writer { program, symbols: Symbols::of(program), types: P4TypeInfo::default() };
    let mut info = P4Info { pkg_info: Some(package(program)), ..P4Info::default() };
    writer.tables(&mut info);
    writer.actions(&mut info);
    writer.externs(&mut info);
    let headers = program.schema.controller_headers.iter().filter(|header| !header.label.hidden);
    info.controller_packet_metadata = headers.map(|header| writer.controller_header(header)).collect();
    P4Info { type_info: Some(writer.types), ..info }
}

struct Writer<'a> {
    program: &'a Program,
    symbols: Symbols<'a>,
    /// The named types that have been mentioned.
    types: P4TypeInfo,
}

impl Writer<'_> {
    fn preamble(&self, kind: Prefix, label: &Label) -> Option<Preamble> {
        let (id, alias) = (self.symbols.id(kind, label), self.symbols.alias(&label.name).into());
        Some(annotated!(label, Preamble { id, name: label.name.clone(), alias, doc: notes::documentation(label) }))
    }

    fn controller_header(&mut self, header: &ControllerHeader) -> ControllerPacketMetadata {
        use controller_packet_metadata::Metadata;
        let preamble = self.preamble(Prefix::ControllerHeader, &header.label);
        let preamble =
            preamble.map(|preamble| Preamble { name: header.role.clone(), alias: header.role.clone(), ..preamble });
        let shown = header.fields.iter().enumerate().filter(|(_, (label, _))| !label.hidden);
        let metadata = shown.map(|(position, (label, width))| {
            let (bitwidth, type_name) = self.scalar(label, *width);
            annotated!(
                label,
                Metadata { id: member_id(label, position), name: label.name.clone(), bitwidth, type_name }
            )
        });
        ControllerPacketMetadata { preamble, metadata: metadata.collect() }
    }
}

/// The id of a key, a parameter or a field. BMv2 JSON gives none, so there they count from 1.
fn member_id(label: &Label, position: usize) -> u32 {
    label.id.unwrap_or(position as u32 + 1)
}

fn package(program: &Program) -> PkgInfo {
    let label = &program.schema.package;
    let text = |name| label.text_property(name).unwrap_or_default().to_owned();
    let limit = |name| notes::small_number(label, name);
    let properties = PlatformProperties {
        multicast_group_table_size: limit("multicast_group_table_size"),
        multicast_group_table_total_replicas: limit("multicast_group_table_total_replicas"),
        multicast_group_table_max_replicas_per_entry: limit("multicast_group_table_max_replicas_per_entry"),
    };
    let arch = label.text_property("arch").or(program.architecture.as_ref().map(Architecture::name));
    annotated!(
        label,
        PkgInfo {
            name: text("name"),
            version: text("version"),
            doc: notes::documentation(label),
            arch: arch.unwrap_or_default().into(),
            organization: text("organization"),
            contact: text("contact"),
            url: text("url"),
            platform_properties: (properties != PlatformProperties::default()).then_some(properties)
        }
    )
}
