//! The derivative of a run on splines along a change, in tensor operations. burn has no forward mode.

use burn::tensor::Tensor;

use super::exchange::Exchange;
use super::forcing::Loads;
use super::terms::Terms;
use super::{Change, Fields, Run, Transport};
use crate::Result;
use crate::ops::Sweep;

impl Transport {
    /// The change of each frame, with SUPG held constant. Each solve L x = R c + τ f becomes
    /// L δx = R δc + τ (δf − δA x).
    pub(crate) fn tangent(&self, run: &Run, change: &Change) -> Result<Vec<Tensor<1>>> {
        let [flow, change_of_flow] =
            [self.flow_through_surface(&run.fields)?, self.flow_through_surface(&change.fields)?];
        let clearance = change.fields.clearance.clone();
        let exchange = Exchange::change(self.ops.engine(), flow.as_ref(), clearance, change_of_flow.as_ref());
        let velocity = self.velocity(&change.fields)?;
        let along_shape = Fields { anisotropy: run.fields.anisotropy.clone(), ..change.fields.clone() };
        let mut form = self.operator(&along_shape, velocity.as_ref(), &exchange)?;
        if let Some((diffusivity, shape)) = run.fields.diffusivity.clone().zip(change.fields.anisotropy.as_ref()) {
            form = form + self.diffusion(diffusivity, Some(shape))?;
        }
        let operator = self.ops.assemble(form)?;

        let mut change_of_entry = Vec::new();
        for (matrix, partition) in &run.entry {
            change_of_entry.push(self.inlet(exchange.inward(), partition)?);
            change_of_entry.extend(change.fields.partition.clone().map(|change| (matrix.clone(), Some(change))));
        }
        let Loads { inflows, supplies } = run.forcing.change_of_loads(self, [&run.entry, &change_of_entry], change)?;
        let loads = [inflows, supplies].concat();

        let sweep = Sweep::new(self.accuracy);
        let initial = change.initial.clone().map_or(Ok(run.last().zeros_like()), |initial| self.ops.accept(initial));
        let mut frames = vec![initial?];
        for interval in &run.intervals {
            let mut tangent = frames[interval.stepping.from].clone();
            for step in run.steps(interval) {
                let before = tangent.clone();
                for solve in step? {
                    let kept = interval.recurrence.right.apply(solve.stage.origin(&before, &tangent))?;
                    let load = solve.stage.add_loads(kept, &loads)
                        - operator.apply(solve.state)? * interval.stepping.implicit_length;
                    tangent = interval.recurrence.left.solve_in(&sweep, load)?;
                }
            }
            frames.push(tangent);
        }
        Ok(frames)
    }
}
