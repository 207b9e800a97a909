//! The paper's hand-derived sensitivities.
//!
//! They use the forward matrices, and no backward pass or tangent of the tape, so that their
//! agreement with autodiff means something.

use ndarray::{Array1, Array2, Axis, s};

use super::Derivation;
use super::directions::{BLOCK, Directions};
use super::linearisation::Linearisation;
use crate::Result;
use crate::error::require;
use crate::field::Field;
use crate::machine::memory::require_memory;
use crate::ops::WeakForm;
use crate::ops::tape::to_vec;
use crate::transport::{Fields, Run, SMOOTHING, Transport};
use burn::tensor::Tensor;

/// The derivative of a run by its fields, from the forward recurrence
/// L δcⁿ⁺¹ = R δcⁿ − Δt (k δD + (ā + a′) δū + h δγ + …). SUPG terms count as constant.
#[derive(Debug)]
pub struct Sensitivities {
    transport: Transport,
    run: Run,
    derivation: Derivation,
}

/// What follows from changes of ū and g.
struct Consequences {
    /// δg, less its mean over each piece of Γ.
    through_flow: Option<Array2<f64>>,
    /// δ|g|.
    size_of_through_flow: Option<Array2<f64>>,
    /// δφ, if the derivative goes through it.
    potential: Option<Array2<f64>>,
}

impl Sensitivities {
    /// The sensitivities along a run of this model.
    pub fn new(transport: &Transport, run: &Run, derivation: Derivation) -> Result<Self> {
        transport.ops().accept(run.last())?;
        Ok(Self { transport: transport.clone(), run: run.detach(), derivation })
    }

    /// J·v: the change of every frame's coefficients along a change of the fields.
    pub fn tangent(&self, direction: &Fields) -> Result<Vec<Vec<f64>>> {
        let mut directions = Directions::none();
        for field in Field::all() {
            for (axis, component) in direction.of(field).iter().enumerate() {
                directions.set(field, axis, column(self.transport.ops().accept(component.clone())?));
            }
        }
        Ok(self.tangents(&directions, 1)?.into_iter().map(|frame| frame.into_iter().collect()).collect())
    }

    /// The full matrix ∂c/∂Θ at a frame, counted from 0. Its columns are the coefficients of D, of
    /// the three components of ū, of γ, and then of each further field that the run has.
    pub fn matrix(&self, frame: usize) -> Result<Array2<f64>> {
        require!(
            frame <= self.run.intervals.len(),
            "the run has frames 0 to {}, and no frame {frame}",
            self.run.intervals.len()
        );
        let n = self.transport.ops().space().size();
        let fields = self.run.fields.shown().into_iter();
        let components: Vec<_> = fields.flat_map(|field| (0..field.width()).map(move |axis| (field, axis))).collect();
        let bytes = 8.0 * (components.len() + 2) as f64 * (n as f64).powi(2);
        require_memory(bytes, "the sensitivity matrix", "use a coarser mesh")?;
        let mut matrix = Array2::zeros([n, components.len() * n]);
        for (place, &(field, axis)) in components.iter().enumerate() {
            for first in (0..n).step_by(BLOCK) {
                let width = BLOCK.min(n - first);
                let units = Array2::from_shape_fn([n, width], |(row, column)| f64::from(row == first + column));
                let mut directions = Directions::none();
                directions.set(field, axis, units);
                let column = place * n + first;
                matrix.slice_mut(s![.., column..column + width]).assign(&self.tangents(&directions, width)?[frame]);
            }
        }
        Ok(matrix)
    }

    /// The change of every frame along each of `width` directions.
    pub(super) fn tangents(&self, directions: &Directions, width: usize) -> Result<Vec<Array2<f64>>> {
        let ops = self.transport.ops();
        let consequences = self.consequences(directions)?;
        let nothing = self.run.last().zeros_like();
        let inward = ops.values(self.transport.inward_rate(&self.run.fields)?.unwrap_or(nothing.clone()))?;
        let mut change = Array2::zeros([ops.space().size(), width]);
        let mut frames = vec![change.clone()];
        for interval in &self.run.intervals {
            for step in self.run.steps(interval) {
                let before = change.clone();
                for solve in step? {
                    let origin = &before * (1.0 - solve.stage.reach) + &change * solve.stage.reach;
                    let mut load = interval.recurrence.right.on_host().apply_to_columns(&origin);
                    let outside = self.run.outside(solve.stage.time).unwrap_or(nothing.clone());
                    let at = Linearisation::new(
                        &self.transport,
                        self.derivation,
                        &self.run.fields,
                        solve.state,
                        outside.clone(),
                        inward.clone(),
                    )?;
                    let mut subtract = |form: WeakForm, changes: &Array2<f64>| {
                        let product = ops.assemble(form)?.on_host().apply_to_columns(changes);
                        load.scaled_add(-interval.stepping.implicit_length, &product);
                        Ok(())
                    };
                    for_each_term(&at, &column(outside), directions, &consequences, &mut subtract)?;
                    change = interval.recurrence.left.on_host().solve_columns(load)?;
                }
            }
            frames.push(change.clone());
        }
        Ok(frames)
    }

    fn consequences(&self, directions: &Directions) -> Result<Consequences> {
        let transport = &self.transport;
        let mut through_flow = None;
        let mut size_of_through_flow = None;
        let mut loads = Vec::new();
        if let [Some(change)] = directions.of(Field::ThroughFlow) {
            let surface = transport.surface()?;
            let change = surface.columns_without_means(change);
            let flow =
                column(transport.through_flow(&self.run.fields)?.unwrap_or_else(|| self.run.last().zeros_like()));
            let slope = flow.mapv(|g| g * (g * g + 2.0 * SMOOTHING.powi(2)) / (g * g + SMOOTHING.powi(2)).powf(1.5));
            size_of_through_flow = Some(&change * &slope);
            loads.push(surface.mass.on_host().apply_to_columns(&change));
            through_flow = Some(change);
        }
        let mut potential = None;
        if transport.form().is_corrected() && self.derivation == Derivation::Exact {
            // (∇q, ∇δφ) = −(∇q, δū) + ∫ q δg
            for (axis, change) in directions.of(Field::Velocity).iter().enumerate() {
                if let Some(change) = change {
                    loads.push(-transport.poisson()?.flux[axis].on_host().apply_to_columns(change));
                }
            }
            let load = loads.into_iter().reduce(|sum, load| sum + load);
            potential = load.map(|load| transport.poisson()?.stiffness.on_host().solve_columns(load)).transpose()?;
        }
        Ok(Consequences { through_flow, size_of_through_flow, potential })
    }
}

/// Visits each derivative of the weak form that meets a change, with that change.
fn for_each_term(
    at: &Linearisation,
    outside: &Array2<f64>,
    directions: &Directions,
    consequences: &Consequences,
    visit: &mut impl FnMut(WeakForm, &Array2<f64>) -> Result<()>,
) -> Result<()> {
    for field in Field::all() {
        for (axis, change) in directions.of(field).iter().enumerate() {
            match (field, change) {
                (Field::ThroughFlow, _) | (_, None) => {}
                (Field::Partition, Some(change)) => visit(at.by_field(field, axis), &(change * outside))?,
                (_, Some(change)) => visit(at.by_field(field, axis), change)?,
            }
        }
    }
    consequences.through_flow.iter().try_for_each(|change| visit(at.by_field(Field::ThroughFlow, 0), change))?;
    consequences.size_of_through_flow.iter().try_for_each(|change| visit(at.by_size_of_through_flow(), change))?;
    consequences.potential.iter().try_for_each(|change| visit(at.by_potential(), change))
}

fn column(coefficients: Tensor<1>) -> Array2<f64> {
    Array1::from(to_vec(coefficients)).insert_axis(Axis(1))
}
