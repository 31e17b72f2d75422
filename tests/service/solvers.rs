//! The routes of `/v1/solvers`, and their refusals.

use serde_json::{Value, json};

use crate::support::*;

fn small_solver(client: &Client) -> String {
    client.solver(&json!({"problem": {"matrix": [[4, 1], [1, 3]]}}))
}

/// The solution for `body` as JSON.
#[track_caller]
fn x(client: &Client, solver: &str, query: &str, body: impl AsRef<[u8]>) -> Value {
    client.send("POST", &format!("{solver}/solve?format=json&{query}"), body).json(200)["x"].take()
}

#[test]
fn a_solver_is_made_used_shown_and_deleted() {
    let server = Server::start(&[]);
    let made = server.post_form("/v1/solvers", &[("matrix", &system_file())]);
    let (solver, fresh) = (made.header("location"), made.json(201));
    assert!(fresh["expires_at"].as_str() > fresh["created_at"].as_str());
    assert_eq!((&fresh["links"]["self"], &fresh["result"]), (&json!(solver), &Value::Null));

    let reply = server.send("POST", &format!("{solver}/solve"), npy(&[6.0, 7.0]));
    assert_near(&json!(reply.doubles()), &[1.0, 2.0]);
    let short: Value = reply.header("krylovd-result").parse().unwrap();
    let used = server.get(solver).json(200);
    for field in ["converged", "iterations", "relative_residual", "error_estimate", "warnings"] {
        assert_eq!(short[field], used["result"][field], "{field}");
    }
    assert_eq!((&used["solves"], &used["state"]), (&json!(1), &json!("idle")));
    assert_eq!(used["method"]["type"], short["method"]["type"]);
    assert_eq!(used["memory_bytes"], server.metric("memory_reserved_bytes"));
    assert_eq!(server.metric("solves_ended_total{state=\"converged\"}"), 1);

    let later = small_solver(&server);
    let listed = server.list("/v1/solvers?limit=1");
    assert_eq!(listed.iter().map(|it| &it["links"]["self"]).collect::<Vec<_>>(), [&*later, solver]);
    assert_eq!([solver, &later].map(|path| server.delete(path).status), [204, 204]);
    server.get(solver).problem(404, "not_found", "make it again");
    assert_eq!(["solvers", "memory_reserved_bytes"].map(|name| server.metric(name)), [0, 0]);
    assert!(server.list("/v1/jobs").is_empty());
}

#[test]
fn b_may_come_in_any_form_and_x_go_in_any_format() {
    let server = Server::start(&[]);
    let solver = small_solver(&server);
    let upload = json!({"id": server.upload(RHS)}).to_string();
    for body in [RHS, "6\n7\n", "node,load\n1,6\n2,7\n", " [6, 7]", &upload] {
        assert_near(&x(&server, &solver, "", body), &[1.0, 2.0]);
    }
    assert_near(&x(&server, &solver, "", system_file()), &[1.0, 2.0]);
    assert_near(&x(&server, &solver, "decimal=comma", "3,0\n3,5\n"), &[0.5, 1.0]);
    assert_near(&x(&server, &solver, "", "[[6, 4], [7, 1]]")[0], &[1.0, 1.0]);
    assert_near(&x(&server, &solver, "", r#"{"re": [6, 7], "im": [4, 1]}"#)["im"], &[1.0, 0.0]);

    let form: [(&str, &[u8]); 2] = [("rhs", RHS.as_bytes()), ("x0", b"[1, 2]")];
    let reply = server.post_form(&format!("{solver}/solve?format=mtx"), &form);
    assert!(reply.text().starts_with("%%MatrixMarket"));
    assert!(reply.header("krylovd-result").contains("\"iterations\":0"));
}

#[test]
fn a_new_matrix_may_be_a_file_a_sum_or_a_form_and_has_a_transpose() {
    let server = Server::start(&[]);
    let solver = small_solver(&server);
    let matrix = format!("{solver}/matrix");
    server.send("PUT", &matrix, diagonal(2, 2)).json(200);
    assert_near(&x(&server, &solver, "", "[6, 7]"), &[3.0, 3.5]);

    let sum = |first| json!({"sum": [{"matrix": first}, {"matrix": "identity", "times": 2}]});
    server.send("PUT", &matrix, sum(json!({"id": server.upload(MATRIX)})).to_string()).json(200);
    assert_near(&x(&server, &solver, "", "[8, 11]"), &[1.0, 2.0]);

    let (operand, triangle) = (sum(json!({"part": "K"})).to_string(), b"1.5 1.5\n0 1.5\n");
    let form: [(&str, &[u8]); 2] = [("matrix", operand.as_bytes()), ("K", triangle)];
    assert_eq!(server.send_form("PUT", &matrix, &form).json(200)["updates"], 3);
    assert_near(&x(&server, &solver, "", "[6.5, 7]"), &[1.0, 2.0]);
    assert_near(&x(&server, &solver, "transpose=true", "[3.5, 8.5]"), &[1.0, 2.0]);
}

#[test]
fn bad_input_gets_a_clear_error_and_the_solver_still_works() {
    let server = Server::start(&[]);
    let solver = small_solver(&server);
    let solve =
        |query: &str, body: &[u8]| server.send("POST", &format!("{solver}/solve?{query}"), body);
    let update = |body: &[u8]| server.send("PUT", &format!("{solver}/matrix"), body);
    solve("", &npy(&[1.0, 2.0, 3.0])).problem(422, "shape_mismatch", "3 entries");
    solve("", &npy(&[1.0, f64::NAN])).problem(422, "non_finite", "(2, 1)");
    solve("", b"").problem(422, "invalid_file", "empty");
    solve("", b"[1,").problem(400, "invalid_json", "");
    solve("rtol=-1", b"[6, 7]").problem(422, "invalid_spec", "`rtol`");
    solve("transpos=true", b"[6, 7]").problem(422, "unknown_field", "`transpose`");
    let route = format!("{solver}/solve");
    server.post_form(&route, &[("x0", b"[1, 2]")]).problem(422, "invalid_spec", "`rhs`");
    server.post_form(&route, &[("matrix", RHS.as_bytes())]).problem(422, "unknown_name", "rhs");
    update(diagonal(3, 1).as_bytes()).problem(422, "shape_mismatch", "3×3");
    update(MATRIX.replace("2 2 3\n1 1 4", "2 2 3\n1 1 nan").as_bytes()).problem(
        422,
        "non_finite",
        "",
    );
    assert!(
        update(br#"{"id": "none"}"#).problem(404, "not_found", "matrix")["pointer"].is_string()
    );
    assert_near(&x(&server, &solver, "", "[6, 7]"), &[1.0, 2.0]);

    update(b"[[1, 1], [1, 1]]").json(200);
    let refused = solve("", b"[6, 7]").problem(422, "not_converged", "singular");
    assert_eq!(refused["result"]["reason"], "inconsistent");
    let best = solve("check=false", b"[6, 7]");
    assert!(best.header("krylovd-result").contains("\"converged\":false"));
    assert_eq!(best.doubles().len(), 2);
    update(MATRIX.as_bytes()).json(200);
    assert_near(&x(&server, &solver, "", "[6, 7]"), &[1.0, 2.0]);

    server.post("/v1/solvers", &small()).problem(422, "invalid_spec", "no `rhs`");
    server.post("/v1/solvers", &line(9)).problem(422, "invalid_spec", "`linear`");
    assert_eq!(server.metric("solvers"), 1);
}

#[test]
fn a_solver_is_closed_to_other_users() {
    let server = Server::start(&["--max-solvers=2"]);
    let (ann, bo) = (server.user("ann"), server.user("bo"));
    let (solver, upload) = (small_solver(&ann), ann.upload(MATRIX));
    for (method, tail) in [("GET", ""), ("POST", "/solve"), ("PUT", "/matrix"), ("DELETE", "")] {
        bo.send(method, &format!("{solver}{tail}"), RHS).problem(404, "not_found", "solver");
        assert_eq!(server.send(method, &format!("{solver}{tail}"), RHS).status, 401);
    }
    assert!(bo.list("/v1/solvers").is_empty());
    let spec = json!({"problem": {"matrix": {"id": upload}}});
    bo.post("/v1/solvers", &spec).problem(404, "not_found", "matrix");

    let of_bo = [(); 3].map(|()| small_solver(&bo));
    assert_eq!(of_bo.map(|path| bo.get(&path).status), [404, 200, 200], "--max-solvers");
    assert_near(&x(&ann, &solver, "", RHS), &[1.0, 2.0]);
}
