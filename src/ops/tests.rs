//! The tuned kernels against the plain tensor operations, here on the CPU.

use burn::tensor::{DType, Tensor};

use super::tape::to_vec;
use super::{Discretization, Engine, Interpolation};
use crate::math::squared_error_ratio;
use crate::transport::{Fields, Schedule, Stabilization, Transport};
use crate::{MeshSettings, Region, Space};

/// A misfit, and its gradient by all five fields.
fn misfit_and_gradient(ops: &Discretization, stabilization: Stabilization) -> [Vec<f64>; 2] {
    let parts: [Tensor<1>; 5] = [0.0, 1.0, 2.0, 3.0, 4.0]
        .map(|k| ops.interpolate(|[x, y, z]| 0.01 + 0.005 * (k * x + y - z).sin()).require_grad());
    let [d, x, y, z, gamma] = parts.clone();
    let fields = Fields::new().with_diffusivity(d).with_velocity([x, y, z]).with_clearance(gamma);
    let transport = Transport::new(ops).unwrap().with_stabilization(stabilization);
    let initial = ops.interpolate(|[x, y, z]| 2.0 + x * y - z);
    let last = transport.simulate(&fields, initial.clone(), &Schedule::uniform(5.0, 2).unwrap()).unwrap().last();
    let misfit = transport.norm_squared(last - initial).unwrap();
    let gradients = misfit.backward();
    [to_vec(misfit), parts.iter().flat_map(|part| to_vec(part.grad(&gradients).unwrap())).collect()]
}

#[test]
fn plain_tensor_operations_give_the_kernels_misfit_and_gradient() {
    let region =
        Region::from_level_set([-2.0; 3], [2.0; 3], |[x, y, z]| x * x + 1.2 * y * y + 1.1 * z * z - 3.7).unwrap();
    let space = Space::new(&region, &MeshSettings::new(1.0)).unwrap();
    let cases = [
        (DType::F64, Interpolation::Quadratic, Stabilization::None, 1e-9),
        (DType::F64, Interpolation::Quartic, Stabilization::Supg, 1e-7),
        (DType::F32, Interpolation::Quadratic, Stabilization::None, 1e-3),
    ];
    for (precision, interpolation, stabilization, tolerance) in cases {
        let engine = Engine { precision, is_portable: true, ..Engine::default() };
        let found = misfit_and_gradient(&Discretization::with_engine(&space, interpolation, engine), stabilization);
        let expected = misfit_and_gradient(&Discretization::with_interpolation(&space, interpolation), stabilization);
        for (found, expected) in found.iter().zip(&expected) {
            let error = squared_error_ratio(found, expected).sqrt();
            assert!(error < tolerance, "{precision:?}: {error:e}");
        }
    }
}

#[test]
fn a_mesh_past_the_devices_buffers_is_refused() {
    // WebGPU's default limit.
    let engine = Engine { largest_buffer: 128.0 * 1024.0 * 1024.0, precision: DType::F32, ..Engine::default() };
    assert!(super::portable::check_buffers(5_000, 3, &engine).is_ok());
    assert!(super::portable::check_buffers(50_000, 3, &engine).unwrap_err().to_string().contains("--mesh-size"));
}
