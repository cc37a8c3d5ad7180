//! General sparse LU: left-looking, with threshold pivoting, in time proportional to its arithmetic (Gilbert and
//! Peierls, SIAM J. Sci. Stat. Comput. 9, 1988).
//!
//! Diagonal pivots in a minimum degree order give the least fill. Where the diagonal has zeros, or too much of it is
//! unfit for pivots, the columns take an order that bounds the fill of any pivots. A dense row that became a pivot early
//! would fill every later row, so a column that has no other pivot waits until the end.
//!
//! The factors depend on the matrix alone, and on no earlier one, so a restart finds the same.

use std::collections::VecDeque;
use std::ops::Range;

use super::ordering::{self, MinimumDegree};
use super::{Entry, LuError, all_finite};
use crate::linalg::Pattern;

/// A pivot that saves fill may be this fraction of the largest entry in its column. It is the default of MUMPS.
const PIVOT_THRESHOLD: f64 = 0.01;
/// The order for diagonal pivots is given up once the factors hold this many times the entries that it promised.
const MAX_FILL_RATIO: usize = 2;
/// The rows are weighed by this many sweeps of Sinkhorn's iteration. The first makes up for the units of the equations,
/// and the others for those of an unknown that many of them share.
const WEIGHING_SWEEPS: usize = 3;
/// The step of a row that is not yet a pivot.
const NO_STEP: u32 = u32::MAX;

pub(crate) struct Sparse<T> {
    pattern: Pattern,
    is_dense_row: Vec<bool>,
    for_diagonal_pivots: MinimumDegree,
    /// The order for any pivots, with the zeros on the diagonal for which it was found.
    for_any_pivots: Option<(Vec<bool>, Vec<usize>)>,
    factors: Factors<T>,
}

impl<T: Entry> Sparse<T> {
    pub(super) fn new(pattern: &Pattern, for_diagonal_pivots: MinimumDegree) -> Self {
        Self {
            pattern: pattern.clone(),
            is_dense_row: ordering::dense_rows(pattern),
            for_diagonal_pivots,
            for_any_pivots: None,
            factors: Factors::new(pattern.size()),
        }
    }

    pub fn factor(&mut self, values: &[T]) -> Result<(), LuError> {
        if !all_finite(values) {
            return Err(LuError::NonFinite);
        }
        let Self { pattern, is_dense_row, for_diagonal_pivots, for_any_pivots, factors } = self;
        let weights = &row_weights(pattern, values);
        let mut input = Input { pattern, values, weights, is_dense_row, prefers_diagonal: true };
        let zeros: Vec<bool> =
            (0..pattern.size()).map(|column| input.column(column).all(|(row, _)| row != column)).collect();
        if !zeros.contains(&true) {
            let max_entries = MAX_FILL_RATIO * for_diagonal_pivots.entries;
            match factors.compute(&input, &for_diagonal_pivots.order, max_entries) {
                Err(LuError::OutOfMemory) => {}
                result => return result,
            }
        }
        let order = match for_any_pivots.take() {
            Some((old_zeros, order)) if old_zeros == zeros => order,
            _ => ordering::for_any_pivots(pattern, is_dense_row, &zeros).ok_or(LuError::OutOfMemory)?,
        };
        input.prefers_diagonal = false;
        factors.compute(&input, &for_any_pivots.insert((zeros, order)).1, usize::MAX)
    }

    pub fn solve(&mut self, x: &mut [T]) {
        self.factors.solve(x);
    }

    /// The numbers that the factors hold.
    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.factors.entries()
    }
}

/// The factors by which the rows are multiplied when pivots are compared. They make the matrix nearly doubly stochastic.
fn row_weights<T: Entry>(pattern: &Pattern, values: &[T]) -> Vec<f64> {
    let inverse = |sum: f64| if sum.is_normal() { 1.0 / sum } else { 1.0 };
    let mut weights = vec![1.0; pattern.size()];
    let mut sums = vec![0.0; pattern.size()];
    for sweep in 0..WEIGHING_SWEEPS {
        for (column, &start) in pattern.starts[..pattern.size()].iter().enumerate() {
            let entries = pattern.column(column).iter().zip(&values[start..]);
            let mut column_weight = 1.0;
            if sweep > 0 {
                column_weight =
                    inverse(entries.clone().map(|(&row, value)| weights[row] * value.size()).sum());
            }
            for (&row, value) in entries {
                sums[row] += column_weight * value.size();
            }
        }
        for (weight, sum) in weights.iter_mut().zip(&mut sums) {
            *weight = inverse(std::mem::take(sum));
        }
    }
    weights
}

/// A matrix, and the rule for its pivots.
struct Input<'a, T> {
    pattern: &'a Pattern,
    values: &'a [T],
    weights: &'a [f64],
    is_dense_row: &'a [bool],
    prefers_diagonal: bool,
}

impl<T: Entry> Input<'_, T> {
    /// The (row, value) of the entries of a column that are not zero.
    fn column(&self, column: usize) -> impl Iterator<Item = (usize, T)> {
        let values = self.values[self.pattern.starts[column]..].iter().copied();
        let entries = self.pattern.column(column).iter().copied().zip(values);
        entries.filter(|entry| entry.1 != T::ZERO)
    }

    /// The pivot among the `rows` of a `column` whose entries are now `x`. `None` if they are all zero, or if the column
    /// `may_wait` and has only dense rows to offer.
    fn pivot(&self, column: usize, rows: &[u32], x: &[T], may_wait: bool) -> Option<usize> {
        let size = |row: usize| self.weights[row] * x[row].size();
        let (mut best, mut largest) = (None, 0.0);
        let (mut best_sparse, mut largest_sparse) = (None, 0.0);
        let mut diagonal = 0.0;
        for row in rows.iter().map(|&row| row as usize) {
            let size = size(row);
            if size > largest {
                (best, largest) = (Some(row), size);
            }
            if size > largest_sparse && !self.is_dense_row[row] {
                (best_sparse, largest_sparse) = (Some(row), size);
            }
            if row == column {
                diagonal = size;
            }
        }
        if self.prefers_diagonal && diagonal > PIVOT_THRESHOLD * largest {
            Some(column)
        } else if may_wait {
            best_sparse.filter(|_| largest_sparse > PIVOT_THRESHOLD * largest)
        } else {
            best
        }
    }
}

/// The columns of a triangular factor, without its diagonal.
struct Triangle<T> {
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<T>,
}

impl<T: Entry> Triangle<T> {
    fn new() -> Self {
        Self { starts: vec![0], rows: Vec::new(), values: Vec::new() }
    }

    fn clear(&mut self) {
        self.starts.truncate(1);
        self.rows.clear();
        self.values.clear();
    }

    fn places(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    fn push_column(&mut self, entries: impl ExactSizeIterator<Item = (u32, T)>) -> Result<(), LuError> {
        let room = self.rows.try_reserve(entries.len()).and(self.values.try_reserve(entries.len()));
        room.map_err(|_| LuError::OutOfMemory)?;
        for (row, value) in entries {
            self.rows.push(row);
            self.values.push(value);
        }
        self.starts.push(self.rows.len());
        Ok(())
    }

    /// x −= `multiple` times a column.
    #[inline]
    fn eliminate(&self, column: usize, multiple: T, x: &mut [T]) {
        let places = self.places(column);
        for (&row, &value) in self.rows[places.clone()].iter().zip(&self.values[places]) {
            x[row as usize] -= multiple * value;
        }
    }
}

/// P A Q = L U. Step k eliminates column k of A Q, and its pivot is row k of P A.
struct Factors<T> {
    /// Until the last step, its rows are numbered as in A.
    lower: Triangle<T>,
    upper: Triangle<T>,
    reciprocal_pivots: Vec<T>,
    step_of_row: Vec<u32>,
    column_of_step: Vec<usize>,
    work: Vec<T>,
}

impl<T: Entry> Factors<T> {
    fn new(size: usize) -> Self {
        Self {
            lower: Triangle::new(),
            upper: Triangle::new(),
            reciprocal_pivots: Vec::with_capacity(size),
            step_of_row: vec![NO_STEP; size],
            column_of_step: Vec::with_capacity(size),
            work: vec![T::ZERO; size],
        }
    }

    fn entries(&self) -> usize {
        self.lower.rows.len() + self.upper.rows.len() + self.reciprocal_pivots.len()
    }

    /// Eliminates the columns in this `order`. More than `max_entries` count as being out of memory.
    fn compute(&mut self, input: &Input<T>, order: &[usize], max_entries: usize) -> Result<(), LuError> {
        self.lower.clear();
        self.upper.clear();
        self.reciprocal_pivots.clear();
        self.column_of_step.clear();
        self.step_of_row.fill(NO_STEP);
        self.work.fill(T::ZERO);
        let mut reach = Reach::new(order.len());
        let mut queue: VecDeque<(usize, bool)> = order.iter().map(|&column| (column, true)).collect();
        while let Some((column, may_wait)) = queue.pop_front() {
            reach.begin_column();
            for (row, value) in input.column(column) {
                self.work[row] = value;
                reach.search(row as u32, &self.lower, &self.step_of_row);
            }
            for &row in reach.pivot_rows.iter().rev() {
                let (step, multiple) = (self.step_of_row[row as usize], self.work[row as usize]);
                self.lower.eliminate(step as usize, multiple, &mut self.work);
            }
            match input.pivot(column, &reach.free_rows, &self.work, may_wait) {
                Some(pivot) => self.push_step(column, pivot, &mut reach)?,
                None if may_wait => queue.push_back((column, false)),
                None => return Err(LuError::Singular),
            }
            for &row in reach.pivot_rows.iter().chain(&reach.free_rows) {
                self.work[row as usize] = T::ZERO;
            }
            if self.entries() > max_entries {
                return Err(LuError::OutOfMemory);
            }
        }
        for row in &mut self.lower.rows {
            *row = self.step_of_row[*row as usize];
        }
        Ok(())
    }

    /// Moves the column in the work vector into L and U.
    fn push_step(&mut self, column: usize, pivot: usize, reach: &mut Reach) -> Result<(), LuError> {
        let Self { lower, upper, step_of_row, work, .. } = self;
        let value = std::mem::replace(&mut work[pivot], T::ZERO);
        if !value.size().is_finite() {
            return Err(LuError::Singular);
        }
        let reciprocal = value.reciprocal();
        reach.free_rows.retain(|&row| row as usize != pivot);
        lower.push_column(reach.free_rows.iter().map(|&row| (row, work[row as usize] * reciprocal)))?;
        upper.push_column(
            reach.pivot_rows.iter().map(|&row| (step_of_row[row as usize], work[row as usize])),
        )?;
        step_of_row[pivot] = self.column_of_step.len() as u32;
        reach.prune(pivot as u32, lower, step_of_row);
        self.column_of_step.push(column);
        self.reciprocal_pivots.push(reciprocal);
        Ok(())
    }

    fn solve(&mut self, x: &mut [T]) {
        let work = &mut self.work[..];
        for (&step, &value) in self.step_of_row.iter().zip(&*x) {
            work[step as usize] = value;
        }
        for step in 0..work.len() {
            self.lower.eliminate(step, work[step], work);
        }
        for (step, &column) in self.column_of_step.iter().enumerate().rev() {
            x[column] = work[step] * self.reciprocal_pivots[step];
            self.upper.eliminate(step, x[column], work);
        }
    }
}

/// The rows in which a column has entries once the steps so far are applied to it: those that its own entries reach in
/// the graph of L.
struct Reach {
    /// Those that are pivots, each after all that it changes, and the others.
    pivot_rows: Vec<u32>,
    free_rows: Vec<u32>,
    /// The columns that have been searched, and for each row the last that reached it.
    searches: usize,
    reached_in: Vec<usize>,
    /// For each step whose column of L has been [pruned](Self::prune), the end of the places that a search follows.
    pruned_ends: Vec<Option<usize>>,
    /// The rows on the path of the search, each with the places of L that remain to be followed from it.
    path: Vec<(u32, Range<usize>)>,
}

impl Reach {
    fn new(size: usize) -> Self {
        Self {
            pivot_rows: Vec::new(),
            free_rows: Vec::new(),
            searches: 0,
            reached_in: vec![0; size],
            pruned_ends: vec![None; size],
            path: Vec::new(),
        }
    }

    fn begin_column(&mut self) {
        self.searches += 1;
        self.pivot_rows.clear();
        self.free_rows.clear();
    }

    /// Adds all that `start` reaches, depth first.
    fn search<T: Entry>(&mut self, start: u32, lower: &Triangle<T>, step_of_row: &[u32]) {
        self.enter(start, lower, step_of_row);
        while let Some((row, places)) = self.path.last_mut() {
            if let Some(place) = places.next() {
                self.enter(lower.rows[place], lower, step_of_row);
            } else {
                self.pivot_rows.push(*row);
                self.path.pop();
            }
        }
    }

    #[inline]
    fn enter<T: Entry>(&mut self, row: u32, lower: &Triangle<T>, step_of_row: &[u32]) {
        if std::mem::replace(&mut self.reached_in[row as usize], self.searches) == self.searches {
            return;
        }
        let step = step_of_row[row as usize];
        if step == NO_STEP {
            self.free_rows.push(row);
        } else {
            let places = lower.places(step as usize);
            self.path.push((row, places.start..self.pruned_ends[step as usize].unwrap_or(places.end)));
        }
    }

    /// A column of L that has changed the newest one and holds its `pivot` reaches all its own free rows through that
    /// pivot. They move to its end, where no search follows them (Eisenstat and Liu, SIAM J. Sci. Comput. 14, 1993).
    fn prune<T: Entry>(&mut self, pivot: u32, lower: &mut Triangle<T>, step_of_row: &[u32]) {
        for &row in &self.pivot_rows {
            let step = step_of_row[row as usize] as usize;
            let places = lower.places(step);
            if self.pruned_ends[step].is_some() || !lower.rows[places.clone()].contains(&pivot) {
                continue;
            }
            let mut end = places.start;
            for place in places {
                if step_of_row[lower.rows[place] as usize] != NO_STEP {
                    lower.rows.swap(end, place);
                    lower.values.swap(end, place);
                    end += 1;
                }
            }
            self.pruned_ends[step] = Some(end);
        }
    }
}
