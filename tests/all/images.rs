//! NIfTI files, written here byte by byte from the standard.

use glymph::image::{Grid, Image, Scan};
use ndarray::Array4;

use crate::common::*;
use crate::masks::mask;
use crate::program::Sandbox;

/// A little-endian NIfTI-1 file of 2×3×4×2 `i16`, which count up, and with `edits` at byte offsets.
pub fn nifti(edits: &[(usize, Vec<u8>)]) -> Vec<u8> {
    let mut bytes = vec![0; 352];
    let defaults = [
        (0, 348i32.to_le_bytes().to_vec()),
        (40, shorts(&[4, 2, 3, 4, 2, 1, 1, 1])),
        (70, shorts(&[4, 16])),
        (76, floats(&[1.0, 0.2, 0.3, 0.4, 300.0])),
        (108, floats(&[352.0])),
        (123, vec![2 | 8]),
        (344, b"n+1\0".to_vec()),
    ];
    defaults.iter().chain(edits).for_each(|(offset, edit)| bytes[*offset..][..edit.len()].copy_from_slice(edit));
    bytes.extend(shorts(&Vec::from_iter(0..48)));
    bytes
}

pub fn shorts(values: &[i16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn read(bytes: &[u8]) -> glymph::Result<Image> {
    let sandbox = Sandbox::empty();
    sandbox.write("image.nii", bytes);
    Image::read(sandbox.path("image.nii"))
}

#[test]
fn scaling_units_and_the_sform_are_honoured() {
    let sform = floats(&[0.0, -300.0, 0.0, 1000.0, 200.0, 0.0, 0.0, 2000.0, 0.0, 0.0, 400.0, 3000.0]);
    let microns = 3;
    let milliseconds = 16;
    let edits = [(112, floats(&[0.5, 10.0])), (123, vec![microns | milliseconds]), (254, shorts(&[1])), (280, sform)];
    let image = read(&nifti(&edits)).unwrap();
    assert_eq!(image.values()[[1, 2, 3, 1]], 0.5 * 47.0 + 10.0);
    assert!(distance(&image.grid().world([1, 2, 3]), &[0.4, 2.2, 4.2]) < 1e-12);
    assert_eq!(image.grid().orientation(), "ALS");
    assert_close(image.interval().unwrap(), 0.3 / 60.0, 1e-12, "interval");
}

#[test]
fn both_forms_of_a_written_image_lead_to_the_same_place() {
    let (sin, cos) = 0.3f64.sin_cos();
    let affine = [[0.2 * cos, 0.0, 0.4 * sin, -7.0], [0.0, -0.3, 0.0, 2.0], [-0.2 * sin, 0.0, 0.4 * cos, 1.5]];
    let values = Array4::from_shape_fn([3, 4, 5, 2], |(i, j, k, n)| (i + 10 * j + 100 * k + 1000 * n) as f64);
    let sandbox = Sandbox::empty();
    let image = Image::new(Grid::new([3, 4, 5], affine).unwrap(), values.clone()).unwrap();
    image.with_interval(2.5).unwrap().write(sandbox.path("a.nii")).unwrap();
    let mut bytes = sandbox.read("a.nii");
    for sform_code in [1, 0] {
        bytes[254] = sform_code;
        let image = read(&bytes).unwrap();
        assert_eq!((image.values(), image.interval()), (values.view(), Some(2.5)));
        assert!(distance(image.grid().affine().as_flattened(), affine.as_flattened()) < 1e-6);
    }
}

#[test]
fn the_window_starts_at_the_peak_of_the_tracer_less_its_baseline() {
    let cube = mask([2; 3], [0.5; 3], |_| true);
    let frames = [101.0, 99.0, 104.0, 109.0, 107.0, 105.0].map(|value| vec![value; 8]).to_vec();
    let scan = Scan::from_lists(cube, frames, (0..6).map(f64::from).collect()).unwrap();
    let scan = scan.subtract_baseline("1:2".parse().unwrap(), glymph::image::Change::Difference).unwrap();
    assert_eq!(scan.totals(), [1.0, -1.0, 4.0, 9.0, 7.0, 5.0]);
    assert_eq!(scan.clearance_window().unwrap().to_string(), "4:6");
    assert_eq!(scan.window("1:4".parse().unwrap()).unwrap().clearance_window(), None);
}
