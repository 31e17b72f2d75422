use super::containers::{tarred, zipped};
use super::*;

const HYPRE_PARTS: [&str; 3] =
    ["0 0 0 0\n0 0 4.0e+00\n0 1 1.0e+00\n", "1 0 1 0\n", "1 1 1 1\n1 1 3.0e+00\n1 0 1.0e+00\n"];
pub(super) const ABAQUS: &str = "-1,1, -1,1,  4.0e+00\n7,3, -1,1,  1.0e+00\n7,3, 7,3,  3.0e+00\n";
const CALCULIX: &str =
    "1 1  4.0000000000000e+00\n1 2  1.0000000000000e+00\n2 2  3.0000000000000e+00\n";
const PETSC: &str = "%Mat Object: 1 MPI process\n% Size = 2 2 \nzzz = zeros(4,3);\nzzz = [\n\
                     1 1  4.0e+00\n1 2  1.0e+00\n2 1  1.0e+00\n2 2  3.0e+00\n];\n Mat_0x1_0 = spconvert(zzz);\n";

/// S from each program.
pub(super) const MATRICES: [&str; 10] = [
    "1 2 1 2\n1 1 4.0e+00\n1 2 1.0e+00\n2 2 3.0e+00\n2 1 1.0e+00\n",
    ABAQUS,
    "*MATRIX INPUT, NAME=K\n1, 1, 1, 1, 4.\n1, 1, 1, 2, 1.\n1, 2, 1, 1, 1.\n1, 2, 1, 2, 3.\n",
    CALCULIX,
    PETSC,
    "% Size = 2 2 \nM = zeros(2,2);\nM = [\n4.0e+00 1.0e+00 \n1.0e+00 3.0e+00 \n];\n",
    "(0,0) 4\n(0,1) 1\n(1,1) 3\n(1,0) 1\n",
    "#  HashMatrix Matrix (COO) 0x1\n#  n m nnz half fortran state\n2 2 3 1 0 0 0 \n 0 0 4\n 1 0 1\n 1 1 3\n",
    "# Sparse Matrix (Morse)  \n# first line\n2 2 0  4\n 1 1 4\n 1 2 1\n 2 1 1\n 2 2 3\n",
    "2 2\t\n\t   4   1\n\t   1   3\n\t",
];

/// (6, 7) from each program.
pub(super) const VECTORS: [&str; 5] = [
    "0 1\n0 6.000000e+00\n1 7.000000e+00\n",
    "1 1\n1 7.000000e+00\n0 0\n0 6.000000e+00\n",
    "** Assembled nodal loads\n*CLOAD, REAL\n1 6.0e+00\n2 7.0e+00\n",
    "%Vec Object: 1 MPI process\nVec_0x1_1 = [\n6.0e+00\n7.0e+00\n];\n",
    "2\t\n\t  6\t  7\t",
];

#[test]
fn each_programs_text_gives_the_same_numbers() {
    for (texts, expected) in [(&MATRICES[..], real(S)), (&VECTORS, column(&[6.0, 7.0]))] {
        for text in texts {
            assert_holds(text, &expected);
            assert_holds(text.replace('\n', "\r\n"), &expected);
        }
    }
}

#[test]
fn each_programs_complex_numbers_are_read() {
    let expected = complex(&[&[[1.0, -2.0]], &[[3.0, 0.0]]]);
    for text in [
        "0 1 0 0\n0 0 1.0e+00 , -2.0e+00\n1 0 3.0e+00 , 0.0e+00\n",
        "zzz = [\n1 1 1.0 -2.0\n2 1 3.0 0.0\n];\n A = spconvert(zzz);\n",
        "v = [\n1.0e+00 - 2.0e+00i\n3.0e+00\n];\n",
        "(0,0) (1,-2)\n(1,0) (3,0)\n",
        "2\t\n\t(1,-2)\t(3,0)\t",
        "*CLOAD, REAL\n1 1.0\n2 3.0\n*CLOAD, IMAGINARY\n1 -2.0\n",
    ] {
        assert_holds(text, &expected);
    }
}

#[test]
fn hypres_ranks_are_joined_and_none_may_be_missing() {
    let [first, empty, last] = HYPRE_PARTS;
    assert_holds([last, empty, first].concat(), &real(S));
    let members = [
        ("run/IJ.A.00002", last),
        ("run/IJ.b.00000", VECTORS[0]),
        ("run/IJ.A.00000", first),
        ("run/IJ.A.00001", empty),
    ];
    let members = members.map(|(path, text)| (path, text.as_bytes()));
    for bundle in [zipped(&members), tarred(&members)] {
        let found = contents(bundle);
        assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
    }
    for lone in [first, "4 4\n4 1.000000e+00\n"] {
        assert_refused(lone, Code::InvalidFile, None, "a file for each rank");
    }
    assert_refused([first, last, last].concat(), Code::InvalidFile, None, "two parts");
}

#[test]
fn petscs_script_may_hold_a_system() {
    let script = [PETSC, VECTORS[3]].concat();
    for file in [script.clone().into_bytes(), zipped(&[("system.m", script.as_bytes())])] {
        let found = contents(file);
        assert_eq!((found.matrix, found.rhs), (real(S), Some(column(&[6.0, 7.0]))));
    }
}

#[test]
fn a_cut_or_faulty_listing_is_refused_with_its_line() {
    for (text, line, cause) in [
        ("0 1 0 1\n0 0 4.0e+00\n", 2, "truncated"),
        ("0 2\n0 6.000000e+00\n1 7.000000e+00\n", 3, "truncated"),
        ("0 0 0 0\n0 0 1.0\n0 0 2,5\n", 3, "`2,5`"),
        (&PETSC[..PETSC.find("2 1 ").unwrap()], 6, "truncated"),
        (&[PETSC, "A = A';\n"].concat(), 11, "no part"),
        (MATRICES[7].trim_end_matches(" 1 1 3\n"), 5, "declares 3"),
        ("3\t\n\t6\t7\t", 2, "declares 3"),
        ("(0,0) 4\n  :\t:\n", 2, "2 indices"),
        ("*CLOAD, REAL\n1 1.0\n*CLOAD, REAL\n1 2.0\n", 3, "one matrix or load case"),
    ] {
        assert_refused(text, Code::InvalidFile, Some(line), cause);
    }
}

#[test]
fn symmetry_fills_in_a_triangle_in_any_format() {
    let upper = real(&[&[0.0, 1.0], &[0.0, 0.0]]);
    let read = |file: &[u8], symmetry| read_with(file, json!({"symmetry": symmetry}));
    for format in [Format::Mtx, Format::Npz, Format::Mat, Format::Csv] {
        for (symmetry, below) in [("symmetric", 1.0), ("skew", -1.0), ("general", 0.0)] {
            let found = read(&matrix_file(&upper, format), symmetry).unwrap();
            assert_eq!(found.matrix, real(&[&[0.0, 1.0], &[below, 0.0]]));
        }
    }
    let hermitian = complex(&[&[[0.0; 2], [1.0, 2.0]], &[[1.0, -2.0], [0.0; 2]]]);
    assert_eq!(read(b"0 1+2i\n0 0\n", "hermitian").unwrap().matrix, hermitian);
    assert_eq!(read(S_MTX.as_bytes(), "symmetric").unwrap().matrix, real(S));
    assert!(read(b"4 1\n2 3\n", "symmetric").unwrap_err().detail.contains("disagree"));
    for half in [CALCULIX, ABAQUS] {
        assert!(warns(&contents(half), "symmetry=general"));
        assert_eq!(read(half.as_bytes(), "general").unwrap().matrix.nnz(), 3);
    }
    assert_eq!(read_with(ABAQUS, json!({"layout": "dense"})).unwrap().matrix.cols(), 5);
}

#[test]
fn a_table_that_starts_like_a_listing_stays_a_table() {
    assert_holds("1 1\n1 2.5e-3\n", &real(&[&[1.0, 1.0], &[1.0, 2.5e-3]]));
    assert_holds("1 2\n\t3 4\n", &real(&[&[1.0, 2.0], &[3.0, 4.0]]));
    assert_eq!(contents("1,1,1,1,0.5\n1,2,1,1,2.5\n").matrix.cols(), 5);
    assert_eq!(contents("1 1 4.0\n1 2 1.0\n2 2 3.0\n2 2 0.5\n").matrix.nnz(), 3);
}
