find_package(PkgConfig REQUIRED)
pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

add_compile_options(-Wall -Wextra -Wno-unused-parameter)

# shmq_test(NAME [SOURCES file...] [LIBRARIES library...] [LABELS label...])
#
# Builds NAME.c, and any further SOURCES, into the cmocka program test-DIRECTORY-NAME, which ctest runs as
# DIRECTORY/NAME. It has tests/support and the library's objects, inner functions included.
# The label `once` keeps a test to the plain build; `rings` adds it to the run under TSan.
function(shmq_test name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;LABELS")
    get_filename_component(directory ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    set(target test-${directory}-${name})

    add_executable(${target} ${name}.c ${arg_SOURCES})
    target_link_libraries(${target} PRIVATE shmq_support shmq_client shmq_shm ${arg_LIBRARIES})
    set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    add_test(NAME ${directory}/${name} COMMAND ${target})
    set_tests_properties(${directory}/${name} PROPERTIES LABELS "${arg_LABELS}" TIMEOUT 600)
endfunction()

add_subdirectory(support)
add_subdirectory(shm)
add_subdirectory(qctl)
add_subdirectory(run)
add_subdirectory(install)
add_subdirectory(package)
add_subdirectory(daemon)
add_subdirectory(client)
