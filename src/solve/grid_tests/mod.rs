//! Every registered method with every registered preconditioner, on small problems of each kind
//! and at several scales. A cell converges and is verified here, or says by name why it did not.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Inputs, Solution, solve};
use crate::Matrix;
use crate::base::{Choice, Code, Result};
use crate::linalg::{C64, Scalar};
use crate::methods::{self, Reason};
use crate::precond;
use crate::spec::JobSpec;

const RTOL: f64 = 1e-8;
const MAX_ITERATIONS: u64 = 600;

/// The powers of two that multiply A and b. They round nothing, so they must change no outcome.
const SCALES: [(i32, i32); 4] = [(0, 0), (-40, 60), (520, 0), (-520, -560)];

/// Methods that may fail on any matrix that is not definite, since nothing bounds their error.
const FRAGILE: [&str; 6] = ["richardson", "sor", "adi", "good_broyden", "bad_broyden", "uzawa"];

/// An unpreconditioned secant method takes I for its first A⁻¹, so A's scale and sign matter to it.
fn starts_from_identity([method, preconditioner]: [&str; 2]) -> bool {
    method.ends_with("_broyden") && preconditioner == "none"
}

/// By default `amg` would invert matrices this small, and never coarsen.
fn preconditioner(name: &str) -> Choice {
    if name == "amg" { Choice::new(name).with("coarse_size", 3) } else { name.into() }
}

/// Compares the pairings that refuse the problem `name` with those in its file. Each line there has
/// some methods, and the preconditioners that they are refused with.
fn pin_refusals(name: &str, refused: &[(&str, Vec<&str>)]) {
    let mut groups = BTreeMap::<String, Vec<&str>>::new();
    for (method, with) in refused {
        let is_any = with.len() == precond::describe().len();
        groups.entry(if is_any { "any".into() } else { with.join(" ") }).or_default().push(method);
    }
    let found: String =
        groups.iter().map(|(with, methods)| format!("{}: {with}\n", methods.join(" "))).collect();
    let path = format!("{}/src/solve/grid_tests/refusals/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("KRYLOVD_UPDATE_SNAPSHOT").is_some() {
        std::fs::write(&path, &found).unwrap();
    }
    let hint = "if the change is meant, run this with KRYLOVD_UPDATE_SNAPSHOT=1";
    assert_eq!(found, std::fs::read_to_string(path).unwrap(), "{hint}");
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Whatever accepts it must converge.
    Definite,
    /// Nonsingular. A method must converge unless it is fragile or finds the matrix indefinite.
    Regular,
    /// Singular but consistent. Any named end will do, at each scale.
    Singular,
}

struct Problem {
    kind: Kind,
    n: usize,
    entries: Vec<(usize, usize, C64)>,
    /// The size of the leading block, if it is posed as a saddle-point problem.
    split: Option<usize>,
}

impl Problem {
    fn new<T: Scalar>(kind: Kind, n: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let all = (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        let entries = all.map(|(i, j)| (i, j, entry(i, j).cast())).filter(|e| e.2 != C64::ZERO);
        Self { kind, n, entries: entries.collect(), split: None }
    }

    fn is_complex(&self) -> bool {
        self.entries.iter().any(|entry| entry.2.im != 0.0)
    }

    fn times(&self, x: &[C64]) -> Vec<C64> {
        let mut y = vec![C64::ZERO; self.n];
        self.entries.iter().for_each(|&(i, j, value)| y[i] += value * x[j]);
        y
    }

    fn rhs(&self) -> Vec<C64> {
        self.times(&(1..=self.n).map(|i| C64::from((i as f64).sin())).collect::<Vec<_>>())
    }

    /// The problem's JSON and its parts, with A times 2^`a` and b times 2^`b`.
    fn posed(&self, (a, b): (i32, i32)) -> (Value, Inputs) {
        let (n, split) = (self.n, self.split.unwrap_or(self.n));
        let rhs: Vec<_> = self.rhs().into_iter().enumerate().map(|(i, v)| (i, 0, v)).collect();
        let part = |entries: &[(usize, usize, C64)], [from, to, cols]: [usize; 3], power| {
            let inside = entries.iter().filter(|e| (from..to).contains(&e.0) && e.1 < cols);
            let scaled = inside.map(|&(i, j, value)| (i - from, j, value * 2f64.powi(power)));
            match self.is_complex() {
                true => Matrix::from_complex_triplets(
                    to - from,
                    cols,
                    scaled.map(|(i, j, v)| (i, j, [v.re, v.im])),
                ),
                false => {
                    Matrix::from_triplets(to - from, cols, scaled.map(|(i, j, v)| (i, j, v.re)))
                }
            }
            .unwrap()
        };
        let (leading, f) =
            (part(&self.entries, [0, split, split], a), part(&rhs, [0, split, 1], b));
        if self.split.is_none() {
            return (json!({}), Inputs::new().with("matrix", leading).with("rhs", f));
        }
        let inputs = (Inputs::new().with("a", leading).with("f", f))
            .with("b", part(&self.entries, [split, n, split], a))
            .with("h", part(&rhs, [split, n, 1], b));
        let [a, b, f, h] = ["a", "b", "f", "h"].map(|name| json!({"part": name}));
        (json!({"type": "saddle_point", "a": a, "b": b, "f": f, "h": h}), inputs)
    }

    /// ‖b − Ax‖ / ‖b‖ of the unscaled problem, without the solver's kernels.
    fn relative_residual(&self, solution: &Solution, (a, b): (i32, i32)) -> f64 {
        let x: Vec<_> = solution.x.column::<C64>(0).iter().map(|x| x * 2f64.powi(a - b)).collect();
        let (b, image) = (self.rhs(), self.times(&x));
        let gap: f64 = b.iter().zip(image).map(|(b, image)| (b - image).norm_sqr()).sum();
        (gap / b.iter().map(C64::norm_sqr).sum::<f64>()).sqrt()
    }

    /// Runs one cell. It gives the name of its outcome, or what is wrong with it.
    fn cell(
        &self,
        choices: [&str; 2],
        scale: (i32, i32),
        posed: &(Value, Inputs),
    ) -> Result<&'static str, String> {
        let run = |method: Value, preconditioner: Value| {
            let stop = json!({"rtol": RTOL, "max_iterations": MAX_ITERATIONS});
            let spec = json!({"problem": posed.0, "method": method, "preconditioner": preconditioner, "stop": stop, "threads": 1});
            solve(&JobSpec::from_value(spec)?, &posed.1)
        };
        let solution = match run(choices[0].into(), preconditioner(choices[1]).into()) {
            Ok(solution) => solution,
            Err(error) => {
                let named = [Code::UnfitMethod, Code::UnfitPreconditioner, Code::SetupFailed];
                let is_helpful = named.contains(&error.code) && error.detail.contains('`');
                return if is_helpful { Ok("refused") } else { Err(error.to_string()) };
            }
        };
        let (report, residual) = (&solution.report, self.relative_residual(&solution, scale));
        // A singular system can leave x so large that its residual is mostly rounding.
        let slack = if self.kind == Kind::Singular { 0.5 } else { 1e-6 };
        let is_true = (residual - report.relative_residual).abs() <= 1e-13 + slack * residual;
        if !is_true || (report.converged && residual > RTOL * (1.0 + 1e-6)) {
            return Err(format!("reports {:e}, but has {residual:e}", report.relative_residual));
        }
        let is_excused = match self.kind {
            Kind::Definite => starts_from_identity(choices),
            Kind::Regular => report.reason == Reason::Indefinite || FRAGILE.contains(&choices[0]),
            Kind::Singular => true,
        };
        if !report.converged && !is_excused {
            return Err(format!("ends with {:?} at {residual:e}", report.reason));
        }
        if report.converged && report.attempts.len() <= 1 {
            let again = run(report.method.clone().into(), report.preconditioner.clone().into());
            if !again.is_ok_and(|again| again.report.iterations == report.iterations) {
                return Err(format!(
                    "{:?} with {:?} runs otherwise",
                    report.method, report.preconditioner
                ));
            }
        }
        Ok(if report.converged { "converged" } else { "unconverged" })
    }

    /// Runs every cell, and gives the methods and preconditioners of those that converged.
    fn check(&self, name: &str) -> Vec<[&'static str; 2]> {
        let (posed, preconditioners) = (SCALES.map(|scale| self.posed(scale)), precond::describe());
        let (mut faults, mut converged, mut refused) = (Vec::new(), Vec::new(), Vec::new());
        for method in methods::describe() {
            let mut refusing = Vec::new();
            for choices in preconditioners.iter().map(|m| [method.name, m.name]) {
                let cells = SCALES.iter().zip(&posed);
                let outcomes: Vec<_> =
                    cells.map(|(&scale, posed)| self.cell(choices, scale, posed)).collect();
                let differs = outcomes.iter().any(|outcome| *outcome != outcomes[0]);
                if let Some(at) = outcomes.iter().position(Result::is_err) {
                    faults.push(format!("{choices:?} at {:?}: {:?}", SCALES[at], outcomes[at]));
                } else if differs && self.kind != Kind::Singular && !starts_from_identity(choices) {
                    faults.push(format!("{choices:?}: {outcomes:?}"));
                } else if outcomes[0] == Ok("converged") {
                    converged.push(choices);
                } else if outcomes[0] == Ok("refused") {
                    refusing.push(choices[1]);
                }
            }
            refused.push((method.name, refusing));
        }
        let shown = faults[..faults.len().min(40)].join("\n");
        assert!(faults.is_empty(), "{} cells fail:\n{shown}", faults.len());
        assert!(converged.contains(&["auto", "auto"]));
        pin_refusals(name, &refused);
        converged
    }
}

/// A five-point stencil on a 5×4 grid. `link` gives the entry for a step forwards, and backwards.
fn five_point<T: Scalar>(centre: T, link: [T; 2]) -> impl Fn(usize, usize) -> T {
    move |i, j| match (i % 5).abs_diff(j % 5) + (i / 5).abs_diff(j / 5) {
        0 => centre,
        1 => link[usize::from(j < i)],
        _ => T::ZERO,
    }
}

fn laplacian() -> impl Fn(usize, usize) -> f64 {
    five_point(4.0, [-1.0; 2])
}

/// The Laplacian under four constraints.
fn constrained() -> Problem {
    Problem::new(Kind::Regular, 24, |i, j| match (i.min(j), i.max(j)) {
        (_, ..20) => laplacian()(i, j),
        (u, p) if u / 5 == p - 20 && u < 20 => 1.0 - 0.4 * (u % 5) as f64,
        _ => 0.0,
    })
}

#[test]
fn every_entry_solves_some_problem_of_its_kind() {
    let mut converged = Problem::new(Kind::Definite, 20, laplacian()).check("definite");
    converged.extend(Problem { split: Some(20), ..constrained() }.check("saddle_point"));
    // `ams` needs a mesh, and has tests of its own.
    for (place, entries) in [methods::describe(), precond::describe()].into_iter().enumerate() {
        for entry in
            entries.iter().filter(|entry| entry.problems != ["nonlinear"] && entry.name != "ams")
        {
            assert!(converged.iter().any(|cell| cell[place] == entry.name), "{}", entry.name);
        }
    }
}

#[test]
fn a_negative_definite_matrix() {
    Problem::new(Kind::Definite, 20, five_point(-4.0, [1.0; 2])).check("negative");
}

#[test]
fn a_definite_matrix_on_no_grid() {
    Problem::new(Kind::Definite, 13, |i, j| match i.abs_diff(j) {
        0 => 4.0 + 0.3 * i as f64,
        1 | 5 | 12 => ((i + j) as f64).cos(),
        _ => 0.0,
    })
    .check("no_grid");
}

#[test]
fn a_hermitian_matrix() {
    let link = C64::new(-0.9, 0.4);
    Problem::new(Kind::Definite, 20, five_point(C64::from(4.0), [link, link.conj()]))
        .check("hermitian");
}

#[test]
fn a_single_unknown() {
    Problem::new(Kind::Definite, 1, |_, _| 3.0).check("single");
}

#[test]
fn an_indefinite_matrix() {
    Problem::new(Kind::Regular, 20, five_point(3.0, [-1.0; 2])).check("indefinite");
}

#[test]
fn a_nonsymmetric_matrix() {
    Problem::new(Kind::Regular, 20, five_point(4.0, [-0.6, -1.4])).check("nonsymmetric");
}

#[test]
fn a_complex_symmetric_matrix() {
    Problem::new(Kind::Regular, 20, five_point(C64::new(3.5, 0.8), [-C64::ONE; 2]))
        .check("complex_symmetric");
}

#[test]
fn a_matrix_with_zeros_on_its_diagonal() {
    constrained().check("zero_diagonals");
}

#[test]
fn a_singular_consistent_system() {
    let links = five_point(0.0, [-1.0; 2]);
    let degree = |i| -(0..20).map(|j| links(i, j)).sum::<f64>();
    Problem::new(Kind::Singular, 20, |i, j| if i == j { degree(i) } else { links(i, j) })
        .check("singular");
}
