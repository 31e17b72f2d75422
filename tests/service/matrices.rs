//! The library of uploaded matrices.

use serde_json::json;

use crate::support::*;

#[test]
fn a_matrix_is_described_and_held_once_whatever_its_format() {
    let mut server = Server::start(&[]);
    let reply = server.send("POST", "/v1/matrices?name=%3Cscript%3E", MATRIX);
    let matrix = reply.json(201);
    let facts = ["rows", "cols", "nnz", "field", "symmetry", "name"].map(|key| matrix[key].clone());
    assert_eq!(json!(facts), json!([2, 2, 4, "real", "symmetric", "<script>"]));
    assert!((matrix["frobenius_norm"].as_f64().unwrap() - 27f64.sqrt()).abs() < 1e-14);

    server.restart();
    let path = reply.header("location");
    assert_eq!(server.list("/v1/matrices"), [server.get(path).json(200)]);
    for format in ["mtx", "npz", "npy", "mat"] {
        let file = server.get(&format!("{path}/data?format={format}")).body;
        let mut again = server.send("POST", "/v1/matrices", file).json(200);
        // This says what was read from the file at hand.
        again.as_object_mut().unwrap().shift_remove("variable");
        assert_eq!(again, matrix, "{format}");
    }
    assert_eq!(server.post_form("/v1/matrices", &[("file", MATRIX.as_bytes())]).json(200), matrix);
    let picture = server.get(&format!("{path}/spy.svg")).text();
    assert!(picture.contains("&lt;script") && !picture.contains("<script"));
}

#[test]
fn an_upload_of_held_numbers_gets_the_warnings_of_its_own_file() {
    let server = Server::start(&[]);
    let held = server.upload(MATRIX);
    let repeated = MATRIX.replace("2 2 3\n1 1 4", "2 2 4\n1 1 2\n1 1 2");
    let again = server.send("POST", "/v1/matrices", repeated).json(200);
    assert_eq!((id(&again), again["warnings"].as_array().unwrap().len()), (held, 1));
}

#[test]
fn a_query_parameter_settles_an_ambiguous_file() {
    let server = Server::start(&[]);
    let table = "1 1 4\n2 2 3\n3 3 2\n";
    server.send("POST", "/v1/matrices", table).problem(422, "ambiguous_file", "layout");
    let nnz = |query: &str| {
        server.send("POST", &format!("/v1/matrices?{query}"), table).json(201)["nnz"].take()
    };
    assert_eq!([nnz("layout=dense"), nnz("layout=triplets&index_base=1")], [9, 3]);
    let parts = [("matrix", table.as_bytes()), ("rhs", b"4,0\n6,0\n1,0\n")];
    let path = "/v1/jobs?wait=120&layout=triplets&index_base=1&rhs.decimal=comma";
    assert_near(&server.post_form(path, &parts).json(200)["x"], &[1.0, 2.0, 0.5]);
    server.post_form("/v1/jobs?rsh.decimal=comma", &parts).problem(422, "unknown_name", "`rhs`");
}

#[test]
fn a_matrix_cannot_be_deleted_while_an_unfinished_job_needs_it() {
    let mut server = Server::start(&["--workers=1"]);
    let matrix = server.upload(diagonal(40_000, 2));
    let blocker = server.submit(&endless());
    let job = server.submit(&json!({"problem": {"matrix": {"id": matrix}, "rhs": 1}}));
    server.restart();
    let path = format!("/v1/matrices/{matrix}");
    server.delete(&path).problem(409, "in_use", "unfinished");
    server.delete(&format!("/v1/jobs/{blocker}"));
    assert_eq!(server.finished(&job)["state"], "converged");
    assert_eq!(server.delete(&path).status, 204);
    server.delete(&path).problem(404, "not_found", &matrix);
    assert_eq!(server.get(&format!("/v1/jobs/{job}/solution")).json(200)["x"][39_999], 0.5);
    until("only the solution is left", || server.files() == 1);
}
