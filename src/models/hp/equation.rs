//! The equation that a session states, and the settings that are refused.

use super::Result;
use super::error::{unsupported, unsupported_value};
use super::forms::Diffusion;
use super::names::is_one_of;
use super::space::Projection;
use crate::session::{Parameters, Property, Session, SolverInfo};
use crate::text::{excerpt, nearest};

/// An `EQTYPE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Advection,
    Diffusion,
    AdvectionDiffusion,
    ReactionDiffusion,
}

const EQUATIONS: [(&str, Kind); 4] = [
    ("UnsteadyAdvection", Kind::Advection),
    ("UnsteadyDiffusion", Kind::Diffusion),
    ("UnsteadyAdvectionDiffusion", Kind::AdvectionDiffusion),
    ("UnsteadyReactionDiffusion", Kind::ReactionDiffusion),
];

/// Properties that change the answer, with the values that are implemented.
const RESTRICTED: [(&str, &[&str]); 16] = [
    ("AdvectionAdvancement", &["Explicit", "Implicit"]),
    ("Dealiasing", &["False", "Off"]),
    ("DiffusionAdvancement", &["Explicit", "Implicit"]),
    ("DiffusionType", &["LDG"]),
    ("Driver", &["Standard"]),
    ("EvolutionOperator", &["Nonlinear"]),
    ("Extrapolation", &["Standard"]),
    ("GJPStabilisation", &["False"]),
    ("Homogeneous", &[]),
    ("ModeType", &[]),
    ("ReactionAdvancement", &["Explicit", "Implicit"]),
    ("ShockCaptureType", &["Off"]),
    ("SpectralHPDealiasing", &["False", "Off"]),
    ("SpectralVanishingViscosity", &["False", "Off"]),
    ("SpectralVanishingViscosityHomo1D", &["False", "Off"]),
    ("UpwindType", &["Upwind"]),
];

/// Properties that are read elsewhere, or that only choose how Nektar++ reaches the same answer.
const ACCEPTED: [&str; 25] = [
    "AbsoluteTolerance",
    "AdvectionType",
    "CheckAbortFile",
    "EqType",
    "FinalTimeRule",
    "FRSchemeRecovered",
    "GlobalSysSoln",
    "GMRESLeftPrecon",
    "GMRESRightPrecon",
    "IOFormat",
    "IterativeSolverTolerance",
    "LinearPreconSolver",
    "LinSysIterSolver",
    "LinSysIterSolverTypeInNonlin",
    "MaxIterations",
    "OverrideMPI",
    "PETScMatMult",
    "Preconditioner",
    "Projection",
    "SolverType",
    "StepController",
    "SuccessiveRHS",
    "TimeIntegrationMethod",
    "UseFFT",
    "WeightPartitions",
];

/// Properties of Nektar++'s other solvers, drivers and equations, which have no effect on these.
const FOREIGN: [&str; 9] = [
    "ArpackProblemType",
    "BetaZero",
    "CalculatePerturbationEnergy",
    "HomoStrip",
    "MMFDir",
    "OutputExtraFields",
    "SurfaceType",
    "TestType",
    "ViscosityType",
];

/// Nektar++ parameters that are not implemented, each with the value at which it has no effect.
const NEUTRAL_VALUES: [(&str, f64); 6] = [
    ("CFLGrowth", 1.0),
    ("d01", 0.0),
    ("d10", 0.0),
    ("NumQuadPointsError", 0.0),
    ("SteadyStateTol", 0.0),
    ("TimeIncrementFactor", 1.0),
];

/// uₜ + a·∇u = ε ∇·(D ∇u), without its forcing.
pub(super) struct Equation {
    pub kind: Kind,
    pub projection: Projection,
    pub has_advection: bool,
    pub diffusion: Option<Diffusion>,
    /// Whether an IMEX scheme is to take advection implicitly.
    pub implicit_advection: bool,
    /// Whether `DiffusionAdvancement` is `Implicit`. That matters only to Nektar++.
    pub implicit_diffusion: bool,
}

/// Refuses an equation or a setting that the solver lacks. It reads neither the scheme nor the mesh.
pub fn check_equation(session: &Session) -> Result<()> {
    Equation::read(session, &session.parameters()?).map(drop)
}

fn refuse<T>(property: &Property) -> Result<T> {
    unsupported_value(&property.location, &property.name, &property.value)
}

impl Equation {
    pub fn read(session: &Session, parameters: &Parameters) -> Result<Self> {
        let info = session.solver_info()?;
        let named = info.property("EqType").ok_or_else(|| session.location().error("EQTYPE is missing"))?;
        let found = EQUATIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(&named.value));
        let Some(&(_, kind)) = found else {
            let known = EQUATIONS.map(|(name, _)| name).join(", ");
            let what = format!("EQTYPE `{}` (not one of {known})", excerpt(&named.value));
            return unsupported(&named.location, what);
        };
        let has_advection = matches!(kind, Kind::Advection | Kind::AdvectionDiffusion);
        let has_diffusion = kind != Kind::Advection;
        check_settings(session, &info, parameters)?;
        if let Some(other) =
            info.property("SolverType").filter(|other| !other.value.eq_ignore_ascii_case(&named.value))
        {
            let message = format!(
                "EQTYPE is solved here, but Nektar++ takes the SolverType `{}`",
                excerpt(&other.value)
            );
            session.warn(&other.location, message);
        }
        let projection = match info.property("Projection") {
            None => Projection::Continuous,
            Some(given) if is_one_of(&given.value, &["Continuous", "Galerkin"]) => Projection::Continuous,
            Some(given) if is_one_of(&given.value, &["DisContinuous"]) => Projection::Discontinuous,
            Some(given) => return refuse(given),
        };
        let form = if projection == Projection::Continuous { "NonConservative" } else { "WeakDG" };
        if let Some(given) = info.property("AdvectionType")
            && has_advection
            && !given.value.eq_ignore_ascii_case(form)
        {
            let value = excerpt(&given.value);
            let what = format!("AdvectionType `{value}` with this Projection, which takes {form},");
            return unsupported(&given.location, what);
        }
        let coefficient = |name: &str| match (parameters.get(name), parameters.location(name)) {
            (Some(value), Some(at)) if !(0.0..f64::INFINITY).contains(&value) => {
                Err(at.error(format!("{name} is {value}; it must be finite and not negative")))
            }
            (value, _) => Ok(value.unwrap_or(1.0)),
        };
        let mut diffusion = None;
        if has_diffusion {
            let epsilon = coefficient("epsilon")?;
            let tensor = [coefficient("d00")?, coefficient("d11")?];
            diffusion = Some(Diffusion { epsilon, tensor, penalty: coefficient("LDGc11")? });
        }
        if has_diffusion && parameters.get("epsilon").is_none() {
            for name in nearest("epsilon", parameters.iter().map(|(name, _)| name)) {
                let at = parameters.location(&name).cloned().unwrap_or_else(|| session.location());
                session.warn(&at, format!("`{}` is not `epsilon`, so the diffusivity is 1", excerpt(&name)));
            }
        }
        let is_implicit = |name| info.get(name).is_some_and(|value| value.eq_ignore_ascii_case("Implicit"));
        let implicit_advection = is_implicit("AdvectionAdvancement");
        let implicit_diffusion = is_implicit("DiffusionAdvancement");
        Ok(Self { kind, projection, has_advection, diffusion, implicit_advection, implicit_diffusion })
    }
}

fn check_settings(session: &Session, info: &SolverInfo, parameters: &Parameters) -> Result<()> {
    for (name, what) in [
        ("MOVEMENT", "a moving mesh or an interface"),
        ("REFINEMENTS", "local refinement"),
        ("COUPLING", "coupling"),
    ] {
        if let Some(section) = session.section(name)?.filter(|section| section.children().next().is_some()) {
            return unsupported(&section.location(), format!("{what} (<{name}>)"));
        }
    }
    let is_harmless = |name: &str| is_one_of(name, &ACCEPTED) || is_one_of(name, &FOREIGN);
    for property in info.iter().filter(|property| !is_harmless(&property.name)) {
        match RESTRICTED.iter().find(|(name, _)| name.eq_ignore_ascii_case(&property.name)) {
            Some((_, values)) if is_one_of(&property.value, values) => {}
            Some(_) => return refuse(property),
            // An unknown property may be a misspelt one, or one that changes the answer.
            None => {
                let known = ACCEPTED.into_iter().chain(FOREIGN).chain(RESTRICTED.map(|(name, _)| name));
                return Err(property.location.unknown("SOLVERINFO property", &property.name, known).into());
            }
        }
    }
    // Where a parameter is set, if it has another value than `neutral`.
    let set_at = |name, neutral| parameters.location(name).filter(|_| parameters.get(name) != Some(neutral));
    for (name, neutral) in NEUTRAL_VALUES {
        if let Some(at) = set_at(name, neutral) {
            return unsupported(at, format!("the parameter {name}"));
        }
    }
    if let Some(events) = session.condition("EVENTS")?.filter(|events| events.children().next().is_some()) {
        return unsupported(&events.location(), "<EVENTS> for a PDE");
    }
    if session.section_names().iter().any(|name| name == "FILTERS") {
        session.warn(&session.location(), "<FILTERS> are not run");
    }
    if let Some(at) = set_at("IO_CheckTime", 0.0) {
        let message = "IO_CheckTime is not used, whereas Nektar++ shortens its steps for it; give IO_CheckSteps or \
                       <OUTPUTTIMES>";
        session.warn(at, message);
    }
    Ok(())
}
