//! Tests of hard_cases.
