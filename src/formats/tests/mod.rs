//! Files that the tests write, and what must be read from them.

mod binary;
mod containers;
mod harwell_boeing;
mod limits;
mod listing;
mod matrix_market;
mod properties;
mod table;
mod vectors;
mod version73;
mod workbook;

use std::io::Write;

use serde_json::{Value, json};

use super::*;
use crate::linalg::{Dense, Matrix};

/// The matrix that most files here hold.
const S: &[&[f64]] = &[&[4.0, 1.0], &[1.0, 3.0]];
const S_MTX: &str = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 4\n2 1 1\n2 2 3\n";

fn limits(max_bytes: u64, memory: u64) -> ReadLimits {
    ReadLimits { max_bytes, lease: Budget::new(memory).empty_lease(), threads: 2 }
}

fn read_within(bytes: &[u8], options: Value, limits: &ReadLimits) -> Result<Contents> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    read_limited(FileSource::Path(file.path()), &serde_json::from_value(options).unwrap(), limits)
}

fn read_with(bytes: impl AsRef<[u8]>, options: Value) -> Result<Contents> {
    read_within(bytes.as_ref(), options, &limits(1 << 26, 1 << 26))
}

#[track_caller]
fn contents(bytes: impl AsRef<[u8]>) -> Contents {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    read_with(bytes, json!({})).expect(&shown)
}

#[track_caller]
fn assert_holds(bytes: impl AsRef<[u8]>, expected: &Matrix) {
    assert_eq!(&contents(&bytes).matrix, expected, "{}", String::from_utf8_lossy(bytes.as_ref()));
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, code: Code, line: Option<u64>, cause: &str) {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let error = read_with(bytes, json!({})).expect_err(&shown);
    assert!(error.detail.contains(cause), "{error}\n{shown}");
    assert_eq!((error.code, error.line), (code, line), "{error}\n{shown}");
}

fn warns(contents: &Contents, text: &str) -> bool {
    contents.warnings.iter().any(|warning| warning.contains(text))
}

fn cells<'a, T: Copy>(rows: &'a [&[T]]) -> impl Iterator<Item = (usize, usize, T)> + 'a {
    let row = |(i, row): (usize, &&'a [T])| row.iter().enumerate().map(move |(j, &v)| (i, j, v));
    rows.iter().enumerate().flat_map(row)
}

fn real(rows: &[&[f64]]) -> Matrix {
    Matrix::from_triplets(rows.len(), rows[0].len(), cells(rows)).unwrap()
}

fn complex(rows: &[&[[f64; 2]]]) -> Matrix {
    Matrix::from_complex_triplets(rows.len(), rows[0].len(), cells(rows)).unwrap()
}

fn column(entries: &[f64]) -> Matrix {
    Matrix::from_column(entries).unwrap()
}

fn matrix_file(matrix: &Matrix, format: Format) -> Vec<u8> {
    let mut out = Vec::new();
    write_matrix(matrix, format, &mut out).unwrap();
    out
}

fn dense_file(x: &Dense, format: Format) -> Vec<u8> {
    let mut out = Vec::new();
    write_dense(x, format, &mut out).unwrap();
    out
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn what_is_no_matrix_is_named() {
    let pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n";
    for (text, cause) in [
        (pointer, "git lfs pull"),
        ("\n<!DOCTYPE html>\n<pre>\n%%MatrixMarket matrix array real general\n", "HTML"),
        ("# Created by Octave 9.4.0\n# name: A\n1 2\n", "save -v7"),
        ("[[4, 1], [1, 3]]", "JSON"),
        ("Dear colleague,\nthe matrix follows.\n", "no format"),
    ] {
        assert_refused(text, Code::UnsupportedFormat, Some(1), cause);
    }
    assert_refused(b"\xfd7zXZ\0\0", Code::UnsupportedFormat, None, "xz");
    assert_refused("", Code::InvalidFile, None, "empty");
}

#[test]
fn a_spec_is_decoded_as_powershell_writes_it() {
    let (spec, marked) = (r#"{"name": "Größe"}"#, "\u{feff}{\"name\": \"Größe\"}");
    for bytes in [
        marked.into(),
        utf16(marked, u16::to_le_bytes),
        utf16(marked, u16::to_be_bytes),
        utf16(spec, u16::to_le_bytes),
    ] {
        assert_eq!(decode_text(&bytes).unwrap(), spec);
    }
    let error = decode_text(b"{\n\"name\": \"Gr\xf6\xdfe\"}").unwrap_err();
    assert_eq!((error.code, error.line), (Code::InvalidJson, Some(2)));
}
