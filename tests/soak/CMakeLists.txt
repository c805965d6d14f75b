add_executable(soak broadcast.c ledger.c pipeline.c round.c sharing.c soak.c worker.c)
target_link_libraries(soak PRIVATE shmq_support shmq_client shmq_shm)
# Or each of the workers would resolve the same symbols again.
target_link_options(soak PRIVATE LINKER:-z,now)
set_target_properties(soak PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

set(parts mpmc spsc rendezvous unbounded broadcast lossy latest pipeline)
set(kills 600 600 200 200 200 200 200 200)
foreach(part count IN ZIP_LISTS parts kills)
    add_test(NAME soak/${part} COMMAND soak ${part} ${count} 1)
    set_tests_properties(soak/${part} PROPERTIES TIMEOUT 600)
endforeach()
add_test(NAME soak/sabotage COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/sabotage $<TARGET_FILE:soak>)
set_tests_properties(soak/sabotage PROPERTIES LABELS once TIMEOUT 600)

# A worker's start is most of the cost under a sanitizer, so there the first two parts stand for all.
list(SUBLIST parts 2 -1 others)
list(TRANSFORM others PREPEND soak/)
set_tests_properties(${others} PROPERTIES LABELS once)
