//! What is written in a file and has no effect, or not the one that was meant.

use crate::support::{Case, example, ode};

const DECAY: &str = "FinTime = 1; TimeStep = 0.5; y(0) = 1; E y = -y";

#[track_caller]
fn warns_once(case: &Case, options: &str, expected: &str) {
    let said = case.warnings(options);
    assert!(said.contains(expected) && said.lines().count() == 1, "no lone `{expected}` in: {said}");
}

#[test]
fn what_nothing_reads_gets_one_warning() {
    for (extra, expected) in [
        ("rtol = 1e-10", "case.xml:2: nothing reads the parameter `rtol`; did you mean `RelTol`?"),
        ("t_end = 3", "`t_end`; did you mean `FinTime`?"),
        ("MaximumStep = 3", "`MaximumStep`; did you mean `MaxStep`"),
        ("RelTo = 1e-6", "did you mean `RelTol`?"),
        ("k = 3; k = 4", "nothing reads the parameter `k`"),
        ("a = 3; b = 2*a", "nothing reads the parameter `b`"),
        ("y = 3", "`y` is the variable"),
        ("k = 1; K = 2; I y = -k*y", "nothing reads the parameter `K`"),
        (
            "<InitialConditions><E VAR='y' VALUE='5'/></InitialConditions>",
            "<FUNCTION NAME=\"InitialConditions\">?",
        ),
        ("<EVENT WHEN='y'><E VAR='y' VALUE='5'/></EVENT>", "did you mean <EVENTS>?"),
        ("<STOPS> 1 </STOPS>", "is ignored"),
        ("<TOLERANCE VALUE='1e-9'/>", "<TOLERANCE> is ignored"),
        ("<BOUNDARYREGIONS><B ID='0'>C[1]</B></BOUNDARYREGIONS>", "<BOUNDARYREGIONS> is ignored"),
        ("</CONDITIONS><FILTERS><FILTER TYPE='History'/></FILTERS><CONDITIONS>", "<FILTERS> is ignored"),
    ] {
        let case = ode(&format!("{DECAY}; {extra}"));
        let text = case.read("case.xml").replace("<CONDITIONS></CONDITIONS>", "");
        warns_once(&Case::new(&text), "", expected);
    }
    warns_once(&ode(DECAY), "-P rtol=1e-9", "no such parameter");
    warns_once(&ode(DECAY), "-I Colour=red", "`Colour` means nothing");
}

#[test]
fn what_anything_reads_gets_none() {
    for (extra, options) in [
        ("K = 2; I y = -k*y", ""),
        ("k = 2; X y = exp(-t*k/2)", ""),
        ("n = 4; TimeStep = 1/n", "-P TimeStep=0.1"),
        ("h = 0.1", "-P TimeStep=h"),
        ("k = 2; I y = -k*y", "-P K=3"),
        ("a = 0.2; b = 0.7; <STOPTIMES><T>a</T></STOPTIMES><OUTPUTTIMES><T>b</T></OUTPUTTIMES>", ""),
        ("a = 0.5; b = 1; c = 0; <EVENTS><EVENT WHEN='y - a'><E VAR='c' VALUE='b'/></EVENT></EVENTS>", ""),
        ("AbsTol_y = 1e-6; IO_InfoSteps = 0; CFL = 0; SteadyStateTol = 0; <BOUNDARYCONDITIONS/>", ""),
    ] {
        assert_eq!(ode(&format!("{DECAY}; {extra}")).warnings(options), "", "{extra}");
    }
}

#[test]
fn a_chained_comparison_gets_a_warning_wherever_it_stands() {
    for extra in [
        "I y = 1 < y < 2",
        "I y = 3*(2 >= y + 1 > 0)",
        "I y = y == 3 == 4",
        "k = 3 > 2 > 1; I y = k",
        "<OUTPUTTIMES><T>3 > 2 > 1</T></OUTPUTTIMES>",
        "<EVENTS><EVENT WHEN='y - 0.5'><E VAR='y' VALUE='0 < t < 1'/></EVENT></EVENTS>",
    ] {
        warns_once(&ode(&format!("{DECAY}; {extra}")), "", "chained comparison");
    }
    for fine in ["(1 < y) < 2", "1 < y && y < 2", "y < 1 == y < 2", "max(y < 1, y < 2)"] {
        assert_eq!(ode(&format!("{DECAY}; I y = {fine}")).warnings(""), "", "{fine}");
    }
    let front = example("pde/fisher-front-1d.xml").read("case.xml");
    for old in ["u*(1 - u)", "(1 + exp(x/sqrt(6) - 5*t/6))^(-2)"] {
        let case = Case::new(&front.replacen(old, &format!("{old}*(-20 < x < 30)"), 1));
        warns_once(&case, "", "chained comparison");
    }
}
