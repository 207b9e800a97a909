//! A meshed mask: the model on it, and the ways between voxels and splines.

use std::array::from_fn;
use std::sync::Arc;

use burn::tensor::Tensor;

use super::discrete::DiscreteBrain;
use super::discrete::{Carrier, Probes, Resolution};
use super::maps::Maps;
use crate::error::require;
use crate::image::{Mask, Scan};
use crate::inverse::{Expansion, Modes, Regional, Share};
use crate::machine::memory::require_memory;
use crate::math::{Point, norm, try_map};
use crate::ops::tape::to_vec;
use crate::ops::{Discretization, Interpolation, LinearMap, Sampling};
use crate::settings::Model;
use crate::text::number;
use crate::transport::{Fields, ForwardModel, Stabilization, Surroundings, Transport};
use crate::{MeshSettings, Projection, Result, Sampler, Space};

/// As many as one element has functions.
const LEAST_VOXELS: usize = 27;

const MAX_FUNCTIONS: f64 = 3e6;

/// For a mask that is probably scaled, and so would get a rodent's elements on a far larger shape.
const MAX_DOUBTFUL_FUNCTIONS: f64 = 1e5;

/// The matrices, factors and moments of a gradient.
const BYTES_PER_FUNCTION: f64 = 20e3;

/// The transport model on a mask, with the projection of voxels onto its splines.
pub struct Brain {
    mask: Mask,
    transport: Transport,
    projection: Projection,
    /// For each outermost voxel: its place in a list, and a sampler on Γ beside it.
    rim: Vec<usize>,
    surface: Sampler,
}

impl Brain {
    /// Meshes the mask, for the form and stabilisation of `model`.
    pub fn new(mask: &Mask, mesh: &MeshSettings, model: &Model) -> Result<Self> {
        Self::check_size(mask, mesh)?;
        let space = Space::new(&mask.region()?, mesh)?;
        let nodes =
            if model.stabilization == Stabilization::None { Interpolation::Quadratic } else { Interpolation::Quartic };
        let ops = Discretization::on_backend(&space, nodes, model.device)?;
        let transport = Transport::new(&ops)?.with_form(model.form).with_stabilization(model.stabilization);
        let transport = transport.with_memory_budget(model.memory_budget.saturating_mul(1_000_000));
        let centres = mask.centres();
        let spacing = mask.spacing();
        let projection = Projection::new(&space, space.sampler(&centres)?, mask.grid().voxel_volume().cbrt())?;

        let outermost = mask.outermost();
        let rim: Vec<usize> = (0..mask.count()).filter(|&voxel| outermost[voxel]).collect();
        let beyond = |&voxel: &usize| -> Point {
            let outward = [0, 1, 2].map(|axis| mask.neighbours(voxel, axis).map(|other| f64::from(other.is_none())));
            let outward = outward.map(|[before, after]| after - before);
            // The middle of a gap belongs to neither bank.
            let reach = |axis: usize| {
                let mut across = mask.cells()[voxel];
                across[axis] = across[axis].wrapping_add_signed(2 * outward[axis] as isize);
                if mesh.keeps_gaps && mask.place(across).is_some() { 0.5 } else { 1.0 }
            };
            from_fn(|a| centres[voxel][a] + reach(a) * spacing[a] * outward[a] / norm(&outward).max(1.0))
        };
        let surface = space.sampler(&rim.iter().map(beyond).collect::<Vec<_>>())?;
        Ok(Self { mask: mask.clone(), transport, projection, rim, surface })
    }

    /// Refuses a mask that is too small or a mesh that is too large, from the mask alone.
    pub(crate) fn check_size(mask: &Mask, mesh: &MeshSettings) -> Result<()> {
        require!(
            mask.count() >= LEAST_VOXELS,
            "the mask has {} voxels, and a domain needs at least {LEAST_VOXELS}",
            mask.count()
        );
        let voxel = mask.grid().voxel_volume().cbrt();
        let edge = mesh.coarse_edge();
        // The staircase's outermost voxels cover about four fifths of the area, and a shell two functions thick follows it.
        let area = 1.25 * voxel * voxel * mask.outermost().iter().filter(|&&outermost| outermost).count() as f64;
        let functions =
            mask.volume() / edge.powi(3) + 3.0 * area * (2f64.powi(mesh.boundary_levels.into()) / edge).powi(2);
        let what = format!(
            "a mesh of {} mm on a mask of {} mm³, with about {} functions,",
            number(mesh.size),
            number(mask.volume()),
            number(functions.round())
        );
        let doubt = mask.implausibility().map(|(doubt, _)| doubt);
        let remedy = doubt.clone().unwrap_or("raise the mesh size, or refine less".into());
        let limit = if doubt.is_some() { MAX_DOUBTFUL_FUNCTIONS } else { MAX_FUNCTIONS };
        require!(functions <= limit, "{what} is past the limit of {limit}: {remedy}");
        require_memory(BYTES_PER_FUNCTION * functions, &what, &remedy)
    }

    /// The mask.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The model.
    pub fn transport(&self) -> &Transport {
        &self.transport
    }

    /// The model's primitives.
    pub fn ops(&self) -> &Discretization {
        self.transport.ops()
    }

    /// The spline field closest to a [list of values](Mask). A value that is not finite is missing.
    pub fn project(&self, values: &[f64]) -> Result<Tensor<1>> {
        DiscreteBrain::project(self, values)
    }

    /// What was measured outside the mask, as the surroundings of its surface. `outside` is a scan of the voxels
    /// beside it, each of which stands for the nearest point of Γ.
    pub fn surroundings(&self, outside: &Scan) -> Result<Surroundings> {
        let space = self.ops().space();
        let (voxels, points): (Vec<usize>, Vec<Point>) = self.towards_banks(outside.mask()).into_iter().unzip();
        let projection = Projection::new(space, space.sampler(&points)?, outside.mask().grid().voxel_volume().cbrt())?;
        let at_points = |frame: &Vec<f64>| Vec::from_iter(voxels.iter().map(|&voxel| frame[voxel]));
        let frames = outside.frames().iter().map(|frame| Ok(self.ops().tensor(projection.project(&at_points(frame))?)));
        let times = outside.times().iter().map(|time| time - outside.times()[0]).collect();
        Surroundings::new(frames.collect::<Result<_>>()?, times)
    }

    /// Each voxel outside the mask with its centre; but one between two banks twice, with a point beside each.
    fn towards_banks(&self, outside: &Mask) -> Vec<(usize, Point)> {
        let has_banks = self.ops().space().settings().keeps_gaps && outside.grid().matches(self.mask.grid());
        let mut points = Vec::new();
        for (voxel, (&cell, centre)) in outside.cells().iter().zip(outside.centres()).enumerate() {
            let is_tissue = |axis: usize, step: isize| {
                self.mask.place(from_fn(|a| cell[a].wrapping_add_signed(if a == axis { step } else { 0 }))).is_some()
            };
            match (0..3).find(|&axis| has_banks && is_tissue(axis, -1) && is_tissue(axis, 1)) {
                None => points.push((voxel, centre)),
                Some(axis) => points.extend([-0.5, 0.5].map(|step| {
                    let mut point = centre;
                    point[axis] += step * outside.spacing()[axis];
                    (voxel, point)
                })),
            }
        }
        points
    }

    /// The [list of values](Mask) of a spline field.
    pub fn sample(&self, field: &Tensor<1>) -> Result<Vec<f64>> {
        self.sampler().values(&to_vec(field.clone()))
    }

    /// The fields in every voxel, with the velocity corrected.
    pub fn maps(&self, fields: &Fields) -> Result<Maps> {
        DiscreteBrain::maps(self, fields)
    }

    pub(crate) fn sampler(&self) -> &Sampler {
        self.projection.sampler()
    }

    /// From a field to its derivative along an axis, at each point of a sampler.
    fn slopes(&self, sampler: &Arc<Sampler>, axis: usize) -> LinearMap {
        let orders = from_fn(|other| usize::from(other == axis));
        let [forward, backward] = [sampler.clone(), sampler.clone()];
        LinearMap::new(
            [sampler.count(), self.space().size],
            move |field| forward.derivatives(field, orders),
            move |values| Ok(backward.spread_derivatives(values, orders)),
        )
    }

    fn voxel_edge(&self) -> f64 {
        self.mask.grid().voxel_volume().cbrt()
    }
}

impl DiscreteBrain for Brain {
    fn mask(&self) -> &Mask {
        &self.mask
    }

    fn model(&self) -> Arc<dyn ForwardModel> {
        Arc::new(self.transport.clone())
    }

    fn resolution(&self) -> Resolution {
        let edge = self.ops().space().settings().coarse_edge();
        Resolution { edge, of_fields: edge, order: 3 }
    }

    fn centres(&self) -> Vec<Point> {
        self.ops().space().centres()
    }

    fn coefficients(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.projection.project(values)
    }

    fn sample(&self, field: &Tensor<1>) -> Result<Vec<f64>> {
        Brain::sample(self, field)
    }

    fn spread_coefficients(&self, by_coefficients: &[f64]) -> Result<Vec<f64>> {
        self.projection.spread(by_coefficients)
    }

    fn sampling(&self, is_on_surface: bool) -> Arc<dyn Sampling> {
        Arc::new(if is_on_surface { self.surface.clone() } else { self.sampler().clone() })
    }

    /// A mean is taken from the curvature of one element's polynomial, which means nothing on a sliver beside Γ.
    fn voxel_values(&self) -> Result<LinearMap> {
        let size = self.space().size;
        let means = LinearMap::of_sampling(self.voxel_means(&Vec::from_iter(0..self.mask.count()))?, size);
        Ok(LinearMap::of_sampling(self.sampling(false), size).in_rows(self.mask.outermost(), means))
    }

    fn sample_surface(&self, field: &Tensor<1>) -> Result<Vec<f64>> {
        let mut list = vec![0.0; self.mask.count()];
        let values = self.surface.values(&to_vec(field.clone()))?;
        self.rim.iter().zip(values).for_each(|(&voxel, value)| list[voxel] = value);
        Ok(list)
    }

    /// u = ū + ∇φ.
    fn sample_velocity(&self, fields: &Fields) -> Result<Option<[Tensor<1>; 3]>> {
        let Some(potential) = self.transport.potential_of(fields)? else { return Ok(None) };
        let sampler = Arc::new(self.sampler().clone());
        let values = LinearMap::of_sampling(sampler.clone(), self.space().size);
        let component = |axis: usize| {
            let correction = self.slopes(&sampler, axis).apply(potential.clone())?;
            match &fields.velocity {
                Some(coarse) => Ok(values.apply(self.space().accept(coarse[axis].clone())?)? + correction),
                None => Ok(correction),
            }
        };
        try_map([0, 1, 2], component).map(Some)
    }

    fn balanced_through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        self.transport.through_flow(fields)
    }

    fn voxel_means(&self, voxels: &[usize]) -> Result<Arc<dyn Sampling>> {
        let centres = self.mask.centres();
        let points = Vec::from_iter(voxels.iter().map(|&voxel| centres[voxel]));
        Ok(Arc::new(self.ops().space().sampler(&points)?.over_voxels(self.mask.spacing())))
    }

    fn surroundings(&self, outside: &Scan, _: Option<&Scan>) -> Result<Surroundings> {
        Brain::surroundings(self, outside)
    }

    fn cosines(&self) -> Arc<dyn Expansion> {
        Arc::new(Modes::on_splines(self.ops()))
    }

    fn regional(&self, owners: &[usize], count: usize) -> Result<Regional> {
        let on_surface = Projection::new(self.ops().space(), self.surface.clone(), self.voxel_edge())?;
        let shares = |projection: &Projection, owners: &[usize]| -> Result<Vec<Share>> {
            let mut shares = Vec::new();
            for region in 0..count {
                let indicator = Vec::from_iter(owners.iter().map(|&owner| f64::from(owner == region)));
                let weights = projection.project(&indicator)?.into_iter().enumerate();
                shares.extend(weights.map(|(coefficient, weight)| Share { coefficient, region, weight }));
            }
            Ok(convex(shares, self.space().size))
        };
        let of_rim = Vec::from_iter(self.rim.iter().map(|&voxel| owners[voxel]));
        Ok(Regional::new(&self.space(), count, &shares(&self.projection, owners)?, &shares(&on_surface, &of_rim)?))
    }

    fn relative_error(&self, state: Tensor<1>, reference: Tensor<1>) -> Result<f64> {
        self.transport.relative_error(state, reference)
    }

    fn carrier(&self) -> Carrier<'_> {
        Carrier::Splines(self.ops().space())
    }

    fn stored_potential(&self, fields: &Fields) -> Result<Option<Vec<f64>>> {
        Ok(self.transport.potential_of(fields)?.map(to_vec))
    }

    fn probes(&self, keep_gaps: bool) -> Result<Probes<'_>> {
        let space = self.ops().space();
        // Each mesh has its own surface within a gap, so only a voxel's centre is surely on the same bank in both.
        if space.has_gaps() && keep_gaps {
            return Ok(Probes { points: self.mask.centres(), project: Box::new(|values| self.coefficients(values)) });
        }
        let mesh = &space.basis().mesh;
        let probes = space.probes();
        let points = probes.points();
        let projection = Projection::new(space, probes, mesh.edges_at(mesh.finest)[0] / 3.0)?;
        Ok(Probes { points, project: Box::new(move |values| projection.project(values)) })
    }
}

/// The shares of each of `count` coefficients, none negative and together one. A projection overshoots at a border, and
/// on a sliver without bound; with these, a field stays between the values of its regions.
fn convex(mut shares: Vec<Share>, count: usize) -> Vec<Share> {
    shares.retain(|share| share.weight > 0.0);
    let mut totals = vec![0.0; count];
    shares.iter().for_each(|share| totals[share.coefficient] += share.weight);
    shares.into_iter().map(|share| Share { weight: share.weight / totals[share.coefficient], ..share }).collect()
}

impl std::fmt::Debug for Brain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Brain of {} voxels, with a {:?}", self.mask.count(), self.ops().space())
    }
}
