//! Expressions and their derivatives.
