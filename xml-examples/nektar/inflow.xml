<?xml version="1.0" encoding="utf-8"?>
<!-- ADRSolver. Discontinuous Galerkin advection of a wave that enters through the boundary. Stability limits the step. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="7" TYPE="MODIFIED" FIELDS="u" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> ssp </METHOD>
      <VARIANT> rk104 </VARIANT>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="UnsteadyAdvection" />
      <I PROPERTY="Projection" VALUE="DisContinuous" />
      <I PROPERTY="AdvectionType" VALUE="WeakDG" />
      <I PROPERTY="UpwindType" VALUE="Upwind" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> TimeStep = 0.01 </P>
      <P> FinTime = 1 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0"> <D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="sin(3*(x-t))*cos(2*(y-0.5*t))" /> </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="AdvectionVelocity">
      <E VAR="Vx" VALUE="1" />
      <E VAR="Vy" VALUE="0.5" />
    </FUNCTION>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="sin(3*(x-t))*cos(2*(y-0.5*t))" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="u" VALUE="sin(3*(x-t))*cos(2*(y-0.5*t))" />
    </FUNCTION>
  </CONDITIONS>
</NEKTAR>
