//! Synthetic scans with known fields.

use std::array::from_fn;
use std::f64::consts::TAU;

use ndarray::Array3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{StandardNormal, UnitSphere};

use super::anatomy::{Anatomy, REGIONS};
use super::scanning::scanned;
use super::tracer::{bump, clearing, in_bath};
use crate::discretization::{Brain, DiscreteBrain, Maps, project_shapes};
use crate::error::require;
use crate::image::{Grid, Mask, Scan};
use crate::math::{Point, cross, dot, finite_mean, norm, root_mean_square};
use crate::settings::{Case, Meshing, Model, Phantom};
use crate::transport::{Fields, Schedule};
use crate::{MeshSettings, Result};

/// The data's elements, as a fraction of the finest that the calibration uses.
const REFINEMENT: f64 = 2.0 / 3.0;

/// The data's time steps in each interval.
const SUBSTEPS: usize = 8;

/// The tissue's concentration over the fluid's, at rest.
const PARTITION_OF_HEAD: f64 = 0.25;

/// A smooth random function of about unit variance: a few plane waves as long as the brain.
struct Waves(Vec<(Point, f64)>);

impl Waves {
    const COUNT: usize = 12;

    fn new(rng: &mut ChaCha8Rng, length: f64) -> Self {
        let wave = |_| {
            let direction: Point = rng.sample(UnitSphere);
            let wavelength: f64 = length * rng.random_range(0.8..1.8);
            (direction.map(|component| component * TAU / wavelength), rng.random_range(0.0..TAU))
        };
        Self((0..Self::COUNT).map(wave).collect())
    }

    fn at(&self, point: Point) -> f64 {
        self.0.iter().map(|(k, phase)| (dot(k, &point) + phase).cos()).sum::<f64>() * (2.0 / Self::COUNT as f64).sqrt()
    }

    /// A solenoidal field: each wave moves at right angles to itself and to the next.
    fn swirl(&self, point: Point) -> Point {
        let wave = |(n, (k, phase)): (usize, &(Point, f64))| {
            cross(*k, self.0[(n + 1) % Self::COUNT].0).map(|component| component * (dot(k, &point) + phase).cos())
        };
        self.0.iter().enumerate().map(wave).fold([0.0; 3], |sum, term| from_fn(|axis| sum[axis] + term[axis]))
    }
}

/// A phantom's scan, and what it was made with.
pub(crate) struct Synthetic {
    pub scan: Scan,
    pub truth: Maps,
    pub mesh_size: f64,
    pub anatomy: Anatomy,
}

impl Phantom {
    /// `meshing` is that of the calibration which the data are for.
    pub(crate) fn make(&self, mask: Option<Mask>, meshing: &Meshing) -> Result<Synthetic> {
        require!((0.0..=10.0).contains(&self.noise), "the phantom's noise must be from 0 to 10, but is {}", self.noise);
        let schedule = Schedule::uniform(self.interval, self.steps)?.with_substeps(SUBSTEPS)?;
        let mask = mask.map_or_else(|| mouse(self.voxel_size), Ok)?;
        let mesh = meshing.for_mask(&mask)?;
        let size = self.mesh_size.unwrap_or(REFINEMENT * mesh.coarse_edge() / 2f64.powi(mesh.boundary_levels.into()));
        let brain = Brain::new(&mask, &MeshSettings::new(size).with_boundary_levels(0), &Model::default())?;
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed.into());
        let mut fields = self.fields(&brain, &mut rng)?;
        let anatomy = Anatomy::of(self.case, &mask);
        if let Some(tensors) = &anatomy.tensors {
            fields.anisotropy = Some(project_shapes(&brain.space(), &|list| brain.coefficients(list), tensors)?);
        }

        let (frames, signal) = match self.case.is_bath() {
            true => in_bath((&brain, self.case == Case::Head), &fields, &schedule, &mut rng)?,
            false => clearing(&brain, &fields, &schedule, &mut rng)?,
        };
        let noise = self.noise
            * signal
            * if [Case::HighNoise, Case::BathRealNoise, Case::Head].contains(&self.case) { 5.0 } else { 1.0 };
        let mut noisy = frames.frames().to_vec();
        match self.case {
            Case::BathRealNoise => noisy = scanned(&frames, noise, &mut rng),
            _ => noisy.iter_mut().flatten().for_each(|value| *value += noise * rng.sample::<f64, _>(StandardNormal)),
        }
        let scan = Scan::from_lists(frames.mask().clone(), noisy, schedule.times())?.narrowed_to(&mask);
        let truth = brain.maps(&fields)?;
        Ok(Synthetic { scan, truth, mesh_size: size, anatomy })
    }

    fn fields(&self, brain: &Brain, rng: &mut ChaCha8Rng) -> Result<Fields> {
        let ops = brain.ops();
        let centres = brain.mask().centres();
        let length = brain.mask().volume().cbrt();
        let [mixing, exits, flow] = from_fn(|_| Waves::new(rng, length));
        let (typical_diffusivity, typical_speed) = match self.case {
            Case::NoFlow => (0.006, 0.0),
            Case::BathNoFlow | Case::BathRegions => (0.01, 0.0),
            Case::Bath | Case::BathRealNoise | Case::BathTensor | Case::Head => (0.01, 0.012),
            Case::DiffusionDominated => (0.012, 0.003),
            Case::AdvectionDominated => (0.002, 0.024),
            _ => (0.006, 0.012),
        };
        let middle: Point = from_fn(|axis| finite_mean(centres.iter().map(|centre| centre[axis])));
        let variation = |waves: &Waves, deviation: f64, point: Point| match self.case {
            Case::BathRegions => {
                (deviation * waves.at(REGIONS[Anatomy::region(point, middle)].map(|side| side * length))).exp()
            }
            Case::SharpContrasts => 2f64.powf(waves.at(point).signum()),
            _ => (deviation * waves.at(point)).exp(),
        };

        let base = centres.iter().copied().min_by(|a, b| a[2].total_cmp(&b[2])).unwrap_or(middle);
        let clearance = |point: Point| match self.case {
            _ if self.case.is_bath() => 0.015 * variation(&exits, 0.4, point),
            Case::HotSpot => 0.001 + 0.03 * bump(point, base, 0.2 * length),
            _ => 0.005 * variation(&exits, 0.4, point) * ((middle[2] - point[2]) / length).exp(),
        };
        // Sampling at the functions' centres keeps a field positive, even across a jump.
        let sampled =
            |field: &dyn Fn(Point) -> f64| ops.tensor(ops.space().centres().into_iter().map(field).collect::<Vec<_>>());
        let mut fields = Fields::new()
            .with_diffusivity(sampled(&|point| typical_diffusivity * variation(&mixing, 0.4, point)))
            .with_clearance(sampled(&clearance));
        fields.partition = (self.case == Case::Head).then(|| sampled(&|_| PARTITION_OF_HEAD));
        let swirl = from_fn(|axis| sampled(&|point| flow.swirl(point)[axis]));
        let speed = root_mean_square(&brain.maps(&Fields::new().with_velocity(swirl.clone()))?.speed());
        Ok(fields.with_velocity(swirl.map(|component| component * (typical_speed / speed))))
    }
}

/// Ellipsoids in the likeness of a mouse's brain: hemispheres, cerebellum, stem and olfactory bulbs.
fn mouse(voxel_size: f64) -> Result<Mask> {
    const LOBES: [(Point, Point); 5] = [
        ([-1.5, 0.6, 0.2], [3.5, 4.8, 3.1]),
        ([1.5, 0.6, 0.2], [3.5, 4.8, 3.1]),
        ([0.0, -4.4, 0.3], [3.9, 2.3, 2.4]),
        ([0.0, -3.8, -1.5], [2.4, 3.6, 1.6]),
        ([0.0, 5.3, 0.0], [1.9, 2.2, 1.6]),
    ];
    require!(
        (0.05..=2.0).contains(&voxel_size),
        "the built-in phantom takes a voxel size from 0.05 to 2 mm, not {voxel_size}"
    );
    let grid = Grid::regular([11.4, 16.2, 7.8].map(|extent| (extent / voxel_size).round() as usize), [voxel_size; 3])?;
    let is_inside = |(i, j, k)| {
        let point = grid.world([i, j, k]);
        LOBES.iter().any(|(centre, radii)| norm(&from_fn::<_, 3, _>(|a| (point[a] - centre[a]) / radii[a])) < 1.0)
    };
    Mask::new(grid, Array3::from_shape_fn(grid.shape(), is_inside).view())
}
