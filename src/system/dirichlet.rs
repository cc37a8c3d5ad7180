//! Setting the Dirichlet unknowns in stages and results.

use super::Host;
use super::mass::MassSolver;
use crate::error::Outcome;
use crate::linalg::axpy;

/// Which of the Dirichlet data is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Data {
    /// g(t).
    Values,
    /// g′(t).
    Derivatives,
}

/// Calls `visit` with each Dirichlet unknown and its data at the time `t`.
pub(super) fn for_each(host: &mut Host, t: f64, data: Data, mut visit: impl FnMut(usize, f64)) -> Outcome {
    let Some(lifting) = host.equation.lifting() else { return Ok(()) };
    let [mut values, mut work] = host.work.take_many(lifting.unknowns().len());
    let result = match data {
        Data::Values => lifting.values(t, &mut values),
        Data::Derivatives => lifting.derivatives(t, host.span.inward_from(t), &mut values, &mut work),
    };
    host.check("lifting", result)?;
    lifting.unknowns().iter().zip(&values).for_each(|(&k, &value)| visit(k, value));
    host.work.give([values, work]);
    Ok(())
}

/// Sets the Dirichlet entries of `ydot` to g′(t).
pub(super) fn set_derivatives(host: &mut Host, t: f64, ydot: &mut [f64]) -> Outcome {
    for_each(host, t, Data::Derivatives, |k, derivative| ydot[k] = derivative)
}

/// Sets the Dirichlet entries of the stage values `y` = `z` + `weights` y′ at `times`. For more than one stage the
/// vectors lie one after another, and `weights` is a matrix by rows.
pub(super) fn prescribe_stages(
    host: &mut Host,
    times: &[f64],
    weights: &[f64],
    z: &[f64],
    y: &mut [f64],
) -> Outcome {
    let (n, stages) = (host.equation.size, times.len());
    for (j, &t) in times.iter().enumerate() {
        if !host.equation.imposes_derivatives() {
            for_each(host, t, Data::Values, |k, value| y[j * n + k] = value)?;
            continue;
        }
        for_each(host, t, Data::Derivatives, |k, derivative| {
            for i in 0..stages {
                let so_far = if j == 0 { z[i * n + k] } else { y[i * n + k] };
                y[i * n + k] = so_far + weights[i * stages + j] * derivative;
            }
        })?;
    }
    Ok(())
}

/// Whether a mass matrix may tie free unknowns to Dirichlet ones, and can be inverted.
fn mass_couples_boundary(host: &Host) -> bool {
    host.equation.lifting().is_some() && host.equation.mass.is_some() && host.equation.can_invert_mass()
}

/// Sets the Dirichlet entries to g(t), and moves the free unknowns so that their rows of M y stay as they were.
pub(super) fn impose(host: &mut Host, mass: &mut MassSolver, t: f64, y: &mut [f64]) -> Outcome {
    if !mass_couples_boundary(host) {
        return for_each(host, t, Data::Values, |k, value| y[k] = value);
    }
    let mut jump = host.work.filled(0.0);
    let mut moved = false;
    for_each(host, t, Data::Values, |k, value| {
        jump[k] = value - y[k];
        moved |= y[k] != value;
        y[k] = value;
    })?;
    // All ranks must call the same operators, so one whose data has not moved cannot skip the solve.
    if moved || host.equation.is_distributed() {
        mass.boundary_response(host, t, y, &mut jump)?;
        axpy(-1.0, &jump, y);
    }
    host.work.give([jump]);
    Ok(())
}

/// Takes the Dirichlet entries out of `x`, a change of the state `y`, as [`impose`] would.
pub(super) fn remove(host: &mut Host, mass: &mut MassSolver, t: f64, y: &[f64], x: &mut [f64]) -> Outcome {
    if mass_couples_boundary(host) {
        let mut jump = host.work.filled(0.0);
        host.equation.copy_dirichlet(x, &mut jump);
        mass.boundary_response(host, t, y, &mut jump)?;
        axpy(1.0, &jump, x);
        host.work.give([jump]);
    }
    host.equation.clear_dirichlet(x);
    Ok(())
}
