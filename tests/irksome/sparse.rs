//! Patterns that no narrow band holds. They go to general sparse LU, or with the feature `sparse` to supernodal LU if
//! their factors have long columns.

use std::f64::consts::TAU;

use glmstep::{Cause, Closures, LinearSolver, Pattern, Solution, Structure};

/// The five-point stencil on a periodic square.
fn stencil(side: usize) -> Vec<(usize, usize, f64)> {
    let moved = |i: usize, right: usize, up: usize| (i / side + up) % side * side + (i + right) % side;
    let points = [(0, 0, -4.0), (1, 0, 1.0), (side - 1, 0, 1.0), (0, 1, 1.0), (0, side - 1, 1.0)];
    (0..side * side).flat_map(|i| points.map(|(right, up, value)| (i, moved(i, right, up), value))).collect()
}

fn linear(size: usize, entries: &[(usize, usize, f64)]) -> Closures<'_> {
    let pattern = Pattern::new(size, entries.iter().map(|entry| (entry.0, entry.1))).unwrap();
    Closures::new()
        .implicit(|_, y, out| {
            out.fill(0.0);
            entries.iter().for_each(|&(i, j, value)| out[i] += value * y[j]);
        })
        .jacobian(|_, _, out| entries.iter().for_each(|&(i, j, value)| out.add(i, j, value)))
        .linear_solver(LinearSolver::Direct(Structure::Sparse(pattern)))
}

#[test]
fn real_and_complex_factors_are_exact_and_reused() {
    for side in [12, 48] {
        let (entries, angle) = (stencil(side), TAU / side as f64);
        let mode: Vec<f64> = (0..side * side).map(|i| (angle * (i % side + i / side) as f64).sin()).collect();
        let mut operators = linear(mode.len(), &entries);
        let mut solution =
            Solution::new(&"RadauIIA(3)".parse().unwrap(), 0.0, mode.clone(), &mut operators).unwrap();
        (0..4).for_each(|_| solution.step(2.0, &mut operators).unwrap());
        let z = 8.0 * (angle.cos() - 1.0);
        let factor = (60.0 + 24.0 * z + 3.0 * z * z) / (60.0 - 36.0 * z + 9.0 * z * z - z.powi(3));
        assert!(solution.state().iter().zip(mode).all(|(y, mode)| (y - factor.powi(4) * mode).abs() < 1e-13));
        let work = solution.statistics();
        assert!(work.factorisations == 2 && work.newton_iterations <= 12, "{work:?}");
    }
}

/// Each of 1,500 unknowns is tied to six others in no order, so the factors are nearly dense.
#[test]
fn factors_with_long_columns_are_exact() {
    const SIZE: usize = 1500;
    let row =
        |i: usize| (1..=6).map(move |k| (i, (i * i * k + 7 * i + 211 * k) % 1499, 1.0)).chain([(i, i, -7.0)]);
    let entries: Vec<_> = (0..SIZE).flat_map(row).collect();
    let mut operators = linear(SIZE, &entries);
    let scheme = "RadauIIA(2)".parse().unwrap();
    let mut solution = Solution::new(&scheme, 0.0, vec![1.0; SIZE], &mut operators).unwrap();
    solution.step(1.0, &mut operators).unwrap();
    // The rows sum to −1, and R(−1) = 4/11.
    assert!(solution.state().iter().all(|y| (y - 4.0 / 11.0).abs() < 1e-13));
    assert!(solution.statistics().newton_iterations <= 3);
}

#[test]
fn a_singular_matrix_is_a_typed_error() {
    for side in [12, 48] {
        // Row 5 of 1 − h J is zero.
        let mut entries = stencil(side);
        entries.iter_mut().filter(|entry| entry.0 == 5).for_each(|entry| entry.2 = f64::from(entry.1 == 5));
        let mut operators = linear(side * side, &entries);
        let state = vec![1.0; side * side];
        let mut solution = Solution::new(&"beuler".parse().unwrap(), 0.0, state, &mut operators).unwrap();
        let error = solution.step(1.0, &mut operators).unwrap_err();
        assert!(matches!(error.cause(), Some(Cause::Singular { .. })), "{error}");
    }
}
