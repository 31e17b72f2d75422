//! The same bits on up to 16 threads, whose number changes while the solve runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use serde_json::{Value, json};

use super::{Environment, Inputs, run};
use crate::Matrix;
use crate::base::Control;
use crate::linalg::Dense;
use crate::spec::JobSpec;

const MOST_THREADS: usize = 16;

/// The seven-point stencil on a box, with `wind` added to the couplings behind each point.
fn stencil(sides: [usize; 3], centre: f64, wind: f64) -> Inputs {
    let (strides, n) = ([1, sides[0], sides[0] * sides[1]], sides.iter().product());
    let mut entries = Vec::new();
    for i in 0..n {
        entries.push((i, i, centre + 3.0 * wind + 0.01 * (i % 7) as f64));
        for (stride, side) in strides.into_iter().zip(sides) {
            if !(i / stride).is_multiple_of(side) {
                entries.extend([(i, i - stride, -1.0 - wind), (i - stride, i, -1.0)]);
            }
        }
    }
    Inputs::new().with("matrix", Matrix::from_triplets(n, n, entries).unwrap())
}

fn solve_on(control: &Arc<Control>, spec: &JobSpec, inputs: &Inputs) -> Dense {
    let control = Arc::clone(control);
    let environment = Environment { control, threads: MOST_THREADS, ..Environment::unlimited() };
    let solution = run(spec, inputs, &environment, &mut Vec::new()).unwrap();
    assert!(solution.report.converged, "{:#?}", solution.report);
    solution.x
}

fn check(inputs: &Inputs, method: &str, preconditioner: Value) {
    let problem = json!({"rhs": {"random": 1}});
    let spec = json!({"problem": problem, "method": method, "preconditioner": preconditioner});
    let spec = JobSpec::from_value(spec).unwrap();
    let alone = solve_on(&Control::new(1), &spec, inputs);
    assert!(solve_on(&Control::new(MOST_THREADS), &spec, inputs) == alone, "{preconditioner}");
    let (control, is_over) = (Control::new(2), AtomicBool::new(false));
    let changing = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut random = fastrand::Rng::with_seed(1);
            while !is_over.load(Relaxed) {
                control.set_threads(random.usize(1..=MOST_THREADS));
                std::thread::sleep(Duration::from_micros(300));
            }
        });
        let solved = scope.spawn(|| solve_on(&control, &spec, inputs)).join();
        is_over.store(true, Relaxed);
        solved.unwrap()
    });
    assert!(changing == alone, "{preconditioner}");
}

#[test]
fn products_and_multigrid() {
    let inputs = stencil([40, 36, 32], 6.3, 0.0);
    check(&inputs, "cg", "jacobi".into());
    check(&inputs, "cg", "amg".into());
}

#[test]
fn pipelined_sweeps() {
    check(&stencil([48, 48, 40], 6.3, 0.0), "cg", "ic".into());
    check(&stencil([48, 48, 40], 6.3, 0.4), "gmres", "ilu".into());
}

#[test]
fn dissection_and_fronts() {
    for (centre, wind, precision) in
        [(6.0, 0.0, "single"), (2.5, 0.0, "double"), (2.5, 0.4, "double")]
    {
        let factors = json!({"type": "direct", "precision": precision});
        check(&stencil([24, 22, 20], centre, wind), "direct", factors);
    }
}
