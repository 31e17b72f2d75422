//! Vector kernels. Each is one pass over memory; [`Team::pass`] fuses any elementwise step.

use std::array::from_fn;
use std::mem::MaybeUninit;

use super::{Scalar, Team, power_of_two_near, vectorised};

/// Sums run in this many interleaved lanes, whatever the width of the vector unit.
const LANES: usize = 8;

/// A zero vector whose pages the system supplies only once they are touched.
pub(crate) fn zeros<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    bytemuck::zeroed_vec(len)
}

impl Team {
    /// A zero vector that is about to be written in full. All threads touch its pages.
    pub(crate) fn zeros<T: bytemuck::Zeroable + Send>(&self, len: usize) -> Vec<T> {
        let mut vector = Vec::with_capacity(len);
        self.pad(&mut vector, len);
        vector
    }

    /// `entry(i)` for each `i < len`, made by all threads.
    pub(crate) fn tabulate<T: bytemuck::Zeroable + Send>(
        &self,
        len: usize,
        entry: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        let mut vector = self.zeros(len);
        self.for_chunks(&mut vector, 2, |range, part| {
            range.zip(part).for_each(|(i, own)| *own = entry(i))
        });
        vector
    }

    /// Lengthens `vector` to `len` with zeros, on all threads.
    pub(crate) fn pad<T: bytemuck::Zeroable + Send>(&self, vector: &mut Vec<T>, len: usize) {
        /// The size of a huge page, which one thread must fault in.
        const PAGE: usize = 2 << 20;
        let Some(more) = len.checked_sub(vector.len()) else { return };
        vector.reserve_exact(more);
        let spare = &mut vector.spare_capacity_mut()[..more];
        let clear = |part: &mut [MaybeUninit<T>]| {
            part.iter_mut().for_each(|entry| *entry = MaybeUninit::zeroed())
        };
        if size_of_val(spare) < PAGE {
            clear(spare);
        } else {
            self.for_chunks(spare, 1, |_, part| clear(part));
        }
        // SAFETY: the new entries are zeroed, which is a valid `T`.
        unsafe { vector.set_len(len) };
    }

    /// One parallel, vectorised pass: `step` changes the entries of `write` given those of `read`,
    /// and what it returns is summed.
    ///
    /// `let [rr] = team.pass([&mut x, &mut r], [&p, &q], |[x, r], [p, q]| { …; [r.conj() * *r] });`
    #[inline]
    pub(crate) fn pass<T: Scalar, const W: usize, const R: usize, const S: usize>(
        &self,
        write: [&mut [T]; W],
        read: [&[T]; R],
        step: impl Fn(&mut [T; W], [T; R]) -> [T; S] + Sync + Copy,
    ) -> [T; S] {
        let len = write.first().map_or_else(|| read[0].len(), |first| first.len());
        assert!(read.iter().all(|slice| slice.len() == len), "lengths differ");
        self.sum_chunks(len, 1, write, |range, write| {
            pass_here(write, read.map(|slice| &slice[range.clone()]), step)
        })
    }

    /// A [`Team::pass`] that sums nothing.
    #[inline]
    pub(crate) fn update<T: Scalar, const W: usize, const R: usize>(
        &self,
        write: [&mut [T]; W],
        read: [&[T]; R],
        step: impl Fn(&mut [T; W], [T; R]) + Sync + Copy,
    ) {
        self.pass(write, read, move |written, read| {
            step(written, read);
            []
        });
    }

    /// `xᴴy`.
    pub(crate) fn dot<T: Scalar>(&self, x: &[T], y: &[T]) -> T {
        self.pass([], [x, y], |[], [x, y]| [x.conj() * y])[0]
    }

    /// `‖x‖₂`, right also where the squares overflow or underflow.
    pub(crate) fn norm<T: Scalar>(&self, x: &[T]) -> f64 {
        let x: &[f64] = bytemuck::cast_slice(x);
        let [squares] = self.pass([], [x], |[], [x]| [x * x]);
        if squares.is_nan() || (1e-280..1e280).contains(&squares) {
            return squares.sqrt();
        }
        let size = power_of_two_near(x.iter().fold(0.0, |most, x| x.abs().max(most)));
        let inverse = 1.0 / size;
        self.pass([], [x], move |[], [x]| [(x * inverse) * (x * inverse)])[0].sqrt() * size
    }

    /// The least and the greatest modulus among the entries that are not zero.
    pub(crate) fn modulus_range<T: Scalar>(&self, x: &[T]) -> (f64, f64) {
        const EMPTY: (f64, f64) = (f64::MAX, 0.0);
        let hull = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let parts = self.map_ranges(x.len(), 1, |range| {
            let sizes = x[range].iter().map(|x| x.abs()).filter(|size| *size > 0.0);
            sizes.map(|size| (size, size)).fold(EMPTY, hull)
        });
        parts.into_iter().fold(EMPTY, hull)
    }

    /// `y = x`.
    pub(crate) fn copy<T: Copy + Send + Sync>(&self, x: &[T], y: &mut [T]) {
        self.for_chunks(y, 1, |range, y| y.copy_from_slice(&x[range]));
    }

    /// A copy of `x`, made by all threads.
    pub(crate) fn cloned<T: bytemuck::Pod + Send + Sync>(&self, x: &[T]) -> Vec<T> {
        let mut y = self.zeros(x.len());
        self.copy(x, &mut y);
        y
    }

    /// `x = 0`.
    pub(crate) fn clear<T: Scalar>(&self, x: &mut [T]) {
        self.for_chunks(x, 1, |_, x| x.fill(T::ZERO));
    }

    /// `x = a·x`.
    pub(crate) fn scale<T: Scalar>(&self, a: T, x: &mut [T]) {
        self.update([x], [], move |[x], []| *x *= a);
    }

    /// `y = a·x`.
    pub(crate) fn scale_into<T: Scalar>(&self, a: T, x: &[T], y: &mut [T]) {
        self.update([y], [x], move |[y], [x]| *y = a * x);
    }

    /// `y = a·x + y`.
    pub(crate) fn axpy<T: Scalar>(&self, a: T, x: &[T], y: &mut [T]) {
        self.update([y], [x], move |[y], [x]| *y += a * x);
    }

    /// `y = a·x + b·y`.
    pub(crate) fn axpby<T: Scalar>(&self, a: T, x: &[T], b: T, y: &mut [T]) {
        self.update([y], [x], move |[y], [x]| *y = a * x + b * *y);
    }

    /// `z = a·x + b·y`.
    pub(crate) fn combine<T: Scalar>(&self, a: T, x: &[T], b: T, y: &[T], z: &mut [T]) {
        self.update([z], [x, y], move |[z], [x, y]| *z = a * x + b * y);
    }

    /// `y = a·x + y`, returning the new `‖y‖₂`, which must not be of extreme size.
    pub(crate) fn axpy_norm<T: Scalar>(&self, a: T, x: &[T], y: &mut [T]) -> f64 {
        let [squares] = self.pass([y], [x], move |[y], [x]| {
            *y += a * x;
            [T::real(y.abs2())]
        });
        squares.re().sqrt()
    }

    /// `z = x·y`, entry by entry.
    pub(crate) fn multiply<T: Scalar>(&self, x: &[T], y: &[T], z: &mut [T]) {
        self.update([z], [x, y], |[z], [x, y]| *z = x * y);
    }
}

/// The sum of `term` over two slices of equal length, on this thread.
#[inline(always)]
pub(super) fn lane_sum<X: Copy, Y: Copy, T: Scalar>(
    x: &[X],
    y: &[Y],
    term: impl Fn(X, Y) -> T,
) -> T {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [T::ZERO; LANES];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            sums[lane] += term(x[lane], y[lane]);
        }
    }
    sums.into_iter().chain(x_rest.iter().zip(y_rest).map(|(&x, &y)| term(x, y))).sum()
}

/// A [`Team::pass`] on this thread alone, for use inside a chunk.
#[inline(always)]
pub(crate) fn pass_here<T: Scalar, const W: usize, const R: usize, const S: usize>(
    write: [&mut [T]; W],
    read: [&[T]; R],
    step: impl Fn(&mut [T; W], [T; R]) -> [T; S],
) -> [T; S] {
    let len = write.first().map_or_else(|| read[0].len(), |first| first.len());
    vectorised(
        #[inline(always)]
        move || pass_chunk(len, write, read, step),
    )
}

/// Loads whole lanes before it stores any, so the compiler need not prove the slices apart.
#[inline(always)]
fn pass_chunk<T: Scalar, const W: usize, const R: usize, const S: usize>(
    len: usize,
    mut write: [&mut [T]; W],
    read: [&[T]; R],
    step: impl Fn(&mut [T; W], [T; R]) -> [T; S],
) -> [T; S] {
    let mut sums = [[T::ZERO; LANES]; S];
    let whole = len - len % LANES;
    for at in (0..whole).step_by(LANES) {
        let mut written = [[T::ZERO; LANES]; W];
        let mut given = [[T::ZERO; LANES]; R];
        for k in 0..W {
            written[k].copy_from_slice(&write[k][at..at + LANES]);
        }
        for k in 0..R {
            given[k].copy_from_slice(&read[k][at..at + LANES]);
        }
        for lane in 0..LANES {
            let mut entries = from_fn(|k| written[k][lane]);
            let terms = step(&mut entries, from_fn(|k| given[k][lane]));
            for k in 0..W {
                written[k][lane] = entries[k];
            }
            for k in 0..S {
                sums[k][lane] += terms[k];
            }
        }
        for k in 0..W {
            write[k][at..at + LANES].copy_from_slice(&written[k]);
        }
    }
    // Left to see the totals, the compiler vectorises across the sums instead of along the lanes.
    let mut totals = std::hint::black_box(sums).map(|lanes| lanes.into_iter().sum::<T>());
    for at in whole..len {
        let mut entries = from_fn(|k| write[k][at]);
        let terms = step(&mut entries, from_fn(|k| read[k][at]));
        write.iter_mut().zip(entries).for_each(|(slice, entry)| slice[at] = entry);
        totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::super::random_vector;
    use super::*;

    #[test]
    fn sums_have_the_same_bits_on_any_number_of_threads() {
        let (x, y) = (random_vector::<f64>(100_003, 1), random_vector(100_003, 2));
        let dots = [1, 2, 3].map(|threads| Team::of(threads).dot(&x, &y));
        assert_eq!(dots, [dots[0]; 3]);
        let plain: f64 = x.iter().zip(&y).map(|(x, y)| x * y).sum();
        assert!((dots[0] - plain).abs() < 1e-9);
    }

    #[test]
    fn the_norm_survives_extreme_scales() {
        for scale in [1e-300, 1e-170, 1.0, 1e160, 1e300] {
            let norm = Team::of(1).norm(&[3.0 * scale, 4.0 * scale]);
            assert!((norm / scale - 5.0).abs() < 1e-14, "{scale}");
        }
        assert_eq!(Team::of(1).norm(&[0.0; 3]), 0.0);
    }
}
