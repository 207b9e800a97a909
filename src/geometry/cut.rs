//! Clips one lattice cell by a level set that is linear on each of its six Kuhn tetrahedra.
//!
//! Neighbouring cells split their common face along the same diagonal, so the facets close up
//! into the exact boundary of the solid pieces.

use std::array::from_fn;

use crate::math::{Point, between, cross, dot, extremes, sub};

/// Corners of the six tetrahedra around a cube's main diagonal. Bit `a` of a corner is axis `a`.
const KUHN: [[usize; 4]; 6] = [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]];

/// A position with the level set's value there, which is negative inside.
type Vertex = (Point, f64);

/// The part of an element that lies in Ω, and the part of Γ that bounds it.
#[derive(Default)]
pub(crate) struct Pieces {
    /// Whole cubes, as lowest corner and edge.
    pub cubes: Vec<(Point, f64)>,
    pub tetrahedra: Vec<[Point; 4]>,
    /// Triangles of Γ, anticlockwise as seen from outside.
    pub facets: Vec<[Point; 3]>,
}

impl Pieces {
    /// Adds the inside of the unit cell at `corner`, given the level set at its eight corners.
    pub(super) fn add_cut_cell(&mut self, corner: Point, values: [f64; 8]) {
        for tetrahedron in KUHN {
            self.add_clipped(tetrahedron.map(|c| (cube_corner(corner, c), values[c])));
        }
    }

    /// Adds as boundary the inside part of one face of the unit cell at `corner`.
    pub(super) fn add_face(&mut self, corner: Point, values: [f64; 8], axis: usize, upper: bool) {
        let base = usize::from(upper) << axis;
        let along = 1 << ((axis + 1) % 3);
        let across = 1 << ((axis + 2) % 3);
        let outward = from_fn(|a| f64::from(a == axis) * if upper { 1.0 } else { -1.0 });
        for triangle in [[base, base | along, base | along | across], [base, base | across, base | along | across]] {
            let (inside, [a, b, c]) = inside_first(triangle.map(|c| (cube_corner(corner, c), values[c])));
            match inside {
                1 => self.add_polygon(&[a.0, crossing(a, b), crossing(a, c)], outward),
                2 => self.add_polygon(&[a.0, b.0, crossing(b, c), crossing(a, c)], outward),
                3 => self.add_polygon(&[a.0, b.0, c.0], outward),
                _ => {}
            }
        }
    }

    fn add_clipped(&mut self, vertices: [Vertex; 4]) {
        // Along a Kuhn path each edge is one unit step, so the differences are the gradient.
        let outward =
            from_fn(|axis| vertices.windows(2).map(|e| (e[1].1 - e[0].1) * (e[1].0[axis] - e[0].0[axis])).sum());
        let (inside, [a, b, c, d]) = inside_first(vertices);
        match inside {
            1 => {
                let cap = [crossing(a, b), crossing(a, c), crossing(a, d)];
                self.tetrahedra.push([a.0, cap[0], cap[1], cap[2]]);
                self.add_polygon(&cap, outward);
            }
            2 => {
                let ac = crossing(a, c);
                let ad = crossing(a, d);
                let bc = crossing(b, c);
                let bd = crossing(b, d);
                self.add_prism([a.0, ac, ad], [b.0, bc, bd]);
                self.add_polygon(&[ac, ad, bd, bc], outward);
            }
            3 => {
                let cap = [crossing(a, d), crossing(b, d), crossing(c, d)];
                self.add_prism([a.0, b.0, c.0], cap);
                self.add_polygon(&cap, outward);
            }
            4 => self.tetrahedra.push([a.0, b.0, c.0, d.0]),
            _ => {}
        }
    }

    fn add_prism(&mut self, [a, b, c]: [Point; 3], [d, e, f]: [Point; 3]) {
        self.tetrahedra.extend([[a, b, c, d], [b, c, d, e], [c, d, e, f]]);
    }

    fn add_polygon(&mut self, corners: &[Point], outward: Point) {
        for edge in corners[1..].windows(2) {
            let a = corners[0];
            let b = edge[0];
            let c = edge[1];
            let faces_out = dot(&Self::area_vector([a, b, c]), &outward) >= 0.0;
            self.facets.push(if faces_out { [a, b, c] } else { [a, c, b] });
        }
    }

    /// The normal of a facet, as long as the facet is large.
    pub fn area_vector([a, b, c]: [Point; 3]) -> Point {
        cross(sub(b, a), sub(c, a)).map(|component| 0.5 * component)
    }

    pub fn tetrahedron_volume([a, b, c, d]: [Point; 4]) -> f64 {
        dot(&cross(sub(b, a), sub(c, a)), &sub(d, a)).abs() / 6.0
    }

    pub fn volume(&self) -> f64 {
        let cubes: f64 = self.cubes.iter().map(|(_, edge)| edge.powi(3)).sum();
        cubes + self.tetrahedra.iter().copied().map(Self::tetrahedron_volume).sum::<f64>()
    }

    /// The lowest and highest coordinate of the solid pieces along each axis.
    pub fn extent(&self) -> [[f64; 2]; 3] {
        from_fn(|axis| {
            let cubes = self.cubes.iter().flat_map(|(corner, edge)| [corner[axis], corner[axis] + edge]);
            extremes(cubes.chain(self.tetrahedra.iter().flatten().map(|point| point[axis])))
        })
    }
}

fn cube_corner(lowest: Point, corner: usize) -> Point {
    from_fn(|axis| lowest[axis] + (corner >> axis & 1) as f64)
}

fn inside_first<const N: usize>(mut vertices: [Vertex; N]) -> (usize, [Vertex; N]) {
    vertices.sort_by_key(|vertex| vertex.1 >= 0.0);
    (vertices.iter().filter(|vertex| vertex.1 < 0.0).count(), vertices)
}

fn crossing(inside: Vertex, outside: Vertex) -> Point {
    between(inside.0, outside.0, inside.1 / (inside.1 - outside.1))
}
