//! Some points of a regular lattice.

use std::array::from_fn;

use crate::geometry::blur::blurred;
use crate::math::{Point, indices, linear_index, norm, sub, trilinear};

/// A box of lattice points, of which some are numbered, with the first axis running fastest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sites {
    /// The position of index zero, in mm.
    pub origin: Point,
    pub spacing: Point,
    pub shape: [usize; 3],
    /// The index of each numbered point.
    pub indices: Vec<[usize; 3]>,
    /// For each point of the box.
    numbers: Vec<Option<u32>>,
}

impl Sites {
    /// `marks` has an entry for each point of the box.
    pub fn new(origin: Point, spacing: Point, shape: [usize; 3], marks: &[bool]) -> Self {
        let indices: Vec<[usize; 3]> = indices(shape).filter(|&index| marks[linear_index(shape, index)]).collect();
        let mut numbers = vec![None; marks.len()];
        indices.iter().zip(0..).for_each(|(&index, number)| numbers[linear_index(shape, index)] = Some(number));
        Self { origin, spacing, shape, indices, numbers }
    }

    /// Those of twice the spacing, and the one that each of these lies in.
    pub fn binned(&self) -> (Self, Vec<usize>) {
        let shape = self.shape.map(|count| count.div_ceil(2));
        let bins = || self.indices.iter().map(|index| index.map(|index| index / 2));
        let mut marks = vec![false; shape.iter().product()];
        bins().for_each(|bin| marks[linear_index(shape, bin)] = true);
        let origin = from_fn(|axis| self.origin[axis] + 0.5 * self.spacing[axis]);
        let binned = Self::new(origin, self.spacing.map(|edge| 2.0 * edge), shape, &marks);
        let parents = bins().map(|bin| binned.number(bin).expect("just marked")).collect();
        (binned, parents)
    }

    pub fn count(&self) -> usize {
        self.indices.len()
    }

    pub fn marks(&self) -> Vec<bool> {
        self.numbers.iter().map(Option::is_some).collect()
    }

    pub fn position(&self, index: [usize; 3]) -> Point {
        from_fn(|axis| self.origin[axis] + index[axis] as f64 * self.spacing[axis])
    }

    /// Whether an index lies in the box.
    pub fn contains(&self, index: [usize; 3]) -> bool {
        (0..3).all(|axis| index[axis] < self.shape[axis])
    }

    pub fn number(&self, index: [usize; 3]) -> Option<usize> {
        self.numbers[self.place_in_box(index)?].map(|number| number as usize)
    }

    /// The site that lies some steps from another.
    pub fn beyond(&self, site: usize, steps: [isize; 3]) -> Option<usize> {
        self.number(moved(self.indices[site], steps))
    }

    /// The point of the box that is nearest to a position, if that lies within the box.
    pub fn index_at(&self, position: Point) -> Option<[usize; 3]> {
        let index = self.in_steps(position).map(|steps| steps.round() as isize as usize);
        self.place_in_box(index).map(|_| index)
    }

    /// The sites around a position, with the weights of linear interpolation among them; or else the nearest.
    pub fn around(&self, position: Point) -> Vec<(usize, f64)> {
        let site = |(corner, weight): ([isize; 3], f64)| {
            Some((self.number(corner.map(|index| index as usize))?, weight)).filter(|_| weight > 0.0)
        };
        let corners = Vec::from_iter(trilinear(self.in_steps(position)).into_iter().filter_map(site));
        let total: f64 = corners.iter().map(|(_, weight)| weight).sum();
        match corners.is_empty() {
            true => vec![(self.nearest(position), 1.0)],
            false => corners.into_iter().map(|(site, weight)| (site, weight / total)).collect(),
        }
    }

    /// At each site: the mean of some samples, under their own weights and a Gaussian of these widths, in steps. A
    /// sample is an index in the box, a value and a weight; one that is not finite is missing. Far from all, it is NaN.
    pub fn local_means(&self, samples: impl IntoIterator<Item = ([usize; 3], f64, f64)>, widths: Point) -> Vec<f64> {
        let mut sums = [vec![0.0; self.numbers.len()], vec![0.0; self.numbers.len()]];
        for (index, value, weight) in samples.into_iter().filter(|(_, value, _)| value.is_finite()) {
            sums[0][linear_index(self.shape, index)] = weight * value;
            sums[1][linear_index(self.shape, index)] = weight;
        }
        let [values, weights] = sums.map(|sums| blurred(&sums, self.shape, widths));
        self.indices
            .iter()
            .map(|&index| linear_index(self.shape, index))
            .map(|place| values[place] / weights[place])
            .collect()
    }

    fn nearest(&self, position: Point) -> usize {
        let steps = self.in_steps(position);
        let centre: [usize; 3] = from_fn(|axis| (steps[axis].round() as usize).min(self.shape[axis] - 1));
        let distance = |&site: &usize| norm(&sub(self.position(self.indices[site]), position));
        let nearest_within = |reach: usize| {
            let first = centre.map(|index| index.saturating_sub(reach));
            let near = indices(from_fn(|axis| (centre[axis] + reach + 1).min(self.shape[axis]) - first[axis]));
            let sites = near.filter_map(|step| self.number(from_fn(|axis| first[axis] + step[axis])));
            sites.min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        (0..).find_map(|doublings| nearest_within(1 << doublings)).expect("there is a site")
    }

    fn in_steps(&self, position: Point) -> Point {
        from_fn(|axis| (position[axis] - self.origin[axis]) / self.spacing[axis])
    }

    fn place_in_box(&self, index: [usize; 3]) -> Option<usize> {
        self.contains(index).then(|| linear_index(self.shape, index))
    }
}

/// An index below zero wraps, and so lies in no box.
pub(super) fn moved(index: [usize; 3], steps: [isize; 3]) -> [usize; 3] {
    from_fn(|axis| index[axis].wrapping_add_signed(steps[axis]))
}

/// So many steps along one axis.
pub(super) fn along(axis: usize, steps: isize) -> [isize; 3] {
    from_fn(|other| if other == axis { steps } else { 0 })
}
