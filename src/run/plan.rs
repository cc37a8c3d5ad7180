//! From a session's time settings to an integrator.

use super::Result;
use super::model::Model;
use super::switching::{Switching, align_stops, warn_of_moving_switches};
use super::warnings::warn;
use crate::drive::{Control, Controller, FinalTime, Integrator, time_after};
use crate::session::{Location, Session, SolverInfo, TimeSettings};
use crate::{Bound, Options, Solution, TimeIntegrationScheme, Tolerance, Tolerances};

/// The default of `AbsTol`/`RelTol`, as in SciPy's `solve_ivp`, whose defaults are 1e-6 and 1e-3.
const DEFAULT_ABSOLUTE_RATIO: f64 = 1e-3;
/// Each level of a study divides the tolerances by this.
pub const TOLERANCE_RATIO: f64 = 10.0;
/// The ratio of the ladder of steps for a model that factors. The half steps of step doubling then lie on it too.
const LADDER_RATIO: f64 = 2.0;
/// An output time such as `3*0.1` stands for the end if it misses it by this fraction of the times.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;

const CONTROLLERS: [(&str, Controller); 5] = [
    ("Automatic", Controller::Automatic),
    ("I", Controller::I),
    ("PI", Controller::Pi),
    ("Predictive", Controller::Predictive),
    ("H211b", Controller::H211B),
];
const FINAL_TIMES: [(&str, FinalTime); 3] =
    [("Match", FinalTime::Match), ("Interpolate", FinalTime::Interpolate), ("StepOver", FinalTime::StepOver)];

/// The span of a run, and how its steps are chosen.
#[derive(Clone, Debug)]
pub struct Plan {
    pub settings: TimeSettings,
    pub end: f64,
    /// The size of the fixed step, or under error control of the first.
    pub step: Option<f64>,
    /// The size of step that `CFL` asks for.
    stable_step: Option<f64>,
    pub output_times: Vec<f64>,
    /// The declared stops, in rising order.
    stops: Vec<f64>,
    location: Location,
    /// The settings that do not depend on the step.
    /// The lower and the upper bound of each variable.
    bounds: Option<[Vec<f64>; 2]>,
    control: Control,
}

impl Plan {
    pub fn new<M: Model>(session: &Session, scheme: &TimeIntegrationScheme, model: &mut M) -> Result<Self> {
        let settings = session.time_settings()?;
        let stable_step = model.stable_step(scheme)?;
        let start = settings.start;
        let adaptive = settings.is_adaptive();
        let step = match (stable_step, settings.step) {
            (Some(stable), Some(given)) if !adaptive => {
                warn("CFL chooses the step, so TimeStep is not used");
                Some(stable.copysign(given))
            }
            (_, given) => given.or(stable_step),
        };
        let missing = |reason: &str| session.location().error(reason);
        let end = settings.final_time.or_else(|| Some(time_after(start, step?, settings.steps?)));
        let end = end.ok_or_else(|| missing("the run has no end: give FinTime, or NumSteps and TimeStep"))?;
        let equal_step =
            settings.steps.filter(|&steps| steps > 0 && !adaptive).map(|steps| (end - start) / steps as f64);
        let step = step.or(equal_step).map(f64::abs).filter(|&step| step > 0.0);
        if step.is_none() && !adaptive {
            return Err(
                missing("the run has no step: give TimeStep, or RelTol or AbsTol for error control").into()
            );
        }
        if !adaptive && (settings.min_step.is_some() || settings.max_step.is_some()) {
            warn("MinStep and MaxStep are not used, since the step is fixed");
        }
        let bounds = session.bounds()?;
        if bounds.is_some() && !M::IS_ODE {
            return Err(missing(
                "LowerBound and UpperBound are for ODEs: a PDE's unknowns are modal coefficients",
            )
            .into());
        }
        let mut output_times = session.output_times()?;
        for time in &mut output_times {
            if (*time - end).abs() <= ROUND_OFF * start.abs().max(end.abs()) {
                *time = end;
            }
        }
        output_times.dedup();
        if let Some(time) = output_times.iter().find(|&&time| time < start.min(end) || time > start.max(end))
        {
            warn(format_args!("the output time {time} lies outside the run, from {start} to {end}"));
        }
        let info = session.solver_info()?;
        let stops = align_stops(session.stop_times()?, model.switches(), model.switch_parameters());
        warn_of_moving_switches(model.moving_switches(), (start, end), &stops, adaptive);
        let mut control = model
            .add_event_rules(Control::new())
            .controller(choice(&info, "StepController", &CONTROLLERS)?)
            .final_time(choice(&info, "FinalTimeRule", &FINAL_TIMES)?)
            .stops(stops.iter().copied());
        // A session that names a controller gets that one's steps.
        if model.factors_for_each_lambda() && info.property("StepController").is_none() {
            control = control.step_ladder(LADDER_RATIO);
        }
        if let Some(steps) = settings.max_steps {
            control = control.max_steps(steps);
        }
        Ok(Self {
            settings,
            bounds,
            end,
            step,
            stable_step,
            output_times,
            stops,
            location: session.location(),
            control,
        })
    }

    /// What follows the model's switches through a run, if it has any.
    pub fn switching(&self, model: &impl Model) -> Option<Switching> {
        let (switches, span) = (model.switches(), (self.settings.start, self.end));
        (!switches.is_empty()).then(|| Switching::new(switches, span, &self.stops, self.location.clone()))
    }

    /// The plan without output, and ending exactly at the final time.
    pub fn for_comparison(self) -> Self {
        Self { output_times: Vec::new(), control: self.control.final_time(FinalTime::Match), ..self }
    }

    /// The plan with its step halved `level` times, or its tolerances divided by ten as often.
    pub fn refined(&self, level: u32) -> Self {
        self.divided(2f64.powi(level as i32), TOLERANCE_RATIO.powi(level as i32))
    }

    /// The plan with its fixed step, or its tolerances, divided by these.
    pub fn divided(&self, step_divisor: f64, tolerance_divisor: f64) -> Self {
        let mut plan = self.clone();
        let TimeSettings { rel_tol, abs_tol, abs_tol_of, .. } = &mut plan.settings;
        for tolerance in rel_tol.iter_mut().chain(abs_tol).chain(abs_tol_of.iter_mut().map(|one| &mut one.1))
        {
            *tolerance /= tolerance_divisor;
        }
        if !self.settings.is_adaptive() {
            plan.step = self.step.map(|step| step / step_divisor);
        }
        plan
    }

    /// What [`refined`](Self::refined) changes: the leading tolerance, or the step.
    pub fn step_or_tolerance(&self) -> f64 {
        let TimeSettings { rel_tol, abs_tol, ref abs_tol_of, .. } = self.settings;
        let all = rel_tol.into_iter().chain(abs_tol).chain(abs_tol_of.iter().map(|one| one.1));
        all.chain(self.step).find(|&size| size > 0.0).unwrap_or(0.0)
    }

    pub fn control(&self) -> Control {
        let mut control = self.control.clone().outputs(self.output_times.iter().copied());
        if let Some(step) = self.step {
            control = control.step(step);
        }
        if !self.settings.is_adaptive() {
            return control;
        }
        if let Some(step) = self.settings.min_step.filter(|&step| step > 0.0) {
            control = control.min_step(step);
        }
        match [self.settings.max_step, self.stable_step].into_iter().flatten().reduce(f64::min) {
            Some(step) => control.max_step(step),
            None => control,
        }
    }

    /// The integrator at the start of the run.
    pub fn start(&self, scheme: &TimeIntegrationScheme, model: &mut impl Model) -> Result<Integrator> {
        let (state, lifting) = model.start();
        let mut options = Options::new();
        if let Some(lifting) = lifting {
            options = options.lifting(lifting);
        }
        if let Some([lower, upper]) = self.bounds.clone() {
            options = options.lower_bounds(Bound::PerVariable(lower)).upper_bounds(Bound::PerVariable(upper));
        }
        if self.settings.is_adaptive() {
            let (relative, absolute) = self.tolerances(state.values(), model.names().len());
            options = options.tolerances(Tolerances::new(relative, Tolerance::PerVariable(absolute)));
        }
        let solution = Solution::with_options(scheme, self.settings.start, state, options, model)?;
        Ok(Integrator::new(solution, self.control())?)
    }

    /// The relative tolerance, and the absolute one of each variable.
    ///
    /// An absent `RelTol` is zero. An absent `AbsTol` is a thousandth of `RelTol`, scaled down for a state that
    /// starts below 1 so that its size cannot hide its errors. Without `RelTol` it is the smallest `AbsTol_u`.
    pub fn tolerances(&self, initial: &[f64], variables: usize) -> (f64, Vec<f64>) {
        let TimeSettings { rel_tol, abs_tol, ref abs_tol_of, .. } = self.settings;
        let size = initial.iter().map(|y| y.abs()).fold(0.0, f64::max);
        let scale = if size > 0.0 { size.min(1.0) } else { 1.0 };
        let derived = rel_tol
            .filter(|&relative| relative > 0.0)
            .map(|relative| DEFAULT_ABSOLUTE_RATIO * relative * scale);
        let smallest = abs_tol_of.iter().map(|one| one.1).reduce(f64::min);
        let mut absolute = vec![abs_tol.or(derived).or(smallest).unwrap_or(0.0); variables];
        for &(variable, value) in abs_tol_of {
            absolute[variable] = value;
        }
        (rel_tol.unwrap_or(0.0), absolute)
    }
}

/// The choice that a property names, or the first if it is absent.
fn choice<T: Copy>(info: &SolverInfo, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let Some(property) = info.property(name) else { return Ok(choices[0].1) };
    let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&property.value));
    found.map(|choice| choice.1).ok_or_else(|| {
        let words: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let what = format!("{name} (expected {})", words.join(", "));
        property.location.unknown(&what, &property.value, words).into()
    })
}
