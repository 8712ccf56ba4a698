//! A profile: the ways that packets took through a program, and the state that they used.
//!
//! It holds names and amounts of work, and no ids, so it outlives the release that compiled its program.

mod objects;
mod tally;
mod trail;

pub use objects::{Object, ObjectKind};
pub use tally::Tally;
pub use trail::Trail;

use crate::Program;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Profile {
    /// [`Program::outline`]. A program with another one is another program.
    pub outline: Vec<String>,
    /// [`Program::code_checksum`].
    pub code: u32,
    pub packets: u64,
    pub blocks: Vec<String>,
    /// In the order of [`Object::all`].
    pub objects: Vec<Usage>,
    pub steps: Vec<Step>,
    /// The likeliest first.
    pub codepaths: Vec<Codepath>,
    /// The first packets, in their order.
    pub sequence: Vec<Packet>,
}

/// How one table, counter, register, meter, lock or queue was used.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Usage {
    pub kind: ObjectKind,
    pub name: String,
    pub accesses: u64,
    /// Each row or cell that was used with its count, the busiest first. Misses and changes of entries name none.
    pub items: Vec<(u64, u64)>,
    /// The keys of a table's first few `items`, for people.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
}

/// How this switch searched a table.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct Search {
    pub method: Method,
    pub entries: u64,
    /// Of the index and the records.
    pub bytes: u64,
    pub distinct_keys: u64,
    /// The mean count of slots, levels or chains that a lookup visits, and of further rules in those chains.
    pub probes: f64,
    pub further_rules: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Constant entries that became code.
    Branches,
    Array,
    Hash,
    Trie,
    Masks,
    Ranges,
}

/// A stretch of computation, and the decision or the access that ends it.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Step {
    /// A position in [`Profile::blocks`].
    pub block: u32,
    /// Empty for a step that only computes.
    pub text: String,
    /// `file:line`, and what stands there.
    pub at: String,
    pub source: String,
    pub work: Work,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub touch: Option<Touch>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Work {
    /// On words of 64 bits.
    pub operations: u32,
    pub branches: u32,
    /// Divisions, and multiplications and shifts of several words: of up to two, and of more.
    pub long_operations: u32,
    pub slow_operations: u32,
    pub extracts: u32,
    /// Those of them that have a `varbit`.
    pub varbits: u32,
    /// Words that are written to headers.
    pub stores: u32,
    /// Of the headers, where some were added or removed.
    pub moved_bytes: u32,
    pub summed_bytes: u32,
    pub crc_bytes: u32,
    /// Hashes that cover the payload.
    pub payloads: u32,
    /// Hashes that this switch does not work out in line, their bytes, and the words of their fields if those must
    /// first be joined one by one.
    pub hash_calls: u32,
    pub called_bytes: u32,
    pub joined_words: u32,
    /// Digests, logs and random numbers.
    pub calls: u32,
    /// Lookups whose key comes from an earlier one.
    pub chained_lookups: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct Touch {
    /// A position in [`Profile::objects`].
    pub object: u32,
    pub how: How,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum How {
    Read,
    Write,
    /// Waits for a lock.
    Acquire,
    TryAcquire,
    Release,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Codepath {
    pub probability: f64,
    /// The mean length of its frames.
    pub bytes: f64,
    /// How many copies leave.
    pub sent: u32,
    /// Runs of ingress and egress after the packet was copied or sent round again.
    pub detours: u32,
    /// Positions in [`Profile::steps`].
    pub steps: Vec<u32>,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Packet {
    pub codepath: u32,
    /// A hash of its addresses and ports.
    pub flow: u32,
    pub bytes: u32,
    /// The row or the cell of each of the codepath's touches.
    pub items: Vec<Option<u64>>,
}

impl Profile {
    pub fn steps_of<'a>(&'a self, codepath: &'a Codepath) -> impl Iterator<Item = &'a Step> {
        codepath.steps.iter().map(|&step| &self.steps[step as usize])
    }

    /// How often a packet takes each step, on average.
    pub fn step_rates(&self) -> Vec<f64> {
        let mut rates = vec![0.0; self.steps.len()];
        for codepath in &self.codepaths {
            codepath.steps.iter().for_each(|&step| rates[step as usize] += codepath.probability);
        }
        rates
    }
}

impl Program {
    /// What tells programs apart, and no placement annotation or size changes: a line for each block, header and object.
    pub fn outline(&self) -> Vec<String> {
        let blocks = self.blocks.values().map(|block| format!("block `{}`", block.name));
        let headers = self.headers.values().map(|header| format!("header `{}`", header.name));
        let objects = Object::all(self).map(|object| {
            let named = format!("{} `{}`", object.kind().name(), object.label(self).name);
            let Object::Table(table) = object else { return named };
            let keys = self.tables[table].keys.iter().map(|key| format!("{} of {}", key.kind.name(), key.value.width));
            format!("{named} with keys ({})", keys.collect::<Vec<_>>().join(", "))
        });
        blocks.chain(headers).chain(objects).collect()
    }

    /// Of the code alone: comments, positions and annotations do not change it.
    pub fn code_checksum(&self) -> u32 {
        let mut checksum = crc32fast::Hasher::new();
        self.bodies().for_each(|body| checksum.update(self.show(body).to_string().as_bytes()));
        checksum.finalize()
    }
}
