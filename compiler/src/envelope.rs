//! A `.bin` file inside JSON, for tools that insist on parsing what the compiler wrote:
//! `{"p4switch_envelope": VERSION, "bin": BASE64}`.

use base64::prelude::{BASE64_STANDARD, Engine};
use p4switch_ir::Program;
use serde_json::{Value as Json, json};

const VERSION_KEY: &str = "p4switch_envelope";
const VERSION: u64 = 1;

pub fn to_json(program: &Program) -> String {
    format!("{:#}\n", json!({ VERSION_KEY: VERSION, "bin": BASE64_STANDARD.encode(program.to_bin()) }))
}

/// The bytes of the `.bin` file; `None` if `document` is no envelope.
pub(crate) fn open(document: &Json) -> Option<Result<Vec<u8>, String>> {
    let version = document.get(VERSION_KEY)?;
    if version != VERSION {
        return Some(Err(format!(
            "the envelope is in format version {version}, and this p4switch reads version {VERSION}: upgrade it, or compile again"
        )));
    }
    let bytes = document["bin"].as_str().and_then(|encoded| BASE64_STANDARD.decode(encoded).ok());
    Some(bytes.ok_or_else(|| "the envelope is damaged: `bin` is not base64".into()))
}
