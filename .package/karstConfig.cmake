# Defines the target karst::karst, which brings in BLIS and OpenMP, and karst_MESH_DIR.
include(CMakeFindDependencyMacro)
find_dependency(OpenMP)
find_path(karst_BLIS_INCLUDE_DIR blis.h PATH_SUFFIXES blis)
find_library(karst_BLIS_LIBRARY blis)
if(NOT karst_BLIS_INCLUDE_DIR OR NOT karst_BLIS_LIBRARY)
  set(karst_FOUND FALSE)
  set(karst_NOT_FOUND_MESSAGE "karst needs BLIS (on Debian, libblis-openmp-dev)")
  return()
endif()

get_filename_component(karst_PREFIX "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(karst_MESH_DIR "${karst_PREFIX}/share/karst/meshes")
if(NOT TARGET karst::karst)
  add_library(karst::karst INTERFACE IMPORTED)
  target_include_directories(karst::karst INTERFACE "${karst_PREFIX}/include" "${karst_BLIS_INCLUDE_DIR}")
  target_compile_options(karst::karst INTERFACE $<$<COMPILE_LANGUAGE:C,CXX>:-ffp-contract=fast>)
  target_link_libraries(karst::karst INTERFACE
    $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_C> $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>
    "${karst_BLIS_LIBRARY}" m)
endif()
