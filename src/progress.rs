//! Shows how long work is getting on, on a terminal and only there.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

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

fn line(doing: &'static str, layout: &str, total: Option<u64>) -> ProgressBar {
    let style = ProgressStyle::with_template(layout).expect("the layouts are valid");
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    let bar = bar.with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}
