//! The two fields that systems live in: `f64` and its complex counterpart.

use std::fmt::{Debug, Display};
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

pub(crate) type C64 = num_complex::Complex64;

/// A real or complex double. Multiplying or dividing by an `f64` works for both.
pub(crate) trait Scalar:
    bytemuck::Pod
    + Send
    + Sync
    + Debug
    + Display
    + PartialEq
    + From<f64>
    + Sum
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
{
    const ZERO: Self;
    const ONE: Self;
    const COMPLEX: bool;

    /// `re + i·im`. A real scalar drops `im`.
    fn from_parts(re: f64, im: f64) -> Self;
    fn re(self) -> f64;
    fn im(self) -> f64;
    fn conj(self) -> Self;
    fn abs(self) -> f64;
    /// The squared modulus.
    fn abs2(self) -> f64;
    /// `1/self`, without overflow in between.
    fn recip(self) -> Self;

    #[inline(always)]
    fn real(re: f64) -> Self {
        Self::from_parts(re, 0.0)
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        self.re().is_finite() && self.im().is_finite()
    }

    /// The same number in another field.
    #[inline(always)]
    fn cast<U: Scalar>(self) -> U {
        U::from_parts(self.re(), self.im())
    }
}

impl Scalar for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    const COMPLEX: bool = false;

    #[inline(always)]
    fn from_parts(re: f64, _: f64) -> Self {
        re
    }
    #[inline(always)]
    fn re(self) -> f64 {
        self
    }
    #[inline(always)]
    fn im(self) -> f64 {
        0.0
    }
    #[inline(always)]
    fn conj(self) -> Self {
        self
    }
    #[inline(always)]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    #[inline(always)]
    fn abs2(self) -> f64 {
        self * self
    }
    #[inline(always)]
    fn recip(self) -> Self {
        1.0 / self
    }
}

impl Scalar for C64 {
    const ZERO: Self = C64::new(0.0, 0.0);
    const ONE: Self = C64::new(1.0, 0.0);
    const COMPLEX: bool = true;

    #[inline(always)]
    fn from_parts(re: f64, im: f64) -> Self {
        C64::new(re, im)
    }
    #[inline(always)]
    fn re(self) -> f64 {
        self.re
    }
    #[inline(always)]
    fn im(self) -> f64 {
        self.im
    }
    #[inline(always)]
    fn conj(self) -> Self {
        C64::new(self.re, -self.im)
    }
    #[inline(always)]
    fn abs(self) -> f64 {
        // `hypot` is several times slower, and needed only where the squares leave the range.
        let square = self.abs2();
        if (1e-290..=1e290).contains(&square) { square.sqrt() } else { self.re.hypot(self.im) }
    }
    #[inline(always)]
    fn abs2(self) -> f64 {
        self.norm_sqr()
    }
    #[inline(always)]
    fn recip(self) -> Self {
        self.finv()
    }
}

/// A power of two within a factor of two of `size`, whose inverse is a normal number too.
/// Scaling by it rounds nothing.
pub(crate) fn power_of_two_near(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52) & 0x7ff;
    f64::from_bits(exponent.clamp(1, 2045) << 52)
}
