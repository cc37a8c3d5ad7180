//! The linearised stage equations, solved by factoring them.
//!
//! Coupled stages each have a Jacobian of their own, so they do not fall apart as they do in Newton's method.
//! They are numbered unknown by unknown, which keeps a band a band. The adjoint assembles the transpose.

use ndarray::ArrayView2;

use super::matrices::{Matrices, Which};
use super::{At, VariationalSystem};
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Lu, MassFactors, Matrix, Pattern, Structure, all_finite, axpy, norm1};
use crate::operators::parametric::Parametric;
use crate::tableau::Part;

/// From this many entries a column, old factors and a few corrections are cheaper than new factors.
const COSTLY: usize = 48;

/// Mᵢ Σ Wᵢⱼ xⱼ − λ Jᵢ xᵢ = bᵢ.
#[derive(Clone, Copy)]
pub(super) struct Stages<'a> {
    pub part: Part,
    pub points: &'a [At<'a>],
    pub lambda: f64,
    pub weights: ArrayView2<'a, f64>,
    /// A lower triangular stand-in for the weights.
    pub triangle: ArrayView2<'a, f64>,
}

/// The matrix of so many stages.
struct Block {
    stages: usize,
    matrix: Matrix,
    places: Places,
    /// The places of the entries in Dirichlet rows and columns, each with the identity's value there.
    dirichlet: Vec<(usize, f64)>,
    /// The stamp and λ for which it is assembled.
    assembled: (u64, f64),
    lu: Lu<f64>,
    /// The entries that were factored, and whether they are the present ones.
    factored: Vec<f64>,
    current: bool,
}

#[derive(Default)]
pub(super) struct Direct {
    blocks: Vec<Block>,
    /// The inverse of M, and the factors for the algebraic unknowns, each with its stamp.
    mass: Option<(MassFactors, u64)>,
    algebraic: Option<(Lu<f64>, u64)>,
}

impl Direct {
    pub fn forget(&mut self) {
        (self.mass, self.algebraic) = (None, None);
        for block in &mut self.blocks {
            block.assembled.0 = 0;
            block.factored.clear();
        }
    }
}

impl Matrices {
    /// Zeros in the shape of the coupled matrix, or of its transpose.
    fn block_shape(&self, stages: usize, transposed: bool) -> Option<Matrix> {
        let structure = match &self.structure {
            Structure::Dense => Structure::Dense,
            &Structure::Banded { lower, upper } => {
                let (lower, upper) = if transposed { (upper, lower) } else { (lower, upper) };
                Structure::Banded { lower: stages * (lower + 1) - 1, upper: stages * (upper + 1) - 1 }
            }
            Structure::Sparse(pattern) => {
                let entries = (0..self.size).flat_map(|j| pattern.column(j).iter().map(move |&i| (i, j)));
                let spread =
                    entries.map(|(i, j)| if transposed { (j, i) } else { (i, j) }).flat_map(|(i, j)| {
                        (0..stages * stages).map(move |k| (i * stages + k / stages, j * stages + k % stages))
                    });
                Structure::Sparse(Pattern::new(self.size * stages, spread).ok()?)
            }
        };
        Matrix::zeros(self.size * stages, &structure).ok()
    }
}

/// Where the entries of one stage's matrices go in the matrix of all stages.
struct Places {
    /// For each pair of stages, row by row: the place of an entry and its place there, and those of the diagonal.
    entries: Vec<Vec<[u32; 2]>>,
    diagonals: Vec<Vec<u32>>,
}

impl Places {
    /// A matrix has fewer than 2³¹ places.
    fn new(one: &Matrix, all: &Matrix, stages: usize, transposed: bool) -> Option<Self> {
        let place = |pair: usize, row: usize, column: usize| {
            let (row, column) = (row * stages + pair / stages, column * stages + pair % stages);
            Some(if transposed { all.place(column, row) } else { all.place(row, column) }? as u32)
        };
        let entries = |pair| -> Option<Vec<_>> {
            let entries = (0..one.size()).flat_map(|j| one.column(j).map(move |(i, from)| (i, j, from)));
            entries.map(|(i, j, from)| Some([from as u32, place(pair, i, j)?])).collect()
        };
        let diagonal = |pair| (0..one.size()).map(|k| place(pair, k, k)).collect::<Option<Vec<_>>>();
        let pairs = 0..stages * stages;
        let entries = pairs.clone().map(entries).collect::<Option<_>>()?;
        Some(Self { entries, diagonals: pairs.map(diagonal).collect::<Option<_>>()? })
    }

    /// Adds `weight` times a matrix, or the identity, to the block of a pair of stages.
    fn add(&self, matrix: Option<&Matrix>, weight: f64, pair: usize, out: &mut [f64]) {
        match matrix {
            Some(Matrix { values, .. }) => self.entries[pair]
                .iter()
                .for_each(|&[from, to]| out[to as usize] += weight * values[from as usize]),
            None => self.diagonals[pair].iter().for_each(|&to| out[to as usize] += weight),
        }
    }
}

impl Block {
    fn new(matrices: &Matrices, stages: usize, transposed: bool, dirichlet: &[usize]) -> Option<Self> {
        let matrix = matrices.block_shape(stages, transposed)?;
        let unknowns: Vec<usize> = dirichlet.iter().flat_map(|&k| k * stages..(k + 1) * stages).collect();
        // Their entries of the solution are zero, so their columns do not matter, except to the pivots.
        let mut dirichlet = matrix.identity_rows(&unknowns);
        for &column in &unknowns {
            dirichlet.extend(matrix.column(column).map(|(row, place)| (place, f64::from(row == column))));
        }
        let lu = Lu::new(&matrix)?;
        let places = Places::new(&matrices.block_shape(1, false)?, &matrix, stages, transposed)?;
        Some(Self {
            stages,
            matrix,
            places,
            dirichlet,
            assembled: (0, 0.0),
            lu,
            factored: Vec::new(),
            current: false,
        })
    }

    fn solve(&mut self, x: &mut [f64]) -> Outcome {
        let costly = self.matrix.values.len() >= COSTLY * x.len();
        if !self.current && costly && !self.factored.is_empty() && self.correct(x) {
            return Ok(());
        }
        if !self.current {
            self.factored.clear();
            if !all_finite(&self.matrix.values) {
                return fail(Cause::NonFinite);
            }
            if !self.lu.factor(&self.matrix, &self.matrix.values) {
                return fail(Cause::Singular { matrix: "linearised stage equation" });
            }
            self.factored.extend_from_slice(&self.matrix.values);
            self.current = true;
        }
        self.lu.solve(x);
        Ok(())
    }

    /// Solves to round-off by corrections with the old factors, if they converge fast. Otherwise `b` is untouched.
    fn correct(&mut self, b: &mut [f64]) -> bool {
        let (mut x, mut change, mut last) = (vec![0.0; b.len()], b.to_vec(), f64::INFINITY);
        for _ in 0..8 {
            self.lu.solve(&mut change);
            axpy(1.0, &change, &mut x);
            let size = norm1(&change);
            if size <= 1e-14 * norm1(&x) {
                b.copy_from_slice(&x);
                return true;
            }
            if size.is_nan() || size >= 0.02 * last {
                break;
            }
            last = size;
            change.copy_from_slice(b);
            self.matrix.add_product(false, -1.0, &x, &mut change);
        }
        false
    }
}

const NO_ROOM: Cause = Cause::OutOfMemory { what: "linearised stage equations" };

impl VariationalSystem {
    /// Solves in place. The stages lie one after another in `x`, and their Dirichlet entries are zero.
    pub(super) fn solve_directly(
        &mut self,
        solver: &mut dyn Parametric,
        stages: Stages,
        x: &mut [f64],
    ) -> Outcome {
        let (count, n) = (stages.points.len(), self.system.equation().size);
        if stages.lambda == 0.0 {
            self.invert_mass(solver, stages.points[0])?;
            self.direct.mass.iter_mut().for_each(|(inverse, _)| inverse.solve(x));
            return Ok(());
        }
        let mut block = match self.direct.blocks.iter().position(|block| block.stages == count) {
            Some(place) => self.direct.blocks.swap_remove(place),
            None => {
                let dirichlet = self.system.equation().dirichlet_unknowns();
                let new = |matrices| Block::new(matrices, count, self.transposed, dirichlet);
                self.matrices.as_ref().and_then(new).ok_or(NO_ROOM)?
            }
        };
        if block.assembled != (stages.points[0].stamp, stages.lambda) {
            self.assemble(solver, stages, &mut block)?;
            block.dirichlet.iter().for_each(|&(place, value)| block.matrix.values[place] = value);
            block.assembled = (stages.points[0].stamp, stages.lambda);
            block.current = block.factored == block.matrix.values;
        }
        if count == 1 {
            block.solve(x)?;
        } else {
            let mut mixed = self.system.workspace().take_of(x.len());
            (0..count).for_each(|i| (0..n).for_each(|k| mixed[k * count + i] = x[i * n + k]));
            block.solve(&mut mixed)?;
            (0..count).for_each(|i| (0..n).for_each(|k| x[i * n + k] = mixed[k * count + i]));
            self.system.workspace().give([mixed]);
        }
        self.direct.blocks.push(block);
        Ok(())
    }

    fn assemble(&mut self, solver: &mut dyn Parametric, stages: Stages, block: &mut Block) -> Outcome {
        let (count, places, out) = (block.stages, &block.places, &mut block.matrix.values);
        out.fill(0.0);
        for (i, &at) in stages.points.iter().enumerate() {
            for term in self.terms(stages.part) {
                places.add(
                    Some(self.matrix(solver, Which::Jacobian(term), at)?),
                    -stages.lambda,
                    i * count + i,
                    out,
                );
            }
            let mass = if self.system.equation().mass.is_some() {
                Some(self.matrix(solver, Which::Mass, at)?)
            } else {
                None
            };
            for (j, &weight) in stages.weights.row(i).iter().enumerate() {
                places.add(mass, weight, i * count + j, out);
            }
        }
        Ok(())
    }

    /// The sum of these matrices at a point, transposed for the adjoint.
    fn oriented(
        &mut self,
        solver: &mut dyn Parametric,
        parts: impl IntoIterator<Item = Which>,
        at: At,
    ) -> Outcome<Matrix> {
        let transposed = self.transposed;
        let shape = self.matrices.as_ref().and_then(|matrices| matrices.block_shape(1, transposed));
        let mut sum = shape.ok_or(NO_ROOM)?;
        for which in parts {
            for (row, column, value) in self.matrix(solver, which, at)?.non_zeros() {
                let (row, column) = if transposed { (column, row) } else { (row, column) };
                sum.add(row, column, value);
            }
        }
        Ok(sum)
    }

    /// The inverse of M on the differential unknowns, with its null spaces.
    pub(super) fn invert_mass(&mut self, solver: &mut dyn Parametric, at: At) -> Outcome<&MassFactors> {
        let stamp = self.stamp_of(Which::Mass, at);
        let inverse = match self.direct.mass.take() {
            Some((inverse, kept)) if kept == stamp => inverse,
            _ => {
                let mass = self.oriented(solver, [Which::Mass], at)?;
                MassFactors::new(&mass, self.system.equation().dirichlet_unknowns())?
            }
        };
        Ok(&self.direct.mass.insert((inverse, stamp)).0)
    }

    /// Turns a change `x` of f into the change of the algebraic unknowns that keeps their equations satisfied.
    pub(super) fn solve_algebraic(&mut self, solver: &mut dyn Parametric, at: At, x: &mut [f64]) -> Outcome {
        if self.direct.algebraic.as_ref().is_none_or(|(_, stamp)| *stamp != at.stamp) {
            let jacobian = self.oriented(solver, self.terms(Part::Whole).map(Which::Jacobian), at)?;
            let lu = self.invert_mass(solver, at)?.constraint_factors(&jacobian);
            let singular = Cause::Singular { matrix: "Jacobian of the algebraic equations" };
            self.direct.algebraic = Some((lu.ok_or(singular)?, at.stamp));
        }
        let mut work = self.system.workspace().take();
        if let Direct { mass: Some((mass, _)), algebraic: Some((lu, _)), .. } = &mut self.direct {
            mass.solve_algebraic(lu, x, &mut work);
        }
        self.system.workspace().give([work]);
        Ok(())
    }
}
