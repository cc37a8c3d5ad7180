//! Large sparse equations of each shape, by each implicit family. All are built to have the solution uᵢ = cᵢ e⁻ᵗ.

use glmstep::models::ode::System;
use glmstep::{LinearSolver, Operators, Structure};

use crate::{Row, session, start, with_bytes};

const SIDE: usize = 48;
const SIZE: usize = SIDE * SIDE;
/// One dense matrix would take 18,000 bytes for each unknown.
const MAX_BYTES_PER_UNKNOWN: usize = 5000;
const SCHEMES: [&str; 4] = ["bdf::5", "RadauIIA(3)", "DIRK:ES6:4", "RODAS5P"];

/// The (unknown, coefficient) terms of a sum.
type Terms = Vec<(usize, f64)>;

fn amplitude(i: usize) -> f64 {
    1.5 + (i as f64).sin()
}

/// A row of M u′ + K u − b e⁻ᵗ.
fn residual(mass: Terms, stiffness: Terms) -> String {
    let sum = |terms: &Terms| terms.iter().map(|&(j, value)| value * amplitude(j)).sum::<f64>();
    let mut text = format!("({})*exp(-t)", sum(&mass) - sum(&stiffness));
    text.extend(mass.iter().map(|(j, value)| format!("+({value})*u{j}_t")));
    text.extend(stiffness.iter().map(|(j, value)| format!("+({value})*u{j}")));
    text
}

/// A row of the Laplacian of the graph in which `i` has these neighbours, plus a `shift` on the diagonal.
fn laplacian(i: usize, neighbours: impl IntoIterator<Item = usize>, shift: f64) -> Terms {
    let mut terms: Terms = neighbours.into_iter().filter(|&j| j < SIZE).map(|j| (j, -1.0)).collect();
    terms.push((i, terms.len() as f64 + shift));
    terms
}

fn chain(i: usize, shift: f64) -> Terms {
    laplacian(i, [i.wrapping_sub(1), i + 1], shift)
}

fn grid(i: usize, shift: f64) -> Terms {
    let along = [i.wrapping_sub(1), i + 1].into_iter().filter(|j| j / SIDE == i / SIDE);
    laplacian(i, along.chain([i.wrapping_sub(SIDE), i + SIDE]), shift)
}

fn unit(i: usize) -> Terms {
    vec![(i, 1.0)]
}

fn mean() -> Terms {
    (0..SIZE).map(|j| (j, 1.0 / SIZE as f64)).collect()
}

/// Runs to t = 0.25. Unknown 0 starts from a wrong value if it `is_guessed`.
fn check(schemes: &[&str], is_guessed: bool, row: impl Fn(usize) -> String) {
    let initial = |i: usize| if is_guessed && i == 0 { 7.0 } else { amplitude(i) };
    let session = session("Residual", &(0..SIZE).map(|i| Row(initial(i), row(i))).collect::<Vec<_>>(), "");
    for name in schemes {
        let scheme = name.parse().unwrap();
        let mut system = System::new(&session, &scheme).unwrap();
        let (integrator, bytes) = with_bytes(|| {
            let mut integrator = start(&scheme, &mut system, None);
            integrator.run(0.25, &mut system).unwrap();
            integrator
        });
        assert!(bytes < MAX_BYTES_PER_UNKNOWN * SIZE, "{name}: {} bytes for each", bytes / SIZE);
        for (i, u) in integrator.solution().state().iter().enumerate() {
            assert!((u - amplitude(i) * (-0.25_f64).exp()).abs() < 1e-5, "{name}: u{i} = {u}");
        }
    }
}

#[test]
fn a_tridiagonal_residual_in_any_order() {
    check(&SCHEMES, false, |i| residual(unit(i), chain(i, 0.0)));
    check(&SCHEMES[..2], false, |i| residual(unit(i * 1013 % SIZE), chain(i * 1013 % SIZE, 0.0)));
}

#[test]
fn variables_that_are_coupled_to_all_others() {
    check(&SCHEMES, false, |i| {
        let coupling = if i < 3 { mean() } else { (0..3).map(|hub| (hub, -0.1)).collect() };
        residual(unit(i), [chain(i, 1.0), coupling].concat())
    });
}

#[test]
fn a_grid_with_an_algebraic_equation_in_all_unknowns() {
    check(&SCHEMES, true, |i| {
        if i == 0 { residual(vec![], [mean(), unit(0)].concat()) } else { residual(unit(i), grid(i, 0.0)) }
    });
}

#[test]
fn a_multiplier_of_index_two() {
    check(&SCHEMES[..2], true, |i| match i {
        0 => residual(vec![], mean()[1..].to_vec()),
        _ => residual(unit(i), [chain(i, 0.0), unit(0)].concat()),
    });
}

/// As of capacitors with none to the ground. The null vector has no zero entry.
#[test]
fn a_singular_mass_matrix_that_couples_all_unknowns() {
    check(&SCHEMES, false, |i| residual(chain(i, 0.0), unit(i)));
    check(&SCHEMES[..1], false, |i| residual(grid(i, 0.0), unit(i)));
}

/// The kernel has all dimensions but one.
#[test]
fn a_mass_matrix_of_one_dense_row() {
    check(
        &SCHEMES,
        false,
        |i| if i == 0 { residual(mean(), unit(0)) } else { residual(vec![], chain(i, 1.0)) },
    );
}

#[test]
fn a_system_of_moderate_size_is_dense_only_if_its_matrix_is() {
    let is_dense = |width: usize| {
        let row = |i: usize| Row(1.0, (i..i + width).map(|j| format!("-u{}", j % 100)).collect());
        let session = session("ImplicitRHS", &(0..100).map(row).collect::<Vec<_>>(), "");
        let system = System::new(&session, &"bdf::2".parse().unwrap()).unwrap();
        matches!(system.linear_solver(), Some(LinearSolver::Direct(Structure::Dense)))
    };
    assert!(!is_dense(5) && is_dense(50));
}

/// Capacitors from each node to node 0, where the unknowns have units from 10⁻⁸ to 10⁸. The entries of the null vector
/// differ as much, and all of them count in the consistent state: uᵢ = unitᵢ.
#[test]
fn units_do_not_spoil_the_null_vector_of_a_large_mass_matrix() {
    let unit = |i: usize| 1e8_f64.powf((i as f64).sin());
    let current = |i: usize| format!("(u{i}_t/{} - u0_t)", unit(i));
    let to_hub: String = (1..100).map(|i| format!("-{}", current(i))).collect();
    let row =
        |i| Row(0.0, format!("{} + u{i}/{} - 1", if i == 0 { to_hub.clone() } else { current(i) }, unit(i)));
    let session = session("Residual", &(0..100).map(row).collect::<Vec<_>>(), "");
    let scheme = "bdf::2".parse().unwrap();
    let integrator = start(&scheme, &mut System::new(&session, &scheme).unwrap(), Some(0.1));
    for (i, u) in integrator.solution().state().iter().enumerate() {
        assert!((u / unit(i) - 1.0).abs() < 1e-10, "u{i} = {u}");
    }
}
