//! Every method with every preconditioner.
