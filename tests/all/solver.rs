//! The solver without a scan, against closed forms and Taylor's theorem.

use std::f64::consts::PI;

use glymph::burn::tensor::Tensor;
use glymph::ndarray::{Array1, Array2, ArrayD, ArrayView1, Axis, Dimension};
use glymph::simulation::{OnFailure, Value};
use glymph::{Inputs, Simulation};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A ball of unit radius, on a lattice that shares no symmetry with it.
struct Ball {
    run: Simulation,
    centre: Array1<f64>,
}

impl Ball {
    fn new(dimensions: usize, voxels_in_radius: usize, times: &[f64]) -> Self {
        let edge = 1.0 / voxels_in_radius as f64;
        let centre = Array1::from_iter([3.13, 3.42, 2.71][..dimensions].iter().map(|shift| 1.0 + shift * edge));
        let levels = ArrayD::from_shape_fn(vec![2 * voxels_in_radius + 7; dimensions], |index| {
            1.0 - length((index.as_array_view().mapv(|index| index as f64 * edge) - &centre).view())
        });
        Self { run: Simulation::on(&levels, edge, times).unwrap(), centre }
    }

    /// A function of the place relative to the centre, in each cell.
    fn field(&self, function: impl Fn(ArrayView1<f64>) -> f64) -> Array1<f64> {
        (self.run.points() - &self.centre).map_axis(Axis(1), function)
    }

    /// Of the last state: relative, in L².
    fn error(&self, inputs: &Inputs, exact: Array1<f64>) -> f64 {
        let found = numbers(self.run.states(inputs).unwrap().slice(-1..));
        ((found - &exact).pow2().dot(self.run.volumes()) / exact.pow2().dot(self.run.volumes())).sqrt()
    }
}

fn length(vector: ArrayView1<f64>) -> f64 {
    vector.dot(&vector).sqrt()
}

fn numbers<const D: usize>(tensor: Tensor<D>) -> Array1<f64> {
    tensor.into_data().iter().collect()
}

/// From ten voxels in the radius to twenty; in two dimensions, from twenty to forty.
#[track_caller]
fn assert_order(least: f64, error_at: impl Fn(usize, usize) -> f64) {
    for (dimensions, voxels) in [(2, 20), (3, 10)] {
        let errors = [voxels, 2 * voxels].map(|voxels| error_at(dimensions, voxels));
        let order = (errors[0] / errors[1]).log2();
        println!("{dimensions} dimensions: order {order:.2} from {errors:?}");
        assert!(order > least, "{dimensions} dimensions: order {order} from {errors:?}");
    }
}

/// J₀(λr) in a disc and sin(λr)/λr in a ball decay at the rate λ², if γ/D is minus their logarithmic slope at r = 1.
#[test]
fn a_disc_and_a_ball_with_a_robin_surface_converge_at_second_order() {
    let mode = |dimensions: usize, x: f64| {
        let next = |term: &mut f64, k: usize| {
            *term *= -x * x / (2 * k * (2 * k + dimensions - 2)) as f64;
            Some(*term)
        };
        1.0 + (1..20).scan(1.0, next).sum::<f64>()
    };
    assert_order(1.75, |dimensions, voxels| {
        let root = 2.0;
        let biot = root * root / dimensions as f64 * mode(dimensions + 2, root) / mode(dimensions, root);
        let ball = Ball::new(dimensions, voxels, &[0.0, 0.2]);
        let initial = ball.field(|point| mode(dimensions, root * length(point)));
        let inputs = Inputs::new().diffusivity(1.0).clearance(biot).initial(&initial);
        ball.error(&inputs, initial * (-0.2 * root * root).exp())
    });
}

/// It drifts out through the surface, whose data are those of the closed form.
fn error_of_gaussian(dimensions: usize, voxels: usize, diffusivity: f64, is_upwind: bool) -> f64 {
    let times = Array1::linspace(0.0, 1.0, 4 * voxels + 1).to_vec();
    let mut ball = Ball::new(dimensions, voxels, &times);
    ball.run = ball.run.with_max_step(times[1]).unwrap();
    ball.run = if is_upwind { ball.run } else { ball.run.without_upwinding() };
    let velocity = Array1::from([0.8, 0.4, 0.3][..dimensions].to_vec());
    let variance = |time: f64| 0.06 + 2.0 * diffusivity * time;
    let exact = |point: ArrayView1<f64>, time: f64| {
        let square = (&point - &velocity * time).pow2().sum();
        (2.0 * PI * variance(time)).powf(-0.5 * dimensions as f64) * (-0.5 * square / variance(time)).exp()
    };
    let surface = ball.run.surface();
    let surroundings = Array2::from_shape_fn([times.len(), surface.areas.len()], |(row, piece)| {
        let (point, normal, time) = (&surface.points.row(piece) - &ball.centre, surface.normals.row(piece), times[row]);
        let slope = -(&point - &velocity * time).dot(&normal) / variance(time);
        exact(point.view(), time) * (1.0 + diffusivity * slope / (1.0 + (-velocity.dot(&normal)).max(0.0)))
    });
    let inputs = Inputs::new().diffusivity(diffusivity).velocity(&velocity).clearance(1.0).surroundings(surroundings);
    ball.error(&inputs.initial(ball.field(|point| exact(point, 0.0))), ball.field(|point| exact(point, 1.0)))
}

#[test]
fn a_gaussian_in_a_uniform_flow_converges_at_second_order() {
    assert_order(1.7, |dimensions, voxels| error_of_gaussian(dimensions, voxels, 0.05, true));
}

/// A cell's Péclet number is 50 and more.
#[test]
fn without_upwinding_a_fast_flow_does_too() {
    assert_order(1.8, |dimensions, voxels| error_of_gaussian(dimensions, voxels, 0.0005, false));
}

#[test]
fn a_flow_along_the_surface_leaks_ever_less_through_it() {
    let ball = Ball::new(2, 40, &[0.0, 3.0]);
    let turning = [ball.field(|point| -point[1]), ball.field(|point| point[0])];
    let velocity = glymph::ndarray::stack(Axis(1), &turning.each_ref().map(|component| component.view())).unwrap();
    let inputs = Inputs::new().diffusivity(0.05).velocity(velocity).initial(1.0);
    assert!(ball.error(&inputs, ball.field(|_| 1.0)) < 2e-3);
    assert!(ball.error(&inputs.through_flow(0.0), ball.field(|_| 1.0)) < 1e-9);
}

/// Every input but g, with no two entries alike; and then those that stand in place of others.
fn rough(run: &Simulation, seed: u64) -> Vec<(&'static str, ArrayD<f64>)> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut random =
        |shape: &[usize], low: f64, high: f64| ArrayD::from_shape_fn(shape, |_| rng.random_range(low..high));
    let ((cells, dimensions), pieces, times) = (run.points().dim(), run.surface().areas.len(), run.times().len());
    vec![
        ("diffusivity", random(&[cells], 0.02, 0.05)),
        ("velocity", random(&[cells, dimensions], 0.0, 0.1)),
        ("clearance", random(&[pieces], 0.05, 0.2)),
        ("partition", random(&[pieces], 0.3, 1.0)),
        ("uptake", random(&[cells], 0.05, 0.2)),
        ("initial", random(&[cells], 0.0, 1.0)),
        ("surroundings", random(&[times, pieces], 0.0, 3.0)),
        ("source", random(&[times, cells], 0.0, 0.1)),
        ("diffusivity", random(&[cells, dimensions, dimensions], 0.0, 0.01) + Array2::<f64>::eye(dimensions) * 0.03),
        ("through_flow", random(&[pieces], -0.05, 0.05)),
    ]
}

fn shaped(entries: Tensor<1>, shape: &[usize]) -> Value {
    match *shape {
        [rows, columns] => entries.reshape([rows, columns]).into(),
        [cells, rows, columns] => entries.reshape([cells, rows, columns]).into(),
        _ => entries.into(),
    }
}

#[test]
fn taylors_remainders_by_each_input_are_of_order_two_and_three() {
    for (dimensions, voxels) in [(2, 6), (3, 3)] {
        let run = Ball::new(dimensions, voxels, &[0.0, 1.3, 4.0]).run.with_max_step(0.5).unwrap();
        let all = rough(&run, 1);
        let inputs = all[..8].iter().fold(Inputs::new(), |inputs, (name, values)| inputs.with(name, values));
        for ((name, at), (_, change)) in all.iter().zip(rough(&run, 2)) {
            let cubes = |states: Tensor<2>| (states.clone().square() * states).sum();
            let loss = |step: f64| {
                cubes(run.states(&inputs.clone().with(name, at + &change * step)).unwrap()).into_scalar::<f64>()
            };
            let along = |derivative: &dyn Fn(glymph::simulation::Solution) -> Tensor<1>| {
                let leaf = run.tensor(at.iter().copied()).require_grad();
                let value =
                    derivative(run.solve(&inputs.clone().with(name, shaped(leaf.clone(), at.shape()))).unwrap());
                numbers(leaf.grad(&value.backward()).unwrap()).dot(&change.flatten())
            };
            let slope = along(&|solution| cubes(solution.states()));
            let curvature = along(&|solution| {
                (solution.states().square() * solution.tangent(&Inputs::new().with(name, &change)).unwrap()).sum() * 3.0
            });
            for (order, curvature) in [(2.0, 0.0), (3.0, curvature)] {
                let [long, short] =
                    [2e-3, 1e-3].map(|step| loss(step) - loss(0.0) - step * (slope + 0.5 * step * curvature));
                assert!(
                    (long / short).log2() > order - 0.1,
                    "{name}, {dimensions} dimensions, {order}: {long}, {short}"
                );
            }
        }
    }
}

#[test]
fn a_failure_is_an_error_or_nan_and_a_wrong_shape_always_an_error() {
    let strict = Ball::new(2, 4, &[0.0, 1.0]).run;
    let lenient = strict.clone().on_failure(OnFailure::Nan);
    let negative = strict.tensor([-0.01]).require_grad();
    let inputs = Inputs::new().diffusivity(&negative).initial(1.0);
    assert!(strict.states(&inputs).unwrap_err().to_string().contains("`diffusivity` must not be negative"));
    let total = lenient.states(&inputs).unwrap().sum();
    assert!(numbers(total.clone())[0].is_nan() && numbers(negative.grad(&total.backward()).unwrap())[0].is_nan());
    assert!(lenient.states(&Inputs::new().uptake([1.0, 2.0])).unwrap_err().to_string().contains("shape"));
}

#[test]
fn the_units_do_not_matter() {
    let states = |length: f64, time: f64| {
        let mask = Array2::from_shape_fn([20, 16], |(i, j)| (i as f64 - 9.0).hypot(j as f64 - 4.0) < 8.0);
        let run = Simulation::on(&mask, length, &[0.0, 5.0 * time]).unwrap();
        let speed = length / time;
        let inputs = Inputs::new().diffusivity(0.3 * length * speed).velocity([speed, 0.0]).clearance(0.2 * speed);
        numbers(run.states(&inputs.uptake(0.1 / time).surroundings(1.0)).unwrap())
    };
    let expected = states(1.0, 1.0);
    for (length, time) in [(1e-6, 60.0), (1e3, 1e-3)] {
        assert!((states(length, time) - &expected).iter().all(|error| error.abs() < 1e-9));
    }
}
