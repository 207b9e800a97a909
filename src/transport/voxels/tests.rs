//! The finite volumes against closed forms, and their kernels against the tensor operations.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::Arc;

use burn::tensor::Tensor;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{FiniteVolumes, Rules};
use crate::field::Field;
use crate::geometry::cells::{CutCells, LevelSet, Nodes};
use crate::math::{Point, Symmetric, difference, dot, extremes, indices, norm, squared_error_ratio, sub};
use crate::ops::tape::to_vec;
use crate::ops::{Accuracy, Engine};
use crate::transport::{Change, Conditions, Fields, ForwardModel, Schedule, Scheme, Solving, Surroundings, Trajectory};

pub(super) const RULES: Rules = Rules { passes_flow: false, has_fields_on_patches: false, is_upwind: true };

const TIMES: [f64; 4] = [0.0, 4.0, 10.0, 13.0];

/// The cells of a level set within ± `reach`, on a lattice that shares no symmetry with it.
pub(super) fn cells(reach: Point, spacing: Point, level: impl Fn(Point) -> f64) -> Arc<CutCells> {
    let shape = from_fn(|axis| (2.0 * reach[axis] / spacing[axis]) as usize + 8);
    let origin: Point = from_fn(|axis| -reach[axis] - (3.13 + 0.29 * axis as f64) * spacing[axis]);
    let at = |index: [usize; 3]| level(from_fn(|axis| origin[axis] + index[axis] as f64 * spacing[axis]));
    let values: Vec<f64> = indices(shape).map(at).collect();
    Arc::new(CutCells::new(&LevelSet::new(origin, spacing, shape, values), Nodes::Centroids))
}

pub(super) fn on(cells: Arc<CutCells>) -> FiniteVolumes {
    FiniteVolumes::new(cells, RULES, Engine::default(), usize::MAX).unwrap()
}

pub(super) fn ball(edge: f64) -> FiniteVolumes {
    on(cells([1.0; 3], [edge; 3], |point| norm(&point) - 1.0))
}

/// Two balls in voxels that are no cubes, so that each must balance its own through-flow.
fn two_pieces() -> Arc<CutCells> {
    cells([3.4, 1.3, 1.3], [0.35, 0.3, 0.5], |[x, y, z]| norm(&[x.abs() - 2.1, y, z]) - 1.3)
}

pub(super) fn field(model: &FiniteVolumes, function: impl Fn(Point) -> f64) -> Tensor<1> {
    model.space.tensor(Vec::from_iter(model.cells.nodes.iter().copied().map(function)))
}

pub(super) fn random(model: &FiniteVolumes, seed: u64, range: std::ops::Range<f64>) -> Tensor<1> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    model.space.tensor(Vec::from_iter((0..model.space.size).map(|_| rng.random_range(range.clone()))))
}

/// Rough fields of every kind. The through-flow's mean is not zero.
pub(super) fn rough_fields(model: &FiniteVolumes, seed: u64) -> Fields {
    Fields::new()
        .with_diffusivity(random(model, seed, 0.002..0.03))
        .with_velocity([1, 2, 3].map(|axis| random(model, seed + axis, -0.05..0.05)))
        .with_clearance(random(model, seed + 4, 0.001..0.03))
        .with_uptake(random(model, seed + 5, 0.001..0.01))
        .with_partition(random(model, seed + 6, 0.3..1.2))
        .with_through_flow(random(model, seed + 7, -0.02..0.03))
}

/// A shape that is so many times as long along a direction as across it.
pub(super) fn elongated(model: &FiniteVolumes, ratio: f64, direction: impl Fn(Point) -> Point) -> [Tensor<1>; 6] {
    Symmetric::AXES.map(|[a, b]| {
        field(model, |point| {
            let along = direction(point);
            f64::from(a == b) + (ratio - 1.0) * along[a] * along[b] / dot(&along, &along)
        })
    })
}

pub(super) fn in_rough_bath(model: &FiniteVolumes, scheme: Scheme) -> Conditions {
    let frames = (20..24).map(|seed| random(model, seed, 0.0..3.0)).collect();
    Conditions {
        initial: random(model, 9, 0.0..2.0),
        schedule: Schedule::at_times(&TIMES).unwrap().with_scheme(scheme).with_substeps(3).unwrap(),
        surroundings: Some(Surroundings::new(frames, TIMES.into()).unwrap()),
        source: None,
    }
}

/// With an error in time that is far below that in space.
fn over(time: f64, initial: Tensor<1>, surroundings: Option<Surroundings>) -> Conditions {
    let schedule = Schedule::uniform(time, 1).unwrap().with_scheme(Scheme::Sdirk2).with_substeps(40).unwrap();
    Conditions { surroundings, ..Conditions::new(initial, schedule) }
}

pub(super) fn run(model: &FiniteVolumes, fields: &Fields, conditions: &Conditions) -> Box<dyn Trajectory> {
    model.run(fields, conditions, Solving::default()).unwrap()
}

pub(super) fn last(model: &FiniteVolumes, fields: &Fields, conditions: &Conditions) -> Tensor<1> {
    run(model, fields, conditions).frames().last().unwrap().clone()
}

/// Relative, in L².
pub(super) fn error(model: &FiniteVolumes, found: Tensor<1>, exact: Tensor<1>) -> f64 {
    (model.integral_of_square(found - exact.clone()).unwrap() / model.integral_of_square(exact).unwrap()).sqrt()
}

fn distance(found: &[f64], expected: &[f64]) -> f64 {
    squared_error_ratio(found, expected).sqrt()
}

/// Over two halvings of the edge. Fluxes are of second order within, and of first order in the cut cells, where the line
/// between two centroids is not normal to their face.
#[track_caller]
fn assert_order(error_at: impl Fn(&FiniteVolumes) -> f64, least: f64, greatest_error: f64) {
    let errors = [0.2, 0.05].map(|edge| error_at(&ball(edge)));
    let order = (errors[0] / errors[1]).log2() / 2.0;
    println!("order {order:.2} from {errors:?}");
    assert!(order > least && errors[1] < greatest_error, "order {order} from {errors:?}");
}

#[test]
fn volume_and_area_converge_at_second_order() {
    assert_order(|ball| (ball.cells.volumes.iter().sum::<f64>() / (4.0 / 3.0 * PI) - 1.0).abs(), 1.8, 2e-3);
    assert_order(|ball| (to_vec(ball.areas().unwrap()).iter().sum::<f64>() / (4.0 * PI) - 1.0).abs(), 1.5, 2e-3);
}

#[test]
fn a_mask_has_the_volume_and_the_area_of_the_shape_that_it_marks() {
    for spacing in [[0.1; 3], [0.08, 0.08, 0.2]] {
        let centre = |index: [usize; 3]| -> Point { from_fn(|axis| index[axis] as f64 * spacing[axis] - 1.23) };
        let voxels = Vec::from_iter(indices([32; 3]).filter(|&index| norm(&centre(index)) < 1.0));
        let cells =
            CutCells::new(&LevelSet::of_voxels(&voxels, centre(voxels[0]), spacing, [[false; 2]; 3]), Nodes::Centroids);
        for cells in [&cells, &cells.binned().0] {
            let volume = cells.volumes.iter().sum::<f64>() / (4.0 / 3.0 * PI);
            let area = cells.patches.iter().map(|patch| patch.area).sum::<f64>() / (4.0 * PI);
            // On average the surface lies within a twentieth of a voxel. The staircase has 1.5 times the area.
            assert!(
                (volume - 1.0).abs() / 3.0 < spacing[2] / 20.0 && (area - 1.0).abs() < 0.04,
                "{spacing:?}: {volume}, {area}"
            );
        }
    }
}

/// sin(λr)/r decays at the rate λ² + uptake, where 1 − λ cot λ is the Biot number. In a bath, it is what the ball lacks.
#[test]
fn a_ball_in_a_bath_fills_as_the_closed_form_says() {
    const ROOT: f64 = 2.0;
    let mode = |point: Point| (ROOT * norm(&point)).sin() / (ROOT * norm(&point));
    let error_at = |model: &FiniteVolumes| {
        let uniform = |value: f64| model.space.uniform(value);
        let fields = Fields::new().with_diffusivity(uniform(1.0)).with_clearance(uniform(1.0 - ROOT / ROOT.tan()));
        let bath = over(0.2, 2.0 - field(model, mode), Some(Surroundings::constant(uniform(5.0))));
        let lacking = 2.0 - last(model, &fields.clone().with_partition(uniform(0.4)), &bath);
        let taken_up = last(model, &fields.with_uptake(uniform(1.5)), &over(0.2, field(model, mode), None));
        let exact = |rate: f64| field(model, mode) * (-0.2 * rate).exp();
        error(model, lacking, exact(ROOT * ROOT)).max(error(model, taken_up, exact(ROOT * ROOT + 1.5)))
    };
    assert_order(error_at, 1.0, 0.01);
}

/// j₁(λr) (x + iy)/r decays at the rate λ², and turns with a rigid rotation about z.
#[test]
fn a_mode_turns_with_a_rigid_rotation() {
    const ROOT: f64 = 3.0;
    let bessel = |x: f64| x.sin() / (x * x) - x.cos() / x;
    let biot = 2.0 - ROOT.sin() / bessel(ROOT);
    let mode =
        |angle: f64| move |p: Point| bessel(ROOT * norm(&p)) * (p[0] * angle.cos() + p[1] * angle.sin()) / norm(&p);
    let error_at = |model: &FiniteVolumes| {
        let fields = Fields::new()
            .with_diffusivity(model.space.uniform(1.0))
            .with_clearance(model.space.uniform(biot))
            .with_velocity([field(model, |p| -5.0 * p[1]), field(model, |p| 5.0 * p[0]), model.space.uniform(0.0)]);
        let turned = last(model, &fields, &over(0.1, field(model, mode(0.0)), None));
        error(model, turned, field(model, mode(0.5)) * (-0.1 * ROOT * ROOT).exp())
    };
    assert_order(error_at, 1.0, 0.01);
}

/// On the unit ball, g = x is the normal part of u = (1, 0, 0), which moves c = x − t along. Nothing diffuses, so the
/// fluxes are upwind, and of first order.
#[test]
fn a_through_flow_carries_a_front_as_a_uniform_stream_does() {
    let error_at = |model: &FiniteVolumes| {
        let frames = [0.0, 0.5].map(|time| field(model, |[x, ..]| x - time));
        let bath = Surroundings::new(frames.clone().into(), vec![0.0, 0.5]).unwrap();
        let fields = Fields::new().with_through_flow(field(model, |point| point[0] / norm(&point)));
        error(model, last(model, &fields, &over(0.5, frames[0].clone(), Some(bath))), frames[1].clone())
    };
    assert_order(error_at, 0.9, 0.03);
}

/// Whatever the tracer's shape, its covariance grows by 2 D A t.
#[test]
fn a_cloud_spreads_along_a_tensor_and_stays_positive() {
    let model = on(cells([1.5; 3], [0.1, 0.12, 0.15], |point| norm(&point) - 1.5));
    let shape = elongated(&model, 12.0, |_| [1.0, -0.6, 0.3]);
    let fields = Fields::new().with_diffusivity(model.space.uniform(1.0)).with_anisotropy(shape.clone());
    let cloud = field(&model, |point| (-dot(&point, &point) / 0.03).exp());
    let spread = last(&model, &fields, &over(0.001, cloud.clone(), None));
    let integral = |c: Tensor<1>| model.weighted(c).unwrap().sum().into_scalar::<f64>();
    for ([a, b], component) in Symmetric::AXES.into_iter().zip(shape.map(to_vec)) {
        let growth =
            integral((spread.clone() - cloud.clone()) * field(&model, |p| p[a] * p[b])) / integral(cloud.clone());
        assert!((growth / (0.002 * component[0]) - 1.0).abs() < 1e-4, "{a}, {b}: {growth}");
    }
    assert!(extremes(to_vec(spread))[0] > -1e-12);
}

/// Between two baths, a slab of two layers comes to rest with one flux through resistances in series.
#[test]
fn the_border_between_two_regions_is_sharp() {
    let voxels = Vec::from_iter(indices([12, 16, 16]));
    let model = on(Arc::new(CutCells::new(
        &LevelSet::of_voxels(&voxels, [0.05; 3], [0.1; 3], [[false; 2]; 3]),
        Nodes::Centroids,
    )));
    let diffusivity = field(&model, |[x, ..]| if x < 0.6 { 1.0 } else { 0.1 });
    let fields = Fields::new()
        .with_diffusivity(diffusivity)
        .with_clearance(field(&model, |[x, ..]| if (0.1..1.1).contains(&x) { 0.0 } else { 1e3 }));
    let bath = Surroundings::constant(field(&model, |[x, ..]| f64::from(x < 0.6)));
    let state = to_vec(last(&model, &fields, &over(30.0, model.space.uniform(0.0), Some(bath))));
    let sites = &model.cells.sites;
    let at = |x: f64| state[sites.number(sites.index_at([x, 0.75, 0.75]).unwrap()).unwrap()];
    let [fast, border, slow] = [0.45, 0.55, 0.65].map(|x| at(x) - at(x + 0.1));
    assert!(
        (slow / fast / 10.0 - 1.0).abs() < 0.01 && (border / fast / 5.5 - 1.0).abs() < 0.01,
        "{fast} {border} {slow}"
    );
}

#[test]
fn sdirk2_is_of_second_order_and_backward_euler_of_first() {
    let model = ball(0.25);
    let fields = Fields::new().with_diffusivity(model.space.uniform(0.2)).with_clearance(model.space.uniform(0.5));
    for (scheme, order) in [(Scheme::BackwardEuler, 1.0), (Scheme::Sdirk2, 2.0)] {
        let [coarse, middle, fine] = [32, 64, 128].map(|steps| {
            let schedule = Schedule::uniform(1.0, 1).unwrap().with_scheme(scheme).with_substeps(steps).unwrap();
            to_vec(last(&model, &fields, &Conditions::new(field(&model, |p| 2.0 + p[0]), schedule)))
        });
        let found = (norm(&difference(&coarse, &middle)) / norm(&difference(&middle, &fine))).log2();
        assert!((found - order).abs() < 0.05, "{scheme}: {found}");
    }
}

#[test]
fn mass_changes_by_the_influx_less_the_efflux_and_the_uptake() {
    for model in [on(two_pieces()), on(Arc::new(two_pieces().binned().0))] {
        let plain = rough_fields(&model, 1);
        for fields in [plain.clone(), plain.with_anisotropy(elongated(&model, 6.0, |[x, y, _]| [1.0, x, y]))] {
            for &scheme in Scheme::ALL {
                for balance in &run(&model, &fields, &in_rough_bath(&model, scheme)).balance().unwrap()[1..] {
                    assert!(balance.delta_m.abs() < 1e-11 * balance.mass, "{scheme}: {balance:?}");
                    assert!(
                        balance.influx.min(balance.efflux).min(balance.taken_up) > 0.01 * balance.mass,
                        "{balance:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn tissue_at_rest_with_its_bath_stays_there_whatever_flows() {
    let model = on(two_pieces());
    let fields = Fields { uptake: None, ..rough_fields(&model, 1) }
        .with_partition(model.space.uniform(0.25))
        .with_anisotropy(elongated(&model, 6.0, |[x, y, _]| [1.0, x, y]));
    let at_rest = over(20.0, model.space.uniform(1.0), Some(Surroundings::constant(model.space.uniform(4.0))));
    assert!(error(&model, last(&model, &fields, &at_rest), model.space.uniform(1.0)) < 1e-9);
}

#[test]
fn a_fast_flow_makes_no_new_extreme() {
    let model = ball(0.1);
    // It crosses up to fifty cells in a step, around and around, and nothing damps it.
    let fields =
        Fields::new().with_velocity([field(&model, |p| -p[1]), field(&model, |p| p[0]), random(&model, 1, -0.3..0.3)]);
    let conditions = Conditions::new(random(&model, 9, 1.0..2.0), Schedule::uniform(5.0, 2).unwrap());
    let [least, greatest] = extremes(to_vec(last(&model, &fields, &conditions)));
    assert!(least >= 1.0 && greatest <= 2.0, "{least}, {greatest}");
}

#[test]
fn no_tracer_crosses_a_gap_however_it_lies() {
    for (normal, width) in
        [([1.0, 0.0, 0.0], 1.0), ([1.0, 0.0, 0.0], 2.0), ([1.0, 1.0, 0.0], 1.0), ([1.0, 0.6, 0.3], 1.0)]
    {
        let height = |point: Point| dot(&sub(point, [7.0; 3]), &normal);
        let is_marked = |point: Point| norm(&sub(point, [7.2; 3])) < 7.0 && !(0.0..width).contains(&height(point));
        let voxels = Vec::from_iter(indices([16; 3]).filter(|voxel| is_marked(voxel.map(|index| index as f64))));
        let first = voxels[0].map(|index| index as f64);
        let model = on(Arc::new(CutCells::new(
            &LevelSet::of_voxels(&voxels, first, [1.0; 3], [[false; 2]; 3]),
            Nodes::Centroids,
        )));
        let fields =
            Fields::new()
                .with_diffusivity(model.space.uniform(1.0))
                .with_anisotropy(elongated(&model, 9.0, |_| normal));
        let state =
            to_vec(last(&model, &fields, &over(50.0, field(&model, |point| f64::from(height(point) < -2.0)), None)));
        let beyond = state.iter().zip(&model.cells.nodes).filter(|(_, centroid)| height(**centroid) > width);
        assert!(extremes(beyond.map(|(value, _)| value.abs()))[1] < 1e-12, "{normal:?}, {width}");
    }
}

/// The frames of a run on rough fields; the gradient of their squares by the fields and the initial state; their tangent
/// along other rough fields; and that tangent's transpose applied to the frames.
pub(super) fn derivatives(
    model: &FiniteVolumes,
    has_tensor: bool,
    scheme: Scheme,
    accuracy: Accuracy,
) -> [Vec<f64>; 4] {
    let mut fields = rough_fields(model, 1).map(Tensor::require_grad);
    fields.anisotropy = has_tensor.then(|| elongated(model, 6.0, |[x, y, _]| [1.0, x, y]));
    let mut conditions = in_rough_bath(model, scheme);
    conditions.initial = conditions.initial.require_grad();
    let run = model.run(&fields, &conditions, Solving { accuracy, ..Solving::default() }).unwrap();
    let frames = Tensor::cat(run.frames().to_vec(), 0);
    let kept = run.detach();
    let gradient = |value: Tensor<1>, by: Vec<Tensor<1>>| {
        let gradients = value.backward();
        by.iter().flat_map(|tensor| to_vec(tensor.grad(&gradients).unwrap())).collect()
    };
    let by_all = gradient(frames.clone().square().sum() * 0.5, [parts(&fields), vec![conditions.initial]].concat());
    let change = rough_fields(model, 30).map(Tensor::require_grad);
    let tangent =
        Tensor::cat(kept.tangent(&Change { fields: change.clone(), ..Change::default() }, accuracy).unwrap(), 0);
    let transposed = gradient((tangent.clone() * frames.clone().detach()).sum(), parts(&change));
    [to_vec(frames), by_all, to_vec(tangent), transposed]
}

fn parts(fields: &Fields) -> Vec<Tensor<1>> {
    Field::all().flat_map(|field| fields.of(field).to_vec()).collect()
}

#[test]
fn gradient_and_tangent_agree_with_differences() {
    let model = on(two_pieces());
    for (has_tensor, scheme) in [(false, Scheme::Sdirk2), (true, Scheme::BackwardEuler)] {
        let [frames, gradient, tangent, transposed] = derivatives(&model, has_tensor, scheme, Accuracy::default());
        let change = rough_fields(&model, 30);
        let moved = |step: f64| {
            let mut changes = parts(&change).into_iter();
            let mut fields = rough_fields(&model, 1).map(|part| part + changes.next().unwrap() * step);
            fields.anisotropy = has_tensor.then(|| elongated(&model, 6.0, |[x, y, _]| [1.0, x, y]));
            to_vec(Tensor::cat(run(&model, &fields, &in_rough_bath(&model, scheme)).frames().to_vec(), 0))
        };
        let differences = Vec::from_iter(difference(&moved(1e-5), &moved(-1e-5)).iter().map(|change| change / 2e-5));
        assert!(distance(&tangent, &differences) < 1e-6, "{}", distance(&tangent, &differences));
        let direction = to_vec(Tensor::cat(parts(&change), 0));
        let slope = dot(&gradient[..direction.len()], &direction);
        assert!((slope / dot(&frames, &differences) - 1.0).abs() < 1e-6);
        assert!(distance(&transposed, &gradient[..direction.len()]) < 1e-9);
    }
}

#[test]
fn the_kernels_agree_with_the_tensor_operations_in_any_precision_and_memory() {
    let cells = two_pieces();
    let model = |engine: Engine, budget: usize| FiniteVolumes::new(cells.clone(), RULES, engine, budget).unwrap();
    for (has_tensor, scheme) in [(false, Scheme::Sdirk2), (true, Scheme::BackwardEuler)] {
        let expected = derivatives(&model(Engine::default().portable(), 0), has_tensor, scheme, Accuracy::default());
        for (budget, accuracy, tolerance) in
            [(usize::MAX, 0.0, 1e-8), (0, 0.0, 1e-8), (60_000, 0.0, 1e-8), (0, 1e-5, 1e-3)]
        {
            let found = derivatives(&model(Engine::default(), budget), has_tensor, scheme, Accuracy(accuracy));
            for (place, (found, expected)) in found.iter().zip(&expected).enumerate() {
                assert!(
                    distance(found, expected) < tolerance,
                    "{scheme}, {budget}, {place}: {}",
                    distance(found, expected)
                );
            }
        }
    }
}
