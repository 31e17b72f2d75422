//! Small dense blocks, with one index for each. A block is stored column after column, so that a
//! column times one entry of x is a single vector instruction.

use super::Window;
use super::lane::Lane;
use crate::linalg::simd::stream_from;
use crate::linalg::{Bsr, Pattern, Scalar, Team};

/// A column is read as a whole vector, which may reach this far past the last block.
const SPARE: usize = 2;

pub(super) struct Blocked<X> {
    pattern: Pattern,
    shape: [usize; 2],
    values: Vec<X>,
}

impl<X: Lane> Blocked<X> {
    /// The shapes that have a kernel.
    pub(super) fn takes(shape: [usize; 2]) -> bool {
        matches!(shape, [2 | 3, 2 | 3] | [3 | 6, 3 | 6] | [4, 4])
    }

    pub(super) fn new<T: Scalar>(team: &Team, a: &Bsr<T>, scale: f64) -> Self {
        let ([height, width], given) = (a.shape(), a.values());
        let area = height * width;
        let mut values = team.zeros::<X>(given.len() + SPARE);
        let mut parts: Vec<_> =
            values.chunks_mut(1024 * area).zip(given.chunks(1024 * area)).collect();
        let origins: Vec<usize> = (0..area).map(|at| at % height * width + at / height).collect();
        team.for_items(&mut parts, |_, (stored, given)| {
            for (stored, given) in stored.chunks_exact_mut(area).zip(given.chunks_exact(area)) {
                stored
                    .iter_mut()
                    .zip(&origins)
                    .for_each(|(x, &at)| *x = X::narrow(given[at] * scale));
            }
        });
        Self { pattern: a.pattern().clone(), shape: a.shape(), values }
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.values[..]) + 4 * (self.pattern.nnz() + self.pattern.rows())) as u64
    }

    /// Writes the rows of A·x from `first` on to `y`. The window must hold all of x.
    #[inline(always)]
    pub(super) fn multiply(&self, first: usize, x: Window<X>, y: &mut [X]) {
        match self.shape {
            [2, 2] => self.of_shape::<2, 2, 2>(first, x.entries, y),
            [2, 3] => self.of_shape::<2, 3, 2>(first, x.entries, y),
            [3, 2] => self.of_shape::<3, 2, 4>(first, x.entries, y),
            [3, 3] => self.of_shape::<3, 3, 4>(first, x.entries, y),
            [3, 6] => self.of_shape::<3, 6, 4>(first, x.entries, y),
            [4, 4] => self.of_shape::<4, 4, 4>(first, x.entries, y),
            [6, 3] => self.of_shape::<6, 3, 8>(first, x.entries, y),
            _ => self.of_shape::<6, 6, 8>(first, x.entries, y),
        }
    }

    /// For blocks of `H` rows and `W` columns, summed in `L` lanes of which the last are not used.
    #[inline(always)]
    fn of_shape<const H: usize, const W: usize, const L: usize>(
        &self,
        first: usize,
        x: &[X],
        y: &mut [X],
    ) {
        let (x, end) = (x.as_chunks::<W>().0, first + y.len());
        assert!(x.len() >= self.pattern.cols() && self.shape == [H, W] && L <= H + SPARE);
        for node in first / H..end.div_ceil(H) {
            let (span, mut sums) = (self.pattern.span(node), [X::zeroed(); L]);
            for (at, &j) in span.clone().zip(&self.pattern.indices()[span]) {
                // SAFETY: a pattern's columns are in range, and there is a block for each of its
                // places, with `SPARE` entries after the last.
                let (x, block) =
                    unsafe { (x.get_unchecked(j as usize), self.values.as_ptr().add(at * H * W)) };
                // SAFETY: as above.
                let column = |c: usize| unsafe { &*block.add(c * H).cast::<[X; L]>() };
                stream_from(column(0));
                let mut terms = column(0).map(|value| value * x[0]);
                for (c, &x) in x.iter().enumerate().skip(1) {
                    terms = std::array::from_fn(|r| terms[r] + column(c)[r] * x);
                }
                sums = std::array::from_fn(|r| sums[r] + terms[r]);
            }
            // Whole vectors are stored where they fit: the next node overwrites the spare lanes.
            match y.get_mut((node * H).wrapping_sub(first)..).and_then(<[X]>::first_chunk_mut) {
                Some(y) => *y = sums,
                None => (first.max(node * H)..end.min((node + 1) * H))
                    .for_each(|i| y[i - first] = sums[i - node * H]),
            }
        }
    }
}
