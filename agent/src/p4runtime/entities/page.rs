//! One response of a read. A long read is made a page at a time, so that it neither holds up writes nor fills memory.

use p4runtime_proto::v1::{self, entity::Entity};
use prost::Message;

use crate::error::Result;

/// Far below clients' limit of 4 MB, and small enough to stay in the cache while it is built.
const BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(in crate::p4runtime) struct Page {
    entities: Vec<v1::Entity>,
    bytes: usize,
    /// If the page filled: the position of the object that it stopped in, and the first key that it lacks.
    resume: Option<(usize, u64)>,
    /// The page has no limit, and an empty match is a key like any other and not a wildcard.
    pub(super) is_for_undo: bool,
}

impl Page {
    pub(super) fn for_undo() -> Self {
        Self { is_for_undo: true, ..Self::default() }
    }

    /// Whether the last request has more, which reading it again will give.
    pub fn has_more(&self) -> bool {
        self.resume.is_some()
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= BYTES && !self.is_for_undo
    }

    pub fn take(&mut self) -> Vec<v1::Entity> {
        self.bytes = 0;
        std::mem::take(&mut self.entities)
    }

    pub(super) fn add_all(&mut self, entities: impl IntoIterator<Item = Entity>) {
        for entity in entities {
            let entity = v1::Entity { entity: Some(entity) };
            self.bytes += entity.encoded_len();
            self.entities.push(entity);
        }
    }

    /// Adds entities until the page is full. `from_key` lists an object's, in the order of their keys, from a key on.
    pub(super) fn fill<T, I: Iterator<Item = (u64, Entity)>>(
        &mut self,
        objects: impl IntoIterator<Item = T>,
        from_key: impl Fn(T, u64) -> Result<I>,
    ) -> Result<()> {
        let (first, mut key) = self.resume.take().unwrap_or_default();
        for (position, object) in objects.into_iter().enumerate().skip(first) {
            for (key, entity) in from_key(object, std::mem::take(&mut key))? {
                if self.is_full() {
                    self.resume = Some((position, key));
                    return Ok(());
                }
                self.add_all([entity]);
            }
        }
        Ok(())
    }
}
