//! The command under the limits of a batch job: little address space.

#![cfg(target_os = "linux")]

use std::process::{Command, Output};

use crate::support::{Case, example, ode};

/// Runs the command after these shell statements, with OpenBLAS's default threads. `timeout` ends a hang.
fn after(case: &Case, prelude: &str, words: &str) -> Output {
    let script = format!("{prelude}; exec timeout -s KILL 60 \"$0\" {words}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_glmstep")]).current_dir(case.path(""));
    shell.env_remove("OPENBLAS_NUM_THREADS").output().unwrap()
}

#[test]
fn a_limit_on_the_address_space_hangs_nothing() {
    let demo = example("pde/advection-diffusion-2d.xml");
    let expected = demo.text("run @ -P FinTime=0.05");
    for limit in ["ulimit -v 100000", "ulimit -v 300000; export OPENBLAS_NUM_THREADS=4"] {
        assert!(after(&demo, limit, "--version").status.success());
        let output = after(&demo, limit, "run case.xml -P FinTime=0.05");
        assert_eq!(String::from_utf8(output.stdout).unwrap(), expected, "{limit}");
    }
    let decay = ode("y(0) = 1; I y = -y; TimeStep = 0.1; FinTime = 1");
    for scheme in ["'RadauIIA(3)'", "FractionalInTime::2:0.5"] {
        let words = format!("run case.xml --scheme {scheme}");
        assert!(after(&decay, "ulimit -v 300000", &words).status.success());
        let output = after(&decay, "ulimit -v 100000", &words);
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8(output.stderr).unwrap().contains("no room"));
    }
}
