//! File formats, one reader or writer a file. A format is recognised by its content.
//!
//! `detect` stands above the readers and hands a file to one of them, and `choice` picks from what
//! that finds. No reader knows either step. In the same way `write` stands above the writers.

mod archive;
mod binary;
mod buffer;
mod choice;
mod compression;
mod contents;
mod context;
mod detect;
mod encode;
mod entries;
mod full_array;
mod harwell_boeing;
mod item;
mod json;
mod listing;
mod long_double;
mod matlab;
mod matrix_market;
mod npy;
mod npz;
mod options;
mod petsc;
mod refusal;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod vector;
mod workbook;
mod write;
mod zip_file;

use std::path::Path;

use crate::base::{Budget, Code, Error, Result};
pub(crate) use choice::VariableList;
pub use contents::Contents;
pub(crate) use contents::VectorHint;
use context::ReadContext;
pub(crate) use json::dense_json;
pub(crate) use listing::without_rank;
pub(crate) use npy::dense_header as npy_header;
pub(crate) use options::ReadLimits;
pub use options::{DecimalMark, ReadOptions, StoredSymmetry, TableLayout};
use refusal::{ambiguous, invalid, unrecognised, unsupported};
use stream::ByteStream;
pub(crate) use stream::FileSource;
pub(crate) use text::decode_text;
pub(crate) use write::{Format, check_writable, write_dense, write_matrix};

/// Reads the file at `path`, in any supported format.
///
/// # Errors
/// If the file cannot be read, is damaged, or can be read in more than one way.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Contents> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let lease = Budget::new(u64::MAX).empty_lease();
    read_limited(
        FileSource::Path(path.as_ref()),
        options,
        &ReadLimits { max_bytes: u64::MAX, lease, threads },
    )
}

/// As [`read`], within limits. What it reserves is released when it returns.
pub(crate) fn read_limited(
    file: FileSource,
    options: &ReadOptions,
    limits: &ReadLimits,
) -> Result<Contents> {
    let reading = ReadContext::new(options, limits);
    choice::choose(read_items(file, &reading)?, &reading)
}

/// The variables, sheets or members of a file.
pub(crate) fn list_variables(
    file: FileSource,
    options: &ReadOptions,
    limits: &ReadLimits,
) -> Result<VariableList> {
    let reading = ReadContext::new(options, limits);
    Ok(choice::list(read_items(file, &reading)?, &reading))
}

fn read_items(file: FileSource, reading: &ReadContext) -> Result<Vec<item::FileItem>> {
    if let Some(base @ 2..) = reading.options.index_base {
        let detail = format!("`index_base` must be 0 or 1, not {base}");
        return Err(Error::new(Code::InvalidSpec, detail));
    }
    detect::read(ByteStream::open(file, reading)?, reading)
}
