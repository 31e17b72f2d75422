//! Posting a job, and getting its answer.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn the_line_printed_at_the_start_solves_a_system_in_one_request() {
    let server = Server::start(&[]);
    let quoted: Vec<_> = server.banner.lines().last().unwrap().split('\'').collect();
    let as_curl = server.with_header("content-type", "application/x-www-form-urlencoded");
    let job =
        as_curl.send("POST", quoted[1].strip_prefix(&server.url).unwrap(), quoted[3]).json(200);
    assert_eq!((&job["state"], &job["result"]["converged"]), (&json!("converged"), &json!(true)));
    assert_near(&job["x"], &[1.0, 2.0]);
    let times = ["created_at", "started_at", "finished_at"].map(|key| job[key].as_str().unwrap());
    assert!(times.is_sorted(), "{times:?}");
    for link in job["links"].as_object().unwrap().iter().filter(|(name, _)| *name != "cancel") {
        assert_eq!(server.get(link.1.as_str().unwrap()).status, 200, "{link:?}");
    }
}

#[test]
fn a_job_is_accepted_and_then_waited_for() {
    let server = Server::start(&[]);
    let accepted = server.post("/v1/jobs", &line(2000));
    assert_eq!(accepted.header("location"), format!("/v1/jobs/{}", id(&accepted.json(202))));
    let job = server.with_header("prefer", "wait=120").get(accepted.header("location")).json(200);
    assert_eq!((&job["state"], &job["solution"]["rows"]), (&json!("converged"), &json!(2000)));
    assert!(job.get("x").is_none());
    assert_eq!(server.get(job["links"]["spec"].as_str().unwrap()).json(200), line(2000));
    assert!(!server.post("/v1/jobs?wait=0.05", &endless()).json(202)["state"].is_null());
}

#[test]
fn files_come_as_parts_and_may_hold_their_own_right_hand_side() {
    let server = Server::start(&[]);
    let solve = |parts: &[(&str, &[u8])]| {
        server.post_form("/v1/jobs?wait=120", parts).json(200)["x"].take()
    };
    let (matrix, rhs, system) = (MATRIX.as_bytes(), RHS.as_bytes(), system_file());
    assert_near(&solve(&[("matrix", matrix), ("rhs", rhs)]), &[1.0, 2.0]);
    let spec = br#"{"problem": {"matrix": {"part": "K"}, "rhs": [5, 4]}}"#;
    assert_near(&solve(&[("K", matrix), ("spec", spec)]), &[1.0, 1.0]);
    assert_near(&solve(&[("matrix", &system)]), &[1.0, 2.0]);
    assert_near(&solve(&[("matrix", &system), ("rhs", b"5\n4\n")]), &[1.0, 1.0]);
    let spec = br#"{"problem": {"type": "nonlinear", "residual": "A@u + u**3 - f"}}"#;
    assert_near(&solve(&[("A", matrix), ("f", b"7\n15\n"), ("spec", spec)]), &[1.0, 2.0]);
    let by_id = json!({"problem": {"matrix": {"id": server.upload(&system)}}});
    assert_near(&server.solve(&by_id)["x"], &[1.0, 2.0]);
}

#[test]
fn a_spec_may_be_utf_16_and_use_an_earlier_solution() {
    let server = Server::start(&[]);
    let first = id(&server.solve(&small()));
    let spec = json!({"problem": {"matrix": [[2, 0], [0, 4]], "rhs": {"job": first}}});
    let wide: Vec<u8> =
        format!("\u{feff}{spec}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_near(&server.send("POST", "/v1/jobs?wait=120", wide).json(200)["x"], &[0.5, 0.5]);
}

#[test]
fn every_format_gives_the_same_doubles() {
    let server = Server::start(&[]);
    let job = server.solve(&with(line(40), "name", "a \"b\"\r\nSet-Cookie: c"));
    let folder = tempfile::tempdir().unwrap();
    let path = format!("/v1/jobs/{}/solution", id(&job));
    assert_eq!(server.get(&path).json(200)["x"], job["x"]);
    for format in ["npy", "npz", "mtx", "csv", "mat"] {
        let reply = server.get(&format!("{path}?format={format}"));
        let plain = format!("attachment; filename=\"x_a__b___Set-Cookie__c.{format}\"");
        assert!(reply.header("content-disposition").starts_with(&plain));
        let file = folder.path().join(format);
        std::fs::write(&file, reply.body).unwrap();
        let read = krylovd::read(&file, &Default::default()).unwrap().matrix;
        assert_eq!(read.entries().map(|entry| entry.2[0]).collect::<Value>(), job["x"], "{format}");
    }
    server.get(&format!("{path}?format=npi")).problem(422, "unknown_name", "`npy`");
}

#[test]
fn bad_input_is_refused_with_its_place_and_leaves_nothing() {
    let server = Server::start(&[]);
    let problem = |matrix: Value, rhs: Value| json!({"problem": {"matrix": matrix, "rhs": rhs}});
    let lopsided = with(problem(json!([[4, 0], [1, 3]]), json!(1)), "method", "cg");
    let cases = [
        (with(small(), "metod", "cg"), 422, "unknown_field", "`method`", "/metod"),
        (with(small(), "method", "gmers"), 422, "unknown_name", "`gmres`", "/method"),
        (problem(json!([[1]]), json!([1, 2, 3])), 422, "shape_mismatch", "3", "/problem/rhs"),
        (problem(json!([[1]]), json!([null])), 422, "non_finite", "finite", "/problem/rhs/0"),
        (lopsided, 422, "unfit_method", "symmetric", "/method"),
        (problem(json!({"id": "x"}), json!(1)), 404, "not_found", "`x`", "/problem/matrix"),
        (json!({}), 422, "invalid_spec", "`matrix`", "/problem/matrix"),
    ];
    for (spec, status, code, word, pointer) in cases {
        assert_eq!(server.post("/v1/jobs", &spec).problem(status, code, word)["pointer"], pointer);
    }
    assert_eq!(
        server.send("POST", "/v1/jobs", "{\n]").problem(400, "invalid_json", "JSON")["line"],
        2
    );
    assert_eq!(
        server.send("POST", "/v1/jobs", "").problem(400, "invalid_json", "EOF")["column"],
        1
    );
    server.post("/v1/jobs?wiat=1", &small()).problem(422, "unknown_field", "`wait`");
    server.post("/v1/jobs?wait=-1", &small()).problem(422, "invalid_spec", "`wait`");

    let large = diagonal(40_000, 2);
    let form = |name, content: &str| {
        server.post_form("/v1/jobs", &[("matrix", large.as_bytes()), (name, content.as_bytes())])
    };
    form("rsh", RHS).problem(422, "unknown_name", "`rhs`");
    form("matrix", RHS).problem(400, "invalid_request", "once");
    form("rhs", RHS).problem(422, "shape_mismatch", "40000");
    assert_eq!(
        form("rhs", &RHS.replace('7', "x")).problem(422, "invalid_file", "`rhs`")["line"],
        4
    );
    assert!(server.list("/v1/jobs").is_empty());
    until("no file is left", || server.files() == 0);
}

#[test]
fn unknown_routes_and_methods_get_problem_documents() {
    let server = Server::start(&[]);
    server.get("/v2/jobs").problem(404, "not_found", "/docs");
    server.get("/v1/jobs/%ff").problem(404, "not_found", "id");
    let reply = server.send("PUT", "/v1/jobs", "");
    reply.problem(405, "method_not_allowed", "Allow");
    assert!(reply.header("allow").contains("POST"));
}

#[test]
fn lists_are_newest_first_in_pages() {
    let server = Server::start(&[]);
    let short = with(line(50), "stop", json!({"max_iterations": 2}));
    let mut ids: Vec<_> =
        [small(), short, small(), small(), small()].map(|s| id(&server.solve(&s))).into();
    ids.reverse();
    let listed =
        |query: &str| server.list(&format!("/v1/jobs?{query}")).iter().map(id).collect::<Vec<_>>();
    assert_eq!(listed("limit=2"), ids);
    assert_eq!(listed("state=unconverged"), [ids[3].clone()]);
    assert!(server.get("/v1/jobs?limit=5").json(200)["next_cursor"].is_null());
    server.get("/v1/jobs?state=runing").problem(422, "unknown_name", "`running`");
    server.get("/v1/jobs?cursor=x").problem(422, "invalid_spec", "`cursor`");
}

#[test]
fn cancel_keeps_the_iterate_and_delete_erases() {
    let server = Server::start(&["--workers=1"]);
    let (running, queued) = (server.start(&endless()), server.submit(&small()));
    server.get(&format!("/v1/jobs/{running}/solution")).problem(409, "no_solution", "running");
    let job = server.cancel(&queued);
    assert_eq!((&job["state"], &job["started_at"]), (&json!("cancelled"), &Value::Null));

    let job = server.cancel(&running);
    assert_eq!(
        (&job["state"], &job["result"]["reason"]),
        (&json!("cancelled"), &json!("cancelled"))
    );
    assert_eq!(server.cancel(&running), job);
    assert!(
        server.get(&format!("/v1/jobs/{running}/solution?format=npy")).body.len() > 8 * 300_000
    );
    assert_eq!(server.get(&format!("/v1/jobs/{running}/history")).json(200)["iteration"][1], 1);

    for job in [server.start(&endless()), running] {
        assert_eq!(server.delete(&format!("/v1/jobs/{job}")).status, 204);
        server.get(&format!("/v1/jobs/{job}")).problem(404, "not_found", &job);
    }
    until("no file is left", || server.files() == 0);
    assert_eq!(server.solve(&small())["state"], "converged");
}

#[test]
fn what_was_assumed_about_a_part_reaches_the_result() {
    let server = Server::start(&[]);
    let half = "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 2\n1 1 2\n2 1 1\n2 2 3\n";
    let parts: [(&str, &[u8]); 2] = [("matrix", half.as_bytes()), ("rhs", b"6\n7\n")];
    let job = server.post_form("/v1/jobs?wait=30", &parts).json(200);
    let warnings = job["result"]["warnings"].as_array().unwrap();
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[1].as_str().unwrap().starts_with("the part `matrix`: only one triangle"));
}
