//! `p4switch compose`: one program from several versions.

mod summary;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, bail};
use p4switch_agent::{Device, DeviceOptions, owner_of, parse_rule};
use p4switch_compiler::compose::{self, Fitted, Settings, Weight};
use p4switch_compiler::envelope;
use p4switch_compiler::export::{self, Exported};
use p4switch_ir::{Operator, Program, Sampling, Share, Steering, Version};
use p4switch_runtime::{Engine, Options, Switch};

use crate::comparison_flags::ComparisonFlags;
use crate::rmt_flags::MemoryFlags;
use crate::source_flags::SourceFlags;
use summary::{Fit, Summary};

/// Put versions of a program side by side in one, for a canary or a differential test
///
/// The versions are named prod, test, test2, ... A switch that runs the result takes `--entries VERSION=FILE`, and
/// `p4switch versions` changes its traffic control while it runs.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  p4switch compose --canary router.p4 next.p4 --share 1% -o both.bin
  p4switch compose --diff router.p4 next.p4 --entries routes.txt -o both.p4 --entries-out both.txt")]
#[command(group = clap::ArgGroup::new("operator").required(true))]
pub struct Args {
    /// Each packet goes to one version
    #[arg(long, group = "operator")]
    canary: bool,
    /// A picked packet goes to all versions, and only production's result leaves
    #[arg(long, group = "operator")]
    diff: bool,
    /// The program in production: P4_16 source, BMv2 JSON or a compiled program
    #[arg(value_name = "PROD")]
    production: PathBuf,
    /// The versions to test
    #[arg(value_name = "TEST", required = true)]
    tests: Vec<PathBuf>,
    /// Write the result here: as plain v1model source if the name ends in .p4, and in a JSON envelope if in .json
    #[arg(short, long, value_name = "OUT.bin")]
    output: PathBuf,
    /// Print the report as JSON, with the map from each version's ids to the merged ones
    #[arg(long)]
    json: bool,
    /// The test versions take production's writes too, for the tables that both have
    #[arg(long)]
    follow: bool,
    /// Entries to rewrite for the source; without a version, every version gets them
    #[arg(long, value_name = "[VERSION=]FILE", requires = "entries_out")]
    entries: Vec<PathBuf>,
    /// Write the commands that the source needs here
    #[arg(long, value_name = "FILE")]
    entries_out: Option<PathBuf>,
    #[command(flatten)]
    source: SourceFlags,
    #[command(flatten)]
    traffic: TrafficFlags,
    /// A shared table has the largest version's size, and this part of the others'
    #[arg(short, value_name = "0..1", default_value_t = 1.0, help_heading = "Sharing tables")]
    k: f64,
    /// How much sharing is worth for a table, a match kind or `all`; 0 keeps tables apart
    #[arg(long, value_name = "TABLES=FACTOR", help_heading = "Sharing tables")]
    weight: Vec<Weight>,
    /// Share tables only as far as the result fits this RMT switch
    #[arg(long, value_name = "FILE", help_heading = "Sharing tables")]
    hardware: Option<PathBuf>,
    #[command(flatten)]
    comparison: ComparisonFlags,
    #[command(flatten)]
    memory: MemoryFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Traffic control")]
struct TrafficFlags {
    /// A test version's part of the traffic, as in 1% or test2=1/1000 [default: none, or under --diff all]
    #[arg(long, value_name = "[VERSION=]SHARE", value_parser = share)]
    share: Vec<(Version, Share)>,
    /// Take the shares of flows, and not of packets
    #[arg(long)]
    flows: bool,
    /// Give a version the packets that match, as in test:ipv4.dst=10.0.2.0/24,port=1; the first rule counts
    #[arg(long = "match", value_name = "VERSION:FIELD=VALUE,...")]
    rules: Vec<String>,
    /// The ports that lead to other switches of the test, and so carry flags
    #[arg(long, value_name = "PORT", value_delimiter = ',')]
    inner_ports: Vec<u32>,
    /// The most reports of differences in a second
    #[arg(long, value_name = "N", default_value_t = 10)]
    report_rate: u32,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let extension = args.output.extension().and_then(|extension| extension.to_str());
    if args.entries_out.is_some() && extension != Some("p4") {
        crate::misuse("--entries-out goes with -o OUT.p4; a switch that runs OUT.bin takes the versions' own entries");
    }
    let paths: Vec<&Path> = [&args.production].into_iter().chain(&args.tests).map(PathBuf::as_path).collect();
    let programs = paths.iter().map(|path| args.source.load(path)).collect::<anyhow::Result<Vec<_>>>()?;
    let steering = args.steering(&programs[0])?;
    let settings =
        Settings { steering, follow: args.follow, k: args.k, weights: args.weight.clone(), most_shared: None };
    let composed = match args.memory.target_if(args.hardware.as_deref().map(Some), "--hardware")? {
        None => compose::compose(programs, &settings).map(|composite| (composite, None)),
        Some(target) => compose::compose_within(&programs, &settings, &target).map(|fitted| {
            let Fitted { composite, stages, kept_apart } = fitted;
            (composite, Some(Fit { hardware: target.hardware.name.clone(), stages, kept_apart }))
        }),
    };
    let (composite, fit) = composed.context("the versions cannot be composed")?;
    let merged = Arc::new(composite.program.clone());
    // Loading them finds what only a switch would refuse, and checks the entries.
    let device = Device::new(
        Switch::new(Options { engine: Engine::Interpreter, ..Options::default() })?,
        DeviceOptions::default(),
    );
    device.load(merged.clone(), &args.entries)?;

    let exported = (extension == Some("p4"))
        .then(|| export::export(&merged, &introduction(&paths, &settings.steering)))
        .transpose()?;
    let bytes = match (&exported, extension) {
        (Some(Exported { source, .. }), _) => source.clone().into_bytes(),
        (None, Some("json")) => envelope::to_json(&merged).into_bytes(),
        (None, _) => merged.to_bin(),
    };
    let mut files = vec![(args.output.as_path(), bytes)];
    if let Some(path) = &args.entries_out {
        anyhow::ensure!(*path != args.output, "the program and its entries need different files");
        files.push((path, device.commands_for_merged(&merged, exported.as_ref())?.into_bytes()));
    } else if exported.is_some() && args.diff {
        crate::say(format_args!(
            "warning: the source compares nothing until it has the commands that --entries-out writes"
        ));
    }
    let entries = args.entries.iter().map(|argument| owner_of(argument).map_or(argument.as_path(), |(_, path)| path));
    crate::compile::write_from(paths.iter().copied().chain(entries).chain(args.hardware.as_deref()), &files)?;
    let summary = Summary::of(&composite, &paths, exported.as_ref(), fit);
    crate::print(format_args!(
        "{}",
        if args.json { format!("{}\n", serde_json::to_string(&summary)?) } else { summary.to_string() }
    ))?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn steering(&self, production: &Program) -> anyhow::Result<Steering> {
        let TrafficFlags { share, flows, rules, inner_ports, report_rate } = &self.traffic;
        let rule = |text: &String| {
            let Some((version, conditions)) = text.split_once(':').filter(|(version, _)| !version.contains('=')) else {
                bail!("expected a version first, as in --match test:{text}");
            };
            let version = version.parse().map_err(anyhow::Error::msg)?;
            parse_rule(production, version, conditions.split(',')).with_context(|| format!("--match {text}"))
        };
        let takes_all = self.diff && share.is_empty() && rules.is_empty();
        Ok(Steering {
            operator: if self.canary { Operator::Canary } else { Operator::Differential },
            sampling: if *flows { Sampling::Flows } else { Sampling::Packets },
            shares: share.iter().copied().chain(takes_all.then_some((Version(1), Share::WHOLE))).collect(),
            rules: rules.iter().map(rule).collect::<anyhow::Result<_>>()?,
            inner_ports: inner_ports.iter().copied().collect(),
            reports_a_second: Some(*report_rate),
            ..self.comparison.steering()
        })
    }
}

fn share(text: &str) -> Result<(Version, Share), String> {
    let (version, share) = text.split_once('=').unwrap_or(("test", text));
    Ok((version.parse()?, share.parse()?))
}

fn introduction(paths: &[&Path], steering: &Steering) -> String {
    let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    let versions =
        Version::all().zip(paths).map(|(version, path)| format!("  {} is {version}: {}\n", version.0, name(path)));
    format!(
        "Written by `p4switch compose --{}`. `hdr.ttc.version` tells which version runs:\n{}\
         Test traffic control is in the tables and registers whose names start with `ttc_`.",
        steering.operator,
        String::from_iter(versions)
    )
}
