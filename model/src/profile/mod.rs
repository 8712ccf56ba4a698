//! Profiles as files: JSON with a format and a version. Whatever is read is checked, so that it can be indexed freely.

mod even;
pub mod report;

pub use even::even;
pub use p4switch_ir::profiling::Profile;

use crate::{Error, Result, ensure};
use foldhash::{HashMap, HashSet};
use p4switch_ir::Program;
use p4switch_ir::profiling::{Object, Usage};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT: &str = "p4switch-profile";
const VERSION: u64 = 1;
const LONGEST_FRAME: f64 = p4switch_runtime::Batch::LONGEST_FRAME as f64;

#[derive(Serialize)]
struct File<'a> {
    format: &'a str,
    version: u64,
    #[serde(flatten)]
    profile: &'a Profile,
}

#[derive(Deserialize)]
struct Heading {
    format: Option<String>,
    version: Option<u64>,
}

pub fn to_json(profile: &Profile) -> String {
    serde_json::to_string(&File { format: FORMAT, version: VERSION, profile }).expect("a profile is plain data") + "\n"
}

/// Reads a profile of `program`.
pub fn from_path(path: &Path, program: &Program) -> Result<Profile> {
    crate::read_file(path, |text| adopt(from_json(text)?, program))
}

pub fn from_json(text: &str) -> Result<Profile> {
    let damaged = |cause: &dyn std::fmt::Display| Error(format!("the profile is damaged: {cause}"));
    let heading = match serde_json::from_str::<Heading>(text) {
        Err(cause) if text.contains(FORMAT) => return Err(damaged(&cause)),
        heading => heading.ok().filter(|heading| heading.format.as_deref() == Some(FORMAT)),
    };
    let heading =
        heading.ok_or(Error("this is not a p4switch profile; `p4switch profile -o FILE` makes one".into()))?;
    let version = heading.version.ok_or_else(|| damaged(&"it has no version"))?;
    ensure!(
        version == VERSION,
        "the profile is in format version {version}, and this p4switch reads version {VERSION}"
    );
    let profile = serde_json::from_str(text).map_err(|cause| damaged(&cause))?;
    check(&profile).map_err(|cause| damaged(&cause))?;
    Ok(profile)
}

pub fn check(profile: &Profile) -> Result<()> {
    ensure!(profile.packets > 0 && !profile.codepaths.is_empty(), "it has no packets");
    for (number, step) in profile.steps.iter().enumerate() {
        ensure!((step.block as usize) < profile.blocks.len(), "step {number} names a block that is not there");
        let is_known = step.touch.is_none_or(|touch| (touch.object as usize) < profile.objects.len());
        ensure!(is_known, "step {number} names an object that is not there");
    }
    for (number, codepath) in profile.codepaths.iter().enumerate() {
        ensure!((0.0..=1.0).contains(&codepath.probability), "codepath {number} has a probability outside 0 to 1");
        ensure!((0.0..=LONGEST_FRAME).contains(&codepath.bytes), "codepath {number} has a length that no frame has");
        let are_known = codepath.steps.iter().all(|&step| (step as usize) < profile.steps.len());
        ensure!(are_known, "codepath {number} names a step that is not there");
    }
    let total: f64 = profile.codepaths.iter().map(|codepath| codepath.probability).sum();
    ensure!((total - 1.0).abs() < 1e-3, "the codepaths' probabilities add up to {total:.4}, and not to 1");
    let touches = profile.codepaths.iter().map(|path| profile.steps_of(path).filter(|it| it.touch.is_some()).count());
    let touches: Vec<usize> = touches.collect();
    for (number, packet) in profile.sequence.iter().enumerate() {
        let fits = touches.get(packet.codepath as usize) == Some(&packet.items.len());
        ensure!(fits && f64::from(packet.bytes) <= LONGEST_FRAME, "packet {number} does not fit its codepath");
    }
    for Usage { name, accesses, items, search, .. } in &profile.objects {
        let listed = items.iter().try_fold(0u64, |sum, &(_, count)| sum.checked_add(count));
        ensure!(listed.is_some_and(|listed| listed <= *accesses), "`{name}` has fewer accesses than its items have");
        ensure!(items.is_sorted_by(|a, b| a.1 >= b.1), "the items of `{name}` are not in order of their counts");
        let is_sane =
            search.is_none_or(|it| [it.probes, it.further_rules].iter().all(|mean| (0.0..1e10).contains(mean)));
        ensure!(is_sane, "`{name}` has a count of probes that no search has");
    }
    Ok(())
}

/// Refuses a profile of another program, and puts the objects of one of this program in the program's order.
pub fn adopt(mut profile: Profile, program: &Program) -> Result<Profile> {
    let outline = program.outline();
    let missing = |from: &[String], within: &[String]| {
        let within: HashSet<&String> = within.iter().collect();
        // A table tells more than a block does.
        from.iter().rev().find(|line| !within.contains(line)).cloned()
    };
    let other = |cause: String| Error(format!("the profile is of another program: {cause}"));
    match (missing(&profile.outline, &outline), missing(&outline, &profile.outline)) {
        (None, None) => {}
        (Some(theirs), None) => return Err(other(format!("that one has {theirs}, and this one does not"))),
        (None, Some(ours)) => return Err(other(format!("this one has {ours}, and that one does not"))),
        (Some(theirs), Some(ours)) => return Err(other(format!("that one has {theirs}, and this one {ours}"))),
    }

    // Hidden objects may share a name, and then keep their order.
    let mut by_name: HashMap<_, Vec<(usize, Usage)>> = HashMap::default();
    let mut new_positions = vec![0; profile.objects.len()];
    for (position, usage) in std::mem::take(&mut profile.objects).into_iter().enumerate().rev() {
        by_name.entry((usage.kind, usage.name.clone())).or_default().push((position, usage));
    }
    for object in Object::all(program) {
        let name = &object.label(program).name;
        let found = by_name.get_mut(&(object.kind(), name.clone())).and_then(Vec::pop);
        let (old, usage) = found.ok_or_else(|| other(format!("it has no counts for `{name}`")))?;
        new_positions[old] = profile.objects.len() as u32;
        profile.objects.push(usage);
    }
    if profile.objects.len() < new_positions.len() {
        return Err(other("it has counts for more objects than this one has".into()));
    }
    let touches = profile.steps.iter_mut().filter_map(|step| step.touch.as_mut());
    touches.for_each(|touch| touch.object = new_positions[touch.object as usize]);
    Ok(profile)
}
