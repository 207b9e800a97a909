//! `glymph._core`: the Rust library as the Python package needs it. `_core.pyi` describes it.

mod arrays;
mod errors;
mod laplace;
mod parts;
mod problem;
mod relay;
mod scan;
mod settings;
mod simulation;
mod worker;

use std::ffi::OsString;
use std::path::PathBuf;

use glymph::cli::embedding;
use glymph::study::Benchmark;
use pyo3::prelude::*;

use errors::raised;
use settings::Settings;
use worker::Worker;

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| glymph::cli::main(arguments))
}

#[pyfunction]
fn keywords(command: &str) -> PyResult<String> {
    Ok(serde_json::json!(embedding::keywords(command).map_err(raised)?).to_string())
}

#[pyfunction]
fn run(
    worker: &Worker,
    listener: &Bound<PyAny>,
    command: String,
    settings: &Settings,
    arguments: Vec<String>,
) -> PyResult<()> {
    worker.run_telling(listener, settings.0.clone(), move |console| embedding::run(&command, &arguments, console))
}

#[pyfunction]
fn copy_results(py: Python, source: PathBuf, target: PathBuf, overwrite: bool) -> PyResult<()> {
    py.detach(|| embedding::copy_results(&source, &target, overwrite)).map_err(raised)
}

/// The name and the study of each.
#[pyfunction]
fn benchmarks() -> PyResult<Vec<(String, String)>> {
    let described = |benchmark: Benchmark| Ok((benchmark.name(), benchmark.study()?.to_toml()?));
    Benchmark::all().map(described).collect::<glymph::Result<_>>().map_err(raised)
}

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::laplace::Laplace;
    #[pymodule_export]
    use super::problem::Problem;
    #[pymodule_export]
    use super::scan::Scan;
    #[pymodule_export]
    use super::settings::{Held, Settings};
    #[pymodule_export]
    use super::simulation::{Run, Simulation};
    #[pymodule_export]
    use super::{Worker, benchmarks, copy_results, keywords, main, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        super::embedding::keep_freed_memory();
        let interpreter: Option<super::PathBuf> = module.py().import("sys")?.getattr("executable")?.extract()?;
        interpreter.into_iter().for_each(super::embedding::prepare_with);
        Ok(())
    }
}
