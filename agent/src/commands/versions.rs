//! Commands for test versions.

use p4switch_ir::{Operator, Rule, Sampling, Share, Version};

use super::{Command, Output, Words, device_command as command};
use crate::device::{Device, Programs};
use crate::error::{Result, error, fail};
use crate::transfer::Terms;
use crate::values;

pub(super) const COMMANDS: &[Command] = &[
    command("version_add", "PROGRAM [--follow] [--as VERSION] [--device-id ID]", super::switch::only_in_ctl),
    command("version_show", "", |device, programs, words, output| {
        words.end()?;
        device.status_of(programs).map(|status| write!(output, "{status}"))
    }),
    command("version_differences", "[COUNT]", show_differences),
    command("version_operator", "canary|diff", set_operator),
    command("version_share", "VERSION SHARE [packets|flows]", set_share),
    command("version_match", "VERSION FIELD=VALUE...", add_rule),
    command("version_clear_rules", "", |device, programs, words, _| {
        words.end().and_then(|()| device.steer(programs, |steering| steering.rules.clear()))
    }),
    command("version_inner_ports", "[PORT]...", |device, programs, words, _| {
        let ports = words.map(values::integer).collect::<Result<_>>()?;
        device.steer(programs, |steering| steering.inner_ports = ports)
    }),
    command("version_compare", "[FIELD]...", |device, programs, words, _| {
        device.steer(programs, |steering| steering.compared = words.map(str::to_owned).collect())
    }),
    command("version_ignore", "[FIELD|HEADER|port|payload]...", |device, programs, words, _| {
        device.steer(programs, |steering| steering.ignored = words.map(str::to_owned).collect())
    }),
    command("version_report_rate", "REPORTS_A_SECOND", |device, programs, words, _| {
        let rate = words.last_integer("a count of reports")?;
        device.steer(programs, |steering| steering.reports_a_second = Some(rate))
    }),
    command("version_follow", "VERSION on|off", |_, programs, words, _| {
        let (version, follows) = (version(words)?, one_of(words, [("on", true), ("off", false)])?);
        programs.tried()?.set_following(version, follows)
    }),
    command("version_do", "VERSION COMMAND...", |device, programs, words, output| {
        let version = version(words)?;
        let line = Vec::from_iter([words.word("a command")?].into_iter().chain(words)).join(" ");
        if super::is_for_switch(&line) {
            fail!(InvalidArgument, "that command is for the whole switch, and not for a version");
        }
        super::run(device, programs.of(version)?, &line, output)
    }),
    command("version_promote", "VERSION [--accept-loss] [--dry-run]", promote),
    command("version_rollback", "VERSION", |device, programs, words, _| {
        let version = version(words)?;
        words.end().and_then(|()| device.roll_back(programs, version))
    }),
];

fn show_differences(device: &Device, _: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let count = words.optional_integer("a count")?.unwrap_or(1);
    words.end()?;
    let (reports, _) = device.differences_after(0);
    reports[reports.len().saturating_sub(count)..].iter().for_each(|report| write!(output, "{report:#}"));
    Ok(())
}

fn set_operator(device: &Device, programs: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let operator = one_of(words, [("canary", Operator::Canary), ("diff", Operator::Differential)])?;
    device.steer(programs, |steering| steering.operator = operator)
}

fn set_share(device: &Device, programs: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let version = version(words)?;
    let share: Share = words.word("a share")?.parse().map_err(|cause| error!(InvalidArgument, "{cause}"))?;
    let sampling = words
        .peek()
        .map(|_| one_of(words, [("packets", Sampling::Packets), ("flows", Sampling::Flows)]))
        .transpose()?;
    device.steer(programs, |steering| {
        steering.shares.insert(version, share);
        steering.sampling = sampling.unwrap_or(steering.sampling);
    })
}

fn add_rule(device: &Device, programs: &mut Programs, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let rule = parse_rule(programs.tried()?.pipeline.program(), version(words)?, words)?;
    device.steer(programs, |steering| steering.rules.push(rule))
}

/// Each condition is `FIELD=VALUE`, where the value may be a prefix, a mask or a range, and the field `port`.
pub fn parse_rule<'a>(
    production: &p4switch_ir::Program,
    version: Version,
    conditions: impl Iterator<Item = &'a str>,
) -> Result<Rule> {
    let condition = |word: &str| {
        let (name, value) =
            word.split_once('=').ok_or_else(|| error!(InvalidArgument, "expected FIELD=VALUE, not `{word}`"))?;
        let field = Rule::field(production, name).map_err(|cause| error!(InvalidArgument, "{cause}"))?;
        let pattern = values::any_pattern(value, production.fields[field].width);
        Ok((name.into(), pattern.map_err(|error| error.at(format_args!("field `{name}`")))?))
    };
    Ok(Rule { conditions: conditions.map(condition).collect::<Result<_>>()?, version })
}

fn promote(device: &Device, programs: &mut Programs, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let (version, mut terms) = (version(words)?, Terms::default());
    while let Some(word) = words.next() {
        match word {
            "--accept-loss" => terms.accepts_all = true,
            "--dry-run" => terms.is_dry_run = true,
            _ => return Err(words.misuse(format_args!("expected a flag, not `{word}`"))),
        }
    }
    let report = device.promote(programs, version, &terms)?;
    if let Some(refusal) = report.refusal() {
        fail!(FailedPrecondition, "{refusal}; to promote all the same, add --accept-loss");
    }
    write!(output, "{report}");
    Ok(())
}

fn version(words: &mut Words<'_>) -> Result<Version> {
    words.word("a version")?.parse().map_err(|cause| error!(InvalidArgument, "{cause}"))
}

/// Reads the last word.
fn one_of<T: Copy>(words: &mut Words<'_>, choices: [(&str, T); 2]) -> Result<T> {
    let expected = format!("`{}` or `{}`", choices[0].0, choices[1].0);
    let word = words.last_word(&expected)?;
    let chosen = choices.iter().find(|(name, _)| *name == word).map(|&(_, value)| value);
    chosen.ok_or_else(|| words.misuse(format_args!("expected {expected}, not `{word}`")))
}
