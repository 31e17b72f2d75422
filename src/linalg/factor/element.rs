//! The four kinds of number that a factor can hold.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex32;

use crate::linalg::{C64, Scalar};

pub(super) trait Element:
    bytemuck::Pod
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + AddAssign
    + SubAssign
{
    /// The same field in double precision.
    type Wide: Scalar;
    const ZERO: Self;

    fn narrow(value: Self::Wide) -> Self;
    fn wide(self) -> Self::Wide;
    fn conj(self) -> Self;

    /// Zero in place of a number whose square would be subnormal. Fill can decay that far, and
    /// some processors take a hundred times as long over such numbers.
    fn flushed(self) -> Self;

    /// The largest real or imaginary part, without its sign. It is NaN if one is.
    fn largest(values: &[Self]) -> f64;

    /// `target = target − left·right`: the one dense kernel that is not written here.
    fn subtract_product(target: MatMut<Self>, left: MatRef<Self>, right: MatRef<Self>);

    #[inline(always)]
    fn size(self) -> f64 {
        Self::largest(&[self])
    }
}

macro_rules! element {
    ($type:ty, $wide:ty, $real:ty, $bits:ty, $zero:expr, $tiny:expr, $from:expr, $parts:expr) => {
        impl Element for $type {
            type Wide = $wide;
            const ZERO: Self = $zero;

            #[inline(always)]
            fn narrow(value: $wide) -> Self {
                $from(Scalar::re(value) as $real, Scalar::im(value) as $real)
            }

            #[inline(always)]
            fn wide(self) -> $wide {
                let (re, im): ($real, $real) = $parts(self);
                Scalar::from_parts(re.into(), im.into())
            }

            #[inline(always)]
            fn conj(self) -> Self {
                let (re, im): ($real, $real) = $parts(self);
                $from(re, -im)
            }

            #[inline(always)]
            fn flushed(self) -> Self {
                let (re, im): ($real, $real) = $parts(self);
                let flush = |part: $real| if part.abs() < $tiny { 0.0 } else { part };
                $from(flush(re), flush(im))
            }

            #[inline(always)]
            fn largest(values: &[Self]) -> f64 {
                // Without the sign, floats sort as their bits do, and that loop is vectorised.
                let parts = bytemuck::cast_slice::<Self, $bits>(values);
                let most = parts.iter().fold(0, |most, &part| most.max(part & <$bits>::MAX));
                bytemuck::cast::<$bits, $real>(most).into()
            }

            #[inline(never)]
            fn subtract_product(target: MatMut<Self>, left: MatRef<Self>, right: MatRef<Self>) {
                matmul(target, Accum::Add, left, right, $from(-1.0, 0.0), Par::Seq);
            }
        }
    };
}

element!(f32, f64, f32, i32, 0.0, 1e-18, |re: f32, _: f32| re, |x| (x, 0.0));
element!(f64, f64, f64, i64, 0.0, 1e-150, |re: f64, _: f64| re, |x| (x, 0.0));
element!(Complex32, C64, f32, i32, Complex32::ZERO, 1e-18, Complex32::new, |z: Complex32| (
    z.re, z.im
));
element!(C64, C64, f64, i64, C64::new(0.0, 0.0), 1e-150, C64::new, |z: C64| (z.re, z.im));
