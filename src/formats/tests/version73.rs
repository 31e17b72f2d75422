use hdf5_pure::{AttrValue, DatasetBuilder, FileBuilder};

use super::binary::mat_file;
use super::*;

fn file_with(fill: impl FnOnce(&mut FileBuilder)) -> Vec<u8> {
    let (mut builder, mut header) = (FileBuilder::new(), mat_file(&[]));
    header[125] = 2;
    builder.with_userblock(512).with_userblock_content(&header);
    fill(&mut builder);
    builder.finish().unwrap()
}

fn class(name: &str) -> AttrValue {
    AttrValue::AsciiString(name.into())
}

fn doubles<'a>(
    dataset: &'a mut DatasetBuilder,
    [rows, cols]: [u64; 2],
    values: &[f64],
) -> &'a mut DatasetBuilder {
    dataset
        .with_f64_data(values)
        .with_shape(&[cols, rows])
        .set_attr("MATLAB_class", class("double"))
}

/// `Problem.A` is S, with room for one more entry, beside `Problem.b` and some text.
pub(super) fn system_file() -> Vec<u8> {
    file_with(|file| {
        let mut problem = file.create_group("Problem");
        problem.set_attr("MATLAB_class", class("struct"));
        let mut a = problem.create_group("A");
        a.set_attr("MATLAB_class", class("double"));
        a.set_attr("MATLAB_sparse", AttrValue::U64(2));
        a.create_dataset("jc").with_u64_data(&[0, 2, 4]);
        a.create_dataset("ir").with_u64_data(&[0, 1, 0, 1, 0]);
        a.create_dataset("data")
            .with_f64_data(&[4.0, 1.0, 1.0, 3.0, 9.0])
            .with_chunks(&[2])
            .with_deflate(3);
        problem.add_group(a.finish());
        doubles(problem.create_dataset("b"), [2, 1], &[6.0, 7.0]);
        let text = problem.create_dataset("name").with_u16_data(&[65; 4]).with_shape(&[2, 2]);
        text.set_attr("MATLAB_class", class("char"));
        file.add_group(problem.finish());
    })
}

#[test]
fn a_system_in_a_struct_is_read() {
    let found = contents(system_file());
    assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
    assert_eq!(found.warnings, [""; 0]);
    assert_holds(containers::gzip(&system_file()), &real(S));
    assert_refused(&system_file()[..900], Code::InvalidFile, None, "truncated");
}

#[test]
fn pointers_that_fall_to_zero_are_no_matrix_of_zeros() {
    let file = file_with(|file| {
        let mut a = file.create_group("A");
        a.set_attr("MATLAB_sparse", AttrValue::U64(2));
        a.create_dataset("jc").with_u64_data(&[0, 2, 0]);
        file.add_group(a.finish());
    });
    assert_refused(file, Code::InvalidFile, None, "pointers");
}

#[test]
fn dense_arrays_are_stored_by_columns() {
    let file = file_with(|file| {
        let parts = [(1.0, 2.0), (3.0, 0.0), (0.0, 0.0), (4.0, -1.0), (5.0, 0.0), (0.0, 6.0)];
        let z = file.create_dataset("Z").with_complex64_data(&parts).with_shape(&[3, 2]);
        z.set_attr("MATLAB_class", class("double"));
    });
    assert_holds(
        file,
        &complex(&[&[[1.0, 2.0], [0.0; 2], [5.0, 0.0]], &[[3.0, 0.0], [4.0, -1.0], [0.0, 6.0]]]),
    );
}

#[test]
fn a_large_array_is_unpacked_in_windows_and_within_the_limits() {
    let (side, mib) = (1000, 1 << 20);
    let identity: Vec<_> = (0..side * side).map(|k| f64::from(k % (side + 1) == 0)).collect();
    let file = file_with(|file| {
        doubles(file.create_dataset("A"), [side; 2], &identity)
            .with_chunks(&[70, 300])
            .with_deflate(1);
    });
    let read = |max_bytes, memory| read_within(&file, json!({}), &limits(max_bytes, memory));
    let expected = Matrix::from_triplets(1000, 1000, (0..1000).map(|i| (i, i, 1.0))).unwrap();
    assert!(read(8 * mib, 16 * mib).unwrap().matrix == expected);
    assert_eq!(read(mib, 16 * mib).unwrap_err().code, Code::LimitExceeded);
    assert_eq!(read(8 * mib, mib).unwrap_err().code, Code::OutOfMemory);
}
