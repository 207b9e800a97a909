//! A calibration's objective.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use glymph::cli::embedding::{self, Calibrator};
use glymph::inverse;
use glymph::optimize::Objective;
use glymph::study::{Data, Study};
use pyo3::prelude::*;
use self_cell::self_cell;

use crate::arrays::{Array, arrays, named};
use crate::laplace::Laplace;
use crate::parts::tissue_of;
use crate::settings::Settings;
use crate::worker::Worker;

struct Given {
    study: Study,
    data: Data,
}

self_cell!(
    struct Posed {
        owner: Given,
        #[covariant]
        dependent: Calibrator,
    }
);

#[pyclass(frozen, module = "glymph._core")]
pub struct Problem {
    worker: Worker,
    settings: embedding::Settings,
    posed: Arc<Mutex<Posed>>,
}

#[pymethods]
impl Problem {
    #[new]
    fn new(worker: &Worker, listener: &Bound<PyAny>, settings: &Settings) -> PyResult<Self> {
        let posed = worker.run_telling(listener, settings.0.clone(), |console| {
            let (study, data) = embedding::load(console)?;
            Posed::try_new(Given { study, data }, |Given { study, data }| {
                Calibrator::new(study, data, &console.parts(), &mut *console.watch(study))
            })
        })?;
        Ok(Self { worker: worker.clone(), settings: settings.0.clone(), posed: Arc::new(Mutex::new(posed)) })
    }

    fn start(&self, py: Python) -> PyResult<Array> {
        self.on_calibration(py, |calibration| Ok(Array(calibration.start().to_vec())))
    }

    fn basis_functions(&self, py: Python) -> PyResult<usize> {
        self.on_calibration(py, |calibration| Ok(calibration.basis_functions()))
    }

    fn lower_bounds(&self, py: Python) -> PyResult<Option<Array>> {
        self.on_problem(py, |problem| Ok(problem.lower_bounds().map(Array)))
    }

    fn solves(&self, py: Python) -> PyResult<usize> {
        self.on_problem(py, |problem| Ok(problem.solves()))
    }

    fn value(&self, py: Python, x: Array) -> PyResult<f64> {
        self.on_problem(py, move |problem| problem.value(&x.0))
    }

    fn value_and_gradient(&self, py: Python, x: Array) -> PyResult<(f64, Array)> {
        let (value, gradient) = self.on_problem(py, move |problem| problem.value_and_gradient(&x.0))?;
        Ok((value, Array(gradient)))
    }

    fn accept(&self, py: Python, x: Array) -> PyResult<bool> {
        self.on_problem(py, move |problem| Ok(problem.accept(&x.0)))
    }

    fn jacobian_product(&self, py: Python, x: Array, v: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.jacobian_product(&x.0, &v.0).map(Array))
    }

    fn jacobian_transpose_product(&self, py: Python, x: Array, w: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.jacobian_transpose_product(&x.0, &w.0).map(Array))
    }

    fn gauss_newton_product(&self, py: Python, x: Array, v: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.gauss_newton_product(&x.0, &v.0).map(Array))
    }

    fn prior_product(&self, py: Python, v: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.prior_product(&v.0).map(Array))
    }

    fn misfit(&self, py: Python, x: Array) -> PyResult<f64> {
        self.on_problem(py, move |problem| problem.misfit(&x.0))
    }

    fn penalty(&self, py: Python, x: Array) -> PyResult<f64> {
        self.on_problem(py, move |problem| problem.penalty(&x.0))
    }

    fn residual(&self, py: Python, x: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.residual(&x.0).map(Array))
    }

    fn residual_product(&self, py: Python, x: Array, v: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.residual_product(&x.0, &v.0).map(Array))
    }

    fn residual_transpose_product(&self, py: Python, x: Array, w: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.residual_transpose_product(&x.0, &w.0).map(Array))
    }

    fn hessian_product(&self, py: Python, x: Array, v: Array) -> PyResult<Array> {
        self.on_problem(py, move |problem| problem.hessian_product(&x.0, &v.0).map(Array))
    }

    fn laplace(&self, py: Python, x: Array, rank: usize) -> PyResult<Laplace> {
        self.on_problem(py, move |problem| inverse::Laplace::new(problem, &x.0, rank).map(Laplace))
    }

    fn layout(&self, py: Python) -> PyResult<String> {
        self.on_problem(py, |problem| Ok(serde_json::json!(problem.unknowns().layout()).to_string()))
    }

    fn tissue(&self, py: Python) -> PyResult<Vec<(String, Array)>> {
        self.on_calibration(py, |calibration| Ok(tissue_of(calibration.domain())))
    }

    fn fields(&self, py: Python, x: Array) -> PyResult<Vec<(String, Array)>> {
        self.on_calibration(py, move |calibration| Ok(arrays(&calibration.named_maps(&x.0)?)))
    }

    fn position(&self, py: Python, fields: Vec<(String, Array)>) -> PyResult<Array> {
        self.on_calibration(py, move |calibration| calibration.position(&named(fields)).map(Array))
    }

    /// Its name and its least known value, if it is one.
    fn benchmark(&self, py: Python) -> PyResult<Option<(String, f64)>> {
        self.on_calibration(py, |calibration| Ok(calibration.benchmark()?.map(|found| (found.name(), found.best()))))
    }

    fn jacobian_rows(&self, py: Python) -> PyResult<usize> {
        self.on_problem(py, |problem| Ok(problem.jacobian_rows()))
    }

    fn conclude(&self, listener: &Bound<PyAny>, x: Array, optimizer: Option<String>, out: PathBuf) -> PyResult<()> {
        let posed = self.posed.clone();
        self.worker.run_telling(listener, self.settings.clone(), move |console| {
            let posed = posed.lock().unwrap_or_else(PoisonError::into_inner);
            posed.with_dependent(|Given { study, .. }, calibration| {
                embedding::conclude(study, calibration, &x.0, optimizer.as_deref(), &out, console)
            })
        })
    }
}

impl Problem {
    fn on_calibration<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut Calibrator) -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let posed = self.posed.clone();
        self.worker.run(py, move || {
            posed.lock().unwrap_or_else(PoisonError::into_inner).with_dependent_mut(|_, calibration| job(calibration))
        })
    }

    fn on_problem<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut inverse::Problem) -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.on_calibration(py, |calibration| job(calibration.problem_mut()))
    }
}
