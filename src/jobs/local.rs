//! The executor that runs a job in this process, on a thread of tokio's blocking pool.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::live::{JobEnding, Summary};
use super::operands::{Reservations, block_on};
use super::scheduler::JobSlot;
use super::{Jobs, LiveJob};
use crate::base::{Control, Lease, Result};
use crate::solve::{Environment, Inputs, Observer, Solution};
use crate::spec::JobSpec;
use crate::store::{BlobRole, Fault, FaultKind, Outcome, Staged, arrays};

/// How long a finished solve waits for room on a full disk before its job fails.
const DISK_PATIENCE: Duration = Duration::from_secs(30);

pub(super) type SolveFn =
    fn(&JobSpec, &Inputs, &Environment, &mut dyn Observer) -> Result<Solution>;

pub(super) async fn run(slot: Arc<JobSlot>) -> JobEnding {
    slot.job.start();
    if slot.job.recovered {
        // If it brings the server down at once, the next server must know that it was running.
        drop(slot.job.save(&slot.jobs.store).await);
    }
    let (sender, ending) = oneshot::channel();
    let thread = tokio::task::spawn_blocking(move || {
        super::machine::yield_to_requests();
        drop(sender.send(solve(&slot)));
        // The job has ended, but a call that it abandoned may still have its core.
        slot.job.control.wait_idle();
    });
    match ending.await {
        Ok(ending) => ending,
        Err(_) => Err(thread.await.err().map_or_else(|| Fault::internal("no ending"), Fault::from)),
    }
}

fn solve(slot: &JobSlot) -> JobEnding {
    let (jobs, job) = (&slot.jobs, &*slot.job);
    let mut reserved = Reservations::new(slot.lease());
    let (mut spec, mut inputs) = (None, Inputs::new());
    for held in block_on(jobs.store.holdings(&job.id))? {
        match &held.role {
            BlobRole::Input(reference) => {
                // The solve counts its inputs itself.
                let matrix = jobs.load_matrix(&held, &mut Reservations::new(slot.lease()))?;
                inputs.insert(reference.clone(), matrix);
            }
            _ => spec = Some(jobs.load_spec(&held, &mut reserved)?),
        }
        if held.sole {
            jobs.memory.cache.remove(&held.key);
        }
    }
    let spec = spec.ok_or_else(|| Fault::not_found("job", &job.id))?;
    let environment = Environment {
        default_seconds: Some(job.plan.seconds),
        cache: Some(jobs.memory.setups.of(&job.owner)),
        ..jobs.environment(Arc::clone(&job.control), Arc::clone(slot.lease()))
    };
    let solution = (jobs.solver)(&spec, &inputs, &environment, &mut &*job)?;
    let bytes = size_of_val(solution.x.doubles()) as u64;
    let array = jobs.stage_solution(job, bytes, |out| arrays::write_dense(&solution.x, out))?;
    Ok((Summary::of(&solution), array))
}

impl Jobs {
    /// This server's limits, with no time limit and no cache of set-ups.
    pub(super) fn environment(&self, control: Arc<Control>, lease: Arc<Lease>) -> Environment {
        Environment {
            control,
            threads: self.limits.threads(),
            lease,
            default_seconds: None,
            expression_depth: self.limits.max_expression_depth.into(),
            cache: None,
        }
    }

    /// Stores a solution, waiting a while if the disk is full. It blocks.
    pub(super) fn stage_solution(
        &self,
        job: &LiveJob,
        bytes: u64,
        write: impl Fn(&mut dyn Write) -> io::Result<()>,
    ) -> Outcome<Arc<Staged>> {
        let deadline = Instant::now() + DISK_PATIENCE;
        loop {
            match self.store.stage(bytes, &write) {
                Err(fault) if fault.is(FaultKind::StorageFull) => {
                    if job.control.is_cancelled() {
                        return Err(super::live::cancelled());
                    } else if Instant::now() > deadline {
                        return Err(fault.about("the solution could not be stored"));
                    }
                    std::thread::sleep(Duration::from_millis(500));
                }
                outcome => return outcome,
            }
        }
    }
}
