//! The file `fields.glymph`.
//!
//! The first line is `glymph-fields VERSION SHA256`. The version is 4. The checksum is that of the rest of the file,
//! which is one JSON object. Fields on voxels have `cells` in place of the keys of the mesh, and no potential. Version
//! 3 lacks the keys from `is_generic` on, version 2 also has no `cells`, `offsets` or `own`, and version 1 is version 2
//! with no fields beyond D, ū and γ, no gains and no parts. A release opens every earlier version, and refuses a newer
//! one by its number.
//! | Key | Content |
//! |---|---|
//! | `shape`, `affine`, `world_code` | The image's grid: voxels, three rows of the affine in mm, and NIfTI's code for its world |
//! | `mask_runs` | Lengths of runs of unmarked and marked voxels in turn, with the last axis fastest. It marks the tissue. |
//! | `cells` | A lattice, by the `origin` of its first point, its `spacing` and its `shape`; and the lengths of `runs` of points without a cell and with one, with the first axis fastest. Each field has a value for each cell, in that order. |
//! | `mesh_size`, `mesh_refinement` | The size; uniform levels, boundary levels, quadrature depth and order |
//! | `origin`, `edges` | The mesh's lowest corner, and the edges of an element of level 0 |
//! | `elements` | `[level, [i, j, k]]` of every element. Each level halves the edges. One that a gap divides is listed once for each part. |
//! | `parts` | If gaps are kept, for each of those: lengths of runs of the lattice's nodes outside and within its part of Ω, with the first axis fastest; empty if it is whole |
//! | `anisotropy` | Coefficients of the tensor A, if there is one: xx, yy, zz, xy, xz, yz |
//! | `diffusivity`, `velocity`, `potential`, `clearance` | Coefficients of D, of ū (three lists), of φ and of γ; `null` if absent |
//! | `uptake`, `partition`, `through_flow` | Coefficients of r, κ and g, if the model has them. g is stored with its mean. A `partition` marks the surface as open. |
//! | `own` | For each field of an added term: its `key`, its `unit`, whether it `is_positive` and `is_on_surface`, and its `coefficients`. A key such as `fluid_from_3_to_11` is a factor on the fluid's course between those frames. |
//! | `gains` | After a misfit on voxels: `[gain, share of the surroundings]` for each marked voxel, ordered along the model's axes with the first fastest |
//! | `offsets` | With those: each marked voxel's offset, in the images' unit and in the same order |
//! | `detail` | Share and rate of the fine detail |
//! | `is_generic` | Whether the specimen is no brain |
//! | `is_cut_off` | Whether the brain goes on beyond the image's edge |
//! | `dimming` | From 0 to 1: how much of their share of the outside the first frame's voxels at a closed surface had lost |
//! | `is_film`, `last_seen` | Whether the fluid is a film; and with that or a saturating signal, the number of the last frame that showed how to read the fluid |
//!
//! Positions and ū are in *model coordinates*: the world's, turned by the least rotation that aligns them with the
//! grid.
//!
//! B-spline `[i, j, k]` of a level covers that level's cells i − 2 to i, and likewise along the other axes. It is a
//! basis function if it covers an element of its own level and none that is coarser, and is truncated against all finer
//! ones. With `parts`, that holds for its copy on each set of elements whose parts share nodes. Coefficients are sorted
//! by level, then k, j, copy and i.

use std::collections::BTreeMap;

use ndarray::Array3;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{input_error, require, require_positive};
use crate::field::{AnyField, Extent, Field, OwnField};
use crate::geometry::Part;
use crate::geometry::cells::Sites;
use crate::image::{Grid, Mask};
use crate::machine::memory::require_memory;
use crate::math::{Point, all_finite};
use crate::spline::{Element, Mesh};
use crate::{MeshSettings, Result, Space};

const MAGIC: &str = "glymph-fields";

/// Each version only adds keys to the one before, so all are read alike.
pub(super) const VERSION: u32 = 4;

/// In the lattice of one element, or of the cells.
const MAX_NODES: usize = 1 << 28;

/// While a file is parsed, each of its numbers is held twice, in 32 bytes of a list that grows by doubling.
const BYTES_PER_ENTRY: f64 = 128.0;
/// What each point of a grid or a lattice then takes: its mark, its number, and its indices if it is marked.
const BYTES_PER_POINT: f64 = 40.0;
pub(super) const LARGER_MACHINE: &str = "open it on a machine with more";

/// The file's JSON. It changes only with [`VERSION`], so it shares no type with the rest of the crate.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Content {
    /// That of the file's first line.
    #[serde(skip)]
    pub version: u32,
    pub shape: [usize; 3],
    pub affine: [[f64; 4]; 3],
    pub world_code: i16,
    /// The lengths of runs of unmarked and marked voxels in turn, with the last axis fastest.
    pub mask_runs: Vec<usize>,
    #[serde(flatten)]
    pub splines: Option<Splines>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cells: Option<Cells>,
    /// Whether the specimen is no brain, so that ū passes through the surface.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_generic: bool,
    /// If the signal saturates or the fluid is a film: the number of the last frame that showed how to read it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_seen: Option<usize>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_film: bool,
    /// Whether the brain goes on beyond the image's edge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_cut_off: bool,
    /// The share of the outside by which the first frame's voxels at a closed surface were dimmer.
    #[serde(default)]
    pub dimming: f64,
    /// The six components of D's shape.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anisotropy: Option<[Vec<f64>; 6]>,
    pub potential: Option<Vec<f64>>,
    /// Share and rate.
    pub detail: [f64; 2],
    /// For each voxel of the mask: its gain, and its share of the surroundings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gains: Option<Vec<[f64; 2]>>,
    /// For each voxel of the mask, in the images' unit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offsets: Option<Vec<f64>>,
    /// The fields of added terms.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub own: Vec<Own>,
    /// By the key of each field.
    #[serde(flatten)]
    pub fields: BTreeMap<String, Option<Coefficients>>,
}

/// A field that is not of the list.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Own {
    key: String,
    unit: String,
    is_positive: bool,
    is_on_surface: bool,
    pub coefficients: Vec<f64>,
}

impl Own {
    pub fn new(field: &AnyField, coefficients: Vec<f64>) -> Self {
        let [key, unit] = [field.key(), field.unit()].map(String::from);
        Self { key, unit, is_positive: field.is_positive(), is_on_surface: field.is_on_surface(), coefficients }
    }

    /// As much of its declaration as its values need. The rest is its term's to say.
    pub fn field(&self) -> AnyField {
        let extent = if self.is_on_surface { Extent::Surface } else { Extent::Volume };
        OwnField { is_positive: self.is_positive, extent, ..OwnField::positive(&self.key, &self.unit, 1.0) }.into()
    }
}

/// Finite volumes, as the points of a lattice.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cells {
    origin: Point,
    spacing: Point,
    shape: [usize; 3],
    /// The lengths of runs of points without a cell and with one in turn, with the first axis fastest.
    runs: Vec<usize>,
}

impl Cells {
    pub fn of(sites: &Sites) -> Self {
        Self { origin: sites.origin, spacing: sites.spacing, shape: sites.shape, runs: to_runs(&sites.marks()) }
    }

    pub fn sites(&self) -> Result<Sites> {
        self.spacing.iter().try_for_each(|&edge| require_positive("the edge of a cell", edge))?;
        let points = self.shape.iter().fold(1usize, |product, &count| product.saturating_mul(count));
        require!(points <= MAX_NODES, "its lattice has more than the limit of {MAX_NODES} points");
        require_memory(BYTES_PER_POINT * points as f64, "its lattice", LARGER_MACHINE)?;
        let marks = from_runs(&self.runs, MAX_NODES).filter(|marks| marks.len() == points && marks.contains(&true));
        let marks = marks.ok_or_else(|| input_error!("its cells do not fill their lattice"))?;
        Ok(Sites::new(self.origin, self.spacing, self.shape, &marks))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Splines {
    mesh_size: f64,
    /// Uniform levels, boundary levels, quadrature depth and quadrature order.
    mesh_refinement: [u8; 4],
    origin: Point,
    edges: Point,
    elements: Vec<(u8, [u32; 3])>,
    /// If gaps are kept: for each element, the runs of lattice nodes outside and in its piece of Ω; none if it is whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<Vec<Vec<usize>>>,
}

impl Splines {
    pub fn of(space: &Space) -> Self {
        let mesh = &space.basis().mesh;
        let settings = space.settings();
        let runs_of = |part: &Option<Part>| to_runs(part.as_ref().map_or(&[], Part::marks));
        Self {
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
        }
    }

    pub fn settings(&self) -> MeshSettings {
        let [uniform, boundary, depth, order] = self.mesh_refinement;
        MeshSettings::new(self.mesh_size)
            .with_uniform_levels(uniform)
            .with_boundary_levels(boundary)
            .with_quadrature(depth, order)
            .with_gaps_kept(self.parts.is_some())
    }

    pub fn has_mesh_of(&self, other: &Self) -> bool {
        let has_same_box = self.origin == other.origin && self.edges == other.edges;
        has_same_box && self.elements == other.elements && self.parts == other.parts
    }

    pub fn mesh(&self) -> Result<Mesh> {
        self.edges.iter().try_for_each(|&edge| require_positive("the edge of an element", edge))?;
        let in_range = |(level, index): &(u8, [u32; 3])| *level < 24 && index.iter().all(|&i| i < 1 << 28);
        require!(!self.elements.is_empty() && self.elements.iter().all(in_range), "its elements are out of range");
        let whole = vec![Vec::new(); self.elements.len()];
        let parts = self.parts.as_ref().unwrap_or(&whole);
        require!(parts.len() == self.elements.len(), "its parts do not fit its elements");
        let nodes: f64 = parts.iter().flatten().map(|&run| run as f64).sum();
        require!(nodes <= MAX_NODES as f64 * 8.0, "its elements have more than the limit of {} nodes", 8 * MAX_NODES);
        require_memory(2.0 * nodes, "its mesh", LARGER_MACHINE)?;
        let member = |(&(level, index), runs): (&(u8, [u32; 3]), &Vec<usize>)| {
            let part = from_runs(runs, MAX_NODES).and_then(Part::from_marks);
            require!(part.is_some() || runs.is_empty(), "a part of an element does not fill a cube");
            Ok((Element { level, index }, part))
        };
        let members = self.elements.iter().zip(parts).map(member).collect::<Result<_>>()?;
        let mesh = Mesh::new(self.origin, self.edges, members, self.parts.is_some());
        let overlaps = |element: &Element| element.level > 0 && !mesh.holders(element.ancestor(1)).is_empty();
        require!(!mesh.elements.iter().any(overlaps), "its elements overlap");
        Ok(mesh)
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Coefficients {
    Scalar(Vec<f64>),
    Vector(Vec<Vec<f64>>),
}

impl Coefficients {
    /// `None` for a field without components, which is absent.
    pub fn new(mut components: Vec<Vec<f64>>) -> Option<Self> {
        if components.len() > 1 { Some(Self::Vector(components)) } else { components.pop().map(Self::Scalar) }
    }
}

impl Content {
    pub fn encode(&self) -> String {
        let body = serde_json::to_string(self).expect("numbers and lists are JSON");
        format!("{MAGIC} {VERSION} {}\n{body}", hex::encode(Sha256::digest(&body)))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let (head, body) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n')).unwrap_or_default();
        let [MAGIC, version, rest @ ..] = &head.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(input_error!("this is not a file of glymph's fields, or it is damaged"));
        };
        let number = version.parse().unwrap_or(0);
        require!(
            (1..=VERSION).contains(&number),
            "it has format version {version}, and glymph {} reads up to version {VERSION}: upgrade glymph",
            env!("CARGO_PKG_VERSION")
        );
        require!(rest == [hex::encode(Sha256::digest(body))], "it is damaged: its checksum does not match");
        let entries = body.bytes().filter(|byte| b",[{".contains(byte)).count();
        require_memory(2.0 * bytes.len() as f64 + BYTES_PER_ENTRY * entries as f64, "reading it", LARGER_MACHINE)?;
        let content = serde_json::from_str(body).map_err(|error| input_error!("it is damaged: {error}"))?;
        Ok(Self { version: number, ..content })
    }

    /// The coefficients of each component of a field; none if it is absent.
    pub fn components(&self, field: Field) -> &[Vec<f64>] {
        match self.fields.get(field.key()).and_then(Option::as_ref) {
            Some(Coefficients::Scalar(coefficients)) => std::slice::from_ref(coefficients),
            Some(Coefficients::Vector(components)) => components,
            None => &[],
        }
    }

    /// Every field, with those.
    pub fn all(&self) -> Vec<(AnyField, &[Vec<f64>])> {
        let listed = Field::all().map(|field| (field.into(), self.components(field)));
        listed.chain(self.own.iter().map(|own| (own.field(), std::slice::from_ref(&own.coefficients)))).collect()
    }

    pub fn mask(&self) -> Result<Mask> {
        let mut grid = Grid::new(self.shape, self.affine)?;
        grid.code = self.world_code;
        let voxels: usize = self.shape.iter().product();
        require_memory(BYTES_PER_POINT * voxels as f64, "its grid", LARGER_MACHINE)?;
        let marks = from_runs(&self.mask_runs, voxels).and_then(|marks| Array3::from_shape_vec(self.shape, marks).ok());
        let mask = Mask::new(grid, marks.ok_or_else(|| input_error!("its mask does not fill its grid"))?.view())?;
        Ok(if self.is_cut_off { mask.cut_off() } else { mask })
    }

    /// Checks that each field is known, and fits a space of this size.
    pub fn check_fields(&self, size: usize) -> Result<()> {
        for key in self.fields.keys() {
            let field = Field::all().find(|field| field.key() == key);
            let field = field.ok_or_else(|| input_error!("it holds `{key}`, which is unknown here: upgrade glymph"))?;
            let count = self.components(field).len();
            require!(count == 0 || count == field.width(), "its {field} has {count} components");
        }
        self.own.iter().try_for_each(|own| OwnField::positive(&own.key, &own.unit, 1.0).check())?;
        let others = self.potential.iter().chain(self.anisotropy.iter().flatten());
        let mut lists = self.all().into_iter().flat_map(|(_, components)| components).chain(others);
        require!(
            lists.all(|list| list.len() == size && all_finite(list)),
            "a field does not have {size} finite coefficients"
        );
        Ok(())
    }
}

/// The lengths of runs of false and true in turn.
pub(super) fn to_runs(marks: &[bool]) -> Vec<usize> {
    let runs = marks.chunk_by(|a, b| a == b).map(<[bool]>::len);
    (marks.first() == Some(&true)).then_some(0).into_iter().chain(runs).collect()
}

/// `None` if they are more than `most`.
fn from_runs(runs: &[usize], most: usize) -> Option<Vec<bool>> {
    let count = runs.iter().fold(0usize, |sum, &run| sum.saturating_add(run));
    let marks = runs.iter().enumerate().flat_map(|(turn, &run)| std::iter::repeat_n(turn % 2 == 1, run));
    (count <= most).then(|| marks.collect())
}
