//! Symmetric 3 × 3 matrices, such as diffusion tensors.

use std::array::from_fn;

use nalgebra::Matrix3;

/// The entries in the order of [`Self::AXES`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Symmetric(pub [f64; 6]);

impl Symmetric {
    /// xx, yy, zz, xy, xz, yz.
    pub const AXES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];

    pub const IDENTITY: Self = Self([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    pub const MISSING: Self = Self([f64::NAN; 6]);

    /// From six lists of entries.
    pub fn from_lists(lists: &[Vec<f64>]) -> impl Iterator<Item = Self> {
        (0..lists[0].len()).map(move |place| Self(from_fn(|entry| lists[entry][place])))
    }

    pub fn to_lists(tensors: &[Self]) -> [Vec<f64>; 6] {
        from_fn(|entry| tensors.iter().map(|tensor| tensor.0[entry]).collect())
    }

    /// The mean of the eigenvalues.
    pub fn mean(self) -> f64 {
        self.0[..3].iter().sum::<f64>() / 3.0
    }

    /// With a mean of one.
    pub fn shape(self) -> Self {
        Self(self.0.map(|entry| entry / self.mean()))
    }

    /// R T Rᵀ, for the linear map R.
    pub fn turned(self, turn: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        let columns = self.rows().map(&turn);
        let rows: [[f64; 3]; 3] = from_fn(|row| turn(columns.map(|column| column[row])));
        Self(Self::AXES.map(|[row, column]| rows[row][column]))
    }

    /// Whether all eigenvalues pass a bound.
    pub fn exceeds(self, least: f64) -> bool {
        (self.matrix() - Matrix3::identity() * least).cholesky().is_some()
    }

    /// With every eigenvalue raised to at least this share of their mean; missing unless that mean is positive.
    pub fn raised(self, share: f64) -> Self {
        let least = share * self.mean();
        if self.mean() > 0.0 && self.exceeds(least) {
            return self;
        }
        if !(least > 0.0 && self.0.iter().all(|entry| entry.is_finite())) {
            return Self::MISSING;
        }
        let mut eigen = self.matrix().symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.max(least));
        let raised = eigen.recompose();
        Self(Self::AXES.map(|[i, j]| raised[(i, j)]))
    }

    fn matrix(self) -> Matrix3<f64> {
        self.rows().into()
    }

    /// aᵀ T b.
    pub fn between(self, a: [f64; 3], b: [f64; 3]) -> f64 {
        self.rows().iter().zip(a).map(|(row, a)| a * (row[0] * b[0] + row[1] * b[1] + row[2] * b[2])).sum()
    }

    /// The factor of each entry in aᵀ T b.
    pub fn factors_between(a: [f64; 3], b: [f64; 3]) -> [f64; 6] {
        Self::AXES.map(|[i, j]| if i == j { a[i] * b[i] } else { a[i] * b[j] + a[j] * b[i] })
    }

    fn rows(self) -> [[f64; 3]; 3] {
        let [xx, yy, zz, xy, xz, yz] = self.0;
        [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]
    }
}
