//! One connected piece of Ω within a cube of the lattice.

use std::array::from_fn;

use crate::math::{Point, connected_pieces, indices, linear_index, norm, sub};

/// It is known by its nodes. The level set is linear on each tetrahedron, so two nodes of Ω lie in one piece
/// exactly if a chain of edges joins them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    /// The cube's cells along each axis.
    edge: usize,
    /// For each node, with the first axis fastest.
    is_own: Vec<bool>,
}

/// The steps from a node along the edges of Kuhn's tetrahedra; the other edges that meet it are their opposites.
pub(super) fn edge_steps() -> impl Iterator<Item = [usize; 3]> {
    indices([2; 3]).skip(1)
}

/// The corners of the tetrahedron that holds a point of a box of `cells`, each with its weight in the point.
pub(super) fn tetrahedron_around(point: Point, cells: [usize; 3]) -> [([usize; 3], f64); 4] {
    // Its edges follow the axes, in the order of the greatest fraction first.
    let mut node: [usize; 3] = from_fn(|a| (point[a] as usize).min(cells[a] - 1));
    let mut steps: [(f64, usize); 3] = from_fn(|axis| (point[axis] - node[axis] as f64, axis));
    steps.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut remaining = 1.0;
    from_fn(|corner| {
        let Some(&(fraction, axis)) = steps.get(corner) else { return (node, remaining) };
        let weighted = (node, remaining - fraction);
        node[axis] += 1;
        remaining = fraction;
        weighted
    })
}

impl Part {
    /// Those of a cube of `edge` cells.
    pub(super) fn all(edge: usize, is_inside: impl Fn([usize; 3]) -> bool) -> Vec<Self> {
        let shape = [edge + 1; 3];
        let nodes: Vec<[usize; 3]> = indices(shape).collect();
        let is_inside: Vec<bool> = nodes.iter().copied().map(is_inside).collect();
        let neighbours = |place: usize| {
            let node = nodes[place];
            let ends = edge_steps()
                .filter(|_| is_inside[place])
                .flat_map(|step| [from_fn(|a| node[a] + step[a]), from_fn(|a| node[a].wrapping_sub(step[a]))]);
            let within = ends.filter(|end: &[usize; 3]| end.iter().all(|&index| index <= edge));
            within.map(|end| linear_index(shape, end)).filter(|&other| is_inside[other]).collect()
        };
        let part = |piece: Vec<usize>| {
            let mut is_own = vec![false; nodes.len()];
            piece.into_iter().for_each(|place| is_own[place] = true);
            Self { edge, is_own }
        };
        connected_pieces(nodes.len(), neighbours).into_iter().filter(|piece| is_inside[piece[0]]).map(part).collect()
    }

    /// From its [`marks`](Self::marks); `None` unless they fill a cube.
    pub fn from_marks(is_own: Vec<bool>) -> Option<Self> {
        let nodes = (is_own.len() as f64).cbrt().round() as usize;
        (nodes > 1 && nodes.pow(3) == is_own.len()).then_some(Self { edge: nodes.max(1) - 1, is_own })
    }

    pub fn marks(&self) -> &[bool] {
        &self.is_own
    }

    pub(super) fn holds(&self, node: [usize; 3]) -> bool {
        self.is_own[linear_index([self.edge + 1; 3], node)]
    }

    /// Whether it holds each node of the cube's lower or upper face across an axis.
    pub fn on_face(&self, axis: usize, is_upper: bool) -> impl Iterator<Item = bool> {
        indices(from_fn(|a| if a == axis { 1 } else { self.edge + 1 })).map(move |mut node| {
            node[axis] = if is_upper { self.edge } else { 0 };
            self.holds(node)
        })
    }

    /// How far a point of the unit cube is from its nodes; zero within a tetrahedron that it reaches into.
    pub fn distance(&self, local: Point) -> f64 {
        let point = local.map(|t| t * self.edge as f64);
        if tetrahedron_around(point, [self.edge; 3]).iter().any(|&(node, _)| self.holds(node)) {
            return 0.0;
        }
        let own = indices([self.edge + 1; 3]).filter(|&node| self.holds(node));
        own.map(|node| norm(&sub(node.map(|index| index as f64), point))).fold(f64::INFINITY, f64::min)
    }
}
