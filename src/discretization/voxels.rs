//! A mask as finite volumes: on its own voxels, or on bins of them.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;
use rayon::prelude::*;

use super::discrete::DiscreteBrain;
use super::discrete::{Carrier, Probes, Resolution};
use super::reconstruction::Reconstruction;
use crate::Result;
use crate::error::require;
use crate::geometry::blur::blurred;
use crate::geometry::cells::{Border, CutCells, Filling, LevelSet, Nodes};
use crate::image::{Mask, Scan};
use crate::inverse::{Expansion, Lattice, Modes, Regional, Share};
use crate::machine::memory::require_memory;
use crate::math::{Point, extremes, indices, linear_index, squared_error_ratio, without_thickness};
use crate::ops::tape::Numbers;
use crate::ops::{Accuracy, Places, Sampling};
use crate::settings::{Model, Specimen};
use crate::transport::{Fields, FiniteVolumes, ForwardModel, Rules, Surroundings, TimeCourse};

/// The tape, the kernels' matrices and the geometry of a gradient.
const BYTES_PER_VOXEL: f64 = 3000.0;

/// Fitted fields have this many half waves along the edge of a cube of the mask's volume. At the shortest correlation
/// length that an open surface admits, those hold all but a few percent of a Matérn field's variance.
const HALF_WAVES: f64 = 10.0;

/// Nor is a half wave shorter than this many voxels.
const LEAST_HALF_WAVE: f64 = 1.5;

/// The Gaussian that takes away the detail of single voxels, in voxels.
const SMOOTHING: f64 = 1.0;

/// A voxel beside the mask holds some tissue, about as much as the mask does under a Gaussian of this many voxels.
const MIXING: f64 = 0.6;

/// That share is its error as a measure of the fluid. A voxel without any tissue has this error.
const LEAST_ERROR: f64 = 0.02;

pub(crate) struct VoxelBrain {
    voxels: Arc<MaskCells>,
    model: FiniteVolumes,
    /// If the cells are binned: the bin of each of the voxels' own cells.
    bins: Option<Vec<usize>>,
    /// The cell of each voxel of the mask.
    owners: Vec<usize>,
    cosines: Arc<Modes>,
    long_cosines: Arc<Modes>,
}

/// The mask and its own cells.
struct MaskCells {
    mask: Mask,
    specimen: Specimen,
    outermost: Vec<bool>,
    cells: Arc<CutCells>,
    /// The cell of each voxel of the mask.
    owners: Vec<usize>,
    half_wave: f64,
}

impl VoxelBrain {
    /// Fitted fields resolve a `given_length` of correlation, if that is shorter than usual.
    pub fn new(mask: &Mask, model: &Model, specimen: Specimen, given_length: Option<f64>) -> Result<Self> {
        let what = format!("a model on {} voxels", mask.count());
        require_memory(BYTES_PER_VOXEL * mask.count() as f64, &what, "use larger voxels, or --discretization splines")?;
        let centres = mask.centres();
        let cells = Arc::new(cells_of(mask, specimen));
        let owner = |&centre: &Point| cells.sites.index_at(centre).and_then(|index| cells.sites.number(index));
        let usual = mask.extent() / HALF_WAVES;
        let half_wave = given_length.map_or(usual, |length| usual.min(length / 3.0));
        let voxels = MaskCells {
            mask: mask.clone(),
            specimen,
            outermost: mask.outermost(),
            owners: centres.iter().map(|centre| owner(centre).expect("each voxel of the mask is a cell")).collect(),
            cells: cells.clone(),
            half_wave: half_wave.max(LEAST_HALF_WAVE * mask.edge()),
        };
        Self::on_cells(Arc::new(voxels), cells, None, model)
    }

    /// The same mask in bins of two voxels along each axis, with the same cosines.
    pub fn binned(&self, model: &Model) -> Result<Self> {
        let (cells, bins) = self.voxels.cells.binned();
        Self::on_cells(self.voxels.clone(), Arc::new(for_mask(cells, self.mask())), Some(bins), model)
    }

    fn on_cells(voxels: Arc<MaskCells>, cells: Arc<CutCells>, bins: Option<Vec<usize>>, model: &Model) -> Result<Self> {
        let engine = model.device.open()?;
        let centres = voxels.mask.centres();
        let span = |axis: usize| extremes(centres.iter().map(|centre| centre[axis]));
        let spans = [0, 1, 2].map(|axis| if voxels.mask.is_flat()[axis] { [0.0; 2] } else { span(axis) });
        let passes_flow = voxels.specimen == Specimen::Generic;
        // Such a flow is often fast, and upwinding would pass for a part of D.
        let rules = Rules { passes_flow, has_fields_on_patches: false, is_upwind: !passes_flow };
        let sites = &cells.sites;
        let lattice = Lattice { origin: sites.origin, spacing: sites.spacing, points: sites.indices.clone() };
        let bounds = [0, 1].map(|end| spans.map(|span| span[end]));
        let cosines =
            |half_wave: f64| Arc::new(Modes::new(&engine, bounds, [half_wave; 3], std::slice::from_ref(&lattice)));
        Ok(Self {
            cosines: cosines(voxels.half_wave),
            long_cosines: cosines(2.0 * voxels.half_wave),
            owners: voxels.owners.iter().map(|&cell| bins.as_ref().map_or(cell, |bins| bins[cell])).collect(),
            model: FiniteVolumes::new(cells, rules, engine, model.memory_budget.saturating_mul(1_000_000))?,
            voxels,
            bins,
        })
    }

    /// The voxels' own cells, whose values are taken together by these weights.
    fn binned_means(&self, values: Vec<f64>, weights: &[f64]) -> Vec<f64> {
        let Some(bins) = &self.bins else { return values };
        let mut sums = vec![[0.0; 2]; self.model.cells.count()];
        for ((&bin, value), weight) in bins.iter().zip(values).zip(weights) {
            sums[bin] = [sums[bin][0] + weight * value, sums[bin][1] + weight];
        }
        sums.into_iter().map(|[sum, weight]| sum / weight).collect()
    }

    /// The value of each cell on the image's edge, from those of some voxels there.
    fn on_border(&self, border: &Mask, values: &[f64]) -> Vec<f64> {
        let MaskCells { mask, cells, owners, .. } = &*self.voxels;
        let mut in_cells = vec![f64::NAN; cells.count()];
        let places = border.cells().iter().map(|&cell| mask.place(cell).expect("it is a part of the mask"));
        places.zip(values).for_each(|(place, &value)| in_cells[owners[place]] = value);
        self.binned_means(cells.filled(in_cells), &self.voxels.areas())
    }

    fn in_voxels<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.owners.iter().map(|&cell| values[cell]).collect()
    }
}

impl MaskCells {
    /// A Gaussian that is so many voxels wide on average, and as many mm along each axis.
    fn widths(&self, voxels: f64) -> Point {
        without_thickness(self.mask.spacing(), self.mask.shape()).map(|edge| voxels * self.mask.edge() / edge)
    }

    /// The region of each cell. One outside the mask has that of a neighbour within.
    fn regions(&self, of_voxels: &[usize]) -> Vec<usize> {
        let mut regions = vec![None; self.cells.count()];
        self.owners.iter().zip(of_voxels).for_each(|(&cell, &region)| regions[cell] = Some(region));
        let beside =
            |cell: usize| (0..3).flat_map(|axis| self.cells.neighbours(cell, axis)).find_map(|other| regions[other?]);
        (0..regions.len()).map(|cell| regions[cell].or_else(|| beside(cell)).unwrap_or(0)).collect()
    }

    /// The area of Γ in each cell, and a trace of it in those that have none.
    fn areas(&self) -> Vec<f64> {
        let mut areas = vec![f64::EPSILON * self.mask.edge().powi(2); self.cells.count()];
        self.cells.patches.iter().for_each(|patch| areas[patch.cell] += patch.area);
        areas
    }
}

impl DiscreteBrain for VoxelBrain {
    fn mask(&self) -> &Mask {
        &self.voxels.mask
    }

    fn model(&self) -> Arc<dyn ForwardModel> {
        Arc::new(self.model.clone())
    }

    fn resolution(&self) -> Resolution {
        let edge = self.mask().edge() * if self.bins.is_some() { 2.0 } else { 1.0 };
        Resolution { edge, of_fields: self.voxels.half_wave, order: 2 }
    }

    fn centres(&self) -> Vec<Point> {
        self.model.cells.nodes.clone()
    }

    fn coefficients(&self, values: &[f64]) -> Result<Vec<f64>> {
        let MaskCells { cells, owners, .. } = &*self.voxels;
        require!(values.len() == owners.len(), "there are {} values, but {} voxels", values.len(), owners.len());
        require!(values.iter().any(|value| value.is_finite()), "there is no finite value to project");
        let mut in_cells = vec![f64::NAN; cells.count()];
        owners.iter().zip(values).for_each(|(&cell, &value)| in_cells[cell] = value);
        Ok(self.binned_means(cells.filled(in_cells), &cells.volumes))
    }

    fn sample(&self, field: &Tensor<1>) -> Result<Vec<f64>> {
        Ok(self.in_voxels(Numbers::of(self.space().accept(field.clone())?).as_slice()))
    }

    fn spread_coefficients(&self, by_coefficients: &[f64]) -> Result<Vec<f64>> {
        let MaskCells { cells, owners, .. } = &*self.voxels;
        let share = |(&bin, volume): (&usize, &f64)| by_coefficients[bin] * volume / self.model.cells.volumes[bin];
        let by_cells = self
            .bins
            .as_ref()
            .map_or(by_coefficients.to_vec(), |bins| bins.iter().zip(&cells.volumes).map(share).collect());
        let mut is_known = vec![false; cells.count()];
        owners.iter().for_each(|&cell| is_known[cell] = true);
        let by_known = Filling::new(cells, is_known).transposed(by_cells);
        Ok(owners.iter().map(|&cell| by_known[cell]).collect())
    }

    fn sampling(&self, is_on_surface: bool) -> Arc<dyn Sampling> {
        let sampled =
            self.owners.iter().zip(&self.voxels.outermost).filter(|(_, is_outermost)| **is_outermost || !is_on_surface);
        Arc::new(Reconstruction::constant(&self.model.cells, sampled.map(|(&cell, _)| cell)))
    }

    fn sample_surface(&self, field: &Tensor<1>) -> Result<Vec<f64>> {
        let values = self.sample(field)?.into_iter().zip(&self.voxels.outermost);
        Ok(values.map(|(value, &is_outermost)| if is_outermost { value } else { 0.0 }).collect())
    }

    /// A map needs few digits.
    fn sample_velocity(&self, fields: &Fields) -> Result<Option<[Tensor<1>; 3]>> {
        let owners = Places::new(&self.space().engine, self.owners.iter().copied(), self.model.cells.count());
        Ok(self.model.velocities(fields, Accuracy(1e-7))?.map(|velocity| velocity.map(|part| owners.gather(part))))
    }

    fn balanced_through_flow(&self, fields: &Fields) -> Result<Option<Tensor<1>>> {
        self.model.through_flow(fields)
    }

    fn voxel_means(&self, voxels: &[usize]) -> Result<Arc<dyn Sampling>> {
        let cells = &self.model.cells;
        let constant = Reconstruction::constant(cells, voxels.iter().map(|&voxel| self.owners[voxel]));
        let centroids = voxels.iter().map(|&voxel| self.voxels.cells.nodes[self.voxels.owners[voxel]]);
        Ok(Arc::new(if self.bins.is_some() { constant.linear(cells, centroids) } else { constant }))
    }

    /// Each cell takes the mean of the voxels near it, weighted by their precision. So unmixed fluid counts wherever there
    /// is any, and in a narrow sulcus the mixed voxels must serve.
    fn surroundings(&self, outside: &Scan, border: Option<&Scan>) -> Result<Surroundings> {
        let MaskCells { cells, owners, .. } = &*self.voxels;
        let sites = &cells.sites;
        let mut tissue = vec![0.0; sites.shape.iter().product()];
        owners.iter().for_each(|&cell| tissue[linear_index(sites.shape, sites.indices[cell])] = 1.0);
        let tissue = blurred(&tissue, sites.shape, [MIXING; 3]);

        let place = |centre: Point| {
            sites
                .index_at(centre)
                .map(|index| (index, tissue[linear_index(sites.shape, index)].hypot(LEAST_ERROR).powi(-2)))
        };
        let places = Vec::from_iter(outside.mask().centres().into_iter().map(place));
        let areas = self.voxels.areas();
        let is_imposed = self.model.cells.imposed();
        let usual = OnceLock::new();
        let frame = |(n, values): (usize, &Vec<f64>)| {
            let samples = places
                .iter()
                .zip(values)
                .filter_map(|(place, &value)| place.map(|(index, weight)| (index, value, weight)));
            let means = sites.local_means(samples, self.voxels.widths(SMOOTHING));
            require!(means.iter().any(|mean| mean.is_finite()), "a frame of the surroundings has no finite value");
            let filling = usual.get_or_init(|| Filling::like(cells, &means));
            let filled = if filling.suits(&means) { filling.applied(means) } else { cells.filled(means) };
            let mut around = self.binned_means(filled, &areas);
            if let Some(border) = border {
                let own = self.on_border(border.mask(), &border.frames()[n]);
                (0..own.len()).filter(|&cell| is_imposed[cell]).for_each(|cell| around[cell] = own[cell]);
            }
            Ok(around)
        };
        let frames: Vec<Vec<f64>> = outside.frames().par_iter().enumerate().map(frame).collect::<Result<_>>()?;
        let times = outside.times().iter().map(|time| time - outside.times()[0]).collect();
        let frames = frames.into_iter().map(|frame| self.space().tensor(frame)).collect();
        match self.voxels.specimen {
            Specimen::Brain => Surroundings::new(frames, times),
            // No number of minutes makes an interval long.
            Specimen::Generic => Ok(Surroundings(TimeCourse::of_parabolas(frames, times, f64::INFINITY))),
        }
    }

    fn cosines(&self) -> Arc<dyn Expansion> {
        self.cosines.clone()
    }

    fn long_cosines(&self) -> Arc<dyn Expansion> {
        self.long_cosines.clone()
    }

    /// A voxel has its own region's value. A bin has the mean over its volume, or over its surface.
    fn regional(&self, owners: &[usize], count: usize) -> Result<Regional> {
        let regions = self.voxels.regions(owners);
        let bin = |cell: usize| self.bins.as_ref().map_or(cell, |bins| bins[cell]);
        let [within, on_surface] = [&self.voxels.cells.volumes, &self.voxels.areas()].map(|weights| {
            let mut totals = vec![0.0; self.model.cells.count()];
            weights.iter().enumerate().for_each(|(cell, weight)| totals[bin(cell)] += weight);
            let share = |(cell, &region): (usize, &usize)| Share {
                coefficient: bin(cell),
                region,
                weight: weights[cell] / totals[bin(cell)],
            };
            merged(regions.iter().enumerate().map(share).collect())
        });
        Ok(Regional::new(&self.space(), count, &within, &on_surface))
    }

    fn without_detail(&self, state: Tensor<1>) -> Result<Tensor<1>> {
        Ok(self.space().engine.tensor(self.smoothed(&self.sample(&state)?)?))
    }

    fn relative_error(&self, state: Tensor<1>, reference: Tensor<1>) -> Result<f64> {
        Ok(squared_error_ratio(Numbers::of(state).as_slice(), Numbers::of(reference).as_slice()))
    }

    fn carrier(&self) -> Carrier<'_> {
        Carrier::Cells(&self.model)
    }

    fn stored_potential(&self, _: &Fields) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    fn probes(&self, _: bool) -> Result<Probes<'_>> {
        Ok(Probes { points: self.mask().centres(), project: Box::new(|values| self.coefficients(values)) })
    }

    fn smoothed(&self, values: &[f64]) -> Result<Vec<f64>> {
        let MaskCells { cells, owners, .. } = &*self.voxels;
        let samples = owners.iter().zip(values).map(|(&cell, &value)| (cells.sites.indices[cell], value, 1.0));
        let means = cells.sites.local_means(samples, self.voxels.widths(SMOOTHING));
        Ok(owners.iter().map(|&cell| means[cell]).collect())
    }
}

/// A brain's surface closes smoothly where it touches the image's edge, unless it is cut off. Any other specimen goes on
/// beyond it.
fn cells_of(mask: &Mask, specimen: Specimen) -> CutCells {
    let is_flat = mask.is_flat();
    let (border, nodes) = match specimen {
        Specimen::Brain if mask.is_cut_off() => (Border::Imposed, Nodes::Centroids),
        Specimen::Brain => (Border::Surface, Nodes::Centroids),
        Specimen::Generic => (Border::Imposed, Nodes::Centres),
    };
    let level_set = if specimen == Specimen::Brain && !is_flat.contains(&true) {
        LevelSet::of_voxels(mask.cells(), mask.centres()[0], mask.spacing(), mask.cut_ends())
    } else {
        let marks = Vec::from_iter(indices(mask.shape()).map(|cell| mask.place(cell).is_some()));
        LevelSet::of_marks(mask.origin(), mask.spacing(), mask.shape(), &marks)
    };
    let borders = is_flat.map(|is_flat| if is_flat { Border::Sealed } else { border });
    for_mask(CutCells::new(&LevelSet { borders, ..level_set }, nodes), mask)
}

/// A cell has one value of the surroundings, which for a brain is either the fluid's or the tissue's.
fn for_mask(cells: CutCells, mask: &Mask) -> CutCells {
    if mask.is_cut_off() { cells.imposed_only_within() } else { cells }
}

/// With one share for each coefficient and region.
fn merged(mut shares: Vec<Share>) -> Vec<Share> {
    let key = |share: &Share| (share.coefficient, share.region);
    shares.sort_by_key(key);
    let sum = |run: &[Share]| Share { weight: run.iter().map(|share| share.weight).sum(), ..run[0] };
    shares.chunk_by(|a, b| key(a) == key(b)).map(sum).collect()
}
