//! Numeric arrays in MATLAB's files.

mod array;
mod choice;
mod classic;
mod hdf5;
mod level4;

pub(super) use choice::{open, small_arrays};
