//! Harwell–Boeing and Rutherford–Boeing files (Duff, Grimes and Lewis, 1992 and 1997).

mod fortran;

use super::buffer::Buffer;
use super::entries::{EntryList, MatrixShape, Mirror, check_pointers, interleaved, runs};
use super::text::{Lines, number, words};
use super::{Contents, ReadContext, invalid, unsupported};
use crate::base::Result;
use crate::linalg::Matrix;
use fortran::{FortranFormat, Spelling};

/// The columns of a count in the header.
const COUNT_WIDTH: usize = 14;

/// Whether the third line starts with a type and the fourth with a format, or the file is cut
/// before them. `head` is in lower case.
pub(super) fn recognises(head: &[u8]) -> bool {
    let ending = if head.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = head.split(|&byte| byte == ending);
    if is_cut_before_type(&lines.clone().take(4).collect::<Vec<_>>()) {
        return true;
    }
    let mut lines = lines.skip(2).map(<[u8]>::trim_ascii_start);
    let has_type = matches!(
        lines.next(),
        Some([
            b'r' | b'c' | b'p' | b'i' | b'q',
            b's' | b'u' | b'h' | b'z' | b'r',
            b'a' | b'e',
            b' ' | b'\t',
            ..
        ])
    );
    has_type && lines.next().is_none_or(|line| line.is_empty() || line.starts_with(b"("))
}

/// Whether `lines` are a title, counts in the header's own columns, and at most the letters of a
/// type. Such a file would otherwise pass for a table of one row.
fn is_cut_before_type(lines: &[&[u8]]) -> bool {
    let (title, counts) = match *lines {
        [title, counts] => (title, counts),
        [title, counts, kind] if kind.iter().all(u8::is_ascii_alphabetic) => (title, counts),
        _ => return false,
    };
    let counts = counts.trim_ascii_end();
    let is_count = |field: &[u8]| {
        field.starts_with(&[b' '; 4]) && field.trim_ascii_start().iter().all(u8::is_ascii_digit)
    };
    words(title).any(|word| number::real(word).is_none())
        && counts.len() > COUNT_WIDTH / 2
        && counts.chunks(COUNT_WIDTH).all(is_count)
}

pub(super) fn read(lines: Lines, reading: &ReadContext) -> Result<Contents> {
    let mut cards = CardReader { lines, spelling: Spelling::default(), reading };
    let contents = cards.contents().map_err(|error| cards.lines.place(error))?;
    if !cards.spelling.has_implied_point {
        return Ok(contents);
    }
    Ok(contents.with_warning(
        "some values have no decimal point, so it was put where their format implies, as Fortran \
         does; if they are whole numbers, give them a point",
    ))
}

/// A line of the header: three letters and some counts. A count left blank is zero.
struct Card {
    letters: [u8; 3],
    counts: [u64; 5],
}

struct CardReader<'a> {
    lines: Lines<'a>,
    spelling: Spelling,
    reading: &'a ReadContext<'a>,
}

impl CardReader<'_> {
    fn header_line(&mut self) -> Result<&[u8]> {
        let is_cut = self.lines.is_next_cut()?;
        let line = self.lines.next()?.filter(|_| !is_cut);
        line.ok_or_else(|| invalid("the file is truncated: it ends in the header"))
    }

    fn card(&mut self) -> Result<Card> {
        let line = self.header_line()?.trim_ascii_start();
        let len = line.iter().take(3).take_while(|byte| !byte.is_ascii_digit()).count();
        let mut card = Card { letters: [b' '; 3], counts: [0; 5] };
        card.letters[..len].copy_from_slice(&line[..len].to_ascii_lowercase());
        for (count, word) in card.counts.iter_mut().zip(words(&line[len..])) {
            *count = number::whole(word, "a count")?;
        }
        Ok(card)
    }

    /// Hands `take` the `count` numbers that start on the next line.
    fn section(
        &mut self,
        format: &FortranFormat,
        count: u64,
        what: &str,
        take: &mut dyn FnMut(f64) -> Result<()>,
    ) -> Result<()> {
        let (mut numbers, mut left) = (Vec::new(), count);
        while left > 0 {
            let is_cut = self.lines.is_next_cut()?;
            let line = self.lines.next()?.ok_or_else(|| {
                invalid(format!(
                    "the file ends after {} of the {count} {what} that the header declares: it is \
                     truncated, or the count is wrong",
                    count - left
                ))
            })?;
            format.read(line, left, is_cut, &mut self.spelling, &mut numbers)?;
            numbers.iter().try_for_each(|&number| take(number))?;
            left -= numbers.len() as u64;
        }
        Ok(())
    }

    /// Numbers from 1 to `most`, counted from 0.
    fn indices(
        &mut self,
        format: &FortranFormat,
        count: u64,
        most: u64,
        what: &str,
    ) -> Result<Buffer<u32>> {
        let mut indices = Buffer::new(self.reading, count);
        self.section(format, count, what, &mut |index| {
            if index.fract() == 0.0 && (1.0..=most.min(u32::MAX.into()) as f64).contains(&index) {
                return indices.push(index as u32 - 1);
            }
            Err(invalid(format!(
                "{index} is out of range for the {what}, which by the header run from 1 to {most}"
            )))
        })?;
        Ok(indices)
    }

    fn values(
        &mut self,
        format: &FortranFormat,
        count: u64,
        shape: MatrixShape,
    ) -> Result<Buffer<f64>> {
        let count = count.saturating_mul(shape.width() as u64);
        let mut values = Buffer::new(self.reading, count);
        self.section(format, count, "values", &mut |value| values.push(value))?;
        Ok(values)
    }

    /// The pointers to `runs` columns or elements, and their `nnz` row indices.
    fn pattern(
        &mut self,
        formats: &[FortranFormat],
        runs: u64,
        nnz: u64,
        rows: usize,
    ) -> Result<[Buffer<u32>; 2]> {
        let (count, most) = (runs.saturating_add(1), nnz.saturating_add(1));
        let pointers = self.indices(&formats[0], count, most, "column pointers")?;
        check_pointers(&pointers, runs as usize, nnz as usize)?;
        Ok([pointers, self.indices(&formats[1], nnz, rows as u64, "row indices")?])
    }

    /// A matrix stored column by column. Without a format for its values, they are ones.
    fn assembled(
        &mut self,
        formats: &[FortranFormat],
        values: Option<&FortranFormat>,
        shape: MatrixShape,
        nnz: u64,
    ) -> Result<Contents> {
        let [pointers, indices] = self.pattern(formats, shape.cols as u64, nnz, shape.rows)?;
        let values = values.map(|format| self.values(format, nnz, shape)).transpose()?;
        let mut entries = EntryList::new(shape, nnz, self.reading);
        for (k, (j, &i)) in runs(&pointers).zip(indices.iter()).enumerate() {
            let value =
                values.as_ref().map_or([1.0, 0.0], |all| interleaved(all, shape.complex, k));
            entries.push(i as usize, j, value)?;
        }
        entries.finish(self.reading)
    }

    /// The sum of small dense matrices, each over a list of variables.
    fn elemental(
        &mut self,
        formats: &[FortranFormat],
        shape: MatrixShape,
        card: &Card,
    ) -> Result<Contents> {
        let [_, elements, listed, count, _] = card.counts;
        let [pointers, variables] = self.pattern(formats, elements, listed, shape.rows)?;
        let values = self.values(&formats[2], count, shape)?;
        let mut entries = EntryList::new(shape, count, self.reading);
        let mismatch = || invalid(format!("the elements do not have the {count} values declared"));
        for ends in pointers.windows(2) {
            let variables = &variables[ends[0] as usize..ends[1] as usize];
            for (c, &j) in variables.iter().enumerate() {
                let top = shape.mirror.map_or(0, |mirror| c + usize::from(mirror == Mirror::Skew));
                for &i in &variables[top..] {
                    let k = Some(entries.given()).filter(|k| *k < count).ok_or_else(mismatch)?;
                    let value = interleaved(&values, shape.complex, k as usize);
                    entries.push_lower(i as usize, j as usize, value)?;
                }
            }
        }
        if entries.given() < count {
            return Err(mismatch());
        }
        entries.into_matrix(self.reading).map(Contents::of)
    }

    fn vectors(&mut self, format: &FortranFormat, shape: MatrixShape) -> Result<Matrix> {
        let values = self.values(format, shape.cells(), shape)?;
        let mut entries = EntryList::new(shape, shape.cells(), self.reading);
        for k in 0..shape.cells() as usize {
            let value = interleaved(&values, shape.complex, k);
            entries.push(k % shape.rows, k / shape.rows, value)?;
        }
        entries.into_matrix(self.reading)
    }

    fn contents(&mut self) -> Result<Contents> {
        self.header_line()?;
        let has_rhs = self.card()?.counts[4] > 0;
        let card = self.card()?;
        let ([field, symmetry, storage], [rows, cols, nnz, ..]) = (card.letters, card.counts);
        let (is_pattern, is_elemental) = (b"pq".contains(&field), storage == b'e');
        if is_elemental && (is_pattern || symmetry == b'r') {
            return Err(unsupported("an elemental matrix must be square and have values"));
        }
        let mirror = match symmetry {
            b's' => Some(Mirror::Symmetric),
            b'z' => Some(Mirror::Skew),
            b'h' => Some(Mirror::Hermitian),
            _ => None,
        };
        let cols = if is_elemental { rows } else { cols };
        let shape = MatrixShape::new(rows, cols, field == b'c')?.mirrored(mirror)?;
        let formats = FortranFormat::all_on(self.header_line()?)?;
        let needed = 2 + usize::from(!is_pattern) + usize::from(has_rhs);
        if formats.len() < needed {
            let found = formats.len();
            return Err(invalid(format!(
                "this line has {found} Fortran formats, but needs {needed}"
            )));
        }
        let rhs_card = has_rhs.then(|| self.card()).transpose()?;
        let mut contents = if is_elemental {
            self.elemental(&formats, shape, &card)?
        } else {
            self.assembled(&formats, formats.get(2).filter(|_| !is_pattern), shape, nnz)?
        };
        match rhs_card {
            Some(Card { letters: [b'm', ..], .. }) if is_elemental => {
                contents.warnings.push("the elemental right-hand sides were passed over".into());
                while self.lines.next()?.is_some() {}
            }
            Some(card) => self.right_hand_sides(&formats, &card, &mut contents)?,
            None => {}
        }
        while let Some(line) = self.lines.next()? {
            if !super::text::plain(line).trim_ascii().is_empty() {
                return Err(invalid("the file goes on after all that its header declares"));
            }
        }
        Ok(contents)
    }

    /// The letters say: full or sparse like the matrix; with guesses; with exact solutions.
    fn right_hand_sides(
        &mut self,
        formats: &[FortranFormat],
        card: &Card,
        contents: &mut Contents,
    ) -> Result<()> {
        let ([storage, guess, exact], [count, nnz, ..]) = (card.letters, card.counts);
        if count == 0 {
            return Ok(());
        }
        let (format, matrix) = (&formats[formats.len() - 1], &contents.matrix);
        let block = |len: usize| MatrixShape::new(len as u64, count, matrix.is_complex());
        let (sides, unknowns) = (block(matrix.rows())?, block(matrix.cols())?);
        contents.rhs = Some(match storage {
            b'm' => self.assembled(formats, Some(format), sides, nnz)?.matrix,
            _ => self.vectors(format, sides)?,
        });
        contents.x0 = (guess == b'g').then(|| self.vectors(format, unknowns)).transpose()?;
        if exact == b'x' {
            self.values(format, unknowns.cells(), unknowns)?;
        }
        Ok(())
    }
}
