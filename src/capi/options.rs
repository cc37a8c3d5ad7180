//! Lifting, tolerances and step control. `glmstep_start` checks the values.

use std::ffi::{c_int, c_void};

use super::arguments::{array, given, unknown};
use super::callbacks::{glmstep_dirichlet_fn, outcome};
use super::handle::{glmstep_handle, rebuild};
use super::status::Result;
use crate::drive::{Control, Controller, FinalTime};
use crate::{Bound, Imposition, Lifting, Options, Projected, Tolerance, Tolerances};

/// Each stage value takes the Dirichlet data at its time.
pub const GLMSTEP_IMPOSE_VALUES: c_int = 0;
/// Each stage derivative takes the data's derivative.
pub const GLMSTEP_IMPOSE_DERIVATIVES: c_int = 1;

/// The default: a PI controller for explicit schemes, the elementary one for `bdf` and `eimex`, and the predictive
/// one for the others.
pub const GLMSTEP_CONTROLLER_AUTOMATIC: c_int = 0;
/// The elementary controller.
pub const GLMSTEP_CONTROLLER_I: c_int = 1;
/// A PI controller.
pub const GLMSTEP_CONTROLLER_PI: c_int = 2;
/// Gustafsson's predictive controller.
pub const GLMSTEP_CONTROLLER_PREDICTIVE: c_int = 3;
/// The H211b low-pass filter.
pub const GLMSTEP_CONTROLLER_H211B: c_int = 4;

/// The default: the last step is shortened to end at the final time.
pub const GLMSTEP_FINAL_MATCH: c_int = 0;
/// It goes past, and the solution is set back by dense output.
pub const GLMSTEP_FINAL_INTERPOLATE: c_int = 1;
/// It goes past, and the solution stays there.
pub const GLMSTEP_FINAL_STEP_OVER: c_int = 2;

/// The projection is applied to the initial state, and to the state at each restart.
pub const GLMSTEP_PROJECT_START: c_int = 1;
/// To stage values that do not come from the host's own solve.
pub const GLMSTEP_PROJECT_STAGES: c_int = 2;
/// To the result of a step, unless it comes from the host's own solve, and to dense output.
pub const GLMSTEP_PROJECT_RESULTS: c_int = 4;

fn option<T>(
    handle: glmstep_handle,
    method: fn(Options, T) -> Options,
    value: impl FnOnce() -> Result<T>,
) -> c_int {
    handle.set(|host| value().map(|value| rebuild(&mut host.options, |options| method(options, value))))
}

fn control<T>(
    handle: glmstep_handle,
    method: fn(Control, T) -> Control,
    value: impl FnOnce() -> Result<T>,
) -> c_int {
    handle.set(|host| value().map(|value| rebuild(&mut host.control, |control| method(control, value))))
}

/// Names the `count` Dirichlet unknowns by their positions in the whole state. `values` writes g(t), and
/// `derivative`, which may be null, g'(t). `imposition` is a `GLMSTEP_IMPOSE_*`. With many ranks give every rank a
/// lifting, even an empty one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_lifting(
    handle: glmstep_handle,
    count: usize,
    unknowns: *const usize,
    values: glmstep_dirichlet_fn,
    derivative: glmstep_dirichlet_fn,
    imposition: c_int,
    context: *mut c_void,
) -> c_int {
    // A lifting may be shared between threads, and a pointer may not. This one stays within its handle.
    let address = context.expose_provenance();
    let data = |function: unsafe extern "C" fn(*mut c_void, f64, usize, *mut f64) -> c_int| {
        move |t: f64, out: &mut [f64]| {
            let context = std::ptr::with_exposed_provenance_mut(address);
            // SAFETY: the host vouches for the function and its context, and `out` is borrowed exclusively.
            outcome(unsafe { function(context, t, out.len(), out.as_mut_ptr()) })
        }
    };
    option(handle, Options::lifting, || {
        // SAFETY: it is null or has `count` values.
        let unknowns = unsafe { array("unknowns", unknowns, count)? };
        let mut lifting = Lifting::try_new(unknowns.iter().copied(), data(given("values", values)?));
        if let Some(derivative) = derivative {
            lifting = lifting.try_derivative(data(derivative));
        }
        match imposition {
            GLMSTEP_IMPOSE_VALUES => Ok(lifting),
            GLMSTEP_IMPOSE_DERIVATIVES => Ok(lifting.imposed_on(Imposition::StageDerivatives)),
            _ => Err(unknown("imposition", imposition)),
        }
    })
}

/// Turns error control on. A step passes when the root mean square of error / (absolute + relative |y|) is at most 1.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_tolerances(handle: glmstep_handle, relative: f64, absolute: f64) -> c_int {
    option(handle, Options::tolerances, || Ok(Tolerances::new(relative, absolute)))
}

/// # Safety
/// `relative` and `absolute` are null or have `count` values.
unsafe fn tolerances(
    kind: fn(Vec<f64>) -> Tolerance,
    count: usize,
    relative: *const f64,
    absolute: *const f64,
) -> Result<Tolerances> {
    // SAFETY: the caller's promise.
    let (relative, absolute) =
        unsafe { (array("relative", relative, count)?, array("absolute", absolute, count)?) };
    Ok(Tolerances::new(kind(relative.to_vec()), kind(absolute.to_vec())))
}

/// Turns error control on, with tolerances for each of the `count` variables.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_variable_tolerances(
    handle: glmstep_handle,
    count: usize,
    relative: *const f64,
    absolute: *const f64,
) -> c_int {
    // SAFETY: each is null or has `count` values.
    option(handle, Options::tolerances, || unsafe {
        tolerances(Tolerance::PerVariable, count, relative, absolute)
    })
}

/// Turns error control on, with tolerances for each of the `count` unknowns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_unknown_tolerances(
    handle: glmstep_handle,
    count: usize,
    relative: *const f64,
    absolute: *const f64,
) -> c_int {
    // SAFETY: each is null or has `count` values.
    option(handle, Options::tolerances, || unsafe {
        tolerances(Tolerance::PerUnknown, count, relative, absolute)
    })
}

/// Declares the index of each of the `count` unknowns of a DAE: 1, 2 or 3, as RADAU5 counts them. Without this the
/// indices are found from the structure of the matrices, where there is a direct solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_unknown_indices(
    handle: glmstep_handle,
    count: usize,
    indices: *const c_int,
) -> c_int {
    option(handle, Options::unknown_indices, || {
        // SAFETY: it is null or has `count` values.
        let indices = unsafe { array("indices", indices, count)? };
        indices.iter().map(|&index| u8::try_from(index).map_err(|_| unknown("index", index))).collect()
    })
}

/// # Safety
/// `lower` and `upper` are null or have `count` values.
unsafe fn set_bounds(
    handle: glmstep_handle,
    kind: fn(Vec<f64>) -> Bound,
    count: usize,
    lower: *const f64,
    upper: *const f64,
) -> c_int {
    let side = |name, values: *const f64, none: f64| -> Result<Bound> {
        Ok(if values.is_null() {
            Bound::All(none)
        } else {
            // SAFETY: the caller's promise.
            kind(unsafe { array(name, values, count)? }.to_vec())
        })
    };
    option(
        handle,
        |options, (lower, upper): (Bound, Bound)| options.lower_bounds(lower).upper_bounds(upper),
        || Ok((side("lower", lower, f64::NEG_INFINITY)?, side("upper", upper, f64::INFINITY)?)),
    )
}

/// Keeps each of the `count` variables within its bounds. A null array or an infinite value stands for none. With many
/// ranks every rank must call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_variable_bounds(
    handle: glmstep_handle,
    count: usize,
    lower: *const f64,
    upper: *const f64,
) -> c_int {
    // SAFETY: each is null or has `count` values.
    unsafe { set_bounds(handle, Bound::PerVariable, count, lower, upper) }
}

/// The same for each of the `count` unknowns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_unknown_bounds(
    handle: glmstep_handle,
    count: usize,
    lower: *const f64,
    upper: *const f64,
) -> c_int {
    // SAFETY: each is null or has `count` values.
    unsafe { set_bounds(handle, Bound::PerUnknown, count, lower, upper) }
}

/// The relative accuracy at which the library's iterations stop when the step is fixed. The default is round-off.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_solver_tolerance(handle: glmstep_handle, tolerance: f64) -> c_int {
    option(handle, Options::solver_tolerance, || Ok(tolerance))
}

/// The most threads for a pass over the state. Callbacks always run on the calling thread.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_threads(handle: glmstep_handle, threads: usize) -> c_int {
    option(handle, Options::threads, || Ok(threads))
}

/// Applies the projection to these values only: a sum of `GLMSTEP_PROJECT_*`. The default is all three.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_projected(handle: glmstep_handle, flags: c_int) -> c_int {
    option(handle, Options::project, || {
        if flags & !(GLMSTEP_PROJECT_START | GLMSTEP_PROJECT_STAGES | GLMSTEP_PROJECT_RESULTS) != 0 {
            return Err(unknown("flags", flags));
        }
        let mut projected = Projected::empty();
        projected.set(Projected::START, flags & GLMSTEP_PROJECT_START != 0);
        projected.set(Projected::STAGES, flags & GLMSTEP_PROJECT_STAGES != 0);
        projected.set(Projected::RESULTS, flags & GLMSTEP_PROJECT_RESULTS != 0);
        Ok(projected)
    })
}

/// Evaluates the explicit term at the initial state before `glmstep_start` returns, and at the result of a step before
/// that step returns. The next step takes it from the history. It needs an explicit or IMEX general linear method.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_use_eager_explicit(handle: glmstep_handle) -> c_int {
    handle.set(|host| Ok(rebuild(&mut host.options, Options::eager_explicit)))
}

/// Keeps what `glmstep_interpolate` needs, at the cost of a copy a step.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_use_dense_output(handle: glmstep_handle) -> c_int {
    handle.set(|host| Ok(rebuild(&mut host.options, Options::dense_output)))
}

/// Drops the all-reduce by which a fixed step fails on all ranks or none. The host must then stop the other ranks.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_waive_failure_check(handle: glmstep_handle) -> c_int {
    handle.set(|host| Ok(rebuild(&mut host.options, Options::waive_failure_check)))
}

/// The size of the fixed step of `glmstep_integrate`, or under error control of its first.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_step(handle: glmstep_handle, step: f64) -> c_int {
    handle.set(|host| {
        host.has_step = true;
        Ok(rebuild(&mut host.control, |control| control.step(step)))
    })
}

/// Error control gives up rather than go below this step.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_min_step(handle: glmstep_handle, step: f64) -> c_int {
    control(handle, Control::min_step, || Ok(step))
}

/// No step of `glmstep_integrate` is longer than this.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_max_step(handle: glmstep_handle, step: f64) -> c_int {
    control(handle, Control::max_step, || Ok(step))
}

/// The integration fails rather than take more steps than this, counting rejected ones.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_max_steps(handle: glmstep_handle, steps: u64) -> c_int {
    control(handle, Control::max_steps, || Ok(steps))
}

/// Says that each new lambda of `implicit_solve` is dear. Error control then takes its steps from a ladder: the first
/// step times whole powers of `ratio`, which lies from 1.25 to 10. A ratio of 2 suits most schemes.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_step_ladder(handle: glmstep_handle, ratio: f64) -> c_int {
    control(handle, Control::step_ladder, || Ok(ratio))
}

/// How the next step follows from the errors of the last: a `GLMSTEP_CONTROLLER_*`.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_controller(handle: glmstep_handle, kind: c_int) -> c_int {
    control(handle, Control::controller, || match kind {
        GLMSTEP_CONTROLLER_AUTOMATIC => Ok(Controller::Automatic),
        GLMSTEP_CONTROLLER_I => Ok(Controller::I),
        GLMSTEP_CONTROLLER_PI => Ok(Controller::Pi),
        GLMSTEP_CONTROLLER_PREDICTIVE => Ok(Controller::Predictive),
        GLMSTEP_CONTROLLER_H211B => Ok(Controller::H211B),
        _ => Err(unknown("kind", kind)),
    })
}

/// What happens at a final time that falls within a step: a `GLMSTEP_FINAL_*`.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_final_time_rule(handle: glmstep_handle, kind: c_int) -> c_int {
    control(handle, Control::final_time, || match kind {
        GLMSTEP_FINAL_MATCH => Ok(FinalTime::Match),
        GLMSTEP_FINAL_INTERPOLATE => Ok(FinalTime::Interpolate),
        GLMSTEP_FINAL_STEP_OVER => Ok(FinalTime::StepOver),
        _ => Err(unknown("kind", kind)),
    })
}

/// Times at which the equation may jump. A step ends at each, and the history restarts there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_stops(handle: glmstep_handle, count: usize, times: *const f64) -> c_int {
    // SAFETY: it is null or has `count` values.
    control(handle, Control::stops, || Ok(unsafe { array("times", times, count)? }.to_vec()))
}
