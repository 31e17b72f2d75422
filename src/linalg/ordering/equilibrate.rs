//! Scales rows and columns until the largest entry of each is near 1, after Ruiz (2001).

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::Transform;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar};

/// Each sweep halves the exponents, and those of a double have 11 bits.
const MOST_SWEEPS: usize = 14;

impl Transform {
    /// Scales without permuting.
    pub(crate) fn equilibrating<T: Scalar>(a: &Csr<T>, cx: &Context) -> Result<Self> {
        let (mut rows, mut cols) = (vec![1.0; a.rows()], vec![1.0; a.cols()]);
        // Sizes are compared by their bits, which rise with them.
        let largest: Vec<_> = (0..a.cols()).map(|_| AtomicU64::new(0)).collect();
        for _ in 0..MOST_SWEEPS {
            cx.poll()?;
            let is_settled = AtomicBool::new(true);
            let shrink = |scale: &mut f64, size: u64| {
                let size = f64::from_bits(size);
                if size >= 4.0 || size > 0.0 && size <= 0.25 {
                    *scale *= 0.5f64.powi(((size.log2() / 2.0) as i32).clamp(-512, 512));
                    if is_settled.load(Relaxed) {
                        is_settled.store(false, Relaxed);
                    }
                }
            };
            cx.team.for_chunks(&mut rows, a.row_weight(), |range, rows| {
                for (i, scale) in range.zip(rows) {
                    let mut most = 0;
                    for (j, value) in a.entries(i) {
                        let size = (value.abs() * *scale * cols[j]).to_bits();
                        most = most.max(size);
                        if size > largest[j].load(Relaxed) {
                            largest[j].fetch_max(size, Relaxed);
                        }
                    }
                    shrink(scale, most);
                }
            });
            cols.iter_mut()
                .zip(&largest)
                .for_each(|(scale, size)| shrink(scale, size.swap(0, Relaxed)));
            if is_settled.into_inner() {
                break;
            }
        }
        Ok(Self::scaling(rows, cols))
    }
}
