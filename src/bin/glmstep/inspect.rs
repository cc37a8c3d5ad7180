//! `glmstep inspect`: what a session asks for.

use glmstep::run::{Result, scheme_words};
use glmstep::session::Session;
use serde_json::{Map, Value, json};

use crate::printout::{Printout, exact};

pub fn inspect(session: &Session) -> Result<Printout> {
    let parameters = session.parameters()?;
    let info = session.solver_info()?;
    let variables = session.variables()?;
    let mut out = Printout::default();
    if let Some(name) = session.scheme_name()? {
        let scheme = session.scheme().inspect_err(|error| log::warn!("{error}")).ok();
        out.json["scheme"] = json!(scheme_words(&name, scheme.as_ref().map(|scheme| scheme.order())));
        out.fact("Scheme", name);
        if let Some(scheme) = scheme {
            out.fact("", scheme.description());
        }
    } else {
        out.fact("Scheme", "none is named");
    }
    let values: Map<String, Value> = parameters.iter().map(|(name, x)| (name.into(), x.into())).collect();
    let words: Map<String, Value> = info.iter().map(|one| (one.name.clone(), json!(one.value))).collect();
    out.json["parameters"] = values.into();
    out.json["solver_info"] = words.into();
    out.json["variables"] = json!(variables);

    out.fact("Variables", variables.join(", "));
    out.line("Parameters");
    out.table("  ", &parameters.iter().map(|(name, x)| vec![name.into(), exact(x)]).collect::<Vec<_>>());
    out.line("Solver info");
    out.table("  ", &info.iter().map(|one| vec![one.name.clone(), one.value.clone()]).collect::<Vec<_>>());
    Ok(out)
}
