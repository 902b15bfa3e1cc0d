cmake_minimum_required(VERSION 3.18)
project(naim_cosim LANGUAGES C)

option(NAIM_STRICT "Treat warnings as errors" OFF)
option(NAIM_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_C_STANDARD 99)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(NOT MSVC)
  # The source says where to fuse a multiply with an add; see madd in plant/lanes.h.
  add_compile_options(-Wall -Wextra -fno-math-errno -ffp-contract=off)
  link_libraries(m)
  if(NAIM_STRICT)
    add_compile_options(-Werror)
  endif()
  if(NAIM_SANITIZE)
    add_compile_options(-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
  endif()
endif()

add_library(naim_kernel MODULE plant/library.c plant/connect.c host/host.c
            detector/naim_probe_core.c detector/naim_probe_batch.c)
set_target_properties(naim_kernel PROPERTIES PREFIX "" SUFFIX ".bin")
target_sources(naim_kernel PRIVATE detector/naim_sync_batch.c signals/estimator.c signals/streams.c)

# The one time loop, once per instruction set. library.c picks among them at run time.
function(add_stepper lanes)
  add_library(step_${lanes} OBJECT plant/step.c)
  target_compile_definitions(step_${lanes} PRIVATE NAIM_LANES=${lanes})
  target_compile_options(step_${lanes} PRIVATE ${ARGN})
  target_sources(naim_kernel PRIVATE $<TARGET_OBJECTS:step_${lanes}>)
endfunction()

add_stepper(1)
if(NOT MSVC)
  add_stepper(2)
  target_compile_definitions(naim_kernel PRIVATE NAIM_VECTOR_LANES)
  # GCC on Windows cannot align the stack for wide vectors. Clang can.
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64"
     AND NOT (WIN32 AND CMAKE_C_COMPILER_ID STREQUAL "GNU")
     AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
    add_stepper(4 -mavx2 -mfma)
    if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
      # Interleave the long chains of dependent arithmetic, which GCC does not by default on x86.
      target_compile_options(step_4 PRIVATE -fschedule-insns -fsched-pressure)
    endif()
    add_stepper(8 -mavx512f -mavx512dq -mfma)
    target_compile_definitions(naim_kernel PRIVATE NAIM_X86_LANES)
  endif()
endif()

install(TARGETS naim_kernel LIBRARY DESTINATION naim_cosim/_native)
install(DIRECTORY ../scenarios ../plants DESTINATION naim_cosim/_native)
# `naim export` compiles these on the user's machine.
install(DIRECTORY ./ DESTINATION naim_cosim/_native/models FILES_MATCHING PATTERN "*.[ch]")
