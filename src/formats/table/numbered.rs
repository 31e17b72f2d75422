//! Tables whose heading says that the first or the last column numbers the rows: `node,load`.

use super::NumberTable;
use super::layout::are_complex_pairs;
use crate::base::Result;
use crate::formats::entries::{EntryList, MatrixShape};
use crate::formats::{Contents, ReadContext, VectorHint, invalid, vector};

const ROW_NAMES: [&str; 5] = ["node", "row", "dof", "eq", "equation"];
const NUMBER_WORDS: [&str; 7] = ["", "s", "id", "no", "number", "index", "label"];
const FREEDOM_NAMES: [&str; 3] = ["dof", "freedom", "component"];

fn is_one_of(name: &str, known: &[&str]) -> bool {
    let bare = name.replace(|letter: char| !letter.is_alphanumeric(), "");
    known
        .iter()
        .filter_map(|known| bare.strip_prefix(known))
        .any(|rest| NUMBER_WORDS.contains(&rest))
}

fn whole_numbers(table: &NumberTable, col: usize) -> impl Iterator<Item = Option<f64>> {
    let whole = |[re, im]: [f64; 2]| (re.fract() == 0.0 && im == 0.0).then_some(re);
    (0..table.rows()).map(move |row| whole(table.at(row, col)))
}

/// `node,dof,load`.
pub(super) fn are_nodal_loads(table: &NumberTable, names: &[String]) -> bool {
    matches!(names, [node, freedom, _] if is_one_of(node, &["node"]) && is_one_of(freedom, &FREEDOM_NAMES))
        && whole_numbers(table, 0).chain(whole_numbers(table, 1)).all(|number| number.is_some())
}

/// The other columns, with each row where its number puts it. A single column may leave rows out.
pub(super) fn read(
    table: &NumberTable,
    names: &[String],
    reading: &ReadContext,
    warnings: &mut Vec<String>,
) -> Result<Option<Contents>> {
    let (at, others, which) = match names {
        [first, others @ ..] if is_one_of(first, &ROW_NAMES) => (0, others, "first"),
        [others @ .., last] if is_one_of(last, &ROW_NAMES) => (table.width - 1, others, "last"),
        _ => return Ok(None),
    };
    let _memory = reading.reserve(24 * table.rows() as u64)?;
    let Some(numbers) = whole_numbers(table, at).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    if table.width == 1 || others.is_empty() {
        warnings.push(
            "the only column of numbers is headed as row numbers, so values may be missing".into(),
        );
        return Ok(None);
    }
    let in_pairs = are_complex_pairs(others);
    let cols = (table.width - 1) >> u8::from(in_pairs);
    let base = reading.options.index_base.unwrap_or(u8::from(!numbers.contains(&0.0)));
    let rows =
        numbers.iter().fold(0.0, |most: f64, &number| most.max(number)) + 1.0 - f64::from(base);
    let is_whole = rows == numbers.len() as f64 && vector::permutation(&numbers).is_some();
    if !is_whole && cols > 1 {
        return Ok(None);
    }
    let shape = MatrixShape::new(rows as u64, cols as u64, in_pairs || !table.im.is_empty())?;
    let mut entries = EntryList::new(shape, (table.rows() * cols) as u64, reading);
    for (row, &number) in numbers.iter().enumerate() {
        if number < base.into() {
            let detail = format!("the row number {number} is out of range: the first is {base}");
            return Err(invalid(detail).at_line(table.line_of(row)));
        }
        for j in 0..cols {
            entries.push(
                number as usize - usize::from(base),
                j,
                table.value(row, usize::from(at == 0), j, in_pairs),
            )?;
        }
    }
    let taken = format!("the {which} column was taken as row numbers from {base}");
    let contents = entries.finish(reading)?;
    Ok(Some(if is_whole {
        contents.with_warning(format!("{taken}; `layout=dense` keeps it"))
    } else {
        let other = 1 - base;
        let warning = format!(
            "{taken}, and rows that are not listed as zeros; `index_base={other}` counts from {other}"
        );
        contents.with_warning(warning).with_hint(VectorHint::Nonzeros)
    }))
}
