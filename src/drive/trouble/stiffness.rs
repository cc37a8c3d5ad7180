//! Whether stability limits the step of an explicit scheme.
//!
//! As in DOPRI5 (Hairer and Wanner, Solving ODEs II, IV.2), hρ is compared with the scheme's stable interval. Here the
//! spectral radius ρ comes from a power iteration on differences of y′, which needs nothing of the scheme's stages.

use crate::drive::run::Run;
use crate::error::Outcome;
use crate::linalg::axpy;
use crate::operators::Operators;
use crate::system::Span;

/// The iterations that turn y″ into the fastest mode, and those over which its growth is then averaged.
const SETTLING_ITERATIONS: i32 = 6;
const MEASURED_ITERATIONS: i32 = 4;
/// y″ is a difference over this fraction of the step.
const TIME_OFFSET: f64 = 0.01;
/// hρ is near the boundary from this fraction of the real interval, since the region is narrower in other directions.
const NEAR_BOUNDARY: f64 = 0.5;
/// A fastest mode of more tolerances than this is part of the solution, and accuracy limits the step.
const MAX_AMPLITUDE: f64 = 20.0;

/// Probes the state after a step of `h`, for a scheme that is stable on [−`limit`, 0].
pub(super) fn probe<O: Operators>(run: &mut Run<O>, h: f64, limit: f64) -> Outcome<bool> {
    let now = run.solution.time();
    let (y, mut cx) = run.solution.state_and_context(run.operators);
    cx.host.span = Span::new(now, -h);
    let mut work = cx.host.work.take_many(y.len());
    let [ydot, moved, mode] = &mut work;
    cx.ydot(now, y, ydot)?;
    moved.copy_from_slice(y);
    axpy(-TIME_OFFSET * h, ydot, moved);
    cx.ydot(now - TIME_OFFSET * h, moved, mode)?;
    axpy(-1.0, ydot, mode);
    let mut size = cx.host.error_norm(mode, y, y)?;
    // The logarithms of |(hJ)ᵏ h²y″| in tolerances, and of hρ.
    let mut log_size = (size * h.abs() / TIME_OFFSET).ln();
    let mut log_radius = 0.0;
    for iteration in 0..SETTLING_ITERATIONS + MEASURED_ITERATIONS {
        if !size.is_normal() {
            break;
        }
        moved.copy_from_slice(y);
        axpy(1.0 / size, mode, moved);
        cx.ydot(now, moved, mode)?;
        axpy(-1.0, ydot, mode);
        size = cx.host.error_norm(mode, y, y)?;
        let log_growth = (size * h.abs()).ln();
        log_size += log_growth;
        if iteration >= SETTLING_ITERATIONS {
            log_radius += log_growth / f64::from(MEASURED_ITERATIONS);
        }
    }
    cx.host.work.give(work);
    let log_amplitude = log_size - f64::from(SETTLING_ITERATIONS + MEASURED_ITERATIONS + 2) * log_radius;
    Ok(size.is_normal() && log_radius.exp() >= NEAR_BOUNDARY * limit && log_amplitude.exp() <= MAX_AMPLITUDE)
}
