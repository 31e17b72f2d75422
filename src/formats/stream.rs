//! A stream of bytes whose start can be looked at, counted against the upload limit.

use std::fs::File;
use std::io::{self, Chain, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use super::{ReadContext, invalid};
use crate::base::{Error, Result};

/// Enough of a file's start to recognise its format.
pub(super) const HEAD: u64 = 8192;

/// Where the bytes of a file are.
#[derive(Clone, Copy)]
pub(crate) enum FileSource<'a> {
    Path(&'a Path),
    Bytes(&'a [u8]),
}

pub(super) struct ByteStream<'a> {
    bytes: Chain<Cursor<Vec<u8>>, Box<dyn Read + 'a>>,
    /// The layers of compression and archives that the bytes have come through.
    pub(super) layer: usize,
    /// The file itself, if these are its bytes and it can seek. It shares the stream's position.
    pub(super) file: Option<File>,
}

impl<'a> ByteStream<'a> {
    pub(super) fn open(source: FileSource<'a>, reading: &'a ReadContext) -> Result<Self> {
        let path = match source {
            FileSource::Path(path) => path,
            FileSource::Bytes(bytes) => {
                return Self::new(MeteredReader::new(bytes, "file", 0, reading), 0);
            }
        };
        let unreadable = |error| Error {
            detail: format!("the file cannot be read: {error}"),
            ..Error::from(error)
        };
        let file = File::open(path).map_err(unreadable)?;
        let about = file.metadata().map_err(unreadable)?;
        if about.is_dir() {
            return Err(unreadable(ErrorKind::IsADirectory.into()));
        }
        reading.admit(0, about.len())?;
        let seekable = about.is_file().then(|| file.try_clone()).transpose()?;
        let source = Self::new(MeteredReader::new(file, "file", 0, reading), 0)?;
        Ok(Self { file: seekable, ..source })
    }

    pub(super) fn new(mut bytes: impl Read + 'a, layer: usize) -> Result<Self> {
        let mut head = Vec::new();
        bytes.by_ref().take(HEAD).read_to_end(&mut head).map_err(cause)?;
        let rest: Box<dyn Read> = Box::new(bytes);
        Ok(Self { bytes: Cursor::new(head).chain(rest), layer, file: None })
    }

    pub(super) fn head(&self) -> &[u8] {
        self.bytes.get_ref().0.get_ref()
    }

    /// The same bytes as a file, for a format that cannot be read in one pass.
    pub(super) fn into_file(mut self) -> Result<File> {
        let mut file = match self.file.take() {
            Some(file) => file,
            None => {
                let mut copy = tempfile::tempfile()?;
                io::copy(&mut self, &mut copy).map_err(cause)?;
                copy
            }
        };
        file.rewind()?;
        Ok(file)
    }
}

impl Read for ByteStream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(out)
    }
}

/// Counts what comes out of a decoder, and names the decoder in its errors.
pub(super) struct MeteredReader<'a, R> {
    inner: R,
    name: &'static str,
    layer: usize,
    reading: &'a ReadContext<'a>,
}

impl<'a, R: Read> MeteredReader<'a, R> {
    pub(super) fn new(
        inner: R,
        name: &'static str,
        layer: usize,
        reading: &'a ReadContext,
    ) -> Self {
        Self { inner, name, layer, reading }
    }
}

impl<R: Read> Read for MeteredReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(out).map_err(|error| match error.kind() {
            ErrorKind::Interrupted => error,
            _ => io::Error::other(cause_in(self.name, error)),
        })?;
        self.reading.count(self.layer, len as u64).map_err(io::Error::other)?;
        Ok(len)
    }
}

/// The refusal that a failed read stands for.
pub(super) fn cause(error: io::Error) -> Error {
    cause_in("file", error)
}

/// As [`cause`], for a read of the thing called `name`.
pub(super) fn cause_in(name: &str, error: io::Error) -> Error {
    match error.downcast::<Error>() {
        Ok(ours) => ours,
        Err(error) if error.raw_os_error().is_some() => error.into(),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            invalid(format!("the {name} ends too soon: it is truncated"))
        }
        Err(error) => invalid(format!("the {name} is damaged or truncated: {error}")),
    }
}

/// Reads to the end, where a decoder compares its checksum, and returns the bytes passed.
pub(super) fn drain(bytes: &mut dyn Read) -> Result<u64> {
    io::copy(bytes, &mut io::sink()).map_err(cause)
}
