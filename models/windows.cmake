# Build for Windows with the C compiler of the Python package ziglang, so that none need be installed.
# pyproject.toml chooses this file, and scikit-build-core gives Python_EXECUTABLE.
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES Python_EXECUTABLE)
set(CMAKE_SYSTEM_NAME Windows)

# The processor is that of the Python, which Windows on ARM may emulate.
execute_process(COMMAND "${Python_EXECUTABLE}" -c "import sysconfig; print(sysconfig.get_platform())"
                OUTPUT_VARIABLE python_platform)
if(python_platform MATCHES "arm64")
  set(CMAKE_SYSTEM_PROCESSOR aarch64)
elseif(python_platform MATCHES "win32")
  set(CMAKE_SYSTEM_PROCESSOR x86)
else()
  set(CMAKE_SYSTEM_PROCESSOR x86_64)
endif()

# Without a target, zig would use every instruction that the building machine has.
set(CMAKE_C_COMPILER "${Python_EXECUTABLE}" -m ziglang cc -target ${CMAKE_SYSTEM_PROCESSOR}-windows-gnu)
set(CMAKE_RC_COMPILER "${Python_EXECUTABLE}") # CMake asks for one, and nothing here uses it

# zig builds its C runtime at the first link of each kind, which is slow. So CMake's trials link
# nothing, and the library is stripped, as those of `naim export` are.
set(CMAKE_C_COMPILER_ID_FLAGS_ALWAYS -c)
set(CMAKE_C_COMPILER_FORCED ON)
set(CMAKE_MODULE_LINKER_FLAGS_INIT -s)
set(CMAKE_C_STANDARD_LIBRARIES "" CACHE STRING "The kernel calls the C library only")
