//! A spline space on an immersed domain.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::coupling::Coupling;
use super::stencil::Stencil;
use super::{Basis, Element, ElementSum, Mesh, MeshSettings, Sampler};
use crate::Result;
use crate::error::require;
use crate::geometry::{Domain, Pieces, Region};
use crate::math::{Point, all_finite, indices};

/// The most elements that a mesh may have, so that a matrix's entries can be counted in 32 bits.
const MAX_ELEMENTS: usize = 4_000_000;

/// Quadratic THB-splines on a [`Region`]. A field is a vector of [`size`](Self::size) coefficients.
///
/// The functions are non-negative and sum to one. So equal coefficients give that constant, and
/// positive ones a positive field. A function that barely reaches into Ω can have a huge
/// coefficient while the field is sound: judge fields by their values, through a [`Sampler`].
///
/// No function spans a gap of the region: each has a copy for every connected piece of its support.
///
/// Cloning is cheap.
#[derive(Clone)]
pub struct Space(Arc<Parts>);

struct Parts {
    has_gaps: bool,
    settings: MeshSettings,
    /// The level of the domain's cells.
    lattice_level: u8,
    bounds: [Point; 2],
    domain: Domain,
    basis: Arc<Basis>,
    coupling: Coupling,
}

impl Space {
    /// Meshes the region. Only functions with no support at all in Ω are left out, since
    /// conservation needs the constants.
    pub fn new(region: &Region, settings: &MeshSettings) -> Result<Self> {
        let lattice_level = settings.lattice_level(region)?;
        let (mesh, domain) = Mesh::immersing(region, settings, lattice_level)?;
        require!(
            mesh.elements.len() <= MAX_ELEMENTS,
            "a mesh size of {} mm gives {} elements, and the limit is {MAX_ELEMENTS}: raise the mesh size",
            settings.size,
            mesh.elements.len()
        );
        let basis = Arc::new(Basis::new(mesh));
        let coupling = Coupling::new(&basis);
        Ok(Self(Arc::new(Parts {
            has_gaps: settings.keeps_gaps && region.spacing_for_gaps().is_some(),
            settings: *settings,
            lattice_level,
            bounds: region.bounds(),
            domain,
            basis,
            coupling,
        })))
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.0.basis.size()
    }

    /// The number of elements. One that a gap divides counts once for each piece.
    pub fn elements(&self) -> usize {
        self.0.basis.mesh.elements.len()
    }

    /// The settings that the space was made with.
    pub fn settings(&self) -> &MeshSettings {
        &self.0.settings
    }

    /// The centre of each function, in mm. Coefficients that sample a smooth field there give that
    /// field to second order, and keep its bounds: the way to build a field from labels.
    pub fn centres(&self) -> Vec<Point> {
        self.basis().functions.iter().map(|&function| self.basis().centre(function)).collect()
    }

    /// The coefficients of a field that approximates `field` to third order, and equals it if it is
    /// quadratic. `field` is evaluated up to two elements beyond Ω.
    pub fn interpolate(&self, field: impl Fn(Point) -> f64 + Sync) -> Vec<f64> {
        const WEIGHTS: [f64; 3] = [-0.5, 2.0, -0.5];
        let coefficient = |&function: &Element| {
            let term = |step: [usize; 3]| {
                let point = self.basis().mesh.position(function, step.map(|s| 0.5 * s as f64 - 1.0));
                step.map(|s| WEIGHTS[s]).iter().product::<f64>() * field(point)
            };
            indices([3; 3]).map(term).sum()
        };
        self.basis().functions.par_iter().map(coefficient).collect()
    }

    /// Evaluates fields at these points. A point outside Ω, where splines mean nothing, stands for
    /// a point of Γ close to it.
    pub fn sampler(&self, points: &[Point]) -> Result<Sampler> {
        require!(all_finite(points.as_flattened()), "a point to sample is not finite");
        let origin = self.basis().mesh.origin;
        let spacing = self.basis().mesh.edges_at(self.0.lattice_level);
        let pull_inside = |point: &Point| -> Point {
            let inside = self.0.domain.pull_inside(from_fn(|a| (point[a] - origin[a]) / spacing[a]));
            from_fn(|axis| origin[axis] + inside[axis] * spacing[axis])
        };
        let points: Vec<Point> = points.par_iter().map(pull_inside).collect();
        Ok(Sampler::new(self.0.basis.clone(), &points))
    }

    /// A sampler on 27 points of every element, or on as many as lie in Ω, and on Γ.
    pub(crate) fn probes(&self) -> Sampler {
        let mesh = &self.basis().mesh;
        let in_element = |(place, &element): (usize, &Element)| {
            let (corner, edge) = element.in_lattice(self.0.lattice_level);
            let regular = indices([3; 3]).map(|step| step.map(|s| (0.5 + s as f64) / 3.0));
            let inside = regular.filter(|t| self.0.domain.contains(from_fn(|a| corner[a] as f64 + t[a] * edge as f64)));
            let inside = inside.filter(|&local| mesh.distance_to_part(place, local) == 0.0);
            // On a mere sliver, values are as large as rounding leaves them.
            let (pieces, _) = self.pieces(place);
            let facets = if pieces.volume() > 1e-6 { &pieces.facets[..] } else { &[] };
            let on_surface = (facets.iter().step_by(facets.len().div_ceil(4).max(1)))
                .map(|[a, b, c]| from_fn(|axis| (a[axis] + b[axis] + c[axis]) / (3 * edge) as f64));
            inside.chain(on_surface).map(|local| (place as u32, local)).collect::<Vec<_>>()
        };
        let sites = mesh.elements.par_iter().enumerate().flat_map_iter(in_element).collect();
        Sampler { basis: self.0.basis.clone(), sites, voxel: [0.0; 3] }
    }

    /// The box of the region, which all its meshes share.
    pub(crate) fn bounds(&self) -> [Point; 2] {
        self.0.bounds
    }

    /// Whether it keeps gaps of a mask open.
    pub(crate) fn has_gaps(&self) -> bool {
        self.0.has_gaps
    }

    pub(crate) fn basis(&self) -> &Arc<Basis> {
        &self.0.basis
    }

    pub(crate) fn element_sum(&self) -> ElementSum<'_> {
        ElementSum::new(&self.0.basis, &self.0.coupling)
    }

    /// The transpose of an [`ElementSum`], applied to Σ left ⊗ right: a stencil for each plain spline.
    pub(crate) fn outer_products(&self, products: &[[Vec<f64>; 2]]) -> Vec<Stencil> {
        self.0.coupling.outer_products(&self.0.basis, products)
    }

    /// The parts of Ω and Γ at a place of the mesh, and the element's edge in their coordinates.
    pub(crate) fn pieces(&self, place: usize) -> (Pieces, f64) {
        let mesh = &self.basis().mesh;
        let (corner, edge) = mesh.elements[place].in_lattice(self.0.lattice_level);
        (self.0.domain.pieces(corner, edge, mesh.parts[place].as_ref()), edge as f64)
    }
}

impl std::fmt::Debug for Space {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Space of {} functions on {} elements", self.size(), self.elements())
    }
}
