//! Abaqus's `*MATRIX OUTPUT`, in which a row is named by a node and a degree of freedom.

use super::triplets::{ListedEntries, completed, each_data_line, entry, indices, value};
use crate::base::Result;
use crate::formats::buffer::Buffer;
use crate::formats::text::{Lines, quoted, words};
use crate::formats::{Contents, ReadContext, VectorHint, invalid};
use crate::linalg::{C64, Matrix};

/// More than any degree of freedom, so that one integer can hold it with its node.
const FREEDOMS: i64 = 1024;

/// Four whole numbers and a value with an exponent, with some entry on the diagonal.
pub(super) fn is_matrix(lines: &[&[u8]]) -> bool {
    let place = |line: &&[u8]| {
        let (place @ [_, p, _, q], rest) = indices(line)?;
        (p.min(q) >= 1 && rest.contains(&b'e') && value(rest).is_ok()).then_some(place)
    };
    let places: Option<Vec<_>> = lines.iter().map(place).collect();
    lines.first().is_some_and(|line| line.starts_with(b"*matrix input"))
        || places.is_some_and(|all| all.len() > 1 && all.iter().any(|at| at[..2] == at[2..]))
}

pub(super) fn is_load(lines: &[&[u8]]) -> bool {
    lines.first().is_some_and(|line| line.starts_with(b"*cload"))
}

fn key(node: i64, freedom: i64) -> Result<i64> {
    if (0..FREEDOMS).contains(&freedom) {
        return Ok(node * FREEDOMS + freedom);
    }
    Err(invalid(format!("the degree of freedom {freedom} is out of range")))
}

/// A keyword line in lower case, without its blanks.
fn keyword(line: &[u8]) -> Option<String> {
    let packed = || words(line).flatten().map(|&byte| char::from(byte.to_ascii_lowercase()));
    line.starts_with(b"*").then(|| packed().collect())
}

fn unexpected(line: &[u8]) -> crate::base::Error {
    invalid(format!("{} is not supported here; keep one matrix or load case a file", quoted(line)))
}

/// The rows are the degrees of freedom that the file names, in the order of their nodes.
pub(super) fn read_matrix(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let (mut entries, mut is_unsymmetric) = (ListedEntries::new(reading), false);
    each_data_line(lines, &mut |line| match keyword(line) {
        Some(text) if entries.places.is_empty() && !text.contains("scalefactor") => {
            is_unsymmetric |= text.contains("type=unsymmetric");
            Ok(())
        }
        Some(_) => Err(unexpected(line)),
        None => {
            let ([m, p, n, q], value) = entry(line)?;
            entries.push([key(m, p)?, key(n, q)?], value)
        }
    })?;
    let mut sorted = Buffer::new(reading, 2 * entries.places.len() as u64);
    sorted.extend(entries.places.as_flattened())?;
    let mut keys = sorted.take();
    keys.sort_unstable();
    keys.dedup();
    for index in entries.places.as_flattened_mut() {
        *index = keys.partition_point(|key| key < index) as i64;
    }
    let mut contents = entries.assemble([keys.len() as i64; 2], [0; 2], None, reading)?;
    reading.keep(64 * keys.len() as u64)?;
    let labels = keys.iter().enumerate().flat_map(|(i, key)| {
        [(i, 0, key.div_euclid(FREEDOMS) as f64), (i, 1, key.rem_euclid(FREEDOMS) as f64)]
    });
    contents.freedoms = Some(Matrix::from_triplets(keys.len(), 2, labels)?);
    let contents = contents.with_warning(
        "the lines were read as Abaqus's node, freedom, node, freedom and value, so the unknowns \
         are in the order of node and then freedom; `layout=dense` reads a table",
    );
    if !is_unsymmetric && is_half(&contents.matrix, reading)? {
        return completed(contents, "Abaqus", reading);
    }
    Ok(contents)
}

/// Whether no pair is stored twice. Abaqus's own order of nodes may differ from ours, so its
/// triangle need not be one here.
fn is_half(matrix: &Matrix, reading: &ReadContext) -> Result<bool> {
    let _memory = reading.reserve(2 * matrix.bytes())?;
    let csr = matrix.csr::<C64>();
    let mut beside = matrix.entries().filter(|(i, j, _)| i != j).peekable();
    Ok(beside.peek().is_some() && beside.all(|(i, j, _)| csr.get(j, i) == C64::ZERO))
}

/// Loads by node and degree of freedom or, from `FORMAT=COORDINATE`, by row. Zeros are left out.
pub(super) fn read_load(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let (mut entries, mut is_imaginary) = (ListedEntries::new(reading), false);
    let (mut is_nodal, mut count, mut parts_met) = (None, 0, [false; 2]);
    each_data_line(lines, &mut |line| {
        if let Some(text) = keyword(line) {
            is_imaginary = text.contains("imaginary");
            let is_repeat = std::mem::replace(&mut parts_met[usize::from(is_imaginary)], true);
            return if text.starts_with("*cload") && !is_repeat {
                Ok(())
            } else {
                Err(unexpected(line))
            };
        }
        let part = |(re, im)| if is_imaginary { (0.0, Some(re)) } else { (re, im) };
        if !*is_nodal.get_or_insert_with(|| indices::<2>(line).is_some()) {
            let ([row], value) = entry(line)?;
            return entries.push([row, 1], part(value));
        }
        let ([node, freedom], value) = entry(line)?;
        count += 1;
        entries.push([count, 1], (node as f64, None))?;
        entries.push([count, 2], (freedom as f64, None))?;
        entries.push([count, 3], part(value))
    })?;
    let hint = if is_nodal == Some(true) { VectorHint::NodalLoads } else { VectorHint::Nonzeros };
    let size = entries.extent(1);
    Ok(entries.assemble(size, [1; 2], None, reading)?.with_hint(hint))
}
