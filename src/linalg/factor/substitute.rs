//! Forward and back substitution in one branch, for `R` right-hand sides that are interleaved.

use faer::{MatMut, MatRef};

use super::branch::{Branch, Triangle};
use super::element::Element;
use super::kernels::{add, dot, subtract, subtract_columns, subtract_dots};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::{Team, vectorised};

/// The bytes of a panel that are worth a thread's while.
const PIECE_BYTES: usize = 96 << 10;

/// Calls `task(first, part)` on parts of `out`, which a panel of so many `bytes` is to fill.
#[inline(always)]
fn in_pieces<V: Send>(
    team: &Team,
    bytes: usize,
    out: &mut [V],
    task: &(dyn Fn(usize, &mut [V]) + Sync),
) {
    let len = out.len();
    let size = len.div_ceil((bytes / PIECE_BYTES / 2 * 2).clamp(2, 8)).next_multiple_of(4);
    let out = Disjoint::new(out);
    team.for_each(len.div_ceil(size), &|k| {
        // SAFETY: each piece is handed out once, and they do not overlap.
        task(k * size, unsafe { out.part(k * size..len.min((k + 1) * size)) })
    });
}

/// `out = out − B·x`, where B is the rows from `first` on of the columns in `rectangle`.
#[inline(always)]
fn push_down<E: Element, const R: usize>(
    rectangle: &[E],
    first: usize,
    x: &[[E; R]],
    out: &mut [[E; R]],
) {
    let (height, len) = (rectangle.len() / x.len(), out.len());
    if R == 1 {
        return subtract_columns(
            &rectangle[first..],
            height,
            x.as_flattened(),
            out.as_flattened_mut(),
        );
    }
    E::subtract_product(
        MatMut::from_column_major_slice_mut(out.as_flattened_mut(), R, len),
        MatRef::from_column_major_slice(x.as_flattened(), R, x.len()),
        MatRef::from_column_major_slice(rectangle, height, x.len()).subrows(first, len).transpose(),
    );
}

/// `out = out − Bᵀ·x`, where B is the columns from `first` on in `rectangle`.
#[inline(always)]
fn pull_up<E: Element, const R: usize>(
    rectangle: &[E],
    first: usize,
    x: &[[E; R]],
    out: &mut [[E; R]],
) {
    let (columns, len) = (&rectangle[first * x.len()..][..out.len() * x.len()], out.len());
    if R == 1 {
        return subtract_dots(columns, x.as_flattened(), out.as_flattened_mut());
    }
    E::subtract_product(
        MatMut::from_column_major_slice_mut(out.as_flattened_mut(), R, len),
        MatRef::from_column_major_slice(x.as_flattened(), R, x.len()),
        MatRef::from_column_major_slice(columns, x.len(), len),
    );
}

impl<E: Element> Branch<E> {
    /// `x = D⁻¹L⁻¹x` for L in `triangle`. For a Hermitian matrix it leaves the conjugate, so that
    /// going back needs only Lᵀ. `scratch` holds the rows of any panel.
    pub(super) fn forward<const R: usize>(
        &self,
        team: &Team,
        triangle: &Triangle<E>,
        is_hermitian: bool,
        x: &mut [[E; R]],
        scratch: &mut [[E; R]],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for panel in &self.panels {
                    let (mut inside, rectangle) = triangle.values(panel);
                    let own = &mut x[panel.first as usize..][..panel.width as usize];
                    for j in 1..own.len() {
                        let (column, (done, rest)) = (
                            inside.split_off(..own.len() - j).unwrap_or_default(),
                            own.split_at_mut(j),
                        );
                        if R == 1 {
                            subtract(done[j - 1][0], column, rest.as_flattened_mut());
                        } else {
                            let solved = done[j - 1];
                            column.iter().zip(rest).for_each(|(&l, x)| subtract(l, &solved, x));
                        }
                    }
                    let (own, sums) = (&*own, &mut scratch[..panel.below.len()]);
                    sums.fill([E::ZERO; R]);
                    if size_of_val(rectangle) < 2 * PIECE_BYTES {
                        push_down(rectangle, 0, own, sums);
                    } else {
                        in_pieces(team, size_of_val(rectangle), sums, &|first, sums| {
                            vectorised(
                                #[inline(always)]
                                || push_down(rectangle, first, own, sums),
                            );
                        });
                    }
                    for (&i, sum) in triangle.below[panel.below.clone()].iter().zip(&*sums) {
                        add(sum, &mut x[i as usize]);
                    }
                }
                self.divide(is_hermitian, x);
            },
        );
    }

    #[inline(always)]
    fn divide<const R: usize>(&self, is_hermitian: bool, x: &mut [[E; R]]) {
        let (mut done, count) = (0, self.inverse.len());
        for (j, below) in
            self.pairs.iter().map(|&(j, below)| (j as usize, below)).chain([(count, E::ZERO)])
        {
            for (x, &inverse) in x[done..j].iter_mut().zip(&self.inverse[done..j]) {
                x.iter_mut().for_each(|x| *x = *x * inverse);
            }
            if let [first, second, ..] = &mut x[j..count] {
                let above = if is_hermitian { below.conj() } else { below };
                for (a, b) in first.iter_mut().zip(second) {
                    (*a, *b) =
                        (self.inverse[j] * *a + above * *b, below * *a + self.inverse[j + 1] * *b);
                }
            }
            done = j + 2;
        }
        if is_hermitian {
            x[..count].as_flattened_mut().iter_mut().for_each(|x| *x = x.conj());
        }
    }

    /// `x = U⁻ᵀx` for U in `triangle`.
    pub(super) fn backward<const R: usize>(
        &self,
        team: &Team,
        triangle: &Triangle<E>,
        x: &mut [[E; R]],
        scratch: &mut [[E; R]],
    ) {
        vectorised(
            #[inline(always)]
            || {
                for panel in self.panels.iter().rev() {
                    let (mut inside, rectangle) = triangle.values(panel);
                    let rows = &triangle.below[panel.below.clone()];
                    scratch.iter_mut().zip(rows).for_each(|(known, &i)| *known = x[i as usize]);
                    let known = &scratch[..rows.len()];
                    let own = &mut x[panel.first as usize..][..panel.width as usize];
                    if size_of_val(rectangle) < 2 * PIECE_BYTES {
                        pull_up(rectangle, 0, known, own);
                    } else {
                        in_pieces(team, size_of_val(rectangle), own, &|first, own| {
                            vectorised(
                                #[inline(always)]
                                || pull_up(rectangle, first, known, own),
                            );
                        });
                    }
                    for j in (1..own.len()).rev() {
                        let column =
                            inside.split_off(inside.len() - (own.len() - j)..).unwrap_or_default();
                        let (rest, done) = own.split_at_mut(j);
                        if R == 1 {
                            rest[j - 1][0] -= dot(column, done.as_flattened());
                        } else {
                            let mut sum = rest[j - 1];
                            column.iter().zip(done).for_each(|(&u, x)| subtract(u, x, &mut sum));
                            rest[j - 1] = sum;
                        }
                    }
                }
            },
        );
    }
}
