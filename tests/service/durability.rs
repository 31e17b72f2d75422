//! Restarts, crashes, full disks and repeated requests.

use serde_json::{Value, json};

use crate::support::*;

fn restart_details(client: &Client, job: &str) -> Vec<Value> {
    let restarts = client.events(job, 0).filter(|event| event.data["restarted"] == true);
    restarts.map(|mut event| event.data["detail"].take()).collect()
}

#[test]
fn a_killed_server_picks_up_its_jobs_and_their_streams() {
    let mut server = Server::start(&["--workers=1"]);
    let done = server.solve(&small());
    let running = server.start(&endless());
    let parts = [("matrix", MATRIX.as_bytes()), ("rhs", RHS.as_bytes())];
    let queued = id(&server.post_form("/v1/jobs", &parts).json(202));
    let stream = server.events(&running, 0);
    server.restart();

    let mut seen: Vec<_> = stream.collect();
    server.await_progress(&running);
    assert_eq!(server.cancel(&running)["restarts"], 1);
    seen.extend(server.events(&running, seen.last().map_or(0, |event| event.id)));
    assert_eq!(seen, server.events(&running, 0).collect::<Vec<_>>());
    assert!(restart_details(&server, &running)[0].as_str().unwrap().contains("interrupted"));
    let history = server.get(&format!("/v1/jobs/{running}/history")).json(200);
    assert!(history["iteration"].as_array().unwrap().is_sorted_by_key(Value::as_u64));
    assert_near(&server.finished(&queued)["x"], &[1.0, 2.0]);
    assert_eq!(server.job(&id(&done)), done);
}

/// Restarts the server by `stop` once all of `jobs` run.
fn interrupt(server: &mut Server, jobs: &[&String], stop: fn(&mut Server)) {
    until("the jobs run", || jobs.iter().all(|job| server.job(job)["state"] == "running"));
    stop(server);
    server.restart();
}

#[test]
fn a_job_fails_after_three_crashes_alone_and_takes_no_other_with_it() {
    let mut server = Server::start(&["--workers=2"]);
    let [first, second] = [(); 2].map(|()| server.submit(&endless()));
    (0..2).for_each(|_| interrupt(&mut server, &[&first, &second], Server::kill));
    for _ in 0..3 {
        assert_eq!(server.job(&second)["state"], "queued", "suspects run one at a time");
        interrupt(&mut server, &[&first], Server::kill);
    }
    let failed = server.finished(&first);
    assert_eq!([&failed["state"], &failed["error"]["code"]], ["failed", "interrupted"]);
    server.await_progress(&second);
}

#[test]
fn sigterm_requeues_and_is_held_against_no_job() {
    let mut server = Server::start(&[]);
    let job = server.submit(&endless());
    for _ in 0..4 {
        let _open_stream = server.events(&job, 0);
        interrupt(&mut server, &[&job], |server| assert!(server.terminate().success()));
    }
    assert_eq!(server.cancel(&job)["state"], "cancelled");
    let details = restart_details(&server, &job);
    assert!(details.len() == 4 && details[3].as_str().unwrap().contains("stopped"), "{details:?}");
}

#[test]
fn an_idempotency_key_makes_one_job_across_races_and_restarts() {
    let mut server = Server::start(&[]);
    let keyed = |server: &Server| server.with_header("idempotency-key", "k1");
    let ids = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| keyed(&server).submit(&small()))).map(|t| t.join().unwrap())
    });
    server.restart();
    assert!(ids.iter().all(|id| *id == keyed(&server).submit(&small())));
    keyed(&server).post("/v1/jobs", &line(9)).problem(422, "idempotency_mismatch", "new key");
    assert_eq!(server.list("/v1/jobs").len(), 1);

    let form = server.with_header("idempotency-key", "k2");
    let (matrix, rhs) = (("matrix", MATRIX.as_bytes()), ("rhs", RHS.as_bytes()));
    let first = id(&form.post_form("/v1/jobs", &[matrix, rhs]).json(202));
    assert_eq!(id(&form.post_form("/v1/jobs", &[rhs, matrix]).json(202)), first);
    assert_eq!(form.post_form("/v1/jobs", &[matrix, ("rhs", b"1\n1\n")]).status, 422);
    assert_ne!(server.user("ann").with_header("idempotency-key", "k1").submit(&small()), ids[0]);
}

/// A limit on the size of files fails writes as a full disk does, and needs no privileges.
#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_gives_507_harms_nothing_and_clears_by_itself() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let server = Server::start(&[]);
    let (before, running) = (server.solve(&small()), server.start(&endless()));
    let usual = getrlimit(Resource::Fsize);
    let allow = |current| prlimit(Some(server.pid()), Resource::Fsize, Rlimit { current, ..usual });
    allow(Some(1)).unwrap();
    server.post("/v1/jobs", &small()).problem(507, "storage_full", "disk");
    server.send("POST", "/v1/matrices", diagonal(40_000, 2)).problem(507, "storage_full", "disk");
    assert_eq!(server.job(&id(&before)), before);
    server.get("/readyz").problem(503, "unavailable", "disk");

    allow(usual.current).unwrap();
    assert_eq!(server.get("/readyz").status, 200);
    assert_eq!(server.solve(&small())["state"], "converged");
    let iterations = server.cancel(&running)["result"]["iterations"].as_u64().unwrap();
    let history = server.get(&format!("/v1/jobs/{running}/history")).json(200);
    assert_eq!(history["iteration"], json!((0..=iterations).collect::<Vec<_>>()));
    assert_eq!((server.list("/v1/jobs").len(), server.files()), (3, 1));
}
