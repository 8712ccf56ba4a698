//! The one reader of text files, which takes them as people save them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// The largest file that is read.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

/// A file's text, as [`decode`] gives it. The error names the file.
pub fn read(path: &Path) -> io::Result<String> {
    Ok(decode(&read_bytes(path)?))
}

/// A file's bytes, up to [`MAX_FILE_BYTES`], so that even an endless one is refused. The error names the file.
pub fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let read = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            let limit = format!("it is larger than the limit of {} MB", MAX_FILE_BYTES >> 20);
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, limit));
        }
        Ok(bytes)
    };
    read().map_err(|error: io::Error| io::Error::new(error.kind(), format!("cannot read {}: {error}", path.display())))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are not UTF-8 are taken as Latin-1.
/// Every line break becomes `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8_or_latin1(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=0x7f, 0, _, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7f, 0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8_or_latin1(bytes),
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// For a character that looks like a plain one and comes from slides or web pages: its name and what to type instead.
pub fn describe_lookalike(character: char) -> Option<String> {
    let (name, instead) = match character {
        '\u{201c}' | '\u{201d}' | '\u{201e}' => ("curly double quote", "a straight `\"`"),
        '\u{2018}' | '\u{2019}' => ("curly single quote", "a straight `'`"),
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("no-break space", "an ordinary space"),
        '\u{2000}'..='\u{200a}' | '\u{3000}' => ("typographic space", "an ordinary space"),
        '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}' => ("zero-width character", "nothing"),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("typographic dash", "`-`"),
        '\u{2026}' => ("one-character ellipsis", "`...`"),
        _ => return None,
    };
    Some(format!("a {name} (U+{:04X}); replace it with {instead}", character as u32))
}

/// [`describe_lookalike`] for the first such character in `line`.
pub fn find_lookalike(line: &str) -> Option<String> {
    line.chars().find_map(describe_lookalike)
}

/// Refuses JSON whose tree would not fit the stack or memory. The error starts with `line:column`.
pub fn check_json_size(text: &str) -> Result<(), String> {
    /// An expression of BMv2's takes two levels for each operator.
    const MOST_LEVELS: usize = 2_000;
    const MOST_VALUES: usize = 2_000_000;
    let (mut depth, mut values, mut in_string, mut escaped) = (0usize, 0, false, false);
    let excess = text.bytes().position(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => (depth, values) = (depth + 1, values + 1),
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            b',' if !in_string => values += 1,
            _ => {}
        }
        depth > MOST_LEVELS || values > MOST_VALUES
    });
    let Some(before) = excess.map(|offset| &text[..offset]) else { return Ok(()) };
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&character| character != '\n').count() + 1;
    Err(match depth > MOST_LEVELS {
        true => format!("{line}:{column}: the JSON is nested more than {MOST_LEVELS} deep"),
        false => format!("{line}:{column}: the JSON has more values than the limit of {MOST_VALUES}"),
    })
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            // Windows puts its curly quotes where Latin-1 has control codes.
            0x91 => '\u{2018}',
            0x92 => '\u{2019}',
            0x93 => '\u{201c}',
            0x94 => '\u{201d}',
            _ => char::from(byte),
        }));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, odd) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    let cut_short = odd.iter().map(|_| char::REPLACEMENT_CHARACTER);
    characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).chain(cut_short).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "// café\r\nx\r\n";
        let wide = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        let marked = format!("\u{feff}{saved}");
        let files = [
            saved.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            b"// caf\xe9\rx\r".to_vec(),
            wide(u16::to_le_bytes, &marked),
            wide(u16::to_be_bytes, &marked),
            wide(u16::to_le_bytes, saved),
            wide(u16::to_be_bytes, saved),
        ];
        for file in files {
            assert_eq!(decode(&file), "// café\nx\n", "{file:?}");
        }
    }

    #[test]
    fn lookalikes_are_named() {
        assert!(find_lookalike(&decode(b"a \x93b")).unwrap().contains("curly double quote (U+201C)"));
        assert!(find_lookalike("a\u{a0}b").unwrap().contains("no-break space"));
        assert_eq!(find_lookalike("café"), None);
    }

    #[test]
    fn an_error_names_the_file() {
        assert!(read(Path::new("no such file.p4")).unwrap_err().to_string().starts_with("cannot read no such file.p4"));
    }
}
