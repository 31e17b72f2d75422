//! What FreeFEM's `<<` writes for a sparse matrix, in either of its forms, and for an array.

use super::triplets::{ListedEntries, each_data_line, entry, integers, value};
use crate::base::Result;
use crate::formats::entries::Mirror;
use crate::formats::text::{Lines, quoted, words};
use crate::formats::{Contents, ReadContext, ambiguous, invalid};

pub(super) fn is_matrix(lines: &[&[u8]]) -> bool {
    let names_form = |line: &&[u8]| {
        let title = line[1..].trim_ascii_start();
        title.starts_with(b"hashmatrix matrix") || title.starts_with(b"sparse matrix (morse)")
    };
    let lines = lines.iter().map(|line| line.trim_ascii_start());
    lines.take_while(|line| line.starts_with(b"#")).any(|line| names_form(&line))
}

/// The length, or the rows and columns.
fn array_size(line: &[u8]) -> Option<[i64; 2]> {
    integers(line).or_else(|| integers(line).map(|[len]| [len, 1]))
}

/// A size and a tab, and then lines of several values that start with a tab.
pub(super) fn is_array(lines: &[&[u8]]) -> bool {
    matches!(lines, [size @ [b'1'..=b'9', ..], values @ [b'\t', ..], ..]
        if array_size(size).is_some()
            && (size.ends_with(b"\t") || words(size).count() == 1)
            && words(values).count() > 1)
}

fn check_count(found: usize, declared: i64) -> Result<()> {
    if found as i64 == declared {
        return Ok(());
    }
    Err(invalid(format!(
        "there are {found} entries where the header declares {declared}: the file is truncated, or \
         the count is wrong"
    )))
}

pub(super) fn read_matrix(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let (mut entries, mut header) = (ListedEntries::new(reading), None);
    each_data_line(lines, &mut |line| {
        if header.is_some() {
            return entry(line).and_then(|(place, value)| entries.push(place, value));
        }
        let morse =
            integers(line).map(|[rows, cols, half, count]| [rows, cols, count, half, 1, 0, 0]);
        let refusal =
            || invalid(format!("{} is not the size line of a FreeFEM matrix", quoted(line)));
        header = Some(morse.or_else(|| integers(line)).ok_or_else(refusal)?);
        Ok(())
    })?;
    let [rows, cols, count, half, base, ..] =
        header.ok_or_else(|| invalid("the file is truncated: it ends before the size line"))?;
    check_count(entries.places.len(), count).map_err(|error| lines.place(error))?;
    let is_open = half != 0 && reading.options.symmetry.is_none();
    if is_open && entries.is_complex {
        return Err(ambiguous(
            "the file has one triangle of a complex matrix; give `symmetry=symmetric` or \
             `symmetry=hermitian`",
        ));
    }
    entries.assemble([rows, cols], [base; 2], is_open.then_some(Mirror::Symmetric), reading)
}

pub(super) fn read_array(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let (mut entries, mut size) = (ListedEntries::new(reading), None::<[i64; 2]>);
    each_data_line(lines, &mut |line| {
        let Some([_, cols]) = size else {
            size = array_size(line).filter(|[_, cols]| *cols > 0);
            return size.map(drop).ok_or_else(|| invalid("the array is empty"));
        };
        words(line).try_for_each(|word| {
            let k = entries.places.len() as i64;
            entries.push([k / cols, k % cols], value(word)?)
        })
    })?;
    let size @ [rows, cols] = size.unwrap_or_default();
    check_count(entries.places.len(), rows.saturating_mul(cols))
        .map_err(|error| lines.place(error))?;
    entries.assemble(size, [0; 2], None, reading)
}
