//! One run of a simulation, and its derivatives.

use burn::tensor::Tensor;

use super::{Inputs, Simulation};
use crate::error::require;
use crate::math::all_finite;
use crate::ops::tape::Numbers;
use crate::transport::{Change, Trajectory};
use crate::{Error, Result};

/// A run, on the tape of its inputs.
#[derive(Debug)]
pub struct Solution {
    simulation: Simulation,
    inputs: Inputs,
    run: Result<Box<dyn Trajectory>, Failed>,
}

/// NaN, on the tape of every input so that their gradients are NaN too.
#[derive(Debug)]
struct Failed(Tensor<1>);

impl Simulation {
    /// The tracer as times × cells. `backward()` through it is the discrete adjoint.
    pub fn states(&self, inputs: &Inputs) -> Result<Tensor<2>> {
        Ok(self.solve(inputs)?.states())
    }

    /// The same run, kept for its tangents.
    pub fn solve(&self, inputs: &Inputs) -> Result<Solution> {
        self.solve_if(self.sizes().check_values(inputs), inputs)
    }

    pub(super) fn solve_if(&self, verdict: Result<()>, inputs: &Inputs) -> Result<Solution> {
        let run = match self.trajectory(inputs, verdict)? {
            Some(run) => self.unless_failed(require_finite(run.frames()))?.map(|()| run),
            None => None,
        };
        Ok(Solution {
            simulation: self.clone(),
            inputs: inputs.clone(),
            run: match run {
                Some(run) => Ok(run),
                None => Err(self.failed(inputs)?),
            },
        })
    }

    fn failed(&self, inputs: &Inputs) -> Result<Failed> {
        let space = self.model.space();
        let nothing = space.tensor([f64::NAN]);
        let sum =
            inputs.0.iter().try_fold(nothing, |sum, (_, value)| Ok::<_, Error>(sum + value.flat(&space.engine)?.sum()));
        Ok(Failed(sum? * f64::NAN))
    }
}

impl Solution {
    /// The tracer as times × cells.
    pub fn states(&self) -> Tensor<2> {
        match &self.run {
            Ok(run) => self.stacked(run.frames()),
            Err(Failed(nan)) => self.filled(nan.clone()),
        }
    }

    /// The change of the states along `changes` of some of the inputs, each in that input's own shape.
    ///
    /// It is on the tape of the changes and of the inputs. So `backward()` through a loss's slope along it gives the
    /// product of the loss's Hessian with the changes, by the second-order adjoint:
    ///
    /// ```
    /// use glymph::{Inputs, Simulation, ndarray::Array2};
    ///
    /// let square = Simulation::on(&Array2::from_elem([8, 8], true), 1.0, &[0.0, 2.0])?;
    /// let uptake = square.tensor([0.1]).require_grad();
    /// let run = square.solve(&Inputs::new().uptake(&uptake).initial(1.0))?;
    ///
    /// // The loss is ½ Σ c², and its slope Σ c δc. At the end c is exp(−2r) in each of 64 cells.
    /// let slope = (run.states() * run.tangent(&Inputs::new().uptake([1.0]))?).sum();
    /// let curvature: f64 = uptake.grad(&slope.backward()).unwrap().into_scalar();
    /// assert!((curvature / (64.0 * 8.0 * (-0.4f64).exp()) - 1.0).abs() < 1e-5);
    /// # Ok::<(), glymph::Error>(())
    /// ```
    pub fn tangent(&self, changes: &Inputs) -> Result<Tensor<2>> {
        let change = self.arranged(changes)?;
        let simulation = &self.simulation;
        let frames = match &self.run {
            Ok(run) => simulation.unless_failed(run.tangent(&change, simulation.accuracy))?,
            Err(Failed(nan)) => return Ok(self.filled(nan.clone() + simulation.failed(changes)?.0)),
        };
        frames.map_or_else(|| Ok(self.filled(simulation.failed(changes)?.0)), |frames| Ok(self.stacked(&frames)))
    }

    /// The tangent along each of several changes, which share each reading of the matrix. They are on the tape of the changes
    /// alone.
    pub fn tangents(&self, changes: &[Inputs]) -> Result<Vec<Tensor<2>>> {
        let detached = self.detach();
        let arranged: Vec<Change> = changes.iter().map(|change| detached.arranged(change)).collect::<Result<_>>()?;
        let found = detached.run.as_ref().ok().map(|run| run.tangents(&arranged, self.simulation.accuracy));
        match self.simulation.unless_failed(found.transpose())?.flatten() {
            Some(all) => Ok(all.iter().map(|frames| self.stacked(frames)).collect()),
            // One that fails must not spoil the others.
            None => changes.iter().map(|change| detached.tangent(change)).collect(),
        }
    }

    /// The same run, off the tape of its inputs.
    pub fn detach(&self) -> Self {
        Self {
            simulation: self.simulation.clone(),
            inputs: self.inputs.clone(),
            run: self.run.as_ref().map(|run| run.detach()).map_err(|Failed(nan)| Failed(nan.clone().detach())),
        }
    }

    fn arranged(&self, changes: &Inputs) -> Result<Change> {
        require!(
            self.simulation.model.has_exact_tangent(),
            "there is no forward mode and no second derivative through SUPG: use stabilization none or lagged"
        );
        for (name, change) in &changes.0 {
            let shape = &self.inputs.named(name)?.shape;
            require!(change.shape == *shape, "`{name}` has the shape {shape:?}, but its change has {:?}", change.shape);
        }
        let sizes = self.simulation.sizes();
        let mut change = sizes.arranged(changes)?;
        self.run.iter().for_each(|run| sizes.split_change_of_tensor(&mut change.fields, run.fields()));
        Ok(change)
    }

    fn stacked(&self, frames: &[Tensor<1>]) -> Tensor<2> {
        let wanted = &self.simulation.outputs.frames;
        Tensor::cat(wanted.iter().map(|&frame| frames[frame].clone()).collect(), 0).reshape(self.shape())
    }

    fn filled(&self, value: Tensor<1>) -> Tensor<2> {
        let [times, cells] = self.shape();
        (self.simulation.tensor(vec![0.0; times * cells]) + value).reshape([times, cells])
    }

    fn shape(&self) -> [usize; 2] {
        [self.simulation.times().len(), self.simulation.volumes().len()]
    }
}

/// What is not finite stays so, and shows in the last frame.
fn require_finite(frames: &[Tensor<1>]) -> Result<()> {
    match frames.last().is_none_or(|last| all_finite(Numbers::of(last.clone()).as_slice())) {
        true => Ok(()),
        false => Err(Error::Computation("the states are not finite: the run has overflowed".into())),
    }
}
