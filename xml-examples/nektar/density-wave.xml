<?xml version="1.0" encoding="utf-8"?>
<!-- CompressibleFlowSolver. A periodic wave of density moves with the gas. The step is CFL times the scheme's limit. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="6" TYPE="MODIFIED" FIELDS="rho,rhou,rhov,E" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> ssp </METHOD>
      <VARIANT> rk104 </VARIANT>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="EulerCFE" />
      <I PROPERTY="Projection" VALUE="DisContinuous" />
      <I PROPERTY="AdvectionType" VALUE="WeakDG" />
      <I PROPERTY="UpwindType" VALUE="HLLC" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> CFL = 0.2 </P>
      <P> FinTime = 0.5 </P>
      <P> Gamma = 1.4 </P>
      <P> pInf = 1 </P>
      <P> rhoInf = 1 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> rho </V>
      <V ID="1"> rhou </V>
      <V ID="2"> rhov </V>
      <V ID="3"> E </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1] </B>
      <B ID="1"> C[2] </B>
      <B ID="2"> C[3] </B>
      <B ID="3"> C[4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0">
        <P VAR="rho" VALUE="[1]" />
        <P VAR="rhou" VALUE="[1]" />
        <P VAR="rhov" VALUE="[1]" />
        <P VAR="E" VALUE="[1]" />
      </REGION>
      <REGION REF="1">
        <P VAR="rho" VALUE="[0]" />
        <P VAR="rhou" VALUE="[0]" />
        <P VAR="rhov" VALUE="[0]" />
        <P VAR="E" VALUE="[0]" />
      </REGION>
      <REGION REF="2">
        <P VAR="rho" VALUE="[3]" />
        <P VAR="rhou" VALUE="[3]" />
        <P VAR="rhov" VALUE="[3]" />
        <P VAR="E" VALUE="[3]" />
      </REGION>
      <REGION REF="3">
        <P VAR="rho" VALUE="[2]" />
        <P VAR="rhou" VALUE="[2]" />
        <P VAR="rhov" VALUE="[2]" />
        <P VAR="E" VALUE="[2]" />
      </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="InitialConditions">
      <E VAR="rho" VALUE="(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="rhou" VALUE="0.5*(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="rhov" VALUE="0.5*(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="E" VALUE="pInf/0.4+0.25*(1+0.2*sin(2*PI*(x+y-t)))" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="rho" VALUE="(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="rhou" VALUE="0.5*(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="rhov" VALUE="0.5*(1+0.2*sin(2*PI*(x+y-t)))" />
      <E VAR="E" VALUE="pInf/0.4+0.25*(1+0.2*sin(2*PI*(x+y-t)))" />
    </FUNCTION>
  </CONDITIONS>
</NEKTAR>
