//! The mesh, from the fitted frames alone.

use crate::estimation::Regime;
use crate::image::Scan;
use crate::math::{difference, dot, root_mean_square};
use crate::settings::Meshing;
use crate::statistics::random_signs;
use crate::text::number;
use crate::{MeshSettings, Projection, Region, Result, Space};

/// The meshes that are tried, each with half the elements of the one before.
const MESHES: u32 = 4;

/// The edge of the coarse mesh's elements over the fit's, which about halves the cost.
const COARSENING: f64 = 1.3;

/// The mesh, and why. Generalised cross-validation finds the mesh whose projection best predicts a
/// voxel from the others; the fit gets the next finer, since it pools frames.
pub(super) fn choose_mesh(meshing: &Meshing, fitted: &Scan, regime: &Regime) -> Result<(MeshSettings, String)> {
    // Tracer from a bath is steepest while it rises.
    let totals = fitted.totals();
    let peak = (0..totals.len()).max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    let frames = if regime.starts_empty { [peak.div_ceil(2), peak] } else { [0, totals.len() - 1] };
    let region = fitted.mask().region()?;
    let mut tried: Vec<(f64, MeshSettings)> = Vec::new();
    for halvings in 0..MESHES {
        let elements = (meshing.elements >> halvings).max(1);
        let mesh = Meshing { elements, ..meshing.clone() }.for_mask(fitted.mask())?;
        if tried.last().is_some_and(|(_, finer)| *finer == mesh) {
            continue;
        }
        let error = cross_validation_error(&region, &mesh, fitted, frames)?;
        if tried.last().is_some_and(|(finer, _)| error >= *finer) {
            break;
        }
        tried.push((error, mesh));
    }
    let (error, best) = tried[tried.len() - 1];
    let (_, chosen) = tried[tried.len().saturating_sub(2)];
    let verdict = match chosen == best {
        true => "the finest that mesh.elements and the voxels allow".into(),
        false => format!("one step finer than the {} mm", number(best.size)),
    };
    let size = number(chosen.size);
    Ok((
        chosen,
        format!("{size} mm, {verdict}, at which cross-validation predicts a voxel best (to {})", number(error)),
    ))
}

/// Over two of the frames.
fn cross_validation_error(
    region: &Region,
    mesh: &MeshSettings,
    fitted: &Scan,
    [early, late]: [usize; 2],
) -> Result<f64> {
    let mask = fitted.mask();
    let space = Space::new(region, mesh)?;
    let projection = Projection::new(&space, space.sampler(&mask.centres())?, mask.grid().voxel_volume().cbrt())?;
    let smoothed = |values: &[f64]| projection.sampler().values(&projection.project(values)?);
    let probe = random_signs(mask.count());
    let freedom = 1.0 - dot(&probe, &smoothed(&probe)?) / mask.count() as f64;
    let left = |frame: &[f64]| smoothed(frame).map(|smooth| root_mean_square(&difference(frame, &smooth)));
    let frames = fitted.frames();
    Ok(left(&frames[early])?.hypot(left(&frames[late])?) / (2f64.sqrt() * freedom))
}

/// The mesh on which choices are made, fits are started and uncertainty is found.
pub(super) fn coarser(mesh: &MeshSettings) -> MeshSettings {
    let size = if mesh.boundary_levels > 0 { mesh.size } else { COARSENING * mesh.size };
    MeshSettings { size, boundary_levels: 0, ..*mesh }
}

/// The shortest edge of the [`coarser`] mesh over this one's.
pub(super) fn coarsening(mesh: &MeshSettings) -> f64 {
    coarser(mesh).size / mesh.size * 2f64.powi(mesh.boundary_levels.into())
}
