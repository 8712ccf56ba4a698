//! `p4switch state`: the state that matters in a program.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use p4switch_agent::Device;
use p4switch_compiler::state::{Analysis, View};
use p4switch_runtime::{Engine, Options, Switch};

use crate::output_file;
use crate::program_flags::ProgramFlags;

/// List a program's registers and other state, what uses them, and which must move when the switch is replaced
#[derive(clap::Args)]
#[command(after_help = "Example:\n  p4switch state hula.p4 --entries core.txt --svg hula.svg")]
pub struct Args {
    /// P4_16 source, BMv2 JSON or a compiled program
    program: PathBuf,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Write the control-flow graph for Graphviz
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// Draw the control-flow graph
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Put the whole graph in those files, and not only its stateful nodes
    #[arg(long)]
    whole: bool,
    #[command(flatten)]
    loading: ProgramFlags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = args.loading.read(&args.program)?;
    let configuration = if args.loading.entries.is_empty() {
        None
    } else {
        let switch = Switch::new(Options { engine: Engine::Interpreter, ..Options::default() })?;
        let device = Device::new(switch, Default::default());
        device.load(program.clone(), &args.loading.entries)?;
        Some(device.configuration()?)
    };
    let analysis = Analysis::new(program.production(), configuration.as_ref());
    let picture = || analysis.picture(if args.whole { View::Whole } else { View::Pruned });
    let mut files = Vec::from_iter(args.dot.as_deref().map(|path| (path, picture().dot().into_bytes())));
    if let Some(path) = &args.svg {
        files.push((path, picture().svg().context("cannot draw the graph; write it with --dot")?.into_bytes()));
    }
    output_file::write_all(&files)?;
    if args.json {
        crate::print(format_args!("{}\n", analysis.json()))?;
    } else {
        crate::print(format_args!("{analysis}"))?;
        analysis.warnings().for_each(|warning| crate::say(format_args!("{warning}")));
    }
    Ok(ExitCode::SUCCESS)
}
