//! A solution as a heat map if it lies on a grid of two or three dimensions, and else as lines.

use super::chart::{Chart, Pen};
use super::raster::{Bins, Raster, fit};
use super::scale::{Scale, extent};
use super::svg::{Anchor, Area, Ink, Svg};
use crate::linalg::{Dense, Grid};

const SIDE: f64 = 400.0;
const MOST_CELLS: usize = 128;
/// An odd number, so that a constant lies within the middle shade and its noise does not show.
const SHADES: usize = 63;
/// From low to high. Lightness rises steadily, so the map reads in grey and to any eye.
const RAMP: [[f64; 3]; 5] = [
    [45.0, 30.0, 100.0],
    [40.0, 90.0, 160.0],
    [30.0, 155.0, 150.0],
    [130.0, 205.0, 95.0],
    [252.0, 235.0, 110.0],
];

pub(crate) fn solution(title: &str, x: &Dense, grid: Option<&Grid>) -> String {
    let fits = |grid: &&Grid| grid.points() == x.rows() && !x.doubles().is_empty();
    let sides = grid.filter(fits).map_or(&[][..], |grid| &grid.0);
    let long: Vec<_> = sides.iter().copied().zip(["x", "y", "z"]).filter(|s| s.0 > 1).collect();
    match long[..] {
        [across, up] => heat_map(title, x, across, up, 1),
        [across, up, (planes, _)] => heat_map(title, x, across, up, planes),
        _ => lines(title, x),
    }
}

/// A power of ten that brings values into a range that is short to print and cannot overflow.
struct Unit(i32);

impl Unit {
    /// The unit of `values`, and their range in it. Noise on a constant is not magnified.
    fn of(values: impl Iterator<Item = f64>) -> (Self, f64, f64) {
        let (low, high) = extent(values).unwrap_or_default();
        let size = low.abs().max(high.abs());
        let is_plain = size == 0.0 || (1e-2..1e4).contains(&size);
        let unit = Self(if is_plain { 0 } else { (size.log10().floor() as i32).max(-300) });
        let (low, high, size) = (low * unit.factor(), high * unit.factor(), size * unit.factor());
        let margin = match high - low {
            span if span > 1e-3 * size => 0.0,
            _ if size > 0.0 => 0.1 * size,
            _ => 1.0,
        };
        (unit, low - margin, high + margin)
    }

    fn factor(&self) -> f64 {
        10f64.powf(f64::from(-self.0))
    }

    fn label(&self, name: &str) -> String {
        if self.0 == 0 { name.to_owned() } else { format!("{name}, in units of 1e{}", self.0) }
    }
}

fn lines(title: &str, x: &Dense) -> String {
    let parts: &[&str] = if x.is_complex() { &["real part", "imaginary part"] } else { &[""] };
    let columns = x.cols().min(Ink::SERIES / parts.len());
    let stride = x.rows() * parts.len();
    let shown = &x.doubles()[..columns * stride];
    let (unit, low, high) = Unit::of(shown.iter().copied());
    let (factor, margin) = (unit.factor(), 0.04 * (high - low));
    let mut chart = Chart::new(
        title,
        (Scale::linear(0.0, x.rows() as f64 - 1.0, 1.0), "index, from 0"),
        (Scale::linear(low - margin, high + margin, 1e-6), &unit.label("solution")),
        columns * parts.len(),
    );
    for k in 0..columns * parts.len() {
        let (column, part) = (k / parts.len(), k % parts.len());
        let values = shown[column * stride..][..stride].iter().skip(part).step_by(parts.len());
        chart.curve(Pen::nth(k), values.enumerate().map(|(i, value)| (i as f64, value * factor)));
        if x.cols() > 1 {
            chart.name(Some(Pen::nth(k)), &format!("column {} {}", column + 1, parts[part]));
        } else if x.is_complex() {
            chart.name(Some(Pen::nth(k)), parts[part]);
        }
    }
    if x.cols() > columns {
        chart.name(None, &format!("{} more not drawn", x.cols() - columns));
    }
    chart.finish()
}

/// The middle one of `planes` planes of the first column. An axis is its length and its name.
fn heat_map(
    title: &str,
    x: &Dense,
    (nx, x_name): (usize, &str),
    (ny, y_name): (usize, &str),
    planes: usize,
) -> String {
    let first = planes / 2 * nx * ny;
    let value = |at: usize| match x.as_complex() {
        Some(pairs) => pairs[first + at][0].hypot(pairs[first + at][1]).min(f64::MAX),
        None => x.doubles()[first + at],
    };
    let (unit, low, high) = Unit::of((0..nx * ny).map(value));
    let (scale, factor) = (Scale::linear(low, high, 1e-6), unit.factor());
    let raster = average(nx, ny, |at| scale.fraction(value(at) * factor));

    let (width, height) = fit(nx, ny, SIDE);
    let area = Area { left: 44.0, top: Svg::top(title), width, height };
    let mut svg = Svg::new(title, "heat map of the solution");
    let strokes: Vec<_> = (0..SHADES).map(stroke).collect();
    raster.draw(&mut svg, area, &strokes);
    let (centre, middle) = (area.left + width / 2.0, area.top + height / 2.0);
    let (across, up) = (format!("{x_name}, {nx} points"), format!("{y_name}, {ny} points"));
    svg.text((centre, area.bottom() + 20.0), Anchor::Middle, Ink::TEXT, &across);
    svg.text((area.left - 12.0, middle), Anchor::Upright, Ink::TEXT, &up);

    let bar = Area { left: area.right() + 20.0, width: 14.0, height: height.max(240.0), ..area };
    Raster { width: 1, shades: (0..SHADES).rev().map(Some).collect() }
        .draw(&mut svg, bar, &strokes);
    for (at, label) in &scale.ticks {
        let y = bar.bottom() - bar.height * scale.fraction(*at) + 4.0;
        svg.text((bar.right() + 7.0, y), Anchor::Start, Ink::MUTED, label);
    }
    let mut subject = unit.label(if x.is_complex() { "modulus" } else { "solution" });
    if x.cols() > 1 {
        subject += ", first column";
    }
    if planes > 1 {
        subject += &format!(", z plane {} of {planes}", planes / 2 + 1);
    }
    let beside = (bar.right() + 76.0, bar.top + bar.height / 2.0);
    svg.text(beside, Anchor::Upright, Ink::TEXT, &subject);
    svg.finish(SIDE + 170.0, bar.bottom() + 34.0)
}

/// Shades each cell by the mean `fraction` of its points, with y rising upwards.
fn average(nx: usize, ny: usize, fraction: impl Fn(usize) -> f64) -> Raster {
    let (across, up) = (Bins::new(nx, MOST_CELLS), Bins::new(ny, MOST_CELLS));
    let mut cells = vec![(0.0, 0.0); across.count * up.count];
    for j in 0..ny {
        let line = &mut cells[(up.count - 1 - j / up.size) * across.count..];
        for i in 0..nx {
            let (sum, count) = &mut line[i / across.size];
            *sum += fraction(j * nx + i);
            *count += 1.0;
        }
    }
    let shade = |(sum, count): (f64, f64)| ((sum / count * SHADES as f64) as usize).min(SHADES - 1);
    Raster { width: across.count, shades: cells.into_iter().map(shade).map(Some).collect() }
}

fn stroke(shade: usize) -> String {
    let along = (shade as f64 + 0.5) / SHADES as f64 * (RAMP.len() - 1) as f64;
    let (from, to) = (RAMP[along as usize], RAMP[along as usize + 1]);
    let [r, g, b] = [0, 1, 2].map(|c| (from[c] + along.fract() * (to[c] - from[c])) as u8);
    format!(r##"stroke="#{r:02x}{g:02x}{b:02x}""##)
}
