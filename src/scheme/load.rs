//! Schemes from files.

use std::path::Path;

use super::factory::checked_name;
use super::{Catalogue, Method, Phase, SchemeError, SchemeName, TimeIntegrationScheme};
use crate::tableau::Tableau;
use crate::tableau::file::{Coefficients, Document, Fault};
use crate::text;

/// The most bytes of a scheme file: enough for an IMEX pair with the most stages, at 30 bytes an entry.
const MAX_FILE_BYTES: usize = 4 << 20;

/// What a file holds.
pub(super) struct Loaded {
    pub scheme: TimeIntegrationScheme,
    /// The scheme's own name, then its others.
    pub names: Vec<SchemeName>,
}

impl Catalogue {
    pub(super) fn load_file(&self, path: &Path) -> Result<Loaded, SchemeError> {
        let text = text::read(path, MAX_FILE_BYTES).map_err(SchemeError::from);
        text.and_then(|text| self.load(&text)).map_err(|error| error.in_file(path))
    }

    /// Reads a scheme, and looks up its start-up in this catalogue.
    pub(super) fn load(&self, text: &str) -> Result<Loaded, SchemeError> {
        let document = parse(text)?;
        let names = names(&document)?;
        let name = names[0].clone();
        let scheme = match document.coefficients().map_err(|fault| located(fault, text))? {
            Coefficients::Rosenbrock(tableau) => {
                TimeIntegrationScheme::with_method(name, Method::Rosenbrock(tableau))
            }
            Coefficients::Glm(tableau) => {
                if document.start_up.len() > Tableau::MAX_INPUTS {
                    let reason = format!("it has more than {} phases", Tableau::MAX_INPUTS);
                    return Err(SchemeError::StartUp(reason));
                }
                let start_up =
                    document.start_up.iter().map(|text| self.phase(text)).collect::<Result<_, _>>()?;
                TimeIntegrationScheme::general_linear(name, start_up, tableau)?
            }
        };
        Ok(Loaded { scheme: scheme.described(&document.description, &document.source), names })
    }

    /// The last phase of a named scheme.
    pub(super) fn phase(&self, text: &str) -> Result<Phase, SchemeError> {
        let name: SchemeName = text.parse()?;
        let refuse = |reason| SchemeError::StartUp(format!("`{}` {reason}", text::excerpt(text)));
        if name.is_path() {
            return Err(refuse("is a file; a phase must be a scheme of the catalogue"));
        }
        self.get(&name)?.phases().last().cloned().ok_or_else(|| refuse("is no general linear method"))
    }
}

/// The names in a file. Only the keys above its first table are parsed, which is quick.
pub(super) fn names_in(text: &str) -> Result<Vec<SchemeName>, SchemeError> {
    let header = text.find("\n[").map_or(text, |end| &text[..=end]);
    names(&parse(header).or_else(|_| parse(text))?)
}

fn parse(text: &str) -> Result<Document, SchemeError> {
    Document::parse(text).map_err(|fault| located(fault, text))
}

fn names(document: &Document) -> Result<Vec<SchemeName>, SchemeError> {
    let own = SchemeName::new(&document.method, &document.variant, None, &document.free_parameters);
    let others = document.also.iter().map(|text| text.parse());
    std::iter::once(Ok(own)).chain(others).map(|name| checked_name(name?, document.order)).collect()
}

/// The error for a fault, with its line in `text`.
fn located(fault: Fault, text: &str) -> SchemeError {
    match fault {
        Fault::Tableau(error) => error.into(),
        Fault::Text(span, message) => {
            let line =
                span.map(|span| 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
            SchemeError::Format { line, message }
        }
    }
}
