//! Tracer that is infused into the tissue, at an even rate.

use burn::tensor::Tensor;

use super::{Domain, Extent, OwnField, Term};
use crate::Result;
use crate::math::Point;
use crate::transport::Fields;

const WIDTH: &str = "source_width";
const AXES: [&str; 3] = ["x", "y", "z"];
/// A cannula's tip is read off a scan to about a voxel, and the depot around it is about as wide.
const WIDTH_IN_VOXELS: f64 = 0.7;

pub(crate) struct Infusion {
    pub site: Site,
    /// The minutes of its start and its end.
    pub times: [f64; 2],
    /// The guess of all that is infused, in the images' unit times mm³.
    pub dose: f64,
}

pub(crate) enum Site {
    /// A Gaussian, whose width and whose shift from this point are fitted. `voxel` is the edge of one, in mm.
    Point { centre: Point, voxel: f64 },
    /// A list that is 1 within the region, and else 0.
    Region(Vec<f64>),
}

impl Infusion {
    pub const DOSE: &str = "dose";

    /// Where the tracer goes, up to a factor.
    fn shape(&self, fields: &Fields, domain: &Domain) -> Result<Tensor<1>> {
        let centre = match &self.site {
            Site::Region(marks) => return Ok(domain.project(domain.tensor(&marks[..]))?.clamp_min(0.0)),
            Site::Point { centre, .. } => centre,
        };
        let mut squared_distance = domain.field(|_| 0.0);
        for axis in 0..3 {
            let offset = domain.field(|point| point[axis] - centre[axis]) - fields.own(&shift_key(axis))?;
            squared_distance = squared_distance + offset.square();
        }
        // A cell holds the mean over its width.
        let variance = fields.own(WIDTH)?.square() + domain.edge().powi(2) / 12.0;
        // Far away it is zero in any case, and a device without `exp` needs a moderate argument.
        Ok(domain.space.engine.exp((squared_distance / variance * -0.5).clamp_min(-50.0)))
    }
}

fn shift_key(axis: usize) -> String {
    format!("source_shift_{}", AXES[axis])
}

impl Term for Infusion {
    fn fields(&self) -> Vec<OwnField> {
        let mut fields = vec![OwnField::positive(Self::DOSE, "signal × mm³", self.dose).titled("Dose")];
        if let Site::Point { voxel, .. } = self.site {
            fields.push(
                OwnField::positive(WIDTH, "mm", WIDTH_IN_VOXELS * voxel)
                    .titled("Source's width")
                    .with_deviations(1.0, 1.0),
            );
            let shift = |axis: usize| {
                OwnField::signed(&shift_key(axis), "mm", voxel).titled(&format!("Source's shift in {}", AXES[axis]))
            };
            fields.extend((0..3).map(shift));
        }
        fields.into_iter().map(|field| field.with_extent(Extent::Uniform)).collect()
    }

    fn breaks(&self) -> Vec<f64> {
        self.times.into()
    }

    fn inflow(&self) -> Option<[f64; 2]> {
        Some(self.times)
    }

    fn apply(&self, fields: Fields, domain: &Domain, minute: f64) -> Result<Fields> {
        let [start, end] = self.times;
        if !(start..end).contains(&minute) {
            return Ok(fields);
        }
        let shape = self.shape(&fields, domain)?;
        let rate = fields.own(Self::DOSE)? / (end - start);
        Ok(fields.plus_source(rate * shape.clone() / domain.integral(shape)?))
    }
}
