//! The cost of a RadauIIA step in backward Euler steps, on the heat equation with 255 × 255 unknowns.
//!
//! ```text
//! export OPENBLAS_NUM_THREADS=1
//! cargo bench --bench radau
//! ```
//!
//! The schemes take their steps in turn, and the medians are compared. The first step, which factors, is apart.

use std::error::Error;
use std::f64::consts::PI;
use std::sync::LazyLock;
use std::time::Instant;

use glmstep::{Closures, LinearSolver, Options, Pattern, Solution, Structure};
use ndarray::{Array1, Array2, ArrayView1};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SIDE: usize = 255;
const UNKNOWNS: usize = SIDE * SIDE;
const WIDTH: f64 = 1.0 / (SIDE + 1) as f64;
/// The step of the experiment in section 4.2 of the Irksome paper.
const STEP: f64 = 0.078125;
const ROUNDS: usize = 12;
const SCHEMES: [&str; 3] = ["RadauIIA(1)", "RadauIIA(2)", "RadauIIA(3)"];

/// The entries of the five-point Laplacian with zero Dirichlet data.
fn laplacian() -> Vec<(usize, usize, f64)> {
    let weight = 1.0 / (WIDTH * WIDTH);
    let mut entries = Vec::new();
    for i in 0..UNKNOWNS {
        entries.push((i, i, -4.0 * weight));
        for (j, inside) in [(i + 1, i % SIDE + 1 < SIDE), (i + SIDE, i + SIDE < UNKNOWNS)] {
            entries.extend([(i, j, weight), (j, i, weight)].into_iter().filter(|_| inside));
        }
    }
    entries
}

/// A uniform source that varies in time, so that the solution never settles.
fn source(t: f64) -> f64 {
    20.0 * (3.0 * t).cos()
}

/// The library solves the stages, by Newton's method with LU factors.
fn with_jacobian() -> Result<Closures<'static>> {
    let (entries, jacobian) = (laplacian(), laplacian());
    let pattern = Pattern::new(UNKNOWNS, entries.iter().map(|entry| (entry.0, entry.1)))?;
    Ok(Closures::new()
        .implicit(move |t, y, out| {
            out.fill(source(t));
            entries.iter().for_each(|&(i, j, value)| out[i] += value * y[j]);
        })
        .jacobian(move |_, _, out| jacobian.iter().for_each(|&(i, j, value)| out.add(i, j, value)))
        .linear_solver(LinearSolver::Direct(Structure::Sparse(pattern))))
}

/// The solver has only a Helmholtz solve, here by sine transforms.
fn with_own_solve() -> Result<Closures<'static>> {
    let angle = |k: usize| PI * WIDTH * (k % (2 * SIDE + 2)) as f64;
    let sines =
        Array2::from_shape_fn((SIDE, SIDE), |(i, j)| (2.0 * WIDTH).sqrt() * angle((i + 1) * (j + 1)).sin());
    let decay = Array1::from_shape_fn(SIDE, |i| (2.0 * (angle(i + 1) / 2.0).sin() / WIDTH).powi(2));
    Ok(Closures::new().implicit_solve(move |t, lambda, rhs, y| {
        let load = lambda * source(t);
        let rhs = Array2::from_shape_fn((SIDE, SIDE), |(i, j)| rhs[i * SIDE + j] + load);
        let mut modes = sines.dot(&rhs).dot(&sines);
        modes.indexed_iter_mut().for_each(|((i, j), mode)| *mode /= 1.0 + lambda * (decay[i] + decay[j]));
        y.iter_mut().zip(&sines.dot(&modes).dot(&sines)).for_each(|(y, value)| *y = *value);
    }))
}

/// Seconds of this thread's processor time where Linux tells it, so that other work does not count, or else of
/// wall time.
fn clock() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    // The count is brought up to date when the scheduler runs.
    std::thread::yield_now();
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    match counts.split(' ').next().and_then(|count| count.parse::<f64>().ok()) {
        Some(nanoseconds) if nanoseconds > 0.0 => 1e-9 * nanoseconds,
        _ => START.elapsed().as_secs_f64(),
    }
}

/// Prints a row for each scheme, and returns the last one's final state.
fn compare(
    title: &str,
    operators: fn() -> Result<Closures<'static>>,
    options: Options,
) -> Result<Array1<f64>> {
    let mut runs = Vec::new();
    for scheme in SCHEMES {
        let (mut operators, options) = (operators()?, options.clone().threads(1));
        let state = vec![1.0; UNKNOWNS];
        let solution = Solution::with_options(&scheme.parse()?, 0.0, state, options, &mut operators)?;
        runs.push((solution, operators, Vec::new()));
    }
    for _ in 0..=ROUNDS {
        for (solution, operators, seconds) in &mut runs {
            let start = clock();
            solution.step(STEP, operators)?;
            seconds.push(clock() - start);
        }
    }
    runs.iter_mut().for_each(|(.., seconds)| seconds[1..].sort_by(f64::total_cmp));
    let median = |seconds: &[f64]| seconds[1 + ROUNDS / 2];
    println!("\n{title}\nScheme       first, ms  median, ms  Euler steps  iterations a step  factorisations");
    for (scheme, (solution, _, seconds)) in SCHEMES.iter().zip(&runs) {
        let (work, ratio) = (solution.statistics(), median(seconds) / median(&runs[0].2));
        let iterations = (work.newton_iterations + work.sweeps) as f64 / work.steps as f64;
        print!("{scheme:<12}{:>10.0}{:>12.1}", 1e3 * seconds[0], 1e3 * median(seconds));
        println!("{ratio:>13.2}{iterations:>19.1}{:>16}", work.factorisations);
    }
    Ok(ArrayView1::from(runs[SCHEMES.len() - 1].0.state()).to_owned())
}

fn main() -> Result<()> {
    let factored = compare("Newton, sparse LU", with_jacobian, Options::new())?;
    for tolerance in [4e-15, 1e-6] {
        let title = format!("The solver's own solve, to {tolerance:e}");
        let swept = compare(&title, with_own_solve, Options::new().solver_tolerance(tolerance))?;
        let distance = (&swept - &factored).fold(0.0, |most: f64, x| most.max(x.abs()));
        println!("RadauIIA(3) ends within {distance:.1e} of Newton's result.");
    }
    Ok(())
}
