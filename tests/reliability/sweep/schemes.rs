//! The schemes of the sweep, and the rules by which a run is left out.

use std::collections::HashSet;
use std::sync::OnceLock;

use glmstep::scheme::Analysis;
use glmstep::{Family, TimeIntegrationScheme};

use super::conditioning::Conditioning;
use super::judge::STEP_BUDGET;
use super::problem::{Form, Problem};

const ADVICE: &str = include_str!("../../../docs/choosing-a-scheme.md");
/// Above this [`Conditioning::stiffness`] a problem counts as stiff.
const STIFF: f64 = 1e3;
/// A run is left out if the order of its scheme predicts that it needs more than this share of the step budget.
const BUDGET_SHARE: f64 = 0.1;

pub struct Entrant {
    /// The name by which it was asked for.
    pub name: String,
    pub scheme: TimeIntegrationScheme,
    /// Whether the manual's table "Where to start" names it, and whether it does so for DAEs.
    pub recommended: bool,
    recommended_for_daes: bool,
    /// Computed when first needed, since that takes seconds for the whole catalogue.
    analysis: OnceLock<Option<Analysis>>,
}

/// The names in those rows of the table "Where to start" that hold `word`.
fn advised(word: &str) -> impl Iterator<Item = &'static str> {
    let section = ADVICE.split("\n## ").find(|section| section.starts_with("Where to start")).unwrap();
    let rows = section.lines().filter(move |line| line.starts_with('|') && line.contains(word));
    rows.flat_map(|row| row.split('`').skip(1).step_by(2))
}

/// The same for all names of one scheme.
fn identity(scheme: &TimeIntegrationScheme) -> String {
    format!("{} {} {:?}", scheme.description(), scheme.order(), scheme.tableau())
}

/// Every scheme for first-order equations that has error control, under one name each. The recommended ones are first.
pub fn entrants() -> Vec<Entrant> {
    let recommended = advised("").map(|name| (name.to_owned(), name.parse().unwrap()));
    let catalogue = TimeIntegrationScheme::catalogue().into_iter().map(|scheme| (scheme.to_string(), scheme));
    let mut seen = HashSet::new();
    recommended
        .chain(catalogue)
        .filter(|(_, scheme)| !matches!(scheme.family(), Family::Fractional | Family::SecondOrder))
        .filter(|(_, scheme)| scheme.order() > 0 && seen.insert(identity(scheme)))
        .map(|(name, scheme)| Entrant::new(name, scheme))
        .collect()
}

impl Entrant {
    pub fn new(name: String, scheme: TimeIntegrationScheme) -> Self {
        let advised_for = |word| {
            advised(word).any(|name| name.parse::<TimeIntegrationScheme>().unwrap().name() == scheme.name())
        };
        Self {
            name,
            recommended: advised_for(""),
            recommended_for_daes: advised_for("DAE"),
            analysis: OnceLock::new(),
            scheme,
        }
    }

    /// Whether the run makes sense.
    pub fn suits(&self, problem: &Problem, conditioning: &Conditioning, tolerance: f64) -> bool {
        let stiff = conditioning.stiffness > STIFF;
        let stable = match self.scheme.family() {
            Family::Exponential => problem.form == Form::Rates && conditioning.nonlinear_stiffness <= STIFF,
            // The library warns that the explicit part of y′ is then stiff too.
            Family::Imex => !(stiff && matches!(problem.form, Form::Residual { cubic } if cubic != 0.0)),
            _ => !(stiff && self.has_bounded_stability()),
        };
        // On stiff or algebraic unknowns, stage order 1 leaves a local error of order h² (Prothero and Robinson, 1974).
        let constrained = stiff || problem.unknowns.iter().any(|unknown| unknown.algebraic);
        let reduced = constrained && self.analysis().is_some_and(|analysis| analysis.stage_order == Some(1));
        // ETDRK4 has order 2 on stiff problems (Hochbruck and Ostermann, SIAM J. Numer. Anal. 43, 2005).
        let full_order = if stiff && self.name == "ETDRK4" { 2 } else { self.scheme.order() };
        let order = if reduced { 1 } else { full_order };
        let radians = problem.unknowns.iter().map(|unknown| unknown.path.frequency).fold(1.0, f64::max);
        let expected_steps = radians * tolerance.powf(-1.0 / (order + 1) as f64);
        // Order p takes about tolerance^(−1/(p + 1)) steps for each time scale, whose errors add up. That is 100 here.
        let tightest = match full_order {
            1 => 1e-4,
            2 => 1e-6,
            _ => 0.0,
        };
        stable && tolerance >= tightest && expected_steps <= BUDGET_SHARE * STEP_BUDGET as f64
    }

    fn analysis(&self) -> Option<&Analysis> {
        self.analysis.get_or_init(|| self.scheme.analysis()).as_ref()
    }

    /// Whether it is stable on only a part of the negative real axis.
    fn has_bounded_stability(&self) -> bool {
        self.analysis().is_some_and(|analysis| analysis.real_stability_limit.is_finite())
    }

    /// Whether a refusal by name leaves the run out. Otherwise it counts as giving up.
    pub fn may_refuse(&self, problem: &Problem) -> bool {
        problem.form != Form::Rates && !self.recommended_for_daes
    }
}
