add_library(lock_party STATIC party.c)
target_link_libraries(lock_party PUBLIC client_fixture)
add_dependencies(lock_party shmqd)

foreach(name barrier condition mutex objects rwlock semaphore waiting)
    shmq_test(${name} LIBRARIES lock_party)
endforeach()
shmq_test(daemon LIBRARIES daemon_stage)
shmq_test(stress LIBRARIES lock_party LABELS once)

# A sanitizer makes system calls of its own.
if(NOT SHMQ_SANITIZE)
    shmq_test(costs LIBRARIES lock_party LABELS once)
endif()
