//! An unfinished job in memory. Its executor edits a draft, and saving the draft publishes it.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::sync::{Notify, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::scheduler::JobSlot;
use crate::base::{Code, Control, lock};
use crate::solve::{HistoryRow, Observer, Phase, Report, Solution};
use crate::store::{
    Admission, Change, Event, Fault, FaultKind, JobRecord, JobState, Outcome, Progress,
};
use crate::store::{BlobRole, SolutionFacts, Staged, StateChange, Store, now};

/// What is on disk of a job, and so what users are shown.
pub(crate) struct Published {
    pub(crate) record: JobRecord,
    pub(crate) events: Vec<Event>,
}

/// What is kept of a solve that ran, apart from its array.
#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    report: Value,
    facts: SolutionFacts,
}

impl Summary {
    pub(super) fn of(solution: &Solution) -> Self {
        let report = serde_json::to_value(&solution.report).unwrap_or_default();
        Self { report, facts: SolutionFacts::of(solution) }
    }

    pub(super) fn report(&self) -> Option<Report> {
        Report::deserialize(&self.report).ok()
    }

    pub(super) fn state(&self) -> JobState {
        match self.report["reason"].as_str() {
            Some("converged") => JobState::Converged,
            Some("cancelled") => JobState::Cancelled,
            _ => JobState::Unconverged,
        }
    }
}

/// How a job ended: with a solution, or with the reason that it has none.
pub(super) type JobEnding = Outcome<(Summary, Arc<Staged>)>;

/// The ending of a job that was cancelled before it had an iterate.
pub(super) fn cancelled() -> Fault {
    Fault::new(Code::Cancelled, "the job was cancelled")
}

pub(super) struct LiveJob {
    pub(super) id: String,
    pub(super) seq: i64,
    pub(super) owner: String,
    pub(super) comparison: Option<String>,
    /// As it was when this server took the job up. A move changes only that of the draft.
    pub(super) plan: Admission,
    /// Whether it was found on disk, and so may be what brought the last server down.
    pub(super) recovered: bool,
    /// Whether it must run alone, to learn if it is to blame for crashes.
    pub(super) suspect: bool,
    /// Whether it is to be admitted with the whole budget, as its estimate has proved too low.
    pub(super) needs_all: AtomicBool,
    pub(super) control: Arc<Control>,
    /// Set off when a user cancels it.
    pub(super) cancelling: CancellationToken,
    /// Notified when the draft has something to save.
    pub(super) changed: Notify,
    /// Who waits for its turn, if it is a call on a solver.
    pub(super) caller: Mutex<Option<oneshot::Sender<JobSlot>>>,
    draft: Mutex<Unsaved>,
    saving: tokio::sync::Mutex<()>,
    published: watch::Sender<Published>,
}

struct Unsaved {
    record: JobRecord,
    /// The events that are not saved yet.
    events: Vec<Event>,
    solution: Option<Arc<Staged>>,
}

impl LiveJob {
    pub(super) fn new(record: JobRecord, events: Vec<Event>, recovered: bool) -> Arc<Self> {
        let live = Arc::new(Self {
            id: record.id.clone(),
            seq: record.seq,
            owner: record.owner.clone(),
            comparison: record.comparison.clone(),
            plan: record.plan.clone(),
            recovered,
            suspect: record.crashes_in_company >= 2,
            needs_all: AtomicBool::new(false),
            control: Control::new(1),
            cancelling: CancellationToken::new(),
            changed: Notify::new(),
            caller: Mutex::default(),
            draft: Mutex::new(Unsaved {
                record: record.clone(),
                events: Vec::new(),
                solution: None,
            }),
            saving: tokio::sync::Mutex::default(),
            published: watch::Sender::new(Published { record, events }),
        });
        let watched = Arc::downgrade(&live);
        live.control.watch_setup(move |setup| {
            if let Some(live) = watched.upgrade() {
                live.edit(|record| {
                    record.progress.as_mut()?.share_done =
                        Some(setup.share_done).filter(|&share| share < 1.0);
                    Some(Event::Setup(setup))
                });
            }
        });
        live
    }

    /// A call on a solver, which stands in the queue as a job does but is never saved. When its
    /// turn comes the caller gets the slot, and runs it.
    pub(super) fn of_call(record: JobRecord) -> (Arc<Self>, oneshot::Receiver<JobSlot>) {
        let (job, (sender, turn)) = (Self::new(record, Vec::new(), false), oneshot::channel());
        *lock(&job.caller) = Some(sender);
        (job, turn)
    }

    pub(super) fn record(&self) -> JobRecord {
        self.published.borrow().record.clone()
    }

    /// Looks at the record as it will be saved next.
    pub(super) fn drafted<R>(&self, look: impl FnOnce(&JobRecord) -> R) -> R {
        look(&lock(&self.draft).record)
    }

    pub(super) fn is_on_cluster(&self) -> bool {
        self.drafted(|record| record.plan.on_cluster)
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<Published> {
        self.published.subscribe()
    }

    pub(super) async fn ended(&self) {
        drop(self.subscribe().wait_for(|published| published.record.state.is_final()).await);
    }

    /// Changes the draft, and adds the event that `edit` returns. An ended job stays as it is.
    pub(super) fn edit(&self, edit: impl FnOnce(&mut JobRecord) -> Option<Event>) {
        let draft = &mut *lock(&self.draft);
        if draft.record.state.is_final() {
            return;
        }
        if let Some(event) = edit(&mut draft.record) {
            draft.record.events += 1;
            draft.events.push(event);
        }
        self.changed.notify_one();
    }

    /// Marks it as running, unless it is.
    pub(super) fn start(&self) {
        self.edit(|record| {
            if record.state == JobState::Running {
                return None;
            }
            (record.state, record.waiting_for) = (JobState::Running, None);
            record.progress = Some(Progress {
                share_done: None,
                phase: Phase::Setup,
                iteration: 0,
                relative_residual: None,
                method: None,
                preconditioner: None,
            });
            Some(Event::state(record.state, record.started_at.insert(now()).clone()))
        });
    }

    /// Makes it a queued job again, and tells its stream why.
    pub(super) fn requeue(&self, why: &str) {
        self.requeue_with(why, |_| {});
    }

    /// The same, with a change that must be saved with it or not at all.
    pub(super) fn requeue_with(&self, why: &str, change: impl FnOnce(&mut JobRecord)) {
        self.edit(|record| {
            change(record);
            (record.state, record.started_at, record.progress) = (JobState::Queued, None, None);
            (record.slurm_job_id, record.node) = (None, None);
            record.restarts += 1;
            let detail = Some(format!("{why}; the job will restart from the beginning"));
            Some(Event::State(StateChange {
                state: record.state,
                at: now(),
                restarted: true,
                detail,
            }))
        });
    }

    pub(super) fn request_cancel(&self) {
        self.control.cancel();
        self.cancelling.cancel();
        self.edit(|record| {
            record.cancel_requested = true;
            None
        });
    }

    pub(super) fn end(&self, ending: JobEnding) {
        let Unsaved { record, solution, .. } = &mut *lock(&self.draft);
        (record.finished_at, record.waiting_for) = (Some(now()), None);
        match ending {
            Ok((mut summary, array)) => {
                if let Some(warnings) = summary.report["warnings"].as_array_mut() {
                    warnings
                        .splice(0..0, record.plan.warnings.iter().map(|text| text.as_str().into()));
                }
                record.state = summary.state();
                (record.result, record.solution) = (Some(summary.report), Some(summary.facts));
                *solution = Some(array);
            }
            Err(fault) if fault.is(Code::Cancelled) => record.state = JobState::Cancelled,
            Err(fault) => (record.state, record.error) = (JobState::Failed, Some(fault)),
        }
    }

    /// Commits the draft and then publishes it. After a failure the draft is still whole.
    pub(super) async fn save(&self, store: &Store) -> Outcome<()> {
        let _turn = self.saving.lock().await;
        let mut change = Change::default();
        let (record, events, solution) = {
            let draft = &mut *lock(&self.draft);
            (draft.record.clone(), std::mem::take(&mut draft.events), draft.solution.take())
        };
        change.update_job(&record, &events);
        if let Some(blob) = &solution {
            change.add_blob(&self.owner, blob).hold(&self.id, &BlobRole::Solution, &blob.key);
        }
        match store.commit(change).await {
            // A job that was deleted has nothing to save, but its watchers must still hear.
            Err(fault) if !fault.is(FaultKind::NotFound) => {
                let draft = &mut *lock(&self.draft);
                draft.events.splice(0..0, events);
                draft.solution = draft.solution.take().or(solution);
                self.changed.notify_one();
                Err(fault)
            }
            _ => {
                self.published.send_modify(|published| {
                    published.record = record;
                    published.events.extend(events);
                });
                Ok(())
            }
        }
    }
}

/// A job that is no longer running has no `progress`, and takes nothing more from its solve.
impl Observer for &LiveJob {
    fn phase(&mut self, phase: Phase) {
        self.edit(|record| {
            let progress = record.progress.as_mut()?;
            (progress.phase, progress.share_done) = (phase, None);
            None
        });
    }

    fn attempt(&mut self, method: &str, preconditioner: &str) {
        self.edit(|record| {
            let progress = record.progress.as_mut()?;
            progress.method = Some(method.to_owned());
            progress.preconditioner = Some(preconditioner.to_owned());
            None
        });
    }

    fn row(&mut self, row: HistoryRow) {
        self.edit(|record| {
            let progress = record.progress.as_mut()?;
            progress.iteration = row.iteration;
            progress.relative_residual = Some(row.relative_residual);
            Some(Event::Progress(row))
        });
    }
}
