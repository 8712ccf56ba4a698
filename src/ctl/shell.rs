//! The interactive shell, with history and with completion from the switch's own program.

use std::borrow::Cow;

use p4switch_agent::client::Client;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::{Local, Session};

const HISTORY_FILE: &str = ".p4switch_history";

pub(super) fn run(session: &mut Session) -> anyhow::Result<()> {
    let config =
        Config::builder().completion_type(CompletionType::List).auto_add_history(true).max_history_size(1000)?;
    let mut editor = Editor::with_config(config.build())?;
    editor.set_helper(Some(Assistant(session.client.clone())));
    // The shell works as well without a history that can be read and written.
    let history = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
    history.iter().for_each(|path| _ = editor.load_history(path));
    loop {
        let line = match editor.readline(session.manner.prompt()) {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => break,
            line => line?,
        };
        history.iter().for_each(|path| _ = editor.append_history(path));
        if !session.run_lines(&line, None)? {
            break;
        }
    }
    session.has_failed = false;
    Ok(())
}

struct Assistant(Client);

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(&self, line: &str, at: usize, context: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..at];
        if before.trim_start().split_once(' ').is_some_and(|(name, _)| Local::is_named(name)) {
            return FilenameCompleter::new().complete(line, at, context);
        }
        let words = self.0.complete(before).unwrap_or_default().into_iter().filter(|word| !is_hint(word));
        let pairs = words.map(|word| Pair { replacement: format!("{word} "), display: word });
        Ok((before.rfind([' ', '\t']).map_or(0, |space| space + 1), pairs.collect()))
    }
}

/// The key or parameter that is due. It is shown, and never typed in.
struct Due(String);

impl Hint for Due {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Assistant {
    type Hint = Due;

    fn hint(&self, line: &str, at: usize, _: &Context<'_>) -> Option<Due> {
        (at == line.len() && line.ends_with(' '))
            .then(|| self.0.complete(line).ok()?.pop().filter(|word| is_hint(word)))?
            .map(Due)
    }
}

impl Highlighter for Assistant {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("\x1b[2m{hint}\x1b[0m").into()
    }
}

impl Validator for Assistant {}
impl Helper for Assistant {}

fn is_hint(word: &str) -> bool {
    word.starts_with('<')
}
