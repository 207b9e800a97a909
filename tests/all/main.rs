//! The integration tests, in one binary because each takes long to link.

mod calibration;
mod command_line;
mod common;
mod conservation;
mod convergence;
mod gradients;
mod images;
mod masks;
mod program;
mod real_data;
mod robin;
mod wedge;
