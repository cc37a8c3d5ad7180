//! `glmstep list`: the catalogue.

use glmstep::TimeIntegrationScheme;
use glmstep::run::scheme_words;
use serde_json::{Value, json};

use crate::printout::Printout;

pub fn list() -> Printout {
    let schemes = TimeIntegrationScheme::catalogue();
    let mut rows = vec![["Scheme", "Order", "Family", "Description"].map(String::from).to_vec()];
    for scheme in &schemes {
        let name = scheme.name().to_string();
        rows.push(vec![
            name,
            scheme.order().to_string(),
            scheme.family().to_string(),
            scheme.description().into(),
        ]);
    }
    let mut out = Printout::default();
    out.table("", &rows);
    out.json = schemes.iter().map(entry).collect();
    out
}

/// A scheme's name, words and origin.
pub fn entry(scheme: &TimeIntegrationScheme) -> Value {
    let mut entry = json!(scheme_words(scheme.name(), Some(scheme.order())));
    entry["name"] = json!(scheme.name().to_string());
    entry["family"] = json!(scheme.family().to_string());
    entry["description"] = json!(scheme.description());
    entry["source"] = json!(scheme.source());
    entry
}
