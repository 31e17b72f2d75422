//! SciPy's sparse `.npz`: a zip of `.npy` arrays in the CSR, CSC, COO, BSR or DIA layout.

use std::io::{self, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::buffer::Buffer;
use super::entries::{EntryList, MatrixShape, check_pointers, interleaved, runs};
use super::npy::{self, NpyHeader};
use super::stream::{cause, drain};
use super::text::quoted;
use super::zip_file::ZipFile;
use super::{Contents, ReadContext, encode, invalid, unsupported};
use crate::base::Result;
use crate::linalg::{Dense, Matrix};

/// An array of any number of dimensions.
struct NpyArray {
    header: NpyHeader,
    doubles: Buffer<f64>,
}

impl NpyArray {
    fn len(&self) -> usize {
        self.doubles.len() / (1 + usize::from(self.header.is_complex()))
    }

    /// The entry at `place`, which has an index for each dimension.
    fn at(&self, place: &[usize]) -> [f64; 2] {
        let axes = place.iter().zip(&self.header.shape);
        let step = |k: usize, (index, side): (&usize, &u64)| k * *side as usize + index;
        let k = if self.header.by_rows { axes.fold(0, step) } else { axes.rev().fold(0, step) };
        interleaved(&self.doubles, self.header.is_complex(), k)
    }
}

struct NpzMembers<'a> {
    zip: &'a mut ZipFile,
    reading: &'a ReadContext<'a>,
}

impl NpzMembers<'_> {
    fn load<T>(
        &mut self,
        name: &str,
        body: impl FnOnce(NpyHeader, &mut dyn Read, &str) -> Result<T>,
    ) -> Result<T> {
        let what = format!("the array `{name}`");
        let index = self.zip.find(&format!("{name}.npy"));
        let index = index.ok_or_else(|| invalid(format!("the sparse .npz file lacks {what}")))?;
        let mut bytes = self.zip.open(index, self.reading)?;
        let loaded = body(NpyHeader::read(&mut bytes)?, &mut bytes, &what)?;
        npy::expect_end(&mut bytes)?;
        Ok(loaded)
    }

    fn array(&mut self, name: &str) -> Result<NpyArray> {
        let reading = self.reading;
        self.load(name, |header, bytes, what| {
            let doubles = header.element()?.doubles(bytes, header.count(), what, reading)?;
            Ok(NpyArray { header, doubles })
        })
    }

    fn indices(&mut self, name: &str) -> Result<Buffer<u32>> {
        self.first_indices(name, u64::MAX)
    }

    /// At most `used` indices. An array that was not pruned has anything after them.
    fn first_indices(&mut self, name: &str, used: u64) -> Result<Buffer<u32>> {
        let reading = self.reading;
        self.load(name, |header, bytes, what| {
            let (number, count) = (header.element()?, header.count());
            let indices = number.indices(bytes, count.min(used), what, reading)?;
            number.stream(bytes, count.saturating_sub(used), what, &mut |_| Ok(()))?;
            Ok(indices)
        })
    }

    /// The pointers, and the indices that they count, for which `data` must have values.
    fn pattern(&mut self, data: &NpyArray) -> Result<[Buffer<u32>; 2]> {
        let pointers = self.indices("indptr")?;
        let indices =
            self.first_indices("indices", pointers.last().map_or(0, |&nnz| nnz.into()))?;
        same_length("indices", indices.len(), indices.len().min(data.header.shape[0] as usize))?;
        Ok([pointers, indices])
    }

    /// The name of the layout, which is stored as bytes or as UTF-32.
    fn layout(&mut self) -> Result<Vec<u8>> {
        self.load("format", |_, bytes, _| {
            let mut name = Vec::new();
            bytes.take(64).read_to_end(&mut name).map_err(cause)?;
            drain(bytes)?;
            name.retain(|&byte| byte != 0);
            Ok(name)
        })
    }

    /// CSR and CSC, and BSR, whose entries are blocks.
    fn compressed(
        &mut self,
        data: &NpyArray,
        by_rows: bool,
        outline: MatrixShape,
    ) -> Result<EntryList> {
        let [pointers, indices] = self.pattern(data)?;
        let side = |axis| data.header.shape.get(axis).map_or(1, |&side| side as usize);
        let (height, width) = (side(1), side(2));
        if outline.rows.checked_rem(height) != Some(0) || outline.cols.checked_rem(width) != Some(0)
        {
            return Err(invalid(format!("blocks of {height}×{width} do not tile the matrix")));
        }

        let outer = if by_rows { outline.rows / height } else { outline.cols };
        check_pointers(&pointers, outer, indices.len())?;
        let mut entries = EntryList::new(outline, data.len() as u64, self.reading);
        for (k, (run, &index)) in runs(&pointers).zip(indices.iter()).enumerate() {
            let (i, j) = if by_rows { (run, index as usize) } else { (index as usize, run) };
            for r in 0..height {
                for c in 0..width {
                    entries.push(i * height + r, j * width + c, data.at(&[k, r, c]))?;
                }
            }
        }
        Ok(entries)
    }

    fn coordinates(&mut self, data: &NpyArray, outline: MatrixShape) -> Result<EntryList> {
        let mut entries = EntryList::new(outline, data.len() as u64, self.reading);
        if self.zip.find("coords.npy").is_some() {
            let coords = self.array("coords")?;
            if coords.header.shape != [2, data.len() as u64] {
                return Err(invalid("the array `coords` must have two rows as long as `data`"));
            }
            for k in 0..data.len() {
                let [i, j] = [0, 1].map(|axis| coords.at(&[axis, k])[0]);
                if let Some(index) = [i, j].into_iter().find(|&it| f64::from(it as u32) != it) {
                    return Err(invalid(format!("{index} in the array `coords` is out of range")));
                }
                entries.push(i as usize, j as usize, data.at(&[k]))?;
            }
            return Ok(entries);
        }
        let (row, col) = (self.indices("row")?, self.indices("col")?);
        same_length("row", row.len(), data.len())?;
        same_length("col", col.len(), data.len())?;
        for (k, (&i, &j)) in row.iter().zip(col.iter()).enumerate() {
            entries.push(i as usize, j as usize, data.at(&[k]))?;
        }
        Ok(entries)
    }

    /// A one-dimensional array, whose places are in the array `name`.
    fn vector(&mut self, name: &str, data: &NpyArray, outline: MatrixShape) -> Result<EntryList> {
        let mut entries = EntryList::new(outline, data.len() as u64, self.reading);
        let places = if name == "indices" {
            let [_, used] = self.pattern(data)?;
            used
        } else {
            let places = self.indices(name)?;
            same_length(name, places.len(), data.len())?;
            places
        };
        for (k, &i) in places.iter().enumerate() {
            entries.push(i as usize, 0, data.at(&[k]))?;
        }
        Ok(entries)
    }

    /// Row `k` of `data` holds diagonal `offsets[k]` by column; what lies outside is padding.
    fn diagonals(&mut self, data: &NpyArray, outline: MatrixShape) -> Result<EntryList> {
        let offsets = self.array("offsets")?.doubles;
        same_length("offsets", offsets.len(), data.header.shape[0] as usize)?;
        let mut entries = EntryList::new(outline, data.len() as u64, self.reading);
        for (k, &offset) in offsets.iter().enumerate() {
            for j in 0..outline.cols.min(data.header.shape[1] as usize) {
                let i = j as f64 - offset;
                if (0.0..outline.rows as f64).contains(&i) {
                    entries.push(i as usize, j, data.at(&[k, j]))?;
                }
            }
        }
        Ok(entries)
    }
}

fn same_length(name: &str, len: usize, data: usize) -> Result<()> {
    if len == data {
        return Ok(());
    }
    Err(invalid(format!("the array `{name}` has {len} entries, but `data` has {data}")))
}

pub(super) fn recognises(zip: &ZipFile) -> bool {
    let has = |name| zip.find(name).is_some();
    has("data.npy") && has("shape.npy") && (has("format.npy") || has("indptr.npy"))
}

pub(super) fn read(zip: &mut ZipFile, reading: &ReadContext) -> Result<Contents> {
    if zip.find("format.npy").is_none() {
        return Err(super::ambiguous(
            "the .npz file has `indptr` but no `format`, so it may be CSR or CSC; write it with \
             scipy.sparse.save_npz",
        ));
    }
    let has_coords = zip.find("coords.npy").is_some();
    let mut arrays = NpzMembers { zip, reading };
    let (layout, shape, data) = (arrays.layout()?, arrays.indices("shape")?, arrays.array("data")?);
    let outline =
        |rows: u32, cols: u32| MatrixShape::new(rows.into(), cols.into(), data.header.is_complex());
    let entries = match (&layout[..], &shape[..], data.header.shape.len()) {
        (b"csr", &[rows, cols], 1) | (b"bsr", &[rows, cols], 3) => {
            arrays.compressed(&data, true, outline(rows, cols)?)
        }
        (b"csc", &[rows, cols], 1) => arrays.compressed(&data, false, outline(rows, cols)?),
        (b"coo", &[rows, cols], 1) => arrays.coordinates(&data, outline(rows, cols)?),
        (b"dia", &[rows, cols], 2) => arrays.diagonals(&data, outline(rows, cols)?),
        (b"csr", &[len], 1) => arrays.vector("indices", &data, outline(len, 1)?),
        (b"coo", &[len], 1) => {
            arrays.vector(if has_coords { "coords" } else { "col" }, &data, outline(len, 1)?)
        }
        (_, _, axes) => Err(unsupported(format!(
            "the .npz layout {} with {} dimensions and {axes}-dimensional `data` is not a SciPy \
             sparse matrix",
            quoted(&layout),
            shape.len()
        ))),
    };
    entries?.finish(reading)
}

/// Uncompressed members, each of which may pass 4 GiB.
fn member() -> SimpleFileOptions {
    SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true)
}

/// The CSR form of `scipy.sparse.save_npz`.
pub(super) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    let mut zip = ZipWriter::new_stream(out);
    zip.start_file("format.npy", member())?;
    npy::write_header(&mut zip, "|S3", &[], true)?;
    zip.write_all(b"csr")?;
    let (pointers, indices, doubles) = encode::arrays(matrix);
    let shape = [matrix.rows() as u32, matrix.cols() as u32];
    let descr = if i32::try_from(matrix.nnz()).is_ok() { "<i4" } else { "<u4" };
    for (name, words) in [("shape", &shape[..]), ("indptr", pointers), ("indices", indices)] {
        zip.start_file(format!("{name}.npy"), member())?;
        npy::write_header(&mut zip, descr, &[words.len()], true)?;
        encode::words(&mut zip, words)?;
    }
    zip.start_file("data.npy", member())?;
    npy::write_header(&mut zip, npy::descr(matrix.is_complex()), &[matrix.nnz()], true)?;
    encode::doubles(&mut zip, doubles.iter().copied())?;
    zip.finish()?;
    Ok(())
}

/// The one array `x`, as `numpy.savez` writes it.
pub(super) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    let mut zip = ZipWriter::new_stream(out);
    zip.start_file("x.npy", member())?;
    npy::write_dense(x, &mut zip)?;
    zip.finish()?;
    Ok(())
}
