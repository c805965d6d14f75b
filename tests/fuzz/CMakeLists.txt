# The fuzzers bring their own compiler and sanitizers, so one build of them is enough.
if(SHMQ_SANITIZE)
    return()
endif()

set(fuzzers request reply segment)
find_program(CLANG clang)
if(CLANG)
    set(clang ${CLANG} -O1 -g -Wall -Wextra -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
    shmq_foreign_objects(product COMPILER ${clang} TARGETS shmq_shm shmq_client SOURCES ../../daemon/request.c)
    add_custom_target(fuzz-objects DEPENDS ${product})
    set(reply_options -Wl,--wrap=connect)
    foreach(fuzzer ${fuzzers})
        shmq_foreign_objects(object COMPILER ${clang} SOURCES ${fuzzer}.c)
        shmq_foreign_program(fuzz-${fuzzer} COMPILER ${clang} ${${fuzzer}_options} OBJECTS ${object} ${product})
        add_dependencies(build-fuzz-${fuzzer} fuzz-objects)
    endforeach()

    # Short reads, so that short inputs cross the ends of the reader's buffer.
    shmq_foreign_objects(objects COMPILER ${clang} -DREAD_SIZE=200
        SOURCES recording.c ../../client/qctl/messages/recording/reader.c)
    shmq_foreign_program(fuzz-recording COMPILER ${clang} -lxxhash OBJECTS ${objects})
endif()

foreach(fuzzer ${fuzzers} recording)
    add_test(NAME fuzz/${fuzzer}
        COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${CMAKE_CURRENT_BINARY_DIR}/fuzz-${fuzzer} -seed=1 -runs=30000)
    set_tests_properties(fuzz/${fuzzer} PROPERTIES LABELS once TIMEOUT 600 SKIP_RETURN_CODE 77)
endforeach()
