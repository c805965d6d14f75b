file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
add_library(shmq_shm OBJECT ${sources})
shmq_strict(shmq_shm)
