//! glymph beside its peers, in one run: `cargo bench --bench speed [-- SECTION...]`.
//!
//! The sections are `gradient`, `long`, `open`, `sphere`, `kernels` and `memory` for the splines, and `peers`,
//! `growth`, `stencil`, `stiffness` and `derivatives` for the voxels. Four more run only if they are named:
//! `gpu` needs `--features wgpu`, `nutils` takes ten minutes, `huge` fifteen and 9 GB, and `runs` an hour. A peer that is not installed is reported and
//! skipped.

mod gpu;
mod measure;
mod problems;
mod runs;
mod solver;
mod voxels;

use glymph::optimize::Objective;
use glymph::study::{Study, Summary, calibrate, quietly};
use glymph::transport::Schedule;
use measure::{Peer, cpu_seconds, in_child, medians, on_threads, resident_megabytes};
use problems::{Ellipsoid, HUGE, INTERVALS, Mesh, PAPER, REFINED, UNIFORM, robin_ball};

/// A shared machine's speed drifts, so glymph and its peer take turns, and each ratio is the median of the rounds.
const ROUNDS: usize = 3;

const KINDS: [&str; 2] = ["uniform", "with a boundary level"];

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> glymph::Result<()> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    if let [child, task, numbers @ ..] = &words[..]
        && child == "child"
    {
        return on_threads(1, || run_child(task, numbers[0].parse().expect("a number")));
    }
    type Section = (&'static str, fn() -> glymph::Result<()>);
    let usual: [Section; 11] = [
        ("gradient", || against_fenicsx(1)),
        ("long", || against_fenicsx(12)),
        ("open", open),
        ("sphere", sphere),
        ("kernels", kernels),
        ("memory", memory),
        ("peers", voxels::against_peers),
        ("growth", voxels::growth),
        ("stencil", voxels::stencil),
        ("stiffness", solver::stiffness),
        ("derivatives", solver::derivatives),
    ];
    let costly: [Section; 4] =
        [("gpu", gpu::against_one_core), ("nutils", nutils), ("huge", huge), ("runs", runs::whole_runs)];
    let all = [&usual[..], &costly].concat();
    let named = words.iter().map(|word| all.iter().find(|(name, _)| name == word).copied());
    let Some(sections) = (if words.is_empty() { Some(usual.to_vec()) } else { named.collect() }) else {
        eprintln!("the sections are {:?}", all.iter().map(|(name, _)| name).collect::<Vec<_>>());
        std::process::exit(2);
    };
    sections.into_iter().try_for_each(|(name, section)| {
        println!("\n## {name}");
        on_threads(1, section)
    })
}

/// With this many steps between frames.
fn against_fenicsx(substeps: usize) -> glymph::Result<()> {
    let steps = (INTERVALS * substeps).to_string();
    // For each size, then for each kind of mesh: its functions, and the seconds of an evaluation.
    let mut costs = Vec::new();
    for (size, cells) in ["12", "26"].into_iter().enumerate() {
        let case = |meshes: [Mesh; 2]| Ellipsoid::new(meshes[size])?.with_substeps(substeps);
        let mut cases = [case(UNIFORM)?, case(REFINED)?];
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            let peer = Peer::fenicsx(&[cells, &steps]).unwrap_or_default();
            rounds.push([compare(&mut cases[0], &peer)?, compare(&mut cases[1], &peer)?]);
        }
        for (kind, (case, name)) in cases.iter_mut().zip(KINDS).enumerate() {
            let [seconds, iterations, functions, peer, ratio] = medians(rounds.iter().map(|round| round[kind]));
            println!("{name}: {} functions, {steps} steps, {seconds:.3} CPU s an evaluation", case.functions());
            println!("  FEniCSx: {functions} functions, {peer:.3} s, which is {ratio:.2} times as long");
            println!(
                "  {} entries in a row, {iterations:.1} Krylov iterations a solve",
                case.entries() / case.functions()
            );
            println!("  {:.2} times a forward run", seconds / case.time_forward()?);
            costs.push((case.functions(), seconds));
        }
    }
    for (kind, name) in KINDS.into_iter().enumerate() {
        let [(small, small_seconds), (large, large_seconds)] = [costs[kind], costs[KINDS.len() + kind]];
        print_growth(name, [small, large], large_seconds / small_seconds);
    }
    Ok(())
}

/// One round's figures, in the order in which [`against_fenicsx`] prints them.
fn compare(case: &mut Ellipsoid, peer: &Peer) -> glymph::Result<[f64; 5]> {
    let timing = case.time_evaluations()?;
    Ok([timing.cpu, timing.iterations, peer.functions, peer.gradient, peer.gradient / timing.cpu])
}

/// The problem of a phantom in a bath, with exact gradients: a frame and two solves in each step.
fn open() -> glymph::Result<()> {
    let study: Study =
        "phantom.case = 'bath'\nmodel.discretization = 'splines'\nfit.plain = true\nfit.max_iterations = 10".parse()?;
    let data = study.load()?;
    let time = || -> glymph::Result<(Summary, f64)> {
        let summary = calibrate(&study, &data, &mut quietly)?.summary;
        let history = &summary.fit.as_ref().expect("a calibration has a fit").history;
        let (first, last) = (history[0], history[history.len() - 1]);
        let seconds = (last.seconds - first.seconds) / (last.evaluations - first.evaluations) as f64;
        Ok((summary, seconds))
    };
    let (summary, seconds) = time()?;
    let (on_two, seconds_on_two) = on_threads(2, time)?;
    assert_eq!(summary.frames, on_two.frames, "two threads changed the result");
    println!("{} functions, {} frames, {seconds:.3} s an evaluation", summary.basis_functions, summary.frames.len());
    println!("  two threads are {:.2} times as fast, with the same bits", seconds / seconds_on_two);
    Ok(())
}

/// The growth between two meshes of which neither fits in a cache.
fn huge() -> glymph::Result<()> {
    let mut cases = [Ellipsoid::new(UNIFORM[1])?, on_threads(2, || Ellipsoid::new(HUGE))?];
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let large = cases[0].time_evaluations()?;
        let huge = cases[1].time_evaluations()?;
        rounds.push([huge.cpu, huge.iterations, huge.cpu / large.cpu]);
    }
    let [seconds, iterations, growth] = medians(rounds.iter().copied());
    println!(
        "{} functions, {seconds:.1} CPU s an evaluation, {iterations:.1} iterations a solve",
        cases[1].functions()
    );
    print_growth(KINDS[0], cases.each_ref().map(Ellipsoid::functions), growth);
    Ok(())
}

fn print_growth(name: &str, [small, large]: [usize; 2], growth: f64) {
    let size_ratio = large as f64 / small as f64;
    let for_ten = 10.0 * growth / size_ratio;
    println!("{name}: {size_ratio:.1} times the functions take {growth:.1} times as long: {for_ten:.1} for ten");
}

fn sphere() -> glymph::Result<()> {
    for peer in ["8", "12", "17"].into_iter().filter_map(|cells| Peer::fenicsx(&[cells, "5", "sphere"])) {
        for elements in 3..40 {
            let (mut case, error) = robin_ball(elements)?;
            if error <= peer.error {
                let seconds = case.time_evaluations()?.cpu;
                println!(
                    "FEniCSx: error {:.1e}, {} functions, {:.3} s. glymph: {error:.1e}, {} functions, {seconds:.4} s. Ratio {:.1}",
                    peer.error,
                    peer.functions,
                    peer.gradient,
                    case.functions(),
                    peer.gradient / seconds
                );
                break;
            }
        }
    }
    Ok(())
}

/// Nutils takes minutes, so it runs once, between two series of glymph's rounds.
fn nutils() -> glymph::Result<()> {
    let series = || -> glymph::Result<[f64; 3]> {
        let round = |_| {
            let mut case = Ellipsoid::new(PAPER)?;
            Ok([case.functions() as f64, case.set_up, case.time_evaluations()?.cpu])
        };
        Ok(medians((0..ROUNDS).map(round).collect::<glymph::Result<Vec<_>>>()?.into_iter()))
    };
    let before = series()?;
    let Some(peer) = Peer::nutils() else { return Ok(()) };
    println!("Nutils: {} functions, set-up {} s, evaluation {} s", peer.functions, peer.set_up, peer.gradient);
    for (when, [functions, set_up, seconds]) in [("before", before), ("after", series()?)] {
        let ratios = [peer.set_up / set_up, peer.gradient / seconds];
        println!("glymph {when}: {functions} functions, {set_up:.2} s and {seconds:.3} s. Ratios {ratios:.0?}");
    }
    Ok(())
}

/// The sparse kernels against this machine's bandwidth, and assembly against its matrix products.
fn kernels() -> glymph::Result<()> {
    let case = Ellipsoid::new(UNIFORM[1])?;
    let transport = &case.transport;
    let ops = case.transport.ops();
    let x = ops.interpolate(|[x, y, _]| x * y);
    let entries = case.entries() as f64;
    let bandwidth = measure::bandwidth(case.entries());
    let product = cpu_seconds(20, || transport.mass().apply(x.clone()));
    println!("reading an array of a matrix's size: {bandwidth:.1} GB/s");
    println!("matrix times vector: {:.0}% of that, counting 8 bytes an entry", 800e-9 * entries / product / bandwidth);
    transport.mass().solve(x.clone())?;
    let before = ops.work();
    let iteration =
        cpu_seconds(5, || transport.mass().solve(x.clone())) * 5.0 / (ops.work() - before).iterations as f64;
    println!(
        "a Krylov iteration: {:.0}%, counting 4 bytes an entry for the matrix and 2 for its factors",
        600e-9 * entries / iteration / bandwidth
    );

    let dense = faer::Mat::<f64>::from_fn(600, 600, |i, j| (i + j) as f64);
    let rate = 2e-9 * 600f64.powi(3) / cpu_seconds(5, || &dense * &dense);
    let one = ops.constant(1.0);
    let assembly = cpu_seconds(3, || ops.assemble(glymph::ops::WeakForm::diffusion(one.clone())));
    // Three contractions along x and along y, and two along z. Cut elements take more, which is not counted.
    let flops = 2e-9 * f64::from(3 * 243 + 3 * 729 + 2 * 2187) * ops.space().elements() as f64;
    println!(
        "dense products: {rate:.0} GFlop/s; assembling diffusion: {:.0}% of that",
        100.0 * flops / assembly / rate
    );
    Ok(())
}

fn memory() -> glymph::Result<()> {
    let [small, large] = UNIFORM.map(|(size, _)| in_child("evaluate", size));
    let for_ten = 10.0 * (large[0] / large[1]) / (small[0] / small[1]);
    println!(
        "peak: {:.0} MB small, {:.0} MB large: {for_ten:.1} times for ten times the functions",
        small[0], large[0]
    );
    for budget in [1000.0, 10.0] {
        println!(
            "1,000 steps with a budget of {budget} MB: [added MB, seconds, gradient's sum] {:.6?}",
            in_child("long", budget)
        );
    }
    println!("MB after 100 and after 1,000 evaluations: {:.0?}", in_child("repeat", 1000.0));
    Ok(())
}

/// Memory is measured in a process of its own.
fn run_child(task: &str, number: f64) -> glymph::Result<()> {
    match task {
        "evaluate" => {
            let mut case = Ellipsoid::new((number, 0))?;
            case.time_evaluations()?;
            println!("{} {}", resident_megabytes("self", "VmHWM"), case.functions());
        }
        "voxels" => voxels::measure_ellipsoid(number)?,
        "binding" => solver::for_bindings(number as usize)?,
        "long" => {
            let mut case = Ellipsoid::new(UNIFORM[0])?;
            case.problem.value_and_gradient(&case.origin)?;
            let before = resident_megabytes("self", "VmHWM");
            let transport = case.transport.clone().with_memory_budget(1_000_000 * number as usize);
            let mut problem = case.problem_for(&transport, Schedule::uniform(5.0, 5)?.with_substeps(200)?)?;
            let mut sum = 0.0;
            let seconds = cpu_seconds(1, || {
                problem.value_and_gradient(&case.origin).map(|(_, gradient)| sum = gradient.iter().sum())
            });
            println!("{} {seconds} {sum}", resident_megabytes("self", "VmHWM") - before);
        }
        _ => {
            let mut case = Ellipsoid::new((1.5, 0))?;
            for evaluation in 1..=number as usize {
                case.problem.value_and_gradient(&case.origin)?;
                if evaluation == 100 || evaluation == number as usize {
                    println!("{}", resident_megabytes("self", "VmRSS"));
                }
            }
        }
    }
    Ok(())
}
