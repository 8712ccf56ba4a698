//! Finds a thing by its name, or by enough of the end of it.

use crate::error::{Result, fail};

/// How many names an error lists.
const LISTED: usize = 12;

/// Picks the candidate with exactly this name, else the only one that ends with it after a dot, else the only one
/// that does after an underscore. `kind` is a noun for errors.
pub(crate) fn find<'a, T>(
    kind: &str,
    wanted: &str,
    candidates: impl Iterator<Item = (T, &'a str)> + Clone,
) -> Result<T> {
    let closeness = |name: &str| match name.strip_suffix(wanted).map(str::as_bytes) {
        Some([]) => 3,
        Some([.., b'.']) => 2,
        // p4c flattens `a.b` to `a_b` in places, and its packet tests name the `b`.
        Some([.., b'_']) => 1,
        _ => 0,
    };
    let all = candidates.clone().map(|(_, name)| name);
    let best = all.clone().map(closeness).max().filter(|&best| best > 0);
    let mut closest = candidates.filter(|(_, name)| Some(closeness(name)) == best);
    let Some((found, name)) = closest.next() else {
        fail!(NotFound, "there is no {kind} `{wanted}`{}", suggestion(wanted, all));
    };
    if closest.any(|(_, other)| other != name) {
        let rivals = list(all.filter(|name| Some(closeness(name)) == best));
        fail!(InvalidArgument, "the {kind} `{wanted}` could be any of {rivals}");
    }
    Ok(found)
}

/// The end of an error about an unknown name: a near miss, or what there is.
pub(crate) fn suggestion<'a>(wanted: &str, names: impl Iterator<Item = &'a str> + Clone) -> String {
    let last = |name: &str| name.rsplit('.').next().unwrap_or(name).to_lowercase();
    let nearest = names.clone().map(|name| (strsim::osa_distance(&last(wanted), &last(name)), name)).min();
    match nearest {
        None => String::new(),
        Some((distance, name)) if distance <= last(wanted).len().div_ceil(4) => format!("; did you mean `{name}`?"),
        Some(_) => format!("; expected one of {}", list(names)),
    }
}

fn list<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let listed: Vec<_> = names.by_ref().take(LISTED).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(wanted: &str) -> Result<usize, String> {
        let names = ["in.acl", "in.v4.routes", "in.v6.routes", "in.pre_acl", "routes"];
        find("table", wanted, names.into_iter().enumerate()).map_err(|error| error.message)
    }

    #[test]
    fn the_closest_suffix_wins() {
        assert_eq!(table("routes"), Ok(4));
        assert_eq!(table("v6.routes"), Ok(2));
        assert_eq!(table("acl"), Ok(0));
    }

    #[test]
    fn a_miss_says_what_there_is() {
        assert_eq!(table("alc").unwrap_err(), "there is no table `alc`; did you mean `in.acl`?");
        assert!(table("x").unwrap_err().contains("expected one of `in.acl`, `in.v4.routes`"));
        let both = find("table", "t", [(0, "a.t"), (1, "b.t")].into_iter()).unwrap_err();
        assert_eq!(both.message, "the table `t` could be any of `a.t`, `b.t`");
    }
}
