//! The door through which the studies of earlier releases come in. Nothing behind it knows of them.

use std::path::Path;

use toml::{Table, Value};

use super::chosen::Chosen;
use super::tables::{leaves, merge, remove, setting};
use crate::Result;
use crate::error::require;

/// Of the studies that are written today. Releases 0.1, 0.2 and 0.3 wrote versions 1, 2 and 3, and did not say so.
pub(super) const VERSION: u32 = 4;

/// Every release has written these out, and nobody types them all.
const ALWAYS_WRITTEN: [&str; 6] =
    ["adc_factor", "clearance_scale", "device", "diffusivity_scale", "fixed", "velocity_scale"];

/// For versions 2, 3 and 4: keys that it was the first to write, and always writes.
const FIRST_WRITTEN: [[&str; 2]; 3] = [
    ["model.fluid", "input.check_frames"],
    ["model.discretization", "input.keeps_drift"],
    ["input.keeps_motion", "input.keeps_frames"],
];

/// The keys of `[fit]` that describe a scan's noise.
const OF_NOISE: [&str; 8] = [
    "noise",
    "gain_deviation",
    "gain_redundancy",
    "offset_deviation",
    "frame_deviation",
    "blur",
    "redundancy",
    "model_error",
];

/// The settings in today's keys, if an earlier release wrote them. They keep its version.
pub(super) fn migrated(mut table: Table) -> Result<Option<Table>> {
    if let Some(version) = table.get("version").and_then(Value::as_integer) {
        require!(
            (1..=VERSION.into()).contains(&version),
            "the study has version {version}, and glymph {} reads up to version {VERSION}: upgrade glymph",
            env!("CARGO_PKG_VERSION")
        );
        return Ok(None);
    }
    let mut stated = leaves(&table);
    let later = FIRST_WRITTEN.iter().rposition(|keys| keys.iter().any(|&key| stated.contains_key(key)));
    let version = later.map_or(1, |place| place as u32 + 2);
    if version == VERSION || !ALWAYS_WRITTEN.iter().all(|key| stated.contains_key(&format!("model.{key}"))) {
        return Ok(None);
    }
    table.insert("version".into(), version.into());
    remove(&mut table, "model.projects_regions");
    if version == 1 && !stated.contains_key("model.surface") {
        merge(&mut table, setting("model.surface", "closed"));
    }
    stated.retain(|key, _| match key.split_once('.') {
        Some(("fit", name)) => OF_NOISE.contains(&name),
        Some(("prior", name)) => name.contains('.'),
        _ => false,
    });
    table.extend(Value::try_from(Chosen { scan: None, settings: stated }).map(|chosen| ("chosen".into(), chosen)));
    Ok(Some(table))
}

/// The settings under which today's glymph predicts what the release of this study did. A fit follows today's defaults.
pub(super) fn as_predicted(study: &Table) -> Table {
    let stated = leaves(study);
    let version = study.get("version").and_then(Value::as_integer).unwrap_or(VERSION.into());
    let was_registered = stated.get("input.register") == Some(&Value::Boolean(true));
    let settings: [(bool, &str, Value); _] = [
        (version <= 3 && was_registered, "input.lobes", 3.into()),
        (version <= 3, "input.keeps_frames", true.into()),
        (version <= 3 && !was_registered, "input.keeps_motion", true.into()),
        (version <= 2 && !stated.contains_key("input.reference"), "input.keeps_drift", true.into()),
        (version <= 2, "model.keeps_mask", true.into()),
        (version == 1, "mesh.keeps_gaps", false.into()),
        (version == 1 && study.contains_key("forward_mesh"), "forward_mesh.keeps_gaps", false.into()),
    ];
    let mut overlay = Table::new();
    for (_, key, value) in settings.into_iter().filter(|&(applies, ..)| applies) {
        merge(&mut overlay, setting(key, value));
    }
    // The record of its choices goes when other frames are named.
    let results =
        stated.get("model.fields").and_then(Value::as_str).filter(|_| version == 3 && study.contains_key("chosen"));
    results
        .and_then(|results| gains_in(Path::new(results)))
        .into_iter()
        .for_each(|gains| merge(&mut overlay, setting("input.gains", gains)));
    overlay
}

/// What the run in a folder divided each frame by, if it looked for a drift.
fn gains_in(results: &Path) -> Option<Vec<f64>> {
    let summary: serde_json::Value = serde_json::from_slice(&std::fs::read(results.join("summary.json")).ok()?).ok()?;
    summary["settings"]["input"]["baseline"].as_str().filter(|_| summary["settings"]["version"].is_null())?;
    let mut gains = vec![1.0; summary["times"].as_array()?.len()];
    for trace in summary["traces"].as_array()? {
        *gains.get_mut((trace["frame"].as_u64()? as usize).checked_sub(1)?)? = trace["gain"].as_f64().unwrap_or(1.0);
    }
    Some(gains)
}
