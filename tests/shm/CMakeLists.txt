set(tests geometry model peek threads)
foreach(test ${tests})
    shmq_test(${test} SOURCES rig.c LABELS rings)
endforeach()

# The same tests on other processors. Under qemu this shows that the code is portable, not that its orderings
# are right: the guest inherits the host's memory model.
get_target_property(sources shmq_shm SOURCES)
list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/shm/)
list(TRANSFORM tests PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
list(APPEND sources ${CMAKE_CURRENT_SOURCE_DIR}/rig.c ${PROJECT_SOURCE_DIR}/tests/support/message.c)
foreach(machine aarch64 i686)
    add_test(NAME shm/${machine} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/cross/run ${machine} "${tests}" ${sources})
    set_tests_properties(shm/${machine} PROPERTIES LABELS once TIMEOUT 600 SKIP_RETURN_CODE 77)
endforeach()
