# A relocatable installation. It brings along every library but those of the C and C++ runtimes. A wheel gets
# them from auditwheel instead, under private names.
# CMake would keep room for these paths with empty entries, which stand for the working directory.
set_target_properties(tenon PROPERTIES INSTALL_RPATH "$ORIGIN/../lib;$ORIGIN" BUILD_WITH_INSTALL_RPATH ON)
set_target_properties(tenon_shared PROPERTIES INSTALL_RPATH $ORIGIN BUILD_WITH_INSTALL_RPATH ON)
install(TARGETS tenon DESTINATION bin)
install(TARGETS tenon_shared EXPORT tenon DESTINATION lib)
install(CODE "set(program \"$<TARGET_FILE:tenon>\")")
install(CODE "set(is_wheel ${SKBUILD})")
install(CODE [[
  file(GET_RUNTIME_DEPENDENCIES EXECUTABLES ${program} RESOLVED_DEPENDENCIES_VAR libraries
       PRE_EXCLUDE_REGEXES "^(ld-linux|libc\\.|libm\\.|libstdc|libgcc_s|libpthread|libdl|librt)")
  list(FILTER libraries EXCLUDE REGEX "/libtenon")
  if(NOT is_wheel)
    foreach(library ${libraries})
      cmake_path(GET library FILENAME name)
      file(COPY_FILE ${library} $ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/lib/${name})
    endforeach()
  endif()
  # Debian's statements of copyright, for those libraries and for the code that is compiled in.
  list(TRANSFORM libraries REPLACE ".*/" "*/")
  execute_process(COMMAND dpkg-query --search ${libraries} */libLLVMCore.a */fast_float.h */nlohmann/json.hpp
                  OUTPUT_VARIABLE owners ERROR_QUIET)
  string(REGEX MATCHALL "\n[^:\n]+" packages "\n${owners}")
  list(TRANSFORM packages STRIP)
  foreach(package ${packages})
    file(REAL_PATH /usr/share/doc/${package}/copyright statement)
    if(EXISTS ${statement})
      file(INSTALL ${statement} DESTINATION ${CMAKE_INSTALL_PREFIX}/share/doc/tenon/${package})
    endif()
  endforeach()
]])
install(FILES LICENSE DESTINATION share/doc/tenon)

if(NOT SKBUILD)
  install(FILES frontend/api/tenon.h DESTINATION include)
  install(FILES docs/tenon.1 DESTINATION share/man/man1)
  install(EXPORT tenon NAMESPACE tenon:: FILE tenonConfig.cmake DESTINATION lib/cmake/tenon)
  include(CMakePackageConfigHelpers)
  write_basic_package_version_file(tenonConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(FILES ${PROJECT_BINARY_DIR}/tenonConfigVersion.cmake DESTINATION lib/cmake/tenon)
endif()
