//! The data of an inverse problem.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::observation::Observation;
use super::projected::ProjectedFrames;
use super::voxels::{DeviceMisfit, OwnMisfit};
use super::{Misfit, Voxels};
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::ops::FieldSpace;
use crate::own::Likelihood;
use crate::transport::{Conditions, Schedule, Surroundings};

/// An initial state, what was around it, and what was measured afterwards.
#[derive(Clone, Debug)]
pub struct Observations {
    pub(super) conditions: Conditions,
    measured: Measured,
    /// If they were thinned: the frames that were kept after the first.
    pub(super) kept: Option<Vec<usize>>,
}

#[derive(Clone, Debug)]
enum Measured {
    Projected(ProjectedFrames),
    Voxels(Voxels),
    OnDevice(Arc<DeviceMisfit>),
    Own(Box<OwnMisfit>),
}

impl Observations {
    /// Frames as spline fields, whose voxels, of `voxel_volume` mm³, had independent errors of deviation `noise`.
    /// The first is the initial state.
    pub fn new(frames: Vec<Tensor<1>>, schedule: Schedule, noise: f64, voxel_volume: f64) -> Result<Self> {
        require!(
            frames.len() == schedule.frames(),
            "there are {} frames, but {} times",
            frames.len(),
            schedule.frames()
        );
        require_positive("the noise", noise)?;
        require_positive("the voxel volume", voxel_volume)?;
        let initial = frames[0].clone();
        let projected =
            ProjectedFrames { frames, precision: 1.0 / (noise * noise * voxel_volume), misfit: Misfit::default() };
        Ok(Self {
            conditions: Conditions::new(initial, schedule),
            measured: Measured::Projected(projected),
            kept: None,
        })
    }

    /// An initial state, and the voxels of each later frame of the schedule.
    pub fn of_voxels(initial: Tensor<1>, voxels: Voxels, schedule: Schedule) -> Result<Self> {
        let later = schedule.frames() - 1;
        require!(voxels.frames == later, "there are {} frames after the initial one, but {later} times", voxels.frames);
        Ok(Self { conditions: Conditions::new(initial, schedule), measured: Measured::Voxels(voxels), kept: None })
    }

    /// Chooses the projected frames that the misfit compares. Voxels are always all compared.
    pub fn with_misfit(mut self, misfit: Misfit) -> Self {
        if let Measured::Projected(projected) = &mut self.measured {
            projected.misfit = misfit;
        }
        self
    }

    /// Compares the voxels by a user's misfit. They have these `places` in a list, and the run starts at this minute.
    pub(crate) fn with_likelihood(
        mut self,
        likelihood: Arc<dyn Likelihood>,
        space: &FieldSpace,
        start: f64,
        places: &[usize],
    ) -> Self {
        if let Measured::Voxels(voxels) = self.measured {
            let times = self.conditions.schedule.times()[1..].iter().map(|time| start + time).collect();
            self.measured = Measured::Own(OwnMisfit::new(voxels, likelihood, space, times, places.to_vec()).into());
        }
        self
    }

    /// Opens the surface to these surroundings.
    pub fn in_surroundings(mut self, surroundings: &Surroundings) -> Self {
        self.conditions.surroundings = Some(surroundings.clone());
        self
    }

    /// The same observations off the tape, checked against a space.
    pub(super) fn accepted_by(mut self, space: &FieldSpace) -> Result<Self> {
        let accept = |frame: Tensor<1>| space.accept(frame.detach());
        self.conditions.initial = accept(self.conditions.initial)?;
        if let Measured::Projected(projected) = &mut self.measured {
            require!(
                projected.misfit != Misfit::Voxels,
                "projected frames have no voxels: use `Observations::of_voxels`"
            );
            projected.frames = projected.frames.drain(..).map(accept).collect::<Result<_>>()?;
        }
        if let (Measured::Voxels(voxels), true) = (&self.measured, space.engine.is_portable) {
            self.measured = Measured::OnDevice(DeviceMisfit::new(voxels.clone()).into());
        }
        Ok(self)
    }

    pub(super) fn observation(&self) -> &dyn Observation {
        match &self.measured {
            Measured::Projected(projected) => projected,
            Measured::Voxels(voxels) => voxels,
            Measured::OnDevice(own) => &**own,
            Measured::Own(own) => &**own,
        }
    }

    /// The voxels, if the misfit compares those.
    pub(super) fn voxels(&self) -> Option<&Voxels> {
        match &self.measured {
            Measured::Projected(_) => None,
            Measured::Voxels(voxels) => Some(voxels),
            Measured::OnDevice(own) => Some(&own.voxels),
            Measured::Own(own) => Some(&own.voxels),
        }
    }

    /// The projected frames, which a full sensitivity matrix needs.
    pub(super) fn projected(&self) -> Result<&ProjectedFrames> {
        match &self.measured {
            Measured::Projected(projected) => Ok(projected),
            _ => Err(input_error!(
                "a full sensitivity matrix cannot have a row for each voxel: use --optimizer gauss-newton, or --misfit last"
            )),
        }
    }

    /// At most `steps` evenly chosen frames after the first, the last among them, each weighted for those left out.
    pub(super) fn thinned(&self, steps: usize) -> Result<Self> {
        let stride = self.observation().compared().len().div_ceil(steps);
        let mut kept = Vec::from_iter((1..self.conditions.schedule.frames()).rev().step_by(stride));
        kept.reverse();
        let measured = match &self.measured {
            Measured::Projected(projected) => Measured::Projected(projected.thinned(&kept)),
            Measured::Voxels(voxels) => Measured::Voxels(voxels.thinned(&kept)),
            Measured::OnDevice(own) => Measured::Voxels(own.voxels.thinned(&kept)),
            // Nothing says how a user's misfit would weigh fewer frames.
            Measured::Own(_) => return Ok(self.clone()),
        };
        let schedule = self.conditions.schedule.thinned(&kept)?;
        Ok(Self { conditions: Conditions { schedule, ..self.conditions.clone() }, measured, kept: Some(kept) })
    }
}
