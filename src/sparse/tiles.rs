//! Dense 8 × 8 blocks, and triangular factors that store them in 16 bits an entry.
//!
//! Sweeps are bound by the bytes that they read, and a preconditioner needs only a few digits.

use std::ops::Range;

use super::blocks::WIDTH;
use crate::machine::simd::{Isa, keep_lanes};

pub(super) type Vector = [f32; WIDTH];
/// Columns.
pub(super) type Block = [Vector; WIDTH];

pub(super) const ZERO: Block = [[0.0; WIDTH]; WIDTH];

/// A block of the unit-diagonal matrix with no entry above this is left out.
const NEGLIGIBLE: f32 = 2e-3;

/// Pivots below this are rounding, or a breakdown, and are replaced.
const SMALLEST_PIVOT: f32 = 1e-6;

/// A block in whole multiples of a unit.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Tile([[i16; WIDTH]; WIDTH]);

/// Compressed rows of blocks.
pub(super) struct Triangle {
    starts: Vec<usize>,
    /// The column and the unit of each tile.
    links: Vec<(u32, f32)>,
    tiles: Vec<Tile>,
}

impl Triangle {
    pub fn with_capacity(tiles: usize) -> Self {
        Self { starts: vec![0], links: Vec::with_capacity(tiles), tiles: Vec::with_capacity(tiles) }
    }

    /// Adds a block to the open row, unless it is negligible. Gives its place.
    #[inline(always)]
    pub fn push(&mut self, column: u32, block: &Block) -> Option<usize> {
        // The bits of floats without their sign are in the order of their size.
        let largest = block.as_flattened().iter().map(|entry| entry.abs().to_bits()).fold(0, u32::max);
        let largest = f32::from_bits(largest);
        if largest < NEGLIGIBLE {
            return None;
        }
        let factor = f32::from(i16::MAX) / largest;
        let mut tile = Tile([[0; WIDTH]; WIDTH]);
        for (to, entry) in tile.0.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
            // Adding 1.5 × 2²³ leaves the nearest whole number in the low bits.
            *to = (entry * factor + 12_582_912.0).to_bits() as i16;
        }
        self.links.push((column, factor.recip()));
        self.tiles.push(tile);
        Some(self.tiles.len() - 1)
    }

    pub fn end_row(&mut self) {
        self.starts.push(self.tiles.len());
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline(always)]
    pub fn column(&self, place: usize) -> usize {
        self.links[place].0 as usize
    }

    #[inline(always)]
    pub fn block(&self, isa: impl Isa, place: usize) -> Block {
        let mut block = ZERO;
        let unit = [self.links[place].1; WIDTH];
        for (to, &column) in block.iter_mut().zip(&self.tiles[place].0) {
            *to = isa.mul_add_singles(isa.singles(column), unit, ZERO[0]);
        }
        block
    }

    /// `target` += `left` times a stored block.
    #[inline(always)]
    pub fn add_product_to(&self, isa: impl Isa, target: &mut Block, left: &Block, place: usize) {
        // From memory, an entry reaches all lanes in one load; from a register, it takes shuffles.
        for (target, column) in target.iter_mut().zip(std::hint::black_box(&self.block(isa, place))) {
            *target = plus_product(isa, *target, left, column);
        }
    }

    /// A row times x. A backward sweep takes it from its end, and so reads memory in one direction.
    #[inline(always)]
    pub fn row_product<const BACKWARD: bool>(&self, isa: impl Isa, row: usize, x: &[Vector]) -> Vector {
        let mut sum = [0.0; WIDTH];
        let mut tiles = self.links[self.row(row)].iter().zip(&self.tiles[self.row(row)]);
        while let Some((&(column, unit), Tile(tile))) = if BACKWARD { tiles.next_back() } else { tiles.next() } {
            // A tile fills two lines of the cache.
            isa.read_ahead::<BACKWARD, _>(&tile[0]);
            isa.read_ahead::<BACKWARD, _>(&tile[WIDTH / 2]);
            let x = &x[column as usize];
            let mut term = ZERO[0];
            for j in 0..WIDTH {
                term = isa.mul_add_singles(isa.singles(tile[j]), [x[j]; WIDTH], term);
            }
            sum = isa.mul_add_singles(term, [unit; WIDTH], sum);
        }
        sum
    }

    #[inline(always)]
    pub fn transposed(&self) -> Self {
        let rows = self.starts.len() - 1;
        let mut starts = vec![0; rows + 1];
        self.links.iter().for_each(|&(column, _)| starts[column as usize + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let mut next = starts.clone();
        let mut sources = vec![(0, 0); self.tiles.len()];
        for row in 0..rows {
            for place in self.row(row) {
                sources[next[self.column(place)]] = (row as u32, place);
                next[self.column(place)] += 1;
            }
        }
        let links = sources.iter().map(|&(row, place)| (row, self.links[place].1)).collect();
        let mut tiles = Vec::with_capacity(sources.len());
        for &(_, place) in &sources {
            tiles.push(Tile(flipped(&self.tiles[place].0)));
            keep_lanes();
        }
        Self { starts, links, tiles }
    }
}

#[inline(always)]
pub(super) fn flipped<T: Copy>(block: &[[T; WIDTH]; WIDTH]) -> [[T; WIDTH]; WIDTH] {
    let mut flipped = *block;
    for (j, column) in block.iter().enumerate() {
        (0..WIDTH).for_each(|i| flipped[i][j] = column[i]);
    }
    flipped
}

/// a + `factor` b.
#[inline(always)]
pub(super) fn plus(isa: impl Isa, a: Vector, factor: f32, b: Vector) -> Vector {
    isa.mul_add_singles([factor; WIDTH], b, a)
}

/// `sum` + `block` x.
#[inline(always)]
pub(super) fn plus_product(isa: impl Isa, mut sum: Vector, block: &Block, x: &Vector) -> Vector {
    for j in 0..WIDTH {
        sum = plus(isa, sum, x[j], block[j]);
    }
    sum
}

/// Gauss–Jordan elimination in place, by columns.
#[inline(always)]
pub(super) fn inverse(isa: impl Isa, mut block: Block) -> Block {
    for k in 0..WIDTH {
        let pivot = block[k][k].abs().max(SMALLEST_PIVOT);
        block[k][k] = 1.0;
        block[k] = plus(isa, ZERO[0], pivot.recip(), block[k]);
        for j in (0..WIDTH).filter(|&j| j != k) {
            let factor = std::mem::take(&mut block[j][k]);
            block[j] = plus(isa, block[j], -factor, block[k]);
        }
    }
    // Products with tiny entries would be slow subnormal numbers.
    block.as_flattened_mut().iter_mut().for_each(|entry| *entry = if entry.abs() < 1e-10 { 0.0 } else { *entry });
    block
}
