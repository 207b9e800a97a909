//! A forward simulation: a cloud of tracer in a ball that turns, and leaks through its base.
//!
//!     cargo run --release --example forward

use glymph::ops::Discretization;
use glymph::transport::{Fields, Schedule, Transport};
use glymph::{MeshSettings, Region, Space};

fn main() -> glymph::Result<()> {
    // A region is where a level set is negative. Splines on a box mesh are cut along its surface.
    let ball = Region::from_level_set([-3.2; 3], [3.2; 3], |[x, y, z]| x.hypot(y).hypot(z) - 3.0)?;
    let ops = Discretization::new(&Space::new(&ball, &MeshSettings::new(0.8))?);
    let transport = Transport::new(&ops)?;

    // Fields are tensors of spline coefficients. The velocity need not be divergence-free.
    let fields = Fields::new()
        .with_diffusivity(ops.interpolate(|_| 0.005))
        .with_velocity([
            ops.interpolate(|[_, _, z]| 0.01 * z),
            ops.interpolate(|_| 0.0),
            ops.interpolate(|[x, _, _]| -0.01 * x),
        ])
        .with_clearance(ops.interpolate(|[_, _, z]| 0.01 * (-z).exp().min(3.0)));
    let cloud = ops.interpolate(|[x, y, z]| (-((x - 1.5).powi(2) + y * y + z * z)).exp());

    // Frames may be uneven, with several time steps from one to the next.
    let schedule = Schedule::at_times(&[0.0, 10.0, 30.0, 60.0, 120.0])?.with_substeps(4)?;
    let run = transport.simulate(&fields, cloud, &schedule)?;

    println!("minute   mass    k_eff  unaccounted");
    for (time, frame) in schedule.times().into_iter().zip(transport.balance(&fields, &run)?) {
        println!("{time:6} {:6.3} {:8.5} {:12.0e}", frame.mass, frame.k_eff, frame.delta_m);
        assert!(frame.delta_m.abs() < 1e-10 * frame.mass, "the skew form conserves mass");
    }
    Ok(())
}
