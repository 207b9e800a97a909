//! From ū and g to flows through the faces that leave no cell more than they bring.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;

use crate::Result;
use crate::geometry::cells::CutCells;
use crate::ops::voxels::{Network, Potential};
use crate::ops::{Accuracy, FieldSpace, Places};

#[derive(Debug)]
pub(super) struct VelocityCorrection {
    faces: Arc<Network>,
    conductances: Tensor<1>,
    /// For each face: the components of ū along its axis in its two cells, and half its area.
    components: [Places; 2],
    half_areas: Tensor<1>,
    /// The connected piece of each cell, and of each patch.
    pieces: Places,
    pieces_of_patches: Places,
    areas: Tensor<1>,
    /// For each patch: its share of its piece's surface.
    shares: Tensor<1>,
    potential: Arc<Potential>,
    /// From ū to its normal part at each patch: the components that it reads, their weights, and the patch of each.
    normal_parts: OnceLock<(Places, Tensor<1>, Places)>,
    space: FieldSpace,
    cells: Arc<CutCells>,
}

impl VelocityCorrection {
    pub fn new(space: &FieldSpace, cells: &Arc<CutCells>, faces: &Arc<Network>, conductances: &Tensor<1>) -> Self {
        let engine = &space.engine;
        let (numbers, count) = cells.pieces();
        let pieces_of_patches = Places::new(engine, cells.patches.iter().map(|patch| numbers[patch.cell]), count);
        let pieces = Places::new(engine, numbers, count);
        let areas = Vec::from_iter(cells.patches.iter().map(|patch| patch.area));
        let totals = pieces_of_patches.picked(&pieces_of_patches.summed(&areas));
        let component = |end: &Places| {
            let places = end.iter().zip(cells.faces()).map(|(cell, (_, axis))| axis * space.size + cell);
            Places::new(engine, places, 3 * space.size)
        };
        Self {
            faces: faces.clone(),
            conductances: conductances.clone(),
            components: faces.ends.each_ref().map(component),
            half_areas: space
                .tensor(Vec::from_iter(cells.faces().map(|(cell, axis)| 0.5 * cells.apertures[cell][axis]))),
            potential: Arc::new(Potential::new(faces, &pieces)),
            pieces,
            pieces_of_patches,
            shares: space.tensor(Vec::from_iter(areas.iter().zip(totals).map(|(area, total)| area / total))),
            areas: space.tensor(areas),
            normal_parts: OnceLock::new(),
            space: space.clone(),
            cells: cells.clone(),
        }
    }

    /// A field less its mean over the surface of each piece, in each cell.
    pub fn balanced(&self, field: Tensor<1>) -> Tensor<1> {
        field.clone() - self.pieces.gather(self.means(self.faces.patches.gather(field)))
    }

    /// The same for values at the patches.
    pub fn balanced_on_patches(&self, on_patches: Tensor<1>) -> Tensor<1> {
        on_patches.clone() - self.pieces_of_patches.gather(self.means(on_patches))
    }

    /// ū·n at each patch. ū is carried from the cell's node to the patch's centre along its own slopes, so that a flow along
    /// a curved surface does not leak through it.
    pub fn normal_part(&self, velocity: &[Tensor<1>; 3]) -> Tensor<1> {
        let (components, weights, patches) = self.normal_parts.get_or_init(|| {
            let Self { cells, space, .. } = self;
            let mut terms = Vec::new();
            for (number, patch) in cells.patches.iter().enumerate() {
                let mut shares = vec![(patch.cell, 1.0)];
                for axis in 0..3 {
                    let [before, after] = cells.neighbours(patch.cell, axis).map(|other| other.unwrap_or(patch.cell));
                    let distance =
                        (cells.nodes[after][axis] - cells.nodes[before][axis]).max(cells.sites.spacing[axis]);
                    let share = (patch.centre[axis] - cells.nodes[patch.cell][axis]) / distance;
                    shares.extend([(before, -share), (after, share)].into_iter().filter(|_| before != after));
                }
                for axis in (0..3).filter(|&axis| patch.normal[axis] != 0.0) {
                    let term =
                        |&(cell, share): &(usize, f64)| (axis * space.size + cell, share * patch.normal[axis], number);
                    terms.extend(shares.iter().map(term));
                }
            }
            (
                Places::new(&space.engine, terms.iter().map(|term| term.0), 3 * space.size),
                space.tensor(Vec::from_iter(terms.iter().map(|term| term.1))),
                Places::new(&space.engine, terms.iter().map(|term| term.2), cells.patches.len()),
            )
        });
        patches.scatter(components.gather(Tensor::cat(velocity.to_vec(), 0)) * weights.clone())
    }

    /// The flow of u = ū + ∇φ through each face, in mm³/min, where `through_flow` is balanced and on the patches.
    /// `None` if there is neither that nor ū.
    pub fn flows(
        &self,
        velocity: Option<[Tensor<1>; 3]>,
        through_flow: Option<Tensor<1>>,
        accuracy: Accuracy,
    ) -> Result<Option<Tensor<1>>> {
        let given = velocity.map(|velocity| {
            let velocity = Tensor::cat(velocity.into(), 0);
            let [first, second] = self.components.each_ref().map(|places| places.gather(velocity.clone()));
            (first + second) * self.half_areas.clone()
        });
        let through_faces = given.clone().map(|flows| self.faces.divergence(flows));
        let through_surface = through_flow.map(|flow| self.faces.patches.scatter(flow * self.areas.clone()));
        let Some(excess) = through_faces.into_iter().chain(through_surface).reduce(|sum, term| sum + term) else {
            return Ok(None);
        };
        let correction = self.faces.drop_along(self.potential.solve(-excess, accuracy)?) * self.conductances.clone();
        Ok(Some(given.into_iter().fold(correction, |sum, term| sum + term)))
    }

    /// The velocity in each cell, as the mean over its open faces along each axis.
    pub fn velocities(&self, flows: Tensor<1>) -> [Tensor<1>; 3] {
        let in_cells = |on_faces: Tensor<1>| {
            let [first, second] = self.components.each_ref().map(|places| places.scatter(on_faces.clone()));
            first + second
        };
        let areas = in_cells(self.half_areas.clone() * 2.0).clamp_min(self.space.engine.tiny());
        let components = (in_cells(flows) / areas).chunk(3, 0);
        from_fn(|axis| components[axis].clone())
    }

    fn means(&self, on_patches: Tensor<1>) -> Tensor<1> {
        self.pieces_of_patches.scatter(on_patches * self.shares.clone())
    }
}
