add_library(shmq_support STATIC
    check.c
    child.c
    daemon.c
    message.c
)
target_compile_definitions(shmq_support PUBLIC BIN_DIR="${PROJECT_BINARY_DIR}/bin")
target_link_libraries(shmq_support PUBLIC PkgConfig::cmocka pthread)
