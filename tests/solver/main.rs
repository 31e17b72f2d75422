//! The solver through its public interface: a spec goes in, and the answer is checked outside it.

mod amg;
mod auto;
mod chandra;
mod formats;
mod hard_cases;
mod kelley;
mod large;
mod least_squares;
mod loops;
mod nonlinear;
mod operands;
mod released_items;
mod saddle;
mod support;
mod trust;
