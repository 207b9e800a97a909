//! Version 7.3, which is HDF5: a struct is a group, and an array lists its axes in reverse.

use std::io::{Cursor, Read};
use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};
use nifti::NiftiType;

use super::array::{Array, Listing};
use crate::error::{input_error, require};
use crate::image::formats::stream::BEST_PACKING;
use crate::image::formats::voxels::Encoding;
use crate::machine::memory::require_memory;
use crate::{Error, Result};

pub(super) fn list(path: &Path) -> Result<Listing> {
    let room = BEST_PACKING * path.metadata().map_err(Error::at(path))?.len() as f64;
    let options = OpenOptions::default().with_max_chunk_bytes(room as usize);
    let file = Hdf5File::open_with_options(path, options).map_err(unreadable)?;
    let mut listing = Listing::default();
    search(&file.root_group().map_err(unreadable)?, &[], room, &mut listing)?;
    Ok(listing)
}

fn unreadable(error: hdf5_reader::error::Error) -> Error {
    input_error!("this file of MATLAB's format v7.3 cannot be read ({error}): copy it again, or save it with '-v7'")
}

/// `parents` are the names of the structs that lead to `group`, and `room` is the most bytes that the file can hold.
fn search(group: &Group, parents: &[&str], room: f64, listing: &mut Listing) -> Result<()> {
    let (groups, datasets) = group.members().map_err(unreadable)?;
    for dataset in datasets {
        listing.count_member(parents.len())?;
        let name = [parents, &[last_part(dataset.name())]].concat().join(".");
        if matches!(dataset.dtype(), Datatype::Compound { .. }) && dataset.shape().len() >= 3 {
            listing.complex.push(name.clone());
        }
        listing.arrays.extend(array(name, dataset, room));
    }
    // Groups such as `#refs#` hold what cells and objects point to.
    for inner in groups.iter().filter(|inner| !last_part(inner.name()).starts_with('#')) {
        listing.count_member(parents.len())?;
        search(inner, &[parents, &[last_part(inner.name())]].concat(), room, listing)?;
    }
    Ok(())
}

fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn array(name: String, dataset: Dataset, room: f64) -> Option<Array> {
    let class = dataset.attribute("MATLAB_class").and_then(|class| class.read_string());
    let datatype = number_type(dataset.dtype()).filter(|_| !class.is_ok_and(|class| class == "char"))?;
    let encoding = Encoding::unscaled(datatype, cfg!(target_endian = "big"));
    let extents: Vec<usize> = dataset.shape().iter().rev().map(|&extent| extent as usize).collect();
    let bytes = encoding.bytes_for(&extents);
    let open = move || -> Result<Box<dyn Read>> {
        require!(bytes <= room, "the file is shorter than its header promises: was it copied whole?");
        require_memory(bytes, "the array", "crop it, or save it with '-v7', which is read a volume at a time")?;
        Ok(Box::new(Cursor::new(dataset.read_native_bytes().map_err(unreadable)?)))
    };
    Some(Array { name, extents, encoding, open: Box::new(open) })
}

fn number_type(datatype: &Datatype) -> Option<NiftiType> {
    use NiftiType::{Float32, Float64, Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64};
    let (kinds, size): (&[NiftiType], _) = match *datatype {
        Datatype::FixedPoint { size, signed: true, .. } => (&[Int8, Int16, Int32, Int64], size),
        Datatype::FixedPoint { size, .. } => (&[Uint8, Uint16, Uint32, Uint64], size),
        Datatype::FloatingPoint { size, .. } => (&[Float32, Float64], size),
        // So h5py writes booleans.
        Datatype::Enum { ref base, .. } => return number_type(base),
        _ => return None,
    };
    kinds.iter().copied().find(|kind| kind.size_of() == size as usize)
}
