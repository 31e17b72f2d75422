//! The files that `krylovd solve` reads and writes. An error names its file.

use std::fs;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::{NamedTempFile, TempPath};

use crate::base::json;
use crate::formats::{self, Contents, Format, ReadOptions};
use crate::jobs::parts;
use crate::spec::JobSpec;
use crate::store::{Fault, Outcome};

/// A file of the problem.
pub(super) struct Part {
    pub(super) name: String,
    pub(super) path: PathBuf,
    pub(super) options: ReadOptions,
    /// What came through `path`, if that is a pipe and has been read.
    pub(super) copy: Option<TempPath>,
}

impl Part {
    pub(super) fn source(&self) -> &Path {
        self.copy.as_deref().unwrap_or(&self.path)
    }

    /// Lets the part be read twice, even if it is a pipe.
    pub(super) fn make_rereadable(&mut self) -> io::Result<()> {
        if !self.path.is_file() {
            let (mut pipe, mut copy) = (fs::File::open(&self.path)?, NamedTempFile::new()?);
            io::copy(&mut pipe, &mut copy)?;
            self.copy = Some(copy.into_temp_path());
        }
        Ok(())
    }

    pub(super) fn read(&self) -> Outcome<Contents> {
        let contents = formats::read(self.source(), &self.options);
        let contents = contents.map_err(|error| in_file(error, &self.path))?;
        Ok(parts::narrowed(&self.name, contents, &self.options))
    }
}

pub(super) fn in_file(error: impl Into<Fault>, path: &Path) -> Fault {
    let fault = error.into();
    Fault::new(fault.code, fault.to_string()).about(path.display())
}

/// Where the solution goes.
pub(super) struct Output {
    pub(super) path: PathBuf,
    pub(super) format: Format,
}

impl Output {
    /// Refuses now what would otherwise fail after the solve.
    pub(super) fn new(path: PathBuf) -> Outcome<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = json::decode(extension.into()).map_err(|error| {
            in_file(Fault::from(error).about("its extension must name a format"), &path)
        })?;
        let folder = std::path::absolute(&path)?.with_file_name("");
        fs::metadata(folder).map_err(|error| in_file(error, &path))?;
        if path.is_dir() {
            return Err(in_file(io::Error::from(io::ErrorKind::IsADirectory), &path));
        }
        Ok(Self { path, format })
    }

    pub(super) fn write(&self, write: impl FnOnce(&mut dyn Write) -> Outcome<()>) -> Outcome<()> {
        let written = fs::File::create(&self.path).map(BufWriter::new);
        let written = written.map_err(Fault::from).and_then(|mut out| {
            write(&mut out)?;
            Ok(out.flush()?)
        });
        written.map_err(|fault| in_file(fault, &self.path))
    }
}

/// A valid spec, so that the arguments can be written into its objects.
pub(super) fn read_spec(path: &Path) -> Outcome<Value> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = fs::read(path)?;
    }
    let spec = json::parse(&formats::decode_text(&bytes)?)?;
    JobSpec::from_value(spec.clone())?;
    json::require(!spec["stop"].is_array(), "/stop", "an object")?;
    Ok(spec)
}
