//! The fluid around an open surface, over the frames of a window.

use burn::tensor::Tensor;

use crate::Result;
use crate::anatomy::Atlas;
use crate::anatomy::{Anatomy, Rim, TOO_THIN};
use crate::discretization::{Carrier, DiscreteBrain};
use crate::error::{input_error, require};
use crate::image::{FrameRange, Image, Marks, Mask, Scan};
use crate::input::Images;
use crate::math::{difference, extremes, root_mean_square};
use crate::own::{MeasuredFluid, Parts};
use crate::preprocess::Series;
use crate::scanner::without_spikes;
use crate::settings::{Fluid, Model, Source, Specimen};
use crate::statistics::random_signs;
use crate::transport::Surroundings;

/// A first frame is empty unless its smooth part is this many times what noise alone would give.
const CLEARLY_MORE: f64 = 1.5;

/// The quantile of the fluid's peaks that counts as bright.
const BRIGHT: f64 = 0.9;

pub(crate) struct Bath {
    pub tissue: Mask,
    /// The voxels of the mask that are no tissue.
    pub fluid: Option<Scan>,
    outside: Outside,
    /// The tissue's voxels on the image's edge, if it is cut off there.
    border: Option<Scan>,
    /// If that was measured: the greatest value of each of its voxels, up to the last fitted frame.
    peaks: Option<Scan>,
    /// Whether it is thinner than the voxels.
    pub is_film: bool,
    /// Whether the mask's outermost layer stands in for the fluid, since nothing outside it shows that.
    pub is_stripped: bool,
    /// The share of the mask that was found to be fluid.
    pub share_of_fluid: f64,
    /// Where the surroundings come from, for a reader.
    pub reason: String,
}

enum Outside {
    Uniform(f64),
    Voxels(Box<Scan>),
}

impl Bath {
    /// `seen` is the `series` up to its last fitted frame, and `known` the tissue of earlier results. Whether the fluid
    /// `is_film` is found, unless it is given. Only a tissue that `may_be_cut_off` goes on beyond the image's edge.
    pub(super) fn new(
        (model, specimen, may_be_cut_off): (&Model, Specimen, bool),
        series: &Series,
        (seen, is_film): (&Scan, Option<bool>),
        range: FrameRange,
        known: Option<&Mask>,
        atlas: Option<&Atlas>,
        images: &mut Images,
    ) -> Result<Self> {
        let is_measured = model.surroundings.is_none();
        let known = known.filter(|known| known.grid().matches(series.scan.mask().grid()));
        let given = match &model.fluid {
            Fluid::Image(path) => Some(images.read_marks(series.scan.mask().grid(), path, "fluid")?),
            Fluid::None => Some(Marks::none(series.scan.mask().grid())),
            Fluid::Auto => None,
        };
        let labelled = atlas.map(|atlas| atlas.fluid(series.scan.mask())).filter(|marks| marks.count() > 0);
        let anatomy = match is_measured {
            _ if !specimen.is_brain() => Anatomy::generic(series.scan.mask(), given.as_ref())?,
            // Around a source, tissue fills as fast as any fluid.
            true if series.source_start.is_some() => {
                let as_before = known.map(|tissue| Marks::of(series.scan.mask()).without(&Marks::of(tissue)));
                let fluid = given.or(as_before).or(labelled).unwrap_or_else(|| Marks::none(series.scan.mask().grid()));
                Anatomy::find(seen, Some(&fluid), None, None)?
            }
            true => Anatomy::find(seen, given.as_ref(), known, labelled.as_ref())?,
            false => {
                Anatomy::given(series.scan.mask(), given.or(labelled.filter(|_| known.is_none())).as_ref(), known)?
            }
        };
        let may_be_film = is_measured && specimen.is_brain() && !anatomy.is_stripped && is_film != Some(false);
        let rim = may_be_film.then(|| Rim::new(seen, &anatomy.tissue)).transpose()?.flatten();
        let film = rim.filter(|rim| is_film.unwrap_or_else(|| rim.has_film_in_part()));
        let read = |scan: &Scan| match &film {
            Some(rim) => rim.course(scan, &anatomy.beside),
            None => without_spikes(&scan.on(&anatomy.beside)),
        };
        let peaks = is_measured.then(|| greatest_in_time(&read(seen)?)).transpose()?;
        let outside = match &model.surroundings {
            None => Outside::Voxels(read(&series.signal().window(range)?)?.into()),
            Some(Source::Absent) => Outside::Uniform(0.0),
            Some(Source::Uniform(value)) if value.is_finite() => Outside::Uniform(*value),
            Some(Source::Image(path)) => {
                let image = images.read_over(&anatomy.beside, path, "surroundings")?;
                let given =
                    given_series(&image, &anatomy.beside, series).map_err(|error| error.about(path.display()))?;
                Outside::Voxels(given.window(range)?.into())
            }
            Some(_) => return Err(input_error!("the surroundings are a number, a series of images, or `none`")),
        };
        let fluid = Marks::of(&series.given_mask)
            .or(&Marks::of(series.scan.mask()))
            .without(&Marks::of(&anatomy.tissue))
            .to_mask();
        let fluid = fluid.map(|fluid| series.scan.on(&fluid).window(range)).transpose()?;
        let is_found = is_measured && model.fluid == Fluid::Auto;
        let share_of_fluid = f64::from(is_found) * (1.0 - anatomy.tissue.volume() / series.scan.mask().volume());
        let tissue = if may_be_cut_off && is_measured { anatomy.tissue.cut_off() } else { anatomy.tissue };
        let border = Marks::of_those(&tissue, |place| tissue.is_cut_off() && tissue.is_on_border(place)).to_mask();
        let beyond = border.as_ref().map(|border| {
            format!(". The brain goes on beyond the image's edge, so its {} voxels there are imposed", border.count())
        });
        Ok(Self {
            border: border.map(|border| without_spikes(&series.signal().window(range)?.on(&border))).transpose()?,
            tissue,
            fluid,
            outside,
            peaks,
            is_film: film.is_some(),
            share_of_fluid,
            is_stripped: anatomy.is_stripped,
            reason: anatomy.reason
                + if film.is_some() { ". The fluid is a film, so each voxel counts by its signal" } else { "" }
                + &beyond.unwrap_or_default(),
        })
    }

    /// The surroundings of the first `count` frames of the window, on a mesh.
    pub fn surroundings(&self, brain: &dyn DiscreteBrain, count: usize) -> Result<Surroundings> {
        match &self.outside {
            Outside::Uniform(value) => Ok(Surroundings::constant(brain.space().uniform(*value))),
            Outside::Voxels(scan) => brain
                .surroundings(&scan.window(FrameRange::new(1, count.min(scan.frames().len()))?)?, self.border.as_ref()),
        }
    }

    /// The same as a signal of which the `parts` leave something open, unless they were given.
    pub fn signal(
        &self,
        brain: &dyn DiscreteBrain,
        seen: &Surroundings,
        parts: &Parts,
    ) -> Result<Option<MeasuredFluid>> {
        let Some(peaks) = self.peaks.as_ref().filter(|_| parts.saturate() || !parts.swells.is_empty()) else {
            return Ok(None);
        };
        let space = brain.space();
        let is_fluid = match brain.carrier() {
            Carrier::Cells(model) => {
                space.tensor(Vec::from_iter(model.cells.imposed().into_iter().map(|is_imposed| f64::from(!is_imposed))))
            }
            Carrier::Splines(_) => space.uniform(1.0),
        };
        let of_fluid = parts.saturation.map_or(1.0, |saturation| saturation.of_fluid);
        let patches = brain.carrier().patches().filter(|_| seen.0.is_on_patches);
        let peak = brain.surroundings(peaks, None)?.at(0.0);
        Ok(Some(MeasuredFluid::new((seen, patches), [peak, is_fluid], of_fluid, &parts.swells)))
    }

    pub fn is_measured(&self) -> bool {
        self.peaks.is_some()
    }

    /// What the brighter voxels of the fluid reach, if it was measured.
    pub fn brightness(&self) -> Option<f64> {
        self.peaks.as_ref().map(|peaks| peaks.quantile(BRIGHT)).filter(|&peak| peak > 0.0)
    }

    /// Whether the surroundings are known only as long as the window lasts.
    pub fn ends_with_window(&self) -> bool {
        matches!(self.outside, Outside::Voxels(_))
    }
}

/// As a scan of one frame.
fn greatest_in_time(scan: &Scan) -> Result<Scan> {
    let of_voxel = |voxel: usize| extremes(scan.frames().iter().map(|frame| frame[voxel]))[1];
    Scan::from_lists(scan.mask().clone(), vec![(0..scan.mask().count()).map(of_voxel).collect()], vec![0.0])
}

/// The state that a run in a bath starts from. It is zero if the frame shows nothing but noise, which the model
/// would carry on as if it were tracer. Voxels that the surface cuts hold fluid too, and are left out.
///
/// Correlated noise has a smooth part of up to its own size. If the voxels `have_offsets`, those carry that.
pub(super) fn initial_state(brain: &dyn DiscreteBrain, frame: &[f64], have_offsets: bool) -> Result<Tensor<1>> {
    let outermost = brain.mask().outermost();
    require!(outermost.contains(&false), "{TOO_THIN}");
    let uncut = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&outermost).map(|(&value, &is_cut)| if is_cut { f64::NAN } else { value }).collect()
    };
    let smooth_share = |values: &[f64]| -> Result<f64> {
        let smooth = uncut(&brain.smoothed(values)?);
        Ok(root_mean_square(&smooth) / root_mean_square(&difference(values, &smooth)))
    };
    let frame = uncut(frame);
    let share_of_noise = if have_offsets { 1.0 } else { smooth_share(&uncut(&random_signs(frame.len())))? };
    if smooth_share(&frame)? > CLEARLY_MORE * share_of_noise {
        brain.project(&frame)
    } else {
        Ok(brain.space().uniform(0.0))
    }
}

/// The image has a volume for each frame of the files, skipped or not.
fn given_series(image: &Image, beside: &Mask, series: &Series) -> Result<Scan> {
    let times = &series.all_times;
    require!(
        image.volumes() == times.len(),
        "the surroundings need a volume for each of the {} frames, but have {}",
        times.len(),
        image.volumes()
    );
    Ok(Scan::from_lists(beside.clone(), beside.resample(image)?, times.clone())?.select(&series.indices()))
}
