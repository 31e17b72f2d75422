//! Products of a few dense columns with a vector. They are meant to be inlined into `vectorised`.

use super::element::Element;

/// `y = y + x`.
#[inline(always)]
pub(super) fn add<E: Element>(x: &[E], y: &mut [E]) {
    y.iter_mut().zip(x).for_each(|(y, &x)| *y += x);
}

/// `y = y − a·x`.
#[inline(always)]
pub(super) fn subtract<E: Element>(a: E, x: &[E], y: &mut [E]) {
    y.iter_mut().zip(x).for_each(|(y, &x)| *y -= a * x);
}

/// `y = y − A·x`, where the columns of A start `stride` apart.
#[inline(always)]
pub(super) fn subtract_columns<E: Element>(a: &[E], stride: usize, x: &[E], y: &mut [E]) {
    let len = y.len();
    let column = |k: usize| &a[k * stride..][..len];
    let (fours, rest) = x.as_chunks::<4>();
    for (k, x) in fours.iter().enumerate() {
        let [a, b, c, d] = [column(4 * k), column(4 * k + 1), column(4 * k + 2), column(4 * k + 3)];
        for i in 0..len {
            y[i] -= (a[i] * x[0] + b[i] * x[1]) + (c[i] * x[2] + d[i] * x[3]);
        }
    }
    for (k, &x) in rest.iter().enumerate() {
        subtract(x, column(4 * fours.len() + k), y);
    }
}

/// `y = y − Aᵀ·x`, where the columns of A follow each other.
#[inline(always)]
pub(super) fn subtract_dots<E: Element>(a: &[E], x: &[E], y: &mut [E]) {
    for (k, y) in y.iter_mut().enumerate() {
        *y -= dot(&a[k * x.len()..][..x.len()], x);
    }
}

/// xᵀy, without conjugation.
#[inline(always)]
pub(super) fn dot<E: Element>(x: &[E], y: &[E]) -> E {
    let (long, x, y) = lanes::<E, 16>(x, y);
    let (short, x, y) = lanes::<E, 4>(x, y);
    x.iter().zip(y).fold(long + short, |sum, (&x, &y)| sum + x * y)
}

/// The dot product of the whole groups of `N`, and what is left of the vectors.
#[inline(always)]
fn lanes<'a, E: Element, const N: usize>(x: &'a [E], y: &'a [E]) -> (E, &'a [E], &'a [E]) {
    if x.len() < N {
        return (E::ZERO, x, y);
    }
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<N>(), y.as_chunks::<N>());
    let mut sums = [E::ZERO; N];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..N {
            sums[lane] += x[lane] * y[lane];
        }
    }
    // Hidden from the optimiser, which would otherwise shape the loop above after this sum.
    let sums = std::hint::black_box(sums);
    let mut four = [E::ZERO; 4];
    sums.chunks_exact(4).for_each(|part| add(part, &mut four));
    ((four[0] + four[2]) + (four[1] + four[3]), x_rest, y_rest)
}
