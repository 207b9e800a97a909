//! Fields in a file, and their transfer to another discretisation.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::format::{Cells, Coefficients, Content, LARGER_MACHINE, Own, Splines, VERSION, to_runs};
use crate::discretization::project_shapes;
use crate::discretization::{Brain, DiscreteBrain};
use crate::discretization::{Carrier, Probes, Projector};
use crate::error::{input_error, require};
use crate::field::{Field, Kind};
use crate::geometry::cells::Sites;
use crate::image::Mask;
use crate::machine::memory::require_memory;
use crate::math::{Point, Symmetric, components, vectors};
use crate::ops::tape::to_vec;
use crate::settings::{Detail, Meshing, Specimen};
use crate::spline::Basis;
use crate::transport::Fields;
use crate::{Error, MeshSettings, Result, Sampler};

const MAX_GIGABYTES: u64 = 4;

/// Fields cover another mask if this much of it lies in their own.
const LEAST_OVERLAP: f64 = 0.8;

/// The fields, with their mask and their splines or voxels: all that is needed to use them again.
#[derive(Clone)]
pub struct StoredFields {
    content: Content,
    mask: Mask,
    support: Support,
}

/// How each voxel of a mask shows the concentration.
pub(crate) struct Responses {
    /// Its gain, and its share of the fluid.
    pub gains: Vec<[f64; 2]>,
    pub offsets: Option<Vec<f64>>,
}

/// What the coefficients belong to, ready to be read at any point.
#[derive(Clone)]
enum Support {
    Splines(Arc<Basis>),
    Cells(Arc<Sites>),
}

impl Support {
    fn size(&self) -> usize {
        match self {
            Self::Splines(basis) => basis.size(),
            Self::Cells(sites) => sites.count(),
        }
    }

    /// From coefficients to the values at these points.
    fn reader(&self, points: &[Point]) -> Box<Projector<'static>> {
        match self {
            Self::Splines(basis) => {
                let sampler = Sampler::new(basis.clone(), points);
                Box::new(move |coefficients| sampler.values(coefficients))
            }
            Self::Cells(sites) => {
                let around = Vec::from_iter(points.iter().map(|&point| sites.around(point)));
                Box::new(move |values| {
                    Ok(around.iter().map(|own| own.iter().map(|&(cell, weight)| weight * values[cell]).sum()).collect())
                })
            }
        }
    }
}

impl StoredFields {
    /// The name of the file in a folder of results.
    pub const FILE_NAME: &str = "fields.glymph";

    /// Takes fields off their brain's device.
    pub fn new(brain: &Brain, fields: &Fields) -> Result<Self> {
        Self::of(brain, fields)
    }

    /// As [`new`](Self::new), on any discretisation.
    pub(crate) fn of(brain: &dyn DiscreteBrain, fields: &Fields) -> Result<Self> {
        let mask = brain.mask();
        let space = brain.space();
        let mut coefficients = BTreeMap::new();
        for field in fields.shown() {
            let components = fields.of(field).iter().map(|component| space.accept(component.clone()).map(to_vec));
            coefficients.insert(field.key().to_owned(), Coefficients::new(components.collect::<Result<_>>()?));
        }
        let marks =
            mask.scatter(&[vec![1.0; mask.count()]])?.values().iter().map(|&mark| mark > 0.0).collect::<Vec<_>>();
        let (splines, cells) = match brain.carrier() {
            Carrier::Splines(space) => (Some(Splines::of(space)), None),
            Carrier::Cells(model) => (None, Some(Cells::of(&model.cells.sites))),
        };
        let content = Content {
            version: VERSION,
            shape: mask.grid().shape(),
            affine: mask.grid().affine(),
            world_code: mask.grid().code,
            mask_runs: to_runs(&marks),
            splines,
            cells,
            is_generic: matches!(brain.carrier(), Carrier::Cells(model) if model.rules.passes_flow),
            last_seen: None,
            is_film: false,
            is_cut_off: mask.is_cut_off(),
            dimming: 0.0,
            anisotropy: fields.anisotropy.clone().map(|shape| shape.map(to_vec)),
            potential: brain.stored_potential(fields)?,
            fields: coefficients,
            detail: [0.0; 2],
            gains: None,
            offsets: None,
            own: fields.own.fields().map(|field| Own::new(&field, to_vec(fields.of(&field)[0].clone()))).collect(),
        };
        Self::checked(content)
    }

    /// Reads the file, or the one in a folder of results.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = Self::file_in(path.as_ref());
        require!(path.exists(), "{} does not exist: give the folder of a calibration or a simulation", path.display());
        let read = || {
            let size = path.metadata().map_err(Error::at(&path))?.len();
            require!(
                size <= MAX_GIGABYTES << 30,
                "it is larger than the limit of {MAX_GIGABYTES} GB for stored fields"
            );
            require_memory(2.0 * size as f64, "reading it", LARGER_MACHINE)?;
            Self::checked(Content::decode(&std::fs::read(&path).map_err(Error::at(&path))?)?)
        };
        read().map_err(|error| error.about(path.display()))
    }

    /// Writes the file.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        std::fs::write(&path, self.content.encode()).map_err(Error::writing(path.as_ref()))
    }

    /// The mask that the fields were found on.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The settings of their mesh. Fields on voxels give the default one for their mask, to which they can be
    /// [transferred](Self::transfer).
    pub fn mesh(&self) -> MeshSettings {
        match &self.content.splines {
            Some(splines) => splines.settings(),
            None => Meshing::default().for_mask(&self.mask).expect("a mask has a volume"),
        }
    }

    pub(crate) fn specimen(&self) -> Specimen {
        if self.content.is_generic { Specimen::Generic } else { Specimen::Brain }
    }

    pub(crate) fn are_on_voxels(&self) -> bool {
        self.content.cells.is_some()
    }

    /// The fields on a brain's mesh: as they are if it is their own, and else by least squares. The
    /// brain's model corrects ū anew.
    pub fn transfer(&self, brain: &Brain) -> Result<Fields> {
        self.transfer_to(brain)
    }

    /// As [`transfer`](Self::transfer), to any discretisation.
    pub(crate) fn transfer_to(&self, brain: &dyn DiscreteBrain) -> Result<Fields> {
        let space = brain.space();
        let mut fields = Fields::new();
        if self.lies_on(brain) {
            for (field, components) in self.content.all() {
                fields.set(field, components.iter().map(|list| space.tensor(&list[..])).collect());
            }
            fields.anisotropy = self.content.anisotropy.clone().map(|shape| shape.map(|list| space.tensor(list)));
            return Ok(fields);
        }
        self.check_covers(brain.mask())?;
        let from = self.mask.grid();
        let to = brain.mask().grid();
        let Probes { points, project } = brain.probes(self.mesh().keeps_gaps)?;
        let points: Vec<Point> = points.into_iter().map(to.turn_to_world()).map(from.turn_to_model()).collect();
        let read = self.support.reader(&points);
        for (field, stored) in self.content.all() {
            let mut lists: Vec<Vec<f64>> = stored.iter().map(|component| read(component)).collect::<Result<_>>()?;
            if let (Kind::Vector, Some(three)) = (field.kind(), lists.first_chunk()) {
                let turned = vectors(three).into_iter().map(from.turn_to_world()).map(to.turn_to_model());
                lists = components(&turned.collect::<Vec<_>>()).into();
            }
            let onto_brain = |list: &Vec<f64>| {
                let projected = space.tensor(project(list)?);
                Ok(if field.is_positive() { projected.clamp_min(0.0) } else { projected })
            };
            fields.set(&field, lists.iter().map(onto_brain).collect::<Result<_>>()?);
        }
        if let Some(shape) = &self.content.anisotropy {
            let lists: Vec<Vec<f64>> = shape.iter().map(|list| read(list)).collect::<Result<_>>()?;
            let [to_world, to_model] = [&from.turn_to_world() as &dyn Fn(Point) -> Point, &to.turn_to_model()];
            let turned = |tensor: Symmetric| tensor.turned(|vector| to_model(to_world(vector)));
            let tensors = Vec::from_iter(Symmetric::from_lists(&lists).map(turned));
            fields.anisotropy = Some(project_shapes(&space, &project, &tensors)?);
        }
        Ok(fields)
    }

    fn lies_on(&self, brain: &dyn DiscreteBrain) -> bool {
        let is_same = match brain.carrier() {
            Carrier::Splines(other) => {
                self.content.splines.as_ref().is_some_and(|own| own.has_mesh_of(&Splines::of(other)))
            }
            Carrier::Cells(other) => self.content.cells == Some(Cells::of(&other.cells.sites)),
        };
        is_same && self.mask.grid().matches(brain.mask().grid())
    }

    pub(crate) fn has(&self, field: Field) -> bool {
        !self.content.components(field).is_empty()
    }

    /// The keys of the fields that added terms brought along.
    pub(crate) fn own_keys(&self) -> Vec<String> {
        self.content.own.iter().map(|own| own.field().key().into()).collect()
    }

    pub(crate) fn with_detail(mut self, Detail { share, rate }: Detail) -> Self {
        self.content.detail = [share, rate];
        self
    }

    pub(crate) fn detail(&self) -> Detail {
        Detail { share: self.content.detail[0], rate: self.content.detail[1] }
    }

    pub(crate) fn with_fluid(mut self, last_seen: Option<usize>, is_film: bool) -> Self {
        self.content = Content { last_seen, is_film, ..self.content };
        self
    }

    /// The number of the last frame that showed how to read the fluid, if that depends on any.
    pub(crate) fn last_seen(&self) -> Option<usize> {
        self.content.last_seen
    }

    pub(crate) fn has_film(&self) -> bool {
        self.content.is_film
    }

    pub(crate) fn with_dimming(mut self, dimming: f64) -> Self {
        self.content.dimming = dimming;
        self
    }

    pub(crate) fn dimming(&self) -> f64 {
        self.content.dimming
    }

    pub(crate) fn with_responses(mut self, responses: Option<Responses>) -> Self {
        self.content.offsets = responses.as_ref().and_then(|responses| responses.offsets.clone());
        self.content.gains = responses.map(|responses| responses.gains);
        self
    }

    /// Whether their run took this mask as it was. An open surface stores only its tissue, and before version 3 no
    /// mask was corrected.
    pub(crate) fn were_found_on(&self, mask: &Mask) -> bool {
        (self.mask.grid() == mask.grid() && self.mask.cells() == mask.cells())
            || (self.content.version < 3 && self.has(Field::Partition))
    }

    pub(crate) fn has_offsets(&self) -> bool {
        self.content.offsets.is_some()
    }

    /// Those of the voxels, if there are any and this is their mask.
    pub(crate) fn responses_on(&self, mask: &Mask) -> Option<Responses> {
        let is_own = self.mask.grid().matches(mask.grid()) && self.mask.cells() == mask.cells();
        let gains = self.content.gains.clone().filter(|_| is_own)?;
        Some(Responses { gains, offsets: self.content.offsets.clone() })
    }

    pub(crate) fn file_in(path: &Path) -> PathBuf {
        if path.is_dir() { path.join(Self::FILE_NAME) } else { path.to_owned() }
    }

    pub(crate) fn check_covers(&self, mask: &Mask) -> Result<()> {
        let own = self.mask.grid();
        let other = mask.grid();
        require!(
            !own.is_rescaled(other),
            "the stored fields ({own}) have another voxel size than the frames ({other}): check --voxel-size"
        );
        let inside = mask.voxels().filter(|&voxel| self.mask.contains(mask.grid().world(voxel))).count();
        let overlap = inside as f64 / mask.count() as f64;
        require!(
            overlap >= LEAST_OVERLAP,
            "the stored fields cover {:.0}% of the mask: are they of another scan?",
            100.0 * overlap
        );
        Ok(())
    }

    fn checked(content: Content) -> Result<Self> {
        let mask = content.mask()?;
        let support = match (&content.splines, &content.cells) {
            (Some(splines), None) => Support::Splines(Arc::new(Basis::new(splines.mesh()?))),
            (None, Some(cells)) => Support::Cells(Arc::new(cells.sites()?)),
            _ => return Err(input_error!("it is damaged: it must have either a mesh or cells")),
        };
        content.check_fields(support.size())?;
        require!((0.0..=1.0).contains(&content.dimming), "its dimming is not from 0 to 1");
        require!(
            content.gains.as_ref().is_none_or(|gains| gains.len() == mask.count()),
            "its gains do not fit its mask"
        );
        require!(
            content.offsets.as_ref().is_none_or(|offsets| offsets.len() == mask.count()),
            "its offsets do not fit its mask"
        );
        Ok(Self { content, mask, support })
    }
}

impl std::fmt::Debug for StoredFields {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "StoredFields of {} functions", self.support.size())
    }
}
