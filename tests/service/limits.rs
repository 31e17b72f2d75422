//! Limits on sizes, times and connections. Each refusal names its flag.

use std::io::{Read, Write};
use std::net::TcpStream;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::support::*;

#[test]
fn bodies_are_limited_also_after_decompression() {
    let server = Server::start(&["--max-upload=100k", "--max-json=1k"]);
    let large = diagonal(20_000, 2);
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(format!("{MATRIX}{}", "\n".repeat(1 << 20)).as_bytes()).unwrap();
    for body in [large.clone().into_bytes(), packed.finish().unwrap()] {
        server.send("POST", "/v1/matrices", &body).problem(413, "limit_exceeded", "--max-upload");
        server.post_form("/v1/jobs", &[("matrix", &body)]).problem(
            413,
            "limit_exceeded",
            "--max-upload",
        );
    }
    let padded = format!("{}{}", small(), " ".repeat(2000));
    server.send("POST", "/v1/jobs", &padded).problem(413, "limit_exceeded", "--max-json");
    server.post_form("/v1/jobs", &[("spec", padded.as_bytes())]).problem(
        413,
        "limit_exceeded",
        "--max-json",
    );
    until("no file is left", || server.files() == 0);
}

#[test]
fn a_request_cannot_take_more_memory_than_the_budget() {
    let server = Server::start(&["--memory-limit=32M"]);
    let zeros = format!("{{\"problem\": {{\"rhs\": [{}0]}}}}", "0,".repeat(1 << 20));
    server.send("POST", "/v1/jobs", zeros).problem(422, "out_of_memory", "JSON");
    let vast = json!({"coo": {"shape": [2e9, 2e9], "row": [0], "col": [0], "data": [1]}});
    let spec = json!({"problem": {"matrix": vast, "rhs": 1}});
    server.post("/v1/jobs", &spec).problem(422, "out_of_memory", "32.0 MiB");
    let form = server.with_header("content-type", "multipart/form-data; boundary=absent");
    form.send("POST", "/v1/jobs", vec![b'x'; 8 << 20]).problem(400, "invalid_request", "boundary");
    assert_eq!(server.solve(&small())["state"], "converged");
}

#[test]
fn time_and_expression_depth_are_limited() {
    let server =
        Server::start(&["--default-seconds=1", "--max-seconds=1m", "--max-expression-depth=5"]);
    let job = server.solve(&line(100_000));
    assert!(
        job["result"]["reason"] == "time_limit" || job["error"]["code"] == "time_limit",
        "{job}"
    );
    let greedy = with(small(), "stop", json!({"max_seconds": 61}));
    let refusal = server.post("/v1/jobs", &greedy).problem(422, "limit_exceeded", "--max-seconds");
    assert_eq!(refusal["pointer"], "/stop/max_seconds");
    let mut nested = line(10);
    nested["problem"]["source"] = format!("{}x{}", "sin(".repeat(9), ")".repeat(9)).into();
    let refusal = server.post("/v1/jobs", &nested).json(422);
    assert!(refusal["detail"].as_str().unwrap().contains("--max-expression-depth"), "{refusal}");
}

#[test]
fn stored_bytes_are_limited_for_each_user() {
    let server = Server::start(&["--max-stored=1M"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let first = ann.upload(diagonal(40_000, 2));
    ann.send("POST", "/v1/matrices", diagonal(40_000, 3)).problem(
        413,
        "quota_exceeded",
        "--max-stored",
    );
    ann.post("/v1/jobs", &line(100_000)).problem(413, "quota_exceeded", "1.0 MiB");
    bo.upload(diagonal(40_000, 3));
    ann.delete(&format!("/v1/matrices/{first}"));
    ann.upload(diagonal(40_000, 3));
    until("only the two matrices are left", || server.files() == 2);
}

#[test]
fn the_stored_limit_counts_every_column_and_both_parts_of_a_solution() {
    let server = Server::start(&["--max-stored=1.2M"]);
    // The matrix takes 0.61 MiB, the right-hand side 0.15 MiB, and a real column of x 0.31 MiB.
    let matrix = json!({"id": server.upload(diagonal(40_000, 2))});
    let post = |rhs: &str| {
        let spec = json!({"problem": {"matrix": matrix}}).to_string();
        let file = format!("%%MatrixMarket matrix coordinate {rhs}\n");
        server.post_form("/v1/jobs", &[("spec", spec.as_bytes()), ("rhs", file.as_bytes())])
    };
    for too_large in ["real general\n40000 2 1\n1 1 1", "complex general\n40000 1 1\n1 1 1 1"] {
        post(too_large).problem(413, "quota_exceeded", "--max-stored");
    }
    post("real general\n40000 1 1\n1 1 1").json(202);
}

#[test]
fn idle_and_stalled_connections_are_dropped_but_waits_are_not() {
    let server = Server::start(&["--idle-timeout=0.5"]);
    let answer_to = |request: &str| {
        let mut socket = TcpStream::connect(server.url.strip_prefix("http://").unwrap()).unwrap();
        socket.write_all(request.as_bytes()).unwrap();
        let mut answer = String::new();
        socket.read_to_string(&mut answer).unwrap();
        answer
    };
    std::thread::scope(|scope| {
        scope.spawn(|| assert!(!answer_to("").contains("200")));
        scope.spawn(|| assert!(!answer_to("GET /healthz HTT").contains("200")));
        scope.spawn(|| {
            assert!(answer_to("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").contains("200"))
        });
        let stalled = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{";
        scope.spawn(|| assert!(answer_to(stalled).starts_with("HTTP/1.1 408")));
        server.post("/v1/jobs?wait=1", &endless()).json(202);
    });
}
