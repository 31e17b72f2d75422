//! Histories on a logarithmic axis: one job with its attempts, or several jobs overlaid.

use serde::Deserialize;
use utoipa::ToSchema;

use super::chart::{Chart, MOST_CURVES, Pen};
use super::scale::{Scale, extent};
use super::svg::Ink;
use crate::methods::Criterion;
use crate::solve::{Attempt, HistoryRow};
use crate::spec::Stop;

/// The most attempts that are marked.
const MOST_STAGES: usize = 16;

/// What runs along the horizontal axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Abscissa {
    #[default]
    Iteration,
    /// Seconds since the job started, so set-up shows as a late start.
    Time,
}

impl Abscissa {
    fn of(self, row: &HistoryRow) -> f64 {
        match self {
            Self::Iteration => row.iteration as f64,
            Self::Time => row.elapsed_s,
        }
    }
}

/// One run of a comparison.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve<'a> {
    pub(crate) name: &'a str,
    pub(crate) rows: &'a [HistoryRow],
}

/// A column of the history.
#[derive(Clone, Copy)]
struct Quantity {
    name: &'static str,
    of: fn(&HistoryRow) -> Option<f64>,
}

const RESIDUAL: Quantity =
    Quantity { name: "relative residual", of: |row| Some(row.relative_residual) };
const ERROR: Quantity = Quantity { name: "relative error", of: |row| row.relative_error };
const ESTIMATE: Quantity = Quantity { name: "estimated error", of: |row| row.error_estimate };

/// A name, and points as (position, value).
type Series = (String, Vec<(f64, f64)>);

/// One job's history. `attempts` names the stages, and may be empty while the job runs.
pub(crate) fn convergence(
    title: &str,
    rows: &[HistoryRow],
    attempts: &[Attempt],
    stop: &Stop,
    axis: Abscissa,
) -> String {
    let columns = rows.iter().filter_map(|row| row.column).max().map_or(1, |k| k as usize + 1);
    let series: Vec<Series> = if columns > 1 {
        let name = |k| format!("right-hand side {}", k + 1);
        (0..columns.min(Ink::SERIES)).map(|k| (name(k), points(rows, k, RESIDUAL, axis))).collect()
    } else {
        ([RESIDUAL, ERROR, ESTIMATE].into_iter())
            .map(|quantity| (quantity.name.to_owned(), points(rows, 0, quantity, axis)))
            .filter(|(_, points)| !points.is_empty())
            .collect()
    };
    let is_mixed = columns == 1 && series.len() > 1;
    let label = if is_mixed { "relative residual and error" } else { RESIDUAL.name };
    let mut chart = draw(title, &series, label, stop, axis);
    if series.len() > 1 {
        name_all(&mut chart, &series, columns);
    }
    if attempts.len() > 1 || rows.iter().any(|row| row.attempt > 0) {
        let stages = rows.chunk_by(|a, b| a.attempt == b.attempt).take(MOST_STAGES);
        for (k, first) in stages.map(|stage| &stage[0]).enumerate() {
            let number = u64::from(first.attempt) + 1;
            let label = match attempts.get(first.attempt as usize) {
                Some(tried)
                    if ["none", tried.method.name()].contains(&tried.preconditioner.name()) =>
                {
                    format!("{number}: {}", tried.method)
                }
                Some(tried) => format!("{number}: {} + {}", tried.method, tried.preconditioner),
                None => format!("attempt {number}"),
            };
            chart.stage(k, axis.of(first), &label);
        }
    }
    chart.finish()
}

/// The runs of a comparison: their errors if they stop on the error, and else their residuals.
/// Of several right-hand sides it shows the first.
pub(crate) fn overlay(title: &str, curves: &[Curve], stop: &Stop, axis: Abscissa) -> String {
    let quantity = if stop.criterion == Criterion::Error { ERROR } else { RESIDUAL };
    let series: Vec<Series> = (curves.iter().take(MOST_CURVES))
        .map(|curve| (curve.name.to_owned(), points(curve.rows, 0, quantity, axis)))
        .collect();
    let mut chart = draw(title, &series, quantity.name, stop, axis);
    name_all(&mut chart, &series, curves.len());
    chart.finish()
}

fn points(
    rows: &[HistoryRow],
    column: usize,
    quantity: Quantity,
    axis: Abscissa,
) -> Vec<(f64, f64)> {
    (rows.iter().filter(|row| row.column.unwrap_or(0) as usize == column))
        .filter_map(|row| Some((axis.of(row), (quantity.of)(row)?)))
        .filter(|(x, value)| x.is_finite() && value.is_finite())
        .collect()
}

fn draw(title: &str, series: &[Series], label: &str, stop: &Stop, axis: Abscissa) -> Chart {
    let all = || series.iter().flat_map(|(_, points)| points);
    let values = || all().map(|point| point.1);
    let logs = values().chain([stop.rtol, 1.0]).filter(|value| *value > 0.0).map(f64::log10);
    let (mut low, high) = extent(logs).unwrap_or_default();
    // An exact zero is drawn on the floor, which then lies below every rounding error.
    if values().any(|value| value <= 0.0) {
        low = low.min(-16.0);
    }
    let end = all().fold(0.0, |end, point| point.0.max(end));
    let x = match axis {
        Abscissa::Iteration => (Scale::linear(0.0, end, 1.0), "iteration"),
        Abscissa::Time => (Scale::linear(0.0, end, 1e-6), "seconds, set-up included"),
    };
    let mut chart = Chart::new(title, x, (Scale::decades(low - 0.05, high), label), series.len());
    if stop.rtol > 0.0 {
        let subject = match stop.criterion {
            Criterion::Auto | Criterion::Residual => "",
            Criterion::PreconditionedResidual => " on the preconditioned residual",
            Criterion::Error => " on the error",
            Criterion::Correction => " on the estimated error",
        };
        let rounded = format!("{:.2e}", stop.rtol).replace(".00e", "e");
        chart.level(stop.rtol.log10(), &format!("tolerance {rounded}{subject}"));
    }
    for (k, (_, points)) in series.iter().enumerate() {
        chart.curve(Pen::nth(k), points.iter().map(|&(x, value)| (x, value.max(0.0).log10())));
    }
    if all().next().is_none() {
        chart.remark("no iterations");
    }
    chart
}

/// Fills the legend, and says how many of `total` were left out.
fn name_all(chart: &mut Chart, series: &[Series], total: usize) {
    for (k, (name, _)) in series.iter().enumerate() {
        chart.name(Some(Pen::nth(k)), name);
    }
    if total > series.len() {
        chart.name(None, &format!("{} more not drawn", total - series.len()));
    }
}
