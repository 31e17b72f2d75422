//! Methods for F(u) = 0.

use crate::base::Description;

/// Every nonlinear method, for `/v1/methods`.
pub(crate) fn describe() -> Vec<Description> {
    vec![]
}
