//! Decoded blobs that are likely to be needed soon, so that a job need not read them again.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use crate::base::{Budget, Lease, lock};
use crate::linalg::Matrix;
use crate::spec::JobSpec;

#[derive(Clone)]
pub(super) enum Decoded {
    /// It carries its analysis.
    Matrix(Matrix),
    /// With the memory that it takes.
    Spec(Arc<JobSpec>, u64),
}

/// Keyed by blob. The least recently used entry goes first.
pub(super) struct BlobCache {
    budget: Arc<Budget>,
    capacity: u64,
    index: Mutex<LruIndex>,
}

#[derive(Default)]
struct LruIndex {
    entries: HashMap<String, CachedBlob>,
    by_use: BTreeMap<u64, String>,
    clock: u64,
    bytes: u64,
}

struct CachedBlob {
    decoded: Decoded,
    used: u64,
    bytes: u64,
    _lease: Arc<Lease>,
}

impl LruIndex {
    fn remove(&mut self, key: &str) -> Option<CachedBlob> {
        let entry = self.entries.remove(key)?;
        self.by_use.remove(&entry.used);
        self.bytes -= entry.bytes;
        Some(entry)
    }

    fn insert(&mut self, key: &str, entry: CachedBlob) {
        self.clock += 1;
        self.bytes += entry.bytes;
        self.by_use.insert(self.clock, key.to_owned());
        self.entries.insert(key.to_owned(), CachedBlob { used: self.clock, ..entry });
    }
}

impl BlobCache {
    pub(super) fn new(budget: Arc<Budget>, capacity: u64) -> Self {
        Self { budget, capacity, index: Mutex::default() }
    }

    pub(super) fn get(&self, key: &str) -> Option<Decoded> {
        let mut index = lock(&self.index);
        let entry = index.remove(key)?;
        let decoded = entry.decoded.clone();
        index.insert(key, entry);
        Some(decoded)
    }

    /// Keeps `decoded` if there is room for it.
    pub(super) fn put(&self, key: &str, decoded: Decoded) {
        /// The bookkeeping and the analysis of an entry.
        const OVERHEAD: u64 = 2048;
        let bytes = match &decoded {
            Decoded::Matrix(matrix) => OVERHEAD + matrix.bytes(),
            Decoded::Spec(_, bytes) => OVERHEAD + bytes,
        };
        let Some(room) = self.capacity.checked_sub(bytes) else { return };
        let mut index = lock(&self.index);
        index.remove(key);
        while index.bytes > room
            && let Some((_, oldest)) = index.by_use.pop_first()
        {
            index.remove(&oldest);
        }
        if let Some(lease) = self.budget.try_lease(bytes) {
            index.insert(key, CachedBlob { decoded, used: 0, bytes, _lease: lease });
        }
    }

    pub(super) fn remove(&self, key: &str) {
        let removed = lock(&self.index).remove(key);
        drop(removed);
    }

    pub(super) fn clear(&self) {
        let removed = std::mem::take(&mut *lock(&self.index));
        drop(removed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_entry_goes_and_the_budget_is_repaid() {
        let budget = Budget::new(1 << 20);
        let cache = BlobCache::new(Arc::clone(&budget), 30_000);
        let spec = |bytes| Decoded::Spec(Arc::default(), bytes);
        cache.put("a", spec(10_000));
        cache.put("b", spec(10_000));
        cache.get("a");
        cache.put("c", spec(10_000));
        cache.put("too large", spec(30_000));
        let held = ["a", "b", "c", "too large"].map(|key| cache.get(key).is_some());
        assert_eq!(held, [true, false, true, false]);
        assert!(budget.granted() > 20_000);
        cache.clear();
        assert_eq!(budget.granted(), 0);
    }
}
