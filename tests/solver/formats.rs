//! From a file to a solution, through the public reader.

use krylovd::{Code, Inputs, ReadOptions};
use serde_json::json;

use crate::support::{assert_solves, try_solve};

fn read(text: &str) -> krylovd::Contents {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    krylovd::read(&file, &ReadOptions::default()).unwrap()
}

#[test]
fn a_file_with_a_right_hand_side_is_a_whole_problem() {
    let file = read(
        "S\n4 1 1 1 1\nRSA 2 2 3\n(3I2) (3I2) (3F4.1) (3F4.1)\nF 1\n 1 3 4\n 1 2 2\n \
         4.0 1.0 3.0\n 6.0 7.0\n",
    );
    let inputs = Inputs::new().with("matrix", file.matrix).with("rhs", file.rhs.unwrap());
    assert_solves(&try_solve(json!({"problem": {}}), &inputs).unwrap(), &[1.0, 2.0], 1e-8);
}

#[test]
fn a_row_serves_as_a_right_hand_side() {
    let inputs = Inputs::new().with("matrix", read("4;1\n1;3\n").matrix);
    let inputs = inputs.with("rhs", read("6;7\n").matrix);
    assert_solves(&try_solve(json!({"problem": {}}), &inputs).unwrap(), &[1.0, 2.0], 1e-8);
}

#[test]
fn a_missing_file_is_refused() {
    let error = krylovd::read("no/such.mtx", &ReadOptions::default()).unwrap_err();
    assert!(error.code == Code::Io && error.detail.contains("cannot be read"), "{error}");
}
