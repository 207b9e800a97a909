//! The hierarchy of elements that covers Ω.

use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::MeshSettings;
use crate::Result;
use crate::geometry::{Cover, Domain, Part, Region};
use crate::math::{Point, indices, norm};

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

    /// The eight elements that it is halved into.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let first = Self { level: self.level + 1, index: self.index.map(|index| 2 * index) };
        indices([2; 3]).map(move |step| first.shifted(step))
    }

    /// Lowest node and edge in a lattice of cells at level `finest`.
    pub fn in_lattice(self, finest: u8) -> ([usize; 3], usize) {
        let edge = 1 << (finest - self.level);
        (self.index.map(|index| index as usize * edge), edge)
    }
}

/// The unrefined elements that meet Ω. Level 0 is the mesh after uniform refinement.
///
/// If it keeps gaps, an element stands once for each connected piece of Ω within it. A *place* counts those.
pub(crate) struct Mesh {
    pub origin: Point,
    /// The edges of an element of level 0, in mm.
    pub edges: Point,
    pub elements: Vec<Element>,
    /// The piece of Ω at each place; `None` for all of Ω that lies in the element.
    pub parts: Vec<Option<Part>>,
    pub keeps_gaps: bool,
    pub finest: u8,
    places: HashMap<Element, Range<u32>>,
}

impl Mesh {
    pub fn new(origin: Point, edges: Point, mut members: Vec<(Element, Option<Part>)>, keeps_gaps: bool) -> Self {
        members.sort_by_key(|(element, _)| element.order());
        let (elements, parts): (Vec<Element>, _) = members.into_iter().unzip();
        let finest = elements.last().map_or(0, |element| element.level);
        let mut places: HashMap<Element, Range<u32>> = HashMap::new();
        for (&element, place) in elements.iter().zip(0..) {
            places.entry(element).or_insert(place..place).end += 1;
        }
        Self { origin, edges, elements, parts, keeps_gaps, finest, places }
    }

    /// Samples the region on a lattice of cells at level `depth`, and meshes it.
    pub fn immersing(region: &Region, settings: &MeshSettings, depth: u8) -> Result<(Self, Domain)> {
        let (origin, edges, counts) = region.tiling(settings.size);
        let edges = edges.map(|edge| edge / f64::from(1 << settings.uniform_levels));
        let counts = counts.map(|count| count << settings.uniform_levels);
        let spacing = edges.map(|edge| edge / f64::from(1 << depth));
        let domain = Domain::new(region, origin, spacing, counts.map(|count| count << depth), settings.keeps_gaps)?;

        let root = Element { level: 0, index: [0; 3] };
        let mut pending: Vec<Element> = indices(counts).map(|index| root.shifted(index)).collect();
        let mut members = Vec::new();
        let mut cut = Vec::new();
        while let Some(element) = pending.pop() {
            let (corner, edge) = element.in_lattice(depth);
            match domain.cover(corner, edge) {
                Cover::Outside => {}
                Cover::Cut if element.level < settings.boundary_levels => pending.extend(element.children()),
                Cover::Cut if settings.keeps_gaps => cut.push(element),
                Cover::Cut | Cover::Inside => members.push((element, None)),
            }
        }
        members.par_extend(cut.into_par_iter().flat_map_iter(|element| {
            let (corner, edge) = element.in_lattice(depth);
            domain.parts(corner, edge).into_iter().map(move |part| (element, Some(part)))
        }));
        Ok((Self::new(origin, edges, members, settings.keeps_gaps), domain))
    }

    /// The places of the element of the mesh that is `cell`, or holds it; none if there is no such.
    pub fn holders(&self, cell: Element) -> Range<usize> {
        let places = (0..=cell.level).find_map(|levels| self.places.get(&cell.ancestor(levels)));
        places.map_or(0..0, |places| places.start as usize..places.end as usize)
    }

    /// How far a point of an element's unit cube is from the piece of Ω at its place.
    pub fn distance_to_part(&self, place: usize, local: Point) -> f64 {
        self.parts[place].as_ref().map_or(0.0, |part| part.distance(local))
    }

    pub fn edges_at(&self, level: u8) -> Point {
        self.edges.map(|edge| edge / f64::from(1 << level))
    }

    /// The position, in mm, of a point given in an element's unit cube.
    pub fn position(&self, element: Element, local: Point) -> Point {
        let edges = self.edges_at(element.level);
        from_fn(|a| self.origin[a] + (f64::from(element.index[a]) + local[a]) * edges[a])
    }

    /// The place nearest to a point, and the nearest point of its unit cube.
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
            let cells = indices([2 * reach as usize + 1; 3]).map(|step| first.shifted(step));
            nearest(&mut cells.filter_map(|cell| self.holders(cell).next()))
        };
        let place = ([0, 1, 3].into_iter().find_map(within))
            .or_else(|| nearest(&mut (0..self.elements.len())))
            .expect("a mesh has elements");
        let local = local(place).map(|t| t.clamp(0.0, 1.0));
        let distance = |place: usize| self.distance_to_part(place, local);
        let own = self.holders(self.elements[place]).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        (own.unwrap_or(place), local)
    }
}
