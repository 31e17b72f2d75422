//! Tests of nonlinear.
