//! Double pairwise aggregation (Notay 2010): pair each node with its strongest free neighbour, and
//! then pair the pairs. Unsmoothed, it keeps an M-matrix an M-matrix, however strong the wind.

use super::aggregate::{Aggregates, DOMINANT, ISOLATED};
use crate::linalg::{Accumulators, Csr, Scalar, Team};

/// Aggregates of up to four nodes. A partner must have `threshold` of the strongest coupling.
pub(super) fn aggregate<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    threshold: f64,
) -> Aggregates {
    let couplings = Csr::from_rows(team, (a.rows(), a.rows()), 4 * a.row_weight(), |range, out| {
        out.reserve(a.indices_of(range.clone()).len());
        for i in range {
            let inverse = inverse_diagonal[i];
            if a.row(i).1.iter().map(|&value| (value * inverse).abs()).sum::<f64>() > 1.0 + DOMINANT
            {
                let phase = inverse / inverse.abs();
                for (j, value) in a.entries(i).filter(|&(j, _)| j != i) {
                    out.push(j, -((value + a.get(j, i)) * phase).re());
                }
            }
            out.end_row();
        }
    });
    let pairs = pair(&couplings, threshold, |i| couplings.span(i).is_empty());
    let fours = pair(&merge(team, &couplings, &pairs), threshold, |_| false);
    let labels =
        pairs.labels.iter().map(|&k| fours.labels.get(k as usize).copied().unwrap_or(ISOLATED));
    Aggregates { labels: labels.collect(), count: fours.count }
}

fn pair(couplings: &Csr<f64>, threshold: f64, is_isolated: impl Fn(usize) -> bool) -> Aggregates {
    // A later neighbour must be clearly stronger, so that rounding does not break a regular pattern.
    const CLEARLY: f64 = 1.01;
    let (mut labels, mut count) = (vec![ISOLATED; couplings.rows()], 0);
    for i in 0..couplings.rows() {
        if labels[i] != ISOLATED || is_isolated(i) {
            continue;
        }
        let (mut strongest, mut best, mut partner) = (0.0f64, 0.0, i);
        for (j, coupling) in couplings.entries(i) {
            strongest = strongest.max(coupling);
            if coupling > CLEARLY * best && labels[j] == ISOLATED && !is_isolated(j) {
                (best, partner) = (coupling, j);
            }
        }
        labels[i] = count;
        if best >= threshold * strongest {
            labels[partner] = count;
        }
        count += 1;
    }
    Aggregates { labels, count: count as usize }
}

/// The couplings between pairs.
fn merge(team: &Team, couplings: &Csr<f64>, pairs: &Aggregates) -> Csr<f64> {
    let mut members = vec![[ISOLATED; 2]; pairs.count];
    for (i, &label) in (0..).zip(&pairs.labels).filter(|(_, label)| **label != ISOLATED) {
        let pair = &mut members[label as usize];
        pair[usize::from(pair[0] != ISOLATED)] = i;
    }
    let pool = Accumulators::<f64>::new(pairs.count);
    Csr::from_rows(team, (pairs.count, pairs.count), 4 * couplings.row_weight(), |range, out| {
        let mut row = pool.take();
        for k in range {
            for i in members[k].into_iter().filter(|&i| i != ISOLATED) {
                for (j, coupling) in couplings.entries(i as usize) {
                    if pairs.labels[j] != ISOLATED && pairs.labels[j] as usize != k {
                        row.add(pairs.labels[j] as usize, coupling);
                    }
                }
            }
            row.drain(|other, coupling| out.push(other, coupling));
            out.end_row();
        }
        pool.give_back(row);
    })
}
