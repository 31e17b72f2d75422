//! The square test problems of Moré, Garbow and Hillstrom (1981), each from 1, 10 and 100 times
//! its start. A point is a root if every equation is below 1e-6 there, in the problem's own units.

use std::f64::consts::PI;

use serde_json::{Map, Value, json};

use super::nonlinear;
use crate::support::{solve, with};

/// Equations in `x[1]`, `x[2]`, …, and a start.
pub(super) type Problem = (Vec<String>, Vec<f64>);

fn listed(equations: &[&str], start: &[f64]) -> Problem {
    (equations.iter().map(|&text| text.to_owned()).collect(), start.to_vec())
}

fn sized(n: usize, equation: impl Fn(usize) -> String, start: impl Fn(f64) -> f64) -> Problem {
    ((1..=n).map(equation).collect(), (1..=n).map(|j| start(j as f64)).collect())
}

fn sum(over: impl Iterator<Item = usize>, term: impl Fn(usize) -> String) -> String {
    format!("({})", over.map(term).collect::<Vec<_>>().join(" + "))
}

/// Unknown `j` of `n`, or zero past either end.
fn x(j: usize, n: usize) -> String {
    if (1..=n).contains(&j) { format!("x[{j}]") } else { "0".to_owned() }
}

/// It sums over the data `t`.
fn watson(n: usize) -> Problem {
    let value = sum(1..=n, |j| format!("t**{}*x[{j}]", j - 1));
    let slope = sum(2..=n, |j| format!("{}*t**{}*x[{j}]", j - 1, j - 2));
    let equation = |i: usize| {
        let rest = [" + x[1]*(1 - 2*(x[2] - x[1]**2 - 1))", " + x[2] - x[1]**2 - 1", ""];
        let (k, rest) = (i - 1, rest[(i - 1).min(2)]);
        format!("sum(t**({k} - 1)*({k} - 2*t*{value})*({slope} - {value}**2 - 1)){rest}")
    };
    sized(n, equation, |_| 0.0)
}

/// With 8 unknowns it has no root.
fn chebyquad(n: usize) -> Problem {
    let mut polynomials = vec![vec![1.0], vec![0.0, 1.0]];
    for i in 2..=n {
        let shifted = |p: usize| if p > 0 { 2.0 * polynomials[i - 1][p - 1] } else { 0.0 };
        let next = (0..=i).map(|p| shifted(p) - polynomials[i - 2].get(p).unwrap_or(&0.0));
        polynomials.push(next.collect());
    }
    let equation = |i: usize| {
        let powers = || (i % 2..=i).step_by(2);
        let value = |j| sum(powers(), |p| format!("{}*(2*x[{j}] - 1)**{p}", polynomials[i][p]));
        let integral = if i.is_multiple_of(2) { 1.0 / (i * i - 1) as f64 } else { 0.0 };
        format!("{}/{n} + {integral}", sum(1..=n, value))
    };
    sized(n, equation, |j| j / (n + 1) as f64)
}

fn brown(n: usize) -> Problem {
    let product = (1..=n).map(|j| x(j, n)).collect::<Vec<_>>().join("*");
    let linear = |i| format!("x[{i}] + {} - {}", sum(1..=n, |j| x(j, n)), n + 1);
    sized(n, |i| if i < n { linear(i) } else { format!("{product} - 1") }, |_| 0.5)
}

/// The six problems with ten unknowns.
fn tens() -> [Problem; 6] {
    let (n, t) = (10, |i: usize| i as f64 / 11.0);
    let (cube, arch) =
        (|j| format!("(x[{j}] + {})**3", t(j) + 1.0), |j| j / 11.0 * (j / 11.0 - 1.0));
    let boundary = |i| format!("2*x[{i}] - {} - {} + {}/242", x(i - 1, n), x(i + 1, n), cube(i));
    let kernel = |i: usize, j: usize| t(i.min(j)) * (1.0 - t(i.max(j))) / 22.0;
    let integral =
        |i| format!("x[{i}] + {}", sum(1..=n, |j| format!("{}*{}", kernel(i, j), cube(j))));
    let cosines = sum(1..=n, |j| format!("cos(x[{j}])"));
    let trigonometric = |i| format!("10 - {cosines} + {i}*(1 - cos(x[{i}])) - sin(x[{i}])");
    let s = sum(1..=n, |j| format!("{j}*(x[{j}] - 1)"));
    let tridiagonal =
        |i| format!("(3 - 2*x[{i}])*x[{i}] - {} - 2*{} + 1", x(i - 1, n), x(i + 1, n));
    let banded = |i: usize| {
        let near = (i.max(6) - 5..=n.min(i + 1)).filter(|&j| j != i);
        format!("x[{i}]*(2 + 5*x[{i}]**2) + 1 - {}", sum(near, |j| format!("x[{j}]*(1 + x[{j}])")))
    };
    [
        sized(n, boundary, arch),
        sized(n, integral, arch),
        sized(n, trigonometric, |_| 0.1),
        sized(n, |i| format!("x[{i}] - 1 + {i}*{s}*(1 + 2*{s}**2)"), |j| 1.0 - j / 10.0),
        sized(n, tridiagonal, |_| -1.0),
        sized(n, banded, |_| -1.0),
    ]
}

/// Rosenbrock's, Powell's singular and badly scaled, Wood's, and the helical valley.
pub(super) fn smallest() -> [Problem; 5] {
    let singular = [
        "x[1] + 10*x[2]",
        "sqrt(5)*(x[3] - x[4])",
        "(x[2] - 2*x[3])**2",
        "sqrt(10)*(x[1] - x[4])**2",
    ];
    let wood = [
        "-200*x[1]*(x[2] - x[1]**2) - (1 - x[1])",
        "200*(x[2] - x[1]**2) + 20.2*(x[2] - 1) + 19.8*(x[4] - 1)",
        "-180*x[3]*(x[4] - x[3]**2) - (1 - x[3])",
        "180*(x[4] - x[3]**2) + 20.2*(x[4] - 1) + 19.8*(x[2] - 1)",
    ];
    let turn = format!("10*(x[3] - 10*(arctan(x[2]/x[1])/{} + where(x[1] < 0, 0.5, 0)))", 2.0 * PI);
    [
        listed(&["1 - x[1]", "10*(x[2] - x[1]**2)"], &[-1.2, 1.0]),
        listed(&singular, &[3.0, -1.0, 0.0, 1.0]),
        listed(&["1e4*x[1]*x[2] - 1", "exp(-x[1]) + exp(-x[2]) - 1.0001"], &[0.0, 1.0]),
        listed(&wood, &[-3.0, -1.0, -3.0, -1.0]),
        listed(&[&turn, "10*(sqrt(x[1]**2 + x[2]**2) - 1)", "x[3]"], &[-1.0, 0.0, 0.0]),
    ]
}

/// The spec with equation `i` times `rows[i]`, and unknown `j` in units of `units[j]`.
fn spec((equations, start): &Problem, rows: &[f64], units: &[f64]) -> Value {
    let rewrite = |(text, weight): (&String, &f64)| {
        let name = |text: String, (j, unit): (usize, &f64)| {
            text.replace(&format!("x[{j}]"), &format!("({unit:e}*x{j})"))
        };
        format!("{weight:e}*({})", (1..).zip(units).fold(text.clone(), name))
    };
    let equations: Vec<_> = equations.iter().zip(rows).map(rewrite).collect();
    let variables: Map<_, _> =
        (0..start.len()).map(|j| (format!("x{}", j + 1), json!(start[j] / units[j]))).collect();
    let t: Vec<_> = (1..=29).map(|i| f64::from(i) / 29.0).collect();
    nonlinear(json!({"equations": equations, "variables": variables, "data": {"t": t}}))
}

/// Solves in other units, asserts that a claim is true, and says whether there was one.
pub(super) fn finds_root(problem: &Problem, rows: &[f64], units: &[f64], method: &str) -> bool {
    let solution = solve(with(spec(problem, rows, units), json!({"method": method})));
    let x = solution.x.as_real().unwrap().iter().zip(units).map(|(x, unit)| x * unit).collect();
    let (there, ones) = ((problem.0.clone(), x), vec![1.0; rows.len()]);
    let stop = json!({"max_iterations": 0, "max_norm": true, "criterion": "residual"});
    let misfit = || solve(with(spec(&there, &ones, &ones), json!({"stop": stop}))).report;
    let report = solution.report;
    assert!(!report.converged || misfit().residual_norm <= 1e-6, "{there:?}: {report:#?}");
    report.converged
}

/// The roots found from the 63 starts, where `scale` gives each equation and unknown its factor.
fn roots(mut scale: impl FnMut() -> f64) -> usize {
    let mut problems = Vec::from(smallest());
    problems.extend([6, 9].map(watson).into_iter().chain((5..=9).map(chebyquad)));
    problems.extend([10, 30, 40].map(brown).into_iter().chain(tens()));
    assert_eq!(problems.len(), 21);
    let mut found = 0;
    for (equations, start) in problems {
        for factor in [1.0, 10.0, 100.0] {
            let is_zero = factor > 1.0 && start.iter().all(|&x| x == 0.0);
            let start: Vec<_> =
                start.iter().map(|x| if is_zero { factor } else { factor * x }).collect();
            let [rows, units] = [(); 2].map(|()| start.iter().map(|_| scale()).collect::<Vec<_>>());
            found += usize::from(finds_root(&(equations.clone(), start), &rows, &units, "auto"));
        }
    }
    println!("{found} roots");
    found
}

#[test]
fn the_standard_starts_give_roots_and_no_false_claim() {
    assert!(roots(|| 1.0) >= 52);
}

#[test]
fn the_standard_starts_give_roots_and_no_false_claim_in_any_units() {
    let mut random = fastrand::Rng::with_seed(1);
    assert!(roots(|| 10f64.powi(random.i32(-6..=6))) >= 45);
}
