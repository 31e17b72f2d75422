//! What is kept of a job. These types are stored as JSON, so a new field needs a default.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Fault, ProblemFacts};
use crate::linalg::Grid;
use crate::solve::{Attempt, HistoryRow, Phase, Solution};
use crate::spec::Stop;

/// `queued`, `running`, then `converged`, `unconverged` (it ran, and the best iterate is kept),
/// `failed` (it could not run) or `cancelled`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobState {
    #[default]
    Queued,
    Running,
    Converged,
    Unconverged,
    Failed,
    Cancelled,
}

impl JobState {
    pub(crate) fn name(self) -> &'static str {
        ["queued", "running", "converged", "unconverged", "failed", "cancelled"][self as usize]
    }

    pub(crate) fn is_final(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct JobRecord {
    /// Its place in the order of arrival.
    pub(crate) seq: i64,
    pub(crate) id: String,
    pub(crate) owner: String,
    pub(crate) name: Option<String>,
    pub(crate) comparison: Option<String>,
    /// The names of the files that came with it.
    pub(crate) parts: Vec<String>,
    /// An earlier version stored none; it is added when the server starts.
    pub(crate) problem: Option<ProblemFacts>,
    pub(crate) plan: Admission,
    pub(crate) stop: Stop,
    pub(crate) state: JobState,
    pub(crate) created_at: String,
    pub(crate) started_at: Option<String>,
    pub(crate) finished_at: Option<String>,
    pub(crate) progress: Option<Progress>,
    /// How many events are stored for it.
    pub(crate) events: u64,
    /// How often it has had to start again, for any cause.
    pub(crate) restarts: u32,
    /// How often the server died while it ran beside other jobs.
    pub(crate) crashes_in_company: u32,
    /// How often the server died while it ran alone.
    pub(crate) crashes_alone: u32,
    pub(crate) cancel_requested: bool,
    pub(crate) slurm_job_id: Option<u64>,
    pub(crate) node: Option<String>,
    /// What keeps it in Slurm's queue.
    pub(crate) waiting_for: Option<String>,
    /// The report as it was written, whatever fields a later version's has.
    pub(crate) result: Option<Value>,
    pub(crate) error: Option<Fault>,
    pub(crate) solution: Option<SolutionFacts>,
}

/// What is settled about a job at submission.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Admission {
    pub(crate) priority: i32,
    /// The memory to admit it with.
    pub(crate) bytes: u64,
    pub(crate) unknowns: usize,
    pub(crate) nonzeros: usize,
    /// The room that its solution will take.
    pub(crate) solution_bytes: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) seconds: f64,
    pub(crate) on_cluster: bool,
    pub(crate) placement: Placement,
    /// What was assumed in reading the files sent with it. These open the result's `warnings`.
    pub(crate) warnings: Vec<String>,
}

impl Admission {
    /// The nodes that the system is spread over.
    pub(crate) fn nodes(&self) -> usize {
        self.placement.whole_nodes.unwrap_or(1)
    }
}

/// What a job has of a cluster. Unlike the rest of its admission, this changes as it moves.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Placement {
    /// The nodes whose whole memory it takes. Without any, it asks for what its estimate suggests.
    pub(crate) whole_nodes: Option<usize>,
    /// Whether it moves to more nodes if it lacks memory.
    pub(crate) may_grow: bool,
    pub(crate) is_complex: bool,
    /// How many of its restarts were such moves.
    pub(crate) moves: u32,
    /// What it tried before the last of them.
    pub(crate) earlier: Vec<Attempt>,
}

/// How far a job has come.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Progress {
    pub(crate) phase: Phase,
    pub(crate) iteration: u64,
    /// Null until the first residual is known.
    pub(crate) relative_residual: Option<f64>,
    /// The name of the method of the latest attempt. It is null until one is chosen.
    pub(crate) method: Option<String>,
    /// The name of its preconditioner.
    pub(crate) preconditioner: Option<String>,
    /// The share of a long factorisation that is done, from 0 to 1. It is null at other times.
    pub(crate) share_done: Option<f64>,
}

/// The numbers that a matrix or solution is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NumberField {
    Real,
    Complex,
}

impl NumberField {
    pub(crate) fn of(is_complex: bool) -> Self {
        if is_complex { Self::Complex } else { Self::Real }
    }
}

/// The shape of a job's solution.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct SolutionFacts {
    pub(crate) rows: usize,
    /// One for each right-hand side.
    pub(crate) cols: usize,
    pub(crate) field: NumberField,
    /// The grid that it lies on, if one is known.
    pub(crate) grid: Option<Grid>,
    /// The names of the unknowns, for a problem given as `equations`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) names: Option<Vec<String>>,
}

impl SolutionFacts {
    pub(crate) fn of(solution: &Solution) -> Self {
        Self {
            rows: solution.x.rows(),
            cols: solution.x.cols(),
            field: NumberField::of(solution.x.is_complex()),
            grid: solution.grid.clone(),
            names: solution.variables.clone(),
        }
    }
}

/// One entry of a job's stream.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Event {
    State(StateChange),
    Progress(HistoryRow),
    Setup(crate::base::SetupProgress),
}

/// The data of a `state` event.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct StateChange {
    pub(crate) state: JobState,
    #[schema(format = DateTime)]
    pub(crate) at: String,
    /// Whether the job starts again from the beginning, so that the rows so far no longer count.
    pub(crate) restarted: bool,
    /// Why it starts again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) detail: Option<String>,
}

impl Event {
    pub(crate) fn state(state: JobState, at: String) -> Self {
        Self::State(StateChange { state, at, restarted: false, detail: None })
    }

    /// The history among `events`: the rows since the last restart.
    pub(crate) fn history(events: &[Self]) -> Vec<HistoryRow> {
        let mut rows = Vec::new();
        for event in events {
            match event {
                Self::Progress(row) => rows.push(*row),
                Self::State(change) if change.restarted => rows.clear(),
                Self::State(_) | Self::Setup(_) => {}
            }
        }
        rows
    }
}
