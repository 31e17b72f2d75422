//! Scales rows and columns until the largest entry of each is near 1, after Ruiz (2001).

use super::Transform;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar};

/// Each sweep halves the exponents, and those of a double have 11 bits.
const MOST_SWEEPS: usize = 14;

impl Transform {
    /// Scales without permuting.
    pub(crate) fn equilibrating<T: Scalar>(a: &Csr<T>, cx: &Context) -> Result<Self> {
        let (mut rows, mut cols) = (vec![1.0; a.rows()], vec![1.0; a.cols()]);
        let mut largest = vec![0.0f64; a.cols()];
        for _ in 0..MOST_SWEEPS {
            cx.poll()?;
            let mut is_settled = true;
            let mut shrink = |scale: &mut f64, size: f64| {
                let exponent = if size > 0.0 { (size.log2() / 2.0) as i32 } else { 0 };
                *scale *= 0.5f64.powi(exponent.clamp(-512, 512));
                is_settled &= exponent == 0;
            };
            largest.fill(0.0);
            for (i, scale) in rows.iter_mut().enumerate() {
                let mut most = 0.0f64;
                for (j, value) in a.entries(i) {
                    let size = value.abs() * *scale * cols[j];
                    (most, largest[j]) = (most.max(size), largest[j].max(size));
                }
                shrink(scale, most);
            }
            cols.iter_mut().zip(&largest).for_each(|(scale, &size)| shrink(scale, size));
            if is_settled {
                break;
            }
        }
        Ok(Self::scaling(rows, cols))
    }
}
