//! Switches in time that are written only in an expression. Every expected value is a closed form.

use std::f64::consts::PI;

use crate::support::{Case, example, near, number, ode};

const SCHEMES: [&str; 7] =
    ["rk:5dp", "bdf::5", "RadauIIA(3)", "RODAS5P", "arkimex:4", "DIRK:ES6:4", "AdamsBashforth::3"];

/// y′ = f(t) y² from 1 has 1/y = 1 − ∫ f. The forcing is scaled by −1/`integral`, so that y ends at 1/2.
fn forced(forcing: &str, (start, end): (f64, f64), integral: f64) -> Case {
    ode(&format!("Time = {start}; FinTime = {end}; y(0) = 1; E y = -({forcing})*y^2/({integral:e})"))
}

#[test]
fn every_kind_of_switch_is_a_stop() {
    let root = (0.999_999_f64).acos();
    for (forcing, span, integral) in [
        ("(t > 40)*(t < 41)", (0.0, 100.0), 1.0),
        ("(t >= 40) && (t <= 40.001)", (100.0, 0.0), -0.001),
        ("abs(3*t + 120) < 0.03", (-100.0, 100.0), 0.02),
        ("max(0, 1 - 100*abs(t - 40))", (0.0, 100.0), 0.01),
        ("sign(t - 40) - sign(t - 40.5)", (0.0, 100.0), 1.0),
        ("fmod(t, 0.7) < 0.007", (0.0, 6.9), 0.07),
        ("t - 0.3*floor(t/0.3) > 0.29", (0.0, 3.1), 0.1),
        ("(fmod(floor(t), 7) == 5)*(ceil(10*fmod(t, 1)) == 3)", (0.0, 28.0), 0.4),
        ("sin(0.1*t) > 0", (0.0, 30.0 * PI), 20.0 * PI),
        ("t^3 > 0", (-1.0, 1.0), 1.0),
        ("1 - cos(t) > 0", (0.0, 1.0), 1.0 - 1.05e-8),
        ("sin(3*t) > 0.999999", (0.0, 2.0 * PI), 2.0 * root),
        ("t*t - 81*t + 1640 < 0", (0.0, 100.0), 1.0),
        ("exp(-(t - 40)^2) > 0.5", (0.0, 100.0), 2.0 * 2f64.ln().sqrt()),
        ("sqrt(t - 40) < 0.5", (0.0, 100.0), 0.25),
        ("atan2(sin(t), cos(t)) > 3.1", (0.0, 20.0), 3.0 * (PI - 3.1)),
        ("max(sin(t), sin(t)^3)", (0.0, 2.0 * PI), 2.0 / 3.0),
    ] {
        let case = forced(forcing, span, integral);
        for scheme in SCHEMES {
            for tolerance in [1e-5, 1e-8] {
                let run = case.run(&format!("--scheme {scheme} -P RelTol={tolerance}"));
                let what = format!("{forcing} by {scheme} at {tolerance}");
                near(number(&run["variables"]["y"]), 0.5, 300.0 * tolerance, &what);
            }
        }
        assert_eq!(case.warnings("--scheme rk:5dp -P RelTol=1e-6"), "", "{forcing}");
    }
}

/// A Runge–Kutta scheme is exact for a piecewise constant rate, unless a stage sees the wrong side.
#[test]
fn each_stage_sees_its_own_side() {
    for comparison in
        ["t > 0.1*3", "t >= 0.1*3", "0.3 < t", "10*t >= 3", "t + 100 > 100.3", "floor(t/0.3) > 0"]
    {
        let text = format!("FinTime = 1; y(0) = 0; E y = {comparison}");
        let declared = ode(&format!("{text}; <STOPTIMES> 0.3 </STOPTIMES>"));
        for (case, options) in [
            (&ode(&text), "--scheme rk:5dp -P RelTol=1e-3"),
            (&declared, "--scheme rk:5dp -P RelTol=1e-3"),
            (&declared, "-P TimeStep=0.1"),
            (&declared, "-P TimeStep=0.25"),
        ] {
            if comparison.starts_with("floor") && options.contains("TimeStep") {
                continue;
            }
            let run = case.run(options);
            near(number(&run["variables"]["y"]), 0.7, 1e-13, &format!("{comparison} with {options}"));
            assert_eq!(number(&run["rejected"]), 0.0);
            assert_eq!(case.warnings(options), "");
        }
    }
}

#[test]
fn a_fixed_step_keeps_its_grid_and_gets_a_warning() {
    let case = |forcing: &str| ode(&format!("FinTime = 1; TimeStep = 0.1; y(0) = 0; E y = {forcing}"));
    for (forcing, time) in [("t > 0.25", 0.25), ("t > 0.5", 0.5), ("t > 0", 0.0), ("abs(t - 0.77)", 0.77)] {
        let said = case(forcing).warnings("");
        assert!(said.contains(&format!("switches at t = {time},")) && said.lines().count() == 1, "{said}");
        assert_eq!(case(forcing).run("")["steps"], 10);
    }
    for harmless in ["t >= 0", "t <= 1", "t > 2", "abs(t - 0.3)", "max(t, 0)", "y > 5"] {
        assert_eq!(case(harmless).warnings(""), "", "{harmless}");
    }
}

const PERIODIC: &str = "FinTime = 10; RelTol = 1e-6; y(0) = 1; E y = (sin(5*t) + 0.4*sin(t) > 0.2) - y^2";

#[test]
fn found_stops_are_no_output_times() {
    let case = ode(&format!("{PERIODIC}; <OUTPUTTIMES> 1 2 </OUTPUTTIMES>"));
    let smooth = ode("FinTime = 10; TimeStep = 10; y(0) = 1; E y = 0; <OUTPUTTIMES> 1 2 </OUTPUTTIMES>");
    let times = |case: &Case, options: &str| {
        let run = case.run(&format!("{options} --output rows.csv"));
        assert_eq!(run["outputs"].as_array().unwrap().len(), 2);
        case.table("rows.csv").1.iter().map(|row| row[0]).collect::<Vec<_>>()
    };
    assert_eq!(times(&case, "--scheme rk:5dp"), times(&smooth, ""));
}

#[test]
fn a_restart_finds_the_same_stops() {
    let case = ode(&format!("{PERIODIC} + (t > 4); <EVENTS><EVENT WHEN='t - 6.1' STOP='true'/></EVENTS>"));
    let whole = ode(&format!("{PERIODIC} + (t > 4)"));
    for scheme in ["rk:5dp", "bdf::5", "rosw:ra3pw", "DIRK:ES6:4"] {
        // The first run ends on a switch, where the unbroken one has a step end too.
        case.run(&format!("--scheme {scheme} -P FinTime=4 --checkpoint at.chk"));
        let resumed = case.run(&format!("--scheme {scheme} --restart at.chk"));
        assert_eq!(resumed["variables"], case.run(&format!("--scheme {scheme}"))["variables"], "{scheme}");
        whole.run(&format!("--scheme {scheme} -P FinTime=2.2 --checkpoint at.chk"));
        let resumed = whole.end("y", &format!("--scheme {scheme} --restart at.chk"));
        near(resumed, whole.end("y", &format!("--scheme {scheme}")), 1e-4, scheme);
    }
}

/// When x reaches a, an event starts a timer, which gives a pulse of length 0.01 thirty units later.
const TIMER: &str = "FinTime = 100; RelTol = 1e-8; a = 7; t0 = 1e9; x(0) = 0; y(0) = 0; E x = 1; \
                     E y = (t > t0 + 30)*(t < t0 + 30.01)*t; \
                     <EVENTS><EVENT WHEN='x - a'><E VAR='t0' VALUE='t'/></EVENT></EVENTS>";

#[test]
fn stops_follow_a_parameter_that_an_event_sets() {
    let case = ode(TIMER);
    for scheme in SCHEMES {
        near(case.end("y", &format!("--scheme {scheme}")), 0.370_05, 1e-7, scheme);
        case.run(&format!("--scheme {scheme} -P FinTime=20 --checkpoint at.chk"));
        near(case.end("y", &format!("--scheme {scheme} --restart at.chk")), 0.370_05, 1e-7, scheme);
    }
}

#[test]
fn sensitivities_are_right_or_get_a_warning() {
    let case = |rest: &str| ode(&format!("FinTime = 3; RelTol = 1e-9; p = 1; y(0) = 0; {rest}"));
    let watched = "<EVENTS><EVENT WHEN='t - p'/></EVENTS>";
    for mode in ["", "--adjoint", "--adjoint --memory 0.004"] {
        let options = format!("--scheme rk:5dp --sensitivity p {mode}");
        for (equation, expected) in [
            ("E y = p*(t > 2)*(t < 2.01) - y".to_owned(), (-0.99f64).exp() - (-1f64).exp()),
            ("E y = max(t - p, 0) - y".to_owned(), (-2f64).exp() - 1.0),
            (format!("E y = (t > p) - y; {watched}"), -(-2f64).exp()),
            (format!("E y = (t >= p) - y; {watched}"), -(-2f64).exp()),
        ] {
            let case = case(&equation);
            near(number(&case.run(&options)["sensitivities"]["y"]["p"]), expected, 1e-7, &equation);
            assert_eq!(case.warnings(&options), "", "{equation}");
        }
        assert!(case("E y = (t > p) - y").warnings(&options).contains("no <EVENT> watches"));
        assert!(
            case(&format!("E y = (t > 1) - y; {watched}")).warnings(&options).contains("at a fixed time")
        );
    }
    assert!(ode(TIMER).warnings("--scheme rk:5dp --sensitivity a").contains("no <EVENT> watches"));
}

#[test]
fn many_switches_are_followed_or_get_a_warning() {
    let case = |forcing: &str| ode(&format!("FinTime = 1; RelTol = 1e-6; y(0) = 0; E y = {forcing}"));
    near(case("fmod(t, 1e-5) < 3e-6").end("y", "--scheme rk:5dp"), 0.3, 1e-9, "a duty cycle");
    let output = case("sin(1e9*t) > 0").output("run @ --scheme rk:5dp -P MaxSteps=5000");
    assert!(String::from_utf8_lossy(&output.stderr).contains("switches every 3.1e-9"));
    let output = case("1e-20*floor(1e14*t)").output("run @ --scheme rk:5dp -P Time=0.5");
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("too fast"));
    assert!(case("abs(sin(t)^2 + cos(t)^2 - 1)").warnings("--scheme rk:5dp").contains("too fast"));
    assert_eq!(case("min(t, tanh(t))").warnings("--scheme rk:5dp"), "");
    let said = case("t - t > 0").warnings("--scheme rk:5dp");
    assert!(said.contains("too near to switching"), "{said}");
}

/// With Neumann data, the integral of u over the interval is that of the sources over time.
#[test]
fn a_pde_meets_the_pulses_of_its_force_and_its_boundary_data() {
    let front = example("pde/fisher-front-1d.xml").read("case.xml");
    let front = front.replace("(1 + exp(x/sqrt(6) - 5*t/6))^(-2)", "VALUE").replace("<D ", "<N ");
    let pulse = "(t > 40)*(t < 40.5)";
    // The interval has length 32 and two ends, and diffusion levels u out.
    for (flux, force, level) in [("0", pulse, "0.5"), (pulse, "0", "1/32")] {
        let mut text = front.replace("u*(1 - u)", force);
        for value in [flux, "0", level] {
            text = text.replacen("\"VALUE\"", &format!("\"{value}\""), 1);
        }
        for scheme in ["bdf::5", "arkimex:4"] {
            let run = Case::new(&text).run(&format!("--scheme {scheme} -P FinTime=2000 -P RelTol=1e-6"));
            near(number(&run["errors"]["u"]["linf"]), 0.0, 1e-5, scheme);
        }
    }
}

#[test]
fn a_pde_warns_of_a_switch_whose_time_depends_on_the_position() {
    // The interval is [-12, 20], and the run ends at t = 4.
    let front = example("pde/fisher-front-1d.xml").read("case.xml");
    let forced = |factor: &str| front.replace("u*(1 - u)", &format!("u*(1 - u)*{factor}"));
    let bounded = |factor: &str| front.replacen("^(-2)\"", &format!("^(-2)*{factor}\""), 1);
    for (options, effect) in [("", "loses its order"), ("-P RelTol=1e-4", "set MaxStep")] {
        for text in [forced("(t > x)"), forced("abs(x - t)/20"), bounded("(t > x - 19)")] {
            let said = Case::new(&text).warnings(options);
            assert_eq!(said.matches("depends on the position").count(), 1, "{said}");
            assert!(said.contains(effect), "{said}");
        }
        // These switch in space alone, after the end, away from the boundary, or at a declared stop.
        let stop = "<STOPTIMES>1</STOPTIMES></CONDITIONS>";
        let declared = bounded("(t > x - 19)").replace("</CONDITIONS>", stop);
        for text in [forced("(x > 0)*t"), forced("(t < x + 20)"), bounded("(t > x)"), declared] {
            assert_eq!(Case::new(&text).warnings(options), "");
        }
    }
}
