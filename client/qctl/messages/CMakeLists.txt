find_package(Threads REQUIRED)

target_sources(qctl PRIVATE input.c move.c progress.c recv.c send.c verbs.c work.c)
target_link_libraries(qctl PRIVATE Threads::Threads)
