//! Which entries the matrices of a space have, and where each is stored.
//!
//! Splines that follow one another along x have the same neighbours, shifted by one. So four such
//! rows are stored together, as short diagonals: each is one vector of values times one contiguous
//! vector of x, with a single index.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::blocks::Blocks;
use super::dissection::Dissection;
use super::graph::Graph;
use crate::machine::once::cached;
use crate::machine::parallel::split_at_ends;
use crate::math::Point;

/// The most rows in a strip.
pub(super) const STRIP: usize = 4;

/// Strips in one task of a parallel loop: enough work to pay for waking a thread.
const STRIPS_PER_TASK: usize = 256;

/// A symmetric sparsity pattern with sorted rows and a full diagonal.
pub(crate) struct Pattern {
    pub(super) graph: Graph,
    pub(super) strips: Vec<Strip>,
    /// The column in which each diagonal would meet a strip's last possible row.
    pub(super) diagonals: Vec<u32>,
    pub(super) quarters: [Quarter; 4],
    /// The strip of each row.
    strip_of: Vec<u32>,
    /// The place of each row's diagonal entry among the stored values.
    pub(super) diagonal_places: Vec<usize>,
    blocks: OnceLock<Blocks>,
    dissection: OnceLock<Dissection>,
}

pub(super) struct Strip {
    pub rows: Range<usize>,
    pub diagonals: Range<usize>,
}

impl Strip {
    /// Where its values are stored.
    pub fn places(&self) -> Range<usize> {
        STRIP * self.diagonals.start..STRIP * self.diagonals.end
    }
}

/// One of four runs of strips with about equal work. Their number must not follow that of the threads, since
/// sums over them would then do so too.
pub(super) struct Quarter {
    pub strips: Range<usize>,
    /// The part of a padded vector that their diagonals meet.
    pub reach: Range<u32>,
}

impl Quarter {
    fn new(number: usize, strips: &[Strip], diagonals: &[u32]) -> Self {
        let end = |k: usize| strips.partition_point(|strip| 4 * strip.diagonals.start < k * diagonals.len());
        let own = end(number)..end(number + 1);
        let met = strips[own.clone()].iter().flat_map(|strip| &diagonals[strip.diagonals.clone()]).copied();
        Self { reach: met.clone().min().unwrap_or(0)..met.max().unwrap_or(0) + STRIP as u32, strips: own }
    }
}

impl Pattern {
    pub fn new(rows: Vec<Vec<u32>>, centres: Vec<Point>, levels: Vec<u8>) -> Self {
        let follows = |&a: &usize, &b: &usize| {
            let step = crate::math::sub(centres[b], centres[a]);
            let along = step[0] * f64::from(1 << levels[a]);
            levels[a] == levels[b] && step[1..] == [0.0; 2] && (0.5..1.5).contains(&along)
        };
        let all: Vec<usize> = (0..rows.len()).collect();
        let members: Vec<&[usize]> = all.chunk_by(follows).flat_map(|line| line.chunks(STRIP)).collect();
        let lay_out = |members: &&[usize]| {
            let of_lane =
                |(&row, lane): (&usize, u32)| rows[row].iter().map(move |column| column + STRIP as u32 - 1 - lane);
            let mut diagonals: Vec<u32> = members.iter().zip(0..).flat_map(of_lane).collect();
            diagonals.sort();
            diagonals.dedup();
            diagonals
        };
        let mut strips = Vec::new();
        let mut diagonals = Vec::new();
        let mut strip_of = Vec::new();
        for (members, own) in members.iter().zip(members.par_iter().map(lay_out).collect::<Vec<_>>()) {
            let first = diagonals.len();
            diagonals.extend(own);
            strip_of.extend(members.iter().map(|_| strips.len() as u32));
            strips.push(Strip { rows: members[0]..members[0] + members.len(), diagonals: first..diagonals.len() });
        }
        let quarters = std::array::from_fn(|number| Quarter::new(number, &strips, &diagonals));
        let pattern = Self {
            graph: Graph::new(&rows, centres, levels),
            strips,
            diagonals,
            quarters,
            strip_of,
            diagonal_places: Vec::new(),
            blocks: OnceLock::new(),
            dissection: OnceLock::new(),
        };
        Self { diagonal_places: (0..rows.len()).map(|row| pattern.place(row, row)).collect(), ..pattern }
    }

    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// The values that a matrix stores, padding included.
    pub fn stored(&self) -> usize {
        STRIP * self.diagonals.len()
    }

    /// The diagonals that hold a row, and its lane in them. In a padded vector, its column is diagonal + lane.
    #[inline(always)]
    pub(super) fn lane(&self, row: usize) -> (Range<usize>, usize) {
        let strip = &self.strips[self.strip_of[row] as usize];
        (strip.diagonals.clone(), (row - strip.rows.start) % STRIP)
    }

    /// The place of an entry among the stored values.
    pub(super) fn place(&self, row: usize, column: usize) -> usize {
        let (span, lane) = self.lane(row);
        let before =
            self.diagonals[span.clone()].partition_point(|&diagonal| diagonal as usize + lane < column + STRIP - 1);
        STRIP * (span.start + before) + lane
    }

    /// The columns of a row, and the places of their values.
    #[inline(always)]
    pub(super) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let (mut span, lane) = self.lane(row);
        self.graph.row(row).iter().map(move |&column| {
            let holder = span.find(|&k| self.diagonals[k] as usize + lane == column as usize + STRIP - 1);
            (column as usize, STRIP * holder.expect("every entry is stored") + lane)
        })
    }

    /// Runs of strips for a parallel loop, each with its part of `output`, which the last one's `end` closes.
    pub(super) fn tasks<'a, T: Send>(
        &'a self,
        output: &'a mut [T],
        end: fn(&Strip) -> usize,
    ) -> impl IndexedParallelIterator<Item = (&'a [Strip], &'a mut [T])> {
        let ends = self.strips.chunks(STRIPS_PER_TASK).map(|strips| end(&strips[strips.len() - 1]));
        self.strips.par_chunks(STRIPS_PER_TASK).zip(split_at_ends(output, ends))
    }

    /// The matrix with these values, row by row.
    pub(super) fn with_values(&self, values: Vec<f64>) -> sprs::CsMatI<f64, u32> {
        sprs::CsMatI::new((self.size(), self.size()), self.graph.starts.clone(), self.graph.columns.clone(), values)
    }

    pub(super) fn blocks(&self) -> &Blocks {
        cached(&self.blocks, || Blocks::new(&self.graph))
    }

    pub(super) fn dissection(&self) -> &Dissection {
        cached(&self.dissection, || Dissection::new(&self.graph))
    }
}
