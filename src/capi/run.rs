//! Starting, stepping and integrating, and reading the results.

use std::ffi::{c_char, c_int};

use super::arguments::{array, check_array, put, text};
use super::handle::{Host, Run, glmstep_handle, started};
use super::status::{Failure, GLMSTEP_FAILED, GLMSTEP_OK, GLMSTEP_RUNNING, GLMSTEP_STOP, Result, invalid};
use crate::drive::{Integrator, Progress};
use crate::{Layout, Operators, Provides, Solution, State};

/// The host's arrays for a state, as it passes them.
pub(super) struct Variables<'a> {
    lengths: &'a [usize],
    values: &'a [*const f64],
}

impl Variables<'_> {
    /// # Safety
    /// `lengths` and `values` are null or have `count` entries, and variable k is null or has `lengths[k]` values.
    pub(super) unsafe fn new(count: usize, lengths: *const usize, values: *const *const f64) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (lengths, values) =
            unsafe { (array("lengths", lengths, count)?, array("values", values, count)?) };
        values.iter().zip(lengths).try_for_each(|(&data, &length)| check_array("values[k]", data, length))?;
        Ok(Self { lengths, values })
    }

    pub(super) fn fitting(self, layout: &Layout) -> Result<Self> {
        let own: Vec<_> = layout.ranges().map(|range| range.len()).collect();
        if self.lengths != own {
            return Err(invalid(format!("the lengths are {:?}, but the state's are {own:?}", self.lengths)));
        }
        Ok(self)
    }

    pub(super) fn read(&self) -> Result<State> {
        // SAFETY: the promise made to `new`.
        let variable = |(&data, &length)| unsafe { array("values[k]", data, length) };
        Ok(State::from_variables(
            self.values.iter().zip(self.lengths).map(variable).collect::<Result<Vec<_>>>()?,
        ))
    }

    /// # Safety
    /// They [fit](Self::fitting) `layout`, and may be written.
    pub(super) unsafe fn write(&self, state: &[f64], layout: &Layout) {
        for (own, data) in layout.split(state).zip(self.values).filter(|(own, _)| !own.is_empty()) {
            // SAFETY: the caller's promise; the pointer came from the host as a writable one.
            unsafe { std::ptr::copy(own.as_ptr(), data.cast_mut(), own.len()) };
        }
    }
}

impl Host {
    fn start(&mut self, t: f64, state: Result<State>) -> Result {
        self.run = None;
        let is_driven = self.has_step || self.options.is_adaptive();
        let input = self.scheme().cloned().and_then(|scheme| {
            if is_driven {
                self.control.check()?;
            }
            Ok((scheme, state?))
        });
        let agreed = self.agree_with_other_ranks(input.is_err());
        let (scheme, state) = input?;
        agreed?;
        self.tables.fit(state.layout());
        let solution = Solution::with_options(&scheme, t, state, self.options.clone(), &mut self.operators)?;
        self.run = Some(if is_driven {
            Run::Driven(Integrator::new(solution, self.control.clone())?)
        } else {
            Run::Stepped(solution)
        });
        Ok(())
    }

    /// Refuses the start on all ranks if one has `refused` it, or if their hooks differ: a hook on one rank alone,
    /// such as a monitor that prints, would make sums for which the others never come.
    fn agree_with_other_ranks(&mut self, refused: bool) -> Result {
        if !self.operators.provides().contains(Provides::ALL_REDUCE) {
            return Ok(());
        }
        let settings =
            [("a step", self.has_step), ("the failure check waived", self.options.waive_failure_check)];
        let own =
            settings.map(|(name, is_set)| (name, usize::from(is_set))).into_iter().chain(self.hooks.counts());
        let (names, counts): (Vec<_>, Vec<_>) = own.map(|(name, count)| (name, count as f64)).unzip();
        let mut sums = vec![1.0, f64::from(refused)];
        sums.extend(counts.iter().flat_map(|&count| [count, count * count]));
        Operators::all_reduce(&mut self.operators, &mut sums)
            .map_err(|error| Failure(GLMSTEP_FAILED, format!("all_reduce failed: {error}")))?;
        if sums[1] > 0.0 {
            return Err(invalid("another rank has refused to start"));
        }
        // Counts are all equal where their variance is zero.
        match names.iter().zip(sums[2..].chunks(2)).find(|(_, sum)| sums[0] * sum[1] != sum[0] * sum[0]) {
            Some((name, _)) => Err(invalid(format!("all ranks or none must have {name}"))),
            None => Ok(()),
        }
    }

    fn advance(&mut self, end: f64, to_the_end: bool) -> Result<c_int> {
        let Run::Driven(integrator) = started(self.run.as_mut())? else {
            return Err(invalid("set a step or tolerances before `glmstep_start`"));
        };
        let advance = if to_the_end { Integrator::run_with } else { Integrator::step };
        let progress = advance(integrator, end, &mut self.operators, &mut self.hooks);
        self.hooks.failure.take().map_or(Ok(()), Err)?;
        Ok(match progress? {
            Progress::Finished => GLMSTEP_OK,
            Progress::Stopped => GLMSTEP_STOP,
            Progress::Running => GLMSTEP_RUNNING,
        })
    }

    fn events(&self) -> Result<&[crate::drive::EventRecord]> {
        Ok(match started(self.run.as_ref())? {
            Run::Driven(integrator) => integrator.events(),
            Run::Stepped(_) => &[],
        })
    }
}

/// Starts at the time `t` from a copy of `values`, in place of any earlier solution. The state is projected, and an
/// operator that the scheme needs and lacks is named now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_start(
    handle: glmstep_handle,
    t: f64,
    variables: usize,
    lengths: *const usize,
    values: *const *const f64,
) -> c_int {
    // SAFETY: the arrays are null or have `variables` entries, and variable k is null or has `lengths[k]` values.
    let state = || unsafe { Variables::new(variables, lengths, values) }?.read();
    handle.call(|host| host.start(t, state()))
}

/// Takes one step of `dt`, with no error control, monitor, output or event. A failed step changes nothing. In a large
/// state a NaN may be reported one step late; see `glmstep_check`.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_step(handle: glmstep_handle, dt: f64) -> c_int {
    handle.solve(|solution, operators| Ok(solution.step(dt, operators)?))
}

/// Fails if the state is not finite, on any rank. Call it after the last `glmstep_step`.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_check(handle: glmstep_handle) -> c_int {
    handle.solve(|solution, operators| Ok(solution.check(operators)?))
}

/// Integrates to `end`, under error control if there are tolerances. Returns `GLMSTEP_STOP` if a callback did.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_integrate(handle: glmstep_handle, end: f64) -> c_int {
    handle.status(|host| host.advance(end, true))
}

/// One accepted step of `glmstep_integrate`. Returns `GLMSTEP_RUNNING` while there is further to go.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_advance(handle: glmstep_handle, end: f64) -> c_int {
    handle.status(|host| host.advance(end, false))
}

/// Forgets the history, as is right after a jump in the equation.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_forget_history(handle: glmstep_handle) -> c_int {
    handle.solve(|solution, _| Ok(solution.restart()))
}

/// The present time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_time(handle: glmstep_handle, t: *mut f64) -> c_int {
    // SAFETY: `t` is null or may be written.
    handle.solve(|solution, _| unsafe { put("t", t, solution.time()) })
}

/// Points `values` at the variables of the state, with no copy. They hold until the solution next changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_view_state(
    handle: glmstep_handle,
    variables: usize,
    values: *mut *const f64,
) -> c_int {
    handle.solve(|solution, _| {
        let layout = solution.layout();
        if variables != layout.variables() {
            return Err(invalid(format!("the state has {} variables, not {variables}", layout.variables())));
        }
        check_array("values", values, variables)?;
        let mut own = layout.split(solution.state()).enumerate();
        // SAFETY: `values` is not null, so it has room for `variables` pointers, and k is below that.
        own.try_for_each(|(k, variable)| unsafe { put("values", values.add(k), variable.as_ptr()) })
    })
}

/// Copies the state out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_get_state(
    handle: glmstep_handle,
    variables: usize,
    lengths: *const usize,
    values: *const *mut f64,
) -> c_int {
    // SAFETY: the arrays are as for `glmstep_start` and may be written, and they are first shown to fit.
    handle.solve(|solution, _| unsafe {
        let variables = Variables::new(variables, lengths, values.cast())?.fitting(solution.layout())?;
        Ok(variables.write(solution.state(), solution.layout()))
    })
}

/// Replaces the state. The history restarts. A value that is not finite is refused, and nothing changes. With many
/// ranks all must call it, and it is refused on all or none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_state(
    handle: glmstep_handle,
    variables: usize,
    lengths: *const usize,
    values: *const *const f64,
) -> c_int {
    // SAFETY: the arrays are as for `glmstep_start`. They may be views of the state, so they are copied first.
    let read =
        |layout: &Layout| unsafe { Variables::new(variables, lengths, values) }?.fitting(layout)?.read();
    handle.solve(|solution, operators| match read(solution.layout()) {
        Ok(state) => Ok(solution.set_state(state.values(), operators)?),
        // The other ranks wait in `set_state` to hear of it.
        Err(failure) => solution.agree(Err(failure), operators),
    })
}

/// Writes the solution at a time within the last step. It needs `glmstep_use_dense_output`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_interpolate(
    handle: glmstep_handle,
    t: f64,
    variables: usize,
    lengths: *const usize,
    values: *const *mut f64,
) -> c_int {
    // SAFETY: as in `glmstep_get_state`.
    handle.solve(|solution, operators| unsafe {
        let mut state = vec![0.0; solution.state().len()];
        // This comes first, since other ranks may be waiting for its calls of the operators.
        let interpolated = solution.interpolate(t, &mut state, operators);
        let variables = Variables::new(variables, lengths, values.cast())?.fitting(solution.layout())?;
        interpolated?;
        Ok(variables.write(&state, solution.layout()))
    })
}

/// A count of work, such as "steps", "rejected", "explicit", "implicit_solve" or "reductions". The message for an
/// unknown name lists them all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_statistic(
    handle: glmstep_handle,
    name: *const c_char,
    count: *mut u64,
) -> c_int {
    handle.solve(|solution, _| {
        // SAFETY: `name` is null or a string.
        let (name, statistics) = (unsafe { text("name", name)? }, solution.statistics());
        let (_, value) = statistics.named().find(|one| one.0 == name).ok_or_else(|| {
            let names: Vec<_> = statistics.named().map(|one| one.0).collect();
            invalid(format!("there is no statistic `{name}`; there are {}", names.join(", ")))
        })?;
        // SAFETY: `count` is null or may be written.
        unsafe { put("count", count, value) }
    })
}

/// The number of events so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_event_count(handle: glmstep_handle, count: *mut usize) -> c_int {
    // SAFETY: `count` is null or may be written.
    handle.call(|host| unsafe { put("count", count, host.events()?.len()) })
}

/// The indicator and the time of the event with this `number`, in the order in which they happened.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_event(
    handle: glmstep_handle,
    number: usize,
    index: *mut usize,
    t: *mut f64,
) -> c_int {
    handle.call(|host| {
        let events = host.events()?;
        let event =
            events.get(number).ok_or_else(|| invalid(format!("there are only {} events", events.len())))?;
        // SAFETY: each is null or may be written.
        unsafe { put("index", index, event.index).and_then(|()| put("t", t, event.time)) }
    })
}
