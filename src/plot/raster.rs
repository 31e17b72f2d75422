//! A grid of shaded cells, drawn as one path for each shade.

use super::svg::{Area, Svg};

/// How a long axis is cut into cells of equal size. Only the last may be short.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bins {
    /// The indices in a cell.
    pub(super) size: usize,
    pub(super) count: usize,
}

impl Bins {
    pub(super) fn new(len: usize, most: usize) -> Self {
        let size = len.div_ceil(most).max(1);
        Self { size, count: len.div_ceil(size).max(1) }
    }
}

/// Shades row by row from the top. An empty cell has none.
pub(super) struct Raster {
    pub(super) width: usize,
    pub(super) shades: Vec<Option<usize>>,
}

impl Raster {
    /// Each stretch of one shade within a row, as (shade, column, row, length).
    pub(super) fn runs(&self) -> impl Iterator<Item = (usize, usize, usize, usize)> {
        self.shades.chunks(self.width).enumerate().flat_map(|(row, cells)| {
            let mut end = 0;
            cells.chunk_by(PartialEq::eq).filter_map(move |run| {
                end += run.len();
                Some((run[0]?, end - run.len(), row, run.len()))
            })
        })
    }

    /// Stretches the cells over `area`. `strokes` has the attributes of each shade.
    pub(super) fn draw(&self, svg: &mut Svg, area: Area, strokes: &[String]) {
        // Each path moves on from where its last run ended, which keeps the numbers short.
        let mut paths = vec![(String::new(), 0, 0); strokes.len()];
        for (shade, column, row, length) in self.runs() {
            let (d, x, y) = &mut paths[shade];
            d.push_str(&format!("m{} {}h{length}", column as isize - *x as isize, row - *y));
            (*x, *y) = (column + length, row);
        }
        let across = area.width / self.width as f64;
        let down = area.height / (self.shades.len() / self.width) as f64;
        svg.markup(&format!(
            r#"<g transform="matrix({across:.4} 0 0 {down:.4} {:.1} {:.2})" shape-rendering="crispEdges">"#,
            area.left,
            area.top + down / 2.0,
        ));
        for ((d, ..), stroke) in paths.iter().zip(strokes).filter(|(path, _)| !path.0.is_empty()) {
            svg.markup(&format!(r#"<path {stroke} d="{d}"/>"#));
        }
        svg.markup("</g>");
        svg.outline(area);
    }
}

/// A `columns` × `rows` shape within a square of `side` pixels, and never too thin to see.
pub(super) fn fit(columns: usize, rows: usize, side: f64) -> (f64, f64) {
    let longest = columns.max(rows).max(1) as f64;
    let pixels = |len: usize| (side * len as f64 / longest).max(side / 6.0).round();
    (pixels(columns), pixels(rows))
}
