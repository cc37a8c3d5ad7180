//! Every size and width that has code of its own, with and without exchanges of rows.

use num_complex::Complex64;

use super::{Entry, Lu, LuError};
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
