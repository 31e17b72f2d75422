//! What `amg` finds in a matrix: nodes in any numbering, higher elements, boundary rows and hubs.

use krylovd::{Inputs, Matrix};
use serde_json::json;

use super::mesh::{Basis, Entries, Mesh, System, run, table};
use crate::support::try_solve;

#[track_caller]
fn count(inputs: &Inputs) -> u64 {
    run(inputs, "cg", json!("amg")).iterations
}

fn beam() -> System {
    Mesh::new([32, 5, 5]).nodal(Basis::Linear, 3)
}

#[test]
fn nodes_and_rigid_motions_are_found_in_any_numbering() {
    let beam = beam();
    let is_free = |i: &usize| i % 3 != 1 || beam.points[*i][1] > 0.0;
    let on_rollers = beam.select(&(0..beam.n).filter(is_free).collect::<Vec<_>>());
    let scalar = run(&beam.inputs(), "cg", json!({"type": "amg", "block_size": 1})).iterations;
    let (plain, rigid) = (count(&beam.inputs()), count(&beam.with_points()));
    assert!(
        rigid <= 24 && 3 * rigid < 2 * plain && 3 * plain < 2 * scalar,
        "{scalar}, {plain}, {rigid}"
    );
    for other in [beam.by_component(), beam.shuffled(), on_rollers.shuffled(), on_rollers] {
        let counts = (count(&other.inputs()), count(&other.with_points()));
        assert!(
            4 * counts.0 <= 5 * plain && 4 * counts.1 <= 5 * rigid,
            "{plain}, {rigid}: {counts:?}"
        );
    }
}

#[test]
fn coordinates_may_have_a_row_for_each_node() {
    let beam = beam();
    let nodes = table(&beam.points.iter().step_by(3).copied().collect::<Vec<_>>());
    for system in [beam.by_component(), beam] {
        assert_eq!(
            count(&system.inputs().with("coordinates", nodes.clone())),
            count(&system.with_points())
        );
    }
}

#[test]
fn the_units_of_a_field_do_not_matter() {
    let mut beam = beam();
    let plain = count(&beam.inputs());
    let unit = |i: usize| [1.0, 1e9, 1e-4][i % 3];
    beam.entries.iter_mut().for_each(|(i, j, value)| *value *= unit(*i) * unit(*j));
    let report = run(&beam.shuffled().inputs(), "cg", json!("amg"));
    assert_eq!(report.preconditioner.option("block_size"), Some(&json!(3)));
    assert_eq!(report.preconditioner.option("precision"), Some(&json!("single")));
    assert!(4 * report.iterations <= 5 * plain, "{plain}, {}", report.iterations);
}

#[test]
fn quadratic_elements_coarsen_to_their_vertices_in_either_basis() {
    let mesh = Mesh::new([16, 3, 3]);
    for (basis, size) in
        [Basis::Lagrange, Basis::Hierarchical].into_iter().flat_map(|b| [(b, 1), (b, 3)])
    {
        let system = mesh.nodal(basis, size);
        for system in [system.shuffled(), system] {
            let report = run(&system.inputs(), "cg", json!("amg"));
            assert_eq!(
                report.preconditioner.option("vertices"),
                Some(&json!(true)),
                "{basis:?}, {size}"
            );
            assert!(report.iterations <= 30, "{basis:?}, {size}: {}", report.iterations);
            let again = run(&system.inputs(), "cg", report.preconditioner.into());
            assert_eq!(again.iterations, report.iterations, "{basis:?}, {size}");
        }
    }
    let linear = run(&mesh.nodal(Basis::Linear, 1).inputs(), "cg", json!("amg"));
    assert_eq!(linear.preconditioner.option("vertices"), Some(&json!(false)));
}

#[test]
fn every_smoother_and_coarse_solve_works_in_either_field() {
    let mesh = Mesh::new([8, 6, 6]);
    for system in [mesh.nodal(Basis::Linear, 1), mesh.nodal(Basis::Linear, 3)] {
        let changed = |change: &dyn Fn(usize, usize, f64) -> [f64; 2]| {
            let entries = system.entries.iter().map(|&(i, j, value)| (i, j, change(i, j, value)));
            Inputs::new()
                .with("matrix", Matrix::from_complex_triplets(system.n, system.n, entries).unwrap())
        };
        let wind = |i: usize, j: usize| 0.05 * (system.points[j][0] - system.points[i][0]);
        let windy =
            system.entries.iter().map(|&(i, j, value)| (i, j, value + wind(i, j) * value.abs()));
        let cases = [
            ("cg", system.inputs()),
            ("cg", changed(&|i, j, value| [value * wind(i, j).cos(), value * wind(i, j).sin()])),
            ("cocg", changed(&|i, j, value| [value, 0.02 * value * f64::from(i == j)])),
            // This method applies the adjoint cycle too.
            ("bicg", System { entries: windy.collect(), ..system.clone() }.inputs()),
        ];
        for (method, inputs) in cases {
            let factors = if method == "cg" { "ic" } else { "ilu" };
            let smoothers = ["polynomial", "node_blocks", "gauss_seidel", factors];
            let coarse = ["auto", "direct", "amg"]
                .map(|coarse| json!({"type": "amg", "coarse": coarse, "coarse_size": 300}));
            let jacobi = run(&inputs, method, json!("jacobi")).iterations;
            for amg in smoothers
                .map(|smoother| json!({"type": "amg", "smoother": smoother}))
                .into_iter()
                .chain(coarse)
            {
                let count = run(&inputs, method, amg.clone()).iterations;
                assert!(2 * count < jacobi, "{method} with {amg}: {count} against {jacobi}");
            }
        }
    }
}

#[test]
fn bad_parts_of_a_cycle_are_refused_where_they_stand() {
    let inputs = Mesh::new([6, 5, 5]).nodal(Basis::Linear, 1).inputs();
    for (options, pointer) in [
        (json!({"type": "amg", "smoother": "sweep"}), "/preconditioner/smoother"),
        (json!({"type": "amg", "coarse": "exact"}), "/preconditioner/coarse"),
        (json!({"type": "amg", "coarse_size": 0}), "/preconditioner/coarse_size"),
    ] {
        let spec = json!({"problem": {"rhs": 1}, "method": "cg", "preconditioner": options});
        let error = try_solve(spec, &inputs).map(|solution| solution.report).unwrap_err();
        assert!(format!("{error:?}").contains(pointer), "{error:?}");
    }
}

#[test]
fn overwritten_boundary_rows_leave_a_symmetric_hierarchy() {
    let mut system = Mesh::new([12; 3]).nodal(Basis::Linear, 1);
    let is_fixed = |i: usize| system.points[i][0] == 12.0;
    system.entries.retain(|&(i, _, _)| !is_fixed(i));
    system.entries.extend((0..system.n).filter(|&i| is_fixed(i)).map(|i| (i, i, 1.0)));
    for method in ["gmres", "bicg"] {
        let report = run(&system.inputs(), method, json!("amg"));
        assert_eq!(report.preconditioner.option("cycle"), Some(&json!("v")));
        assert!(report.iterations <= 18, "{method}: {}", report.iterations);
    }
}

/// A grounded graph in which each node is tied to three earlier ones, with the weight of each tie.
fn graph(n: usize, mut tie: impl FnMut(usize) -> (usize, f64)) -> Inputs {
    let mut entries: Entries = vec![(0, 0, 1.0)];
    for i in (1..n).flat_map(|i| [i; 3]) {
        let (j, weight) = tie(i);
        entries.extend([(i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)]);
    }
    System::new(n, entries, Vec::new()).inputs()
}

#[test]
fn graphs_with_hubs_or_with_weights_of_any_size_take_few_iterations() {
    let mut random = fastrand::Rng::with_seed(1);
    for power in [2, 8] {
        let hubs = graph(20_000, |i| ((i as f64 * random.f64().powi(power)) as usize, 1.0));
        assert!(count(&hubs) <= 20, "{power}");
    }
    let chains =
        graph(20_000, |i| (i.saturating_sub(random.usize(1..8)), 10f64.powf(6.0 * random.f64())));
    assert!(count(&chains) <= 35);
}

#[test]
fn the_block_a_of_a_saddle_point_gets_the_coordinates_in_any_numbering() {
    let mut beam = beam();
    let (n, ties) = (beam.n, 20);
    for k in 0..ties {
        let (i, j) = (n - 1 - 7 * k, n - 300 - 7 * k);
        beam.entries.extend(
            [(i, 1.0), (j, -1.0)].into_iter().flat_map(|(i, v)| [(n + k, i, v), (i, n + k, v)]),
        );
        beam.points.push([0.0; 3]);
    }
    beam.n += ties;
    for system in [beam.shuffled(), beam] {
        let [plain, rigid] = [system.inputs(), system.with_points()]
            .map(|inputs| run(&inputs, "minres", json!("schur")).iterations);
        assert!(10 * rigid < 9 * plain, "{plain}, {rigid}");
    }
}
