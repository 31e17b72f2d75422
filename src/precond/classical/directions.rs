//! A five-point matrix as H + V, one tridiagonal operator along each axis, and the alternating
//! solves of Peaceman and Rachford (1955) with them.

use super::five_point::{FivePoint, StencilAxis, solve_lines};
use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Scalar, Team, Tridiagonal, zeros};
use crate::precond::AnalysedMatrix;

/// The lines of each axis whose eigenvalues are worked out.
const SAMPLED_LINES: usize = 7;

/// H and V. They have the off-diagonals of the stencil, and share out its diagonal.
pub(crate) struct Directions<T> {
    axes: [StencilAxis<T>; 2],
    diagonals: [Vec<T>; 2],
    sign: f64,
    /// The rows that were scaled before the split, each with its factor.
    scaled: Vec<(usize, f64)>,
}

/// The inverse pivots of H + γI and V + γI.
pub(crate) struct Shifted<T> {
    gamma: f64,
    inverses: [Vec<T>; 2],
}

impl<T: Scalar> Directions<T> {
    /// The vectors that it holds, and those of each [`Shifted`].
    pub(crate) const VECTORS: usize = 7;
    pub(crate) const VECTORS_PER_SHIFT: usize = 2;

    /// Splits `a`, or refuses it.
    ///
    /// A symmetric scheme weights the rows beside a zero-flux side by the width of their cells.
    /// Those weights are taken out first, if the parts then commute.
    pub(crate) fn of(a: &AnalysedMatrix<T>, cx: &Context) -> Result<Self> {
        let mut stencil = FivePoint::of("adi", a, cx)?;
        let scaled = stencil.level_sides();
        let directions = Self { scaled, ..Self::split(stencil) };
        if directions.scaled.is_empty() || directions.commute() {
            return Ok(directions);
        }
        drop(directions);
        FivePoint::of("adi", a, cx).map(Self::split)
    }

    /// Each part takes as much of the diagonal as makes its rows sum to zero. What is left, from
    /// the boundary and the reaction, is written as f(x) + g(y) as far as it can be, so that the
    /// parts commute whenever the problem separates.
    fn split(FivePoint { axes, diagonal, sign }: FivePoint<T>) -> Self {
        let ([x, y], n) = (&axes, diagonal.len());
        let sum = |axis: &StencilAxis<T>, i: usize| axis.before[i] + axis.after[i];
        let excess = |i: usize| diagonal[i] + sum(x, i) + sum(y, i);
        let points = || (0..y.len).flat_map(|row| (0..x.len).map(move |column| (column, row)));
        let lesser = |a: T, b: T| if b.re() < a.re() { b } else { a };
        let infinite = T::real(f64::INFINITY);
        let (mut of_column, mut of_row) = (vec![infinite; x.len], vec![infinite; y.len]);
        for (i, (column, row)) in points().enumerate() {
            of_column[column] = lesser(of_column[column], excess(i));
            of_row[row] = lesser(of_row[row], excess(i));
        }
        let least = of_row.iter().copied().fold(infinite, lesser);
        let (mut h, mut v) = (zeros(n), zeros(n));
        for (i, (column, row)) in points().enumerate() {
            let on_side =
                |at: usize, axis: &StencilAxis<T>| f64::from(at == 0 || at + 1 == axis.len);
            let weight = 0.5 * (1.0 + on_side(column, x) - on_side(row, y));
            let inseparable = excess(i) - of_column[column] - of_row[row] + least;
            h[i] = of_column[column] - least * 0.5 + inseparable * weight - sum(x, i);
            v[i] = diagonal[i] - h[i];
        }
        Self { axes, diagonals: [h, v], sign, scaled: Vec::new() }
    }

    /// Whether H·V = V·H, as when each is the same on all its lines.
    pub(crate) fn commute(&self) -> bool {
        let ([x, y], [h, v]) = (&self.axes, &self.diagonals);
        let repeats = |entries: &[T], i: usize, model: usize| {
            (entries[i] - entries[model]).abs() <= 1e-10 * (h[i].abs() + v[i].abs())
        };
        (0..h.len()).all(|i| {
            let column = i % x.len;
            [&x.before, &x.after, h].iter().all(|entries| repeats(entries, i, column))
                && [&y.before, &y.after, v].iter().all(|entries| repeats(entries, i, i - column))
        })
    }

    /// Positive estimates of the least and greatest eigenvalues of H, and of V.
    fn spectra(&self) -> [(f64, f64); 2] {
        let spectra = [0, 1].map(|k| {
            let (axis, across) = (&self.axes[k], &self.axes[1 - k]);
            let mut matrix = Tridiagonal::with_capacity(axis.len);
            let samples = SAMPLED_LINES.min(across.len);
            let ends = (0..samples).filter_map(|sample| {
                let start = sample * (across.len - 1) / (samples - 1) * across.stride;
                matrix.clear();
                let mut after = 0.0;
                for i in (start..).step_by(axis.stride).take(axis.len) {
                    matrix.push(self.diagonals[k][i].re(), (axis.before[i].abs() * after).sqrt());
                    after = axis.after[i].abs();
                }
                matrix.extremes()
            });
            ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
        });
        let largest = spectra[0].1.max(spectra[1].1);
        let largest = if largest > 0.0 { largest } else { 1.0 };
        [0, 1].map(|k| match spectra[k] {
            (least, greatest) if least > 1e-10 * greatest && least > 0.0 => (least, greatest),
            // A singular or indefinite part is given the spread of a second difference.
            (_, greatest) => {
                let greatest = if greatest > 1e-10 * largest { greatest } else { largest };
                (greatest / (self.axes[k].len as f64).powi(2), greatest)
            }
        })
    }

    /// An interval that holds the eigenvalues of both parts.
    pub(crate) fn spectrum(&self) -> (f64, f64) {
        let [h, v] = self.spectra();
        (h.0.min(v.0), h.1.max(v.1))
    }

    /// The best single γ. On the model problem it is 2·sin(πh)/h².
    pub(crate) fn best_gamma(&self) -> f64 {
        let [h, v] = self.spectra();
        let spread = |gamma: f64| {
            let corners = [(h.0, v.0), (h.0, v.1), (h.1, v.0), (h.1, v.1)];
            let values = corners.map(|(h, v)| (h + v) / (h + gamma) / (v + gamma));
            values.into_iter().fold(0.0, f64::max) / values.into_iter().fold(f64::MAX, f64::min)
        };
        let candidates = [h.0 * h.1, v.0 * v.1, h.0.min(v.0) * h.1.max(v.1)].map(f64::sqrt);
        candidates.into_iter().min_by(|&a, &b| spread(a).total_cmp(&spread(b))).unwrap_or(1.0)
    }

    /// Factors H + γI and V + γI.
    pub(crate) fn shifted(&self, gamma: f64, cx: &Context) -> Result<Shifted<T>> {
        cx.poll()?;
        let mut inverses = self.diagonals.clone();
        for (axis, inverse) in self.axes.iter().zip(&mut inverses) {
            for i in 0..inverse.len() {
                let entry = inverse[i] + T::real(gamma);
                let fill = i.checked_sub(axis.stride).map(|k| axis.after[k] * inverse[k]);
                let pivot = entry - axis.before[i] * fill.unwrap_or(T::ZERO);
                inverse[i] = pivot.recip();
                if !(pivot.abs() > 1e-14 * entry.abs() && inverse[i].is_finite()) {
                    let detail = format!(
                        "a line solve of `adi` met a zero pivot in row {} (index {i}); change \
                         `gamma`, or use `auto`",
                        i + 1
                    );
                    return Err(Error::new(Code::SetupFailed, detail));
                }
            }
        }
        Ok(Shifted { gamma, inverses })
    }

    /// Whether both shifted parts, taken as Hermitian, make a positive definite M.
    pub(super) fn is_definite(&self, shifted: &Shifted<T>) -> bool {
        self.sign > 0.0 && shifted.inverses.iter().flatten().all(|inverse| inverse.re() > 0.0)
    }

    /// `z = 2γ·(V + γI)⁻¹·(H + γI)⁻¹·r`.
    pub(crate) fn solve(&self, team: &Team, shifted: &Shifted<T>, r: &[T], z: &mut [T]) {
        team.scale_into(T::real(2.0 * shifted.gamma * self.sign), r, z);
        self.scale_rows(z);
        for (axis, inverse) in self.axes.iter().zip(&shifted.inverses) {
            team.for_runs(z, axis.len * axis.stride, &|k, z| {
                let [before, inverse, after] =
                    [&axis.before, inverse, &axis.after].map(|all| &all[k * z.len()..][..z.len()]);
                solve_lines(z, axis.stride, |i| before[i], |i| inverse[i], |i| after[i]);
            });
        }
    }

    /// The adjoint of [`Directions::solve`].
    pub(super) fn solve_adjoint(&self, team: &Team, shifted: &Shifted<T>, r: &[T], z: &mut [T]) {
        team.scale_into(T::real(2.0 * shifted.gamma * self.sign), r, z);
        for (axis, inverse) in self.axes.iter().zip(&shifted.inverses).rev() {
            solve_lines(
                z,
                axis.stride,
                |i| axis.after[i - axis.stride].conj(),
                |i| inverse[i].conj(),
                |i| axis.before[i + axis.stride].conj(),
            );
        }
        self.scale_rows(z);
    }

    fn scale_rows(&self, z: &mut [T]) {
        self.scaled.iter().for_each(|&(i, factor)| z[i] = z[i] * factor);
    }
}
