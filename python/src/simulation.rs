//! The solver, and the derivatives of a run.

use std::sync::Arc;

use glymph::ndarray::ArrayD;
use glymph::simulation::{self, KeptRun};
use pyo3::prelude::*;

use crate::arrays::{Array, Shaped, indices, inputs};
use crate::errors::{InputError, raised};
use crate::worker::Worker;

#[pyclass(frozen, module = "glymph._core")]
pub struct Simulation {
    pub worker: Worker,
    pub simulation: simulation::Simulation,
}

#[pyclass(frozen, module = "glymph._core")]
pub struct Run {
    worker: Worker,
    run: Arc<KeptRun>,
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        worker: &Worker,
        levels: Array,
        shape: Vec<usize>,
        spacing: Array,
        times: Array,
        upwinding: bool,
    ) -> PyResult<Self> {
        let levels = ArrayD::from_shape_vec(shape, levels.0).map_err(|error| InputError::new_err(error.to_string()))?;
        let simulation = worker.run(py, move || simulation::Simulation::on(&levels, spacing.0, &times.0))?;
        let simulation = if upwinding { simulation } else { simulation.without_upwinding() };
        Ok(Self { worker: worker.clone(), simulation })
    }

    fn with_max_step(&self, step: f64) -> PyResult<Self> {
        self.changed(|simulation| simulation.with_max_step(step))
    }

    fn with_tolerance(&self, tolerance: f64) -> PyResult<Self> {
        self.changed(|simulation| simulation.with_tolerance(tolerance))
    }

    fn on_failure(&self, name: &str) -> PyResult<Self> {
        self.changed(|simulation| Ok(simulation.on_failure(name.parse()?)))
    }

    fn over(&self, times: Array) -> PyResult<Self> {
        self.changed(|simulation| simulation.over(&times.0))
    }

    fn times(&self) -> Array {
        self.simulation.times().iter().collect()
    }

    fn points(&self) -> Array {
        self.simulation.points().iter().collect()
    }

    fn volumes(&self) -> Array {
        self.simulation.volumes().iter().collect()
    }

    fn voxels(&self) -> Array {
        indices(&self.simulation.voxels())
    }

    /// Its points, normals, areas and cells.
    fn surface(&self) -> [Array; 4] {
        let surface = self.simulation.surface();
        [
            surface.points.iter().collect(),
            surface.normals.iter().collect(),
            surface.areas.iter().collect(),
            indices(&surface.cells),
        ]
    }

    fn check_shapes(&self, given: Shaped) -> PyResult<()> {
        inputs(given).and_then(|inputs| self.simulation.check_shapes(&inputs)).map_err(raised)
    }

    fn velocity(&self, py: Python, given: Shaped) -> PyResult<Array> {
        let simulation = self.simulation.clone();
        self.worker.run(py, move || Ok(Array(simulation.velocity(&inputs(given)?)?.into_data().iter().collect())))
    }

    fn run(&self, py: Python, given: Shaped, taped: Vec<String>) -> PyResult<Run> {
        let simulation = self.simulation.clone();
        let run = self.worker.run(py, move || KeptRun::new(&simulation, inputs(given)?, &taped))?;
        Ok(Run { worker: self.worker.clone(), run: run.into() })
    }
}

impl Simulation {
    fn changed(
        &self,
        change: impl FnOnce(simulation::Simulation) -> glymph::Result<simulation::Simulation>,
    ) -> PyResult<Self> {
        Ok(Self { worker: self.worker.clone(), simulation: change(self.simulation.clone()).map_err(raised)? })
    }
}

#[pymethods]
impl Run {
    fn states(&self) -> Array {
        Array(self.run.states())
    }

    fn push_forward(&self, py: Python, changes: Vec<Shaped>) -> PyResult<Array> {
        let changes = changes.into_iter().map(inputs).collect::<glymph::Result<Vec<_>>>().map_err(raised)?;
        self.on_run(py, move |run| Ok(Array(run.push_forward(&changes)?.concat())))
    }

    fn second_tangent(&self, py: Python, first: Shaped, second: Shaped) -> PyResult<Array> {
        self.on_run(py, move |run| run.second_tangent(&inputs(first)?, &inputs(second)?).map(Array))
    }

    fn pull_back(&self, py: Python, weights: Array, along: Option<Shaped>, by: Vec<String>) -> PyResult<Vec<Array>> {
        self.on_run(py, move |run| {
            let gradients = run.pull_back(weights.0, along.map(inputs).transpose()?.as_ref(), &by)?;
            Ok(gradients.into_iter().map(Array).collect())
        })
    }
}

impl Run {
    fn on_run<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&KeptRun) -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let run = self.run.clone();
        self.worker.run(py, move || job(&run))
    }
}
