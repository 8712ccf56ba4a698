//! `p4switch merge --server`: has a catalogue do the merging.

use std::process::ExitCode;

use p4runtime_proto::p4switch::{MergeInput, MergeRequest};
use p4switch_agent::client::CatalogClient;
use p4switch_compiler::merge::Settings;
use p4switch_ir::Program;
use serde_json::json;

use super::Args;
use crate::client_flags::ClientFlags;
use crate::source_flags;

#[derive(clap::Args)]
#[command(next_help_heading = "Catalogue")]
pub struct Flags {
    /// Merge on the `p4switch catalog` at this address
    #[arg(long, value_name = "HOST:PORT")]
    server: Option<String>,
    /// List the server's modules
    #[arg(long, requires = "server", conflicts_with = "modules")]
    list: bool,
    #[command(flatten)]
    client: ClientFlags,
}

impl Flags {
    /// `None` without `--server`.
    pub fn connect(&self) -> anyhow::Result<Option<CatalogClient>> {
        let tls = self.client.tls();
        Ok(self.server.as_ref().map(|address| CatalogClient::connect(address, tls.as_ref())).transpose()?)
    }
}

pub fn run(client: &CatalogClient, args: &Args) -> anyhow::Result<ExitCode> {
    if args.remote.list {
        let listing = client.list()?;
        let json = json!({ "modules": listing.modules, "vendor": listing.vendor });
        crate::print(format_args!("{}\n", if args.json { format!("{json:#}") } else { listing.modules.join("\n") }))?;
        return Ok(ExitCode::SUCCESS);
    }
    let (mut modules, mut own) = (Vec::new(), Vec::new());
    for path in &args.modules {
        if path.extension().is_none_or(|extension| extension != "p4") && path.components().count() == 1 {
            modules.push(MergeInput { name: path.display().to_string(), source: None });
            continue;
        }
        for module in args.read(path)? {
            modules.push(MergeInput { name: module.name.clone(), source: Some(module.self_contained_text()) });
            own.push(module);
        }
    }
    let Settings { separate_lpm, final_drop, drop_port } = args.merging.settings();
    let response = client.merge(MergeRequest { modules, separate_lpm, final_drop, drop_port: Some(drop_port) })?;
    let is_merged = response.errors.is_empty();
    if is_merged {
        let program = Program::from_bin(&response.program)?;
        args.write(response.source.as_deref(), &program, None, &own)?;
    }
    let source = response.source.filter(|_| args.output.is_none());
    if args.json {
        let json =
            json!({ "ok": is_merged, "errors": response.errors, "warnings": response.warnings, "source": source });
        crate::print(format_args!("{json:#}\n"))?;
        return Ok(if is_merged { ExitCode::SUCCESS } else { ExitCode::FAILURE });
    }
    if !is_merged {
        return Err(source_flags::joined_errors(response.errors));
    }
    response.warnings.iter().for_each(|warning| crate::say(format_args!("{warning}\n")));
    crate::print(format_args!("{}", source.unwrap_or_default()))?;
    Ok(ExitCode::SUCCESS)
}
