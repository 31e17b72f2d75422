//! The iteration counts of Kelley (1995), sections 3.7 and 3.8.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use super::{convection, spec, until};
use crate::support::solve;

/// The plain count, and the count with `fast_poisson` on the left, to a tolerance of h².
fn counts(a1: f64, method: &Value) -> [u64; 2] {
    [("none", "residual"), ("fast_poisson", "preconditioned_residual")].map(
        |(preconditioner, criterion)| {
            let stop = json!({"rtol": 1.0 / 1024.0, "criterion": criterion});
            let report =
                solve(until(spec(&convection(a1), method.clone(), preconditioner), stop)).report;
            assert!(report.converged, "{report:#?}");
            report.iterations
        },
    )
}

#[test]
fn validation_of_kelleys_counts() {
    // For a1 = −1 and +1: the reference's two counts, and how far rounding moves the plain one.
    type Expected = ([u64; 2], RangeInclusive<u64>);
    let exactly = |plain, preconditioned| ([plain, preconditioned], plain..=plain);
    let table: [(&str, Option<u64>, &str, [Expected; 2]); 8] = [
        ("gmres", Some(100), "56 / 8", [exactly(56, 8), exactly(48, 8)]),
        ("gmres", Some(3), "223 / 13", [exactly(223, 13), exactly(211, 14)]),
        ("bicgstab", None, "40 / 6", [exactly(40, 6), exactly(35, 6)]),
        ("tfqmr", None, "67 / 7", [([70, 7], 67..=86), exactly(68, 7)]),
        ("cgnr", None, "over 310 / 8", [([588, 8], 587..=589), ([587, 8], 586..=588)]),
        ("cgne", None, "", [([607, 8], 602..=612), ([639, 8], 634..=644)]),
        ("bicg", None, "", [exactly(64, 10), exactly(54, 9)]),
        ("cgs", None, "", [exactly(67, 6), exactly(64, 6)]),
    ];
    println!("| Method | Printed | Reference, a1 = −1 | Ours | Reference, a1 = +1 | Ours |");
    println!("|---|---|---|---|---|---|");
    for (name, restart, printed, expected) in table {
        let mut method = json!({"type": name, "side": "left"});
        let mut row = format!("| `{name}`");
        if let Some(restart) = restart {
            method["restart"] = restart.into();
            row += &format!(", `restart` {restart}");
        }
        row += &format!(" | {printed} |");
        for (a1, (reference, spread)) in [-1.0, 1.0].into_iter().zip(expected) {
            let [plain, preconditioned] = counts(a1, &method);
            row += &format!(" {} / {} | {plain} / {preconditioned} |", reference[0], reference[1]);
            assert!(spread.contains(&plain) && preconditioned == reference[1], "{row}");
        }
        println!("{row}");
    }
}
