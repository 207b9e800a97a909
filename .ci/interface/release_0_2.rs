//! Every public item that release 0.2 added, used with the types that it had then. `check` compiles this, and nothing
//! runs it.
//!
//! An error here means that a user's program would break: mend the library, and leave this file as it is.

#![allow(unused)]

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::PathBuf;
use std::str::FromStr;

use glymph::burn::tensor::Tensor;
use serde::Serialize;
use serde::de::DeserializeOwned;

use glymph::{Error, MeshSettings, Projection, Region, Result, Sampler, Space};
use glymph::image::{Change, FrameRange, Grid, Image, Mask, Scan, VectorAxes};
use glymph::inverse::{
    Derivation, Field, Laplace, Misfit, Observations, Parameters, Prior, Problem, Sensitivities, Smoothness, Unknowns,
    Voxels,
};
use glymph::ops::{Backend, Derivative, Discretization, Interpolation, Operator, WeakForm, Work};
use glymph::optimize::{
    Backtracking, ConjugateGradient, Cost, Descent, FullGaussNewton, GaussNewton, GradientDescent, Iterate, Iteration,
    Lbfgs, LevenbergMarquardt, Method, Minimum, StopReason, Stopping, StrongWolfe,
};
use glymph::results::Folder;
use glymph::study::{
    AdcUnit, Agreement, Brain, Calibration, Case, Checksum, Comparing, Correction, CorrectionSummary, Correlations,
    Data, Detail, Divergence, Entry, Errors, Estimate, FieldErrors, Fit, FitSummary, FlowTest, Fluid, Forward,
    FrameScore, GradientCheck, Input, Inspection, Maps, Meshing, Model, Outcome, Phantom, PriorChoice, Progress, Record,
    RegionSummary, Sequence, Side, Size, SmoothnessChoice, Source, Spread, Standings, StoredFields, Study, Summary,
    Surface, T1Unit, Task, TensorLayout, Terms, Uncertainty, Unexplained, Variant, Verdict,
};
use glymph::transport::{Balance, Equation, Fields, Form, Run, Schedule, Scheme, Stabilization, Surroundings, Transport};

// glymph

mod error {
    use super::*;
    const _: Error = Error::Interrupted;
}

mod mesh_settings {
    use super::*;
    fn field_keeps_gaps(it: MeshSettings) -> bool { it.keeps_gaps }
    fn with_gaps_kept(it: MeshSettings, keeps_gaps: bool) -> MeshSettings { MeshSettings::with_gaps_kept(it, keeps_gaps) }
}

mod sampler {
    use super::*;
    fn traits(it: Sampler) -> impl Debug { it }
}

// glymph::image

mod vector_axes {
    use super::*;
    const _: VectorAxes = VectorAxes::Ras;
    const _: VectorAxes = VectorAxes::Lps;
    const _: VectorAxes = VectorAxes::Fsl;
    const _: &[VectorAxes] = VectorAxes::ALL;
    fn name(it: VectorAxes) -> &'static str { it.name() }
    fn traits(it: VectorAxes) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

// glymph::inverse

mod misfit {
    use super::*;
    const _: Misfit = Misfit::Voxels;
}

mod observations {
    use super::*;
    fn of_voxels(initial: Tensor<1>, voxels: Voxels, schedule: Schedule) -> Result<Observations> { Observations::of_voxels(initial, voxels, schedule) }
    fn in_surroundings(it: Observations, surroundings: &Surroundings) -> Observations { Observations::in_surroundings(it, surroundings) }
}

mod prior {
    use super::*;
    fn field_uptake(it: Prior) -> Smoothness { it.uptake }
    fn field_partition(it: Prior) -> Smoothness { it.partition }
    fn field_through_flow(it: Prior) -> Smoothness { it.through_flow }
}

mod problem {
    use super::*;
    fn jacobian_rows(it: &Problem) -> usize { Problem::jacobian_rows(it) }
}

mod voxels {
    use super::*;
    fn traits(it: Voxels) -> impl Clone + Debug { it }
    fn new(sampler: Sampler, frames: &[Vec<f64>], noise: f64) -> Result<Voxels> { Voxels::new(sampler, frames, noise) }
    fn with_gain_deviation(it: Voxels, deviation: f64) -> Result<Voxels> { Voxels::with_gain_deviation(it, deviation) }
    fn with_weights(it: Voxels, weights: &[f64]) -> Result<Voxels> { Voxels::with_weights(it, weights) }
}

mod field {
    use super::*;
    const _: Field = Field::Uptake;
    const _: Field = Field::Partition;
    const _: Field = Field::ThroughFlow;
}

// glymph::ops

mod discretization {
    use super::*;
    fn sample(it: &Discretization, sampler: &Sampler, fields: &[Tensor<1>]) -> Result<Tensor<2>> { Discretization::sample(it, sampler, fields) }
}

// glymph::study

mod brain {
    use super::*;
    fn surroundings(it: &Brain, outside: &Scan) -> Result<Surroundings> { Brain::surroundings(it, outside) }
}

mod field_errors {
    use super::*;
    fn field_uptake(it: FieldErrors) -> Option<f64> { it.uptake }
    fn field_partition(it: FieldErrors) -> Option<f64> { it.partition }
    fn field_through_flow(it: FieldErrors) -> Option<f64> { it.through_flow }
}

mod maps {
    use super::*;
    fn field_uptake(it: Maps) -> Vec<f64> { it.uptake }
    fn field_partition(it: Maps) -> Vec<f64> { it.partition }
    fn field_through_flow(it: Maps) -> Vec<f64> { it.through_flow }
    fn traits(it: Maps) -> impl Default { it }
}

mod agreement {
    use super::*;
    fn field_early_steps(it: Agreement) -> usize { it.early_steps }
    fn field_differences(it: Agreement) -> FieldErrors { it.differences }
    fn field_agrees(it: Agreement) -> bool { it.agrees }
    fn traits(it: Agreement) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod correlations {
    use super::*;
    fn field_values(it: Correlations) -> Vec<(Field, i64)> { it.values }
    fn field_matrix(it: Correlations) -> Vec<Vec<f64>> { it.matrix }
    fn traits(it: Correlations) -> impl Clone + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod flow_test {
    use super::*;
    fn field_unexplained(it: FlowTest) -> Option<Unexplained> { it.unexplained }
    fn field_speed_bound(it: FlowTest) -> Option<f64> { it.speed_bound }
    fn field_is_disturbed(it: FlowTest) -> bool { it.is_disturbed }
}

mod unexplained {
    use super::*;
    fn field_with_flow(it: Unexplained) -> f64 { it.with_flow }
    fn field_without_flow(it: Unexplained) -> f64 { it.without_flow }
    fn field_diffusion_alone(it: Unexplained) -> Option<f64> { it.diffusion_alone }
    fn field_numerical(it: Unexplained) -> f64 { it.numerical }
    fn field_chance(it: Unexplained) -> f64 { it.chance }
    fn traits(it: Unexplained) -> impl Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned { it }
}

mod estimate {
    use super::*;
    fn traits(it: Estimate) -> impl Default { it }
}

mod frame_score {
    use super::*;
    fn field_influx(it: FrameScore) -> f64 { it.influx }
    fn field_efflux(it: FrameScore) -> f64 { it.efflux }
    fn field_surroundings(it: FrameScore) -> Option<f64> { it.surroundings }
    fn field_taken_up(it: FrameScore) -> f64 { it.taken_up }
}

mod region_summary {
    use super::*;
    fn field_uptake(it: RegionSummary) -> Estimate { it.uptake }
    fn field_partition(it: RegionSummary) -> Option<Estimate> { it.partition }
    fn field_through_flow(it: RegionSummary) -> Option<Estimate> { it.through_flow }
    fn traits(it: RegionSummary) -> impl Default { it }
}

mod spread {
    use super::*;
    fn traits(it: Spread) -> impl Default { it }
}

mod summary {
    use super::*;
    fn field_uptake(it: Summary) -> Spread { it.uptake }
    fn field_partition(it: Summary) -> Spread { it.partition }
    fn field_through_flow(it: Summary) -> Spread { it.through_flow }
    fn field_fields(it: Summary) -> Vec<Field> { it.fields }
    fn field_agreement(it: Summary) -> Option<Agreement> { it.agreement }
    fn field_correlations(it: Summary) -> Option<Correlations> { it.correlations }
    fn traits(it: Summary) -> impl Default { it }
}

mod progress {
    use super::*;
    fn share<'a>(share: f64) -> Progress<'a> { Progress::Share(share) }
}

mod case {
    use super::*;
    const _: Case = Case::Bath;
    const _: Case = Case::BathNoFlow;
}

mod fit {
    use super::*;
    fn field_by_region(it: Fit) -> bool { it.by_region }
    fn field_gain_deviation(it: Fit) -> Option<f64> { it.gain_deviation }
    fn field_redundancy(it: Fit) -> Option<f64> { it.redundancy }
    fn field_model_error(it: Fit) -> Option<f64> { it.model_error }
}

mod fluid {
    use super::*;
    const _: Fluid = Fluid::Auto;
    const _: Fluid = Fluid::None;
    const _: fn(PathBuf) -> Fluid = Fluid::Image;
    fn traits(it: Fluid) -> impl Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned + From<String> + Into<String> { it }
}

mod input {
    use super::*;
    fn field_variables(it: Input) -> BTreeMap<String, String> { it.variables }
    fn field_vector_axes(it: Input) -> Option<VectorAxes> { it.vector_axes }
    fn field_skip_frames(it: Input) -> Vec<usize> { it.skip_frames }
    fn field_check_frames(it: Input) -> bool { it.check_frames }
    fn field_group_labels(it: Input) -> bool { it.group_labels }
    fn field_signal(it: Input) -> Option<Sequence> { it.signal }
    fn field_t1(it: Input) -> Option<Source> { it.t1 }
    fn field_t1_unit(it: Input) -> Option<T1Unit> { it.t1_unit }
    fn field_tr(it: Input) -> Option<f64> { it.tr }
    fn field_flip_angle(it: Input) -> Option<f64> { it.flip_angle }
    fn field_relaxivity(it: Input) -> Option<f64> { it.relaxivity }
}

mod meshing {
    use super::*;
    fn field_keeps_gaps(it: Meshing) -> bool { it.keeps_gaps }
}

mod model {
    use super::*;
    fn field_uptake(it: Model) -> Option<Source> { it.uptake }
    fn field_partition(it: Model) -> Option<Source> { it.partition }
    fn field_through_flow(it: Model) -> Option<Source> { it.through_flow }
    fn field_uptake_scale(it: Model) -> f64 { it.uptake_scale }
    fn field_partition_scale(it: Model) -> f64 { it.partition_scale }
    fn field_through_flow_scale(it: Model) -> f64 { it.through_flow_scale }
    fn field_surface(it: Model) -> Surface { it.surface }
    fn field_fluid(it: Model) -> Fluid { it.fluid }
    fn field_surroundings(it: Model) -> Option<Source> { it.surroundings }
    fn field_scheme(it: Model) -> Option<Scheme> { it.scheme }
    fn field_splits_long_intervals(it: Model) -> Option<bool> { it.splits_long_intervals }
    fn field_dti(it: Model) -> Option<PathBuf> { it.dti }
    fn field_dti_layout(it: Model) -> Option<TensorLayout> { it.dti_layout }
    fn field_extracellular_diffusivity(it: Model) -> f64 { it.extracellular_diffusivity }
}

mod prior_choice {
    use super::*;
    fn field_uptake(it: PriorChoice) -> SmoothnessChoice { it.uptake }
    fn field_partition(it: PriorChoice) -> SmoothnessChoice { it.partition }
    fn field_through_flow(it: PriorChoice) -> SmoothnessChoice { it.through_flow }
}

mod sequence {
    use super::*;
    const _: Sequence = Sequence::Spgr;
    const _: Sequence = Sequence::T1Maps;
    const _: &[Sequence] = Sequence::ALL;
    fn name(it: Sequence) -> &'static str { it.name() }
    fn traits(it: Sequence) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

mod surface {
    use super::*;
    const _: Surface = Surface::Auto;
    const _: Surface = Surface::Closed;
    const _: Surface = Surface::Open;
    const _: &[Surface] = Surface::ALL;
    fn name(it: Surface) -> &'static str { it.name() }
    fn traits(it: Surface) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

mod t1_unit {
    use super::*;
    const _: T1Unit = T1Unit::Milliseconds;
    const _: T1Unit = T1Unit::Seconds;
    const _: &[T1Unit] = T1Unit::ALL;
    fn name(it: T1Unit) -> &'static str { it.name() }
    fn traits(it: T1Unit) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

mod tensor_layout {
    use super::*;
    const _: TensorLayout = TensorLayout::Mrtrix;
    const _: TensorLayout = TensorLayout::Fsl;
    const _: TensorLayout = TensorLayout::Dipy;
    const _: TensorLayout = TensorLayout::Ants;
    const _: &[TensorLayout] = TensorLayout::ALL;
    fn name(it: TensorLayout) -> &'static str { it.name() }
    fn traits(it: TensorLayout) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

// glymph::transport

mod balance {
    use super::*;
    fn field_influx(it: Balance) -> f64 { it.influx }
    fn field_efflux(it: Balance) -> f64 { it.efflux }
    fn field_taken_up(it: Balance) -> f64 { it.taken_up }
}

mod equation {
    use super::*;
    fn in_surroundings(it: Equation, surroundings: &Surroundings) -> Equation { Equation::in_surroundings(it, surroundings) }
}

mod fields {
    use super::*;
    fn field_uptake(it: Fields) -> Option<Tensor<1>> { it.uptake }
    fn field_partition(it: Fields) -> Option<Tensor<1>> { it.partition }
    fn field_through_flow(it: Fields) -> Option<Tensor<1>> { it.through_flow }
    fn field_anisotropy(it: Fields) -> Option<[Tensor<1>; 6]> { it.anisotropy }
    fn with_anisotropy(it: Fields, anisotropy: [Tensor<1>; 6]) -> Fields { Fields::with_anisotropy(it, anisotropy) }
    fn with_uptake(it: Fields, uptake: Tensor<1>) -> Fields { Fields::with_uptake(it, uptake) }
    fn with_partition(it: Fields, partition: Tensor<1>) -> Fields { Fields::with_partition(it, partition) }
    fn with_through_flow(it: Fields, through_flow: Tensor<1>) -> Fields { Fields::with_through_flow(it, through_flow) }
}

mod transport {
    use super::*;
    fn through_flow(it: &Transport, fields: &Fields) -> Result<Option<Tensor<1>>> { Transport::through_flow(it, fields) }
    fn potential_of(it: &Transport, fields: &Fields) -> Result<Option<Tensor<1>>> { Transport::potential_of(it, fields) }
}

mod schedule {
    use super::*;
    fn with_scheme(it: Schedule, scheme: Scheme) -> Schedule { Schedule::with_scheme(it, scheme) }
}

mod scheme {
    use super::*;
    const _: Scheme = Scheme::BackwardEuler;
    const _: Scheme = Scheme::Sdirk2;
    const _: &[Scheme] = Scheme::ALL;
    fn name(it: Scheme) -> &'static str { it.name() }
    fn traits(it: Scheme) -> impl Clone + Copy + Debug + Default + PartialEq + Eq + Hash + Serialize + DeserializeOwned + FromStr + Display + TryFrom<String, Error = Error> + Into<String> { it }
}

mod surroundings {
    use super::*;
    fn traits(it: Surroundings) -> impl Clone + Debug { it }
    fn new(frames: Vec<Tensor<1>>, times: Vec<f64>) -> Result<Surroundings> { Surroundings::new(frames, times) }
    fn constant(concentration: Tensor<1>) -> Surroundings { Surroundings::constant(concentration) }
    fn at(it: &Surroundings, time: f64) -> Tensor<1> { Surroundings::at(it, time) }
}

// What may cross threads. The listing of 0.1 does not say, so its types are here too.

mod threads {
    use super::*;
    fn error(it: Error) -> impl Send + Sync { it }
    fn region(it: Region) -> impl Send + Sync { it }
    fn mesh_settings(it: MeshSettings) -> impl Send + Sync { it }
    fn projection(it: Projection) -> impl Send + Sync { it }
    fn sampler(it: Sampler) -> impl Send + Sync { it }
    fn space(it: Space) -> impl Send + Sync { it }
    fn vector_axes(it: VectorAxes) -> impl Send + Sync { it }
    fn grid(it: Grid) -> impl Send + Sync { it }
    fn mask(it: Mask) -> impl Send + Sync { it }
    fn frame_range(it: FrameRange) -> impl Send + Sync { it }
    fn change(it: Change) -> impl Send + Sync { it }
    fn scan(it: Scan) -> impl Send + Sync { it }
    fn image(it: Image) -> impl Send + Sync { it }
    fn laplace(it: Laplace) -> impl Send + Sync { it }
    fn derivation(it: Derivation) -> impl Send + Sync { it }
    fn misfit(it: Misfit) -> impl Send + Sync { it }
    fn parameters(it: Parameters) -> impl Send + Sync { it }
    fn observations(it: Observations) -> impl Send + Sync { it }
    fn prior(it: Prior) -> impl Send + Sync { it }
    fn smoothness(it: Smoothness) -> impl Send + Sync { it }
    fn problem(it: Problem) -> impl Send + Sync { it }
    fn sensitivities(it: Sensitivities) -> impl Send + Sync { it }
    fn unknowns(it: Unknowns) -> impl Send + Sync { it }
    fn voxels(it: Voxels) -> impl Send + Sync { it }
    fn field(it: Field) -> impl Send + Sync { it }
    fn backend(it: Backend) -> impl Send + Sync { it }
    fn discretization(it: Discretization) -> impl Send + Sync { it }
    fn interpolation(it: Interpolation) -> impl Send + Sync { it }
    fn derivative(it: Derivative) -> impl Send + Sync { it }
    fn weak_form(it: WeakForm) -> impl Send + Sync { it }
    fn operator(it: Operator) -> impl Send + Sync { it }
    fn work(it: Work) -> impl Send + Sync { it }
    fn backtracking(it: Backtracking) -> impl Send + Sync { it }
    fn levenberg_marquardt(it: LevenbergMarquardt) -> impl Send + Sync { it }
    fn descent(it: Descent<Lbfgs, StrongWolfe>) -> impl Send + Sync { it }
    fn iteration(it: Iteration<'static>) -> impl Send + Sync { it }
    fn minimum(it: Minimum) -> impl Send + Sync { it }
    fn stop_reason(it: StopReason) -> impl Send + Sync { it }
    fn stopping(it: Stopping) -> impl Send + Sync { it }
    fn conjugate_gradient(it: ConjugateGradient) -> impl Send + Sync { it }
    fn gradient_descent(it: GradientDescent) -> impl Send + Sync { it }
    fn full_gauss_newton(it: FullGaussNewton) -> impl Send + Sync { it }
    fn gauss_newton(it: GaussNewton) -> impl Send + Sync { it }
    fn lbfgs(it: Lbfgs) -> impl Send + Sync { it }
    fn method(it: Method) -> impl Send + Sync { it }
    fn cost(it: Cost) -> impl Send + Sync { it }
    fn iterate(it: Iterate) -> impl Send + Sync { it }
    fn strong_wolfe(it: StrongWolfe) -> impl Send + Sync { it }
    fn folder(it: Folder) -> impl Send + Sync { it }
    fn brain(it: Brain) -> impl Send + Sync { it }
    fn field_errors(it: FieldErrors) -> impl Send + Sync { it }
    fn maps(it: Maps) -> impl Send + Sync { it }
    fn stored_fields(it: StoredFields) -> impl Send + Sync { it }
    fn calibration(it: Calibration<'static>) -> impl Send + Sync { it }
    fn correction(it: Correction) -> impl Send + Sync { it }
    fn correction_summary(it: CorrectionSummary) -> impl Send + Sync { it }
    fn divergence(it: Divergence) -> impl Send + Sync { it }
    fn entry(it: Entry) -> impl Send + Sync { it }
    fn gradient_check(it: GradientCheck) -> impl Send + Sync { it }
    fn standings(it: Standings) -> impl Send + Sync { it }
    fn checksum(it: Checksum) -> impl Send + Sync { it }
    fn data(it: Data) -> impl Send + Sync { it }
    fn inspection(it: Inspection) -> impl Send + Sync { it }
    fn agreement(it: Agreement) -> impl Send + Sync { it }
    fn correlations(it: Correlations) -> impl Send + Sync { it }
    fn fit_summary(it: FitSummary) -> impl Send + Sync { it }
    fn flow_test(it: FlowTest) -> impl Send + Sync { it }
    fn uncertainty(it: Uncertainty) -> impl Send + Sync { it }
    fn unexplained(it: Unexplained) -> impl Send + Sync { it }
    fn verdict(it: Verdict) -> impl Send + Sync { it }
    fn errors(it: Errors) -> impl Send + Sync { it }
    fn estimate(it: Estimate) -> impl Send + Sync { it }
    fn frame_score(it: FrameScore) -> impl Send + Sync { it }
    fn outcome(it: Outcome) -> impl Send + Sync { it }
    fn region_summary(it: RegionSummary) -> impl Send + Sync { it }
    fn spread(it: Spread) -> impl Send + Sync { it }
    fn summary(it: Summary) -> impl Send + Sync { it }
    fn progress(it: Progress<'static>) -> impl Send + Sync { it }
    fn record(it: Record) -> impl Send + Sync { it }
    fn adc_unit(it: AdcUnit) -> impl Send + Sync { it }
    fn case(it: Case) -> impl Send + Sync { it }
    fn comparing(it: Comparing) -> impl Send + Sync { it }
    fn detail(it: Detail) -> impl Send + Sync { it }
    fn fit(it: Fit) -> impl Send + Sync { it }
    fn fluid(it: Fluid) -> impl Send + Sync { it }
    fn forward(it: Forward) -> impl Send + Sync { it }
    fn input(it: Input) -> impl Send + Sync { it }
    fn meshing(it: Meshing) -> impl Send + Sync { it }
    fn model(it: Model) -> impl Send + Sync { it }
    fn phantom(it: Phantom) -> impl Send + Sync { it }
    fn prior_choice(it: PriorChoice) -> impl Send + Sync { it }
    fn sequence(it: Sequence) -> impl Send + Sync { it }
    fn side(it: Side) -> impl Send + Sync { it }
    fn size(it: Size) -> impl Send + Sync { it }
    fn smoothness_choice(it: SmoothnessChoice) -> impl Send + Sync { it }
    fn source(it: Source) -> impl Send + Sync { it }
    fn study(it: Study) -> impl Send + Sync { it }
    fn surface(it: Surface) -> impl Send + Sync { it }
    fn t1_unit(it: T1Unit) -> impl Send + Sync { it }
    fn task(it: Task) -> impl Send + Sync { it }
    fn tensor_layout(it: TensorLayout) -> impl Send + Sync { it }
    fn terms(it: Terms) -> impl Send + Sync { it }
    fn variant(it: Variant) -> impl Send + Sync { it }
    fn balance(it: Balance) -> impl Send + Sync { it }
    fn equation(it: Equation) -> impl Send + Sync { it }
    fn fields(it: Fields) -> impl Send + Sync { it }
    fn form(it: Form) -> impl Send + Sync { it }
    fn stabilization(it: Stabilization) -> impl Send + Sync { it }
    fn transport(it: Transport) -> impl Send + Sync { it }
    fn run(it: Run) -> impl Send + Sync { it }
    fn schedule(it: Schedule) -> impl Send + Sync { it }
    fn scheme(it: Scheme) -> impl Send + Sync { it }
    fn surroundings(it: Surroundings) -> impl Send + Sync { it }
}
