//! The `ssp` schemes with a limiter, against the loops of Shu and Osher (1988) and Ketcheson (2008) written out.
//!
//! The problem is Burgers' equation on a periodic interval from a square wave, by linear discontinuous Galerkin
//! elements with Cockburn and Shu's minmod limiter. The state holds the mean and the half-rise of each cell in turn.

use std::cell::RefCell;

use glmstep::ndarray::array;
use glmstep::{Closures, Solution, Tableau, TimeIntegrationScheme};

const CELLS: usize = 40;
const DX: f64 = 1.0 / CELLS as f64;
/// Forward Euler keeps the total variation of the means up to a Courant number of 1/2.
const EULER_STEP: f64 = 0.3 * DX;

fn square_wave() -> Vec<f64> {
    (0..CELLS).flat_map(|i| [if (8..20).contains(&i) { 1.0 } else { -0.3 }, 0.0]).collect()
}

fn burgers(u: &[f64]) -> Vec<f64> {
    // Godunov's flux at the right end of cell i.
    let flux = |i: usize| {
        let (i, j) = (i % CELLS, (i + 1) % CELLS);
        let (left, right) = (u[2 * i] + u[2 * i + 1], u[2 * j] - u[2 * j + 1]);
        0.5 * left.max(0.0).powi(2).max(right.min(0.0).powi(2))
    };
    let rates = |i: usize| {
        let (inflow, outflow) = (flux(i + CELLS - 1), flux(i));
        let volume = u[2 * i].powi(2) + u[2 * i + 1].powi(2) / 3.0;
        [(inflow - outflow) / DX, 3.0 * (volume - inflow - outflow) / DX]
    };
    (0..CELLS).flat_map(rates).collect()
}

fn limit(u: &mut [f64]) {
    for i in 0..CELLS {
        let [left, mean, right] = [CELLS - 1, 0, 1].map(|shift| u[2 * ((i + shift) % CELLS)]);
        let (behind, ahead) = (mean - left, right - mean);
        u[2 * i + 1] = u[2 * i + 1].clamp(behind.max(ahead).min(0.0), behind.min(ahead).max(0.0));
    }
}

fn total_variation(u: &[f64]) -> f64 {
    (0..CELLS).map(|i| (u[2 * i] - u[2 * ((i + 1) % CELLS)]).abs()).sum()
}

fn euler(u: &[f64], h: f64) -> Vec<f64> {
    u.iter().zip(burgers(u)).map(|(u, rate)| u + h * rate).collect()
}

/// The limited sum of weighted states.
fn stage(terms: &[(f64, &[f64])]) -> Vec<f64> {
    let mut sum: Vec<f64> =
        (0..2 * CELLS).map(|k| terms.iter().map(|(weight, u)| weight * u[k]).sum()).collect();
    limit(&mut sum);
    sum
}

fn euler_stages(u: &[f64], count: usize, h: f64) -> Vec<f64> {
    (0..count).fold(u.to_vec(), |u, _| stage(&[(1.0, &euler(&u, h))]))
}

fn second_order(u: &[f64], h: f64, stages: usize) -> Vec<f64> {
    let s = stages as f64;
    let last = euler_stages(u, stages - 1, h / (s - 1.0));
    stage(&[(1.0 / s, u), ((s - 1.0) / s, &euler(&last, h / (s - 1.0)))])
}

fn ssprk33(u: &[f64], h: f64) -> Vec<f64> {
    let u1 = euler_stages(u, 1, h);
    let u2 = stage(&[(0.75, u), (0.25, &euler(&u1, h))]);
    stage(&[(1.0 / 3.0, u), (2.0 / 3.0, &euler(&u2, h))])
}

fn ssprk43(u: &[f64], h: f64) -> Vec<f64> {
    let u2 = euler_stages(u, 2, h / 2.0);
    let u3 = stage(&[(2.0 / 3.0, u), (1.0 / 3.0, &euler(&u2, h / 2.0))]);
    euler_stages(&u3, 1, h / 2.0)
}

fn ssprk93(u: &[f64], h: f64) -> Vec<f64> {
    let u1 = euler_stages(u, 1, h / 6.0);
    let u5 = euler_stages(&u1, 4, h / 6.0);
    let u6 = stage(&[(0.6, &u1), (0.4, &euler(&u5, h / 6.0))]);
    euler_stages(&u6, 3, h / 6.0)
}

fn ssprk104(u: &[f64], h: f64) -> Vec<f64> {
    let from_u4 = euler(&euler_stages(u, 4, h / 6.0), h / 6.0);
    let u5 = stage(&[(0.6, u), (0.4, &from_u4)]);
    let from_u9 = euler(&euler_stages(&u5, 4, h / 6.0), h / 6.0);
    stage(&[(0.04, u), (0.36, &from_u4), (0.6, &from_u9)])
}

/// SSPRK(3,3) in Butcher form, where only the right-hand side sees the limited stages.
fn butcher33(u: &[f64], h: f64) -> Vec<f64> {
    let k1 = burgers(u);
    let k2 = burgers(&stage(&[(1.0, u), (h, &k1)]));
    let k3 = burgers(&stage(&[(1.0, u), (h / 4.0, &k1), (h / 4.0, &k2)]));
    stage(&[(1.0, u), (h / 6.0, &k1), (h / 6.0, &k2), (2.0 * h / 3.0, &k3)])
}

fn start(name: &str, state: Vec<f64>, operators: &mut Closures) -> Solution {
    Solution::new(&name.parse::<TimeIntegrationScheme>().unwrap(), 0.0, state, operators).unwrap()
}

#[test]
fn the_schemes_follow_their_published_loops() {
    type Step = fn(&[f64], f64) -> Vec<f64>;
    let schemes: [(&str, f64, Step); 8] = [
        ("ssp:rk22", 1.0, |u, h| second_order(u, h, 2)),
        ("ssp:rks2::2", 1.0, |u, h| second_order(u, h, 2)),
        ("ssp:rks2", 4.0, |u, h| second_order(u, h, 5)),
        ("ssp:rk33", 1.0, ssprk33),
        ("ssp:rks3::4", 2.0, ssprk43),
        ("ssp:rks3", 6.0, ssprk93),
        ("ssp:rk104", 6.0, ssprk104),
        ("RungeKutta:SSP:3", 1.0, butcher33),
    ];
    for (name, coefficient, step) in schemes {
        let mut operators = Closures::new()
            .explicit(|_, u, out| out.copy_from_slice(&burgers(u)))
            .projection(|_, u| limit(u));
        let mut solution = start(name, square_wave(), &mut operators);
        let mut expected = square_wave();
        for _ in 0..30 {
            let variation = total_variation(solution.state());
            solution.step(coefficient * EULER_STEP, &mut operators).unwrap();
            expected = step(&expected, coefficient * EULER_STEP);
            let gap = solution.state().iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(gap < 1e-12, "{name} is {gap:e} from its loop");
            let is_tvd = total_variation(solution.state()) <= variation + 1e-13;
            assert!(is_tvd || !name.starts_with("ssp"), "{name} adds to the total variation");
        }
    }
}

#[test]
fn the_projection_is_called_once_for_each_new_value() {
    for (name, result, times) in [
        ("RungeKutta:SSP:2", 0.0, &[0.0, 1.0, 1.0][..]),
        ("ssp:rk22", -0.25, &[0.0, 1.0, 1.0]),
        ("RungeKutta:SSP:3", 0.0, &[0.0, 1.0, 0.5, 1.0]),
        // u⁽¹⁾ = 1/2, u⁽²⁾ = (1/2 − 1)/4, and the rate at t = 1/2 is zero.
        ("ssp:rk33", -1.0 / 12.0, &[0.0, 1.0, 0.5, 1.0]),
    ] {
        let calls = RefCell::new(Vec::new());
        let mut operators =
            Closures::new().explicit(|t, _, out| out[0] = 1.0 - 2.0 * t).projection(|t, y| {
                calls.borrow_mut().push(t);
                y[0] = y[0].min(0.5);
            });
        let mut solution = start(name, vec![0.0], &mut operators);
        solution.step(1.0, &mut operators).unwrap();
        assert!((solution.state()[0] - result).abs() < 1e-15, "{name} gives {:?}", solution.state());
        assert_eq!(*calls.borrow(), times, "{name}");
    }
}

#[test]
fn a_faulty_form_is_refused() {
    let beta = array![[1.0, 0.0], [0.0, 0.5]];
    for (alpha, expected) in [
        (array![[1.0, 0.0], [0.5, 0.6]], "row 2 of alpha must sum to 1"),
        (array![[0.5, 0.5], [0.5, 0.5]], "lower triangular"),
        (array![[1.0, 0.0], [0.25, 0.75]], "declared of order 2"),
        (array![[1.0]], "must be 1×1"),
    ] {
        let error = Tableau::shu_osher(alpha, beta.clone(), 2).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
