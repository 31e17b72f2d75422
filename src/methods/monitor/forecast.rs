//! Foretells from its rate how many more iterations a run needs.

/// The stretches grow by this factor, so that so many of them cover any run.
const GROWTH: f64 = 1.15;
const STRETCHES: usize = 96;
const SHORTEST: u64 = 2;

/// The least residual in each stretch of iterations. That of CG may first rise a long way, and
/// then it is the fall from the peak that shows the rate, not the least residual of all.
pub(super) struct Forecast {
    closed: [(u64, f64); STRETCHES],
    count: usize,
    least: f64,
}

impl Forecast {
    pub(super) fn new(start: f64) -> Self {
        Self { closed: [(0, start); STRETCHES], count: 1, least: f64::INFINITY }
    }

    /// Takes a residual. At the end of a stretch it gives the iterations still needed to reach
    /// `tolerance`, at the rate of about the last half of the run.
    pub(super) fn add(&mut self, iteration: u64, residual: f64, tolerance: f64) -> Option<f64> {
        self.least = self.least.min(residual);
        let began = self.closed[self.count - 1].0;
        let is_due = iteration >= (began + SHORTEST).max((began as f64 * GROWTH) as u64);
        if !is_due || self.count == STRETCHES {
            return None;
        }
        let now = std::mem::replace(&mut self.least, f64::INFINITY);
        let (then, before) = *self.closed[..self.count].iter().rfind(|at| 2 * at.0 <= iteration)?;
        self.closed[self.count] = (iteration, now);
        self.count += 1;
        let rate = (before / now).ln() / (iteration - then) as f64;
        Some(if rate > 0.0 { (now / tolerance).ln().max(0.0) / rate } else { f64::INFINITY })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_fall_is_foretold_even_after_a_rise() {
        let residual =
            |k: u64| 10f64.powf(if k < 10 { 0.2 * k as f64 } else { 3.0 - 0.1 * k as f64 });
        let mut forecast = Forecast::new(1.0);
        let told: Vec<_> =
            (1..60).filter_map(|k| Some((k, forecast.add(k, residual(k), 1e-8)?))).collect();
        assert!(told[0].1.is_infinite());
        for (k, left) in told.into_iter().filter(|told| told.0 >= 28) {
            assert!((k as f64 + left - 110.0).abs() < 1e-6, "{left} after {k}");
        }
    }
}
