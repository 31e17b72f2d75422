//! Decides whether a table's numbers are a dense matrix or a list of entries, and makes the matrix.

use super::Grid;
use crate::base::Result;
use crate::formats::entries::{Entries, Outline};
use crate::formats::{Contents, Reading, TableLayout, ambiguous, invalid};

const ROW_NAMES: [&str; 7] = ["row", "rows", "i", "r", "ii", "irow", "rowindex"];
const COLUMN_NAMES: [&str; 7] = ["col", "cols", "j", "c", "jj", "jcol", "colindex"];

pub(super) fn interpret(
    grid: &Grid,
    names: &[String],
    reading: &Reading,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let (options, named) = (reading.options, named_indices(names));
    let implied = (named.is_some()
        || options.index_base.is_some() && (3..=4).contains(&grid.width))
    .then_some(TableLayout::Triplets);
    let layout = match options.layout.or(implied) {
        Some(layout) => layout,
        None if are_numbered(names) || are_complex_pairs(names) => TableLayout::Dense,
        None if has_numeric_heading(grid) => {
            let doubt = "the first row counts 0, 1, … above a square matrix";
            if grid.points_start_second {
                let taken = "so it was taken as a heading; `layout=dense` keeps it";
                warnings.push(format!("{doubt}, {taken}"));
                return dense(grid, 1, false, reading);
            }
            warnings.push(format!("{doubt}; it was kept, so remove it if it is a heading"));
            guess(grid, warnings)?
        }
        None => {
            let layout = guess(grid, warnings)?;
            if let Some(what) = first_row_may_be(grid).filter(|_| layout == TableLayout::Dense) {
                warnings.push(format!("the first row was kept; remove it if it is {what}"));
            }
            layout
        }
    };
    match layout {
        TableLayout::Dense => dense(grid, 0, are_complex_pairs(names), reading),
        TableLayout::Triplets => List::new(grid, named)?.read(reading, warnings),
    }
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

fn are_complex_pairs(names: &[String]) -> bool {
    let is_pair = |pair: &[String]| {
        matches!(pair, [re, im] if matches!(without_number(re), "re" | "real")
            && matches!(without_number(im), "im" | "imag" | "imaginary"))
    };
    !names.is_empty() && names.chunks(2).all(is_pair)
}

/// pandas writes `0,1,2` above columns that have no names.
fn has_numeric_heading(grid: &Grid) -> bool {
    grid.width > 1
        && grid.rows() == grid.width + 1
        && counts_columns(grid)
        && !List::new(grid, None).is_ok_and(|list| list.fills_a_square())
}

fn counts_columns(grid: &Grid) -> bool {
    (0..grid.width).all(|j| grid.re[j] == j as f64)
}

/// What a first row of whole numbers above fractions may be, other than data.
fn first_row_may_be(grid: &Grid) -> Option<&'static str> {
    let size = [grid.rows() - 1, grid.width].map(|side| side as f64);
    if !grid.points_start_second {
        None
    } else if counts_columns(grid) {
        Some("the heading that pandas writes")
    } else {
        size.starts_with(&grid.re[..grid.width]).then_some("the size of the rest")
    }
}

/// Takes the reading that gives a square matrix without empty rows, if only one does.
fn guess(grid: &Grid, warnings: &mut Vec<String>) -> Result<TableLayout> {
    let (rows, width) = (grid.rows(), grid.width);
    let Some(list) = List::new(grid, None).ok().filter(|_| rows > 1) else {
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
            return Err(ambiguous(detail).at_line(grid.line_of(0)));
        }
    };
    warnings.push(format!("{doubt}; it was read as {taken}, and `layout={other}` changes that"));
    Ok(layout)
}

/// The rows from `first` on. With `in_pairs`, the columns are real and imaginary parts in turn.
fn dense(grid: &Grid, first: usize, in_pairs: bool, reading: &Reading) -> Result<Contents> {
    let (rows, cols) = (grid.rows() - first, grid.width >> u8::from(in_pairs));
    let outline = Outline::new(rows as u64, cols as u64, in_pairs || !grid.im.is_empty())?;
    let mut entries = Entries::new(outline, outline.cells(), reading);
    for i in 0..rows {
        let at = |j| grid.at(first + i, j);
        for j in 0..cols {
            entries.push(i, j, if in_pairs { [at(2 * j)[0], at(2 * j + 1)[0]] } else { at(j) })?;
        }
    }
    entries.finish(reading)
}

/// A table seen as a list of entries.
struct List<'a> {
    grid: &'a Grid,
    /// The columns that hold the two indices.
    columns: [usize; 2],
    /// The size, if the first row gives it and the number of entries, as Matrix Market does.
    size: Option<[u64; 2]>,
    least: u64,
    most: [u64; 2],
}

impl<'a> List<'a> {
    fn new(grid: &'a Grid, named: Option<[usize; 2]>) -> Result<Self> {
        let columns = named.unwrap_or([0, 1]);
        if !(3..=4).contains(&grid.width) {
            let detail = format!(
                "triplets need 3 columns, or 4 with an imaginary part, but there are {}",
                grid.width
            );
            return Err(invalid(detail).at_line(grid.line_of(0)));
        }
        for row in 0..grid.rows() {
            for [index, im] in columns.map(|col| grid.at(row, col)) {
                if index < 0.0 || index.fract() != 0.0 || im != 0.0 {
                    let detail = format!("the index {index} is out of range or not a whole number");
                    return Err(invalid(detail).at_line(grid.line_of(row)));
                }
            }
        }
        let mut list = Self { grid, columns, size: None, least: u64::MAX, most: [0; 2] };
        (1..grid.rows()).for_each(|row| list.include(row));
        let first = list.place(0);
        let counts_rest = grid.rows() > 2 && grid.at(0, 2)[0] == (grid.rows() - 1) as f64;
        if counts_rest && named.is_none() && first[0] >= list.most[0] && first[1] >= list.most[1] {
            list.size = Some(first);
        } else {
            list.include(0);
        }
        Ok(list)
    }

    fn place(&self, row: usize) -> [u64; 2] {
        self.columns.map(|col| self.grid.at(row, col)[0] as u64)
    }

    fn include(&mut self, row: usize) {
        let [i, j] = self.place(row);
        self.least = self.least.min(i).min(j);
        self.most = [self.most[0].max(i), self.most[1].max(j)];
    }

    fn rows(&self) -> std::ops::Range<usize> {
        usize::from(self.size.is_some())..self.grid.rows()
    }

    /// Whether the entries make a square matrix with no empty row or column.
    fn fills_a_square(&self) -> bool {
        let span = self.most[0] - self.least;
        if self.least > 1
            || self.most[0] != self.most[1]
            || span == 0
            || span >= self.rows().len() as u64
        {
            return false;
        }
        let mut met = vec![[false; 2]; span as usize + 1];
        for row in self.rows() {
            for (axis, index) in self.place(row).into_iter().enumerate() {
                met[(index - self.least) as usize][axis] = true;
            }
        }
        met.iter().all(|both| *both == [true; 2])
    }

    fn base(&self, given: Option<u8>, warnings: &mut Vec<String>) -> Result<u64> {
        match (given, self.least) {
            (Some(base), _) => Ok(base.into()),
            (None, 0) => Ok(0),
            (None, 1) => {
                let warning =
                    "no index is 0, so they were counted from 1; `index_base=0` counts from 0";
                warnings.push(warning.into());
                Ok(1)
            }
            (None, least) => Err(ambiguous(format!(
                "the smallest index is {least}, so they may count from 0 or from 1; give \
                 `index_base=0` or `index_base=1`"
            ))),
        }
    }

    fn read(&self, reading: &Reading, warnings: &mut Vec<String>) -> Result<Contents> {
        let (grid, base) = (self.grid, self.base(reading.options.index_base, warnings)?);
        if self.size.is_some() {
            warnings.push(
                "the first row was taken as the size and the number of entries; under a heading \
                 `row,col,value` it is an entry"
                    .into(),
            );
        }
        let [rows, cols] =
            self.size.unwrap_or(self.most.map(|most| (most.saturating_add(1) - base).max(1)));
        let parts: Vec<usize> = (0..grid.width).filter(|col| !self.columns.contains(col)).collect();
        let outline = Outline::new(rows, cols, parts.len() == 2 || !grid.im.is_empty())?;
        let mut entries = Entries::new(outline, grid.rows() as u64, reading);
        for row in self.rows() {
            let [re, im] = grid.at(row, parts[0]);
            let value = [re, parts.get(1).map_or(im, |&col| grid.at(row, col)[0])];
            let pushed = match self.place(row).map(|index| index.checked_sub(base)) {
                [Some(i), Some(j)] => entries.push(i as usize, j as usize, value),
                _ => Err(invalid("the index 0 is out of range under `index_base=1`")),
            };
            pushed.map_err(|error| error.at_line(grid.line_of(row)))?;
        }
        entries.finish(reading)
    }
}
