//! Lets a test watch a method's iterates.

use super::{Goal, Sample, Task, Trace, drive, find};
use crate::base::{Choice, json};
use crate::linalg::{Context, Csr, Scalar, Triplets, zeros};
use crate::precond::{self, AnalysedMatrix, Hints};

/// A matrix from its rows.
pub(crate) fn matrix<T: Scalar>(rows: &[Vec<T>]) -> Csr<T> {
    let mut triplets = Triplets::new();
    for (i, row) in rows.iter().enumerate() {
        row.iter().enumerate().for_each(|(j, &value)| triplets.push(i, j, value));
    }
    triplets.assemble(rows.len(), rows[0].len()).unwrap()
}

/// The iteration numbers and iterates of `method` from x = 0, up to iteration `last`.
pub(crate) fn iterates<T: Scalar>(
    method: serde_json::Value,
    preconditioner: serde_json::Value,
    a: Csr<T>,
    b: &[T],
    last: u64,
) -> Vec<(u64, Vec<T>)> {
    /// Under the `error` criterion the verifier measures every iterate, and this matrix sees it.
    struct Spy<'a, T>(&'a dyn crate::linalg::Operator<T>, std::sync::Mutex<Vec<T>>);
    impl<T: Scalar> crate::linalg::Operator<T> for Spy<'_, T> {
        fn rows(&self) -> usize {
            self.0.rows()
        }
        fn cols(&self) -> usize {
            self.0.cols()
        }
        fn apply(&self, team: &crate::linalg::Team, x: &[T], y: &mut [T]) {
            self.0.apply(team, x, y);
        }
        fn apply_adjoint(&self, team: &crate::linalg::Team, x: &[T], y: &mut [T]) {
            self.0.apply_adjoint(team, x, y);
        }
        fn residual(&self, team: &crate::linalg::Team, b: &[T], x: &[T], r: &mut [T]) {
            *self.1.lock().unwrap() = x.to_vec();
            self.0.residual(team, b, x, r);
        }
    }
    struct Log<'a, T>(&'a Spy<'a, T>, Vec<(u64, Vec<T>)>);
    impl<T: Scalar> Trace for Log<'_, T> {
        fn record(&mut self, sample: Sample) {
            if sample.iteration > 0 {
                self.1.push((sample.iteration, self.0.1.lock().unwrap().clone()));
            }
        }
    }

    let (cx, subject) = (Context::for_tests(), AnalysedMatrix::new(a, Hints::default()));
    let mut method = find::<T>(&json::decode::<Choice>(method).unwrap()).unwrap();
    let choice = json::decode(preconditioner).unwrap();
    let built = precond::build(&choice, &subject, method.info().need, &cx).unwrap();
    let spy = Spy(&**subject.operator(&cx.team), Default::default());
    let unreachable = vec![T::real(1e100); subject.matrix.cols()];
    let goal = Goal {
        criterion: super::Criterion::Error,
        exact: Some(&unreachable),
        ..Goal::residual(0.0, 0.0, last)
    };
    let task = Task { cx: &cx, a: &spy, m: &*built.m, b, subject: Some(&subject), goal };
    method.prepare(&task.system()).unwrap();
    let mut log = Log(&spy, Vec::new());
    drive(&*method, &task, &mut zeros(unreachable.len()), &mut log).unwrap();
    log.1
}
