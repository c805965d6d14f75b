# An interpreter that is not sanitized cannot load a sanitized module.
if(SHMQ_SANITIZE OR CMAKE_CROSSCOMPILING)
    return()
endif()
add_subdirectory(${PROJECT_SOURCE_DIR}/client/python binding)
if(NOT TARGET shmq_python)
    return()
endif()

add_executable(example-camera ${PROJECT_SOURCE_DIR}/docs/examples/python/camera.c)
target_link_libraries(example-camera PRIVATE shmq)
shmq_strict(example-camera)

file(GLOB suites RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS test_*.py)
foreach(suite IN LISTS suites)
    string(REGEX REPLACE "^test_(.*)\\.py$" "\\1" name ${suite})
    add_test(NAME python/${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/pytest ${PROJECT_BINARY_DIR} ${suite})
    set_tests_properties(python/${name} PROPERTIES LABELS once TIMEOUT 300)
endforeach()

shmq_script_tests(python ${CMAKE_CURRENT_SOURCE_DIR}/install)
