//! The prolongator: the near-null vectors cut up by aggregates, then smoothed by a Jacobi step.

use super::aggregate::{Aggregates, ISOLATED, Strength};
use crate::linalg::{Accumulators, Csr, Scalar, Team, orthonormal, zeros};

pub(super) const MOST_MODES: usize = 24;

/// The vectors that the smoother cannot reduce, and that the coarse level must therefore hold.
pub(super) struct Modes<T> {
    pub(super) count: usize,
    /// For each unknown, its entry of each mode.
    pub(super) entries: Vec<T>,
    /// Node k holds the unknowns `starts[k]..starts[k + 1]`. Without it each unknown is a node.
    pub(super) starts: Option<Vec<u32>>,
}

impl<T: Scalar> Modes<T> {
    /// The given vectors, or else a constant for each unknown of a node.
    pub(super) fn new(team: &Team, rows: usize, block_size: usize, given: &[Vec<T>]) -> Self {
        let starts = (block_size > 1).then(|| (0..=rows as u32).step_by(block_size).collect());
        let count = if given.is_empty() { block_size } else { given.len() }.min(MOST_MODES);
        let entries = team.tabulate(rows * count, |at| match given {
            [] if count == 1 => T::ONE,
            [] => T::real(f64::from(at / count % block_size == at % count)),
            _ => given[at % count][at / count],
        });
        Self { count, entries, starts }
    }

    /// The tentative prolongator, whose orthonormal columns span the modes on each aggregate, and
    /// the modes in the coarse unknowns.
    pub(super) fn restrict(&self, team: &Team, aggregates: &Aggregates) -> (Csr<T>, Self) {
        let labels = match &self.starts {
            None if self.count == 1 => return self.restrict_single(team, aggregates),
            None => aggregates.labels.clone(),
            Some(starts) => (starts.windows(2).zip(&aggregates.labels))
                .flat_map(|(node, &label)| (node[0]..node[1]).map(move |_| label))
                .collect(),
        };
        let members = one_per_row(team, &labels, aggregates.count, |_, _| 0u8).transpose();
        let mut columns = crate::linalg::RowWriter::new();
        let (mut entries, mut starts) = (Vec::new(), vec![0]);
        for k in 0..aggregates.count {
            let rows = members.row(k).0;
            let mode = |m: usize| {
                rows.iter().map(|&i| self.entries[i as usize * self.count + m]).collect()
            };
            let modes: Vec<Vec<T>> = (0..self.count).map(mode).collect();
            for column in orthonormal(&modes, dot) {
                entries.extend(modes.iter().map(|mode| dot(&column, mode)));
                let kept = rows.iter().zip(column).filter(|(_, value)| *value != T::ZERO);
                kept.for_each(|(&i, value)| columns.push(i as usize, value));
                columns.end_row();
            }
            starts.push((entries.len() / self.count) as u32);
        }
        (
            columns.finish(labels.len()).transpose(),
            Self { count: self.count, entries, starts: Some(starts) },
        )
    }

    fn restrict_single(&self, team: &Team, aggregates: &Aggregates) -> (Csr<T>, Self) {
        let mut squares = zeros::<f64>(aggregates.count);
        for (&label, entry) in
            aggregates.labels.iter().zip(&self.entries).filter(|(k, _)| **k != ISOLATED)
        {
            squares[label as usize] += entry.abs2();
        }
        let norms: Vec<T> = squares.iter().map(|square| T::real(square.sqrt())).collect();
        let inverses: Vec<f64> =
            norms.iter().map(|norm| 1.0 / norm.re().max(f64::MIN_POSITIVE)).collect();
        let tentative = one_per_row(team, &aggregates.labels, aggregates.count, |i, k| {
            self.entries[i] * inverses[k]
        });
        (tentative, Self { count: 1, entries: norms, starts: None })
    }
}

/// The matrix with `value(i, label)` in column `label` of each row that has one.
fn one_per_row<V: bytemuck::Pod + Send + Sync>(
    team: &Team,
    labels: &[u32],
    cols: usize,
    value: impl Fn(usize, usize) -> V + Sync,
) -> Csr<V> {
    let len = |i: usize| usize::from(labels[i] != ISOLATED);
    Csr::from_sized_rows(team, (labels.len(), cols), 2, len, |i, columns, values| {
        if let ([column], [entry]) = (columns, values) {
            (*column, *entry) = (labels[i], value(i, labels[i] as usize));
        }
    })
}

fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    x.iter().zip(y).map(|(x, &y)| x.conj() * y).sum()
}

/// (I − weight·D⁻¹A)·tentative.
///
/// With a `filter`, which is for a single mode, each weak entry moves to the diagonal in such a way
/// that A times the mode stays the same. The prolongator then spreads along strong couplings only.
pub(super) fn smooth<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    weight: f64,
    tentative: &Csr<T>,
    filter: Option<(&Strength<T>, &[T])>,
) -> Csr<T> {
    let pool = Accumulators::new(tentative.cols());
    Csr::from_rows(team, (a.rows(), tentative.cols()), 2 * a.row_weight(), |range, out| {
        out.reserve(range.len() * (a.row_weight() / 2 + 1).min(16));
        let mut row = pool.take();
        for i in range {
            let (step, mut lumped) = (inverse_diagonal[i] * -weight, T::ZERO);
            for (j, value) in a.entries(i) {
                match filter {
                    Some((strength, mode)) if strength.is_negligible(i, j, value) => {
                        lumped += value * mode[j]
                    }
                    _ => {
                        tentative.entries(j).for_each(|(k, entry)| row.add(k, step * value * entry))
                    }
                }
            }
            let own = filter.map(|(_, mode)| mode[i]).filter(|&entry| entry != T::ZERO);
            let own = T::ONE + own.map_or(T::ZERO, |entry| step * lumped / entry);
            tentative.entries(i).for_each(|(k, entry)| row.add(k, own * entry));
            row.drain(|k, value| out.push(k, value));
            out.end_row();
        }
        pool.give_back(row);
    })
}
