//! zip and tar archives, whose members may be in any format.

use std::fs::File;
use std::io::{BufReader, Read};

use zip::ZipArchive;
use zip::result::ZipError;

use super::choice::{self, Item};
use super::source::{Counted, cause_in, drain};
use super::{Reading, Source, detect, invalid, npz, unsupported};
use crate::base::{Error, Result};

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar") && head[..257].contains(&0)
}

pub(super) struct Zip {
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

impl Zip {
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.archive.index_for_name(name)
    }

    pub(super) fn open<'a>(&'a mut self, index: usize, reading: &'a Reading) -> Result<Source<'a>> {
        let member = self.archive.by_index(index).map_err(zip_cause)?;
        reading.admit(self.layer, member.size())?;
        Source::new(Counted::new(member, "zip member", self.layer, reading), self.layer)
    }
}

pub(super) fn read_zip(source: Source, reading: &Reading) -> Result<Vec<Item>> {
    let layer = source.layer + 1;
    let archive = ZipArchive::new(BufReader::new(source.into_file()?)).map_err(zip_cause)?;
    let mut zip = Zip { archive, layer };
    if npz::recognises(&zip) {
        return Ok(vec![Item::sole(npz::read(&mut zip, reading)?)]);
    }
    if zip.find("[Content_Types].xml").or(zip.find("content.xml")).is_some() {
        return Err(unsupported(
            "the file is an Excel or OpenDocument workbook or document; save the sheet as CSV",
        ));
    }
    let paths = zip.archive.file_names_raw().map(|path| String::from_utf8_lossy(path).into_owned());
    let mut items = Vec::new();
    for (index, path) in paths.collect::<Vec<_>>().iter().enumerate() {
        if !is_clutter(path) {
            let found = zip.open(index, reading).and_then(|member| detect::read(member, reading));
            add_member(&mut items, path, found)?;
        }
    }
    Ok(items)
}

pub(super) fn read_tar(source: Source, reading: &Reading) -> Result<Vec<Item>> {
    /// The `tar` crate holds a long name or an extended header whole, so they are read here.
    const LONGEST_NAME: u64 = 4096;
    let damaged = |error| cause_in("tar archive", error);
    let (layer, mut archive) = (source.layer + 1, tar::Archive::new(source));
    let (mut items, mut long_name) = (Vec::new(), Vec::new());
    for entry in archive.entries().map_err(damaged)?.raw(true) {
        let mut entry = entry.map_err(damaged)?;
        let kind = entry.header().entry_type();
        if kind.is_gnu_longname() || kind.is_pax_local_extensions() {
            let mut text = Vec::new();
            entry.by_ref().take(LONGEST_NAME).read_to_end(&mut text).map_err(damaged)?;
            let mut records = tar::PaxExtensions::new(&text).map_while(Result::ok);
            let path = records.find(|record| record.key_bytes() == b"path");
            let fallback = if kind.is_gnu_longname() { &text[..] } else { &[] };
            long_name = path.map_or(fallback, |record| record.value_bytes()).to_vec();
            continue;
        }
        let mut name = std::mem::take(&mut long_name);
        if name.is_empty() {
            name = entry.path_bytes().into_owned();
        }
        let path = String::from_utf8_lossy(&name);
        let path = path.trim_end_matches('\0').trim_start_matches("./");
        if kind.is_file() && !is_clutter(path) {
            reading.admit(layer, 0)?;
            let found = Source::new(entry, layer).and_then(|member| detect::read(member, reading));
            add_member(&mut items, path, found)?;
        }
    }
    drain(&mut archive.into_inner())?;
    Ok(items)
}

/// Folders, notes, and what operating systems add to an archive.
fn is_clutter(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_ascii_lowercase();
    name.is_empty()
        || [".", "readme", "license", "licence"].iter().any(|start| name.starts_with(start))
        || [".md", ".m", ".py", ".jl", ".info"].iter().any(|end| name.ends_with(end))
}

fn add_member(items: &mut Vec<Item>, path: &str, found: Result<Vec<Item>>) -> Result<()> {
    let found = match found {
        Ok(found) => found,
        Err(error) => vec![Item::named("", "", Err(error))?],
    };
    found.into_iter().try_for_each(|item| choice::add(items, item.inside(path)))
}
