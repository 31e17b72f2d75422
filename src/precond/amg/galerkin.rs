//! The coarse matrix R·A·P.

use std::ops::Range;

use crate::base::{Code, Error, Reservation, Result};
use crate::linalg::{Accumulators, Context, Csr, Pattern, RowWriter, Scalar};

/// Rows of A·P in one piece.
const PIECE: usize = 512;
/// Entries of R, in one task and in one batch of tasks.
const TASK_ENTRIES: usize = 4096;
const BATCH_TASKS: usize = 32;

const MOST_GROWTH: f64 = 1.5;

/// Rows that are counted against the budget. The fill cannot be foreseen, so each small piece is
/// counted as soon as it is made.
type Counted<T> = (RowWriter<T>, Reservation);

/// Whether R·A·P will have at most about [`MOST_GROWTH`] times the entries of A, to judge by a few
/// of its rows. In a graph with hubs or without locality, smoothed aggregates all touch each other.
pub(super) fn stays_sparse(r: &Pattern, a: &Pattern, p: &Pattern) -> bool {
    const SAMPLES: usize = 32;
    let stride = (r.rows() / SAMPLES) | 1;
    let (mut row_marks, mut column_marks) = (vec![u32::MAX; a.cols()], vec![u32::MAX; p.cols()]);
    let mut entries = 0;
    for i in (stride / 2..r.rows()).step_by(stride) {
        let is_new = |marks: &mut [u32], j: u32| {
            std::mem::replace(&mut marks[j as usize], i as u32) != i as u32
        };
        for &j in r.row(i).iter().flat_map(|&k| a.row(k as usize)) {
            if is_new(&mut row_marks, j) {
                entries +=
                    p.row(j as usize).iter().filter(|&&k| is_new(&mut column_marks, k)).count();
            }
        }
    }
    (entries * stride) as f64 <= MOST_GROWTH * a.nnz() as f64
}

/// Works through the coarse rows in batches. Pieces of A·P, neither sorted nor joined, are made
/// for the first batch that reads them and dropped after the last, so few exist at a time.
pub(crate) fn coarsen<T: Scalar>(
    cx: &Context,
    [r, r_adjoint]: [&Csr<T>; 2],
    a: &Csr<T>,
    p: &Csr<T>,
) -> Result<Csr<T>> {
    let (team, pool) = (&cx.team, Accumulators::new(p.cols()));
    let counted = |rows: RowWriter<T>, copies: u64| {
        let bytes = copies * Csr::<T>::bytes_for(0, rows.nnz());
        cx.reserve(bytes, "the `amg` hierarchy").map(|memory| (rows, memory))
    };
    let step = (TASK_ENTRIES / r.row_weight().max(1)).max(1);
    let tasks: Vec<Range<usize>> =
        (0..r.rows()).step_by(step).map(|i| i..r.rows().min(i + step)).collect();
    let batch_of = |coarse_row: u32| coarse_row as usize / step / BATCH_TASKS;
    // Row k of A·P is read by the coarse rows that row k of Rᴴ names.
    let lifetimes = team.map(a.rows().div_ceil(PIECE), |piece| {
        let rows = piece * PIECE..a.rows().min((piece + 1) * PIECE);
        let readers = r_adjoint.indices_of(rows);
        let (first, last) =
            readers.iter().fold((u32::MAX, 0), |(first, last), &i| (first.min(i), last.max(i)));
        (batch_of(first), batch_of(last))
    });
    let mut ap: Vec<Option<Counted<T>>> = lifetimes.iter().map(|_| None).collect();
    let mut coarse = Vec::with_capacity(tasks.len());
    for (batch, tasks) in tasks.chunks(BATCH_TASKS).enumerate() {
        let due: Vec<usize> = (0..ap.len()).filter(|&piece| lifetimes[piece].0 == batch).collect();
        let made = team.map(due.len(), |k| {
            cx.poll()?;
            let rows = due[k] * PIECE..a.rows().min((due[k] + 1) * PIECE);
            let (mut row, mut out) = (pool.take(), RowWriter::new());
            out.reserve(rows.len() * (3 * p.row_weight()).min(p.cols()));
            for i in rows {
                row.add_product(a.row(i), p);
                row.drain_into(&mut out);
            }
            pool.give_back(row);
            counted(out, 1)
        });
        for (&piece, rows) in due.iter().zip(made) {
            ap[piece] = Some(rows?);
        }
        let made = team.map(tasks.len(), |k| {
            cx.poll()?;
            let (mut row, mut out) = (pool.take(), RowWriter::new());
            for i in tasks[k].clone() {
                for (k, left) in r.entries(i) {
                    if let Some((piece, _)) = &ap[k / PIECE] {
                        row.add_row(left, piece.row(k % PIECE));
                    }
                }
                row.drain(|j, value| out.push(j, value));
                out.end_row();
            }
            pool.give_back(row);
            counted(out, 2)
        });
        coarse.extend(made.into_iter().collect::<Result<Vec<_>>>()?);
        ap.iter_mut()
            .zip(&lifetimes)
            .filter(|(_, life)| life.1 == batch)
            .for_each(|(piece, _)| *piece = None);
    }
    let (pieces, _memory): (Vec<_>, Vec<_>) = coarse.into_iter().unzip();
    if u32::try_from(pieces.iter().map(RowWriter::nnz).sum::<usize>()).is_err() {
        return Err(Error::new(
            Code::SetupFailed,
            "a coarse level of `amg` fills in too far; use `ic` or `ilu`",
        ));
    }
    Ok(Csr::join(team, p.cols(), pieces))
}
