//! Names in another case, and names that nothing reads.

use glmstep::models::hp::{Solver, check_equation};
use glmstep::session::Session;

use crate::case::{Boundary, Case, REACTING, Run};
use crate::meshes::Shapes;
use crate::support::{assert_refused, warnings};

fn case() -> Case {
    Case::new(Shapes::Mixed, "DisContinuous", Boundary::Dirichlet, REACTING)
}

fn solver(session: &Session) -> Solver {
    Solver::new(session, &"IMEX::2".parse().unwrap()).unwrap()
}

#[test]
fn other_spellings_give_the_same_result_without_a_further_warning() {
    let state = |session: &Session| Run::new(session, "IMEX::2", 0.01, 2).solution.state().to_vec();
    let mut expected = Vec::new();
    // Nektar++ treats the diffusion of this case otherwise.
    let usual = warnings(|| expected = state(&case().session()));
    assert!(usual.lines().all(|line| line.contains("Nektar++")), "{usual}");
    for edit in [
        (r#"FIELDS="u""#, r#"FIELDS="U""#),
        (r#"FIELDS="u""#, r#"FIELDS="p u""#),
        (r#"FIELDS="u"/>"#, r#"FIELDS="U"/><E COMPOSITE="C[0,1]" NUMMODES="2" TYPE="MODIFIED"/>"#),
        (r#"EVARS="u""#, r#"EVARS="U""#),
        (r#"<D VAR="u""#, r#"<d var="U""#),
        ("<BODYFORCE>F<", "<BODYFORCE> f <"),
        ("</SOLVERINFO>", r#"<I PROPERTY="SuccessiveRHS" VALUE="8"/></SOLVERINFO>"#),
    ] {
        assert_eq!(warnings(|| assert_eq!(state(&case().edited(&[edit])), expected, "{edit:?}")), usual);
    }
}

#[test]
fn what_is_not_used_is_named_once() {
    for (from, to, named) in [
        (
            "InitialConditions",
            "InitialCondition",
            "`InitialCondition` is not used; did you mean `InitialConditions`",
        ),
        (r#"<FORCE TYPE="Body"><BODYFORCE>F</BODYFORCE></FORCE>"#, "", "the function `F` is not used"),
        ("epsilon", "epsilom", "`epsilom` is not `epsilon`"),
        ("<VERTEX>", r#"<VERTEX XSCAL="2">"#, "`XSCAL` is not used; did you mean `XSCALE`"),
        ("<DOMAIN>", "<CURVE><E/></CURVE><DOMAIN>", "`CURVE` is not used; did you mean `CURVED`"),
        (r#"COMPOSITE="C[1]""#, r#"COMPOSITE="C[1]" NUMPOINTS="9""#, "`NUMPOINTS` is not used"),
        (">1 1 0<", ">1 1 0.5<", r#"vertex 8 leaves SPACE="2""#),
        ("</PARAMETERS>", "<P>IO_CheckTime = 1</P></PARAMETERS>", "IO_CheckTime is not used"),
        (r#"REF="0"><D"#, r#"REF="0"><N"#, "unlike in Nektar++'s explicit LDG"),
        (
            r#"REF="0"><D VAR="u" USERDEFINEDTYPE="TimeDependent""#,
            r#"REF="0"><D VAR="u" USERDEFINEDTYPE="NoUserDefined""#,
            "keeps its value",
        ),
    ] {
        let session = case().edited(&[(from, to)]);
        let said = warnings(|| drop([solver(&session), solver(&session)]));
        assert_eq!(said.matches(named).count(), 1, "`{named}` in: {said}");
    }
}

#[test]
fn another_equation_is_named_though_it_has_no_scheme_or_mesh() {
    let info = r#"<SOLVERINFO><I PROPERTY="EQTYPE" VALUE="Helmholtz"/></SOLVERINFO>"#;
    let session = format!("<NEKTAR><CONDITIONS>{info}</CONDITIONS></NEKTAR>").parse().unwrap();
    assert_refused(check_equation(&session), "EQTYPE `Helmholtz`");
}

#[test]
fn an_exact_solution_that_is_not_finite_is_an_error() {
    let start = r#""ExactSolution"><E VAR="u" VALUE=""#;
    let solver = solver(&case().edited(&[(start, &format!("{start}sqrt(x)*"))]));
    assert_refused(solver.errors(0.0, solver.initial_state().values()), "ExactSolution of `u`");
}
