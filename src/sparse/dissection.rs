//! Geometric nested dissection, which orders spline matrices far better than minimum degree.

use std::ops::Range;

use super::graph::Graph;

/// Parts this small are left in their given order.
const LEAF: usize = 64;

pub(super) struct Dissection {
    /// The unknowns in the order in which to eliminate them.
    pub order: Vec<u32>,
    /// The place of each unknown in that order.
    pub ranks: Vec<u32>,
    pub root: Node,
}

/// A separator, which comes just after the two parts that it separates; or a leaf.
pub(super) struct Node {
    /// The ranks of its unknowns.
    pub own: Range<usize>,
    /// The later ranks that it and its subtree are coupled to, in order.
    pub border: Vec<usize>,
    /// Where those are among the parent's own unknowns and border.
    pub places_in_parent: Vec<usize>,
    pub children: Vec<Node>,
}

impl Dissection {
    pub fn new(graph: &Graph) -> Self {
        let mut order = Vec::with_capacity(graph.size());
        let mut root = dissect(graph, (0..graph.size() as u32).collect(), &mut vec![false; graph.size()], &mut order);
        let mut ranks = vec![0; order.len()];
        (0..).zip(&order).for_each(|(rank, &unknown)| ranks[unknown as usize] = rank);
        root.find_borders(graph, &order, &ranks);
        Self { order, ranks, root }
    }
}

impl Node {
    /// Among its own unknowns and then its border.
    pub fn place_of(&self, rank: usize) -> Option<usize> {
        if rank < self.own.end {
            return rank.checked_sub(self.own.start);
        }
        self.border.binary_search(&rank).ok().map(|place| self.own.len() + place)
    }

    fn find_borders(&mut self, graph: &Graph, order: &[u32], ranks: &[u32]) {
        let mut children = std::mem::take(&mut self.children);
        children.iter_mut().for_each(|child| child.find_borders(graph, order, ranks));
        let neighbours = order[self.own.clone()].iter().flat_map(|&unknown| graph.row(unknown as usize));
        let coupled = neighbours.map(|&unknown| ranks[unknown as usize] as usize);
        let inherited = children.iter().flat_map(|child| child.border.iter().copied());
        self.border = coupled.chain(inherited).filter(|&rank| rank >= self.own.end).collect();
        self.border.sort_unstable();
        self.border.dedup();
        self.border.shrink_to_fit();
        for child in &mut children {
            let place = |&rank: &usize| self.place_of(rank).expect("no entry joins two children");
            child.places_in_parent = child.border.iter().map(place).collect();
        }
        self.children = children;
    }
}

fn dissect(graph: &Graph, part: Vec<u32>, beyond: &mut [bool], order: &mut Vec<u32>) -> Node {
    let axes = if part.len() > LEAF { 0..3 } else { 0..0 };
    let best = axes.filter_map(|axis| split(graph, &part, axis, beyond)).min_by_key(|[.., separator]| separator.len());
    let (children, own) = match best {
        Some([near, far, separator]) => ([near, far].map(|half| dissect(graph, half, beyond, order)).into(), separator),
        None => (Vec::new(), part),
    };
    let start = order.len();
    order.extend(own);
    Node { own: start..order.len(), border: Vec::new(), places_in_parent: Vec::new(), children }
}

/// Two halves of `part` that no entry joins, and the separator between them.
fn split(graph: &Graph, part: &[u32], axis: usize, beyond: &mut [bool]) -> Option<[Vec<u32>; 3]> {
    let position = |unknown: u32| graph.centres[unknown as usize][axis];
    let median = crate::math::quantile(part.iter().map(|&unknown| position(unknown)), 0.5);
    // The separator is what straddles a plane between coarse elements, whatever its level.
    let reach = |unknown: u32| 1.5 / f64::from(1 << graph.levels[unknown as usize]);
    let (far, rest): (Vec<u32>, Vec<u32>) =
        part.iter().partition(|&&unknown| position(unknown) - reach(unknown) >= median.round());
    far.iter().for_each(|&unknown| beyond[unknown as usize] = true);
    let touches_far = |unknown: &u32| graph.row(*unknown as usize).iter().any(|&j| beyond[j as usize]);
    let (separator, near): (Vec<u32>, Vec<u32>) = rest.into_iter().partition(touches_far);
    far.iter().for_each(|&unknown| beyond[unknown as usize] = false);
    (!near.is_empty() && !far.is_empty()).then_some([near, far, separator])
}
