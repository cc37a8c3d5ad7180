//! The rank and the null vectors of a large sparse matrix, by Gaussian elimination with threshold rook pivoting.
//!
//! Each pivot is nearly the largest entry of both its row and its column. So small pivots come only where all that is
//! left of a column is small, and the null vectors do not grow (Gill, Murray and Saunders, SIAM Review 47, 2005).

use std::collections::{BTreeMap, BTreeSet};

use super::norm_max;
use super::scaling::Entries;

/// A pivot is at least this fraction of the largest entries of its row and its column. Near 1, it lets ties go to the
/// entry that causes less fill.
const ROOK_THRESHOLD: f64 = 0.9;
/// A column below this fraction of a negligible one is round-off, and is dropped so that it causes no fill.
const NOISE_FRACTION: f64 = 1e-5;

/// The entries of a row, a column or a vector, by their positions.
type Line = BTreeMap<usize, f64>;

/// A null vector that is 1 at the position `free`, where all the others of its basis are zero.
pub(super) struct NullVector {
    pub free: usize,
    pub entries: Line,
}

/// Bases of the solutions of A x = 0 and of wᵀA = 0.
pub(super) struct NullSpaces {
    pub right: Vec<NullVector>,
    pub left: Vec<NullVector>,
}

impl NullSpaces {
    /// A column that elimination leaves no larger than `negligible` has no pivot.
    pub fn new(rows: usize, columns: usize, entries: &Entries, negligible: f64) -> Self {
        let mut remainder = Remainder::new(rows, columns, entries);
        let (mut upper, mut lower) = (Substitution::new(columns), Substitution::new(rows));
        while let Some(&(_, column)) = remainder.by_length.first() {
            let size = norm_max(remainder.columns[column].values());
            if size <= NOISE_FRACTION * negligible {
                remainder.take_column(column);
                continue;
            }
            // A small column that is more than noise gives no pivot, but stays for the accuracy of its null vector.
            let pivot = if size > negligible { remainder.rook_pivot(column) } else { None };
            let Some((row, column)) = pivot else {
                remainder.by_length.pop_first();
                continue;
            };
            let (mut in_row, mut in_column) = (remainder.row(row), remainder.take_column(column));
            let pivot = in_row.remove(&column).unwrap_or(f64::NAN);
            in_column.remove(&row);
            remainder.eliminate(row, pivot, &in_row, &in_column);
            upper.push(column, pivot, &in_row);
            lower.push(row, pivot, &in_column);
        }
        Self { right: upper.null_vectors(), left: lower.null_vectors() }
    }
}

/// The part of the matrix that is still to be eliminated.
struct Remainder {
    columns: Vec<Line>,
    /// The columns in which each row has an entry.
    rows: Vec<BTreeSet<usize>>,
    /// The (length, column) of each column that may hold a pivot. The shortest causes the least fill.
    by_length: BTreeSet<(usize, usize)>,
}

impl Remainder {
    fn new(rows: usize, columns: usize, entries: &Entries) -> Self {
        let (mut rows, mut columns) = (vec![BTreeSet::new(); rows], vec![Line::new(); columns]);
        for &(row, column, value) in entries {
            rows[row].insert(column);
            columns[column].insert(row, value);
        }
        Self { by_length: columns.iter().map(Line::len).zip(0..).collect(), rows, columns }
    }

    fn row(&self, row: usize) -> Line {
        self.rows[row].iter().map(|&column| (column, self.columns[column][&row])).collect()
    }

    /// Moves from a column along rows and columns to ever larger entries.
    fn rook_pivot(&self, mut column: usize) -> Option<(usize, usize)> {
        loop {
            let least = ROOK_THRESHOLD * norm_max(self.columns[column].values());
            let candidates = self.columns[column].iter().filter(|(_, value)| value.abs() >= least);
            let (&row, value) = candidates.min_by_key(|&(&row, _)| (self.rows[row].len(), row != column))?;
            let in_row = self.row(row);
            let (&other, larger) = in_row.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
            if ROOK_THRESHOLD * larger.abs() <= value.abs() || larger.is_nan() {
                return Some((row, column));
            }
            // That entry exceeds all of this column, so the search ends.
            column = other;
        }
    }

    fn take_column(&mut self, column: usize) -> Line {
        let entries = std::mem::take(&mut self.columns[column]);
        self.by_length.remove(&(entries.len(), column));
        for &row in entries.keys() {
            self.rows[row].remove(&column);
        }
        entries
    }

    /// Takes the `pivot_row` out, and subtracts from the others the product of the pivot's column and row.
    fn eliminate(&mut self, pivot_row: usize, pivot: f64, in_row: &Line, in_column: &Line) {
        self.rows[pivot_row].clear();
        for (&column, value) in in_row {
            let entries = &mut self.columns[column];
            self.by_length.remove(&(entries.len(), column));
            entries.remove(&pivot_row);
            for (&row, below) in in_column {
                let entry = entries.entry(row).or_insert_with(|| {
                    self.rows[row].insert(column);
                    0.0
                });
                *entry -= below * (value / pivot);
            }
            self.by_length.insert((entries.len(), column));
        }
    }
}

/// U or Lᵀ with a unit diagonal, ready for back substitution.
struct Substitution {
    /// The position that each step has eliminated.
    pivots: Vec<usize>,
    /// For each position, the (step, entry) of the steps before its own that refer to it.
    references: Vec<Vec<(usize, f64)>>,
}

impl Substitution {
    fn new(size: usize) -> Self {
        Self { pivots: Vec::new(), references: vec![Vec::new(); size] }
    }

    fn push(&mut self, position: usize, pivot: f64, others: &Line) {
        for (&other, value) in others {
            self.references[other].push((self.pivots.len(), value / pivot));
        }
        self.pivots.push(position);
    }

    /// One for each position that has no pivot. Each costs as much as the entries that it reaches.
    fn null_vectors(&self) -> Vec<NullVector> {
        let mut is_free = vec![true; self.references.len()];
        for &position in &self.pivots {
            is_free[position] = false;
        }
        let null_vector = |free: usize| {
            let (mut entries, mut by_step) = (Line::new(), Line::new());
            let mut next = Some((free, 1.0));
            while let Some((position, value)) = next {
                entries.insert(position, value);
                for &(step, entry) in &self.references[position] {
                    *by_step.entry(step).or_default() -= entry * value;
                }
                next = by_step.pop_last().map(|(step, value)| (self.pivots[step], value));
            }
            NullVector { free, entries }
        };
        (0..is_free.len()).filter(|&position| is_free[position]).map(null_vector).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Holds both bases to their dimensions, to the equations, and to a moderate size.
    fn check(rows: usize, columns: usize, entries: &Entries, rank: usize) {
        let spaces = NullSpaces::new(rows, columns, entries, 1e-10);
        assert_eq!((spaces.right.len(), spaces.left.len()), (columns - rank, rows - rank));
        let transposed: Entries = entries.iter().map(|&(i, j, value)| (j, i, value)).collect();
        for (basis, entries) in [(&spaces.right, entries), (&spaces.left, &transposed)] {
            for vector in basis {
                let mut product = vec![0.0; rows.max(columns)];
                for &(i, j, value) in entries {
                    product[i] += value * vector.entries.get(&j).unwrap_or(&0.0);
                }
                assert!(product.iter().all(|value| value.abs() < 1e-11));
                assert!(vector.entries.values().all(|value| value.abs() < 100.0));
                assert_eq!(vector.entries[&vector.free], 1.0);
            }
        }
    }

    /// Its null vector halves from entry to entry, so it would overflow if it were 1 at the wrong end.
    #[test]
    fn a_null_vector_does_not_grow() {
        for (a, b) in [(1.0, -2.0), (2.0, -1.0)] {
            let entries: Entries = (0..2000).flat_map(|i| [(i, i, a), (i, i + 1, b)]).collect();
            check(2000, 2001, &entries, 2000);
            check(2001, 2000, &entries.iter().map(|&(i, j, value)| (j, i, value)).collect(), 2000);
        }
    }

    /// The incidence matrix of a connected graph has one less than its vertices for its rank.
    #[test]
    fn the_cycles_of_a_graph_are_found() {
        let edges = (1..200).map(|i| (i, i / 2)).chain((1..100).map(|i| (i, 100 + i * i % 100)));
        let entry = |(edge, (a, b)): (usize, (usize, usize))| {
            let weight = 1.0 + 0.5 * (edge as f64).sin();
            [(a, edge, weight), (b, edge, -weight)]
        };
        check(200, 298, &edges.enumerate().flat_map(entry).collect(), 199);
    }
}
