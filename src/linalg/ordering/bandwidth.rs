//! Orders that keep coupled unknowns close, for the cache and for incomplete factors.

use crate::linalg::Csr;

/// The reverse order of Cuthill and McKee (1969). The pattern of `a` should be symmetric; for
/// any other square pattern the result is still a permutation.
pub(crate) fn reverse_cuthill_mckee<T: Copy>(a: &Csr<T>) -> Vec<u32> {
    let mut order = breadth_first(a, true);
    order.reverse();
    order
}

/// An order that makes products with `a` faster, if its rows reach all over a vector that is too
/// long for the cache.
pub(crate) fn local_order<T: Copy>(a: &Csr<T>) -> Option<Vec<u32>> {
    const FITS_IN_CACHE: usize = 30_000;
    const SAMPLES: usize = 512;
    let n = a.rows();
    if n < FITS_IN_CACHE || n != a.cols() {
        return None;
    }
    // An entry is cheap if the row above reads the same stretch of the vector.
    let (mut scattered, mut seen) = (0, 0);
    for i in (1..n).step_by(n / SAMPLES) {
        let (row, above) =
            (a.row(i).0, &a.indices()[a.span(i.saturating_sub(4)).start..a.span(i).start]);
        for &j in row.iter().take(32) {
            seen += 1;
            scattered += usize::from(above.iter().take(1024).all(|&k| k.abs_diff(j) > 32));
        }
    }
    (2 * scattered > seen).then(|| breadth_first(a, false))
}

/// Numbers each connected part outwards from one of its far ends.
fn breadth_first<T: Copy>(a: &Csr<T>, by_degree: bool) -> Vec<u32> {
    let n = a.rows();
    let (mut order, mut placed) = (Vec::with_capacity(n), vec![false; n]);
    let search = |root: u32, order: &mut Vec<u32>, placed: &mut [bool]| {
        let mut next = order.len();
        placed[root as usize] = true;
        order.push(root);
        while let Some(&i) = order.get(next) {
            a.prefetch_ahead(&order[next..], false);
            let children = order.len();
            for &j in a.row(i as usize).0 {
                if !std::mem::replace(&mut placed[j as usize], true) {
                    order.push(j);
                }
            }
            if by_degree {
                order[children..].sort_by_key(|&j| a.span(j as usize).len());
            }
            next += 1;
        }
    };
    for seed in 0..n {
        if placed[seed] {
            continue;
        }
        let first = order.len();
        search(seed as u32, &mut order, &mut placed);
        if by_degree {
            let trial = order.split_off(first);
            trial.iter().for_each(|&i| placed[i as usize] = false);
            // With an unsymmetric pattern the far end may not reach all that the seed did.
            for &root in trial.iter().rev() {
                if !placed[root as usize] {
                    search(root, &mut order, &mut placed);
                }
            }
        }
    }
    order
}
