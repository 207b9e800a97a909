//! The unknowns of a space as a graph in space, which is all that an ordering needs.

use crate::math::Point;

/// Which unknowns are coupled, in compressed rows, and where each one sits.
pub(super) struct Graph {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    /// In units of the coarsest element.
    pub centres: Vec<Point>,
    /// The refinement level of each unknown.
    pub levels: Vec<u8>,
}

impl Graph {
    pub fn new(rows: &[Vec<u32>], centres: Vec<Point>, levels: Vec<u8>) -> Self {
        let mut starts = vec![0];
        rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len() as u32));
        Self { starts, columns: rows.concat(), centres, levels }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The unknowns that one is coupled to, itself included, in order.
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}
