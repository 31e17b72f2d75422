//! The public [`Solver`]: one matrix, set up once for many solves.

use std::sync::Arc;

use serde_json::Value;

use super::linear::{LinearSolver, system_bytes};
use super::pose::inputs::missing;
use super::pose::{Posed, matrix_and_hints};
use super::{Environment, HistoryRow, Inputs, Job, Observer, Solution};
use crate::base::{Code, Control, Error, Reservation, Result};
use crate::linalg::{C64, Context, Dense, Matrix, Scalar, Team};
use crate::spec::{JobSpec, Linear, Problem, Transpose};

/// A linear system that stays set up, for solving in a loop.
///
/// It gets better as it is used. It starts each solve from the best combination of earlier
/// solutions, and moves to a factorisation once that would have paid for itself. After
/// [`Solver::update`] it keeps the ordering, and the preconditioner for as long as that is cheaper
/// than a new one. Every solve is verified as a job is, and the same calls in the same order give
/// the same bits.
///
/// ```
/// use krylovd::{Dense, Inputs, JobSpec, Matrix, Solver};
///
/// let a = Matrix::from_csr_arrays(2, &[0, 2, 4], &[0, 1, 0, 1], &[4.0, 1.0, 1.0, 3.0])?;
/// let mut solver = Solver::new(&JobSpec::default(), &Inputs::new().with("matrix", a))?;
/// let mut u = Dense::from_columns(2, vec![6.0, 7.0])?;
/// for _ in 0..3 {
///     let solution = solver.solve(u)?;
///     assert!(solution.report.converged);
///     u = solution.x;
/// }
/// # Ok::<(), krylovd::Error>(())
/// ```
pub struct Solver {
    /// The user's spec, without its problem.
    spec: JobSpec,
    /// The parts that the method and the preconditioner mention.
    inputs: Inputs,
    /// The matrix and its hints. It has right-hand sides only during a solve.
    posed: Posed,
    /// A real matrix is set up again for its first complex right-hand side.
    real: Option<Reserved<f64>>,
    complex: Option<Reserved<C64>>,
    environment: Environment,
    /// Its threads and its workspace last from solve to solve.
    team: Team,
}

/// A solver, and the memory of its matrix.
type Reserved<T> = (LinearSolver<T>, Reservation);

/// What may differ from one solve to the next.
#[derive(Default)]
#[non_exhaustive]
pub struct SolveOptions<'a> {
    /// The starting guess, in place of the one that the solver makes from earlier solutions.
    pub x0: Option<Dense>,
    /// In place of the problem's `transpose`.
    pub transpose: Option<Transpose>,
    /// In place of the spec's `stop.rtol`.
    pub rtol: Option<f64>,
    /// In place of the spec's `stop.atol`.
    pub atol: Option<f64>,
    /// In place of the spec's `stop.max_iterations`.
    pub max_iterations: Option<u64>,
    /// Is called with each row of the history as the solve runs.
    pub watch: Option<&'a mut dyn FnMut(&HistoryRow)>,
    /// Ends the solve from any thread.
    pub canceller: Option<Canceller>,
}

/// Ends the solves that it is given to. They return their best iterate, with the reason
/// `cancelled`. It stays cancelled, and its clones with it.
#[derive(Clone, Debug)]
pub struct Canceller(pub(crate) Arc<Control>);

impl Canceller {
    /// One that has not been cancelled.
    pub fn new() -> Self {
        Self(Control::new(usize::MAX))
    }

    /// Takes effect within a moment.
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

impl Default for Canceller {
    fn default() -> Self {
        Self::new()
    }
}

impl Solver {
    /// A solver for the matrix of a `linear` spec, which has no `rhs`, `x0` or `exact`. The set-up
    /// waits for the first solve, since the best one depends on the number of right-hand sides.
    ///
    /// # Errors
    /// If the spec does not fit its inputs.
    pub fn new(spec: &JobSpec, inputs: &Inputs) -> Result<Self> {
        Self::within(spec, inputs, Environment::unlimited())
    }

    /// As [`Solver::new`]. The lease of `environment` counts its memory for as long as it lives.
    pub(crate) fn within(
        spec: &JobSpec,
        inputs: &Inputs,
        environment: Environment,
    ) -> Result<Self> {
        spec.validate()?;
        super::spread::expect_one_node(spec)?;
        let Problem::Linear(problem) = &spec.problem else {
            let detail = "a solver is for a `linear` problem; post any other as a job";
            return Err(Error::invalid("/problem/type", detail));
        };
        let Linear { rhs, x0, exact, .. } = problem;
        for (name, given) in [("rhs", rhs), ("x0", x0), ("exact", exact)] {
            if inputs.field(given, name).is_some() {
                let detail =
                    format!("a solver takes no `{name}`; its vectors come with each solve");
                return Err(Error::invalid(&format!("/problem/{name}"), detail));
            }
        }
        let cx = environment.context(spec, inputs, None);
        let (posed, team) = (matrix_and_hints(problem, inputs, &cx)?, cx.team.clone());
        let mut spec = spec.clone();
        spec.problem = Problem::default();
        let inputs = inputs.mentioned_in(&[&spec.method, &spec.preconditioner]);
        let (real, complex) = match posed.is_complex() {
            true => (None, Some(reserved(&posed, &spec, &cx)?)),
            false => (Some(reserved(&posed, &spec, &cx)?), None),
        };
        Ok(Self { spec, inputs, posed, real, complex, environment, team })
    }

    /// The matrix that it solves with.
    pub fn matrix(&self) -> &Matrix {
        &self.posed.matrix
    }

    /// Solves for each column of `rhs`. A solve that does not converge is `Ok`: see its report.
    ///
    /// # Errors
    /// If `rhs` has the wrong length, or a set-up breaks down. The solver still works afterwards.
    pub fn solve(&mut self, rhs: Dense) -> Result<Solution> {
        self.solve_with(rhs, SolveOptions::default())
    }

    /// As [`Solver::solve`], with options for this solve alone.
    ///
    /// # Errors
    /// As for [`Solver::solve`], or if an option is out of range.
    pub fn solve_with(&mut self, rhs: Dense, options: SolveOptions) -> Result<Solution> {
        let SolveOptions { x0, transpose, rtol, atol, max_iterations, watch, canceller } = options;
        let mut spec = self.spec.clone();
        let stop = &mut spec.stop;
        (stop.rtol, stop.atol) = (rtol.unwrap_or(stop.rtol), atol.unwrap_or(stop.atol));
        stop.max_iterations = max_iterations.unwrap_or(stop.max_iterations);
        spec.validate()?;
        let posed = self.posed.with_sides(rhs, x0, transpose)?;
        let cx = context(&self.team, &self.environment, &spec, &self.inputs, canceller);
        let scalars = if posed.is_complex() { 2 } else { 1 };
        let _memory = cx.reserve_vectors::<f64>(
            3 * scalars * posed.rhs.cols(),
            posed.rhs.rows(),
            "this solve",
        )?;
        let mut watcher = Watcher { rows: Vec::new(), watch };
        let mut job = Job::new(&cx, &spec, &self.inputs, &mut watcher);
        let solution = match posed.is_complex() {
            true => solve_in(&mut self.complex, &self.posed, &posed, &mut job),
            false => solve_in(&mut self.real, &self.posed, &posed, &mut job),
        };
        let solution = job.finish(solution)?;
        Ok(Solution { history: watcher.rows, ..solution })
    }

    /// Takes a new matrix of the same size.
    ///
    /// # Errors
    /// If its size differs, or it does not fit the method. The solver then keeps the old matrix.
    pub fn update(&mut self, matrix: Matrix) -> Result<()> {
        let n = self.posed.matrix.rows();
        if (matrix.rows(), matrix.cols()) != (n, n) {
            let (rows, cols) = (matrix.rows(), matrix.cols());
            let detail = format!("the new matrix is {rows}×{cols}, but the solver's is {n}×{n}");
            return Err(Error::new(Code::ShapeMismatch, detail));
        }
        let cx = context(&self.team, &self.environment, &self.spec, &self.inputs, None);
        let posed = Posed { matrix, ..self.posed.clone() };
        if posed.is_complex() {
            update_in(&mut self.complex, &posed, &self.spec, &cx)?;
            self.real = None;
        } else {
            update_in(&mut self.real, &posed, &self.spec, &cx)?;
            self.complex = None;
        }
        self.posed = posed;
        Ok(())
    }

    /// From now on `control` cancels its work and sets its threads.
    pub(crate) fn steer_by(&mut self, control: Arc<Control>) {
        self.environment.control = control;
    }

    /// The `matrix` of `problem` in any form, such as a `sum` of uploads, or the part of that name.
    pub(crate) fn decode_matrix(&self, problem: &Value, inputs: &Inputs) -> Result<Matrix> {
        let cx = context(&self.team, &self.environment, &self.spec, inputs, None);
        let given = problem.get("matrix").cloned().map(Into::into);
        inputs.matrix_field(&given, "matrix", &cx)?.ok_or_else(|| missing("matrix"))
    }

    /// Likewise its `rhs` and `x0`. A block that came dense is moved, not copied.
    pub(crate) fn decode_sides(
        &self,
        problem: &Value,
        mut inputs: Inputs,
    ) -> Result<(Dense, Option<Dense>)> {
        let mut side = |name| {
            let given = problem.get(name).cloned().map(Into::into);
            if let Some(block) = given.is_none().then(|| inputs.take_block(name)).flatten() {
                return Ok(Some(block));
            }
            let cx = context(&self.team, &self.environment, &self.spec, &inputs, None);
            inputs.vector_field(&given, name, Some(self.posed.matrix.rows()), &cx)
        };
        let x0 = side("x0")?;
        Ok((side("rhs")?.ok_or_else(|| missing("rhs"))?, x0))
    }
}

fn context<'a>(
    team: &Team,
    environment: &Environment,
    spec: &JobSpec,
    inputs: &'a Inputs,
    canceller: Option<Canceller>,
) -> Context<'a> {
    let control =
        canceller.map_or_else(|| Arc::clone(&environment.control), |canceller| canceller.0);
    environment.context_on(team, control, inputs, environment.seconds(spec))
}

fn reserved<T: Scalar>(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Reserved<T>> {
    let memory = cx.reserve(system_bytes::<T>(posed), "this system")?;
    Ok((LinearSolver::repeated(posed, spec, cx)?, memory))
}

fn solve_in<T: Scalar>(
    slot: &mut Option<Reserved<T>>,
    bare: &Posed,
    posed: &Posed,
    job: &mut Job,
) -> Result<Solution> {
    let known = slot.take().map_or_else(|| reserved(bare, job.spec, job.cx), Ok)?;
    slot.insert(known).0.solve(posed, job)
}

fn update_in<T: Scalar>(
    slot: &mut Option<Reserved<T>>,
    posed: &Posed,
    spec: &JobSpec,
    cx: &Context,
) -> Result<()> {
    match slot {
        Some((solver, memory)) => {
            let more = cx.reserve(system_bytes::<T>(posed), "this system")?;
            solver.update(posed, spec, cx)?;
            *memory = more;
        }
        None => *slot = Some(reserved(posed, spec, cx)?),
    }
    Ok(())
}

/// Keeps the history, and shows it to the caller as it grows.
struct Watcher<'a> {
    rows: Vec<HistoryRow>,
    watch: Option<&'a mut dyn FnMut(&HistoryRow)>,
}

impl Observer for Watcher<'_> {
    fn row(&mut self, row: HistoryRow) {
        self.watch.iter_mut().for_each(|watch| watch(&row));
        self.rows.push(row);
    }
}
