//! The text commands of `simple_switch_CLI`, and our own. Entry files, packet tests and `p4switch ctl` all run these.
//!
//! Scripts read what BMv2's commands print, so the lines that carry a handle or a value have the same form here.

mod complete;
mod dump;
mod externs;
mod profiles;
mod replication;
mod switch;
mod tables;
mod versions;
mod words;

use std::fmt;

use crate::device::{Device, Programs};
use crate::error::{Result, error, fail};
use crate::{Pipeline, names};
pub(crate) use complete::complete;
pub(crate) use tables::flip_priority;
pub use versions::parse_rule;
use words::Words;

struct Command {
    name: &'static str,
    /// Its arguments. Help and errors show this, and completion goes by it.
    usage: &'static str,
    run: Run,
}

enum Run {
    OnPipeline(OnPipeline),
    /// It works with no program too.
    OnDevice(OnDevice),
}

type OnPipeline = fn(&mut Pipeline, &mut Words<'_>, &mut Output<'_>) -> Result<()>;
type OnDevice = fn(&Device, &mut Programs, &mut Words<'_>, &mut Output<'_>) -> Result<()>;

const fn command(name: &'static str, usage: &'static str, run: OnPipeline) -> Command {
    Command { name, usage, run: Run::OnPipeline(run) }
}

const fn device_command(name: &'static str, usage: &'static str, run: OnDevice) -> Command {
    Command { name, usage, run: Run::OnDevice(run) }
}

const GROUPS: [&[Command]; 7] = [
    tables::COMMANDS,
    dump::COMMANDS,
    profiles::COMMANDS,
    externs::COMMANDS,
    replication::COMMANDS,
    versions::COMMANDS,
    switch::COMMANDS,
];

fn all() -> impl Iterator<Item = &'static Command> + Clone {
    GROUPS.into_iter().flatten()
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    all().map(|command| command.name)
}

fn find(name: &str) -> Result<&'static Command> {
    const UNSUPPORTED: [&str; 4] = ["serialize_state", "write_config_to_file", "set_toeplitz_hash_key", "shell"];
    let command = all().find(|command| command.name.eq_ignore_ascii_case(name));
    if command.is_none() && UNSUPPORTED.contains(&name) {
        fail!(Unimplemented, "BMv2's `{name}` is not supported");
    }
    command.ok_or_else(|| error!(InvalidArgument, "there is no command `{name}`{}", names::suggestion(name, names())))
}

/// Where a command prints. Entry files print nowhere, and so skip the formatting.
pub(crate) struct Output<'a>(pub Option<&'a mut String>);

impl Output<'_> {
    fn write_fmt(&mut self, text: fmt::Arguments<'_>) {
        if let Some(output) = &mut self.0 {
            fmt::write(output, text).expect("writing to a string cannot fail");
        }
    }
}

/// Whether the line's command is for the whole switch, and not for one version's program.
pub(crate) fn is_for_switch(line: &str) -> bool {
    Words::of(line)
        .next()
        .and_then(|name| find(name).ok())
        .is_some_and(|command| matches!(command.run, Run::OnDevice(_)))
}

/// Runs one line, which may be blank or a comment. A command that fails changes nothing.
pub(crate) fn run(device: &Device, programs: &mut Programs, line: &str, output: &mut Output<'_>) -> Result<()> {
    let mut words = Words::of(line);
    let Some(name) = words.next() else { return Ok(()) };
    let command = find(name)?;
    words.usage = (command.name, command.usage);
    match command.run {
        Run::OnPipeline(run) => {
            let target = programs.target()?;
            run(&mut target.pipeline, &mut words, output).map(|()| target.lead())
        }
        Run::OnDevice(_) if programs.version.is_test() => {
            fail!(InvalidArgument, "`{name}` is for the whole switch, and not for the version `{}`", programs.version)
        }
        Run::OnDevice(run) => run(device, programs, &mut words, output),
    }
}
