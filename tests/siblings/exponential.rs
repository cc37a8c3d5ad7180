//! Orders, changing steps, histories and refusals of the exponential schemes.

use glmstep::drive::{Control, Integrator};
use glmstep::{
    Closures, Error, Input, LinearPart, LinearSolver, Mass, Options, Part, Solution, State, Structure,
    Tolerances,
};

use crate::support::{distance, order, run, scheme, semilinear};

pub const SCHEMES: [&str; 7] = [
    "EulerExponential:Lawson:1",
    "EulerExponential:Norsett:1",
    "EulerExponential:Norsett:2",
    "EulerExponential:Norsett:3",
    "EulerExponential:Norsett:4",
    "ETDRK4",
    "LawsonRK4",
];

const START: [f64; 2] = [1.0, 0.5];
/// The semilinear problem at t = 1, by mpmath's Taylor series solver.
const END: [f64; 2] = [0.1971279425278261, -0.11829501736394733];

#[test]
fn first_order_schemes_match_nektar() {
    // Nektar++ 5.3.0, 20 steps.
    let peers = [
        [0.206_633_604_515_569_4, -0.098_135_200_370_847_58],
        [0.209_559_792_848_370_17, -0.106_333_979_547_913_65],
    ];
    for (name, peer) in SCHEMES.iter().zip(peers) {
        let mut operators = semilinear().linear_part(LinearPart::PerVariable(vec![-2.0, -3.0]));
        let y = run(name, State::from_variables([[1.0], [0.5]]), 20, &mut operators);
        assert!(distance(&y, &peer) < 1e-14, "{name}: {y:?}");
    }
}

#[test]
fn each_scheme_reaches_its_order() {
    for name in SCHEMES {
        let observed = order(80, |steps| distance(&run(name, START, steps, &mut semilinear()), &END));
        assert!((observed - scheme(name).order() as f64).abs() < 0.15, "{name}: {observed}");
    }
}

#[test]
fn a_changing_step_keeps_the_order_with_no_extra_call() {
    for name in SCHEMES {
        let (scheme, mut random) = (scheme(name), 1_u64);
        let observed = order(100, |steps| {
            let mut operators = semilinear();
            let mut solution = Solution::new(&scheme, 0.0, START, &mut operators).unwrap();
            while solution.time() < 1.0 {
                random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                let h = (0.8 + 0.4 * (random >> 11) as f64 / (1_u64 << 53) as f64) / steps as f64;
                let before = solution.statistics().explicit;
                solution.step(h.min(1.0 - solution.time()), &mut operators).unwrap();
                let calls = solution.statistics().explicit - before;
                assert!(solution.steps() < 4 || calls == if name.starts_with("Euler") { 1 } else { 4 });
            }
            distance(solution.state(), &END)
        });
        assert!((observed - scheme.order() as f64).abs() < 0.25, "{name}: {observed}");
    }
}

#[test]
fn a_shortened_last_step_has_its_own_phi_functions() {
    for name in SCHEMES {
        let mut operators = Closures::new().linear_part(LinearPart::PerVariable(vec![-1.0]));
        let solution = Solution::new(&scheme(name), 0.0, [1.0], &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new().step(0.3)).unwrap();
        integrator.run(1.0, &mut operators).unwrap();
        assert!(distance(integrator.solution().state(), &[(-1.0_f64).exp()]) < 1e-15, "{name}");
    }
}

#[test]
fn a_sliver_of_a_step_and_a_reversal_do_no_harm() {
    let mut operators = semilinear();
    let mut solution = Solution::new(&scheme(SCHEMES[4]), 0.0, START, &mut operators).unwrap();
    for h in [&[0.01; 50][..], &[1e-14], &[0.01; 55], &[-0.01; 5]].concat() {
        solution.step(h, &mut operators).unwrap();
    }
    assert!(distance(solution.state(), &END) < 1e-7);
}

#[test]
fn a_new_linear_part_and_a_new_state_are_followed() {
    for name in SCHEMES {
        let decay = |l| {
            Closures::new()
                .linear_part(LinearPart::Diagonal(vec![l]))
                .explicit(|_, y, out| out[0] = -0.01 * y[0])
        };
        let mut solution = Solution::new(&scheme(name), 0.0, [1.0], &mut decay(-1.0)).unwrap();
        (0..10).for_each(|_| solution.step(0.1, &mut decay(-1.0)).unwrap());
        solution.state_mut()[0] = 5.0;
        (0..10).for_each(|_| solution.step(0.1, &mut decay(-2.0)).unwrap());
        assert_eq!(solution.state(), run(name, [5.0], 10, &mut decay(-2.0)), "{name}");
        let error =
            solution.step(0.1, &mut decay(0.0).linear_part(LinearPart::Diagonal(vec![]))).unwrap_err();
        assert!(error.to_string().contains("linear_part"), "{error}");
    }
}

#[test]
fn a_seeded_history_skips_the_start_up() {
    // Nørsett 4 is exact for y′ = −y + t³ + 3t², y = t³, on any steps.
    let mut operators = Closures::new()
        .linear_part(LinearPart::Diagonal(vec![-1.0]))
        .explicit(|t, _, out| out[0] = t * t * (t + 3.0));
    let mut solution = Solution::new(&scheme(SCHEMES[4]), 1.0, [1.0], &mut operators).unwrap();
    let past: [(f64, &[f64]); 3] = [(0.5, &[0.125]), (0.25, &[0.015625]), (-1.0, &[-1.0])];
    assert!(matches!(solution.seed_history(&past[..2], &mut operators), Err(Error::Invalid { .. })));
    solution.seed_history(&past, &mut operators).unwrap();
    let oldest = solution.history()[3];
    assert_eq!(
        (oldest.input, oldest.time, oldest.values),
        (Input::Derivative { part: Part::Explicit, lag: 3 }, -1.0, &[2.0][..])
    );
    solution.step(1.0, &mut operators).unwrap();
    assert_eq!((solution.phase(), solution.statistics().explicit), (3, 4));
    assert!(distance(solution.state(), &[8.0]) < 1e-13);
}

#[test]
fn error_control_meets_its_tolerance() {
    for name in &SCHEMES[2..] {
        let (mut operators, options) = (semilinear(), Options::new().tolerances(Tolerances::new(1e-8, 1e-8)));
        let solution = Solution::with_options(&scheme(name), 0.0, START, options, &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new()).unwrap();
        integrator.run(1.0, &mut operators).unwrap();
        let (error, steps) = (distance(integrator.solution().state(), &END), integrator.solution().steps());
        assert!(error < 50.0 * 1e-8 && steps < 1500, "{name}: {error} in {steps} steps");
    }
}

#[test]
fn every_stage_and_result_is_projected() {
    for name in SCHEMES {
        let mut operators = Closures::new()
            .linear_part(LinearPart::Diagonal(vec![-1.0, -1.0]))
            .explicit(|t, y, out| {
                assert_eq!(y[1], t);
                out.fill(1.0);
            })
            .projection(|t, y| y[1] = t);
        assert_eq!(run(name, [0.0, 7.0], 8, &mut operators)[1], 1.0, "{name}");
    }
}

#[test]
fn what_is_not_sound_is_refused_by_name() {
    let with_mass = |kind, last| {
        let mass = move |_, x: &[f64], out: &mut [f64]| out.copy_from_slice(&[x[0], last * x[1]]);
        semilinear().mass(mass).mass_kind(kind).linear_solver(LinearSolver::Direct(Structure::Dense))
    };
    for name in SCHEMES {
        let cases = [
            (Closures::new().explicit(|_, y, out| out.copy_from_slice(y)), "linear_part"),
            (with_mass(Mass::Varying, 1.0), "Mass::Constant"),
            (with_mass(Mass::Singular, 0.0), "algebraic"),
            (semilinear().mass(|_, x, out| out.copy_from_slice(x)).mass_kind(Mass::Constant), "mass_solve"),
            (Closures::new().residual(|_, _, rate, out| out.copy_from_slice(rate)), "residual"),
        ];
        for (mut operators, word) in cases {
            let message = Solution::new(&scheme(name), 0.0, START, &mut operators).unwrap_err().to_string();
            assert!(message.contains(word) && message.contains(name), "{message}");
        }
    }
}
