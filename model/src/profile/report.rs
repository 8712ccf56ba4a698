//! A profile's hot paths and busiest objects, as text and as JSON.

use crate::text::{Grid, counted, figure, percent};
use p4switch_ir::profiling::{Codepath, ObjectKind, Profile, Step, Usage};
use serde_json::{Value, json};
use std::fmt::Write;

const SHOWN_STEPS: usize = 60;

/// It shows the first `top` codepaths, and as many items of each object.
pub fn text(profile: &Profile, top: usize) -> String {
    let mut out =
        format!("{} took {}.\n", counted(profile.packets, "packet"), counted(profile.codepaths.len(), "codepath"));
    for (number, codepath) in (1..).zip(&profile.codepaths).take(top) {
        let (share, fate) = (percent(codepath.probability), fate(codepath));
        _ = writeln!(out, "\nPath {number}: {share} of packets, {:.0} bytes, {fate}", codepath.bytes);
        let steps: Vec<&Step> = told_steps(profile, codepath).collect();
        let row = |step: &&Step| vec![step.at.clone(), step.text.clone(), step.source.clone()];
        _ = write!(out, "{}", Grid::new(&["line", "step", "source"], steps.iter().take(SHOWN_STEPS).map(row)));
        if steps.len() > SHOWN_STEPS {
            _ = writeln!(out, "  and {} more", counted(steps.len() - SHOWN_STEPS, "step"));
        }
    }
    if let Some(rest) = profile.codepaths.get(top..).filter(|rest| !rest.is_empty()) {
        let share = percent(rest.iter().map(|codepath| codepath.probability).sum());
        _ = writeln!(out, "\n{} more: {share} of packets", counted(rest.len(), "codepath"));
    }

    let mut objects: Vec<&Usage> = profile.objects.iter().collect();
    objects.sort_by_key(|usage| std::cmp::Reverse(usage.accesses));
    let rows = objects.iter().map(|usage| {
        let rate = figure(usage.accesses as f64 / profile.packets as f64);
        let hits = hits(usage).filter(|_| usage.accesses > 0).map(|hits| percent(hits as f64 / usage.accesses as f64));
        let name = format!("{} {}", usage.kind.name(), usage.name);
        vec![name, usage.accesses.to_string(), rate, hits.unwrap_or_default(), usage.items.len().to_string()]
    });
    if !objects.is_empty() {
        _ = write!(out, "\nState\n{}", Grid::new(&["object", ">accesses", ">a packet", ">hits", ">items used"], rows));
    }
    for usage in objects.iter().filter(|usage| !usage.items.is_empty() && top > 0) {
        let rows = usage.items.iter().enumerate().take(top).map(|(rank, &(item, count))| {
            let share = percent(count as f64 / usage.accesses as f64);
            vec![count.to_string(), share, item.to_string(), usage.keys.get(rank).cloned().unwrap_or_default()]
        });
        let headings: &[&str] = match usage.kind {
            ObjectKind::Table => &[">accesses", ">share", ">row", "key"],
            _ => &[">accesses", ">share", ">index", ""],
        };
        _ = write!(out, "\nThe busiest of {}\n{}", usage.name, Grid::new(headings, rows));
    }
    out
}

pub fn json(profile: &Profile, top: usize) -> Value {
    let codepaths = profile.codepaths.iter().take(top).map(|codepath| {
        let step = |it: &Step| json!({ "block": profile.blocks[it.block as usize], "at": it.at, "step": it.text, "source": it.source });
        let steps: Vec<Value> = told_steps(profile, codepath).map(step).collect();
        json!({ "probability": codepath.probability, "bytes": codepath.bytes, "sent": codepath.sent, "steps": steps })
    });
    let objects = profile.objects.iter().map(|usage| {
        let items = usage.items.iter().enumerate().take(top);
        let items = items
            .map(|(rank, (index, count))| json!({ "index": index, "accesses": count, "key": usage.keys.get(rank) }));
        json!({
            "kind": usage.kind,
            "name": usage.name,
            "accesses": usage.accesses,
            "hits": hits(usage),
            "items_used": usage.items.len(),
            "busiest": items.collect::<Vec<_>>(),
        })
    });
    json!({
        "packets": profile.packets,
        "codepath_count": profile.codepaths.len(),
        "codepaths": codepaths.collect::<Vec<_>>(),
        "objects": objects.collect::<Vec<_>>(),
    })
}

fn told_steps<'a>(profile: &'a Profile, codepath: &'a Codepath) -> impl Iterator<Item = &'a Step> {
    profile.steps_of(codepath).filter(|step| !step.text.is_empty())
}

fn hits(usage: &Usage) -> Option<u64> {
    (usage.kind == ObjectKind::Table).then(|| usage.items.iter().map(|&(_, count)| count).sum())
}

fn fate(codepath: &Codepath) -> String {
    match codepath.sent {
        0 => "not sent".into(),
        1 => "sent".into(),
        copies => format!("sent {copies} times"),
    }
}
