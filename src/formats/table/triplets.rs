//! A table whose rows are entries: two indices and a value.

use super::NumberTable;
use crate::base::Result;
use crate::formats::entries::{COUNTED_FROM_ONE, EntryList, MatrixShape};
use crate::formats::{Contents, ReadContext, ambiguous, invalid};

/// A table seen as a list of entries.
pub(super) struct TripletTable<'a> {
    table: &'a NumberTable,
    /// The columns that hold the two indices.
    columns: [usize; 2],
    /// The size, if the first row gives it and the number of entries, as Matrix Market does.
    size: Option<[u64; 2]>,
    least: u64,
    most: [u64; 2],
}

impl<'a> TripletTable<'a> {
    pub(super) fn new(table: &'a NumberTable, named: Option<[usize; 2]>) -> Result<Self> {
        let columns = named.unwrap_or([0, 1]);
        if !(3..=4).contains(&table.width) {
            let detail = format!(
                "triplets need 3 columns, or 4 with an imaginary part, but there are {}",
                table.width
            );
            return Err(invalid(detail).at_line(table.line_of(0)));
        }
        for row in 0..table.rows() {
            for [index, im] in columns.map(|col| table.at(row, col)) {
                if index < 0.0 || index.fract() != 0.0 || im != 0.0 {
                    let detail = format!("the index {index} is out of range or not a whole number");
                    return Err(invalid(detail).at_line(table.line_of(row)));
                }
            }
        }
        let mut list = Self { table, columns, size: None, least: u64::MAX, most: [0; 2] };
        (1..table.rows()).for_each(|row| list.include(row));
        let first = list.place(0);
        let counts_rest = table.rows() > 2 && table.at(0, 2)[0] == (table.rows() - 1) as f64;
        if counts_rest && named.is_none() && first[0] >= list.most[0] && first[1] >= list.most[1] {
            list.size = Some(first);
        } else {
            list.include(0);
        }
        Ok(list)
    }

    fn place(&self, row: usize) -> [u64; 2] {
        self.columns.map(|col| self.table.at(row, col)[0] as u64)
    }

    fn include(&mut self, row: usize) {
        let [i, j] = self.place(row);
        self.least = self.least.min(i).min(j);
        self.most = [self.most[0].max(i), self.most[1].max(j)];
    }

    fn rows(&self) -> std::ops::Range<usize> {
        usize::from(self.size.is_some())..self.table.rows()
    }

    /// Whether the entries make a square matrix with no empty row or column.
    pub(super) fn fills_a_square(&self) -> bool {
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
                warnings.push(COUNTED_FROM_ONE.into());
                Ok(1)
            }
            (None, least) => Err(ambiguous(format!(
                "the smallest index is {least}, so they may count from 0 or from 1; give \
                 `index_base=0` or `index_base=1`"
            ))),
        }
    }

    pub(super) fn read(
        &self,
        reading: &ReadContext,
        warnings: &mut Vec<String>,
    ) -> Result<Contents> {
        let (table, base) = (self.table, self.base(reading.options.index_base, warnings)?);
        if self.size.is_some() {
            warnings.push(
                "the first row was taken as the size and the number of entries; under a heading \
                 `row,col,value` it is an entry"
                    .into(),
            );
        }
        let [rows, cols] =
            self.size.unwrap_or(self.most.map(|most| (most.saturating_add(1) - base).max(1)));
        let parts: Vec<usize> =
            (0..table.width).filter(|col| !self.columns.contains(col)).collect();
        let shape = MatrixShape::new(rows, cols, parts.len() == 2 || !table.im.is_empty())?;
        let mut entries = EntryList::new(shape, table.rows() as u64, reading);
        for row in self.rows() {
            let [re, im] = table.at(row, parts[0]);
            let value = [re, parts.get(1).map_or(im, |&col| table.at(row, col)[0])];
            let pushed = match self.place(row).map(|index| index.checked_sub(base)) {
                [Some(i), Some(j)] => entries.push(i as usize, j as usize, value),
                _ => Err(invalid("the index 0 is out of range under `index_base=1`")),
            };
            pushed.map_err(|error| error.at_line(table.line_of(row)))?;
        }
        entries.finish(reading)
    }
}
