//! A forward run and its reverse sweep.

use std::sync::Arc;

use glymph::cli::embedding::{self, CommandLine, Named};
use pyo3::prelude::*;

use crate::arrays::Array;
use crate::worker::Worker;

#[pyclass(frozen, module = "glymph._core")]
pub struct Simulator {
    worker: Worker,
    simulator: Arc<embedding::Simulator>,
}

#[pymethods]
impl Simulator {
    /// The arguments are those of `simulate`.
    #[new]
    fn new(worker: &Worker, listener: &Bound<PyAny>, arguments: Vec<String>) -> PyResult<Self> {
        let simulator = worker.run_telling(listener, move |console| {
            let (study, data) = CommandLine::parse("simulate", &arguments)?.load(console)?;
            embedding::Simulator::new(&study, &data, &mut *console.watch(&study))
        })?;
        Ok(Self { worker: worker.clone(), simulator: Arc::new(simulator) })
    }

    fn times(&self) -> Array {
        Array(self.simulator.times())
    }

    fn measured(&self) -> Array {
        Array(self.simulator.measured().concat())
    }

    fn points(&self) -> Array {
        Array(self.simulator.points().into_flattened())
    }

    fn voxels(&self) -> Array {
        Array(self.simulator.voxels().into_iter().flatten().map(|index| index as f64).collect())
    }

    fn grid(&self) -> ([usize; 3], [[f64; 4]; 3]) {
        let grid = self.simulator.grid();
        (grid.shape(), grid.affine())
    }

    fn defaults(&self) -> Vec<(String, Array)> {
        self.simulator.defaults().into_iter().map(|(name, coefficients)| (name, Array(coefficients))).collect()
    }

    fn project(&self, py: Python, values: Array) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        self.worker.run(py, move || simulator.project(&values.0).map(Array))
    }

    fn sample(&self, py: Python, coefficients: Array) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        self.worker.run(py, move || simulator.sample(&coefficients.0).map(Array))
    }

    fn run(&self, py: Python, inputs: Vec<(String, Array)>) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        self.worker.run(py, move || simulator.run(&named(inputs)).map(Array))
    }

    fn pull_back(&self, py: Python, inputs: Vec<(String, Array)>, weights: Array) -> PyResult<Vec<Array>> {
        let simulator = self.simulator.clone();
        self.worker
            .run(py, move || Ok(simulator.pull_back(&named(inputs), &weights.0)?.into_iter().map(Array).collect()))
    }
}

fn named(inputs: Vec<(String, Array)>) -> Vec<Named> {
    inputs.into_iter().map(|(name, coefficients)| (name, coefficients.0)).collect()
}
