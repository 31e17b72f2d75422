//! Keeps set-ups for later jobs on the same matrix.
//!
//! Nothing is hashed. The cache holds the matrix itself: a job that shares its entries is known by
//! their address, and any other is compared with them only if their norms agree to the bit.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::base::{Budget, Lease, lock};
use crate::linalg::{Dense, Matrix, Storage, Team};

/// The most set-ups that are kept, however small.
const MOST_ENTRIES: usize = 32;

/// Finished layouts and preconditioners. Their memory counts against the budget, takes at most
/// half of it, and is given up as soon as a job needs it.
pub(crate) struct SetupCache {
    budget: Arc<Budget>,
    /// The most recently used come last.
    entries: Arc<Mutex<Vec<CachedItem>>>,
    /// Whose set-ups this handle finds.
    owner: String,
}

/// All that a set-up depends on.
#[derive(Clone)]
pub(super) struct Key {
    matrix: Matrix,
    norm: f64,
    recipe: String,
    /// The other inputs that the recipe mentions.
    operands: Vec<Matrix>,
    vectors: Arc<[Option<Dense>]>,
}

struct CachedItem {
    owner: String,
    key: Key,
    value: Arc<dyn Any + Send + Sync>,
    bytes: u64,
    _memory: Arc<Lease>,
    /// Counts the matrix once for all entries that share it.
    matrix_memory: Arc<Lease>,
}

impl Key {
    pub(super) fn new(team: &Team, matrix: &Matrix, vectors: Vec<Option<Dense>>) -> Self {
        Self {
            matrix: matrix.clone(),
            norm: matrix.analysis(team).frobenius_norm,
            recipe: String::new(),
            operands: Vec::new(),
            vectors: vectors.into(),
        }
    }

    /// The key of something that is built from this one's subject by `recipe`.
    pub(super) fn then(&self, recipe: &str, operands: impl IntoIterator<Item = Matrix>) -> Self {
        let mut key = self.clone();
        key.recipe += recipe;
        key.operands.extend(operands);
        key
    }

    fn matches(&self, other: &Self) -> bool {
        let is_equal = |a: &Matrix, b: &Matrix| is_shared(a, b) || a == b;
        (self.norm, &self.recipe, self.operands.len())
            == (other.norm, &other.recipe, other.operands.len())
            && self.vectors == other.vectors
            && self.operands.iter().zip(&other.operands).all(|(a, b)| is_equal(a, b))
            && is_equal(&self.matrix, &other.matrix)
    }

    /// The memory that it keeps alive beside the matrix.
    fn bytes(&self) -> u64 {
        let vectors =
            self.vectors.iter().flatten().map(|block| size_of_val(block.doubles()) as u64);
        self.operands.iter().map(Matrix::bytes).chain(vectors).sum::<u64>()
            + self.recipe.len() as u64
    }
}

fn is_shared(a: &Matrix, b: &Matrix) -> bool {
    match (a.storage(), b.storage()) {
        (Storage::Real(a), Storage::Real(b)) => Arc::ptr_eq(a, b),
        (Storage::Complex(a), Storage::Complex(b)) => Arc::ptr_eq(a, b),
        _ => false,
    }
}

impl SetupCache {
    pub(crate) fn new(budget: Arc<Budget>) -> Arc<Self> {
        let cache = Arc::new(Self { budget, entries: Arc::default(), owner: String::new() });
        let weak = Arc::downgrade(&cache);
        cache
            .budget
            .on_shortage(Box::new(move || weak.upgrade().iter().for_each(|cache| cache.clear())));
        cache
    }

    /// The cache as `owner` sees it. Users share its room but not its set-ups, since a reuse would
    /// tell one what another has solved.
    pub(crate) fn of(&self, owner: &str) -> Arc<Self> {
        let (budget, entries) = (Arc::clone(&self.budget), Arc::clone(&self.entries));
        Arc::new(Self { budget, entries, owner: owner.to_owned() })
    }

    /// Drops every set-up, for a job that waits for memory.
    pub(crate) fn clear(&self) {
        self.entries().clear();
    }

    pub(super) fn get<V: Any + Send + Sync>(&self, key: &Key) -> Option<Arc<V>> {
        let mut entries = self.entries();
        let at = entries.iter().position(|entry| self.finds::<V>(entry, key))?;
        entries[at..].rotate_left(1);
        Arc::clone(&entries.last()?.value).downcast().ok()
    }

    /// Keeps `value`, which holds `bytes`, if dropping older set-ups makes room for it.
    pub(super) fn put<V: Any + Send + Sync>(&self, key: Key, value: Arc<V>, bytes: u64) {
        let (bytes, most) = (bytes + key.bytes(), self.budget.limit() / 2);
        if bytes + key.matrix.bytes() > most {
            return;
        }
        let mut entries = self.entries();
        entries.retain(|entry| !self.finds::<V>(entry, &key));
        loop {
            let sibling = entries.iter().find(|entry| is_shared(&entry.key.matrix, &key.matrix));
            let more = bytes + sibling.map_or(key.matrix.bytes(), |_| 0);
            if entries.len() < MOST_ENTRIES && held(&entries) + more <= most {
                let shared = sibling.map(|entry| Arc::clone(&entry.matrix_memory));
                let matrix_memory = shared.or_else(|| self.budget.try_lease(key.matrix.bytes()));
                if let Some((matrix_memory, _memory)) =
                    matrix_memory.zip(self.budget.try_lease(bytes))
                {
                    let owner = self.owner.clone();
                    return entries.push(CachedItem {
                        owner,
                        key,
                        value,
                        bytes,
                        _memory,
                        matrix_memory,
                    });
                }
            }
            if entries.is_empty() {
                return;
            }
            entries.remove(0);
        }
    }

    fn finds<V: Any>(&self, entry: &CachedItem, key: &Key) -> bool {
        entry.owner == self.owner && entry.value.is::<V>() && entry.key.matches(key)
    }

    fn entries(&self) -> MutexGuard<'_, Vec<CachedItem>> {
        lock(&self.entries)
    }
}

fn held(entries: &[CachedItem]) -> u64 {
    let matrix = |entry: &CachedItem| {
        entry.key.matrix.bytes().div_ceil(Arc::strong_count(&entry.matrix_memory) as u64)
    };
    entries.iter().map(|entry| entry.bytes + matrix(entry)).sum()
}
