//! The ways to write a scheme's name.

use std::fmt;
use std::str::FromStr;

use super::SchemeError;
use crate::tableau::polynomial::Nodes;
use crate::text::excerpt;

/// The words that name a scheme.
///
/// It parses from, and displays as, `METHOD[:VARIANT[:ORDER[:P1,P2]]]`. It also parses from one of Nektar++'s
/// older single strings, from a stage count as in `RadauIIA(3)`, and from the path of a `.toml` file, which
/// becomes the method.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SchemeName {
    /// METHOD.
    pub method: String,
    /// VARIANT; empty for none.
    pub variant: String,
    /// ORDER, where it is given.
    pub order: Option<usize>,
    /// FREEPARAMETERS.
    pub free_parameters: Vec<f64>,
}

impl SchemeName {
    /// The name with these words.
    pub fn new(
        method: &str,
        variant: &str,
        order: impl Into<Option<usize>>,
        free_parameters: &[f64],
    ) -> Self {
        let (method, variant) = (method.trim().to_owned(), variant.trim().to_owned());
        Self { method, variant, order: order.into(), free_parameters: free_parameters.to_vec() }
    }

    /// Expands one of Nektar++'s older single strings, such as `IMEXOrder2`, or a stage count, such as
    /// `RadauIIA(3)`. Letter case is ignored. The catalogue need not have the order that results.
    pub fn from_single_string(text: &str) -> Option<Self> {
        let text = fold(text);
        single_strings()
            .find(|(string, _)| fold(string) == text)
            .map(|(_, name)| name)
            .or_else(|| numbered(&text))
    }

    /// Whether the method is the path of a scheme file.
    pub fn is_path(&self) -> bool {
        is_path(&self.method)
    }

    /// The method and variant alone.
    pub(super) fn stem(&self) -> String {
        Self::new(&self.method, &self.variant, None, &[]).to_string()
    }
}

/// A word in lower case and without the accent of Nørsett, so that its spellings compare equal.
pub(super) fn fold(word: &str) -> String {
    word.trim().to_lowercase().replace(['ø', 'ö'], "o")
}

fn is_path(text: &str) -> bool {
    text.rsplit_once('.').is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("toml"))
}

/// Nektar++'s older single strings, with what they stand for.
pub(super) fn single_strings() -> impl Iterator<Item = (String, SchemeName)> {
    let irregular = [
        ("ForwardEuler", "Euler", "Forward", 1),
        ("BackwardEuler", "Euler", "Backward", 1),
        ("ClassicalRungeKutta4", "RungeKutta", "", 4),
        ("RungeKutta2_ImprovedEuler", "RungeKutta", "SSP", 2),
        ("RungeKutta2_SSP", "RungeKutta", "SSP", 2),
        ("RungeKutta3_SSP", "RungeKutta", "SSP", 3),
        ("DIRKOrder3_ES5", "DIRK", "ES5", 3),
        ("DIRKOrder4_ES6", "DIRK", "ES6", 4),
        ("IMEXGear", "IMEX", "Gear", 2),
        ("CNAB", "CNAB", "", 2),
        ("MCNAB", "MCNAB", "", 2),
    ]
    .map(|(string, method, variant, order)| {
        (string.to_owned(), SchemeName::new(method, variant, order, &[]))
    });
    let pairs = [(1, 1, 1), (1, 2, 1), (1, 2, 2), (2, 2, 2), (2, 3, 2), (2, 3, 3), (3, 4, 3), (4, 4, 3)].map(
        |(s, sigma, order)| {
            let name = SchemeName::new("IMEX", "dirk", order, &[f64::from(s), f64::from(sigma)]);
            (format!("IMEXdirk_{s}_{sigma}_{order}"), name)
        },
    );
    let regular = NUMBERED.into_iter().flat_map(|(method, infix, highest)| {
        (1..=highest)
            .map(move |order| (format!("{method}{infix}{order}"), SchemeName::new(method, "", order, &[])))
    });
    irregular.into_iter().chain(pairs).chain(regular)
}

/// Methods whose older string ends in the order: the method, what follows it, and Nektar++'s highest order.
const NUMBERED: [(&str, &str, usize); 6] = [
    ("AdamsBashforth", "Order", 4),
    ("AdamsMoulton", "Order", 4),
    ("BDFImplicit", "Order", 4),
    ("IMEX", "Order", 4),
    ("DIRK", "Order", 3),
    ("RungeKutta", "", 5),
];

/// `RadauIIA(3)` and its like, and an older string whose order Nektar++ does not have.
fn numbered(text: &str) -> Option<SchemeName> {
    let number = |digits: &str| digits.trim().parse::<u16>().ok().map(usize::from);
    let Some((method, count)) = text.strip_suffix(')').and_then(|text| text.split_once('(')) else {
        return NUMBERED.into_iter().find_map(|(method, infix, _)| {
            let order = number(text.strip_prefix(&fold(&format!("{method}{infix}")))?)?;
            Some(SchemeName::new(method, "", order, &[]))
        });
    };
    let stages = || number(count).filter(|&stages| stages > 0);
    let (method, order) = match method.trim() {
        "gausslegendre" => ("GaussLegendre", Nodes::Gauss.order(stages()?)),
        "radauiia" => ("RadauIIA", Nodes::Radau.order(stages()?)),
        "lobattoiiia" => ("LobattoIIIA", Nodes::Lobatto.order(stages()?)),
        "lobattoiiic" => ("LobattoIIIC", Nodes::Lobatto.order(stages()?)),
        "alexander" if count.is_empty() => ("Alexander", 3),
        "alexander" => ("Alexander", stages()?),
        "qinzhang" if count.is_empty() || stages() == Some(2) => ("QinZhang", 2),
        _ => return None,
    };
    Some(SchemeName::new(method, "", order, &[]))
}

impl FromStr for SchemeName {
    type Err = SchemeError;

    fn from_str(text: &str) -> Result<Self, SchemeError> {
        let text = text.trim();
        if is_path(text) {
            return Ok(Self::new(text, "", None, &[]));
        }
        if let Some(name) = Self::from_single_string(text) {
            return Ok(name);
        }
        let refuse = |reason: String| SchemeError::Name { text: excerpt(text), reason };
        let mut words = text.split(':').map(str::trim);
        let [method, variant, order, free] = std::array::from_fn(|_| words.next().unwrap_or(""));
        if method.is_empty() || words.next().is_some() {
            return Err(refuse("write METHOD[:VARIANT[:ORDER[:P1,P2]]]".to_owned()));
        }
        let bad_order = |_| refuse(format!("the order `{}` is no whole number", excerpt(order)));
        let order = if order.is_empty() { None } else { Some(order.parse().map_err(bad_order)?) };
        let parameter = |word: &str| {
            let reason = |_| refuse(format!("the free parameter `{}` is no finite number", excerpt(word)));
            crate::expr::constant(word).map_err(reason)
        };
        let words = free.split(',').filter(|_| !free.is_empty());
        Ok(Self::new(method, variant, order, &words.map(parameter).collect::<Result<Vec<_>, _>>()?))
    }
}

impl fmt::Display for SchemeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = self.order.map(|order| order.to_string()).unwrap_or_default();
        let free: Vec<String> = self.free_parameters.iter().map(f64::to_string).collect();
        let words = format!("{}:{}:{order}:{}", self.method, self.variant, free.join(","));
        f.pad(words.trim_end_matches(':'))
    }
}
