//! A prediction as text, as JSON and as a page.

use super::{Payer, Prediction};
use crate::charts::{self, Bar};
use crate::profile::Profile;
use crate::text::{Grid, figure, percent};
use p4switch_compiler::picture::{Escaped, page};
use serde_json::{Value, json};

const MOST_SHOWN: usize = 24;

/// Names with their nanoseconds, the most first.
type Shares = Vec<(String, f64)>;

impl Prediction {
    pub fn text(&self, profile: &Profile) -> String {
        let grids = self.groups(profile).into_iter().filter(|(_, shares)| !shares.is_empty()).map(|(title, shares)| {
            let rows = shares
                .iter()
                .take(MOST_SHOWN)
                .map(|(name, time)| vec![format!("{time:.1}"), percent(time / self.nanoseconds()), name.clone()]);
            format!("\n{title}\n{}", Grid::new(&[">ns", ">share", ""], rows))
        });
        format!("{}\n{}", self.summary(), grids.collect::<String>())
    }

    pub fn json(&self, profile: &Profile) -> Value {
        let [blocks, objects] = self.groups(profile).map(|(_, shares)| {
            shares.iter().map(|(name, time)| json!({ "name": name, "nanoseconds": time })).collect::<Vec<_>>()
        });
        json!({
            "packets_per_second": 1e9 / self.nanoseconds(),
            "nanoseconds": self.nanoseconds(),
            "calibration_error": self.calibration_error,
            "blocks": blocks,
            "objects": objects,
        })
    }

    pub fn html(&self, profile: &Profile, program: &str) -> String {
        let charts =
            self.groups(profile).into_iter().filter(|(_, shares)| !shares.is_empty()).map(|(title, shares)| {
                let bars = shares.iter().take(MOST_SHOWN).map(|(name, time)| Bar {
                    label: name.clone(),
                    share: time / self.nanoseconds(),
                    note: format!("{time:.1} ns"),
                    stands_out: false,
                });
                charts::bars(title, &bars.collect::<Vec<_>>())
            });
        let body =
            format!("<p>{}</p>\n<div class=\"row\">{}</div>\n", Escaped(self.summary()), charts.collect::<String>());
        page(&format!("{program} on this switch"), charts::STYLE, &body)
    }

    fn summary(&self) -> String {
        format!(
            "One worker of this switch should take {} million packets a second, at {:.1} ns each.\n\
             The calibration fits its own programs with a median error of {}.",
            figure(1e3 / self.nanoseconds()),
            self.nanoseconds(),
            percent(self.calibration_error),
        )
    }

    fn groups(&self, profile: &Profile) -> [(&'static str, Shares); 2] {
        let block = |payer| match payer {
            Payer::Switch => Some("(receiving and sending)".to_owned()),
            Payer::Block(block, _) => Some(profile.blocks[block as usize].clone()),
        };
        let object = |payer| {
            let Payer::Block(_, Some(object)) = payer else { return None };
            let usage = &profile.objects[object as usize];
            Some(format!("{} {}", usage.kind.name(), usage.name))
        };
        [("By block, with its tables", self.grouped(block)), ("By table, counter and register", self.grouped(object))]
    }

    fn grouped(&self, name: impl Fn(Payer) -> Option<String>) -> Shares {
        let mut groups = std::collections::BTreeMap::<String, f64>::new();
        self.shares.iter().for_each(|&(payer, time)| {
            name(payer).into_iter().for_each(|name| *groups.entry(name).or_default() += time)
        });
        let mut groups = Vec::from_iter(groups);
        groups.sort_by(|a, b| b.1.total_cmp(&a.1));
        groups
    }
}
