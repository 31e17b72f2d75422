//! Excel's `.xlsx` and OpenDocument's `.ods`. Each sheet is an item, and is read as a text table.
//!
//! The XML is streamed here because general readers hold a whole sheet, with its repeated cells
//! spread out, in memory that no budget counts.

mod ods;
mod sheet;
mod xlsx;
mod xml;

use super::ReadContext;
use super::item::FileItem;
use super::zip_file::ZipFile;
use crate::base::Result;

/// The sheets, if `zip` is a workbook or another office document.
pub(super) fn read(zip: &mut ZipFile, reading: &ReadContext) -> Option<Result<Vec<FileItem>>> {
    reading.has_members.set(true);
    if zip.find("[Content_Types].xml").is_some() {
        Some(xlsx::read(zip, reading))
    } else {
        zip.find(ods::CONTENT).map(|_| ods::read(zip, reading))
    }
}
