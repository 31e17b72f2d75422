//! Who goes next.

use serde_json::Value;

use crate::support::*;

fn started(job: &Value) -> String {
    job["started_at"].as_str().unwrap().to_owned()
}

#[test]
fn with_200_jobs_queued_by_one_user_anothers_is_the_next_to_start() {
    let server = Server::start(&["--workers=1"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let blocker = ann.submit(&endless());
    let backlog: Vec<_> = (0..199).map(|_| ann.submit(&small())).collect();
    let urgent = ann.submit(&with(small(), "priority", 5));
    let late = bo.submit(&with(small(), "priority", -5));
    let order = [(&bo, &late), (&ann, &urgent), (&ann, &backlog[0]), (&ann, &backlog[198])];
    assert_eq!(order.map(|(user, job)| user.job(job)["queue_position"].take()), [1, 2, 3, 201]);
    ann.cancel(&blocker);
    assert!(order.map(|(user, job)| started(&user.finished(job))).is_sorted());
}

#[test]
fn one_user_cannot_take_every_worker_or_an_endless_queue() {
    let server = Server::start(&["--workers=2", "--max-running=1", "--max-queued=2"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    ann.submit(&endless());
    let waiting = [ann.submit(&small()), ann.submit(&small())];
    let refused = ann.post("/v1/jobs", &small());
    refused.problem(429, "queue_full", "--max-queued");
    assert!(refused.header("retry-after").parse::<u32>().is_ok());
    assert_eq!(bo.solve(&small())["state"], "converged");
    assert_eq!(ann.job(&waiting[0])["state"], "queued");
    ann.cancel(&waiting[1]);
    ann.submit(&small());
}

#[test]
fn a_job_waits_for_memory_and_one_that_can_never_fit_is_refused() {
    let needed = {
        let server = Server::start(&[]);
        server.start(&endless());
        server.metric("memory_reserved_bytes")
    };
    let server = Server::start(&["--workers=3", &format!("--memory-limit={}", needed * 3 / 2)]);
    server.post("/v1/jobs", &line(30_000_000)).problem(422, "out_of_memory", "--memory-limit");
    let (first, second) = (server.start(&endless()), server.submit(&endless()));
    assert_eq!(server.solve(&small())["state"], "converged", "a job that fits beside it may pass");
    assert_eq!(server.job(&second)["state"], "queued");
    server.cancel(&first);
    server.await_progress(&second);
}
