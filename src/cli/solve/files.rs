//! The files that `krylovd solve` reads and writes. An error names its file.

use std::fs;
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::{NamedTempFile, TempPath};

use crate::base::{Code, json};
use crate::formats::{self, Contents, Format, ReadOptions};
use crate::jobs::parts::{self, Mentions};
use crate::spec::JobSpec;
use crate::store::{Fault, Outcome};

/// A file of the problem.
pub(super) struct InputFile {
    pub(super) name: String,
    pub(super) path: PathBuf,
    pub(super) options: ReadOptions,
    /// The files that hypre's ranks wrote, if `path` stands for them.
    ranks: Vec<PathBuf>,
    /// Those files joined, or what came through `path` if that is a pipe and has been read.
    copy: Option<TempPath>,
}

/// All ranks' files, if `path` is one of hypre's or is their name without the rank.
fn rank_files(path: &Path) -> Option<Vec<PathBuf>> {
    let first = if path.exists() { path.to_owned() } else { path.with_added_extension("00000") };
    let mut head = Vec::new();
    // A pipe would lose what is read from it.
    let file = first.is_file().then(|| fs::File::open(&first))?.ok()?;
    file.take(1 << 13).read_to_end(&mut head).ok()?;
    let whole = formats::without_rank(first.to_str()?, &head)?;
    let numbered = (0..).map(|rank| PathBuf::from(format!("{whole}.{rank:05}")));
    let all: Vec<_> = numbered.take_while(|file| file.is_file()).collect();
    all.contains(&first).then_some(all)
}

impl InputFile {
    pub(super) fn new(options: ReadOptions, name: String, path: PathBuf) -> Outcome<Self> {
        let ranks = rank_files(&path).unwrap_or_default();
        let join = || {
            let mut joined = NamedTempFile::new()?;
            for file in &ranks {
                io::copy(&mut fs::File::open(file)?.chain(&b"\n"[..]), &mut joined)?;
            }
            io::Result::Ok(joined.into_temp_path())
        };
        let copy =
            (!ranks.is_empty()).then(join).transpose().map_err(|error| in_file(error, &path))?;
        Ok(Self { name, path, options, ranks, copy })
    }

    /// Every file of the user's that it reads.
    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.ranks.iter().chain([&self.path]).map(PathBuf::as_path)
    }

    pub(super) fn source(&self) -> &Path {
        self.copy.as_deref().unwrap_or(&self.path)
    }

    /// Lets the part be read twice, even if it is a pipe.
    pub(super) fn make_rereadable(&mut self) -> io::Result<()> {
        if !self.source().is_file() {
            let (mut pipe, mut copy) = (fs::File::open(&self.path)?, NamedTempFile::new()?);
            io::copy(&mut pipe, &mut copy)?;
            self.copy = Some(copy.into_temp_path());
        }
        Ok(())
    }

    pub(super) fn read(&self, mentions: &Mentions) -> Outcome<Contents> {
        let contents = formats::read(self.source(), &self.options);
        let contents = contents.map_err(|error| mentions.in_part(error.into(), &self.name))?;
        Ok(parts::narrowed(&self.name, contents, &self.options))
    }
}

pub(super) fn in_file(error: impl Into<Fault>, path: &Path) -> Fault {
    let fault = error.into();
    Fault::new(fault.code, fault.to_string()).about(path.display())
}

/// Where the solution goes.
pub(super) struct OutputFile {
    pub(super) path: PathBuf,
    pub(super) format: Format,
}

impl OutputFile {
    /// Refuses now what would otherwise fail after the solve, or destroy one of `inputs`.
    pub(super) fn new(path: PathBuf, inputs: &[&Path]) -> Outcome<Self> {
        // Links and other spellings of a path all lead to one inode.
        let inode = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        if let Some(input) =
            inode(&path).and_then(|own| inputs.iter().find(|it| inode(it) == Some(own)))
        {
            let detail = format!(
                "this would write over the input {}; give `-o` another file",
                input.display()
            );
            return Err(in_file(Fault::new(Code::InvalidSpec, detail), &path));
        }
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
