//! The misfit on voxels as half a sum of squares.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::Voxels;
use super::misfit::Voxel;
use super::response::{bend, influence, loss};
use crate::Result;
use crate::inverse::observation::{Roots, single_root};
use crate::math::{add_scaled, dot, solve_small};

/// For each voxel: the signed root of twice each frame's loss, and then its gain, its offset and its share in deviations of their
/// priors. The last of all is the root of the terms for the freedom of the gains.
#[derive(Clone, Debug)]
pub(super) struct VoxelRoots {
    voxels: Voxels,
    linearised: Arc<[Linearised]>,
    last: f64,
    /// The derivative of the last by the model.
    last_slopes: Arc<[f64]>,
}

/// One voxel. Its response θ minimises its cost, so a change δm of the model moves it by δθ = −H⁻¹ Σ coupling · δm.
#[derive(Debug)]
pub(super) struct Linearised {
    root_of_weight: f64,
    /// The derivative of a residual by the model, at a fixed response.
    direct: f64,
    response: [f64; 3],
    /// H.
    curvatures: [[f64; 3]; 3],
    frames: Vec<Frame>,
}

#[derive(Debug)]
struct Frame {
    root: f64,
    /// The derivative of the root by the residual.
    slope: f64,
    /// The loss's second derivative by it.
    bend: f64,
    /// That of the residual by θ.
    effects: [f64; 3],
    coupling: [f64; 3],
}

impl VoxelRoots {
    pub fn new(voxels: &Voxels, states: &[Tensor<1>]) -> Result<Self> {
        let (mut slopes, found) = voxels.by_voxel(voxels.expected(states), |voxel, slopes| {
            (Linearised::new(&voxel), voxels.freedom_of_gain(&voxel, slopes))
        });
        let (linearised, freedoms): (Vec<Linearised>, Vec<f64>) = found.into_iter().unzip();
        let [last, factor] = single_root("the gains' freedom", freedoms.iter().sum::<f64>().max(0.0))?;
        slopes.iter_mut().for_each(|slope| *slope *= factor);
        Ok(Self { voxels: voxels.clone(), linearised: linearised.into(), last, last_slopes: slopes.into() })
    }

    /// From gradients by the roots to those by the samples.
    fn transposed(&self, by_roots: &[f64]) -> Vec<f64> {
        let each = self.linearised.iter().zip(by_roots.chunks(self.voxels.frames + 3));
        let mut by_model = Vec::from_iter(each.flat_map(|(voxel, by_roots)| voxel.transposed(by_roots)));
        add_scaled(&mut by_model, by_roots[by_roots.len() - 1], &self.last_slopes);
        self.voxels.frame_offsets.take_from_slopes(&mut by_model);
        by_model
    }
}

impl Roots for VoxelRoots {
    fn values(&self) -> Vec<f64> {
        let mut values = Vec::new();
        for voxel in &self.linearised[..] {
            let roots = voxel.frames.iter().map(|frame| frame.root).chain(voxel.response);
            values.extend(roots.map(|root| voxel.root_of_weight * root));
        }
        values.push(self.last);
        values
    }

    fn along(&self, changes: &[Tensor<1>]) -> Result<Tensor<1>> {
        let mut of_model = self.voxels.sample(changes);
        self.voxels.frame_offsets.take_from(&mut of_model);
        let each = self.linearised.iter().zip(of_model.chunks(self.voxels.frames));
        let mut of_roots = Vec::from_iter(each.flat_map(|(voxel, changes)| voxel.along(changes)));
        of_roots.push(dot(&self.last_slopes, &of_model));
        let own = self.clone();
        Ok(self.voxels.record_list(changes, of_roots, move |by_roots| own.transposed(by_roots)))
    }
}

impl Linearised {
    pub fn new(voxel: &Voxel) -> Self {
        let Voxel { signal, response, .. } = voxel;
        let scales = signal.scales();
        let direct = response.gain / signal.noise;
        let mut curvatures = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let frame = |(residual, (effects, _)): (f64, ([f64; 3], f64))| {
            let effects = [0, 1, 2].map(|part| scales[part] * effects[part]);
            curvatures
                .iter_mut()
                .zip(effects)
                .for_each(|(row, effect)| add_scaled(row, bend(residual) * effect, &effects));
            let root = (2.0 * loss(residual)).sqrt().copysign(residual);
            let [by_gain, by_offset, by_share] = effects.map(|effect| bend(residual) * direct * effect);
            let slope = if root == 0.0 { bend(residual) } else { influence(residual) / root };
            Frame {
                root,
                slope,
                bend: bend(residual),
                effects,
                coupling: [by_gain + influence(residual) * scales[0], by_offset, by_share],
            }
        };
        let frames = voxel.residuals().zip(voxel.courses.frames()).map(frame).collect();
        Self { root_of_weight: voxel.weight.sqrt(), direct, response: response.departures, curvatures, frames }
    }

    /// The change of the slopes of the voxel's cost by the model, along `changes` of the model.
    pub fn change_of_slopes(&self, changes: &[f64], of_slopes: &mut [f64]) {
        let of_response = self.change_of_response(changes);
        for ((own, frame), change) in of_slopes.iter_mut().zip(&self.frames).zip(changes) {
            let unweighted = frame.bend * self.direct.powi(2) * change + dot(&frame.coupling, &of_response);
            *own = self.root_of_weight.powi(2) * unweighted;
        }
    }

    fn change_of_response(&self, changes: &[f64]) -> [f64; 3] {
        let mut load = [0.0; 3];
        self.frames.iter().zip(changes).for_each(|(frame, change)| add_scaled(&mut load, -change, &frame.coupling));
        solve_small(self.curvatures, load)
    }

    fn along(&self, changes: &[f64]) -> Vec<f64> {
        let of_response = self.change_of_response(changes);
        let of_frame =
            |(frame, change): (&Frame, &f64)| frame.slope * (self.direct * change + dot(&frame.effects, &of_response));
        self.frames
            .iter()
            .zip(changes)
            .map(of_frame)
            .chain(of_response)
            .map(|change| self.root_of_weight * change)
            .collect()
    }

    fn transposed(&self, by_roots: &[f64]) -> Vec<f64> {
        let by_residuals =
            Vec::from_iter(self.frames.iter().zip(by_roots).map(|(frame, by_root)| frame.slope * by_root));
        let mut by_response = [0, 1, 2].map(|part| by_roots[self.frames.len() + part]);
        self.frames.iter().zip(&by_residuals).for_each(|(frame, &by)| add_scaled(&mut by_response, by, &frame.effects));
        let by_load = solve_small(self.curvatures, by_response);
        let by_model =
            |(frame, by): (&Frame, f64)| self.root_of_weight * (self.direct * by - dot(&frame.coupling, &by_load));
        self.frames.iter().zip(by_residuals).map(by_model).collect()
    }
}
