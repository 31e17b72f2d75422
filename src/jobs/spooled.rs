//! A request's body, or a part of it, while it waits to be read.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::Read;
use std::sync::Arc;

use tempfile::TempPath;

use super::operands::Reservations;
use crate::base::Lease;
use crate::formats::FileSource;
use crate::store::Outcome;

/// In memory or on disk.
pub(crate) enum Spooled {
    /// One that is not small has a lease.
    Memory {
        bytes: Vec<u8>,
        _lease: Option<Arc<Lease>>,
    },
    File(TempPath),
}

impl Spooled {
    pub(crate) fn small(bytes: impl Into<Vec<u8>>) -> Self {
        Self::Memory { bytes: bytes.into(), _lease: None }
    }

    pub(super) fn source(&self) -> FileSource<'_> {
        match self {
            Self::Memory { bytes, .. } => FileSource::Bytes(bytes),
            Self::File(path) => FileSource::Path(path),
        }
    }

    /// The bytes of a JSON body. It blocks.
    pub(super) fn load(&self, reserved: &mut Reservations) -> Outcome<Cow<'_, [u8]>> {
        match self {
            Self::Memory { bytes, .. } => Ok(bytes.into()),
            Self::File(path) => {
                // With room for its copy in UTF-8.
                reserved.add(3 * fs::metadata(path)?.len(), "this JSON body")?;
                Ok(fs::read(path)?.into())
            }
        }
    }

    /// Whether it opens a list or an object, as no matrix file does. It blocks.
    pub(super) fn is_json(&self) -> Outcome<bool> {
        let mut head = Vec::new();
        match self {
            Self::Memory { bytes, .. } => bytes.as_slice().take(256).read_to_end(&mut head)?,
            Self::File(path) => File::open(path)?.take(256).read_to_end(&mut head)?,
        };
        let text = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
        // The first byte of a binary file may be any, but zeros soon follow.
        Ok(matches!(text.trim_ascii_start().first(), Some(b'[' | b'{')) && !text.contains(&0))
    }
}
