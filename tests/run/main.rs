//! `glmstep::run`, as a host uses it. `tests/command/library.rs` compares it with the command.

mod results;
mod warnings;

use glmstep::run::Run;

/// y′ = −k y from y = 1, with k = 2, in 100 steps to t = 1. `extra` goes into `<CONDITIONS>`.
fn decay(extra: &str) -> Run {
    Run::from_xml(format!(
        "<NEKTAR><CONDITIONS>
           <SOLVERINFO><I PROPERTY='EQTYPE' VALUE='ODE'/><I PROPERTY='TimeIntegrationMethod' VALUE='rk:4'/></SOLVERINFO>
           <PARAMETERS><P>k = 2</P><P>TimeStep = 0.01</P><P>FinTime = 1</P></PARAMETERS>
           <VARIABLES><V>y</V></VARIABLES>
           <FUNCTION NAME='InitialConditions'><E VAR='y' VALUE='1'/></FUNCTION>
           <FUNCTION NAME='ImplicitRHS'><E VAR='y' VALUE='-k*y'/></FUNCTION>
           <FUNCTION NAME='ExactSolution'><E VAR='y' VALUE='exp(-k*t)'/></FUNCTION>
           {extra}
         </CONDITIONS></NEKTAR>"
    ))
}
