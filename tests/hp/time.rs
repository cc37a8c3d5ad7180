//! Every family of schemes drives the solver.

use glmstep::drive::{Control, Integrator};
use glmstep::models::hp::Solver;
use glmstep::session::Session;
use glmstep::{Options, Tolerances};

use crate::case::{Boundary, Case, Exact, PROJECTIONS, REACTING, Run, WAVE};
use crate::meshes::{Mesh, Shapes};

fn reacting(projection: &'static str) -> Case {
    Case { modes: [2, 3], epsilon: 0.01, ..Case::new(Shapes::Mixed, projection, Boundary::Neumann, REACTING) }
}

const STEPS: usize = 80;

fn assert_order(scheme: &str, order: f64) {
    for projection in PROJECTIONS {
        let [coarse, fine] = [STEPS, 2 * STEPS]
            .map(|steps| Run::new(&reacting(projection).session(), scheme, 0.5, steps).error());
        let observed = (coarse / fine).log2();
        assert!(observed > order - 0.25, "{scheme} {projection}: order {observed}, errors {coarse} {fine}");
    }
}

#[test]
fn general_linear_schemes_keep_their_order() {
    for (scheme, order) in [
        ("RungeKutta::4", 4.0),
        ("AdamsBashforth::3", 3.0),
        ("BDFImplicit::2", 2.0),
        ("DIRK:ES5:3", 3.0),
        ("IMEX::3", 3.0),
        ("IMEX:dirk:3:3,4", 3.0),
        ("CNAB", 2.0),
        ("RadauIIA(2)", 3.0),
    ] {
        assert_order(scheme, order);
    }
}

#[test]
fn exponential_schemes_keep_their_order() {
    assert_order("EulerExponential:Norsett:2", 2.0);
    assert_order("ETDRK4", 4.0);
}

#[test]
fn rosenbrock_schemes_keep_their_order() {
    assert_order("rosw:ra34pw2", 3.0);
    assert_order("RODAS4", 4.0);
}

/// The Caputo derivative of order ½ of t³ is 6 t^2.5 / Γ(3.5).
#[test]
fn implicit_fractional_schemes_keep_their_order() {
    let force = "(2 + x + y)*6*t^2.5/tgamma(3.5) + (a + b)*t^3 + ((2 + x + y)*t^3)^2 - u^2";
    let exact = Exact { u: "(2 + x + y)*t^3", slopes: ["t^3"; 2], force: Some(force) };
    for projection in PROJECTIONS {
        let session = Case { exact, epsilon: 1.0, ..reacting(projection) }.session();
        let [coarse, fine] =
            [20, 40].map(|steps| Run::new(&session, "FractionalInTime:Implicit:2:0.5", 0.5, steps).error());
        assert!((coarse / fine).log2() > 1.75, "{projection}: {coarse} {fine}");
    }
}

/// At ε h / Δx² in the hundreds, only a scheme that takes diffusion and advection implicitly stays bounded.
#[test]
fn implicit_schemes_take_long_steps() {
    for projection in PROJECTIONS {
        let case = Case {
            modes: [10; 2],
            epsilon: 1.0,
            ..Case::new(Shapes::Segments, projection, Boundary::Dirichlet, WAVE)
        };
        for scheme in ["RadauIIA(3)", "DIRK:ES6:4"] {
            assert!(Run::new(&case.session(), scheme, 1.0, 10).error() < 1e-4, "{scheme} {projection}");
        }
        let mut session = Case { epsilon: 0.0, ..case }.session();
        session.set_property("AdvectionAdvancement", "Implicit").unwrap();
        let [imex, euler] = ["IMEX::1", "DIRK::1"].map(|scheme| Run::new(&session, scheme, 1.0, 4).error());
        assert!((imex - euler).abs() < 1e-12, "{projection}: {imex} {euler}");
    }
}

#[test]
fn error_control_meets_its_tolerance() {
    for projection in PROJECTIONS {
        for scheme in ["RungeKutta::4", "DIRK:ES6:4", "IMEX:dirk:3:3,4"] {
            let options = Options::new().tolerances(Tolerances::new(1e-7, 1e-7));
            let Run { mut solver, solution } =
                Run::start(&reacting(projection).session(), &scheme.parse().unwrap(), options);
            let mut integrator = Integrator::new(solution, Control::new()).unwrap();
            integrator.run(0.5, &mut solver).unwrap();
            let error = solver.errors(0.5, integrator.solution().state()).unwrap()[0].l2;
            assert!(error < 1e-5, "{scheme} {projection}: {error}");
        }
    }
}

#[test]
fn each_lambda_is_factored_once() {
    for projection in PROJECTIONS {
        let session = Case::new(Shapes::Mixed, projection, Boundary::Neumann, WAVE).session();
        let count =
            |scheme, steps| Run::new(&session, scheme, 0.01 * steps as f64, steps).solver.factorisations();
        assert_eq!(
            [count("RungeKutta::4", 5), count("DIRK::3", 20), count("IMEX:dirk:3:3,4", 20)],
            [0, 1, 1]
        );
        assert!((1..=3).contains(&count("RadauIIA(3)", 20)));
        assert_eq!(count("IMEX::3", 5), count("IMEX::3", 30));
    }
}

#[test]
fn error_control_on_a_ladder_factors_seldom() {
    for scheme in ["SDIRK::4", "DIRK::3", "arkimex:4"] {
        let options = Options::new().tolerances(Tolerances::new(1e-7, 1e-7));
        let Run { mut solver, solution } =
            Run::start(&reacting("Continuous").session(), &scheme.parse().unwrap(), options);
        let control = Control::new().step(0.01).step_ladder(2.0).outputs([0.123, 0.377]);
        let mut integrator = Integrator::new(solution, control).unwrap();
        integrator.run(0.5, &mut solver).unwrap();
        let error = solver.errors(0.5, integrator.solution().state()).unwrap()[0].l2;
        assert!(
            error < 1e-5 && solver.factorisations() <= 10,
            "{scheme}: {error}, {}",
            solver.factorisations()
        );
    }
}

#[test]
fn old_factors_make_way() {
    let session = Case::new(Shapes::Segments, "Continuous", Boundary::Dirichlet, WAVE).session();
    let Run { mut solver, mut solution } = Run::new(&session, "DIRK::1", 0.0, 0);
    for k in (1..=40).chain([40, 39, 1]) {
        solution.step(1e-3 * f64::from(k), &mut solver).unwrap();
    }
    assert_eq!(solver.factorisations(), 41);
}

fn cfl_step(session: &mut Session, scheme: &str, cfl: &str) -> f64 {
    session.set_parameter("CFL", cfl).unwrap();
    session.set_parameter("NumSteps", "1000").unwrap();
    let scheme = scheme.parse().unwrap();
    Solver::new(session, &scheme).unwrap().cfl_step(&scheme).unwrap().unwrap()
}

/// On linear elements of length Δx, diffusion has max |λ| = 12 ε d00 / Δx², and advection √3 a / Δx.
#[test]
fn cfl_steps_match_the_limits_of_linear_elements() {
    let mesh = Mesh { distortion: 0.0, ..Mesh::new(Shapes::Segments, 120) };
    let case = Case { mesh, modes: [2; 2], ..Case::new(mesh.shapes, "Continuous", Boundary::Periodic, WAVE) };
    let dx = 2.0_f64 / 120.0;
    let (diffusion, advection) = (12.0 * 0.05 * 0.5 / dx.powi(2), 3.0_f64.sqrt() * 0.8 / dx);
    for (equation, scheme, limit) in [
        ("UnsteadyDiffusion", "RungeKutta::1", 2.0 / diffusion),
        ("UnsteadyDiffusion", "RungeKutta::4", 2.7853 / diffusion),
        ("UnsteadyDiffusion", "AdamsBashforth::2", 1.0 / diffusion),
        ("UnsteadyDiffusion", "DIRK::1", 2.0 / diffusion),
        ("UnsteadyAdvection", "RungeKutta::4", 8.0_f64.sqrt() / advection),
        ("UnsteadyAdvectionDiffusion", "IMEX:dirk:3:3,4", 8.0_f64.sqrt() / advection),
    ] {
        let share =
            cfl_step(&mut case.edited(&[("UnsteadyAdvectionDiffusion", equation)]), scheme, "0.5") / limit;
        assert!((0.48..=0.5).contains(&share), "{equation} {scheme}: {share}");
    }
}

#[test]
fn cfl_one_is_stable_and_near_the_edge() {
    for projection in PROJECTIONS {
        let case = Case { modes: [6, 7], ..Case::new(Shapes::Mixed, projection, Boundary::Dirichlet, WAVE) };
        let step = cfl_step(&mut case.session(), "RungeKutta:SSP:3", "1");
        let error =
            |share: f64| Run::new(&case.session(), "RungeKutta:SSP:3", 100.0 * share * step, 100).error();
        assert!(error(1.0) < 0.05 && error(1.2) > 1e3, "{projection}: {} {}", error(1.0), error(1.2));
    }
}

#[test]
fn the_examples_reach_their_exact_solutions() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("xml-examples/pde");
    let paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(paths.iter().any(|path| path.ends_with("advection-diffusion-2d.xml")));
    for path in paths {
        let session = Session::read([&path]).unwrap();
        let (time, scheme) = (session.time_settings().unwrap(), session.scheme().unwrap());
        let Run { mut solver, solution } = Run::start(&session, &scheme, Options::new());
        let (step, end) = (solver.cfl_step(&scheme).unwrap().or(time.step).unwrap(), time.end().unwrap());
        let mut integrator = Integrator::new(solution, Control::new().step(step)).unwrap();
        integrator.run(end, &mut solver).unwrap();
        let errors = solver.errors(end, integrator.solution().state()).unwrap();
        assert!(!errors.is_empty() && errors.iter().all(|error| error.l2 < 1e-3), "{path:?}: {errors:?}");
    }
}
