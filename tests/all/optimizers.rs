//! Every optimizer on Moré, Garbow and Hillstrom's problems, whose minima are zero.

use std::ops::ControlFlow;

use glymph::Result;
use glymph::optimize::*;

use crate::common::*;

type Residuals = fn(&[f64]) -> Vec<f64>;

struct Squares(Residuals);

impl Squares {
    /// Central differences of fourth order.
    fn column(&self, x: &[f64], j: usize) -> Vec<f64> {
        let at =
            |step: f64| self.0(&x.iter().enumerate().map(|(i, x)| x + step * f64::from(i == j)).collect::<Vec<_>>());
        let [a, b, c, d] = [-2e-4, -1e-4, 1e-4, 2e-4].map(at);
        (0..a.len()).map(|i| (a[i] - d[i] + 8.0 * (c[i] - b[i])) / 12e-4).collect()
    }
}

impl Objective for Squares {
    fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let residuals = self.0(x);
        Ok((0.5 * dot(&residuals, &residuals), self.jacobian_transpose_product(x, &residuals)?))
    }

    fn jacobian_product(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let columns: Vec<Vec<f64>> = (0..x.len()).map(|j| self.column(x, j)).collect();
        Ok((0..columns[0].len()).map(|i| columns.iter().zip(v).map(|(column, v)| column[i] * v).sum()).collect())
    }

    fn jacobian_transpose_product(&mut self, x: &[f64], w: &[f64]) -> Result<Vec<f64>> {
        Ok((0..x.len()).map(|j| dot(&self.column(x, j), w)).collect())
    }
}

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    x.chunks(2).flat_map(|x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]).collect()
}

fn problems() -> [(&'static str, Residuals, Vec<f64>); 8] {
    let beale: Residuals =
        |x| [1.5, 2.25, 2.625].into_iter().zip(1..).map(|(y, n)| y - x[0] * (1.0 - x[1].powi(n))).collect();
    let helical: Residuals = |x| {
        let turns = (x[1] / x[0]).atan() / std::f64::consts::TAU + 0.5 * f64::from(x[0] < 0.0);
        vec![10.0 * (x[2] - 10.0 * turns), 10.0 * (x[0].hypot(x[1]) - 1.0), x[2]]
    };
    let boxed: Residuals = |x| {
        (1..=10)
            .map(|n| -0.1 * f64::from(n))
            .map(|t| (t * x[0]).exp() - (t * x[1]).exp() - x[2] * (t.exp() - (10.0 * t).exp()))
            .collect()
    };
    let powell: Residuals = |x| {
        vec![
            x[0] + 10.0 * x[1],
            5f64.sqrt() * (x[2] - x[3]),
            (x[1] - 2.0 * x[2]).powi(2),
            10f64.sqrt() * (x[0] - x[3]).powi(2),
        ]
    };
    let wood: Residuals = |x| {
        let [a, b, c, d] = std::array::from_fn(|i| x[i]);
        let root = 10f64.sqrt();
        vec![10.0 * (b - a * a), 1.0 - a, 3.0 * root * (d - c * c), 1.0 - c, root * (b + d - 2.0), (b - d) / root]
    };
    let broyden: Residuals = |x| {
        [&[0.0], x, &[0.0]].concat().windows(3).map(|x| (3.0 - 2.0 * x[1]) * x[1] - x[0] - 2.0 * x[2] + 1.0).collect()
    };
    [
        ("rosenbrock", rosenbrock, vec![-1.2, 1.0]),
        ("beale", beale, vec![1.0, 1.0]),
        ("helical valley", helical, vec![-1.0, 0.0, 0.0]),
        ("box", boxed, vec![0.0, 10.0, 20.0]),
        ("powell singular", powell, vec![3.0, -1.0, 0.0, 1.0]),
        ("wood", wood, vec![-3.0, -1.0, -3.0, -1.0]),
        ("extended rosenbrock", rosenbrock, [-1.2, 1.0].repeat(10)),
        ("broyden tridiagonal", broyden, vec![-1.0; 10]),
    ]
}

/// Runs until the objective has fallen to `fraction` of its first value, or can fall no further.
fn descend(objective: &mut dyn Objective, optimizer: &mut dyn Optimizer, start: Vec<f64>, fraction: f64) -> Minimum {
    let mut stopping = Stopping::default();
    let target = fraction * objective.value(&start).unwrap();
    stopping.max_iterations = 100_000;
    stopping.plateau = 0.0;
    stopping.gradient_reduction = 1e-14;
    let watch =
        |at: &Iteration| if at.iterate.value <= target { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    minimize(objective, optimizer, start, &stopping, watch).unwrap()
}

#[test]
fn every_optimizer_solves_every_problem() {
    for &method in Method::ALL {
        for (name, residuals, start) in problems() {
            let found = descend(&mut Squares(residuals), &mut *method.optimizer(), start, 1e-10);
            assert_eq!(found.reason, StopReason::Stopped, "{method} on {name} ends at {:e}", found.value);
        }
    }
}

#[test]
fn lbfgs_needs_at_most_a_fifth_more_evaluations_than_scipys() {
    let scipy: serde_json::Value = serde_json::from_str(include_str!("../reference/scipy_lbfgs.json")).unwrap();
    let counts = problems().map(|(name, residuals, start)| {
        let found = descend(&mut Squares(residuals), &mut *Method::Lbfgs.optimizer(), start, 1e-12);
        (name, found.cost.evaluations as f64, scipy["evaluations"][name].as_f64().unwrap())
    });
    println!("{counts:?}");
    assert!(counts.iter().all(|(_, own, scipys)| *own <= 1.2 * scipys));
}

#[test]
fn every_optimizer_steps_back_from_a_point_that_is_not_finite() {
    for &method in Method::ALL {
        // Both a unit step and Newton's lead to negative numbers.
        let found = descend(&mut Squares(|x| vec![(x[0] / 0.02).ln()]), &mut *method.optimizer(), vec![0.5], 1e-12);
        assert_close(found.x[0], 0.02, 1e-4, method.name());
    }
}

#[test]
fn every_step_control_recovers_from_a_direction_that_climbs() {
    struct Uphill;
    impl Direction for Uphill {
        fn propose(&mut self, _: &mut dyn Objective, at: &Iterate, _: f64) -> Result<Vec<f64>> {
            Ok(at.gradient.clone())
        }
    }
    fn check(control: impl StepControl + Clone) {
        let bowl = || Squares(|x| vec![x[0] - 1.0, 2.0 * (x[1] + 3.0)]);
        let optimizers: [&mut dyn Optimizer; 5] = [
            &mut Descent::new(Uphill, control.clone()),
            &mut Descent::new(Lbfgs::default(), control.clone()),
            &mut Descent::new(GaussNewton::default(), control.clone()),
            &mut Descent::new(ConjugateGradient::default(), control.clone()),
            &mut Descent::new(GradientDescent::default(), control),
        ];
        optimizers.into_iter().for_each(|optimizer| {
            assert!(distance(&descend(&mut bowl(), optimizer, vec![0.0; 2], 1e-12).x, &[1.0, -3.0]) < 1e-5)
        });
    }
    check(StrongWolfe::default());
    check(Backtracking::default());
    check(LevenbergMarquardt::default());
}

#[test]
fn a_run_that_climbs_after_its_best_point_returns_that_point() {
    struct Marching;
    impl Optimizer for Marching {
        fn step(&mut self, objective: &mut dyn Objective, from: &Iterate) -> Result<Option<Iterate>> {
            from.moved(objective, 1.0, &[1.0])
        }
    }
    let mut stopping = Stopping::default();
    stopping.max_iterations = 6;
    let bowl = &mut Squares(|x| vec![x[0] - 2.25]);
    let found = minimize(bowl, &mut Marching, vec![0.0], &stopping, |_| ControlFlow::Continue(())).unwrap();
    assert_eq!((found.x, found.value, found.reason), (vec![2.0], 0.5 / 16.0, StopReason::MaxIterations));
}

#[test]
fn bounded_lbfgs_ends_on_the_bound() {
    struct Bounded(Squares);
    impl Objective for Bounded {
        fn value_and_gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
            self.0.value_and_gradient(x)
        }
        fn lower_bounds(&self) -> Option<Vec<f64>> {
            Some(vec![1.5, f64::NEG_INFINITY])
        }
    }
    // On the bound x = 1.5, the valley's floor is y = x².
    let found = descend(&mut Bounded(Squares(rosenbrock)), &mut *Method::BoundedLbfgs.optimizer(), vec![3.0, 1.0], 0.0);
    assert!(distance(&found.x, &[1.5, 2.25]) < 1e-6, "{found:?}");
    let error = minimize(
        &mut Bounded(Squares(rosenbrock)),
        &mut *Method::GaussNewton.optimizer(),
        vec![3.0, 1.0],
        &Stopping::default(),
        |_| ControlFlow::Continue(()),
    );
    assert!(matches!(error, Err(glymph::Error::Input(message)) if message.contains("Jacobian")));
}
