//! A call on a solver waits in the queue of jobs, and shares the cores with them while it runs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::{Mutex, oneshot};

use super::{LeasedSolver, ResidentSolver};
use crate::base::Control;
use crate::jobs::{Jobs, LiveJob};
use crate::store::{Admission, Fault, JobRecord, Outcome};

/// A call that has a place in its user's queue. Dropping it stops the call wherever it is, and
/// that is what happens when the caller hangs up.
struct BookedCall<'a> {
    jobs: &'a Arc<Jobs>,
    job: Arc<LiveJob>,
    has_entered_queue: bool,
}

impl Drop for BookedCall<'_> {
    fn drop(&mut self) {
        self.job.control.cancel();
        if self.has_entered_queue {
            self.jobs.withdraw(&self.job);
        } else {
            self.jobs.unbook(&self.job.owner, 1);
        }
    }
}

impl Jobs {
    /// Runs `work` on the solver, after its earlier calls and in a turn of `caller`.
    pub(super) async fn call<R: Send + 'static>(
        self: &Arc<Self>,
        caller: &str,
        resident: &Arc<ResidentSolver>,
        work: impl FnOnce(&Arc<Self>, &mut LeasedSolver) -> Outcome<R> + Send + 'static,
    ) -> Outcome<R> {
        let used = Arc::clone(resident);
        let run = move |jobs: &Arc<Self>, control: &Arc<Control>| {
            // It is gone after a panic in an earlier call.
            let Some(mut leased) = used.take() else {
                jobs.solvers.end(&used);
                return Err(used.missing());
            };
            leased.solver.steer_by(Arc::clone(control));
            let outcome = work(jobs, &mut leased);
            // Its memory is what running jobs wait for, and no answer may depend on them.
            if leased.lease.met_stalemate() {
                jobs.solvers.end(&used);
                return Err(used.missing());
            }
            used.put(leased);
            outcome
        };
        let turn = self.in_turn(caller, resident.plan(), Some(Arc::clone(&resident.line)), run);
        resident.ended.run_until_cancelled(turn).await.unwrap_or_else(|| Err(resident.missing()))
    }

    /// Runs `work`, which may block, once it has `line` and a worker is free for `caller`.
    pub(super) async fn in_turn<R: Send + 'static>(
        self: &Arc<Self>,
        caller: &str,
        plan: Admission,
        line: Option<Arc<Mutex<()>>>,
        work: impl FnOnce(&Arc<Self>, &Arc<Control>) -> Outcome<R> + Send + 'static,
    ) -> Outcome<R> {
        let seq = self.last_seq.fetch_add(1, Relaxed) + 1;
        let record = JobRecord { seq, owner: caller.to_owned(), plan, ..JobRecord::default() };
        let (job, turn) = LiveJob::of_call(record);
        self.book(caller, 1)?;
        let mut booked = BookedCall { jobs: self, job, has_entered_queue: false };
        let run = async {
            let line = line.unwrap_or_default().lock_owned().await;
            booked.has_entered_queue = true;
            self.enqueue(vec![Arc::clone(&booked.job)], true);
            let slot = turn.await.map_err(|_| Fault::stopping())?;
            let (sender, answer) = oneshot::channel();
            let thread = tokio::task::spawn_blocking(move || {
                crate::jobs::machine::yield_to_requests();
                let outcome = work(&slot.jobs, &slot.job.control);
                drop(line);
                drop(sender.send(outcome));
                // A call that the work abandoned may still have its core.
                slot.job.control.wait_idle();
                drop(slot);
            });
            match answer.await {
                Ok(outcome) => outcome,
                Err(_) => Err(thread.await.err().map_or_else(Fault::stopping, Fault::from)),
            }
        };
        self.stopping.run_until_cancelled(run).await.unwrap_or_else(|| Err(Fault::stopping()))
    }
}
