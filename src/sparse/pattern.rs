//! Which entries the matrices of a space have, and where each is stored.
//!
//! Splines that follow one another along x have the same neighbours, shifted by one. So four such
//! rows are stored together, as short diagonals: each is one vector of values times one contiguous
//! vector of x, with a single index.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::blocks::Blocks;
use crate::math::Point;

/// The most rows in a strip.
pub(super) const STRIP: usize = 4;

/// A symmetric sparsity pattern with sorted rows and a full diagonal.
pub(crate) struct Pattern {
    pub(super) starts: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// Where each unknown sits, in units of the coarsest element, for geometric orderings.
    pub(super) centres: Vec<Point>,
    /// The refinement level of each unknown.
    pub(super) levels: Vec<u8>,
    pub(super) strips: Vec<Strip>,
    /// The column in which each diagonal would meet a strip's last possible row.
    pub(super) diagonals: Vec<u32>,
    /// The place of each entry among the stored values.
    pub(super) places: Vec<u32>,
    /// For each stored value, the place of its transpose; past the end for padding.
    mirror: OnceLock<Vec<u32>>,
    blocks: OnceLock<Blocks>,
}

pub(super) struct Strip {
    pub rows: Range<usize>,
    pub diagonals: Range<usize>,
}

impl Pattern {
    pub fn new(rows: Vec<Vec<u32>>, centres: Vec<Point>, levels: Vec<u8>) -> Self {
        let follows = |&a: &usize, &b: &usize| {
            let step = crate::math::sub(centres[b], centres[a]);
            levels[a] == levels[b] && step[1..] == [0.0; 2] && step[0] * f64::from(1 << levels[a]) < 1.5
        };
        let all: Vec<usize> = (0..rows.len()).collect();
        let members: Vec<&[usize]> = all.chunk_by(follows).flat_map(|line| line.chunks(STRIP)).collect();
        let lay_out = |members: &&[usize]| {
            let entries = || {
                members.iter().zip(0..).flat_map(|(&row, lane)| {
                    rows[row].iter().map(move |column| (column + STRIP as u32 - 1 - lane, lane))
                })
            };
            let mut diagonals: Vec<u32> = entries().map(|(diagonal, _)| diagonal).collect();
            diagonals.sort();
            diagonals.dedup();
            let places: Vec<u32> = entries()
                .map(|(diagonal, lane)| (STRIP * diagonals.partition_point(|&d| d < diagonal)) as u32 + lane)
                .collect();
            (diagonals, places)
        };
        let (mut strips, mut diagonals, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for (members, (own, own_places)) in members.iter().zip(members.par_iter().map(lay_out).collect::<Vec<_>>()) {
            let first = diagonals.len();
            places.extend(own_places.iter().map(|place| (STRIP * first) as u32 + place));
            diagonals.extend(own);
            strips.push(Strip { rows: members[0]..members[0] + members.len(), diagonals: first..diagonals.len() });
        }
        let mut starts = vec![0];
        rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len() as u32));
        Self {
            starts,
            columns: rows.concat(),
            centres,
            levels,
            strips,
            diagonals,
            places,
            mirror: OnceLock::new(),
            blocks: OnceLock::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The values that a matrix stores, padding included.
    pub fn stored(&self) -> usize {
        STRIP * self.diagonals.len()
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    pub(super) fn diagonal_entry(&self, row: usize) -> usize {
        self.span(row).start + self.row(row).partition_point(|&column| (column as usize) < row)
    }

    pub(super) fn mirror(&self) -> &[u32] {
        self.mirror.get_or_init(|| {
            // Rows are sorted and the pattern is symmetric, so each column is met in order.
            let (mut mirror, mut next) = (vec![u32::MAX; self.stored()], self.starts.clone());
            for (&column, &place) in self.columns.iter().zip(&self.places) {
                mirror[place as usize] = self.places[next[column as usize] as usize];
                next[column as usize] += 1;
            }
            mirror
        })
    }

    pub(super) fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| Blocks::new(self))
    }
}
