//! Spline fields in a file, and their transfer to another mesh.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Brain;
use super::anisotropy::project_shapes;
use super::format::{Coefficients, Content, to_runs};
use crate::error::require;
use crate::field::{Field, Kind};
use crate::geometry::Part;
use crate::image::Mask;
use crate::math::{Point, Symmetric, components, vectors};
use crate::ops::tape::to_vec;
use crate::spline::Basis;
use crate::study::settings::Detail;
use crate::transport::Fields;
use crate::{Error, MeshSettings, Projection, Result, Sampler};

/// Fields cover another mask if this much of it lies in their own.
const LEAST_OVERLAP: f64 = 0.8;

/// The fields and the potential φ, with their mesh and mask: all that is needed to use them again.
#[derive(Clone)]
pub struct StoredFields {
    content: Content,
    mask: Mask,
    basis: Arc<Basis>,
}

impl StoredFields {
    /// The name of the file in a folder of results.
    pub const FILE_NAME: &str = "fields.glymph";

    /// Takes fields off their brain's device.
    pub fn new(brain: &Brain, fields: &Fields) -> Result<Self> {
        let mask = brain.mask();
        let space = brain.ops().space();
        let mut coefficients = BTreeMap::new();
        for field in fields.shown() {
            let components = fields.of(field).iter().map(|component| brain.ops().accept(component.clone()).map(to_vec));
            coefficients.insert(field.key().to_owned(), Coefficients::new(components.collect::<Result<_>>()?));
        }
        let marks =
            mask.scatter(&[vec![1.0; mask.count()]])?.values().iter().map(|&mark| mark > 0.0).collect::<Vec<_>>();
        let mesh = &space.basis().mesh;
        let settings = space.settings();
        let runs_of = |part: &Option<Part>| to_runs(part.as_ref().map_or(&[], Part::marks));
        let content = Content {
            shape: mask.grid().shape(),
            affine: mask.grid().affine(),
            world_code: mask.grid().code,
            mask_runs: to_runs(&marks),
            mesh_size: settings.size,
            mesh_refinement: [
                settings.uniform_levels,
                settings.boundary_levels,
                settings.quadrature_depth,
                settings.quadrature_order,
            ],
            origin: mesh.origin,
            edges: mesh.edges,
            elements: mesh.elements.iter().map(|element| (element.level, element.index)).collect(),
            parts: mesh.keeps_gaps.then(|| mesh.parts.iter().map(runs_of).collect()),
            anisotropy: fields.anisotropy.clone().map(|shape| shape.map(to_vec)),
            potential: brain.transport().potential_of(fields)?.map(to_vec),
            fields: coefficients,
            detail: [0.0; 2],
            gains: None,
        };
        content.check_fields(space.size())?;
        Ok(Self { content, mask: mask.clone(), basis: space.basis().clone() })
    }

    /// Reads the file, or the one in a folder of results.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = Self::file_in(path.as_ref());
        require!(path.exists(), "{} does not exist: give the folder of a calibration or a simulation", path.display());
        Self::decode(&std::fs::read(&path).map_err(Error::at(&path))?).map_err(|error| error.about(path.display()))
    }

    /// Writes the file.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        std::fs::write(&path, self.content.encode()).map_err(Error::at(path.as_ref()))
    }

    /// The mask that the fields were found on.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The settings of their mesh.
    pub fn mesh(&self) -> MeshSettings {
        let [uniform, boundary, depth, order] = self.content.mesh_refinement;
        MeshSettings::new(self.content.mesh_size)
            .with_uniform_levels(uniform)
            .with_boundary_levels(boundary)
            .with_quadrature(depth, order)
            .with_gaps_kept(self.basis.mesh.keeps_gaps)
    }

    /// The fields on a brain's mesh: as they are if it is their own, and else by least squares. The
    /// brain's model corrects ū anew.
    pub fn transfer(&self, brain: &Brain) -> Result<Fields> {
        let ops = brain.ops();
        let mut fields = Fields::new();
        if self.lies_on(brain) {
            for field in Field::all() {
                fields.set(field, self.content.components(field).iter().map(|list| ops.tensor(&list[..])).collect());
            }
            fields.anisotropy = self.content.anisotropy.clone().map(|shape| shape.map(|list| ops.tensor(list)));
            return Ok(fields);
        }
        self.check_covers(brain.mask())?;
        let from = self.mask.grid();
        let to = brain.mask().grid();
        let (points, projection) = self.probes_of(brain)?;
        let points: Vec<Point> = points.into_iter().map(to.turn_to_world()).map(from.turn_to_model()).collect();
        let sampler = Sampler::new(self.basis.clone(), &points);
        for field in Field::all() {
            let stored = self.content.components(field).iter();
            let mut lists: Vec<Vec<f64>> = stored.map(|component| sampler.values(component)).collect::<Result<_>>()?;
            if let (Kind::Vector, Some(three)) = (field.kind(), lists.first_chunk()) {
                let turned = vectors(three).into_iter().map(from.turn_to_world()).map(to.turn_to_model());
                lists = components(&turned.collect::<Vec<_>>()).into();
            }
            let project = |list: &Vec<f64>| {
                let projected = ops.tensor(projection.project(list)?);
                Ok(if field.is_positive() { projected.clamp_min(0.0) } else { projected })
            };
            fields.set(field, lists.iter().map(project).collect::<Result<_>>()?);
        }
        if let Some(shape) = &self.content.anisotropy {
            let lists: Vec<Vec<f64>> = shape.iter().map(|list| sampler.values(list)).collect::<Result<_>>()?;
            let [to_world, to_model] = [&from.turn_to_world() as &dyn Fn(Point) -> Point, &to.turn_to_model()];
            let turned = |tensor: Symmetric| tensor.turned(|vector| to_model(to_world(vector)));
            let tensors = Vec::from_iter(Symmetric::from_lists(&lists).map(turned));
            fields.anisotropy = Some(project_shapes(ops, &projection, &tensors)?);
        }
        Ok(fields)
    }

    /// The points at which another mesh reads these fields, and its projection from them.
    fn probes_of(&self, brain: &Brain) -> Result<(Vec<Point>, Projection)> {
        let space = brain.ops().space();
        // Each mesh has its own surface within a gap, so only a voxel's centre is surely on the same bank in both.
        if space.has_gaps() && self.basis.mesh.keeps_gaps {
            let centres = brain.mask().centres();
            let voxel = brain.mask().grid().voxel_volume().cbrt();
            let projection = Projection::new(space, space.sampler(&centres)?, voxel)?;
            return Ok((centres, projection));
        }
        let mesh = &space.basis().mesh;
        let probes = space.probes();
        let points = probes.points();
        Ok((points, Projection::new(space, probes, mesh.edges_at(mesh.finest)[0] / 3.0)?))
    }

    fn lies_on(&self, brain: &Brain) -> bool {
        let own = &self.basis.mesh;
        let other = &brain.ops().space().basis().mesh;
        let is_same_mesh = own.origin == other.origin && own.edges == other.edges && own.elements == other.elements;
        let has_same_parts = own.keeps_gaps == other.keeps_gaps && own.parts == other.parts;
        is_same_mesh && has_same_parts && self.mask.grid().matches(brain.mask().grid())
    }

    pub(crate) fn has(&self, field: Field) -> bool {
        !self.content.components(field).is_empty()
    }

    pub(crate) fn with_detail(mut self, Detail { share, rate }: Detail) -> Self {
        self.content.detail = [share, rate];
        self
    }

    pub(crate) fn detail(&self) -> Detail {
        Detail { share: self.content.detail[0], rate: self.content.detail[1] }
    }

    pub(crate) fn with_gains(mut self, gains: Option<Vec<[f64; 2]>>) -> Self {
        self.content.gains = gains;
        self
    }

    /// The gains, if there are any and this is their mask.
    pub(crate) fn gains_on(&self, mask: &Mask) -> Option<&[[f64; 2]]> {
        self.content
            .gains
            .as_deref()
            .filter(|_| self.mask.grid().matches(mask.grid()) && self.mask.cells() == mask.cells())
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

    fn decode(bytes: &[u8]) -> Result<Self> {
        let content = Content::decode(bytes)?;
        let mask = content.mask()?;
        let basis = Arc::new(Basis::new(content.mesh()?));
        content.check_fields(basis.size())?;
        require!(
            content.gains.as_ref().is_none_or(|gains| gains.len() == mask.count()),
            "its gains do not fit its mask"
        );
        Ok(Self { content, mask, basis })
    }
}

impl std::fmt::Debug for StoredFields {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "StoredFields of {} functions", self.basis.size())
    }
}
