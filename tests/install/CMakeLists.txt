foreach(example producer consumer)
    add_executable(${example} ${PROJECT_SOURCE_DIR}/docs/examples/${example}.c)
    target_link_libraries(${example} PRIVATE shmq)
    shmq_strict(${example})
endforeach()

shmq_script_tests(install ${CMAKE_CURRENT_SOURCE_DIR}/check)
shmq_script_tests(install ${CMAKE_CURRENT_SOURCE_DIR}/exports)
