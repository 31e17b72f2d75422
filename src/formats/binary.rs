//! Arrays of binary numbers of any type and byte order.

use std::io::{ErrorKind, Read};

use super::buffer::Buffer;
use super::entries::MatrixShape;
use super::full_array::FullArray;
use super::long_double::{LongDouble, bits_of};
use super::stream::cause;
use super::{ReadContext, invalid};
use crate::base::Result;
use crate::linalg::Matrix;

/// The numbers decoded at a time. It is even, so a complex pair is never split.
const CHUNK: u64 = 8192;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NumberKind {
    Signed,
    Unsigned,
    Float,
}

/// One binary number: an integer of 1 to 8 bytes, or a float of 2, 4, 8, 12 or 16.
#[derive(Clone, Copy)]
pub(super) struct NumberType {
    pub(super) kind: NumberKind,
    pub(super) size: usize,
    pub(super) big_endian: bool,
}

/// Fills `out`, or says that the file ends inside `what`.
pub(super) fn fill(bytes: &mut dyn Read, out: &mut [u8], what: &str) -> Result<()> {
    bytes.read_exact(out).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => invalid(format!("the file is truncated: it ends in {what}")),
        _ => cause(error),
    })
}

impl NumberType {
    /// The bits of a number of at most 8 bytes.
    #[inline(always)]
    pub(super) fn bits(self, bytes: &[u8]) -> u64 {
        let little = match *bytes {
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            _ => bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)),
        };
        if self.big_endian { little.swap_bytes() >> (64 - 8 * bytes.len()) } else { little }
    }

    #[inline(always)]
    pub(super) fn decode(self, bytes: &[u8]) -> f64 {
        match (self.kind, self.size) {
            (NumberKind::Unsigned, _) => self.bits(bytes) as f64,
            (NumberKind::Signed, size) => {
                ((self.bits(bytes) << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64
            }
            (NumberKind::Float, 2) => half(self.bits(bytes)),
            (NumberKind::Float, 4) => f32::from_bits(self.bits(bytes) as u32).into(),
            (NumberKind::Float, 8) => f64::from_bits(self.bits(bytes)),
            (NumberKind::Float, _) => LongDouble::X86.decode(bits_of(bytes, self.big_endian)),
        }
    }

    /// Hands `count` numbers to `take`, some at a time.
    pub(super) fn stream(
        self,
        bytes: &mut dyn Read,
        count: u64,
        what: &str,
        take: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let (mut raw, mut numbers, mut left) = (Vec::new(), Vec::new(), count);
        let mut layout = None;
        let is_native = (self.kind, self.size) == (NumberKind::Float, 8)
            && self.big_endian == cfg!(target_endian = "big");
        while left > 0 && is_native {
            numbers.resize(left.min(CHUNK) as usize, 0.0);
            fill(bytes, bytemuck::cast_slice_mut(&mut numbers), what)?;
            take(&numbers)?;
            left -= numbers.len() as u64;
        }
        while left > 0 {
            raw.resize(left.min(CHUNK) as usize * self.size, 0);
            fill(bytes, &mut raw, what)?;
            numbers.clear();
            if self.size == 16 {
                let bits: Vec<_> =
                    raw.chunks_exact(16).map(|it| bits_of(it, self.big_endian)).collect();
                layout = layout.map_or_else(|| LongDouble::of(&bits), |known| Ok(Some(known)))?;
                numbers.extend(
                    bits.iter().map(|&bits| layout.unwrap_or(LongDouble::X86).decode(bits)),
                );
            } else {
                numbers.extend(raw.chunks_exact(self.size).map(|bytes| self.decode(bytes)));
            }
            take(&numbers)?;
            left -= numbers.len() as u64;
        }
        Ok(())
    }

    pub(super) fn doubles(
        self,
        bytes: &mut dyn Read,
        count: u64,
        what: &str,
        reading: &ReadContext,
    ) -> Result<Buffer<f64>> {
        let mut all = Buffer::new(reading, count);
        self.stream(bytes, count, what, &mut |numbers| all.extend(numbers))?;
        Ok(all)
    }

    pub(super) fn indices(
        self,
        bytes: &mut dyn Read,
        count: u64,
        what: &str,
        reading: &ReadContext,
    ) -> Result<Buffer<u32>> {
        let mut all = Buffer::new(reading, count);
        self.stream(bytes, count, what, &mut |numbers| {
            numbers.iter().try_for_each(|&number| match number as u32 {
                index if f64::from(index) == number => all.push(index),
                _ => Err(invalid(format!("{number} in {what} is out of range"))),
            })
        })?;
        Ok(all)
    }

    /// A matrix stored in full, the two parts of a complex entry side by side.
    pub(super) fn dense(
        self,
        bytes: &mut dyn Read,
        shape: MatrixShape,
        by_rows: bool,
        reading: &ReadContext,
    ) -> Result<Matrix> {
        let what = format!("the values of a {}×{} array", shape.rows, shape.cols);
        let mut array = FullArray::new(shape, by_rows, reading);
        let count = shape.cells() * shape.width() as u64;
        self.stream(bytes, count, &what, &mut |numbers| array.extend(numbers))?;
        array.into_matrix()
    }
}

fn half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let size = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
