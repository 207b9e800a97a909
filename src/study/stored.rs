//! Spline fields in a file, and their transfer to another mesh. `docs/results.md` gives the format.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::Array3;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Brain, Detail};
use crate::error::{input_error, require, require_positive};
use crate::image::{Grid, Mask};
use crate::math::{Point, all_finite, components, try_map, vectors};
use crate::ops::tape::to_vec;
use crate::spline::{Basis, Element, Mesh};
use crate::text::hexadecimal;
use crate::transport::Fields;
use crate::{Error, MeshSettings, Projection, Result, Sampler};

const MAGIC: &str = "glymph-fields";
const VERSION: u32 = 1;

/// Fields cover another mask if this much of it lies in their own.
const LEAST_OVERLAP: f64 = 0.8;

/// D, ū, φ and γ with their mesh and mask: all that is needed to use them again.
#[derive(Clone)]
pub struct StoredFields {
    content: Content,
    mask: Mask,
    basis: Arc<Basis>,
}

/// The file's JSON. It changes only with [`VERSION`], so it shares no type with the rest of the crate.
#[derive(Clone, Serialize, Deserialize)]
struct Content {
    shape: [usize; 3],
    affine: [[f64; 4]; 3],
    world_code: i16,
    /// The lengths of runs of unmarked and marked voxels in turn, with the last axis fastest.
    mask_runs: Vec<usize>,
    mesh_size: f64,
    /// Uniform levels, boundary levels, quadrature depth and quadrature order.
    mesh_refinement: [u8; 4],
    origin: Point,
    edges: Point,
    elements: Vec<(u8, [u32; 3])>,
    diffusivity: Option<Vec<f64>>,
    velocity: Option<[Vec<f64>; 3]>,
    potential: Option<Vec<f64>>,
    clearance: Option<Vec<f64>>,
    /// Share and rate.
    detail: [f64; 2],
}

impl StoredFields {
    /// The name of the file in a folder of results.
    pub const FILE_NAME: &str = "fields.glymph";

    /// Takes fields off their brain's device.
    pub fn new(brain: &Brain, fields: &Fields) -> Result<Self> {
        let (mask, space) = (brain.mask(), brain.ops().space());
        let numbers = |field| brain.ops().accept(field).map(to_vec);
        let marks =
            mask.scatter(&[vec![1.0; mask.count()]])?.values().iter().map(|&mark| mark > 0.0).collect::<Vec<_>>();
        let runs = marks.chunk_by(|a, b| a == b).map(<[bool]>::len);
        let (mesh, settings) = (&space.basis().mesh, space.settings());
        let content = Content {
            shape: mask.grid().shape(),
            affine: mask.grid().affine(),
            world_code: mask.grid().code,
            mask_runs: marks[0].then_some(0).into_iter().chain(runs).collect(),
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
            diffusivity: fields.diffusivity.clone().map(numbers).transpose()?,
            velocity: fields.velocity.clone().map(|velocity| try_map(velocity, numbers)).transpose()?,
            potential: fields.velocity.as_ref().map(|u| brain.transport().potential(u).map(to_vec)).transpose()?,
            clearance: fields.clearance.clone().map(numbers).transpose()?,
            detail: [0.0; 2],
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
        let body = serde_json::to_string(&self.content).expect("numbers and lists are JSON");
        let text = format!("{MAGIC} {VERSION} {}\n{body}", hexadecimal(&Sha256::digest(&body)));
        std::fs::write(&path, text).map_err(Error::at(path.as_ref()))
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
    }

    /// D, ū and γ on a brain's mesh: as they are if it is their own, and else by least squares. The
    /// brain's model corrects ū anew.
    pub fn transfer(&self, brain: &Brain) -> Result<Fields> {
        let (ops, Content { diffusivity, velocity, clearance, .. }) = (brain.ops(), self.content.clone());
        let (from, to, mesh) = (self.mask.grid(), brain.mask().grid(), &ops.space().basis().mesh);
        let own = &self.basis.mesh;
        if (own.origin, own.edges, &own.elements) == (mesh.origin, mesh.edges, &mesh.elements) && from.matches(to) {
            let tensor = |field: Vec<f64>| ops.tensor(field);
            let velocity = velocity.map(|velocity| velocity.map(tensor));
            return Ok(Fields { diffusivity: diffusivity.map(tensor), velocity, clearance: clearance.map(tensor) });
        }
        self.check_covers(brain.mask())?;
        let probes = ops.space().probes();
        let points: Vec<Point> =
            probes.points().into_iter().map(to.turn_to_world()).map(from.turn_to_model()).collect();
        let sampler = Sampler::new(self.basis.clone(), &points);
        let projection = Projection::new(ops.space(), probes, mesh.edges_at(mesh.finest)[0] / 3.0)?;
        let project = |values: Vec<f64>| projection.project(&values).map(|field| ops.tensor(field));
        let positive = |field: Vec<f64>| project(sampler.values(&field)?).map(|field| field.clamp_min(0.0));
        let turned = |velocity: [Vec<f64>; 3]| {
            let values = vectors(&try_map(velocity, |component| sampler.values(&component))?);
            let values: Vec<Point> = values.into_iter().map(from.turn_to_world()).map(to.turn_to_model()).collect();
            try_map(components(&values), project)
        };
        Ok(Fields {
            diffusivity: diffusivity.map(positive).transpose()?,
            velocity: velocity.map(turned).transpose()?,
            clearance: clearance.map(positive).transpose()?,
        })
    }

    pub(super) fn with_detail(mut self, Detail { share, rate }: Detail) -> Self {
        self.content.detail = [share, rate];
        self
    }

    pub(super) fn detail(&self) -> Detail {
        Detail { share: self.content.detail[0], rate: self.content.detail[1] }
    }

    pub(crate) fn file_in(path: &Path) -> PathBuf {
        if path.is_dir() { path.join(Self::FILE_NAME) } else { path.to_owned() }
    }

    pub(super) fn check_covers(&self, mask: &Mask) -> Result<()> {
        let (own, other) = (self.mask.grid(), mask.grid());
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
        let (head, body) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n')).unwrap_or_default();
        let [MAGIC, version, rest @ ..] = &head.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(input_error!("this is not a file of glymph's fields, or it is damaged"));
        };
        require!(
            version.parse() == Ok(VERSION),
            "it has format version {version}, and glymph {} reads up to version {VERSION}: upgrade glymph",
            env!("CARGO_PKG_VERSION")
        );
        require!(rest == [hexadecimal(&Sha256::digest(body))], "it is damaged: its checksum does not match");
        let content: Content = serde_json::from_str(body).map_err(|error| input_error!("it is damaged: {error}"))?;
        let (mask, basis) = (content.mask()?, Arc::new(Basis::new(content.mesh()?)));
        content.check_fields(basis.size())?;
        Ok(Self { content, mask, basis })
    }
}

impl Content {
    fn mask(&self) -> Result<Mask> {
        let mut grid = Grid::new(self.shape, self.affine)?;
        grid.code = self.world_code;
        let voxels = self.mask_runs.iter().fold(0usize, |sum, &run| sum.saturating_add(run));
        require!(voxels == self.shape.iter().product::<usize>(), "its mask does not fill its grid");
        let marks = self.mask_runs.iter().enumerate().flat_map(|(turn, &run)| std::iter::repeat_n(turn % 2 == 1, run));
        Mask::new(grid, Array3::from_shape_vec(self.shape, marks.collect()).expect("a mark for each voxel").view())
    }

    fn mesh(&self) -> Result<Mesh> {
        self.edges.iter().try_for_each(|&edge| require_positive("the edge of an element", edge))?;
        let in_range = |(level, index): &(u8, [u32; 3])| *level < 24 && index.iter().all(|&i| i < 1 << 28);
        require!(!self.elements.is_empty() && self.elements.iter().all(in_range), "its elements are out of range");
        let mesh = Mesh::new(
            self.origin,
            self.edges,
            self.elements.iter().map(|&(level, index)| Element { level, index }).collect(),
        );
        let overlaps = |element: &Element| element.level > 0 && mesh.holder(element.ancestor(1)).is_some();
        require!(!mesh.elements.iter().any(overlaps), "its elements overlap");
        Ok(mesh)
    }

    fn check_fields(&self, size: usize) -> Result<()> {
        let scalars = [&self.diffusivity, &self.potential, &self.clearance].into_iter().flatten();
        let mut fields = scalars.chain(self.velocity.iter().flatten());
        require!(
            fields.all(|field| field.len() == size && all_finite(field)),
            "a field does not have {size} finite coefficients"
        );
        Ok(())
    }
}

impl std::fmt::Debug for StoredFields {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "StoredFields of {} functions", self.basis.size())
    }
}
