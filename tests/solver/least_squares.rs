//! Tests of least_squares.
