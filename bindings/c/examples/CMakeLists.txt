cmake_minimum_required(VERSION 3.16)
project(hosts C CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(glmstep 0.1 REQUIRED)

add_executable(host-c host.c)
target_link_libraries(host-c glmstep::glmstep m)

add_executable(host-cpp-static host.cpp)
target_link_libraries(host-cpp-static glmstep::static)
