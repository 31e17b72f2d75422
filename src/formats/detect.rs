//! Recognises a format by a file's first bytes, and hands the file to its reader.

use super::compression::Compression;
use super::item::FileItem;
use super::text::{self, Lines};
use super::zip_file::ZipFile;
use super::{
    ByteStream, Contents, ReadContext, TableLayout, archive, harwell_boeing, invalid, listing,
    matlab, matrix_market, npy, npz, petsc, table, unrecognised, unsupported, workbook,
};
use crate::base::Result;

/// Binary files that get sent by mistake, and what to do about each.
const FOREIGN_BINARY: [(&[u8], &str); 9] = [
    (b"\x89HDF", "an HDF5 file, but not one of MATLAB's; write it as .mat or .npz"),
    (b"Octave-1-", "in Octave's own binary format; write it with save -v7 system.mat A b"),
    (b"\xfd7zXZ\0", "compressed with xz; unpack it, or use gzip, zstd or bzip2"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it, or use zip or tar"),
    (b"Rar!\x1a", "a RAR archive; unpack it, or use zip or tar"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Office file; save the sheet as .xlsx or CSV"),
    (b"%PDF-", "a PDF document, not a matrix"),
    (b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text; save it as UTF-8"),
];

/// The same for text, by its start in lower case.
const FOREIGN_TEXT: [(&[&str], &str); 5] = [
    (
        &["version https://git-lfs", "version https://hawser"],
        "a Git LFS pointer, not the data; fetch the file with `git lfs pull`",
    ),
    (
        &["<!", "<html", "<head", "<body", "<title", "<h1", "<meta", "<div", "<script", "<?xml"],
        "an HTML or XML page, not a matrix; the download probably failed or needed a login",
    ),
    (
        &["# created by octave"],
        "in Octave's own text format; write it with save -v7 system.mat A b",
    ),
    (
        &["mat object:", "vec object:"],
        "PETSc's rounded text view; write it as binary or ascii_matlab",
    ),
    (&["{", "[["], "JSON, not a matrix file; give a JSON matrix or vector in the job spec"),
];

/// Everything that `source` holds.
pub(super) fn read(source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let head = source.head();
    if let Some(compression) = Compression::of(head) {
        read(compression.open(source, reading)?, reading)
    } else if archive::is_zip(head) {
        read_zip(ZipFile::new(source)?, reading)
    } else if archive::is_tar(head) {
        archive::read_tar(source, reading, read)
    } else if npy::recognises(head) {
        Ok(vec![FileItem::sole(Contents::of(npy::read(source, reading)?))])
    } else if matlab::recognises(head) {
        matlab::read(source, reading)
    } else if petsc::recognises(head) {
        petsc::read(source, reading)
    } else if let Some((_, what)) = FOREIGN_BINARY.iter().find(|(magic, _)| head.starts_with(magic))
    {
        Err(unsupported(format!("the file is {what}")))
    } else {
        read_text(text::decoded(source)?, reading)
    }
}

fn read_zip(mut zip: ZipFile, reading: &ReadContext) -> Result<Vec<FileItem>> {
    if npz::recognises(&zip) {
        return Ok(vec![FileItem::sole(npz::read(&mut zip, reading)?)]);
    }
    workbook::read(&mut zip, reading).unwrap_or_else(|| archive::read_zip(zip, reading, read))
}

fn read_text(source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let head = source.head().to_ascii_lowercase();
    if head.is_empty() {
        return Err(invalid("the file is empty"));
    }
    let mut lines = Lines::new(source, reading);
    let sole = |contents| vec![FileItem::sole(contents)];
    let starts = |start: &&str| head.trim_ascii_start().starts_with(start.as_bytes());
    let foreign = FOREIGN_TEXT.iter().find(|(marks, _)| marks.iter().any(starts));
    if foreign.is_none() && matrix_market::recognises(&head) {
        return matrix_market::read(lines, reading).map(sole);
    }
    if head.contains(&0) {
        return Err(unrecognised());
    }
    if harwell_boeing::recognises(&head) {
        return harwell_boeing::read(lines, reading).map(sole);
    }
    if let Some((_, what)) = foreign {
        return Err(unsupported(format!("the file is {what}")).at_line(1));
    }
    match listing::reader_for(&head).filter(|_| reading.options.layout != Some(TableLayout::Dense))
    {
        Some(read) => read(&mut lines, reading),
        None => table::read(lines, reading).map(sole),
    }
}
