//! Several vectors at once, so that one pass over a matrix or its factors serves them all.

use super::{Scalar, Team};

/// Columns of equal length, stored one after another.
#[derive(Clone, Debug)]
pub(crate) struct Block<T> {
    rows: usize,
    entries: Vec<T>,
}

impl<T: Scalar> Block<T> {
    /// `rows` must be positive.
    pub(crate) fn zeros(team: &Team, rows: usize, cols: usize) -> Self {
        Self { rows, entries: team.zeros(rows * cols) }
    }

    pub(crate) fn cols(&self) -> usize {
        self.entries.len() / self.rows
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &[T]> {
        self.entries.chunks(self.rows)
    }

    pub(crate) fn columns_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.entries.chunks_mut(self.rows)
    }

    pub(crate) fn entries(&self) -> &[T] {
        &self.entries
    }

    pub(crate) fn entries_mut(&mut self) -> &mut [T] {
        &mut self.entries
    }
}
