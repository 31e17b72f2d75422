//! An HDF5 file of which only so much can be read at a time.
//!
//! The nodes of its trees can be made to point at one another, so that a walk through a small file
//! never ends. A sound walk reads each part once or twice.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hdf5_pure::{FormatError, ReadSeekSource, Source};

/// The bytes that may still be read. A clone is the same count.
#[derive(Clone)]
pub(super) struct Meter {
    left: Arc<AtomicU64>,
    pub(super) file_len: u64,
}

impl Meter {
    /// Allows for one more walk: through a group, or through the chunks of a dataset.
    pub(super) fn renew(&self) {
        self.left.store(self.file_len.saturating_mul(4).saturating_add(1 << 20), Relaxed);
    }
}

pub(super) struct MeteredFile {
    file: ReadSeekSource<std::fs::File>,
    pub(super) meter: Meter,
}

impl MeteredFile {
    pub(super) fn new(file: std::fs::File) -> Result<Self, FormatError> {
        let file = ReadSeekSource::new(file)?;
        let meter = Meter { left: Arc::default(), file_len: file.len() };
        meter.renew();
        Ok(Self { file, meter })
    }
}

impl Source for MeteredFile {
    fn len(&self) -> u64 {
        self.meter.file_len
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        let spend = |left: u64| left.checked_sub(buffer.len() as u64);
        (self.meter.left.fetch_update(Relaxed, Relaxed, spend)).map_err(|_| {
            FormatError::Source("its parts refer to one another without end".into())
        })?;
        self.file.read_at(offset, buffer)
    }
}
