//! The weak forms, element by element: continuous Galerkin, upwind advection and LDG diffusion.

use std::cmp::{Reverse, max_by_key};

use ndarray::{Array2, ArrayView1, Axis, s};

use super::blocks::Blocks;
use super::functions::{BoundaryData, Evaluate, Function};
use super::grid::Grid;
use super::inverse::invert;
use super::mesh::{Point, Side, dot};
use super::reference::trace_table;
use super::space::{Dof, Neighbour, Projection, Space};
use super::{HpError, Result};

/// The LDG switch: û comes from the element that this direction leaves, and the flux from the one that it enters
/// (Cockburn and Shu 1998). Its slope is the golden section, so no common mesh has edges parallel to it.
const LDG_SWITCH: Point = [1.0, 0.618_033_988_749_895];

/// The term ε ∇·(D ∇u), with D diagonal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Diffusion {
    pub epsilon: f64,
    pub tensor: Point,
    /// The LDG penalty on jumps is this × ε n·Dn / h.
    pub penalty: f64,
}

/// The weak form L y + b(t) of some terms.
#[derive(Default)]
pub(super) struct WeakForm {
    /// L, with one block for each variable and element, or none at all.
    pub blocks: Blocks,
    /// b(t).
    pub boundary_data: Vec<BoundaryData>,
}

/// Aᵀ diag(w) B.
fn inner(a: &Array2<f64>, weights: &[f64], b: &Array2<f64>) -> Array2<f64> {
    a.t().dot(&(b * &ArrayView1::from(weights).insert_axis(Axis(1))))
}

/// Appends an element's matrix to `blocks`, with the signs and the global indices of its modes.
fn push_block(blocks: &mut Blocks, dofs: &[Dof], mut matrix: Array2<f64>) {
    matrix.indexed_iter_mut().for_each(|((i, j), value)| *value *= dofs[i].sign * dofs[j].sign);
    let unknowns: Vec<usize> = dofs.iter().map(|dof| dof.unknown).collect();
    blocks.push([&unknowns; 2], matrix.view(), |_, _, value| value != 0.0);
}

/// The order of the blocks of a matrix: all elements for one variable, then for the next.
fn each_element<'a>(grid: &Grid, spaces: &'a [Space]) -> impl Iterator<Item = (&'a Space, usize)> {
    spaces.iter().flat_map(|space| grid.elements().map(move |element| (space, element)))
}

/// The mass matrix.
pub(super) fn mass(grid: &Grid, spaces: &[Space]) -> Blocks {
    let mut mass = Blocks::default();
    for (space, element) in each_element(grid, spaces) {
        let values = grid.references[element].values();
        let matrix = inner(&values, &grid.weights[grid.range(element)], &values);
        push_block(&mut mass, &space.dofs[element], matrix);
    }
    mass
}

/// A side of an element, with its quadrature.
struct Face {
    side: Side,
    neighbour: Neighbour,
    normal: Point,
    length: f64,
    /// Whether LDG takes û from this element. Of two that share a side, exactly one does.
    supplies_u_hat: bool,
    /// The quadrature points, as coordinates in [−1, 1] along the side.
    positions: Vec<f64>,
    points: Vec<Point>,
    weights: Vec<f64>,
}

impl Face {
    fn new(grid: &Grid, space: &Space, side: Side) -> Self {
        let neighbour = space.neighbours[side.element][side.index];
        let rule_of = |side: Side| {
            let expansion = grid.expansion(side.element);
            expansion.rules[expansion.direction(side.index)]
        };
        let own = rule_of(side);
        let rule = match neighbour {
            // Both elements use the same rule, so that the flux is conservative.
            Neighbour::Element(other) => max_by_key(own, rule_of(other), |&rule| (rule.len(), rule)),
            // Dirichlet data is interpolated at the vertices, so they must be among the points.
            _ if space.projection == Projection::Continuous => own.with_ends(),
            _ => own,
        };
        let nodes = if grid.mesh.dimension == 1 { &[(0.0, 2.0)] } else { &grid.rules[&rule][..] };
        let (normal, length) = grid.mesh.normal(side);
        let [a, b] = grid.mesh.ends(side);
        let point = |s: f64| [0, 1].map(|d| 0.5 * ((1.0 - s) * a[d] + (1.0 + s) * b[d]));
        let positions = nodes.iter().map(|&(s, _)| s).collect();
        let points = nodes.iter().map(|&(s, _)| point(s)).collect();
        let weights = nodes.iter().map(|&(_, weight)| 0.5 * length * weight).collect();
        let rank = |side: Side| (dot(grid.mesh.normal(side).0, LDG_SWITCH), side);
        let supplies_u_hat = matches!(neighbour, Neighbour::Element(other) if rank(side) > rank(other));
        Self { side, neighbour, normal, length, supplies_u_hat, positions, points, weights }
    }

    /// The `modes` × points matrix that takes values at the points to the coefficients of the trace. The vertex
    /// modes interpolate, and the edge modes are the L2 projection of the remainder.
    fn projection(&self, modes: usize) -> Result<Array2<f64>> {
        let table = trace_table(modes, self.positions.iter().copied());
        let mut fit = Array2::zeros((modes, self.points.len()));
        fit[[0, 0]] = 1.0;
        if modes > 1 {
            fit[[1, self.points.len() - 1]] = 1.0;
        }
        if modes > 2 {
            let edge = table.slice(s![.., 2..]).to_owned();
            let rest = Array2::eye(self.points.len()) - table.dot(&fit);
            let mass = inner(&edge, &self.weights, &edge);
            fit.slice_mut(s![2.., ..]).assign(&invert(mass.view())?.dot(&inner(&edge, &self.weights, &rest)));
        }
        Ok(fit)
    }
}

/// An element with the traces of its neighbours. Its methods add a term to a square matrix, with a column for each
/// of its own modes, then each trace mode of a neighbour, then each quadrature point that has boundary data.
struct Patch<'a> {
    projection: Projection,
    points: &'a [Point],
    weights: &'a [f64],
    /// The element's own modes and their gradients, as points × modes.
    values: Array2<f64>,
    gradients: Vec<Array2<f64>>,
    /// The degree of freedom of each column that is a mode.
    dofs: Vec<Dof>,
    /// The boundary function and the point of each remaining column.
    data: Vec<(usize, Point)>,
    /// Each side with two tables, points × columns: the interior trace `u_int`, and the exterior trace or data `u_ext`.
    faces: Vec<(Face, Array2<f64>, Array2<f64>)>,
}

impl<'a> Patch<'a> {
    fn new(grid: &'a Grid, space: &Space, element: usize) -> Self {
        let matters = |side: &Side| {
            let neighbour = space.neighbours[element][side.index];
            space.projection == Projection::Discontinuous || matches!(neighbour, Neighbour::Neumann(_))
        };
        let sides = grid.mesh.sides(element).filter(matters);
        let mut faces: Vec<Face> = sides.map(|side| Face::new(grid, space, side)).collect();
        // Shared sides come first, so that the columns of modes precede those of boundary data.
        faces.sort_by_key(|face| !matches!(face.neighbour, Neighbour::Element(_)));
        let mut dofs = space.dofs[element].clone();
        let mut data = Vec::new();
        let mut exterior = Vec::new();
        for face in &faces {
            let start = dofs.len() + data.len();
            let table = match face.neighbour {
                Neighbour::Element(other) => {
                    dofs.extend(space.trace(grid, other));
                    trace_table(dofs.len() - start, face.positions.iter().map(|s| -s))
                }
                Neighbour::Dirichlet(function) | Neighbour::Neumann(function) => {
                    data.extend(face.points.iter().map(|&point| (function, point)));
                    Array2::eye(face.points.len())
                }
                Neighbour::NoCondition => Array2::zeros((face.points.len(), 0)),
            };
            exterior.push(((start..start + table.ncols()).collect(), table));
        }
        // Places the columns of a table among all columns of the patch.
        let spread = |(columns, table): (Vec<usize>, Array2<f64>)| {
            let mut wide = Array2::zeros((table.nrows(), dofs.len() + data.len()));
            for (&j, column) in columns.iter().zip(table.columns()) {
                wide.column_mut(j).assign(&column);
            }
            wide
        };
        let with_tables = |(face, exterior): (Face, _)| {
            let modes = grid.expansion(element).trace(face.side.index);
            let table = trace_table(modes.len(), face.positions.iter().copied());
            (face, spread((modes, table)), spread(exterior))
        };
        let faces = faces.into_iter().zip(exterior).map(with_tables).collect();
        let range = grid.range(element);
        let (points, weights) = (&grid.points[range.clone()], &grid.weights[range]);
        let values = grid.references[element].values();
        let gradients = grid.gradients(element);
        Self { projection: space.projection, points, weights, values, gradients, dofs, data, faces }
    }

    /// −∫ v a·∇u if continuous; otherwise ∫ ∇v·a u − ∮ v a·n û, with û from upwind.
    fn add_advection(&self, velocity: &dyn Fn(Point) -> Point, matrix: &mut Array2<f64>) {
        let n = self.values.ncols();
        // a·∇φ at each point, for each mode φ.
        let mut advected = Array2::zeros(self.values.dim());
        for (k, &point) in self.points.iter().enumerate() {
            for (gradient, a) in self.gradients.iter().zip(velocity(point)) {
                advected.row_mut(k).scaled_add(a, &gradient.row(k));
            }
        }
        let volume = inner(&self.values, self.weights, &advected);
        if self.projection == Projection::Continuous {
            return matrix.slice_mut(s![..n, ..n]).scaled_add(-1.0, &volume);
        }
        matrix.slice_mut(s![..n, ..n]).scaled_add(1.0, &volume.t());
        for (face, u_int, u_ext) in &self.faces {
            // a·n times the quadrature weights.
            let nodes = face.points.iter().zip(&face.weights);
            let flux: Vec<f64> = nodes.map(|(&x, weight)| weight * dot(velocity(x), face.normal)).collect();
            *matrix -= &inner(u_int, &flux, u_int);
            if matches!(face.neighbour, Neighbour::Element(_) | Neighbour::Dirichlet(_)) {
                let inflow: Vec<f64> = flux.iter().map(|flux| flux.min(0.0)).collect();
                *matrix -= &inner(u_int, &inflow, &(u_ext - u_int));
            }
        }
    }

    /// −∫ ε Gv·D Gu + ∮ ε v g on Neumann sides. If continuous, G is the gradient. Otherwise it is the LDG
    /// gradient, ∫ w Gu = ∫ w ∇u + ∮ w n (û − u), and jumps are penalised.
    fn add_diffusion(&self, diffusion: Diffusion, matrix: &mut Array2<f64>) -> Result<()> {
        let Diffusion { epsilon, tensor, penalty } = diffusion;
        let n = self.values.ncols();
        let mut jumps = Vec::new();
        for (face, u_int, u_ext) in &self.faces {
            match face.neighbour {
                Neighbour::Neumann(_) => matrix.scaled_add(epsilon, &inner(u_int, &face.weights, u_ext)),
                Neighbour::Element(_) if face.supplies_u_hat => {}
                Neighbour::Element(_) | Neighbour::Dirichlet(_) => jumps.push((face, u_int, u_ext - u_int)),
                Neighbour::NoCondition => {}
            }
        }
        if self.projection == Projection::Continuous {
            for (gradient, d) in self.gradients.iter().zip(tensor) {
                let stiffness = inner(gradient, self.weights, gradient);
                matrix.slice_mut(s![..n, ..n]).scaled_add(-epsilon * d, &stiffness);
            }
            return Ok(());
        }
        let inverse_mass = invert(inner(&self.values, self.weights, &self.values).view())?;
        for (d, derivatives) in self.gradients.iter().enumerate() {
            let mut gradient = Array2::zeros((n, matrix.ncols()));
            gradient.slice_mut(s![.., ..n]).assign(&inner(&self.values, self.weights, derivatives));
            for (face, u_int, jump) in &jumps {
                gradient.scaled_add(face.normal[d], &inner(u_int, &face.weights, jump).slice(s![..n, ..]));
            }
            matrix.scaled_add(-epsilon * tensor[d], &gradient.t().dot(&inverse_mass.dot(&gradient)));
        }
        // The penalty, with h = area / the length of the side.
        let area: f64 = self.weights.iter().sum();
        for (face, _, jump) in &jumps {
            let diffusivity = epsilon * dot(tensor, face.normal.map(|n| n * n));
            matrix.scaled_add(-penalty * diffusivity * face.length / area, &inner(jump, &face.weights, jump));
        }
        Ok(())
    }
}

/// Assembles the weak form of advection and diffusion. With no `velocity` components there is no advection.
pub(super) fn assemble(
    grid: &Grid,
    spaces: &[Space],
    velocity: &[Function],
    diffusion: Option<Diffusion>,
) -> Result<WeakForm> {
    let mut form = WeakForm::default();
    if velocity.is_empty() && diffusion.is_none() {
        return Ok(form);
    }
    for (space, element) in each_element(grid, spaces) {
        let patch = Patch::new(grid, space, element);
        let Patch { dofs, data, .. } = &patch;
        let mut matrix = Array2::zeros([dofs.len() + data.len(); 2]);
        if !velocity.is_empty() {
            let component = |d: usize, x| velocity.get(d).map_or(0.0, |a| a.at(Evaluate::Value, x, 0.0));
            patch.add_advection(&|x| [component(0, x), component(1, x)], &mut matrix);
        }
        if let Some(diffusion) = diffusion {
            patch.add_diffusion(diffusion, &mut matrix)?;
        }
        if !matrix.iter().all(|value| value.is_finite()) {
            let id = grid.mesh.elements[element].id;
            return Err(HpError::NotFinite(format!("the velocity or the diffusivity on element {id}")));
        }
        let n = dofs.len();
        push_block(&mut form.blocks, dofs, matrix.slice(s![..n, ..n]).to_owned());
        for (&(function, point), column) in data.iter().zip(matrix.slice(s![..n, n..]).columns()) {
            let weights = dofs.iter().zip(column).map(|(dof, value)| (dof.unknown, dof.sign * value));
            let weights = weights.filter(|&(_, weight)| weight != 0.0).collect();
            form.boundary_data.push(BoundaryData { function, point, weights });
        }
    }
    form.boundary_data.retain(|data| !data.weights.is_empty());
    Ok(form)
}

/// The Dirichlet unknowns of continuous spaces, and the map from the boundary functions to their values. The
/// indices in its weights are positions in the list of those unknowns.
pub(super) fn dirichlet(grid: &Grid, spaces: &[Space]) -> Result<(Vec<usize>, Vec<BoundaryData>)> {
    let mut sides = Vec::new();
    for space in spaces.iter().filter(|space| space.projection == Projection::Continuous) {
        for side in grid.mesh.all_sides() {
            if let Neighbour::Dirichlet(function) = space.neighbours[side.element][side.index] {
                sides.push((function, space, side));
            }
        }
    }
    // Where two regions meet, the later one gives the value.
    sides.sort_by_key(|&(function, ..)| Reverse(function));
    let (mut unknowns, mut boundary_data) = (Vec::new(), Vec::new());
    let mut taken = std::collections::HashSet::new();
    for (function, space, side) in sides {
        let face = Face::new(grid, space, side);
        let dofs = space.trace(grid, side);
        let mut rows = Vec::new();
        for (row, dof) in dofs.iter().enumerate() {
            if taken.insert(dof.unknown) {
                rows.push((row, unknowns.len()));
                unknowns.push(dof.unknown);
            }
        }
        for (&point, column) in face.points.iter().zip(face.projection(dofs.len())?.columns()) {
            let weights = rows.iter().map(|&(row, i)| (i, column[row])).filter(|&(_, weight)| weight != 0.0);
            boundary_data.push(BoundaryData { function, point, weights: weights.collect() });
        }
    }
    Ok((unknowns, boundary_data))
}
