//! The solver without a scan: what its derivatives and its long steps cost.

use std::time::Instant;

use glymph::ndarray::{Array2, Array3};
use glymph::simulation::Value;
use glymph::{Inputs, Result, Simulation};

use crate::measure::{cpu_seconds, medians, on_threads};

const TIMES: [f64; 4] = [0.0, 4.0, 9.0, 20.0];

/// A cube in a flow, with D apart. `benches/binding.py` has the same.
fn cube(side: usize) -> Result<(Simulation, Inputs, Vec<f64>)> {
    let run = Simulation::on(&Array3::from_elem([side; 3], true), 0.25, &TIMES)?.with_max_step(1.0)?;
    let others = Inputs::new().velocity([0.02, -0.01, 0.0]).clearance(0.02).surroundings(1.0);
    Ok((run, others, vec![0.01; side.pow(3)]))
}

/// Prints the seconds of a forward run and of a gradient.
pub fn for_bindings(side: usize) -> Result<()> {
    let (run, others, diffusivity) = cube(side)?;
    let round = |_| {
        let start = Instant::now();
        run.states(&others.clone().diffusivity(&diffusivity))?;
        let forward = start.elapsed().as_secs_f64();
        let leaf = run.tensor(diffusivity.clone()).require_grad();
        run.states(&others.clone().diffusivity(&leaf))?.sum().backward();
        Ok([forward, start.elapsed().as_secs_f64() - forward])
    };
    let rounds = (0..if side < 50 { 201 } else { 3 }).map(round).collect::<Result<Vec<_>>>()?;
    let [forward, gradient] = medians(rounds.into_iter());
    println!("{forward} {gradient}");
    Ok(())
}

pub fn derivatives() -> Result<()> {
    for side in [20, 60] {
        let (run, others, diffusivity) = cube(side)?;
        let data = Array2::<f64>::ones([TIMES.len(), run.surface().areas.len()]);
        let gradient = |is_by_data: bool| {
            let data = run.tensor(data.iter().copied());
            let data = if is_by_data { data.require_grad() } else { data }.reshape([TIMES.len() as i64, -1]);
            let inputs = others.clone().diffusivity(run.tensor(diffusivity.clone()).require_grad()).surroundings(data);
            run.states(&inputs).map(|states| states.square().sum().backward())
        };
        let solution = run.solve(&others.clone().diffusivity(&diffusivity))?;
        let changes = vec![Inputs::new().diffusivity(&diffusivity); 8];
        let round = |_| {
            let one_by_one = cpu_seconds(1, || changes.iter().all(|change| solution.tangent(change).is_ok()));
            let of_data = cpu_seconds(2, || gradient(true)) / cpu_seconds(2, || gradient(false));
            [of_data, one_by_one / cpu_seconds(1, || solution.tangents(&changes))]
        };
        let [of_data, of_batch] = medians((0..5).map(round));
        println!("{} cells: a gradient by D and the boundary data costs {of_data:.2} times that by D", side.pow(3));
        println!("  eight tangents in a batch are {of_batch:.2} times as fast as one by one");
    }
    Ok(())
}

/// A gradient as the steps grow stiffer, and on two threads with a tensor.
pub fn stiffness() -> Result<()> {
    let (run, others, _) = cube(64)?;
    let seconds = |diffusivity: Value| {
        let start = Instant::now();
        let clearance = run.tensor([0.02]).require_grad();
        run.states(&others.clone().diffusivity(diffusivity).clearance(clearance))?.square().sum().backward();
        Ok(start.elapsed().as_secs_f64())
    };
    seconds(0.01.into())?;
    let least: f64 = seconds(0.01.into())?;
    for diffusivity in [0.1, 1.0, 10.0, 1e2, 1e3, 1e4] {
        let ratio = seconds(diffusivity.into())? / least;
        println!("D Δt / h² of {} takes {ratio:.1} times as long as one of 0.16", 16.0 * diffusivity);
    }
    let with_tensor =
        || -> Result<f64> { seconds([[0.03, 0.012, 0.0], [0.012, 0.008, 0.002], [0.0, 0.002, 0.01]].into()) };
    // The first run on new threads faults their memory in.
    let [on_one, on_two] = [1, 2].map(|threads| on_threads(threads, || with_tensor().and_then(|_| with_tensor())));
    println!("with a tensor, two threads are {:.2} times as fast as one", on_one? / on_two?);
    Ok(())
}
