include(${CMAKE_CURRENT_SOURCE_DIR}/cases.cmake)
shmq_script_tests(run ${CMAKE_CURRENT_SOURCE_DIR}/check)
