use super::*;

fn file(banner: &str, body: &str) -> String {
    format!("%%MatrixMarket matrix {banner}\n{body}")
}

#[test]
fn every_spelling_gives_the_same_matrix() {
    let symmetric = |body| file("coordinate real symmetric", body).into_bytes();
    for bytes in [
        S_MTX.to_uppercase().into_bytes(),
        S_MTX.replace('\n', "\r\n").into(),
        S_MTX.replace('\n', "\r").into(),
        S_MTX.replace(' ', "\t").into(),
        S_MTX.replace(' ', "\u{a0}").into(),
        S_MTX.replace('\n', "\n\n% note\n").into(),
        S_MTX.replace("%%MatrixMarket", "% made today\n  %Matrix Market").into(),
        S_MTX.trim_end().into(),
        format!("\u{feff}{S_MTX}\x1a").into(),
        utf16(&format!("\u{feff}{S_MTX}"), u16::to_be_bytes),
        utf16(S_MTX, u16::to_le_bytes),
        [&symmetric("")[..], b"% M\xfcller\n2 2 3\n1 1 4\n1 2 1\n2 2 3\n"].concat(),
        symmetric("2 2 3\n1.0 1e0 0.4D+01 % four\n2 1 +1.\n2 2 30d-1\n"),
        symmetric("2 2 4\n1 1 4\n2 1 1\n1 2 1\n2 2 3\n"),
        file("coordinate integer general", "2 2 5\n2 2 3\n1 1 3\n1 2 1\n2 1 1\n1 1 1\n").into(),
        file("array real symmetric", "2 2\n4\n1\n3\n").into(),
        file("array real general", "2 2\n4\n1\n1\n3\n").into(),
    ] {
        assert_holds(bytes, &real(S));
    }
}

#[test]
fn each_kind_of_object_is_laid_out_as_its_banner_says() {
    let skew = file("array real skew-symmetric", "2 2\n5.000000000000000000000000\n");
    assert_holds(format!("  {skew}"), &real(&[&[0.0, -5.0], &[5.0, 0.0]]));
    let hermitian = file("coordinate complex hermitian", "2 2 2\n1 1 2 0\n1 2 3 1\n");
    assert_holds(hermitian, &complex(&[&[[2.0, 0.0], [3.0, 1.0]], &[[3.0, -1.0], [0.0; 2]]]));
    let pattern = file("coordinate pattern symmetric", "2 2 1\n2 1\n");
    assert_holds(pattern, &real(&[&[0.0, 1.0], &[1.0, 0.0]]));
    assert_holds(file("array real general", "2 2\n1\n2\n3\n4\n"), &real(&[&[1., 3.], &[2., 4.]]));
    let vector = "%%MatrixMarket vector coordinate real general\n3 1\n2 0.5-100\n";
    assert_holds(vector, &column(&[0.0, 0.5e-100, 0.0]));
    assert_holds("%%MatrixMarket vector array real general\n2\n6\n7\n", &column(&[6.0, 7.0]));
}

#[test]
fn a_fault_is_refused_with_its_line() {
    for (body, code, line, cause) in [
        ("2 2 2\n1 1 4\n", Code::InvalidFile, 3, "after 1 of the 2"),
        ("2 2 1\n1 1 4\n\n2 2 3\n", Code::InvalidFile, 5, "more entries than the 1"),
        ("2 2 1\n3 1 4\n", Code::InvalidFile, 3, "out of range"),
        ("2 2 1\n18446744073709551617 1 4\n", Code::InvalidFile, 3, "out of range"),
        ("2 2 1\n0 1 4\n", Code::InvalidFile, 3, "index_base=0"),
        ("2 2 1\n1 1.5\n", Code::InvalidFile, 3, "truncated"),
        ("2 2 1\n1 1 4 5\n", Code::InvalidFile, 3, "one value"),
        ("2 2 1\n1 1 4,5\n", Code::InvalidFile, 3, "decimal=comma"),
        ("2 2 1\n1 1 4e", Code::InvalidFile, 3, "not a number"),
        ("2 2 1\n1 1 1e999\n", Code::NonFinite, 3, "1e999"),
        ("2 2 1\n1 1 nan\n", Code::NonFinite, 3, "nan"),
        ("2 2\n", Code::InvalidFile, 2, "size line"),
        ("% nothing\n", Code::InvalidFile, 2, "truncated"),
    ] {
        assert_refused(file("coordinate real general", body), code, Some(line), cause);
    }
    for (banner, body, line, cause) in [
        ("coordinate real symetric", "", Some(1), "`symetric`"),
        ("coordinate real symmetric", "2 3 0\n", Some(2), "not square"),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 5\n", None, "disagree"),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 1\n", Some(3), "diagonal"),
    ] {
        assert_refused(file(banner, body), Code::InvalidFile, line, cause);
    }
}

#[test]
fn options_admit_decimal_commas_and_counting_from_zero() {
    let text = file("coordinate real general", "2 1 1\n0 0 4,5\n");
    let found = read_with(text, json!({"decimal": "comma", "index_base": 0})).unwrap();
    assert_eq!(found.matrix, column(&[4.5, 0.0]));
}

#[test]
fn a_file_of_many_blocks_keeps_its_order_and_its_line_numbers() {
    const N: usize = 300_000;
    let values: Vec<f64> = (0..N).map(|k| k as f64 / 7.0).collect();
    let array = dense_file(&Dense::vector(values.clone()), Format::Mtx);
    assert!(array.len() > 1 << 22 && contents(&array).matrix == column(&values));
    assert!(warns(&contents(&array[..array.len() - 3]), "last line"));
    let listed = String::from_utf8(matrix_file(&column(&values), Format::Mtx)).unwrap();
    assert!(contents(&listed).matrix == column(&values));
    let line_of = |text: String| read_with(text, json!({})).unwrap_err().line;
    assert_eq!(line_of(listed.replace("\n250000 1 ", "\n250000 2 ")), Some(250_001));
    assert_eq!(line_of(listed.replacen(" 299999\n", " 200000\n", 1)), Some(200_003));
}
