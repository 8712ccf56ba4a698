//! Test traffic control: which packets go to which version, and what is compared.

use super::{Share, Version};
use crate::*;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// A packet from an inner port goes by its flag. Any other goes by the first rule that it matches, or else by the shares.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Steering {
    pub operator: Operator,
    pub sampling: Sampling,
    /// Of test versions. Production has the rest.
    pub shares: BTreeMap<Version, Share>,
    pub rules: Vec<Rule>,
    /// The ports that lead to other switches of the same test. Only these send and trust flags.
    pub inner_ports: BTreeSet<u32>,
    /// Fields whose last values are compared too.
    pub compared: Vec<String>,
    /// Fields and headers that may differ, or [`PORT`](Self::PORT), or [`PAYLOAD`](Self::PAYLOAD).
    pub ignored: Vec<String>,
    /// `None` for no limit.
    pub reports_a_second: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
pub enum Operator {
    /// A packet goes to the one version that was picked for it.
    #[default]
    Canary,
    /// A packet that is picked for any test version goes to all versions, and only production's result leaves.
    Differential,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
pub enum Sampling {
    /// Evenly spaced.
    #[default]
    Packets,
    /// By a hash of the addresses and ports, which is the same in both directions and on every switch.
    Flows,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Rule {
    /// Each names a field that production's parser fills, or [`Steering::PORT`].
    pub conditions: Vec<(String, Pattern)>,
    pub version: Version,
}

impl Default for Steering {
    fn default() -> Self {
        Self {
            operator: Operator::Canary,
            sampling: Sampling::Packets,
            shares: BTreeMap::new(),
            rules: Vec::new(),
            inner_ports: BTreeSet::new(),
            compared: Vec::new(),
            ignored: Vec::new(),
            reports_a_second: Some(10),
        }
    }
}

impl Steering {
    pub const PORT: &str = "port";
    pub const PAYLOAD: &str = "payload";
    pub const MOST_RULES: usize = 256;
    /// A flag is a VLAN tag for the reserved VLAN 4095, which links carry without a larger MTU. The version goes in its
    /// priority and drop bits, which are 0 here.
    pub const FLAG: u32 = 0x8100_0fff;
    pub const FLAG_VERSION_SHIFT: u32 = 12;
    /// The golden ratio's bits. Multiples of it are spread evenly, whatever they are multiples of.
    pub const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

    pub fn share_of(&self, version: Version) -> Share {
        self.shares.get(&version).copied().unwrap_or_default()
    }

    pub fn ignores(&self, name: &str) -> bool {
        self.ignored.iter().any(|ignored| ignored == name)
    }

    /// The fields of `program` that the list to ignore names, alone or by their header.
    pub fn ignored_fields(&self, program: &Program) -> BTreeSet<FieldId> {
        self.ignored.iter().flat_map(|name| sent_fields_named(program, name)).collect()
    }

    /// Whether it suits these versions, of which production is the first.
    pub fn check(&self, versions: &[(Version, &Program)]) -> Result<(), String> {
        let (_, production) = *versions.first().ok_or("there is no production version")?;
        let mut named = self.shares.keys().copied().chain(self.rules.iter().map(|rule| rule.version));
        if let Some(missing) = named.find(|&named| versions.iter().all(|&(version, _)| version != named)) {
            return Err(format!("there is no version `{missing}`"));
        }
        if self.shares.contains_key(&Version::PRODUCTION) {
            return Err("`prod` has no share of its own: it takes what the test versions leave".into());
        }
        if self.shares.values().map(|share| share.parts()).sum::<u64>() > Share::WHOLE.parts() {
            return Err("the shares add up to more than 100%".into());
        }
        if self.rules.len() > Self::MOST_RULES {
            return Err(format!("there can be at most {} rules", Self::MOST_RULES));
        }
        self.rules.iter().try_for_each(|rule| rule.fields(production).map(drop))?;
        for &(version, program) in versions {
            if version > Version::LAST_FLAGGED && !self.inner_ports.is_empty() {
                return Err(format!("a flag cannot name `{version}`; the last is `{}`", Version::LAST_FLAGGED));
            }
            if version.is_test() && !program.background.is_empty() {
                return Err(format!("`{version}` has a background pipeline, which only production may have"));
            }
            if let Some(name) = self.compared.iter().find(|name| program.fields_named(name).next().is_none()) {
                return Err(format!("`{version}` has no field `{name}` to compare"));
            }
        }
        let is_sent = |name: &String| versions.iter().any(|(_, program)| !sent_fields_named(program, name).is_empty());
        match self.ignored.iter().find(|&name| ![Self::PORT, Self::PAYLOAD].contains(&&**name) && !is_sent(name)) {
            Some(name) => Err(format!("no version has a header or a header's field `{name}` to ignore")),
            None => Ok(()),
        }
    }
}

impl Rule {
    const MOST_CONDITIONS: usize = 16;

    /// What must hold once `production` has parsed a packet. A header's field matches only if the header is valid.
    pub fn fields(&self, production: &Program) -> Result<Vec<(FieldId, Pattern)>, String> {
        if !(1..=Self::MOST_CONDITIONS).contains(&self.conditions.len()) {
            return Err(format!("a rule has from 1 to {} conditions", Self::MOST_CONDITIONS));
        }
        let mut fields = Vec::new();
        for (name, pattern) in &self.conditions {
            let field = Self::field(production, name)?;
            let kind = if matches!(pattern, Pattern::Range { .. }) { MatchKind::Range } else { MatchKind::Ternary };
            let key = Key { label: Label::default(), kind, value: production.read(field) };
            if fields.iter().any(|&(other, _)| other == field) {
                return Err(format!("the rule names `{name}` twice"));
            }
            fields.push((field, key.normalize(pattern.clone()).map_err(|cause| format!("`{name}`: {cause}"))?));
            let header = production.headers.values().find(|header| header.fields.contains(&field));
            let valid = header.map(|header| header.valid).filter(|&valid| fields.iter().all(|it| it.0 != valid));
            fields.extend(valid.map(|valid| (valid, Pattern::Exact(Bits::from_bool(true)))));
        }
        Ok(fields)
    }

    /// The field that a condition with this name tests.
    pub fn field(production: &Program, name: &str) -> Result<FieldId, String> {
        let architecture = production.architecture.as_ref().ok_or("production has no architecture")?;
        let parser = architecture.blocks()[0].0;
        let is_harmless = |op: &Op| {
            use Op::*;
            matches!(op, Assign(..) | Extract { .. } | Lookahead { .. } | Advance(_) | Hash { .. } | Log { .. })
        };
        if !production.blocks[parser].body.ops().all(is_harmless) {
            return Err("a rule runs production's parser a second time, and this one uses state".into());
        }
        if name == Steering::PORT {
            return Ok(architecture.ingress_port());
        }
        let filled = Access::of(production, [parser]).all_writes(production);
        match production.fields_named(name).filter(|field| filled.contains(field)).collect::<Vec<_>>()[..] {
            [only] => Ok(only),
            [] => Err(format!("production's parser fills no field `{name}`")),
            [a, b, ..] => {
                Err(format!("`{name}` could be `{}` or `{}`", production.fields[a].name, production.fields[b].name))
            }
        }
    }
}

impl Program {
    /// The fields with this name, or whose name ends in it. BMv2 JSON drops the `hdr.` of `hdr.ipv4.ttl`, so one of the
    /// two may have a first part that the other lacks.
    pub fn fields_named<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = FieldId> + 'a {
        self.fields.iter().filter(move |(_, field)| is_named(&field.name, wanted)).map(|(id, _)| id)
    }
}

fn is_named(name: &str, wanted: &str) -> bool {
    let ends_in = |long: &str, short| long.strip_suffix(short).is_some_and(|rest| rest.ends_with('.'));
    name == wanted || ends_in(name, wanted) || (name.contains('.') && ends_in(wanted, name))
}

fn sent_fields_named(program: &Program, wanted: &str) -> Vec<FieldId> {
    let of_header = |header: &'_ Header| {
        let is_whole = is_named(&header.name, wanted) || wanted.rsplit('.').next() == Some(&header.name);
        let named = header.fields.iter().filter(|&&field| is_whole || is_named(&program.fields[field].name, wanted));
        named.copied().collect::<Vec<_>>()
    };
    program.headers.values().flat_map(of_header).collect()
}

impl std::fmt::Display for Operator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(if *self == Self::Canary { "canary" } else { "diff" })
    }
}

impl std::fmt::Display for Sampling {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(if *self == Self::Packets { "packets" } else { "flows" })
    }
}
