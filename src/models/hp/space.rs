//! The global unknowns of one variable, and the local-to-global map of its modes (Nektar++'s `AssemblyMap`).

use std::ops::Range;

use super::blocks::multiply;
use super::grid::Grid;
use super::mesh::Side;

/// What lies on the other side of an element's side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Neighbour {
    /// Another element, directly or over a periodic boundary.
    Element(Side),
    /// A boundary where u is given, by the boundary function with this index.
    Dirichlet(usize),
    /// A boundary where n·D∇u is given, by the boundary function with this index.
    Neumann(usize),
    /// A boundary without a condition.
    NoCondition,
}

/// Continuous or discontinuous Galerkin: the property `Projection`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Projection {
    Continuous,
    Discontinuous,
}

/// The global degree of freedom of a local mode, whose coefficient is `sign` × `y[unknown]`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dof {
    pub unknown: usize,
    /// ±1, or 0 for a mode that a neighbour of lower order lacks.
    pub sign: f64,
}

/// A finite-element space.
pub(super) struct Space {
    pub projection: Projection,
    /// Indexed by element, then side.
    pub neighbours: Vec<Vec<Neighbour>>,
    /// The local-to-global map, indexed by element, then mode.
    pub dofs: Vec<Vec<Dof>>,
    /// Where its unknowns lie in the state.
    pub unknowns: Range<usize>,
}

impl Space {
    pub fn new(grid: &Grid, projection: Projection, neighbours: Vec<Vec<Neighbour>>, start: usize) -> Self {
        let mut space = Self { projection, neighbours, dofs: Vec::new(), unknowns: start..start };
        let owners = space.periodic_vertices(grid);
        let mut at_vertex = vec![None; owners.len()];
        for element in grid.elements() {
            let mut dofs = Vec::new();
            if projection == Projection::Continuous {
                for &vertex in &grid.mesh.elements[element].vertices {
                    dofs.push(*at_vertex[owners[vertex]].get_or_insert_with(|| space.new_dof()));
                }
                for side in grid.mesh.sides(element) {
                    space.number_edge_modes(grid, side, &mut dofs);
                }
            }
            dofs.resize_with(grid.expansion(element).len(), || space.new_dof());
            space.dofs.push(dofs);
        }
        space
    }

    fn new_dof(&mut self) -> Dof {
        self.unknowns.end += 1;
        Dof { unknown: self.unknowns.end - 1, sign: 1.0 }
    }

    /// Appends the `Dof`s of a side's edge modes. A shared side takes the lower order of its two elements.
    fn number_edge_modes(&mut self, grid: &Grid, side: Side, dofs: &mut Vec<Dof>) {
        let edge_modes = |side: Side| grid.expansion(side.element).edge_modes(side.index);
        let other = match self.neighbours[side.element][side.index] {
            Neighbour::Element(other) => other,
            _ => side,
        };
        for k in 0..edge_modes(side).len() {
            let dof = match edge_modes(other).nth(k) {
                None => Dof { sign: 0.0, ..dofs[0] },
                // The neighbour has numbered this mode. It runs the other way, so odd modes change sign.
                Some(mode) if other < side => {
                    // A periodic element may be its own neighbour, and is not yet in `self.dofs`.
                    let shared = self.dofs.get(other.element).unwrap_or(dofs)[mode];
                    Dof { sign: if k % 2 == 0 { 1.0 } else { -1.0 }, ..shared }
                }
                Some(_) => self.new_dof(),
            };
            dofs.push(dof);
        }
    }

    /// For each vertex, the lowest index among those that periodic boundaries identify with it, by union–find.
    fn periodic_vertices(&self, grid: &Grid) -> Vec<usize> {
        let mesh = &grid.mesh;
        let mut owners: Vec<usize> = (0..mesh.points.len()).collect();
        let root = |owners: &[usize], mut vertex: usize| {
            while owners[vertex] != vertex {
                vertex = owners[vertex];
            }
            vertex
        };
        for side in mesh.all_sides() {
            if let Neighbour::Element(other) = self.neighbours[side.element][side.index] {
                let (a, b) = (root(&owners, mesh.vertices(side)[0]), root(&owners, mesh.vertices(other)[1]));
                owners[a.max(b)] = a.min(b);
            }
        }
        (0..owners.len()).map(|vertex| root(&owners, vertex)).collect()
    }

    /// The degrees of freedom of the modes that are non-zero on a side.
    pub fn trace(&self, grid: &Grid, side: Side) -> Vec<Dof> {
        let modes = grid.expansion(side.element).trace(side.index);
        modes.into_iter().map(|mode| self.dofs[side.element][mode]).collect()
    }

    /// The coefficients of an element's modes.
    pub fn coefficients(&self, element: usize, y: &[f64]) -> impl Iterator<Item = f64> {
        self.dofs[element].iter().map(|dof| dof.sign * y[dof.unknown])
    }

    /// The backward transform: the values of `y` at the quadrature points. `work` must hold an element's modes.
    pub fn evaluate(&self, grid: &Grid, y: &[f64], values: &mut [f64], work: &mut [f64]) {
        for (element, (reference, dofs)) in grid.references.iter().zip(&self.dofs).enumerate() {
            work.iter_mut().zip(self.coefficients(element, y)).for_each(|(work, c)| *work = c);
            let found = multiply(&reference.by_points, &work[..dofs.len()]);
            values[grid.range(element)].iter_mut().zip(found).for_each(|(value, found)| *value = found);
        }
    }

    /// `out`ᵢ += ∫ φᵢ v, given v at the quadrature points. It leaves `values` multiplied by the weights.
    pub fn add_integrals(&self, grid: &Grid, values: &mut [f64], out: &mut [f64]) {
        values.iter_mut().zip(&grid.weights).for_each(|(value, weight)| *value *= weight);
        for (element, (reference, dofs)) in grid.references.iter().zip(&self.dofs).enumerate() {
            let integrals = multiply(&reference.by_modes, &values[grid.range(element)]);
            for (dof, integral) in dofs.iter().zip(integrals) {
                out[dof.unknown] += dof.sign * integral;
            }
        }
    }
}
