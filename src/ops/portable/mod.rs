//! The primitives in plain tensor operations, which run on any device. burn differentiates all but the solve by itself.

mod constants;
mod krylov;
mod operator;
mod preconditioner;
mod space;
mod tables;

pub(super) use operator::DeviceOperator;
pub(super) use space::DeviceSpace;
pub(super) use tables::check_buffers;
