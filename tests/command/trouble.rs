//! What a session says of events that do not fire, and of a run in trouble.

use crate::support::{near, ode};

#[test]
fn events_at_the_start_and_on_a_jump_warn_until_the_file_decides() {
    let case = |start: &str, jump: &str| {
        ode(&format!(
            "FinTime = 1; RelTol = 1e-8; A(0) = 0; n(0) = 0; E A = -A; <EVENTS>\
             <EVENT WHEN='t' {start}><E VAR='A' VALUE='A+100'/></EVENT>\
             <EVENT WHEN='A-10' DIRECTION='rising' {jump}><E VAR='n' VALUE='n+1'/></EVENT></EVENTS>"
        ))
    };
    assert!(case("", "").warnings("").contains("ATSTART"));
    assert_eq!(case("ATSTART='false'", "").warnings(""), "");
    assert!(case("ATSTART='true'", "").warnings("").contains("ONJUMP"));
    let both = case("ATSTART='true'", "ONJUMP='true'");
    near(both.end("A", ""), 100.0 * (-1.0_f64).exp(), 1e-4, "the dose");
    assert_eq!((both.end("n", ""), &both.warnings("")[..]), (1.0, ""));
}

#[test]
fn messages_name_the_variable() {
    let nan = ode("FinTime = 1; V(0) = 0; gate(0) = 0; E V = 1; E gate = V/(1-exp(-V))");
    nan.fails("run @ -P RelTol=1e-6", 1, "`explicit` operator is not finite for the variable `gate`");
    nan.fails("run @ -P TimeStep=0.1", 1, "`explicit` operator is not finite for the variable `gate`");
    let seed =
        ode("FinTime = 365; RelTol = 1e-4; S(0) = 1; Z(0) = 1e-8; E S = -0.5*S*Z; E Z = 0.5*S*Z-0.1*Z");
    assert!(seed.warnings("--scheme RadauIIA(3)").contains("AbsTol_Z"));
}

#[test]
fn an_event_that_gives_no_number_ends_the_run_before_it() {
    for (value, stop) in [("0/0", "false"), ("1/0", "true")] {
        let event = format!(
            "<EVENTS><EVENT WHEN='t - 0.55' STOP='{stop}'><E VAR='y' VALUE='y*{value}'/></EVENT></EVENTS>"
        );
        let case = ode(&format!("y(0) = 1; E y = -y; TimeStep = 0.1; FinTime = 1; {event}"));
        case.fails("run @ -o y.csv", 1, "event 0 gives the variable `y` a value that is not finite");
        assert!(case.table("y.csv").1.concat().iter().all(|value| value.is_finite()));
    }
}
