//! The subcommands' options, JSON keys and closing lines.

use std::process::Stdio;

use serde_json::json;

use crate::support::{Case, near, number, ode};

const DECAY: &str = "y(0) = 1; E y = -k*y; X y = exp(-k*t); k = 1; NumSteps = 4; TimeStep = 1/NumSteps";

#[test]
fn run_reports_its_scheme_work_and_errors() {
    let run = ode(DECAY).run("--scheme forwardeuler");
    assert_eq!(
        run["scheme"],
        json!({ "method": "Euler", "variant": "Forward", "order": 1, "free_parameters": [] })
    );
    assert_eq!([&run["time"], &run["steps"], &run["rejected"]], [&json!(1.0), &json!(4), &json!(0)]);
    assert_eq!(
        ["explicit", "implicit_solve", "projection"].map(|key| number(&run["calls"][key])),
        [4.0, 0.0, 0.0]
    );
    assert_eq!(run["variables"], json!({ "y": 0.75f64.powi(4) }));
    for norm in ["l2", "linf"] {
        near(number(&run["errors"]["y"][norm]), (-1f64).exp() - 0.75f64.powi(4), 1e-16, norm);
    }
    assert!(["events", "global_error", "sensitivities"].iter().all(|key| run.get(key).is_none()));
}

#[test]
fn a_plain_run_ends_with_the_lines_of_nektar_and_is_otherwise_quiet() {
    let output = ode(DECAY).output("run @ --scheme ForwardEuler -P NumSteps=10000");
    let lines = "L 2 error (variable y) : 1.83947e-05\nL inf error (variable y) : 1.83947e-05\n";
    assert!(String::from_utf8(output.stdout).unwrap().ends_with(lines));
    assert!(output.stderr.is_empty());
}

#[test]
fn overrides_reach_the_run() {
    let case = ode(DECAY);
    let options = "-P numsteps=2 -P k=3/NumSteps -I TimeIntegrationMethod=BackwardEuler";
    near(case.end("y", options), 1.0 / (1.75 * 1.75), 1e-15, "y");
    assert_eq!(case.end("y", &format!("{options} --scheme ForwardEuler")), 0.0625);
}

#[test]
fn an_output_time_a_round_off_past_the_end_is_the_end() {
    let case = ode(
        "y(0) = 0; E y = 1; NumSteps = 3; TimeStep = 0.1; <OUTPUTTIMES><T>NumSteps*TimeStep</T></OUTPUTTIMES>",
    );
    assert_eq!(number(&case.run("")["outputs"][0]["time"]), 0.3);
}

#[test]
fn fixed_steps_number_exactly_num_steps() {
    let case = ode("y(0) = 0; E y = 1; NumSteps = 1; TimeStep = 1");
    for (start, step, steps, end) in [
        (0.0, 0.1, 10, 1.0),
        (0.0, 1e-4, 30_001, 3.0001),
        (1e6, 1e-3, 777, 1_000_000.777),
        (-0.3, 0.1, 3, 0.0),
        (1.0, -0.7, 9, -5.3),
    ] {
        let run = case.run(&format!("-P Time={start} -P TimeStep={step} -P NumSteps={steps}"));
        assert_eq!((number(&run["steps"]), number(&run["time"])), (steps.into(), end));
    }
}

#[test]
fn fin_time_decides_over_num_steps() {
    let run = ode(DECAY).run("-P FinTime=0.6");
    assert_eq!((number(&run["steps"]), number(&run["time"])), (3.0, 0.6));
    assert_eq!(ode(DECAY).run("-P FinTime=0.6 -I FinalTimeRule=StepOver")["time"], 0.75);
    assert_eq!(ode("y(0) = 0; E y = 1; NumSteps = 7; FinTime = 2").run("")["steps"], 7);
}

#[test]
fn any_tolerance_turns_error_control_on() {
    let case = ode("y(0) = s; z(0) = 0; E y = -y; E z = y; s = 1; NumSteps = 1; TimeStep = 3");
    for options in ["RelTol=1e-9", "AbsTol=1e-9", "AbsTol_y=1e-9", "RelTol=1e-9 -I StepController=H211b"] {
        near(case.end("y", &format!("--scheme rk:5dp -P {options}")), (-3f64).exp(), 1e-8, options);
    }
    near(
        case.end("y", "--scheme rk:5dp -P RelTol=1e-9 -P s=1e-20") * 1e20,
        (-3f64).exp(),
        1e-8,
        "a small state",
    );
    assert!(number(&case.run("-P RelTol=0.1 -P MaxStep=0.01")["steps"]) >= 300.0);
    case.fails("run @ -P RelTol=1e-12 -P MaxSteps=5", 1, "budget of 5 steps");
    case.fails("run @ -P RelTol=1e-12 -P MinStep=1", 1, "below the smallest");
}

#[test]
fn inspect_reads_any_equation_and_a_scheme_that_is_not_in_the_catalogue() {
    let case = Case::new(
        "<NEKTAR><CONDITIONS><PARAMETERS><P>a = 2</P><P>b = a^2</P></PARAMETERS><VARIABLES><V>rho</V></VARIABLES>
         <SOLVERINFO><I PROPERTY='EQTYPE' VALUE='EulerCFE'/><I PROPERTY='TimeIntegrationMethod' VALUE='IMEXOrder2'/>
         </SOLVERINFO></CONDITIONS></NEKTAR>",
    );
    let expected = json!({
        "scheme": { "method": "IMEX", "variant": "", "order": 2, "free_parameters": [] },
        "parameters": { "a": 3.0, "b": 9.0 },
        "solver_info": { "EQTYPE": "EulerCFE", "TimeIntegrationMethod": "IMEXOrder2" },
        "variables": ["rho"],
    });
    assert_eq!(case.json("inspect @ -P a=3"), expected);
    case.fails("run @", 2, "EulerCFE");

    let case =
        Case::new("<TIMEINTEGRATIONSCHEME><METHOD>Magic</METHOD><ORDER>9</ORDER></TIMEINTEGRATIONSCHEME>");
    assert_eq!(case.json("inspect @")["scheme"]["method"], "Magic");
    assert!(
        String::from_utf8(case.output("inspect @").stderr)
            .unwrap()
            .starts_with("warning: case.xml:1: unknown")
    );
}

#[test]
fn list_names_the_whole_catalogue() {
    let (list, text) = (ode(DECAY).json("list"), ode(DECAY).text("list"));
    let catalogue = glmstep::TimeIntegrationScheme::catalogue();
    assert_eq!(list.as_array().unwrap().len(), catalogue.len());
    for ((entry, line), scheme) in list.as_array().unwrap().iter().zip(text.lines().skip(1)).zip(catalogue) {
        assert_eq!(entry["name"].as_str(), line.split(' ').next());
        assert_eq!(entry["name"].as_str().unwrap().parse::<glmstep::SchemeName>().unwrap(), *scheme.name());
    }
}

#[test]
fn show_gives_the_textbook_properties() {
    let case = ode(DECAY);
    let classical = case.json("show ClassicalRungeKutta4");
    assert_eq!([&classical["order"], &classical["stage_order"]], [4, 1]);
    assert_eq!([&classical["a_stable"], &classical["l_stable"]], [false, false]);
    near(number(&classical["real_stability_limit"]), 2.785_293_563_4, 1e-6, "the real limit");
    assert_eq!(classical["phases"][0]["c"], json!([0.0, 0.5, 0.5, 1.0]));

    let radau = case.json("show RadauIIA(3)");
    assert_eq!([&radau["order"], &radau["stage_order"]], [5, 3]);
    assert!(radau["l_stable"] == true && radau["real_stability_limit"].is_null());
    assert!(case.text("show IMEX::2").contains("Phase 2 of 2: IMEX::2"));
    assert_eq!(case.json("show FractionalInTime::2:0.5")["phases"], json!([]));
    assert_eq!(case.json("show rosw:ra34pw2")["rosenbrock"]["b"].as_array().unwrap().len(), 4);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (case, (reader, writer)) = (ode(DECAY), std::io::pipe().unwrap());
    drop(reader);
    let output =
        case.command("list").stdout(writer.try_clone().unwrap()).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    assert_eq!(case.command("show nothing").stderr(writer).status().unwrap().code(), Some(2));
}

#[test]
fn show_explains_a_condition_that_is_missed_at_the_order_itself() {
    // Heun's method, with a second input that lags a step behind h y′. V forgets its error.
    let case = ode("y(0) = 1");
    let scheme = "format = 1\nmethod = 'Damped'\norder = 2\nstart_up = ['RungeKutta::2']\n[general]\ninputs = ['y[n]', 'z1']\n\
                  a = [[], [1]]\nu = [[1, 0], [1, 0]]\nb = [[0.5, 0.5], [1, 0]]\nv = [[1, 0], [0, 0]]\n";
    std::fs::write(case.path("damped.toml"), scheme).unwrap();
    let text = case.text("show damped.toml");
    assert!(
        text.contains("Order           2\n  limited by    a local error in h^2 that does not accumulate"),
        "{text}"
    );
}
