# The plug-in for Nektar++, and its launcher. `make nektar` runs this; see docs/nektar-plugin.md.
#   NEKTAR           the prefix of an installation of Nektar++
#   GLMSTEP_ARCHIVE  libglmstep.a
#   GLMSTEP_LIBS     what that needs beside it
cmake_minimum_required(VERSION 3.16)
project(glmstep-nektar CXX)

file(GLOB config "${NEKTAR}/lib*/nektar++*/cmake/Nektar++Config.cmake")
if(NOT config)
    message(FATAL_ERROR "${NEKTAR} has no lib/nektar++/cmake/Nektar++Config.cmake. The plug-in needs an installation "
                        "of Nektar++ with its headers.")
endif()
list(GET config 0 config)
include("${config}")
if(NOT NEKTAR++_VERSION MATCHES "^5\\.9\\.")
    message(FATAL_ERROR "The plug-in is written for Nektar++ 5.9, and ${NEKTAR} holds ${NEKTAR++_VERSION}.")
endif()

file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
add_library(glmstep-nektar SHARED ${sources})
set_target_properties(glmstep-nektar PROPERTIES CXX_STANDARD 17 CXX_STANDARD_REQUIRED ON VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(glmstep-nektar PRIVATE ../../include)
target_include_directories(glmstep-nektar SYSTEM PRIVATE ${NEKTAR++_INCLUDE_DIRS} ${NEKTAR++_TP_INCLUDE_DIRS})
# One entry of the list may hold several flags.
list(JOIN NEKTAR++_DEFINITIONS " " definitions)
target_compile_options(glmstep-nektar PRIVATE "SHELL:${definitions}" -O1 -Wall -Wextra)
target_compile_definitions(glmstep-nektar PRIVATE GLMSTEP_NEKTAR_VERSION="${NEKTAR++_VERSION}")

foreach(name SolverUtils MultiRegions LibUtilities)
    target_link_libraries(glmstep-nektar PRIVATE "$<TARGET_FILE:${name}>")
endforeach()
# The engine is linked in and hidden, so the plug-in is one file, and a solver may use another libglmstep of its own.
separate_arguments(GLMSTEP_LIBS)
target_link_libraries(glmstep-nektar PRIVATE "${GLMSTEP_ARCHIVE}" ${GLMSTEP_LIBS})
target_link_options(glmstep-nektar PRIVATE LINKER:--exclude-libs,ALL LINKER:--gc-sections)
# A program that is no solver, such as mpiexec, may inherit LD_PRELOAD, and must then find Nektar++'s libraries too.
set_target_properties(glmstep-nektar PROPERTIES BUILD_WITH_INSTALL_RPATH ON
                      INSTALL_RPATH "${NEKTAR++_LIBRARY_DIRS};${NEKTAR}/lib")

set(NEKTAR_VERSION "${NEKTAR++_VERSION}")
configure_file(launcher.sh.in glmstep-nektar @ONLY)
