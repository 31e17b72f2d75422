use super::binary::{mat_file, small};
use super::containers::zipped;
use super::listing::ABAQUS;
use super::*;

fn as_vector(file: impl AsRef<[u8]>, len: usize) -> Contents {
    contents(file).into_vector(Some(len), None).unwrap()
}

#[test]
fn a_table_is_read_with_the_matrixs_size_in_mind() {
    for text in [
        "1 0.5\n2 0\n3 7\n",
        "0,0.5\n1,0\n2,7\n",
        "3 7\n1 0.5\n2 0\n",
        "i;v\n1;0,5\n2;0\n3;7\n",
        "node,load\n1,0.5\n2,0\n3,7\n",
        "load,node\n0.5,1\n0,2\n7,3\n",
        "Node ID,load\n3,7\n1,0.5\n",
        "0\n0.5\n0.0\n7.0\n",
        "3\n0.5\n0\n7\n",
    ] {
        let found = as_vector(text, 3);
        assert_eq!(found.matrix, column(&[0.5, 0.0, 7.0]), "{text}");
        assert!(warns(&found, "was taken as") && !warns(&found, "was kept"), "{text}");
    }
    assert_eq!(as_vector("node,load\n2,5\n", 3).matrix, column(&[0.0, 5.0, 0.0]));
    assert!(warns(&as_vector("node\n1\n2\n3\n", 3), "values may be missing"));
    assert_eq!(as_vector("node,re,im\n1,2,3\n", 1).matrix, complex(&[&[[2.0, 3.0]]]));
    assert_eq!(as_vector("1 0.5 1\n2 0.5 2\n3 0.5 4\n", 3).matrix.cols(), 2);
}

#[test]
fn numbers_that_are_data_are_kept() {
    let two = real(&[&[1.0, 0.5], &[2.0, 0.0], &[3.0, 7.0]]);
    assert_eq!(as_vector(matrix_file(&two, Format::Npy), 3).matrix, two);
    let stated = read_with("1 0.5\n2 0\n3 7\n", json!({"layout": "dense"})).unwrap();
    assert_eq!(stated.into_vector(Some(3), None).unwrap().matrix, two);
    for (text, len, rows, cols) in [
        ("0\n0.5\n7\n", 3, 3, 1),
        ("1\n0.5\n7\n", 2, 3, 1),
        ("1 0\n0 1\n", 2, 2, 2),
        ("x1,x2\n1,0.5\n2,0\n3,7\n", 3, 3, 2),
        // A list that is cut short must not be filled up with zeros.
        ("node,load\n1,0.5\n2,7\n", 3, 2, 1),
    ] {
        let found = as_vector(text, len).matrix;
        assert_eq!((found.rows(), found.cols()), (rows, cols), "{text}");
    }
}

#[test]
fn loads_go_to_the_rows_of_their_nodes() {
    let (system, loads) = (contents(ABAQUS), "*CLOAD, REAL\n7,3,  5.0e+00\n");
    for text in [loads, "node,dof,force\n7,3,5\n"] {
        assert_eq!(contents(text).into_rhs_for(&system).unwrap().matrix, column(&[0.0, 5.0]));
    }
    let bundle =
        zipped(&[("job_LOAD1.mtx", loads.as_bytes()), ("job_STIF1.mtx", ABAQUS.as_bytes())]);
    assert_eq!(contents(bundle).rhs, Some(column(&[0.0, 5.0])));
    let stray = contents(loads.replace("7,3", "7,2")).into_rhs_for(&system).unwrap_err();
    assert!(stray.detail.contains("freedom 2 of node 7"), "{stray}");
    assert_eq!(
        contents(loads).into_rhs_for(&contents(S_MTX)).unwrap_err().code,
        Code::ShapeMismatch
    );
}

#[test]
fn any_variable_can_be_named_as_the_right_hand_side() {
    let [k, load, long] = [
        small("K", [2, 2], &[4, 1, 1, 3]),
        small("load", [1, 2], &[6, 7]),
        small("t", [3, 1], &[1, 2, 3]),
    ];
    let file = mat_file(&[k, long, load]);
    let unnamed = contents(&file);
    assert!(unnamed.rhs.is_none() && warns(&unnamed, "`rhs_variable=load`"));
    let pick = |name| read_with(&file, json!({"rhs_variable": name}));
    let found = pick("load").unwrap();
    assert_eq!(found.rhs, Some(column(&[6.0, 7.0])));
    assert_eq!([found.variable, found.rhs_variable], [Some("K".into()), Some("load".into())]);
    assert_eq!(
        ["t", "u"].map(|name| pick(name).unwrap_err().code),
        [Code::ShapeMismatch, Code::UnknownName]
    );
    assert_eq!(read_with(S_MTX, json!({"rhs_variable": "b"})).unwrap_err().code, Code::UnknownName);
}
