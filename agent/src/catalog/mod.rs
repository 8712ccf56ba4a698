//! A folder of modules that clients merge by name, with each other and with source of their own.

mod service;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use p4runtime_proto::p4switch::{MergeInput, MergeRequest, MergeResponse};
use p4switch_compiler::frontend::Options;
use p4switch_compiler::merge::{self, Confidential, Module, Settings};
use p4switch_ir::text;
use prost::Message;

use crate::error::{Result, error, fail};
use crate::{names, p4info};
pub use service::{CatalogServer, Limits, Worker};

/// What a folder that is one module may call its program.
const MAIN_FILES: [&str; 2] = ["main.p4", "program.p4"];

pub struct Catalog {
    modules: BTreeMap<String, PathBuf>,
    options: Options,
    /// Gives out nothing of its modules but what is compiled.
    is_vendor: bool,
}

impl Catalog {
    /// Its modules are the programs `NAME.p4`, `NAME/main.p4` and `NAME/program.p4`.
    pub fn open(folder: &Path, options: Options, is_vendor: bool) -> Result<Self> {
        let unreadable = |cause: std::io::Error| error!(InvalidArgument, "cannot read {}: {cause}", folder.display());
        let mut modules = BTreeMap::new();
        for entry in folder.read_dir().map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            let path = path.strip_prefix(".").map_or(path.clone(), Path::to_owned);
            let inner = MAIN_FILES.iter().map(|name| path.join(name)).find(|file| file.is_file());
            let Some(path) =
                inner.or(Some(path).filter(|it| it.is_file() && it.extension().is_some_and(|it| it == "p4")))
            else {
                continue;
            };
            let module = read(&path, &options)?;
            if let Some(other) =
                module.is_program().then(|| modules.insert(module.name.clone(), path.clone())).flatten()
            {
                fail!(
                    InvalidArgument,
                    "{} and {} are both the module `{}`",
                    other.display(),
                    path.display(),
                    module.name
                );
            }
        }
        if modules.is_empty() {
            fail!(NotFound, "{} holds no P4 program", folder.display());
        }
        Ok(Self { modules, options, is_vendor })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.modules.keys().map(String::as_str)
    }

    /// Answers an encoded request with an encoded response. This is all that a [`Worker`] does.
    pub fn answer(&self, request: &[u8]) -> Vec<u8> {
        let request = MergeRequest::decode(request).map_err(|cause| error!(InvalidArgument, "{cause}"));
        let refusal = |error| MergeResponse { errors: vec![format!("error: {error}")], ..MergeResponse::default() };
        request.and_then(|request| self.merge(request)).unwrap_or_else(refusal).encode_to_vec()
    }

    fn merge(&self, request: MergeRequest) -> Result<MergeResponse> {
        let MergeRequest { modules: inputs, separate_lpm, final_drop, drop_port } = request;
        let settings =
            Settings { separate_lpm, final_drop, drop_port: drop_port.unwrap_or(Settings::default().drop_port) };
        let secrets: Vec<bool> = inputs.iter().map(|input| self.is_vendor && input.source.is_none()).collect();
        let modules: Vec<Module> = inputs.into_iter().map(|input| self.module(input)).collect::<Result<_>>()?;
        if modules.is_empty() {
            fail!(InvalidArgument, "the request names no module");
        }
        let confidential = Confidential(&secrets);
        let merged = match merge::merge(&modules, &settings) {
            Ok(merged) => merged,
            Err(refusal) => {
                let whole = Vec::from_iter(refusal.errors.iter().map(|error| error.render(&refusal.sources, false)));
                if self.is_vendor {
                    tracing::info!("refused a merge:\n{}", whole.join("\n"));
                }
                let errors = if self.is_vendor { confidential.errors(&refusal) } else { whole };
                return Ok(MergeResponse { errors, ..MergeResponse::default() });
            }
        };
        let (warnings, source, program) = if self.is_vendor {
            let program =
                confidential.program(&merged).map_err(|_| error!(Internal, "the program cannot be stripped"))?;
            (confidential.warnings(&merged), None, program)
        } else {
            (
                merged.all_warnings().map(|it| it.render(&merged.sources, false)).collect(),
                Some(merged.source),
                merged.program,
            )
        };
        let p4info = p4info::generate(&program).encode_to_vec();
        Ok(MergeResponse { errors: Vec::new(), warnings, source, program: program.to_bin(), p4info })
    }

    fn module(&self, MergeInput { name, source }: MergeInput) -> Result<Module> {
        if let Some(source) = source {
            // What is quoted in a message is told by its backticks, so the customer must not add any.
            let source = if self.is_vendor { source.replace('`', "'") } else { source };
            let options = Options { builtin_includes_only: true, ..Options::default() };
            return Ok(Module::named(&name, Path::new("<request>"), source, &options));
        }
        let Some(path) = self.modules.get(&name) else {
            fail!(NotFound, "the catalogue has no module `{name}`{}", names::suggestion(&name, self.names()));
        };
        read(path, &self.options).map_err(|_| error!(Unavailable, "the server cannot read its module `{name}`"))
    }
}

fn read(path: &Path, options: &Options) -> Result<Module> {
    Ok(Module::new(path, text::read(path).map_err(|cause| error!(InvalidArgument, "{cause}"))?, options))
}
