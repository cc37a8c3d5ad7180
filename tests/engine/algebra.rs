//! Newton's method, Jacobians, LU factors, GMRES, and coupled stages from the solver's own solve.

use std::f64::consts::PI;

use glmstep::{
    Cause, Closures, Error, LinearSolver, Matrix, Options, Pattern, Solution, Structure, Tolerances,
    check_jacobian,
};

use crate::problems::*;

fn backward_euler(y: f64, steps: &[f64], f: impl Fn(f64) -> f64) -> (Solution, Result<(), Error>) {
    let mut operators = Closures::new().implicit(|_, y, out| out[0] = f(y[0])).linear_solver(DENSE);
    let mut solution = Solution::new(&scheme("beuler"), 0.0, [y], &mut operators).unwrap();
    let result = steps.iter().try_for_each(|&h| solution.step(h, &mut operators));
    (solution, result)
}

#[test]
fn newtons_failure_is_an_error_with_the_time_and_stage() {
    let (solution, result) = backward_euler(1.0, &[0.5], |y| y * y);
    let Err(Error::Step(failure)) = result else { panic!("{result:?}") };
    assert!(matches!(failure.cause, Cause::Diverged { .. } | Cause::Singular { .. }), "{failure}");
    assert_eq!((failure.step, failure.time, failure.stage), (1, 0.0, Some(1)));
    assert_eq!((solution.time(), solution.state()), (0.0, &[1.0][..]));

    let mut operators =
        Closures::new().implicit(|_, y, out| out[0] = 2.0 * y[0]).jacobian(|_, _, out| out.add(0, 0, 2.0));
    let error = Solution::new(&scheme("beuler"), 0.0, [1.0], &mut operators)
        .unwrap()
        .step(0.5, &mut operators)
        .unwrap_err();
    assert!(matches!(error.cause(), Some(Cause::Singular { .. })), "{error}");
}

#[test]
fn an_old_factorisation_does_not_pass_for_convergence() {
    let (solution, result) = backward_euler(1.0, &[0.1, 0.11], |y| -100.0 * y);
    assert!(result.is_ok() && (solution.state()[0] * 132.0 - 1.0).abs() < 1e-14);
}

#[test]
fn a_line_search_rescues_newton_where_it_overshoots() {
    // y + 1000 atan y = 10, on which undamped Newton from y = 10 diverges.
    let (solution, result) = backward_euler(10.0, &[1.0], |y| -1000.0 * y.atan());
    let y = solution.state()[0];
    assert!(result.is_ok() && (y + 1000.0 * y.atan() - 10.0).abs() < 1e-12, "{result:?}");
}

#[test]
fn coupled_stages_fall_back_to_full_newton() {
    // One long step of Robertson's problem, over which the stages' Jacobians differ by orders of magnitude.
    for name in ["RadauIIA(2)", "RadauIIA(3)", "LobattoIIIC(3)"] {
        let mut operators = Closures::new().implicit(crate::stiff::robertson).linear_solver(DENSE);
        let mut solution = Solution::new(&scheme(name), 0.0, [1.0, 0.0, 0.0], &mut operators).unwrap();
        (0..10).for_each(|_| solution.step(4.0, &mut operators).unwrap());
        assert!((solution.state()[0] - 0.715_827_068_7).abs() < 2e-3, "{name}: {:?}", solution.state());
    }
}

#[test]
fn difference_increments_neither_collapse_nor_swamp() {
    // One linearly implicit Euler step is y + h f / (1 − h J), which shows the Jacobian that was used.
    type Rate = fn(f64) -> f64;
    let cases: [(f64, Rate, f64, f64); 2] =
        [(0.0, |y| 1.0 - 1e4 * y, 1e-3, -1e4), (1e-12, |y| -1e12 * y * y, 1.0, -2.0)];
    for (y, f, h, jacobian) in cases {
        for options in [Options::new(), Options::new().tolerances(Tolerances::new(1e-6, 1e-21))] {
            let mut operators = Closures::new().implicit(|_, y, out| out[0] = f(y[0])).linear_solver(DENSE);
            let mut solution =
                Solution::with_options(&scheme("rosw:theta1"), 0.0, [y], options, &mut operators).unwrap();
            solution.step(h, &mut operators).unwrap();
            let used = (1.0 - h * f(y) / (solution.state()[0] - y)) / h;
            assert!((used / jacobian - 1.0).abs() < 1e-6, "{used} for {jacobian}");
        }
    }
}

/// Periodic advection, diffusion and reaction on a `side` × `side` grid.
fn neighbours(side: usize, i: usize) -> [(usize, f64); 4] {
    let (x, y) = (i % side, i / side);
    [
        (y * side + (x + 1) % side, 30.0),
        (y * side + (x + side - 1) % side, 90.0),
        ((y + 1) % side * side + x, 50.0),
        ((y + side - 1) % side * side + x, 10.0),
    ]
}

fn grid_problem(side: usize) -> Closures<'static> {
    Closures::new().implicit(move |t, y, out| {
        (0..y.len()).for_each(|i| {
            out[i] =
                neighbours(side, i).iter().map(|&(j, w)| w * (y[j] - y[i])).sum::<f64>() - y[i].powi(3) + t
        });
    })
}

#[test]
fn every_linear_solver_gives_the_same_steps() {
    for (side, name) in [(4, "RadauIIA(3)"), (14, "RadauIIA(3)"), (14, "DIRK::3"), (14, "rosw:rodas3")] {
        let n = side * side;
        let y: Vec<f64> = (0..n).map(|i| (i as f64).sin()).collect();
        let pattern = Pattern::new(n, (0..n).flat_map(|i| neighbours(side, i).map(|(j, _)| (i, j)))).unwrap();
        let run = |mut operators: Closures| {
            let mut solution = Solution::new(&scheme(name), 0.0, y.clone(), &mut operators).unwrap();
            (0..3).for_each(|_| solution.step(0.01, &mut operators).unwrap());
            (solution.state().to_vec(), solution.statistics())
        };
        let jacobian = move |_: f64, y: &[f64], out: &mut Matrix| {
            for (i, y) in y.iter().enumerate() {
                neighbours(side, i).into_iter().for_each(|(j, w)| out.add(i, j, w));
                out.add(i, i, -180.0 - 3.0 * y * y);
            }
        };
        let (dense, by_columns) =
            (run(grid_problem(side).jacobian(jacobian)), run(grid_problem(side).linear_solver(DENSE)));
        let coloured =
            run(grid_problem(side).linear_solver(LinearSolver::Direct(Structure::Sparse(pattern))));
        let band = run(grid_problem(side)
            .linear_solver(LinearSolver::Direct(Structure::Banded { lower: n, upper: n - side })));
        let plain = run(grid_problem(side).linear_solver(LinearSolver::Gmres { restart: 8 }));
        for other in [&by_columns, &coloured, &band, &plain] {
            let allowed = if name.starts_with("rosw") { 1e-6 } else { 1e-11 };
            assert!(distance(&other.0, &dense.0) < allowed, "{name}: {:e}", distance(&other.0, &dense.0));
        }
        // Five-point stencils take at most 13 colours.
        assert!(coloured.1.implicit <= dense.1.implicit + 20 * coloured.1.jacobians, "{:?}", coloured.1);
    }
}

#[test]
fn a_narrow_band_pivots() {
    // y′ = A y with a skew A, whose Newton matrix has its large entries off the diagonal.
    let run = |solver| {
        let f = |_: f64, y: &[f64], out: &mut [f64]| {
            (0..30).for_each(|i| {
                out[i] = 100.0 * (y.get(i + 1).unwrap_or(&0.0) - if i > 0 { y[i - 1] } else { 0.0 })
                    + if i > 1 { 7.0 * y[i - 2] } else { 0.0 }
            });
        };
        let mut operators = Closures::new().implicit(f).linear_solver(solver);
        let mut solution = Solution::new(&scheme("RadauIIA(3)"), 0.0, vec![1.0; 30], &mut operators).unwrap();
        solution.step(1.0, &mut operators).unwrap();
        (solution.state().to_vec(), solution.statistics().newton_iterations)
    };
    let (band, dense) = (run(LinearSolver::Direct(Structure::Banded { lower: 2, upper: 1 })), run(DENSE));
    assert!(distance(&band.0, &dense.0) < 1e-11 && band.1 <= 4, "{band:?}");
}

/// u_t = u_xx on `n` interior points: the term, and the solve with (1 − λ ∂ₓₓ).
#[expect(clippy::type_complexity, reason = "an `impl Fn` cannot be given a name")]
fn heat(n: usize) -> (impl Fn(f64, &[f64], &mut [f64]) + Copy, impl Fn(f64, f64, &[f64], &mut [f64]) + Copy) {
    let k = ((n + 1) * (n + 1)) as f64;
    let term = move |_: f64, y: &[f64], out: &mut [f64]| {
        (0..n).for_each(|i| {
            out[i] = k * (y.get(i + 1).unwrap_or(&0.0) - 2.0 * y[i] + if i > 0 { y[i - 1] } else { 0.0 })
        });
    };
    let solve = move |_: f64, lambda: f64, rhs: &[f64], y: &mut [f64]| {
        let (side, mut ratios) = (-lambda * k, vec![0.0; n]);
        for i in 0..n {
            let (ratio, last) = if i > 0 { (ratios[i - 1], y[i - 1]) } else { (0.0, 0.0) };
            let pivot = 1.0 - 2.0 * side - side * ratio;
            (ratios[i], y[i]) = (side / pivot, (rhs[i] - side * last) / pivot);
        }
        (0..n - 1).rev().for_each(|i| y[i] -= ratios[i] * y[i + 1]);
    };
    (term, solve)
}

#[test]
fn a_preconditioner_cuts_the_iterations_of_gmres() {
    let (term, solve) = heat(60);
    let iterations = |operators: Closures| {
        let mut operators = operators.implicit(term).linear_solver(LinearSolver::Gmres { restart: 60 });
        let mut solution = Solution::new(&scheme("DIRK::2"), 0.0, vec![1.0; 60], &mut operators).unwrap();
        solution.step(0.01, &mut operators).unwrap();
        (solution.statistics().linear_iterations, solution.state().to_vec())
    };
    let (plain, helped) = (
        iterations(Closures::new()),
        iterations(Closures::new().shifted_solve(move |t, _, lambda, rhs, x| solve(t, lambda, rhs, x))),
    );
    assert!(helped.0 * 8 < plain.0 && distance(&plain.1, &helped.1) < 1e-11, "{} and {}", plain.0, helped.0);
}

/// The table of `docs/implicit.md`.
#[test]
fn sweeps_with_the_solvers_own_solve_stay_bounded_as_the_mesh_is_refined() {
    for (name, most) in [("RadauIIA(2)", 12), ("RadauIIA(3)", 16), ("GaussLegendre(10)", 45)] {
        let sweeps = [32, 64, 128, 256, 512].map(|cells: usize| {
            // A step function, so that every mode of the mesh takes part.
            let y: Vec<f64> =
                (1..cells).map(|i| f64::from(2 * i < cells) + (PI * i as f64 / cells as f64).sin()).collect();
            let run = |mut operators: Closures| {
                let mut solution = Solution::new(&scheme(name), 0.0, y.clone(), &mut operators).unwrap();
                (0..5).for_each(|_| solution.step(0.01, &mut operators).unwrap());
                solution
            };
            let (term, solve) = heat(cells - 1);
            let swept = run(Closures::new().implicit_solve(solve));
            let factored = run(Closures::new()
                .implicit(term)
                .linear_solver(LinearSolver::Direct(Structure::Banded { lower: 1, upper: 1 })));
            assert!(
                distance(swept.state(), factored.state()) < 1e-9,
                "{name}: {:e}",
                distance(swept.state(), factored.state())
            );
            assert_eq!(factored.statistics().jacobians, 1, "{name}");
            swept.statistics().sweeps.div_ceil(5)
        });
        println!("{name}: {sweeps:?}");
        assert!(sweeps.iter().all(|&count| count <= most), "{name}: {sweeps:?}");
    }
}

#[test]
fn the_checker_points_at_wrong_missing_and_stray_entries() {
    let scheme = scheme("beuler");
    assert_eq!(check_jacobian(&mut duffing::by_newton(&scheme), 0.3, &[0.7, 0.0]).unwrap(), []);
    let wrong = |_: f64, y: &[f64], out: &mut Matrix| {
        [(0, 0, 1.0), (1, 0, -y[0] * y[1] - 3.001 * y[0] * y[0]), (1, 1, -0.5 * y[0] * y[0])]
            .into_iter()
            .for_each(|(i, j, value)| out.add(i, j, value));
    };
    let found =
        check_jacobian(&mut duffing::by_newton(&scheme).explicit_jacobian(wrong), 0.3, &[0.7, 2.0]).unwrap();
    let places: Vec<_> = found.iter().map(|entry| (entry.operator, entry.row, entry.column)).collect();
    assert_eq!(places, [("explicit_jacobian", 1, 0), ("explicit_jacobian", 0, 1)]);
    assert!((found[1].expected - 0.5).abs() < 1e-9 && found[1].given == 0.0);

    let mut diagonal = duffing::by_newton(&scheme)
        .linear_solver(LinearSolver::Direct(Structure::Banded { lower: 0, upper: 0 }));
    assert_eq!(check_jacobian(&mut diagonal, 0.3, &[0.7, 2.0]).unwrap().len(), 4);
    let error =
        Solution::new(&scheme, 0.0, [1.0, 0.0], &mut diagonal).unwrap().step(0.1, &mut diagonal).unwrap_err();
    assert!(error.to_string().contains("entry (0, 1) lies outside"), "{error}");

    let residual = |factor: f64| {
        let shifted = move |t: f64, y: &[f64], rate: &[f64], shift: f64, out: &mut Matrix| {
            out.add(0, 0, factor * shift * (t + y[0]) + rate[0])
        };
        Closures::new()
            .residual(|t, y, rate, out| out[0] = (t + y[0]) * rate[0] - 1.0)
            .shifted_jacobian(shifted)
    };
    assert_eq!(
        [1.0, 1.1].map(|factor| check_jacobian(&mut residual(factor), 1.0, &[2.0]).unwrap().len()),
        [0, 1]
    );
}

#[test]
fn a_jacobian_operator_may_replace_its_matrix_but_not_by_another_size() {
    let replacing = |size, structure: Structure| {
        duffing::by_newton(&scheme("RODAS4")).explicit_jacobian(move |_, y: &[f64], out: &mut Matrix| {
            *out = Matrix::zeros(size, &structure).unwrap();
            let entries =
                [(0, 0, 1.0), (0, 1, 0.5), (1, 0, -y[0] * (y[1] + 3.0 * y[0])), (1, 1, -0.5 * y[0] * y[0])];
            entries.into_iter().for_each(|(row, column, value)| out.add(row, column, value));
        })
    };
    // A Rosenbrock scheme has its order only with the sum of both terms' Jacobians.
    for structure in [Structure::Dense, Structure::Banded { lower: 1, upper: 1 }] {
        holds_order(4, |n| duffing::error(&scheme("RODAS4"), replacing(2, structure.clone()), equal(n)))
            .unwrap();
        assert_eq!(check_jacobian(&mut replacing(2, structure), 0.0, &[1.0, 2.0]).unwrap(), []);
    }
    for size in [0, 1, 5] {
        let stepped =
            duffing::error(&scheme("RODAS4"), replacing(size, Structure::Dense), equal(5)).unwrap_err();
        let checked = check_jacobian(&mut replacing(size, Structure::Dense), 0.0, &[1.0, 2.0]).unwrap_err();
        assert!(
            [stepped.to_string(), checked.to_string()]
                .iter()
                .all(|message| message.contains("replaced a matrix"))
        );
    }
}
