if(NOT TARGET shmq_python)
    add_subdirectory(${PROJECT_SOURCE_DIR}/client/python binding)
endif()
