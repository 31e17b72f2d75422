//! Decides whether a table's numbers are a dense matrix or a list of entries, and makes the matrix.

use super::triplets::TripletTable;
use super::{NumberTable, numbered};
use crate::base::Result;
use crate::formats::entries::{EntryList, MatrixShape};
use crate::formats::text::quoted;
use crate::formats::{Contents, ReadContext, TableLayout, VectorHint, ambiguous, vector};

const ROW_NAMES: [&str; 7] = ["row", "rows", "i", "r", "ii", "irow", "rowindex"];
const COLUMN_NAMES: [&str; 7] = ["col", "cols", "j", "c", "jj", "jcol", "colindex"];

pub(super) fn interpret(
    table: &NumberTable,
    names: &[String],
    reading: &ReadContext,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let (options, named) = (reading.options, named_indices(names));
    let implied = (named.is_some()
        || options.index_base.is_some() && (3..=4).contains(&table.width))
    .then_some(TableLayout::Triplets);
    // In an archive or a workbook, `layout=triplets` is for the matrix and not for its vectors.
    let is_meant = |layout: &TableLayout| {
        *layout == TableLayout::Dense
            || (3..=4).contains(&table.width)
            || !reading.has_members.get()
    };
    let given = options.layout.filter(is_meant);
    if given.is_none() && named.is_none() {
        if numbered::are_nodal_loads(table, names) {
            return Ok(dense(table, 0, false, reading)?.with_hint(VectorHint::NodalLoads));
        }
        if !names.is_empty()
            && !TripletTable::new(table, None).is_ok_and(|list| list.fills_a_square())
            && let Some(placed) = numbered::read(table, names, reading, warnings)?
        {
            return Ok(placed);
        }
    }
    let layout = match given.or(implied) {
        Some(layout) => layout,
        None if are_numbered(names) || are_complex_pairs(names) => TableLayout::Dense,
        None if has_numeric_heading(table) => {
            let doubt = "the first row counts 0, 1, … above a square matrix";
            if table.points_start_second {
                let taken = "so it was taken as a heading; `layout=dense` keeps it";
                warnings.push(format!("{doubt}, {taken}"));
                return dense(table, 1, false, reading);
            }
            warnings.push(format!("{doubt}; it was kept, so remove it if it is a heading"));
            guess(table, warnings)?
        }
        None => guess(table, warnings)?,
    };
    let is_open = given.is_none() && !are_numbered(names) && !are_complex_pairs(names);
    match layout {
        TableLayout::Dense if is_open => hinted(dense(table, 0, false, reading)?, table, reading),
        TableLayout::Dense => dense(table, 0, are_complex_pairs(names), reading),
        TableLayout::Triplets => {
            warnings.extend(named.and_then(|indices| doubtful_parts(names, indices)));
            TripletTable::new(table, named)?.read(reading, warnings)
        }
    }
}

/// A warning, if the two columns beside the `indices` are not headed as a complex value's parts.
fn doubtful_parts(names: &[String], indices: [usize; 2]) -> Option<String> {
    let others = (0..names.len()).filter(|k| !indices.contains(k));
    let others: Vec<String> = others.map(|k| names[k].clone()).collect();
    (others.len() == 2 && !are_complex_pairs(&others)).then(|| {
        format!(
            "the column {} was read as the real part and {} as the imaginary part; if the values \
             are real, remove the column that does not hold them",
            quoted(others[0].as_bytes()),
            quoted(others[1].as_bytes())
        )
    })
}

/// The columns whose names say that they hold the row and the column of an entry.
fn named_indices(names: &[String]) -> Option<[usize; 2]> {
    let find = |known: &[&str]| {
        let bare = |name: &String| {
            name.replace(['_', ' '], "").replace("idx", "index").replace("column", "col")
        };
        names.iter().position(|name| known.contains(&&*bare(name)))
    };
    (3..=4).contains(&names.len()).then_some([find(&ROW_NAMES)?, find(&COLUMN_NAMES)?])
}

fn without_number(name: &str) -> &str {
    name.trim_end_matches(|letter: char| letter.is_ascii_digit())
}

/// `x1,x2,x3`, as against the `V1` and `Var1` that R and MATLAB put over anything.
fn are_numbered(names: &[String]) -> bool {
    !names.is_empty() && names.iter().all(|name| name.len() > 1 && without_number(name) == "x")
}

pub(super) fn are_complex_pairs(names: &[String]) -> bool {
    let is_pair = |pair: &[String]| {
        matches!(pair, [re, im] if matches!(without_number(re), "re" | "real")
            && matches!(without_number(im), "im" | "imag" | "imaginary"))
    };
    !names.is_empty() && names.chunks(2).all(is_pair)
}

/// pandas writes `0,1,2` above columns that have no names.
fn has_numeric_heading(table: &NumberTable) -> bool {
    table.width > 1
        && table.rows() == table.width + 1
        && counts_columns(table)
        && !TripletTable::new(table, None).is_ok_and(|list| list.fills_a_square())
}

fn counts_columns(table: &NumberTable) -> bool {
    (0..table.width).all(|j| table.re[j] == j as f64)
}

/// Marks a table whose first row or column may turn out to be no data, once it serves as a vector.
fn hinted(mut dense: Contents, table: &NumberTable, reading: &ReadContext) -> Result<Contents> {
    let _memory = reading.reserve(24 * (table.rows() + table.width) as u64)?;
    let (is_headed, is_numbered) =
        (vector::has_heading(&dense.matrix), vector::row_places(&dense.matrix).is_some());
    if is_numbered && table.width == 2 && table.rows() > 2 {
        dense = dense.with_warning(vector::MAY_BE_NUMBERED);
    }
    if is_headed && table.points_start_second {
        dense = dense.with_warning(if counts_columns(table) {
            vector::MAY_BE_HEADED
        } else {
            vector::MAY_BE_SIZED
        });
    }
    Ok(if is_headed || is_numbered { dense.with_hint(VectorHint::Table) } else { dense })
}

/// Takes the reading that gives a square matrix without empty rows, if only one does.
fn guess(table: &NumberTable, warnings: &mut Vec<String>) -> Result<TableLayout> {
    let (rows, width) = (table.rows(), table.width);
    let Some(list) = TripletTable::new(table, None).ok().filter(|_| rows > 1) else {
        return Ok(TableLayout::Dense);
    };
    let doubt = format!(
        "the table may be a dense {rows}×{width} matrix or a list of (row, column, value) triplets"
    );
    let (layout, taken, other) = match (list.fills_a_square(), rows == width) {
        (false, true) if width == 4 => return Ok(TableLayout::Dense),
        (true, false) => (TableLayout::Triplets, "triplets", "dense"),
        (false, is_square) if is_square || width == 4 => (TableLayout::Dense, "dense", "triplets"),
        _ => {
            let detail = format!("{doubt}; give `layout=dense` or `layout=triplets`");
            return Err(ambiguous(detail).at_line(table.line_of(0)));
        }
    };
    warnings.push(format!("{doubt}; it was read as {taken}, and `layout={other}` changes that"));
    Ok(layout)
}

/// The rows from `first` on. With `in_pairs`, the columns are real and imaginary parts in turn.
fn dense(
    table: &NumberTable,
    first: usize,
    in_pairs: bool,
    reading: &ReadContext,
) -> Result<Contents> {
    let (rows, cols) = (table.rows() - first, table.width >> u8::from(in_pairs));
    let shape = MatrixShape::new(rows as u64, cols as u64, in_pairs || !table.im.is_empty())?;
    let mut entries = EntryList::new(shape, shape.cells(), reading);
    for i in 0..rows {
        for j in 0..cols {
            entries.push(i, j, table.value(first + i, 0, j, in_pairs))?;
        }
    }
    entries.finish(reading)
}
