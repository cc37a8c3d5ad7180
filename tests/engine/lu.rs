//! The LU factors that a host may use for its own implicit solve.

use glmstep::{LuError, Matrix, Pattern, Structure};

const TRIDIAGONAL: Structure = Structure::Banded { lower: 1, upper: 1 };

fn neighbours(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..size).flat_map(|i| [(i, i - 1), (i - 1, i)])
}

fn zeros_of_each_structure(size: usize) -> [Matrix; 3] {
    let sparse = Structure::Sparse(Pattern::new(size, neighbours(size)).unwrap());
    [Structure::Dense, TRIDIAGONAL, sparse].map(|structure| Matrix::zeros(size, &structure).unwrap())
}

/// The largest size is one at which OpenBLAS's threads would overflow the small stack of a test.
#[test]
fn every_structure_solves_the_poisson_equation() {
    for mut matrix in [0, 1, 5, 47, 48, 300].into_iter().flat_map(zeros_of_each_structure) {
        let size = matrix.size();
        (0..size).for_each(|i| matrix.add(i, i, 2.0));
        neighbours(size).for_each(|(i, j)| matrix.add(i, j, -1.0));
        let mut factors = matrix.factor().unwrap();
        for load in [2.0, -6.0] {
            let mut x = vec![load; size];
            factors.solve(&mut x).unwrap();
            for (i, x) in x.iter().enumerate() {
                let exact = 0.5 * load * ((i + 1) * (size - i)) as f64;
                assert!((x / exact - 1.0).abs() < 1e-11, "{size} rows, {:?}", matrix.structure());
            }
        }
        for found in [size / 2, size + 1].into_iter().filter(|&found| found != size) {
            assert_eq!(factors.solve(&mut vec![1.0; found]), Err(LuError::Length { expected: size, found }));
        }
    }
}

#[test]
fn a_matrix_without_factors_says_why() {
    for mut matrix in [3, 60].into_iter().flat_map(zeros_of_each_structure) {
        (1..matrix.size()).for_each(|i| matrix.add(i, i, 1.0));
        assert_eq!(matrix.factor().unwrap_err(), LuError::Singular);
        matrix.add(0, 0, 1.0);
        matrix.add(1, 0, f64::NAN);
        assert_eq!(matrix.factor().unwrap_err(), LuError::NonFinite);
        matrix.add(0, 60, 1.0);
        assert_eq!(matrix.factor().unwrap_err(), LuError::OutsideStructure { row: 0, column: 60 });
    }
}

#[test]
fn a_solution_that_is_not_finite_is_an_error() {
    for mut matrix in [3, 60].into_iter().flat_map(zeros_of_each_structure) {
        (0..matrix.size()).for_each(|i| matrix.add(i, i, 1e-300));
        let mut factors = matrix.factor().unwrap();
        for load in [1e10, f64::NAN] {
            assert_eq!(factors.solve(&mut vec![load; matrix.size()]), Err(LuError::NonFiniteSolution));
        }
    }
}
