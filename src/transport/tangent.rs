//! The derivative of a run along a change of its fields, in tensor operations. burn has no forward mode.

use std::ops::Add;

use burn::tensor::Tensor;

use super::exchange::Exchange;
use super::terms::Terms;
use super::{Fields, Run, Transport};
use crate::Result;
use crate::ops::Sweep;
use crate::ops::differences::Tensors;

impl Transport {
    /// The change of each frame, with SUPG held constant. Each solve L x = R c + τ f becomes
    /// L δx = R δc + τ (δf − δA x).
    pub(crate) fn tangent(&self, run: &Run, change: &Fields, initial: Option<Tensor<1>>) -> Result<Vec<Tensor<1>>> {
        let change = &Fields { anisotropy: run.fields.anisotropy.clone(), ..change.clone() };
        let exchange = self.exchange_of(&run.fields)?.change(
            self.ops.engine(),
            change.clearance.clone(),
            self.through_flow(change)?,
        );
        let operator = self.ops.assemble(self.operator(change, self.velocity(change)?.as_ref(), &exchange)?)?;
        let loads = self.change_of_loads(run, change, &exchange)?;
        let mut tangent = initial.map_or(Ok(run.last().zeros_like()), |initial| self.ops.accept(initial))?;
        let sweep = Sweep::new(self.accuracy);
        let mut frames = vec![tangent.clone()];
        for interval in &run.intervals {
            for step in run.steps(interval) {
                let before = tangent.clone();
                for solve in step? {
                    let kept = interval.recurrence.right.apply(solve.stage.origin(&before, &tangent))?;
                    let load = solve.stage.add_loads(kept, &loads)
                        - operator.apply(solve.state)? * interval.stepping.implicit_length;
                    tangent = interval.recurrence.left.solve_in(&sweep, load)?;
                }
            }
            frames.push(tangent.clone());
        }
        Ok(frames)
    }

    /// δf for each frame of the surroundings, which is a product of the inward rate and κ; and then for the source.
    fn change_of_loads(&self, run: &Run, change: &Fields, exchange: &Exchange) -> Result<Vec<Tensor<1>>> {
        let mut loads = Vec::new();
        if let Some((surroundings, entry)) = run.surroundings.as_ref().zip(run.entry.as_ref()) {
            loads = self.loads(&self.entry(exchange.inward())?, &run.fields.partition, surroundings)?;
            if change.partition.is_some() {
                loads = loads.combined(&self.loads(entry, &change.partition, surroundings)?, Add::add);
            }
        }
        if let Some(source) = &run.fields.source {
            loads.push(self.mass.apply(change.source.clone().unwrap_or_else(|| source.zeros_like()))?);
        }
        Ok(loads)
    }
}
