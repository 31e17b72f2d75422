//! A loop beside everything else: the disk, memory, other users' jobs, restarts and hang-ups.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::SystemTime;

use serde_json::{Value, json};

use crate::support::*;

/// The matrix of [`line`], with its method.
fn of_line(n: usize) -> Value {
    let job = line(n);
    with(job.clone(), "problem", json!({"matrix": {"model": job["problem"]}}))
}

/// Twice the identity, so that x is half of b.
fn doubling(client: &Client, n: usize) -> String {
    let made = client.post_form("/v1/solvers", &[("matrix", diagonal(n, 2).as_bytes())]);
    made.json(201)["links"]["self"].as_str().unwrap().to_owned()
}

#[track_caller]
fn assert_halves(client: &Client, solver: &str, n: usize, seed: usize) {
    let b: Vec<_> = (0..n).map(|i| ((i + 1) as f64 * (seed + 1) as f64).sin()).collect();
    let x = client.send("POST", &format!("{solver}/solve"), npy(&b)).doubles();
    assert!(x.len() == n && x.iter().zip(&b).all(|(x, b)| (2.0 * x - b).abs() < 1e-6));
}

/// Sends a solve that outlasts any test, and gives its connection.
fn begin_endless_solve(client: &Client, solver: &str) -> TcpStream {
    let mut stream = TcpStream::connect(client.url.trim_start_matches("http://")).unwrap();
    let token = client.token.as_deref().unwrap_or("none");
    let head = format!("Host: localhost\r\nAuthorization: Bearer {token}\r\nContent-Length: 9");
    write!(stream, "POST {solver}/solve HTTP/1.1\r\n{head}\r\n\r\n{{\"re\": 1}}").unwrap();
    stream
}

/// Each file and folder with the time of its last change. Readers of SQLite mark their place in
/// the memory that `-shm` maps.
fn changes(path: &Path) -> Vec<(PathBuf, SystemTime)> {
    let inner = fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path());
    let inner = inner.filter(|path| !path.ends_with("krylovd.db-shm"));
    let own = (path.to_owned(), fs::metadata(path).unwrap().modified().unwrap());
    inner.flat_map(|path| changes(&path)).chain([own]).collect()
}

fn resident_bytes(server: &Server) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", server.pid().as_raw_nonzero()));
    let line = status.iter().flat_map(|text| text.lines()).find_map(|it| it.strip_prefix("VmRSS:"));
    line.map_or(0, |line| line.split_whitespace().next().unwrap().parse::<u64>().unwrap() << 10)
}

#[test]
fn ten_thousand_solves_write_nothing_and_take_no_more_memory() {
    let server = Server::start(&[]);
    let solver = doubling(&server, 50);
    (0..1000).for_each(|step| assert_halves(&server, &solver, 50, step));
    let before = (changes(&server.data()), server.metric("memory_reserved_bytes"), server.log());
    let resident = resident_bytes(&server);
    (1000..10_000).for_each(|step| assert_halves(&server, &solver, 50, step));
    assert_eq!(
        (changes(&server.data()), server.metric("memory_reserved_bytes"), server.log()),
        before
    );
    assert!(resident_bytes(&server) < resident + (8 << 20));

    // Bodies of this size would go through the data folder if they were a job's.
    assert_halves(&server, &doubling(&server, 50_000), 50_000, 0);
    assert_eq!(changes(&server.data()), before.0);
}

#[test]
fn the_same_calls_give_the_same_bits_after_a_restart() {
    let mut server = Server::start(&[]);
    let run = |client: &Client| {
        let solver = client.solver(&json!({"problem": of_line(300)["problem"]}));
        let step =
            |u: &Vec<f64>| Some(client.send("POST", &format!("{solver}/solve"), npy(u)).doubles());
        let last = std::iter::successors(Some(vec![1.0; 300]), step).nth(5);
        (solver, last)
    };
    let (lost, first) = run(&server);
    server.restart();
    server.send("POST", &format!("{lost}/solve"), RHS).problem(404, "not_found", "restarts");
    assert_eq!(run(&server).1, first);
}

#[test]
fn a_solver_ends_when_it_is_idle_but_not_while_it_solves() {
    let server = Server::start(&["--solver-idle=2"]);
    let busy = server.solver(&of_line(300_000));
    let _connection = begin_endless_solve(&server, &busy);
    let idle = doubling(&server, 2);
    until("the idle solver ends", || server.get(&idle).status == 404);
    assert_eq!(server.get(&busy).json(200)["state"], "busy");
}

#[test]
fn a_job_takes_the_memory_of_as_few_idle_solvers_as_it_needs() {
    let (n, probe) = (20_000, Server::start(&[]));
    let job = probe.start(&endless());
    let needed = probe.metric("memory_reserved_bytes");
    probe.cancel(&job);
    let solver = doubling(&probe, n);
    assert_halves(&probe, &solver, n, 0);
    let held = probe.get(&solver).json(200)["memory_bytes"].as_u64().unwrap();

    let server = Server::start(&[&format!("--memory-limit={}", needed + held * 3 / 2)]);
    let solvers = [doubling(&server, n), doubling(&server, n)];
    solvers.iter().for_each(|solver| assert_halves(&server, solver, n, 0));
    let job = server.start(&endless());
    assert_eq!(solvers.each_ref().map(|solver| server.get(solver).status), [404, 200]);
    server.cancel(&job);
    assert_halves(&server, &solvers[1], n, 1);
    assert_halves(&server, &doubling(&server, n), n, 1);
}

#[test]
fn loops_do_not_starve_another_users_job() {
    let server = Server::start(&["--workers=1"]);
    let (ann, bo, is_done) = (server.user("ann"), server.user("bo"), AtomicBool::new(false));
    let job = std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let solver = doubling(&ann, 500);
                while !is_done.load(Relaxed) {
                    assert_halves(&ann, &solver, 500, 0);
                }
            });
        }
        until("the loops run", || ann.list("/v1/solvers").iter().any(|it| it["solves"] != 0));
        let job = bo.post("/v1/jobs?wait=120", &small());
        is_done.store(true, Relaxed);
        job
    });
    assert_eq!(job.json(200)["state"], "converged");
}

#[test]
fn a_solve_waits_its_turn_counts_against_the_limits_and_stops_at_a_hang_up() {
    let server = Server::start(&["--workers=2", "--max-running=1", "--max-queued=1"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let (long, short) = (ann.solver(&of_line(300_000)), doubling(&ann, 2));
    until("no call runs", || ann.metric("jobs_running") == 0);
    let running = begin_endless_solve(&ann, &long);
    until("the solve runs", || ann.metric("jobs_running") == 1);
    let waiting = begin_endless_solve(&ann, &short);
    until("the next waits", || ann.metric("jobs_queued") == 1);
    ann.send("POST", &format!("{short}/solve"), RHS).problem(429, "queue_full", "--max-queued");
    assert_eq!(bo.solve(&small())["state"], "converged");

    drop(waiting);
    until("it leaves the queue", || ann.metric("jobs_queued") == 0);
    drop(running);
    assert_halves(&ann, &short, 2, 0);
    assert_eq!(ann.metric("solves_ended_total{state=\"cancelled\"}"), 1);
    assert_eq!(ann.get(&short).json(200)["solves"], 1);

    let running = begin_endless_solve(&ann, &long);
    until("it runs again", || ann.get(&long).json(200)["state"] == "busy");
    assert_eq!(ann.delete(&long).status, 204);
    assert!(BufReader::new(running).lines().next().unwrap().unwrap().contains("404"));
    assert_halves(&ann, &short, 2, 1);
}

#[test]
fn a_private_server_needs_its_token_and_ends_with_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = (krylovd().args(["serve", "--private", "--no-auth"]))
        .env("TMPDIR", folder.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let address: Value = line.parse().unwrap();
    let stranger = Client::new(address["url"].as_str().unwrap());
    assert_eq!(stranger.get("/v1/solvers").status, 401);
    let owner = stranger.with_token(address["token"].as_str().unwrap());
    assert_halves(&owner, &doubling(&owner, 2), 2, 0);
    drop(child.stdin.take());
    assert!(child.wait().unwrap().success());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
