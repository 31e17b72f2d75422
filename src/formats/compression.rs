//! gzip, zstd and bzip2 around any other format.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::stream::{MeteredReader, cause};
use super::{ByteStream, ReadContext};
use crate::base::Result;

/// Matrices seldom shrink by more than this factor.
const SUSPECT_RATIO: u64 = 30;

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    Bzip2,
}

impl Compression {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    pub(super) fn open<'a>(
        self,
        source: ByteStream<'a>,
        reading: &'a ReadContext,
    ) -> Result<ByteStream<'a>> {
        let layer = source.layer + 1;
        if let Some(file) = source.file.as_ref().filter(|_| reading.limits.max_bytes < u64::MAX) {
            self.refuse_bomb(file, reading)?;
        }
        let name = ["gzip stream", "zstd stream", "bzip2 stream"][self as usize];
        ByteStream::new(MeteredReader::new(self.decoder(source)?, name, layer, reading), layer)
    }

    fn decoder<'a>(self, packed: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            Self::Zstd => Box::new(zstd::Decoder::new(packed).map_err(cause)?),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(packed)),
        })
    }

    /// Unpacks into nothing for as long as the file swells suspiciously, so that a bomb of valid
    /// entries meets the limit before any of them is stored. Damage is left to the real pass.
    fn refuse_bomb(self, mut file: &File, reading: &ReadContext) -> Result<()> {
        const STEP: u64 = 1 << 23;
        let resume = file.stream_position()?;
        file.rewind()?;
        let (mut decoder, mut total) = (self.decoder(file)?, 0);
        while let Ok(len @ 1..) = super::stream::drain(&mut decoder.by_ref().take(STEP)) {
            total += len;
            reading.admit(1, total)?;
            if total / SUSPECT_RATIO < file.stream_position()? {
                break;
            }
        }
        file.seek(SeekFrom::Start(resume))?;
        Ok(())
    }
}
