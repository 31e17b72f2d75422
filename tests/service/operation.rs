//! What an operator relies on: probes, metrics, logs, retention, backups and the folder's guards.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

/// What `serve` says when it refuses to start on `folder`.
fn refusal(folder: &Path) -> String {
    let serve =
        krylovd().args(["serve", "--listen=127.0.0.1:0", "--data-dir"]).arg(folder).output();
    let serve = serve.unwrap();
    assert!(!serve.status.success());
    String::from_utf8(serve.stderr).unwrap()
}

#[test]
fn requests_are_counted_and_logged_with_their_ids() {
    let server = Server::start(&[]);
    assert_eq!([server.get("/healthz").status, server.get("/readyz").status], [200, 200]);
    let reply = server.with_header("x-request-id", "abc-1").post("/v1/jobs?wait=120", &small());
    assert_eq!(reply.header("x-request-id"), "abc-1");
    let path = reply.header("location");
    let made =
        server.with_header("x-request-id", "\"}").get(path).header("x-request-id").to_owned();
    let logged = |id: &str| {
        let lines =
            server.log().lines().map(|line| line.parse::<Value>().unwrap()).collect::<Vec<_>>();
        lines.into_iter().find(|line| line["span"]["request_id"] == id).unwrap()
    };
    assert_eq!(
        (logged("abc-1")["status"].take(), logged(&made)["path"].take()),
        (200.into(), path.into())
    );
    for sample in [
        "krylovd_jobs_ended_total{state=\"converged\"} 1\n",
        "krylovd_jobs_queued 0\n",
        "krylovd_http_requests_total{method=\"GET\",route=\"/v1/jobs/{id}\",status=\"200\"} 1\n",
    ] {
        until(sample, || server.get("/metrics").text().contains(sample));
    }
    for (media_type, family, is_open) in
        [("text/plain", "ended_total", false), ("application/openmetrics-text", "ended", true)]
    {
        let reply = server.with_header("accept", media_type).get("/metrics");
        assert!(reply.header("content-type").starts_with(media_type));
        assert!(reply.text().contains(&format!("# TYPE krylovd_jobs_{family} counter")));
        assert_eq!(reply.text().contains("# EOF"), is_open);
    }
}

#[test]
fn retention_and_restarts_remove_what_is_no_longer_needed() {
    let mut server = Server::start(&["--retention=0.3"]);
    let (matrix, running) = (server.upload(diagonal(40_000, 2)), server.submit(&endless()));
    let large = serde_json::json!({"problem": {"matrix": {"id": matrix}, "rhs": 1}});
    server.submit(&large);
    until("only the unfinished job is left", || {
        server.list("/v1/jobs").iter().map(id).eq([running.clone()])
    });
    until("only the matrix is left", || server.files() == 1);
    for stray in ["blobs/stray", "tmp/stray"] {
        fs::write(server.data().join(stray), "left by a crash").unwrap();
    }
    server.restart();
    assert_eq!(server.files(), 1);
}

#[test]
fn a_backup_of_a_live_folder_serves() {
    let server = Server::start(&["--workers=1"]);
    let matrix = server.upload(diagonal(40_000, 2));
    let spec = serde_json::json!({"problem": {"matrix": {"id": matrix}, "rhs": 1}});
    let done = server.solve(&spec);
    let (running, queued) = (server.start(&endless()), server.submit(&spec));
    let root = tempfile::tempdir().unwrap();
    let target = root.path().join("data");
    server.command(&["backup", target.to_str().unwrap()]);
    let again = krylovd().arg("backup").arg(&target).arg("--data-dir").arg(server.data()).output();
    assert!(String::from_utf8(again.unwrap().stderr).unwrap().contains("not empty"));

    let copy = Server::start_in(root, &["--workers=1"]);
    for database in [&server, &copy].map(|either| either.data().join("krylovd.db")) {
        assert_eq!(fs::metadata(database).unwrap().permissions().mode() & 0o077, 0);
    }
    assert_eq!(copy.job(&id(&done)), done);
    let solution = done["links"]["solution"].as_str().unwrap();
    assert_eq!(copy.get(solution).body, server.get(solution).body);
    copy.cancel(&running);
    assert_eq!(copy.finished(&queued)["state"], "converged");
}

#[test]
fn a_folder_in_use_or_from_a_newer_version_is_refused_untouched() {
    fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap_or_default())).collect()
    }
    let mut server = Server::start(&[]);
    assert!(refusal(&server.data()).contains("in use"));
    server.solve(&small());
    server.terminate();
    server.sql("UPDATE _sqlx_migrations SET version = 9999 WHERE version = 1");
    let before = contents(&server.data());
    assert!(refusal(&server.data()).contains("newer version"));
    assert!(contents(&server.data()) == before);
}
