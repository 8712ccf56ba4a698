//! A map that workers read without waiting, and that changes seldom.

use arc_swap::ArcSwapOption;
use std::collections::BTreeMap;
use std::sync::Arc;

const SHARDS: usize = 256;

/// A write copies one shard.
pub(crate) struct SharedMap<V>(Box<[ArcSwapOption<Shard<V>>]>);

type Shard<V> = BTreeMap<u64, Arc<V>>;

impl<V> SharedMap<V> {
    pub fn with<R>(&self, key: u64, read: impl FnOnce(&V) -> R) -> Option<R> {
        Some(read(self.0[key as usize % SHARDS].load().as_ref()?.get(&key)?))
    }

    /// Adds, replaces or, given `None`, removes.
    pub fn set(&self, key: u64, value: Option<V>) {
        let value = value.map(Arc::new);
        self.0[key as usize % SHARDS].rcu(|shard| {
            let mut shard = shard.as_deref().cloned().unwrap_or_default();
            match &value {
                Some(value) => shard.insert(key, value.clone()),
                None => shard.remove(&key),
            };
            Some(Arc::new(shard))
        });
    }

    /// In order of key.
    pub fn entries(&self) -> BTreeMap<u64, Arc<V>> {
        self.0.iter().filter_map(|shard| shard.load_full()).flat_map(Arc::unwrap_or_clone).collect()
    }
}

impl<V> Default for SharedMap<V> {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| ArcSwapOption::empty()).collect())
    }
}
