use glymph::burn::tensor::Tensor;
use glymph::ops::Discretization;
use glymph::study::Study;
use glymph::transport::Fields;
use glymph::{MeshSettings, Point, Region, Space};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub fn numbers<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().convert::<f64>().try_into_vec().unwrap()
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

pub fn random(count: usize, seed: u64, range: std::ops::Range<f64>) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(range.clone())).collect()
}

pub fn random_field(ops: &Discretization, seed: u64, range: std::ops::Range<f64>) -> Tensor<1> {
    ops.tensor(random(ops.space().size(), seed, range))
}

/// Rough fields, whose velocity is neither solenoidal nor zero on Γ.
pub fn random_fields(ops: &Discretization, seed: u64) -> Fields {
    Fields::new()
        .with_diffusivity(random_field(ops, seed, 0.005..0.02))
        .with_velocity([1, 2, 3].map(|k| random_field(ops, seed + k, -0.03..0.04)))
        .with_clearance(random_field(ops, seed + 4, 0.001..0.01))
}

/// A small ellipsoid with one level of boundary refinement.
pub fn ellipsoid() -> Space {
    let level_set = |[x, y, z]: Point| (x / 2.6).powi(2) + (y / 1.9).powi(2) + (z / 1.4).powi(2) - 1.0;
    let region = Region::from_level_set([-3.0, -2.0, -2.0], [3.0, 2.0, 2.0], level_set).unwrap();
    Space::new(&region, &MeshSettings::new(1.0)).unwrap()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// ‖found − expected‖ / ‖expected‖.
pub fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let difference: Vec<f64> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
    (dot(&difference, &difference) / dot(expected, expected)).sqrt()
}

/// A small phantom on a coarse mesh, with `settings` added.
pub fn small_study(settings: &str) -> Study {
    let base = "mesh.size = 2\nmesh.boundary_levels = 0\nphantom.voxel_size = 0.6\nphantom.steps = 7\n";
    format!("{base}{settings}").parse().unwrap()
}

/// A file among the data that the ignored tests read. They fail without it.
pub fn data(name: &str) -> std::path::PathBuf {
    let default = || concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data").into();
    let path = std::path::PathBuf::from(std::env::var_os("GLYMPH_DATA").unwrap_or_else(default)).join(name);
    assert!(path.exists(), "{} is missing: set GLYMPH_DATA to the folder of test data", path.display());
    path
}
