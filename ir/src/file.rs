//! The `.bin` file: the magic number, the format version and a CRC-32 of the rest (both little-endian, four bytes
//! each), then the program as deflated CBOR. CBOR names its fields, so a later version can add ones with defaults.

use crate::limits::{EXPRESSION_DEPTH, UNPACKED_BYTES};
use crate::{Program, VerifyError};

const MAGIC: &[u8; 8] = b"\x89P4SW\r\n\x1a";
const VERSION: u32 = 1;
/// Levels of CBOR: four for each level of the deepest expression, or of a type that is a third deeper than that.
const NESTING: usize = 6 * EXPRESSION_DEPTH;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum FileError {
    #[error("not a compiled p4switch program")]
    NotAProgram,
    #[error(
        "the program is in format version {0}, and this p4switch reads version {VERSION}: upgrade it, or compile again"
    )]
    UnknownVersion(u32),
    #[error("the compiled program is damaged: {0}")]
    Damaged(String),
    #[error("the compiled program unpacks to more than the limit of {} MB", UNPACKED_BYTES >> 20)]
    TooLarge,
    #[error("the compiled program is not well formed: {0}")]
    Invalid(#[from] VerifyError),
}

impl Program {
    /// Whether `bytes` claim to be a `.bin` file.
    pub fn is_bin(bytes: &[u8]) -> bool {
        bytes.starts_with(&MAGIC[..5])
    }

    pub fn to_bin(&self) -> Vec<u8> {
        let mut cbor = Vec::new();
        ciborium::into_writer(self, &mut cbor).expect("writing to memory cannot fail");
        let packed = miniz_oxide::deflate::compress_to_vec(&cbor, 1);
        [&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(&packed).to_le_bytes(), &packed].concat()
    }

    /// Reads and verifies a `.bin` file.
    pub fn from_bin(bytes: &[u8]) -> Result<Self, FileError> {
        let damaged = |cause: &str| FileError::Damaged(cause.into());
        if !Self::is_bin(bytes) {
            return Err(FileError::NotAProgram);
        }
        let rest = bytes.strip_prefix(MAGIC).ok_or(damaged("its start is changed, as by a transfer in text mode"))?;
        let (version, rest) = rest.split_first_chunk().ok_or(damaged("it is cut short"))?;
        let (checksum, packed) = rest.split_first_chunk().ok_or(damaged("it is cut short"))?;
        if u32::from_le_bytes(*version) != VERSION {
            return Err(FileError::UnknownVersion(u32::from_le_bytes(*version)));
        }
        if crc32fast::hash(packed) != u32::from_le_bytes(*checksum) {
            return Err(damaged("its checksum does not match"));
        }
        let cbor =
            miniz_oxide::inflate::decompress_to_vec_with_limit(packed, UNPACKED_BYTES).map_err(|error| match error
                .status
            {
                miniz_oxide::inflate::TINFLStatus::HasMoreOutput => FileError::TooLarge,
                _ => damaged(&error.to_string()),
            })?;
        let program: Self = ciborium::de::from_reader_with_recursion_limit(&cbor[..], NESTING)
            .map_err(|error| damaged(&error.to_string()))?;
        program.verify()?;
        Ok(program)
    }
}
