//! P4Info as a file: protobuf text, JSON or binary.

use std::path::Path;
use std::sync::LazyLock;

use prost::Message;
use prost_reflect::text_format::FormatOptions;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor};

use crate::config::P4Info;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
    Binary,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct FormatError(String);

static P4INFO: LazyLock<MessageDescriptor> = LazyLock::new(|| {
    let pool = DescriptorPool::decode(crate::DESCRIPTORS).expect("the build script wrote valid descriptors");
    pool.get_message_by_name("p4.config.v1.P4Info").expect("info.proto defines P4Info")
});

impl Format {
    /// The format that a file's extension asks for, as in p4c.
    pub fn of_path(path: &Path) -> Result<Self, FormatError> {
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("txtpb" | "txt") => Ok(Self::Text),
            Some("json") => Ok(Self::Json),
            Some("bin" | "binpb" | "pb") => Ok(Self::Binary),
            _ => Err(FormatError(format!("{}: a P4Info file ends in .txtpb, .txt, .json or .bin", path.display()))),
        }
    }

    pub fn write(self, info: &P4Info) -> Result<Vec<u8>, FormatError> {
        let binary = info.encode_to_vec();
        let dynamic = || DynamicMessage::decode(P4INFO.clone(), binary.as_slice()).map_err(fault);
        let mut text = match self {
            Self::Binary => return Ok(binary),
            Self::Json => serde_json::to_string_pretty(&dynamic()?).map_err(fault)?,
            Self::Text => dynamic()?.to_text_format_with_options(&FormatOptions::new().pretty(true)),
        };
        text.push('\n');
        Ok(text.into_bytes())
    }

    pub fn read(self, bytes: &[u8]) -> Result<P4Info, FormatError> {
        let dynamic = match self {
            Self::Binary => return P4Info::decode(bytes).map_err(fault),
            Self::Json => {
                let mut json = serde_json::Deserializer::from_slice(bytes);
                DynamicMessage::deserialize(P4INFO.clone(), &mut json).map_err(fault)?
            }
            Self::Text => {
                let text = str::from_utf8(bytes).map_err(fault)?;
                DynamicMessage::parse_text_format(P4INFO.clone(), text).map_err(fault)?
            }
        };
        dynamic.transcode_to().map_err(fault)
    }
}

fn fault(cause: impl std::fmt::Display) -> FormatError {
    FormatError(format!("not a valid P4Info: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = r#"
        pkg_info { arch: "v1model" }
        tables {
          preamble { id: 33554433 name: "in.routes" alias: "routes" }
          match_fields { id: 1 name: "hdr.ip.dst" bitwidth: 32 match_type: LPM }
          initial_default_action { action_id: 7 arguments { param_id: 1 value: "\000\377" } }
          size: 1024
        }
        type_info { structs { key: "s" value { members { name: "a" type_spec { bool {} } } } } }"#;

    #[test]
    fn every_format_reads_back_what_it_wrote() {
        let info = Format::Text.read(TEXT.as_bytes()).unwrap();
        assert_eq!(info.tables[0].match_fields[0].bitwidth, 32);
        for format in [Format::Text, Format::Json, Format::Binary] {
            assert_eq!(format.read(&format.write(&info).unwrap()).unwrap(), info, "{format:?}");
        }
    }

    #[test]
    fn an_unknown_field_is_named() {
        let error = Format::Text.read(b"tabels {}").unwrap_err();
        assert!(error.to_string().contains("tabels"), "{error}");
    }
}
