//! Finding jobs, and deleting several at once.

use serde_json::json;

use crate::support::*;

fn names(client: &Client, query: &str) -> Vec<String> {
    let jobs = client.list(&format!("/v1/jobs?{query}"));
    jobs.iter().rev().map(|job| job["name"].as_str().unwrap_or("-").to_owned()).collect()
}

fn deleted(client: &Client, query: &str) -> u64 {
    client.delete(&format!("/v1/jobs?{query}")).json(200)["deleted"].as_u64().unwrap()
}

#[test]
fn a_search_finds_pieces_of_names_and_ids_among_the_callers_jobs() {
    let server = Server::start(&[]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    for name in ["Plate 2", "plate 50%", "Ωmega", "a*[b]'?"] {
        ann.solve(&with(small(), "name", name));
    }
    let unnamed = id(&ann.solve(&small()));
    bo.solve(&with(small(), "name", "bo's plate"));

    assert_eq!(names(&ann, "q=PLATE"), ["Plate 2", "plate 50%"]);
    assert_eq!(names(&ann, "q=2"), ["Plate 2"]);
    assert_eq!(names(&ann, "q=%25"), ["plate 50%"]);
    assert_eq!(names(&ann, "q=%CF%89"), ["Ωmega"]);
    for sign in ["*", "%3F", "%5Bb%5D", "'"] {
        assert_eq!(names(&ann, &format!("q={sign}")), ["a*[b]'?"]);
    }
    assert_eq!(names(&ann, &format!("q={}", &unnamed[28..])), ["-"]);
    assert_eq!(names(&ann, "q=").len(), 5);
    assert!(names(&ann, "q=plate&state=failed").is_empty());
    assert_eq!(names(&bo, "q=plate"), ["bo's plate"]);
    assert!(names(&bo, &format!("q={unnamed}")).is_empty());
    ann.get(&format!("/v1/jobs?q={}", "x".repeat(201))).problem(422, "invalid_spec", "200");
}

#[test]
fn a_bulk_delete_takes_only_the_callers_ended_jobs_that_match() {
    let server = Server::start(&["--workers=2"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let admin = server.with_token(server.command(&["token", "create", "root", "--admin"]).trim());
    let short = with(line(50), "stop", json!({"max_iterations": 1}));
    ann.solve(&with(small(), "name", "early"));
    let late = ann.solve(&with(small(), "name", "late"));
    ann.solve(&with(short, "name", "short"));
    ann.post("/v1/comparisons?wait=120", &with(small(), "runs", json!([{}, {}]))).json(200);
    ann.start(&with(endless(), "name", "running"));
    bo.solve(&small());

    assert_eq!(deleted(&admin, "before=2999-01-01"), 0);
    assert_eq!(deleted(&ann, "before=2001-01-01T00:00:00+01:00"), 0);
    assert_eq!(deleted(&ann, &format!("before={}", late["finished_at"].as_str().unwrap())), 1);
    assert_eq!(deleted(&ann, "state=unconverged&q=late"), 0);
    assert_eq!(deleted(&ann, "state=unconverged"), 1);
    assert_eq!(deleted(&ann, "q=late"), 1);
    assert_eq!(ann.get(&format!("/v1/jobs/{}", id(&late))).status, 404);
    assert_eq!(deleted(&ann, "before=2999-01-01"), 2);
    assert_eq!(names(&ann, ""), ["running"]);
    assert!(ann.list("/v1/comparisons").is_empty());
    assert_eq!(names(&bo, ""), ["-"]);
}

#[test]
fn a_bulk_delete_goes_through_more_jobs_than_one_step_takes() {
    let server = Server::start(&[]);
    let comparison = with(small(), "runs", vec![json!({}); 50]);
    for _ in 0..5 {
        server.post("/v1/comparisons?wait=120", &comparison).json(200);
    }
    assert_eq!(deleted(&server, "state=converged"), 250);
    assert_eq!(server.sql("SELECT key FROM blobs UNION SELECT id FROM comparisons"), [""; 0]);
}

#[test]
fn a_bulk_delete_needs_a_filter_that_it_understands() {
    let server = Server::start(&[]);
    server.solve(&small());
    for (query, word) in [
        ("", "say which jobs"),
        ("q=%20", "say which jobs"),
        ("q=%00", "NUL"),
        ("state=running", "only ended jobs"),
        ("state=converged&before=", "such as 2026-03-01"),
        ("before=yesterday", "such as 2026-03-01"),
    ] {
        server.delete(&format!("/v1/jobs?{query}")).problem(422, "invalid_spec", word);
    }
    server.delete("/v1/jobs?state=converged&befor=2001-01-01").problem(
        422,
        "unknown_field",
        "before",
    );
    assert_eq!(names(&server, "").len(), 1);
}
