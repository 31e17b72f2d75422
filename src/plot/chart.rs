//! A line chart: axes, curves thinned to what can be seen, reference lines and a legend.

use super::scale::Scale;
use super::svg::{Anchor, Area, Ink, Svg, shorten};

/// The most curves that one chart draws.
pub(super) const MOST_CURVES: usize = 32;
/// The vertical strips that all curves share. A curve keeps two points in each of its own.
const STRIPS: usize = 3000;
const LEGEND_ROW: f64 = 20.0;

/// How a curve looks.
#[derive(Clone, Copy)]
pub(super) struct Pen {
    ink: Ink,
    dashes: &'static str,
}

impl Pen {
    /// Each of the first [`MOST_CURVES`] differs from the others.
    pub(super) fn nth(k: usize) -> Self {
        const DASHES: [&str; 4] = ["none", "7 3", "2 3", "9 3 2 3"];
        Self { ink: Ink::series(k), dashes: DASHES[k / Ink::SERIES % DASHES.len()] }
    }
}

pub(super) struct Chart {
    svg: Svg,
    area: Area,
    x: Scale,
    y: Scale,
    strips: usize,
    legend: Vec<(Option<Pen>, String)>,
}

impl Chart {
    /// Draws the axes of a chart that will hold `curves` curves.
    pub(super) fn new(
        title: &str,
        (x, x_label): (Scale, &str),
        (y, y_label): (Scale, &str),
        curves: usize,
    ) -> Self {
        let area = Area { left: 80.0, top: Svg::top(title), width: 612.0, height: 330.0 };
        let svg = Svg::new(title, &format!("{y_label} by {x_label}"));
        let strips = (STRIPS / curves.max(1)).min(area.width as usize);
        let mut chart = Self { svg, area, x, y, strips, legend: Vec::new() };
        chart.draw_axes(x_label, y_label);
        chart
    }

    fn draw_axes(&mut self, x_label: &str, y_label: &str) {
        let area @ Area { left, top, width, height } = self.area;
        let mut rules = String::new();
        for (value, label) in &self.x.ticks {
            let x = self.across(*value);
            rules += &format!("M{x:.1} {top}v{height}");
            self.svg.text((x, area.bottom() + 17.0), Anchor::Middle, Ink::MUTED, label);
        }
        for (value, label) in &self.y.ticks {
            let y = self.down(*value);
            rules += &format!("M{left} {y:.1}h{width}");
            self.svg.text((left - 8.0, y + 4.0), Anchor::End, Ink::MUTED, label);
        }
        self.svg.path(&rules, Ink::RULE, 1.0, "none");
        self.svg.path(&format!("M{left} {top}v{height}h{width}"), Ink::MUTED, 1.0, "none");
        let below = (left + width / 2.0, area.bottom() + 37.0);
        self.svg.text(below, Anchor::Middle, Ink::TEXT, x_label);
        self.svg.text((18.0, top + height / 2.0), Anchor::Upright, Ink::TEXT, y_label);
    }

    fn across(&self, x: f64) -> f64 {
        self.area.left + self.area.width * self.x.fraction(x)
    }

    fn down(&self, y: f64) -> f64 {
        self.area.bottom() - self.area.height * self.y.fraction(y)
    }

    /// Draws points whose x rises, with a dot on the last.
    pub(super) fn curve(&mut self, pen: Pen, points: impl Iterator<Item = (f64, f64)>) {
        let kept = thin(points, |x| (self.x.fraction(x) * self.strips as f64) as usize);
        let Some(&(x, y)) = kept.last() else { return };
        let steps: Vec<_> = (kept.iter())
            .map(|&(x, y)| format!("{:.1} {:.1}", self.across(x), self.down(y)))
            .collect();
        self.svg.path(&format!("M{}", steps.join("L")), pen.ink, 1.8, pen.dashes);
        let (x, y, fill) = (self.across(x), self.down(y), pen.ink.fill());
        self.svg.markup(&format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" {fill}/>"#));
    }

    /// Marks the height `y` across the chart. Its name goes in the legend, clear of the curves.
    pub(super) fn level(&mut self, y: f64, name: &str) {
        let pen = Pen { ink: Ink::MUTED, dashes: "6 4" };
        let (Area { left, width, .. }, y) = (self.area, self.down(y));
        self.svg.path(&format!("M{left} {y:.1}h{width}"), pen.ink, 1.2, pen.dashes);
        self.name(Some(pen), name);
    }

    /// Marks the start of stage `k` at `x`. Labels step up from the floor, so close ones stay apart.
    pub(super) fn stage(&mut self, k: usize, x: f64, label: &str) {
        let (Area { left, top, width, height }, x) = (self.area, self.across(x));
        self.svg.path(&format!("M{x:.1} {top}v{height}"), Ink::MUTED, 1.0, "2 3");
        let y = top + height - 8.0 - 16.0 * k as f64;
        let (x, anchor) = match x < left + 0.65 * width {
            true => (x + 6.0, Anchor::Start),
            false => (x - 6.0, Anchor::End),
        };
        self.svg.text((x, y), anchor, Ink::TEXT, &shorten(label, 32));
    }

    /// Adds an entry to the legend. One without a pen is a remark.
    pub(super) fn name(&mut self, pen: Option<Pen>, name: &str) {
        self.legend.push((pen, shorten(name, 72).into_owned()));
    }

    /// Writes `message` in the middle, in place of curves.
    pub(super) fn remark(&mut self, message: &str) {
        let Area { left, top, width, height } = self.area;
        let middle = (left + width / 2.0, top + height / 2.0);
        self.svg.text(middle, Anchor::Middle, Ink::MUTED, message);
    }

    pub(super) fn finish(mut self) -> String {
        let (mut x, mut y) = (self.area.left, self.area.bottom() + 58.0);
        for (pen, name) in &self.legend {
            // The viewer picks the font, so widths are a generous guess.
            let width = 28.0 + 7.2 * name.chars().count() as f64;
            if x + width > self.area.right() && x > self.area.left {
                (x, y) = (self.area.left, y + LEGEND_ROW);
            }
            if let Some(pen) = pen {
                self.svg.path(&format!("M{x:.1} {y}h22"), pen.ink, 2.0, pen.dashes);
            }
            self.svg.text((x + 28.0, y + 4.0), Anchor::Start, Ink::TEXT, name);
            x += width + 18.0;
        }
        self.svg.finish(Svg::WIDTH, if self.legend.is_empty() { y - 8.0 } else { y + 16.0 })
    }
}

/// Keeps both ends, and the lowest and highest point of each strip, so that no spike is lost.
fn thin(
    mut points: impl Iterator<Item = (f64, f64)>,
    strip_of: impl Fn(f64) -> usize,
) -> Vec<(f64, f64)> {
    let Some(first) = points.next() else { return Vec::new() };
    let in_order = |a: (f64, f64), b: (f64, f64)| if a.0 <= b.0 { [a, b] } else { [b, a] };
    let mut kept = vec![first];
    let (mut strip, mut low, mut high, mut last) = (strip_of(first.0), first, first, first);
    for point in points {
        if strip_of(point.0) > strip {
            kept.extend(in_order(low, high));
            (strip, low, high) = (strip_of(point.0), point, point);
        } else if point.1 < low.1 {
            low = point;
        } else if point.1 > high.1 {
            high = point;
        }
        last = point;
    }
    kept.extend(in_order(low, high));
    kept.push(last);
    kept.dedup();
    kept
}
