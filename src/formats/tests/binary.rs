use super::containers::zipped;
use super::*;

pub(super) fn npy_file(descr: &str, shape: &[usize], by_rows: bool, data: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    npy::write_header(&mut out, descr, shape, by_rows).unwrap();
    [&out, data].concat()
}

/// A sparse `.npz` of S's size, whose arrays are all bytes.
pub(super) fn npz_file(layout: &str, arrays: &[(&str, &[usize], &[i8])]) -> Vec<u8> {
    let shape: (&str, &[usize], &[i8]) = ("shape", &[2], &[2, 2]);
    let member = |&(name, shape, data): &(&str, &[usize], &[i8])| {
        (format!("{name}.npy"), npy_file("|i1", shape, true, bytemuck::cast_slice(data)))
    };
    let mut members: Vec<_> = arrays.iter().chain([&shape]).map(member).collect();
    members.push(("format.npy".into(), npy_file("|S3", &[], true, layout.as_bytes())));
    zipped(&members.iter().map(|(name, bytes)| (&**name, &**bytes)).collect::<Vec<_>>())
}

/// S, a right-hand side and a guess. `scalar` spells a real number.
pub(super) fn petsc_file(integer: usize, scalar: fn(f64) -> Vec<u8>) -> Vec<u8> {
    let object = |integers: &[i64], values: &[f64]| {
        let integers = integers.iter().flat_map(|n| n.to_be_bytes()[8 - integer..].to_vec());
        integers.chain(values.iter().flat_map(|&value| scalar(value))).collect::<Vec<_>>()
    };
    let matrix = object(&[1_211_216, 2, 2, 4, 2, 2, 0, 1, 0, 1], &[4.0, 1.0, 1.0, 3.0]);
    [matrix, object(&[1_211_214, 2], &[6.0, 7.0]), object(&[1_211_214, 2], &[1.0, 1.0])].concat()
}

pub(super) fn double(value: f64) -> Vec<u8> {
    value.to_be_bytes().into()
}

/// A big-endian level 4 variable.
pub(super) fn level4(name: &str, form: u32, rows: usize, values: &[f64]) -> Vec<u8> {
    let header = [1000 + form, rows as u32, (values.len() / rows) as u32, 0, name.len() as u32 + 1];
    let values: Vec<u8> = values.iter().copied().flat_map(double).collect();
    [header.map(u32::to_be_bytes).as_flattened(), name.as_bytes(), &[0], &values].concat()
}

fn tagged(kind: u32, body: &[u8]) -> Vec<u8> {
    let padding = vec![0; body.len().next_multiple_of(8) - body.len()];
    [&kind.to_le_bytes()[..], &(body.len() as u32).to_le_bytes(), body, &padding].concat()
}

/// A level 5 variable of `class`, whose elements after the name are `rest`.
fn level5(name: &str, class: u8, [rows, cols]: [u8; 2], rest: &[u8]) -> Vec<u8> {
    let flags = tagged(6, &[class, 0, 0, 0, 0, 0, 0, 0]);
    let shape = tagged(5, &[rows, 0, 0, 0, cols, 0, 0, 0]);
    tagged(14, &[&flags, &shape, &tagged(1, name.as_bytes()), rest].concat())
}

/// Doubles stored as bytes, as MATLAB stores small whole numbers.
pub(super) fn small(name: &str, shape: [u8; 2], values: &[u8]) -> Vec<u8> {
    level5(name, 6, shape, &tagged(2, values))
}

pub(super) fn mat_file(variables: &[Vec<u8>]) -> Vec<u8> {
    [&matrix_file(&real(S), Format::Mat)[..128], &variables.concat()].concat()
}

/// A `Problem` struct, compressed or not.
pub(super) fn problem_file(compress: bool) -> Vec<u8> {
    let fields = [
        vec![5, 0, 4, 0, 4, 0, 0, 0],
        tagged(1, b"id\0\0M\0\0\0A\0\0\0b\0\0\0"),
        level5("", 4, [1, 2], &tagged(16, b"no")),
        small("", [2, 2], &[1, 2, 3, 4]),
        matrix_file(&real(S), Format::Mat)[128..].to_vec(),
        small("", [1, 2], &[6, 7]),
    ];
    let plain = level5("Problem", 2, [1, 1], &fields.concat());
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&plain).unwrap();
    let packed = packer.finish().unwrap();
    mat_file(&[if compress { tagged(15, &packed)[..8 + packed.len()].to_vec() } else { plain }])
}

#[test]
fn npy_of_any_type_and_order_is_read() {
    let long = [0, 0, 0, 0, 0, 0, 0, 0xa0, 0, 0xc0, 9, 9, 9, 9, 9, 9];
    for (descr, bytes, value) in [
        ("|b1", &[1][..], 1.0),
        (">i2", &[0xff, 0xfe], -2.0),
        ("<u4", &[0, 0, 0, 0x80], 2f64.powi(31)),
        ("<f2", &[0x00, 0xc1], -2.5),
        (">f4", &1.5f32.to_be_bytes(), 1.5),
        ("<f16", &long, -2.5),
    ] {
        assert_holds(npy_file(descr, &[1], true, bytes), &column(&[value]));
    }
    let wide = |by_rows| npy_file("|u1", &[2, 3], by_rows, &[1, 2, 3, 4, 5, 6]);
    assert_holds(wide(true), &real(&[&[1.0, 2.0, 3.0], &[4.0, 5.0, 6.0]]));
    assert_holds(wide(false), &real(&[&[1.0, 3.0, 5.0], &[2.0, 4.0, 6.0]]));
    let nan = f64::NAN.to_le_bytes();
    for (descr, shape, bytes, code, cause) in [
        ("|O", &[1][..], &[][..], Code::UnsupportedFormat, "save_npz"),
        ("|u1", &[1, 1, 1], &[1], Code::UnsupportedFormat, "3 dimensions"),
        ("|u1", &[1], &[1, 2], Code::InvalidFile, "follow"),
        ("<f8", &[1], &nan, Code::NonFinite, "(1, 1)"),
    ] {
        assert_refused(npy_file(descr, shape, true, bytes), code, None, cause);
    }
}

#[test]
fn npz_in_every_layout_is_read() {
    let expected = real(&[&[4.0, 1.0], &[0.0, 3.0]]);
    let data: (&str, &[usize], &[i8]) = ("data", &[3], &[4, 1, 3]);
    for file in [
        npz_file("csr", &[data, ("indptr", &[3], &[0, 2, 3]), ("indices", &[3], &[0, 1, 1])]),
        npz_file("csc", &[data, ("indptr", &[3], &[0, 1, 3]), ("indices", &[3], &[0, 0, 1])]),
        npz_file("coo", &[data, ("row", &[3], &[0, 0, 1]), ("col", &[3], &[0, 1, 1])]),
        npz_file("dia", &[("data", &[2, 2], &[4, 3, 9, 1]), ("offsets", &[2], &[0, 1])]),
        npz_file(
            "bsr",
            &[
                ("data", &[2, 2, 1], &[4, 0, 1, 3]),
                ("indptr", &[2], &[0, 2]),
                ("indices", &[2], &[0, 1]),
            ],
        ),
    ] {
        assert_holds(file, &expected);
    }
    for (pointers, indices, cause) in [
        (&[0, 2, 4], &[0, 1, 1], "pointers"),
        (&[0, 2, 3], &[0, 2, 1], "out of range"),
        (&[0, 2, 3], &[0, -1, 1], "out of range"),
    ] {
        let file = npz_file("csr", &[data, ("indptr", &[3], pointers), ("indices", &[3], indices)]);
        assert_refused(file, Code::InvalidFile, None, cause);
    }
}

#[test]
fn a_petsc_system_is_read_at_every_width() {
    let single = |value| (value as f32).to_be_bytes().into();
    for file in [petsc_file(4, double), petsc_file(8, double), petsc_file(4, single)] {
        let found = contents(file);
        assert_eq!(found.matrix, real(S));
        assert_eq!((found.rhs, found.x0), (Some(column(&[6.0, 7.0])), Some(column(&[1.0, 1.0]))));
    }
    // These singles and the vector after them are as long as doubles would be.
    assert_holds(&petsc_file(4, single)[..72], &real(S));
    let real_note = [&1_211_214i32.to_be_bytes()[..], &[0, 0, 0, 1], &double(65.0)].concat();
    let imaginary = petsc_file(4, |value| [double(0.0), double(value)].concat());
    let rhs = contents([imaginary, real_note].concat()).rhs;
    assert_eq!(rhs, Some(complex(&[&[[0.0, 6.0]], &[[0.0, 7.0]]])));
    // Cut here, the doubles are as long as singles would be.
    assert_refused(&petsc_file(4, double)[..56], Code::InvalidFile, None, "truncated");
}

#[test]
fn a_mat_file_gives_its_matrix_and_its_right_hand_side() {
    let listed = [1, 2, 1, 2, 2, 1, 1, 2, 2, 2, 4, 1, 1, 3, 0].map(f64::from);
    let old = [level4("K", 2, 5, &listed), level4("rhs", 0, 2, &[6.0, 7.0])].concat();
    let workspace =
        [small("n", [1, 1], &[2]), small("b", [2, 1], &[6, 7]), small("A", [2, 2], &[4, 1, 1, 3])];
    for file in [old, mat_file(&workspace), problem_file(false), problem_file(true)] {
        let found = contents(file);
        assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
    }
}

#[test]
fn variable_picks_among_several() {
    let file = mat_file(&[small("A", [2, 2], &[1, 2, 3, 4]), small("B", [2, 2], &[4, 1, 1, 3])]);
    assert_refused(
        &file,
        Code::AmbiguousFile,
        None,
        "`A` (2×2), `B` (2×2); pick one with `variable",
    );
    let pick = |file: &[u8], name| read_with(file, json!({"variable": name}));
    assert_eq!(pick(&file, "B").unwrap().matrix, real(S));
    assert_eq!(pick(&file, "A").unwrap().rhs, None);
    assert_eq!(pick(&file, "C").unwrap_err().code, Code::UnknownName);
    for (name, nnz) in [("Problem", 4), ("Problem.b", 2), ("b", 2)] {
        assert_eq!(pick(&problem_file(true), name).unwrap().matrix.nnz(), nnz);
    }
}

#[test]
fn no_variable_stands_in_for_the_one_that_is_meant() {
    let [b, x] = ["b", "x"].map(|name| small(name, [2, 1], &[6, 7]));
    assert_holds(mat_file(&[b.clone(), small("n", [1, 1], &[2])]), &column(&[6.0, 7.0]));
    assert_refused(mat_file(&[b, x]), Code::AmbiguousFile, None, "variable=");
    let [a, b, x] = ["A", "b", "x"].map(|name| small(name, [2, 2], &[4, 1, 1, 3]));
    assert_eq!(contents(mat_file(&[x, b, a])).rhs, Some(real(S)));
    let pickle = npy_file("|O", &[], true, b"");
    let [a, b] = [matrix_file(&real(S), Format::Npy), npy_file("|u1", &[2], true, &[6, 7])];
    let lost_matrix = zipped(&[("A.npy", &pickle), ("b.npy", &b)]);
    assert_refused(lost_matrix, Code::UnsupportedFormat, None, "save_npz");
    assert!(warns(&contents(zipped(&[("A.npy", &a), ("b.npy", &pickle)])), "`b.npy` passed over"));
}

#[test]
fn a_longdouble_is_read_as_either_kind_of_processor_wrote_it() {
    let fields = |value: f64| {
        let bits = u128::from(value.to_bits());
        ((bits >> 63 << 15) | ((bits >> 52 & 0x7ff) + 16383 - 1023), bits & ((1 << 52) - 1))
    };
    let quadruple = |value| fields(value).0 << 112 | fields(value).1 << 60;
    let x86 =
        |value| 0x3ff0_1234_5678 << 80 | fields(value).0 << 64 | 1 << 63 | fields(value).1 << 11;
    let file = |numbers: &[u128]| {
        let bytes: Vec<_> = numbers.iter().flat_map(|bits| bits.to_le_bytes()).collect();
        npy_file("<f16", &[numbers.len()], true, &bytes)
    };
    let values = [0.1, -2.5, 1.0 / 3.0, 1e-300, 7e200];
    for encode in [&quadruple as &dyn Fn(f64) -> u128, &x86] {
        assert_holds(file(&values.map(encode)), &column(&values));
    }
    assert_holds(file(&[0, quadruple(1.0)]), &column(&[0.0, 1.0]));
    // The pair of doubles of POWER machines.
    assert_refused(file(&[1f64.to_bits().into()]), Code::InvalidFile, None, "astype");
}

#[test]
fn npz_with_coords_or_with_room_to_spare_is_read() {
    let expected = real(&[&[4.0, 1.0], &[0.0, 3.0]]);
    let coo =
        npz_file("coo", &[("data", &[3], &[4, 1, 3]), ("coords", &[2, 3], &[0, 0, 1, 0, 1, 1])]);
    let spare: (&str, &[usize], &[i8]) = ("indices", &[4], &[0, 1, 1, -7]);
    let csr =
        npz_file("csr", &[("data", &[5], &[4, 1, 3, 9, 9]), ("indptr", &[3], &[0, 2, 3]), spare]);
    assert_holds(coo, &expected);
    assert_holds(csr, &expected);
}

#[test]
fn octaves_logical_sparse_matrix_is_read_under_its_dense_class() {
    let words = |list: &[i32]| tagged(5, bytemuck::cast_slice(list));
    let rest = [words(&[1, 0]), words(&[0, 1, 2]), tagged(9, bytemuck::cast_slice(&[1.0f64; 2]))];
    let mut variable = level5("A", 9, [2, 2], &rest.concat());
    variable[17] = 2;
    assert_holds(mat_file(&[variable]), &real(&[&[0.0, 1.0], &[1.0, 0.0]]));
}
