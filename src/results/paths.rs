//! Paths as results hold them: relative to the results where a file must be found again, and else as mere names. The
//! folders above a study often name the patient, and change when a project is moved.

use std::path::{Component, MAIN_SEPARATOR, Path, PathBuf};

use serde_json::Value;

use crate::settings::is_path;

/// The way from a folder to a file.
pub(super) fn relative(file: &Path, folder: &Path) -> PathBuf {
    // A link to a folder is best kept, unless `..` then leads elsewhere.
    let as_written = pathdiff::diff_paths(normalised(file), normalised(folder));
    let leads_there = |way: &PathBuf| folder.join(way).canonicalize().ok() == file.canonicalize().ok();
    let as_resolved = || {
        let parent = std::path::absolute(file).ok()?.parent()?.canonicalize().ok()?;
        pathdiff::diff_paths(parent.join(file.file_name()?), folder.canonicalize().ok()?)
    };
    let way = as_written.filter(leads_there).or_else(as_resolved).unwrap_or(file.into());
    if way.as_os_str().is_empty() { ".".into() } else { way }
}

/// Absolute, and without `..`.
pub(super) fn normalised(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or(path.into()).components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            _ => plain.push(part),
        }
    }
    plain
}

/// Puts another path in place of each in a summary, and leaves only the names of files in its messages.
pub(super) fn relocate(summary: &mut Value, other: impl Fn(&Path) -> String) {
    let (paths, texts): (Vec<_>, Vec<_>) = texts_in(summary, ["", ""]).into_iter().partition(|&(is_path, _)| is_path);
    let folders = Folders::above(paths.iter().map(|(_, path)| Path::new(path)));
    paths.into_iter().for_each(|(_, path)| *path = other(Path::new(path)));
    texts.into_iter().for_each(|(_, text)| *text = folders.left_out_of(text));
}

/// Each with whether it is a path. The JSON lies under these two keys.
fn texts_in<'a>(json: &'a mut Value, [section, key]: [&str; 2]) -> Vec<(bool, &'a mut String)> {
    match json {
        Value::String(text) => {
            vec![(is_path(section, key, text) || [section, key] == ["inputs", "path"] || key == "frame_files", text)]
        }
        Value::Array(items) => items.iter_mut().flat_map(|item| texts_in(item, [section, key])).collect(),
        Value::Object(members) => members.iter_mut().flat_map(|(name, member)| texts_in(member, [key, name])).collect(),
        _ => Vec::new(),
    }
}

/// The folders in which some files lie, the innermost first.
pub(crate) struct Folders(Vec<String>);

impl Folders {
    pub fn above<'a>(files: impl IntoIterator<Item = &'a Path>) -> Self {
        let named = files
            .into_iter()
            .filter_map(Path::parent)
            .filter(|folder| folder.file_name().is_some() || folder.is_absolute() && folder.parent().is_some());
        let mut folders = Vec::from_iter(named.map(|folder| format!("{}{MAIN_SEPARATOR}", folder.display())));
        folders.sort_by(|a, b| b.cmp(a));
        folders.dedup();
        Self(folders)
    }

    pub fn left_out_of(&self, message: &str) -> String {
        self.0.iter().fold(message.into(), |message, folder| message.replace(folder, ""))
    }
}
