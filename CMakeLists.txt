cmake_minimum_required(VERSION 3.25)
include(cmake/prerequisites.cmake)
project(tenon VERSION 0.1.0 LANGUAGES C CXX) # LLVM's package needs C.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
option(TENON_BUILD_TESTS "Build the tests and the kernel benchmarks" ON)
# Headers and templates are most of what a source takes to compile, and the sources of a folder share them.
option(TENON_UNITY "Compile each folder as one unit" ON)

find_program(CCACHE ccache)
if(CCACHE)
  # With relative paths, all checkouts share one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

find_package(LLVM 19.1 REQUIRED CONFIG HINTS /usr/lib/llvm-19/lib/cmake/llvm)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(hwy CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(RUNTIME_LIBRARIES REQUIRED IMPORTED_TARGET numa re2 libmd libutf8proc libxxhash libzstd
                  libdeflate libisal snappy liblz4 libbrotlidec)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET libutf8proc)
pkg_check_modules(LIBEDIT REQUIRED IMPORTED_TARGET libedit)
# Only its header, since the system's library is loaded when a URL is first used.
find_path(CURL_HEADER curl/curl.h)
if(NOT CURL_HEADER)
  message(FATAL_ERROR "This system lacks curl/curl.h, which Debian has in libcurl4-openssl-dev.")
endif()
find_library(ABSL_TIME absl_time REQUIRED)
find_library(ABSL_TIME_ZONE absl_time_zone REQUIRED)
llvm_map_components_to_libnames(LLVM_LIBRARIES orcjit passes native)

add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -ffunction-sections)
add_link_options(-fuse-ld=lld -B${LLVM_TOOLS_BINARY_DIR} -Wl,--gc-sections)
# LLVM asks for libraries, such as Z3, of which nothing is called.
add_link_options(-Wl,--as-needed)
# An RPATH, unlike a RUNPATH, also serves the libraries that a package brings along.
add_link_options(-Wl,--disable-new-dtags)

# Sets `variable` to the C++ sources under the given folders.
function(tenon_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  foreach(source ${sources})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${source})
    cmake_path(GET path PARENT_PATH folder)
    string(MAKE_C_IDENTIFIER ${folder} unit)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
  endforeach()
  set(${variable} ${sources} PARENT_SCOPE)
endfunction()

function(tenon_unite target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${TENON_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

function(tenon_library name)
  tenon_sources(sources ${ARGN})
  add_library(${name} STATIC ${sources})
  tenon_unite(${name})
endfunction()

tenon_library(tenon_runtime runtime)
# Highway includes this file again for each instruction set.
set_source_files_properties(runtime/stream/scan_kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(tenon_runtime PRIVATE TENON_VERSION="${PROJECT_VERSION}")
target_include_directories(tenon_runtime PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(tenon_runtime PUBLIC fmt::fmt hwy::hwy Threads::Threads PkgConfig::RUNTIME_LIBRARIES
                                           ${ABSL_TIME} ${ABSL_TIME_ZONE} ${CMAKE_DL_LIBS})
find_library(SIMDJSON simdjson REQUIRED)
target_link_libraries(tenon_runtime PUBLIC ${SIMDJSON})

tenon_library(tenon_algebra algebra)
target_link_libraries(tenon_algebra PUBLIC tenon_runtime)

tenon_library(tenon_codegen codegen)
target_include_directories(tenon_codegen SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_link_libraries(tenon_codegen PUBLIC tenon_algebra PRIVATE ${LLVM_LIBRARIES})
# See codegen/jit/older_systems.cpp.
target_link_options(tenon_codegen INTERFACE -Wl,--wrap=arc4random
                    -Wl,--wrap=_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE)

# The library shows only what tenon.h declares, so that it can share a process with another LLVM.
tenon_sources(frontend_sources frontend/sql frontend/explain frontend/session)
include(cmake/page.cmake)
add_library(tenon_shared SHARED ${frontend_sources})
tenon_unite(tenon_shared)
set_target_properties(tenon_shared PROPERTIES OUTPUT_NAME tenon EXPORT_NAME tenon)
target_compile_definitions(tenon_shared PRIVATE TENON_VERSION="${PROJECT_VERSION}")
target_compile_features(tenon_shared PUBLIC cxx_std_20)
target_include_directories(tenon_shared PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:include>)
target_link_libraries(tenon_shared PRIVATE tenon_codegen)
target_link_options(tenon_shared PRIVATE -Wl,--exclude-libs,ALL -Wl,-Bsymbolic-functions)

tenon_sources(shell_sources frontend/shell)
add_executable(tenon ${shell_sources})
tenon_unite(tenon)
target_link_libraries(tenon PRIVATE tenon_shared fmt::fmt PkgConfig::LIBEDIT PkgConfig::UTF8PROC)

if(SKBUILD)
  add_subdirectory(frontend/python)
endif()
include(cmake/install.cmake)

if(TENON_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)

  find_package(benchmark REQUIRED)
  add_executable(kernel_benchmarks bench/kernels/kernels.cpp)
  target_link_libraries(kernel_benchmarks PRIVATE tenon_runtime benchmark::benchmark_main)
endif()
