//! Where a matrix's entries lie. A large matrix is shown in blocks, darker where they hold more.

use super::raster::{Bins, Raster, fit};
use super::svg::{Anchor, Area, Ink, Svg};
use crate::linalg::{Csr, Matrix, Storage};

const SIDE: f64 = 512.0;
const FINEST: usize = 256;
/// The blocks grow until the picture has at most this many strokes, of about seven bytes each.
const MOST_RUNS: usize = 10_000;
const OPACITIES: [f64; 4] = [0.4, 0.6, 0.8, 1.0];

pub(crate) fn sparsity(title: &str, matrix: &Matrix) -> String {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    let mut cells = FINEST;
    let (raster, block) = loop {
        let (down, across) = (Bins::new(rows, cells), Bins::new(cols, cells));
        let counts = match matrix.storage() {
            Storage::Real(csr) => count(csr, down, across),
            Storage::Complex(csr) => count(csr, down, across),
        };
        let raster = shade(&counts, across.count);
        if raster.runs().count() <= MOST_RUNS {
            break (raster, (down.size, across.size));
        }
        cells /= 2;
    };

    let (width, height) = fit(cols, rows, SIDE);
    let page = SIDE + 48.0;
    let area = Area { left: ((page - width) / 2.0).round(), top: Svg::top(title), width, height };
    let mut svg = Svg::new(title, "sparsity pattern");
    let stroke = |opacity| format!(r#"{} stroke-opacity="{opacity}""#, Ink::series(0).stroke());
    raster.draw(&mut svg, area, &OPACITIES.map(stroke));
    let mut caption = format!("{rows} × {cols}, {} nonzeros", matrix.nnz());
    if block != (1, 1) {
        caption += &format!(", in blocks of {} × {}", block.0, block.1);
    }
    svg.text((page / 2.0, area.bottom() + 22.0), Anchor::Middle, Ink::MUTED, &caption);
    svg.finish(page, area.bottom() + 36.0)
}

fn count<T: Copy>(csr: &Csr<T>, down: Bins, across: Bins) -> Vec<u32> {
    let mut counts = vec![0; down.count * across.count];
    for i in 0..csr.rows() {
        let line = &mut counts[i / down.size * across.count..];
        csr.row(i).0.iter().for_each(|&j| line[j as usize / across.size] += 1);
    }
    counts
}

/// Shades by the logarithm of the count, so that a lone entry shows beside a full block.
fn shade(counts: &[u32], width: usize) -> Raster {
    let fullest = counts.iter().copied().max().unwrap_or(0);
    let darkest = (OPACITIES.len() - 1) as f64;
    let shade = |&count: &u32| match count {
        0 => None,
        _ if count == fullest => Some(darkest as usize),
        _ => Some((darkest * f64::from(count).log(f64::from(fullest))).round() as usize),
    };
    Raster { width, shades: counts.iter().map(shade).collect() }
}
