//! The members of a zip file, which may be an archive, an `.npz` or a workbook.

use std::fs::File;
use std::io::BufReader;

use zip::ZipArchive;
use zip::result::ZipError;

use super::stream::{MeteredReader, cause_in};
use super::{ByteStream, ReadContext, invalid};
use crate::base::{Error, Result};

pub(super) struct ZipFile {
    archive: ZipArchive<BufReader<File>>,
    /// The layer of the members.
    layer: usize,
}

fn zip_cause(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => cause_in("zip archive", error),
        ZipError::InvalidArchive(_) => {
            invalid(format!("the zip or .npz archive is damaged or truncated: {error}"))
        }
        _ => invalid(format!("the zip archive cannot be unpacked ({error}); use plain deflate")),
    }
}

impl ZipFile {
    pub(super) fn new(source: ByteStream) -> Result<Self> {
        let layer = source.layer + 1;
        let archive = ZipArchive::new(BufReader::new(source.into_file()?)).map_err(zip_cause)?;
        Ok(Self { archive, layer })
    }

    /// The members' paths, in the order of their indices.
    pub(super) fn paths(&self) -> Vec<String> {
        let paths = self.archive.file_names_raw();
        paths.map(|path| String::from_utf8_lossy(path).into_owned()).collect()
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.archive.index_for_name(name)
    }

    pub(super) fn open<'a>(
        &'a mut self,
        index: usize,
        reading: &'a ReadContext,
    ) -> Result<ByteStream<'a>> {
        let member = self.archive.by_index(index).map_err(zip_cause)?;
        reading.admit(self.layer, member.size())?;
        ByteStream::new(MeteredReader::new(member, "zip member", self.layer, reading), self.layer)
    }
}
