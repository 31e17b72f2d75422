//! What the readers share while one file is read: its options, and what it has cost so far.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::{ReadLimits, ReadOptions};
use crate::base::{Code, Error, Lease, Reservation, Result, human_bytes};
use crate::linalg::Team;

/// The file itself, and four layers of compression and archives within it.
const MOST_LAYERS: usize = 5;
/// Rows and columns cost memory even when empty. A file may have this many without entries to
/// show for them, which admits a point source on a 256³ grid.
const FREE_SIDE: u64 = 1 << 24;
/// Each entry vouches for this many more rows or columns.
const SIDE_PER_ENTRY: u64 = 16;

pub(super) struct ReadContext<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) limits: &'a ReadLimits,
    pub(super) team: Team,
    /// The bytes that have come out of each layer.
    unpacked: [Cell<u64>; MOST_LAYERS],
    /// The bytes that the sheets of workbooks have taken as text.
    spread: Cell<u64>,
    /// Whether the file is an archive or a workbook, whose items share one set of options.
    pub(super) has_members: Cell<bool>,
    free_side: Cell<u64>,
    kept: RefCell<Vec<Reservation>>,
}

impl<'a> ReadContext<'a> {
    pub(super) fn new(options: &'a ReadOptions, limits: &'a ReadLimits) -> Self {
        Self {
            options,
            limits,
            team: Team::of(limits.threads.max(1)),
            unpacked: Default::default(),
            spread: 0.into(),
            has_members: false.into(),
            free_side: FREE_SIDE.into(),
            kept: RefCell::default(),
        }
    }

    /// Refuses `bytes` more from `layer` if they would pass the limit.
    pub(super) fn admit(&self, layer: usize, bytes: u64) -> Result<()> {
        let detail = match self.unpacked.get(layer) {
            Some(sum) if sum.get().saturating_add(bytes) <= self.limits.max_bytes => return Ok(()),
            Some(_) => format!(
                "the file is larger{} than the upload limit (--max-upload) of {}",
                if layer == 0 { "" } else { " after decompression" },
                human_bytes(self.limits.max_bytes)
            ),
            None => "the file has archives within archives too many layers deep; unpack it".into(),
        };
        Err(Error::new(Code::LimitExceeded, detail))
    }

    pub(super) fn count(&self, layer: usize, bytes: u64) -> Result<()> {
        self.admit(layer, bytes)?;
        self.unpacked[layer].update(|sum| sum.saturating_add(bytes));
        Ok(())
    }

    /// Counts the text of a sheet, which is its own kind of unpacking.
    pub(super) fn count_spread(&self, bytes: u64) -> Result<()> {
        self.spread.update(|sum| sum.saturating_add(bytes));
        self.admit(MOST_LAYERS - 1, self.spread.get())
    }

    /// Refuses a size that only the header vouches for.
    pub(super) fn admit_shape(&self, (rows, cols): (usize, usize), entries: u64) -> Result<()> {
        let excess = (rows.max(cols) as u64).saturating_sub(entries.saturating_mul(SIDE_PER_ENTRY));
        let left = self.free_side.get().checked_sub(excess).ok_or_else(|| {
            let detail = format!(
                "the file claims a {rows}×{cols} matrix but holds only {entries} entries, which \
                 is too large for so few; check the size, or store a long vector in dense form"
            );
            Error::new(Code::LimitExceeded, detail)
        })?;
        self.free_side.set(left);
        Ok(())
    }

    pub(super) fn reserve(&self, bytes: u64) -> Result<Reservation> {
        reserve(&self.limits.lease, bytes)
    }

    /// Reserves `bytes` until the whole file is read.
    pub(super) fn keep(&self, bytes: u64) -> Result<()> {
        self.kept.borrow_mut().push(self.reserve(bytes)?);
        Ok(())
    }
}

pub(super) fn reserve(lease: &Arc<Lease>, bytes: u64) -> Result<Reservation> {
    lease.reserve(bytes, "reading this file", &|| Ok(()))
}
