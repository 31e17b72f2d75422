//! Brings stored specs, matrices and solutions into memory, within the budget.

use std::io::Read;
use std::sync::Arc;

use tokio::runtime::Handle;

use super::Jobs;
use super::cache::Decoded;
use super::memory::{RequestWork, json_bytes};
use crate::base::{Lease, Reservation};
use crate::linalg::{Dense, Matrix};
use crate::spec::{JobSpec, Reference};
use crate::store::{BlobRole, Fault, FaultKind, Holding, JobRecord, Outcome, arrays};

/// Memory that stays counted against one lease for as long as this lives.
pub(super) struct Reservations<'a> {
    pub(super) lease: &'a Arc<Lease>,
    held: Vec<Reservation>,
}

impl<'a> Reservations<'a> {
    pub(super) fn new(lease: &'a Arc<Lease>) -> Self {
        Self { lease, held: Vec::new() }
    }

    /// These and `others` together.
    pub(super) fn joined(mut self, others: Reservations) -> Self {
        self.held.extend(others.held);
        self
    }

    pub(super) fn add(&mut self, bytes: u64, what: &str) -> Outcome<()> {
        self.held.push(self.lease.reserve(bytes, what, &|| Ok(()))?);
        Ok(())
    }
}

/// Waits for the store from a thread that may block.
pub(super) fn block_on<R>(query: impl Future<Output = R>) -> R {
    Handle::current().block_on(query)
}

impl Jobs {
    /// A stored matrix or solution, from the cache if it is there. It blocks.
    pub(super) fn load_matrix(
        &self,
        held: &Holding,
        reserved: &mut Reservations,
    ) -> Outcome<Matrix> {
        if let Some(Decoded::Matrix(matrix)) = self.memory.cache.get(&held.key) {
            reserved.add(matrix.bytes(), "this matrix")?;
            return Ok(matrix);
        }
        // A solution is stored dense, and grows on its way to a matrix.
        let is_dense = matches!(held.role, BlobRole::Solution | BlobRole::Input(Reference::Job(_)));
        reserved.add(held.bytes * if is_dense { 4 } else { 1 }, "this matrix")?;
        let matrix = arrays::read_matrix(&mut block_on(self.store.open_blob(&held.key))?)?;
        self.memory.cache.put(&held.key, Decoded::Matrix(matrix.clone()));
        Ok(matrix)
    }

    /// A stored spec, from the cache if it is there. It blocks.
    pub(super) fn load_spec(
        &self,
        held: &Holding,
        reserved: &mut Reservations,
    ) -> Outcome<Arc<JobSpec>> {
        if let Some(Decoded::Spec(spec, bytes)) = self.memory.cache.get(&held.key) {
            reserved.add(bytes, "this spec")?;
            return Ok(spec);
        }
        let mut text = String::with_capacity(held.bytes as usize);
        block_on(self.store.open_blob(&held.key))?.read_to_string(&mut text)?;
        reserved.add(json_bytes(&text), "this spec")?;
        Ok(Arc::new(JobSpec::from_json(&text)?))
    }

    /// The blob of the job's solution, or why it has none.
    pub(super) async fn solution_of(&self, job: &JobRecord) -> Outcome<Holding> {
        if job.solution.is_some() {
            return self.store.holding(&job.id, BlobRole::Solution).await;
        }
        let (id, state) = (&job.id, job.state.name());
        let detail = if job.state.is_final() {
            format!(
                "the job `{id}` has no solution: it ended as `{state}` before it had an iterate"
            )
        } else {
            format!("the job `{id}` has no solution yet: it is {state}; wait for it with ?wait=")
        };
        Err(Fault::new(FaultKind::NoSolution, detail))
    }

    /// The solution of a job that is known to have a small one.
    pub(crate) async fn small_solution(&self, job: &JobRecord) -> Outcome<Dense> {
        let held = self.solution_of(job).await?;
        Ok(arrays::read_dense(&mut self.store.open_blob(&held.key).await?)?)
    }

    /// Hands the job's solution to `work`, which may block.
    pub(crate) async fn with_solution<R: Send + 'static>(
        self: &Arc<Self>,
        job: &JobRecord,
        mut work: impl FnMut(&Dense) -> Outcome<R> + Send + 'static,
    ) -> Outcome<R> {
        let held = self.solution_of(job).await?;
        self.offload(RequestWork::Download, move |jobs, lease| {
            let mut reserved = Reservations::new(lease);
            reserved.add(held.bytes, "this solution")?;
            work(&arrays::read_dense(&mut block_on(jobs.store.open_blob(&held.key))?)?)
        })
        .await
    }

    /// Hands the content of a job's spec to `work`, which may block.
    pub(crate) async fn with_spec(
        self: &Arc<Self>,
        id: &str,
        mut work: impl FnMut(&mut dyn Read) -> Outcome<()> + Send + 'static,
    ) -> Outcome<()> {
        let held = self.store.holding(id, BlobRole::Spec).await?;
        let read = move |jobs: &Self, _: &_| work(&mut block_on(jobs.store.open_blob(&held.key))?);
        self.offload(RequestWork::Download, read).await
    }

    /// Hands the uploaded matrix `id` to `work`, which may block and may make one copy of it.
    pub(crate) async fn with_matrix<R: Send + 'static>(
        self: &Arc<Self>,
        id: &str,
        mut work: impl FnMut(&Matrix) -> Outcome<R> + Send + 'static,
    ) -> Outcome<R> {
        let held = self.store.holding(id, BlobRole::Matrix).await?;
        self.offload(RequestWork::Download, move |jobs, lease| {
            let mut reserved = Reservations::new(lease);
            reserved.add(held.bytes, "writing this matrix")?;
            work(&jobs.load_matrix(&held, &mut reserved)?)
        })
        .await
    }
}
