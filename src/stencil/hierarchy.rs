//! Cells and their links in ever larger bins.

use std::collections::HashMap;
use std::sync::Arc;

use super::Layout;
use crate::geometry::cells::Sites;

/// Cells are binned until they are no more than this many.
const COARSEST: usize = 32;

/// One level, which leads to the next.
#[derive(Debug)]
pub(crate) struct Hierarchy {
    pub(super) layout: Arc<Layout>,
    /// The two cells of each.
    pub(super) links: Vec<[usize; 2]>,
    pub(super) bins: Option<Box<Bins>>,
}

#[derive(Debug)]
pub(super) struct Bins {
    pub level: Hierarchy,
    pub count: usize,
    /// The bin of each cell.
    pub parents: Vec<usize>,
    /// The same from slot to slot. An empty one has an empty one.
    pub parent_slots: Arc<[u32]>,
    /// For each link: that between the bins of its cells, unless they share one.
    pub links: Vec<Option<u32>>,
}

impl Hierarchy {
    pub fn new(sites: &Sites, links: Vec<[usize; 2]>, layout: Arc<Layout>) -> Self {
        let bins = (sites.count() > COARSEST).then(|| Box::new(Bins::new(sites, &links, &layout)));
        Self { layout, links, bins }
    }
}

impl Bins {
    fn new(sites: &Sites, links: &[[usize; 2]], layout: &Layout) -> Self {
        let (binned, parents) = sites.binned();
        let mut between = Vec::new();
        let mut numbers = HashMap::new();
        let mut number_of = |[a, b]: [usize; 2]| {
            *numbers.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                between.push([a, b]);
                between.len() as u32 - 1
            })
        };
        let of_link =
            |link: &[usize; 2]| Some(link.map(|cell| parents[cell])).filter(|[a, b]| a != b).map(&mut number_of);
        let links = links.iter().map(of_link).collect();
        let coarse = Arc::new(Layout::new(&binned, &between));
        let mut parent_slots = vec![0; layout.size()];
        parents.iter().enumerate().for_each(|(cell, &bin)| parent_slots[layout.slot(cell)] = coarse.slot(bin) as u32);
        let level = Hierarchy::new(&binned, between, coarse);
        Self { level, count: binned.count(), parents, parent_slots: parent_slots.into(), links }
    }
}
