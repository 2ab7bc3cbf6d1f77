# The Parquet plug-in, against the Arrow libraries that the pyarrow wheel brings.
set(TENON_PYTHON ${PROJECT_SOURCE_DIR}/build/venv/bin/python CACHE FILEPATH "A Python that has pyarrow")
execute_process(COMMAND ${TENON_PYTHON} -c "import pyarrow; print(pyarrow.__path__[0], end='')"
                OUTPUT_VARIABLE pyarrow ERROR_QUIET)
if(NOT pyarrow)
  message(WARNING "Building without Parquet: ${TENON_PYTHON} has no pyarrow. ./dev build installs it.")
  return()
endif()

file(GLOB arrow_libraries ${pyarrow}/libarrow.so.* ${pyarrow}/libparquet.so.*)
add_library(tenon_parquet MODULE plugin.cpp)
target_include_directories(tenon_parquet PRIVATE ${PROJECT_SOURCE_DIR})
target_include_directories(tenon_parquet SYSTEM PRIVATE ${pyarrow}/include)
target_link_libraries(tenon_parquet PRIVATE ${arrow_libraries})
set_target_properties(tenon_parquet PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(tenon tenon_parquet)
