//! The connected pieces of each B-spline's support within Ω. The spline has a copy on each, so none spans a gap.

use std::array::from_fn;
use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::{Element, Mesh};
use crate::geometry::Part;
use crate::math::{connected_pieces, indices};

pub(super) struct Supports(HashMap<Element, Vec<Piece>>);

struct Piece {
    /// In order; left empty if the support has no other piece.
    places: Vec<usize>,
    /// Whether it reaches into an element that is coarser than its spline.
    meets_coarser: bool,
}

impl Supports {
    /// Of the B-splines that each element has at its own level.
    pub fn new(mesh: &Mesh) -> Self {
        let on = |&element: &Element| indices([3; 3]).map(move |step| element.shifted(step));
        let splines: HashSet<Element> = mesh.elements.iter().flat_map(on).collect();
        let ancestors = |&element: &Element| (1..=element.level).map(move |levels| element.ancestor(levels));
        let refined: HashSet<Element> = mesh.elements.iter().flat_map(ancestors).collect();
        let contacts = contacts(mesh);
        let pieces = |spline: Element| {
            let places = covered(mesh, &refined, spline);
            let place_within = |place: &usize| places.binary_search(place).ok();
            let neighbours = |k: usize| contacts[places[k]].iter().filter_map(place_within).collect();
            let is_cut = places.iter().any(|&place| mesh.parts[place].is_some());
            let pieces =
                if is_cut { connected_pieces(places.len(), neighbours) } else { vec![(0..places.len()).collect()] };
            let is_split = pieces.len() > 1;
            let piece = |mut members: Vec<usize>| {
                members.sort_unstable();
                Piece {
                    meets_coarser: members.iter().any(|&k| mesh.elements[places[k]].level < spline.level),
                    places: members.iter().filter(|_| is_split).map(|&k| places[k]).collect(),
                }
            };
            (spline, pieces.into_iter().map(piece).collect())
        };
        Self(splines.into_par_iter().map(pieces).collect())
    }

    pub fn is_any_split(&self) -> bool {
        self.0.values().any(|pieces| pieces.len() > 1)
    }

    /// Which copy of a spline covers a place of its support.
    pub fn copy_at(&self, spline: Element, place: usize) -> usize {
        let holds = |piece: &Piece| piece.places.binary_search(&place).is_ok();
        self.0.get(&spline).and_then(|pieces| pieces.iter().position(holds)).unwrap_or(0)
    }

    pub fn meets_coarser(&self, spline: Element, copy: usize) -> bool {
        self.0[&spline][copy].meets_coarser
    }
}

/// The places in a spline's support, in order.
fn covered(mesh: &Mesh, refined: &HashSet<Element>, spline: Element) -> Vec<usize> {
    let cell = |step: [usize; 3]| {
        let [i, j, k] = from_fn(|axis| spline.index[axis].checked_sub(step[axis] as u32));
        Some(Element { level: spline.level, index: [i?, j?, k?] })
    };
    let mut pending: Vec<Element> = indices([3; 3]).filter_map(cell).collect();
    let mut places = Vec::new();
    while let Some(cell) = pending.pop() {
        if refined.contains(&cell) { pending.extend(cell.children()) } else { places.extend(mesh.holders(cell)) }
    }
    places.sort_unstable();
    places.dedup();
    places
}

/// For each place, those that its piece of Ω goes on into through a face.
fn contacts(mesh: &Mesh) -> Vec<Vec<usize>> {
    let mut contacts = vec![Vec::new(); mesh.elements.len()];
    for (place, &element) in mesh.elements.iter().enumerate().filter(|_| mesh.keeps_gaps) {
        for (axis, step) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let mut beside = element;
            let Some(index) = element.index[axis].checked_add_signed(step) else { continue };
            beside.index[axis] = index;
            // Each contact is found once: from the finer side, or else from the lower.
            for other in mesh.holders(beside).filter(|&other| step > 0 || mesh.elements[other].level < element.level) {
                if touch(mesh.parts[place].as_ref(), mesh.parts[other].as_ref(), axis, step > 0) {
                    contacts[place].push(other);
                    contacts[other].push(place);
                }
            }
        }
    }
    contacts
}

/// Whether two pieces share a node of the first one's lower or upper face. Only the finest elements are cut.
fn touch(own: Option<&Part>, other: Option<&Part>, axis: usize, is_upper: bool) -> bool {
    match (own, other) {
        (Some(own), Some(other)) => {
            own.on_face(axis, is_upper).zip(other.on_face(axis, !is_upper)).any(|(a, b)| a && b)
        }
        (Some(own), None) => own.on_face(axis, is_upper).any(|holds| holds),
        (None, Some(other)) => other.on_face(axis, !is_upper).any(|holds| holds),
        (None, None) => true,
    }
}
