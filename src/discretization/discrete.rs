//! A mask with the model on it, as the stages of a study see it.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::maps::Maps;
use crate::field::{AnyField, Field, Kind};
use crate::image::{Mask, Scan};
use crate::inverse::{Expansion, Regional};
use crate::math::{Point, vectors};
use crate::ops::tape::{Numbers, to_vec};
use crate::ops::{FieldSpace, LinearMap, Places, Sampling};
use crate::own::{Domain, Swell};
use crate::transport::{Fields, FiniteVolumes, ForwardModel, Surroundings};
use crate::{Result, Space};

/// What a discretisation can show.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    /// The edge of an element or a cell, in mm.
    pub edge: f64,
    /// Half the shortest wave of a fitted field, in mm.
    pub of_fields: f64,
    /// The order at which the error of a smooth solution falls with the edge.
    pub order: i32,
}

/// What the coefficients belong to.
pub(crate) enum Carrier<'a> {
    Splines(&'a Space),
    Cells(&'a FiniteVolumes),
}

impl Carrier<'_> {
    /// The coefficients that alone matter of a field on Γ, if they can be taken apart from the others.
    pub fn patches(&self) -> Option<Places> {
        if let Self::Cells(model) = self { Some(model.patches().clone()) } else { None }
    }
}

/// Points at which a brain reads the fields of another, and its way from their values to coefficients.
pub(crate) struct Probes<'a> {
    pub points: Vec<Point>,
    pub project: Box<Projector<'a>>,
}

/// A linear map between lists of numbers.
pub(crate) type Projector<'a> = dyn Fn(&[f64]) -> Result<Vec<f64>> + 'a;

/// A discretised mask: its forward model, and the ways between [lists of values](Mask) and coefficients.
pub(crate) trait DiscreteBrain: Send + Sync {
    fn mask(&self) -> &Mask;

    fn model(&self) -> Arc<dyn ForwardModel>;

    fn resolution(&self) -> Resolution;

    /// Where each coefficient stands, in mm.
    fn centres(&self) -> Vec<Point>;

    /// The coefficients closest to a list of values. A value that is not finite is missing.
    fn coefficients(&self, values: &[f64]) -> Result<Vec<f64>>;

    /// The transpose of that, where no value is missing.
    fn spread_coefficients(&self, by_coefficients: &[f64]) -> Result<Vec<f64>>;

    /// From a field to its values in each voxel; for one on Γ, in each of the outermost.
    fn sampling(&self, is_on_surface: bool) -> Arc<dyn Sampling>;

    /// The list of a field's values.
    fn sample(&self, field: &Tensor<1>) -> Result<Vec<f64>>;

    /// The same for a field on Γ, which is zero but in the outermost voxels.
    fn sample_surface(&self, field: &Tensor<1>) -> Result<Vec<f64>>;

    /// The corrected u in each voxel, along the model's axes, if there is a flow.
    fn sample_velocity(&self, fields: &Fields) -> Result<Option<[Tensor<1>; 3]>>;

    /// g less its mean over each connected piece of Γ.
    fn balanced_through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>>;

    /// A state's value in every voxel: its mean, as far as that can be taken within the tissue.
    fn voxel_values(&self) -> Result<LinearMap> {
        Ok(LinearMap::of_sampling(self.voxel_means(&Vec::from_iter(0..self.mask().count()))?, self.space().size))
    }

    /// A state's means over these voxels, as a scanner sees them.
    fn voxel_means(&self, voxels: &[usize]) -> Result<Arc<dyn Sampling>>;

    /// What was measured in the voxels beside the mask, as the surroundings of its surface; and in its own voxels on the image's
    /// `border`, if it is cut off there.
    fn surroundings(&self, outside: &Scan, border: Option<&Scan>) -> Result<Surroundings>;

    /// Smooth fields.
    fn cosines(&self) -> Arc<dyn Expansion>;

    /// Smoother ones, which have fewer unknowns.
    fn long_cosines(&self) -> Arc<dyn Expansion> {
        self.cosines()
    }

    /// Fields with one value in each of `count` regions. `owners` has the region of each voxel.
    fn regional(&self, owners: &[usize], count: usize) -> Result<Regional>;

    /// A state as [`relative_error`](Self::relative_error) takes it, without the detail of single voxels. This is linear.
    fn without_detail(&self, state: Tensor<1>) -> Result<Tensor<1>> {
        Ok(state)
    }

    /// The paper's ε_rel.
    fn relative_error(&self, state: Tensor<1>, reference: Tensor<1>) -> Result<f64>;

    fn carrier(&self) -> Carrier<'_>;

    /// The potential of the correction, if a file holds that.
    fn stored_potential(&self, fields: &Fields) -> Result<Option<Vec<f64>>>;

    /// For fields that keep the banks of a gap apart, or do not.
    fn probes(&self, keep_gaps: bool) -> Result<Probes<'_>>;

    fn space(&self) -> FieldSpace {
        self.model().space()
    }

    /// The list of the surroundings' values at a time. Those that are kept only on Γ are missing elsewhere.
    fn sample_around(&self, surroundings: &Surroundings, time: f64) -> Result<Vec<f64>> {
        let values = surroundings.at(time);
        let (Carrier::Cells(model), true) = (self.carrier(), surroundings.0.is_on_patches) else {
            return self.sample(&values);
        };
        let mut in_cells = vec![f64::NAN; self.space().size];
        model.patches().iter().zip(to_vec(values)).for_each(|(cell, value)| in_cells[cell] = value);
        self.sample(&self.space().tensor(in_cells))
    }

    fn project(&self, values: &[f64]) -> Result<Tensor<1>> {
        Ok(self.space().tensor(self.coefficients(values)?))
    }

    fn project_frames(&self, scan: &Scan) -> Result<Vec<Tensor<1>>> {
        scan.frames().iter().map(|frame| self.project(frame)).collect()
    }

    /// A list of values without the detail of single voxels.
    fn smoothed(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.sample(&self.project(values)?)
    }

    /// The list of each state's means over the voxels.
    fn means_of(&self, states: &mut dyn Iterator<Item = Tensor<1>>) -> Result<Vec<Vec<f64>>> {
        let sampling = self.voxel_means(&Vec::from_iter(0..self.mask().count()))?;
        Ok(states.map(|state| sampling.sample(&[Numbers::of(state).as_slice()])).collect())
    }

    /// The fields in every voxel, with the velocity corrected. The fluid's swells have no maps, but show in its course.
    fn maps(&self, fields: &Fields) -> Result<Maps> {
        let fields = &Fields { through_flow: self.balanced_through_flow(fields)?, ..fields.clone() };
        let to_world = self.mask().grid().turn_to_world();
        let mut maps = Maps::zeros(self.mask().count());
        for field in
            Field::all().map(AnyField::from).chain(fields.own.fields().filter(|field| !Swell::is_key(field.key())))
        {
            let list = match (field.kind(), fields.of(&field)) {
                (Kind::Vector, _) => match self.sample_velocity(fields)? {
                    Some(velocity) => vectors(&velocity.map(to_vec)).into_iter().flat_map(&to_world).collect(),
                    None => vec![0.0; 3 * self.mask().count()],
                },
                (Kind::Scalar, [values]) => self.sample(values)?,
                (Kind::Surface, [values]) => self.sample_surface(values)?,
                _ => continue,
            };
            maps.set(field, list);
        }
        Ok(maps)
    }
}

/// A brain as a user's parts see it.
pub(crate) fn domain_of(brain: &Arc<dyn DiscreteBrain>) -> Result<Domain> {
    let space = brain.space();
    let mask = brain.mask();
    let [forward, backward] = [brain.clone(), brain.clone()];
    Ok(Domain {
        points: brain.centres().into_iter().map(mask.grid().turn_to_world()).collect(),
        edge: brain.resolution().edge,
        volumes: brain.model().weighted(space.uniform(1.0))?,
        sampling: LinearMap::of_sampling(brain.sampling(false), space.size),
        projection: LinearMap::new(
            [space.size, mask.count()],
            move |values| forward.coefficients(values),
            move |by_coefficients| backward.spread_coefficients(by_coefficients),
        ),
        mask: Arc::new(mask.clone()),
        space,
    })
}
