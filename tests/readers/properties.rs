//! Seeded property tests.

use glmstep::expr::constant;
use glmstep::session::Session;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::{value, xy};

/// A smooth expression in x and y.
fn smooth() -> impl Strategy<Value = String> {
    let leaf =
        prop_oneof![select(&["x", "y"][..]).prop_map(String::from), (1..20).prop_map(|k| format!("{k}/8"))];
    leaf.prop_recursive(4, 24, 2, |inner| {
        let forms = &[
            "A + B",
            "A - B",
            "-(A)*(B)",
            "(A)/(2 + (B)^2)",
            "sin(A)^3",
            "exp(cos(A))",
            "(2 + sin(A))^tanh(B)",
            "log(rad(A, 1))",
            "ang(2 + cos(A), B)",
            "sqrt(1 + erfc(A))",
            "tgamma(3 + atan(A))",
            "bessel(1, A)",
        ];
        (select(&forms[..]), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

/// The pieces of a session, between any two of which white space or a comment may stand. A comment would end
/// `TimeStep = 1`, which is a whole definition.
const PIECES: &str = "<NEKTAR>|<CONDITIONS>|<TIMEINTEGRATIONSCHEME>|<METHOD>|IMEX|</METHOD>|<ORDER>|2|</ORDER>|\
    </TIMEINTEGRATIONSCHEME>|<PARAMETERS>|<P>|NumSteps|=|8|</P>|<P>|TimeStep|=|1/|NumSteps|</P>|</PARAMETERS>|\
    <VARIABLES>|<V ID='0'>|u|</V>|</VARIABLES>|<FUNCTION NAME='f'>|<E VAR='u' VALUE='u<1'/>|</FUNCTION>|\
    <EVENTS>|<EVENT WHEN='u'/>|</EVENTS>|</CONDITIONS>|</NEKTAR>";

const DAMAGE: &[&str] = &[
    "",
    "<",
    ">",
    "</",
    "/>",
    "<!",
    "<!--",
    "<!-->",
    "<![CDATA[",
    "<?",
    "<?>",
    "<!DOCTYPE",
    "\"",
    "'",
    "=",
    "&",
    "&#x;",
    "é",
    "<P>",
    "</P>",
    "</CONDITIONS>",
    "<TIMELEVEL>",
];

fn read_all(text: &str) -> Result<(String, Option<f64>, usize), glmstep::session::SessionError> {
    let session: Session = text.parse()?;
    let (scheme, time, function) = (session.scheme_name(), session.time_settings(), session.function("f"));
    let (events, _) = (session.events()?, session.section("CONDITIONS")?);
    function?.map(|function| function.per_variable().map(drop)).transpose()?;
    Ok((scheme?.unwrap_or_default().to_string(), time?.step, events.len()))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn derivatives_agree_with_differences(text in smooth(), at in [-1.0..1.0, -1.0..1.0], slot in 0..2_usize) {
        let mut compiler = xy();
        let f = compiler.parse(&text).unwrap();
        let slope = compiler.derivative(f, slot).unwrap();
        let (slope, program) = (compiler.compile(&[slope]).value(&at), compiler.compile(&[f]));
        let f = |shift: f64| {
            let mut shifted = at;
            shifted[slot] += shift;
            program.value(&shifted)
        };
        let h = 1e-4;
        let difference = (8.0 * (f(h) - f(-h)) - (f(2.0 * h) - f(-2.0 * h))) / (12.0 * h);
        prop_assert!((slope - difference).abs() < 1e-8 * (1.0 + slope.abs() + f(0.0).abs()), "{slope} {difference}");
    }

    /// `constant` shares only the parser with a program: it has no graph and no registers.
    #[test]
    fn a_program_agrees_with_direct_evaluation(text in smooth(), at in [-1.0..1.0, -1.0..1.0]) {
        let numbers = text.replace("exp", "EXP").replace('x', &format!("({})", at[0]));
        let direct = constant(&numbers.replace('y', &format!("({})", at[1]))).unwrap();
        prop_assert!((value(&text, at) - direct).abs() < 1e-12 * (1.0 + direct.abs()));
    }

    #[test]
    fn a_printed_number_reads_back(number in prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::POSITIVE) {
        for text in [format!("{number}"), format!("{number:e}"), format!("{number:.45E}")] {
            prop_assert_eq!(constant(&text), Ok(number));
        }
    }

    /// Dividing exact doubles rounds correctly, and a common factor does not change the ratio.
    #[test]
    fn a_long_ratio_is_rounded_correctly(a in 1..1_u64 << 53, b in 1..1_u64 << 53, factor in 1..u64::MAX) {
        let [long_a, long_b] = [a, b].map(|n| u128::from(n) * u128::from(factor));
        prop_assert_eq!(constant(&format!("{long_a}/{long_b}")), Ok(a as f64 / b as f64));
    }

    #[test]
    fn any_text_is_an_expression_or_an_error_within_it(text in "([-+*/^%<>=&|(),. xye0-9_é²]|max\\(|1_PI){0,12}") {
        let mut compiler = xy();
        match compiler.parse(&text) {
            Ok(expr) => prop_assert!(compiler.gradient(expr).unwrap().len() <= compiler.dependencies(expr).len()),
            Err(error) => prop_assert!(error.position().unwrap_or(0) <= text.chars().count() + 1),
        }
    }

    #[test]
    fn layout_and_case_do_not_matter(
        styles in prop::collection::vec((select(&["", " ", "\t", "\r\n", "<!-- <P> -->", "<![CDATA[ ]]>"][..]), 0..3), 40),
    ) {
        let restyle = |(piece, &(gap, style)): (&str, &(&str, i32))| match style {
            0 if piece.starts_with('<') => piece.to_lowercase() + gap,
            1 if !piece.starts_with('<') => format!("<![CDATA[{piece}]]>{gap}"),
            _ => format!("{piece}{gap}"),
        };
        let text: String = PIECES.split('|').zip(&styles).map(restyle).collect();
        prop_assert_eq!(read_all(&text).unwrap(), ("IMEX::2".to_owned(), Some(0.125), 1));
    }

    #[test]
    fn a_damaged_session_is_read_or_refused_at_a_line_within_it(
        edits in prop::collection::vec((any::<Index>(), select(DAMAGE), any::<bool>()), 1..4),
    ) {
        let mut pieces: Vec<&str> = PIECES.split('|').collect();
        for (index, damage, replace) in edits {
            let at = index.index(pieces.len());
            pieces.splice(at..at + usize::from(replace), [damage]);
        }
        if let Err(error) = read_all(&pieces.join("\n")) {
            prop_assert!(error.location().line().unwrap_or(1) <= pieces.len(), "{error}");
        }
    }
}
