//! A term of your own, with a field of its own, all the way to a report: `cargo run --release --example own_term`.

use glymph::own::{Domain, OwnField, Parts, Term};
use glymph::study::{Study, calibrate_with, quietly};
use glymph::{Result, inverse::Field, results::Folder, transport::Fields};

/// From minute 30 on, a drug makes the tissue bind tracer. The phantom has none of that, and the interval should say so.
struct Binding;

impl Term for Binding {
    fn fields(&self) -> Vec<OwnField> {
        vec![OwnField::signed("binding", "1/min", 0.005).titled("Binding")]
    }

    fn breaks(&self) -> Vec<f64> {
        vec![30.0]
    }

    fn apply(&self, fields: Fields, _: &Domain, minute: f64) -> Result<Fields> {
        let rate = fields.own("binding")?;
        Ok(if minute > 30.0 { fields.plus(Field::Uptake, rate) } else { fields })
    }
}

fn main() -> Result<()> {
    let study: Study = "phantom = { case = 'bath-no-flow', voxel_size = 0.5 }\nmodel.uptake = 'none'".parse()?;
    let out = std::env::temp_dir().join("glymph-own-term");
    let folder = Folder::claim(&out, true)?;
    let parts = Parts::new().with_term("binding", Binding);
    let outcome = calibrate_with(&study, &study.load()?, &parts, &mut quietly)?;
    println!("{:?}\nOpen {}", outcome.summary.regions[0].own["binding"], out.join("report.html").display());
    folder.save(&outcome)
}
