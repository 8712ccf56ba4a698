//! Where log messages go, and how they look.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::Context;
use p4switch_runtime::Trace;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Logs")]
pub struct LogFlags {
    /// The least that is logged; debug and trace log each packet's story, which is slow
    #[arg(short = 'L', long, value_name = "LEVEL", value_enum, default_value_t)]
    log_level: LogLevel,
    /// Log here and not to standard error; at 16 MB it becomes FILE.old
    #[arg(long, value_name = "FILE")]
    log_file: Option<PathBuf>,
}

/// BMv2's levels.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, clap::ValueEnum)]
enum LogLevel {
    Trace,
    Debug,
    #[default]
    Info,
    Warn,
    Error,
    Off,
}

impl LogFlags {
    /// Call it once.
    pub fn start(&self) -> anyhow::Result<()> {
        let writer = match &self.log_file {
            None => BoxMakeWriter::new(|| StandardError),
            Some(path) => {
                let file =
                    RotatingFile::open(path.clone()).with_context(|| format!("cannot write {}", path.display()))?;
                BoxMakeWriter::new(Mutex::new(file))
            }
        };
        let level = match self.log_level {
            // Below this, the libraries would report every HTTP/2 frame.
            LogLevel::Trace | LogLevel::Debug | LogLevel::Info => LevelFilter::INFO,
            LogLevel::Warn => LevelFilter::WARN,
            LogLevel::Error => LevelFilter::ERROR,
            LogLevel::Off => LevelFilter::OFF,
        };
        let format = tracing_subscriber::fmt().log_internal_errors(false).with_max_level(level).event_format(Plain);
        format.with_writer(writer).init();
        Ok(())
    }

    /// The trace that the level asks for.
    pub fn trace(&self) -> Option<Trace> {
        let sink = |story: &str| tracing::info!(target: "trace", "{story}");
        (self.log_level <= LogLevel::Debug).then(|| Trace { filter: Vec::new(), sink: Arc::new(sink) })
    }
}

/// Like the compiler's diagnostics: `warning: ...`.
struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Plain {
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut writer: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        match *event.metadata().level() {
            Level::ERROR => writer.write_str("error: ")?,
            Level::WARN => writer.write_str("warning: ")?,
            _ => {}
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}

struct StandardError;

impl Write for StandardError {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        crate::progress::aside(|| io::stderr().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Keeps a log of every packet from filling the disk.
struct RotatingFile {
    path: PathBuf,
    file: File,
    length: u64,
}

impl RotatingFile {
    const LONGEST: u64 = 16 << 20;

    fn open(path: PathBuf) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(&path)?;
        Ok(Self { length: file.metadata()?.len(), path, file })
    }
}

impl Write for RotatingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.length >= Self::LONGEST && self.path.symlink_metadata()?.is_file() {
            fs::rename(&self.path, self.path.with_added_extension("old"))?;
            *self = Self::open(self.path.clone())?;
        }
        self.file.write(bytes).inspect(|&written| self.length += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
