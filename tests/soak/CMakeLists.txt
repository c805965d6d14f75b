add_executable(soak ledger.c round.c soak.c worker.c)
target_link_libraries(soak PRIVATE shmq_support shmq_client shmq_shm)
# Or each of the workers would resolve the same symbols again.
target_link_options(soak PRIVATE LINKER:-z,now)
set_target_properties(soak PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_test(NAME soak/short COMMAND soak 1200 1)
add_test(NAME soak/sabotage COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/sabotage $<TARGET_FILE:soak>)
set_tests_properties(soak/short soak/sabotage PROPERTIES TIMEOUT 600)
set_tests_properties(soak/sabotage PROPERTIES LABELS once)
