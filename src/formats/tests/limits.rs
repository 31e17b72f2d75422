use super::binary::npy_file;
use super::containers::{bzip2, gzip, tarred, zipped, zstd};
use super::*;

const MIB: u64 = 1 << 20;

#[test]
fn a_claim_alone_reserves_next_to_nothing() {
    let market = |sizes: &str| format!("%%MatrixMarket matrix {sizes}\n").into_bytes();
    let petsc = [1_211_216, i32::MAX, i32::MAX, i32::MAX].map(i32::to_be_bytes).concat();
    let mut mat = matrix_file(&real(S), Format::Mat);
    mat[160..164].copy_from_slice(&i32::MAX.to_le_bytes());
    for (bytes, code) in [
        (market("coordinate real general\n2000000000 2000000000 1\n1 1 1"), Code::LimitExceeded),
        (market("coordinate real general\n9 9 4000000000\n1 1 1"), Code::InvalidFile),
        (market("coordinate real general\n9 9 99999999999999\n1 1 1"), Code::LimitExceeded),
        (market("array real general\n2000000000 2000000000\n1"), Code::InvalidFile),
        (
            b"t\n3 1 1 1\nRUA 2000000000 2000000000 9\n(9I2) (9I2) (9I2)\n 1\n".into(),
            Code::InvalidFile,
        ),
        (b"i,j,v\n1,1,1\n2000000000,1,1\n".into(), Code::LimitExceeded),
        (npy_file("<f8", &[2_000_000_000, 2_000_000_000], true, &[1; 64]), Code::InvalidFile),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".into(), Code::InvalidFile),
        (petsc, Code::InvalidFile),
        (mat, Code::LimitExceeded),
    ] {
        let error = read_within(&bytes, json!({}), &limits(u64::MAX, MIB / 4)).unwrap_err();
        assert_eq!(error.code, code, "{error}");
    }
}

#[test]
fn a_bomb_of_valid_entries_stops_at_the_limit_in_little_memory() {
    let header = b"%%MatrixMarket matrix coordinate real general\n1 1 4000000000\n";
    let text = [&header[..], &b"1 1 1\n".repeat(1 << 19)].concat();
    let bundled = gzip(&tarred(&[("a.mtx", &text)]));
    for bomb in [gzip(&text), zstd(&text), bundled, zipped(&[("a.mtx", &text)]), text] {
        let error = read_within(&bomb, json!({}), &limits(2 * MIB, MIB / 4)).unwrap_err();
        assert!(
            error.code == Code::LimitExceeded && error.detail.contains("--max-upload"),
            "{error}"
        );
    }
}

#[test]
fn members_count_together_and_layers_are_few() {
    let padded = format!("{S_MTX}{}", "\n".repeat(600_000));
    let twins = zipped(&[("a", padded.as_bytes()), ("b", padded.as_bytes())]);
    let onion = (0..5).fold(S_MTX.into(), |inner: Vec<u8>, _| bzip2(&inner));
    for bytes in [twins, gzip(&gzip(padded.repeat(2).as_bytes()))[..].into(), onion] {
        let error = read_within(&bytes, json!({}), &limits(MIB / 4 * 3, 16 * MIB)).unwrap_err();
        assert_eq!(error.code, Code::LimitExceeded, "{error}");
    }
}

#[test]
fn real_data_is_held_to_the_memory_budget_and_released() {
    let file = dense_file(&Dense::vector(vec![1.0; 100_000]), Format::Npy);
    let error = read_within(&file, json!({}), &limits(u64::MAX, MIB)).unwrap_err();
    assert!(error.code == Code::OutOfMemory && error.detail.contains("--memory-limit"), "{error}");
    let roomy = limits(u64::MAX, 8 * MIB);
    assert_eq!(read_within(&file, json!({}), &roomy).unwrap().matrix.nnz(), 100_000);
    assert_eq!(roomy.lease.headroom(), 8 * MIB);
    let bundle = tarred(&["a", "b", "c", "d", "e", "f"].map(|name| (name, &file[..])));
    let error = read_within(&bundle, json!({}), &limits(u64::MAX, 4 * MIB)).unwrap_err();
    assert_eq!(error.code, Code::OutOfMemory, "{error}");
}

#[test]
fn a_large_sparse_matrix_is_not_filled_in() {
    let matrix = Matrix::from_triplets(100_000, 100_000, [(0, 0, 1.0)]).unwrap();
    assert!(check_writable(&matrix, Format::Npy).unwrap_err().detail.contains("npz"));
    assert!(contents(matrix_file(&matrix, Format::Npz)).matrix == matrix);
}
