//! The choice of factorisation and precision, and the reuse of an analysis.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::base::Choice;
use crate::linalg::factor::Symbolic;
use crate::linalg::{Context, Csr, Triplets, random_vector};
use crate::precond::{self, AnalysedMatrix, Hints, Need};

/// Nodes of 40 unknowns on a cube, whose factors take some 3·10⁹ operations. One direction at each
/// node is `softness` times as stiff as the others.
fn solid(softness: f64) -> Csr<f64> {
    const WIDTH: usize = 40;
    let (side, mut entries) = (6, Triplets::new());
    for node in 0..side * side * side {
        let strides = [1, side, side * side].into_iter().filter(|stride| node / stride % side > 0);
        let mut couplings = vec![(node, node, 6.0)];
        strides.for_each(|stride| {
            couplings.extend([(node, node - stride, -1.0), (node - stride, node, -1.0)])
        });
        for (a, b, weight) in couplings {
            for (p, q) in (0..WIDTH * WIDTH).map(|k| (k / WIDTH, k % WIDTH)) {
                let value = f64::from(p == q) - (1.0 - softness) / WIDTH as f64;
                entries.push(a * WIDTH + p, b * WIDTH + q, weight * value);
            }
        }
    }
    entries.assemble(side.pow(3) * WIDTH, side.pow(3) * WIDTH).unwrap()
}

/// The resolved `factorisation` and `precision`, and the relative error of one solve.
fn outcome(choice: &Choice, a: &AnalysedMatrix<f64>, need: Need) -> (Value, f64) {
    let cx = Context::for_tests();
    let built = precond::build(choice, a, need, &cx).unwrap();
    let exact = random_vector::<f64>(a.rows(), 7);
    let (mut b, mut x) = (exact.clone(), exact.clone());
    a.matrix.multiply(&cx.team, &exact, &mut b);
    built.m.apply(&cx.team, &b, &mut x);
    cx.team.axpy(-1.0, &exact, &mut x);
    let resolved = json!([built.choice.option("factorisation"), built.choice.option("precision")]);
    (resolved, cx.team.norm(&x) / cx.team.norm(&exact))
}

#[test]
fn single_precision_is_taken_only_where_refinement_can_mend_it() {
    let [firm, soft] =
        [0.5, 1e-9].map(|softness| AnalysedMatrix::new(solid(softness), Hints::default()));
    let open = Choice::new("direct");
    for (choice, a, need, precision, most) in [
        (&open, &firm, Need::General, "single", 1e-5),
        (&open, &firm, Need::Definite, "double", 1e-13),
        (&open.clone().with("precision", "double"), &firm, Need::General, "double", 1e-13),
        (&open, &soft, Need::General, "double", 1e-5),
    ] {
        let (resolved, error) = outcome(choice, a, need);
        assert!(resolved == json!(["cholesky", precision]) && error < most, "{resolved} {error:e}");
    }
}

#[test]
fn new_values_reuse_the_analysis_unless_they_need_another_matching() {
    let cycle = |diagonal: f64| {
        let mut entries = Triplets::new();
        for i in 0..600 {
            entries.push(i, i, diagonal);
            entries.push(i, (i + 7) % 600, 1.0);
        }
        AnalysedMatrix::new(entries.assemble(600, 600).unwrap(), Hints::default())
    };
    let first = cycle(3.0);
    let analysis = |diagonal: f64| {
        let mut a = cycle(diagonal);
        a.of_pattern = first.of_pattern.clone();
        let (resolved, error) = outcome(&"direct".into(), &a, Need::General);
        assert!(
            resolved == json!(["static_lu", "double"]) && error < 1e-14,
            "{resolved} {error:e}"
        );
        a.of_pattern.get::<Symbolic>().unwrap()
    };
    let [original, kept, matched] = [3.0, -2.0, 1e-9].map(analysis);
    assert!(Arc::ptr_eq(&original, &kept) && !Arc::ptr_eq(&original, &matched));
}
