//! `p4switch merge`: one program from several that were written apart.

mod entries;
mod remote;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use p4runtime_proto::Format;
use p4switch_agent::{EntryOutcome, p4info};
use p4switch_compiler::envelope;
use p4switch_compiler::merge::{self, Merged, Module, Verified};
use p4switch_ir::Program;
use serde_json::{Value, json};

use crate::check::to_json;
use crate::source_flags::{self, MergeFlags, PreprocessorFlags};
use crate::{compile, output_file};

/// Merge independent P4 programs into one
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    p4switch merge firewall.p4 tunnel.p4 qos.p4 -o merged.p4 --picture merged.html\n  \
    p4switch merge --server 127.0.0.1:9560 --list\n  \
    p4switch merge --server 127.0.0.1:9560 firewall mine.p4 -o merged.bin --p4info merged.txtpb")]
pub struct Args {
    /// The base, then its extensions. With --server, a word that does not end in .p4 names one of the server's
    #[arg(value_name = "MODULE.p4", required_unless_present = "list")]
    modules: Vec<PathBuf>,
    /// Write the result here, and not on standard output; compiled, if the name ends in .bin or .json
    #[arg(short, long, value_name = "OUT.p4")]
    output: Option<PathBuf>,
    /// Write the result's P4Info here, in the format that the extension names: .txtpb, .txt, .json or .bin
    #[arg(long, value_name = "FILE", value_parser = compile::p4info_path)]
    p4info: Option<(PathBuf, Format)>,
    /// Draw the parser paths, the apply paths and the shared data: .html, .svg or .dot
    #[arg(long, value_name = "FILE", value_parser = picture_path, conflicts_with = "server")]
    picture: Option<PathBuf>,
    /// Try a module's entry file on the result, and print what comes of each entry
    #[arg(long, value_name = "MODULE=FILE", conflicts_with = "server")]
    entries: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    preprocessor: PreprocessorFlags,
    #[command(flatten)]
    merging: MergeFlags,
    #[command(flatten)]
    remote: remote::Flags,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    if let Some(client) = args.remote.connect()? {
        return remote::run(&client, &args);
    }
    let modules = args.modules.iter().map(|path| args.read(path)).collect::<anyhow::Result<Vec<_>>>()?.concat();
    let merged = match merge::merge(&modules, &args.merging.settings()) {
        Ok(merged) => merged,
        Err(refusal) if args.json => {
            let errors: Vec<Value> = refusal.errors.iter().map(|error| to_json(error, &refusal.sources)).collect();
            crate::print(format_args!("{:#}\n", json!({ "ok": false, "diagnostics": errors })))?;
            return Ok(ExitCode::FAILURE);
        }
        Err(refusal) => return Err(source_flags::refused(&refusal)),
    };
    let results = entries::try_on(&merged.program, &args.entries)?;
    let is_fine = !results.iter().any(|result| matches!(result.outcome, EntryOutcome::Failed(_)));
    if is_fine {
        let picture = args.picture.as_deref().map(|path| draw(&merged, path).map(|text| (path, text.into_bytes())));
        args.write(Some(&merged.source), &merged.program, picture.transpose()?, &modules)?;
    }
    let prints_source = args.output.is_none() && args.entries.is_empty();
    if args.json {
        let mut report = report(&merged, prints_source);
        (report["ok"], report["entries"]) = (is_fine.into(), results.iter().map(entries::to_json).collect());
        crate::print(format_args!("{report:#}\n"))?;
    } else {
        merged.all_warnings().for_each(|warning| source_flags::report(warning, &merged.sources));
        let text = if prints_source { merged.source } else { summary(&merged) };
        crate::print(format_args!("{text}{}", results.iter().map(entries::to_line).collect::<String>()))?;
        anyhow::ensure!(is_fine, "some entries do not load, so nothing was written");
    }
    Ok(if is_fine { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Args {
    fn read(&self, path: &Path) -> anyhow::Result<Vec<Module>> {
        self.merging.read(path, &self.preprocessor.options())
    }

    /// Writes all the files or none, and never over one of the `inputs`.
    fn write(
        &self,
        source: Option<&str>,
        program: &Program,
        picture: Option<(&Path, Vec<u8>)>,
        inputs: &[Module],
    ) -> anyhow::Result<()> {
        let mut files = Vec::from_iter(picture);
        let no_source = "this server gives out no source; name a file for the compiled program, as in `-o merged.bin`";
        match self.output.as_deref().map(|path| (path, path.extension().and_then(|it| it.to_str()))) {
            Some((path, Some("bin"))) => files.push((path, program.to_bin())),
            Some((path, Some("json"))) => files.push((path, envelope::to_json(program).into_bytes())),
            Some((path, _)) => files.push((path, source.context(no_source)?.into())),
            None => _ = source.context(no_source)?,
        }
        if let Some((path, format)) = &self.p4info {
            files.push((path, format.write(&p4info::generate(program))?));
        }
        for (position, (path, _)) in files.iter().enumerate() {
            anyhow::ensure!(
                files[..position].iter().all(|(other, _)| other != path),
                "{} is named twice",
                path.display()
            );
            let is_input = path
                .canonicalize()
                .is_ok_and(|it| inputs.iter().any(|input| input.path.canonicalize().is_ok_and(|input| input == it)));
            anyhow::ensure!(!is_input, "{} is one of the modules; name another file to write", path.display());
        }
        output_file::write_all(&files)
    }
}

fn draw(merged: &Merged, path: &Path) -> anyhow::Result<String> {
    Ok(match path.extension().and_then(|it| it.to_str()) {
        Some("svg") => merged.picture.svg()?,
        Some("dot") => merged.picture.dot(),
        _ => merged.html(),
    })
}

fn picture_path(name: &str) -> Result<PathBuf, String> {
    let is_known = [".html", ".svg", ".dot"].iter().any(|extension| name.ends_with(extension));
    if is_known { Ok(name.into()) } else { Err("the name must end in .html, .svg or .dot".into()) }
}

/// Each table of the merged program that several modules have, with their names.
fn shared_tables(program: &Program) -> Vec<(&str, Vec<&str>)> {
    let users = |table| program.modules_of(table).map(|view| view.name.as_str()).collect::<Vec<_>>();
    let tables = program.tables.iter().map(|(id, table)| (table.label.name.as_str(), users(id)));
    tables.filter(|(_, users)| users.len() > 1).collect()
}

fn summary(merged: &Merged) -> String {
    let views = &merged.program.views;
    let mut lines =
        vec![format!("merged {}", views.iter().map(|view| view.name.as_str()).collect::<Vec<_>>().join(", "))];
    lines.extend(
        shared_tables(&merged.program).iter().map(|(table, users)| format!("shared by {}: {table}", users.join(", "))),
    );
    for view in views {
        lines.extend(view.renamed.iter().map(|(own, new)| format!("renamed in {}: {own} is {new}", view.name)));
    }
    let Verified { parser_paths, headers, tables, actions, is_exhaustive, .. } = merged.verified;
    let extent = if is_exhaustive { "" } else { "; some paths or actions could not be followed" };
    lines.push(format!("verified against each module: {parser_paths} parser paths, {headers} headers, {tables} tables, {actions} actions{extent}\n"));
    lines.join("\n")
}

fn report(merged: &Merged, with_source: bool) -> Value {
    let own = merged.warnings.iter().map(|warning| to_json(warning, &merged.sources));
    let findings = merged.findings.iter().map(|finding| {
        let mut value = to_json(&finding.diagnostic, &merged.sources);
        value["analyser"] = finding.analyser.name().into();
        value
    });
    let modules = merged.program.views.iter().map(|view| json!({ "name": view.name, "renamed": view.renamed }));
    let shared =
        shared_tables(&merged.program).into_iter().map(|(name, modules)| json!({ "name": name, "modules": modules }));
    json!({
        "ok": true,
        "modules": modules.collect::<Value>(),
        "shared_tables": shared.collect::<Value>(),
        "verified": merged.verified,
        "diagnostics": own.chain(findings).collect::<Value>(),
        "source": with_source.then_some(&merged.source),
    })
}
