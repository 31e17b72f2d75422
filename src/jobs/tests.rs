//! What needs a solver that misbehaves, which the real binary cannot be given.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use clap::{Args, FromArgMatches};
use tempfile::TempDir;

use super::*;
use crate::base::Code;
use crate::solve::Environment;
use crate::store::{FaultKind, JobState};

async fn start(folder: &TempDir, flags: &[&str], solver: local::SolveFn) -> Arc<Jobs> {
    let command = Limits::augment_args(clap::Command::new("serve").no_binary_name(true));
    let limits = Limits::from_arg_matches(&command.get_matches_from(flags)).unwrap();
    let store = Store::open(folder.path()).await.unwrap();
    Jobs::start_with(store, limits, None, solver).await.unwrap()
}

/// The id of a new small job.
async fn submit(jobs: &Arc<Jobs>, name: &str) -> String {
    let spec = serde_json::json!({"name": name, "problem": {"matrix": [[2]], "rhs": [4]}});
    let submission = Submission {
        user: User::local(),
        is_comparison: false,
        spec: Spooled::small(spec.to_string()),
        parts: Vec::new(),
        receipt: None,
        is_awaited: false,
    };
    jobs.submit(submission).await.unwrap()
}

/// Runs a small job for each name, and gives them as they ended.
async fn run_all(flags: &[&str], names: [&str; 2], solver: local::SolveFn) -> Vec<JobRecord> {
    let folder = tempfile::tempdir().unwrap();
    let jobs = start(&folder, flags, solver).await;
    let (mut ids, mut ended) = (Vec::new(), Vec::new());
    for name in names {
        ids.push(submit(&jobs, name).await);
    }
    for id in ids {
        ended.push(jobs.wait(&User::local(), &id, Duration::from_secs(60)).await.unwrap());
    }
    jobs.stop().await;
    ended
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_fails_only_its_own_job() {
    let solver: local::SolveFn = |spec, inputs, environment, observer| {
        assert_ne!(spec.name.as_deref(), Some("cursed"), "a bug in a method");
        crate::solve::run(spec, inputs, environment, observer)
    };
    let ended = run_all(&["--workers=1"], ["cursed", "sound"], solver).await;
    let fault = ended[0].error.as_ref().unwrap();
    assert!(fault.is(Code::Internal) && fault.detail.contains("a bug in a method"), "{fault}");
    assert_eq!([ended[0].state, ended[1].state], [JobState::Failed, JobState::Converged]);
}

#[tokio::test(flavor = "multi_thread")]
async fn jobs_that_outgrow_the_budget_together_finish_in_turn() {
    let solver: local::SolveFn = |spec, inputs, environment, observer| {
        static STARTS: AtomicUsize = AtomicUsize::new(0);
        static BOTH_HOLD: Barrier = Barrier::new(2);
        let reserve = || environment.lease.reserve(40 << 20, "a factor", &|| Ok(()));
        let _first = reserve()?;
        // Of each three starts, the last is the rerun.
        if STARTS.fetch_add(1, Relaxed) % 3 < 2 {
            BOTH_HOLD.wait();
        }
        let second = reserve();
        if spec.name.as_deref() == Some("gives up") {
            drop(second?);
        }
        crate::solve::run(spec, inputs, &Environment::unlimited(), observer)
    };
    for name in ["gives up", "falls back"] {
        let ended = run_all(&["--workers=2", "--memory-limit=100M"], [name; 2], solver).await;
        assert!(ended.iter().all(|job| job.state == JobState::Converged), "{ended:?}");
        assert_eq!(ended[0].restarts + ended[1].restarts, 1, "{name}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deleted_job_is_gone_even_if_it_is_slow_to_stop() {
    static STEP: Barrier = Barrier::new(2);
    let solver: local::SolveFn = |spec, inputs, environment, observer| {
        STEP.wait();
        STEP.wait();
        crate::solve::run(spec, inputs, environment, observer)
    };
    let (folder, user) = (tempfile::tempdir().unwrap(), User::local());
    let jobs = start(&folder, &[], solver).await;
    let id = submit(&jobs, "deaf").await;
    STEP.wait();
    let deleted = jobs.delete_job(&user, &id).await;
    let found = jobs.get(&user, &id).await;
    STEP.wait();
    jobs.stop().await;
    assert_eq!(deleted, Ok(()));
    assert!(found.unwrap_err().is(FaultKind::NotFound));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slot_that_outlives_a_move_to_the_cluster_frees_its_worker() {
    let folder = tempfile::tempdir().unwrap();
    let jobs = start(&folder, &[], crate::solve::run).await;
    let (job, turn) = LiveJob::of_call(JobRecord::default());
    jobs.enqueue(vec![Arc::clone(&job)], false);
    let slot = turn.await.unwrap();
    job.requeue_with("it moves", |record| record.plan.on_cluster = true);
    drop(slot);
    assert_eq!(jobs.load(), (0, 0));
    jobs.stop().await;
}
