//! Clocks, memory, and the peers' scripts.

use std::path::Path;
use std::process::Command;

use cpu_time::ProcessTime;

/// The mean CPU seconds of a piece of work.
pub fn cpu_seconds<T>(repeats: u32, mut work: impl FnMut() -> T) -> f64 {
    let start = ProcessTime::now();
    (0..repeats).for_each(|_| drop(std::hint::black_box(work())));
    start.elapsed().as_secs_f64() / f64::from(repeats)
}

/// The GB/s at which an array of so many doubles is read.
pub fn bandwidth(numbers: usize) -> f64 {
    let stream = vec![1u64; numbers];
    8e-9 * numbers as f64 / cpu_seconds(20, || std::hint::black_box(&stream).iter().sum::<u64>())
}

/// The median of each figure over an odd number of rounds.
pub fn medians<const N: usize>(rounds: impl Iterator<Item = [f64; N]> + Clone) -> [f64; N] {
    std::array::from_fn(|k| {
        let mut figures: Vec<f64> = rounds.clone().map(|round| round[k]).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    })
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start").install(work)
}

/// A line of Linux's account of a process; NaN elsewhere.
pub fn resident_megabytes(process: &str, key: &str) -> f64 {
    1024e-6
        * number_after(
            &std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default(),
            &format!("{key}:"),
        )
}

/// The numbers that this program prints when it runs a task.
pub fn in_child(task: &str, number: f64) -> Vec<f64> {
    let mut command = Command::new(std::env::current_exe().expect("the benchmark has a path"));
    let output = command.args(["child", task, &number.to_string()]).output().expect("the benchmark starts");
    String::from_utf8_lossy(&output.stdout).split_whitespace().map(|word| word.parse().expect("a number")).collect()
}

fn number_after(text: &str, key: &str) -> f64 {
    text.split_once(key).and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok()).unwrap_or(f64::NAN)
}

/// What a peer's script printed. Times are CPU seconds.
pub struct Peer {
    pub functions: f64,
    pub set_up: f64,
    pub gradient: f64,
    pub error: f64,
}

/// One that did not run.
impl Default for Peer {
    fn default() -> Self {
        Self { functions: f64::NAN, set_up: f64::NAN, gradient: f64::NAN, error: f64::NAN }
    }
}

impl Peer {
    pub fn fenicsx(arguments: &[&str]) -> Option<Self> {
        Self::run("FENICSX_PYTHON", "/usr/bin/python3", "fenicsx_timing.py", arguments)
    }

    /// JAX and Devito, whose explicit steps are as long as the `largest` D allows.
    pub fn on_voxels(series: &Path, mask: &Path, largest: f64) -> [Option<Self>; 2] {
        [("JAX_PYTHON", "jax_timing.py"), ("DEVITO_PYTHON", "devito_timing.py")].map(|(variable, script)| {
            let arguments = [series.to_str()?, mask.to_str()?, "--largest-diffusivity", &largest.to_string()];
            Self::run(variable, "python3", script, &arguments)
        })
    }

    pub fn nutils() -> Option<Self> {
        Self::run("NUTILS_PYTHON", "python3", "nutils_timing.py", &[])
    }

    fn run(variable: &str, default: &str, script: &str, arguments: &[&str]) -> Option<Self> {
        let script = format!("{}/benches/peers/{script}", env!("CARGO_MANIFEST_DIR"));
        let mut command = Command::new(std::env::var_os(variable).unwrap_or(default.into()));
        command
            .arg(&script)
            .args(arguments)
            .env("OMP_NUM_THREADS", "1")
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE");
        let Some(output) = command.output().ok().filter(|output| output.status.success()) else {
            println!("skipped {script}: install what its first lines say, and name its Python in {variable}");
            return None;
        };
        let text = format!("functions: {}", String::from_utf8_lossy(&output.stdout));
        let [functions, set_up, gradient, error] =
            ["functions:", "set-up:", "misfit and gradient:", "error:"].map(|key| number_after(&text, key));
        Some(Self { functions, set_up, gradient, error })
    }
}
