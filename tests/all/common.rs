use glymph::Point;
use glymph::burn::tensor::Tensor;
use glymph::ops::Discretization;
use glymph::transport::Fields;

pub fn numbers<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().try_into_vec().unwrap()
}

pub fn scalar(tensor: Tensor<1>) -> f64 {
    tensor.into_scalar()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    let error = (found / expected - 1.0).abs();
    assert!(error <= tolerance, "{what}: found {found}, expected {expected}, off by {error:.1e}");
}

pub fn vector_field(ops: &Discretization, field: impl Fn(Point) -> Point + Sync) -> [Tensor<1>; 3] {
    [0, 1, 2].map(|axis| ops.interpolate(|point| field(point)[axis]))
}

/// D, the three components of ū, and γ.
pub fn parts(fields: &Fields) -> Vec<Tensor<1>> {
    let Fields { diffusivity, velocity, clearance, .. } = fields.clone();
    diffusivity.into_iter().chain(velocity.into_iter().flatten()).chain(clearance).collect()
}

/// The slope of `function` along each tensor of `direction`, by `backward()`.
pub fn slopes(fields: &Fields, direction: &Fields, function: impl Fn(&Fields) -> Tensor<1>) -> Vec<f64> {
    let fields = fields.clone().map(|field| field.detach().require_grad());
    let gradients = function(&fields).backward();
    let slope = |(field, direction): (Tensor<1>, Tensor<1>)| {
        scalar((field.grad(&gradients).unwrap() * direction.inner()).sum())
    };
    parts(&fields).into_iter().zip(parts(direction)).map(slope).collect()
}
