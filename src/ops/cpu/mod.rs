//! The primitives as kernels tuned for the CPU, each with a hand-written transpose as its backward pass.

mod checkpoint;
mod contraction;
mod element;
mod field;
mod kernels;
mod operator;

pub(super) use checkpoint::advance;
pub(super) use field::evaluate;
pub(super) use operator::HostOperator;
