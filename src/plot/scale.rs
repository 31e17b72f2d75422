//! An axis: its range, and ticks at round numbers.

pub(super) struct Scale {
    low: f64,
    high: f64,
    /// Each tick's value and label.
    pub(super) ticks: Vec<(f64, String)>,
}

impl Scale {
    /// From `low` to `high` exactly, with ticks at least `finest` apart.
    pub(super) fn linear(low: f64, high: f64, finest: f64) -> Self {
        let high = if high > low { high } else { low + 1.0 };
        let step = round_step((high - low) / 7.0).max(finest);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        // Adding zero turns −0 into 0.
        let ticks = multiples(low, high, step).map(|at| (at, format!("{:.decimals$}", at + 0.0)));
        Self { low, high, ticks: ticks.collect() }
    }

    /// Whole decades that cover the logarithms from `low` to `high`.
    pub(super) fn decades(low: f64, high: f64) -> Self {
        let low = low.floor();
        let high = high.ceil().max(low + 1.0);
        let step = round_step((high - low) / 11.0).max(1.0);
        let label = |at: f64| if at == 0.0 { "1".to_owned() } else { format!("1e{at}") };
        Self { low, high, ticks: multiples(low, high, step).map(|at| (at, label(at))).collect() }
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high end.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}

/// The least and the greatest of `values`.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= rough).unwrap_or(10.0) * power
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let first = (low / step).ceil();
    (0..16).map(move |k| (first + f64::from(k)) * step).take_while(move |at| *at <= high)
}
