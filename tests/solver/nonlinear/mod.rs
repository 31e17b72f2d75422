//! Problems that are posted as formulas.

mod elliptic;
