//! The linearised stage equations, solved by factoring them.
//!
//! Coupled stages each have a Jacobian of their own, so they do not decouple as they do in Newton's method.
//! They are numbered unknown by unknown, which keeps a band a band. The adjoint assembles the transpose.

use super::matrices::Partial;
use super::products::Products;
use super::{KeyedPoint, Stages};
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Lu, MassFactors, Matrix, Pattern, ScaledLu, Structure, all_finite, axpy, norm1};
use crate::tableau::Part;

/// From this many entries a column, old factors and iterative refinement are cheaper than new factors.
const MIN_ENTRIES_FOR_REFINEMENT: usize = 48;
/// Refinement must reach round-off within so many iterations, and so must converge at least at this rate.
const MAX_REFINEMENTS: usize = 8;
const MAX_REFINEMENT_RATE: f64 = 0.02;
const ROUND_OFF: f64 = 1e-14;

const OUT_OF_MEMORY: Cause = Cause::OutOfMemory { what: "linearised stage equations" };

#[derive(Default)]
pub(super) struct DirectSolver {
    /// One for each number of coupled stages that has occurred.
    blocks: Vec<Block>,
    /// The factors of M, and those for the algebraic unknowns, each with its key.
    mass: Option<(MassFactors, u64)>,
    algebraic: Option<(ScaledLu, u64)>,
}

impl DirectSolver {
    pub fn forget(&mut self) {
        self.mass = None;
        self.algebraic = None;
        for block in &mut self.blocks {
            block.assembled_for = None;
            block.factored.clear();
        }
    }

    /// Solves in place.
    pub fn solve(&mut self, products: &mut Products, stages: Stages, x: &mut [f64]) -> Outcome {
        if stages.lambda == 0.0 {
            self.mass_factors(products, stages.points[0])?.solve(x);
            return Ok(());
        }
        let count = stages.points.len();
        let mut block = match self.blocks.iter().position(|block| block.stages == count) {
            Some(place) => self.blocks.swap_remove(place),
            None => Block::new(products, count).ok_or(OUT_OF_MEMORY)?,
        };
        block.assemble(products, stages)?;
        if count == 1 {
            block.solve(x)?;
        } else {
            let n = products.equation().size;
            let mut interleaved = products.work().take_of(x.len());
            (0..count).for_each(|i| (0..n).for_each(|k| interleaved[k * count + i] = x[i * n + k]));
            block.solve(&mut interleaved)?;
            (0..count).for_each(|i| (0..n).for_each(|k| x[i * n + k] = interleaved[k * count + i]));
            products.work().give([interleaved]);
        }
        self.blocks.push(block);
        Ok(())
    }

    /// The factors of M on the differential unknowns, with its null spaces.
    pub fn mass_factors(&mut self, products: &mut Products, at: KeyedPoint) -> Outcome<&mut MassFactors> {
        let key = Partial::Mass.key(products.equation(), at);
        let factors = match self.mass.take() {
            Some((factors, old_key)) if old_key == key => factors,
            _ => MassFactors::new(
                &sum(products, [Partial::Mass], at)?,
                products.equation().dirichlet_unknowns(),
            )?,
        };
        Ok(&mut self.mass.insert((factors, key)).0)
    }

    /// Turns a change `x` of f into the change of the algebraic unknowns that keeps their equations satisfied.
    pub fn solve_algebraic(&mut self, products: &mut Products, at: KeyedPoint, x: &mut [f64]) -> Outcome {
        let mut lu = match self.algebraic.take() {
            Some((lu, key)) if key == at.key => lu,
            _ => {
                let jacobian = sum(products, products.terms(Part::Whole).map(Partial::Jacobian), at)?;
                let lu = self.mass_factors(products, at)?.constraint_factors(&jacobian);
                lu.ok_or(Cause::Singular { matrix: "Jacobian of the algebraic equations" })?
            }
        };
        let mut work = products.work().take();
        self.mass_factors(products, at)?.solve_algebraic(&mut lu, x, &mut work);
        products.work().give([work]);
        self.algebraic = Some((lu, at.key));
        Ok(())
    }
}

/// Zeros in the shape of the matrix of so many coupled stages, or of its transpose.
fn zeros(products: &Products, stages: usize, transposed: bool) -> Option<Matrix> {
    let size = products.equation().size;
    let structure = match products.matrices.as_ref()?.structure() {
        Structure::Dense => Structure::Dense,
        &Structure::Banded { lower, upper } => {
            let (lower, upper) = if transposed { (upper, lower) } else { (lower, upper) };
            Structure::Banded { lower: stages * (lower + 1) - 1, upper: stages * (upper + 1) - 1 }
        }
        Structure::Sparse(pattern) => {
            let entries = (0..size).flat_map(|j| pattern.column(j).iter().map(move |&i| (i, j)));
            let oriented = entries.map(|(i, j)| if transposed { (j, i) } else { (i, j) });
            let blocks = oriented.flat_map(|(i, j)| {
                (0..stages * stages).map(move |k| (i * stages + k / stages, j * stages + k % stages))
            });
            Structure::Sparse(Pattern::new(size * stages, blocks).ok()?)
        }
    };
    Matrix::zeros(size * stages, &structure).ok()
}

/// The sum of these matrices at a point, transposed for the adjoint.
fn sum(products: &mut Products, terms: impl IntoIterator<Item = Partial>, at: KeyedPoint) -> Outcome<Matrix> {
    let transposed = products.transposed;
    let mut sum = zeros(products, 1, transposed).ok_or(OUT_OF_MEMORY)?;
    for partial in terms {
        for (row, column, value) in products.matrix(partial, at)?.non_zeros() {
            let (row, column) = if transposed { (column, row) } else { (row, column) };
            sum.add(row, column, value);
        }
    }
    Ok(sum)
}

/// Where the entries of one stage's matrix go in the matrix of all stages, for one pair of stages.
struct Scatter {
    /// The place of each entry, and its place there. A matrix has fewer than 2³¹ places.
    entries: Vec<[u32; 2]>,
    diagonal: Vec<u32>,
}

impl Scatter {
    fn new(one: &Matrix, place: impl Fn(usize, usize) -> Option<usize>) -> Option<Self> {
        let entries = (0..one.size()).flat_map(|j| one.column(j).map(move |(i, from)| (i, j, from)));
        Some(Self {
            entries: entries
                .map(|(i, j, from)| Some([from as u32, place(i, j)? as u32]))
                .collect::<Option<_>>()?,
            diagonal: (0..one.size()).map(|k| Some(place(k, k)? as u32)).collect::<Option<_>>()?,
        })
    }

    /// Adds `weight` times a matrix, or the identity.
    fn add(&self, matrix: Option<&Matrix>, weight: f64, out: &mut [f64]) {
        let Some(Matrix { values, .. }) = matrix else {
            return self.diagonal.iter().for_each(|&to| out[to as usize] += weight);
        };
        self.entries.iter().for_each(|&[from, to]| out[to as usize] += weight * values[from as usize]);
    }
}

/// The matrix of so many coupled stages, and its factors.
struct Block {
    stages: usize,
    matrix: Matrix,
    /// For each pair of stages, row by row.
    scatters: Vec<Scatter>,
    /// The places of the entries in Dirichlet rows and columns, each with the identity's value there.
    dirichlet: Vec<(usize, f64)>,
    /// The key of the first point, and λ.
    assembled_for: Option<(u64, f64)>,
    lu: Lu<f64>,
    /// The entries that were factored, and whether they are the present ones.
    factored: Vec<f64>,
    is_current: bool,
}

impl Block {
    fn new(products: &Products, stages: usize) -> Option<Self> {
        let matrix = zeros(products, stages, products.transposed)?;
        let unknowns = products.equation().dirichlet_unknowns().iter();
        let unknowns: Vec<usize> = unknowns.flat_map(|&k| k * stages..(k + 1) * stages).collect();
        // Their entries of the solution are zero, so their columns do not matter, except to the pivots.
        let mut dirichlet = matrix.identity_rows(&unknowns);
        for &column in &unknowns {
            dirichlet.extend(matrix.column(column).map(|(row, place)| (place, f64::from(row == column))));
        }
        let one = zeros(products, 1, false)?;
        let scatter = |pair: usize| {
            Scatter::new(&one, |row, column| {
                let (row, column) = (row * stages + pair / stages, column * stages + pair % stages);
                if products.transposed { matrix.place(column, row) } else { matrix.place(row, column) }
            })
        };
        Some(Self {
            stages,
            lu: Lu::new(&matrix)?,
            scatters: (0..stages * stages).map(scatter).collect::<Option<_>>()?,
            matrix,
            dirichlet,
            assembled_for: None,
            factored: Vec::new(),
            is_current: false,
        })
    }

    fn assemble(&mut self, products: &mut Products, stages: Stages) -> Outcome {
        let key = Some((stages.points[0].key, stages.lambda));
        if self.assembled_for == key {
            return Ok(());
        }
        let out = &mut self.matrix.values;
        out.fill(0.0);
        for (i, (&at, row)) in stages.points.iter().zip(self.scatters.chunks(self.stages)).enumerate() {
            for term in products.terms(stages.part) {
                row[i].add(Some(products.matrix(Partial::Jacobian(term), at)?), -stages.lambda, out);
            }
            let mass = products.equation().mass.map(|_| products.matrix(Partial::Mass, at)).transpose()?;
            row.iter()
                .zip(stages.weights.row(i))
                .for_each(|(scatter, &weight)| scatter.add(mass, weight, out));
        }
        self.dirichlet.iter().for_each(|&(place, value)| out[place] = value);
        self.assembled_for = key;
        self.is_current = self.factored == *out;
        Ok(())
    }

    fn solve(&mut self, x: &mut [f64]) -> Outcome {
        if !self.is_current {
            let is_costly = self.matrix.values.len() >= MIN_ENTRIES_FOR_REFINEMENT * x.len();
            if is_costly && !self.factored.is_empty() && self.refine(x) {
                return Ok(());
            }
            self.factored.clear();
            if !all_finite(&self.matrix.values) {
                return fail(Cause::NonFinite);
            }
            let factored = self.lu.factor(&self.matrix, &self.matrix.values);
            factored.map_err(|error| error.cause("linearised stage equation"))?;
            self.factored.extend_from_slice(&self.matrix.values);
            self.is_current = true;
        }
        self.lu.solve(x);
        Ok(())
    }

    /// Solves by iterative refinement with the old factors, if that converges fast. Otherwise `b` is untouched.
    fn refine(&mut self, b: &mut [f64]) -> bool {
        let (mut x, mut change) = (vec![0.0; b.len()], b.to_vec());
        let mut last_size = f64::INFINITY;
        for _ in 0..MAX_REFINEMENTS {
            self.lu.solve(&mut change);
            axpy(1.0, &change, &mut x);
            let size = norm1(&change);
            if size <= ROUND_OFF * norm1(&x) {
                b.copy_from_slice(&x);
                return true;
            }
            if size.is_nan() || size >= MAX_REFINEMENT_RATE * last_size {
                break;
            }
            last_size = size;
            change.copy_from_slice(b);
            self.matrix.add_product(false, -1.0, &x, &mut change);
        }
        false
    }
}
