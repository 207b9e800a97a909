//! Work on threads of its own, while the Python thread waits without the interpreter's lock and heeds Ctrl-C.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use glymph::cli::embedding::{Console, Interruption, Settings};
use glymph::own::Parts;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{ComputationError, InputError, raised_as};
use crate::parts::{Failure, gather};
use crate::relay::{Event, Relay, without_folder};

/// How often the waiting thread looks for signals.
const PATIENCE: Duration = Duration::from_millis(50);

/// A pool of threads, which does one job at a time.
#[pyclass(frozen, skip_from_py_object, module = "glymph._core")]
#[derive(Clone)]
pub struct Worker {
    pool: Arc<Mutex<ThreadPool>>,
    interruption: Interruption,
    temporary_folder: PathBuf,
    parts: Parts,
    failure: Failure,
    /// The names of the listener's own optimizers.
    searches: Vec<String>,
    /// A fork has none of the threads.
    process: u32,
}

#[pymethods]
impl Worker {
    /// With no `threads`, there is one for each core.
    #[new]
    fn new(
        threads: usize,
        temporary_folder: PathBuf,
        parts: Vec<(String, Option<Py<PyAny>>)>,
        searches: Vec<String>,
    ) -> PyResult<Self> {
        let failure = Failure::default();
        let parts = gather(parts, &failure)?;
        let interruption = Interruption::default();
        let obeyed = interruption.clone();
        let pool = ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| obeyed.obey()).build();
        let pool = pool.map_err(|error| InputError::new_err(format!("the threads could not be started: {error}")))?;
        Ok(Self {
            pool: Arc::new(Mutex::new(pool)),
            interruption,
            temporary_folder,
            parts,
            failure,
            searches,
            process: std::process::id(),
        })
    }
}

impl Worker {
    /// Runs a job that has nothing to say.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce() -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.run_with(py, Settings::default(), |_| Ok("true".into()), |_| job())
    }

    /// Runs a job on a study with these settings, and calls `listener(kind, json)` with each event.
    pub fn run_telling<T: Send + 'static>(
        &self,
        listener: &Bound<PyAny>,
        settings: Settings,
        job: impl FnOnce(&dyn Console) -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.run_with(listener.py(), settings, |event| listener.call1((event.kind, &event.json))?.extract(), job)
    }

    /// An exception ends the job at its next linear solve. It is raised then, so that the job's folder is free again; or at
    /// once, after another Ctrl-C.
    fn run_with<T: Send + 'static>(
        &self,
        py: Python,
        settings: Settings,
        listen: impl Fn(&Event) -> PyResult<String>,
        job: impl FnOnce(&dyn Console) -> glymph::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        if self.process != std::process::id() {
            return Err(InputError::new_err("this object was made before a fork: make one in each process"));
        }
        let (sender, mut events) = channel();
        let Self { pool, interruption, temporary_folder, parts, failure, searches, .. } = self.clone();
        let thread = std::thread::Builder::new().spawn(move || {
            let relay = Relay { events: sender, temporary_folder, settings, parts, searches };
            let pool = pool.lock().unwrap_or_else(PoisonError::into_inner);
            interruption.set(false);
            let result = pool.install(|| job(&relay));
            (result, failure.lock().take())
        })?;
        if let Err(exception) = answer_events(py, &mut events, listen) {
            self.interruption.set(true);
            drop(events);
            while !thread.is_finished() && py.check_signals().is_ok() {
                py.detach(|| std::thread::sleep(PATIENCE / 10));
            }
            return Err(exception);
        }
        let (result, failure) =
            thread.join().map_err(|_| ComputationError::new_err("glymph has a fault, which ended this job"))?;
        failure.map_or(Ok(()), Err)?;
        result.map_err(|error| raised_as(&error, without_folder(&error.to_string(), &self.temporary_folder)))
    }
}

/// Returns when the job has ended.
fn answer_events(
    py: Python,
    events: &mut Receiver<Event>,
    listen: impl Fn(&Event) -> PyResult<String>,
) -> PyResult<()> {
    loop {
        let waiting = &mut *events;
        match py.detach(move || waiting.recv_timeout(PATIENCE)) {
            // The job lives until it has the reply.
            Ok(event) => event.reply.send(listen(&event)?).unwrap_or_default(),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        py.check_signals()?;
    }
}
