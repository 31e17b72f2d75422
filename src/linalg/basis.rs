//! Kernels on many vectors at once.
