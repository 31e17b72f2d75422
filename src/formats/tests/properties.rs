use proptest::collection::vec;
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::binary::{double, level4, npz_file, petsc_file, problem_file};
use super::containers::{bzip2, gzip, tarred, zstd};
use super::*;
use crate::linalg::C64;

const READABLE: [Format; 5] = [Format::Mtx, Format::Npy, Format::Npz, Format::Mat, Format::Csv];

fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() }
}

fn any_dense() -> impl Strategy<Value = Dense> {
    (1..6usize, 1..6usize, any::<bool>()).prop_flat_map(|(rows, cols, is_complex)| {
        let number = prop_oneof![
            POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO,
            (0..4).prop_map(f64::from)
        ];
        vec([number.clone(), number], rows * cols).prop_map(move |parts| match is_complex {
            true => Dense::new(rows, cols, parts.iter().map(|p| C64::new(p[0], p[1])).collect()),
            false => Dense::new(rows, cols, parts.iter().map(|p| p[0]).collect()),
        })
    })
}

/// A sound file of each kind.
fn samples() -> Vec<Vec<u8>> {
    let a = complex(&[&[[4.0, 0.5], [0.0; 2]], &[[1.0, 0.0], [3.0, -1.0]]]);
    let text = S_MTX.as_bytes();
    let mut files = READABLE.map(|format| matrix_file(&a, format)).to_vec();
    files.extend([gzip(text), bzip2(text), zstd(text), tarred(&[("a", text)]), text.into()]);
    files.extend([problem_file(false), problem_file(true), petsc_file(4, double)]);
    files.push(level4("A", 2, 2, &[1.0, 2.0, 1.0, 2.0, 4.0, 0.0]));
    files.push(npz_file("dia", &[("data", &[1, 2], &[4, 3]), ("offsets", &[1], &[0])]));
    files.push(harwell_boeing::SYSTEM.into());
    files.extend([version73::system_file(), workbook::system_xlsx(), workbook::system_ods()]);
    files.push("Title\n;a;b\nx;4,5;\"1\"\ny;1.000,5;3-2i\n".into());
    files
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn what_is_written_reads_back_bit_for_bit(x in any_dense()) {
        let matrix = Matrix::from_dense(x.clone());
        for format in READABLE {
            for file in [matrix_file(&matrix, format), dense_file(&x, format)] {
                prop_assert_eq!(contents(file).matrix.digest(), matrix.digest(), "{:?}", format);
            }
        }
        let json: Value = serde_json::from_slice(&dense_file(&x, Format::Json)).unwrap();
        prop_assert_eq!(json, json!({"x": dense_json(&x)}));
    }
}

#[test]
fn json_has_the_forms_that_a_spec_takes() {
    assert_eq!(
        dense_json(&Dense::new(2, 2, vec![1.0, 2.0, 3.0, 4.0])),
        json!([[1., 3.], [2., 4.]])
    );
    assert_eq!(
        dense_json(&Dense::vector(vec![C64::new(1.0, 2.0)])),
        json!({"re": [1.], "im": [2.]})
    );
    let written: Value =
        serde_json::from_slice(&matrix_file(&column(&[0.0, 5.0]), Format::Json)).unwrap();
    let csr = json!({"shape": [2, 1], "indptr": [0, 0, 1], "indices": [0], "data": [5.0]});
    assert_eq!(written, json!({"csr": csr}));
}

#[test]
fn a_mutated_file_is_refused_or_gives_a_sound_matrix() {
    let mut samples = samples();
    samples.extend(
        listing::MATRICES.iter().chain(&listing::VECTORS).map(|text| text.as_bytes().into()),
    );
    let byte = prop_oneof![any::<u8>(), proptest::sample::select(&b"\0\x7f\xff09-.,e \n"[..])];
    let edits = vec((any::<Index>(), byte, 0..3), 1..5);
    proptest!(config(4000), |(sample in any::<Index>(), edits in edits)| {
        let mut bytes = sample.get(&samples).clone();
        for (place, byte, kind) in edits {
            let at = place.index(bytes.len());
            match kind {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        match read_within(&bytes, json!({}), &limits(1 << 20, 1 << 20)) {
            Ok(Contents { matrix, .. }) => for (_, j, [re, im]) in matrix.entries() {
                prop_assert!(j < matrix.cols() && re.is_finite() && im.is_finite());
            },
            Err(error) => prop_assert!(!matches!(error.code, Code::Internal | Code::Io), "{}", error),
        }
    });
}

#[test]
fn a_file_cut_anywhere_never_gives_another_matrix() {
    // A table has no count to check, so it may end after any row.
    let is_table = |file: &[u8]| file.starts_with(b"row,") || file.starts_with(b"Title");
    for file in samples().into_iter().filter(|file| !is_table(file)) {
        let whole = contents(&file).matrix;
        // Nor can the last number of a Matrix Market file be known to be whole.
        let end = file.len() - if file.starts_with(b"%%") { 3 } else { 0 };
        for len in 0..end.min(700) {
            if let Ok(found) = read_with(&file[..len], json!({})) {
                assert_eq!(found.matrix, whole, "{}", String::from_utf8_lossy(&file[..len]));
            }
        }
    }
}
