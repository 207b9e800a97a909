//! An ordinary file gives the same result as a clean one, or an error that says what to do.

use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use glymph::image::{Grid, Image};
use glymph::ndarray::{Array4, Axis};
use serde_json::json;

use crate::common::*;
use crate::images::{floats, nifti, read, shorts};
use crate::program::{COARSE, SCAN, Sandbox};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The image of [`nifti`] as NIfTI-2, with the most significant bytes first.
pub fn nifti2() -> Vec<u8> {
    let mut bytes = vec![0; 560];
    let edits = [
        (0, 540i32.to_be_bytes().to_vec()),
        (4, b"n+2\0\r\n\x1a\n".to_vec()),
        (12, vec![0, 4, 0, 16]),
        (16, [6i64, 2, 3, 4, 1, 2, 1, 1].map(i64::to_be_bytes).concat()),
        (104, [1.0, 0.2, 0.3, 0.4, 300.0].map(f64::to_be_bytes).concat()),
        (168, 560i64.to_be_bytes().to_vec()),
        (176, f64::NAN.to_be_bytes().to_vec()),
        (500, 10i32.to_be_bytes().to_vec()),
    ];
    edits.iter().for_each(|(offset, edit)| bytes[*offset..][..edit.len()].copy_from_slice(edit));
    bytes.extend((0..48i16).flat_map(i16::to_be_bytes));
    bytes
}

/// A MATLAB file of 2×3×4 doubles of these names, which count up and are stored as bytes.
pub fn matlab(names: &[&str], packed: bool) -> Vec<u8> {
    let element = |kind: u32, data: &[u8]| {
        [&kind.to_le_bytes(), &(data.len() as u32).to_le_bytes(), data, &vec![0; data.len().wrapping_neg() % 8]]
            .concat()
    };
    let mut bytes = [&[b' '; 124][..], &[0, 1], b"IM"].concat();
    for name in names {
        let shape = [2, 3, 4].map(i32::to_le_bytes).concat();
        let parts = [
            element(6, &[6, 0, 0, 0, 0, 0, 0, 0]),
            element(5, &shape),
            element(1, name.as_bytes()),
            element(1, &Vec::from_iter(1..=24)),
        ];
        let matrix = element(14, &parts.concat());
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&matrix).unwrap();
        let deflated = encoder.finish().unwrap();
        bytes.extend(if packed { element(15, &deflated)[..8 + deflated.len()].to_vec() } else { matrix });
    }
    bytes
}

#[test]
fn every_container_holds_the_same_image() {
    let sandbox = Sandbox::empty();
    let single = nifti(&[]);
    let paired = |magic: &[u8]| nifti(&[(108, floats(&[0.0])), (344, magic.to_vec())])[..348].to_vec();
    let extended =
        [&nifti(&[(108, floats(&[368.0])), (348, vec![1])])[..352], &[16, 0, 0, 0], &[0; 12], &single[352..]].concat();
    let files = [
        ("UPPER.NII.GZ", gzip(&single)),
        ("packed in secret.nii", gzip(&single)),
        ("extended.nii", extended),
        ("two.nii", nifti2()),
        ("pair.Hdr", paired(b"ni1\0")),
        ("pair.IMG.gz", gzip(&single[352..])),
        ("analyze.hdr", paired(&[0; 4])),
        ("analyze.img", single[352..].to_vec()),
    ];
    files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
    let clean = read(&single).unwrap();
    for (name, _) in files {
        let image = Image::read(sandbox.path(name)).unwrap();
        assert_eq!((image.values(), image.grid()), (clean.values(), clean.grid()), "{name}");
    }
    assert!(read(&nifti(&[(70, shorts(&[32, 64]))])).is_err());
}

#[test]
fn forms_that_disagree_and_scaled_headers_are_warned_of() {
    let sform = floats(&[0.2, 0.0, 0.0, 9.0, 0.0, 0.3, 0.0, 0.0, 0.0, 0.0, 0.4, 0.0]);
    let image = read(&nifti(&[(252, shorts(&[1, 1])), (280, sform)])).unwrap();
    assert!(image.warnings()[0].contains("disagree") && image.grid().world([0; 3])[0] == 9.0);

    let sandbox = Sandbox::with_scan();
    let warning = sandbox.json(&format!("inspect {SCAN} --voxel-size 6"))["warnings"][0].to_string();
    assert!(warning.contains("scaled by 10") && warning.contains("--voxel-size 0.6"), "{warning}");
    sandbox.fails(&format!("calibrate {SCAN} --voxel-size 6 --mesh-size 1"), 2, &["--voxel-size 0.6"]);
}

#[test]
fn matlab_files_are_read_or_say_what_they_need() {
    let sandbox = Sandbox::empty();
    sandbox.write("one.mat", matlab(&["rho_n"], false));
    sandbox.write("two.MAT", matlab(&["tracer", "brain"], true));
    sandbox.write("hdf.mat", [&[b' '; 124][..], &[0, 2], b"IM"].concat());
    sandbox.fails("inspect --frames one.mat --mask one.mat", 2, &["--voxel-size"]);
    sandbox.fails("inspect --frames two.MAT --mask one.mat --voxel-size 1", 2, &["tracer, brain", "--variable"]);
    sandbox.fails("inspect --frames hdf.mat --mask one.mat --voxel-size 1", 2, &["hdf.mat", "cannot be read"]);
    assert_eq!(
        sandbox.json("inspect --frames two.MAT --variable tracer --mask one.mat --voxel-size 1")["total_tracer"],
        json!([300.0])
    );
}

#[test]
fn frames_in_files_are_sorted_and_timed() {
    let sandbox = Sandbox::with_scan();
    let series = Image::read(sandbox.path("scan/series.nii.gz")).unwrap();
    for (frame, name) in ["f1", "f2", "f10"].into_iter().enumerate() {
        let values = series.values().index_axis(Axis(3), frame).insert_axis(Axis(3)).to_owned();
        Image::new(*series.grid(), values).unwrap().write(sandbox.path(&format!("{name}.nii"))).unwrap();
    }
    let files = "inspect --frames f1.nii f10.nii f2.nii --mask scan/mask.nii.gz";
    sandbox.fails(files, 2, &["--interval"]);
    [("f1", "23:55:00"), ("f2", "23:59:30.0"), ("f10", "00:07:00")].iter().for_each(|(name, clock)| {
        sandbox.write(&format!("{name}.json"), json!({ "AcquisitionTime": clock }).to_string())
    });
    let found = sandbox.json(files);
    let whole = sandbox.json(&format!("inspect {SCAN}"));
    assert_eq!(found["times"], json!([0.0, 4.5, 12.0]));
    assert_eq!(found["total_tracer"].as_array().unwrap()[..], whole["total_tracer"].as_array().unwrap()[..3]);

    sandbox.write("scan/series.json", r#"{"VolumeTiming": [0, 60, 180, 240, 300, 600, 660, 900]}"#);
    assert_eq!(sandbox.json(&format!("simulate {SCAN} {COARSE}"))["frames"][7]["time"], 15.0);
    sandbox.write("scan/series.json", r#"{"RepetitionTime": 120}"#);
    sandbox.fails(&format!("inspect {SCAN}"), 2, &["sidecar", "--interval"]);
    series.with_interval(0.015 / 60.0).unwrap().write(sandbox.path("short.nii")).unwrap();
    sandbox.fails("inspect --frames short.nii --mask scan/mask.nii.gz", 2, &["repetition time", "--interval"]);
}

/// Writes an image of the sandbox's scan anew, with its values and its grid changed.
fn rewrite(
    sandbox: &Sandbox,
    from: &str,
    to: &str,
    change: impl Fn(Array4<f64>, [[f64; 4]; 3]) -> (Array4<f64>, [[f64; 4]; 3]),
) {
    let image = Image::read(sandbox.path(&format!("scan/{from}.nii.gz"))).unwrap();
    let (values, affine) = change(image.values().to_owned(), image.grid().affine());
    let (nx, ny, nz, _) = values.dim();
    Image::new(Grid::new([nx, ny, nz], affine).unwrap(), values)
        .unwrap()
        .with_interval(5.0)
        .unwrap()
        .write(sandbox.path(to))
        .unwrap();
}

/// Stores the axes as (y reversed, z, x).
fn reorder(mut values: Array4<f64>, affine: [[f64; 4]; 3]) -> (Array4<f64>, [[f64; 4]; 3]) {
    let last = values.dim().1 as f64 - 1.0;
    values.invert_axis(Axis(1));
    (values.permuted_axes([1, 2, 0, 3]), affine.map(|[x, y, z, offset]| [-y, z, x, offset + last * y]))
}

#[test]
fn the_same_brain_stored_another_way_gives_the_same_fields() {
    let sandbox = Sandbox::with_scan();
    let fields = |files: &str| {
        sandbox.json(&format!("calibrate {files} {COARSE} --plain --max-iterations 4 --overwrite"));
        ["diffusivity", "velocity", "clearance"]
            .map(|name| Image::read(sandbox.path(&format!("results/{name}.nii.gz"))).unwrap())
    };
    let clean = fields(&format!("{SCAN} --window 1:8"));
    let check = |files: &str, expected: &dyn Fn(&Image) -> Array4<f64>| {
        for (found, clean) in fields(files).iter().zip(&clean) {
            let error = distance(
                &Vec::from_iter(found.values().iter().copied()),
                &Vec::from_iter(expected(clean).iter().copied()),
            );
            assert!(error < 1e-4, "{files}: {error:e}");
        }
    };
    let same = |image: &Image| image.values().to_owned();

    rewrite(&sandbox, "series", "reordered.nii", reorder);
    check("--frames reordered.nii --mask scan/mask.nii.gz --window 1:8", &|image| {
        reorder(same(image), [[0.0; 4]; 3]).0
    });

    let (sin, cos) = 0.4f64.sin_cos();
    let turn = |values, [x, y, z]: [[f64; 4]; 3]| {
        (values, [[0, 1, 2, 3].map(|n| cos * x[n] - sin * y[n]), [0, 1, 2, 3].map(|n| sin * x[n] + cos * y[n]), z])
    };
    ["series", "mask"].iter().for_each(|name| rewrite(&sandbox, name, &format!("oblique-{name}.nii"), turn));
    check("--frames oblique-series.nii --mask oblique-mask.nii --window 1:8", &|image| {
        let old = same(image);
        let mut new = same(image);
        for ((i, j, k, axis), value) in
            new.indexed_iter_mut().filter(|((.., axis), _)| image.volumes() == 3 && *axis < 2)
        {
            *value = cos * *value + [-sin, sin][axis] * old[[i, j, k, 1 - axis]];
        }
        new
    });

    let inside = Image::read(sandbox.path("scan/mask.nii.gz")).unwrap().values().to_owned();
    for scale in [1e6, 1e-6] {
        rewrite(&sandbox, "series", "scaled.nii", |values, affine| {
            (values * scale + inside.mapv(|mark| if mark > 0.0 { 0.0 } else { f64::NAN }), affine)
        });
        check("--frames scaled.nii --mask scan/mask.nii.gz --window 1:8", &same);
    }
    let baseline = Array4::from_shape_fn(inside.dim(), |(i, ..)| 500.0 + 20.0 * i as f64);
    for (change, gain) in [("difference", baseline.mapv(|_| 1.0)), ("percent", &baseline / 100.0)] {
        let raw = |values: Array4<f64>| glymph::ndarray::concatenate![Axis(3), baseline, values * &gain + &baseline];
        rewrite(&sandbox, "series", "raw.nii", |values, affine| (raw(values), affine));
        check(
            &format!("--frames raw.nii --mask scan/mask.nii.gz --baseline 1:1 --change {change} --window 2:9"),
            &same,
        );
    }
}

#[test]
fn masks_of_every_kind_mark_the_same_voxels() {
    let sandbox = Sandbox::with_scan();
    let inspect = |mask: &str| sandbox.json(&format!("inspect {SCAN} --mask {mask}"))["total_tracer"].clone();
    let moved = |affine: [[f64; 4]; 3], by: f64| affine.map(|[x, y, z, offset]| [x, y, z, offset + by]);
    let labelled = |values: Array4<f64>| Array4::from_shape_fn(values.dim(), |at| values[at] * (1 + at.0) as f64);
    let halved = |values: Array4<f64>, affine: [[f64; 4]; 3]| {
        let (nx, ny, nz, _) = values.dim();
        let finer = Array4::from_shape_fn([2 * nx, 2 * ny, 2 * nz, 1], |(i, j, k, _)| values[[i / 2, j / 2, k / 2, 0]]);
        (finer, moved(affine.map(|[x, y, z, offset]| [x / 2.0, y / 2.0, z / 2.0, offset]), -0.15))
    };
    rewrite(&sandbox, "mask", "255.nii", |values, affine| (values * 255.0, moved(affine, 1e-4)));
    rewrite(&sandbox, "mask", "labels.nii", |values, affine| reorder(labelled(values), affine));
    rewrite(&sandbox, "mask", "chances.nii", |values, affine| (values * 0.7 + 0.2, affine));
    rewrite(&sandbox, "mask", "finer.nii", halved);
    ["255.nii", "labels.nii", "chances.nii", "finer.nii"]
        .iter()
        .for_each(|mask| assert_eq!(inspect(mask), inspect("scan/mask.nii.gz"), "{mask}"));
    rewrite(&sandbox, "mask", "aside.nii", |values, affine| (values, moved(affine, 4.5)));
    sandbox.fails(&format!("inspect {SCAN} --mask aside.nii"), 2, &["aside.nii", "outside"]);
}

#[test]
fn values_that_are_missing_in_the_mask_are_counted() {
    let sandbox = Sandbox::with_scan();
    rewrite(&sandbox, "series", "gaps.nii", |mut values, affine| {
        values[[9, 13, 6, 0]] = f64::NAN;
        values[[9, 14, 6, 3]] = f64::INFINITY;
        values[[0, 0, 0, 0]] = f64::NAN;
        values.index_axis_mut(Axis(3), 7).fill(f64::NAN);
        (values, affine)
    });
    let summary = sandbox.json(&format!(
        "calibrate --window 1:7 --frames gaps.nii --mask scan/mask.nii.gz {COARSE} --max-iterations 2 --set fit.rank=5"
    ));
    assert!(summary["warnings"][0].as_str().unwrap().starts_with(&format!(
        "{} values",
        2.0 + Image::read(sandbox.path("scan/mask.nii.gz")).unwrap().values().sum()
    )));
    assert!(
        Image::read(sandbox.path("results/predicted.nii.gz")).unwrap().values().iter().all(|value| value.is_finite())
    );
}

#[test]
fn an_image_is_written_under_its_whole_name() {
    let sandbox = Sandbox::empty();
    let image = read(&nifti(&[])).unwrap();
    image.write(sandbox.path("D_0.5.nii")).unwrap();
    assert_eq!(Image::read(sandbox.path("D_0.5.nii")).unwrap().values(), image.values());
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_last_write_is_an_error() {
    let sandbox = Sandbox::empty();
    for name in ["full.nii", "full.nii.gz"] {
        std::os::unix::fs::symlink("/dev/full", sandbox.path(name)).unwrap();
        assert!(read(&nifti(&[])).unwrap().write(sandbox.path(name)).is_err(), "{name}");
    }
}
