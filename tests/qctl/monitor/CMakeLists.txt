shmq_test(top SOURCES pane.c LIBRARIES qctl_tool)
shmq_test(metrics LIBRARIES qctl_tool)
shmq_test(shipped LIBRARIES qctl_tool LABELS once)
target_compile_definitions(test-qctl-monitor-shipped PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}"
    BUILD_DIR="${PROJECT_BINARY_DIR}" CMAKE_COMMAND="${CMAKE_COMMAND}")
