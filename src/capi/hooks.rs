//! Monitors, output, a step limit and events.

use std::ffi::{c_int, c_void};

use super::arguments::{array, given, unknown};
use super::callbacks::{Tables, glmstep_event_fn, glmstep_measure_fn, glmstep_monitor_fn};
use super::handle::{glmstep_handle, rebuild};
use super::status::{Failure, GLMSTEP_FAILED, GLMSTEP_OK, GLMSTEP_RESTART, GLMSTEP_STOP, Result};
use crate::drive::{Action, Direction, Hooks};
use crate::{OperatorError, OperatorResult, Solution};

/// An event is a crossing of zero from above.
pub const GLMSTEP_CROSS_FALLING: c_int = -1;
/// From either side.
pub const GLMSTEP_CROSS_BOTH: c_int = 0;
/// From below.
pub const GLMSTEP_CROSS_RISING: c_int = 1;

/// What a monitor or a handler may return without failing.
const ANSWERS: [c_int; 3] = [GLMSTEP_OK, GLMSTEP_RESTART, GLMSTEP_STOP];

type Monitor = Box<dyn Fn(f64, &[f64]) -> c_int>;
type Measure = Box<dyn Fn(f64, &[f64], &mut [f64]) -> c_int>;
type Handler = Box<dyn Fn(usize, f64, &mut [f64]) -> c_int>;

#[derive(Default)]
pub(super) struct HostHooks {
    monitor: Option<Monitor>,
    output: Option<Monitor>,
    step_limit: Option<Measure>,
    events: Option<(Measure, Handler)>,
    directions: Vec<Direction>,
    /// The first monitor, output function or handler that has failed. These stop the integration rather than fail it,
    /// since the other ranks are to get `GLMSTEP_STOP`.
    pub failure: Option<Failure>,
}

impl HostHooks {
    /// What every rank must have as many of as the others.
    pub fn counts(&self) -> [(&'static str, usize); 4] {
        [
            ("a monitor", self.monitor.iter().count()),
            ("an output function", self.output.iter().count()),
            ("a step limit", self.step_limit.iter().count()),
            ("each event", self.directions.len()),
        ]
    }

    fn action(&mut self, hook: &str, status: c_int) -> Action {
        if !ANSWERS.contains(&status) {
            self.failure.get_or_insert_with(|| failure(hook, status));
        }
        match status {
            GLMSTEP_OK if self.failure.is_none() => Action::Continue,
            GLMSTEP_RESTART if self.failure.is_none() => Action::Restart,
            _ => Action::Stop,
        }
    }
}

fn failure(hook: &str, status: c_int) -> Failure {
    Failure(GLMSTEP_FAILED, format!("the {hook} returned {status}"))
}

fn check(hook: &str, status: c_int) -> OperatorResult {
    if status == GLMSTEP_OK { Ok(()) } else { Err(OperatorError::fatal(failure(hook, status))) }
}

impl<O> Hooks<O> for HostHooks {
    fn after_step(&mut self, _: &mut O, solution: &Solution, _: f64) -> Action {
        let status =
            self.monitor.as_ref().map_or(GLMSTEP_OK, |monitor| monitor(solution.time(), solution.state()));
        self.action("monitor", status)
    }

    /// A failing output function stops the integration through `after_step`.
    fn steers(&self) -> bool {
        self.monitor.is_some() || self.output.is_some()
    }

    fn output(&mut self, t: f64, y: &[f64]) {
        let status = self.output.as_ref().map_or(GLMSTEP_OK, |output| output(t, y));
        if status != GLMSTEP_OK {
            self.failure.get_or_insert_with(|| failure("output function", status));
        }
    }

    fn try_step_limit(
        &mut self,
        operators: &mut O,
        solution: &Solution,
    ) -> std::result::Result<Option<f64>, OperatorError> {
        // The default method tells the integrator that no rank has a limit, which saves it a sum.
        let Some(step_limit) = &self.step_limit else { return Ok(self.step_limit(operators, solution)) };
        let mut limit = [f64::NAN];
        check("step limit", step_limit(solution.time(), solution.state(), &mut limit))?;
        Ok(Some(limit[0]))
    }

    fn events(&self) -> &[Direction] {
        &self.directions
    }

    fn try_indicators(&mut self, _: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        check(
            "indicator function",
            self.events.as_ref().map_or(GLMSTEP_OK, |(indicators, _)| indicators(t, y, out)),
        )
    }

    fn handle(&mut self, _: &mut O, index: usize, t: f64, y: &mut [f64]) -> Action {
        let before = y.to_vec();
        let status = self.events.as_ref().map_or(GLMSTEP_OK, |(_, handler)| handler(index, t, y));
        if !ANSWERS.contains(&status) {
            y.copy_from_slice(&before);
        }
        self.action("event handler", status)
    }
}

fn monitor(function: glmstep_monitor_fn, context: *mut c_void, tables: Tables) -> Result<Monitor> {
    let function = given("function", function)?;
    Ok(Box::new(move |t, y| {
        let (lengths, [y], []) = tables.point([y], []);
        // SAFETY: the host vouches for the function and its context, and the table covers exactly `y`.
        unsafe { function(context, t, lengths, y) }
    }))
}

fn measure(
    name: &str,
    function: glmstep_measure_fn,
    context: *mut c_void,
    tables: Tables,
) -> Result<Measure> {
    let function = given(name, function)?;
    Ok(Box::new(move |t, y, out| {
        let (lengths, [y], []) = tables.point([y], []);
        // SAFETY: as in `monitor`, and `out` has room for as many values as the host was told to write.
        unsafe { function(context, t, lengths, y, out.as_mut_ptr()) }
    }))
}

/// Called after each accepted step of `glmstep_integrate`. It may return `GLMSTEP_STOP` or `GLMSTEP_RESTART`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_monitor(
    handle: glmstep_handle,
    function: glmstep_monitor_fn,
    context: *mut c_void,
) -> c_int {
    handle.set(|host| Ok(host.hooks.monitor = Some(monitor(function, context, host.tables.clone())?)))
}

/// `function` gets the solution at each of these times, which do not affect the steps, and at each stop.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_outputs(
    handle: glmstep_handle,
    count: usize,
    times: *const f64,
    function: glmstep_monitor_fn,
    context: *mut c_void,
) -> c_int {
    handle.set(|host| {
        // SAFETY: it is null or has `count` values.
        let times = unsafe { array("times", times, count)? };
        host.hooks.output = Some(monitor(function, context, host.tables.clone())?);
        Ok(rebuild(&mut host.control, |control| control.outputs(times.iter().copied())))
    })
}

/// `function` writes the longest step that the host allows from here, such as its CFL limit. With many ranks the least
/// counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_step_limit(
    handle: glmstep_handle,
    function: glmstep_measure_fn,
    context: *mut c_void,
) -> c_int {
    handle.set(|host| {
        Ok(host.hooks.step_limit = Some(measure("function", function, context, host.tables.clone())?))
    })
}

/// Watches for the zeros of `count` indicators, each with a `GLMSTEP_CROSS_*`. With many ranks their sums count.
/// `handler` may return `GLMSTEP_STOP` or `GLMSTEP_RESTART`; if it is null, events are only recorded. If it writes a
/// value that is not finite, the integration fails and that value is dropped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_events(
    handle: glmstep_handle,
    count: usize,
    directions: *const c_int,
    indicators: glmstep_measure_fn,
    handler: glmstep_event_fn,
    context: *mut c_void,
) -> c_int {
    let direction = |&code| match code {
        GLMSTEP_CROSS_FALLING => Ok(Direction::Falling),
        GLMSTEP_CROSS_BOTH => Ok(Direction::Both),
        GLMSTEP_CROSS_RISING => Ok(Direction::Rising),
        _ => Err(unknown("directions", code)),
    };
    handle.set(|host| {
        // SAFETY: it is null or has `count` values.
        let directions = unsafe { array("directions", directions, count)? }.iter().map(direction);
        let directions = directions.collect::<Result<_>>()?;
        let tables = host.tables.clone();
        let indicators = measure("indicators", indicators, context, tables.clone())?;
        let handler: Handler = Box::new(move |index, t, y| {
            let (lengths, [], [y]) = tables.point([], [y]);
            // SAFETY: the host vouches for the function and its context, and the table covers exactly `y`.
            handler.map_or(GLMSTEP_OK, |handler| unsafe { handler(context, index, t, lengths, y) })
        });
        host.hooks.events = Some((indicators, handler));
        host.hooks.directions = directions;
        Ok(())
    })
}

/// Whether the event `index` fires at the start, if its indicator leaves zero there in its direction. Unless this is
/// set, it does not, and there is a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_fire_at_start(
    handle: glmstep_handle,
    index: usize,
    fires: c_int,
) -> c_int {
    handle.set(|host| Ok(rebuild(&mut host.control, |control| control.fire_at_start(index, fires != 0))))
}

/// Whether the event `index` fires when another event, a stop or the host makes its indicator jump across zero in its
/// direction. Unless this is set, it does not, and there is a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_fire_on_jump(
    handle: glmstep_handle,
    index: usize,
    fires: c_int,
) -> c_int {
    handle.set(|host| Ok(rebuild(&mut host.control, |control| control.fire_on_jump(index, fires != 0))))
}
