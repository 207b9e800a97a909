//! The hierarchy of elements that covers Ω.

use std::array::from_fn;
use std::collections::HashMap;

use crate::Result;
use crate::error::{require, require_positive};
use crate::geometry::{Cover, Domain, Region};
use crate::math::{Point, indices, norm};

/// The most cells that the lattice of the level set may have: 2 GB of values.
const MAX_LATTICE_CELLS: f64 = 2.5e8;

/// How finely to mesh and to integrate.
///
/// `MeshSettings::new(1.0)` is the paper's inverse mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshSettings {
    /// The edge of an element before any refinement, in mm.
    pub size: f64,
    /// How often every element is halved.
    pub uniform_levels: u8,
    /// How often the elements that Γ cuts are halved after that.
    pub boundary_levels: u8,
    /// How often a cut element is halved to follow Γ, for quadrature alone.
    pub quadrature_depth: u8,
    /// Gauss points along each axis of a cut piece; n of them are exact to degree 2n − 1.
    pub quadrature_order: u8,
}

impl MeshSettings {
    /// Elements of `size` mm, with one boundary level and one quadrature level.
    pub fn new(size: f64) -> Self {
        Self { size, uniform_levels: 0, boundary_levels: 1, quadrature_depth: 1, quadrature_order: 3 }
    }

    /// Sets [`uniform_levels`](Self::uniform_levels).
    pub fn with_uniform_levels(self, uniform_levels: u8) -> Self {
        Self { uniform_levels, ..self }
    }

    /// Sets [`boundary_levels`](Self::boundary_levels).
    pub fn with_boundary_levels(self, boundary_levels: u8) -> Self {
        Self { boundary_levels, ..self }
    }

    /// Sets [`quadrature_depth`](Self::quadrature_depth) and [`quadrature_order`](Self::quadrature_order).
    pub fn with_quadrature(self, quadrature_depth: u8, quadrature_order: u8) -> Self {
        Self { quadrature_depth, quadrature_order, ..self }
    }

    /// The edge of the largest elements, after uniform refinement.
    pub(crate) fn coarse_edge(&self) -> f64 {
        self.size / 2f64.powi(self.uniform_levels.into())
    }
}

/// A box of the mesh, or equally a B-spline: a level, and an index in that level's grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Element {
    pub level: u8,
    pub index: [u32; 3],
}

impl Element {
    /// Coarse before fine; then the first axis runs fastest.
    pub fn order(&self) -> (u8, u32, u32, u32) {
        (self.level, self.index[2], self.index[1], self.index[0])
    }

    pub fn shifted(self, step: [usize; 3]) -> Self {
        Self { index: from_fn(|axis| self.index[axis] + step[axis] as u32), ..self }
    }

    /// The element `levels` coarser that holds this one.
    pub fn ancestor(self, levels: u8) -> Self {
        Self { level: self.level - levels, index: self.index.map(|index| index >> levels) }
    }

    /// Lowest node and edge in a lattice of cells at level `finest`.
    pub fn in_lattice(self, finest: u8) -> ([usize; 3], usize) {
        let edge = 1 << (finest - self.level);
        (self.index.map(|index| index as usize * edge), edge)
    }
}

/// The unrefined elements that meet Ω. Level 0 is the mesh after uniform refinement.
pub(crate) struct Mesh {
    pub origin: Point,
    /// The edges of an element of level 0, in mm.
    pub edges: Point,
    pub elements: Vec<Element>,
    pub finest: u8,
    places: HashMap<Element, u32>,
}

impl Mesh {
    pub fn new(origin: Point, edges: Point, mut elements: Vec<Element>) -> Self {
        elements.sort_by_key(Element::order);
        let finest = elements.last().map_or(0, |element| element.level);
        let places = elements.iter().copied().zip(0..).collect();
        Self { origin, edges, elements, finest, places }
    }

    /// Samples the region on its lattice, and meshes it.
    pub fn immersing(region: &Region, settings: &MeshSettings) -> Result<(Self, Domain)> {
        require_positive("the mesh size", settings.size)?;
        let order = settings.quadrature_order;
        require!((1..=10).contains(&order), "the quadrature order must be from 1 to 10, but is {order}");
        let (origin, edges, counts) = region.tiling(settings.size);
        let halvings: i32 =
            [settings.uniform_levels, settings.boundary_levels, settings.quadrature_depth].map(i32::from).iter().sum();
        let cells = counts.iter().map(|&count| count as f64 * 2f64.powi(halvings)).product::<f64>();
        require!(
            cells <= MAX_LATTICE_CELLS,
            "a mesh size of {} mm, halved {halvings} times, needs {cells:.1e} quadrature cells, and the limit is \
             {MAX_LATTICE_CELLS:.1e}: raise the mesh size, or refine less",
            settings.size
        );

        let edges = edges.map(|edge| edge / f64::from(1 << settings.uniform_levels));
        let counts = counts.map(|count| count << settings.uniform_levels);
        let depth = settings.boundary_levels + settings.quadrature_depth;
        let spacing = edges.map(|edge| edge / f64::from(1 << depth));
        let domain = Domain::new(region, origin, spacing, counts.map(|count| count << depth))?;

        let root = Element { level: 0, index: [0; 3] };
        let mut pending: Vec<Element> = indices(counts).map(|index| root.shifted(index)).collect();
        let mut elements = Vec::new();
        while let Some(element) = pending.pop() {
            let (corner, edge) = element.in_lattice(depth);
            match domain.cover(corner, edge) {
                Cover::Outside => {}
                Cover::Cut if element.level < settings.boundary_levels => {
                    let first = Element { level: element.level + 1, index: element.index.map(|i| 2 * i) };
                    pending.extend(indices([2; 3]).map(|step| first.shifted(step)));
                }
                Cover::Cut | Cover::Inside => elements.push(element),
            }
        }
        Ok((Self::new(origin, edges, elements), domain))
    }

    pub fn place(&self, element: Element) -> Option<usize> {
        self.places.get(&element).map(|&place| place as usize)
    }

    /// The element of the mesh that is `cell`, or holds it.
    pub fn holder(&self, cell: Element) -> Option<usize> {
        (0..=cell.level).find_map(|levels| self.place(cell.ancestor(levels)))
    }

    pub fn edges_at(&self, level: u8) -> Point {
        self.edges.map(|edge| edge / f64::from(1 << level))
    }

    /// The position, in mm, of a point given in an element's unit cube.
    pub fn position(&self, element: Element, local: Point) -> Point {
        let edges = self.edges_at(element.level);
        from_fn(|a| self.origin[a] + (f64::from(element.index[a]) + local[a]) * edges[a])
    }

    /// The element nearest to a point, and the nearest point of its unit cube.
    pub fn locate(&self, point: Point) -> (usize, Point) {
        let coarse: Point = from_fn(|axis| (point[axis] - self.origin[axis]) / self.edges[axis]);
        let local = |place: usize| -> Point {
            let Element { level, index } = self.elements[place];
            from_fn(|axis| coarse[axis] * f64::from(1 << level) - f64::from(index[axis]))
        };
        let gap = |place: usize| {
            norm(&local(place).map(|t| t - t.clamp(0.0, 1.0))) / f64::from(1 << self.elements[place].level)
        };
        let nearest = |places: &mut dyn Iterator<Item = usize>| places.min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let cell = coarse.map(|t| (t * f64::from(1 << self.finest)).clamp(0.0, 1e9) as u32);
        let within = |reach: u32| {
            let first = Element { level: self.finest, index: cell.map(|index| index.saturating_sub(reach)) };
            nearest(&mut indices([2 * reach as usize + 1; 3]).filter_map(|step| self.holder(first.shifted(step))))
        };
        let place = ([0, 1, 3].into_iter().find_map(within))
            .or_else(|| nearest(&mut (0..self.elements.len())))
            .expect("a mesh has elements");
        (place, local(place).map(|t| t.clamp(0.0, 1.0)))
    }
}
