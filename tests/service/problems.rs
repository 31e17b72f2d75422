//! What a job says of its problem and, while it runs, of its method.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_job_tells_the_size_the_field_and_the_matrix_of_its_problem() {
    let server = Server::start(&[]);
    let matrix = server.upload(MATRIX);
    let cases = [
        (json!({"matrix": {"id": matrix}, "rhs": 1}), json!(["linear", 2, 2, 4, "real", matrix])),
        (
            json!({"matrix": [[2]], "rhs": {"re": [1], "im": [1]}}),
            json!(["linear", 1, 1, 1, "complex", null]),
        ),
        (
            json!({"type": "least_squares", "matrix": [[1], [2], [3]], "rhs": 1}),
            json!(["least_squares", 3, 1, 3, "real", null]),
        ),
        (line(5)["problem"].clone(), json!(["elliptic", 5, 5, 13, "real", null])),
    ];
    for (problem, expected) in cases {
        let told = &server.solve(&json!({"problem": problem}))["problem"];
        let fields = ["type", "rows", "cols", "nnz", "field", "matrix"];
        assert_eq!(fields.iter().map(|name| told[name].clone()).collect::<Value>(), expected);
    }
}

#[test]
fn a_job_tells_where_b_came_from() {
    let server = Server::start(&[]);
    let (system, b) = (server.upload(system_file()), server.upload(RHS));
    let earlier = id(&server.solve(&small()));
    let cases = [
        (json!({}), json!({"source": "matrix_file"})),
        (json!({"rhs": [6, 7]}), json!({"source": "inline"})),
        (json!({"rhs": 2, "exact": 1}), json!({"source": "constant", "value": 2.0})),
        (json!({"rhs": {"random": 1}}), json!({"source": "random"})),
        (json!({"rhs": {"id": b}}), json!({"source": "upload", "id": b})),
        (json!({"rhs": {"job": earlier}}), json!({"source": "job", "id": earlier})),
        (json!({"exact": 1}), json!({"source": "exact", "value": 1.0})),
    ];
    for (fields, expected) in cases {
        let spec = json!({"problem": with(fields, "matrix", json!({"id": system}))});
        assert_eq!(server.solve(&spec)["problem"]["rhs"], expected);
    }
    let parts = [("matrix", MATRIX.as_bytes()), ("rhs", RHS.as_bytes())];
    let posted = server.post_form("/v1/jobs", &parts).json(202);
    assert_eq!(posted["problem"]["rhs"], json!({"source": "part", "part": "rhs"}));
    assert_eq!(server.solve(&line(5))["problem"]["rhs"], json!({"source": "model"}));
}

#[test]
fn a_running_job_tells_its_method() {
    let server = Server::start(&[]);
    let progress = &server.job(&server.start(&endless()))["progress"];
    assert_eq!([&progress["method"], &progress["preconditioner"]], ["cg", "none"]);
}

#[test]
fn every_type_of_problem_tells_the_method_that_auto_chose() {
    let server = Server::start(&[]);
    for problem in [
        small()["problem"].clone(),
        json!({"type": "least_squares", "matrix": [[1], [2], [3]], "rhs": 1}),
        json!({"type": "nonlinear", "residual": "u^2 - 2", "x0": [1]}),
    ] {
        let job = server.solve(&json!({"problem": problem}));
        assert_eq!(job["progress"]["method"], job["result"]["method"]["type"], "{job}");
    }
}

#[test]
fn a_solution_on_a_detected_grid_is_drawn_as_a_heat_map() {
    let server = Server::start(&[]);
    let matrix = json!({"model": {"type": "elliptic", "grid": [12, 9]}});
    let job = server.solve(&json!({"problem": {"matrix": matrix, "rhs": 1}}));
    assert_eq!(job["solution"]["grid"], json!([12, 9]));
    assert!(server.get(&format!("/v1/jobs/{}/solution.svg", id(&job))).text().contains("heat map"));
}
