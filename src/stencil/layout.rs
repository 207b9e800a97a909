//! Where each cell stands in the vectors of the kernels.
//!
//! Cells are coloured like a chessboard. Those of one colour in one row of the lattice follow one another, from the
//! first to the last, in whole *chunks* of [`LANES`] *slots*. The neighbours of a chunk in any one direction then also
//! follow one another: they are an *arm*, which is read at once. A slot without a cell holds zero, and a lane
//! without a neighbour has a weight of zero.

use std::ops::Range;

use super::real::{LANES, Real};
use crate::geometry::cells::{Link, Sites};

#[derive(Debug)]
pub(crate) struct Layout {
    /// For each cell.
    slots: Vec<u32>,
    /// The slots of the first colour, and those of both. Each colour has an empty chunk at either end, for arms to
    /// reach into.
    pub(super) half: usize,
    size: usize,
    /// For each chunk, and after the last.
    first_arms: Vec<u32>,
    /// For each arm: the slot that its first lane reads.
    pub(super) starts: Vec<u32>,
    /// For each link: its lane among those of all arms, in the chunk of its first cell and in that of its second.
    pub(super) lanes_of_links: Vec<[u32; 2]>,
    /// Whether every link joins two colours, so that the cells of one can be relaxed side by side.
    pub(super) is_bipartite: bool,
}

impl Layout {
    pub fn new(sites: &Sites, links: &[Link]) -> Self {
        let along_each_axis = (0..3).map(|axis| slots_in_rows(sites, axis));
        let (slots, [half, size]) = along_each_axis.min_by_key(|(_, [_, size])| *size).expect("three axes");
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
            links.iter().map(|&Link { cells: [a, b], .. }| [place_in_chunk(a, b), place_in_chunk(b, a)]).collect();
        let mut first_arms = vec![0];
        arms.iter().for_each(|own| first_arms.push(first_arms[first_arms.len() - 1] + own.len() as u32));
        for (lanes, link) in lanes_of_links.iter_mut().zip(links) {
            (0..2).for_each(|end| lanes[end] += LANES as u32 * first_arms[slots[link.cells[end]] as usize / LANES]);
        }
        let is_first_colour = |cell: usize| (slots[cell] as usize) < half;
        Self {
            is_bipartite: links.iter().all(|&Link { cells: [a, b], .. }| is_first_colour(a) != is_first_colour(b)),
            slots,
            half,
            size,
            first_arms,
            starts: arms.concat(),
            lanes_of_links,
        }
    }

    /// The length of a vector.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn slot(&self, cell: usize) -> usize {
        self.slots[cell] as usize
    }

    /// A vector from a value for each cell.
    pub fn arranged<T: Real>(&self, values: impl IntoIterator<Item = f64>) -> Vec<T> {
        let mut vector = vec![T::default(); self.size];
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

/// The slot of each site if rows run along this axis, and the slots up to the end of each colour.
fn slots_in_rows(sites: &Sites, axis: usize) -> (Vec<u32>, [usize; 2]) {
    let [across, outer] = [[1, 2], [0, 2], [0, 1]][axis];
    let rows = sites.shape[across] * sites.shape[outer];
    let row_of = |index: &[usize; 3]| {
        index.iter().sum::<usize>() % 2 * rows + index[outer] * sites.shape[across] + index[across]
    };
    let mut spans: Vec<Option<Range<usize>>> = vec![None; 2 * rows];
    for index in &sites.indices {
        let place = index[axis] / 2;
        spans[row_of(index)].get_or_insert(place..place).end = place + 1;
    }
    let mut offsets = vec![0; spans.len()];
    let mut ends = [0; 2];
    let mut end = 0;
    for (colour, end_of_colour) in ends.iter_mut().enumerate() {
        end += LANES;
        for row in colour * rows..(colour + 1) * rows {
            let span = spans[row].clone().unwrap_or_default();
            offsets[row] = end as isize - span.start as isize;
            end += span.len().next_multiple_of(LANES);
        }
        end += LANES;
        *end_of_colour = end;
    }
    (sites.indices.iter().map(|index| (offsets[row_of(index)] + (index[axis] / 2) as isize) as u32).collect(), ends)
}
