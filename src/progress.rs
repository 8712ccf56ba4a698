//! Shows how long work is getting on, on a terminal and only there.

use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

static LINES: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Work that is over sooner shows no spinner.
const BRIEF: Duration = Duration::from_millis(500);

/// A line that counts bytes, of `total` if that is known. It goes away when dropped.
pub fn bytes(doing: &'static str, total: Option<u64>) -> ProgressBar {
    let layout = match total {
        Some(_) => "{msg} {wide_bar} {bytes} of {total_bytes}",
        None => "{spinner} {msg}: {bytes}, {bytes_per_sec}",
    };
    line(doing, layout, total)
}

/// A line for work of no known length. It goes away when dropped.
pub fn waiting(doing: &'static str) -> ProgressBar {
    line(doing, "{spinner} {msg}: {elapsed}", None)
}

/// Takes the lines off the screen while `write` writes there.
pub fn aside<T>(write: impl FnOnce() -> T) -> T {
    if LINES.is_hidden() { write() } else { LINES.suspend(write) }
}

fn line(doing: &'static str, layout: &str, total: Option<u64>) -> ProgressBar {
    let style = ProgressStyle::with_template(layout).expect("the layouts are valid");
    let bar = LINES.add(total.map_or_else(ProgressBar::no_length, ProgressBar::new));
    let bar = bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        let later = bar.downgrade();
        _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(BRIEF);
            later.upgrade().inspect(|bar| bar.enable_steady_tick(Duration::from_millis(100)));
        });
    }
    bar
}
