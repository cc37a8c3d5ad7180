//! OpenBLAS's thread count belongs to the process, so this test has a process of its own.

#![allow(unsafe_code)]

use glmstep::{Matrix, Structure};

unsafe extern "C" {
    safe fn openblas_get_num_threads() -> i32;
    safe fn openblas_set_num_threads(threads: i32);
}

fn solve(structure: &Structure, size: usize, width: usize) -> Vec<f64> {
    let mut matrix = Matrix::zeros(size, structure).unwrap();
    for i in 0..size {
        for j in i.saturating_sub(width)..size.min(i + width + 1) {
            matrix.add(i, j, ((i * i + 7 * j * j + i * j) as f64).sin());
        }
    }
    let mut x = vec![1.0; size];
    matrix.factor().unwrap().solve(&mut x).unwrap();
    x
}

#[test]
fn factors_do_not_depend_on_the_hosts_thread_count_and_leave_it_alone() {
    let solutions = [1, 2, 5].map(|threads| {
        openblas_set_num_threads(threads);
        let before = openblas_get_num_threads();
        let band = Structure::Banded { lower: 300, upper: 300 };
        let both = [solve(&Structure::Dense, 500, 500), solve(&band, 900, 300)];
        assert_eq!(openblas_get_num_threads(), before);
        both
    });
    assert!(solutions.iter().all(|both| *both == solutions[0]));
}
