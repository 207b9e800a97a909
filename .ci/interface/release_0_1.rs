//! Every public item of release 0.1, used with the types that it had then. `check` compiles this, and nothing runs it.
//!
//! An error here means that a user's program would break: mend the library, and leave this file as it is.

#![allow(unused)]

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, ControlFlow, Mul, Neg, Range, Sub};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use glymph::burn::module::Module;
use glymph::burn::tensor::{Device, Tensor};
use glymph::ndarray::{Array2, Array3, Array4, ArrayView3, ArrayView4};
#[cfg(feature = "argmin")]
use glymph::optimize::{Argmin, argmin};
use glymph::{burn, ndarray, sprs};
use serde::Serialize;
use serde::de::DeserializeOwned;

use glymph::{Error, MeshSettings, Point, Projection, Region, Result, Sampler, Space};
use glymph::image::{Change, FrameRange, Grid, Image, Mask, Scan};
use glymph::inverse::{
    Derivation, Field, Laplace, Misfit, Observations, Parameters, Prior, Problem, Sensitivities, Smoothness, Unknowns,
};
use glymph::ops::{Backend, Derivative, Discretization, Interpolation, NodalVector, Operator, WeakForm, Work};
use glymph::optimize::{
    Backtracking, ConjugateGradient, Cost, Descent, Direction, FullGaussNewton, GaussNewton, GradientDescent, Iterate,
    Iteration, Lbfgs, LevenbergMarquardt, Method, Minimum, Objective, Optimizer, StepControl, StopReason, Stopping,
    StrongWolfe, minimize,
};
use glymph::results::{Folder, write_report};
use glymph::study::{
    AdcUnit, Brain, Calibration, Case, Checksum, Comparing, Comparison, Correction, CorrectionSummary, Data, Detail,
    Divergence, Entry, Errors, Estimate, FieldErrors, Fit, FitSummary, FlowTest, Forward, FrameScore, GradientCheck,
    Input, Inspection, Maps, Meshing, Model, Outcome, Phantom, PriorChoice, Progress, Record, RegionSummary, Side, Size,
    SmoothnessChoice, Source, Spread, Standings, StoredFields, Study, Summary, Task, Terms, Uncertainty, Variant,
    Verdict, Watch, calibrate, check_gradient, correct, quietly, simulate,
};
use glymph::transport::{Balance, Equation, Fields, Form, Run, Schedule, Stabilization, Transport};

// glymph

mod error {
    use super::*;
    const _: fn(String) -> Error = Error::Input;
    fn file_path(it: Error) -> Option<PathBuf> { if let Error::File { path, .. } = it { Some(path) } else { None } }
    fn file_source(it: Error) -> Option<std::io::Error> { if let Error::File { source, .. } = it { Some(source) } else { None } }
    const _: fn(String) -> Error = Error::Computation;
    fn traits(it: Error) -> impl Debug + std::error::Error { it }
}

fn result_alias<T, E>(it: Result<T, E>) -> std::result::Result<T, E> { it }

mod region {
    use super::*;
    fn traits(it: Region) -> impl Clone { it }
    fn from_level_set(lower: Point, upper: Point, level_set: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Result<Region> { Region::from_level_set(lower, upper, level_set) }
    fn below_plane(lower: Point, upper: Point, normal: Point, offset: f64) -> Result<Region> { Region::below_plane(lower, upper, normal, offset) }
    fn from_voxels(inside: ArrayView3<bool>, origin: Point, voxel_size: Point) -> Result<Region> { Region::from_voxels(inside, origin, voxel_size) }
    fn bounds(it: &Region) -> [Point; 2] { Region::bounds(it) }
}

fn point_alias(it: Point) -> [f64; 3] { it }

mod mesh_settings {
    use super::*;
    fn field_size(it: MeshSettings) -> f64 { it.size }
    fn field_uniform_levels(it: MeshSettings) -> u8 { it.uniform_levels }
    fn field_boundary_levels(it: MeshSettings) -> u8 { it.boundary_levels }
    fn field_quadrature_depth(it: MeshSettings) -> u8 { it.quadrature_depth }
    fn field_quadrature_order(it: MeshSettings) -> u8 { it.quadrature_order }
    fn traits(it: MeshSettings) -> impl Clone + Copy + Debug + PartialEq { it }
    fn new(size: f64) -> MeshSettings { MeshSettings::new(size) }
    fn with_uniform_levels(it: MeshSettings, uniform_levels: u8) -> MeshSettings { MeshSettings::with_uniform_levels(it, uniform_levels) }
    fn with_boundary_levels(it: MeshSettings, boundary_levels: u8) -> MeshSettings { MeshSettings::with_boundary_levels(it, boundary_levels) }
    fn with_quadrature(it: MeshSettings, quadrature_depth: u8, quadrature_order: u8) -> MeshSettings { MeshSettings::with_quadrature(it, quadrature_depth, quadrature_order) }
}

mod projection {
    use super::*;
    fn new(space: &Space, sampler: Sampler, spacing: f64) -> Result<Projection> { Projection::new(space, sampler, spacing) }
    fn project(it: &Projection, values: &[f64]) -> Result<Vec<f64>> { Projection::project(it, values) }
    fn sampler(it: &Projection) -> &Sampler { Projection::sampler(it) }
}

mod sampler {
    use super::*;
    fn traits(it: Sampler) -> impl Clone { it }
    fn values(it: &Sampler, coefficients: &[f64]) -> Result<Vec<f64>> { Sampler::values(it, coefficients) }
    fn gradients(it: &Sampler, coefficients: &[f64]) -> Result<Vec<Point>> { Sampler::gradients(it, coefficients) }
    fn points(it: &Sampler) -> Vec<Point> { Sampler::points(it) }
}

mod space {
    use super::*;
    fn traits(it: Space) -> impl Clone + Debug { it }
    fn new(region: &Region, settings: &MeshSettings) -> Result<Space> { Space::new(region, settings) }
    fn size(it: &Space) -> usize { Space::size(it) }
    fn elements(it: &Space) -> usize { Space::elements(it) }
    fn settings(it: &Space) -> &MeshSettings { Space::settings(it) }
    fn centres(it: &Space) -> Vec<Point> { Space::centres(it) }
    fn interpolate(it: &Space, field: impl Fn(Point) -> f64 + Sync) -> Vec<f64> { Space::interpolate(it, field) }
    fn sampler(it: &Space, points: &[Point]) -> Result<Sampler> { Space::sampler(it, points) }
}

// glymph::image

mod grid {
    use super::*;
    fn traits(it: Grid) -> impl Clone + Copy + Debug + PartialEq + Display { it }
    fn new(shape: [usize; 3], affine: [[f64; 4]; 3]) -> Result<Grid> { Grid::new(shape, affine) }
    fn regular(shape: [usize; 3], voxel_size: Point) -> Result<Grid> { Grid::regular(shape, voxel_size) }
    fn with_voxel_size(it: Grid, voxel_size: Point) -> Result<Grid> { Grid::with_voxel_size(it, voxel_size) }
    fn shape(it: &Grid) -> [usize; 3] { Grid::shape(it) }
    fn affine(it: &Grid) -> [[f64; 4]; 3] { Grid::affine(it) }
    fn voxel_size(it: &Grid) -> Point { Grid::voxel_size(it) }
    fn voxel_volume(it: &Grid) -> f64 { Grid::voxel_volume(it) }
    fn world(it: &Grid, voxel: [usize; 3]) -> Point { Grid::world(it, voxel) }
    fn orientation(it: &Grid) -> String { Grid::orientation(it) }
    fn to_model(it: &Grid, world: Point) -> Point { Grid::to_model(it, world) }
    fn to_world(it: &Grid, model: Point) -> Point { Grid::to_world(it, model) }
}

mod mask {
    use super::*;
    fn traits(it: Mask) -> impl Clone + Debug + PartialEq { it }
    fn new(grid: Grid, inside: ArrayView3<bool>) -> Result<Mask> { Mask::new(grid, inside) }
    fn from_image(image: &Image) -> Result<Mask> { Mask::from_image(image) }
    fn grid(it: &Mask) -> &Grid { Mask::grid(it) }
    fn count(it: &Mask) -> usize { Mask::count(it) }
    fn volume(it: &Mask) -> f64 { Mask::volume(it) }
    fn centres(it: &Mask) -> Vec<Point> { Mask::centres(it) }
    fn region(it: &Mask) -> Result<Region> { Mask::region(it) }
    fn gather(it: &Mask, image: &Image) -> Result<Vec<Vec<f64>>> { Mask::gather(it, image) }
    fn resample(it: &Mask, image: &Image) -> Result<Vec<Vec<f64>>> { Mask::resample(it, image) }
    fn scatter(it: &Mask, lists: &[impl AsRef<[f64]>]) -> Result<Image> { Mask::scatter(it, lists) }
    fn outermost(it: &Mask) -> Vec<bool> { Mask::outermost(it) }
    fn on_grid(it: &Mask, grid: &Grid) -> Result<Mask> { Mask::on_grid(it, grid) }
}

mod frame_range {
    use super::*;
    fn traits(it: FrameRange) -> impl Clone + Copy + Debug + PartialEq + Eq + Serialize + DeserializeOwned + FromStr + Display { it }
    fn new(first: usize, last: usize) -> Result<FrameRange> { FrameRange::new(first, last) }
    fn first(it: FrameRange) -> usize { FrameRange::first(it) }
    fn last(it: FrameRange) -> usize { FrameRange::last(it) }
}

mod change {
    use super::*;
    const _: Change = Change::Difference;
    const _: Change = Change::Percent;
    const _: &[Change] = Change::ALL;
    fn name(it: Change) -> &'static str { it.name() }
    fn traits(it: Change) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod scan {
    use super::*;
    fn traits(it: Scan) -> impl Clone + Debug { it }
    fn new(series: &Image, mask: Mask) -> Result<Scan> { Scan::new(series, mask) }
    fn from_lists(mask: Mask, frames: Vec<Vec<f64>>, times: Vec<f64>) -> Result<Scan> { Scan::from_lists(mask, frames, times) }
    fn subtract_baseline(it: Scan, baseline: FrameRange, change: Change) -> Result<Scan> { Scan::subtract_baseline(it, baseline, change) }
    fn window(it: &Scan, window: FrameRange) -> Result<Scan> { Scan::window(it, window) }
    fn mask(it: &Scan) -> &Mask { Scan::mask(it) }
    fn frames(it: &Scan) -> &[Vec<f64>] { Scan::frames(it) }
    fn times(it: &Scan) -> &[f64] { Scan::times(it) }
    fn totals(it: &Scan) -> Vec<f64> { Scan::totals(it) }
    fn clearance_window(it: &Scan) -> Option<FrameRange> { Scan::clearance_window(it) }
    fn noise(it: &Scan) -> f64 { Scan::noise(it) }
    fn missing(it: &Scan) -> usize { Scan::missing(it) }
}

mod image {
    use super::*;
    fn traits(it: Image) -> impl Clone + Debug { it }
    fn new(grid: Grid, values: Array4<f64>) -> Result<Image> { Image::new(grid, values) }
    fn read(path: impl AsRef<Path>) -> Result<Image> { Image::read(path) }
    fn write(it: &Image, path: impl AsRef<Path>) -> Result<()> { Image::write(it, path) }
    fn write_vector(it: &Image, path: impl AsRef<Path>) -> Result<()> { Image::write_vector(it, path) }
    fn with_interval(it: Image, interval: f64) -> Result<Image> { Image::with_interval(it, interval) }
    fn grid(it: &Image) -> &Grid { Image::grid(it) }
    fn values(it: &Image) -> ArrayView4<'_, f64> { Image::values(it) }
    fn volumes(it: &Image) -> usize { Image::volumes(it) }
    fn interval(it: &Image) -> Option<f64> { Image::interval(it) }
    fn warnings(it: &Image) -> &[String] { Image::warnings(it) }
}

// glymph::inverse

mod field {
    use super::*;
    const _: Field = Field::Diffusivity;
    const _: Field = Field::Velocity;
    const _: Field = Field::Clearance;
    const _: &[Field] = Field::ALL;
    fn name(it: Field) -> &'static str { it.name() }
    fn traits(it: Field) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod laplace {
    use super::*;
    fn traits(it: Laplace) -> impl Clone + Debug { it }
    fn new(problem: &mut Problem, x: &[f64], rank: usize) -> Result<Laplace> { Laplace::new(problem, x, rank) }
    fn eigenvalues(it: &Laplace) -> &[f64] { Laplace::eigenvalues(it) }
    fn variance(it: &Laplace, gradient: &[f64]) -> Result<f64> { Laplace::variance(it, gradient) }
    fn draw(it: &Laplace, normals: &[f64]) -> Result<Vec<f64>> { Laplace::draw(it, normals) }
}

mod parameters {
    use super::*;
    fn traits(it: Parameters) -> impl Module + Debug { it }
    fn new(problem: &Problem, x: &[f64]) -> glymph::Result<Parameters> { Parameters::new(problem, x) }
    fn tensor(it: &Parameters) -> Tensor<1> { Parameters::tensor(it) }
    fn to_vec(it: &Parameters) -> Vec<f64> { Parameters::to_vec(it) }
}

mod misfit {
    use super::*;
    const _: Misfit = Misfit::Centred;
    const _: Misfit = Misfit::All;
    const _: Misfit = Misfit::Last;
    const _: &[Misfit] = Misfit::ALL;
    fn name(it: Misfit) -> &'static str { it.name() }
    fn traits(it: Misfit) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod observations {
    use super::*;
    fn traits(it: Observations) -> impl Clone + Debug { it }
    fn new(frames: Vec<Tensor<1>>, schedule: Schedule, noise: f64, voxel_volume: f64) -> Result<Observations> { Observations::new(frames, schedule, noise, voxel_volume) }
    fn with_misfit(it: Observations, misfit: Misfit) -> Observations { Observations::with_misfit(it, misfit) }
}

mod prior {
    use super::*;
    fn field_diffusivity(it: Prior) -> Smoothness { it.diffusivity }
    fn field_velocity(it: Prior) -> Smoothness { it.velocity }
    fn field_clearance(it: Prior) -> Smoothness { it.clearance }
    fn traits(it: Prior) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
    fn with_length(length: f64) -> Prior { Prior::with_length(length) }
}

mod smoothness {
    use super::*;
    fn field_deviation(it: Smoothness) -> f64 { it.deviation }
    fn field_length(it: Smoothness) -> f64 { it.length }
    fn traits(it: Smoothness) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
    fn new(deviation: f64, length: f64) -> Smoothness { Smoothness::new(deviation, length) }
}

mod problem {
    use super::*;
    fn traits(it: Problem) -> impl Clone + Debug + Objective { it }
    fn new(transport: &Transport, unknowns: Unknowns, observations: Observations) -> Result<Problem> { Problem::new(transport, unknowns, observations) }
    fn balanced(it: Problem, x: &[f64]) -> Result<Problem> { Problem::balanced(it, x) }
    fn unknowns(it: &Problem) -> &Unknowns { Problem::unknowns(it) }
    fn fields(it: &Problem, x: &[f64]) -> Result<Fields> { Problem::fields(it, x) }
    fn loss(it: &Problem, x: Tensor<1>) -> Result<Tensor<1>> { Problem::loss(it, x) }
}

mod derivation {
    use super::*;
    const _: Derivation = Derivation::Exact;
    const _: Derivation = Derivation::Printed;
    const _: &[Derivation] = Derivation::ALL;
    fn name(it: Derivation) -> &'static str { it.name() }
    fn traits(it: Derivation) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod sensitivities {
    use super::*;
    fn traits(it: Sensitivities) -> impl Debug { it }
    fn new(transport: &Transport, run: &Run, derivation: Derivation) -> Result<Sensitivities> { Sensitivities::new(transport, run, derivation) }
    fn tangent(it: &Sensitivities, direction: &Fields) -> Result<Vec<Vec<f64>>> { Sensitivities::tangent(it, direction) }
    fn matrix(it: &Sensitivities, frame: usize) -> Result<Array2<f64>> { Sensitivities::matrix(it, frame) }
}

mod unknowns {
    use super::*;
    fn traits(it: Unknowns) -> impl Clone + Debug { it }
    fn with_prior(ops: &Discretization, start: &Fields, free: &[Field], prior: &Prior) -> Result<Unknowns> { Unknowns::with_prior(ops, start, free, prior) }
    fn without_prior(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Unknowns> { Unknowns::without_prior(ops, start, free) }
    fn raw(ops: &Discretization, start: &Fields, free: &[Field]) -> Result<Unknowns> { Unknowns::raw(ops, start, free) }
    fn free(it: &Unknowns) -> Vec<Field> { Unknowns::free(it) }
    fn range(it: &Unknowns, field: Field) -> Range<usize> { Unknowns::range(it, field) }
    fn dimension(it: &Unknowns) -> usize { Unknowns::dimension(it) }
    fn precisions(it: &Unknowns) -> &[f64] { Unknowns::precisions(it) }
    fn fields(it: &Unknowns, x: Tensor<1>) -> Result<Fields> { Unknowns::fields(it, x) }
}

// glymph::ops

mod backend {
    use super::*;
    const _: Backend = Backend::Flex;
    const _: Backend = Backend::NdArray;
    const _: Backend = Backend::Wgpu;
    const _: Backend = Backend::WgpuDouble;
    const _: &[Backend] = Backend::ALL;
    fn name(it: Backend) -> &'static str { it.name() }
    fn traits(it: Backend) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod discretization {
    use super::*;
    fn traits(it: Discretization) -> impl Clone + Debug { it }
    fn new(space: &Space) -> Discretization { Discretization::new(space) }
    fn with_interpolation(space: &Space, interpolation: Interpolation) -> Discretization { Discretization::with_interpolation(space, interpolation) }
    fn on_backend(space: &Space, interpolation: Interpolation, backend: Backend) -> Result<Discretization> { Discretization::on_backend(space, interpolation, backend) }
    fn space(it: &Discretization) -> &Space { Discretization::space(it) }
    fn device(it: &Discretization) -> &Device { Discretization::device(it) }
    fn work(it: &Discretization) -> Work { Discretization::work(it) }
    fn tensor(it: &Discretization, values: impl Into<Vec<f64>>) -> Tensor<1> { Discretization::tensor(it, values) }
    fn interpolate(it: &Discretization, field: impl Fn(Point) -> f64 + Sync) -> Tensor<1> { Discretization::interpolate(it, field) }
    fn constant(it: &Discretization, value: f64) -> Tensor<2> { Discretization::constant(it, value) }
    fn tabulate(it: &Discretization, function: impl Fn(Point) -> f64) -> Tensor<2> { Discretization::tabulate(it, function) }
    fn element_size(it: &Discretization) -> Tensor<2> { Discretization::element_size(it) }
    fn evaluate(it: &Discretization, field: Tensor<1>, derivative: Derivative) -> Result<Tensor<2>> { Discretization::evaluate(it, field, derivative) }
    fn values(it: &Discretization, field: Tensor<1>) -> Result<Tensor<2>> { Discretization::values(it, field) }
    fn gradient(it: &Discretization, field: Tensor<1>) -> Result<NodalVector> { Discretization::gradient(it, field) }
    fn assemble(it: &Discretization, form: WeakForm) -> Result<Operator> { Discretization::assemble(it, form) }
}

mod interpolation {
    use super::*;
    const _: Interpolation = Interpolation::Quadratic;
    const _: Interpolation = Interpolation::Quartic;
    fn traits(it: Interpolation) -> impl Clone + Copy + Debug + Default + PartialEq + Eq { it }
}

mod derivative {
    use super::*;
    fn traits(it: Derivative) -> impl Clone + Copy + Debug + PartialEq + Eq { it }
    const _: Derivative = Derivative::VALUE;
    const _: [Derivative; 3] = Derivative::GRADIENT;
    const _: [Derivative; 3] = Derivative::SECOND;
}

fn nodal_vector_alias(it: NodalVector) -> [Tensor<2>; 3] { it }

mod weak_form {
    use super::*;
    fn traits(it: WeakForm) -> impl Clone + Debug + Default + Add<Output = WeakForm> + Sub<Output = WeakForm> + Neg<Output = WeakForm> + Mul<f64> { it }
    fn volume(f: Tensor<2>, test: Derivative, trial: Derivative) -> WeakForm { WeakForm::volume(f, test, trial) }
    fn boundary(f: Tensor<2>) -> WeakForm { WeakForm::boundary(f) }
    fn mass(f: Tensor<2>) -> WeakForm { WeakForm::mass(f) }
    fn diffusion(f: Tensor<2>) -> WeakForm { WeakForm::diffusion(f) }
    fn advection(u: NodalVector) -> WeakForm { WeakForm::advection(u) }
    fn laplacian(f: Tensor<2>) -> WeakForm { WeakForm::laplacian(f) }
    fn transposed(it: WeakForm) -> WeakForm { WeakForm::transposed(it) }
    fn skew_part(it: WeakForm) -> WeakForm { WeakForm::skew_part(it) }
    fn detach(it: WeakForm) -> WeakForm { WeakForm::detach(it) }
}

mod operator {
    use super::*;
    fn traits(it: Operator) -> impl Clone + Debug { it }
    fn apply(it: &Operator, x: Tensor<1>) -> Result<Tensor<1>> { Operator::apply(it, x) }
    fn solve(it: &Operator, b: Tensor<1>) -> Result<Tensor<1>> { Operator::solve(it, b) }
    fn detach(it: &Operator) -> Operator { Operator::detach(it) }
    fn to_sparse(it: &Operator) -> sprs::CsMat<f64> { Operator::to_sparse(it) }
}

mod work {
    use super::*;
    fn field_assemblies(it: Work) -> usize { it.assemblies }
    fn field_pull_backs(it: Work) -> usize { it.pull_backs }
    fn field_factorisations(it: Work) -> usize { it.factorisations }
    fn field_solves(it: Work) -> usize { it.solves }
    fn field_iterations(it: Work) -> usize { it.iterations }
    fn traits(it: Work) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Serialize + DeserializeOwned + Sub<Output = Work> { it }
}

// glymph::optimize

mod backtracking {
    use super::*;
    fn traits(it: Backtracking) -> impl Clone + Copy + Debug + Default + StepControl { it }
}

mod levenberg_marquardt {
    use super::*;
    fn traits(it: LevenbergMarquardt) -> impl Clone + Copy + Debug + Default + StepControl { it }
}

mod descent {
    use super::*;
    fn traits(it: Descent<Lbfgs, StrongWolfe>) -> impl Clone + Debug + Optimizer { it }
    fn new<D: Direction, S: StepControl>(direction: D, control: S) -> Descent<D, S> { Descent::new(direction, control) }
}

mod direction {
    use super::*;
    struct Required;
    impl Direction for Required {
        fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> { unimplemented!() }
    }
    struct Every;
    impl Direction for Every {
        fn propose(&mut self, objective: &mut dyn Objective, at: &Iterate, damping: f64) -> Result<Vec<f64>> { unimplemented!() }
        fn learn(&mut self, _from: &Iterate, _to: &Iterate) { unimplemented!() }
        fn reset(&mut self) { unimplemented!() }
        fn patience(&self) -> usize { unimplemented!() }
    }
    fn as_object(it: &Required) -> &dyn Direction { it }
}

mod optimizer {
    use super::*;
    struct Required;
    impl Optimizer for Required {
        fn step(&mut self, objective: &mut dyn Objective, from: &Iterate) -> Result<Option<Iterate>> { unimplemented!() }
    }
    struct Every;
    impl Optimizer for Every {
        fn step(&mut self, objective: &mut dyn Objective, from: &Iterate) -> Result<Option<Iterate>> { unimplemented!() }
        fn patience(&self) -> usize { unimplemented!() }
    }
    fn as_object(it: &Required) -> &dyn Optimizer { it }
}

mod step_control {
    use super::*;
    struct Required;
    impl StepControl for Required {
        fn advance(&mut self, objective: &mut dyn Objective, direction: &mut dyn Direction, from: &Iterate) -> Result<Option<Iterate>> { unimplemented!() }
    }
    fn as_object(it: &Required) -> &dyn StepControl { it }
}

mod iteration {
    use super::*;
    fn field_number(it: Iteration) -> usize { it.number }
    fn field_iterate<'a>(it: Iteration<'a>) -> &'a Iterate { it.iterate }
    fn field_cost(it: Iteration) -> Cost { it.cost }
    fn traits(it: Iteration<'static>) -> impl Clone + Copy + Debug { it }
}

mod minimum {
    use super::*;
    fn field_x(it: Minimum) -> Vec<f64> { it.x }
    fn field_value(it: Minimum) -> f64 { it.value }
    fn field_history(it: Minimum) -> Vec<f64> { it.history }
    fn field_reason(it: Minimum) -> StopReason { it.reason }
    fn field_cost(it: Minimum) -> Cost { it.cost }
    fn traits(it: Minimum) -> impl Clone + Debug { it }
}

mod stop_reason {
    use super::*;
    const _: StopReason = StopReason::Plateau;
    const _: StopReason = StopReason::SmallGradient;
    const _: StopReason = StopReason::NoProgress;
    const _: StopReason = StopReason::MaxIterations;
    const _: StopReason = StopReason::Stopped;
    fn traits(it: StopReason) -> impl Clone + Copy + Debug + PartialEq + Eq + Serialize + DeserializeOwned + Display { it }
}

mod stopping {
    use super::*;
    fn field_max_iterations(it: Stopping) -> usize { it.max_iterations }
    fn field_plateau(it: Stopping) -> f64 { it.plateau }
    fn field_gradient_reduction(it: Stopping) -> f64 { it.gradient_reduction }
    fn traits(it: Stopping) -> impl Clone + Copy + Debug + PartialEq + Default { it }
}

fn call_minimize(objective: &mut dyn Objective, optimizer: &mut dyn Optimizer, start: Vec<f64>, stopping: &Stopping, watch: impl FnMut(&Iteration) -> ControlFlow<()>) -> Result<Minimum> { minimize(objective, optimizer, start, stopping, watch) }

mod conjugate_gradient {
    use super::*;
    fn traits(it: ConjugateGradient) -> impl Clone + Debug + Default + Direction { it }
}

mod gradient_descent {
    use super::*;
    fn traits(it: GradientDescent) -> impl Clone + Debug + Default + Direction { it }
}

mod full_gauss_newton {
    use super::*;
    fn traits(it: FullGaussNewton) -> impl Clone + Copy + Debug + Default + Direction { it }
}

mod gauss_newton {
    use super::*;
    fn traits(it: GaussNewton) -> impl Clone + Copy + Debug + Default + Direction { it }
    fn new(tolerance: f64, max_products: usize) -> GaussNewton { GaussNewton::new(tolerance, max_products) }
}

mod lbfgs {
    use super::*;
    fn traits(it: Lbfgs) -> impl Clone + Debug + Default + Direction { it }
    fn new(memory: usize) -> Lbfgs { Lbfgs::new(memory) }
}

mod method {
    use super::*;
    const _: Method = Method::Lbfgs;
    const _: Method = Method::BoundedLbfgs;
    const _: Method = Method::GaussNewton;
    const _: Method = Method::GaussNewtonLineSearch;
    const _: Method = Method::FullGaussNewton;
    const _: Method = Method::ConjugateGradient;
    const _: Method = Method::GradientDescent;
    const _: &[Method] = Method::ALL;
    fn name(it: Method) -> &'static str { it.name() }
    fn traits(it: Method) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
    fn optimizer(it: Method) -> Box<dyn Optimizer> { Method::optimizer(it) }
}

mod cost {
    use super::*;
    fn field_evaluations(it: Cost) -> usize { it.evaluations }
    fn field_products(it: Cost) -> usize { it.products }
    fn field_solves(it: Cost) -> usize { it.solves }
    fn traits(it: Cost) -> impl Clone + Copy + Debug + Default + PartialEq + Eq { it }
}

mod iterate {
    use super::*;
    fn field_x(it: Iterate) -> Vec<f64> { it.x }
    fn field_value(it: Iterate) -> f64 { it.value }
    fn field_gradient(it: Iterate) -> Vec<f64> { it.gradient }
    fn traits(it: Iterate) -> impl Clone + Debug + PartialEq { it }
    fn at(objective: &mut dyn Objective, x: Vec<f64>) -> Result<Iterate> { Iterate::at(objective, x) }
    fn moved(it: &Iterate, objective: &mut dyn Objective, length: f64, direction: &[f64]) -> Result<Option<Iterate>> { Iterate::moved(it, objective, length, direction) }
    fn try_at(objective: &mut dyn Objective, x: Vec<f64>) -> Result<Option<Iterate>> { Iterate::try_at(objective, x) }
}

mod objective {
    use super::*;
    struct Required;
    impl Objective for Required {
        fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> { unimplemented!() }
    }
    struct Every;
    impl Objective for Every {
        fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> { unimplemented!() }
        fn value(&mut self, x: &[f64]) -> Result<f64> { unimplemented!() }
        fn accept(&mut self, _x: &[f64]) -> bool { unimplemented!() }
        fn jacobian_product(&mut self, _x: &[f64], _v: &[f64]) -> Result<Vec<f64>> { unimplemented!() }
        fn jacobian_transpose_product(&mut self, _x: &[f64], _w: &[f64]) -> Result<Vec<f64>> { unimplemented!() }
        fn prior_product(&mut self, v: &[f64]) -> Result<Vec<f64>> { unimplemented!() }
        fn gauss_newton_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> { unimplemented!() }
        fn gauss_newton_solve(&mut self, x: &[f64], b: &[f64], damping: f64) -> Result<Vec<f64>> { unimplemented!() }
        fn lower_bounds(&self) -> Option<Vec<f64>> { unimplemented!() }
        fn solves(&self) -> usize { unimplemented!() }
    }
    fn as_object(it: &Required) -> &dyn Objective { it }
}

mod strong_wolfe {
    use super::*;
    fn traits(it: StrongWolfe) -> impl Clone + Copy + Debug + Default + StepControl { it }
    fn new(curvature: f64) -> StrongWolfe { StrongWolfe::new(curvature) }
}

#[cfg(feature = "argmin")]
mod argmin_adapter {
    use super::*;
    fn traits(it: Argmin<'static>) -> impl Debug { it }
    fn new<'a>(objective: &'a mut dyn Objective) -> Argmin<'a> { Argmin::new(objective) }
}

// glymph::results

mod folder {
    use super::*;
    fn traits(it: Folder) -> impl Debug { it }
    fn path(it: &Folder) -> &Path { Folder::path(it) }
    fn claim(path: impl AsRef<Path>, overwrite: bool) -> Result<Folder> { Folder::claim(path, overwrite) }
    fn save(it: Folder, outcome: &Outcome) -> Result<()> { Folder::save(it, outcome) }
    fn claim_for_standings(path: impl AsRef<Path>, overwrite: bool) -> Result<Folder> { Folder::claim_for_standings(path, overwrite) }
    fn save_standings(it: Folder, standings: &Standings) -> Result<()> { Folder::save_standings(it, standings) }
}

fn call_write_report(folder: impl AsRef<Path>) -> Result<()> { write_report(folder) }

// glymph::study

mod brain {
    use super::*;
    fn traits(it: Brain) -> impl Debug { it }
    fn new(mask: &Mask, mesh: &MeshSettings, model: &Model) -> Result<Brain> { Brain::new(mask, mesh, model) }
    fn mask(it: &Brain) -> &Mask { Brain::mask(it) }
    fn transport(it: &Brain) -> &Transport { Brain::transport(it) }
    fn ops(it: &Brain) -> &Discretization { Brain::ops(it) }
    fn project(it: &Brain, values: &[f64]) -> Result<Tensor<1>> { Brain::project(it, values) }
    fn project_frames(it: &Brain, scan: &Scan) -> Result<Vec<Tensor<1>>> { Brain::project_frames(it, scan) }
    fn sample(it: &Brain, field: &Tensor<1>) -> Result<Vec<f64>> { Brain::sample(it, field) }
    fn maps(it: &Brain, fields: &Fields) -> Result<Maps> { Brain::maps(it, fields) }
}

mod calibration {
    use super::*;
    fn traits(it: Calibration<'static>) -> impl Debug { it }
    fn new<'a>(study: &Study, data: &'a Data, watch: &mut Watch) -> Result<Calibration<'a>> { Calibration::new(study, data, watch) }
    fn brain<'s, 'a>(it: &'s Calibration<'a>) -> &'s Brain { Calibration::brain(it) }
    fn problem<'s, 'a>(it: &'s Calibration<'a>) -> &'s Problem { Calibration::problem(it) }
    fn problem_mut<'s, 'a>(it: &'s mut Calibration<'a>) -> &'s mut Problem { Calibration::problem_mut(it) }
    fn start<'s, 'a>(it: &'s Calibration<'a>) -> &'s [f64] { Calibration::start(it) }
    fn run<'a>(it: Calibration<'a>, optimizer: &mut dyn Optimizer, watch: &mut Watch) -> Result<Outcome> { Calibration::run(it, optimizer, watch) }
    fn conclude<'a>(it: Calibration<'a>, x: &[f64], watch: &mut Watch) -> Result<Outcome> { Calibration::conclude(it, x, watch) }
}

fn call_calibrate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> { calibrate(study, data, watch) }

mod gradient_check {
    use super::*;
    fn field_field(it: GradientCheck) -> Field { it.field }
    fn field_autodiff(it: GradientCheck) -> f64 { it.autodiff }
    fn field_hand_derived(it: GradientCheck) -> Option<f64> { it.hand_derived }
    fn field_finite_difference(it: GradientCheck) -> f64 { it.finite_difference }
    fn field_printed(it: GradientCheck) -> f64 { it.printed }
    fn field_printed_tangent_error(it: GradientCheck) -> Option<f64> { it.printed_tangent_error }
    fn field_taylor_order(it: GradientCheck) -> Option<f64> { it.taylor_order }
    fn field_passed(it: GradientCheck) -> bool { it.passed }
    fn traits(it: GradientCheck) -> impl Clone + Debug + PartialEq + Serialize { it }
}

fn call_check_gradient(study: &Study, data: &Data, watch: &mut Watch) -> Result<Vec<GradientCheck>> { check_gradient(study, data, watch) }

mod comparison {
    use super::*;
    fn traits(it: Comparison<'static>) -> impl Debug { it }
    fn new<'a>(study: &Study) -> Comparison<'a> { Comparison::new(study) }
    fn with_optimizer<'a, O: Optimizer + 'static>(it: Comparison<'a>, name: &str, make: impl Fn() -> O + 'a) -> Comparison<'a> { Comparison::with_optimizer(it, name, make) }
    fn run<'a>(it: &Comparison<'a>, watch: &mut Watch) -> Result<Standings> { Comparison::run(it, watch) }
}

mod entry {
    use super::*;
    fn field_problem(it: Entry) -> String { it.problem }
    fn field_name(it: Entry) -> String { it.name }
    fn field_summary(it: Entry) -> Option<Summary> { it.summary }
    fn field_failure(it: Entry) -> Option<String> { it.failure }
    fn field_distance_from_first(it: Entry) -> Option<FieldErrors> { it.distance_from_first }
    fn field_solves_to_target(it: Entry) -> Option<usize> { it.solves_to_target }
    fn field_seconds_to_target(it: Entry) -> Option<f64> { it.seconds_to_target }
    fn traits(it: Entry) -> impl Clone + Debug + Serialize + DeserializeOwned { it }
}

mod standings {
    use super::*;
    fn field_version(it: Standings) -> String { it.version }
    fn field_settings(it: Standings) -> Study { it.settings }
    fn field_runs(it: Standings) -> Vec<Entry> { it.runs }
    fn traits(it: Standings) -> impl Clone + Debug + Serialize + DeserializeOwned { it }
}

mod correction {
    use super::*;
    fn field_mask(it: Correction) -> Mask { it.mask }
    fn field_velocity(it: Correction) -> Vec<Point> { it.velocity }
    fn field_divergence_before(it: Correction) -> Vec<f64> { it.divergence_before }
    fn field_divergence_after(it: Correction) -> Vec<f64> { it.divergence_after }
    fn field_summary(it: Correction) -> CorrectionSummary { it.summary }
    fn traits(it: Correction) -> impl Clone + Debug { it }
}

mod correction_summary {
    use super::*;
    fn field_before(it: CorrectionSummary) -> Divergence { it.before }
    fn field_after(it: CorrectionSummary) -> Divergence { it.after }
    fn field_settings(it: CorrectionSummary) -> Study { it.settings }
    fn field_warnings(it: CorrectionSummary) -> Vec<String> { it.warnings }
    fn traits(it: CorrectionSummary) -> impl Clone + Debug + PartialEq + Serialize { it }
}

mod divergence {
    use super::*;
    fn field_pointwise(it: Divergence) -> f64 { it.pointwise }
    fn field_weak(it: Divergence) -> f64 { it.weak }
    fn field_speed(it: Divergence) -> f64 { it.speed }
    fn traits(it: Divergence) -> impl Clone + Copy + Debug + PartialEq + Serialize { it }
}

fn call_correct(study: &Study, watch: &mut Watch) -> Result<Correction> { correct(study, watch) }

mod data {
    use super::*;
    fn traits(it: Data) -> impl Clone + Debug + From<Scan> { it }
    fn scan(it: &Data) -> &Scan { Data::scan(it) }
    fn truth(it: &Data) -> Option<&Maps> { Data::truth(it) }
    fn frame_files(it: &Data) -> &[PathBuf] { Data::frame_files(it) }
    fn warnings(it: &Data) -> &[String] { Data::warnings(it) }
}

mod detail {
    use super::*;
    fn field_share(it: Detail) -> f64 { it.share }
    fn field_rate(it: Detail) -> f64 { it.rate }
    fn traits(it: Detail) -> impl Clone + Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod flow_test {
    use super::*;
    fn field_verdict(it: FlowTest) -> Verdict { it.verdict }
    fn field_held_out(it: FlowTest) -> usize { it.held_out }
    fn field_full(it: FlowTest) -> Option<f64> { it.full }
    fn field_diffusion_only(it: FlowTest) -> Option<f64> { it.diffusion_only }
    fn field_unchanged(it: FlowTest) -> Option<f64> { it.unchanged }
    fn traits(it: FlowTest) -> impl Clone + Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod verdict {
    use super::*;
    const _: Verdict = Verdict::CannotTell;
    const _: Verdict = Verdict::Flow;
    const _: Verdict = Verdict::DiffusionSuffices;
    const _: &[Verdict] = Verdict::ALL;
    fn name(it: Verdict) -> &'static str { it.name() }
    fn traits(it: Verdict) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod field_errors {
    use super::*;
    fn field_diffusivity(it: FieldErrors) -> Option<f64> { it.diffusivity }
    fn field_velocity(it: FieldErrors) -> Option<f64> { it.velocity }
    fn field_clearance(it: FieldErrors) -> Option<f64> { it.clearance }
    fn traits(it: FieldErrors) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod maps {
    use super::*;
    fn field_diffusivity(it: Maps) -> Vec<f64> { it.diffusivity }
    fn field_velocity(it: Maps) -> Vec<Point> { it.velocity }
    fn field_clearance(it: Maps) -> Vec<f64> { it.clearance }
    fn traits(it: Maps) -> impl Clone + Debug + PartialEq { it }
    fn speed(it: &Maps) -> Vec<f64> { Maps::speed(it) }
    fn peclet(it: &Maps) -> Vec<f64> { Maps::peclet(it) }
    fn errors(it: &Maps, truth: &Maps) -> FieldErrors { Maps::errors(it, truth) }
}

mod outcome {
    use super::*;
    fn field_summary(it: Outcome) -> Summary { it.summary }
    fn field_maps(it: Outcome) -> Maps { it.maps }
    fn field_uncertainty(it: Outcome) -> Option<Uncertainty> { it.uncertainty }
    fn field_fields(it: Outcome) -> StoredFields { it.fields }
    fn traits(it: Outcome) -> impl Clone + Debug { it }
    fn mask(it: &Outcome) -> &Mask { Outcome::mask(it) }
    fn diffusivity(it: &Outcome) -> Result<Image> { Outcome::diffusivity(it) }
    fn velocity(it: &Outcome) -> Result<Image> { Outcome::velocity(it) }
    fn clearance(it: &Outcome) -> Result<Image> { Outcome::clearance(it) }
    fn predicted(it: &Outcome) -> Result<Image> { Outcome::predicted(it) }
}

mod case {
    use super::*;
    const _: Case = Case::Smooth;
    const _: Case = Case::NoFlow;
    const _: Case = Case::DiffusionDominated;
    const _: Case = Case::AdvectionDominated;
    const _: Case = Case::HotSpot;
    const _: Case = Case::SharpContrasts;
    const _: Case = Case::HighNoise;
    const _: &[Case] = Case::ALL;
    fn name(it: Case) -> &'static str { it.name() }
    fn traits(it: Case) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod phantom {
    use super::*;
    fn field_case(it: Phantom) -> Case { it.case }
    fn field_seed(it: Phantom) -> u32 { it.seed }
    fn field_noise(it: Phantom) -> f64 { it.noise }
    fn field_steps(it: Phantom) -> usize { it.steps }
    fn field_interval(it: Phantom) -> f64 { it.interval }
    fn field_voxel_size(it: Phantom) -> f64 { it.voxel_size }
    fn field_mesh_size(it: Phantom) -> Option<f64> { it.mesh_size }
    fn traits(it: Phantom) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod progress {
    use super::*;
    const _: fn(&'static str) -> Progress<'static> = Progress::Stage;
    const _: fn(&'static Record) -> Progress<'static> = Progress::Iteration;
    fn traits(it: Progress<'static>) -> impl Clone + Copy + Debug { it }
}

fn watch_alias<'a>(it: Box<Watch<'a>>) -> Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a> { it }

fn call_quietly(progress: Progress) -> ControlFlow<()> { quietly(progress) }

mod estimate {
    use super::*;
    fn field_mean(it: Estimate) -> f64 { it.mean }
    fn field_low(it: Estimate) -> Option<f64> { it.low }
    fn field_high(it: Estimate) -> Option<f64> { it.high }
    fn traits(it: Estimate) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod region_summary {
    use super::*;
    fn field_label(it: RegionSummary) -> Option<i64> { it.label }
    fn field_name(it: RegionSummary) -> String { it.name }
    fn field_volume(it: RegionSummary) -> f64 { it.volume }
    fn field_diffusivity(it: RegionSummary) -> Estimate { it.diffusivity }
    fn field_speed(it: RegionSummary) -> Estimate { it.speed }
    fn field_clearance(it: RegionSummary) -> Option<Estimate> { it.clearance }
    fn field_peclet(it: RegionSummary) -> Option<f64> { it.peclet }
    fn field_tracer(it: RegionSummary) -> Vec<f64> { it.tracer }
    fn field_efflux(it: RegionSummary) -> Vec<f64> { it.efflux }
    fn traits(it: RegionSummary) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod errors {
    use super::*;
    fn field_relative_error(it: Errors) -> Option<f64> { it.relative_error }
    fn field_voxel_error(it: Errors) -> Option<f64> { it.voxel_error }
    fn traits(it: Errors) -> impl Clone + Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod frame_score {
    use super::*;
    fn field_frame(it: FrameScore) -> usize { it.frame }
    fn field_time(it: FrameScore) -> f64 { it.time }
    fn field_fitted(it: FrameScore) -> bool { it.fitted }
    fn field_errors(it: FrameScore) -> Errors { it.errors }
    fn field_mass(it: FrameScore) -> f64 { it.mass }
    fn field_delta_m(it: FrameScore) -> f64 { it.delta_m }
    fn field_k_eff(it: FrameScore) -> Option<f64> { it.k_eff }
    fn field_minimum(it: FrameScore) -> f64 { it.minimum }
    fn field_maximum(it: FrameScore) -> f64 { it.maximum }
    fn field_unchanged(it: FrameScore) -> Errors { it.unchanged }
    fn field_decaying(it: FrameScore) -> Errors { it.decaying }
    fn field_decaying_last_fitted(it: FrameScore) -> Errors { it.decaying_last_fitted }
    fn traits(it: FrameScore) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod fit {
    use super::*;
    fn field_steps(it: Fit) -> Option<usize> { it.steps }
    fn field_whole_window(it: Fit) -> bool { it.whole_window }
    fn field_misfit(it: Fit) -> Option<Misfit> { it.misfit }
    fn field_optimizer(it: Fit) -> Method { it.optimizer }
    fn field_max_iterations(it: Fit) -> usize { it.max_iterations }
    fn field_plateau(it: Fit) -> f64 { it.plateau }
    fn field_noise(it: Fit) -> Option<f64> { it.noise }
    fn field_plain(it: Fit) -> bool { it.plain }
    fn field_flow_test(it: Fit) -> bool { it.flow_test }
    fn field_rank(it: Fit) -> Option<usize> { it.rank }
    fn traits(it: Fit) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod forward {
    use super::*;
    fn field_duration(it: Forward) -> Option<f64> { it.duration }
    fn traits(it: Forward) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod input {
    use super::*;
    fn field_frames(it: Input) -> Vec<PathBuf> { it.frames }
    fn field_mask(it: Input) -> Option<PathBuf> { it.mask }
    fn field_interval(it: Input) -> Option<f64> { it.interval }
    fn field_times(it: Input) -> Option<Vec<f64>> { it.times }
    fn field_voxel_size(it: Input) -> Option<Point> { it.voxel_size }
    fn field_baseline(it: Input) -> Option<FrameRange> { it.baseline }
    fn field_window(it: Input) -> Option<FrameRange> { it.window }
    fn field_change(it: Input) -> Change { it.change }
    fn field_sort_frames(it: Input) -> bool { it.sort_frames }
    fn field_variable(it: Input) -> Option<String> { it.variable }
    fn field_mask_variable(it: Input) -> Option<String> { it.mask_variable }
    fn field_labels(it: Input) -> Option<PathBuf> { it.labels }
    fn field_label_names(it: Input) -> Option<PathBuf> { it.label_names }
    fn traits(it: Input) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod meshing {
    use super::*;
    fn field_size(it: Meshing) -> Option<f64> { it.size }
    fn field_elements(it: Meshing) -> usize { it.elements }
    fn field_uniform_levels(it: Meshing) -> u8 { it.uniform_levels }
    fn field_boundary_levels(it: Meshing) -> Option<u8> { it.boundary_levels }
    fn field_quadrature_depth(it: Meshing) -> u8 { it.quadrature_depth }
    fn field_quadrature_order(it: Meshing) -> u8 { it.quadrature_order }
    fn traits(it: Meshing) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned + From<MeshSettings> { it }
    fn for_mask(it: &Meshing, mask: &Mask) -> Result<MeshSettings> { Meshing::for_mask(it, mask) }
}

mod model {
    use super::*;
    fn field_form(it: Model) -> Form { it.form }
    fn field_stabilization(it: Model) -> Stabilization { it.stabilization }
    fn field_substeps(it: Model) -> usize { it.substeps }
    fn field_fields(it: Model) -> Option<PathBuf> { it.fields }
    fn field_diffusivity(it: Model) -> Option<Source> { it.diffusivity }
    fn field_velocity(it: Model) -> Option<Source> { it.velocity }
    fn field_clearance(it: Model) -> Option<Source> { it.clearance }
    fn field_adc(it: Model) -> Option<PathBuf> { it.adc }
    fn field_adc_unit(it: Model) -> Option<AdcUnit> { it.adc_unit }
    fn field_adc_factor(it: Model) -> f64 { it.adc_factor }
    fn field_sealed(it: Model) -> Option<Side> { it.sealed }
    fn field_diffusivity_scale(it: Model) -> f64 { it.diffusivity_scale }
    fn field_velocity_scale(it: Model) -> f64 { it.velocity_scale }
    fn field_clearance_scale(it: Model) -> f64 { it.clearance_scale }
    fn field_fixed(it: Model) -> Vec<Field> { it.fixed }
    fn field_detail(it: Model) -> Option<Detail> { it.detail }
    fn field_device(it: Model) -> Backend { it.device }
    fn field_memory_budget(it: Model) -> usize { it.memory_budget }
    fn traits(it: Model) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod prior_choice {
    use super::*;
    fn field_enabled(it: PriorChoice) -> bool { it.enabled }
    fn field_length(it: PriorChoice) -> Option<f64> { it.length }
    fn field_diffusivity(it: PriorChoice) -> SmoothnessChoice { it.diffusivity }
    fn field_velocity(it: PriorChoice) -> SmoothnessChoice { it.velocity }
    fn field_clearance(it: PriorChoice) -> SmoothnessChoice { it.clearance }
    fn traits(it: PriorChoice) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod smoothness_choice {
    use super::*;
    fn field_deviation(it: SmoothnessChoice) -> Option<f64> { it.deviation }
    fn field_length(it: SmoothnessChoice) -> Option<f64> { it.length }
    fn traits(it: SmoothnessChoice) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod study {
    use super::*;
    fn field_input(it: Study) -> Input { it.input }
    fn field_phantom(it: Study) -> Option<Phantom> { it.phantom }
    fn field_mesh(it: Study) -> Meshing { it.mesh }
    fn field_forward_mesh(it: Study) -> Option<Meshing> { it.forward_mesh }
    fn field_model(it: Study) -> Model { it.model }
    fn field_fit(it: Study) -> Fit { it.fit }
    fn field_prior(it: Study) -> PriorChoice { it.prior }
    fn field_simulate(it: Study) -> Forward { it.simulate }
    fn field_compare(it: Study) -> Option<Comparing> { it.compare }
    fn traits(it: Study) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned + FromStr { it }
    fn load(it: &Study) -> Result<Data> { Study::load(it) }
    fn read(path: impl AsRef<Path>) -> Result<Study> { Study::read(path) }
    fn to_toml(it: &Study) -> Result<String> { Study::to_toml(it) }
}

fn call_simulate(study: &Study, data: &Data, watch: &mut Watch) -> Result<Outcome> { simulate(study, data, watch) }

mod adc_unit {
    use super::*;
    const _: AdcUnit = AdcUnit::SquareMillimetresPerSecond;
    const _: AdcUnit = AdcUnit::SquareMicronsPerMillisecond;
    const _: AdcUnit = AdcUnit::SquareMicronsPerSecond;
    const _: AdcUnit = AdcUnit::SquareMetresPerSecond;
    const _: &[AdcUnit] = AdcUnit::ALL;
    fn name(it: AdcUnit) -> &'static str { it.name() }
    fn traits(it: AdcUnit) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod side {
    use super::*;
    const _: Side = Side::Dorsal;
    const _: Side = Side::Ventral;
    const _: Side = Side::Anterior;
    const _: Side = Side::Posterior;
    const _: Side = Side::Right;
    const _: Side = Side::Left;
    const _: &[Side] = Side::ALL;
    fn name(it: Side) -> &'static str { it.name() }
    fn traits(it: Side) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod source {
    use super::*;
    const _: Source = Source::Absent;
    const _: fn(f64) -> Source = Source::Uniform;
    const _: fn(Point) -> Source = Source::Vector;
    const _: fn(PathBuf) -> Source = Source::Image;
    const _: Source = Source::FiniteDifferences;
    fn traits(it: Source) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod stored_fields {
    use super::*;
    fn traits(it: StoredFields) -> impl Clone + Debug { it }
    const _: &str = StoredFields::FILE_NAME;
    fn new(brain: &Brain, fields: &Fields) -> Result<StoredFields> { StoredFields::new(brain, fields) }
    fn read(path: impl AsRef<Path>) -> Result<StoredFields> { StoredFields::read(path) }
    fn write(it: &StoredFields, path: impl AsRef<Path>) -> Result<()> { StoredFields::write(it, path) }
    fn mask(it: &StoredFields) -> &Mask { StoredFields::mask(it) }
    fn mesh(it: &StoredFields) -> MeshSettings { StoredFields::mesh(it) }
    fn transfer(it: &StoredFields, brain: &Brain) -> Result<Fields> { StoredFields::transfer(it, brain) }
}

mod checksum {
    use super::*;
    fn field_path(it: Checksum) -> PathBuf { it.path }
    fn field_sha256(it: Checksum) -> String { it.sha256 }
    fn traits(it: Checksum) -> impl Clone + Debug + PartialEq + Eq + Serialize + DeserializeOwned { it }
}

mod fit_summary {
    use super::*;
    fn field_stop_reason(it: FitSummary) -> StopReason { it.stop_reason }
    fn field_iterations(it: FitSummary) -> usize { it.iterations }
    fn field_unknowns(it: FitSummary) -> usize { it.unknowns }
    fn field_prior(it: FitSummary) -> Option<Prior> { it.prior }
    fn field_work(it: FitSummary) -> Work { it.work }
    fn field_history(it: FitSummary) -> Vec<Record> { it.history }
    fn traits(it: FitSummary) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod inspection {
    use super::*;
    fn field_inputs(it: Inspection) -> Vec<Checksum> { it.inputs }
    fn field_frame_files(it: Inspection) -> Vec<PathBuf> { it.frame_files }
    fn field_shape(it: Inspection) -> [usize; 3] { it.shape }
    fn field_voxel_size(it: Inspection) -> Point { it.voxel_size }
    fn field_orientation(it: Inspection) -> String { it.orientation }
    fn field_affine(it: Inspection) -> [[f64; 4]; 3] { it.affine }
    fn field_voxels(it: Inspection) -> usize { it.voxels }
    fn field_volume(it: Inspection) -> f64 { it.volume }
    fn field_times(it: Inspection) -> Vec<f64> { it.times }
    fn field_total_tracer(it: Inspection) -> Vec<Option<f64>> { it.total_tracer }
    fn field_noise(it: Inspection) -> Option<f64> { it.noise }
    fn field_suggested_window(it: Inspection) -> Option<FrameRange> { it.suggested_window }
    fn field_mesh_size(it: Inspection) -> f64 { it.mesh_size }
    fn field_warnings(it: Inspection) -> Vec<String> { it.warnings }
    fn traits(it: Inspection) -> impl Clone + Debug + PartialEq + Serialize { it }
    fn new(study: &Study, data: &Data) -> Result<Inspection> { Inspection::new(study, data) }
}

mod record {
    use super::*;
    fn field_iteration(it: Record) -> usize { it.iteration }
    fn field_objective(it: Record) -> f64 { it.objective }
    fn field_misfit(it: Record) -> f64 { it.misfit }
    fn field_evaluations(it: Record) -> usize { it.evaluations }
    fn field_products(it: Record) -> usize { it.products }
    fn field_solves(it: Record) -> usize { it.solves }
    fn field_seconds(it: Record) -> f64 { it.seconds }
    fn field_field_errors(it: Record) -> Option<FieldErrors> { it.field_errors }
    fn traits(it: Record) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod spread {
    use super::*;
    fn field_low(it: Spread) -> f64 { it.low }
    fn field_median(it: Spread) -> f64 { it.median }
    fn field_high(it: Spread) -> f64 { it.high }
    fn traits(it: Spread) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod summary {
    use super::*;
    fn field_version(it: Summary) -> String { it.version }
    fn field_settings(it: Summary) -> Study { it.settings }
    fn field_inputs(it: Summary) -> Vec<Checksum> { it.inputs }
    fn field_warnings(it: Summary) -> Vec<String> { it.warnings }
    fn field_basis_functions(it: Summary) -> usize { it.basis_functions }
    fn field_evaluations(it: Summary) -> usize { it.evaluations }
    fn field_fit(it: Summary) -> Option<FitSummary> { it.fit }
    fn field_diffusivity(it: Summary) -> Spread { it.diffusivity }
    fn field_speed(it: Summary) -> Spread { it.speed }
    fn field_clearance(it: Summary) -> Spread { it.clearance }
    fn field_choices(it: Summary) -> BTreeMap<String, String> { it.choices }
    fn field_flow(it: Summary) -> Option<FlowTest> { it.flow }
    fn field_k_eff(it: Summary) -> Option<Estimate> { it.k_eff }
    fn field_regions(it: Summary) -> Vec<RegionSummary> { it.regions }
    fn field_field_errors(it: Summary) -> Option<FieldErrors> { it.field_errors }
    fn field_frames(it: Summary) -> Vec<FrameScore> { it.frames }
    fn field_times(it: Summary) -> Vec<f64> { it.times }
    fn field_total_tracer(it: Summary) -> Vec<Option<f64>> { it.total_tracer }
    fn field_timings(it: Summary) -> BTreeMap<String, f64> { it.timings }
    fn traits(it: Summary) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
    fn greatest_imbalance(it: &Summary) -> f64 { Summary::greatest_imbalance(it) }
    fn blow_up(it: &Summary) -> Option<f64> { Summary::blow_up(it) }
}

mod uncertainty {
    use super::*;
    fn field_deviation(it: Uncertainty) -> Maps { it.deviation }
    fn field_variance_reduction(it: Uncertainty) -> Maps { it.variance_reduction }
    fn traits(it: Uncertainty) -> impl Clone + Debug { it }
}

mod comparing {
    use super::*;
    fn field_task(it: Comparing) -> Task { it.task }
    fn field_cases(it: Comparing) -> Vec<Case> { it.cases }
    fn field_sizes(it: Comparing) -> Vec<Size> { it.sizes }
    fn field_forms(it: Comparing) -> Vec<Form> { it.forms }
    fn field_models(it: Comparing) -> Vec<Terms> { it.models }
    fn field_optimizers(it: Comparing) -> Vec<Method> { it.optimizers }
    fn field_variants(it: Comparing) -> Vec<Variant> { it.variants }
    fn traits(it: Comparing) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
}

mod size {
    use super::*;
    const _: Size = Size::Small;
    const _: Size = Size::Medium;
    const _: Size = Size::Large;
    const _: &[Size] = Size::ALL;
    fn name(it: Size) -> &'static str { it.name() }
    fn traits(it: Size) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod task {
    use super::*;
    const _: Task = Task::Calibrate;
    const _: Task = Task::Simulate;
    const _: &[Task] = Task::ALL;
    fn name(it: Task) -> &'static str { it.name() }
    fn traits(it: Task) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod terms {
    use super::*;
    const _: Terms = Terms::Full;
    const _: Terms = Terms::DiffusionOnly;
    const _: Terms = Terms::AdvectionOnly;
    const _: &[Terms] = Terms::ALL;
    fn name(it: Terms) -> &'static str { it.name() }
    fn traits(it: Terms) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod variant {
    use super::*;
    fn traits(it: Variant) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned { it }
    fn new(name: &str, settings: &str) -> Result<Variant> { Variant::new(name, settings) }
}

// glymph::transport

mod balance {
    use super::*;
    fn field_mass(it: Balance) -> f64 { it.mass }
    fn field_delta_m(it: Balance) -> f64 { it.delta_m }
    fn field_k_eff(it: Balance) -> f64 { it.k_eff }
    fn field_minimum(it: Balance) -> f64 { it.minimum }
    fn field_maximum(it: Balance) -> f64 { it.maximum }
    fn traits(it: Balance) -> impl Clone + Copy + Debug + PartialEq + Serialize { it }
}

mod equation {
    use super::*;
    fn traits(it: Equation) -> impl Clone + Debug + Default { it }
    fn with_term(it: Equation, term: WeakForm) -> Equation { Equation::with_term(it, term) }
}

mod form {
    use super::*;
    const _: Form = Form::Skew;
    const _: Form = Form::HughesWells;
    const _: Form = Form::Conservative;
    const _: Form = Form::Advective;
    const _: &[Form] = Form::ALL;
    fn name(it: Form) -> &'static str { it.name() }
    fn traits(it: Form) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod stabilization {
    use super::*;
    const _: Stabilization = Stabilization::None;
    const _: Stabilization = Stabilization::Supg;
    const _: Stabilization = Stabilization::Lagged;
    const _: &[Stabilization] = Stabilization::ALL;
    fn name(it: Stabilization) -> &'static str { it.name() }
    fn traits(it: Stabilization) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display { it }
}

mod fields {
    use super::*;
    fn field_diffusivity(it: Fields) -> Option<Tensor<1>> { it.diffusivity }
    fn field_velocity(it: Fields) -> Option<[Tensor<1>; 3]> { it.velocity }
    fn field_clearance(it: Fields) -> Option<Tensor<1>> { it.clearance }
    fn traits(it: Fields) -> impl Clone + Debug + Default { it }
    fn new() -> Fields { Fields::new() }
    fn with_diffusivity(it: Fields, diffusivity: Tensor<1>) -> Fields { Fields::with_diffusivity(it, diffusivity) }
    fn with_velocity(it: Fields, velocity: [Tensor<1>; 3]) -> Fields { Fields::with_velocity(it, velocity) }
    fn with_clearance(it: Fields, clearance: Tensor<1>) -> Fields { Fields::with_clearance(it, clearance) }
    fn map(it: Fields, function: impl FnMut(Tensor<1>) -> Tensor<1>) -> Fields { Fields::map(it, function) }
}

mod run {
    use super::*;
    fn traits(it: Run) -> impl Clone + Debug { it }
    fn frames(it: &Run) -> &[Tensor<1>] { Run::frames(it) }
    fn last(it: &Run) -> Tensor<1> { Run::last(it) }
}

mod schedule {
    use super::*;
    fn traits(it: Schedule) -> impl Clone + Debug + PartialEq { it }
    fn uniform(interval: f64, count: usize) -> Result<Schedule> { Schedule::uniform(interval, count) }
    fn at_times(times: &[f64]) -> Result<Schedule> { Schedule::at_times(times) }
    fn with_substeps(it: Schedule, substeps: usize) -> Result<Schedule> { Schedule::with_substeps(it, substeps) }
    fn frames(it: &Schedule) -> usize { Schedule::frames(it) }
    fn times(it: &Schedule) -> Vec<f64> { Schedule::times(it) }
}

mod transport {
    use super::*;
    fn traits(it: Transport) -> impl Clone + Debug { it }
    fn balance(it: &Transport, fields: &Fields, run: &Run) -> Result<Vec<Balance>> { Transport::balance(it, fields, run) }
    fn equation(it: &Transport, fields: &Fields) -> Result<Equation> { Transport::equation(it, fields) }
    fn march(it: &Transport, equation: &Equation, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> { Transport::march(it, equation, initial, schedule) }
    fn new(ops: &Discretization) -> Result<Transport> { Transport::new(ops) }
    fn with_form(it: Transport, form: Form) -> Transport { Transport::with_form(it, form) }
    fn with_stabilization(it: Transport, stabilization: Stabilization) -> Transport { Transport::with_stabilization(it, stabilization) }
    fn with_uncut_sigma(it: Transport) -> Transport { Transport::with_uncut_sigma(it) }
    fn with_memory_budget(it: Transport, bytes: usize) -> Transport { Transport::with_memory_budget(it, bytes) }
    fn ops(it: &Transport) -> &Discretization { Transport::ops(it) }
    fn form(it: &Transport) -> Form { Transport::form(it) }
    fn stabilization(it: &Transport) -> Stabilization { Transport::stabilization(it) }
    fn mass(it: &Transport) -> &Operator { Transport::mass(it) }
    fn simulate(it: &Transport, fields: &Fields, initial: Tensor<1>, schedule: &Schedule) -> Result<Run> { Transport::simulate(it, fields, initial, schedule) }
    fn potential(it: &Transport, velocity: &[Tensor<1>; 3]) -> Result<Tensor<1>> { Transport::potential(it, velocity) }
    fn integral(it: &Transport, c: Tensor<1>) -> Result<Tensor<1>> { Transport::integral(it, c) }
    fn norm_squared(it: &Transport, c: Tensor<1>) -> Result<Tensor<1>> { Transport::norm_squared(it, c) }
    fn relative_error(it: &Transport, c: Tensor<1>, reference: Tensor<1>) -> Result<f64> { Transport::relative_error(it, c, reference) }
}
