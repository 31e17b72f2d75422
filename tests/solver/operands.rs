//! Every way to write a matrix or vector in a spec, and the refusal of each way to get it wrong.

use krylovd::{Code, JobSpec};
use serde_json::json;

use crate::support::{assert_solves, refusal, solve};

#[test]
fn every_inline_form_gives_the_same_matrix() {
    let shape = [2, 2];
    for matrix in [
        json!([[4, 1], [2, 3]]),
        json!({"csr": {"shape": shape, "indptr": [0, 3, 5], "indices": [1, 0, 0, 1, 0], "data": [1, 3, 1, 3, 2]}}),
        json!({"csc": {"shape": shape, "indptr": [0, 2, 4], "indices": [0, 1, 0, 1], "data": [4, 2, 1, 3]}}),
        json!({"coo": {"shape": shape, "row": [1, 0, 1, 0], "col": [1, 0, 0, 1], "data": [3, 4, 2, 1]}}),
    ] {
        assert_solves(
            &solve(json!({"problem": {"matrix": matrix, "rhs": [6, 8]}})),
            &[1.0, 2.0],
            1e-7,
        );
    }
}

#[test]
fn a_seed_gives_the_same_vector_in_every_release() {
    let identity = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
    let solution =
        solve(json!({"problem": {"matrix": identity, "rhs": {"random": 7}}, "method": "cg"}));
    assert_solves(&solution, &[0.546763605642798, -0.5550280458899228, 0.43658081833406026], 1e-15);
}

#[test]
fn a_bad_operand_is_refused_at_its_place() {
    let csr = |indptr: [u8; 3], indices: [u8; 2]| json!({"csr": {"shape": [2, 2], "indptr": indptr, "indices": indices, "data": [1, 1]}});
    let good = json!([[1, 0], [0, 1]]);
    for (matrix, rhs, code, pointer) in [
        (json!([[1, 0], [1]]), json!(1), Code::ShapeMismatch, "/problem/matrix/1"),
        (json!([[1, null], [0, 1]]), json!(1), Code::NonFinite, "/problem/matrix/0/1"),
        (json!([[1, 0, 0], [0, 1, 0]]), json!(1), Code::ShapeMismatch, "/problem/matrix"),
        (csr([0, 1, 2], [0, 2]), json!(1), Code::ShapeMismatch, "/problem/matrix/csr/indices/1"),
        (csr([0, 1, 1], [0, 1]), json!(1), Code::ShapeMismatch, "/problem/matrix/csr/indptr"),
        (json!({"crs": {}}), json!(1), Code::UnknownField, "/problem/matrix/crs"),
        (json!({"part": "a"}), json!(1), Code::MissingInput, "/problem/matrix"),
        (good.clone(), json!([1, 2, 3]), Code::ShapeMismatch, "/problem/rhs"),
        (good, json!({"re": [1, 2], "im": [1]}), Code::ShapeMismatch, "/problem/rhs/im"),
    ] {
        let error = refusal(json!({"problem": {"matrix": matrix, "rhs": rhs}}));
        assert_eq!((error.code, error.pointer.as_deref()), (code, Some(pointer)), "{error}");
    }
}

#[test]
fn a_number_that_is_not_finite_is_refused_with_its_position() {
    for number in ["NaN", "Infinity", "-Infinity", "1e999"] {
        let error = JobSpec::from_json(&format!("{{\"problem\":\n{{\"rhs\": [1, {number}]}}}}"))
            .unwrap_err();
        assert_eq!((error.code, error.line), (Code::NonFinite, Some(2)), "{error}");
        assert_eq!(error.pointer.as_deref(), Some("/problem/rhs/1"));
    }
}

#[test]
fn a_misspelt_name_is_refused_with_the_nearest() {
    let problem = json!({"matrix": [[1]], "rhs": 1});
    for (spec, pointer, nearest) in [
        (json!({"problem": problem, "stop": {"rtoll": 1}}), "/stop/rtoll", "`rtol`"),
        (json!({"problem": problem, "method": "pcg"}), "/method", "`cg`"),
        (json!({"problem": problem, "preconditioner": "jacoby"}), "/preconditioner", "`jacobi`"),
        (json!({"problem": {"type": "liner"}}), "/problem/type", "`linear`"),
    ] {
        let error = refusal(spec);
        assert_eq!(error.pointer.as_deref(), Some(pointer));
        assert!(error.detail.contains(&format!("did you mean {nearest}")), "{error}");
    }
}

#[test]
fn whole_floats_and_nulls_are_taken_as_other_languages_write_them() {
    let problem = json!({"type": "elliptic", "grid": [9.0, 9.0], "source": 1});
    let method = json!({"type": "gmres", "restart": 3e1});
    let stop = json!({"max_iterations": 2.0});
    let cut = solve(
        json!({"problem": problem, "method": method, "preconditioner": "none", "stop": stop}),
    );
    assert_eq!(cut.report.iterations, 2);
    assert!(solve(json!({"problem": problem, "stop": null, "method": null})).report.converged);
    assert_eq!(refusal(json!({"problem": problem, "threads": 1.5})).code, Code::InvalidSpec);
}
