//! The shell of a self-contained HTML page.

use std::fmt::{self, Display, Write};

/// Prints its value as text for HTML or SVG, between tags or in a quoted attribute.
pub struct Escaped<T>(pub T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| match character {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            other => out.write_char(printable(other)),
        })
    }
}

/// XML has no way to write most control characters.
pub(super) fn printable(character: char) -> char {
    let is_barred = character.is_control() && character != '\n' || matches!(character, '\u{fffe}' | '\u{ffff}');
    if is_barred { char::REPLACEMENT_CHARACTER } else { character }
}

const STYLE: &str = "
body { font: 15px/1.5 system-ui, sans-serif; color: #202124; background: #fff; max-width: 76rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #dadce0 }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: .25rem .75rem; text-align: left; vertical-align: top; border-bottom: 1px solid #e8eaed }
.number { text-align: right; font-variant-numeric: tabular-nums }
code, pre { font: 13px ui-monospace, monospace }
figure { margin: 1rem 0; overflow-x: auto }
.warning { color: #8a5a00 }
.error { color: #c5221f }
";

/// A page headed by `title`, which is text. `style` is more CSS, and `body` is HTML. The page may run no script and
/// fetch nothing.
pub fn page(title: &str, style: &str, body: &str) -> String {
    let title = Escaped(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>{STYLE}{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n"
    )
}
