//! Problem 4.1 of Hu and Dai (2007): gradient steps on a quadratic whose gradients are noisy.

use super::stepper::Stepper;
use crate::linalg::{Team, random_vector};
use crate::methods::testing::{iterates, matrix};
use crate::precond::Identity;

const N: usize = 100;
const CONDITION: f64 = 1e3;

/// Geometric eigenvalues under three random reflections.
struct Quadratic {
    team: Team,
    eigenvalues: Vec<f64>,
    mirrors: [Vec<f64>; 3],
}

impl Quadratic {
    fn new(seed: u64) -> Self {
        let eigenvalues = (0..N).map(|i| CONDITION.powf(i as f64 / (N - 1) as f64)).collect();
        let mirrors = [1, 2, 3].map(|k| random_vector(N, 10 * seed + k));
        Self { team: Team::of(1), eigenvalues, mirrors }
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let (team, mut y) = (&self.team, x.to_vec());
        let reflect =
            |w: &[f64], y: &mut [f64]| team.axpy(-2.0 * team.dot(w, y) / team.dot(w, w), w, y);
        self.mirrors.iter().for_each(|w| reflect(w, &mut y));
        y.iter_mut().zip(&self.eigenvalues).for_each(|(y, value)| *y *= value);
        self.mirrors.iter().rev().for_each(|w| reflect(w, &mut y));
        y
    }

    fn cauchy_step(&self, g: &[f64]) -> f64 {
        self.team.dot(g, g) / self.team.dot(g, &self.times(g))
    }
}

/// The steps until the true gradient has fallen by 1e-6, when each gradient has noise of `eta`
/// times the norm of the one before.
fn steps(seed: u64, eta: f64, fixed: Option<f64>) -> f64 {
    let a = Quadratic::new(seed);
    let (team, b) = (&a.team, a.times(&random_vector(N, 10 * seed)));
    let (mut x, mut g) = (vec![0.0; N], b.iter().map(|b| -b).collect::<Vec<_>>());
    let mut stepper = match fixed {
        Some(length) => Stepper::new(N, length, 1.0),
        None => Stepper::new(N, a.cauchy_step(&g), 1e10),
    };
    for step in 1..20_000 {
        stepper.step(team, &Identity {}, &g, &mut x);
        let last = team.norm(&g);
        team.combine(1.0, &a.times(&x), -1.0, &b, &mut g);
        if team.norm(&g) <= 1e-6 * team.norm(&b) {
            return step as f64;
        }
        let noise = random_vector::<f64>(N, (seed + 1) << 32 | step);
        team.axpy(eta * last / team.norm(&noise), &noise, &mut g);
    }
    panic!("seed {seed} does not converge");
}

#[test]
fn validation_of_problem_4_1() {
    let mean = |eta, fixed| (0..100).map(|seed| steps(seed, eta, fixed)).sum::<f64>() / 100.0;
    let (exact, noisy) = (mean(0.0, None), mean(1e-3, None));
    let fixed = mean(1e-3, Some(2.0 / (1.0 + CONDITION)));
    println!("| Step | Printed | Reference | krylovd |\n|---|---|---|---|");
    println!("| Barzilai–Borwein, no noise | | 228.2 | {exact:.1} |");
    println!("| Barzilai–Borwein | 242.6 | 266.9 | {noisy:.1} |");
    println!("| Fixed, 2/1001 | 5983.5 | 6149.1 | {fixed:.1} |");
    for (ours, reference) in [(exact, 228.2), (noisy, 266.9), (fixed, 6149.1)] {
        assert!((ours / reference - 1.0).abs() <= 0.2, "{ours} against {reference}");
    }
    assert!(fixed > 15.0 * noisy);
}

#[test]
fn without_noise_the_steps_are_those_of_barzilai_borwein() {
    let a = Quadratic::new(1);
    let unit = |i| (0..N).map(|j| f64::from(i == j)).collect::<Vec<_>>();
    let rows: Vec<_> = (0..N).map(|i| a.times(&unit(i))).collect();
    let b = random_vector::<f64>(N, 5);
    let expected = iterates("barzilai_borwein".into(), "none".into(), matrix(&rows), &b, 10);
    assert_eq!(expected.len(), 10);
    let (team, mut x, mut g) = (&a.team, vec![0.0; N], vec![0.0; N]);
    let mut stepper = Stepper::new(N, a.cauchy_step(&b), 1e10);
    for (step, mut iterate) in expected {
        team.combine(1.0, &a.times(&x), -1.0, &b, &mut g);
        stepper.step(team, &Identity {}, &g, &mut x);
        assert!(team.axpy_norm(-1.0, &x, &mut iterate) <= 1e-9 * team.norm(&x), "step {step}");
    }
}
