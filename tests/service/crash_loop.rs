//! Kills the server at seeded moments under load. `KRYLOVD_CRASH_KILLS` says how often.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use serde_json::json;

use crate::support::*;

/// After so many kills, a data folder is audited and a new one begun.
const KILLS_A_FOLDER: usize = 250;

/// What the server has promised, by path.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Promise {
    /// A job whose solution is all 1/scale, or a matrix that is scale times the identity.
    Held {
        scale: usize,
    },
    Deleted,
    /// A delete was sent, and its answer lost.
    Unknown,
}

type Promises = Mutex<BTreeMap<String, Promise>>;

/// Submits, uploads, factors, loops and deletes until the server is gone.
fn work(client: &Client, promises: &Promises, random: &mut fastrand::Rng) -> Option<()> {
    loop {
        // One in ten is too large for the database, and so a file.
        let (n, scale) = (if random.u8(..10) == 0 { 34_000 } else { 20 }, random.usize(1..1 << 30));
        let post = |path: &str, body: String| {
            let reply = client.try_send("POST", path, body.as_bytes())?;
            assert!(matches!(reply.status, 201 | 202), "{}", reply.text());
            promises
                .lock()
                .unwrap()
                .insert(reply.header("location").into(), Promise::Held { scale });
            Some(id(&reply.json(reply.status)))
        };
        let job =
            |matrix| json!({"problem": {"matrix": matrix, "rhs": 1}, "method": "cg"}).to_string();
        match random.u8(..6) {
            0 => drop(post("/v1/jobs", job(json!([[scale]])))?),
            1 => {
                let matrix = post("/v1/matrices", diagonal(n, scale))?;
                let reply =
                    client.try_send("POST", "/v1/jobs", job(json!({"id": matrix})).as_bytes())?;
                // Another worker may have deleted the matrix.
                if reply.status != 404 {
                    let path = format!("/v1/jobs/{}", id(&reply.json(202)));
                    promises.lock().unwrap().insert(path, Promise::Held { scale });
                }
            }
            2 => drop(post("/v1/matrices", diagonal(n, scale))?),
            3 if n > 20 => drop(post("/v1/jobs", factorisation(scale))?),
            4 => run_loop(client, scale)?,
            _ => delete_one(client, promises, random)?,
        }
    }
}

/// A job that spends its time in a factorisation, and whose solution is all 1/scale.
fn factorisation(scale: usize) -> String {
    let matrix = json!({"model": {"type": "elliptic", "grid": [18, 18, 18], "source": 1}});
    let problem = json!({"matrix": matrix, "exact": 1.0 / scale as f64});
    json!({"problem": problem, "method": "direct", "reuse_setup": false}).to_string()
}

/// A solver promises nothing across a restart, but each answer that it gives must be right.
fn run_loop(client: &Client, scale: usize) -> Option<()> {
    let spec = json!({"problem": {"matrix": [[scale]]}}).to_string();
    let solver = id(&client.try_send("POST", "/v1/solvers", spec.as_bytes())?.json(201));
    for step in 1..5 {
        let (path, b) = (format!("/v1/solvers/{solver}/solve?format=json"), (step * scale) as f64);
        let answer = client.try_send("POST", &path, &npy(&[b]))?.json(200);
        assert_near(&answer["x"], &[step as f64]);
    }
    client.try_send("DELETE", &format!("/v1/solvers/{solver}"), b"").map(drop)
}

fn delete_one(client: &Client, promises: &Promises, random: &mut fastrand::Rng) -> Option<()> {
    let (path, before) = {
        let mut promises = promises.lock().unwrap();
        let held: Vec<_> =
            promises.iter_mut().filter(|it| matches!(it.1, Promise::Held { .. })).collect();
        let Some((path, promise)) = random.choice(held) else { return Some(()) };
        (path.clone(), std::mem::replace(promise, Promise::Unknown))
    };
    let reply = client.try_send("DELETE", &path, b"")?;
    assert!(matches!(reply.status, 204 | 409), "{}", reply.text());
    promises
        .lock()
        .unwrap()
        .insert(path, if reply.status == 204 { Promise::Deleted } else { before });
    Some(())
}

#[test]
fn nothing_that_was_accepted_is_lost() {
    let kills = std::env::var("KRYLOVD_CRASH_KILLS").map_or(8, |kills| kills.parse().unwrap());
    let folders: Vec<usize> = (0..kills).step_by(KILLS_A_FOLDER).collect();
    // Most of a round is waiting, so a few servers are killed side by side.
    for together in folders.chunks(4) {
        std::thread::scope(|scope| {
            for &first in together {
                scope
                    .spawn(move || kill_and_audit(KILLS_A_FOLDER.min(kills - first), first as u64));
            }
        });
    }
}

fn kill_and_audit(kills: usize, seed: u64) {
    let (mut server, promises) = (Server::start(&[]), Promises::default());
    let mut random = fastrand::Rng::with_seed(9 + seed);
    for _ in 0..kills {
        let client = Client::clone(&server);
        let promised = || promises.lock().unwrap().len();
        let (before, (client, promises)) = (promised(), (&client, &promises));
        std::thread::scope(|scope| {
            for mut random in [(); 3].map(|()| random.fork()) {
                scope.spawn(move || work(client, promises, &mut random));
            }
            // Most kills come under load, and the others during recovery.
            if random.u8(..4) > 0 {
                until("something is accepted", || promised() > before);
            }
            std::thread::sleep(Duration::from_millis(random.u64(..150)));
            server.kill();
        });
        server.restart();
    }

    let promises = promises.into_inner().unwrap();
    let mut interrupted = 0;
    for job in server.list("/v1/jobs").iter().map(|job| server.finished(&id(job))) {
        let path = format!("/v1/jobs/{}", id(&job));
        let promise = promises.get(&path).copied();
        if job["state"] == "converged" {
            let x = server.get(&format!("{path}/solution")).json(200)["x"][0].as_f64().unwrap();
            if let Some(Promise::Held { scale }) = promise {
                assert!((x * scale as f64 - 1.0).abs() < 1e-8, "{job}");
            }
        } else if job["error"]["code"] == "interrupted" {
            interrupted += 1;
        } else {
            assert_eq!(
                (&job["state"], promise),
                (&json!("cancelled"), Some(Promise::Unknown)),
                "{job}"
            );
        }
    }
    for matrix in server.list("/v1/matrices") {
        let file = server.get(matrix["links"]["data"].as_str().unwrap()).body;
        assert_eq!(server.send("POST", "/v1/matrices", file).json(200)["id"], matrix["id"]);
    }
    for (path, promise) in promises.iter().filter(|(_, promise)| **promise != Promise::Unknown) {
        let expected = if *promise == Promise::Deleted { 404 } else { 200 };
        assert_eq!(server.get(path).status, expected, "{path}");
    }
    server.terminate();
    assert_eq!(server.sql("PRAGMA integrity_check"), ["ok"]);
    assert!(server.sql("SELECT \"table\" FROM pragma_foreign_key_check").is_empty());
    assert_eq!(server.sql("SELECT key FROM blobs WHERE data IS NULL").len(), server.files());
    println!(
        "{kills} kills, {} promises, {interrupted} jobs failed as interrupted",
        promises.len()
    );
}
