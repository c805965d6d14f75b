find_package(Threads REQUIRED)
pkg_check_modules(RECORDING_LIBS REQUIRED IMPORTED_TARGET GLOBAL liburing libxxhash)

target_sources(qctl PRIVATE input.c move.c progress.c recv.c send.c verbs.c work.c
    recording/batch.c recording/disk.c recording/reader.c recording/record.c recording/replay.c)
target_link_libraries(qctl PRIVATE Threads::Threads PkgConfig::RECORDING_LIBS)
