# The Parquet plug-in, against the Arrow libraries that the pyarrow wheel brings.
if(SKBUILD)
  set(TENON_PYTHON ${Python_EXECUTABLE} CACHE FILEPATH "" FORCE)
endif()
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

add_dependencies(tenon tenon_parquet)

# A wheel finds Arrow in the pyarrow beside it. Any other installation gets a copy.
set_target_properties(tenon_parquet PROPERTIES INSTALL_RPATH "$ORIGIN;$ORIGIN/../../pyarrow")
install(TARGETS tenon_parquet DESTINATION lib)
if(NOT SKBUILD)
  install(FILES ${arrow_libraries} DESTINATION lib)
  file(GLOB arrow_notices ${pyarrow}-*.dist-info/licenses/*)
  install(FILES ${arrow_notices} DESTINATION share/doc/tenon/arrow)
endif()
