//! Composes versions of a program into one, after P4Visor (Zheng, Benson and Hu, CoNEXT 2018).
//!
//! Only one version runs on a packet at a time, so versions can use the same fields, the same code where it is equal, and
//! the same tables under a version key. Their state stays apart.

mod comparator;
mod detour;
mod fitting;
mod import;
pub mod independent;
mod picking;
mod pool;
mod psa;
mod sharing;
mod shim;
mod tables;
mod weave;
mod writer;

pub use detour::{COPY_SESSION, LOOP_PORT, REPORT_METER};
pub use fitting::{Fitted, compose_within};
pub use sharing::Weight;

use import::Imported;
use p4switch_ir::*;
use pool::Pool;
use weave::Woven;

#[derive(Clone, Debug)]
pub struct Settings {
    pub steering: Steering,
    /// Whether the test versions take production's writes too.
    pub follow: bool,
    /// The paper's `k`, from 0 to 1: a shared table has the largest user's size, and this part of the others'.
    pub k: f64,
    /// A later one overrides an earlier one.
    pub weights: Vec<Weight>,
    /// Shares only this many tables, the heaviest first.
    pub most_shared: Option<usize>,
}

/// The merged program, which holds its [`Composition`], and how it came about.
#[derive(Debug)]
pub struct Composite {
    pub program: Program,
    /// The weight of the tables that are shared, and whether no other choice has more.
    pub weight: u64,
    pub is_optimal: bool,
    /// In all versions together, and in the merged program without its traffic control.
    pub parser_states: [usize; 2],
    pub statements: [usize; 2],
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ComposeError(String);

impl Default for Settings {
    fn default() -> Self {
        Self { steering: Steering::default(), follow: false, k: 1.0, weights: Vec::new(), most_shared: None }
    }
}

/// `programs` are verified, and production comes first.
pub fn compose(programs: Vec<Program>, settings: &Settings) -> Result<Composite, ComposeError> {
    check(&programs, settings).map_err(ComposeError)?;
    let mut merger = Merger::new(&programs[0], programs.len());
    let ids = Version::all().zip(&programs).map(|(version, program)| merger.add(version, program, settings));
    let ids = ids.collect::<Result<Vec<_>, _>>().map_err(ComposeError)?;
    let (weight, is_optimal) = (merger.weight, merger.is_optimal);
    let (mut merged, context) = merger.finish(settings);
    let count = |measure: fn(&Node) -> usize| {
        let of = |program: &Program| program.bodies().flat_map(|body| body.nodes.values()).map(measure).sum::<usize>();
        [programs.iter().map(of).sum(), of(&merged)]
    };
    let (parser_states, statements) = (count(|node| node.state.iter().len()), count(|node| node.statements.len()));
    match merged.architecture.clone() {
        Some(Architecture::Psa(psa)) => psa::add_traffic_control(&mut merged, *psa, &context),
        Some(Architecture::V1Model(v1)) => detour::add_traffic_control(&mut merged, *v1, &context),
        None => unreachable!("the merger starts with production's"),
    }
    let composed = |((version, program), ids): ((Version, _), _)| Composed {
        program,
        ids,
        follows: settings.follow && version.is_test(),
    };
    let versions = Version::all().zip(programs).zip(ids).map(composed).collect();
    merged.composition = Some(Composition { versions, steering: settings.steering.clone() }.into());
    merged
        .verify()
        .map_err(|cause| ComposeError(format!("the versions together are too much for one program: {cause}")))?;
    Ok(Composite { program: merged, weight, is_optimal, parser_states, statements })
}

fn check(programs: &[Program], settings: &Settings) -> Result<(), String> {
    if !(2..=Version::all().count()).contains(&programs.len()) {
        return Err(format!("composing takes production and from 1 to {} test versions", u8::MAX));
    }
    if !(0.0..=1.0).contains(&settings.k) {
        return Err(format!("k must be from 0 to 1, not {}", settings.k));
    }
    let versions: Vec<_> = Version::all().zip(programs).collect();
    let architecture = |program: &Program| program.architecture.as_ref().map_or("none", Architecture::name);
    for &(version, program) in &versions {
        if program.composition.is_some() {
            return Err(format!("`{version}` is composed already; give the programs that it was made from"));
        }
        if let Some(Unsupported { what, at }) = program.unsupported.first() {
            let place = program.locate(*at).map_or(String::new(), |place| place + ": ");
            return Err(format!("`{version}`: {place}p4switch does not support {what}"));
        }
        let (own, wanted) = (architecture(program), architecture(&programs[0]));
        if own != wanted {
            return Err(format!(
                "`prod` is for {wanted} and `{version}` for {own}, and a program has one architecture"
            ));
        }
    }
    settings.weights.iter().try_for_each(|weight| weight.check(programs))?;
    settings.steering.check(&versions)
}

/// The merged program while versions are added to it.
struct Merger {
    pool: Pool,
    /// The architecture's blocks, in order.
    blocks: [Woven; 6],
    /// For each merged table, those that it stands for.
    users: Arena<TableId, Vec<tables::User>>,
    versions: Vec<Outline>,
    weight: u64,
    is_optimal: bool,
    shared: usize,
}

/// What traffic control needs to know of one version, in the merged program's ids.
#[derive(Default)]
struct Outline {
    /// In order.
    emits: Vec<HeaderId>,
    /// Whether its deparser does nothing but emit those.
    only_emits: bool,
    /// The headers that it can make valid.
    uses: Vec<HeaderId>,
    ignored: Vec<FieldId>,
    /// For each name to compare, its first field of that name.
    compared: Vec<FieldId>,
    /// For production: each rule's conditions.
    rules: Vec<Vec<(FieldId, Pattern)>>,
}

/// What traffic control is built from.
struct Context<'a> {
    steering: &'a Steering,
    /// Which version runs.
    version: FieldId,
    versions: Vec<Outline>,
    /// Whether a version may choose a multicast group that is beyond its part of the numbers.
    has_large_groups: bool,
}

impl Merger {
    fn new(production: &Program, count: usize) -> Self {
        let (blocks, users, versions) = Default::default();
        Self { pool: Pool::new(production, count), blocks, users, versions, weight: 0, is_optimal: true, shared: 0 }
    }

    fn add(&mut self, version: Version, program: &Program, settings: &Settings) -> Result<MergedIds, String> {
        let mut imported = Imported::new(&mut self.pool, version, program)?;
        let mut places = program.tables.map(|_| None);
        for (own, merged) in self.choose_shared(&imported, settings) {
            places[own] = Some(merged);
        }
        let tables = places.map(|place| place.unwrap_or_else(|| self.users.push(Vec::new())));
        imported.add_externs(&mut self.pool, tables);
        for own in program.tables.ids() {
            self.users[imported.ids.tables[own]].push(imported.user(own));
        }
        for (woven, block) in self.blocks.iter_mut().zip(imported.blocks()) {
            woven.add(version, &imported.body(&block.body), block.kind == BlockKind::Parser);
        }
        self.versions.push(imported.outline(&settings.steering));
        imported.add_background(&mut self.pool);
        Ok(imported.ids)
    }

    fn finish(self, settings: &Settings) -> (Program, Context<'_>) {
        let Pool { mut program, version, .. } = self.pool;
        let key = program.read(version);
        for users in self.users.values() {
            tables::add_merged(&mut program, users, &key, settings.k);
        }
        tables::name_actions_apart(&mut program);
        let blocks = program.architecture.iter().flat_map(Architecture::blocks).collect::<Vec<_>>();
        for (woven, (block, _)) in self.blocks.iter().zip(&blocks) {
            program.blocks[*block].body = woven.body(&key);
        }
        if let (Some(order), Some(&(deparser, _))) = (common_order(&self.versions), blocks.last()) {
            let mut body = BodyBuilder::default();
            order.into_iter().for_each(|header| body.push(Op::Emit(header)));
            program.blocks[deparser].body = body.finish(&mut program);
        }
        let group = program.architecture.as_ref().map(|architecture| match architecture {
            Architecture::V1Model(v1) => v1.standard.mcast_grp,
            Architecture::Psa(psa) => psa.ingress_output.multicast_group,
        });
        let is_small = |value: &Bits| value.saturating_u64() < Version::numbers_each(self.versions.len());
        let is_large = |op: &Op| !matches!(op, Op::Assign(_, value) if value.as_const().is_some_and(is_small));
        let has_large_groups = program.ops().any(|op| op.result() == group && is_large(op));
        (program, Context { steering: &settings.steering, version, versions: self.versions, has_large_groups })
    }
}

/// One list of headers that emits what each version's deparser would. Many targets allow a deparser no conditions.
fn common_order(versions: &[Outline]) -> Option<Vec<HeaderId>> {
    let mut order: Vec<HeaderId> = Vec::new();
    for version in versions {
        let mut next = 0;
        for header in &version.emits {
            match order.iter().position(|known| known == header) {
                Some(position) if position < next => return None,
                Some(position) => next = position,
                None => order.insert(next, *header),
            }
            next += 1;
        }
    }
    let suits =
        |it: &Outline| it.only_emits && it.uses.iter().all(|used| it.emits.contains(used) || !order.contains(used));
    versions.iter().all(suits).then_some(order)
}
