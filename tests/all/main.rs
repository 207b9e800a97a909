//! The integration tests, in one binary because each takes long to link.

mod anisotropy;
mod bath;
mod calibration;
mod command_line;
mod common;
mod conservation;
mod convergence;
mod devices;
mod faults;
mod formats;
mod gaps;
mod gradients;
mod images;
mod masks;
mod open_surface;
mod optimizers;
mod paper;
mod program;
mod real_data;
mod releases;
mod robin;
mod sensitivities;
mod study_files;
mod trust;
mod uptake;
mod wedge;
