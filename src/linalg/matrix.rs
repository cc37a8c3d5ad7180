//! The storage that a host writes its Jacobian into.

use std::ops::Range;
use std::sync::Arc;

use super::{Workspace, axpy};
use crate::error::{Error, OperatorError, Result};

/// The entries of a square matrix that may be non-zero, by columns. The diagonal is always among them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub(crate) starts: Arc<[usize]>,
    pub(crate) rows: Arc<[usize]>,
}

impl Pattern {
    /// The pattern of a `size` × `size` matrix with these (row, column) entries, in any order, repeats allowed.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Result<Self> {
        let mut entries: Vec<_> = entries.into_iter().map(|(row, column)| (column, row)).collect();
        if let Some((column, row)) = entries.iter().find(|(column, row)| *column.max(row) >= size) {
            let reason = format!("entry ({row}, {column}) lies outside a matrix of size {size}");
            return Err(Error::invalid("sparsity pattern", reason));
        }
        if entries.try_reserve(size).is_err() {
            return Err(Error::invalid("sparsity pattern", format!("size {size} does not fit in memory")));
        }
        entries.extend((0..size).map(|i| (i, i)));
        entries.sort_unstable();
        entries.dedup();
        let starts = (0..=size).map(|column| entries.partition_point(|entry| entry.0 < column)).collect();
        Ok(Self { starts, rows: entries.iter().map(|entry| entry.1).collect() })
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn column(&self, column: usize) -> &[usize] {
        &self.rows[self.starts[column]..self.starts[column + 1]]
    }
}

/// Where a matrix may be non-zero.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// Anywhere.
    Dense,
    /// Within a band.
    Banded {
        /// The number of diagonals below the main one.
        lower: usize,
        /// The number of diagonals above it.
        upper: usize,
    },
    /// Within a pattern.
    Sparse(Pattern),
}

/// A square matrix of a fixed [`Structure`].
#[derive(Clone, Debug)]
pub struct Matrix {
    size: usize,
    structure: Structure,
    /// By columns. A band keeps lower + upper + 1 places for every column, as LAPACK does.
    pub(crate) values: Vec<f64>,
    /// The first non-zero entry that was offered outside the structure.
    pub(crate) stray: Option<(usize, usize)>,
    /// The relative error of the entries of a mass matrix that comes from differences, and otherwise zero.
    pub(crate) noise: f64,
}

impl Matrix {
    /// A matrix of zeros.
    pub fn zeros(size: usize, structure: &Structure) -> Result<Self> {
        let mut structure = structure.clone();
        let places = match &mut structure {
            Structure::Dense => size.saturating_mul(size),
            Structure::Banded { lower, upper } => {
                let widest = size.saturating_sub(1);
                (*lower, *upper) = (widest.min(*lower), widest.min(*upper));
                size.saturating_mul(lower.saturating_add(*upper).saturating_add(1))
            }
            Structure::Sparse(pattern) if pattern.size() == size => pattern.rows.len(),
            Structure::Sparse(pattern) => {
                let reason = format!("it has size {}, but there are {size} unknowns", pattern.size());
                return Err(Error::invalid("sparsity pattern", reason));
            }
        };
        let mut values = Vec::new();
        if places > i32::MAX as usize || values.try_reserve_exact(places).is_err() {
            let reason = format!("{places} entries are too many; give a band or a pattern, or use GMRES");
            return Err(Error::invalid("matrix structure", reason));
        }
        values.resize(places, 0.0);
        Ok(Self { size, structure, values, stray: None, noise: 0.0 })
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Where the matrix may be non-zero.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Adds `value` to an entry. A non-zero value outside the structure fails the step, with its position.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        match self.place(row, column) {
            Some(place) => self.values[place] += value,
            None if value == 0.0 => {}
            None => _ = self.stray.get_or_insert((row, column)),
        }
    }

    /// An entry; zero outside the structure.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.place(row, column).map_or(0.0, |place| self.values[place])
    }

    /// Adds what a host's `operator` puts into a matrix of zeros. It may also replace that matrix by one of its own.
    pub(crate) fn add_from(
        &mut self,
        work: &mut Workspace,
        operator: impl FnOnce(&mut Self) -> Result<(), OperatorError>,
    ) -> Result<(), OperatorError> {
        let earlier = self.values.iter().any(|&value| value != 0.0).then(|| work.copy_of(&self.values));
        if earlier.is_some() {
            self.values.fill(0.0);
        }
        let (size, structure, places) = (self.size, self.structure.clone(), self.values.len());
        let mut result = operator(self);
        if self.size != size || self.structure != structure {
            let given = std::mem::replace(
                self,
                Self { size, structure, values: vec![0.0; places], stray: None, noise: 0.0 },
            );
            self.stray = given.stray;
            given.non_zeros().for_each(|(row, column, value)| self.add(row, column, value));
            if given.size != size && result.is_ok() {
                let reason = format!("it replaced a matrix of size {size} by one of size {}", given.size);
                result = Err(OperatorError::fatal(reason));
            }
        }
        if let Some(earlier) = earlier {
            axpy(1.0, &earlier, &mut self.values);
            work.give([earlier]);
        }
        result
    }

    /// `out` = this matrix times `x`.
    pub(crate) fn multiply(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (column, x) in x.iter().enumerate() {
            self.column(column).for_each(|(row, place)| out[row] += self.values[place] * x);
        }
    }

    /// Adds `weight` times this matrix, or its transpose, times `x` to `out`. A zero in `x` adds nothing, even against
    /// an infinite entry such as the derivative of √y at zero.
    pub(crate) fn add_product(&self, transposed: bool, weight: f64, x: &[f64], out: &mut [f64]) {
        for column in 0..self.size {
            let entries = self.column(column).map(|(row, place)| (row, self.values[place]));
            if transposed {
                let terms = entries.map(|(row, value)| if x[row] == 0.0 { 0.0 } else { value * x[row] });
                out[column] += weight * terms.sum::<f64>();
            } else if x[column] != 0.0 {
                entries.for_each(|(row, value)| out[row] += value * (weight * x[column]));
            }
        }
    }

    /// The (row, column, place in `values`) of every entry.
    fn places(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.size).flat_map(|column| self.column(column).map(move |(row, place)| (row, column, place)))
    }

    /// The (row, column, value) of every entry that is not zero.
    pub(crate) fn non_zeros(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.places()
            .map(|(row, column, place)| (row, column, self.values[place]))
            .filter(|entry| entry.2 != 0.0)
    }

    /// The places of the entries in these rows, each with the identity's value there.
    pub(crate) fn identity_rows(&self, rows: &[usize]) -> Vec<(usize, f64)> {
        let mut chosen = vec![false; self.size];
        rows.iter().for_each(|&row| chosen[row] = true);
        let entries = self.places().filter(|entry| chosen[entry.0]);
        entries.map(|(row, column, place)| (place, f64::from(row == column))).collect()
    }

    /// Where an entry lies in `values`.
    #[inline]
    pub(crate) fn place(&self, row: usize, column: usize) -> Option<usize> {
        if row >= self.size || column >= self.size {
            return None;
        }
        match &self.structure {
            Structure::Dense => Some(column * self.size + row),
            Structure::Banded { lower, upper } => (row + upper >= column && row <= column + lower)
                .then(|| column * (lower + upper + 1) + upper + row - column),
            Structure::Sparse(pattern) => {
                pattern.column(column).binary_search(&row).ok().map(|k| pattern.starts[column] + k)
            }
        }
    }

    /// The (row, place in `values`) of every entry of a column.
    #[inline]
    pub(crate) fn column(&self, column: usize) -> Column {
        match &self.structure {
            Structure::Dense => {
                Column { places: column * self.size..(column + 1) * self.size, row: 0, rows: None }
            }
            Structure::Banded { lower, upper } => {
                let (first, end) = (column.saturating_sub(*upper), self.size.min(column + lower + 1));
                let place = column * (lower + upper + 1) + upper + first - column;
                Column { places: place..place + end - first, row: first, rows: None }
            }
            Structure::Sparse(pattern) => {
                let places = pattern.starts[column]..pattern.starts[column + 1];
                Column { places, row: 0, rows: Some(pattern.rows.clone()) }
            }
        }
    }
}

/// The entries of one column. It does not borrow the matrix, whose values may change meanwhile.
pub(crate) struct Column {
    places: Range<usize>,
    row: usize,
    rows: Option<Arc<[usize]>>,
}

impl Iterator for Column {
    type Item = (usize, usize);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let place = self.places.next()?;
        self.row += 1;
        Some((self.rows.as_ref().map_or(self.row - 1, |rows| rows[place]), place))
    }
}
