//! The number types that a layout can hold.

use std::ops::{Add, Mul, Sub};

use crate::linalg::{C64, Scalar};

/// A [`Scalar`], or the `f32` that a preconditioner may round one to.
pub(crate) trait Lane:
    bytemuck::Pod + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    /// The nearest value. A real lane drops the imaginary part.
    fn narrow<T: Scalar>(value: T) -> Self;
    fn widen<T: Scalar>(self) -> T;
}

impl Lane for f32 {
    #[inline(always)]
    fn narrow<T: Scalar>(value: T) -> Self {
        value.re() as f32
    }
    #[inline(always)]
    fn widen<T: Scalar>(self) -> T {
        T::real(f64::from(self))
    }
}

impl<S: Scalar> Lane for S {
    #[inline(always)]
    fn narrow<T: Scalar>(value: T) -> Self {
        value.cast()
    }
    #[inline(always)]
    fn widen<T: Scalar>(self) -> T {
        self.cast()
    }
}

/// The complex conjugate of a lane.
#[inline(always)]
pub(crate) fn conjugate<X: Lane>(value: X) -> X {
    if size_of::<X>() == size_of::<C64>() { X::narrow(value.widen::<C64>().conj()) } else { value }
}
