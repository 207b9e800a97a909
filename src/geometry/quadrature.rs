//! Gauss rules on the unit interval, and their conical products on simplices.

use faer::{Mat, Side};

use crate::math::{Point, indices};

/// Nodes and weights that integrate (1 − x)^`power` p(x) over [0, 1] exactly, for every
/// polynomial p of degree below `2 * count` (Golub and Welsch's eigenvalue method).
pub(crate) fn gauss(count: usize, power: u32) -> Vec<(f64, f64)> {
    let a = f64::from(power);
    let recurrence = Mat::from_fn(count, count, |row, column| {
        let k = row as f64;
        let s = 2.0 * row as f64 + a;
        match row.checked_sub(column) {
            Some(0) if power > 0 => -a * a / (s * (s + 2.0)),
            Some(1) => 2.0 * k * (k + a) / (s * (s * s - 1.0).sqrt()),
            _ => 0.0,
        }
    });
    let eigen = recurrence.self_adjoint_eigen(Side::Lower).expect("a small tridiagonal matrix");
    (0..count).map(|i| (0.5 + 0.5 * eigen.S()[i], eigen.U()[(0, i)].powi(2) / (a + 1.0))).collect()
}

/// A rule on a simplex with `N` corners: barycentric points, and positive weights that sum to one.
pub(crate) struct SimplexRule<const N: usize>(Vec<([f64; N], f64)>);

impl SimplexRule<3> {
    /// Exact to degree `2 * order - 1`.
    pub fn triangle(order: usize) -> Self {
        let outer = gauss(order, 1);
        let inner = gauss(order, 0);
        let points = indices([order, order, 1]).map(|[i, j, _]| {
            let (a, outer_weight) = outer[i];
            let (b, inner_weight) = inner[j];
            ([a, (1.0 - a) * b, (1.0 - a) * (1.0 - b)], 2.0 * outer_weight * inner_weight)
        });
        Self(points.collect())
    }
}

impl SimplexRule<4> {
    /// Exact to degree `2 * order - 1`.
    pub fn tetrahedron(order: usize) -> Self {
        let base = SimplexRule::triangle(order).0;
        let points = gauss(order, 2).into_iter().flat_map(|(a, wa)| {
            let rest = 1.0 - a;
            base.iter().map(move |&([b, c, d], w)| ([a, rest * b, rest * c, rest * d], 3.0 * wa * w))
        });
        Self(points.collect())
    }
}

impl<const N: usize> SimplexRule<N> {
    /// The points and weights on the simplex with these corners and this volume or area.
    #[inline(always)]
    pub fn on(&self, corners: [Point; N], measure: f64) -> impl Iterator<Item = (Point, f64)> {
        self.0.iter().map(move |(barycentric, weight)| {
            let mut point = [0.0; 3];
            for (share, corner) in barycentric.iter().zip(&corners) {
                for axis in 0..3 {
                    point[axis] += share * corner[axis];
                }
            }
            (point, weight * measure)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tetrahedron_rule_integrates_monomials_up_to_its_degree() {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        let corners = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for order in 1..=5 {
            let rule = SimplexRule::tetrahedron(order);
            for [i, j, k] in indices([2 * order; 3]).filter(|p| p[0] + p[1] + p[2] < 2 * order) {
                let monomial = |[x, y, z]: Point| x.powi(i as i32) * y.powi(j as i32) * z.powi(k as i32);
                let found: f64 = rule.on(corners, 1.0 / 6.0).map(|(p, w)| w * monomial(p)).sum();
                let exact = factorial(i) * factorial(j) * factorial(k) / factorial(i + j + k + 3);
                assert!((found / exact - 1.0).abs() < 1e-12, "order {order}, powers {i} {j} {k}");
            }
        }
    }
}
