//! A forward run and its derivatives.

use std::sync::Arc;

use glymph::cli::embedding::{self, CommandLine, KeptRun};
use pyo3::prelude::*;

use crate::arrays::{Array, arrays, named};
use crate::errors::raised;
use crate::worker::Worker;

#[pyclass(frozen, module = "glymph._core")]
pub struct Simulator {
    worker: Worker,
    simulator: embedding::Simulator,
}

#[pyclass(frozen, module = "glymph._core")]
pub struct Run {
    worker: Worker,
    simulator: embedding::Simulator,
    run: Arc<KeptRun>,
}

#[pymethods]
impl Simulator {
    /// The arguments are those of `simulate`.
    #[new]
    fn new(worker: &Worker, listener: &Bound<PyAny>, arguments: Vec<String>) -> PyResult<Self> {
        let simulator = worker.run_telling(listener, move |console| {
            let (study, data) = CommandLine::parse("simulate", &arguments)?.load(console)?;
            embedding::Simulator::new(&study, &data, &console.parts(), &mut *console.watch(&study))
        })?;
        Ok(Self { worker: worker.clone(), simulator })
    }

    fn times(&self) -> Array {
        Array(self.simulator.times())
    }

    fn measured(&self) -> Array {
        Array(self.simulator.measured())
    }

    fn points(&self) -> Array {
        Array(self.simulator.points().concat())
    }

    fn voxels(&self) -> Array {
        Array(self.simulator.voxels().into_iter().flatten().map(|index| index as f64).collect())
    }

    fn grid(&self) -> ([usize; 3], [[f64; 4]; 3]) {
        let grid = self.simulator.grid();
        (grid.shape(), grid.affine())
    }

    fn defaults(&self) -> Vec<(String, Array)> {
        arrays(&self.simulator.defaults())
    }

    fn over(&self, times: Array) -> PyResult<Self> {
        Ok(Self { worker: self.worker.clone(), simulator: self.simulator.over(&times.0).map_err(raised)? })
    }

    fn transfer(&self, py: Python, name: String, is_transposed: bool, rows: Vec<Array>) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        self.worker.run(py, move || {
            let products = rows.iter().map(|row| simulator.transfer(name.parse()?, is_transposed, &row.0));
            Ok(Array(products.collect::<glymph::Result<Vec<_>>>()?.concat()))
        })
    }

    fn run(&self, py: Python, inputs: Vec<(String, Array)>, is_taped: bool) -> PyResult<Run> {
        let simulator = self.simulator.clone();
        let run = self.worker.run(py, move || simulator.run(named(inputs), is_taped))?;
        Ok(Run { worker: self.worker.clone(), simulator: self.simulator.clone(), run: Arc::new(run) })
    }
}

#[pymethods]
impl Run {
    fn states(&self) -> Array {
        Array(self.run.states())
    }

    fn pull_back(&self, py: Python, weights: Array) -> PyResult<Vec<Array>> {
        let run = self.run.clone();
        self.worker.run(py, move || Ok(run.pull_back(&weights.0)?.into_iter().map(Array).collect()))
    }

    fn push_forward(&self, py: Python, changes: Vec<(String, Array)>) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        let run = self.run.clone();
        self.worker.run(py, move || simulator.push_forward(&run, &named(changes)).map(Array))
    }
}
