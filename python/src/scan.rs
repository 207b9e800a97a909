//! What a simulation of a study has beside the solver.

use std::sync::Arc;

use glymph::cli::embedding::{self, Simulator};
use pyo3::prelude::*;

use crate::arrays::{Array, arrays, indices};
use crate::settings::Settings;
use crate::simulation::Simulation;
use crate::worker::Worker;

#[pyclass(frozen, module = "glymph._core")]
pub struct Scan {
    worker: Worker,
    simulator: Arc<Simulator>,
}

#[pymethods]
impl Scan {
    #[new]
    fn new(worker: &Worker, listener: &Bound<PyAny>, settings: &Settings) -> PyResult<Self> {
        let simulator = worker.run_telling(listener, settings.0.clone(), |console| {
            let (study, data) = embedding::load(console)?;
            Simulator::new(&study, &data, &console.parts(), &mut *console.watch(&study))
        })?;
        Ok(Self { worker: worker.clone(), simulator: simulator.into() })
    }

    fn simulation(&self) -> Simulation {
        Simulation { worker: self.worker.clone(), simulation: self.simulator.simulation.clone() }
    }

    fn measured(&self, times: Array) -> Array {
        Array(self.simulator.measured(&times.0))
    }

    fn surroundings(&self, times: Array) -> Array {
        Array(self.simulator.surroundings(&times.0))
    }

    fn voxels(&self) -> Array {
        indices(self.simulator.voxels().as_flattened())
    }

    fn grid(&self) -> ([usize; 3], [[f64; 4]; 3]) {
        let grid = self.simulator.grid();
        (grid.shape(), grid.affine())
    }

    fn defaults(&self) -> Vec<(String, Array)> {
        arrays(&self.simulator.defaults())
    }

    fn transfer(&self, py: Python, name: String, is_transposed: bool, rows: Vec<Array>) -> PyResult<Array> {
        let simulator = self.simulator.clone();
        self.worker.run(py, move || {
            let products = rows.iter().map(|row| simulator.transfer(name.parse()?, is_transposed, &row.0));
            Ok(Array(products.collect::<glymph::Result<Vec<_>>>()?.concat()))
        })
    }
}
