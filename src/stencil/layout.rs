//! Where each cell stands in the vectors of the kernels.
//!
//! Cells are coloured like a chessboard. Those of one colour in one row of the lattice follow one another, from the
//! first to the last, in whole *chunks* of [`LANES`] *slots*. The neighbours of a chunk in any one direction then also
//! follow one another: they are an *arm*, which is read at once. A slot without a cell holds zero, and a lane
//! without a neighbour has a weight of zero.
//!
//! The rows of one plane of the lattice stand together, first those of one colour and then those of the other. An empty
//! chunk at either end keeps every arm within the plane that it reads.

use std::ops::Range;

use super::real::{LANES, Real};
use crate::geometry::cells::Sites;

/// A kernel is called for each plane. Where those have fewer cells than this, as in two dimensions, several count as one.
const LEAST_PLANE: usize = 1024;

#[derive(Debug)]
pub(crate) struct Layout {
    /// For each cell.
    slots: Vec<u32>,
    /// For each plane: the chunks of each colour.
    pub(super) planes: Vec<[Range<usize>; 2]>,
    /// For each chunk, and after the last.
    pub(super) first_arms: Vec<u32>,
    /// For each arm: the slot that its first lane reads.
    pub(super) starts: Vec<u32>,
    /// For each link: its lane among those of all arms, in the chunk of its first cell and in that of its second.
    pub(super) lanes_of_links: Vec<[u32; 2]>,
    /// Whether every link joins two colours, as one through a face does. The order within a half-sweep is then of no matter.
    pub(super) is_bipartite: bool,
    /// The most planes that a link leads on by.
    pub(super) span: usize,
}

impl Layout {
    pub fn new(sites: &Sites, links: &[[usize; 2]]) -> Self {
        let along_each_axis = (0..3).map(|axis| slots_in_rows(sites, axis));
        let (slots, planes) = along_each_axis.min_by_key(|(_, planes)| end_of(planes)).expect("three axes");
        let size = end_of(&planes);
        let mut arms: Vec<Vec<u32>> = vec![Vec::new(); size / LANES];
        let mut place_in_chunk = |own: usize, other: usize| {
            let lane = slots[own] % LANES as u32;
            let start = slots[other] - lane;
            let arms = &mut arms[slots[own] as usize / LANES];
            let arm = arms.iter().position(|&known| known == start).unwrap_or(arms.len());
            arms.extend((arm == arms.len()).then_some(start));
            (arm * LANES) as u32 + lane
        };
        let mut lanes_of_links: Vec<[u32; 2]> =
            links.iter().map(|&[a, b]| [place_in_chunk(a, b), place_in_chunk(b, a)]).collect();
        let mut first_arms = vec![0];
        arms.iter().for_each(|own| first_arms.push(first_arms[first_arms.len() - 1] + own.len() as u32));
        for (lanes, link) in lanes_of_links.iter_mut().zip(links) {
            (0..2).for_each(|end| lanes[end] += LANES as u32 * first_arms[slots[link[end]] as usize / LANES]);
        }
        let plane_of_slot = |&slot: &u32| planes.partition_point(|[_, second]| second.end <= slot as usize / LANES);
        let plane_of = Vec::from_iter(slots.iter().map(plane_of_slot));
        Self {
            is_bipartite: links.iter().all(|&[a, b]| colour_of(&sites.indices[a]) != colour_of(&sites.indices[b])),
            span: links.iter().map(|&[a, b]| plane_of[a].abs_diff(plane_of[b])).fold(1, usize::max),
            slots,
            planes,
            first_arms,
            starts: arms.concat(),
            lanes_of_links,
        }
    }

    /// The length of a vector.
    pub fn size(&self) -> usize {
        end_of(&self.planes)
    }

    /// The first slot of a plane; or, after the last plane, the length of a vector.
    pub(super) fn start_of(&self, plane: usize) -> usize {
        end_of(&self.planes[..plane])
    }

    /// The slots of one colour.
    pub(super) fn slots_of(&self, colour: usize) -> impl Iterator<Item = Range<usize>> {
        self.planes.iter().map(move |chunks| chunks[colour].start * LANES..chunks[colour].end * LANES)
    }

    pub fn slot(&self, cell: usize) -> usize {
        self.slots[cell] as usize
    }

    /// A vector from a value for each cell.
    pub fn arranged<T: Real>(&self, values: impl IntoIterator<Item = f64>) -> Vec<T> {
        let mut vector = vec![T::default(); self.size()];
        self.add(values, &mut vector);
        vector
    }

    /// Adds a value for each cell to a vector.
    pub fn add<T: Real>(&self, values: impl IntoIterator<Item = f64>, vector: &mut [T]) {
        self.slots.iter().zip(values).for_each(|(&slot, value)| vector[slot as usize] += T::of(value));
    }

    /// The value of each cell.
    pub fn listed<T: Real>(&self, vector: &[T]) -> Vec<f64> {
        self.slots.iter().map(|&slot| vector[slot as usize].widened()).collect()
    }

    #[inline(always)]
    pub(super) fn arms(&self, chunks: Range<usize>) -> Range<usize> {
        self.first_arms[chunks.start] as usize..self.first_arms[chunks.end] as usize
    }
}

fn colour_of(index: &[usize; 3]) -> usize {
    index.iter().sum::<usize>() % 2
}

/// The slot after these planes.
fn end_of(planes: &[[Range<usize>; 2]]) -> usize {
    planes.last().map_or(0, |[_, second]| (second.end + 1) * LANES)
}

/// The slot of each site if rows run along this axis, and the chunks of each plane. They lie across the longer other axis.
fn slots_in_rows(sites: &Sites, axis: usize) -> (Vec<u32>, Vec<[Range<usize>; 2]>) {
    let mut others = [(axis + 1) % 3, (axis + 2) % 3];
    others.sort_by_key(|&other| sites.shape[other]);
    let [across, outer] = others;
    let thickness = (LEAST_PLANE * sites.shape[outer]).div_ceil(sites.count().max(1)).min(sites.shape[outer]);
    let rows = sites.shape[across] * thickness;
    let row_of = |index: &[usize; 3]| {
        (2 * (index[outer] / thickness) + colour_of(index)) * rows
            + index[outer] % thickness * sites.shape[across]
            + index[across]
    };
    let mut spans: Vec<Option<Range<usize>>> = vec![None; 2 * rows * sites.shape[outer].div_ceil(thickness)];
    for index in &sites.indices {
        let place = index[axis] / 2;
        spans[row_of(index)].get_or_insert(place..place).end = place + 1;
    }
    let mut offsets = Vec::new();
    let mut planes = Vec::new();
    for plane in spans.chunks(2 * rows) {
        let mut end = end_of(&planes) / LANES + 1;
        planes.push([&plane[..rows], &plane[rows..]].map(|of_colour| {
            let start = end;
            for span in of_colour.iter().map(|span| span.clone().unwrap_or_default()) {
                offsets.push((end * LANES) as isize - span.start as isize);
                end += span.len().div_ceil(LANES);
            }
            start..end
        }));
    }
    let slot = |index: &[usize; 3]| (offsets[row_of(index)] + (index[axis] / 2) as isize) as u32;
    (sites.indices.iter().map(slot).collect(), planes)
}
