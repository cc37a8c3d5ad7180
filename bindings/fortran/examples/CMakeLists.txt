cmake_minimum_required(VERSION 3.16)
project(host Fortran)

find_package(glmstep 0.1 REQUIRED)

add_executable(host-fortran host.f90)
target_link_libraries(host-fortran glmstep::fortran glmstep::glmstep)
