//! The tridiagonal matrix of a Lanczos process, and its extreme eigenvalues.

/// A real symmetric tridiagonal matrix that grows by a row at a time, up to a fixed size.
#[derive(Debug)]
pub(crate) struct Tridiagonal {
    /// Each row's diagonal entry, and the square of the entry that couples it to the row above.
    rows: Vec<(f64, f64)>,
    /// The last step length and ratio that [`Tridiagonal::push_cg`] was given.
    last_cg: Option<(f64, f64)>,
}

impl Tridiagonal {
    pub(crate) fn with_capacity(rows: usize) -> Self {
        Self { rows: Vec::with_capacity(rows), last_cg: None }
    }

    pub(crate) fn clear(&mut self) {
        self.rows.clear();
        self.last_cg = None;
    }

    /// Adds a row, unless the matrix is full. `coupling` joins it to the row above.
    pub(crate) fn push(&mut self, diagonal: f64, coupling: f64) {
        if self.rows.len() < self.rows.capacity() {
            let square = if self.rows.is_empty() { 0.0 } else { coupling * coupling };
            self.rows.push((diagonal, square));
        }
    }

    /// Adds the row of one CG step, which has x += alpha·p and then p = z + beta·p.
    pub(crate) fn push_cg(&mut self, alpha: f64, beta: f64) {
        let (old_alpha, old_beta) = self.last_cg.replace((alpha, beta)).unwrap_or((1.0, 0.0));
        self.push(1.0 / alpha + old_beta / old_alpha, old_beta.sqrt() / old_alpha);
    }

    /// The least and the greatest eigenvalue.
    pub(crate) fn extremes(&self) -> Option<(f64, f64)> {
        let last = self.rows.len().checked_sub(1)?;
        Some((self.eigenvalue(0)?, self.eigenvalue(last)?))
    }

    /// The ratio of the greatest to the least modulus of an eigenvalue.
    pub(crate) fn condition(&self) -> Option<f64> {
        let (least, greatest) = self.extremes().filter(|_| self.rows.len() > 1)?;
        let negative = self.count_below(0.0);
        let around_zero = negative.saturating_sub(1)..(negative + 1).min(self.rows.len());
        let smallest =
            around_zero.filter_map(|k| self.eigenvalue(k)).map(f64::abs).reduce(f64::min)?;
        Some(greatest.abs().max(least.abs()) / smallest).filter(|ratio| ratio.is_finite())
    }

    /// The eigenvalue with `k` others below it, by bisection on the Sturm count.
    fn eigenvalue(&self, k: usize) -> Option<f64> {
        let reach = self.rows.iter().map(|(d, square)| d.abs() + 2.0 * square.sqrt());
        let bound = 2.0 * reach.fold(0.0, f64::max);
        let (mut low, mut high) = (-bound, bound);
        for _ in 0..100 {
            let middle = 0.5 * (low + high);
            if self.count_below(middle) > k {
                high = middle
            } else {
                low = middle
            }
            if high - low <= 1e-12 * middle.abs() {
                break;
            }
        }
        Some(0.5 * (low + high)).filter(|value| value.is_finite())
    }

    fn count_below(&self, shift: f64) -> usize {
        let mut pivot = 1.0;
        let pivots = self.rows.iter().map(|(diagonal, square)| {
            pivot = diagonal - shift - square / pivot;
            if pivot == 0.0 {
                pivot = f64::MIN_POSITIVE;
            }
            pivot
        });
        pivots.filter(|pivot| *pivot < 0.0).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_difference_has_its_known_extremes() {
        let mut matrix = Tridiagonal::with_capacity(9);
        (0..20).for_each(|_| matrix.push(2.0, -1.0));
        let cosine = (std::f64::consts::PI / 10.0).cos();
        let (least, greatest) = matrix.extremes().unwrap();
        assert!((least - (2.0 - 2.0 * cosine)).abs() < 1e-10);
        assert!((greatest - (2.0 + 2.0 * cosine)).abs() < 1e-10);
        assert!((matrix.condition().unwrap() - greatest / least).abs() < 1e-8);
    }
}
