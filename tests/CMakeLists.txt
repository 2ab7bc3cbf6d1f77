find_package(GTest REQUIRED)

# One program for each folder of tests/runtime, so that a part is rebuilt and run alone.
add_custom_target(runtime_tests)
file(GLOB folders CONFIGURE_DEPENDS LIST_DIRECTORIES true runtime/*)
foreach(folder ${folders})
  tenon_sources(sources ${folder})
  if(sources)
    cmake_path(GET folder FILENAME part)
    add_executable(${part}_tests ${sources})
    tenon_unite(${part}_tests)
    target_compile_options(${part}_tests PRIVATE -O1)
    target_link_libraries(${part}_tests PRIVATE tenon_runtime GTest::gtest_main)
    add_test(NAME runtime.${part} COMMAND ${part}_tests)
    add_dependencies(runtime_tests ${part}_tests)
  endif()
endforeach()

tenon_sources(plan_sources plans)
add_executable(plan_tests ${plan_sources})
target_compile_options(plan_tests PRIVATE -O1)
target_link_libraries(plan_tests PRIVATE tenon_codegen GTest::gtest_main)
add_test(NAME plans COMMAND plan_tests)

tenon_sources(api_sources api)
add_executable(api_tests ${api_sources})
tenon_unite(api_tests)
target_compile_options(api_tests PRIVATE -O1)
target_link_libraries(api_tests PRIVATE tenon_shared GTest::gtest_main)
add_test(NAME api COMMAND api_tests)

# For numa/run; it fails on a machine with one node.
add_executable(numa_tests numa/placement_test.cpp)
target_link_libraries(numa_tests PRIVATE tenon_runtime GTest::gtest_main)

# These link only under the preset asan.
foreach(target sql csv json_lines parquet database)
  add_executable(fuzz_${target} EXCLUDE_FROM_ALL fuzz/${target}.cpp)
  target_link_libraries(fuzz_${target} PRIVATE $<IF:$<IN_LIST:${target},parquet$<SEMICOLON>database>,tenon_runtime,tenon_shared>)
  target_link_options(fuzz_${target} PRIVATE -fsanitize=fuzzer)
endforeach()
