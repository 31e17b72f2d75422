//! Streams text a line or a block of lines at a time.

use std::io::{ErrorKind, Read};

use memchr::{memchr, memrchr};

use crate::base::{Error, Result, human_bytes};
use crate::formats::buffer::Buffer;
use crate::formats::stream::cause;
use crate::formats::{ByteStream, ReadContext, invalid};

/// The window starts small, for small files, and doubles up to a block.
const FIRST_WINDOW: usize = 1 << 14;
const BLOCK: usize = 1 << 22;

pub(in crate::formats) struct Lines<'a> {
    source: ByteStream<'a>,
    window: Buffer<u8>,
    /// The whole lines that are read but not yet handed out lie in `start..whole`, and the start
    /// of the next in `whole..end`.
    start: usize,
    whole: usize,
    end: usize,
    /// Whether lines end in a carriage return alone, as on old Macs.
    lone_returns: bool,
    /// The number of the last line handed out.
    pub(in crate::formats) number: u64,
    /// A longer line is refused.
    pub(in crate::formats) longest: usize,
    /// Whether the end of the file has been met in the middle of a line.
    pub(in crate::formats) ends_abruptly: bool,
}

impl<'a> Lines<'a> {
    pub(in crate::formats) fn new(source: ByteStream<'a>, reading: &ReadContext) -> Self {
        let head = source.head().trim_ascii_end();
        Self {
            lone_returns: head.contains(&b'\r') && !head.contains(&b'\n'),
            source,
            window: Buffer::new(reading, 0),
            start: 0,
            whole: 0,
            end: 0,
            number: 0,
            longest: BLOCK,
            ends_abruptly: false,
        }
    }

    /// The next line, without its ending.
    pub(in crate::formats) fn next(&mut self) -> Result<Option<&[u8]>> {
        let Some(len) = memchr(b'\n', self.ahead()?) else { return Ok(None) };
        let line = &self.window[self.start..self.start + len];
        self.start += len + 1;
        self.number += 1;
        Ok(Some(line.strip_suffix(b"\r").unwrap_or(line)))
    }

    /// Some of the lines to come, each ending in a line feed. Empty at the end of the file.
    pub(in crate::formats) fn ahead(&mut self) -> Result<&[u8]> {
        if self.start == self.whole {
            self.refill()?;
        }
        Ok(&self.window[self.start..self.whole])
    }

    /// Whether the file ends in the middle of the next line.
    pub(in crate::formats) fn is_next_cut(&mut self) -> Result<bool> {
        self.ahead()?;
        Ok(self.ends_abruptly)
    }

    /// Passes over all of [`Lines::ahead`], which was `count` lines.
    pub(in crate::formats) fn skip_ahead(&mut self, count: u64) {
        self.start = self.whole;
        self.number += count;
    }

    /// Places `error` on the last line handed out, unless it has a place.
    pub(in crate::formats) fn place(&self, error: Error) -> Error {
        let line = error.line.unwrap_or(self.number.max(1));
        error.at_line(line)
    }

    fn refill(&mut self) -> Result<()> {
        self.window.copy_within(self.whole..self.end, 0);
        (self.start, self.end, self.whole) = (0, self.end - self.whole, 0);
        loop {
            let size = self.window.len();
            if self.end >= self.longest {
                let detail =
                    format!("this line is longer than {}", human_bytes(self.longest as u64));
                return Err(invalid(detail).at_line(self.number + 1));
            }
            if size < BLOCK || self.end == size {
                self.window.resize((2 * size).max(FIRST_WINDOW), 0)?;
            }
            let searched = self.end;
            self.fill()?;
            if let Some(last) = memrchr(b'\n', &self.window[searched..self.end]) {
                self.whole = searched + last + 1;
                return Ok(());
            }
            if self.end < self.window.len() {
                if self.end > 0 {
                    self.window[self.end] = b'\n';
                    self.end += 1;
                    (self.whole, self.ends_abruptly) = (self.end, true);
                }
                return Ok(());
            }
        }
    }

    /// Reads until the window is full or the file ends.
    fn fill(&mut self) -> Result<()> {
        while self.end < self.window.len() {
            let free = &mut self.window[self.end..];
            match self.source.read(free) {
                Ok(0) => break,
                Ok(len) => {
                    if self.lone_returns {
                        free[..len].iter_mut().filter(|b| **b == b'\r').for_each(|b| *b = b'\n');
                    }
                    self.end += len;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    let read = memchr::memchr_iter(b'\n', &self.window[..self.end]).count();
                    return Err(cause(error).at_line(self.number + read as u64 + 1));
                }
            }
        }
        Ok(())
    }
}
