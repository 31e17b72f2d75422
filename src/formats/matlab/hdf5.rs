//! Version 7.3: an HDF5 file in which an array is a dataset with its axes reversed, and a sparse
//! matrix or a struct is a group. Attributes tell which.

use std::collections::HashMap;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use hdf5_pure::{AttrValue, ChunkIndex, Dataset, Datatype, DatatypeByteOrder, File, Group};

use super::metered::{Meter, MeteredFile};
use super::{DEEPEST, NO_MATRIX, name_of, shape_of};
use crate::base::{Error, Reservation, Result};
use crate::formats::binary::{NumberKind, NumberType};
use crate::formats::buffer::Buffer;
use crate::formats::entries::{EntryList, check_pointers, interleaved, runs};
use crate::formats::item::{self, FileItem};
use crate::formats::{ByteStream, Contents, ReadContext, invalid, unsupported};

/// About this many bytes of a dataset are unpacked at a time.
const WINDOW: u64 = 1 << 20;
/// Deflate shrinks nothing by more than this factor.
const BEST_RATIO: u64 = 1032;

fn damaged(error: impl std::fmt::Display) -> Error {
    let why: String = error.to_string().chars().take(200).collect();
    invalid(format!("the version 7.3 .mat file is damaged or truncated: {why}"))
}

struct Hdf5Parser<'a> {
    reading: &'a ReadContext<'a>,
    /// The layer of the unpacked datasets.
    layer: usize,
    /// The most bytes that the datasets still to come can really hold. What was never written reads
    /// as zeros, so a size alone proves nothing.
    credible: u64,
    meter: Meter,
    items: Vec<FileItem>,
    /// One for each group entered, since links can lead to a group again and again.
    groups: Vec<()>,
}

pub(super) fn read(source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let (layer, file) = (source.layer + 1, source.into_file()?);
    let file = MeteredFile::new(file).map_err(damaged)?;
    let (credible, meter) = (file.meter.file_len.saturating_mul(BEST_RATIO), file.meter.clone());
    let (items, groups) = Default::default();
    let mut parser = Hdf5Parser { reading, layer, credible, meter, items, groups };
    let walk = || parser.members(&File::from_source(file).map_err(damaged)?.root(), "", 0);
    // The container's parser is large and not ours, and a file must not be able to end the process.
    catch_unwind(AssertUnwindSafe(walk)).map_err(|_| damaged("its structure is unsound"))??;
    Ok(parser.items)
}

fn class_in(attributes: &HashMap<String, AttrValue>) -> Option<&str> {
    attributes.get("MATLAB_class").and_then(AttrValue::as_str)
}

/// The type of a number, and whether two make a complex one.
fn number_type(datatype: &Datatype) -> Option<(NumberType, bool)> {
    let (kind, size, order) = match datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), byte_order, layout } => (
            if layout.signed { NumberKind::Signed } else { NumberKind::Unsigned },
            size,
            byte_order,
        ),
        Datatype::FloatingPoint { size: size @ (4 | 8), byte_order, .. } => {
            (NumberKind::Float, size, byte_order)
        }
        Datatype::Compound { size, members } => {
            let [re, im] = &members[..] else { return None };
            let (part, false) = number_type(&re.datatype)? else { return None };
            let is_pair = (&*re.name, re.byte_offset) == ("real", 0)
                && (&*im.name, im.byte_offset) == ("imag", part.size as u64)
                && re.datatype == im.datatype
                && *size as usize == 2 * part.size;
            return is_pair.then_some((part, true));
        }
        _ => return None,
    };
    let big_endian = matches!(order, DatatypeByteOrder::BigEndian);
    Some((NumberType { kind, size: *size as usize, big_endian }, false))
}

/// A dataset's bytes, unpacked a few rows at a time.
struct DatasetBytes {
    dataset: Dataset,
    number: NumberType,
    is_complex: bool,
    /// The entries in all.
    count: u64,
    next_row: u64,
    rows: u64,
    rows_at_a_time: u64,
    window: Cursor<Vec<u8>>,
    meter: Meter,
    _memory: Reservation,
}

impl Read for DatasetBytes {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.window.position() == self.window.get_ref().len() as u64 && self.next_row < self.rows
        {
            self.window = Cursor::default();
            self.meter.renew();
            let bytes = self.dataset.read_raw_rows(self.next_row, self.rows_at_a_time);
            self.window = Cursor::new(bytes.map_err(|error| io::Error::other(damaged(error)))?);
            self.next_row = self.next_row.saturating_add(self.rows_at_a_time);
        }
        self.window.read(out)
    }
}

impl Hdf5Parser<'_> {
    fn members(&mut self, group: &Group, scope: &str, depth: usize) -> Result<()> {
        // MATLAB's own stores are called `#refs#` and `#subsystem#`.
        let groups =
            group.iter_groups().map_err(damaged)?.filter(|(name, _)| !name.starts_with('#'));
        for (name, group) in groups {
            item::add(&mut self.groups, ())?;
            self.meter.renew();
            let (name, attributes) = (name_of(name.as_bytes()), group.attrs().map_err(damaged)?);
            let contents = match attributes.get("MATLAB_sparse").and_then(AttrValue::as_u64) {
                Some(rows) => self.sparse(&group, rows),
                None if class_in(&attributes) == Some("struct")
                    && depth < DEEPEST
                    && !is_struct_array(&group)? =>
                {
                    self.members(&group, &format!("{scope}{name}."), depth + 1)?;
                    continue;
                }
                None => Err(unsupported(NO_MATRIX)),
            };
            item::add(&mut self.items, FileItem::named(scope, &name, contents)?)?;
        }
        self.meter.renew();
        for (name, dataset) in group.iter_datasets().map_err(damaged)? {
            self.meter.renew();
            let contents = self.dense(dataset);
            item::add(
                &mut self.items,
                FileItem::named(scope, &name_of(name.as_bytes()), contents)?,
            )?;
        }
        Ok(())
    }

    /// Counts a dataset against the limits, before any of it is unpacked.
    fn open(&mut self, dataset: Dataset) -> Result<DatasetBytes> {
        let found = number_type(&dataset.datatype().map_err(damaged)?);
        let (number, is_complex) = found.ok_or_else(|| unsupported(NO_MATRIX))?;
        let entry_bytes = (number.size as u64) << u8::from(is_complex);
        let bytes_in =
            |sides: &[u64]| sides.iter().fold(entry_bytes, |n, &side| n.saturating_mul(side));
        let sides = dataset.shape().map_err(damaged)?;
        let chunk = dataset.chunk_shape().map_err(damaged)?.unwrap_or_default();
        let (bytes, chunk_bytes) = (bytes_in(&sides), bytes_in(&chunk));
        self.reading.count(self.layer, bytes)?;
        self.credible = (self.credible.checked_sub(bytes).filter(|_| chunk_bytes <= self.credible))
            .ok_or_else(|| damaged("a variable claims more values than the file can hold"))?;
        if !chunk.is_empty() {
            self.check_chunks(&dataset, bytes)?;
        }
        // Whole chunks, so that none is unpacked twice.
        let chunk_rows = chunk.first().map_or(1, |&rows| rows.max(1));
        let band = bytes_in(sides.get(1..).unwrap_or_default()).saturating_mul(chunk_rows).max(1);
        let bands = (WINDOW / band).max(1);
        let held = (band * bands).min(bytes).saturating_add(chunk_bytes).saturating_mul(3);
        Ok(DatasetBytes {
            dataset,
            number,
            is_complex,
            count: bytes / entry_bytes,
            next_row: 0,
            rows: sides.first().copied().unwrap_or(1),
            rows_at_a_time: bands.saturating_mul(chunk_rows),
            window: Cursor::default(),
            meter: self.meter.clone(),
            _memory: self.reading.reserve(held)?,
        })
    }

    /// The container's parser allocates what a chunk claims to take, before it looks for that.
    fn check_chunks(&self, dataset: &Dataset, bytes: u64) -> Result<()> {
        self.meter.renew();
        // Such chunks are not listed in the file, and all of them are stored as they are.
        let stored = if dataset.chunk_index().map_err(damaged)? == Some(ChunkIndex::Implicit) {
            bytes
        } else {
            let chunks = dataset.chunks().map_err(damaged)?;
            chunks.iter().fold(0, |sum, chunk| chunk.storage_size.saturating_add(sum))
        };
        if stored > self.meter.file_len {
            return Err(damaged("the chunks of a variable claim more bytes than the file has"));
        }
        Ok(())
    }

    fn dense(&mut self, dataset: Dataset) -> Result<Contents> {
        let attributes = dataset.attrs().map_err(damaged)?;
        let is_numeric = |class: &str| {
            matches!(class, "double" | "single" | "logical")
                || class.trim_start_matches('u').starts_with("int")
        };
        if !class_in(&attributes).is_some_and(is_numeric)
            || attributes.contains_key("MATLAB_object_decode")
        {
            return Err(unsupported(NO_MATRIX));
        }
        let [cols, rows] = match dataset.shape().map_err(damaged)?[..] {
            // The dataset of an empty array holds its dimensions.
            _ if attributes.get("MATLAB_empty").is_some_and(|it| it.as_u64() != Some(0)) => [0; 2],
            [] => [1; 2],
            [rows] => [1, rows],
            [cols, rows] => [cols, rows],
            _ => return Err(unsupported("the variable has more than 2 dimensions")),
        };
        let mut bytes = self.open(dataset)?;
        let (number, shape) = (bytes.number, shape_of(rows, cols, bytes.is_complex)?);
        number.dense(&mut bytes, shape, false, self.reading).map(Contents::of)
    }

    fn indices(&mut self, group: &Group, name: &str, what: &str) -> Result<Buffer<u32>> {
        let mut bytes = self.open(group.dataset(name).map_err(damaged)?)?;
        let (number, count) = (bytes.number, bytes.count);
        number.indices(&mut bytes, count, what, self.reading)
    }

    /// Compressed columns. A matrix of zeros has only the pointers.
    fn sparse(&mut self, group: &Group, rows: u64) -> Result<Contents> {
        let pointers = self.indices(group, "jc", "the column pointers")?;
        let cols = pointers.len().saturating_sub(1);
        let nnz = pointers.last().map_or(0, |&nnz| nnz as usize);
        if nnz == 0 {
            let shape = shape_of(rows, cols as u64, false)?;
            check_pointers(&pointers, cols, 0)?;
            return EntryList::new(shape, 0, self.reading).finish(self.reading);
        }
        let indices = self.indices(group, "ir", "the row indices")?;
        let mut bytes = self.open(group.dataset("data").map_err(damaged)?)?;
        let (number, shape) = (bytes.number, shape_of(rows, cols as u64, bytes.is_complex)?);
        // The arrays may have room for more entries than there are.
        check_pointers(&pointers, cols, nnz.min(indices.len()))?;
        let mut entries = EntryList::new(shape, nnz as u64, self.reading);
        let mut places = indices.iter().zip(runs(&pointers));
        number.stream(&mut bytes, (nnz * shape.width()) as u64, "the values", &mut |numbers| {
            numbers.chunks_exact(shape.width()).zip(&mut places).try_for_each(|(parts, (&i, j))| {
                entries.push(i as usize, j, interleaved(parts, shape.complex, 0))
            })
        })?;
        drop(places);
        drop((indices, pointers, bytes));
        entries.finish(self.reading)
    }
}

/// The fields of an array of structs are lists of references, and have no class of their own.
fn is_struct_array(group: &Group) -> Result<bool> {
    let Some((_, field)) = group.iter_datasets().map_err(damaged)?.next() else { return Ok(false) };
    Ok(class_in(&field.attrs().map_err(damaged)?).is_none())
}
