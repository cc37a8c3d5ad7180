//! Which warnings reach a report, and which the host's logger. A process has one logger, so this is one test.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::thread::ThreadId;

use glmstep::run::{Position, Run, Study, collect_warnings, install_logger};

use crate::decay;

static LOGGED: Mutex<Vec<(ThreadId, String)>> = Mutex::new(Vec::new());

struct HostLogger;

impl log::Log for HostLogger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        LOGGED.lock().unwrap().push((std::thread::current().id(), record.args().to_string()));
    }

    fn flush(&self) {}
}

/// Takes what this thread has logged.
fn logged() -> Vec<String> {
    let all = std::mem::take(&mut *LOGGED.lock().unwrap());
    all.into_iter()
        .filter(|(thread, _)| *thread == std::thread::current().id())
        .map(|(_, text)| text)
        .collect()
}

#[track_caller]
fn assert_warnings(found: &[String], expected: &[&str]) {
    let matches = found.iter().zip(expected).all(|(found, expected)| found.contains(expected));
    assert!(matches && found.len() == expected.len(), "{found:#?}");
}

/// It gets a warning each from the session reader, the model and the plan.
fn careless() -> Run {
    decay("").parameter("kk", 1).property("Colour", "red").parameter("MaxStep", 1)
}

const CARELESS: [&str; 3] = ["no such parameter", "means nothing for an ODE", "MaxStep are not used"];

#[test]
fn warnings_reach_the_report_and_the_log() {
    assert_warnings(&careless().execute().unwrap().warnings, &CARELESS[2..]);
    install_logger(Some(Box::new(HostLogger))).unwrap();
    assert!(install_logger(None).is_err());
    for _ in 0..2 {
        assert_warnings(&careless().execute().unwrap().warnings, &CARELESS);
        assert_warnings(&logged(), &CARELESS);
    }
    assert_warnings(&Study::new(careless()).levels(2).execute().unwrap().warnings, &CARELESS);
    logged();

    // The host's own records reach its logger, and not the report.
    let tight = decay("").scheme("rk:5dp").tolerances(1e-20, 1e-12).sensitivity("k");
    let mut chatty = |position: Position| {
        if position.steps == 1 {
            log::warn!("a first step");
        }
        ControlFlow::Continue(())
    };
    assert_warnings(&tight.execute_with(&mut chatty).unwrap().warnings, &["within round-off"]);
    assert_warnings(&logged(), &["within round-off", "a first step"]);

    let (result, warnings) = collect_warnings(|| careless().parameter("MaxSteps", 3).execute());
    assert!(result.is_err());
    assert_warnings(&warnings, &CARELESS);

    // A run on another thread, in the middle of this one.
    let mut meanwhile = |position: Position| {
        if position.steps == 1 {
            let other = std::thread::spawn(|| careless().execute().unwrap().warnings);
            assert_warnings(&other.join().unwrap(), &CARELESS);
        }
        ControlFlow::Continue(())
    };
    assert_warnings(&decay("").execute_with(&mut meanwhile).unwrap().warnings, &[]);

    // A start off the constraints is reported, and one on them is not, whatever the guess of the multiplier.
    let (position, velocity) = ("x^2 + y^2 - 1", "x*u + y*v");
    let warnings = |constraint, start| pendulum(constraint, start).execute().unwrap().warnings;
    assert_warnings(&warnings(velocity, [0.6, -0.8, 0.8, 0.6]), &[]);
    assert_warnings(&warnings(velocity, [0.6, -0.8, 0.8, 0.5]), &["initial state misses the constraints"]);
    assert_warnings(&warnings(position, [0.6, -0.8, 0.8, 0.6]), &["index 3"]);
    assert_warnings(&warnings(position, [0.6, -0.81, 0.0, 0.0]), &["index 3", "misses the constraints"]);
    assert_warnings(&warnings(position, [0.6, -0.8, 0.8, 0.5]), &["index 3", "misses the derivative"]);
}

fn pendulum(constraint: &str, [x, y, u, v]: [f64; 4]) -> Run {
    Run::from_xml(format!(
        "<NEKTAR><CONDITIONS>
           <SOLVERINFO><I PROPERTY='EQTYPE' VALUE='ODE'/></SOLVERINFO>
           <PARAMETERS><P>TimeStep = 0.01</P><P>FinTime = 0.1</P></PARAMETERS>
           <VARIABLES><V>x</V><V>y</V><V>u</V><V>v</V><V>L</V></VARIABLES>
           <FUNCTION NAME='InitialConditions'>
             <E VAR='x' VALUE='{x}'/><E VAR='y' VALUE='{y}'/><E VAR='u' VALUE='{u}'/><E VAR='v' VALUE='{v}'/>
             <E VAR='L' VALUE='0'/>
           </FUNCTION>
           <FUNCTION NAME='Residual'>
             <E VAR='x' VALUE='x_t - u'/><E VAR='y' VALUE='y_t - v'/>
             <E VAR='u' VALUE='u_t + L*x'/><E VAR='v' VALUE='v_t + L*y + 1'/><E VAR='L' VALUE='{constraint}'/>
           </FUNCTION>
         </CONDITIONS></NEKTAR>"
    ))
    .scheme("RadauIIA(3)")
}
