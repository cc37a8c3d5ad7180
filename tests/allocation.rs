//! A step allocates nothing after start-up, and a scheme holds few state-sized vectors.

#[path = "cost/counting.rs"]
mod counting;

use counting::COUNTS;
use glmstep::drive::{Control, Integrator};
use glmstep::{
    Closures, Family, Lifting, LinearPart, LinearSolver, Options, Solution, Structure, TimeIntegrationScheme,
    Tolerances,
};

fn decay(_: f64, y: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(y).for_each(|(out, y)| *out = -y);
}

fn operators(scheme: &TimeIntegrationScheme, newton: bool) -> Closures<'static> {
    let explicit = Closures::new().explicit(decay);
    let implicit =
        if scheme.family() == Family::Imex { Closures::new().explicit(decay) } else { Closures::new() }
            .implicit(decay);
    match scheme.family() {
        Family::Explicit => explicit,
        Family::Exponential => explicit.linear_part(LinearPart::PerVariable(vec![-1.0])),
        family if newton || family == Family::Rosenbrock => {
            implicit.linear_solver(LinearSolver::Direct(Structure::Banded { lower: 1, upper: 1 }))
        }
        _ => implicit.implicit_solve(|_, lambda, rhs, y| {
            y.iter_mut().zip(rhs).for_each(|(y, rhs)| *y = rhs / (1.0 + lambda))
        }),
    }
}

fn allocations(mut step: impl FnMut(usize), start_up: usize, steps: usize) -> usize {
    (0..start_up).for_each(&mut step);
    let before = COUNTS.get().0;
    (start_up..start_up + steps).for_each(step);
    COUNTS.get().0 - before
}

fn schemes() -> impl Iterator<Item = TimeIntegrationScheme> {
    let first_order = |scheme: &TimeIntegrationScheme| {
        !matches!(scheme.family(), Family::Fractional | Family::SecondOrder) && scheme.order() > 0
    };
    TimeIntegrationScheme::catalogue().into_iter().filter(first_order)
}

#[test]
fn a_step_allocates_nothing_after_start_up_even_as_it_changes() {
    for scheme in schemes() {
        for (newton, lifted) in [(false, false), (true, false), (false, true)] {
            let (mut operators, mut options) = (operators(&scheme, newton), Options::new());
            if lifted && scheme.family() != Family::Exponential {
                options = options.lifting(Lifting::new([0], |t, g| g[0] = t));
            }
            let mut solution =
                Solution::with_options(&scheme, 0.0, vec![1.0; 50], options, &mut operators).unwrap();
            let step = |k: usize| solution.step(0.01 + 0.001 * (k / 3 % 2) as f64, &mut operators).unwrap();
            assert_eq!(allocations(step, 10, 20), 0, "{}, Newton {newton}, lifted {lifted}", scheme.name());
        }
    }
}

#[test]
fn a_controlled_step_allocates_nothing() {
    for scheme in schemes().filter(|scheme| scheme.name().method != "eimex") {
        let (mut operators, options) =
            (operators(&scheme, true), Options::new().tolerances(Tolerances::new(1e-6, 1e-6)));
        let solution = Solution::with_options(&scheme, 0.0, vec![1.0; 10], options, &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new().max_step(0.01)).unwrap();
        assert_eq!(
            allocations(|_| _ = integrator.step(10.0, &mut operators, &mut ()).unwrap(), 20, 20),
            0,
            "{}",
            scheme.name()
        );
    }
}

#[test]
fn a_threaded_step_allocates_nothing() {
    let scheme = "rk:4".parse().unwrap();
    let mut operators = operators(&scheme, false);
    let mut solution =
        Solution::with_options(&scheme, 0.0, vec![1.0; 300_000], Options::new().threads(2), &mut operators)
            .unwrap();
    assert_eq!(allocations(|_| solution.step(0.01, &mut operators).unwrap(), 2, 40), 0);
}

/// The state-sized vectors that a solution holds after start-up.
fn vectors(name: &str, newton: bool) -> isize {
    const SIZE: usize = 50_000;
    let scheme: TimeIntegrationScheme = name.parse().unwrap();
    let (mut operators, before) = (operators(&scheme, newton), COUNTS.get().1);
    let mut solution = Solution::new(&scheme, 0.0, vec![1.0; SIZE], &mut operators).unwrap();
    (0..6).for_each(|_| solution.step(0.01, &mut operators).unwrap());
    (COUNTS.get().1 - before) / (8 * SIZE as isize)
}

#[test]
fn schemes_hold_few_vectors() {
    let bounds = [
        ("RungeKutta::4", 6),
        ("IMEX::3", 8),
        // Low storage: the same whatever the number of stages.
        ("ssp:rks2:2:40", 3),
        ("ssp:rks3:3:36", 5),
        ("ssp:rk104", 5),
        // Two sweeps over five nodes, of 33 and 71 stages.
        ("ExplicitSDC:GaussLobattoLegendre:8:1,5", 12),
        ("IMEXSDC:GaussRadauLegendre:9:1,5", 23),
        // Two vectors for each of eight sequences, of 29 and 36 stages.
        ("ExtrapolationMethod:ExplicitEuler:8", 18),
        ("ExtrapolationMethod:ImplicitEuler:8", 12),
    ];
    let held = bounds.map(|(name, _)| (name, vectors(name, false)));
    assert!(held.iter().zip(bounds).all(|(held, bound)| held.1 <= bound.1), "{held:?}");
}

#[test]
fn coupled_stages_hold_memory_in_proportion_to_their_number() {
    for newton in [false, true] {
        let held = [2, 4, 8].map(|stages| vectors(&format!("RadauIIA({stages})"), newton));
        println!("Newton: {newton}; {held:?} vectors for 2, 4 and 8 stages");
        assert!(held[2] - held[1] <= 2 * (held[1] - held[0]) + 1, "{held:?}");
    }
}
