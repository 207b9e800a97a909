//! Which array of a file is meant.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::array::{Array, Listing};
use super::{classic, hdf5, level4};
use crate::error::{input_error, require};
use crate::image::formats::contents::Contents;
use crate::image::formats::stream::Stream;
use crate::{Error, Result};

/// The most numbers in one of the [`small_arrays`], and the most names in a message.
const MAX_SMALL: f64 = 1e6;
const MAX_SHOWN: usize = 12;

const HOW_TO_NAME: &str = "name one with --variable for the frames, --mask-variable for the mask, or for another \
                           image with a setting such as input.variables.labels";

/// The one image in the file, or the one that `wanted` names. A struct or a cell stands for the images in it.
pub(in crate::image::formats) fn open(path: &Path, wanted: Option<&str>) -> Result<Contents> {
    let Listing { arrays: mut images, complex, .. } = list(path)?;
    images.retain(|array| array.extents.len() >= 3);
    let is_wanted = |name: &str| wanted.is_none_or(|wanted| is_within(name, wanted));
    if let Some(name) = complex.iter().find(|name| is_wanted(name)) {
        require!(
            images.iter().any(|array| is_wanted(&array.name)),
            "`{name}` is complex, but glymph needs one real number in each voxel: save its magnitude, abs({name})"
        );
    }
    require!(!images.is_empty(), "it holds no real array of three or more dimensions, in a struct or on its own");
    let all = names(&images);
    let count = images.len();
    let is_nested = |array: &Array| array.name.contains(['.', '{']);
    match wanted {
        Some(wanted) => {
            images.retain(|array| is_within(&array.name, wanted));
            require!(!images.is_empty(), "it holds no image named `{wanted}`, only {all}: {HOW_TO_NAME}");
        }
        None if images.iter().filter(|array| !is_nested(array)).count() == 1 => {
            images.retain(|array| !is_nested(array))
        }
        None => {}
    }
    require!(images.len() == 1, "it holds several arrays ({}): {HOW_TO_NAME}", names(&images));
    let Array { name, extents, encoding, open } = images.remove(0);
    let mut contents = Contents::bare(&extents, encoding, open()?)?;
    if wanted.is_none() && !complex.is_empty() {
        contents.warnings.push(format!("`{name}` is read, and not `{}`, which is complex", complex.join("`, `")));
    }
    if wanted.is_none() && count > 1 {
        contents
            .warnings
            .push(format!("of its arrays ({all}), `{name}` is read, which is in no struct; else {HOW_TO_NAME}"));
    }
    Ok(contents)
}

/// The values of those of these variables that the file has.
pub(in crate::image::formats) fn small_arrays(path: &Path, wanted: &[&str]) -> Result<BTreeMap<String, Vec<f64>>> {
    let read = |Array { name, extents, encoding, open }: Array| {
        let count: f64 = extents.iter().map(|&extent| extent as f64).product();
        require!(count <= MAX_SMALL, "`{name}` has the shape {extents:?}, which is no matrix");
        Ok((name, encoding.decode(&mut open()?, count as usize)?))
    };
    list(path)?.arrays.into_iter().filter(|array| wanted.contains(&array.name.as_str())).map(read).collect()
}

fn list(path: &Path) -> Result<Listing> {
    let mut header = Vec::new();
    Stream::plain(path)?.bytes.take(classic::HEADER).read_to_end(&mut header).map_err(Error::at(path))?;
    match header[..] {
        // A later version starts with text.
        [_, _, 0, 0, ..] | [0, 0, ..] => level4::list(path),
        [.., 0, 1, b'I', b'M'] => classic::list(path, false),
        [.., 1, 0, b'M', b'I'] => classic::list(path, true),
        [.., 0, 2, b'I', b'M'] | [.., 2, 0, b'M', b'I'] | [0x89, b'H', b'D', b'F', ..] => hdf5::list(path),
        _ => Err(input_error!("this is no MATLAB file, or it is damaged: save it with '-v7'")),
    }
}

fn is_within(name: &str, container: &str) -> bool {
    name.strip_prefix(container).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '(', '{']))
}

fn names(arrays: &[Array]) -> String {
    let shown = arrays.iter().take(MAX_SHOWN).map(|array| array.name.as_str());
    shown.chain((arrays.len() > MAX_SHOWN).then_some("…")).collect::<Vec<_>>().join(", ")
}
