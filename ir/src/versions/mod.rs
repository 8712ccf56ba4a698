//! Versions of a program that run side by side.

mod share;
mod steering;

pub use share::Share;
pub use steering::{Operator, Rule, Sampling, Steering};

use crate::*;
use serde::{Deserialize, Serialize};
use std::fmt;

/// Named `prod`, `test`, `test2`, ... The number is also its flag between switches, and its key in a shared table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Version(pub u8);

/// What a composed program was made from. The program that holds this is their merged form, for targets that run
/// one program. p4switch runs each version's own, which makes it behave exactly as it does alone.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Composition {
    /// By number.
    pub versions: Vec<Composed>,
    pub steering: Steering,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Composed {
    pub program: Program,
    /// Whether it takes production's writes too.
    pub follows: bool,
    pub ids: MergedIds,
}

/// The merged program's id for each of one version's. Versions that give the same table share it: its first key is the
/// version, and each keeps the order of its own keys and actions.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct MergedIds {
    pub tables: Arena<TableId, TableId>,
    pub profiles: Arena<ProfileId, ProfileId>,
    pub registers: Arena<RegisterId, RegisterId>,
    pub counters: Arena<CounterId, CounterId>,
    pub meters: Arena<MeterId, MeterId>,
    pub digests: Arena<DigestId, DigestId>,
    pub calculations: Arena<CalculationId, CalculationId>,
}

/// A table of the merged program that stands for one of each of several versions.
#[derive(Clone, PartialEq, Debug)]
pub struct SharedTable {
    pub merged: TableId,
    pub size: u64,
    pub users: Vec<TableUser>,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct TableUser {
    pub version: Version,
    pub table: TableId,
    /// As the version declares it.
    pub size: u64,
    /// How many entries the version declares, which always have room.
    pub initial: u64,
}

impl Version {
    pub const PRODUCTION: Self = Self(0);
    /// The highest that a flag between switches can name.
    pub const LAST_FLAGGED: Self = Self(15);

    /// The versions divide the multicast groups and clone sessions below this among them, in a merged program.
    pub const MERGED_NUMBERS: u64 = 1 << 14;
    /// A merged number that no group and no session has.
    pub const NO_NUMBER: u64 = Self::MERGED_NUMBERS + 1;

    pub fn tests() -> impl Iterator<Item = Self> + Clone {
        (1..=u8::MAX).map(Self)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self)
    }

    pub fn is_test(self) -> bool {
        self != Self::PRODUCTION
    }

    /// The merged program's number for one of this version's multicast groups or clone sessions, when it has `count`
    /// versions. `None` for a number beyond its part.
    pub fn merged_number(self, count: usize, number: u64) -> Option<u64> {
        (number < Self::numbers_each(count)).then(|| u64::from(self.0) * Self::numbers_each(count) + number)
    }

    pub fn numbers_each(count: usize) -> u64 {
        Self::MERGED_NUMBERS / count.next_power_of_two() as u64
    }
}

impl Composition {
    pub fn programs(&self) -> Vec<(Version, &Program)> {
        Version::all().zip(self.versions.iter().map(|version| &version.program)).collect()
    }

    pub fn shared_tables(&self, merged: &Program) -> Vec<SharedTable> {
        let mut users = merged.tables.map(|_| Vec::new());
        for (version, Composed { program, ids, .. }) in Version::all().zip(&self.versions) {
            for (table, own) in program.tables.iter() {
                let user = TableUser { version, table, size: own.size, initial: own.entries.len() as u64 };
                users[ids.tables[table]].push(user);
            }
        }
        let shared = users.iter().filter(|(_, users)| users.len() > 1);
        shared
            .map(|(id, users)| SharedTable { merged: id, size: merged.tables[id].size, users: users.clone() })
            .collect()
    }
}

impl SharedTable {
    /// How many entries each user may have. Production keeps its size. The test versions share the rest by their
    /// traffic, and what one cannot use goes to the others.
    pub fn capacities(&self, steering: &Steering) -> Vec<(TableUser, u64)> {
        let kept = |user: &TableUser| if user.version.is_test() { user.initial } else { user.size };
        let weight = |user: &TableUser| u128::from(steering.share_of(user.version).parts()) + 1;
        let mut users = self.users.clone();
        // Those whose part would be more than they can use come first.
        users.sort_by(|a, b| {
            (u128::from(a.size - kept(a)) * weight(b)).cmp(&(u128::from(b.size - kept(b)) * weight(a)))
        });
        let mut room = self.size.saturating_sub(users.iter().map(kept).sum());
        let mut weights: u128 = users.iter().map(weight).sum();
        let mut capacities = Vec::from_iter(users.into_iter().map(|user| {
            let extra = (user.size - kept(&user)).min((u128::from(room) * weight(&user) / weights) as u64);
            (room, weights) = (room - extra, weights - weight(&user));
            (user, kept(&user) + extra)
        }));
        capacities.sort_by_key(|(user, _)| user.version);
        capacities
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.pad("prod"),
            1 => f.pad("test"),
            number => f.pad(&format!("test{number}")),
        }
    }
}

impl std::str::FromStr for Version {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let named = Self::all().find(|version| version.to_string() == name);
        named.ok_or_else(|| format!("`{name}` is not a version; they are `prod`, `test`, `test2`, ..."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn capacities(size: u64, sizes: [u64; 3], shares: [&str; 2]) -> Vec<u64> {
        let user = |(version, size)| TableUser { version, table: TableId(0), size, initial: 0 };
        let table = SharedTable { merged: TableId(0), size, users: Version::all().zip(sizes).map(user).collect() };
        let shares = Version::tests().zip(shares.map(|share| share.parse().unwrap())).collect();
        table.capacities(&Steering { shares, ..Steering::default() }).into_iter().map(|(_, room)| room).collect()
    }

    #[test]
    fn production_keeps_its_size_and_tests_share_the_rest_by_traffic() {
        assert_eq!(capacities(300, [100, 100, 100], ["1%", "0%"]), [100, 100, 100]);
        assert_eq!(capacities(200, [100, 100, 100], ["0%", "0%"]), [100, 50, 50]);
        assert_eq!(capacities(201, [100, 100, 100], ["3%", "1%"]), [100, 75, 26]);
        assert_eq!(capacities(200, [100, 10, 100], ["9%", "1%"]), [100, 10, 90]);
        assert_eq!(capacities(100, [100, 100, 100], ["9%", "1%"]), [100, 0, 0]);
    }
}
