//! zip and tar archives, whose members may be in any format.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::item::{self, FileItem};
use super::stream::{cause, cause_in, drain};
use super::zip_file::ZipFile;
use super::{ByteStream, ReadContext, listing};
use crate::base::{Code, Error, Result};

/// Each object that is split over ranks holds a file open until the archive ends.
const MOST_SPLIT: usize = 32;

/// Reads a member, in whatever format it is.
pub(super) type MemberReader = fn(ByteStream, &ReadContext) -> Result<Vec<FileItem>>;

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar") && head[..257].contains(&0)
}

/// What the members so far have given.
struct ArchiveMembers<'a> {
    items: Vec<FileItem>,
    /// hypre's files, joined under their path without the rank, with the layer they came from.
    split: BTreeMap<String, (File, usize)>,
    read: MemberReader,
    reading: &'a ReadContext<'a>,
}

impl<'a> ArchiveMembers<'a> {
    fn new(read: MemberReader, reading: &'a ReadContext) -> Self {
        reading.has_members.set(true);
        Self { items: Vec::new(), split: BTreeMap::new(), read, reading }
    }

    fn add(&mut self, path: &str, member: Result<ByteStream>) -> Result<()> {
        let mut member = match member {
            Ok(member) => member,
            Err(error) => return self.add_found(path, Err(error)),
        };
        if let Some(whole) = listing::without_rank(path, member.head()) {
            if !self.split.contains_key(whole) && self.split.len() < MOST_SPLIT {
                self.split.insert(whole.to_owned(), (tempfile::tempfile()?, member.layer));
            }
            let (joined, _) = self.split.get_mut(whole).ok_or_else(|| {
                let detail = format!("the archive holds more than {MOST_SPLIT} of hypre's objects");
                Error::new(Code::LimitExceeded, detail)
            })?;
            io::copy(&mut member, joined).map_err(cause)?;
            return Ok(joined.write_all(b"\n")?);
        }
        // Of MATLAB scripts, only those that PETSc wrote are data.
        let is_data = ["%Mat Object", "%Vec Object", "% Size"]
            .iter()
            .any(|mark| member.head().starts_with(mark.as_bytes()));
        if path.to_ascii_lowercase().ends_with(".m") && !is_data {
            return Ok(());
        }
        self.add_found(path, (self.read)(member, self.reading))
    }

    fn add_found(&mut self, path: &str, found: Result<Vec<FileItem>>) -> Result<()> {
        let found =
            found.or_else(|error| FileItem::named("", "", Err(error)).map(|it| vec![it]))?;
        // Each item has its own copy of the path.
        self.reading.keep((found.len() * path.len()) as u64)?;
        found.into_iter().try_for_each(|item| item::add(&mut self.items, item.inside(path)))
    }

    fn finish(mut self) -> Result<Vec<FileItem>> {
        for (whole, (mut joined, layer)) in std::mem::take(&mut self.split) {
            joined.rewind()?;
            let found = (self.read)(ByteStream::new(joined, layer)?, self.reading);
            self.add_found(&format!("{whole}.00000"), found)?;
        }
        Ok(self.items)
    }
}

pub(super) fn read_zip(
    mut zip: ZipFile,
    reading: &ReadContext,
    read: MemberReader,
) -> Result<Vec<FileItem>> {
    let mut members = ArchiveMembers::new(read, reading);
    for (index, path) in zip.paths().iter().enumerate().filter(|(_, path)| !is_clutter(path)) {
        members.add(path, zip.open(index, reading))?;
    }
    members.finish()
}

pub(super) fn read_tar(
    source: ByteStream,
    reading: &ReadContext,
    read: MemberReader,
) -> Result<Vec<FileItem>> {
    /// The `tar` crate holds a long name or an extended header whole, so they are read here.
    const LONGEST_NAME: u64 = 4096;
    let damaged = |error| cause_in("tar archive", error);
    let (layer, mut archive) = (source.layer + 1, tar::Archive::new(source));
    let (mut members, mut long_name) = (ArchiveMembers::new(read, reading), Vec::new());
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
            members.add(path, ByteStream::new(entry, layer))?;
        }
    }
    drain(&mut archive.into_inner())?;
    members.finish()
}

/// Folders, notes, and what operating systems add to an archive.
fn is_clutter(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_ascii_lowercase();
    name.is_empty()
        || [".", "readme", "license", "licence"].iter().any(|start| name.starts_with(start))
        || [".md", ".py", ".jl", ".info"].iter().any(|end| name.ends_with(end))
}
