//! Geometric nested dissection, which orders spline matrices far better than minimum degree.

use super::graph::Graph;

/// Parts this small are left in their given order.
const LEAF: usize = 64;

/// The unknowns in the order in which to eliminate them.
pub(super) fn order(graph: &Graph) -> Vec<u32> {
    let mut order = Vec::with_capacity(graph.size());
    let mut beyond = vec![false; graph.size()];
    dissect(graph, (0..graph.size() as u32).collect(), &mut beyond, &mut order);
    order
}

fn dissect(graph: &Graph, part: Vec<u32>, beyond: &mut [bool], order: &mut Vec<u32>) {
    if part.len() > LEAF {
        let splits = (0..3).filter_map(|axis| split(graph, &part, axis, beyond));
        if let Some([near, far, separator]) = splits.min_by_key(|[.., separator]| separator.len()) {
            dissect(graph, near, beyond, order);
            dissect(graph, far, beyond, order);
            return order.extend(separator);
        }
    }
    order.extend(part);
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
