//! Edge elements under `ams`, and the fields that describe a mesh.

use krylovd::{Code, Inputs, Matrix};
use serde_json::json;

use super::mesh::{Mesh, run, table};
use crate::support::{refusal, try_solve, with};

/// curl curl + `shift` on a unit cube, as the part `matrix` alone and with the mesh.
fn maxwell(cubes: usize, shift: [f64; 2]) -> [Inputs; 3] {
    let mesh = Mesh::new([cubes; 3]);
    let [stiffness, mass, gradient] = mesh.edge_elements();
    let (n, area) = (gradient.len() / 2, (cubes * cubes) as f64);
    let mass = mass.into_iter().map(|(i, j, value)| (i, j, shift.map(|part| part * value / area)));
    let entries = stiffness.into_iter().map(|(i, j, value)| (i, j, [value, 0.0])).chain(mass);
    let matrix = match shift {
        [_, 0.0] => Matrix::from_triplets(n, n, entries.map(|(i, j, [value, _])| (i, j, value))),
        _ => Matrix::from_complex_triplets(n, n, entries),
    };
    let alone = Inputs::new().with("matrix", matrix.unwrap());
    let gradient = alone
        .clone()
        .with("gradient", Matrix::from_triplets(n, mesh.points.len(), gradient).unwrap());
    [alone, gradient.clone(), gradient.with("coordinates", table(&mesh.points))]
}

#[test]
fn counts_hardly_grow_with_the_mesh_whatever_the_conductivity() {
    for (method, shift, most) in [
        ("cg", [1.0, 0.0], 30),
        ("cg", [1e-3, 0.0], 30),
        ("cg", [0.0, 0.0], 30),
        ("cocg", [0.0, 10.0], 55),
        ("gmres", [0.0, -10.0], 55),
        ("gmres", [-1.0, 0.0], 45),
    ] {
        let [few, many] =
            [5, 10].map(|cubes| run(&maxwell(cubes, shift)[2], method, json!("ams")).iterations);
        assert!(many <= most && 2 * many <= 3 * few, "{method}, {shift:?}: {few}, {many}");
    }
}

#[test]
fn each_part_of_the_mesh_helps_and_the_lack_of_one_is_named() {
    let [alone, gradient, whole] = maxwell(8, [1.0, 0.0]);
    let (partly, wholly) = (run(&gradient, "cg", json!("ams")), run(&whole, "cg", json!("auto")));
    assert_eq!(wholly.preconditioner.name(), "ams");
    assert!(wholly.iterations < partly.iterations);
    assert!(partly.warnings.iter().any(|warning| warning.contains("`coordinates`")));
    let spec =
        json!({"problem": {"rhs": {"random": 1}}, "method": "cg", "stop": {"max_iterations": 30}});
    let error = try_solve(with(spec.clone(), json!({"preconditioner": "ams"})), &alone)
        .map(|s| s.report)
        .unwrap_err();
    assert!(
        error.code == Code::UnfitPreconditioner && error.detail.contains("`gradient`"),
        "{error}"
    );
    let report = try_solve(with(spec, json!({"preconditioner": "amg"})), &alone).unwrap().report;
    assert!(report.advice.as_ref().unwrap().contains("`gradient`"), "{report:#?}");
}

#[test]
fn a_mesh_that_does_not_fit_is_refused_with_the_cause() {
    let pairs = |rows: usize| vec![[0.0, 1.0]; rows];
    for (fields, cause) in [
        (json!({"coordinates": [1, 2, 3, 4]}), "two or three columns"),
        (json!({"coordinates": [[1, 2, 3, 4], [1, 2, 3, 4]]}), "transpose"),
        (json!({"coordinates": pairs(3)}), "3 rows, but there are 4 unknowns"),
        (json!({"coordinates": {"re": pairs(4), "im": pairs(4)}}), "real"),
        (json!({"gradient": pairs(5)}), "constrained edges"),
        (json!({"gradient": pairs(4), "coordinates": pairs(4)}), "2 columns of `gradient`"),
    ] {
        let matrix = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]];
        let error = refusal(json!({"problem": with(json!({"matrix": matrix, "rhs": 1}), fields)}));
        assert!(error.detail.contains(cause), "{error}");
    }
}
