<?xml version="1.0" encoding="utf-8"?>
<!-- ADRSolver. One mode of the heat equation decays. All terms are in the Helmholtz solve. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="8" TYPE="MODIFIED" FIELDS="u" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> SDIRK </METHOD>
      <ORDER> 4 </ORDER>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="UnsteadyDiffusion" />
      <I PROPERTY="Projection" VALUE="Continuous" />
      <I PROPERTY="DiffusionAdvancement" VALUE="Implicit" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> TimeStep = 0.05 </P>
      <P> FinTime = 1 </P>
      <P> epsilon = 0.1 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0"> <D VAR="u" VALUE="0" /> </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="exp(-2*PI*PI*epsilon*t)*sin(PI*x)*sin(PI*y)" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="u" VALUE="exp(-2*PI*PI*epsilon*t)*sin(PI*x)*sin(PI*y)" />
    </FUNCTION>
  </CONDITIONS>
</NEKTAR>
