//! The parameters that control the time integration, and the lists of stop and output times.

use super::bounds::bounded_variable;
use super::{Element, Parameters, Result, Session, Source};
use crate::text::{excerpt, nearest};

const SETTINGS: [&str; 12] = [
    "Time",
    "TimeStep",
    "NumSteps",
    "FinTime",
    "RelTol",
    "AbsTol",
    "IO_CheckSteps",
    "IO_InfoSteps",
    "CFL",
    "MinStep",
    "MaxStep",
    "MaxSteps",
];
/// What other programs call the settings, in lower case and without underscores.
const FOREIGN_NAMES: [(&str, &[&str]); 7] = [
    ("Time", &["t0", "tstart", "starttime"]),
    ("TimeStep", &["dt", "deltat", "stepsize"]),
    ("FinTime", &["tf", "tend", "tfinal", "tmax", "endtime", "finaltime", "stoptime"]),
    ("RelTol", &["rtol", "tol", "tolerance"]),
    ("AbsTol", &["atol"]),
    ("MinStep", &["dtmin", "hmin"]),
    ("MaxStep", &["dtmax", "hmax"]),
];
/// The most bare numbers in a list of times. It bounds the memory of the list.
const MAX_TIMES: usize = 1_000_000;
/// Settings with shorter names (`Time`, `CFL`) are not suggested: many ordinary names are one edit from them.
const MIN_SUGGESTED_LENGTH: usize = 5;
/// A name of this length is more than one edit from every setting, so its edit distance is not computed.
const LONG_NAME: usize = 16;

/// The time parameters of a session, checked. Each is `None` where it is absent.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TimeSettings {
    /// `Time`, or 0.
    pub start: f64,
    /// `TimeStep`. It is negative where the run goes backward. With `CFL`, zero counts as absent.
    pub step: Option<f64>,
    /// `NumSteps`, rounded to the nearest integer.
    pub steps: Option<u64>,
    /// `FinTime`, which takes precedence over `NumSteps`. With `NumSteps`, zero counts as absent.
    pub final_time: Option<f64>,
    /// `RelTol`.
    pub rel_tol: Option<f64>,
    /// `AbsTol`.
    pub abs_tol: Option<f64>,
    /// Each `AbsTol_u`, with the position of `u` in `<VARIABLES>`, in rising order.
    pub abs_tol_of: Vec<(usize, f64)>,
    /// `IO_CheckSteps`, the steps between checkpoints. Zero counts as absent.
    pub check_steps: Option<u64>,
    /// `IO_InfoSteps`, the steps between progress reports. Zero counts as absent.
    pub info_steps: Option<u64>,
    /// `CFL`. Zero counts as absent.
    pub cfl: Option<f64>,
    /// `MinStep`, the smallest step size under error control.
    pub min_step: Option<f64>,
    /// `MaxStep`, the largest step size under error control.
    pub max_step: Option<f64>,
    /// `MaxSteps`, the largest number of steps allowed.
    pub max_steps: Option<u64>,
}

impl TimeSettings {
    /// Whether any tolerance is given, which turns error control on.
    pub fn is_adaptive(&self) -> bool {
        self.rel_tol.is_some() || self.abs_tol.is_some() || !self.abs_tol_of.is_empty()
    }

    /// `FinTime`, or else `Time + NumSteps*TimeStep`.
    pub fn end(&self) -> Option<f64> {
        self.final_time.or_else(|| Some(crate::drive::time_after(self.start, self.step?, self.steps?)))
    }
}

impl Session {
    /// Reads and checks the time parameters. None is required.
    pub fn time_settings(&self) -> Result<TimeSettings> {
        let parameters = self.parameters()?;
        self.warn_of_misspellings(&parameters);
        let p = Checked(&parameters);
        let non_negative = |name| p.get(name, |x| x >= 0.0, "finite and not negative");
        let cfl = non_negative("CFL")?.filter(|&cfl| cfl > 0.0);
        let steps = p.count("NumSteps")?;
        let start = p.get("Time", |_| true, "finite")?.unwrap_or(0.0);
        let step = p.get("TimeStep", |x| x != 0.0 || cfl.is_some(), "finite and not zero")?;
        let mut settings = TimeSettings {
            start,
            step: step.filter(|&x| x != 0.0),
            steps,
            final_time: p.get("FinTime", |_| true, "finite")?.filter(|&end| end != 0.0 || steps.is_none()),
            rel_tol: non_negative("RelTol")?,
            abs_tol: non_negative("AbsTol")?,
            abs_tol_of: self.tolerances_by_variable(&parameters)?,
            check_steps: p.count("IO_CheckSteps")?.filter(|&count| count > 0),
            info_steps: p.count("IO_InfoSteps")?.filter(|&count| count > 0),
            cfl,
            min_step: non_negative("MinStep")?,
            max_step: p.get("MaxStep", |x| x > 0.0, "finite and positive")?,
            max_steps: p.count("MaxSteps")?,
        };
        if let Some(largest) = settings.max_step {
            p.get("MinStep", |x| x <= largest, "at most MaxStep")?;
        }
        let tolerance = settings.rel_tol.unwrap_or(0.0) + settings.abs_tol.unwrap_or(0.0);
        let has_tolerance = tolerance != 0.0 || !settings.abs_tol_of.is_empty();
        p.require("RelTol", has_tolerance, "positive unless AbsTol is")?;
        p.require("AbsTol", has_tolerance, "positive unless RelTol is")?;
        let Some(end) = settings.end() else { return Ok(settings) };
        p.require("NumSteps", end.is_finite(), "such that the end time is finite")?;
        if end > start {
            p.get("TimeStep", |x| x >= 0.0, "positive to reach FinTime")?;
        } else if end < start {
            if let Some(location) = parameters.location("TimeStep").filter(|_| settings.step > Some(0.0)) {
                self.warn(location, "FinTime is before Time, so the run goes backward");
            }
            settings.step = settings.step.map(|step| -step.abs());
        }
        Ok(settings)
    }

    /// `<STOPTIMES>`, the times that a step must hit, in rising order.
    pub fn stop_times(&self) -> Result<Vec<f64>> {
        self.times("STOPTIMES")
    }

    /// The stop times that are written as expressions, in `<T>`.
    pub fn stop_time_expressions(&self) -> Result<Vec<Source>> {
        self.time_expressions("STOPTIMES")
    }

    pub(super) fn time_expressions(&self, list: &str) -> Result<Vec<Source>> {
        let Some(list) = self.condition(list)? else { return Ok(Vec::new()) };
        list.entries()?.map(Element::text_expression).collect()
    }

    /// `<OUTPUTTIMES>`, the times at which to report the solution, in rising order.
    pub fn output_times(&self) -> Result<Vec<f64>> {
        self.times("OUTPUTTIMES")
    }

    fn times(&self, name: &str) -> Result<Vec<f64>> {
        let Some(list) = self.condition(name)? else { return Ok(Vec::new()) };
        let mut times = Vec::new();
        // Outside <T> only numbers are allowed, since `a -b` could be one expression or two.
        for word in list.text().split_whitespace() {
            list.limit("times in a list", times.len() + 1, MAX_TIMES)?;
            let Some(time) = word.parse().ok().filter(|t: &f64| t.is_finite()) else {
                let reason =
                    format!("`{}` in {list} is not a number; an expression goes in <T>", excerpt(word));
                return Err(list.error(reason));
            };
            times.push(time);
        }
        let mut compiler = self.parameters()?.compiler();
        for child in list.entries()? {
            child.expect(&["T"])?;
            let source = child.text_expression()?;
            self.warn_of_chained_comparison(&source.text, &source.location);
            times.push(source.value(&mut compiler)?);
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(times)
    }

    fn tolerances_by_variable(&self, parameters: &Parameters) -> Result<Vec<(usize, f64)>> {
        let tolerance = |(name, value, location)| Some((tolerance_variable(name)?, value, location));
        let given: Vec<_> = parameters.spellings().filter_map(tolerance).collect();
        if given.is_empty() {
            return Ok(Vec::new());
        }
        let variables = self.variable_table()?;
        let mut last = std::collections::BTreeMap::new();
        for (name, value, location) in given {
            last.insert(variables.require(name, location)?, (name, value, location));
        }
        let mut tolerances = Vec::new();
        for (variable, (name, value, location)) in last {
            if !(0.0..f64::INFINITY).contains(&value) {
                let reason =
                    format!("AbsTol_{} is {value:?}; it must be finite and not negative", excerpt(name));
                return Err(location.error(reason));
            }
            tolerances.push((variable, value));
        }
        Ok(tolerances)
    }

    /// Warns of each parameter whose name is one edit from a setting that is absent.
    fn warn_of_misspellings(&self, parameters: &Parameters) {
        for (name, _, location) in parameters.spellings() {
            if let Some(setting) = parameters.misspelt_setting(name) {
                let message = format!("`{}` is not a time setting; did you mean `{setting}`?", excerpt(name));
                self.warn(location, message);
            }
        }
    }
}

impl Parameters {
    /// The setting that is absent and one edit from `name`.
    pub(super) fn misspelt_setting(&self, name: &str) -> Option<&'static str> {
        if name.len() >= LONG_NAME || is_time_setting(name) {
            return None;
        }
        let edits = |setting: &str| strsim::osa_distance(&setting.to_lowercase(), &name.to_lowercase());
        let mut suggested = SETTINGS.into_iter().filter(|setting| setting.len() >= MIN_SUGGESTED_LENGTH);
        suggested.find(|setting| edits(setting) == 1 && self.get(setting).is_none())
    }
}

/// The settings that a parameter of this name may have been meant as.
pub(super) fn settings_like(name: &str) -> Vec<String> {
    let plain = name.replace('_', "").to_lowercase();
    match FOREIGN_NAMES.iter().find(|(_, others)| others.contains(&plain.as_str())) {
        Some(&(setting, _)) => vec![setting.into()],
        None => nearest(name, SETTINGS.iter().filter(|setting| setting.len() >= MIN_SUGGESTED_LENGTH)),
    }
}

/// Whether a parameter of this name, in any letter case, is one of the [`TimeSettings`] or a bound.
pub fn is_time_setting(name: &str) -> bool {
    SETTINGS.iter().any(|setting| setting.eq_ignore_ascii_case(name))
        || tolerance_variable(name).is_some()
        || bounded_variable(name).is_some()
}

/// The `u` of `AbsTol_u`.
fn tolerance_variable(name: &str) -> Option<&str> {
    let (prefix, variable) = name.split_once('_')?;
    prefix.eq_ignore_ascii_case("AbsTol").then_some(variable)
}

/// Reads parameters with a check of their range.
struct Checked<'a>(&'a Parameters);

impl Checked<'_> {
    /// The value, if the parameter is there. It must be finite and `valid`; `rule` says so in the error.
    fn get(&self, name: &str, valid: impl Fn(f64) -> bool, rule: &str) -> Result<Option<f64>> {
        match self.0.get(name).zip(self.0.location(name)) {
            Some((value, location)) if !(value.is_finite() && valid(value)) => {
                Err(location.error(format!("{name} is {value:?}; it must be {rule}")))
            }
            found => Ok(found.map(|(value, _)| value)),
        }
    }

    /// Refuses the parameter, if it is there, unless `holds`.
    fn require(&self, name: &str, holds: bool, rule: &str) -> Result<()> {
        self.get(name, |_| holds, rule).map(drop)
    }

    fn count(&self, name: &str) -> Result<Option<u64>> {
        Ok(self.get(name, |x| (0.0..=1e18).contains(&x), "a count from 0 to 1e18")?.map(|x| x.round() as u64))
    }
}
