//! NumPy's `longdouble`, which is x86's 80 bits with padding on one machine and IEEE quadruple
//! precision on another, under the same label.

use super::invalid;
use crate::base::Result;

const BIAS: i32 = 16383;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LongDouble {
    X86,
    Quadruple,
}

pub(super) fn bits_of(bytes: &[u8], big_endian: bool) -> u128 {
    let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
    if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
}

impl LongDouble {
    /// The sign, the biased exponent, and the significand with its leading bit.
    fn fields(self, bits: u128) -> (bool, i32, u128) {
        let top = (bits >> if self == Self::X86 { 64 } else { 112 }) as u16;
        let exponent = i32::from(top & 0x7fff);
        let significand = match self {
            Self::X86 => u128::from(bits as u64),
            Self::Quadruple => bits << 16 >> 16 | u128::from(exponent != 0) << 112,
        };
        (top >> 15 == 1, exponent, significand)
    }

    fn fraction_bits(self) -> i32 {
        if self == Self::X86 { 63 } else { 112 }
    }

    /// NaN for bits that are no number in this layout.
    pub(super) fn decode(self, bits: u128) -> f64 {
        let (is_negative, exponent, significand) = self.fields(bits);
        if (exponent != 0) != (significand >> self.fraction_bits() == 1) {
            return f64::NAN;
        }
        // In two steps, since one factor could overflow where the product does not.
        let power = exponent - BIAS - self.fraction_bits();
        let size = significand as f64 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2);
        if is_negative { -size } else { size }
    }

    /// How many of `numbers` are zeros in this layout, and how many are others that a double can hold.
    fn census(self, numbers: &[u128]) -> (usize, usize) {
        let is_zero = |bits: &&u128| matches!(self.fields(**bits), (_, 0, 0));
        let is_held = |bits: &&u128| self.decode(**bits).is_finite() && self.decode(**bits) != 0.0;
        (numbers.iter().filter(is_zero).count(), numbers.iter().filter(is_held).count())
    }

    /// The layout that makes sense of more of `numbers`, or `None` while they are all zeros. The
    /// wrong one scatters exponents over a range that is fifteen times that of doubles.
    pub(super) fn of(numbers: &[u128]) -> Result<Option<Self>> {
        let [(x86_zeros, x86), (quad_zeros, quad)] =
            [Self::X86, Self::Quadruple].map(|it| it.census(numbers));
        let (x86_sense, quad_sense) = (x86_zeros + x86, quad_zeros + quad);
        // x86's padding is whatever was in memory, and can look like an exponent. And a short
        // fraction in quadruple precision leaves all of x86's 80 bits zero.
        Ok(Some(match (x86, quad) {
            (0, 0) if x86_sense == numbers.len() => return Ok(None),
            (1.., _) if x86_sense > quad_sense || x86_sense == quad_sense && x86 > 3 => Self::X86,
            (_, 1..) if quad_sense > x86_sense || quad_sense == x86_sense && x86 == 0 => {
                Self::Quadruple
            }
            _ => {
                return Err(invalid(
                    "the longdouble values do not show which processor wrote them, or are not \
                     finite doubles; save the array with .astype(float) or .astype(complex)",
                ));
            }
        }))
    }
}
