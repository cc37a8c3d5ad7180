//! A Fisher front that a predator `a` feeds on: u_t = ν u_xx + u (1 − u − a/10) and a′ = u(½) − a, with
//! u(0) = 1 + sin(t)/10 and u(1) = 0. It takes 20 fixed steps, and then adaptive ones until u(½) = ½.
//!
//! `host.c` and `host.cpp` in this folder, and `bindings/fortran/examples/host.f90`, solve the same problem.

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator};
use glmstep::{Closures, Lifting, Options, Solution, State, Tolerances};

const N: usize = 33;
/// ν / Δx².
const DIFFUSION: f64 = 10.0;

fn reaction(_: f64, y: &[f64], out: &mut [f64]) {
    (0..N).for_each(|i| out[i] = y[i] * (1.0 - y[i] - 0.1 * y[N]));
    out[N] = y[N / 2] - y[N];
}

/// The Thomas algorithm. The two ends of `y` arrive with their Dirichlet values.
fn helmholtz(_: f64, lambda: f64, rhs: &[f64], y: &mut [f64]) {
    let (r, mut upper) = (lambda * DIFFUSION, [0.0; N]);
    for i in 1..N - 1 {
        let pivot = 1.0 + 2.0 * r - r * upper[i - 1];
        (upper[i], y[i]) = (r / pivot, (rhs[i] + r * y[i - 1]) / pivot);
    }
    (1..N - 1).rev().for_each(|i| y[i] += upper[i] * y[i + 1]);
    y[N] = rhs[N];
}

struct Arrival;

impl<O> Hooks<O> for Arrival {
    fn events(&self) -> &[Direction] {
        &[Direction::Rising]
    }

    fn indicators(&mut self, _: &mut O, _: f64, y: &[f64], out: &mut [f64]) {
        out[0] = y[N / 2] - 0.5;
    }

    fn handle(&mut self, _: &mut O, _: usize, _: f64, _: &mut [f64]) -> Action {
        Action::Stop
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut operators = Closures::new()
        .explicit(reaction)
        .implicit_solve(helmholtz)
        .projection(|_, y| y[..N].iter_mut().filter(|u| **u < 0.0).for_each(|u| *u = 0.0));
    let ends = Lifting::new([0, N - 1], |t, out| out.copy_from_slice(&[1.0 + 0.1 * t.sin(), 0.0]));
    let options = Options::new().lifting(ends).tolerances(Tolerances::new(1e-5, 1e-5));
    let front = (0..N).map(|i| (-0.5 * i as f64).exp()).collect();
    let state = State::from_variables([front, vec![0.0]]);
    let mut solution =
        Solution::with_options(&"IMEX:dirk:3:3,4".parse()?, 0.0, state, options, &mut operators)?;

    for _ in 0..20 {
        solution.step(0.01, &mut operators)?;
    }
    let mut integrator = Integrator::new(solution, Control::new())?;
    integrator.run_with(10.0, &mut operators, &mut Arrival)?;

    let (solution, y) = (integrator.solution(), integrator.solution().state());
    println!("t {}\nu(1/4) {}\na {}\nsteps {}", solution.time(), y[N / 4], y[N], solution.steps());
    Ok(())
}
