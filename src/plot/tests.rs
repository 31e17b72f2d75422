//! What the pictures show, and that any input gives a small and valid one.

use super::*;
use crate::linalg::{C64, Dense, Grid, Matrix};
use crate::methods::Criterion;
use crate::solve::HistoryRow;
use crate::spec::Stop;

const MOST_BYTES: usize = 200_000;

fn history(residuals: impl IntoIterator<Item = f64>) -> Vec<HistoryRow> {
    let row = |(k, relative_residual)| HistoryRow {
        iteration: k as u64,
        relative_residual,
        elapsed_s: k as f64 * 1e-3,
        ..HistoryRow::default()
    };
    residuals.into_iter().enumerate().map(row).collect()
}

fn noise(len: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..len).map(|_| rng.f64()).collect()
}

#[track_caller]
fn check(svg: &str) {
    assert!(svg.starts_with("<svg ") && svg.ends_with("</svg>\n"));
    assert!(svg.len() < MOST_BYTES, "{} bytes", svg.len());
    assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
}

fn plain(rows: &[HistoryRow]) -> String {
    convergence("", rows, &[], &Stop::default(), Abscissa::Iteration)
}

#[test]
fn the_tolerance_and_the_attempts_are_marked() {
    let mut rows = history([1.0, 0.5, 0.4, 1.0, 1e-9]);
    assert!(!plain(&rows).contains("attempt"));
    rows[3..].iter_mut().for_each(|row| row.attempt = 1);
    let svg = plain(&rows);
    for label in ["tolerance 1e-8", "attempt 1", "attempt 2", ">1e-4<"] {
        assert!(svg.contains(label), "{label}");
    }
}

#[test]
fn any_history_can_be_drawn() {
    for residuals in [&[][..], &[0.0], &[1.0], &[1.0, 0.0], &[5e-324, f64::MAX], &[1.0; 9]] {
        for (axis, rtol) in [(Abscissa::Iteration, 0.0), (Abscissa::Time, 1e-300)] {
            let stop = Stop { rtol, ..Stop::default() };
            check(&convergence("", &history(residuals.iter().copied()), &[], &stop, axis));
        }
    }
}

#[test]
fn thinning_keeps_a_lone_spike() {
    let mut rows = history(vec![1e-4; 50_000]);
    rows[25_001].relative_residual = 1.0;
    let svg = plain(&rows);
    check(&svg);
    assert!(svg.contains("386.0 18.0"), "the middle of the top edge is on the curve");
}

#[test]
fn a_crowded_overlay_stays_small_and_says_what_it_left_out() {
    let rows = history(noise(20_000));
    let curves = [Curve { name: "run", rows: &rows }; 100];
    let svg = overlay("", &curves, &Stop::default(), Abscissa::Time);
    check(&svg);
    assert!(svg.contains("68 more not drawn") && svg.contains("seconds"));
}

#[test]
fn runs_that_stop_on_the_error_are_compared_by_it() {
    let rows = [HistoryRow { relative_error: Some(1e-20), ..history([1.0])[0] }];
    let stop = Stop { criterion: Criterion::Error, ..Stop::default() };
    let svg = overlay("", &[Curve { name: "cg", rows: &rows }], &stop, Abscissa::Iteration);
    assert!(svg.contains(">relative error<") && svg.contains(">1e-20<"));
}

#[test]
fn names_stay_text() {
    let name = "<script>\"a\"&'b'\n\0\u{ffff}";
    let svg = overlay(name, &[Curve { name, rows: &[] }], &Stop::default(), Abscissa::Iteration);
    let escaped = "&lt;script&gt;&quot;a&quot;&amp;&#39;b&#39;&#10;  <";
    assert_eq!(svg.matches(escaped).count(), 3, "the title twice, and the legend");
    assert!(!svg.contains("<script"));
}

#[test]
fn a_small_pattern_is_drawn_entry_by_entry() {
    let matrix = Matrix::from_triplets(2, 3, [(0, 0, 1.0), (0, 1, 2.0), (1, 2, 3.0)]).unwrap();
    let svg = sparsity("", &matrix);
    assert!(svg.contains(r#"d="m0 0h2m0 1h1""#) && svg.contains("2 × 3, 3 nonzeros<"));
}

#[test]
fn any_pattern_stays_small() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (rows, cols, nnz) in [(50_000, 50_000, 100_000), (1, 100_000, 50), (300, 1, 9), (3, 3, 0)] {
        let entries = (0..nnz).map(|_| (rng.usize(..rows), rng.usize(..cols), 1.0));
        check(&sparsity("A", &Matrix::from_triplets(rows, cols, entries).unwrap()));
    }
}

#[test]
fn a_grid_gives_a_heat_map_with_y_upwards() {
    let x = Dense::vector(vec![0.0, 0.0, 1.0, 1.0]);
    let svg = solution("", &x, Some(&Grid(vec![2, 2])));
    let shades: Vec<_> = svg.lines().filter(|line| line.ends_with(r#"h2"/>"#)).collect();
    assert!(shades[0].contains("m0 1h2") && shades[1].contains("m0 0h2"), "{shades:?}");
    for grid in [None, Some(Grid(vec![4, 1])), Some(Grid(vec![3, 3]))] {
        assert!(solution("", &x, grid.as_ref()).contains("index, from 0"));
    }
}

#[test]
fn any_solution_can_be_drawn() {
    let complex = noise(8000).into_iter().map(|v| C64::new(v * f64::MAX, f64::MAX)).collect();
    let cases = [
        (Dense::vector(noise(250_000)), vec![500, 500]),
        (Dense::new(8000, 20, noise(160_000)), vec![20, 20, 20]),
        (Dense::vector::<C64>(complex), vec![2, 4000]),
        (Dense::vector(vec![f64::MAX, f64::MIN, 0.0, 1.0]), vec![2, 2]),
        (Dense::vector(vec![5e-324; 4]), vec![2, 2]),
        (Dense::vector(vec![0.0]), vec![1]),
        (Dense::vector(Vec::<f64>::new()), vec![0, 2, 2]),
    ];
    for (x, grid) in cases {
        check(&solution("x", &x, Some(&Grid(grid))));
        check(&solution("x", &x, None));
    }
}
