//! Choosing within a file, vectors that need their matrix, and help with curl.

use serde_json::json;

use crate::support::*;

const ABAQUS: &str = "1,1, 1,1, 4.0e+00\n5,2, 1,1, 1.0e+00\n5,2, 5,2, 3.0e+00\n";

#[test]
fn a_files_variables_are_listed_and_named_as_the_matrix_and_b() {
    let server = Server::start(&[]);
    let script = "K = [\n4 1\n1 3\n];\nM = [\n1 0\n0 1\n];\nload = [\n6\n7\n];\n";
    let listed = server.send("POST", "/v1/variables", script).json(200);
    assert_eq!(
        listed["variables"][2],
        json!({"name": "load", "rows": 2, "cols": 1, "nnz": 2, "error": null})
    );
    assert!(listed["variable"].is_null() && server.list("/v1/matrices").is_empty());
    assert_eq!(server.send("POST", "/v1/variables", MATRIX).json(200)["variables"], json!([]));

    let stored = server.send("POST", "/v1/matrices?variable=K&rhs_variable=load", script).json(201);
    assert_eq!([&stored["variable"], &stored["rhs_variable"]], ["K", "load"]);
    let job = server.submit(&json!({"problem": {"matrix": {"id": stored["id"]}}}));
    assert_near(
        &server.get(&format!("/v1/jobs/{job}/solution?wait=120")).json(200)["x"],
        &[1.0, 2.0],
    );
}

#[test]
fn a_vector_is_fitted_to_its_matrix_however_both_were_sent() {
    let server = Server::start(&[]);
    for (matrix, rhs, x) in [
        (MATRIX, "1 6.0\n2 7.0\n", [1.0, 2.0]),
        (MATRIX, "0\n6.0\n7.0\n", [1.0, 2.0]),
        (ABAQUS, "*CLOAD, REAL\n5,2, 1.1e+01\n", [-1.0, 4.0]),
    ] {
        let parts = [("matrix", matrix.as_bytes()), ("rhs", rhs.as_bytes())];
        assert_near(&server.post_form("/v1/jobs?wait=120", &parts).json(200)["x"], &x);
        let [matrix, rhs] = [matrix, rhs].map(|file| {
            let reply = server.send("POST", "/v1/matrices", file);
            json!({"id": reply.json(reply.status)["id"]})
        });
        assert_near(&server.solve(&json!({"problem": {"matrix": matrix, "rhs": rhs}}))["x"], &x);
    }
    let headed = json!({"id": server.upload("2\n6.0\n7.0\n")});
    let job = server
        .solve(&json!({"problem": {"matrix": [[4, 1], [1, 3]], "rhs": headed}, "method": "CG"}));
    assert_near(&job["x"], &[1.0, 2.0]);
    assert!(job["result"]["warnings"][0].as_str().unwrap().contains("taken as a heading"));
}

#[test]
fn a_fault_of_a_part_names_its_field_and_its_own_parameter() {
    let parts = [("matrix", MATRIX.as_bytes()), ("rhs", b"1,5\n2,5\n3,5\n")];
    let reply = Server::start(&[]).post_form("/v1/jobs", &parts);
    assert_eq!(
        reply.problem(422, "ambiguous_file", "`rhs.decimal=comma`")["pointer"],
        "/problem/rhs"
    );
}

#[test]
fn a_file_that_curl_has_mangled_is_named_as_such() {
    let server = Server::start(&[]);
    let curl = server.with_header("content-type", "application/x-www-form-urlencoded");
    curl.send("POST", "/v1/matrices", "4.0 1.01.0 3.0").problem(
        422,
        "invalid_file",
        "--data-binary",
    );
    let joined = curl.send("POST", "/v1/matrices", "4 11 3").json(201);
    assert!(joined["warnings"].to_string().contains("--data-binary"), "{joined}");
    curl.send("POST", "/v1/jobs", MATRIX).problem(400, "invalid_json", "-F matrix=@");
    assert_eq!(curl.send("POST", "/v1/matrices", MATRIX).json(201)["warnings"], json!([]));
}
