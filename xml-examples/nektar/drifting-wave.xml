<?xml version="1.0" encoding="utf-8"?>
<!-- ADRSolver. A wave drifts and decays, with its values given on the boundary. Radau IIA takes both terms
     implicitly, by sweeps of the Helmholtz solve. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="8" TYPE="MODIFIED" FIELDS="u" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> RadauIIA(3) </METHOD>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="UnsteadyAdvectionDiffusion" />
      <I PROPERTY="Projection" VALUE="Continuous" />
      <I PROPERTY="DiffusionAdvancement" VALUE="Implicit" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> TimeStep = 0.02 </P>
      <P> NumSteps = 10 </P>
      <P> epsilon = 0.1 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0">
        <D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="exp(-13*epsilon*t)*sin(3*(x-t))*cos(2*(y-0.5*t))" />
      </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="AdvectionVelocity">
      <E VAR="Vx" VALUE="1" />
      <E VAR="Vy" VALUE="0.5" />
    </FUNCTION>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="exp(-13*epsilon*t)*sin(3*(x-t))*cos(2*(y-0.5*t))" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="u" VALUE="exp(-13*epsilon*t)*sin(3*(x-t))*cos(2*(y-0.5*t))" />
    </FUNCTION>
  </CONDITIONS>
</NEKTAR>
