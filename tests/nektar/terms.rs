//! Which terms a scheme takes, and how accurately.

use crate::files::{Input, START, plain, problem};
use crate::programs::Outcome::{Differs, Same};
use crate::programs::{check, gap, glmstep, nektar};

const CG: &str = "Continuous";
const DG: &str = "DisContinuous";
const RK4: &str = "RungeKutta::4";

fn implicit_advection() -> Input {
    problem("Advection", CG, "DIRK::2").property("AdvectionAdvancement", "Implicit")
}

#[test]
fn advection_and_diffusion() {
    check([
        (problem("Advection", CG, RK4), Same),
        (problem("Advection", DG, "AdamsBashforth::3"), Same),
        (implicit_advection(), Same),
        (problem("Diffusion", CG, "BDFImplicit::2").parameters("d00 = 3"), Same),
        (problem("Diffusion", DG, RK4).parameters("d11 = 0.2"), Same),
        (problem("Diffusion", DG, "DIRK::2").insulated(), Same),
        (problem("AdvectionDiffusion", DG, RK4).explicit_diffusion().parameters("TimeStep = 0.001"), Same),
        (problem("AdvectionDiffusion", DG, "IMEX:dirk:3:3 4").exact_boundary(), Same),
        (plain().parameters("d00 = 1"), Same),
        (plain().parameters("d00 = 3"), Differs("d00 is used here")),
        (plain().parameters("d11 = 3"), Differs("d11 is used here")),
        (problem("AdvectionDiffusion", CG, "DIRK::2"), Differs("drops the advection")),
        (problem("AdvectionDiffusion", CG, "DIRK::2").parameters("a = 0").edit(r#""0.5""#, r#""0""#), Same),
        (problem("AdvectionDiffusion", CG, RK4), Differs("drops the diffusion")),
        (problem("ReactionDiffusion", CG, "DIRK:ES5:3"), Differs("from the first stage")),
        (problem("Diffusion", DG, "IMEX::2").insulated(), Differs("twice")),
        (problem("AdvectionDiffusion", DG, "IMEX::2").insulated().explicit_diffusion(), Differs("twice")),
        (
            problem("Diffusion", DG, "DIRK::2").parameters("epsilon = 0.1"),
            Differs("through a periodic boundary"),
        ),
        (problem("Diffusion", DG, "DIRK::2").insulated().parameters("d00 = 3"), Differs("ignores d00")),
        (problem("Advection", DG, "EulerExponential:Lawson:1"), Differs("no term exactly")),
    ]);
}

#[test]
fn forcing() {
    let with_evars = |input: Input| input.edit(r#""F"><E"#, r#""F"><E EVARS="u""#);
    check([
        (problem("Advection", DG, RK4).force("9*cos(9*t)"), Same),
        (with_evars(problem("ReactionDiffusion", CG, "IMEX::3").force("u*(1 - u)")), Same),
        (problem("Diffusion", CG, "DIRK::2").force("0"), Same),
        (problem("Diffusion", CG, "DIRK::2").force("2"), Differs("ignores <FORCING>")),
        (problem("ReactionDiffusion", CG, "DIRK::2").force("2"), Differs("drops the forcing")),
        (implicit_advection().force("2"), Differs("drops the forcing")),
        (problem("Advection", DG, "RungeKutta:SSP:3").force("9*cos(9*t)"), Differs("from the wrong time")),
        (
            problem("AdvectionDiffusion", CG, "IMEX:dirk:3:2 3").force("9*cos(9*t)"),
            Differs("from the wrong time"),
        ),
        (with_evars(problem("Advection", DG, "RungeKutta:SSP:3").force("9*cos(9*t)")), Same),
    ]);
}

#[test]
fn boundaries() {
    let moving = format!(r#"<D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="{START} + 9*t^2"/>"#);
    let neumann = r#"<N VAR="u" VALUE="0.5"/>"#;
    let unlike = format!(r#"<N VAR="u" VALUE="0"/><D VAR="v" VALUE="{START}"/>"#);
    check([
        (plain().boundary(&moving), Same),
        (plain().boundary(neumann), Same),
        (problem("Diffusion", CG, "DIRK::2").boundary(&moving), Differs("does not update")),
        (problem("ReactionDiffusion", CG, "IMEX::2").boundary(&moving), Differs("does not update")),
        (implicit_advection().boundary(&moving), Differs("does not update")),
        (implicit_advection().boundary(neumann), Differs("as a source")),
        (plain().second_variable().boundary(&unlike), Same),
        (problem("Advection", DG, RK4).second_variable().boundary(&unlike), Differs("another kind")),
    ]);
}

#[test]
fn initial_data() {
    check([
        (plain().edit(START, "sin(PI*x)*sin(PI*y)"), Same),
        (plain().edit(START, "x"), Differs("the initial data jumps")),
        (plain().insulated().edit(START, "x > 0"), Differs("the initial data jumps")),
    ]);
}

#[test]
fn the_last_step() {
    check([
        (plain().parameters("FinTime = 0.2"), Same),
        (plain().parameters("FinTime = 0.102"), Differs("shortened last step")),
        (problem("AdvectionDiffusion", CG, "IMEX:dirk:2:2 3").parameters("FinTime = 0.102"), Same),
        (plain().parameters("IO_CheckTime = 0.033"), Differs("IO_CheckTime")),
    ]);
}

/// Nektar++ keeps the part of the initial data that the basis cannot hold, and measures its errors with it.
#[test]
#[ignore = "needs Nektar++: run `make test-nektar`"]
fn low_order_advection_differs_only_by_the_initial_data() {
    let run = |start: &str, steps: u32| {
        let input = problem("Advection", DG, RK4)
            .edit(r#"NUMMODES="9""#, r#"NUMMODES="3""#)
            .edit(START, start)
            .edit(r#"VAR="*" VALUE=""#, r#"VAR="u" VALUE="sin(PI*(x - a*t) + 1)"/><E VAR="*" VALUE=""#)
            .parameters(&format!("NumSteps = {steps}"));
        (glmstep(&input), nektar(&input))
    };
    let (ours, theirs) = run("sin(PI*x + 1)", 1);
    assert!(ours.errors[0] > 20.0 * theirs.errors[0], "{:?} and {:?}", ours.errors, theirs.errors);
    // The wave has moved on, and the part that it left behind is now an error.
    let (ours, theirs) = run("sin(PI*x + 1)", 300);
    assert!(ours.errors[0] < theirs.errors[0], "{:?} and {:?}", ours.errors, theirs.errors);
    // Both programs start from the same field if each element holds a quadratic.
    for steps in [1, 300] {
        let (ours, theirs) = run("4*x*(1 - abs(x))", steps);
        assert!(gap(&ours, &theirs) < 1e-5, "{:?} and {:?}", ours.errors, theirs.errors);
    }
}

#[test]
#[ignore = "needs Nektar++: run `make test-nektar`"]
fn the_demo_is_as_accurate_in_both() {
    let file = include_str!("../../xml-examples/pde/advection-diffusion-2d.xml");
    let input = Input { files: vec![file.into()], options: Vec::new() };
    let (ours, theirs) = (glmstep(&input), nektar(&input));
    // Both errors are mostly those of the discretisation in space.
    assert!(gap(&ours, &theirs) < 0.5, "{:?} and {:?}", ours.errors, theirs.errors);
}
