//! Whether the surface is open.

use super::window::Window;
use crate::Result;
use crate::anatomy::Signs;
use crate::error::input_error;
use crate::estimation::Regime;
use crate::field::Field;
use crate::image::FrameRange;
use crate::preprocess::Series;
use crate::settings::{Study, Surface};
use crate::stored::StoredFields;

pub(super) struct SurfaceChoice {
    pub regime: &'static Regime,
    /// Whether the data show tracer around the mask, or entering it.
    pub is_surrounded: bool,
    /// Why, if the study left it to be chosen and it is open.
    pub reason: Option<String>,
}

/// `stored` are the earlier results that the study names, whose surface goes with their fields.
pub(super) fn choose_surface(study: &Study, series: &Series, stored: Option<&StoredFields>) -> Result<SurfaceChoice> {
    let signs = signs_of_tracer(study, series)?;
    let sign = match (signs.is_around(), signs.is_entering()) {
        (true, _) => Some("there is tracer around the mask"),
        (false, true) => Some("tracer enters the mask through its surface"),
        (false, false) => None,
    };
    let was_open = stored.map(|stored| stored.has(Field::Partition));
    let reason = match (study.model.surface, study.model.setting_of_open_surface(), was_open) {
        (Surface::Closed, Some(flag), _) => {
            return Err(input_error!("{flag} needs an open surface: give --surface open"));
        }
        (Surface::Closed, None, Some(true)) => {
            return Err(input_error!("the stored fields belong to an open surface: give --surface open"));
        }
        (Surface::Open | Surface::Closed, ..) | (_, None, Some(false)) => None,
        (_, Some(flag), _) => Some(format!("{flag} is given")),
        (_, None, Some(true)) => Some("that of the stored fields was".into()),
        (_, None, None) => sign.or(series.source_start.map(|_| "a source fills an empty brain")).map(String::from),
    };
    Ok(SurfaceChoice {
        regime: if study.model.is_open() || reason.is_some() { Regime::OPEN } else { Regime::CLOSED },
        is_surrounded: sign.is_some(),
        reason: reason.map(|reason| format!("open, since {reason}")),
    })
}

/// In the frames that a closed surface would fit, so that a later one cannot change its result. If those hold no
/// tracer at all, or nothing clears, in those that an open one would.
fn signs_of_tracer(study: &Study, series: &Series) -> Result<Signs> {
    let signs_within = |range: FrameRange, regime: &Regime| {
        Ok(Signs::of(&Window::until_last_fitted(study, &series.scan, range, regime)?))
    };
    if let Ok(range) = Window::range(series, Regime::CLOSED) {
        let signs: Signs = signs_within(range, Regime::CLOSED)?;
        if !signs.is_empty() {
            return Ok(signs);
        }
    }
    signs_within(Window::range(series, Regime::OPEN)?, Regime::OPEN)
}
