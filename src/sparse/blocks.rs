//! Groups unknowns into blocks of eight neighbours, and orders the blocks for elimination.
//!
//! Two halves of the domain are swept towards the plane between them, which comes last. That
//! order suits an incomplete factorisation as well as one sweep does, and lets two threads share
//! the work without changing the result.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Pattern;

/// Unknowns in a block: 2 × 2 × 2 neighbours, and one vector register of `f32`.
pub(super) const WIDTH: usize = 8;

pub(super) struct Blocks {
    /// The place of each unknown in a vector of blocks.
    pub slots: Vec<u32>,
    /// The unknowns of each block.
    pub members: Vec<Vec<u32>>,
    /// The earlier and the later blocks that each block is coupled to.
    pub lower: Triangle,
    pub upper: Triangle,
    /// The two independent halves, and the separator.
    pub parts: [Range<usize>; 3],
}

/// Compressed rows of block indices.
pub(super) struct Triangle {
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
}

impl Triangle {
    fn new<'a>(rows: impl Iterator<Item = &'a [u32]>) -> Self {
        let mut triangle = Self { starts: vec![0], columns: Vec::new() };
        for row in rows {
            triangle.columns.extend(row);
            triangle.starts.push(triangle.columns.len());
        }
        triangle
    }

    #[inline(always)]
    pub fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row..row + 1)]
    }
}

impl Blocks {
    pub fn new(pattern: &Pattern) -> Self {
        let axes = axes_by_length(pattern);
        let mut clusters: BTreeMap<(u8, [i64; 3]), Vec<u32>> = BTreeMap::new();
        for (unknown, (centre, &level)) in (0..).zip(pattern.centres.iter().zip(&pattern.levels)) {
            let cell = axes.map(|axis| (centre[axis] * f64::from(1 << level) / 2.0).floor() as i64);
            clusters.entry((level, cell)).or_default().push(unknown);
        }

        // A cluster is near, far, or touches the far ones and so separates them from the near.
        let middle = crate::math::quantile(pattern.centres.iter().map(|c| c[axes[0]]), 0.5);
        let is_far =
            |&(level, cell): &(u8, [i64; 3])| (2 * cell[0] - 1) as f64 / f64::from(1 << level) >= middle.round();
        let mut far = vec![false; pattern.size()];
        for (key, members) in &clusters {
            members.iter().for_each(|&unknown| far[unknown as usize] = is_far(key));
        }
        let mut parts: [Vec<_>; 3] = Default::default();
        for ((level, cell), members) in clusters {
            let touches_far = members.iter().flat_map(|&i| pattern.row(i as usize)).any(|&j| far[j as usize]);
            let part = if far[members[0] as usize] { 1 } else { 2 * usize::from(touches_far) };
            let sweep = [if part == 1 { -cell[0] } else { cell[0] }, cell[1], cell[2]];
            parts[part].push(((u8::MAX - level, sweep), members));
        }

        let mut members: Vec<Vec<u32>> = Vec::new();
        let parts = parts.map(|mut part| {
            part.sort();
            let first = members.len();
            for (_, cluster) in part {
                // Clusters at the surface are not full; neighbours in the sweep share a block.
                match members[first..].last_mut() {
                    Some(last) if last.len() + cluster.len() <= WIDTH => last.extend(cluster),
                    _ => members.push(cluster),
                }
            }
            first..members.len()
        });
        Self::couple(pattern, members, parts)
    }

    fn couple(pattern: &Pattern, members: Vec<Vec<u32>>, parts: [Range<usize>; 3]) -> Self {
        let mut slots = vec![0; pattern.size()];
        for (block, unknowns) in members.iter().enumerate() {
            (block * WIDTH..).zip(unknowns).for_each(|(slot, &i)| slots[i as usize] = slot as u32);
        }
        let mut last_seen_by = vec![usize::MAX; members.len()];
        let neighbours = |(block, unknowns): (usize, &Vec<u32>)| {
            let mut row: Vec<u32> = (unknowns.iter().flat_map(|&i| pattern.row(i as usize)))
                .map(|&j| slots[j as usize] / WIDTH as u32)
                .filter(|&other| std::mem::replace(&mut last_seen_by[other as usize], block) != block)
                .collect();
            row.sort_unstable();
            (row.partition_point(|&other| (other as usize) < block), row)
        };
        let rows: Vec<(usize, Vec<u32>)> = members.iter().enumerate().map(neighbours).collect();
        let lower = Triangle::new(rows.iter().map(|(diagonal, row)| &row[..*diagonal]));
        let upper = Triangle::new(rows.iter().map(|(diagonal, row)| &row[diagonal + 1..]));
        Self { slots, members, lower, upper, parts }
    }
}

/// The axes, longest first: the plane across the longest holds the fewest unknowns.
fn axes_by_length(pattern: &Pattern) -> [usize; 3] {
    let length = |axis: usize| {
        let [low, high] = crate::math::extremes(pattern.centres.iter().map(|centre| centre[axis]));
        high - low
    };
    let mut axes = [0, 1, 2];
    axes.sort_by(|&a, &b| length(b).total_cmp(&length(a)));
    axes
}
