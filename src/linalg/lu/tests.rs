//! Every size and width that has code of its own, with and without exchanges of rows, and the fill of sparse LU.

use num_complex::Complex64;

use super::{Entry, Lu, LuError, MinimumDegree, Sparse, all_finite};
use crate::linalg::{Matrix, Pattern, Structure};

/// Solves with a matrix of scattered entries plus `diagonal`, and holds the residual to round-off.
fn check<T: Entry>(size: usize, structure: &Structure, diagonal: f64, number: fn(f64, f64) -> T) {
    let shape = Matrix::zeros(size, structure).unwrap();
    let scattered = |k: usize| number(((k * k) as f64 + 0.3).sin(), ((k * k) as f64 * 1.7).cos());
    let entries = || (0..size).flat_map(|j| shape.column(j).map(move |(i, place)| (i, j, place)));
    let mut values = vec![T::ZERO; shape.values.len()];
    for (i, j, place) in entries() {
        values[place] = scattered(place) + T::from_real(if i == j { diagonal } else { 0.0 });
    }
    let mut residual: Vec<T> = (0..size).map(|i| scattered(i + 7)).collect();
    let (mut lu, mut x) = (Lu::new(&shape).unwrap(), residual.clone());
    assert_eq!(lu.factor(&shape, &vec![T::ZERO; values.len()]), Err(LuError::Singular));
    lu.factor(&shape, &values).unwrap();
    lu.solve(&mut x);
    entries().for_each(|(i, j, place)| residual[i] -= values[place] * x[j]);
    let norm = |vector: &[T]| vector.iter().map(|entry| entry.size()).sum::<f64>();
    let error = norm(&residual) / norm(&x) / (1.0 + diagonal);
    assert!(error < 1e-13, "{size} rows, {structure:?}, diagonal {diagonal}: {error:e}");
}

fn check_all(size: usize, structure: &Structure) {
    for diagonal in [0.0, 1.0, 200.0] {
        check(size, structure, diagonal, |re, _| re);
        check(size, structure, diagonal, Complex64::new);
    }
}

#[test]
fn dense_systems_are_solved() {
    (1..=10).chain([23, 24, 47, 48]).for_each(|size| check_all(size, &Structure::Dense));
}

#[test]
fn banded_systems_are_solved() {
    let widths = || (0..=9).chain([16, 48]);
    for (lower, upper) in widths().flat_map(|lower| widths().map(move |upper| (lower, upper))) {
        for size in [1, 2, 5, 12, 60] {
            check_all(size, &Structure::Banded { lower, upper });
        }
    }
}

#[test]
fn a_reordered_ring_is_solved() {
    let ring = (0..30).flat_map(|i| [(i, (i + 1) % 30), ((i + 1) % 30, i)]);
    check_all(30, &Structure::Sparse(Pattern::new(30, ring).unwrap()));
}

/// The (row, column, value) entries of a matrix.
type Entries = Vec<(usize, usize, f64)>;

/// A number in (−1, 1) that follows no pattern.
fn noise(k: usize) -> f64 {
    ((k * k) as f64 + 0.3).sin()
}

/// Factors by general sparse LU, and holds each equation's residual to the round-off of its terms. The solution has the
/// sizes `unit`. Returns the entries of the factors, over those of the matrix.
fn sparse_fill(size: usize, entries: &Entries, unit: impl Fn(usize) -> f64) -> f64 {
    let pattern = Pattern::new(size, entries.iter().map(|entry| (entry.0, entry.1))).unwrap();
    let mut matrix = Matrix::zeros(size, &Structure::Sparse(pattern.clone())).unwrap();
    let (mut b, mut terms) = (vec![0.0; size], vec![0.0; size]);
    for &(i, j, value) in entries {
        matrix.add(i, j, value);
        b[i] += value * unit(j) * noise(j);
        terms[i] += value.abs() * unit(j);
    }
    let new = || Sparse::new(&pattern, MinimumDegree::new(&pattern).unwrap());
    let (mut lu, mut x) = (new(), b.clone());
    lu.factor(&matrix.values).unwrap();
    lu.solve(&mut x);
    let mut residual = b.clone();
    matrix.add_product(false, -1.0, &x, &mut residual);
    let error =
        residual.iter().zip(terms).map(|(residual, terms)| residual.abs() / terms).fold(0.0, f64::max);
    assert!(error < 1e-10 && all_finite(&x), "{error:e}");

    // Earlier matrices leave no trace, not even a singular one.
    let mut used = new();
    used.factor(&(0..matrix.values.len()).map(noise).collect::<Vec<_>>()).unwrap();
    assert_eq!(used.factor(&vec![0.0; matrix.values.len()]), Err(LuError::Singular));
    used.factor(&matrix.values).unwrap();
    used.solve(&mut b);
    assert_eq!(b, x);
    lu.entries() as f64 / entries.len() as f64
}

/// A tridiagonal matrix in the rows and columns from `first` on.
fn chain(first: usize, size: usize, diagonal: f64) -> Entries {
    let beside = (first + 1..size).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
    beside.chain((first..size).map(|i| (i, i, diagonal))).collect()
}

fn grid(side: usize, diagonal: f64, skew: f64) -> Entries {
    let pairs = (0..side * side).flat_map(|i| [(i, i + 1), (i, i + side)]);
    let pairs = pairs.filter(|&(i, j)| j < side * side && (j == i + side || j % side != 0));
    let beside = pairs.flat_map(|(i, j)| [(i, j, -1.0), (j, i, skew)]);
    beside.chain((0..side * side).map(|i| (i, i, diagonal))).collect()
}

#[test]
fn dense_rows_and_columns_cause_little_fill_whatever_their_size() {
    const SIZE: usize = 2000;
    for (hubs, corner) in [(1, 0.0), (1, 1.0), (5, 0.0), (5, 1.0)] {
        for (row_size, hub_unit) in [(1.0, 1.0), (1e9, 1.0), (1e-9, 1.0), (1.0, 1e9), (1e9, 1e-9)] {
            // The chain is dominant, nearly singular, indefinite, and without a diagonal.
            for diagonal in [3.0, 2.0, 1.0, 0.0] {
                let mut entries = chain(hubs, SIZE, diagonal);
                for hub in 0..hubs {
                    entries.push((hub, hub, corner * row_size / hub_unit));
                    entries.extend((hubs..SIZE).map(|i| (hub, i, row_size * noise(i + hub * SIZE))));
                    entries.extend((hubs..SIZE).map(|i| (i, hub, noise(3 * i + hub) / hub_unit)));
                }
                let fill = sparse_fill(SIZE, &entries, |j| if j < hubs { hub_unit } else { 1.0 });
                assert!(fill < 3.0, "{hubs} hubs, {corner}, {row_size}, {hub_unit}, {diagonal}: {fill}");
            }
        }
    }
}

/// A band would hold 36 times the entries.
#[test]
fn a_grid_has_small_factors_with_any_pivots_and_in_any_order_of_its_rows() {
    const SIDE: usize = 60;
    const SIZE: usize = SIDE * SIDE;
    assert!(sparse_fill(SIZE, &grid(SIDE, 4.0, -1.0), |_| 1.0) < 8.0);
    assert!(sparse_fill(SIZE, &grid(SIDE, 1e-4, 1.0), |_| 1.0) < 14.0);
    let shuffled = grid(SIDE, 4.0, -1.0).into_iter().map(|(i, j, value)| (i * 1013 % SIZE, j, value));
    assert!(sparse_fill(SIZE, &shuffled.collect(), |_| 1.0) < 14.0);
}

#[test]
fn the_units_of_equations_and_unknowns_cost_no_accuracy() {
    let unit = |k: usize| 1e6_f64.powf(noise(k));
    for diagonal in [4.0, 0.5, 0.0] {
        let entries = grid(20, diagonal, 0.9).into_iter().chain((1..400).map(|i| (i, i * i % 400, 0.3)));
        let scaled = entries.map(|(i, j, value)| (i, j, value * unit(i + 400) / unit(j)));
        sparse_fill(400, &scaled.collect(), unit);
    }
}

#[test]
fn a_wide_pattern_goes_to_sparse_lu_for_real_and_complex_entries() {
    let pattern = Pattern::new(100, (0..100).flat_map(|i| [(0, i), (i, 0), (i, (i + 1) % 100)])).unwrap();
    assert!(matches!(Lu::<f64>::for_pattern(&pattern), Some(Lu::Sparse(_))));
    check_all(100, &Structure::Sparse(pattern));
}
