//! Where the entries of a sparse matrix lie, apart from their values.

use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

use crate::linalg::vectorised;

/// The places of a matrix's entries, row by row. Cloning shares them.
///
/// In each row the columns rise strictly and are in range. [`Pattern::new`] checks that, and
/// nothing can change a pattern afterwards, so the kernels read through it unchecked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern {
    cols: usize,
    indptr: SharedIndices,
    indices: SharedIndices,
}

impl Pattern {
    /// The pattern with these row starts and columns, unless they break its rules.
    pub(crate) fn new(cols: usize, indptr: Vec<u32>, indices: Vec<u32>) -> Option<Self> {
        let is_framed = indptr.first() == Some(&0)
            && indptr.is_sorted()
            && indptr[indptr.len() - 1] as usize == indices.len();
        (is_framed && rows_rise(cols, &indptr, &indices)).then(|| Self {
            cols,
            indptr: SharedIndices::new(indptr),
            indices: SharedIndices::new(indices),
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.indptr.len() - 1
    }

    pub(crate) fn cols(&self) -> usize {
        self.cols
    }

    pub(crate) fn nnz(&self) -> usize {
        self.indices.len()
    }

    /// The mean number of entries in a row, rounded up: the `weight` of a loop over rows.
    pub(crate) fn row_weight(&self) -> usize {
        self.nnz().div_ceil(self.rows().max(1))
    }

    #[inline(always)]
    pub(crate) fn indptr(&self) -> &[u32] {
        &self.indptr
    }

    #[inline(always)]
    pub(crate) fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// Where row `i` lies in [`Pattern::indices`], and in the values of a matrix.
    #[inline(always)]
    pub(crate) fn span(&self, i: usize) -> Range<usize> {
        self.indptr[i] as usize..self.indptr[i + 1] as usize
    }

    /// The columns of row `i`.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[u32] {
        &self.indices[self.span(i)]
    }

    /// The columns of a stretch of rows, one row after another.
    #[inline(always)]
    pub(crate) fn indices_of(&self, rows: Range<usize>) -> &[u32] {
        &self.indices[self.indptr[rows.start] as usize..self.indptr[rows.end] as usize]
    }

    /// Where entry (i, j) lies among the values, if it is stored.
    #[inline]
    pub(crate) fn position(&self, i: usize, j: usize) -> Option<usize> {
        let span = self.span(i);
        Some(span.start + self.indices[span].binary_search(&(j as u32)).ok()?)
    }
}

/// Whether the columns of each row rise strictly and end below `cols`.
///
/// They do if the whole list fails to rise only where a row begins. Counting those places needs no
/// branch for each row, so the check runs at the speed of memory.
fn rows_rise(cols: usize, indptr: &[u32], indices: &[u32]) -> bool {
    let next = indices.get(1..).unwrap_or_default();
    let falls = vectorised(
        #[inline(always)]
        || indices.iter().zip(next).map(|(j, k)| u32::from(j >= k)).sum::<u32>(),
    );
    let (mut between_rows, mut widest) = (0, None);
    for row in indptr.windows(2).filter(|row| row[0] < row[1]) {
        let end = row[1] as usize;
        widest = widest.max(Some(indices[end - 1] as usize));
        between_rows += u32::from(indices.get(end).is_some_and(|&k| indices[end - 1] >= k));
    }
    falls == between_rows && widest.is_none_or(|j| j < cols)
}

/// A shared list whose address is held in place, so that a hot loop follows one pointer, not two.
#[derive(Clone, Debug)]
struct SharedIndices {
    view: NonNull<[u32]>,
    _owner: Arc<Vec<u32>>,
}

// SAFETY: it is an `Arc<Vec<u32>>` that is only ever read.
unsafe impl Send for SharedIndices {}
// SAFETY: as for `Send`.
unsafe impl Sync for SharedIndices {}

impl SharedIndices {
    fn new(list: Vec<u32>) -> Self {
        let owner = Arc::new(list);
        Self { view: NonNull::from(&owner[..]), _owner: owner }
    }
}

impl Deref for SharedIndices {
    type Target = [u32];

    #[inline(always)]
    fn deref(&self) -> &[u32] {
        // SAFETY: `_owner` keeps the list alive, and nothing changes or moves it.
        unsafe { self.view.as_ref() }
    }
}

impl PartialEq for SharedIndices {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.view.as_ptr(), other.view.as_ptr()) || **self == **other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_is_accepted_exactly_when_every_row_rises_within_range() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut accepted = 0;
        for _ in 0..5000 {
            let rows: Vec<Vec<u32>> = (0..random.usize(..4))
                .map(|_| (0..random.usize(..3)).map(|_| random.u32(..6)).collect())
                .collect();
            let mut indptr = vec![0];
            rows.iter().for_each(|row| indptr.push(indptr[indptr.len() - 1] + row.len() as u32));
            let is_sound =
                rows.iter().all(|row| row.is_sorted_by(|a, b| a < b) && row.iter().all(|&j| j < 5));
            assert_eq!(Pattern::new(5, indptr, rows.concat()).is_some(), is_sound, "{rows:?}");
            accepted += usize::from(is_sound);
        }
        assert!((1000..4000).contains(&accepted));
        assert!(Pattern::new(2, vec![0, 2, 1], vec![0]).is_none());
        assert!(Pattern::new(2, vec![], vec![]).is_none());
    }
}
