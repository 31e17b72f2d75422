//! Transposition, by counting the entries of each column.

use std::ops::Range;

use super::{Csr, Scalar, Team, zeros};

impl<T: bytemuck::Pod + Send + Sync> Csr<T> {
    pub(crate) fn transpose(&self) -> Self {
        self.transpose_on(&Team::of(1))
    }

    /// Each thread takes a stretch of the columns, and reads only the rows that reach into it.
    pub(crate) fn transpose_on(&self, team: &Team) -> Self {
        let reaches = team.map_ranges(self.rows(), self.row_weight(), |rows| {
            let columns = self.indices_of(rows.clone());
            let (first, last) =
                columns.iter().fold((u32::MAX, 0), |(lo, hi), &j| (lo.min(j), hi.max(j)));
            (rows, first as usize, last as usize)
        });
        let rows_reaching = |cols: Range<usize>| {
            let inside = reaches
                .iter()
                .filter(move |(_, first, last)| *first < cols.end && *last >= cols.start);
            inside.map(|reach| reach.0.clone())
        };
        let width = self.cols().div_ceil(if reaches.len() < 8 { 1 } else { team.threads() }).max(1);
        let mut indptr = zeros::<u32>(self.cols() + 1);
        team.for_items(&mut indptr[1..].chunks_mut(width).collect::<Vec<_>>(), |k, counts| {
            for rows in rows_reaching(k * width..(k + 1) * width) {
                for &j in self.indices_of(rows) {
                    if let Some(count) = counts.get_mut((j as usize).wrapping_sub(k * width)) {
                        *count += 1;
                    }
                }
            }
        });
        let (mut indices, mut values) =
            (team.zeros::<u32>(self.nnz()), team.zeros::<T>(self.nnz()));
        let (mut indices_left, mut values_left, mut parts) =
            (&mut indices[..], &mut values[..], Vec::new());
        let mut total = 0;
        for cursors in indptr[1..].chunks_mut(width) {
            let base = total;
            cursors.iter_mut().for_each(|cursor| total += std::mem::replace(cursor, total));
            let (own_indices, own_values);
            (own_indices, indices_left) = indices_left.split_at_mut((total - base) as usize);
            (own_values, values_left) = values_left.split_at_mut((total - base) as usize);
            parts.push((base, cursors, own_indices, own_values));
        }
        // Each cursor runs from the start of its column to the end, which is what `indptr` holds.
        team.for_items(&mut parts, |k, (base, cursors, indices, values)| {
            for i in rows_reaching(k * width..(k + 1) * width).flatten() {
                for (j, value) in self.entries(i) {
                    if let Some(cursor) = cursors.get_mut(j.wrapping_sub(k * width)) {
                        let at = (*cursor - *base) as usize;
                        (indices[at], values[at]) = (i as u32, value);
                        *cursor += 1;
                    }
                }
            }
        });
        Self::from_sorted(self.rows(), indptr, indices, values)
    }
}

impl<T: Scalar> Csr<T> {
    /// The conjugate transpose.
    pub(crate) fn adjoint(&self) -> Self {
        self.adjoint_on(&Team::of(1))
    }

    pub(crate) fn adjoint_on(&self, team: &Team) -> Self {
        let mut adjoint = self.transpose_on(team);
        if T::COMPLEX {
            adjoint.values_mut().iter_mut().for_each(|value| *value = value.conj());
        }
        adjoint
    }
}
