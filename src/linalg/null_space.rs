//! A mass matrix that may be singular: its null spaces, and its inverse on the rest.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView1, aview1};
use ndarray_linalg::SVD;

use super::openblas::{has_workspace, with_workspace};
use super::rank::{NullSpaces, NullVector};
use super::scaling::{Entries, MAX_CONDITION, ScaledLu, Scaling, is_sparse};
use super::{Matrix, all_finite, norm_max, norm1};
use crate::error::{Cause, Outcome, fail};

/// Null spaces that unit vectors do not span are found for each block of coupled unknowns. A sparse block takes
/// elimination from the first size on. A dense singular value decomposition is tried up to the second.
const MIN_ELIMINATION_SIZE: usize = 32;
const MAX_SVD_SIZE: usize = 2000;
/// A singular value or a pivot of the scaled matrix counts as zero below this over the largest condition number.
const NEGLIGIBLE: f64 = 10.0;
/// That number is this fraction of one over the noise of the entries, but no less than the second.
const NOISE_MARGIN: f64 = 1e-3;
const MIN_CONDITION: f64 = 1e3;
/// An entry of a null vector below this, or a projection of J below this fraction of its terms, is the round-off of a zero.
const ROUND_OFF: f64 = 1e-12;

/// A null vector is this accurate, also where the matrix comes from differences or is badly conditioned.
const BASIS_ACCURACY: f64 = 1e-8;
/// The entries that it lacks add up to at most so many round-offs.
const LOST_ENTRIES: f64 = 10.0;

/// A subspace of the unknowns or of the equations, with a projection onto it.
#[derive(Clone, Debug)]
pub(crate) enum Subspace {
    /// Spanned by these unit vectors.
    Units(Vec<usize>),
    Basis(Vec<BasisVector>),
}

/// A sparse vector v of a basis, and the dual one w. The component of x along it is (w · x) v. Both are of moderate
/// size in the units that scale the matrix, so that large unknowns leave no round-off in small ones.
#[derive(Clone, Debug)]
pub(crate) struct BasisVector {
    /// (i, vᵢ, wᵢ).
    entries: Vec<(usize, f64, f64)>,
    /// The unit of each vᵢ.
    units: Vec<f64>,
}

impl BasisVector {
    /// Entry k of the `unit` vector belongs to `places[k]`, and is measured in units of `scale(k)`.
    fn new(unit: ArrayView1<f64>, places: &[usize], scale: impl Fn(usize) -> f64) -> Self {
        let significant = unit.iter().enumerate().filter(|(_, value)| value.abs() > ROUND_OFF);
        Self {
            units: significant.clone().map(|(k, _)| scale(k)).collect(),
            entries: significant.map(|(k, value)| (places[k], value * scale(k), value / scale(k))).collect(),
        }
    }

    /// A null vector from elimination, whose dual is the unit vector of its free position.
    fn from_elimination(vector: &NullVector, places: &[usize], scale: &[f64]) -> Self {
        let significant = vector.entries.iter().filter(|(_, value)| value.abs() > ROUND_OFF);
        let dual = |k: usize| if k == vector.free { 1.0 / scale[k] } else { 0.0 };
        Self {
            units: significant.clone().map(|(&k, _)| scale[k]).collect(),
            entries: significant.map(|(&k, value)| (places[k], value * scale[k], dual(k))).collect(),
        }
    }

    /// The same with v and w exchanged.
    fn dual(self) -> Self {
        Self {
            units: self.units.into_iter().map(f64::recip).collect(),
            entries: self.entries.into_iter().map(|(i, value, dual)| (i, dual, value)).collect(),
        }
    }

    fn coordinate(&self, x: &[f64]) -> f64 {
        self.entries.iter().map(|&(i, _, dual)| dual * x[i]).sum()
    }

    /// The size of `x` on the entries of this vector, in their units.
    fn scaled_size(&self, x: &[f64]) -> f64 {
        self.entries.iter().zip(&self.units).map(|(&(i, ..), unit)| x[i].abs() / unit).sum()
    }

    fn add_to(&self, multiple: f64, x: &mut [f64]) {
        self.entries.iter().for_each(|&(i, value, _)| x[i] += multiple * value);
    }
}

impl Subspace {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Units(units) => units.len(),
            Self::Basis(basis) => basis.len(),
        }
    }

    /// Takes the component in this space out of `x`.
    pub fn remove(&self, x: &mut [f64]) {
        match self {
            Self::Units(units) => units.iter().for_each(|&i| x[i] = 0.0),
            Self::Basis(_) => self.scale(0.0, x),
        }
    }

    /// Multiplies the component of `x` in this space by a `factor`.
    pub fn scale(&self, factor: f64, x: &mut [f64]) {
        match self {
            Self::Units(units) => units.iter().for_each(|&i| x[i] *= factor),
            Self::Basis(basis) => {
                basis.iter().for_each(|vector| vector.add_to((factor - 1.0) * vector.coordinate(x), x));
            }
        }
    }

    /// `out` = the component of `x` in this space.
    pub fn component(&self, x: &[f64], out: &mut [f64]) {
        self.combine(|k| self.coordinate(k, x), out);
    }

    /// Whether `x` has a component in this space, beyond its own round-off and the inaccuracy of a basis.
    pub fn holds_part_of(&self, x: &[f64]) -> bool {
        let round_off = ROUND_OFF * norm1(x);
        match self {
            Self::Units(units) => units.iter().map(|&i| x[i].abs()).sum::<f64>() > round_off,
            Self::Basis(basis) => basis.iter().any(|vector| {
                // A basis vector lacks its entries below round-off, where `x` may be largest.
                let coordinate = vector.coordinate(x).abs();
                coordinate > BASIS_ACCURACY * vector.scaled_size(x)
                    && coordinate * norm_max(&vector.units) > LOST_ENTRIES * round_off
            }),
        }
    }

    fn coordinate(&self, k: usize, x: &[f64]) -> f64 {
        match self {
            Self::Units(units) => x[units[k]],
            Self::Basis(basis) => basis[k].coordinate(x),
        }
    }

    /// `out` = the vector with these coordinates.
    fn combine(&self, coordinate: impl Fn(usize) -> f64, out: &mut [f64]) {
        out.fill(0.0);
        match self {
            Self::Units(units) => units.iter().zip(0..).for_each(|(&i, k)| out[i] = coordinate(k)),
            Self::Basis(basis) => {
                basis.iter().zip(0..).for_each(|(vector, k)| vector.add_to(coordinate(k), out))
            }
        }
    }
}

/// The factors of M + N, where N maps the kernel of M onto its cokernel. Dirichlet unknowns are set apart.
pub(crate) struct MassFactors {
    kernel: Subspace,
    cokernel: Subspace,
    lu: ScaledLu,
}

impl MassFactors {
    pub fn new(mass: &Matrix, dirichlet: &[usize]) -> Outcome<Self> {
        if !all_finite(&mass.values) {
            return fail(Cause::NonFinite);
        }
        let size = mass.size();
        let max_condition = (NOISE_MARGIN / mass.noise).clamp(MIN_CONDITION, MAX_CONDITION);
        let mut free = vec![true; size];
        dirichlet.iter().for_each(|&k| free[k] = false);
        let mut entries: Entries =
            mass.non_zeros().filter(|&(row, column, _)| free[row] && free[column]).collect();
        entries.extend(dirichlet.iter().map(|&k| (k, k, 1.0)));

        let (mut in_row, mut in_column) = (vec![false; size], vec![false; size]);
        entries.iter().for_each(|&(row, column, _)| (in_row[row], in_column[column]) = (true, true));
        let [rows, columns] =
            [in_row, in_column].map(|used| (0..size).filter(|&i| !used[i]).collect::<Vec<_>>());
        if rows.len() == columns.len() {
            let pairs = rows.iter().zip(&columns).map(|(&row, &column)| (row, column, 1.0));
            if let Some(lu) =
                ScaledLu::within(size, &entries.iter().copied().chain(pairs).collect(), max_condition)
            {
                return Ok(Self { kernel: Subspace::Units(columns), cokernel: Subspace::Units(rows), lu });
            }
        }
        let found = [MIN_ELIMINATION_SIZE, usize::MAX]
            .into_iter()
            .find_map(|eliminate_from| Self::by_blocks(size, entries.clone(), eliminate_from, max_condition));
        if found.is_none() && !has_workspace() {
            return fail(Cause::OutOfMemory { what: "work space of OpenBLAS" });
        }
        Ok(found.ok_or(Cause::Singular { matrix: "mass matrix without its zero rows and columns" })?)
    }

    /// Sparse blocks of at least the size `eliminate_from` take elimination, and the others singular values.
    fn by_blocks(
        size: usize,
        mut entries: Entries,
        eliminate_from: usize,
        max_condition: f64,
    ) -> Option<Self> {
        let (mut kernel, mut cokernel) = (Vec::new(), Vec::new());
        for block in Block::split(size, &entries) {
            block.add_null_vectors(eliminate_from, max_condition, &mut kernel, &mut cokernel)?;
        }
        if kernel.is_empty() {
            return None;
        }
        for (unknown, equation) in kernel.iter().zip(&cokernel) {
            for &(row, value, _) in equation.entries.iter().filter(|entry| entry.1 != 0.0) {
                entries.extend(unknown.entries.iter().map(|&(column, _, dual)| (row, column, value * dual)));
            }
        }
        let sums = sum_repeated(entries.into_iter());
        let lu = ScaledLu::new(size, &sums.map(|(row, column, sum, _)| (row, column, sum)).collect())?;
        Some(Self { kernel: Subspace::Basis(kernel), cokernel: Subspace::Basis(cokernel), lu })
    }

    /// The algebraic unknowns: M x = 0.
    pub fn kernel(&self) -> &Subspace {
        &self.kernel
    }

    /// The algebraic equations: the part of a right-hand side that no M x can match.
    pub fn cokernel(&self) -> &Subspace {
        &self.cokernel
    }

    pub fn is_singular(&self) -> bool {
        self.kernel.dimension() > 0
    }

    /// Solves the differential equations of M x = b in place, with no component in the kernel.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.cokernel.remove(x);
        self.lu.solve(x);
    }

    /// Turns a change `x` of the right-hand side into the change of the algebraic unknowns that cancels it in the
    /// algebraic equations. `lu` are the [`constraint_factors`](Self::constraint_factors).
    pub fn solve_algebraic(&self, lu: &mut ScaledLu, x: &mut [f64], work: &mut [f64]) {
        let coordinates = &mut work[..self.kernel.dimension()];
        coordinates.iter_mut().zip(0..).for_each(|(value, k)| *value = self.cokernel.coordinate(k, x));
        lu.solve(coordinates);
        self.kernel.combine(|k| -coordinates[k], x);
    }

    /// The factors of the derivative of the algebraic equations by the algebraic unknowns. It is regular, and there are
    /// factors, if those equations determine those unknowns: index 1.
    pub fn constraint_factors(&self, jacobian: &Matrix) -> Option<ScaledLu> {
        let entries = match (&self.cokernel, &self.kernel) {
            (Subspace::Units(rows), Subspace::Units(columns)) => {
                let within = |(row, column, value)| {
                    Some((rows.binary_search(&row).ok()?, columns.binary_search(&column).ok()?, value))
                };
                jacobian.non_zeros().filter_map(within).collect()
            }
            (Subspace::Basis(equations), Subspace::Basis(unknowns)) => project(jacobian, equations, unknowns),
            _ => return None,
        };
        ScaledLu::new(self.kernel.dimension(), &entries)
    }
}

/// The entries wᵢ · J vⱼ, for the duals w of the `equations` and the vectors v of the `unknowns`.
fn project(jacobian: &Matrix, equations: &[BasisVector], unknowns: &[BasisVector]) -> Entries {
    let mut in_row = vec![Vec::new(); jacobian.size()];
    for (i, equation) in equations.iter().enumerate() {
        equation.entries.iter().for_each(|&(row, _, dual)| in_row[row].push((i, dual)));
    }
    let mut terms = Entries::new();
    for (j, unknown) in unknowns.iter().enumerate() {
        for &(column, value, _) in &unknown.entries {
            for (row, place) in jacobian.column(column).filter(|entry| jacobian.values[entry.1] != 0.0) {
                terms.extend(
                    in_row[row].iter().map(|&(i, dual)| (i, j, dual * jacobian.values[place] * value)),
                );
            }
        }
    }
    let significant = sum_repeated(terms.into_iter()).filter(|&(.., sum, size)| sum.abs() > ROUND_OFF * size);
    significant.map(|(i, j, sum, _)| (i, j, sum)).collect()
}

/// Adds up the terms of each entry, and gives (row, column, their sum, the sum of their sizes) where the sum is not zero.
fn sum_repeated(
    terms: impl Iterator<Item = (usize, usize, f64)>,
) -> impl Iterator<Item = (usize, usize, f64, f64)> {
    let mut sums = BTreeMap::<_, (f64, f64)>::new();
    for (row, column, term) in terms {
        let (sum, size) = sums.entry((row, column)).or_default();
        *sum += term;
        *size += term.abs();
    }
    sums.into_iter()
        .map(|((row, column), (sum, size))| (row, column, sum, size))
        .filter(|entry| entry.2 != 0.0)
}

/// Rows and columns that entries join to each other and to no others. A zero row or column is a block of its own.
#[derive(Default)]
struct Block {
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// Their indices count within the block.
    entries: Entries,
}

impl Block {
    fn split(size: usize, entries: &Entries) -> impl Iterator<Item = Self> {
        // Union–find over the rows, and the columns after them.
        let mut parents: Vec<usize> = (0..2 * size).collect();
        let root = |parents: &mut [usize], mut line: usize| {
            while parents[line] != line {
                parents[line] = parents[parents[line]];
                line = parents[line];
            }
            line
        };
        for &(row, column, _) in entries {
            let joined = root(&mut parents, size + column);
            parents[joined] = root(&mut parents, row);
        }
        let mut blocks = BTreeMap::<usize, Self>::new();
        let mut within = Vec::new();
        for line in 0..2 * size {
            let block = blocks.entry(root(&mut parents, line)).or_default();
            let lines = if line < size { &mut block.rows } else { &mut block.columns };
            within.push(lines.len());
            lines.push(line % size);
        }
        for &(row, column, value) in entries {
            let block = blocks.entry(root(&mut parents, row)).or_default();
            block.entries.push((within[row], within[size + column], value));
        }
        blocks.into_values()
    }

    /// Its null spaces by elimination, in whichever scaling shows the higher rank. A tie goes to that of both rows and
    /// columns, in which the entries of small unknowns do not pass for round-off.
    fn eliminate(&self, [of_rows, of_both]: [Scaling; 2], max_condition: f64) -> (NullSpaces, Scaling) {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        let eliminate = |scaling: Scaling| {
            let entries = scaling.apply(&self.entries);
            let negligible = NEGLIGIBLE / max_condition * norm_max(entries.iter().map(|entry| &entry.2));
            (NullSpaces::new(rows, columns, &entries, negligible), scaling)
        };
        let found = eliminate(of_both);
        // A square block comes here only if it is singular.
        let least_nullity = if rows == columns { 1 } else { columns.saturating_sub(rows) };
        if found.0.right.len() <= least_nullity {
            return found;
        }
        std::cmp::min_by_key(found, eliminate(of_rows), |found| found.0.right.len())
    }

    /// Finds them in whichever scaling shows the higher rank. `None` if the decomposition fails or is too large.
    fn add_null_vectors(
        &self,
        eliminate_from: usize,
        max_condition: f64,
        kernel: &mut Vec<BasisVector>,
        cokernel: &mut Vec<BasisVector>,
    ) -> Option<()> {
        let (rows, columns) = (self.rows.len(), self.columns.len());
        if self.entries.is_empty() {
            let unit = |line: &usize| BasisVector::new(aview1(&[1.0]), &[*line], |_| 1.0);
            kernel.extend(self.columns.iter().map(unit));
            cokernel.extend(self.rows.iter().map(unit));
            return Some(());
        }
        if rows == columns && ScaledLu::within(rows, &self.entries, max_condition).is_some() {
            return Some(());
        }
        let scalings =
            [Scaling::of_rows, Scaling::by_least_squares].map(|scale| scale(rows, columns, &self.entries));
        let size = rows.max(columns);
        if size >= eliminate_from && is_sparse(size, &self.entries) {
            let (spaces, scaling) = self.eliminate(scalings, max_condition);
            for vector in &spaces.right {
                kernel.push(BasisVector::from_elimination(vector, &self.columns, &scaling.columns));
            }
            for vector in &spaces.left {
                cokernel.push(BasisVector::from_elimination(vector, &self.rows, &scaling.rows).dual());
            }
            return Some(());
        }
        if size > MAX_SVD_SIZE {
            return None;
        }
        let decompose = |scaling: Scaling| {
            let mut matrix = Array2::zeros((rows, columns));
            scaling.apply(&self.entries).into_iter().for_each(|(i, j, value)| matrix[[i, j]] = value);
            let (left, values, right) = with_workspace(|| matrix.svd(true, true).ok())?;
            let rank = values.iter().filter(|&&value| value > NEGLIGIBLE / max_condition * values[0]).count();
            Some((rank, left?, right?, scaling))
        };
        let (rank, left, right, scaling) =
            scalings.into_iter().filter_map(decompose).max_by_key(|found| found.0)?;
        kernel.extend(
            (rank..columns).map(|k| BasisVector::new(right.row(k), &self.columns, |j| scaling.columns[j])),
        );
        cokernel.extend(
            (rank..rows).map(|k| BasisVector::new(left.column(k), &self.rows, |i| 1.0 / scaling.rows[i])),
        );
        Some(())
    }
}
