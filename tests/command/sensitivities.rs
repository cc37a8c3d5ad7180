//! `--sensitivity` and `--adjoint`.

use crate::support::*;

/// Holds (variable, parameter, value) for the tangent, the adjoint, and the adjoint in little memory.
#[track_caller]
fn gives(case: &Case, options: &str, expected: &[(&str, &str, f64)], tolerance: f64) {
    let names: Vec<&str> = expected.iter().map(|entry| entry.1).collect();
    for mode in ["", "--adjoint", "--adjoint --memory 0.03"] {
        let result = case.run(&format!("{options} --sensitivity {} {mode}", names.join(",")));
        for &(variable, parameter, value) in expected {
            let what = format!("d{variable}/d{parameter} with {options} {mode}");
            near(number(&result["sensitivities"][variable][parameter]), value, tolerance, &what);
        }
    }
}

#[test]
fn the_adjoint_holds_for_more_than_one_step() {
    let case = ode("p = 1; TimeStep = 0.25; NumSteps = 4; y(0) = 1; I y = -p*y");
    gives(&case, "--scheme BackwardEuler", &[("y", "p", -0.32768)], 1e-15);
    assert!(case.text("run @ --scheme BackwardEuler --sensitivity p").contains("\nd y / d p = -0.3276"));
    assert!(case.run("").get("sensitivities").is_none());
}

#[test]
fn the_time_of_a_switch_moves_with_the_parameter() {
    let event = |set: &str| format!("<EVENTS><EVENT WHEN='y-1' DIRECTION='rising'>{set}</EVENT></EVENTS>");
    let sessions = [
        format!("s(0) = 0; E y = p*(1-s) + 3*s; {}", event("<E VAR='s' VALUE='1'/>")),
        format!("E y = p; {}", event("<E VAR='p' VALUE='3'/>")),
        // Once it is set, a parameter no longer follows its definition.
        format!("speed = p; E y = speed; {}", event("<E VAR='speed' VALUE='3'/>")),
    ];
    for session in sessions {
        let case = ode(&format!("p = 2; TimeStep = 0.3; FinTime = 1; y(0) = 0; {session}"));
        for options in ["", "--scheme IMEX::2", "--scheme bdf::5 -P RelTol=1e-8", "--scheme rosw:rodas3"] {
            gives(&case, options, &[("y", "p", 0.75)], 1e-10);
        }
    }
    let jump = "p = 2; RelTol = 1e-9; FinTime = 1; y(0) = 0; E y = p*(1>y) + 3*(y>=1)";
    gives(&ode(&format!("{jump}; {}", event(""))), "--scheme rk:5dp", &[("y", "p", 0.75)], 1e-6);
    let warns = |case: Case| case.warnings("--sensitivity p").contains("no <EVENT> watches");
    assert!(warns(ode(jump)) && !warns(ode(&format!("{jump}; {}", event("")))));
}

#[test]
fn a_fast_variable_hides_no_jump_of_a_slow_one() {
    let case = ode("p = 2; RelTol = 1e-9; AbsTol = 1e-9; FinTime = 1; y(0) = 0; z(0) = 0; \
                    E y = p*(1>y) + 3*(y>=1); E z = 1e15; <EVENTS><EVENT WHEN='y-1'/></EVENTS>");
    for scheme in ["rk:5dp", "arkimex:4", "bdf::5"] {
        gives(&case, &format!("--scheme {scheme}"), &[("y", "p", 0.75)], 1e-5);
    }
}

#[test]
fn an_event_where_only_a_slope_is_zero_leaves_the_run_alone() {
    let case = ode("k = 2; TimeStep = 0.1; FinTime = 10; x(0) = 1; v(0) = 0; E x = v; E v = -k*x; \
                    <EVENTS><EVENT WHEN='x'/><EVENT WHEN='v'/></EVENTS>");
    assert_eq!(case.run("--sensitivity k")["variables"], case.run("")["variables"]);
}

#[test]
fn a_jump_that_is_passed_without_an_event_gets_a_warning() {
    for (term, event, warns) in [
        ("p*(1>y) + 3*(y>=1)", "WHEN='y-10'", true),
        ("p*(1>y) + 3*(y>=1)", "WHEN='y-1' DIRECTION='falling'", true),
        ("2 + y%1", "WHEN='y-10'", true),
        ("p*(1>y) + 3*(y>=1)", "WHEN='1-y^2'", false),
        ("p*(9>y) + (t>0.5)", "WHEN='y-10'", false),
    ] {
        let case = ode(&format!(
            "p = 2; TimeStep = 0.03; FinTime = 1; y(0) = 0; E y = {term}; <EVENTS><EVENT {event}/></EVENTS>"
        ));
        for options in ["", "--adjoint", "--scheme rk:5dp -P RelTol=1e-8"] {
            let said = case.warnings(&format!("--sensitivity p {options}"));
            assert_eq!(said.contains("no <EVENT> watches"), warns, "{term} with {event} {options}");
        }
    }
}

#[test]
fn modes_that_the_state_does_not_excite_get_shorter_steps() {
    let decay = (-5.0_f64).exp();
    for (session, expected) in [
        ("p = 1; FinTime = 100; y(0) = 1; E y = p - y", 1.0),
        ("p = 1; FinTime = 100; MaxStep = 10; MaxSteps = 1000; y(0) = 1; E y = p - y", 1.0),
        ("p = 1; FinTime = 1000; y(0) = p; E y = p - y", 1.0),
        ("p = 0; FinTime = 10; y(0) = 0; E y = 1 + p*cos(5*t)", 50.0_f64.sin() / 5.0),
        ("p = 0; FinTime = -10; y(0) = 0; E y = 1 + p*cos(5*t)", -50.0_f64.sin() / 5.0),
        ("p = 0; FinTime = 10; y(0) = p; E y = 1 - 5*(y - t)", 0.0),
        ("p = 1; FinTime = 5; y(0) = p; z(0) = 1; E y = -y + 50*(z - y); E z = -z + 50*(y - z)", 0.5 * decay),
    ] {
        let case = ode(&format!("RelTol = 1e-8; {session}"));
        for scheme in ["rk:5dp", "BDFImplicit::4", "bdf::5", "RadauIIA(3)", "rosw:rodas4"] {
            gives(&case, &format!("--scheme {scheme}"), &[("y", "p", expected)], 1e-6);
        }
        assert_eq!(case.warnings("--scheme rk:5dp --sensitivity p"), "", "{session}");
    }
}

#[test]
fn a_derivative_that_is_all_round_off_does_not_stall_the_run() {
    let pendulum = ode("m = 1e-6; RelTol = 1e-9; FinTime = 10; MaxSteps = 50000; x(0) = 1; v(0) = 0; \
                        E x = v; E v = -m*9.81*sin(x)/m");
    for scheme in ["rk:5dp", "bdf::5", "RODAS5P"] {
        // Against 1/m, the size of a derivative by a mass that does not cancel.
        gives(&pendulum, &format!("--scheme {scheme}"), &[("x", "m", 0.0)], 1e-9 / 1e-6);
        let said = pendulum.warnings(&format!("--scheme {scheme} -P m=1e-15 --sensitivity m"));
        assert!(said.contains("do not settle"), "{scheme}: {said}");
    }
}

#[test]
fn a_written_jump_that_could_move_with_either_of_two_times_gets_a_warning() {
    let session = |term: &str, events: &str, stops: &str| {
        ode(&format!(
            "p = 0.55; k = 1; j = 0; q = 1; TimeStep = 0.1; FinTime = 1; y(0) = 0; E y = q*k + {term}; \
             <EVENTS><EVENT WHEN='t-p'><E VAR='k' VALUE='3'/></EVENT>{events}</EVENTS>{stops}"
        ))
    };
    let stop = "<STOPTIMES>0.55</STOPTIMES>";
    for (events, stops) in [("", stop), ("<EVENT WHEN='t-0.55'/>", "")] {
        let case = session("4*(t>0.55)", events, stops);
        for mode in ["", "--adjoint"] {
            assert!(case.warnings(&format!("--sensitivity p {mode}")).contains("meets another event"));
        }
        gives(&case, "", &[("y", "q", 0.55 + 3.0 * 0.45)], 1e-10);
    }
    let switched = session("j", "<EVENT WHEN='t-0.55'><E VAR='j' VALUE='4'/></EVENT>", stop);
    gives(&switched, "", &[("y", "p", -2.0)], 1e-10);
    assert_eq!(switched.warnings("--sensitivity p"), "");
    gives(&session("4*(t>p)", "<EVENT WHEN='2*p-2*t'/>", ""), "", &[("y", "p", -6.0)], 1e-10);
}

#[test]
fn parameters_act_through_definitions_initial_conditions_and_residuals() {
    // y = a² exp(−k t/m) with k = 2a, and z = b y.
    let common =
        "a = 0.5; k = 2*a; m = 2; b = 3; unused = 1; TimeStep = 0.01; FinTime = 1; y(0) = a^2; z(0) = 0";
    let decay = (-0.5_f64).exp();
    let expected = [
        ("y", "a", 0.75 * decay),
        ("y", "k", -0.125 * decay),
        ("y", "m", 0.0625 * decay),
        ("y", "unused", 0.0),
        ("z", "a", 2.25 * decay),
        ("z", "b", 0.25 * decay),
    ];
    let dae = ode(&format!("{common}; F y = m*y_t + k*y; F z = z - b*y"));
    for scheme in ["RadauIIA(3)", "GaussLegendre(2)", "rosw:rodas4", "arkimex:4", "bdf::4"] {
        gives(&dae, &format!("--scheme {scheme}"), &expected, 1e-8);
    }
    let split = ode(&format!("{common}; L y = -k/m/4; I y = -k/m*y/2; E y = -k/m*y/4"));
    for scheme in ["rk:4", "IMEX::4", "DIRK::3"] {
        gives(&split, &format!("--scheme {scheme}"), &expected[..4], 1e-7);
    }
}

#[test]
fn the_examples_give_the_differences_of_their_runs() {
    let cases = [("bouncing-ball", "restitution", "x"), ("thermostat", "high", "T")];
    for (name, parameter, variable) in cases {
        let case = example(&format!("ode/{name}.xml"));
        let (value, tight) =
            (number(&case.json("inspect @")["parameters"][parameter]), "-P RelTol=1e-11 -P AbsTol=1e-11");
        let end = |factor: f64| case.end(variable, &format!("{tight} -P {parameter}={}", value * factor));
        let slope = (end(1.0 + 1e-4) - end(1.0 - 1e-4)) / (2e-4 * value);
        assert!(slope.abs() > 1e-3, "{name}");
        gives(&case, tight, &[(variable, parameter, slope)], 1e-5 * slope.abs());
    }
}

#[test]
fn what_has_no_sensitivity_is_refused() {
    let case = ode("rate = 1; period = 2; TimeStep = 0.1; FinTime = period/2; y(0) = 1; L y = -rate; \
                    kick = 0.5; <STOPTIMES><T>kick</T></STOPTIMES>");
    for (options, expected) in [
        ("--sensitivity rat", "did you mean `rate`"),
        ("--sensitivity period", "FinTime depends on `period`"),
        ("--sensitivity kick", "a stop time depends on `kick`"),
        ("--sensitivity TimeStep", "steers the run"),
        ("--sensitivity rate --scheme EulerExponential:Norsett:2", "EulerExponential:Norsett:2"),
        ("--adjoint", "--sensitivity"),
        ("--sensitivity rate --checkpoint a.chk", "cannot be used with"),
        ("--sensitivity rate --adjoint --memory 0.0001", "too few"),
        ("--sensitivity rate --adjoint --memory NaN", "not above zero"),
    ] {
        case.fails(&format!("run @ {options}"), 2, expected);
    }
    example("ode/fractional-relaxation.xml").fails("run @ -P k=1 --sensitivity k", 2, "FractionalInTime");
    example("pde/fisher-front-1d.xml").fails("run @ --sensitivity k", 2, "EQTYPE is ODE");
}
