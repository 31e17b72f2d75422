//! PETSc's binary format: big-endian matrices and vectors, one after another.
//!
//! Nothing in the file says how wide a scalar is. Only the right width leads from one object to
//! the next and ends where the file does.

use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};

use super::binary::{NumberKind, NumberType, fill};
use super::entries::{EntryList, MatrixShape, check_pointers, interleaved, runs};
use super::item::{self, FileItem};
use super::{ByteStream, Contents, ReadContext, invalid};
use crate::base::Result;

const MAT: i64 = 1_211_216;
const VEC: i64 = 1_211_214;
const INDEX_SET: i64 = 1_211_218;
/// In place of the number of entries, this marks a matrix stored in full.
const DENSE: i64 = -1;

struct PetscObject {
    is_matrix: bool,
    rows: u64,
    cols: u64,
    /// The number of entries of a sparse matrix.
    nnz: Option<u64>,
    real: NumberType,
    complex: bool,
    /// Where its arrays start.
    start: u64,
}

struct PetscParser<'a> {
    file: BufReader<File>,
    len: u64,
    integer: NumberType,
    /// The objects that the last survey came to.
    headers_met: usize,
    reading: &'a ReadContext<'a>,
}

/// The type of the integers, from the first object's class.
fn integer_type(head: &[u8]) -> Option<NumberType> {
    let types = [4, 8].map(|size| NumberType { kind: NumberKind::Signed, size, big_endian: true });
    types.into_iter().find(|integer| {
        head.get(..integer.size)
            .is_some_and(|class| [MAT, VEC].contains(&(integer.decode(class) as i64)))
    })
}

pub(super) fn recognises(head: &[u8]) -> bool {
    integer_type(head).is_some()
}

pub(super) fn read(source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let integer = integer_type(source.head()).ok_or_else(super::unrecognised)?;
    let file = source.into_file()?;
    let mut parser = PetscParser {
        len: file.metadata()?.len(),
        file: BufReader::new(file),
        integer,
        headers_met: 0,
        reading,
    };
    let objects = parser.objects()?;
    let mut items = Vec::new();
    for (k, object) in objects.iter().enumerate() {
        let mut contents = parser.object(object);
        if let (Ok(contents), 4) = (&mut contents, object.real.size) {
            let warning =
                "the file's length fits single-precision values, so they were read as such";
            contents.warnings.push(warning.into());
        }
        item::add(&mut items, FileItem::named("", &name(&objects, k), contents)?)?;
    }
    Ok(items)
}

/// By PETSc's custom, a matrix is followed by its right-hand side and then a starting guess.
fn name(objects: &[PetscObject], k: usize) -> String {
    let first = &objects[0];
    let is_vector =
        |k: usize, len| first.is_matrix && !objects[k].is_matrix && objects[k].rows == len;
    match k {
        0 if first.is_matrix => "A".into(),
        1 if is_vector(1, first.rows) => "b".into(),
        2 if is_vector(1, first.rows) && is_vector(2, first.cols) => "x0".into(),
        _ => format!("{}{}", if objects[k].is_matrix { "mat" } else { "vec" }, k + 1),
    }
}

impl PetscParser<'_> {
    fn integer(&mut self) -> Result<i64> {
        let bytes = &mut [0; 8][..self.integer.size];
        fill(&mut self.file, bytes, "the header of a PETSc object")?;
        Ok(self.integer.decode(bytes) as i64)
    }

    fn size(&mut self) -> Result<u64> {
        let size = self.integer()?;
        size.try_into().map_err(|_| invalid(format!("a PETSc object has the size {size}")))
    }

    /// Surveys the file with the narrowest scalar that leads to its end or to a second object.
    /// A wider one could swallow the next object as values.
    fn objects(&mut self) -> Result<Vec<PetscObject>> {
        for (size, complex) in [(4, false), (8, false), (8, true)] {
            let objects = self.survey(size, complex);
            if objects.is_ok() || self.headers_met > 1 {
                return objects;
            }
        }
        self.survey(8, false)
    }

    /// The matrices and vectors, supposing that a real number takes `size` bytes.
    fn survey(&mut self, size: usize, complex: bool) -> Result<Vec<PetscObject>> {
        let real = NumberType { kind: NumberKind::Float, size, big_endian: true };
        let (mut objects, mut at) = (Vec::<PetscObject>::new(), 0);
        self.headers_met = 0;
        while at < self.len {
            self.file.seek(SeekFrom::Start(at))?;
            let class = self.integer()?;
            if ![MAT, VEC, INDEX_SET].contains(&class) {
                return Err(invalid(format!(
                    "no PETSc matrix or vector starts at byte {at}: the file is damaged, or a \
                     count in the header before is wrong"
                )));
            }
            self.headers_met += 1;
            let rows = self.size()?;
            let (cols, nnz) =
                if class == MAT { (self.size()?, self.integer()?) } else { (1, DENSE) };
            let nnz = (nnz != DENSE).then_some(nnz as u64);
            let (integers, scalars) = match nnz {
                Some(nnz) => (rows.saturating_add(nnz), nnz),
                None if class == INDEX_SET => (rows, 0),
                None => (0, rows.saturating_mul(cols)),
            };
            let start = self.file.stream_position()?;
            let real_bytes = u128::from(scalars) * size as u128;
            // Notes appended to a complex system, such as the names of its parts, may be real.
            let is_note = class == VEC && objects.len() > 1 && rows != objects[0].cols;
            let complex =
                complex && !(is_note && self.is_boundary(u128::from(start) + real_bytes)?);
            let bytes = u128::from(integers) * self.integer.size as u128
                + (real_bytes << u8::from(complex));
            if bytes > self.len.saturating_sub(start).into() {
                return Err(invalid(format!(
                    "the file is truncated: the {rows}×{cols} PETSc object at byte {at} needs \
                     {bytes} bytes, and {} are left",
                    self.len.saturating_sub(start)
                )));
            }
            at = start + bytes as u64;
            if class != INDEX_SET {
                item::add(
                    &mut objects,
                    PetscObject { is_matrix: class == MAT, rows, cols, nnz, real, complex, start },
                )?;
            }
        }
        Ok(objects)
    }

    /// Whether the file ends, or a vector starts, at byte `at`.
    fn is_boundary(&mut self, at: u128) -> Result<bool> {
        if at >= self.len.into() {
            return Ok(at == self.len.into());
        }
        self.file.seek(SeekFrom::Start(at as u64))?;
        Ok(self.integer()? == VEC)
    }

    fn object(&mut self, object: &PetscObject) -> Result<Contents> {
        let PetscObject { real, complex, .. } = *object;
        let Self { file, integer, reading, .. } = self;
        let shape = MatrixShape::new(object.rows, object.cols, complex)?;
        file.seek(SeekFrom::Start(object.start))?;
        let Some(nnz) = object.nnz else {
            return real.dense(file, shape, true, reading).map(Contents::of);
        };
        let mut pointers = integer.indices(file, object.rows, "the row lengths", reading)?;
        let mut total = 0u32;
        for pointer in pointers.iter_mut() {
            (*pointer, total) = (total, total.saturating_add(*pointer));
        }
        pointers.push(total)?;
        let indices = integer.indices(file, nnz, "the column indices", reading)?;
        check_pointers(&pointers, shape.rows, indices.len())?;
        let values = real.doubles(file, nnz * shape.width() as u64, "the values", reading)?;
        if real.size == 4 && are_halves(&values) {
            return Err(invalid("the file is truncated: it ends halfway through the values"));
        }
        let mut entries = EntryList::new(shape, nnz, reading);
        for (k, (i, &j)) in runs(&pointers).zip(indices.iter()).enumerate() {
            entries.push(i, j as usize, interleaved(&values, complex, k))?;
        }
        entries.finish(reading)
    }
}

/// Whether supposed singles are the halves of doubles, in a file cut at just that length. A
/// double's upper half looks like a moderate single, and its lower half is zero or noise.
fn are_halves(singles: &[f64]) -> bool {
    let is_moderate = |value: f64| (1e-12..1e12).contains(&value.abs());
    let pairs = singles.chunks_exact(2);
    let telling = pairs.clone().filter(|pair| is_moderate(pair[0]) && !is_moderate(pair[1]));
    2 * telling.count() > pairs.len()
}
