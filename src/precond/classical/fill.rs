//! The pattern of an incomplete Cholesky factor: the strict upper triangle of A, with zeros stored
//! where fill is kept.

use super::Poller;
use crate::base::{Reservation, Result};
use crate::linalg::{Context, Csr, Factors, RowWriter, Scalar, Team};

const NONE: u32 = u32::MAX;

/// The memory of a factorisation with `entries` above the diagonal: the pattern, a trial, and the
/// two finished triangles.
pub(super) fn bytes<T: Scalar>(rows: usize, entries: usize) -> u64 {
    let per_row = 3 * (rows * size_of::<T>()) as u64 + Factors::<T>::padding(rows);
    Csr::<T>::bytes_for(rows, entries).saturating_mul(4).saturating_add(per_row)
}

/// Fill on the diagonals at `offsets`, which rise and are positive.
pub(super) fn on_diagonals<T: Scalar>(
    team: &Team,
    upper: &Csr<T>,
    offsets: &[usize],
) -> Result<Csr<T>> {
    let n = upper.rows();
    let entries = upper.nnz() + offsets.iter().map(|offset| n - offset).sum::<usize>();
    Csr::<T>::check_size(n as u64, n as u64, entries as u64)?;
    let zeros = Csr::from_rows(team, (n, n), offsets.len(), |range, out| {
        for i in range {
            let columns = offsets.iter().map(|offset| i + offset).take_while(|&j| j < n);
            columns.for_each(|j| out.push(j, T::ZERO));
            out.end_row();
        }
    });
    Ok(upper.combine(team, T::ONE, &zeros, T::ONE))
}

/// Fill up to level `most`. An entry of A has level 0, and two entries of a pivot row make fill
/// whose level is one more than the sum of theirs. The memory that it adds is reserved as it grows.
pub(super) fn to_level<T: Scalar>(
    cx: &Context,
    upper: &Csr<T>,
    most: u32,
) -> Result<(Csr<T>, Vec<Reservation>)> {
    let n = upper.rows();
    let (mut levels, mut values) = (RowWriter::<u32>::new(), Vec::with_capacity(upper.nnz()));
    // Each finished row waits in the list of the next column that it reaches.
    let (mut first, mut next, mut cursor) = (vec![NONE; n], vec![NONE; n], vec![0u32; n]);
    let (mut level_of, mut columns) = (vec![NONE; n], Vec::<u32>::new());
    let (mut memory, mut reserved, mut poller) = (Vec::new(), upper.nnz(), Poller::new(cx));
    for i in 0..n {
        columns.extend_from_slice(upper.row(i).0);
        columns.iter().for_each(|&j| level_of[j as usize] = 0);
        let mut waiting = first[i];
        while waiting != NONE {
            let k = waiting as usize;
            let ((reached, depths), at) = (levels.row(k), cursor[k] as usize);
            if depths[at] < most {
                poller.add(reached.len() - at)?;
                for (&j, depth) in reached.iter().zip(depths).skip(at + 1) {
                    let level = depth.saturating_add(depths[at] + 1);
                    let known = &mut level_of[j as usize];
                    if level <= most && level < *known {
                        columns.extend((*known == NONE).then_some(j));
                        *known = level;
                    }
                }
            }
            waiting = next[k];
            cursor[k] += 1;
            if let Some(&j) = reached.get(at + 1) {
                next[k] = std::mem::replace(&mut first[j as usize], k as u32);
            }
        }
        let entries = values.len() + columns.len();
        if entries > reserved {
            Csr::<T>::check_size(n as u64, n as u64, entries as u64)?;
            let more = entries - reserved + reserved / 8;
            memory.push(cx.reserve(bytes::<T>(0, more), "the fill of `ic` at this `level`")?);
            reserved += more;
        }
        columns.sort_unstable();
        if let Some(&j) = columns.first() {
            next[i] = std::mem::replace(&mut first[j as usize], i as u32);
        }
        poller.add(columns.len() + 1)?;
        let mut given = upper.entries(i).peekable();
        for j in columns.drain(..).map(|j| j as usize) {
            levels.push(j, std::mem::replace(&mut level_of[j], NONE));
            values.push(given.next_if(|entry| entry.0 == j).map_or(T::ZERO, |entry| entry.1));
        }
        levels.end_row();
    }
    Ok((levels.finish(n).with_values(values), memory))
}
